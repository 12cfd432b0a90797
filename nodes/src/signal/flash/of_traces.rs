//! `flash` on traces: the samples from the onset on, each with its channel's baseline.

use std::sync::Arc;

use arrow_array::{Float64Array, RecordBatch};
use thermopipe_physics::methods::pulsed::Onset;
use thermopipe_schemas::traces::{self, Traces};
use thermopipe_schemas::{Code, Header, maps};

use crate::{Input, Node, NodeError, Outputs, PlanContext, Planned, Refusal};

/// 400 MB of them.
const MOST_VALUES: usize = 50_000_000;
const TIMES_IN_A_BATCH: usize = 8192;

pub fn plan(context: &PlanContext<'_>, duration: Option<f64>) -> Result<Planned, Refusal> {
    let input = context.input()?;
    if input.live {
        let remedy = "put `flash` on the frames, before `region-statistics`";
        return Err(
            Refusal::new("the flash of traces is found only at their end", remedy).at("input")
        );
    }
    let plain = traces::header(
        Some(input),
        input.traces.iter().flat_map(|it| it.channels.clone()).collect(),
    );
    let mut header = traces::after_flash(&plain);
    header.frame_count = None;
    let node = TraceFlash {
        input: input.clone(),
        plain,
        header: header.clone(),
        duration,
        held: Traces::default(),
    };
    Ok(Planned::node(node, vec![header]))
}

struct TraceFlash {
    input: Header,
    /// Without the columns of the flash, and with them.
    plain: Header,
    header: Header,
    duration: Option<f64>,
    held: Traces,
}

impl Node for TraceFlash {
    fn batch(&mut self, _: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        let Traces { time, values } = Traces::try_new(&self.input, &batch)?;
        self.held.time.extend(time);
        self.held.values.extend(values);
        if self.held.values.len() > MOST_VALUES {
            return Err(format!(
                "its traces have more than {MOST_VALUES} values; keep those around the flash"
            )
            .into());
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Traces { time, values } = &self.held;
        let channels = values.len() / time.len().max(1);
        let Some(Onset { last_before, baselines }) = Onset::find(values, channels) else {
            let reason = "no flash is seen: a trace needs four samples or more before it, and must rise well above their noise";
            out.unmeasurable(Code::NoHeating.saying(reason));
            return Ok(());
        };
        let flash = time[last_before];
        let end =
            time.partition_point(|&at| self.duration.is_none_or(|duration| at <= flash + duration));
        for first in (last_before + 1..end).step_by(TIMES_IN_A_BATCH) {
            let end = end.min(first + TIMES_IN_A_BATCH);
            let part = Traces {
                time: time[first..end].to_vec(),
                values: values[first * channels..end * channels].to_vec(),
            };
            let (_, mut columns, rows) = part.batch(&self.plain)?.into_parts();
            columns.push(maps::values(baselines.repeat(end - first)));
            columns.push(Arc::new(Float64Array::from_value(flash, rows)));
            out.send(RecordBatch::try_new(self.header.schema.clone(), columns)?);
        }
        Ok(())
    }
}
