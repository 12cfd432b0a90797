//! The `register` node.

use arrow_array::RecordBatch;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::imaging::interpolation::NOISE_SHARING;
use thermopipe_physics::imaging::registration::{LEAST_SIDE, Lost, Reference, Shift};
use thermopipe_schemas::header::Carried;
use thermopipe_schemas::traces::Channel;
use thermopipe_schemas::{Code, Doubt, Header, Kind};

use super::remade::{FrameWriter, Sample, TraceWriter, before_background};
use crate::api::images::shape_of;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal,
};

const SHIFTS: usize = 1;
/// In pixels. The time of the search grows with its square.
const MAX_SHIFT: usize = 64;

/// Holds a sample still that shakes or drifts, where it lay in the first frame.
///
/// It follows the sample's own fine detail, whatever the heating does. A frame in which that is not
/// found is left out; if most are, there is nothing to measure. Pixels within three of the edge, or
/// of one without a value, have none. The port `shifts` has the traces `x`, `y` and `uncertainty`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RegisterConfig {
    /// The greatest shift to look for, in rows and in columns.
    #[serde(default = "usual_shift")]
    max_shift: usize,
}

fn usual_shift() -> usize {
    10
}

impl NodeConfig for RegisterConfig {
    const TYPE: &'static str = "register";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("frames", Kind::Frames), OutputPort::new("shifts", Kind::Traces)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (input, image) = before_background(context)?;
        let shape = shape_of(input)?;
        if input.carries(Carried::Flash) {
            return Err(Refusal::new(
                "the baseline of its frames has been taken while the sample moved",
                "put it before `flash`",
            )
            .at("input"));
        }
        if shape.height.min(shape.width) < LEAST_SIDE {
            let message = format!(
                "frames of {} rows and {} columns show too little of the sample",
                shape.height, shape.width
            );
            return Err(Refusal::new(
                message,
                format!("give it at least {LEAST_SIDE} of each, before any `crop` or `bin`"),
            )
            .at("input"));
        }
        if self.max_shift > MAX_SHIFT {
            return Err(Refusal::new(
                "it cannot search so far",
                format!("make it at most {MAX_SHIFT}, and put `bin` first"),
            )
            .at("max_shift"));
        }
        let mut frames = FrameWriter::new(input, image.clone());
        frames.header.smoothing.pixels_sharing_noise += NOISE_SHARING - 1.0;
        let channels = ["x", "y", "uncertainty"].map(|name| Channel {
            name: name.into(),
            unit: "pixels".into(),
            position: None,
        });
        let shifts = TraceWriter::new(input, channels.into());
        let headers = vec![frames.header.clone(), shifts.header.clone()];
        let node = Register {
            input: input.clone(),
            shape,
            max_shift: self.max_shift,
            reference: None,
            frames,
            shifts,
            scratch: Vec::new(),
            count: 0,
            unmatched: 0,
            turned: 0,
        };
        Ok(Planned::node(node, headers))
    }
}

struct Register {
    input: Header,
    shape: Shape,
    max_shift: usize,
    reference: Option<Reference>,
    frames: FrameWriter,
    shifts: TraceWriter,
    /// A batch's frames, until it is known which are kept.
    scratch: Vec<f32>,
    count: u64,
    unmatched: u64,
    turned: u64,
}

fn doubt(what: &str, why: Lost) -> Doubt {
    Code::NotRegistered.saying(match why {
        Lost::NoMatch => {
            format!("{what}, as {why}: give the sample a pattern or marks, or raise `max_shift`")
        }
        Lost::Turned => format!("{what}, as {why}, which no shift undoes: hold it more firmly"),
    })
}

impl Node for Register {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let (samples, size) = (Sample::all_of(&self.input, batch)?, self.shape.pixel_count());
        let Some(first) = samples.first() else { return Ok(()) };
        let reference = self
            .reference
            .get_or_insert_with(|| Reference::new(&first.frame, self.shape, self.max_shift));
        self.scratch.resize(samples.len() * size, 0.0);
        let found = self
            .scratch
            .par_chunks_mut(size)
            .zip(&samples)
            .map(|(out, sample)| reference.register(&sample.frame, out));
        let found: Vec<Result<Shift, Lost>> = found.collect();
        self.count += found.len() as u64;

        let mut start = 0;
        for run in found.chunk_by(|one, other| one.err() == other.err()) {
            let own = Vec::from_iter(&samples[start..start + run.len()]);
            match run[0] {
                Ok(_) => {
                    let fill = |pixels: &mut [f32]| {
                        pixels.copy_from_slice(&self.scratch[start * size..][..pixels.len()])
                    };
                    out.send(self.frames.batch(&own, fill, |_, _| ())?);
                }
                Err(why) => {
                    *if why == Lost::Turned { &mut self.turned } else { &mut self.unmatched } +=
                        run.len() as u64;
                    out.doubt(doubt("frames are left out that cannot be registered", why));
                }
            }
            let values = run.iter().flat_map(|found| {
                found.map_or([f64::NAN; 3], |Shift { offset: [x, y], uncertainty }| {
                    [x, y, uncertainty[0].max(uncertainty[1])]
                })
            });
            out.send_on(SHIFTS, self.shifts.batch(&own, values.collect(), &[])?);
            start += run.len();
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let lost = self.unmatched + self.turned;
        let what = format!("{lost} of {} frames cannot be registered", self.count);
        let reason =
            doubt(&what, if self.turned > self.unmatched { Lost::Turned } else { Lost::NoMatch });
        match lost {
            0 => {}
            _ if 2 * lost >= self.count => out.unmeasurable(reason),
            _ => out.warn(reason.note()),
        }
        Ok(())
    }
}
