//! The nodes that prepare frames for a method. Each gives the kind of record that it takes.

mod attached;
pub mod average;
pub(crate) mod background;
pub mod bad_pixels;
pub mod choose;
pub mod flat_field;
mod formula;
pub mod geometry;
pub(crate) mod maps;
pub mod masking;
pub mod radiometry;
mod rectify;
mod registration;
mod remade;
mod spatial_filter;
pub mod statistics;
mod temporal_filter;

use std::collections::VecDeque;
use std::sync::Arc;

use arrow_array::Float64Array;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, FixedSizeListArray, RecordBatch, make_array, new_empty_array};
use arrow_buffer::Buffer;
use arrow_schema::{ArrowError, DataType, Fields, Schema};
use rayon::prelude::*;
use thermopipe_formats::Pool;
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_schemas::{Carried, Header, Image, Kind, PixelType, column, frames};

use self::attached::Attached;
use crate::api::images::frames_of;
use crate::{
    Input, InputPort, Node, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal, Registry,
};

pub(crate) fn register(registry: Registry) -> Registry {
    registry
        .with::<geometry::CropConfig>()
        .with::<geometry::BinConfig>()
        .with::<masking::MaskConfig>()
        .with::<choose::ChooseFramesConfig>()
        .with::<average::AverageConfig>()
        .with::<spatial_filter::SpatialFilterConfig>()
        .with::<temporal_filter::TemporalFilterConfig>()
        .with::<registration::RegisterConfig>()
        .with::<rectify::RectifyConfig>()
        .with::<formula::FormulaConfig>()
        .with::<bad_pixels::BadPixelsConfig>()
        .with::<flat_field::FlatFieldConfig>()
        .with::<radiometry::RadiometryConfig>()
        .with::<statistics::RegionStatisticsConfig>()
        .with::<background::BackgroundConfig>()
}

const FRAMES_IN: &[InputPort] = &[InputPort::new("input", &[Kind::Frames])];
const FRAMES: OutputPort = OutputPort::new("frames", Kind::Frames);
const IMAGES_IN: &[InputPort] = &[InputPort::new("input", &[Kind::Frames, Kind::Maps])];
/// Frames or maps, as the input is.
const IMAGES: OutputPort = OutputPort::varying("frames").among(&[Kind::Frames, Kind::Maps]);
const PIXELS: &str = "pixels";

/// The input's header and image, if no node has attached images that would no longer fit.
fn plain_input<'a>(context: &PlanContext<'a>) -> Result<(&'a Header, &'a Image), Refusal> {
    let input = context.input()?;
    let attached = input.carries(Carried::Background) || input.carries(Carried::Flash);
    let refusal = || {
        let remedy = "put this node before `background` or `flash`";
        Refusal::new("its frames carry images that would no longer fit them", remedy).at("input")
    };
    Ok((input, input.image.as_ref().filter(|_| !attached).ok_or_else(refusal)?))
}

/// The header of the same frames with other pixels.
pub(crate) fn with_image(input: &Header, image: Image) -> Header {
    let plain = frames::header(image.clone()).schema;
    let fields =
        input.schema.fields().iter().map(|field| match plain.fields().find(field.name()) {
            Some((_, own)) => own.clone(),
            None if matches!(field.data_type(), DataType::Dictionary(..)) => {
                Arc::new(frames::attachment_field(field.name(), &image))
            }
            None => field.clone(),
        });
    let mut header = input.derive(Kind::Frames, Arc::new(Schema::new(fields.collect::<Fields>())));
    header.image = Some(image);
    header
}

fn as_floats(image: &Image) -> Image {
    Image { pixel_type: PixelType::F32, ..image.clone() }
}

/// `batch` with other `pixels`, which are those that `header` describes.
fn with_pixels(
    header: &Header,
    batch: &RecordBatch,
    pixels: Buffer,
) -> Result<RecordBatch, ArrowError> {
    assembled(header, batch.columns().to_vec(), pixels)
}

fn assembled(
    header: &Header,
    mut columns: Vec<ArrayRef>,
    pixels: Buffer,
) -> Result<RecordBatch, ArrowError> {
    let place = header.schema.index_of(PIXELS)?;
    if let DataType::FixedSizeList(item, size) = header.schema.field(place).data_type() {
        let values = new_empty_array(item.data_type()).to_data().into_builder();
        let values = values.len(columns[place].len() * *size as usize);
        let values: ArrayRef = make_array(values.buffers(vec![pixels]).build()?);
        columns[place] = Arc::new(FixedSizeListArray::try_new(item.clone(), *size, values, None)?);
    }
    RecordBatch::try_new(header.schema.clone(), columns)
}

/// Makes each frame of a batch into another, side by side, in buffers that come back.
struct FrameMapper {
    header: Header,
    pool: Pool,
    attached: Option<Attached>,
    /// What it leaves of a pixel's noise.
    noise_gain: f64,
}

