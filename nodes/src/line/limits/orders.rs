//! What the line's controller says about the product: its id and its limits.

use std::collections::VecDeque;

use crossbeam_channel::Receiver;
use serde::Deserialize;
use serde_json::Value;
use thermopipe_formats::text::decode;

use super::band::Band;
use crate::Run;
use crate::line::amount::Amount;
use crate::line::mqtt::broker::{Broker, LONGEST_ORDER};
use crate::line::rows::Row;

const MOST_WAITING: usize = 1000;
const LONGEST_ID: usize = 200;
const ALARM: &str = "order";

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Message {
    part: Option<Value>,
    lower: Option<Amount>,
    upper: Option<Amount>,
    nominal: Option<Amount>,
    tolerance: Option<Amount>,
    position: Option<Amount>,
}

/// What applies to some product.
#[derive(Debug, Clone)]
pub struct Order {
    pub part: Option<String>,
    /// Or why it cannot be judged.
    pub band: Result<Band, String>,
}

/// From where on an order applies.
#[derive(Clone, Copy)]
enum Start {
    Time(f64),
    Position(f64),
}

pub struct Orders {
    present: Order,
    waiting: VecDeque<(Start, Order)>,
    /// Each message, with the time at which it came.
    messages: Option<Receiver<(f64, Vec<u8>)>>,
}

impl Orders {
    pub fn new(band: Option<Band>) -> Self {
        let band = band.ok_or_else(|| "the controller has sent no limits yet".into());
        Self { present: Order { part: None, band }, waiting: VecDeque::new(), messages: None }
    }

    pub fn subscribe(&mut self, broker: Broker, run: &Run) -> std::io::Result<()> {
        self.messages = Some(broker.subscribe(run)?);
        Ok(())
    }

    pub fn receive(&mut self, run: &Run) {
        let messages: Vec<_> = self.messages.iter().flat_map(Receiver::try_iter).collect();
        for (time, payload) in messages {
            let now = Start::Time(if run.is_live() { time } else { f64::NEG_INFINITY });
            let latest = self.waiting.back().map_or(&self.present, |(_, order)| order);
            let (start, order) = match read(&payload, latest) {
                Ok((position, order)) => {
                    run.clear(ALARM);
                    run.note(ALARM, decode(&payload));
                    (position.map_or(now, Start::Position), order)
                }
                // The product that it was meant for must not pass under the last part's limits.
                Err(cause) => {
                    let cause = format!("the controller's message cannot be used: {cause:.200}");
                    run.alarm(ALARM, &cause);
                    (now, Order { part: None, band: Err(cause) })
                }
            };
            self.waiting.drain(..self.waiting.len().saturating_sub(MOST_WAITING));
            self.waiting.push_back((start, order));
        }
    }

    /// The latest order that has begun by the time, or at the place, of `row`.
    pub fn of(&mut self, row: &Row) -> &Order {
        let has_begun = |(start, _): &(Start, Order)| match *start {
            Start::Time(time) => row.time.is_none_or(|it| it >= time),
            Start::Position(position) => row.position.is_some_and(|it| it >= position),
        };
        let begun = self.waiting.iter().rposition(has_begun).map_or(0, |last| last + 1);
        if let Some((_, order)) = self.waiting.drain(..begun).next_back() {
            self.present = order;
        }
        &self.present
    }
}

fn read(payload: &[u8], latest: &Order) -> Result<(Option<f64>, Order), String> {
    if payload.len() > LONGEST_ORDER {
        return Err(format!("it is longer than {LONGEST_ORDER} bytes"));
    }
    let Message { part, lower, upper, nominal, tolerance, position } =
        serde_json::from_str(&decode(payload)).map_err(|error| error.to_string())?;
    let part = match part {
        None => None,
        Some(Value::String(id)) if id.len() <= LONGEST_ID => Some(id),
        Some(Value::Number(id)) => Some(id.to_string()),
        Some(_) => {
            return Err(format!("`part` is a number, or text of {LONGEST_ID} bytes at most"));
        }
    };
    if position.is_some_and(|it| it.mismatch("m").is_some()) {
        return Err("`position` is not a length".into());
    }
    let band = Band::new([lower, upper], nominal, tolerance)?;
    let band = band.map_or_else(|| latest.band.clone(), Ok);
    Ok((position.map(Amount::value), Order { part, band }))
}
