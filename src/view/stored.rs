//! A stored run, as the page shows it.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Deserialize;
use serde_json::{Value as Json, json};
use thermopipe_nodes::api::json::objects;

use super::{ViewError, Workbench};
use crate::plan::{Graph, Layout, PART};
use crate::reel::{ReelError, Rows};
use crate::report;
use crate::store::read_manifest;

/// The columns that place an indication, and those that say which it is and on which map.
const PLACE: [&str; 2] = ["centre_col", "centre_row"];
const MARK: [&str; 7] = [PLACE[0], PLACE[1], "indication", "pixels", "time", PART, "status"];
const MOST_INDICATIONS: usize = 10_000;

fn layouts(manifest: &Json) -> BTreeMap<String, Layout> {
    Deserialize::deserialize(&manifest["layouts"]).unwrap_or_default()
}

pub fn describe(run: &Path) -> Result<Json, ViewError> {
    let manifest = read_manifest(run)?;
    let (graph, layouts) =
        (Graph::deserialize(&manifest["graph"]).unwrap_or_default(), layouts(&manifest));
    let tables =
        graph.vertices.iter().filter(|vertex| vertex.is_table && run.join(&vertex.name).is_dir());
    let tables = tables.filter_map(|table| {
        Some(json!({"name": table.name, "kind": layouts.get(&table.name)?.kind}))
    });
    let mut own = json!({
        "name": manifest["pipeline"]["name"],
        "parameters": manifest["pipeline"]["params"],
        "tables": Vec::from_iter(tables),
        "graph": report::graph::draw(&graph),
        "answer": report::answer_html(run)?,
    });
    for key in ["status", "error", "simulated", "started", "warnings"] {
        own[key] = manifest[key].clone();
    }
    Ok(own)
}

/// That of one table, and whether the run is simulated.
pub fn layout(run: &Path, table: &str) -> Result<(Layout, bool), ViewError> {
    let manifest = read_manifest(run)?;
    let layout = layouts(&manifest).remove(table).ok_or(ReelError::Empty)?;
    Ok((layout, manifest["simulated"] == true))
}

/// The last indications that were found on maps whose pixels lie as those of `shown` do.
pub fn indications(run: &Path, shown: &Layout) -> Result<Vec<Json>, ViewError> {
    let mut found = Vec::new();
    for (table, layout) in layouts(&read_manifest(run)?) {
        if layout.kind != "rows" || (layout.pixel, layout.origin) != (shown.pixel, shown.origin) {
            continue;
        }
        let rows = match Rows::stored(&run.join(table)) {
            Err(ReelError::Empty) => continue,
            rows => rows?,
        };
        if PLACE.iter().all(|name| rows.schema().index_of(name).is_ok()) {
            rows.read(
                &MARK,
                rows.count().saturating_sub(MOST_INDICATIONS)..rows.count(),
                |batch| {
                    found.extend(objects(&batch)?.into_iter().map(Json::Object));
                    Ok(true)
                },
            )?;
        }
    }
    Ok(found)
}

/// It is drawn afresh, since a stored page may be out of date, or someone else's work.
pub fn report(bench: &Workbench, run: &Path) -> Result<Vec<u8>, ViewError> {
    bench.through_file(".html", |out| Ok(report::write(&[run.into()], out)?))
}
