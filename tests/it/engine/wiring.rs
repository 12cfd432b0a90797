//! Properties of any graph: the order of rows changes nothing, and a doubt is never lost.

use arrow_select::concat::concat_batches;
use arrow_select::take::take_record_batch;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::Value;
use thermopipe::Registry;
use thermopipe::arrow_array::{Array, Float64Array, RecordBatch, UInt32Array};
use thermopipe::node::*;
use thermopipe::records::{Code, column};

use crate::support::{Random, Sandbox};

pub const FILE: &str = "wiring.yaml";

pub fn registry() -> Registry {
    Registry::builtin().with::<Shuffle>().with::<Distrust>()
}

/// Shuffles the rows of each time, and sends them in pieces of any size. Seed 0 leaves them alone.
#[derive(Deserialize, JsonSchema)]
struct Shuffle {
    seed: u64,
    #[serde(skip)]
    held: Vec<RecordBatch>,
}

impl NodeConfig for Shuffle {
    const TYPE: &'static str = "shuffle";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::varying("output")];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        Ok(Planned::node(self, vec![context.input()?.clone()]))
    }
}

impl Node for Shuffle {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        if self.seed == 0 {
            out.send(batch)
        } else {
            self.held.push(batch)
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(first) = self.held.first() else { return Ok(()) };
        let (all, mut random) =
            (concat_batches(first.schema_ref(), &self.held)?, Random(self.seed));
        let times = column::<Float64Array>(&all, "time").ok().filter(|it| it.null_count() == 0);
        let mut rows: Vec<u32> = (0..all.num_rows() as u32).collect();
        rows.sort_by_cached_key(|&row| {
            (times.map(|it| it.value(row as usize).to_bits()), random.below(1 << 30))
        });
        let mut rest = &rows[..];
        while !rest.is_empty() {
            let (piece, later) = rest.split_at(random.below(2 + rows.len() / 5).min(rest.len()));
            out.send(take_record_batch(&all, &UInt32Array::from(piece.to_vec()))?);
            rest = later;
        }
        Ok(())
    }
}

/// Passes records on, and puts them all in doubt.
#[derive(Deserialize, JsonSchema)]
struct Distrust {}

impl NodeConfig for Distrust {
    const TYPE: &'static str = "distrust";
    const INPUTS: &'static [InputPort] = Shuffle::INPUTS;
    const OUTPUTS: &'static [OutputPort] = Shuffle::OUTPUTS;

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        Ok(Planned::node(self, vec![context.input()?.clone()]))
    }
}

impl Node for Distrust {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        out.doubt(Code::ReferenceOff);
        out.send(batch);
        Ok(())
    }
}

const FIBRE: &str = "
version: 1
kind: modulated-spot
duration: 4s
camera: {shape: [16, 64], pixel: 40um, frame_rate: 25Hz, noise: 10mK}
laser: {centre: [31.4, 8], radius: 60um, frequency: 2Hz, amplitude: 2K}
sample: {geometry: fibre, diffusivity: 0.75mm2/s, width: 200um}
";

const FLASHED: &str = "
version: 1
kind: flash
duration: 3s
camera: {shape: [16, 64], pixel: 1mm, frame_rate: 25Hz, noise: 10mK}
flash: {wait: 0.38s, rise: 10K}
sample: {diffusivity: 0.42mm2/s, thickness: 3mm}
";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("fibre.scene.yaml", FIBRE).write("flashed.scene.yaml", FLASHED);
    sandbox.write("calibration.yaml", include_str!("../../../pipelines/coatings/calibration.yaml"));
    sandbox.write("parts.scene.yaml", include_str!("../../../pipelines/coatings/parts.scene.yaml"));
    sandbox.write("window.scene.yaml", include_str!("../../../pipelines/scenes/window.scene.yaml"));
    sandbox
}

