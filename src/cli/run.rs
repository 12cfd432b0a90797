//! `pipe run`: joins the runtime, the store and the screen.

use std::net::SocketAddr;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::thread;
use std::time::Instant;

use chrono::Utc;
use thermopipe_nodes::api::address;
use thermopipe_nodes::api::run::Start;
use thermopipe_nodes::{Input, Registry, Run};

use super::check::{self, Checked};
use super::screen::{self, Print};
use super::{Failure, console};
use crate::plan::{Plan, Taps};
use crate::report;
use crate::runtime::{Message, Outcome, Runtime, Signals, Tap, expected_frames, inbox, is_live};
use crate::serve::Dashboard;
use crate::store::{
    Keep, Manifest, Retention, RunFolder, Stall, Store, StoreError, Stored, new_run_id,
};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    pub pipeline: check::Arguments,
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
    /// What goes to standard output
    #[arg(long, value_enum, default_value = "text")]
    print: Print,
    /// Serve a dashboard, /metrics and /healthz; beyond this computer, PIPE_TOKEN must be set
    #[arg(long, value_name = "[ADDRESS:]PORT", num_args = 0..=1, default_missing_value = "8750")]
    #[arg(value_parser = address::listening)]
    serve: Option<SocketAddr>,
    /// Continue the live run in --out, or begin one there
    #[arg(long, requires = "out")]
    resume: bool,
    /// Remove a live run's oldest data beyond an age or a size, such as 90d or 20GB
    #[arg(long, value_name = "AGE|SIZE")]
    keep: Vec<Keep>,
    /// The process of the batch or the test that this run must not outlive
    #[arg(long, hide = true)]
    parent: Option<u32>,
    /// Whether it works for `pipe view`.
    #[arg(skip)]
    pub is_watched: bool,
}

pub fn run(arguments: &Arguments, registry: &Registry) -> Result<(), Failure> {
    let (started, clock) = (Utc::now(), Instant::now());
    arguments.parent.into_iter().for_each(super::child::end_with);
    if let Some(threads) = arguments.threads {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.into());
        pool.build_global()
            .map_err(|error| Failure::Failed(format!("cannot start threads: {error}")))?;
    }
    // Before planning, which may already take the header of a live input.
    if let Some(out) = arguments.out.as_ref().filter(|_| !arguments.resume) {
        RunFolder::check_free(out).map_err(Failure::wrong_call)?;
    }
    let mut dashboard =
        arguments.serve.map(Dashboard::bind).transpose().map_err(Failure::wrong_call)?;
    let run_id = new_run_id(started);
    let taps = if dashboard.is_some() { Taps::Anywhere } else { Taps::OnTables };
    let Checked { file, pipeline, plan } =
        check::check(&arguments.pipeline, registry, &run_id, taps)?;
    let mut manifest = Manifest::new(&run_id, started, &file, &pipeline, &plan);
    let live = is_live(&plan.nodes);
    if let Some(dashboard) = dashboard.as_mut().filter(|_| !live) {
        dashboard.insist().map_err(Failure::wrong_call)?;
    }
    if !live && (arguments.resume || !arguments.keep.is_empty()) {
        let remedy = "give it a live `input`, or a `pace`";
        return Err(Failure::WrongCall(format!("--resume and --keep need a live run; {remedy}")));
    }

    let runtime = Runtime::new();
    let _signals = Signals::watch(runtime.control())
        .map_err(|error| Failure::Failed(format!("cannot watch for Ctrl-C: {error}")))?;
    if arguments.is_watched {
        super::child::stop_with_input(runtime.control());
    }
    let folder = match &arguments.out {
        Some(out) if arguments.resume => Ok(RunFolder::resumed(out).map_err(Failure::wrong_call)?),
        Some(out) => RunFolder::at(out),
        None => RunFolder::for_pipeline(&pipeline.name, started),
    };
    let folder = if live { folder.and_then(RunFolder::locked) } else { folder };
    let folder = folder.map_err(Failure::failed)?;

    let session = Session { arguments, name: &pipeline.name, folder: &folder, run_id: &run_id };
    let (outcome, stored) = session.execute(runtime, plan, dashboard, &mut manifest)?;
    let mut page = (!arguments.no_report).then(|| folder.path().join(report::FILE_NAME));
    if let Some(Err(error)) = page.as_ref().map(|page| report::write(&[folder.path().into()], page))
    {
        tracing::warn!("no report: {error}");
        page = None;
    }
    let path = folder.path().display();
    if !outcome.failures.is_empty() {
        let causes = outcome.failures.join("\n");
        return Err(Failure::Failed(format!("{causes}\nwhat was stored until then is in {path}")));
    }
    tracing::info!("{}, stored in {path}", summary(&outcome, &stored, clock));
    page.iter().for_each(|page| tracing::info!("report: {}", page.display()));
    if stored.nothing_measured {
        return Err(Failure::NothingMeasured("no result or map holds a value".into()));
    }
    Ok(())
}

