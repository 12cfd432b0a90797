//! Several runs side by side.

mod figures;
mod measurands;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use self::measurands::{Estimate, MOST_SAMPLES, Measurand, Quantity};
use super::html::{self, badge, paragraph, text};
use super::page::Page;
use super::results::{MOST_ROWS, Results, Series};
use super::run::Run;
use super::{answer, provenance};
use crate::store::StoreError;
use crate::text::short_names;

/// More runs than these have a row each and not a column, and are not laid over each other.
const FEW_RUNS: usize = 6;
/// Of a table that has a row for each run.
const MOST_COLUMNS: usize = 4;
const MOST_PLOTS: usize = 36;
/// Of all tables together. Beyond them, the last runs are left out.
const MOST_CELLS: usize = 16_000;
/// So many standard uncertainties make a difference worth a look, and a clear one.
const NOTABLE: f64 = 2.0;
const CLEAR: f64 = 3.0;

const HOW_TO_READ: &str = "Δ is the difference from the first run that has a value, and σ counts \
    its standard uncertainties. Chance gives more than 2 σ once in 20 times, and more than 3 σ once \
    in 370. The runs are taken as independent: an error that they share, such as of one calibration \
    or one recording, cancels in Δ, so the difference may be more significant than is stated.";

struct Compared {
    name: String,
    run: Run,
    results: Results,
}

/// The title and the content, with about so many `pixels` of maps.
pub fn page(folders: &[PathBuf], pixels: usize) -> Result<(String, Page), StoreError> {
    let open = |(folder, name): (&PathBuf, &Path)| {
        let run = Run::open(folder)?;
        Ok(Compared { name: name.display().to_string(), results: Results::of(&run)?, run })
    };
    let runs = folders.par_iter().zip(short_names(folders)).map(open);
    let runs: Vec<Compared> = runs.collect::<Result<_, StoreError>>()?;
    let series: Vec<&[Series]> = runs.iter().map(|run| run.results.series.as_slice()).collect();
    let quantities = measurands::quantities(&series);

    let title = format!("{} runs compared", runs.len());
    let mut page = Page::default();
    page.html(format!("<h1>{title}</h1>\n"));
    let simulated = runs.iter().filter(|run| provenance::is_simulated(&run.run)).count();
    if simulated > 0 {
        page.html(paragraph(
            "note",
            &format!("Runs on simulated data: {simulated} of {}.", runs.len()),
        ));
    }
    let mut plots: Vec<_> = quantities
        .iter()
        .flat_map(|quantity| figures::of(quantity, &runs))
        .take(MOST_PLOTS + 1)
        .collect();
    let more = plots.drain(MOST_PLOTS.min(plots.len())..).next();
    let more = more.map(|_| {
        paragraph("dim", &format!("The first {MOST_PLOTS} are plotted. The tables have all."))
    });
    let plots = Page::with(|page| page.plots(plots).html(more.unwrap_or_default()));
    let tables = Page::with(|page| page.html(results(&runs, &quantities)));
    if runs.len() <= FEW_RUNS {
        page.section("Results", tables).section("Plots", plots);
    } else {
        page.section("Plots", plots).section("Results", tables);
    }

    let (mut maps, kinds) = (Page::default(), figures::maps(&runs, pixels)?);
    if !kinds.is_empty() {
        maps.html(paragraph(
            "dim source",
            "The first maps of each run. Those of one kind share a colour scale.",
        ));
    }
    for kind in kinds {
        maps.maps("", kind);
    }
    page.section("Maps", maps).section("Runs", Page::with(|page| page.html(settings(&runs))));
    Ok((title, page))
}

/// Each run's value of each measurand, with its difference from the first's.
fn results(runs: &[Compared], quantities: &[Quantity]) -> String {
    let all = quantities.iter().flat_map(|quantity| {
        quantity.measurands.iter().map(move |measurand| (quantity, measurand))
    });
    let all: Vec<(&Quantity, &Measurand)> = all.collect();
    if all.is_empty() {
        return String::new();
    }
    let listed = runs.len().min((MOST_CELLS / all.len()).max(FEW_RUNS));
    let cells: Vec<Vec<String>> =
        all.iter().map(|(quantity, measurand)| cells(quantity, measurand, listed)).collect();
    let titles: Vec<String> =
        all.iter().map(|(quantity, measurand)| quantity.title(measurand)).collect();
    let mut drawn = if runs.len() <= FEW_RUNS {
        let headings: Vec<&str> =
            ["quantity"].into_iter().chain(runs.iter().map(|run| run.name.as_str())).collect();
        let row = |(title, cells): (&String, Vec<String>)| {
            [text(title)].into_iter().chain(cells).collect()
        };
        let class = if runs.len() > 3 { "compared stacked small many" } else { "compared stacked" };
        html::table(class, &headings, &titles.iter().zip(cells).map(row).collect::<Vec<_>>())
    } else {
        let table = |(titles, cells): (&[String], &[Vec<String>])| {
            let headings: Vec<&str> =
                ["run"].into_iter().chain(titles.iter().map(String::as_str)).collect();
            let row = |at: usize| {
                [text(&runs[at].name)]
                    .into_iter()
                    .chain(cells.iter().map(|column| column[at].clone()))
                    .collect()
            };
            html::table("compared small many", &headings, &(0..listed).map(row).collect::<Vec<_>>())
        };
        titles.chunks(MOST_COLUMNS).zip(cells.chunks(MOST_COLUMNS)).map(table).collect()
    };
    let remarks = [
        Some(HOW_TO_READ.into()),
        (listed < runs.len()).then(|| format!("The first {listed} runs are listed.")),
        quantities
            .iter()
            .any(|quantity| quantity.is_cut)
            .then(|| format!("The first {MOST_SAMPLES} samples of a quantity are compared.")),
        runs.iter()
            .any(|run| !run.results.whole)
            .then(|| format!("Of a long run, the last {MOST_ROWS} results are compared.")),
    ];
    drawn.extend(remarks.iter().flatten().map(|remark| paragraph("dim small", remark)));
    drawn
}