#[test]
fn shuffling_and_splitting_the_rows_of_an_edge_changes_no_result() {
    let graph = "
version: 1
params: {seed: {}}
nodes:
  camera: {type: source, path: fibre.scene.yaml}
  waves: {type: lock-in, input: camera, frequency: [2Hz, 1.3Hz], every: 2}
  maps: {type: shuffle, input: waves, seed: $seed}
  slopes: {type: fit, model: slopes, input: maps, geometry: fibre}
  flaws: {type: defects, input: maps, column: amplitude}
  binned: {type: bin, input: maps, factor: 2}
  means: {type: region-statistics, input: binned, regions: {middle: {rows: [3, 4], cols: [12, 14]}}}
  layers: {type: fit, model: coating-map, input: binned, calibration: calibration.yaml}
  spots: {type: region-statistics, input: camera, regions: {a: {cols: [20, 25]}, b: {cols: [26, 30]}, c: {cols: [31, 33]}}}
  traces: {type: shuffle, input: spots, seed: $seed}
  channels: {type: lock-in, input: traces, frequency: 2Hz}
  parts: {type: phase-source, path: parts.scene.yaml}
  phases: {type: shuffle, input: parts, seed: $seed}
  paint: {type: fit, model: coating, input: phases, calibration: calibration.yaml}
  window: {type: spectrum-source, path: window.scene.yaml}
  spectra: {type: shuffle, input: window, seed: $seed}
  depth: {type: fit, model: depth, input: spectra, material: model-glass, thickness: 1mm, angle: 10deg,
    profile_shape: linear, heater_temperature: 300degC, heater_emissivity: 0.9}
store:
  results: [slopes, flaws.results, means.results, layers.results, channels.results, paint, depth]
";
    let sandbox = sandbox();
    let results = |seed: u64| {
        let (out, seed) = (format!("run{seed}"), format!("seed={seed}"));
        sandbox
            .write(FILE, graph)
            .mock(&["run", FILE, "--out", &out, "--set", &seed, "--no-report"])
            .exits(0);
        let columns = "node, time, sample, quantity, value, uncertainty, status, note, doubts";
        sandbox.query(&out, &format!("SELECT {columns} FROM results ORDER BY {columns}"))
    };
    let plain = results(0);
    for node in ["slopes", "flaws", "means", "channels", "paint", "depth"] {
        assert!(plain.iter().any(|row| row["node"] == node && row["value"].is_number()), "{node}");
    }
    (1..=4).for_each(|seed| assert_eq!(results(seed), plain, "seed {seed}"));
}

/// Each node's fields, with `A` and `B` for any two edges, and its further ports.
const STEPS: &[(&str, &[&str])] = &[
    ("crop, input: A, rows: [1, 14], cols: [2, 60]", &[]),
    ("bin, input: A, factor: 2", &[]),
    ("mask, input: A, exclude: [{cols: [0, 3]}]", &[]),
    ("choose-frames, input: A, from: 0.1s, step: 2", &[]),
    ("average, input: A, frames: 2", &[]),
    ("average, input: A", &[]),
    ("bad-pixels, input: A", &["map"]),
    ("background, input: A, dark_frames: 5", &[]),
    ("flash, input: A, duration: 2s", &[]),
    ("rise, input: A", &[]),
    ("formula, input: A, expression: 2 * input", &[]),
    ("formula, input: A, expression: amplitude * cos(phase)", &[]),
    ("formula, input: {a: A, b: B}, expression: a - b", &[]),
    ("spatial-filter, input: A, gaussian: 1", &[]),
    ("spatial-filter, input: A, median: 3", &[]),
    ("temporal-filter, input: A, box: 0.12s", &[]),
    ("register, input: A, max_shift: 2", &["shifts"]),
    (
        "rectify, input: A, points: [{seen: [1, 1], at: [0mm, 0mm]}, {seen: [27, 0], at: [26mm, 0mm]}, \
         {seen: [28, 12], at: [26mm, 11mm]}, {seen: [0, 12], at: [0mm, 11mm]}], seen_uncertainty: 0.1",
        &[],
    ),
    ("fit, model: formula, input: A, expression: b + a * t, start: {a: 1, b: 1}", &["maps"]),
    ("region-statistics, input: A, regions: {a: {cols: [0, 3]}, b: {rows: [0, 0]}}", &["results"]),
    ("lock-in, input: A, frequency: 2Hz", &["results"]),
    ("lock-in, input: A, frequency: [2Hz, 1Hz], every: 2", &["results"]),
    ("lock-in, input: A, frequency: auto", &["results"]),
    ("pulse-phase, input: A, bins: 2", &[]),
    ("principal-components, input: A, components: 2", &[]),
    ("reconstruction, input: A, degree: 2, moments: 2", &["derivatives"]),
    ("defects, input: A", &["results"]),
    ("spatial-modes, input: A", &[]),
    ("frame-change, input: A, speed: 1mm/s", &[]),
    ("fit, model: flying-spot, input: A", &["map", "defects"]),
    ("fit, model: slopes, input: A, geometry: fibre", &["waves"]),
    ("fit, model: slopes, input: [A, B], geometry: sheet", &["waves"]),
    ("fit, model: coating-map, input: A, calibration: calibration.yaml", &["results"]),
    ("transmittance-temperature, input: A, kappa: 1e-3, interval: 1s", &[]),
    ("limits, input: A, quantity: amplitude_rms, nominal: 1, tolerance: 90%", &[]),
    ("exec, input: A, program: cat, gives: same", &[]),
    ("exec, input: A, program: cat, gives: frames", &[]),
    ("sql, input: A, query: SELECT * FROM input ORDER BY time DESC", &[]),
    ("sql, input: A, query: SELECT * FROM input LIMIT 7", &[]),
    ("sql, input: A, query: SELECT * FROM input WHERE time < 1.5 OR time IS NULL", &[]),
    ("sql, input: A, query: SELECT * FROM input WHERE col % 3 > 0 ORDER BY col DESC", &[]),
    ("sql, input: A, query: SELECT count(*) AS rows FROM input, every: 1s", &[]),
    ("sql, input: A, query: 'SELECT quantity, value, uncertainty, unit FROM input'", &[]),
    (
        "sql, input: A, query: 'SELECT time, row, col, frequency, amplitude, -phase AS phase FROM input'",
        &[],
    ),
    (
        "sql, input: {a: A, b: B}, query: 'SELECT row, col, avg(a.phase - b.phase) AS phase FROM a JOIN b USING (row, col) GROUP BY row, col'",
        &[],
    ),
];

