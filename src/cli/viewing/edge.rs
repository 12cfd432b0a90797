//! Runs a graph as far as one edge, stores nothing, and writes what flows there.

use std::path::PathBuf;

use arrow_array::{BooleanArray, RecordBatch};
use arrow_schema::ArrowError;
use arrow_select::filter::filter_record_batch;
use chrono::Utc;
use serde_json::json;
use thermopipe_nodes::api::run::Start;
use thermopipe_nodes::{Event, Input, Registry, Run};
use thermopipe_schemas::{Header, Kind, own_bytes};

use super::Stream;
use crate::cli::check::{self, Checked};
use crate::cli::{Failure, child, console, rerun, screen};
use crate::plan::{Edge, Layout, Plan, PlannedNode, Taps};
use crate::reel::FrameRows;
use crate::report::units::Unit;
use crate::runtime::{Control, Inbox, Message, Runtime, Tap, inbox, is_live};
use crate::store::{Stall, new_run_id};
use crate::view::MOST_HELD_BYTES;

/// Of a replay, this much is sent: less than the workbench holds, so that the start is not lost.
const MOST_SENT_BYTES: usize = MOST_HELD_BYTES / 4 * 3;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pipeline: check::Arguments,
    /// The pipeline is that of a stored run
    #[arg(long)]
    again: bool,
    #[arg(long)]
    node: String,
    /// Empty for the first
    #[arg(long)]
    port: String,
    /// Where nodes may keep their files
    #[arg(long)]
    scratch: PathBuf,
    #[arg(long)]
    parent: u32,
}

pub fn run(mut arguments: Arguments, registry: &Registry) -> Result<(), Failure> {
    child::end_with(arguments.parent);
    if arguments.again {
        rerun::recall(&mut arguments.pipeline)?;
    }
    let Checked { plan, .. } =
        check::check(&arguments.pipeline, registry, &new_run_id(Utc::now()), Taps::Anywhere)?;
    let edge = find(&plan, &arguments, registry);
    let edge = edge.ok_or_else(|| Failure::WrongCall("the graph has no such edge".into()))?;
    let header = plan.nodes[edge.node].outputs[edge.port].clone();
    let (nodes, edge) = upstream(plan.nodes, edge);
    let live = is_live(&nodes);
    let step = if live { 1 } else { thinning(&header) };
    let told = json!({
        "layout": Layout::of(&header),
        "shape": header.image.as_ref().map(|image| [image.height, image.width]),
        "unit": header.unit(),
        "facts": facts(&header, step),
        "simulated": plan.simulated,
        "live": live,
    });
    console::printed(console::print(&format!("{told}\n")))?;

    let folder = tempfile::tempdir_in(&arguments.scratch).map_err(Failure::failed)?;
    let run = Run::new(Start { folder: folder.path().into(), live, resumed: None });
    let (mut runtime, (to, batches), (no_store, _)) = (Runtime::new(), inbox(), inbox());
    runtime.start(
        nodes,
        vec![Tap { edge, to: to.waiting(!live), input: Input::default() }],
        no_store,
        &run,
    );
    let (control, (going_on, over)) = (runtime.control(), crossbeam_channel::bounded(0));
    let outcome = std::thread::scope(|scope| {
        scope.spawn(|| screen::log_all(&run, &Stall::default(), &over));
        scope.spawn(move || {
            let (_going_on, most) = (going_on, if live { usize::MAX } else { MOST_SENT_BYTES });
            send(batches, (header.kind, step), most, &control)
                .unwrap_or_else(|error| control.fail(error.to_string()));
        });
        runtime.wait(None)
    });
    outcome.failures.into_iter().next().map_or(Ok(()), |cause| Err(Failure::Failed(cause)))
}

fn find(plan: &Plan, arguments: &Arguments, registry: &Registry) -> Option<Edge> {
    let node = plan.nodes.iter().position(|node| node.name == arguments.node)?;
    let node_type =
        registry.types().iter().rfind(|own| own.title() == plan.graph.vertices[node].kind)?;
    let port = node_type
        .outputs
        .iter()
        .position(|port| arguments.port.is_empty() || port.name == arguments.port)?;
    Some(Edge { node, port })
}

