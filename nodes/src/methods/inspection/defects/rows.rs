//! The rows of the table of defects, and the results that go with them.

use std::f64::consts::PI;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray, new_empty_array};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema, SchemaRef};
use arrow_select::concat::concat;
use thermopipe_physics::methods::defects::{Depth, Indication};
use thermopipe_schemas::maps::Map;
use thermopipe_schemas::results::{Measurement, Place};
use thermopipe_schemas::{Code, Doubt, doubts};
use thermopipe_schemas::{Header, Measured, field_with_unit};

use crate::api::scale::Scale;
use crate::conditioning::geometry::Placement;

pub const COUNT: &str = "indication_count";
/// Heat flows around a defect that is narrower than so many times its depth.
const LEAST_ASPECT: f64 = 4.0;
/// The share of a contrast that a void's model may leave unexplained.
const WORST_MISFIT: f64 = 0.25;

pub struct Finding {
    pub indication: Indication,
    pub depth: Option<Depth>,
}

pub struct Table {
    pub schema: SchemaRef,
    pub diffusivity: Option<Measured>,
    /// The column that tells the maps apart.
    key: Option<FieldRef>,
    pixel: Option<Measured>,
    placement: Placement,
    clock: Scale,
}

impl Table {
    /// For maps whose searched column has `unit`.
    pub fn new(
        maps: &Header,
        key: Option<FieldRef>,
        unit: &str,
        diffusivity: Option<Measured>,
    ) -> Self {
        let mut fields = vec![
            Field::new("indication", DataType::Int32, false),
            Field::new("pixels", DataType::Int32, false),
        ];
        let numbers = [
            ("time", "s"),
            ("centre_col", "1"),
            ("centre_row", "1"),
            ("x", "m"),
            ("y", "m"),
            ("area", "m2"),
            ("diameter", "m"),
            ("contrast", unit),
            ("signal_to_noise", "1"),
            ("depth", "m"),
            ("depth_uncertainty", "m"),
        ];
        fields.extend(numbers.map(|(name, unit)| field_with_unit(name, unit, true)));
        fields.extend(key.as_deref().cloned());
        fields.extend([
            Field::new("status", DataType::Utf8, false),
            Field::new("note", DataType::Utf8, true),
            doubts::field(),
        ]);
        Self {
            schema: Arc::new(Schema::new(fields)),
            pixel: maps.quantity("pixel"),
            placement: Placement::of(maps),
            clock: Scale::of(maps, &[("frame_rate", 0.5)]),
            diffusivity,
            key,
        }
    }

    /// That of a disc of the same area. Its rim is known to half a pixel, and worse in noise.
    fn diameter(&self, indication: &Indication) -> Option<Measurement> {
        let pixel = self.pixel?;
        let value = pixel.value * (4.0 * indication.pixels.len() as f64 / PI).sqrt();
        let budget = [
            ("noise", 0.5 * value / indication.signal_to_noise),
            ("model", 0.5 * pixel.value),
            ("pixel", value * pixel.relative_uncertainty()),
        ];
        let doubt = indication.truncated.then_some(
            Code::OutOfView.saying("it reaches the edge of what is seen, and may be larger"),
        );
        Some(Measurement::new("diameter", "m", value, budget).doubted(doubt))
    }

    fn depth(&self, finding: &Finding, diameter: Option<f64>) -> Option<Measurement> {
        let scale =
            self.clock.clone().and("diffusivity", 0.5 * self.diffusivity?.relative_uncertainty());
        let Some(Depth { estimate, rival, misfit }) = finding.depth else {
            return Some(Measurement::none(
                "depth",
                "m",
                Code::Misfit.saying("no void within reach of these frequencies gives its contrast"),
            ));
        };
        let doubts = [
            rival.map(|depth| {
                Code::Ambiguous.saying(format!(
                    "a depth of {:.3} mm fits too: add another frequency",
                    depth * 1e3
                ))
            }),
            (misfit > WORST_MISFIT)
                .then(|| Code::Misfit.saying("its contrast is not that of a void")),
            diameter.filter(|&it| it < LEAST_ASPECT * estimate.value).map(|_| {
                Code::NarrowFlaw.saying(
                    "it is narrow for its depth, so heat flows around it and the depth is biased",
                )
            }),
        ];
        Some(scale.measurement("depth", "m", estimate).doubted(doubts.into_iter().flatten()))
    }

    /// The table's rows and the results of one moment.
    pub fn rows(
        &self,
        findings: &[Finding],
        maps: &[Map],
        time: Option<f64>,
    ) -> Result<(RecordBatch, Vec<Measurement>), ArrowError> {
        let count = Measurement::new::<&str>(COUNT, "1", findings.len() as f64, []);
        let mut results = vec![count.at(Place { time, ..Place::default() })];
        let inherited = Doubt::merged(maps.iter().filter_map(Map::doubt));
        let (mut numbers, mut notes) = (Vec::new(), Vec::new());
        for (finding, number) in findings.iter().zip(1..) {
            let Indication { centre, contrast, signal_to_noise, ref pixels, .. } =
                finding.indication;
            let diameter = self.diameter(&finding.indication);
            let size = diameter.as_ref().and_then(Measurement::value);
            let depth = self.depth(finding, size);
            let ([col, row], pixel) =
                (self.placement.on_camera(centre), self.pixel.map(|it| it.value));
            let [x, y] = [col, row].map(|at| Some(at * pixel? / self.placement.binning));
            let area = pixel.map(|side| side * side * pixels.len() as f64);
            let [value, uncertainty] = [Measurement::value, Measurement::uncertainty]
                .map(|of| depth.as_ref().and_then(of));
            numbers.push([
                time,
                Some(col),
                Some(row),
                x,
                y,
                area,
                size,
                Some(contrast),
                Some(signal_to_noise),
                value,
                uncertainty,
            ]);
            let own: Vec<Measurement> = diameter.into_iter().chain(depth).collect();
            notes.push(Doubt::merged(
                own.iter().filter_map(Measurement::doubt).chain(inherited.clone()),
            ));
            let place =
                Place { time, sample: Some(format!("indication {number}")), position: None };
            results.extend(own.into_iter().map(|it| it.at(place.clone())));
        }
        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(Int32Array::from_iter_values(1..=findings.len() as i32)),
            Arc::new(Int32Array::from_iter_values(
                findings.iter().map(|it| it.indication.pixels.len() as i32),
            )),
        ];
        columns.extend((0..11).map(|k| {
            Arc::new(numbers.iter().map(|row| row[k]).collect::<Float64Array>()) as ArrayRef
        }));
        if let Some(key) = &self.key {
            let of_layer = |it: &Finding| {
                Some(maps[it.indication.layer].batch().column_by_name(key.name())?.slice(0, 1))
            };
            let parts: Vec<ArrayRef> = findings
                .iter()
                .filter_map(of_layer)
                .chain([new_empty_array(key.data_type())])
                .collect();
            columns.push(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?);
        }
        columns.push(Arc::new(StringArray::from_iter_values(
            notes.iter().map(|it| if it.is_some() { "warn" } else { "ok" }),
        )));
        let texts = |of: fn(&Doubt) -> String| -> ArrayRef {
            Arc::new(notes.iter().map(|doubt| doubt.as_ref().map(of)).collect::<StringArray>())
        };
        columns.extend([texts(Doubt::to_string), texts(|doubt| doubt.codes().to_string())]);
        let results = results.into_iter().map(|result| result.doubted(&inherited)).collect();
        Ok((RecordBatch::try_new(self.schema.clone(), columns)?, results))
    }
}
