//! `run.json`: what was run, on what, and how it went.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use chrono::{DateTime, SecondsFormat, Utc};
use serde::Serialize;
use serde_json::{Map, Value as Json, json};

use super::StoreError;
use super::Stored;
use super::fingerprint::{Fingerprint, hex};
use super::folder::{MANIFEST, RunFolder};
use crate::plan::{Graph, InputFile, Layout, Plan};
use crate::runtime::{Counters, Outcome};
use crate::spec::{self, Pipeline, PipelineFile};

/// The version of a run's folder: this file and the tables' layout.
const FORMAT_VERSION: u32 = 1;

const MOST_EARLIER_STARTS: usize = 100;

/// A name that no other run has, even one begun in the same instant on another machine.
pub fn new_run_id(started: DateTime<Utc>) -> String {
    let random = RandomState::new().hash_one((started, std::process::id())).to_le_bytes();
    format!("{}-{}", started.format("%Y%m%dT%H%M%SZ"), hex(&random[..6]))
}

/// The `run.json` in `folder`, if this program knows its format.
pub fn read_manifest(folder: &Path) -> Result<Json, StoreError> {
    read_versioned(&folder.join(MANIFEST), FORMAT_VERSION, "name a folder that `pipe run` wrote")
}

/// Refuses a run of a later format. One whose `run.json` is damaged still has its tables.
pub(super) fn check_format(folder: &Path) -> Result<(), StoreError> {
    let path = folder.join(MANIFEST);
    read_json(&path).map_or(Ok(()), |manifest| refuse_later(&path, &manifest, FORMAT_VERSION))
}

/// A JSON file whose `format_version` is at most the `known` one. `remedy` is for a damaged one.
pub fn read_versioned(path: &Path, known: u32, remedy: &'static str) -> Result<Json, StoreError> {
    let unreadable = |cause| StoreError::DamagedRecord { path: path.into(), cause, remedy };
    let content = read_json(path).map_err(|error| unreadable(error.into()))?;
    if !content["format_version"].is_u64() {
        return Err(unreadable("it states no `format_version`".into()));
    }
    refuse_later(path, &content, known).map(|()| content)
}

fn read_json(path: &Path) -> std::io::Result<Json> {
    thermopipe_nodes::formats::fence::admit(path)?;
    Ok(serde_json::from_slice(&std::fs::read(path)?)?)
}

fn refuse_later(path: &Path, content: &Json, known: u32) -> Result<(), StoreError> {
    match content["format_version"].as_u64() {
        Some(found) if found > known.into() => {
            Err(StoreError::LaterFormat { path: path.into(), found, known })
        }
        _ => Ok(()),
    }
}

#[derive(Debug, Serialize)]
pub struct Manifest {
    format_version: u32,
    product: &'static str,
    product_version: &'static str,
    run_id: String,
    status: &'static str,
    error: Option<String>,
    simulated: bool,
    started: String,
    ended: Option<String>,
    seconds: Option<f64>,
    /// The earlier starts of a run that was resumed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    earlier: Vec<Json>,
    pipeline: Json,
    graph: Graph,
    layouts: BTreeMap<String, Layout>,
    inputs: Vec<Fingerprint>,
    notes: Vec<String>,
    warnings: Vec<String>,
    counts: Option<Json>,
    nodes: Map<String, Json>,
    #[serde(skip)]
    input_files: Vec<InputFile>,
    #[serde(skip)]
    clock: Instant,
}

impl Manifest {
    pub fn new(
        run_id: &str,
        started: DateTime<Utc>,
        file: &PipelineFile,
        pipeline: &Pipeline,
        plan: &Plan,
    ) -> Self {
        let store: Json =
            pipeline.store.iter().map(|table| (&table.key, table.item.to_json())).collect();
        Self {
            format_version: FORMAT_VERSION,
            product: env!("CARGO_PKG_NAME"),
            product_version: env!("CARGO_PKG_VERSION"),
            run_id: run_id.into(),
            status: "running",
            error: None,
            simulated: plan.simulated,
            started: timestamp(started),
            ended: None,
            seconds: None,
            earlier: Vec::new(),
            pipeline: json!({
                "version": spec::FORMAT_VERSION,
                "name": pipeline.name,
                "description": pipeline.description,
                "file": file.label,
                "shipped": file.folder.is_none(),
                "params": pipeline.parameters.to_json(),
                "nodes": plan.resolved_nodes,
                "store": store,
            }),
            graph: plan.graph.clone(),
            layouts: plan
                .tables
                .iter()
                .map(|table| (table.name.clone(), table.layout.clone()))
                .collect(),
            inputs: Vec::new(),
            notes: plan.notes.clone(),
            warnings: Vec::new(),
            counts: None,
            nodes: Map::new(),
            input_files: plan.input_files.clone(),
            clock: Instant::now(),
        }
    }

