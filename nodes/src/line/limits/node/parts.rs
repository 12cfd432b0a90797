//! Each part gets exactly one verdict: how it is begun, counted and concluded.

use thermopipe_schemas::{Code, Doubt};

use super::{Limits, Memory};
use crate::Part;
use crate::line::REFERENCE_PART;
use crate::line::limits::judge::worse;
use crate::line::limits::ledger::Open;
use crate::line::limits::orders::Order;
use crate::line::rows::{Row, Verdict};

const TWICE: &str = "id_used_twice";

impl Limits {
    pub(super) fn count_for_the_part(&mut self, row: &Row) {
        let Memory { orders, ledger, .. } = &mut self.memory;
        let Some(part) = &mut ledger.open else { return };
        // After missing frames and a new id, the window may be of either part.
        let id = part.order.as_ref().and_then(|order| order.part.as_ref());
        if part.lacks_frames && id != orders.present_id() {
            return;
        }
        part.lacks_frames |= self.settings.has_gaps && row.is(Code::NoFrames);
        let known = part.worst.as_ref().map(|worst| worst.verdict);
        part.worst = part.worst.take().into_iter().chain([row.clone()]).reduce(worse);
        self.is_changed |= Some(row.verdict) > known;
    }

    /// The order for a window. On a belt, the first window with a new `sample` begins a part.
    pub(super) fn order_of(&mut self, row: &Row) -> Order {
        let Memory { orders, ledger, .. } = &mut self.memory;
        if let Some(Open { name, order, time, .. }) =
            ledger.open.as_mut().filter(|_| self.settings.in_parts)
        {
            return order.get_or_insert_with(|| orders.of_part(name, time.unwrap_or(0.0))).clone();
        }
        let order = orders.of(row);
        let Some(name) = &row.sample else { return order };
        if ledger.open.as_ref().is_none_or(|open| open.name != *name) {
            self.begin(
                Open::new(name.clone(), Some(order.clone()), row.time),
                order.part.as_deref(),
            );
        }
        self.memory.ledger.open.as_ref().and_then(|open| open.order.clone()).unwrap_or(order)
    }

    /// `id` is the part's own, if it has one beside the name of its place.
    fn begin(&mut self, mut part: Open, id: Option<&str>) {
        self.before.clear();
        self.is_changed = true;
        let is_first = std::mem::take(&mut self.is_resumed);
        let goes_on = |open: &mut Open| {
            open.is_interrupted
                && open.order.as_ref().is_some_and(|order| order.part.as_deref() == id)
        };
        if let Some(open) = self.memory.ledger.open.take_if(goes_on) {
            self.memory.ledger.open = Some(Open { name: part.name, ..open });
            return;
        }
        self.abandon();
        let ledger = &mut self.memory.ledger;
        part.is_judged |= is_first && id.is_some_and(|id| ledger.is_last(id));
        match id.filter(|&id| !part.is_judged && id != REFERENCE_PART && ledger.has(id)) {
            Some(id) => {
                self.run.at(part.time).alarm(TWICE, format!("a second part has the id {id}"))
            }
            None => self.run.at(part.time).clear(TWICE),
        }
        ledger.open = Some(part);
    }

    pub(super) fn begin_triggered(&mut self, Part { id, time, is_old }: Part) {
        let ledger = &self.memory.ledger;
        let is_judged = is_old && (ledger.is_last(&id) || ledger.is_past(time));
        self.begin(Open { is_judged, ..Open::new(id.clone(), None, Some(time)) }, Some(&id));
        self.cause = None;
    }

    /// Gives its verdict to a part that was open at a restart, and does not go on.
    pub(super) fn abandon(&mut self) {
        if let Some(part) = self.memory.ledger.open.take_if(|part| part.is_interrupted) {
            let none = self.unmeasured(Code::PartIncomplete.into());
            let row = part.worst.clone().unwrap_or(Row { doubt: None, ..none });
            let named = part.order.as_ref().and_then(|order| order.part.clone());
            let sample = named.filter(|_| !self.settings.in_parts).or(Some(part.name.clone()));
            self.conclude(Row { sample, time: part.time, ..row }, &part);
        }
    }

