//! The messages of one topic, with those that the broker has kept while the run was away.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crossbeam_channel::Receiver;
use rumqttc::{Event, Packet, QoS, SubscribeReasonCode};
use serde::{Deserialize, Serialize};

use super::broker::{ALARM, Broker, RETRY, spawn};
use crate::Run;

/// Of a longer order, only enough is kept to refuse it.
pub const LONGEST_ORDER: usize = 4096;
pub const MOST_WAITING: usize = 1000;

/// A message of a subscription.
#[derive(Clone, Serialize, Deserialize)]
pub struct Received {
    /// The run's time at which it came.
    pub time: f64,
    pub payload: Vec<u8>,
    /// Whether it was sent before this connection, at a time that nobody knows.
    pub is_late: bool,
    /// Whether it is the topic's last message, which the broker repeats at each connection.
    pub is_retained: bool,
    /// Whether the broker has sent it before, and did not hear that it arrived.
    pub is_resent: bool,
}

pub struct Subscription {
    broker: Broker,
    run: Run,
    is_lasting: bool,
    /// Whether the broker is sending what it has kept.
    pub is_catching_up: Arc<AtomicBool>,
}

impl Subscription {
    /// It hears what is sent while it is connected, and the retained message.
    pub fn new(broker: Broker, run: &Run) -> Self {
        Self { broker, run: run.clone(), is_lasting: false, is_catching_up: Arc::default() }
    }

    /// In a live run, the broker also keeps its messages during an outage or a restart. For that the
    /// client's id is remembered, which is another for each run's folder.
    pub fn lasting(mut broker: Broker, run: &Run) -> Self {
        let session = run.for_aspect("session");
        match session.recall() {
            Some(id) => broker.client_id = id,
            None => session.remember(&broker.client_id),
        }
        Self { is_lasting: run.is_live(), ..Self::new(broker, run) }
    }

    /// Its messages.
    pub fn messages(self) -> io::Result<Receiver<Received>> {
        let (sender, messages) = crossbeam_channel::bounded(MOST_WAITING);
        self.start(move |message| sender.send(message).is_ok()).map(|()| messages)
    }

    /// Hands each message to `take`, for as long as that says that it wants more. The broker forgets a
    /// message only after that call.
    pub fn start(self, mut take: impl FnMut(Received) -> bool + Send + 'static) -> io::Result<()> {
        spawn(async move {
            while let Err(cause) = self.listen(&mut take).await {
                self.broker.complain(&self.run, cause);
                tokio::time::sleep(RETRY).await;
            }
        })
    }

    /// One connection.
    async fn listen(&self, take: &mut impl FnMut(Received) -> bool) -> Result<(), String> {
        let (client, mut events) = self.broker.session(None);
        events.mqtt_options.set_clean_session(!self.is_lasting).set_manual_acks(true);
        let subscribe = || client.try_subscribe(&self.broker.topic, QoS::AtLeastOnce);
        subscribe().map_err(|error| error.to_string())?;
        // Nothing marks the end of what the broker has kept, and it sends only some at a time. So the
        // subscription is repeated until no such message comes before its answer.
        let (mut is_catching_up, mut has_heard) = (false, false);
        loop {
            match events.poll().await.map_err(|error| error.to_string())? {
                Event::Incoming(Packet::ConnAck(answer)) => is_catching_up = answer.session_present,
                Event::Incoming(Packet::SubAck(answer)) => {
                    if answer.return_codes.contains(&SubscribeReasonCode::Failure) {
                        return Err("it refuses the subscription".into());
                    }
                    self.run.clear(ALARM);
                    is_catching_up &= std::mem::take(&mut has_heard);
                    self.is_catching_up.store(is_catching_up, SeqCst);
                    if is_catching_up {
                        subscribe().map_err(|error| error.to_string())?;
                    }
                }
                Event::Incoming(Packet::Publish(message)) => {
                    has_heard |= !message.retain;
                    self.is_catching_up.store(is_catching_up, SeqCst);
                    let received = Received {
                        time: self.run.now(),
                        payload: message.payload.iter().copied().take(LONGEST_ORDER + 1).collect(),
                        is_late: is_catching_up || message.retain,
                        is_retained: message.retain,
                        is_resent: message.dup,
                    };
                    // An empty message only takes back the one that the broker has retained.
                    if !message.payload.is_empty() && !take(received) {
                        return Ok(());
                    }
                    client.try_ack(&message).map_err(|error| error.to_string())?;
                }
                _ => {}
            }
        }
    }
}
