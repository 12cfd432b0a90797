//! The `extremes` node: the worst of a map, as results that `limits` can judge.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::maps::{Map, ValueColumn};
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::{Code, Codes, Doubt, Kind, Measured};

use super::amount::Amount;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// Gives the least and the greatest value of each map, as `<column>_least` and `<column>_greatest`,
/// and the area beyond a value as `<column>_area`.
///
/// Noise makes both extremes more extreme; `spatial-filter` lessens that. A pixel that has no value,
/// and was not masked, could hide anything, and so is a doubt.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ExtremesConfig {
    /// The column of the maps.
    column: String,
    /// The area is that of the pixels below this value.
    below: Option<Amount>,
    /// And of those above this one.
    above: Option<Amount>,
}

impl NodeConfig for ExtremesConfig {
    const TYPE: &'static str = "extremes";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Maps])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let values = input.maps.iter().flat_map(|maps| &maps.values);
        let Some(column) = values.clone().find(|value| value.name == self.column).cloned() else {
            let names = Vec::from_iter(values.map(|value| value.name.as_str())).join(", ");
            let message = format!("its maps have no `{}`", self.column);
            return Err(Refusal::new(message, format!("name one of: {names}")).at("column"));
        };
        let bounds = [self.below, self.above];
        if let Some(cause) = bounds.iter().flatten().find_map(|it| it.mismatch(&column.unit)) {
            return Err(Refusal::new(cause, "write `below` and `above` in the column's unit"));
        }
        let pixel = match bounds {
            [None, None] => None,
            _ => Some(crate::api::planning::required_quantity(input, "pixel", "0.5mm")?),
        };
        let bounds = [
            self.below.map_or(f64::MIN, Amount::value),
            self.above.map_or(f64::MAX, Amount::value),
        ];
        let node = Extremes { column, bounds, pixel, writer: context.result_writer() };
        Ok(Planned::node(node, vec![results::header()]))
    }
}

struct Extremes {
    column: ValueColumn,
    bounds: [f64; 2],
    /// If an area is wanted.
    pixel: Option<Measured>,
    writer: ResultWriter,
}

impl Extremes {
    fn results(&self, map: &Map) -> Result<Vec<Measurement>, NodeError> {
        let ValueColumn { name, unit, uncertainty, .. } = &self.column;
        let (values, flags) = (map.image(name)?, map.flags());
        let uncertainties = uncertainty.as_ref().map(|column| map.image(column)).transpose()?;
        let uncertainty = |pixel: usize| uncertainties.as_ref().map_or(0.0, |all| all[pixel]);
        let known = || (0..values.len()).filter(|&pixel| values[pixel].is_finite());
        let is_lost = |pixel: &usize| {
            !values[*pixel].is_finite() && !flags[*pixel].codes.contains(Code::LeftOut)
        };
        let lost = (0..values.len()).filter(is_lost).count();
        let lost =
            (lost > 0).then(|| Code::PartIncomplete.saying(format!("{lost} pixels have no value")));
        let doubt_of = |codes: Codes| Doubt::read(codes, &codes.messages());

        let by_value = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
        let ends = [("least", known().min_by(by_value)), ("greatest", known().max_by(by_value))];
        let mut rows = Vec::from_iter(ends.map(|(end, pixel)| {
            let quantity = format!("{name}_{end}");
            let Some(pixel) = pixel else {
                return Measurement::none(&quantity, unit, Code::NoPixels);
            };
            Measurement::new(&quantity, unit, values[pixel], [("pixel_value", uncertainty(pixel))])
                .doubted(doubt_of(flags[pixel].codes))
        }));
        if let Some(pixel) = self.pixel {
            let [low, high] = self.bounds;
            let area = |shift: f64| {
                let beyond = |at: &usize| {
                    (low - values[*at]).max(values[*at] - high) > shift * uncertainty(*at)
                };
                known().filter(beyond).count() as f64 * pixel.value.powi(2)
            };
            let scale = 2.0 * area(0.0) * pixel.uncertainty / pixel.value;
            let budget = [("pixel_value", (area(-1.0) - area(1.0)) / 2.0), ("pixel", scale)];
            rows.push(
                Measurement::new(&format!("{name}_area"), "m2", area(0.0), budget)
                    .doubted(map.doubt()),
            );
        }
        let place =
            Place { time: map.time, sample: map.key.map(|key| key.to_string()), position: None };
        Ok(rows.into_iter().map(|row| row.doubted(&lost).at(place.clone())).collect())
    }
}

impl Node for Extremes {
    fn maps(&mut self, _: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        for map in &maps {
            let rows = self.results(map)?;
            out.send(self.writer.batch(&rows)?);
        }
        Ok(())
    }
}
