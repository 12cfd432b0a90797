//! The `shot-source` node: the shots of a flash apparatus, each as a channel of traces.

use std::sync::Arc;

use arrow_array::{Float64Array, RecordBatch, StringArray};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::shots::{self, Columns, Shot, Shots};
use thermopipe_schemas::traces::{self, Channel};
use thermopipe_schemas::{Header, Kind, Measured, maps};

use super::recording::path_of;
use crate::api::model::of_channel;
use crate::{
    Flow, InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal,
    Source,
};

/// A node that reads a batch makes room for every channel at each of its times.
const VALUES_IN_A_BATCH: usize = 1 << 18;

/// Reads the shots of a flash apparatus as traces, with a channel for each, on its own clock.
///
/// A shot is a table with a column of times, or the export of a Linseis, a Kvant or a Netzsch
/// instrument. Its temperature, and what else its file or its index states, go with it.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ShotSourceConfig {
    /// A shot, a folder or a pattern of them, or their index.
    path: String,
    /// The name of a table's column of times, without its unit. The default is `time` or `t`.
    time: Option<String>,
    /// The detector's column, where a table has several.
    channel: Option<String>,
}

impl NodeConfig for ShotSourceConfig {
    const TYPE: &'static str = "shot-source";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("traces", Kind::Traces)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (resource, columns) = (
            context.resolve("path", &self.path),
            Columns { time: self.time.as_deref(), signal: self.channel.as_deref() },
        );
        let Shots { shots, mut notes } = shots::read(path_of(&resource), columns)
            .map_err(|error| Refusal::from(error).at("path"))?;
        if shots[0].is_pulse {
            let message = format!("{} is the record of a pulse", shots[0].name);
            return Err(Refusal::new(
                message,
                "give it as `pulse_shape`, and the detector's file here",
            )
            .at("path"));
        }
        if shots.iter().any(|shot| shot.is_untried) {
            notes.push("the reader of Netzsch's exports has not been tried on a real one: compare the figure with the instrument's".into());
        }
        let mut channels: Vec<Channel> = Vec::new();
        for (number, shot) in shots.iter().enumerate() {
            let is_taken = channels.iter().any(|other| other.name == shot.name);
            let name = if is_taken {
                format!("{} ({})", shot.name, number + 1)
            } else {
                shot.name.clone()
            };
            channels.push(Channel { name, unit: shot.unit.into(), position: None });
        }
        let mut header = traces::header(None, channels.clone());
        for (shot, channel) in shots.iter().zip(&channels) {
            header.quantities.extend(
                shot.stated.iter().map(|&(name, value)| {
                    (of_channel(name, &channel.name), Measured::exact(value))
                }),
            );
        }
        let mut order: Vec<(u32, u32)> = (0..)
            .zip(&shots)
            .flat_map(|(shot, own)| (0..own.times.len() as u32).map(move |row| (shot, row)))
            .collect();
        let time = |&(shot, row): &(u32, u32)| shots[shot as usize].times[row as usize];
        order.sort_by(|one, other| time(one).total_cmp(&time(other)));
        let bytes = order.len() * (size_of::<(u32, u32)>() + size_of::<[f64; 2]>());
        let replay = Replay { header: header.clone(), channels, shots, order, next: 0 };
        let mut planned = Planned::source(replay, vec![header]).holding(bytes);
        planned.notes = notes;
        Ok(planned)
    }
}

struct Replay {
    header: Header,
    channels: Vec<Channel>,
    shots: Vec<Shot>,
    /// The shot and the row of each sample, in order of time.
    order: Vec<(u32, u32)>,
    next: usize,
}

impl Source for Replay {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let time = |&(shot, row): &(u32, u32)| self.shots[shot as usize].times[row as usize];
        let left = &self.order[self.next..];
        let last = time(&left[left.len().min(VALUES_IN_A_BATCH / self.shots.len()) - 1]);
        let own = &left[..left.partition_point(|sample| time(sample) <= last)];
        let texts = |of: fn(&Channel) -> &str| {
            own.iter()
                .map(|sample| Some(of(&self.channels[sample.0 as usize])))
                .collect::<StringArray>()
        };
        out.send(RecordBatch::try_new(
            self.header.schema.clone(),
            vec![
                Arc::new(own.iter().map(time).collect::<Float64Array>()),
                Arc::new(texts(|channel| &channel.name)),
                maps::values(
                    own.iter().map(|&(shot, row)| self.shots[shot as usize].values[row as usize]),
                ),
                Arc::new(texts(|channel| &channel.unit)),
            ],
        )?);
        self.next += own.len();
        Ok(if self.next < self.order.len() { Flow::Continue } else { Flow::End })
    }
}
