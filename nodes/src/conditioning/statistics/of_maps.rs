//! The statistics of regions of maps: a row and a result for each map, region and value.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use thermopipe_schemas::maps::{self, Map};
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::{Code, Codes, Doubt, Flag, Kind, UNIT_KEY, field_with_unit};

use super::STATISTICS;
use crate::conditioning::maps::{Pooling, Values};
use crate::{Input, Node, NodeError, Outputs, PlanContext, Planned, Refusal};

pub fn plan(
    context: &PlanContext<'_>,
    regions: Vec<(String, Vec<usize>)>,
) -> Result<Planned, Refusal> {
    let (input, text) = (context.input()?, |name| Field::new(name, DataType::Utf8, false));
    let pooling = Pooling::of(input);
    let key = pooling.columns.key.as_ref().and_then(|name| input.schema.field_with_name(name).ok());
    let key_unit = key.and_then(|key| key.metadata().get(UNIT_KEY)).map(|unit| unit.to_string());
    let mut fields = vec![field_with_unit("time", "s", true)];
    fields.extend(
        key.map(|key| field_with_unit(key.name(), key_unit.as_deref().unwrap_or("1"), true)),
    );
    fields.extend([text("region"), text("quantity"), Field::new("pixels", DataType::Int32, false)]);
    fields.extend(STATISTICS.map(|name| Field::new(name, DataType::Float64, true)));
    fields.extend([text("unit")].into_iter().chain(Flag::fields()));
    let schema = Arc::new(Schema::new(fields));
    let headers = vec![input.derive(Kind::Rows, schema.clone()), results::header()];
    Ok(Planned::node(
        Regions { regions, pooling, key_unit, schema, writer: context.result_writer() },
        headers,
    ))
}

struct Regions {
    regions: Vec<(String, Vec<usize>)>,
    pooling: Pooling,
    key_unit: Option<String>,
    schema: SchemaRef,
    writer: ResultWriter,
}

struct Row<'a> {
    region: &'a str,
    pixels: usize,
    /// The [`STATISTICS`].
    numbers: [f64; 4],
    result: Measurement,
}

impl Regions {
    fn rows(&self, map: &Map) -> Result<Vec<Row<'_>>, NodeError> {
        let (flags, mut rows) = (map.flags(), Vec::new());
        for column in &self.pooling.columns.values {
            let values = Values::of(map, column)?;
            for (region, all) in &self.regions {
                let pixels: Vec<usize> =
                    all.iter().copied().filter(|&at| values.values[at].is_finite()).collect();
                let mean = if pixels.is_empty() { f64::NAN } else { values.mean(&pixels) };
                let offsets = || pixels.iter().map(|&pixel| values.offset(pixel, mean));
                let deviation =
                    (offsets().map(|it| it * it).sum::<f64>() / (pixels.len() as f64 - 1.0)).sqrt();
                let [least, greatest] =
                    [f64::min, f64::max].map(|pick| mean + offsets().fold(f64::NAN, pick));
                let budget = match self.pooling.uncertainty(&values, &pixels) {
                    None => vec![("noise", deviation / self.pooling.gain(pixels.len()))],
                    Some(stated) if self.pooling.columns.waves.is_none() => vec![("map", stated)],
                    Some(noise) => {
                        // Noise raises every amplitude by about u²/2A (Rice 1945), which no mean lowers.
                        let each = values.typical_uncertainty(&pixels).unwrap_or(noise);
                        let bias = if column.name == "amplitude" {
                            (each * each / mean).min(mean)
                        } else {
                            0.0
                        };
                        vec![("noise", noise), ("model", bias)]
                    }
                };
                let codes: Codes = pixels.iter().map(|&pixel| flags[pixel].codes).collect();
                let result = match pixels.is_empty() {
                    true => Measurement::none(&column.name, &column.unit, Code::NoPixels),
                    false => Measurement::new(&column.name, &column.unit, mean, budget)
                        .doubted(Doubt::read(codes, "")),
                };
                let sample = match (map.key, &self.key_unit) {
                    (Some(key), Some(unit)) => format!("{region}, {} {unit}", key as f32),
                    (Some(key), None) => format!("{region}, {key}"),
                    (None, _) => region.clone(),
                };
                let result =
                    result.at(Place { time: map.time, position: None, sample: Some(sample) });
                rows.push(Row {
                    region,
                    pixels: pixels.len(),
                    numbers: [mean, deviation, least, greatest],
                    result,
                });
            }
        }
        Ok(rows)
    }
}

impl Node for Regions {
    fn maps(&mut self, _: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        for map in maps {
            let rows = self.rows(&map)?;
            let repeated =
                |number| -> ArrayRef { Arc::new(Float64Array::from(vec![number; rows.len()])) };
            let texts = |of: for<'a> fn(&'a Row<'_>) -> &'a str| -> ArrayRef {
                Arc::new(StringArray::from_iter_values(rows.iter().map(of)))
            };
            let mut columns = vec![repeated(map.time)];
            columns.extend(self.pooling.columns.key.as_ref().map(|_| repeated(map.key)));
            columns.extend([texts(|row| row.region), texts(|row| row.result.quantity())]);
            columns.push(Arc::new(Int32Array::from_iter_values(
                rows.iter().map(|row| row.pixels as i32),
            )));
            columns.extend(
                (0..STATISTICS.len())
                    .map(|at| maps::values(rows.iter().map(|row| row.numbers[at]))),
            );
            columns.push(texts(|row| row.result.unit()));
            let flag = |row: &Row<'_>| Flag {
                codes: row.result.doubt().map(|it| it.codes()).unwrap_or_default(),
                measured: row.pixels > 0,
            };
            columns.extend(Flag::columns(&Vec::from_iter(rows.iter().map(flag))));
            out.send(RecordBatch::try_new(self.schema.clone(), columns)?);
            let results: Vec<Measurement> = rows.into_iter().map(|row| row.result).collect();
            out.send_on(1, self.writer.batch(&results)?);
        }
        Ok(())
    }
}
