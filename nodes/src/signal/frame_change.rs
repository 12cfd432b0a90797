//! The `frame-change` node: from the camera's frame of reference to the laser spot's.

mod conveyor;
pub(crate) mod wakes;

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::flying_spot::{Belt, FrameChange, Scan, Unmeasurable, Wake};
use thermopipe_schemas::Carried;
use thermopipe_schemas::units::{Length, Speed};
use thermopipe_schemas::{Kind, Quantity};

use self::conveyor::{Conveyor, Geometry, Setup};
use crate::api::images::{frames_of, shape_of};
use crate::api::planning::required_quantity;
use crate::conditioning::background::columns;

use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

/// Each window in view has a grid of its own, so their number bounds the memory.
const MOST_WINDOWS_IN_VIEW: f64 = 100.0;

/// Finds a laser spot's track, and averages the frames on a grid that moves with the spot.
///
/// It gives one wake for each window of product, or else for each pass.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FrameChangeConfig {
    /// What moves in the image.
    #[serde(default)]
    moving: Moving,
    /// The sample's speed; with an encoder, its usual speed, whose stated uncertainty is the
    /// encoder's. A laser's is measured, and checked against this if it is given.
    speed: Option<Quantity<Speed>>,
    /// The length of product that makes one wake.
    window: Option<Quantity<Length>>,
    /// Where a belt's wake lies, as `{spot: [20, 35], direction: 0deg}`. The default is to seek it.
    geometry: Option<Geometry>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Moving {
    /// The sample passes under a spot that stands still.
    #[default]
    Sample,
    /// The spot crosses a sample that stands still, once or in several straight passes.
    Laser,
}

impl NodeConfig for FrameChangeConfig {
    const TYPE: &'static str = "frame-change";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("wakes", Kind::Wakes)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let shape = shape_of(input)?;
        if !input.carries(Carried::Background) {
            let remedy = "put a `background` node before it";
            return Err(Refusal::new("its frames have no dark map", remedy).at("input"));
        }
        let pixel = required_quantity(input, "pixel", "30um")?.value;
        let window = self.window.map(|window| window.si() / pixel);
        let shortest = (shape.diagonal() / MOST_WINDOWS_IN_VIEW).max(2.0);
        if let Some(window) = window.filter(|&window| window < shortest) {
            let message = format!("a window of {window:.1} pixels is too short for this view");
            let remedy =
                format!("make it {:.3} mm or more, or check `pixel`", 1.01e3 * shortest * pixel);
            return Err(Refusal::new(message, remedy).at("window"));
        }

        let scales = [
            self.speed.map(Quantity::measured),
            input.quantity("pixel"),
            input.quantity("frame_rate"),
        ];
        let speed_uncertainty =
            scales.iter().flatten().map(|scale| scale.relative_uncertainty()).fold(0.0, f64::hypot);

        let mut header = wakes::header(input);
        // One image shows no motion, so its wake is like that under a standing spot.
        let tracked = self.moving == Moving::Laser && input.frame_count != Some(1);
        let motion = match self.speed {
            speed if tracked => Motion::Tracked { stated: speed.map(|speed| speed.si() / pixel) },
            Some(speed) => {
                header.quantities.insert("speed".into(), speed.measured());
                Motion::Stated(speed.si() / pixel)
            }
            None => {
                let message = "it needs `speed`, which these frames cannot show";
                return Err(Refusal::new(message, "give it, such as `50mm/s`").missing("speed"));
            }
        };
        let (geometry, encoded) = (self.geometry, input.carries(Carried::Travel));
        if geometry.is_some_and(|geometry| shape.index(geometry.spot.into()).is_none()) {
            let remedy = "give its column and its row";
            return Err(Refusal::new("the spot is not in the image", remedy).at("geometry"));
        }
        if let (Motion::Stated(speed), Some(window)) = (motion, window) {
            let node = Conveyor::new(
                Setup { shape, pixel, speed, speed_uncertainty, window, geometry },
                encoded,
            );
            return Ok(Planned::node(node, vec![header]));
        }
        if geometry.is_some() || encoded {
            let message = "an encoder and a `geometry` serve only windows of a moving sample";
            return Err(Refusal::new(message, "give a `window`").missing("window"));
        }
        let node = FrameChangeNode {
            shape,
            motion,
            speed_uncertainty,
            window,
            follower: None,
            refused_pass: None,
            given_up: false,
        };
        Ok(Planned::node(node, vec![header]))
    }
}

/// Speeds are in pixels a second.
#[derive(Clone, Copy)]
enum Motion {
    Stated(f64),
    Tracked { stated: Option<f64> },
}

struct FrameChangeNode {
    shape: Shape,
    motion: Motion,
    /// As stated of the speed, the pixel and the frame rate together, and as a share.
    speed_uncertainty: f64,
    window: Option<f64>,
    follower: Option<Box<dyn FrameChange>>,
    /// The latest pass that has contradicted the stated speed.
    refused_pass: Option<u32>,
    given_up: bool,
}

impl FrameChangeNode {
    fn advance(
        &mut self,
        out: &mut Outputs,
        step: impl FnOnce(&mut dyn FrameChange, &mut Vec<Wake>) -> Result<(), Unmeasurable>,
    ) -> Result<(), NodeError> {
        let Some(follower) = &mut self.follower else { return Ok(()) };
        let mut found = Vec::new();
        let outcome = step(follower.as_mut(), &mut found);
        for mut wake in found {
            let setting = &mut wake.setting;
            if let Motion::Tracked { stated: Some(stated) } = self.motion
                && let Err(reason) =
                    setting.allow_for_pace(setting.speed / stated, self.speed_uncertainty)
            {
                if self.refused_pass.replace(setting.pass) != Some(setting.pass) {
                    out.unmeasurable(reason);
                }
                continue;
            }
            out.send(wakes::batch(&wake)?);
        }
        if let Err(reason) = outcome {
            out.unmeasurable(reason);
            (self.follower, self.given_up) = (None, true);
        }
        Ok(())
    }
}

impl Node for FrameChangeNode {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        if self.given_up || batch.num_rows() == 0 {
            return Ok(());
        }
        if self.follower.is_none() {
            let (background, Self { shape, window, .. }) = (columns::read(&batch)?, &*self);
            self.follower = Some(match self.motion {
                Motion::Stated(speed) => Box::new(
                    Belt::new(background, *shape, speed, *window)
                        .with_speed_uncertainty(self.speed_uncertainty),
                ),
                Motion::Tracked { .. } => Box::new(Scan::new(background, *shape, *window)),
            });
        }
        let frames = frames_of(&batch)?;
        self.advance(out, |follower, found| follower.push(frames, found))
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.advance(out, |follower, found| follower.finish(found))
    }
}
