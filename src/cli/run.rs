//! `pipe run`: joins the runtime, the store and the screen.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::thread;
use std::time::Instant;

use chrono::Utc;
use thermopipe_nodes::Registry;

use super::check::{self, Checked};
use super::{Failure, console, results};
use crate::plan::Plan;
use crate::runtime::{Outcome, Runtime, Signals, expected_frames, inbox};
use crate::store::{Manifest, RunFolder, Store, Stored, new_run_id};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pipeline: check::Arguments,
    /// A new or empty folder for the run [default: runs/<pipeline>/<start time>]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Threads that share the arithmetic [default: one per processor]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Show no progress; results, notes and warnings remain
    #[arg(long, short)]
    pub quiet: bool,
    /// Write no report
    #[arg(long)]
    no_report: bool,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let (started, clock) = (Utc::now(), Instant::now());
    if let Some(threads) = arguments.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global().map_err(|it| Failure::Failed(format!("cannot start threads: {it}")))?;
    }
    // Before planning, which may already take the header of a live input.
    if let Some(out) = &arguments.out {
        RunFolder::check_free(out).map_err(Failure::WrongCall)?;
    }
    let run_id = new_run_id(started);
    let Checked { file, pipeline, plan } = check::check(&arguments.pipeline, registry, &run_id)?;
    let mut manifest = Manifest::new(&run_id, started, &file, &pipeline, &plan);

    let runtime = Runtime::new();
    let _signals = Signals::watch(runtime.control())
        .map_err(|error| Failure::Failed(format!("cannot watch for Ctrl-C: {error}")))?;
    let folder = match &arguments.out {
        Some(out) => RunFolder::at(out),
        None => RunFolder::for_pipeline(&pipeline.name, started),
    };
    let folder = folder.map_err(Failure::Failed)?;

    let (outcome, stored) =
        execute(runtime, plan, &folder, &run_id, &mut manifest, arguments.quiet);
    let path = folder.path().display();
    if !outcome.failures.is_empty() {
        let causes = outcome.failures.join("\n");
        return Err(Failure::Failed(format!("{causes}\nwhat was stored until then is in {path}")));
    }
    tracing::info!("{}, stored in {path}", summary(&outcome, &stored, clock));
    if stored.nothing_measured {
        return Err(Failure::NothingMeasured("no result or map holds a value".into()));
    }
    Ok(())
}

/// Runs to the end, and leaves the folder complete.
fn execute(
    mut runtime: Runtime,
    plan: Plan,
    folder: &RunFolder,
    run_id: &str,
    manifest: &mut Manifest,
    quiet: bool,
) -> (Outcome, Stored) {
    let Plan { nodes, tables, .. } = plan;
    let bar = if quiet { None } else { console::progress_bar(expected_frames(&nodes)) };
    let (to_store, store_inbox) = inbox();
    let (to_screen, screen_inbox) = inbox();
    let control = runtime.control();
    runtime.start(nodes, &tables, to_store);

    thread::scope(|scope| {
        // On a thread of its own, so that a pager cannot keep rows from the disk.
        scope.spawn(move || results::print_all(&screen_inbox));
        let tables = &tables;
        let storing = scope.spawn(move || {
            let mut store = Store::new(folder, run_id, tables, to_screen);
            let run = AssertUnwindSafe(|| store.run(manifest, &store_inbox));
            let failure =
                catch_unwind(run).unwrap_or_else(|_| Err("a bug in the store".into())).err();
            drop(store_inbox);
            failure.iter().for_each(|cause| control.fail(cause.clone()));
            (store.stored(), failure, manifest)
        });

        let show = |frames| bar.iter().for_each(|bar| bar.set_position(frames));
        let mut outcome = runtime.wait(bar.map(|_| &show as &dyn Fn(u64)));
        let joined = storing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let (stored, failure, manifest) = joined;
        // The store may have failed after the last node ended.
        outcome.failures.extend(failure.filter(|cause| !outcome.failures.contains(cause)));
        let unrecorded = manifest.write_last(folder, &outcome, &stored).err();
        outcome.failures.extend(unrecorded.filter(|cause| !outcome.failures.contains(cause)));
        bar.iter().for_each(|bar| bar.finish_and_clear());
        (outcome, stored)
    })
}

fn summary(outcome: &Outcome, stored: &Stored, clock: Instant) -> String {
    let end = if outcome.stopped { "stopped after" } else { "finished in" };
    let mut parts = vec![format!("{end} {:.2} s", clock.elapsed().as_secs_f64())];
    if outcome.frames > 0 {
        parts.push(format!("{} frames", outcome.frames));
    }
    let count = |status| Some(format!("{} {status}", stored.statuses.get(status)?));
    let counts: Vec<String> = ["ok", "warn", "none"].into_iter().filter_map(count).collect();
    if !counts.is_empty() {
        parts.push(format!("results ({})", counts.join(", ")));
    }
    parts.join(", ")
}
