//! A queue that is bounded in bytes: senders wait while it is full, but one batch always fits.
//! A sender that must not wait drops its message instead, and the drop is counted.

use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::Instant;

use crossbeam_channel::RecvTimeoutError;
use thermopipe_nodes::api::run::locked;

const CAPACITY: usize = 16 << 20;
/// What a message costs beside its data, so that empty ones cannot pile up either.
const OVERHEAD: usize = 2 << 10;

#[derive(Debug, Default)]
struct Level {
    bytes: usize,
    messages: usize,
    abandoned: bool,
    dropped: u64,
    /// The lanes whose senders wait, however empty the inbox is.
    held: Vec<usize>,
}

/// How full an inbox is.
#[derive(Debug, Default)]
pub struct Gauge {
    level: Mutex<Level>,
    lowered: Condvar,
}

impl Gauge {
    pub fn bytes(&self) -> usize {
        locked(&self.level).bytes
    }

    /// Messages that found it full, and could not wait.
    pub fn dropped(&self) -> u64 {
        locked(&self.level).dropped
    }

    fn lower(&self, change: impl FnOnce(&mut Level)) {
        change(&mut locked(&self.level));
        self.lowered.notify_all();
    }
}

/// The sending end. The inbox ends when the last one is dropped.
pub struct Sender<T> {
    channel: crossbeam_channel::Sender<(T, usize)>,
    gauge: Arc<Gauge>,
    waits: bool,
    most_messages: usize,
    lane: Option<usize>,
}

/// The receiving end. Dropping it releases every sender that waits.
pub struct Inbox<T> {
    channel: crossbeam_channel::Receiver<(T, usize)>,
    gauge: Arc<Gauge>,
}

pub fn inbox<T>() -> (Sender<T>, Inbox<T>) {
    let (sender, receiver) = crossbeam_channel::unbounded();
    let gauge = Arc::new(Gauge::default());
    (
        Sender {
            channel: sender,
            gauge: gauge.clone(),
            waits: true,
            most_messages: usize::MAX,
            lane: None,
        },
        Inbox { channel: receiver, gauge },
    )
}

impl<T> Clone for Sender<T> {
    fn clone(&self) -> Self {
        Self { channel: self.channel.clone(), gauge: self.gauge.clone(), ..*self }
    }
}

impl<T> Sender<T> {
    /// Says whether it waits for room, or drops what does not fit.
    pub fn waiting(self, waits: bool) -> Self {
        Self { waits, ..self }
    }

    /// Makes the inbox count as full at so many messages, however small they are.
    pub fn at_most(self, most_messages: usize) -> Self {
        Self { most_messages, ..self }
    }

    /// Gives it a number by which the receiver can hold it back.
    pub fn in_lane(self, lane: usize) -> Self {
        Self { lane: Some(lane), ..self }
    }

    /// Sends a last, empty message, for which there is always room.
    pub fn close_with(self, message: T) {
        locked(&self.gauge.level).messages += 1;
        self.channel.send((message, 0)).ok();
    }

    /// Waits for room. A message to a receiver that has failed is dropped: the run is ending.
    pub fn send(&self, message: T, bytes: usize) {
        let bytes = bytes + OVERHEAD;
        let full = |it: &mut Level| {
            let over = it.bytes + bytes > CAPACITY || it.messages >= self.most_messages;
            let held = self.lane.is_some_and(|lane| it.held.contains(&lane));
            (held || over && it.messages > 0) && !it.abandoned
        };
        let mut level = locked(&self.gauge.level);
        if !self.waits && full(&mut level) {
            return level.dropped += 1;
        }
        let mut level =
            self.gauge.lowered.wait_while(level, full).unwrap_or_else(PoisonError::into_inner);
        (level.bytes, level.messages) = (level.bytes + bytes, level.messages + 1);
        drop(level);
        self.channel.send((message, bytes)).ok();
    }
}

impl<T> Inbox<T> {
    pub fn gauge(&self) -> Arc<Gauge> {
        self.gauge.clone()
    }

    /// Makes the senders of these `lanes` wait, and lets all others go on.
    pub fn hold(&self, lanes: Vec<usize>) {
        self.gauge.lower(|level| level.held = lanes);
    }

    /// The next message, waiting no longer than `deadline` if there is one.
    pub fn receive(&self, deadline: Option<Instant>) -> Result<T, RecvTimeoutError> {
        let (message, bytes) = match deadline {
            Some(deadline) => self.channel.recv_deadline(deadline)?,
            None => self.channel.recv()?,
        };
        self.gauge.lower(|it| (it.bytes, it.messages) = (it.bytes - bytes, it.messages - 1));
        Ok(message)
    }
}

impl<T> Drop for Inbox<T> {
    fn drop(&mut self) {
        self.gauge.lower(|level| level.abandoned = true);
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use arrow_array::{ArrayRef, RecordBatch, UInt16Array};
    use thermopipe_schemas::{Image, PixelType, frames, own_bytes};

    use super::*;

    #[test]
    fn a_slice_counts_its_own_rows_and_no_attachment() {
        let image = Image { height: 10, width: 100, pixel_type: PixelType::U16, unit: "K".into() };
        let pixels = Arc::new(UInt16Array::from(vec![0; 50_000]));
        let whole =
            frames::batch(&frames::header(image), vec![0; 50], vec![0.0; 50], pixels).unwrap();
        assert_eq!(own_bytes(&whole.slice(7, 3)), 3 * (2000 + 16));

        let dark: ArrayRef = frames::attachment(&vec![0.0; 1000].into(), 3).unwrap();
        assert_eq!(own_bytes(&RecordBatch::try_from_iter([("dark", dark)]).unwrap()), 3);
    }

    #[test]
    fn a_sender_that_may_not_wait_counts_what_it_drops() {
        let (sender, inbox) = inbox();
        let sender = sender.waiting(false);
        (0..5).for_each(|n| sender.send(n, CAPACITY / 4));
        assert_eq!((inbox.channel.len(), inbox.gauge().dropped()), (3, 2));
    }

    #[test]
    fn it_never_holds_more_than_its_capacity_or_one_message() {
        for (bytes, most) in [(CAPACITY / 4, 3), (CAPACITY * 2, 1), (0, 5)] {
            let (sender, inbox) = inbox();
            let sender = sender.at_most(5);
            let sending = thread::spawn(move || (0..200).for_each(|n| sender.send(n, bytes)));
            for n in 0..200 {
                thread::yield_now();
                assert!(inbox.channel.len() <= most);
                assert_eq!(inbox.receive(None), Ok(n));
            }
            sending.join().unwrap();
        }
    }
}
