//! The nodes `pulse-phase`, `reconstruction` and `principal-components`, which transform each pixel's
//! history.

mod node;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::pulsed::{
    AnyComponents, Components, Cooling, PulsePhase, Reconstruction,
};
use thermopipe_schemas::Kind;
use thermopipe_schemas::maps::WaveColumns;
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Carried, Quantity};

use self::node::{Key, Table, plan};
use super::flash::cooling_of;
use crate::api::images::{frames_of, shape_of};
use crate::api::planning::required_quantity;
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

const COOLING: &[InputPort] = &[InputPort::new("input", &[Kind::Frames])];
const MAPS: OutputPort = OutputPort::new("maps", Kind::Maps);

/// Gives the amplitude and the phase of the first harmonics of each pixel's history.
///
/// This is the Fourier transform of the cooling after `flash`, or else of the whole recording.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PulsePhaseConfig {
    /// How many multiples of one over the duration, up to 64. The default is 8.
    bins: Option<usize>,
    /// Without `flash`: how much to transform, where the recording does not say how long it is.
    duration: Option<Quantity<Time>>,
}

/// Fits each pixel's ln(rise) with a polynomial in ln(t / 1 s).
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ReconstructionConfig {
    /// The polynomial's degree, up to 10. The default is 5.
    degree: Option<usize>,
    /// At how many times, spread evenly in ln(t), the port `derivatives` gives the first and the
    /// second derivative; up to 64. The default is 4.
    moments: Option<usize>,
}

/// Gives the leading spatial modes, once each pixel's history has mean 0 and variance 1.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct PrincipalComponentsConfig {
    /// How many, up to 16. The default is 6.
    components: Option<usize>,
}

fn count(field: &str, given: Option<usize>, default: usize, most: usize) -> Result<usize, Refusal> {
    match given.unwrap_or(default) {
        count if (1..=most).contains(&count) => Ok(count),
        count => {
            Err(Refusal::new(format!("`{field}` is {count}"), format!("make it 1 to {most}"))
                .at(field))
        }
    }
}

impl NodeConfig for PulsePhaseConfig {
    const TYPE: &'static str = "pulse-phase";
    const INPUTS: &'static [InputPort] = COOLING;
    const OUTPUTS: &'static [OutputPort] = &[MAPS];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let bins = count("bins", self.bins, 8, 64)?;
        let unit = context.input()?.image.as_ref().map_or("", |image| &image.unit);
        let table = Table {
            key: Key::Measure("frequency", "Hz"),
            values: &[("amplitude", unit), ("phase", "deg")],
        };
        let input = context.input()?;
        let bytes = PulsePhase::bytes_per_pixel(bins);
        let mut planned = match (input.carries(Carried::Flash), self.duration) {
            (true, None) => plan(context, &[table], bytes, move |first| {
                Ok(PulsePhase::new(cooling_of(first)?, bins))
            })?,
            (true, Some(_)) => {
                return Err(Refusal::new("the flash sets the duration", "give it to `flash`")
                    .at("duration"));
            }
            (false, stated) => {
                let interval = 1.0 / required_quantity(input, "frame_rate", "50Hz")?.value;
                let duration = stated
                    .map(Quantity::si)
                    .or(input.frame_count.map(|count| count as f64 * interval));
                let duration = duration.ok_or_else(|| {
                    Refusal::new("the recording does not say how long it is", "give a `duration`")
                        .missing("duration")
                })?;
                plan(context, &[table], bytes, move |first| {
                    let frame = frames_of(first)?.swap_remove(0);
                    let (dark, start) = (frame.image(), frame.time);
                    Ok(PulsePhase::new(
                        Cooling {
                            dark,
                            flash: start - interval,
                            heated: start,
                            start,
                            interval,
                            duration,
                        },
                        bins,
                    ))
                })?
            }
        };
        let waves = WaveColumns { after_flash: true, by_distance: false };
        planned.outputs[0].maps.iter_mut().for_each(|maps| maps.waves = Some(waves));
        Ok(planned)
    }
}

impl NodeConfig for ReconstructionConfig {
    const TYPE: &'static str = "reconstruction";
    const INPUTS: &'static [InputPort] = COOLING;
    const OUTPUTS: &'static [OutputPort] = &[MAPS, OutputPort::new("derivatives", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (degree, moments) =
            (count("degree", self.degree, 5, 10)?, count("moments", self.moments, 4, 64)?);
        if !context.input()?.carries(Carried::Flash) {
            return Err(Refusal::new(
                "its frames are not a cooling",
                "put a `flash` node before it",
            )
            .at("input"));
        }
        let tables = [
            Table { key: Key::Number("power"), values: &[("coefficient", "1")] },
            Table {
                key: Key::Measure("since_flash", "s"),
                values: &[("first_derivative", "1"), ("second_derivative", "1")],
            },
        ];
        plan(context, &tables, Reconstruction::bytes_per_pixel(degree, moments), move |first| {
            Ok(Reconstruction::new(cooling_of(first)?, degree, moments))
        })
    }
}

impl NodeConfig for PrincipalComponentsConfig {
    const TYPE: &'static str = "principal-components";
    const INPUTS: &'static [InputPort] = COOLING;
    const OUTPUTS: &'static [OutputPort] = &[MAPS];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let components = count("components", self.components, 6, 16)?;
        let table = Table { key: Key::Number("component"), values: &[("value", "1")] };
        let pixel_count = shape_of(context.input()?)?.pixel_count();
        match context.input()?.carries(Carried::Flash) {
            true => {
                plan(context, &[table], Components::bytes_per_pixel(components), move |first| {
                    Ok(Components::new(cooling_of(first)?, components))
                })
            }
            false => {
                plan(context, &[table], AnyComponents::bytes_per_pixel(components), move |_| {
                    Ok(AnyComponents::new(pixel_count, components))
                })
            }
        }
    }
}
