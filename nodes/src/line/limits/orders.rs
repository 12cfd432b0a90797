//! What the line's controller says about the product: its id and its limits.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use thermopipe_formats::text::decode;

use super::band::Band;
use crate::Run;
use crate::api::node::LONGEST_ID;
use crate::line::REFERENCE_PART;
use crate::line::amount::Amount;
use crate::line::mqtt::subscription::{LONGEST_ORDER, Received};
use crate::line::rows::Row;

const MOST_WAITING: usize = 1000;
const ALARM: &str = "order";
const KEYS: [&str; 6] = ["part", "lower", "upper", "nominal", "tolerance", "position"];
/// In metres. An order for product that is further ahead has the wrong unit or the wrong zero.
const FURTHEST: f64 = 50.0;

#[derive(Deserialize)]
struct Message {
    part: Option<Value>,
    lower: Option<Amount>,
    upper: Option<Amount>,
    nominal: Option<Amount>,
    tolerance: Option<Amount>,
    position: Option<Amount>,
    #[serde(flatten)]
    further: Map<String, Value>,
}

/// What applies to some product.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub(super) struct Order {
    pub part: Option<String>,
    /// Or why it cannot be judged. `None` stands for the pipeline's own limits.
    pub band: Option<Result<Band, String>>,
    /// Its further keys, as JSON.
    pub further: Option<String>,
}

impl Order {
    const NONE: Self = Self { part: None, band: None, further: None };

    pub fn is_for_the_reference(&self) -> bool {
        self.part.as_deref() == Some(REFERENCE_PART)
    }
}

/// From where on an order applies.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Start {
    Time(f64),
    Position(f64),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Orders {
    present: Order,
    waiting: VecDeque<(Start, Order)>,
    /// The limits that an order without any takes over. Those of the reference part never are.
    recipe: Option<Result<Band, String>>,
    /// The last message, which the broker repeats at each connection, and why it cannot be used.
    last: Option<String>,
    fault: Option<String>,
    /// That of the last result.
    position: f64,
    /// Whether a result has come since this start of the run.
    #[serde(skip)]
    has_results: bool,
    /// Those that have ended since they were last asked for.
    #[serde(skip)]
    pub ended: Vec<Order>,
}

impl Default for Orders {
    fn default() -> Self {
        let (present, waiting) = (Order::NONE, VecDeque::new());
        Self {
            present,
            waiting,
            recipe: None,
            last: None,
            fault: None,
            position: 0.0,
            has_results: false,
            ended: Vec::new(),
        }
    }
}

impl Orders {
    /// After a restart that has lost what the controller had said.
    pub fn forgotten() -> Self {
        let cause = "the limits in force before the restart are not known; send them again";
        let recipe = Some(Err(cause.to_owned()));
        Self { present: Order { band: recipe.clone(), ..Order::NONE }, recipe, ..Self::default() }
    }

    /// The id that was named last for the product under the spot.
    pub fn present_id(&self) -> Option<&String> {
        self.present.part.as_ref()
    }

    /// Raises or clears the alarm about the last message.
    pub fn report(&self, run: &Run) {
        match &self.fault {
            Some(cause) => run.alarm(ALARM, cause),
            None => run.clear(ALARM),
        }
    }

    pub fn receive(&mut self, message: Received, run: &Run) {
        let text = decode(&message.payload);
        if message.is_retained && self.last.as_ref() == Some(&text) {
            return;
        }
        // One that was sent before this start applies from its first frame on.
        let is_first = message.is_late && (self.last.is_none() || !self.has_results);
        let now = Start::Time(if run.is_live() && !is_first { message.time } else { f64::MIN });
        let read = self.read(&message.payload);
        let read = read.map_err(|it| format!("the controller's message cannot be used: {it:.200}"));
        self.fault = read.as_ref().err().cloned();
        self.report(run);
        let (start, order) = match read {
            Ok((position, order)) => {
                run.note(ALARM, &text);
                (position.map_or(now, Start::Position), order)
            }
            // The product that it was meant for must not pass under the last part's limits.
            Err(cause) => (now, Order { band: Some(Err(cause)), ..Order::NONE }),
        };
        if !order.is_for_the_reference() {
            self.recipe.clone_from(&order.band);
        }
        self.last = Some(text);
        self.waiting.drain(..self.waiting.len().saturating_sub(MOST_WAITING));
        self.waiting.push_back((start, order));
    }

