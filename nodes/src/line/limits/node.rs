//! Results become verdicts on windows and on parts.

mod parts;

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use serde::{Deserialize, Serialize};
use thermopipe_schemas::{Code, Doubt};

use super::alarms::Alarms;
use super::band::{Band, Rule};
use super::judge::{judged, worse};
use super::ledger::Ledger;
use super::mailbox::Mailbox;
use super::orders::{Order, Orders};
use super::record;
use crate::line::amount::Amount;
use crate::line::mqtt::broker::Broker;
use crate::line::reference::Check;
use crate::line::rows::{Row, Verdict, rows};
use crate::{Event, Input, Node, NodeError, Outputs, Run};

pub(super) struct Settings {
    pub quantity: String,
    /// The name of that quantity's mean over a part on a belt.
    pub mean: String,
    pub band: Option<Band>,
    pub also: BTreeMap<String, Band>,
    pub reference: Option<Amount>,
    pub rule: Rule,
    pub timeout: f64,
    /// Whether a trigger says where parts begin and end. Otherwise the results' `sample` does.
    pub in_parts: bool,
    /// Whether the product comes on a belt as separate parts.
    pub has_gaps: bool,
}

/// What a restart must not forget.
#[derive(Default, Serialize, Deserialize)]
struct Memory {
    orders: Orders,
    ledger: Ledger,
    alarms: Alarms,
    /// Why the last check of the reference part failed.
    failed_check: Option<String>,
    /// The number of the controller's last message.
    #[serde(default)]
    message: u64,
}

pub struct Limits {
    settings: Settings,
    broker: Option<Broker>,
    mailbox: Option<Mailbox>,
    /// Whether orders that were sent during an outage are yet to come.
    is_behind: bool,
    memory: Memory,
    /// Whether that has changed since it was remembered.
    is_changed: bool,
    /// The verdicts that wait for it to be remembered.
    due: Vec<Row>,
    /// Whether the run was resumed, and no part has begun since.
    is_resumed: bool,
    /// Whether a restart has lost the account of the parts.
    has_forgotten: bool,
    /// The last verdict on each quantity in each lane.
    before: BTreeMap<(String, Option<String>), Verdict>,
    /// The last window's verdict.
    last: Row,
    check: Option<Check>,
    /// What the nodes before have said about the present lack of results.
    cause: Option<Doubt>,
    /// When the last verdict was given.
    heard: Instant,
    run: Run,
}

impl Limits {
    pub fn new(settings: Settings, broker: Option<Broker>) -> Self {
        Self {
            last: Row { quantity: settings.quantity.clone(), ..Row::default() },
            settings,
            broker,
            mailbox: None,
            is_behind: false,
            memory: Memory::default(),
            is_changed: true,
            due: Vec::new(),
            is_resumed: false,
            has_forgotten: false,
            before: BTreeMap::new(),
            check: None,
            cause: None,
            heard: Instant::now(),
            run: Run::default(),
        }
    }

    fn receive(&mut self) {
        let Some(mailbox) = &mut self.mailbox else { return };
        let (messages, is_behind) = mailbox.take();
        self.is_behind = is_behind;
        for (number, message) in messages {
            self.memory.orders.receive(message, &self.run);
            (self.memory.message, self.is_changed) = (number, true);
        }
    }

    fn send(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.close_orders();
        if std::mem::take(&mut self.is_changed) {
            self.run.remember(&self.memory);
            self.mailbox.iter().for_each(|mailbox| mailbox.release(self.memory.message));
        }
        for row in self.due.drain(..) {
            out.send(record(&row, self.run.node()).batch()?);
        }
        Ok(())
    }

    fn judge(&mut self, mut row: Row, order: &Order) -> Row {
        if let Some(cause) =
            self.memory.failed_check.as_ref().filter(|_| !order.is_for_the_reference())
        {
            row.doubt_first(Code::ReferenceOff.saying(cause));
        }
        let own = self.settings.band.ok_or_else(|| "the controller has sent no limits yet".into());
        let band = match self.settings.also.get(&row.quantity) {
            Some(&band) => Ok(band),
            None if self.is_behind => Err("the orders of the outage are still coming".into()),
            None => order.band.clone().unwrap_or(own),
        };
        let before = self.before.entry((row.quantity.clone(), row.lane.clone())).or_default();
        let row =
            judged(Row { order: order.further.clone(), ..row }, band, self.settings.rule, *before);
        *before = row.verdict;
        row
    }

    /// A verdict of `none` on the main quantity.
    fn unmeasured(&self, cause: Doubt) -> Row {
        let Row { quantity, unit, lower, upper, .. } = self.last.clone();
        Row { quantity, unit, lower, upper, doubt: Some(cause), ..Row::default() }
    }

    /// A verdict of `none` for a quantity that should have been `judged`, and was not.
    fn lacking(&self, judged: &BTreeSet<String>) -> Option<Row> {
        let mut wanted = [&self.settings.quantity].into_iter().chain(self.settings.also.keys());
        let lacking = wanted.find(|quantity| !judged.contains(*quantity))?;
        let plain = || Code::NoData.saying(format!("no `{lacking}` came"));
        Some(self.unmeasured(self.cause.clone().unwrap_or_else(plain)))
    }

