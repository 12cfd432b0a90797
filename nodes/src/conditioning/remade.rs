//! Frames and traces that a node has made from others, with the columns that travel with them.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, FixedSizeListArray, Float32Array, Float64Array, RecordBatch, UInt32Array,
};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema};
use arrow_select::take::take;

use thermopipe_formats::Pool;
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_schemas::frames::{self, BEFORE_FLASH};
use thermopipe_schemas::header::Carried;
use thermopipe_schemas::traces::{self, Channel, TraceColumns, Traces};
use thermopipe_schemas::{Header, Image, Kind, column, maps};

use super::{EachBatch, FrameMapper, as_floats, background, with_image};
use crate::api::images::series_of;
use crate::{PlanContext, Planned, Refusal};

pub(super) fn is_attachment(field: &Field) -> bool {
    matches!(field.data_type(), DataType::Dictionary(..))
}

/// One time of an edge of frames or traces.
#[derive(Clone)]
pub(super) struct Sample {
    pub frame: Frame,
    /// The batch that it came in, and its first row there.
    pub batch: Arc<RecordBatch>,
    pub row: usize,
}

impl Sample {
    pub fn all_of(header: &Header, batch: RecordBatch) -> Result<Vec<Self>, ArrowError> {
        let (frames, batch) = (series_of(header, &batch)?, Arc::new(batch));
        let (times, mut row) = (column::<Float64Array>(&batch, "time")?.values(), 0);
        let sample = |frame: Frame| {
            let first = row;
            row += if header.kind == Kind::Frames {
                1
            } else {
                times[row..].iter().take_while(|&&time| time == frame.time).count()
            };
            Self { frame, batch: batch.clone(), row: first }
        };
        Ok(frames.into_iter().map(sample).collect())
    }

    /// The same time with the baseline before the flash in place of the values, if it has one.
    pub fn at_rest(&self, header: &Header) -> Result<Self, ArrowError> {
        let frame = match &header.traces {
            _ if !header.carries(Carried::Flash) => return Ok(self.clone()),
            None => Frame::split(
                frames::attached(&self.batch, BEFORE_FLASH, self.row)?,
                &[self.frame.time],
            ),
            Some(traces) => {
                let mut baselines = header.clone();
                baselines.traces =
                    Some(TraceColumns { value: BEFORE_FLASH.into(), ..traces.clone() });
                series_of(
                    &baselines,
                    &self.batch.slice(
                        self.row,
                        traces.channels.len().min(self.batch.num_rows() - self.row),
                    ),
                )?
            }
        };
        Ok(Self { frame: frame[0].clone(), ..self.clone() })
    }

    pub fn came_with(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.batch, &other.batch)
    }
}

/// The header of `input` without what `background` has attached.
pub(super) fn without_background(input: &Header) -> Header {
    let is_kept = |field: &&FieldRef| !background::columns::NAMES.contains(&field.name().as_str());
    let mut header = input.clone();
    header.schema = Arc::new(Schema::new(
        input.schema.fields().iter().filter(is_kept).cloned().collect::<Vec<_>>(),
    ));
    header.carried.retain(|carried| !matches!(carried, Carried::Background | Carried::Drift));
    header
}

/// Writes frames of 32-bit floats, in buffers that come back.
pub(super) struct FrameWriter {
    pub header: Header,
    pool: Pool,
    /// For each attached image: its column, what it was made from, and what it has become.
    attached: Vec<(usize, ScalarBuffer<f32>, ScalarBuffer<f32>)>,
}

impl FrameWriter {
    /// For the frames of `input`, once they are `image`.
    pub fn new(input: &Header, image: Image) -> Self {
        let header = with_image(input, as_floats(&image));
        Self { header, pool: Pool::default(), attached: Vec::new() }
    }

    pub fn pixel_count(&self) -> usize {
        self.header.image.as_ref().map_or(1, Image::pixel_count)
    }