/// A run that has its folder.
struct Session<'a> {
    arguments: &'a Arguments,
    name: &'a str,
    folder: &'a RunFolder,
    run_id: &'a str,
}

impl Session<'_> {
    /// Runs to the end, and leaves the folder complete. After an error, nothing has run.
    fn execute(
        &self,
        mut runtime: Runtime,
        plan: Plan,
        dashboard: Option<Dashboard>,
        manifest: &mut Manifest,
    ) -> Result<(Outcome, Stored), Failure> {
        let Self { arguments, name, folder, run_id } = *self;
        let mut taps = Vec::new();
        let dashboard = dashboard.map(|dashboard| dashboard.connect(&plan, &mut taps));
        let (Plan { nodes, tables, .. }, stall) = (plan, Stall::default());
        let (live, print) = (is_live(&nodes), arguments.print);
        let lossless = nodes.iter().flat_map(|node| &node.outputs).any(|header| header.lossless);

        let elapsed = manifest.resume(folder).map_err(Failure::wrong_call)?;
        let retention = live.then(|| Retention::new(&arguments.keep));
        let mut store =
            Store::open(folder, run_id, &tables, retention, &stall).map_err(Failure::failed)?;
        store.lossless = lossless;
        let resumed = elapsed
            .map(|seconds| store.resume(seconds))
            .transpose()
            .map_err(Failure::wrong_call)?;
        let run = Run::new(Start { folder: folder.path().into(), live, resumed });
        if resumed.is_some() {
            run.for_node("run").note("resumed", "the run goes on after a restart");
        }

        let expected = expected_frames(&nodes);
        let bar = if arguments.quiet { None } else { console::progress_bar(expected) };
        let ((to_store, store_inbox), (to_screen, screen_inbox)) = (inbox(), inbox());
        // Neither a disk nor a pager may hold a live run back, unless it is to lose nothing.
        let (to_store, to_screen) = (to_store.waiting(!live || lossless), to_screen.waiting(!live));
        taps.extend(Tap::on_tables(&tables, &to_store, |_| true));
        taps.extend(Tap::on_tables(&tables, &to_screen, |table| print.shows(table, &tables)));
        let control = runtime.control();
        let watched = runtime.start(nodes, taps, to_store, &run);
        if let Some(Err(error)) = dashboard.map(|dashboard| dashboard.serve(name, &run, watched)) {
            control.fail(format!("cannot start the dashboard: {error}"));
        }

        let (tables, stall, run) = (&tables, &stall, &run.for_node("store"));
        let (going_on, over) = crossbeam_channel::bounded(0);
        Ok(thread::scope(|scope| {
            scope.spawn(move || screen::print_all(print, tables, &screen_inbox, run, live));
            scope.spawn(move || screen::log_all(run, stall, &over));
            let storing = scope.spawn(move || {
                let _going_on = going_on;
                let stored = AssertUnwindSafe(|| store.run(run, manifest, &store_inbox));
                let stored = catch_unwind(stored).unwrap_or(Err(StoreError::Panicked));
                drop(store_inbox);
                match &stored {
                    Ok(Some(explanation)) => {
                        let input = Input::new(usize::MAX, 0);
                        to_screen.send(Message::Batch(input, explanation.clone()), 0);
                    }
                    Ok(None) => {}
                    Err(cause) => control.fail(cause.to_string()),
                }
                (store.stored(), stored.err().map(|error| error.to_string()), manifest)
            });

            let show = |frames| match bar {
                Some(bar) => bar.set_position(frames),
                None => super::child::tell_progress(frames, expected),
            };
            let is_shown = bar.is_some() || arguments.is_watched;
            let mut outcome = runtime.wait(is_shown.then_some(&show));
            let joined = storing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            let (stored, failure, manifest) = joined;
            // The store may have failed after the last node ended.
            outcome.failures.extend(failure.filter(|cause| !outcome.failures.contains(cause)));
            let unrecorded =
                manifest.write_last(folder, &outcome, &stored).err().map(|error| error.to_string());
            outcome.failures.extend(unrecorded.filter(|cause| !outcome.failures.contains(cause)));
            bar.iter().for_each(|bar| bar.finish_and_clear());
            (outcome, stored)
        }))
    }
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
