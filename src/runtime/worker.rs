//! The thread of one node: it calls the node, and passes on what the node gives out.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use arrow_array::{Array, Float64Array, RecordBatch, TimestampMicrosecondArray};
use arrow_schema::SchemaRef;
use crossbeam_channel::RecvTimeoutError;
use thermopipe_nodes::{Emission, Event, Flow, Input, Node, NodeError, Outputs, Part, Run, Source};
use thermopipe_schemas::{Kind, UTC, column};

use super::{
    Activity, Backlog, Control, Counters, Inbox, Message, Notice, Sender, own_bytes, parts,
};
use crate::plan::PlannedNode;

const TICK: Duration = Duration::from_millis(50);

struct Port {
    schema: SchemaRef,
    kind: Kind,
    /// Each with whether it is a node, which is told when the edge ends.
    receivers: Vec<(Sender<Message>, Input, bool)>,
}

/// All the edges that leave a node. Dropping it closes them.
pub struct Outlet {
    run: Run,
    ports: Vec<Port>,
    store: Sender<Message>,
    control: Control,
    counters: Arc<Counters>,
    activity: Arc<Activity>,
    in_parts: bool,
    /// The part to which the node's output now belongs.
    part: RefCell<Option<Part>>,
}

impl Drop for Outlet {
    fn drop(&mut self) {
        let receivers = self.ports.drain(..).flat_map(|port| port.receivers);
        for (receiver, input, _) in receivers.filter(|(.., is_node)| *is_node) {
            receiver.close_with(Message::End(input));
        }
    }
}

impl Outlet {
    pub fn new(
        node: &PlannedNode,
        store: Sender<Message>,
        control: Control,
        activity: &Arc<Activity>,
        run: &Run,
    ) -> Self {
        let ports = node.outputs.iter().map(|it| Port {
            schema: it.schema.clone(),
            kind: it.kind,
            receivers: vec![],
        });
        let (run, counters) = (run.for_node(&node.name), Arc::default());
        Self {
            run,
            ports: ports.collect(),
            store,
            control,
            counters,
            activity: activity.clone(),
            in_parts: node.in_parts,
            part: RefCell::default(),
        }
    }

    pub fn connect(&mut self, port: usize, to: Sender<Message>, input: Input) {
        self.ports[port].receivers.push((to, input, true));
    }

    pub fn tap(&mut self, port: usize, to: Sender<Message>, input: Input) {
        self.ports[port].receivers.push((to, input, false));
    }

    pub fn counters(&self) -> Arc<Counters> {
        self.counters.clone()
    }

    /// Passes on what a call gave out, even if it then failed. `None` means that it failed.
    fn deliver<T>(&self, call: Call<T>) -> Option<T> {
        let Call { mut outputs, took, returned } = call;
        self.counters.busy_nanoseconds.fetch_add(took.as_nanos() as u64, Relaxed);
        let sent = outputs.drain().try_for_each(|emission| self.send(emission));
        let fail = |cause| self.control.fail(format!("node `{}` failed: {cause}", self.run.node()));
        returned.and_then(|value| sent.map(|()| value)).map_err(fail).ok()
    }

    fn send(&self, emission: Emission) -> Result<(), NodeError> {
        match emission {
            Emission::Batch { port, batch } => self.send_batch(port, batch)?,
            Emission::Event(event) => {
                if let Event::PartBegins(part) = &event
                    && self.in_parts
                {
                    self.part.replace(Some(part.clone()));
                }
                for (receiver, input, _) in self.ports.iter().flat_map(|port| &port.receivers) {
                    receiver.send(Message::Event(*input, event.clone()), 0);
                }
            }
            Emission::Warning(warning) => {
                self.control
                    .tell(Notice::Warning(format!("node `{}`: {warning}", self.run.node())));
            }
            Emission::File { name, bytes } => {
                let size = bytes.len();
                self.store.send(Message::File { name, bytes }, size);
            }
            other => return Err(format!("the runtime cannot pass on {other:?}").into()),
        }
        Ok(())
    }

    /// A live source cannot say beforehand when its time zero is, so `utc` is filled in here.
    fn dated(&self, batch: RecordBatch) -> Result<RecordBatch, NodeError> {
        let undated =
            batch.schema_ref().column_with_name("utc").map(|(at, _)| at).filter(|&at| {
                self.run.is_live() && batch.column(at).null_count() == batch.num_rows()
            });
        let Some(at) = undated else { return Ok(batch) };
        let Ok(times) = column::<Float64Array>(&batch, "time") else { return Ok(batch) };
        let utc = times.iter().map(|time| self.run.utc(time.unwrap_or_else(|| self.run.now())));
        let mut columns = batch.columns().to_vec();
        columns[at] = Arc::new(TimestampMicrosecondArray::from_iter_values(utc).with_timezone(UTC));
        Ok(RecordBatch::try_new(batch.schema(), columns)?)
    }

