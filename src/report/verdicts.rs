//! A line's verdicts: the count of all, the fails, and the values beside their limits.

use std::collections::{BTreeMap, VecDeque};

use arrow_array::{Array, BooleanArray, RecordBatch};
use arrow_select::concat::concat_batches;
use arrow_select::filter::filter_record_batch;
use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::html::{self, text};
use super::run::{Run, numbers, texts};
use super::{plot, tables};
use crate::store::StoreError;

const MOST_FAILS: usize = 200;
const MOST_DRAWN: usize = 1500;
const READ: [&str; 10] = [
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

pub fn draw(run: &Run) -> Result<String, StoreError> {
    run.tables_of("verdicts").into_iter().map(|name| of_table(run, name)).collect()
}

fn of_table(run: &Run, name: &str) -> Result<String, StoreError> {
    let (mut counts, mut fails) = (BTreeMap::<(String, String), u64>::new(), VecDeque::new());
    let tally = |batch: RecordBatch| {
        let (scopes, verdicts) = (texts(&batch, "scope"), texts(&batch, "verdict"));
        let mut own = BTreeMap::<_, u64>::new();
        scopes
            .iter()
            .flatten()
            .zip(verdicts.iter().flatten())
            .for_each(|it| *own.entry(it).or_default() += 1);
        for ((scope, verdict), count) in own {
            *counts.entry((scope.into(), verdict.into())).or_default() += count;
        }
        let failed = BooleanArray::from_iter(verdicts.iter().map(|it| Some(it == Some("fail"))));
        fails.extend(filter_record_batch(&batch, &failed).ok().filter(|it| it.num_rows() > 0));
        fails.drain(..fails.len().saturating_sub(MOST_FAILS));
        true
    };
    run.read(name, |field| READ.contains(&field.name().as_str()), tally)?;
    if counts.is_empty() {
        return Ok(html::paragraph("dim", &format!("The table {name} has no rows.")));
    }
    let mut drawn = String::new();
    for scope in ["part", "window"] {
        let own = counts.iter().filter(|((own, _), _)| own == scope);
        let badges = String::from_iter(own.map(|((_, it), n)| format!("{} {n} ", html::badge(it))));
        if !badges.is_empty() {
            drawn += &format!("<h3>{}, on {scope}s: {badges}</h3>", text(name));
        }
    }
    let (last, whole) = run.last(name, MOST_DRAWN)?;
    drawn +=
        &html::grid(joined(&last).and_then(|rows| figure(&rows, whole)).iter().map(plot::draw));
    if let Some(fails) = joined(fails.make_contiguous()) {
        let count = fails.num_rows().min(MOST_FAILS);
        let listed = tables::table(&fails.slice(fails.num_rows() - count, count));
        drawn += &html::folded(&format!("The last {count} fails"), &listed);
    }
    Ok(drawn)
}

fn joined(batches: &[RecordBatch]) -> Option<RecordBatch> {
    concat_batches(batches.first()?.schema_ref(), batches).ok()
}

/// The verdicts on the first row's quantity, with a colour for each kind.
fn figure(rows: &RecordBatch, whole: bool) -> Option<Figure> {
    let [quantities, units, verdicts] = ["quantity", "unit", "verdict"].map(|it| texts(rows, it));
    let [values, doubts, lower, upper] =
        ["value", "uncertainty", "lower", "upper"].map(|name| numbers(rows, name));
    let by_position = numbers(rows, "position").null_count() < rows.num_rows();
    let (x, unit) = if by_position { ("position", "m") } else { ("time", "s") };
    let places = numbers(rows, x);
    let valued = (0..rows.num_rows()).filter(|&at| values.is_valid(at) && places.is_valid(at));
    let mut valued: Vec<usize> = valued.collect();
    let first = *valued.first()?;
    valued.retain(|&at| quantities.value(at) == quantities.value(first));
    let points = ["pass", "fail", "warn"].map(|verdict| {
        let own = valued.iter().filter(|&&at| verdicts.value(at) == verdict);
        Curve::new(verdict)
            .points(own.map(|&at| [places.value(at), values.value(at), doubts.value(at)]))
    });
    let limits = [("lower limit", &lower), ("upper limit", &upper)].map(|(label, limit)| {
        let own = valued.iter().filter(|&&at| limit.is_valid(at));
        Curve::new(label).line(own.map(|&at| [places.value(at), limit.value(at)]))
    });
    let title = if whole { "Verdicts" } else { "Verdicts, lately" };
    let y = Axis::new(quantities.value(first), units.value(first));
    let limits = limits.into_iter().filter(|curve| !curve.line.is_empty());
    let figure = Figure::new(title, "Bars are standard uncertainties.", Axis::new(x, unit), y);
    Some(figure.with(points.into_iter().chain(limits)))
}
