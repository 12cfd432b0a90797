//! A recording, through a `source` and a `lock-in`.

use serde_json::{Value, json};
use thermopipe_schemas::Measured;

use super::{WaveSourceConfig, no_frequency};
use crate::signal::lock_in::LockInConfig;
use crate::sources::source::SourceConfig;
use crate::{
    Emission, Flow, Input, Node, NodeConfig, NodeError, Outputs, PlanContext, Planned, Refusal,
    Run, Source, Worker,
};

fn written(Measured { value, uncertainty }: Measured, unit: &str) -> String {
    format!("{value:e}{unit} ± {uncertainty:e}{unit}")
}

fn planned<C: NodeConfig>(fields: Value, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
    let config: C = serde_json::from_value(fields)
        .map_err(|error| Refusal::new(error.to_string(), "check its fields"))?;
    config.plan(context)
}

pub(super) fn plan(
    config: WaveSourceConfig,
    context: &PlanContext<'_>,
) -> Result<Planned, Refusal> {
    let source = json!({
        "path": config.path.0,
        "dataset": config.dataset,
        "axes": config.axes.map(|axes| axes.0.to_string()),
        "pixel": config.pixel.map(|it| written(it.measured(), "m")),
        "frame_rate": config.frame_rate.map(|it| written(it.measured(), "Hz")),
        "tilt": config.tilt.map(|it| written(it.measured(), "deg")),
        "timestamps": config.timestamps,
    });
    let lock_in = json!({
        "frequency": written(config.frequency.ok_or_else(no_frequency)?.measured(), "Hz"),
        "drift": "quadratic",
    "skip": config.skip.map(|it| written(it.measured(), "s")),
    });
    let source = planned::<SourceConfig>(source, context)?;
    let frames = [source.outputs];
    let mut lock_in = planned::<LockInConfig>(lock_in, &context.with_inputs(&frames))?;
    let (Worker::Source(frames), Worker::Node(node)) = (source.worker, lock_in.worker) else {
        unreachable!("a source has no inputs, and a lock-in has one")
    };
    lock_in.outputs.truncate(1);
    let mut planned = Planned::source(Demodulated { frames, lock_in: node }, lock_in.outputs);
    (planned.notes, planned.simulated) = (source.notes, source.simulated);
    Ok(planned)
}

struct Demodulated {
    frames: Box<dyn Source>,
    lock_in: Box<dyn Node>,
}

impl Source for Demodulated {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.frames.start(run).and_then(|()| self.lock_in.start(run))
    }

    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let (mut frames, mut maps) = (Outputs::default(), Outputs::default());
        let flow = self.frames.pull(&mut frames)?;
        for emission in frames.drain() {
            match emission {
                Emission::Batch { batch, .. } => {
                    self.lock_in.batch(Input::default(), batch, &mut maps)?
                }
                Emission::Warning(warning) => out.warn(warning),
                _ => {}
            }
        }
        if flow == Flow::End {
            self.lock_in.finish(&mut maps)?;
        }
        for emission in maps.drain() {
            match emission {
                Emission::Batch { port: 0, batch } => out.send(batch),
                Emission::Event(event) => out.event(event),
                Emission::Warning(warning) => out.warn(warning),
                _ => {}
            }
        }
        Ok(flow)
    }
}