    /// On a belt of separate parts, an id that gives way to the next has had its part or never will.
    pub(super) fn close_orders(&mut self) {
        let ended = std::mem::take(&mut self.memory.orders.ended);
        self.is_changed |= !ended.is_empty();
        if !self.settings.has_gaps || self.settings.in_parts {
            return;
        }
        for order in ended.into_iter().filter(|order| !order.is_for_the_reference()) {
            let Memory { orders, ledger, .. } = &self.memory;
            let open = ledger.open.as_ref().and_then(|open| open.order.as_ref()?.part.as_ref());
            let goes_on = |id: &String| [open, orders.present_id()].contains(&Some(id));
            if let Some(id) = order.part.filter(|id| !goes_on(id)) {
                self.give_up(id, order.further, "no part was seen under this id");
            }
        }
    }

    /// Takes the ids of the last parts before a restart.
    pub(super) fn settle_up(&mut self, ids: Vec<String>) {
        if self.has_forgotten {
            // Nearly all of them have their verdicts, and must not get a second.
            self.is_changed = true;
            return self.memory.ledger.count_as_judged(ids);
        }
        for id in ids {
            self.give_up(id, None, "the run was restarted before it was measured");
        }
    }

    /// Gives `none` to a part of which no result has come, unless it has its verdict.
    fn give_up(&mut self, id: String, order: Option<String>, cause: &str) {
        if !self.memory.ledger.has(&id) {
            self.run.note("part_incomplete", format!("{id}: {cause}"));
            // The ledger moves this time to just after that of the part before.
            let (time, none) = (Some(0.0), self.unmeasured(Code::PartIncomplete.saying(cause)));
            let part = Open::new(id.clone(), None, time);
            self.conclude(Row { sample: Some(id), order, time, ..none }, &part);
        }
    }

    /// Takes the mean of a part on a belt.
    pub(super) fn end_on_belt(&mut self, row: Row) {
        let part = self.memory.ledger.open.take_if(|part| Some(&part.name) == row.sample.as_ref());
        let part = part.unwrap_or_else(|| Open::new(String::new(), None, row.time));
        let order = part.order.clone().unwrap_or_else(|| self.memory.orders.of(&row));
        self.before.clear();
        let mut row = self.judge(row, &order);
        let worst = part.worst.as_ref().map_or(Verdict::None, |worst| worst.verdict);
        if worst > row.verdict || (part.lacks_frames && worst != row.verdict) {
            let code = if worst == Verdict::None { Code::PartIncomplete } else { Code::NotUniform };
            row.doubt_first(code.saying(format!("a window's verdict is `{}`", worst.name())));
            row.verdict = worst;
        }
        self.conclude(Row { sample: order.part.or(row.sample), ..row }, &part);
    }

    pub(super) fn end_triggered(&mut self, doubt: Option<Doubt>) {
        let Some(part) = self.memory.ledger.open.take() else { return };
        let judged = self.before.keys().map(|(quantity, _)| quantity.clone()).collect();
        let Some(mut row) =
            part.worst.clone().into_iter().chain(self.lacking(&judged)).reduce(worse)
        else {
            return;
        };
        // What was found in frames that may be another part's counts for nothing, be it good or bad.
        if let Some(doubt) = doubt {
            (row.doubt, row.verdict) = (Some(doubt), Verdict::None);
        }
        let order = part.order.clone();
        let order = order
            .unwrap_or_else(|| self.memory.orders.of_part(&part.name, part.time.unwrap_or(0.0)));
        let (sample, order) = (Some(part.name.clone()), order.further);
        self.conclude(Row { sample, order, time: part.time, ..row }, &part);
    }

    fn conclude(&mut self, mut row: Row, part: &Open) {
        self.is_changed = true;
        if part.is_judged {
            return;
        }
        if part.is_interrupted {
            row.doubt_first(Code::PartIncomplete.saying("the run was restarted during it"));
            row.verdict = row.verdict.max(Verdict::None);
        }
        (row.whole, row.alarm) = (true, row.verdict == Verdict::Fail);
        if self.settings.in_parts && row.position.is_none() {
            self.memory.alarms.fails(&row, &self.run);
            row.alarm = self.memory.alarms.watch(&row, self.settings.timeout, &self.run);
        }
        self.memory.ledger.enter(&mut row, self.run.now());
        self.due.push(row);
    }
}
