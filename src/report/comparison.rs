//! Several runs side by side.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::html::{self, badge, paragraph, text};
use super::results::{Results, Series};
use super::run::Run;
use super::{answer, maps, plot, provenance, trends};
use crate::store::StoreError;
use crate::text::short_names;

const MOST_QUANTITIES: usize = 8;
const MOST_PARAMETERS: usize = 6;
/// More runs than these are not laid over each other, and have no pictures.
const FEW_RUNS: usize = 6;
const MOST_LISTED: usize = 2000;
const MAP_PIXELS: usize = 330_000;

struct Compared {
    name: String,
    run: Run,
    series: Vec<Series>,
}

impl Compared {
    fn find(&self, name: &str) -> Option<&Series> {
        self.series.iter().find(|series| series.name == name)
    }
}

pub fn page(folders: &[PathBuf]) -> Result<String, StoreError> {
    let open = |(folder, name): (&PathBuf, &Path)| {
        let run = Run::open(folder)?;
        Ok(Compared { name: name.display().to_string(), series: Results::of(&run)?.series, run })
    };
    let runs: Vec<Compared> = folders
        .par_iter()
        .zip(short_names(folders))
        .map(open)
        .collect::<Result<_, StoreError>>()?;
    let mut quantities: Vec<&Series> = Vec::new();
    for series in runs.iter().flat_map(|run| &run.series).filter(|series| series.span().is_some()) {
        if quantities.len() < MOST_QUANTITIES
            && quantities.iter().all(|quantity| quantity.name != series.name)
        {
            quantities.push(series);
        }
    }

    let title = format!("{} runs compared", runs.len());
    let mut body = format!("<h1>{title}</h1>\n");
    let simulated = runs.iter().filter(|run| provenance::is_simulated(&run.run)).count();
    if simulated > 0 {
        body +=
            &paragraph("note", &format!("Runs on simulated data: {simulated} of {}.", runs.len()));
    }
    let compares =
        |figure: &Figure| figure.curves.iter().map(|curve| curve.points.len()).sum::<usize>() > 1;
    let figures = quantities.iter().map(|quantity| figure(quantity, &runs)).filter(compares);
    let plots = figures.map(|figure| plot::draw(&figure));
    body += &html::section("Results", &html::grid(plots));
    body += &html::section("Runs", &table(&runs, &quantities));
    let mut pictures = Vec::new();
    for compared in runs.iter().filter(|_| runs.len() <= FEW_RUNS) {
        let named = |figure: Figure| Figure {
            title: format!("{}: {}", compared.name, figure.title),
            ..figure
        };
        pictures.extend(maps::first(&compared.run, MAP_PIXELS)?.map(named));
    }
    body += &html::section("Maps", &html::grid(pictures.iter().map(plot::draw)));
    Ok(html::page(&title, &body))
}

fn figure(quantity: &Series, runs: &[Compared]) -> Figure {
    let y = Axis::new(&quantity.quantity, &quantity.unit);
    let own = || {
        let found =
            runs.iter().enumerate().filter_map(|(at, run)| Some((at, run.find(&quantity.name)?)));
        found.filter(|(_, series)| series.unit == quantity.unit)
    };
    let (x, _) = trends::places(quantity);
    let shares_x = own().all(|(_, series)| series.rows.len() > 2 && trends::places(series).0 == x);
    if runs.len() <= FEW_RUNS && shares_x {
        let curve = |(at, series): (usize, &Series)| {
            let rows = series.rows.iter().zip(trends::places(series).1);
            let points = rows.filter_map(|(row, x)| row.value.map(|(y, doubt)| [x, y, doubt]));
            Curve::new(&runs[at].name).points(points)
        };
        let caption = "Bars are standard uncertainties.";
        return Figure::new(&quantity.name, caption, x, y).with(own().map(curve));
    }
    let point = |(at, series): (usize, &Series)| {
        let count = series.values().count() as f64;
        let mean = series.values().map(|(value, _)| value).sum::<f64>() / count;
        let scatter =
            series.values().map(|(value, doubt)| (value - mean).powi(2).max(doubt * doubt));
        [at as f64, mean, (scatter.sum::<f64>() / count).sqrt()]
    };
    let curve = |label: &str, doubted: bool| {
        let is_doubted = |series: &Series| series.statuses().any(|(status, _)| status == "warn");
        Curve::new(label)
            .points(own().filter(|(_, series)| is_doubted(series) == doubted).map(point))
    };
    let caption = "Bars are standard uncertainties. A run with several results shows their mean, \
                   with their scatter where that is larger.";
    let x =
        Axis { labels: runs.iter().map(|run| run.name.clone()).collect(), ..Axis::new("run", "1") };
    let doubted = Some(curve("warn", true)).filter(|curve| !curve.points.is_empty());
    let trusted = curve(if doubted.is_some() { "ok" } else { "" }, false);
    Figure::new(&quantity.name, caption, x, y).with([trusted].into_iter().chain(doubted))
}

/// A row for each run, with the parameters in which the runs differ.
fn table(runs: &[Compared], quantities: &[&Series]) -> String {
    let settings: Vec<BTreeMap<&str, String>> =
        runs.iter().map(|run| provenance::parameters(&run.run).collect()).collect();
    let mut differing: Vec<&str> =
        settings.iter().flat_map(|setting| setting.keys().copied()).collect();
    differing.sort_unstable();
    differing.dedup();
    differing
        .retain(|name| settings.iter().any(|setting| setting.get(name) != settings[0].get(name)));
    differing.truncate(MOST_PARAMETERS);

    let names = quantities.iter().map(|quantity| quantity.name.as_str());
    let headings: Vec<&str> =
        ["run", "status"].into_iter().chain(differing.iter().copied()).chain(names).collect();
    let row = |(compared, settings): (&Compared, &BTreeMap<&str, String>)| {
        let parameters =
            differing.iter().map(|name| text(settings.get(name).map_or("", |value| value)));
        let cell =
            |series: &Series| format!("{} {}", answer::value(series), answer::statuses(series));
        let results = quantities
            .iter()
            .map(|quantity| compared.find(&quantity.name).map(cell).unwrap_or_default());
        let own = [text(&compared.name), badge(compared.run.text("/status"))];
        own.into_iter().chain(parameters).chain(results).collect()
    };
    let rows: Vec<Vec<String>> = runs.iter().zip(&settings).take(MOST_LISTED).map(row).collect();
    let more =
        (runs.len() > MOST_LISTED).then(|| format!("The first {MOST_LISTED} runs are listed."));
    html::table("small", &headings, &rows)
        + &more.map(|more| paragraph("dim", &more)).unwrap_or_default()
}
