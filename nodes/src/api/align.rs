//! Several inputs, brought together by time.

use std::collections::VecDeque;

use thermopipe_schemas::{Header, Kind};

use crate::Refusal;

/// Times that differ by less than this share of a frame's interval are the same.
const SAME_FRAME: f64 = 0.25;
/// The same in seconds, for records that have no frame rate.
const SAME_TIME: f64 = 1e-9;
/// Rates that differ by a smaller share may be one clock's, read with fewer digits.
const SAME_RATE: f64 = 1e-3;

/// What the inputs hold at one time.
pub struct Moment<T> {
    /// That of the first input that has one.
    pub time: Option<f64>,
    /// For each input; `None` where it has nothing then.
    pub items: Vec<Option<T>>,
}

struct Queue<T> {
    /// Each item's time, and its bytes.
    waiting: VecDeque<(f64, T, usize)>,
    bytes: usize,
    /// An item without a time goes with every moment.
    timeless: Option<T>,
    has_ended: bool,
}

/// Holds each input's items until the others have reached their time. A node reports
/// [`Self::backlog`] as its own, so that the runtime holds back an input that runs ahead.
pub struct Aligner<T> {
    queues: Vec<Queue<T>>,
    tolerance: f64,
    has_given: bool,
}

impl<T: Clone> Aligner<T> {
    /// Refuses inputs whose frames or traces come at different rates. `names` are for that message.
    pub fn new(headers: &[Header], names: &[String]) -> Result<Self, Refusal> {
        let rate = |header: &Header| {
            let is_series = matches!(header.kind, Kind::Frames | Kind::Traces | Kind::Modes);
            header.quantity("frame_rate").filter(|_| is_series && header.frame_count != Some(1))
        };
        let rates = headers
            .iter()
            .zip(names)
            .filter_map(|(header, name)| Some((name, rate(header)?.value)));
        let rates: Vec<(&String, f64)> = rates.collect();
        if let Some((other, own)) =
            rates.iter().find(|rate| (rate.1 / rates[0].1 - 1.0).abs() > SAME_RATE)
        {
            let (first, usual) = rates[0];
            let message = format!(
                "`{first}` has {} frames a second, and `{other}` {}",
                usual as f32, *own as f32
            );
            let remedy =
                "give them one rate with `average` or `choose-frames`, or make one a single image";
            return Err(Refusal::new(message, remedy).at("input"));
        }
        let queue =
            |_| Queue { waiting: VecDeque::new(), bytes: 0, timeless: None, has_ended: false };
        Ok(Self {
            queues: headers.iter().map(queue).collect(),
            tolerance: rates.first().map_or(SAME_TIME, |rate| SAME_FRAME / rate.1),
            has_given: false,
        })
    }

    /// Takes an input's next item. One without a time is that input's only one.
    pub fn push(&mut self, input: usize, time: Option<f64>, item: T, bytes: usize) {
        let queue = &mut self.queues[input];
        match time {
            Some(time) => {
                queue.waiting.push_back((time, item, bytes));
                queue.bytes += bytes;
            }
            None => queue.timeless = Some(item),
        }
    }

    /// No more comes from this input.
    pub fn end(&mut self, input: usize) {
        self.queues[input].has_ended = true;
    }

    /// The bytes that this input is ahead of the others.
    pub fn backlog(&self, input: usize) -> usize {
        self.queues[input].bytes
    }

    /// The next moment about which every input has spoken.
    pub fn next_moment(&mut self) -> Option<Moment<T>> {
        let is_silent = |queue: &Queue<T>| queue.waiting.is_empty() && queue.timeless.is_none();
        if self.queues.iter().any(|queue| is_silent(queue) && !queue.has_ended) {
            return None;
        }
        let heads = self.queues.iter().filter_map(|queue| Some(queue.waiting.front()?.0));
        let earliest = heads.reduce(f64::min);
        if earliest.is_none() && (self.has_given || self.queues.iter().all(is_silent)) {
            return None;
        }
        self.has_given = true;
        let (mut time, limit) = (None, earliest.unwrap_or_default() + self.tolerance);
        let item = |queue: &mut Queue<T>| match queue.waiting.pop_front_if(|head| head.0 <= limit) {
            Some((own, item, bytes)) => {
                (time, queue.bytes) = (time.or(Some(own)), queue.bytes - bytes);
                Some(item)
            }
            None => queue.timeless.clone(),
        };
        let items = self.queues.iter_mut().map(item).collect();
        Some(Moment { time, items })
    }
}
