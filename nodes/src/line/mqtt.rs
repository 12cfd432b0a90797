//! The `mqtt` node: verdicts, events and a heartbeat, for whoever subscribes.

pub(super) mod broker;
mod outbox;
pub(super) mod subscription;

use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use chrono::{SecondsFormat, Utc};
use crossbeam_channel::Receiver;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use thermopipe_schemas::Kind;

use self::broker::Broker;
use self::outbox::Outbox;
use self::subscription::{Received, Subscription};
use super::rows::rows;
use crate::api::json;
use crate::api::run::{Entry, events_batch};
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Run,
};

const HEARTBEAT: Duration = Duration::from_secs(1);
/// The messages that wait are saved whole, so seldom enough to keep to this many bytes a second.
const SAVING_RATE: f64 = 1e6;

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
    /// Whether each alarm stands until it is over and has been acknowledged, by a message on
    /// `acknowledge` below the topic: `all`, or the alarm's kind.
    #[serde(default)]
    latch: bool,
}

impl NodeConfig for MqttConfig {
    const TYPE: &'static str = "mqtt";
    const SPANS_PARTS: bool = true;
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
        if self.latch && self.publish.is_none() {
            let refusal = Refusal::new("nobody could acknowledge an alarm", "give it a broker");
            return Err(refusal.at("latch"));
        }
        let listened = self.publish.as_ref().filter(|_| self.latch);
        let listened = listened.map(|to| format!("{}/acknowledge", to.trim_end_matches('/')));
        let node = Mqtt {
            listened: listened.map(|to| Broker::new(&to, "publish", context)).transpose()?,
            acknowledgements: None,
            saved: Saved::default(),
            next_save: Instant::now(),
            was_waiting: false,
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

/// What a restart must not forget.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Saved {
    unconfirmed: Vec<(String, String)>,
    latched: Vec<Entry>,
}

struct Mqtt {
    listened: Option<Broker>,
    acknowledgements: Option<Receiver<Received>>,
    saved: Saved,
    next_save: Instant,
    /// Whether messages waited at the last tick.
    was_waiting: bool,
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

    fn save(&mut self, unconfirmed: Vec<(String, String)>) {
        let bytes: usize = unconfirmed.iter().map(|(_, payload)| payload.len()).sum();
        self.next_save = Instant::now() + Duration::from_secs_f64(bytes as f64 / SAVING_RATE);
        let latched = self.acknowledgements.as_ref().map(|_| self.run.alarms()).unwrap_or_default();
        let state = Saved { unconfirmed, latched };
        if state != self.saved {
            self.run.remember(&state);
            self.saved = state;
        }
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
        self.saved = run.recall().unwrap_or_default();
        for (subtopic, payload) in &self.saved.unconfirmed {
            outbox.push(subtopic, payload.clone());
        }
        if let Some(listened) = self.listened.take() {
            run.latch_alarms(self.saved.latched.clone());
            self.acknowledgements = Some(Subscription::new(listened, run).messages()?);
        }
        Ok(broker::spawn(outbox.deliver(broker, run.clone()))?)
    }

    fn batch(&mut self, from: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        self.publish(self.subtopics[from.edge], &batch)?;
        if let Some(outbox) = self.outbox.clone()
            && Instant::now() >= self.next_save
            && rows(&batch).any(|row| row.whole)
        {
            self.save(outbox.unconfirmed());
        }
        Ok(())
    }

    fn tick(&mut self, _: &mut Outputs) -> Result<(), NodeError> {
        let Some(outbox) = self.outbox.clone() else { return Ok(()) };
        let heard = self.acknowledgements.iter().flat_map(Receiver::try_iter);
        // One that the broker has retained was meant for earlier alarms.
        for message in heard.filter(|message| !message.is_retained) {
            let kind = String::from_utf8_lossy(&message.payload);
            self.run.note("acknowledged", format!("{:.40}", kind.trim()));
            self.run.acknowledge(Some(kind.trim()).filter(|kind| *kind != "all"));
        }
        // A broker that is there confirms within a tick, and then nothing need be written.
        let is_stuck = std::mem::replace(&mut self.was_waiting, outbox.waiting() > 0);
        if Instant::now() >= self.next_save {
            let is_kept = is_stuck || !self.saved.unconfirmed.is_empty();
            self.save(if is_kept { outbox.unconfirmed() } else { Vec::new() });
        }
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
        self.save(outbox.unconfirmed());
        outbox.push("status", self.status("stopped", &outbox));
        // The farewell is the last to leave.
        if let unsent @ 1.. = outbox.close().saturating_sub(1) {
            out.warn(format!("{unsent} messages did not reach the broker"));
        }
        self.save(outbox.unconfirmed());
        Ok(())
    }
}
