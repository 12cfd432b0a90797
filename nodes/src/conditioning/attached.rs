//! The images that `background` and `flash` attach to frames, which must go on fitting them.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float32Type;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_buffer::ScalarBuffer;
use arrow_schema::ArrowError;
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_schemas::{Header, Image, tensors};

type Kernel = Box<dyn Fn(&Frame, &mut [f32]) + Send>;

/// Does to attached images what a node does to the frames, once for each image.
pub struct Attached {
    kernel: Kernel,
    pixel_count: usize,
    /// For each column, the images that it last had, and what became of them.
    latest: Vec<Option<(ScalarBuffer<f32>, ArrayRef)>>,
}

impl Attached {
    /// `header` is that of the frames which the node gives.
    pub fn new(header: &Header, kernel: impl Fn(&Frame, &mut [f32]) + Send + 'static) -> Self {
        Self {
            kernel: Box::new(kernel),
            pixel_count: header.image.as_ref().map_or(1, Image::pixel_count),
            latest: vec![None; header.schema.fields().len()],
        }
    }

    /// The columns of `batch`, with its attached images changed.
    pub fn columns(&mut self, batch: &RecordBatch) -> Result<Vec<ArrayRef>, ArrowError> {
        let mut columns = batch.columns().to_vec();
        for (column, latest) in columns.iter_mut().zip(&mut self.latest) {
            let Some(dictionary) = column.as_any_dictionary_opt() else { continue };
            let Some(images) = dictionary.values().as_fixed_size_list_opt() else { continue };
            let pixels = images.values().as_primitive::<Float32Type>().values();
            let changed = match latest.take().filter(|(known, _)| known.ptr_eq(pixels)) {
                Some((_, changed)) => changed,
                None => {
                    let mut changed = vec![0.0; images.len() * self.pixel_count];
                    let frames = Frame::split(pixels.clone(), &vec![0.0; images.len()]);
                    frames
                        .iter()
                        .zip(changed.chunks_mut(self.pixel_count))
                        .for_each(|(image, out)| (self.kernel)(image, out));
                    tensors::array(changed, self.pixel_count)?
                }
            };
            *latest = Some((pixels.clone(), Arc::clone(&changed)));
            *column = dictionary.with_values(changed);
        }
        Ok(columns)
    }
}
