//! Prometheus's text format.

use std::sync::atomic::Ordering::Relaxed;

use serde_json::{Value, json};
use thermopipe_nodes::api::run::Entry;

use super::readings::Readings;
use crate::runtime::Watched;

/// A metric of each node: its name, its help, and how it is read.
type OfNode = (&'static str, &'static str, fn(&Watched) -> f64);

const OF_NODES: [OfNode; 4] = [
    ("rows_in_total", "Rows taken", |node| node.counters.rows_in.load(Relaxed) as f64),
    ("rows_out_total", "Rows given", |node| node.counters.rows_out.load(Relaxed) as f64),
    ("busy_seconds_total", "Time at work; for a source, also waiting", |node| {
        node.counters.busy_nanoseconds.load(Relaxed) as f64 * 1e-9
    }),
    ("queue_bytes", "Data that waits for the node", |node| node.inbox.bytes() as f64),
];

pub fn node_json(node: &Watched) -> Value {
    let mut object: Value = OF_NODES.iter().map(|(name, _, of)| (*name, json!(of(node)))).collect();
    object["name"] = json!(node.name);
    object
}

pub fn text(nodes: &[Watched], readings: &Readings, alarms: &[Entry]) -> String {
    let mut text = String::new();
    let mut family = |name: &str, help: &str, samples: Vec<(String, f64)>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        text += &format!("# HELP thermopipe_{name} {help}.\n# TYPE thermopipe_{name} {kind}\n");
        text.extend(
            samples.iter().map(|(labels, value)| format!("thermopipe_{name}{labels} {value:?}\n")),
        );
    };
    for (name, help, of) in OF_NODES {
        let samples = nodes.iter().map(|node| (labels(&[("node", &node.name)]), of(node)));
        family(&format!("node_{name}"), help, samples.collect());
    }
    let counts = readings.counts.iter().map(|(name, n)| (labels(&[("outcome", name)]), *n as f64));
    family("outcomes_total", "Windows by verdict, or else results by status", counts.collect());
    let parts =
        readings.part_counts.iter().map(|(name, n)| (labels(&[("verdict", name)]), *n as f64));
    family("parts_total", "Parts by verdict", parts.collect());
    let lanes = readings.lane_fails.iter().map(|(name, n)| (labels(&[("lane", name)]), *n as f64));
    family("lane_fails_total", "Failed windows by their worst lane", lanes.collect());
    for name in ["value", "uncertainty"] {
        let sample = readings.latest.as_ref().and_then(|row| {
            let named = [("quantity", row["quantity"].as_str()?), ("unit", row["unit"].as_str()?)];
            Some((labels(&named), row[name].as_f64()?))
        });
        family(name, "Of the latest result, if it has one", sample.into_iter().collect());
    }
    family("alarms", "Alarms that are raised", vec![(String::new(), alarms.len() as f64)]);
    let raised =
        alarms.iter().map(|alarm| (labels(&[("node", &alarm.node), ("kind", &alarm.kind)]), 1.0));
    family("alarm", "Each alarm that is raised", raised.collect());
    text
}

fn labels(pairs: &[(&str, &str)]) -> String {
    let escaped = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n");
    let pairs: Vec<_> =
        pairs.iter().map(|(key, value)| format!("{key}=\"{}\"", escaped(value))).collect();
    format!("{{{}}}", pairs.join(","))
}
