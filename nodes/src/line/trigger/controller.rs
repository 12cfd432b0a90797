//! The parts that the line's controller announces.

use std::collections::VecDeque;
use std::io;

use crossbeam_channel::Receiver;

use super::cutter::Mark;
use crate::Run;
use crate::api::node::MOST_ANNOUNCED;
use crate::line::limits::part_in_order;
use crate::line::mqtt::broker::Broker;
use crate::line::mqtt::subscription::{MOST_WAITING, Received, Subscription};

/// The least seconds between two marks. Messages that the broker has kept come at once, and verdicts
/// are told apart by their times.
const APART: f64 = 1e-3;

/// Gives the last ids from before a restart, and a mark for each new one.
///
/// An id is remembered before the broker forgets it, so a kill at any moment loses none.
pub fn listen(broker: Broker, run: &Run) -> io::Result<(Vec<String>, Receiver<Mark>)> {
    let mut ids: VecDeque<String> = run.recall().unwrap_or_default();
    let (earlier, own) = (Vec::from(ids.clone()), run.clone());
    let (sender, marks) = crossbeam_channel::bounded(MOST_WAITING);
    let mut time = f64::MIN;
    let take = move |message: Received| {
        // The kill may have come just before the id was remembered; `limits` knows that part then.
        let is_old = message.is_retained || message.is_resent;
        let is_new = |id: &String| ids.back() != Some(id) && !(is_old && ids.contains(id));
        let Some(id) = part_in_order(&message.payload).filter(is_new) else { return true };
        time = message.time.max(time + APART);
        // The part's first frames do not wait for the disk.
        let sent =
            sender.send(Mark { time, id: Some(id.clone()), is_old, is_missed: message.is_late });
        ids.push_back(id);
        ids.drain(..ids.len().saturating_sub(MOST_ANNOUNCED));
        own.remember(&ids);
        sent.is_ok()
    };
    Subscription::lasting(broker, run).start(take).map(|()| (earlier, marks))
}