    /// Continues the run in `folder`, if there is one. Returns the seconds since it first started.
    pub fn resume(&mut self, folder: &RunFolder) -> Result<Option<f64>, StoreError> {
        let path = folder.path().join(MANIFEST);
        if !path.exists() {
            return Ok(None);
        }
        let remedy = "give --out a new folder";
        let before = read_versioned(&path, FORMAT_VERSION, remedy)?;
        let name = &before["pipeline"]["name"];
        if *name != self.pipeline["name"] {
            return Err(StoreError::OtherPipeline {
                folder: folder.path().into(),
                name: name.to_string(),
            });
        }
        let mut last: Json = ["run_id", "status", "error", "ended", "counts"]
            .into_iter()
            .map(|key| (key, before[key].clone()))
            .collect();
        last["params"] = before["pipeline"]["params"].clone();
        self.earlier = before["earlier"].as_array().cloned().unwrap_or_default();
        self.earlier.push(last);
        self.earlier.drain(..self.earlier.len().saturating_sub(MOST_EARLIER_STARTS));
        self.simulated |= before["simulated"] == true;
        let first = before["started"].as_str().and_then(|time| time.parse::<DateTime<Utc>>().ok());
        let first = first.unwrap_or_else(Utc::now);
        self.started = timestamp(first);
        Ok(Some((Utc::now() - first).as_seconds_f64()))
    }

    /// Hashes the inputs, and says that the run is under way.
    pub(super) fn write_first(&mut self, folder: &RunFolder) -> Result<(), StoreError> {
        self.inputs = self.input_files.iter().map(Fingerprint::of).collect();
        self.write(folder)?;
        folder.settle()
    }

    /// Says how the run ended.
    pub fn write_last(
        &mut self,
        folder: &RunFolder,
        outcome: &Outcome,
        stored: &Stored,
    ) -> Result<(), StoreError> {
        self.error = outcome.failures.first().cloned();
        self.status = match (&self.error, outcome.stopped) {
            (Some(_), _) => "failed",
            (None, true) => "stopped",
            (None, false) => "finished",
        };
        self.ended = Some(timestamp(Utc::now()));
        self.seconds = Some(self.clock.elapsed().as_secs_f64());
        self.warnings.clone_from(&outcome.warnings);
        let results = |status| stored.statuses.get(status).copied().unwrap_or(0);
        let tables = stored.tables.iter();
        let tables =
            tables.map(|(name, rows, parts)| (name, json!({"rows": rows, "parts": parts})));
        self.counts = Some(json!({
            "frames": outcome.frames,
            "results": {"ok": results("ok"), "warn": results("warn"), "none": results("none")},
            "tables": tables.collect::<Json>(),
            "warnings": outcome.warnings.len() as u64 + outcome.further_warnings,
        }));
        self.nodes =
            outcome.nodes.iter().map(|(name, counters)| (name.clone(), work(counters))).collect();
        self.write(folder)
    }

    fn write(&self, folder: &RunFolder) -> Result<(), StoreError> {
        let text = serde_json::to_string_pretty(self);
        let text = text.map_err(|error| StoreError::unwritable(folder.path(), error.into()))?;
        folder.write(MANIFEST, (text + "\n").as_bytes())
    }
}

fn timestamp(time: DateTime<Utc>) -> String {
    time.to_rfc3339_opts(SecondsFormat::Millis, true)
}

/// Throughput is of what a node takes in or, for a source, of what it gives.
fn work(counters: &Counters) -> Json {
    let seconds = counters.busy_nanoseconds.load(Relaxed) as f64 * 1e-9;
    let taken = (counters.rows_in.load(Relaxed), counters.bytes_in.load(Relaxed));
    let given = (counters.rows_out.load(Relaxed), counters.bytes_out.load(Relaxed));
    let (rows, bytes) = if taken.0 > 0 { taken } else { given };
    json!({
        "busy_seconds": seconds,
        "rows_in": taken.0,
        "rows_out": given.0,
        "rows_per_second": (rows as f64 / seconds).round(),
        "bytes_per_second": (bytes as f64 / seconds).round(),
    })
}
