//! The `spatial-filter` node.

mod of_maps;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::filter::{GAUSSIAN_REACH, SpaceFilter, boxcar, gaussian};
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_schemas::Kind;

use self::of_maps::MapFilter;
use super::remade::{before_background, each_image};
use super::{as_floats, with_image};
use crate::api::images::shape_of;
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

/// In pixels. The time that a filter takes grows with it, and `bin` serves better beyond.
const MAX_RADIUS: f64 = 100.0;
/// In pixels. The time that a median takes grows faster than its square.
const MAX_MEDIAN: usize = 15;

/// Smooths each frame or map. Give one of `gaussian`, `box` and `median`.
///
/// A pixel that is clipped or has no value keeps none. Beside it, and at the edge, the window
/// narrows on both sides, so that no gradient is biased.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SpatialFilterConfig {
    /// The standard deviation of a Gaussian, in pixels.
    gaussian: Option<f64>,
    /// The side of a square whose mean is taken, in pixels.
    #[serde(rename = "box")]
    mean: Option<f64>,
    /// The side of a square whose median is taken: an odd number of pixels. It removes specks, and
    /// keeps edges.
    median: Option<usize>,
}

impl SpatialFilterConfig {
    fn filter(&self) -> Result<SpaceFilter, Refusal> {
        let within = |field: &str, size: f64, [least, most]: [f64; 2]| {
            let refusal = || {
                Refusal::new(
                    format!("`{field}` is {size} pixels"),
                    format!("make it from {least} to {most}"),
                )
                .at(field)
            };
            (least..=most).contains(&size).then_some(size).ok_or_else(refusal)
        };
        match (self.gaussian, self.mean, self.median) {
            (Some(sigma), None, None) => Ok(SpaceFilter::weighted(&gaussian(within(
                "gaussian",
                sigma,
                [0.25, MAX_RADIUS / GAUSSIAN_REACH],
            )?))),
            (None, Some(side), None) => Ok(SpaceFilter::weighted(&boxcar(within(
                "box",
                side,
                [1.0, 2.0 * MAX_RADIUS + 1.0],
            )?))),
            (None, None, Some(side @ 1..=MAX_MEDIAN)) if side % 2 == 1 => {
                Ok(SpaceFilter::median(side / 2))
            }
            (None, None, Some(side)) => {
                let remedy = format!("make it an odd number up to {MAX_MEDIAN}");
                Err(Refusal::new(format!("`median` is {side} pixels"), remedy).at("median"))
            }
            _ => Err(Refusal::new(
                "it needs just one of `gaussian`, `box` and `median`",
                "write one, as in `gaussian: 1.5`",
            )),
        }
    }
}

impl NodeConfig for SpatialFilterConfig {
    const TYPE: &'static str = "spatial-filter";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames, Kind::Maps])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::varying("output").among(&[Kind::Frames, Kind::Maps])];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (filter, shape) = (self.filter()?, shape_of(context.input()?)?);
        let (input, image) = before_background(context)?;

        let mut header = if input.kind == Kind::Maps {
            input.clone()
        } else {
            with_image(input, as_floats(image))
        };
        // The areas of two Gaussians add, and other windows are near enough to one.
        header.smoothing.pixels_sharing_noise += filter.area() - 1.0;
        if input.kind == Kind::Maps {
            return Ok(Planned::node(
                MapFilter::new(context.name(), input, filter, shape)?,
                vec![header],
            ));
        }

        let kernel = move |frame: &Frame, out: &mut [f32]| filter.frame(frame, shape, out);
        Ok(each_image(header, kernel))
    }
}