    fn send_batch(&self, port: usize, mut batch: RecordBatch) -> Result<(), NodeError> {
        let port = self.ports.get(port).ok_or("it sent records on a port that it does not have")?;
        if batch.schema_ref().fields() != port.schema.fields() {
            return Err(format!("it planned {}, but sent {}", port.schema, batch.schema()).into());
        }
        let part = self.part.borrow();
        if let Some(part) = part.as_ref().filter(|_| port.kind == Kind::Results) {
            batch = parts::placed(&batch, part)?;
        }
        let batch = self.dated(batch)?;
        let bytes = own_bytes(&batch);
        self.counters.rows_out.fetch_add(batch.num_rows() as u64, Relaxed);
        self.counters.bytes_out.fetch_add(bytes as u64, Relaxed);
        for (receiver, input, is_node) in &port.receivers {
            let own = match part.as_ref().filter(|_| !is_node) {
                Some(part) => parts::named(&parts::placed(&batch, part)?, part)?,
                None => batch.clone(),
            };
            receiver.send(Message::Batch(*input, own), bytes);
        }
        Ok(())
    }
}

/// A source's outlet, which is locked only while it delivers and not while the source reads.
#[derive(Clone)]
pub struct SharedOutlet(Arc<Mutex<Option<Outlet>>>);

impl SharedOutlet {
    pub fn new(outlet: Outlet) -> Self {
        Self(Arc::new(Mutex::new(Some(outlet))))
    }

    /// Whether it was still open.
    pub fn close(&self) -> bool {
        self.lock().take().is_some()
    }

    fn lock(&self) -> MutexGuard<'_, Option<Outlet>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One finished call of a node.
struct Call<T> {
    outputs: Outputs,
    took: Duration,
    returned: Result<T, NodeError>,
}

fn call<T>(method: impl FnOnce(&mut Outputs) -> Result<T, NodeError>) -> Call<T> {
    let (mut outputs, start) = (Outputs::default(), Instant::now());
    let returned = guarded(|| method(&mut outputs));
    Call { outputs, took: start.elapsed(), returned }
}

/// Turns a panic into a failure, so that the run still ends in order.
pub fn guarded<T>(work: impl FnOnce() -> Result<T, NodeError>) -> Result<T, NodeError> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic");
        Err(format!("{text} (this is a bug; please report it)").into())
    })
}

pub fn drive_source(mut source: Box<dyn Source>, outlet: &SharedOutlet, activity: &Activity) {
    let mut run = outlet.lock().as_ref().map(|outlet| outlet.run.clone());
    while !activity.stopping.load(Relaxed) {
        let pulled = match run.take() {
            Some(run) => call(|_| source.start(&run).map(|()| Flow::Continue)),
            None => activity.during(|| call(|out| source.pull(out))),
        };
        if outlet.lock().as_ref().and_then(|outlet| outlet.deliver(pulled)) != Some(Flow::Continue)
        {
            outlet.close();
            return;
        }
    }
}

pub fn drive_node(
    mut node: Box<dyn Node>,
    inbox: Inbox<Message>,
    outlet: Outlet,
    mut backlog: Backlog,
) {
    if outlet.deliver(call(|_| node.start(&outlet.run))).is_none() {
        return;
    }
    let mut next_tick = Instant::now() + TICK;
    loop {
        if Instant::now() >= next_tick {
            if outlet.deliver(call(|out| node.tick(out))).is_none() {
                return;
            }
            next_tick = Instant::now() + TICK;
        }
        if let Err(cause) = backlog.regulate(node.as_ref(), &inbox) {
            return outlet.control.fail(format!("node `{}` failed: {cause}", outlet.run.node()));
        }
        let message = match inbox.receive(Some(next_tick)) {
            Ok(message) => message,
            Err(RecvTimeoutError::Timeout) => continue,
            Err(RecvTimeoutError::Disconnected) => break,
        };
        let taken = match message {
            Message::Batch(input, batch) => {
                outlet.counters.rows_in.fetch_add(batch.num_rows() as u64, Relaxed);
                outlet.counters.bytes_in.fetch_add(own_bytes(&batch) as u64, Relaxed);
                outlet.activity.during(|| call(|out| node.batch(input, batch, out)))
            }
            Message::Event(input, event) => call(|out| node.event(input, event, out)),
            Message::End(input) => outlet.activity.during(|| call(|out| node.ended(input, out))),
            Message::File { .. } => continue,
        };
        if outlet.deliver(taken).is_none() {
            return;
        }
    }
    let finished = outlet.activity.during(|| call(|out| node.finish(out)));
    let mut flow = outlet.deliver(finished).map(|()| Flow::Continue);
    while flow == Some(Flow::Continue) {
        flow = outlet.deliver(outlet.activity.during(|| call(|out| node.next_piece(out))));
    }
}
