//! The plots and the maps of a comparison.

use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::measurands::{Measurand, Quantity};
use super::{Compared, FEW_RUNS};
use crate::report::maps::{self, Picture, Stack};
use crate::report::results::Series;
use crate::report::trends;
use crate::store::StoreError;

/// A longer series is a line, with only some of its points marked.
const MOST_POINTS: usize = 30;
/// About so many marks of all runs together fit side by side.
const MARKS: usize = 40;
/// Of each run.
const MOST_MAPS: usize = 4;
const BARS: &str = "Bars are standard uncertainties.";

/// Those that have something to compare.
pub fn of(quantity: &Quantity, runs: &[Compared]) -> Vec<Figure> {
    let measurands = &quantity.measurands;
    let are_single = measurands
        .iter()
        .flat_map(|measurand| &measurand.results)
        .flatten()
        .all(|series| series.rows.len() == 1);
    let mut figures = match runs.len() <= FEW_RUNS && measurands.len() > 2 && are_single {
        true => vec![by_sample(quantity, runs)],
        false => (measurands.iter())
            .map(|measurand| {
                overlaid(quantity, measurand, runs)
                    .unwrap_or_else(|| by_run(quantity, measurand, runs))
            })
            .collect(),
    };
    // Such as a count that is the same in all runs.
    figures.retain(|figure| {
        let mut points = figure.curves.iter().flat_map(|curve| &curve.points);
        points
            .next()
            .is_some_and(|first| points.any(|point| point[1] != first[1] || point[2] > 0.0))
    });
    figures
}

fn values(quantity: &Quantity) -> Axis {
    Axis::new(&quantity.stored_name, &quantity.stored_unit)
}

/// The samples side by side, each with a point for each run.
fn by_sample(quantity: &Quantity, runs: &[Compared]) -> Figure {
    let curve = |(run, compared): (usize, &Compared)| {
        let aside = 0.7 * ((run as f64 + 0.5) / runs.len() as f64 - 0.5);
        let points = quantity.measurands.iter().enumerate().filter_map(|(at, measurand)| {
            let [value, uncertainty] =
                drawn(quantity, measurand, measurand.results[run].as_ref()?)?;
            Some([at as f64 + aside, value, uncertainty])
        });
        Curve::new(&compared.name).points(points)
    };
    let labels = quantity.measurands.iter().map(|measurand| measurand.sample.clone()).collect();
    let x = Axis { labels, ..Axis::new("sample", "1") };
    Figure::new(&quantity.name, BARS, x, values(quantity)).with(runs.iter().enumerate().map(curve))
}

/// The series of a few runs along their position or time, if they all have the same.
fn overlaid(quantity: &Quantity, measurand: &Measurand, runs: &[Compared]) -> Option<Figure> {
    let all = || measurand.results.iter().flatten();
    let (x, _) = trends::places(all().next()?);
    if runs.len() > FEW_RUNS
        || !all().all(|series| series.rows.len() > 2 && trends::places(series).0 == x)
    {
        return None;
    }
    let longest = all().map(|series| series.rows.len()).max()?;
    let curve = |(run, (series, compared)): (usize, (&Option<Series>, &Compared))| {
        let rows =
            series.iter().flat_map(|series| series.rows.iter().zip(trends::places(series).1));
        let mut points: Vec<_> =
            rows.filter_map(|(row, x)| row.value.map(|(y, doubt)| [x, y, doubt])).collect();
        if longest <= MOST_POINTS {
            return Curve::new(&compared.name).points(points);
        }
        points.sort_by(|a, b| a[0].total_cmp(&b[0]));
        let means = trends::merged(trends::singly(&points), trends::MOST_POINTS);
        // The runs' marks take turns, so that each run shows even where their lines coincide.
        let turn = (points.len() / MARKS).max(1);
        let marked = points
            .iter()
            .skip((run * turn).min(points.len().saturating_sub(1)))
            .step_by(turn * runs.len());
        let curve = Curve::new(&compared.name).line(means.points.iter().map(|&[x, y, _]| [x, y]));
        let band = if points.len() > trends::MOST_POINTS { means.band } else { Vec::new() };
        Curve { band, ..curve.points(marked.copied()) }
    };
    let caption = match longest {
        ..=MOST_POINTS => BARS.into(),
        count if count <= trends::MOST_POINTS => {
            format!("Lines join all results, of which some are marked. {BARS}")
        }
        _ => format!(
            "Lines join means of neighbouring results, in a band from the least to the greatest. {BARS}"
        ),
    };
    Some(
        Figure::new(quantity.title(measurand), caption, x, values(quantity))
            .with(measurand.results.iter().zip(runs).enumerate().map(curve)),
    )
}

