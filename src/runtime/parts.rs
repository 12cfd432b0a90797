//! Gives each part a node of its own, so that any node runs once for each part.
//!
//! Every edge brings the same parts in the same order. What an edge brings after a part's end waits
//! until the other edges have ended that part too.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use thermopipe_nodes::{Event, Flow, Input, Node, NodeError, Outputs, Part, Run};
use thermopipe_schemas::{Code, Doubt};

use super::{Message, own_bytes};
use crate::plan::{Mould, PART};

struct Lane {
    input: Input,
    /// Whether it has ended the present part.
    is_ahead: bool,
    is_closed: bool,
    waiting: VecDeque<Message>,
}

pub struct PartByPart {
    mould: Mould,
    run: Run,
    lanes: Vec<Lane>,
    is_open: bool,
    /// `None` between parts, and for a part whose node could not be made.
    node: Option<Box<dyn Node>>,
    /// Why the present part was not seen whole.
    doubt: Option<Doubt>,
    count: u64,
}

impl PartByPart {
    pub fn new(mould: Mould, inputs: impl Iterator<Item = Input>) -> Self {
        let lane = |input| Lane { input, is_ahead: false, is_closed: false, waiting: [].into() };
        let (lanes, run) = (inputs.map(lane).collect(), Run::default());
        Self { mould, run, lanes, is_open: false, node: None, doubt: None, count: 0 }
    }

    fn take(&mut self, input: Input, message: Message, out: &mut Outputs) -> Result<(), NodeError> {
        let lane = self.lanes.iter_mut().find(|lane| lane.input == input).ok_or("no such edge")?;
        lane.waiting.push_back(message);
        let is_due = |lane: &Lane| !lane.is_ahead && !lane.waiting.is_empty();
        while let Some(lane) = self.lanes.iter().position(is_due)
            && let Some(message) = self.lanes[lane].waiting.pop_front()
        {
            self.hand_over(lane, message, out)?;
            if self.is_open && self.lanes.iter().all(|lane| lane.is_ahead || lane.is_closed) {
                self.end(out)?;
            }
        }
        Ok(())
    }

    fn hand_over(&mut self, lane: usize, it: Message, out: &mut Outputs) -> Result<(), NodeError> {
        match (it, &mut self.node) {
            (Message::Event(_, Event::PartBegins(part)), _) => self.begin(part, out)?,
            (Message::Event(_, announced @ Event::Announced(_)), _) => out.event(announced),
            (Message::Event(input, Event::PartEnds(doubt)), node) => {
                self.lanes[lane].is_ahead = true;
                if let Some(node) = node {
                    doubt
                        .iter()
                        .try_for_each(|it| node.event(input, Event::Doubt(it.clone()), out))?;
                    node.ended(input, out)?;
                }
                self.doubt = self.doubt.take().or(doubt);
            }
            (Message::End(_), _) => {
                self.lanes[lane].is_closed = true;
                if self.is_open {
                    self.doubt = Some(Code::PartIncomplete.saying("a node before has failed"));
                }
            }
            (Message::Event(input, event), Some(node)) => node.event(input, event, out)?,
            (Message::Batch(input, batch), Some(node)) => node.batch(input, batch, out)?,
            _ => {}
        }
        Ok(())
    }

    fn begin(&mut self, part: Part, out: &mut Outputs) -> Result<(), NodeError> {
        if std::mem::replace(&mut self.is_open, true) {
            return Ok(());
        }
        let run = self.run.for_part(part.time);
        out.event(Event::PartBegins(part));
        self.count += 1;
        // A file that it reads may be away for a while, which costs this part and not the run.
        match self.mould.cast(self.count) {
            Ok(node) => self.node.insert(node).start(&run)?,
            Err(cause) => self.doubt = Some(Code::NoData.saying(cause)),
        }
        Ok(())
    }

    fn end(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.is_open = false;
        self.lanes.iter_mut().for_each(|lane| lane.is_ahead = false);
        if let Some(mut node) = self.node.take() {
            node.finish(out)?;
            while node.next_piece(out)? == Flow::Continue {}
        }
        out.event(Event::PartEnds(self.doubt.take()));
        Ok(())
    }
}

impl Node for PartByPart {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        Ok(())
    }

    fn batch(
        &mut self,
        input: Input,
        batch: RecordBatch,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        self.take(input, Message::Batch(input, batch), out)
    }

    fn event(&mut self, input: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        self.take(input, Message::Event(input, event), out)
    }

    fn ended(&mut self, input: Input, out: &mut Outputs) -> Result<(), NodeError> {
        self.take(input, Message::End(input), out)
    }

    fn tick(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.node.as_mut().map_or(Ok(()), |node| node.tick(out))
    }

    fn backlog(&self, input: Input) -> usize {
        let lanes = self.lanes.iter().filter(|lane| lane.input == input);
        let bytes = lanes.flat_map(|lane| &lane.waiting).map(|message| match message {
            Message::Batch(_, batch) => own_bytes(batch),
            _ => 0,
        });
        bytes.sum::<usize>() + self.node.as_ref().map_or(0, |node| node.backlog(input))
    }
}

/// Gives rows that have no time, or no `sample`, those of their part.
pub fn placed(batch: &RecordBatch, part: &Part) -> Result<RecordBatch, ArrowError> {
    let (rows, fields) = (batch.num_rows(), batch.schema_ref().fields());
    let columns = fields.iter().zip(batch.columns()).map(|(field, column)| -> ArrayRef {
        match (field.name().as_str(), field.data_type()) {
            _ if column.null_count() < rows => column.clone(),
            ("time", DataType::Float64) => Arc::new(Float64Array::from_value(part.time, rows)),
            ("sample", DataType::Utf8) => Arc::new(StringArray::new_repeated(&part.id, rows)),
            _ => column.clone(),
        }
    });
    RecordBatch::try_new(batch.schema(), columns.collect())
}

/// Adds the part's id to rows that leave the graph.
pub fn named(batch: &RecordBatch, part: &Part) -> Result<RecordBatch, ArrowError> {
    let (mut fields, mut columns) =
        (batch.schema_ref().fields().to_vec(), batch.columns().to_vec());
    if batch.column_by_name(PART).is_none() {
        fields.push(Field::new(PART, DataType::Utf8, true).into());
        columns.push(Arc::new(StringArray::new_repeated(&part.id, batch.num_rows())));
    }
    RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)
}
