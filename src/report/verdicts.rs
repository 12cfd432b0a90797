//! A line's verdicts: the count of all, the fails, and the values beside their limits.

use std::collections::{BTreeMap, VecDeque};

use arrow_array::{Array, BooleanArray, RecordBatch};
use arrow_select::filter::filter_record_batch;
use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::html::{self, text};
use super::run::{Run, joined, numbers, texts};
use super::tables;
use super::words::words;
use crate::store::StoreError;

const MOST_FAILS: usize = 200;
const MOST_DRAWN: usize = 1500;
const READ: [&str; 12] = [
    "quantity",
    "unit",
    "time",
    "position",
    "sample",
    "lane",
    "value",
    "uncertainty",
    "lower",
    "upper",
    "scope",
    "verdict",
];

#[derive(Default)]
pub struct Verdicts {
    /// The counts, as HTML that goes before the main results.
    pub cards: String,
    pub figures: Vec<Figure>,
    /// The last fails, as HTML.
    pub fails: String,
}

pub fn read(run: &Run) -> Result<Verdicts, StoreError> {
    let mut all = Verdicts::default();
    run.tables_of("verdicts").into_iter().try_for_each(|name| add(run, name, &mut all))?;
    Ok(all)
}

fn add(run: &Run, name: &str, all: &mut Verdicts) -> Result<(), StoreError> {
    let (mut counts, mut fails) = (BTreeMap::<(String, String), u64>::new(), VecDeque::new());
    let tally = |batch: RecordBatch| {
        let (scopes, verdicts) = (texts(&batch, "scope"), texts(&batch, "verdict"));
        let mut own = BTreeMap::<_, u64>::new();
        scopes
            .iter()
            .flatten()
            .zip(verdicts.iter().flatten())
            .for_each(|kind| *own.entry(kind).or_default() += 1);
        for ((scope, verdict), count) in own {
            *counts.entry((scope.into(), verdict.into())).or_default() += count;
        }
        let failed =
            BooleanArray::from_iter(verdicts.iter().map(|verdict| Some(verdict == Some("fail"))));
        fails.extend(filter_record_batch(&batch, &failed).ok().filter(|rows| rows.num_rows() > 0));
        fails.drain(..fails.len().saturating_sub(MOST_FAILS));
        true
    };
    run.read(name, |field| READ.contains(&field.name().as_str()), tally)?;
    if counts.is_empty() {
        all.fails += &html::paragraph("dim", &format!("The table {name} has no rows."));
    }
    for scope in ["part", "window"] {
        let counted = ["fail", "warn", "none", "pass"].into_iter().filter_map(|verdict| {
            let count = counts.get(&(scope.into(), verdict.into()))?;
            Some(format!("<span class=\"count\"><b>{count}</b> {}</span> ", html::badge(verdict)))
        });
        let counted: String = counted.collect();
        if !counted.is_empty() {
            all.cards += &format!(
                "<div class=\"card\"><p class=\"dim\">{} on {scope}s</p><p class=\"value\">{counted}</p></div>",
                text(&words(name))
            );
        }
    }
    all.figures
        .extend(run.last_rows(name, MOST_DRAWN)?.and_then(|(rows, whole)| figure(&rows, whole)));
    if let Some(fails) = joined(fails.make_contiguous()) {
        let count = fails.num_rows().min(MOST_FAILS);
        let listed = tables::table(&fails.slice(fails.num_rows() - count, count));
        let is_cut = counts
            .iter()
            .filter(|((_, verdict), _)| verdict == "fail")
            .map(|(_, count)| count)
            .sum::<u64>()
            > count as u64;
        let summary = if is_cut { format!("The last {count} fails") } else { "Each fail".into() };
        all.fails += &html::folded(&summary, &listed);
    }
    Ok(())
}

/// The verdicts on the first row's quantity, with a colour for each kind.
fn figure(rows: &RecordBatch, whole: bool) -> Option<Figure> {
    let [quantities, units, verdicts] =
        ["quantity", "unit", "verdict"].map(|name| texts(rows, name));
    let [values, doubts, lower, upper] =
        ["value", "uncertainty", "lower", "upper"].map(|name| numbers(rows, name));
    let by_position = numbers(rows, "position").null_count() < rows.num_rows();
    let (x, unit) = if by_position { ("position", "m") } else { ("time", "s") };
    let places = numbers(rows, x);
    let valued = (0..rows.num_rows()).filter(|&at| values.is_valid(at) && places.is_valid(at));
    let mut valued: Vec<usize> = valued.collect();
    let first = *valued.first().filter(|_| valued.len() > 1)?;
    valued.retain(|&at| quantities.value(at) == quantities.value(first));
    let points = ["pass", "fail", "warn"].map(|verdict| {
        let own = valued.iter().filter(|&&at| verdicts.value(at) == verdict);
        Curve::new(verdict)
            .points(own.map(|&at| [places.value(at), values.value(at), doubts.value(at)]))
    });
    let limits = [&lower, &upper].map(|limit| {
        let own = valued.iter().filter(|&&at| limit.is_valid(at));
        Curve::new("limits").line(own.map(|&at| [places.value(at), limit.value(at)]))
    });
    let title = if whole { "Verdicts" } else { "Verdicts, lately" };
    let y = Axis::new(quantities.value(first), units.value(first));
    let limits = limits.into_iter().filter(|curve| !curve.line.is_empty());
    let figure = Figure::new(title, "Bars are standard uncertainties.", Axis::new(x, unit), y);
    Some(figure.with(points.into_iter().chain(limits)))
}