/// A point for each run.
fn by_run(quantity: &Quantity, measurand: &Measurand, runs: &[Compared]) -> Figure {
    let curve = |label: &str, doubted: bool| {
        let points = measurand.results.iter().enumerate().filter_map(|(run, series)| {
            let is_doubted =
                |series: &Series| series.statuses().any(|(status, _)| status == "warn");
            let series = series.as_ref().filter(|series| is_doubted(series) == doubted)?;
            let [value, uncertainty] = drawn(quantity, measurand, series)?;
            Some([run as f64, value, uncertainty])
        });
        Curve::new(label).points(points)
    };
    let name = |(series, compared): (&Option<Series>, &Compared)| match series
        .as_ref()
        .map(Series::sample)
    {
        Some(sample) if !sample.is_empty() && measurand.shared_sample().is_empty() => {
            format!("{} ({sample})", compared.name)
        }
        _ => compared.name.clone(),
    };
    let x = Axis {
        labels: measurand.results.iter().zip(runs).map(name).collect(),
        ..Axis::new("run", "1")
    };
    let has_means = measurand.results.iter().flatten().any(|series| series.rows.len() > 1);
    let caption = if has_means {
        format!("{BARS} A run with several results shows their mean.")
    } else {
        BARS.into()
    };
    let doubted = Some(curve("warn", true)).filter(|curve| !curve.points.is_empty());
    let trusted = curve(if doubted.is_some() { "ok" } else { "" }, false);
    Figure::new(quantity.title(measurand), caption, x, values(quantity))
        .with([trusted].into_iter().chain(doubted))
}

/// A run's value, as near to the first run's as an angle can be put, and its uncertainty.
fn drawn(quantity: &Quantity, measurand: &Measurand, series: &Series) -> Option<[f64; 2]> {
    let (own, reference) =
        (quantity.estimate(series)?, quantity.estimate(measurand.reference()?.1)?);
    Some([quantity.near(own.value, reference.value), own.uncertainty])
}

/// The first maps of each run, in about so many `pixels`. Those of one kind share a colour scale.
pub fn maps(runs: &[Compared], pixels: usize) -> Result<Vec<Vec<Figure>>, StoreError> {
    let mut stacks = Vec::new();
    for compared in runs.iter().filter(|_| runs.len() <= FEW_RUNS) {
        if let Some(&table) = compared.run.tables_of("maps").first() {
            stacks.push((compared, Stack::read(&compared.run, table, 4 * MOST_MAPS)?));
        }
    }
    let mut kinds: Vec<Vec<(&str, Picture)>> = Vec::new();
    for (compared, stack) in &stacks {
        let (groups, _) = maps::choose(stack, &compared.run.layouts[&stack.table], 8 * MOST_MAPS);
        let values = groups
            .iter()
            .filter_map(|group| group.last())
            .filter(|picture| !picture.image.is_uncertainty());
        for &picture in values.take(MOST_MAPS) {
            let is_alike = |other: &Picture| {
                (&other.image.name, &other.image.unit) == (&picture.image.name, &picture.image.unit)
                    && other.layer.place.keys == picture.layer.place.keys
            };
            match kinds.iter_mut().find(|kind| is_alike(&kind[0].1)) {
                Some(kind) => kind.push((&compared.name, picture)),
                None => kinds.push(vec![(&compared.name, picture)]),
            }
        }
    }
    let pixels = pixels / kinds.iter().map(Vec::len).sum::<usize>().max(1);
    let figures = |kind: Vec<(&str, Picture)>| {
        let (names, pictures): (Vec<&str>, Vec<Picture>) = kind.into_iter().unzip();
        let named = maps::on_one_scale(&pictures, pixels).into_iter().zip(names);
        named
            .map(|(figure, name)| Figure { title: format!("{name}: {}", figure.title), ..figure })
            .collect()
    };
    Ok(kinds.into_iter().map(figures).collect())
}
