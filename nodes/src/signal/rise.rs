//! The `rise` node: frames or traces less their background, or less their baseline before a flash.

use std::sync::Arc;

use arrow_array::{Float64Array, RecordBatch};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{ArrowError, Fields, Schema};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::subtract;
use thermopipe_schemas::frames::{self, BEFORE_FLASH};
use thermopipe_schemas::{Carried, Header, Image, Kind, PixelType, column, maps, tensors};

use crate::api::images::frames_of;
use crate::conditioning::background::columns::{self as background, DARK, drift_of};
use crate::conditioning::{EachBatch, with_image};
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

/// Subtracts the dark map that `background` has found, or the baseline that `flash` has.
///
/// A clipped pixel has no value. The time of a flash is kept, so that what follows `flash` can
/// follow this too.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RiseConfig {}

impl NodeConfig for RiseConfig {
    const TYPE: &'static str = "rise";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames, Kind::Traces])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::varying("rise").among(&[Kind::Frames, Kind::Traces])];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let (Some(image), true) =
            (&input.image, input.carries(Carried::Flash) || input.carries(Carried::Background))
        else {
            let remedy = "put a `background` or a `flash` node before it";
            return Err(Refusal::new("its input has nothing to rise over", remedy).at("input"));
        };
        if let Some(traces) = input.traces.clone() {
            let of_traces = move |batch: &RecordBatch| less_baseline(batch, &traces.value);
            return Ok(Planned::node(EachBatch(of_traces), vec![input.clone()]));
        }
        let mut header = with_image(input, Image { pixel_type: PixelType::F32, ..image.clone() });
        let kept = header
            .schema
            .fields()
            .iter()
            .filter(|it| !background::NAMES.contains(&it.name().as_str()));
        header.schema = Arc::new(Schema::new(kept.cloned().collect::<Fields>()));
        header.carried.retain(|columns| !matches!(columns, Carried::Background | Carried::Drift));
        let (outputs, zeros) = (vec![header.clone()], vec![0.0; image.pixel_count()].into());
        let node = EachBatch(move |batch: &RecordBatch| of_frames(batch, &header, &zeros));
        Ok(Planned::node(node, outputs).holding(size_of::<f32>() * image.pixel_count()))
    }
}

fn less_baseline(batch: &RecordBatch, value: &str) -> Result<RecordBatch, ArrowError> {
    let pairs = column::<Float64Array>(batch, value)?
        .iter()
        .zip(column::<Float64Array>(batch, BEFORE_FLASH)?);
    let (schema, mut columns, rows) = batch.clone().into_parts();
    columns[schema.index_of(value)?] =
        maps::values(pairs.map(|(now, before)| now.zip(before).map_or(f64::NAN, |it| it.0 - it.1)));
    columns[schema.index_of(BEFORE_FLASH)?] = Arc::new(Float64Array::from_value(0.0, rows));
    RecordBatch::try_new(schema, columns)
}

fn of_frames(
    batch: &RecordBatch,
    header: &Header,
    zeros: &ScalarBuffer<f32>,
) -> Result<RecordBatch, ArrowError> {
    let after_flash = header.carries(Carried::Flash);
    let (frames, drifts) = (frames_of(batch)?, drift_of(batch).filter(|_| !after_flash));
    let mut rises = vec![0.0; frames.len() * zeros.len()];
    rises.par_chunks_mut(zeros.len()).zip(&frames).enumerate().try_for_each(
        |(row, (out, frame))| {
            let baseline =
                frames::attached(batch, if after_flash { BEFORE_FLASH } else { DARK }, row)?;
            subtract(frame, &baseline, drifts.map_or(0.0, |drifts| drifts[row] as f32), out);
            Ok::<_, ArrowError>(())
        },
    )?;
    let pixels = tensors::array(rises, zeros.len())?;
    let column = |name: &str| match name {
        "pixels" => Ok(pixels.clone()),
        BEFORE_FLASH => frames::attachment(zeros, frames.len()),
        other => batch.schema_ref().index_of(other).map(|place| batch.column(place).clone()),
    };
    let columns = header.schema.fields().iter().map(|field| column(field.name()));
    RecordBatch::try_new(header.schema.clone(), columns.collect::<Result<_, _>>()?)
}