    /// A frame for each of `samples`, which came in one batch. `fill` makes their pixels, and `remake`
    /// does the same to an attached image, such as the baseline of a flash.
    pub fn batch(
        &mut self,
        samples: &[&Sample],
        fill: impl FnOnce(&mut [f32]),
        remake: impl Fn(&Frame, &mut [f32]),
    ) -> Result<RecordBatch, ArrowError> {
        let (size, source) = (self.pixel_count(), &samples[0].batch);
        let mut buffer = self.pool.take(samples.len() * size * size_of::<f32>());
        fill(buffer.typed_data_mut());
        let pixels = Arc::new(Float32Array::new(self.pool.share(buffer).into(), None));
        let rows = UInt32Array::from_iter_values(samples.iter().map(|sample| sample.row as u32));
        let mut columns: Vec<ArrayRef> = Vec::new();
        for (place, field) in self.header.schema.fields().iter().enumerate() {
            columns.push(match field.data_type() {
                DataType::FixedSizeList(item, size) => Arc::new(FixedSizeListArray::try_new(
                    item.clone(),
                    *size,
                    pixels.clone(),
                    None,
                )?),
                _ if is_attachment(field) => {
                    let image = frames::attached(source, field.name(), samples[0].row)?;
                    self.attached.retain(|known| known.0 != place || known.1.ptr_eq(&image));
                    let remade = match self.attached.iter().find(|known| known.0 == place) {
                        Some(known) => known.2.clone(),
                        None => {
                            let mut remade = vec![0.0; size];
                            remake(&Frame::split(image.clone(), &[0.0])[0], &mut remade);
                            self.attached.push_mut((place, image, remade.into())).2.clone()
                        }
                    };
                    frames::attachment(&remade, samples.len())?
                }
                _ => take(source.column(source.schema_ref().index_of(field.name())?), &rows, None)?,
            });
        }
        RecordBatch::try_new(self.header.schema.clone(), columns)
    }
}

/// Writes plain traces that keep the time and the baseline of a flash.
pub(super) struct TraceWriter {
    pub header: Header,
    plain: Header,
}

impl TraceWriter {
    pub fn new(input: &Header, channels: Vec<Channel>) -> Self {
        let plain = traces::header(Some(input), channels);
        let header =
            if input.carries(Carried::Flash) { traces::after_flash(&plain) } else { plain.clone() };
        Self { header, plain }
    }

    /// `values` has all channels at the time of each of `samples`, which came in one batch.
    /// `baseline` has them before a flash.
    pub fn batch(
        &self,
        samples: &[&Sample],
        values: Vec<f64>,
        baseline: &[f64],
    ) -> Result<RecordBatch, ArrowError> {
        let (channels, source) = (values.len() / samples.len(), &samples[0].batch);
        let time = samples.iter().map(|sample| sample.frame.time).collect();
        let mut columns = Traces { time, values }.batch(&self.plain)?.columns().to_vec();
        for field in &self.header.schema.fields()[columns.len()..] {
            let rows =
                samples.iter().flat_map(|sample| std::iter::repeat_n(sample.row as u32, channels));
            let own = source.column(source.schema_ref().index_of(field.name())?);
            columns.push(match field.name() == BEFORE_FLASH {
                true => maps::values(baseline.repeat(samples.len())),
                false => take(own, &UInt32Array::from_iter_values(rows), None)?,
            });
        }
        RecordBatch::try_new(self.header.schema.clone(), columns)
    }
}

/// Plans a node that makes each frame, and each image attached to it, into another by one `kernel`.
pub(super) fn each_image(
    header: Header,
    kernel: impl Fn(&Frame, &mut [f32]) + Send + Sync + 'static,
) -> Planned {
    let kernel = Arc::new(kernel);
    let of_attached = kernel.clone();
    let mut mapper = FrameMapper::new(&header).attaching(move |image, out| of_attached(image, out));
    Planned::node(EachBatch(move |batch: &RecordBatch| mapper.map(batch, &*kernel)), vec![header])
}

/// The input's header and image, unless `background` has measured a noise that would no longer hold.
pub(super) fn before_background<'a>(
    context: &PlanContext<'a>,
) -> Result<(&'a Header, &'a Image), Refusal> {
    let input = context.input()?;
    let refusal = || {
        let remedy = "put it before `background`, or after a `formula` such as `input - dark`";
        Refusal::new(
            "its frames carry a dark map and a noise that would no longer fit them",
            remedy,
        )
        .at("input")
    };
    Ok((
        input,
        input.image.as_ref().filter(|_| !input.carries(Carried::Background)).ok_or_else(refusal)?,
    ))
}