/// The nodes that feed `edge`, and its place among those. What lies beyond it, such as a broker's
/// client, is never started.
fn upstream(nodes: Vec<PlannedNode>, edge: Edge) -> (Vec<PlannedNode>, Edge) {
    let (mut is_needed, mut waiting) = (vec![false; nodes.len()], vec![edge.node]);
    while let Some(node) = waiting.pop() {
        if !std::mem::replace(&mut is_needed[node], true) {
            waiting.extend(nodes[node].inputs.iter().flatten().map(|from| from.node));
        }
    }
    let moved = |edge: Edge| Edge {
        node: is_needed[..edge.node].iter().filter(|&&own| own).count(),
        ..edge
    };
    let mut kept: Vec<_> =
        nodes.into_iter().zip(&is_needed).filter(|own| *own.1).map(|own| own.0).collect();
    kept.iter_mut()
        .flat_map(|node| node.inputs.iter_mut().flatten())
        .for_each(|from| *from = moved(*from));
    (kept, moved(edge))
}

/// One frame in so many fits into what is sent.
fn thinning(header: &Header) -> usize {
    let image = header.image.as_ref().filter(|_| header.kind == Kind::Frames);
    let bytes = image.and_then(|image| {
        Some(image.pixel_count() * image.pixel_type.data_type().primitive_width()?)
    });
    // A row also has its index and its time.
    (header.frame_count.unwrap_or(0) as usize * bytes.map_or(0, |bytes| bytes + 16))
        .div_ceil(MOST_SENT_BYTES)
        .max(1)
}

fn facts(header: &Header, step: usize) -> Vec<(String, String)> {
    let size = header
        .image
        .as_ref()
        .map(|image| format!("{} rows x {} columns, in {}", image.height, image.width, image.unit));
    let rows = [
        ("records", Some(header.kind.to_string())),
        ("images", size),
        ("shown", (step > 1).then(|| format!("one frame in {step}"))),
    ];
    let scales = [("pixel", "m"), ("frame_rate", "Hz"), ("speed", "m/s")].map(|(name, unit)| {
        let shown = header
            .quantity(name)
            .map(|own| Unit::handy(unit, own.value).measured(own.value, own.uncertainty));
        (name, shown)
    });
    rows.into_iter()
        .chain(scales)
        .filter_map(|(name, text)| Some((name.replace('_', " "), text?)))
        .collect()
}

fn send(
    batches: Inbox<Message>,
    (kind, step): (Kind, usize),
    most: usize,
    control: &Control,
) -> Result<(), ArrowError> {
    let (mut stream, mut seen, mut sent) = (Stream::default(), 0, 0_usize);
    while let Ok(message) = batches.receive(None) {
        let mut batch = match message {
            Message::Batch(_, batch) => batch,
            Message::Event(_, Event::Doubt(doubt) | Event::Unmeasurable { reason: doubt }) => {
                tracing::warn!("{}", doubt.note());
                continue;
            }
            _ => continue,
        };
        if kind == Kind::Frames {
            seen += batch.num_rows();
            batch = thinned(&batch, seen - batch.num_rows(), step)?;
        }
        if sent > 0 && sent.saturating_add(own_bytes(&batch)) > most {
            tracing::warn!("more flows here than is shown; store the edge to see it all");
            control.stop();
            break;
        } else if batch.num_rows() > 0 {
            sent = sent.saturating_add(own_bytes(&batch));
            stream.write(&batch)?;
        }
    }
    Ok(())
}

/// Every `step`th frame, without what is attached. The batch's first has the number `first`.
fn thinned(batch: &RecordBatch, first: usize, step: usize) -> Result<RecordBatch, ArrowError> {
    let columns = FrameRows::COLUMNS.iter().map(|name| batch.schema().index_of(name));
    let kept: BooleanArray =
        (first..first + batch.num_rows()).map(|frame| Some(frame % step == 0)).collect();
    filter_record_batch(&batch.project(&columns.collect::<Result<Vec<_>, _>>()?)?, &kept)
}
