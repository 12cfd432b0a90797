//! The `quadrature` node: waves as their in-phase and quadrature parts.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Fields, Schema, SchemaRef};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::maps::{self, Map, MapColumns};
use thermopipe_schemas::{Kind, field_with_unit};

use crate::api::images::shape_of;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// Adds `in_phase` and `quadrature` to maps of waves: the amplitude times the cosine and the sine of
/// the phase.
///
/// A lag makes the quadrature negative. Noise is the same in both, and about `amplitude_uncertainty`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct QuadratureConfig {}

impl NodeConfig for QuadratureConfig {
    const TYPE: &'static str = "quadrature";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Maps])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("maps", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let mut header = context.input()?.clone();
        let pixel_count = shape_of(&header)?.pixel_count();
        let waves = header
            .maps
            .as_mut()
            .filter(|maps| maps.waves.is_some() && maps.value("in_phase").is_none());
        let Some((unit, columns)) =
            waves.and_then(|maps| Some((maps.value("amplitude")?.unit.clone(), maps)))
        else {
            let remedy = "give it the maps of a `lock-in` or a `pulse-phase`";
            return Err(
                Refusal::new("its input has no amplitude and phase to split", remedy).at("input")
            );
        };
        let added =
            ["in_phase", "quadrature"].map(|name| Arc::new(field_with_unit(name, &unit, true)));
        columns.values.extend(MapColumns::declared(&Schema::new(added.clone())).values);
        let fields: Fields = header.schema.fields().iter().cloned().chain(added).collect();
        header.schema = Arc::new(Schema::new(fields));
        let node = Quadrature(header.schema.clone());
        Ok(Planned::node(node, vec![header]).holding(4 * size_of::<f64>() * pixel_count))
    }
}

struct Quadrature(SchemaRef);

impl Node for Quadrature {
    fn maps(&mut self, _: Input, waves: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        for map in waves {
            let (sizes, phases) = (map.image("amplitude")?, map.image("phase")?);
            let part = |of: fn(f64) -> f64| {
                maps::values(
                    sizes.iter().zip(&phases).map(|(size, phase)| size * of(phase.to_radians())),
                )
            };
            let columns =
                map.batch().columns().iter().cloned().chain([f64::cos, f64::sin].map(part));
            out.send(RecordBatch::try_new(self.0.clone(), columns.collect())?);
        }
        Ok(())
    }
}
