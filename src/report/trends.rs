//! Plots of the quantities that have many results: along the product, in time, or by sample.

use arrow_array::Array;
use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::results::{Results, Row, Series};
use super::run::{Run, numbers, texts};
use super::words::words;
use crate::store::StoreError;

const MOST_PLOTS: usize = 12;
/// More points than these are merged with their neighbours.
pub const MOST_POINTS: usize = 1500;
/// So many can be told apart by their colours.
pub const MOST_CURVES: usize = 7;
/// The tables that sum up a long run, finest first, and the most rows that are read of each.
const SUMMARIES: [(&str, usize); 2] = [("results_by_minute", 10_000), ("results_by_hour", 50_000)];

/// Some results in one point: its x, their mean, their least and greatest, and their count.
pub type Group = [f64; 5];

pub fn figures(run: &Run, results: &Results) -> Result<Vec<Figure>, StoreError> {
    let many = results.series.iter().filter(|series| series.values().count() > 3);
    let many = many.filter(|series| !series.is_of_indications());
    let mut figures = Vec::new();
    for series in many.take(MOST_PLOTS) {
        if !results.whole {
            figures.extend(whole_run(run, series)?);
        }
        figures.push(trend(series, results.whole));
    }
    Ok(figures)
}

/// The axis along which a series' results differ, and each one's place on it.
pub fn places(series: &Series) -> (Axis, Vec<f64>) {
    let along = |of: fn(&Row) -> Option<f64>| {
        let places: Vec<f64> = series.rows.iter().map(|row| of(row).unwrap_or(f64::NAN)).collect();
        let is_placed = series.rows.iter().all(|row| row.value.is_none() || of(row).is_some());
        (is_placed && places.iter().any(|at| at.is_finite() && *at != places[0])).then_some(places)
    };
    if let Some(places) = along(|row| row.position) {
        return (Axis::new("position", "m"), places);
    }
    let is_named = series.is_one_for_each();
    if let Some(places) = along(|row| row.time).filter(|_| !is_named || series.rows.len() > 24) {
        return (Axis::new("time", "s"), places);
    }
    let labels = series.rows.iter().map(|row| row.sample.clone()).filter(|_| is_named).collect();
    let axis = Axis { labels, ..Axis::new(if is_named { "sample" } else { "result" }, "1") };
    let first = usize::from(!is_named);
    (axis, (0..series.rows.len()).map(|index| (first + index) as f64).collect())
}

fn trend(series: &Series, whole: bool) -> Figure {
    let (x, places) = places(series);
    let points = |is_drawn: &dyn Fn(&Row) -> bool| -> Vec<[f64; 3]> {
        let rows = series.rows.iter().zip(&places).filter(|(row, _)| is_drawn(row));
        rows.filter_map(|(row, &at)| row.value.map(|(value, doubt)| [at, value, doubt])).collect()
    };
    let is_dense = series.rows.len() > MOST_POINTS;
    let curve = |label: &str, points: Vec<[f64; 3]>| match is_dense {
        true => Curve { label: label.into(), ..merged(singly(&points), MOST_POINTS) },
        false => Curve::new(label).points(points),
    };
    let doubted = Curve { band: Vec::new(), ..curve("warn", points(&|row| row.status == "warn")) };
    // Lanes, passes and frequencies each have a curve, over which the doubted results are marked.
    let samples = series.by_sample();
    let mut curves: Vec<Curve> = match samples.len() {
        2..=MOST_CURVES if samples.len() < series.rows.len() => {
            (samples.iter().map(Series::sample))
                .map(|sample| curve(sample, points(&|row| row.sample == sample)))
                .collect()
        }
        _ => {
            let label = if doubted.points.is_empty() { "" } else { "ok" };
            vec![curve(label, points(&|row| row.status == "ok"))]
        }
    };
    curves.extend(Some(doubted).filter(|curve| !curve.points.is_empty()));
    let mut caption = match is_dense {
        true => "Means of neighbouring results, in a band from the least to the greatest.",
        false => "Bars are standard uncertainties.",
    }
    .to_owned();
    if let Some((_, count)) = series.statuses().find(|(status, _)| *status == "none") {
        caption += &format!(" Results without a value: {count} of {}.", series.rows.len());
    }
    let title = if whole { series.name.clone() } else { format!("{}, lately", series.name) };
    Figure::new(title, caption, x, Axis::new(words(&series.quantity), &series.unit)).with(curves)
}

fn whole_run(run: &Run, series: &Series) -> Result<Option<Figure>, StoreError> {
    let mut batches = Vec::new();
    for (table, most) in SUMMARIES {
        let whole;
        (batches, whole) = run.last(table, most)?;
        if whole && !batches.is_empty() {
            break;
        }
    }
    let mut groups = Vec::new();
    for batch in &batches {
        let (nodes, quantities) = (texts(batch, "node"), texts(batch, "quantity"));
        let columns = ["time", "mean", "min", "max", "count"].map(|name| numbers(batch, name));
        let own = (0..batch.num_rows()).filter(|&at| {
            (nodes.value(at), quantities.value(at)) == (&series.node, &series.quantity)
                && columns.iter().all(|column| column.is_valid(at))
        });
        groups.extend(own.map(|at| columns.each_ref().map(|column| column.value(at))));
    }
    let of = if series.by_sample().len() > 1 { " of all samples" } else { "" };
    let caption =
        format!("Means{of} over the whole run, in a band from the least result to the greatest.");
    let (x, y) = (Axis::new("time", "s"), Axis::new(&series.quantity, &series.unit));
    Ok((groups.len() > 1)
        .then(|| Figure::new(&series.name, caption, x, y).with([merged(groups, MOST_POINTS)])))
}

/// Each point as a group of its own.
pub fn singly(points: &[[f64; 3]]) -> Vec<Group> {
    let finite = points.iter().filter(|[x, y, _]| x.is_finite() && y.is_finite());
    finite.map(|&[x, y, _]| [x, y, y, y, 1.0]).collect()
}

/// At `most` so many means, with a band that loses no extreme.
pub fn merged(mut groups: Vec<Group>, most: usize) -> Curve {
    groups.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let mut curve = Curve::default();
    for some in groups.chunks(groups.len().div_ceil(most).max(1)) {
        let count: f64 = some.iter().map(|group| group[4]).sum();
        let [x, y] =
            [0, 1].map(|part| some.iter().map(|group| group[part] * group[4]).sum::<f64>() / count);
        let low = some.iter().map(|group| group[2]).fold(f64::MAX, f64::min);
        curve.band.push([x, low, some.iter().map(|group| group[3]).fold(f64::MIN, f64::max)]);
        curve.points.push([x, y, 0.0]);
    }
    curve
}
