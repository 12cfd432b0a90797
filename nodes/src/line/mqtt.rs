//! The `mqtt` node: verdicts, events and a heartbeat, for whoever subscribes.

pub(super) mod broker;
mod outbox;

use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use chrono::{SecondsFormat, Utc};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};
use thermopipe_schemas::Kind;

use self::broker::Broker;
use self::outbox::Outbox;
use crate::api::json;
use crate::api::run::events_batch;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Run,
};

const HEARTBEAT: Duration = Duration::from_secs(1);

/// Publishes each row as JSON, with the run's events and a heartbeat.
///
/// Below the topic are `verdict`, `result`, `chart`, `row` for any other table, `event` and `status`. While the broker is
/// away, messages wait. PIPE_MQTT_USER, PIPE_MQTT_PASSWORD and PIPE_MQTT_CA in the environment
/// give the credentials, and the authority to trust. The credentials go only to a host that is given
/// with `--set`, or listed in PIPE_MQTT_HOST.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MqttConfig {
    /// The broker and the topic: `mqtt://HOST[:PORT]/TOPIC`, or `mqtts://` for TLS. Without it,
    /// nothing is sent.
    publish: Option<String>,
}

impl NodeConfig for MqttConfig {
    const TYPE: &'static str = "mqtt";
    const INPUTS: &'static [InputPort] = &[InputPort::new(
        "input",
        &[Kind::Verdicts, Kind::Results, Kind::Charts, Kind::Rows, Kind::Profiles, Kind::Phases],
    )
    .many()];
    const OUTPUTS: &'static [OutputPort] = &[];

    fn addresses(&self) -> Vec<(&'static str, String)> {
        self.publish.iter().map(|address| ("publish", address.clone())).collect()
    }

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let subtopics = context.inputs(0).iter().map(|header| match header.kind {
            Kind::Verdicts => "verdict",
            Kind::Charts => "chart",
            Kind::Results => "result",
            _ => "row",
        });
        let node = Mqtt {
            broker: self.publish.map(|to| Broker::new(&to, "publish", context)).transpose()?,
            subtopics: subtopics.collect(),
            outbox: None,
            sequence: 0,
            next_event: 0,
            next_beat: Instant::now(),
            lost: 0,
            run: Run::default(),
        };
        Ok(Planned::node(node, Vec::new()))
    }
}

struct Mqtt {
    broker: Option<Broker>,
    subtopics: Vec<&'static str>,
    outbox: Option<Arc<Outbox>>,
    sequence: u64,
    next_event: u64,
    next_beat: Instant,
    /// Messages that were dropped since the last heartbeat.
    lost: u64,
    run: Run,
}

impl Mqtt {
    fn publish(&mut self, subtopic: &'static str, batch: &RecordBatch) -> Result<(), NodeError> {
        let Some(outbox) = &self.outbox else { return Ok(()) };
        for mut row in json::objects(batch)? {
            row.insert("sequence".into(), self.sequence.into());
            self.sequence += 1;
            self.lost += outbox.push(subtopic, Value::Object(row).to_string());
        }
        Ok(())
    }

    fn publish_events(&mut self) -> Result<(), NodeError> {
        let entries = self.run.entries_since(&mut self.next_event);
        self.publish("event", &events_batch(&entries)?)
    }

    fn status(&self, state: &str, outbox: &Outbox) -> String {
        let alarms = self.run.alarms().into_iter();
        let alarms =
            alarms.map(|it| json!({"node": it.node, "kind": it.kind, "message": it.message}));
        let utc = Utc::now().to_rfc3339_opts(SecondsFormat::Millis, true);
        let alarms: Value = alarms.collect();
        json!({"state": state, "utc": utc, "alarms": alarms, "waiting": outbox.waiting()})
            .to_string()
    }
}

impl Node for Mqtt {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        let Some(broker) = self.broker.take() else { return Ok(()) };
        let outbox = self.outbox.insert(Arc::default()).clone();
        Ok(broker::spawn(outbox.deliver(broker, run.clone()))?)
    }

    fn batch(&mut self, from: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        self.publish(self.subtopics[from.edge], &batch)
    }

    fn tick(&mut self, _: &mut Outputs) -> Result<(), NodeError> {
        let Some(outbox) = self.outbox.clone() else { return Ok(()) };
        if Instant::now() >= self.next_beat {
            self.next_beat = Instant::now() + HEARTBEAT;
            outbox.set_status(self.status("running", &outbox));
            if self.lost > 0 {
                let lost = std::mem::take(&mut self.lost);
                self.run.note("messages_lost", format!("the {lost} oldest messages were dropped"));
            }
        }
        self.publish_events()
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(outbox) = self.outbox.clone() else { return Ok(()) };
        self.publish_events()?;
        outbox.push("status", self.status("stopped", &outbox));
        // The farewell is the last to leave.
        if let unsent @ 1.. = outbox.close().saturating_sub(1) {
            out.warn(format!("{unsent} messages did not reach the broker"));
        }
        Ok(())
    }
}
