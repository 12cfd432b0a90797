//! The `spatial-modes` node: each frame, reduced to its low spatial Fourier modes.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, RecordBatch, UInt64Array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::heterodyne::modes::{
    Grid, MIN_SIDE, Transform, Verdict, WARM_UP, Window,
};
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::{Image, Kind, field_with_unit, tensors};

use crate::api::images::{frames_of, shape_of};
use crate::api::rectangle::Rectangle;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// The column that holds the modes.
pub(crate) const MODES: &str = "modes";
/// The column that says whether the recording, up to that frame, shows clipping.
pub(crate) const CLIPPED: &str = "clipped";

/// Reduces each frame to its spatial Fourier modes, up to order 24 along each axis.
///
/// Stuck pixels and lone NaNs take the mean of their neighbours. A frame with a passing patch of
/// NaNs is left out.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SpatialModesConfig {
    /// The part of the image to use, such as `{rows: [192, 319], cols: [256, 383]}`. The default
    /// is all. Its sides are cut to multiples of 4.
    region: Option<Rectangle>,
}

impl NodeConfig for SpatialModesConfig {
    const TYPE: &'static str = "spatial-modes";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("modes", Kind::Modes)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let window = window(shape_of(input)?, self.region)?;
        let Shape { height, width } = window.grid.shape;
        let image = input.image.clone().map(|image| Image { height, width, ..image });
        let unit = image.as_ref().map_or("", |image| &image.unit);
        let schema = Arc::new(Schema::new(vec![
            Field::new("index", DataType::UInt64, false),
            field_with_unit("time", "s", false),
            Field::new(CLIPPED, DataType::Boolean, false),
            tensors::field(MODES, &window.grid.dimensions(), unit),
        ]));
        let mut header = input.derive(Kind::Modes, schema.clone());
        header.image = image;
        let node = SpatialModes { schema, window, transform: None, waiting: Vec::new(), spoilt: 0 };
        Ok(Planned::node(node, vec![header]))
    }
}

fn window(frame: Shape, region: Option<Rectangle>) -> Result<Window, Refusal> {
    let (first, last) = match region.map(|region| region.pixels(frame, "region")).transpose()? {
        Some(pixels) => (pixels[0], pixels[pixels.len() - 1]),
        None => (0, frame.pixel_count() - 1),
    };
    let (height, width) = ((last - first) / frame.width + 1, (last - first) % frame.width + 1);
    if height.min(width) < MIN_SIDE {
        let message = format!("{height} rows of {width} pixels hold too few spatial modes");
        let refusal = Refusal::new(message, format!("give it at least {MIN_SIDE} each way"));
        return Err(if region.is_some() { refusal.at("region") } else { refusal });
    }
    Ok(Window { first, stride: frame.width, grid: Grid::of(Shape { height, width }) })
}

struct SpatialModes {
    schema: SchemaRef,
    window: Window,
    transform: Option<Transform>,
    /// Frames wait, with their indices, until there are enough to tell which pixels are stuck.
    waiting: Vec<(u64, Frame)>,
    spoilt: usize,
}

impl SpatialModes {
    fn send_waiting(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let (indices, frames): (Vec<u64>, Vec<Frame>) = self.waiting.drain(..).unzip();
        let opening = &frames[..frames.len().min(WARM_UP)];
        let transform = self.transform.get_or_insert_with(|| Transform::new(self.window, opening));
        let (mut modes, verdicts) = transform.apply(&frames);

        let size = self.window.grid.value_count();
        let kept: Vec<usize> =
            (0..frames.len()).filter(|&k| verdicts[k] != Verdict::Spoilt).collect();
        if kept.len() < frames.len() {
            self.spoilt += frames.len() - kept.len();
            modes = kept.iter().flat_map(|k| &modes[k * size..][..size]).copied().collect();
        }
        let clipped: Vec<bool> = kept.iter().map(|&k| verdicts[k] == Verdict::Clipped).collect();
        let columns: Vec<ArrayRef> = vec![
            Arc::new(UInt64Array::from_iter_values(kept.iter().map(|&k| indices[k]))),
            Arc::new(Float64Array::from_iter_values(kept.iter().map(|&k| frames[k].time))),
            Arc::new(BooleanArray::from(clipped)),
            tensors::array(modes, size)?,
        ];
        if !kept.is_empty() {
            out.send(RecordBatch::try_new(self.schema.clone(), columns)?);
        }
        Ok(())
    }
}

impl Node for SpatialModes {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        self.waiting.extend(Frames::try_new(&batch)?.index.iter().copied().zip(frames_of(&batch)?));
        if self.transform.is_some() || self.waiting.len() >= WARM_UP {
            self.send_waiting(out)?;
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        if !self.waiting.is_empty() {
            self.send_waiting(out)?;
        }
        if self.spoilt > 0 {
            out.warn(format!("{} frames are left out, for patches of NaN", self.spoilt));
        }
        Ok(())
    }
}
