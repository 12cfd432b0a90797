//! The `flat-field` node.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::Correction;

use super::{FRAMES, FRAMES_IN, as_floats, each_frame, plain_input, with_image};
use crate::api::images::shape_of;
use crate::sources::image::image_file;
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

/// Gives every pixel the gain and the offset of the median one, from two uniform scenes.
///
/// It takes counts, and gives counts. A pixel that hardly responds has no value.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FlatFieldConfig {
    /// A recording of a uniform scene, whose frames are averaged.
    cold: String,
    /// The same of a warmer one, with the same exposure.
    hot: String,
}

impl NodeConfig for FlatFieldConfig {
    const TYPE: &'static str = "flat-field";
    const INPUTS: &'static [InputPort] = FRAMES_IN;
    const OUTPUTS: &'static [OutputPort] = &[FRAMES];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (input, image) = plain_input(context)?;
        if image.unit != "counts" {
            let remedy = "give the source `unit: counts`, and put `radiometry` after this node";
            return Err(
                Refusal::new("its frames are temperatures, and not counts", remedy).at("input")
            );
        }
        let cold = image_file(context, "cold", &self.cold, shape_of(input)?)?;
        let hot = image_file(context, "hot", &self.hot, shape_of(input)?)?;
        let correction = Correction::two_point(&cold.pixels, &hot.pixels).ok_or_else(|| {
            Refusal::new("the two scenes hardly differ", "record two, several kelvin apart")
                .at("hot")
        })?;
        let dead = correction.dead_count();
        let mut planned = each_frame(with_image(input, as_floats(image)), move |frame, out| {
            correction.apply(frame, out)
        });
        planned.notes.extend(cold.warnings.into_iter().chain(hot.warnings));
        planned
            .notes
            .extend((dead > 0).then(|| format!("{dead} pixels hardly respond, and get no value")));
        Ok(planned)
    }
}
