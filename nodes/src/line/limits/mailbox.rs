//! The controller's messages between the broker and the node.
//!
//! The broker forgets a message once it has come, and the node remembers it only at its next turn.
//! Meanwhile it is kept in a snapshot of its own, so that a kill at any moment loses no order.

use std::collections::VecDeque;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use crossbeam_channel::Receiver;

use crate::Run;
use crate::line::mqtt::broker::Broker;
use crate::line::mqtt::subscription::{MOST_WAITING, Received, Subscription};

/// A message, with its number among all since the run's first start.
type Numbered = (u64, Received);

pub struct Mailbox {
    /// Those from before a restart that the node had not remembered.
    left: VecDeque<Numbered>,
    new: Receiver<Numbered>,
    remembered: Arc<AtomicU64>,
    is_catching_up: Arc<AtomicBool>,
}

impl Mailbox {
    /// `last` is the number of the last message that the node remembers.
    pub fn open(broker: Broker, run: &Run, last: u64) -> io::Result<Self> {
        let own = run.for_aspect("mailbox");
        let mut kept: VecDeque<Numbered> = own.recall().unwrap_or_default();
        kept.retain(|(number, _)| *number > last);
        kept.iter_mut().for_each(|(_, message)| message.is_late = true);
        let (sender, new) = crossbeam_channel::bounded(MOST_WAITING);
        let (subscription, remembered) =
            (Subscription::lasting(broker, run), Arc::new(AtomicU64::new(last)));
        let is_catching_up = subscription.is_catching_up.clone();
        let mailbox =
            Self { left: kept.clone(), new, remembered: remembered.clone(), is_catching_up };
        let mut number = kept.back().map_or(last, |(number, _)| *number);
        subscription.start(move |message| {
            number += 1;
            let sent = sender.send((number, message.clone()));
            kept.retain(|(number, _)| *number > remembered.load(SeqCst));
            kept.push_back((number, message));
            own.remember(&kept);
            sent.is_ok()
        })?;
        Ok(mailbox)
    }

    /// The messages that have come, and whether the broker is still sending those that it has kept.
    pub fn take(&mut self) -> (Vec<Numbered>, bool) {
        let is_behind = self.is_catching_up.load(SeqCst);
        (self.left.drain(..).chain(self.new.try_iter()).collect(), is_behind)
    }

    /// The node has remembered the messages up to this `number`.
    pub fn release(&self, number: u64) {
        self.remembered.store(number, SeqCst);
    }
}