impl FrameMapper {
    fn new(header: &Header) -> Self {
        Self { header: header.clone(), pool: Pool::default(), attached: None, noise_gain: 1.0 }
    }

    /// Lets it take frames that come from `background` or `flash`, whose images `kernel` changes.
    fn attaching(self, kernel: impl Fn(&Frame, &mut [f32]) + Send + 'static) -> Self {
        Self { attached: Some(Attached::new(&self.header, kernel)), ..self }
    }

    /// `T` is the type of the header's pixels.
    fn map<T: arrow_buffer::ArrowNativeType>(
        &mut self,
        batch: &RecordBatch,
        kernel: impl Fn(&Frame, &mut [T]) + Sync,
    ) -> Result<RecordBatch, ArrowError> {
        let (frames, size) =
            (frames_of(batch)?, self.header.image.as_ref().map_or(1, Image::pixel_count));
        let mut buffer = self.pool.take(frames.len() * size * size_of::<T>());
        let images = buffer.typed_data_mut::<T>().par_chunks_mut(size);
        images.zip(&frames).for_each(|(out, frame)| kernel(frame, out));
        let mut columns = match &mut self.attached {
            Some(attached) => attached.columns(batch)?,
            None => batch.columns().to_vec(),
        };
        for name in
            background::columns::NOISES.iter().filter(|_| self.header.carries(Carried::Background))
        {
            let noise = column::<Float64Array>(batch, name)?
                .unary::<_, Float64Type>(|it| it * self.noise_gain);
            columns[self.header.schema.index_of(name)?] = Arc::new(noise);
        }
        assembled(&self.header, columns, self.pool.share(buffer))
    }
}

/// Calls `$work::<T>(…)` with the Rust type of a [`PixelType`].
macro_rules! with_pixel_type {
    ($type:expr, $work:ident($($argument:expr),*)) => {
        match $type {
            thermopipe_schemas::PixelType::U8 => $work::<u8>($($argument),*),
            thermopipe_schemas::PixelType::U16 => $work::<u16>($($argument),*),
            thermopipe_schemas::PixelType::I16 => $work::<i16>($($argument),*),
            thermopipe_schemas::PixelType::F32 => $work::<f32>($($argument),*),
            thermopipe_schemas::PixelType::F64 => $work::<f64>($($argument),*),
        }
    };
}
use with_pixel_type;

/// A node that turns each batch into one other.
pub(crate) struct EachBatch<F>(pub F);

impl<F: FnMut(&RecordBatch) -> Result<RecordBatch, ArrowError> + Send> Node for EachBatch<F> {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        out.send((self.0)(&batch)?);
        Ok(())
    }
}

/// Plans a node whose `kernel` makes each frame into one of 32-bit floats.
fn each_frame(
    header: Header,
    kernel: impl Fn(&Frame, &mut [f32]) + Send + Sync + 'static,
) -> Planned {
    let mut mapper = FrameMapper::new(&header);
    Planned::node(EachBatch(move |batch: &RecordBatch| mapper.map(batch, &kernel)), vec![header])
}

/// A node that looks at the first frames before it passes any on.
trait Learner: Send {
    fn learn(&mut self, frames: &[Frame], out: &mut Outputs) -> Result<(), NodeError>;
    fn apply(&mut self, batch: &RecordBatch) -> Result<RecordBatch, ArrowError>;
}

/// Holds batches back until a [`Learner`] has seen `wanted` frames.
struct WarmUp<L> {
    learner: L,
    /// Zero once it has learnt.
    wanted: usize,
    held: VecDeque<RecordBatch>,
}

impl<L: Learner> WarmUp<L> {
    /// The field `frames` of a node, within what memory allows.
    fn new(learner: L, frames: usize, image: &Image) -> Result<Self, Refusal> {
        const MAX_HELD_PIXELS: usize = 1 << 28;
        let most = (MAX_HELD_PIXELS / image.pixel_count()).max(32);
        if frames > most {
            return Err(Refusal::new(
                "so many frames cannot be held",
                format!("make it at most {most}"),
            )
            .at("frames"));
        }
        Ok(Self { learner, wanted: frames, held: VecDeque::new() })
    }

    fn release(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        if self.wanted > 0 && !self.held.is_empty() {
            let mut frames =
                self.held.iter().map(frames_of).collect::<Result<Vec<_>, _>>()?.concat();
            frames.truncate(std::mem::take(&mut self.wanted));
            self.learner.learn(&frames, out)?;
        }
        for batch in self.held.drain(..) {
            out.send(self.learner.apply(&batch)?);
        }
        Ok(())
    }
}

impl<L: Learner> Node for WarmUp<L> {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        self.held.push_back(batch);
        let seen: usize = self.held.iter().map(RecordBatch::num_rows).sum();
        if seen < self.wanted { Ok(()) } else { self.release(out) }
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.release(out)
    }
}
