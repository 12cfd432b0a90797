//! Messages on their way to a broker. Each stays here until the broker has confirmed it, so they
//! arrive in order, and at least once, however often the connection breaks.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rumqttc::{AsyncClient, ClientError, Event, EventLoop, LastWill, Outgoing, Packet, QoS};
use serde_json::json;
use tokio::sync::Notify;

use super::broker::{ALARM, Broker, RETRY};
use crate::Run;
use crate::api::run::locked;

/// About an hour of verdicts.
const MOST_BYTES: usize = 48 << 20;
const MOST_UNCONFIRMED: usize = 32;
/// At the end, a broker that takes nothing for this long is given up.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
struct State {
    messages: VecDeque<(String, String)>,
    bytes: usize,
    /// How many of the first have been sent, and are not yet confirmed.
    sent: usize,
    /// The next heartbeat. An old one is worth nothing, so they do not queue.
    status: Option<String>,
    closing: bool,
    closed: bool,
}

#[derive(Default)]
pub struct Outbox {
    state: Mutex<State>,
    changed: Notify,
}

enum Step {
    Publish(String, String, QoS),
    Wait,
    Leave,
}

impl Outbox {
    /// Says how many of the oldest messages had to make room.
    pub fn push(&self, subtopic: &str, payload: String) -> u64 {
        let (state, mut lost) = (&mut *locked(&self.state), 0);
        state.bytes += payload.len();
        state.messages.push_back((subtopic.into(), payload));
        while state.bytes > MOST_BYTES
            && let Some((_, oldest)) = state.messages.remove(state.sent)
        {
            state.bytes -= oldest.len();
            lost += 1;
        }
        self.changed.notify_one();
        lost
    }

    pub fn set_status(&self, status: String) {
        locked(&self.state).status = Some(status);
        self.changed.notify_one();
    }

    pub fn waiting(&self) -> usize {
        locked(&self.state).messages.len()
    }

    /// The subtopics and the payloads of the rows that wait.
    pub fn unconfirmed(&self) -> Vec<(String, String)> {
        locked(&self.state).messages.iter().filter(|it| it.0 != "status").cloned().collect()
    }

    /// Waits for as long as messages leave, and says how many did not.
    pub fn close(&self) -> usize {
        locked(&self.state).closing = true;
        self.changed.notify_one();
        let mut progress = (self.waiting(), Instant::now());
        while !locked(&self.state).closed && progress.1.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(5));
            if self.waiting() < progress.0 {
                progress = (self.waiting(), Instant::now());
            }
        }
        self.waiting()
    }

    /// Connects again and again, until it is closed.
    pub async fn deliver(self: Arc<Self>, broker: Broker, run: Run) {
        loop {
            let lost = json!({"state": "lost"}).to_string();
            let will =
                LastWill::new(format!("{}/status", broker.topic), lost, QoS::AtLeastOnce, true);
            let (client, events) = broker.session(Some(will));
            locked(&self.state).sent = 0;
            let ended = tokio::select! {
                ended = self.listen(events, &run) => ended,
                Err(error) = self.send(&client, &broker.topic) => Err(error.to_string()),
            };
            match ended {
                Ok(()) => return locked(&self.state).closed = true,
                Err(cause) => broker.complain(&run, cause),
            }
            tokio::time::sleep(RETRY).await;
        }
    }

    async fn listen(&self, mut events: EventLoop, run: &Run) -> Result<(), String> {
        loop {
            match events.poll().await.map_err(|error| error.to_string())? {
                Event::Incoming(Packet::ConnAck(_)) => run.clear(ALARM),
                // A broker confirms messages in the order in which they came.
                Event::Incoming(Packet::PubAck(_)) => {
                    let state = &mut *locked(&self.state);
                    if let Some((_, payload)) = state.messages.pop_front_if(|_| state.sent > 0) {
                        (state.sent, state.bytes) = (state.sent - 1, state.bytes - payload.len());
                    }
                    self.changed.notify_one();
                }
                Event::Outgoing(Outgoing::Disconnect) => return Ok(()),
                _ => {}
            }
        }
    }

    async fn send(&self, client: &AsyncClient, topic: &str) -> Result<(), ClientError> {
        loop {
            match self.next_step() {
                Step::Publish(subtopic, payload, quality) => {
                    let retained = subtopic == "status";
                    client
                        .publish(format!("{topic}/{subtopic}"), quality, retained, payload)
                        .await?;
                }
                Step::Wait => self.changed.notified().await,
                Step::Leave => return client.disconnect().await,
            }
        }
    }

    fn next_step(&self) -> Step {
        let state = &mut *locked(&self.state);
        if let Some(status) = state.status.take() {
            return Step::Publish("status".into(), status, QoS::AtMostOnce);
        }
        match state.messages.get(state.sent) {
            Some((subtopic, payload)) if state.sent < MOST_UNCONFIRMED => {
                state.sent += 1;
                Step::Publish(subtopic.clone(), payload.clone(), QoS::AtLeastOnce)
            }
            None if state.closing && state.sent == 0 => Step::Leave,
            _ => Step::Wait,
        }
    }
}
