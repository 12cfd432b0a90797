//! The `pulsed-spot` model of `fit`. It is an image in time, and no curve, so it has its own node.

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::pulsed_spot::{self, Setup, Spreading, Width};
use thermopipe_schemas::figures::{Axis, Curve, Figure};
use thermopipe_schemas::results::{self, Measurement, ResultWriter};
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Carried, Code, Doubt, Kind, Quantity};

use crate::api::images::{frames_of, image_of, shape_of};
use crate::api::planning::required_quantity;
use crate::api::scale::Scale;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

/// The bytes of frames that are held until the input ends.
const MAX_HELD: usize = 1 << 30;
/// Patches of other emissivity that are as wide as the spot leave no trace in the fit. Those of 1 to
/// 5 % moved simulated principal values by 2 % rms; this is what an ordinary surface is taken to do.
const UNEVEN_SURFACE: f64 = 0.015;
const REMEDY: &str = "put `crop`, `bin` or `choose-frames` before it";

/// Measures the in-plane diffusivity tensor from the spreading of a spot that is lit once.
///
/// Its input begins before the pulse, and needs no `flash`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PulsedSpotConfig {
    /// How long the pulse lasts. By default the frames show it.
    pulse: Option<Quantity<Time>>,
}

impl NodeConfig for PulsedSpotConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("pulsed-spot");
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        if input.carries(Carried::Flash) {
            return Err(Refusal::new("it needs the frames before the pulse", "take `flash` out")
                .at("input"));
        } else if input.live {
            return Err(Refusal::new(
                "a live input never ends, so it would never be fitted",
                "record it first",
            )
            .at("input"));
        }
        let image = image_of(input)?;
        let bytes =
            image.pixel_count() * image.pixel_type.data_type().primitive_width().unwrap_or(8);
        let held = bytes.saturating_mul(input.frame_count.unwrap_or(0) as usize);
        if held > MAX_HELD {
            let message = format!(
                "it would hold {} MiB of frames, and has room for {}",
                held >> 20,
                MAX_HELD >> 20
            );
            return Err(Refusal::new(message, REMEDY).at("input"));
        }
        let node = PulsedSpot {
            frames: Ok(Vec::new()),
            most: MAX_HELD / bytes.max(1),
            name: context.name().into(),
            shape: shape_of(input)?,
            unevenness: if context.is_simulated() { 0.0 } else { UNEVEN_SURFACE },
            pixel: required_quantity(input, "pixel", "0.2mm")?.value,
            setup: Setup { pulse: self.pulse.map(Quantity::si), is_linear: input.unit() == "K" },
            scale: Scale::of(input, &[("pixel", 2.0), ("frame_rate", 1.0)]).foreshortened(input),
            writer: context.result_writer(),
        };
        Ok(Planned::node(node, vec![results::header()]).holding(held))
    }
}

struct PulsedSpot {
    /// Or why they cannot be measured.
    frames: Result<Vec<Frame>, Doubt>,
    most: usize,
    name: String,
    shape: Shape,
    pixel: f64,
    unevenness: f64,
    setup: Setup,
    scale: Scale,
    writer: ResultWriter,
}

impl Node for PulsedSpot {
    fn batch(&mut self, _: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        if let Ok(frames) = &mut self.frames {
            frames.extend(frames_of(&batch)?);
            if frames.len() > self.most {
                self.frames = Err(Code::FitRange
                    .saying(format!("it has room for only {} frames: {REMEDY}", self.most)));
            }
        }
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        match event {
            Event::Unmeasurable { reason } => self.frames = Err(reason),
            event => out.event(event),
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let frames = std::mem::replace(&mut self.frames, Ok(Vec::new()));
        let found =
            frames.and_then(|frames| pulsed_spot::estimate(&frames, self.shape, self.setup));
        let area = self.pixel * self.pixel;
        let tensor =
            found.as_ref().map(|found| found.tensor.times(area).scattered(self.unevenness));
        let tensor = tensor.as_ref().map_err(|reason| *reason);
        let rows =
            self.scale.components(tensor).into_iter().chain(self.scale.principal_axes(tensor));
        let doubted = |row: Measurement| match (&found, row.value()) {
            (Ok(found), Some(_)) => row.doubted(&found.doubts),
            _ => row,
        };
        out.send(self.writer.batch(&Vec::from_iter(rows.map(doubted)))?);
        crate::api::figures::store(
            &self.name,
            found.iter().flat_map(|found| figures(found, area)),
            out,
        )
    }
}

fn figures(found: &Spreading, area: f64) -> [Figure; 2] {
    let parts = || ["xx", "yy", "xy"].into_iter().enumerate();
    let growth = parts().map(|(part, label)| {
        let seen = found
            .widths
            .iter()
            .map(|width| [width.age, area * width.seen[part], area * width.uncertainty[part]]);
        Curve::new(label)
            .points(seen)
            .line(found.widths.iter().map(|width| [width.age, area * width.fitted[part]]))
    });
    let residuals = parts().map(|(part, label)| {
        let miss = |width: &Width| {
            [width.age, (width.seen[part] - width.fitted[part]) / width.uncertainty[part], 0.0]
        };
        Curve::new(label).points(found.widths.iter().map(miss))
    });
    let (age, caption) = (
        Axis::new("time since the pulse's middle", "s"),
        "Each second moment of the spot grows by twice its diffusivity.",
    );
    [
        Figure::new("Spreading", caption, age.clone(), Axis::new("second moment", "m2"))
            .with(growth),
        Figure::residuals(age).with(residuals),
    ]
}