    /// Takes the results of one place: of each quantity, in each lane.
    fn window(&mut self, mut rows: Vec<Row>) {
        let quantity = &self.settings.quantity;
        if rows.iter().filter(|row| row.quantity == *quantity).count() > 1 {
            rows.iter_mut().for_each(|row| row.lane = row.sample.take());
        }
        let first = rows[0].clone();
        let order = self.order_of(&first);
        self.check_reference(&rows, &order);
        let judged: BTreeSet<String> = rows.iter().map(|row| row.quantity.clone()).collect();
        let mut lanes: BTreeMap<Option<String>, Row> = BTreeMap::new();
        for row in rows {
            let row = self.judge(row, &order);
            let worst = lanes.remove(&row.lane).into_iter().fold(row, |new, old| worse(old, new));
            lanes.insert(worst.lane.clone(), worst);
        }
        // The results of a triggered part may come one by one, and have no place of their own.
        let is_window = first.position.is_some() || !self.settings.in_parts;
        let lacking = self.lacking(&judged).filter(|_| is_window);
        let lacking = lacking.map(|row| Row { time: first.time, position: first.position, ..row });
        let Some(mut row) = lanes.values().cloned().chain(lacking).reduce(worse) else { return };
        let is_in_part = self.settings.in_parts || first.sample.is_some();
        if is_in_part {
            self.count_for_the_part(&row);
        }
        row.sample = order.part.filter(|_| !self.settings.in_parts).or(first.sample);
        if is_window {
            for lane in lanes.values() {
                self.is_changed |= self.memory.alarms.fails(lane, &self.run);
            }
            self.give_window(row);
        } else if row.quantity == self.last.quantity {
            self.last = row;
        }
    }

    fn give_window(&mut self, mut row: Row) {
        row.alarm = self.memory.alarms.watch(&row, self.settings.timeout, &self.run);
        self.cause.take_if(|_| row.verdict != Verdict::None);
        self.last = Row { quantity: self.settings.quantity.clone(), ..row.clone() };
        self.heard = Instant::now();
        self.due.push(row);
    }

    /// The check is made here too, and not only by the `reference` node after this one, so that not
    /// one window passes in between.
    fn check_reference(&mut self, rows: &[Row], order: &Order) {
        let Some(known) = self.settings.reference else { return };
        if order.is_for_the_reference() {
            let check = self.check.get_or_insert_with(|| Check::new(known));
            rows.iter()
                .filter(|row| row.quantity == self.settings.quantity)
                .for_each(|it| check.add(it));
        } else if let Some(check) = self.check.take() {
            self.memory.failed_check = check.failure();
            self.is_changed = true;
        }
    }

    fn resume(&mut self, judged: Option<f64>) {
        let has_controller = self.broker.is_some();
        let forgotten = || Memory { orders: Orders::forgotten(), ..Memory::default() };
        let recalled = self.run.recall();
        self.has_forgotten = recalled.is_none();
        self.memory = recalled.unwrap_or_else(forgotten);
        if !has_controller {
            self.memory.orders = Orders::default();
        }
        self.memory.failed_check.take_if(|_| self.settings.reference.is_none());
        self.memory.orders.report(&self.run);
        self.memory.alarms.resume(&self.run);
        self.memory.ledger.open.iter_mut().for_each(|part| part.is_interrupted = true);
        (self.due, self.is_resumed) = (self.memory.ledger.unstored(judged), true);
        if self.settings.in_parts {
            self.abandon();
        }
    }
}

impl Node for Limits {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        (self.run, self.heard) = (run.clone(), Instant::now());
        run.resumed().into_iter().for_each(|resumed| self.resume(resumed.judged));
        let open = |broker| Mailbox::open(broker, run, self.memory.message);
        self.mailbox = self.broker.take().map(open).transpose()?;
        Ok(())
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        self.receive();
        let Settings { quantity, mean, also, .. } = &self.settings;
        let is_judged =
            |it: &Row| [quantity, mean].contains(&&it.quantity) || also.contains_key(&it.quantity);
        let (all, mean): (Vec<Row>, _) = (rows(&batch).filter(is_judged).collect(), mean.clone());
        let is_one_place = |a: &Row, b: &Row| {
            (a.time, a.position) == (b.time, b.position)
                && (a.position.is_some() || a.sample == b.sample)
                && a.quantity != mean
                && b.quantity != mean
        };
        for rows in all.chunk_by(is_one_place) {
            match rows {
                [row] if row.quantity == mean => self.end_on_belt(row.clone()),
                _ => self.window(rows.to_vec()),
            }
        }
        self.send(out)
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        self.receive();
        match event {
            Event::Gap { until, expected: true, .. } => {
                (self.memory.alarms.excused_until, self.heard) = (until, Instant::now());
            }
            Event::Gap { reason, .. } => self.cause = Some(Code::NoFrames.saying(reason)),
            Event::Unmeasurable { reason } => self.cause = Some(reason),
            Event::PartBegins(part) => self.begin_triggered(part),
            Event::PartEnds(doubt) => self.end_triggered(doubt),
            Event::Announced(ids) if self.settings.in_parts => self.settle_up(ids),
            Event::Doubt(_)
            | Event::Marked { .. }
            | Event::Announced(_)
            | Event::Unsettled { .. } => {}
        }
        self.send(out)
    }

    fn tick(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.receive();
        self.is_changed |= self.memory.ledger.age(self.run.now());
        let is_silent = self.heard.elapsed() >= Duration::from_secs_f64(self.settings.timeout);
        if self.run.is_live() && is_silent && !self.settings.in_parts {
            let cause = self.cause.clone().unwrap_or_else(|| {
                Code::NoData.saying(format!(
                    "no `{}` comes: is the heating on, and does the product move under it?",
                    self.settings.quantity
                ))
            });
            let (time, sample) = (Some(self.run.now()), self.last.sample.clone());
            self.give_window(Row { time, sample, ..self.unmeasured(cause) });
        }
        self.send(out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        if self.last.time.is_none() && self.last.result_id.is_none() {
            out.warn(format!("no result of the quantity `{}` came", self.last.quantity));
        }
        self.abandon();
        if self.settings.in_parts {
            self.end_triggered(Some(Code::PartIncomplete.saying("a node before has failed")));
        }
        self.send(out)
    }
}