    /// The latest order that has begun by the time, or at the place, of `row`.
    pub fn of(&mut self, row: &Row) -> Order {
        self.position = row.position.unwrap_or(self.position);
        self.has_results = true;
        let has_begun = |(start, _): &(Start, Order)| match *start {
            Start::Time(time) => row.time.is_none_or(|it| it >= time),
            Start::Position(position) => row.position.is_some_and(|it| it >= position),
        };
        self.take_up(self.waiting.iter().rposition(has_begun))
    }

    /// The order that names a part which a trigger has cut, or else the one in force at its start.
    pub fn of_part(&mut self, id: &str, time: f64) -> Order {
        let names_it = |order: &Order| order.part.as_deref() == Some(id);
        match self.waiting.iter().position(|(_, order)| names_it(order)) {
            None if !names_it(&self.present) => {
                self.of(&Row { time: Some(time), ..Row::default() })
            }
            place => self.take_up(place),
        }
    }

    fn take_up(&mut self, place: Option<usize>) -> Order {
        let begun = self.waiting.drain(..place.map_or(0, |place| place + 1));
        self.ended.extend(begun.map(|(_, order)| std::mem::replace(&mut self.present, order)));
        self.present.clone()
    }

    fn read(&self, payload: &[u8]) -> Result<(Option<f64>, Order), String> {
        let Message { part, lower, upper, nominal, tolerance, position, further } = parse(payload)?;
        if let Some((key, meant)) = further.keys().find_map(|key| Some((key, resembled(key)?))) {
            return Err(format!("`{key}` is nearly `{meant}`; name it so, or quite otherwise"));
        }
        if position.is_some_and(|it| it.mismatch("m").is_some()) {
            return Err("`position` is not a length".into());
        }
        let position = position.map(Amount::value);
        if let Some(far) = position.filter(|position| position - self.position > FURTHEST) {
            return Err(format!(
                "its position, {far} m, is over {FURTHEST} m ahead of the product"
            ));
        }
        let band = Band::new([lower, upper], nominal, tolerance)?.map(Ok).or(self.recipe.clone());
        let further = (!further.is_empty()).then(|| Value::Object(further).to_string());
        Ok((position, Order { part: id(part)?, band, further }))
    }
}

/// The id of the part that a message names, even if its limits cannot be used.
pub fn part_in_order(payload: &[u8]) -> Option<String> {
    id(serde_json::from_str::<Map<_, _>>(&decode(payload)).ok()?.remove("part")).ok()?
}

fn parse(payload: &[u8]) -> Result<Message, String> {
    if payload.len() > LONGEST_ORDER {
        return Err(format!("it is longer than {LONGEST_ORDER} bytes"));
    }
    serde_json::from_str(&decode(payload)).map_err(|error| error.to_string())
}

fn id(part: Option<Value>) -> Result<Option<String>, String> {
    match part {
        None | Some(Value::Null) => Ok(None),
        Some(Value::String(id)) if id.len() <= LONGEST_ID => Ok(Some(id)),
        Some(Value::Number(id)) => Ok(Some(id.to_string())),
        Some(_) => Err(format!("`part` is a number, or text of {LONGEST_ID} bytes at most")),
    }
}

/// The known key that `key` was probably meant for. A misspelt limit must not leave the old in force.
fn resembled(key: &str) -> Option<&'static str> {
    let key = key.trim().to_lowercase();
    let key = match key.as_str() {
        "min" | "minimum" | "low" | "lsl" => "lower",
        "max" | "maximum" | "high" | "usl" => "upper",
        "tol" | "limit" | "limits" => "tolerance",
        "target" => "nominal",
        other => other,
    };
    KEYS.into_iter().find(|known| {
        let is_longer = *known != "part" && key.starts_with(&known[..4]);
        key.starts_with(&known[..1])
            && (is_longer || strsim::osa_distance(key, known) <= 1 + known.len() / 7)
    })
}
