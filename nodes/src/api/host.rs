//! What stands around every node, so that none has to do it: inputs arrive in the form that their
//! kind promises, and a doubt about an input reaches all that the node gives.

use arrow_array::RecordBatch;
use thermopipe_schemas::{Codes, Doubt, doubts};

use super::inlet::{Delivery, Inlet};
use crate::{Emission, Event, Flow, Input, InputPort, Node, NodeError, Outputs, PlanContext, Run};

pub(super) struct Host {
    node: Box<dyn Node>,
    /// For each port and edge, until that has ended.
    inlets: Vec<Vec<Option<Inlet>>>,
    /// The doubts that stand over all that the node gives from now on.
    standing: Option<Doubt>,
    cleared: Codes,
}

impl Host {
    pub fn new(
        node: Box<dyn Node>,
        ports: &[InputPort],
        context: &PlanContext<'_>,
        cleared: Codes,
    ) -> Self {
        let inlets = ports.iter().enumerate().map(|(place, port)| {
            let inlet =
                |header| if port.kinds.is_empty() { Inlet::Open } else { Inlet::new(header) };
            context.inputs(place).iter().map(inlet).map(Some).collect()
        });
        Self { node, inlets: inlets.collect(), standing: None, cleared }
    }

    fn deliver(
        &mut self,
        input: Input,
        all: Vec<Delivery>,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        all.into_iter().try_for_each(|delivery| match delivery {
            Delivery::Batch(batch) => self.call(out, |node, out| node.batch(input, batch, out)),
            Delivery::Maps(maps) => self.call(out, |node, out| node.maps(input, maps, out)),
        })
    }

    fn call<T>(
        &mut self,
        out: &mut Outputs,
        method: impl FnOnce(&mut dyn Node, &mut Outputs) -> Result<T, NodeError>,
    ) -> Result<T, NodeError> {
        let mut given = Outputs::default();
        let returned = method(self.node.as_mut(), &mut given);
        for emission in given.drain() {
            match (emission, &self.standing) {
                (Emission::Event(Event::Doubt(doubt)), _) => self.stand(doubt, out),
                (Emission::Batch { port, batch }, Some(standing)) => {
                    let add = |_, own: Option<Doubt>| {
                        Doubt::merged(own.into_iter().chain([standing.clone()]))
                    };
                    out.send_on(port, doubts::rewritten(&batch, add)?);
                }
                // The nodes of each part begin afresh, and must hear of it again.
                (begins @ Emission::Event(Event::PartBegins(_)), Some(standing)) => {
                    out.push(begins);
                    out.doubt(standing.clone());
                }
                (other, _) => out.push(other),
            }
        }
        returned
    }

    fn stand(&mut self, doubt: Doubt, out: &mut Outputs) {
        // Only a new code is news, or the notes of a live run would grow without end.
        let known = self.standing.as_ref().map_or(Codes::NONE, Doubt::codes);
        if let Some(doubt) = doubt.without(self.cleared | known) {
            out.event(Event::Doubt(doubt.clone()));
            self.standing = Doubt::merged(self.standing.take().into_iter().chain([doubt]));
        }
    }
}

impl Node for Host {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.node.start(run)
    }

    fn batch(
        &mut self,
        input: Input,
        batch: RecordBatch,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let Some(inlet) = &mut self.inlets[input.port][input.edge] else { return Ok(()) };
        let deliveries = inlet.push(batch)?;
        self.deliver(input, deliveries, out)
    }

    fn event(&mut self, input: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        match event {
            Event::Doubt(doubt) => self.stand(doubt, out),
            Event::PartEnds(_) => {
                self.call(out, |node, out| node.event(input, event, out))?;
                self.standing = None;
            }
            event => self.call(out, |node, out| node.event(input, event, out))?,
        }
        Ok(())
    }

    fn tick(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.call(out, |node, out| node.tick(out))
    }

    fn ended(&mut self, input: Input, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(mut inlet) = self.inlets[input.port][input.edge].take() else { return Ok(()) };
        self.deliver(input, inlet.finish()?, out)?;
        self.call(out, |node, out| node.ended(input, out))
    }

    fn backlog(&self, input: Input) -> usize {
        self.node.backlog(input)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        for port in 0..self.inlets.len() {
            (0..self.inlets[port].len())
                .try_for_each(|edge| self.ended(Input::new(port, edge), out))?;
        }
        self.call(out, |node, out| node.finish(out))
    }

    fn next_piece(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        self.call(out, |node, out| node.next_piece(out))
    }
}
