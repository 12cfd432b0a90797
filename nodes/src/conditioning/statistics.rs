//! The `region-statistics` node.

mod of_maps;

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::{Summary, summarise};
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_schemas::frames::{self, BEFORE_FLASH, FLASH_TIME};
use thermopipe_schemas::traces::{self, Channel, TraceColumns};
use thermopipe_schemas::units::Distance;
use thermopipe_schemas::{Carried, Header, Kind, Quantity, column, field_with_unit, maps, results};

use super::{EachBatch, IMAGES_IN};
use crate::api::channels::place;
use crate::api::images::{frames_of, shape_of};
use crate::api::region::Region;
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

const STATISTICS: [&str; 4] = ["mean", "deviation", "minimum", "maximum"];

/// Gives the mean, the standard deviation and the extremes of regions, for each frame or map.
///
/// Pixels without a value take no part; the column `pixels` counts the others. Frames give traces
/// of the `mean`. Maps give a row for each of their values, and its mean on the port `results`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RegionStatisticsConfig {
    /// Each region's name and shape. The default is the whole image, called `all`.
    #[serde(default)]
    regions: BTreeMap<String, Region>,
    /// For traces: how far regions are from the source of heat, as in `{near: 3mm, far: 8mm}`.
    #[serde(default)]
    positions: BTreeMap<String, Quantity<Distance>>,
}

impl NodeConfig for RegionStatisticsConfig {
    const TYPE: &'static str = "region-statistics";
    const INPUTS: &'static [InputPort] = IMAGES_IN;
    const OUTPUTS: &'static [OutputPort] = &[
        OutputPort::varying("traces").among(&[Kind::Traces, Kind::Rows]),
        OutputPort::new("results", Kind::Results),
    ];

    fn plan(mut self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let (shape, unit) = (shape_of(input)?, input.unit());
        if self.regions.is_empty() {
            self.regions.insert("all".into(), Region::default());
        }
        let regions =
            self.regions.into_iter().map(|(name, it)| Ok((name, it.pixels(shape, "regions")?)));
        let regions: Vec<(String, Vec<usize>)> = regions.collect::<Result<_, Refusal>>()?;
        match input.kind {
            Kind::Maps if self.positions.is_empty() => return of_maps::plan(context, regions),
            Kind::Maps => {
                return Err(
                    Refusal::new("only traces have positions", "leave them out").at("positions")
                );
            }
            _ => {}
        }
        let keys = [
            field_with_unit("time", "s", false),
            Field::new("region", DataType::Utf8, false),
            Field::new("pixels", DataType::Int32, false),
        ];
        let values = STATISTICS.map(|name| field_with_unit(name, unit, true));
        let schema = Arc::new(Schema::new([&keys[..], &values].concat()));
        let channel = |(name, _): &(String, _)| Channel {
            name: name.clone(),
            unit: unit.into(),
            position: None,
        };
        let columns = TraceColumns {
            channel: "region".into(),
            value: "mean".into(),
            channels: regions.iter().map(channel).collect(),
        };
        let mut header = columns.describe(input.derive(Kind::Rows, schema));
        // Each region is a sensor of its own.
        header.smoothing.pixels_sharing_noise = 1.0;
        place(&mut header, &self.positions)?;
        if input.carries(Carried::Flash) {
            header = traces::after_flash(&header);
        }
        let in_runs = |(name, pixels): (String, Vec<usize>)| {
            let runs = pixels.chunk_by(|a, b| a + 1 == *b && b % shape.width != 0);
            (name, runs.map(|run| (run[0], run.len())).collect())
        };
        let (regions, outputs) = (
            Vec::from_iter(regions.into_iter().map(in_runs)),
            vec![header.clone(), results::header()],
        );
        Ok(Planned::node(
            EachBatch(move |batch: &RecordBatch| of_frames(batch, &regions, &header)),
            outputs,
        ))
    }
}

/// A region is its name, and the start and the length of each run of its pixels.
fn of_frames(
    batch: &RecordBatch,
    regions: &[(String, Vec<(usize, usize)>)],
    header: &Header,
) -> Result<RecordBatch, ArrowError> {
    let frames = frames_of(batch)?;
    let of_frames = frames.par_iter().flat_map_iter(|frame| {
        regions.iter().map(move |(name, runs)| (frame.time, name, summarise(frame, runs)))
    });
    let rows: Vec<(f64, &String, Summary)> = of_frames.collect();
    let values = |of: fn(&Summary) -> f64| maps::values(rows.iter().map(|row| of(&row.2)));
    let mut columns: Vec<ArrayRef> = vec![
        Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.0))),
        Arc::new(StringArray::from_iter_values(rows.iter().map(|row| row.1))),
        Arc::new(Int32Array::from_iter_values(rows.iter().map(|row| row.2.count as i32))),
        values(|it| it.mean),
        values(|it| it.deviation),
        values(|it| it.least),
        values(|it| it.greatest),
    ];
    if header.carries(Carried::Flash) {
        let before = Frame::split(frames::attached(batch, BEFORE_FLASH, 0)?, &[0.0]);
        let baselines: Vec<f64> =
            regions.iter().map(|(_, runs)| summarise(&before[0], runs).mean).collect();
        let flash = column::<Float64Array>(batch, FLASH_TIME)?.value(0);
        columns.extend([
            maps::values(baselines.repeat(frames.len())),
            Arc::new(Float64Array::from_value(flash, rows.len())),
        ]);
    }
    RecordBatch::try_new(header.schema.clone(), columns)
}