/// Grows a graph from random steps, of which it keeps those that `pipe check` accepts. Gives its
/// text, in which each edge is stored in a table of its own.
fn random_graph(sandbox: &Sandbox, seed: u64, used: &mut [bool]) -> String {
    let (mut random, scene) = (Random(seed), ["fibre", "flashed"][seed as usize % 2]);
    let mut nodes = format!(
        "  camera: {{type: source, path: {scene}.scene.yaml, batch: 13}}\n  top: {{type: distrust, input: camera}}\n"
    );
    let mut edges = vec!["top".to_owned()];
    let text = |nodes: &str, edges: &[String]| {
        let tables =
            edges.iter().enumerate().map(|(number, edge)| format!("  t{number}: {edge}\n"));
        format!("version: 1\nnodes:\n{nodes}store:\n{}", String::from_iter(tables))
    };
    for number in 0..80 {
        let step = random.below(STEPS.len());
        let [a, b] = [(); 2].map(|()| format!(": {}", edges[random.below(edges.len())]));
        let fields = STEPS[step]
            .0
            .replace("[A, B]", &format!("[{}, {}]", &a[2..], &b[2..]))
            .replace(": A", &a)
            .replace(": B", &b);
        let grown = format!("{nodes}  n{number}: {{type: {fields}}}\n");
        let checked =
            sandbox.write(FILE, text(&grown, &edges)).mock(&["check", FILE, "--allow-exec"]);
        assert!(matches!(checked.status, Some(0 | 2)), "{grown}{}", checked.stderr);
        if checked.status == Some(0) {
            (nodes, used[step]) = (grown, true);
            edges.push(format!("n{number}"));
            edges.extend(STEPS[step].1.iter().map(|port| format!("n{number}.{port}")));
        }
    }
    text(&nodes, &edges)
}

#[test]
#[cfg_attr(windows, ignore = "needs the programs of Unix")]
fn each_random_graph_that_is_accepted_runs_and_keeps_a_doubt_from_its_top() {
    let seeds = std::env::var("GRAPH_SEEDS").map_or(6, |count| count.parse().unwrap());
    let (sandbox, mut used, mut doubted) = (sandbox(), vec![false; STEPS.len()], 0);
    for seed in 1..=seeds {
        let (graph, out) = (random_graph(&sandbox, seed, &mut used), format!("run{seed}"));
        let run = sandbox.write(FILE, &graph).mock(&["run", FILE, "--out", &out, "--allow-exec"]);
        assert!(matches!(run.status, Some(0 | 3)), "{graph}{}", run.stderr);
        let tables = "SELECT table_name FROM information_schema.columns WHERE column_name = 'doubts' AND table_name LIKE 't%'";
        let select = |row: &Value| {
            format!("SELECT '{0}' AS name, doubts FROM {0}", row["table_name"].as_str().unwrap())
        };
        for tables in sandbox.query(&out, tables).chunks(20) {
            let union = tables.iter().map(select).collect::<Vec<_>>().join(" UNION ");
            for row in sandbox.query(&out, &union) {
                let codes = row["doubts"].as_str().unwrap_or_default();
                assert!(codes.contains(Code::ReferenceOff.name()), "{row} in\n{graph}");
                doubted += 1;
            }
        }
    }
    let used = used.iter().filter(|used| **used).count();
    assert!(
        doubted > 30 && 4 * used > 3 * STEPS.len(),
        "{doubted} tables, and {used} kinds of step"
    );
}
