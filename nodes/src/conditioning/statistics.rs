//! The `region-statistics` node.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::{Summary, summarise};
use thermopipe_schemas::traces::{Channel, TraceColumns};
use thermopipe_schemas::{Kind, field_with_unit, maps};

use super::{EachBatch, FRAMES_IN};
use crate::api::images::{frames_of, shape_of};
use crate::api::region::Region;
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

/// Gives the mean, the standard deviation and the extremes of regions, for each frame.
///
/// Pixels that are not a number take no part; the column `pixels` counts the others.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RegionStatisticsConfig {
    /// Each region's name and shape. The default is the whole image, called `all`.
    #[serde(default)]
    regions: BTreeMap<String, Region>,
}

impl NodeConfig for RegionStatisticsConfig {
    const TYPE: &'static str = "region-statistics";
    const INPUTS: &'static [InputPort] = FRAMES_IN;
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("traces", Kind::Traces)];

    fn plan(mut self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let (shape, unit) =
            (shape_of(input)?, input.image.as_ref().map_or("", |image| &image.unit));
        if self.regions.is_empty() {
            self.regions.insert("all".into(), Region::default());
        }
        let mut regions = Vec::new();
        for (name, region) in self.regions {
            let pixels = region.pixels(shape, "regions")?;
            let runs = pixels.chunk_by(|a, b| a + 1 == *b && b % shape.width != 0);
            regions.push((name, runs.map(|run| (run[0], run.len())).collect::<Vec<_>>()));
        }
        let keys = [
            field_with_unit("time", "s", false),
            Field::new("region", DataType::Utf8, false),
            Field::new("pixels", DataType::Int32, false),
        ];
        let values = ["mean", "deviation", "minimum", "maximum"]
            .map(|name| field_with_unit(name, unit, true));
        let schema = Arc::new(Schema::new([&keys[..], &values].concat()));
        let channel = |(name, _): &(String, _)| Channel {
            name: name.clone(),
            unit: unit.into(),
            position: None,
        };
        let channels = regions.iter().map(channel).collect();
        let columns = TraceColumns { channel: "region".into(), value: "mean".into(), channels };
        let header = columns.describe(input.derive(Kind::Rows, schema.clone()));
        let summarise_batch = move |batch: &RecordBatch| {
            let frames = frames_of(batch)?;
            let of_frames = frames.par_iter().flat_map_iter(|frame| {
                regions.iter().map(move |(name, runs)| (frame.time, name, summarise(frame, runs)))
            });
            let rows: Vec<(f64, &String, Summary)> = of_frames.collect();
            let values = |of: fn(&Summary) -> f64| maps::values(rows.iter().map(|row| of(&row.2)));
            let columns: Vec<ArrayRef> = vec![
                Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.0))),
                Arc::new(StringArray::from_iter_values(rows.iter().map(|row| row.1))),
                Arc::new(Int32Array::from_iter_values(rows.iter().map(|row| row.2.count as i32))),
                values(|it| it.mean),
                values(|it| it.deviation),
                values(|it| it.least),
                values(|it| it.greatest),
            ];
            RecordBatch::try_new(schema.clone(), columns)
        };
        Ok(Planned::node(EachBatch(summarise_batch), vec![header]))
    }
}