/// For the first so many runs.
fn cells(quantity: &Quantity, measurand: &Measurand, runs: usize) -> Vec<String> {
    let reference = measurand.reference();
    let is_named_alike = !measurand.shared_sample().is_empty();
    let cell = |(run, series): (usize, &Option<Series>)| {
        let Some(series) = series else { return "<span class=\"dim\">–</span>".into() };
        let (own, is_mean) = (quantity.estimate(series), series.values().count() > 1);
        let value = own.map_or(String::new(), |own| {
            format!("<b>{}</b> ", text(&quantity.unit.measured(own.value, own.uncertainty)))
        });
        let statuses = if series.statuses().all(|(status, _)| status == "ok") {
            String::new()
        } else {
            let statuses = answer::statuses(series);
            if is_mean { format!("<span class=\"each\">{statuses}</span>") } else { statuses }
        };
        let span = series.span().filter(|_| is_mean).zip(own).map(|(span, own)| {
            format!(
                "mean of {}, from {}",
                series.values().count(),
                quantity.unit.span(span, own.uncertainty)
            )
        });
        let remarks = [
            Some(series.sample().to_owned()).filter(|_| !is_named_alike),
            span,
            Some(series.rows[0].note.clone()).filter(|_| own.is_none() || series.rows.len() == 1),
        ];
        let remarks = remarks.into_iter().flatten().filter(|remark| !remark.is_empty());
        let remarks: String = remarks
            .map(|remark| format!("<span class=\"dim small each\">{}</span>", text(&remark)))
            .collect();
        let change = reference.filter(|(first, _)| *first != run).and_then(|(_, reference)| {
            let (change, pairs) = quantity.difference(series, reference)?;
            Some(difference(quantity, change, pairs))
        });
        format!("{value}{statuses}{}{remarks}", change.unwrap_or_default())
    };
    measurand.results.iter().take(runs).enumerate().map(cell).collect()
}

fn difference(
    quantity: &Quantity,
    Estimate { value, uncertainty }: Estimate,
    pairs: usize,
) -> String {
    let shown = quantity.unit.difference(value, uncertainty);
    let over = if pairs > 0 {
        format!(" <span class=\"dim\">over {pairs} pairs</span>")
    } else {
        String::new()
    };
    // A count has no uncertainty, and so its difference has no significance.
    let significance = (uncertainty > 0.0).then(|| {
        let sigmas = (10.0 * value.abs() / uncertainty).round() / 10.0;
        let class = if sigmas > CLEAR {
            "bad"
        } else if sigmas > NOTABLE {
            "doubt"
        } else {
            "absent"
        };
        format!(" <span class=\"badge {class}\">{sigmas:.*} σ</span>", usize::from(sigmas < 100.0))
    });
    format!(
        "<span class=\"small each\"><span class=\"count\">Δ {}</span>{}{over}</span>",
        text(&shown),
        significance.unwrap_or_default()
    )
}

/// A row for each run, with the parameters in which the runs differ.
fn settings(runs: &[Compared]) -> String {
    let settings: Vec<BTreeMap<&str, String>> = runs
        .iter()
        .map(|run| {
            provenance::parameters(&run.run)
                .chain([("pipeline", run.run.text("/pipeline/name").into())])
                .collect()
        })
        .collect();
    let mut differing: Vec<&str> =
        settings.iter().flat_map(|setting| setting.keys().copied()).collect();
    differing.sort_unstable();
    differing.dedup();
    differing
        .retain(|name| settings.iter().any(|setting| setting.get(name) != settings[0].get(name)));

    let headings: Vec<&str> =
        ["run", "status"].into_iter().chain(differing.iter().copied()).collect();
    let row = |(compared, settings): (&Compared, &BTreeMap<&str, String>)| {
        let parameters = differing.iter().map(|name| {
            settings
                .get(name)
                .map_or(String::new(), |value| format!("<code>{}</code>", text(value)))
        });
        [text(&compared.name), badge(compared.run.text("/status"))]
            .into_iter()
            .chain(parameters)
            .collect()
    };
    let listed = MOST_CELLS / headings.len();
    let rows: Vec<Vec<String>> = runs.iter().zip(&settings).take(listed).map(row).collect();
    let more = (runs.len() > listed)
        .then(|| paragraph("dim", &format!("The first {listed} runs are listed.")));
    html::table("small", &headings, &rows) + &more.unwrap_or_default()
}
