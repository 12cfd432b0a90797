//! Rows of frames as a reel.

use std::ops::Range;

use arrow_array::Float64Array;
use arrow_schema::Field;
use serde_json::Value as Json;
use thermopipe_nodes::api::images::frames_of;
use thermopipe_nodes::{Frame, Shape};
use thermopipe_schemas::{UNIT_KEY, column};

use super::{About, Reel, ReelError, Rows};

pub struct FrameRows {
    rows: Rows,
    about: About,
}

impl FrameRows {
    /// The columns that it reads.
    pub const COLUMNS: [&str; 3] = ["index", "time", "pixels"];

    pub fn new(rows: Rows, pixel: Option<f64>, simulated: bool) -> Result<Self, ReelError> {
        let (schema, mut times) = (rows.schema(), Vec::new());
        let pixels = schema.field_with_name("pixels")?;
        rows.read(&["time"], 0..rows.count(), |batch| {
            times.extend(column::<Float64Array>(&batch, "time")?.values());
            Ok(true)
        })?;
        let shape = shape_of(pixels).filter(|_| !times.is_empty()).ok_or(ReelError::Empty)?;
        let unit = pixels.metadata().get(UNIT_KEY).map_or("counts", |unit| unit);
        let about =
            About { pixel, simulated, ..About::frames(shape, unit, times.len(), Some(times)) };
        Ok(Self { rows, about })
    }

    fn read(
        &self,
        rows: Range<usize>,
        take: &mut dyn FnMut(&Frame) -> bool,
    ) -> Result<(), ReelError> {
        self.rows.read(&Self::COLUMNS, rows, |batch| {
            let frames = frames_of(&batch)?;
            if frames.iter().any(|frame| frame.pixel_count() != self.about.shape.pixel_count()) {
                return Err(ReelError::Misplaced);
            }
            Ok(frames.iter().all(&mut *take))
        })
    }
}

/// An edge states it as that of a tensor, and a stored table plainly.
fn shape_of(pixels: &Field) -> Option<Shape> {
    let stated = |key| serde_json::from_str::<Json>(pixels.metadata().get(key)?).ok();
    let shape =
        stated("shape").or_else(|| Some(stated("ARROW:extension:metadata")?["shape"].take()))?;
    let [height, width] = serde_json::from_value::<[u16; 2]>(shape).ok()?;
    (height.min(width) > 0).then_some(Shape { height: height.into(), width: width.into() })
}

impl Reel for FrameRows {
    fn about(&self) -> &About {
        &self.about
    }

    fn image(&self, index: usize) -> Result<Vec<f32>, ReelError> {
        let mut image = None;
        self.read(index..index.saturating_add(1), &mut |frame| {
            image.replace(frame.image()).is_none()
        })?;
        image.ok_or(ReelError::NoSuchImage(index))
    }

    fn pass(&self, take: &mut dyn FnMut(&Frame) -> bool) -> Result<(), ReelError> {
        self.read(0..self.about.places.len(), take)
    }
}
