//! `report.html`: one page that needs no network, drawn from a run's folder alone.
//!
//! Nothing here knows a method. A node stores its figures as numbers, and maps and tables are drawn
//! by their columns' names and units. Each part reads and shows a bounded share of the run.

mod answer;
mod budget;
mod comparison;
pub mod export;
pub mod graph;
mod html;
mod maps;
pub mod plot;
mod provenance;
mod results;
mod run;
mod tables;
mod trends;
pub mod units;
mod verdicts;

use std::io::Write;
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use thermopipe_schemas::figures::Figure;

use results::Results;
use run::Run;

use crate::store::StoreError;

/// The report's name in a run's folder.
pub const FILE_NAME: &str = "report.html";
/// Of all the nodes of a run.
const MOST_FIGURES: usize = 32;

/// Writes the report of one run, or a comparison of several, in place of any file at `out`.
pub fn write(folders: &[PathBuf], out: &Path) -> Result<(), StoreError> {
    let draw = || match folders {
        [only] => page(&Run::open(only)?),
        several => comparison::page(several),
    };
    // A run that goes on may merge its parts while they are read.
    let page = draw().or_else(|_| draw())?;
    let draft = out.with_file_name(format!(".report-{}.tmp", std::process::id()));
    let written =
        std::fs::File::create(&draft).and_then(|mut file| file.write_all(page.as_bytes()));
    written.and_then(|()| std::fs::rename(&draft, out)).map_err(|error| {
        std::fs::remove_file(&draft).ok();
        StoreError::unwritable(out, error)
    })
}

/// The main results alone, as HTML that needs no more than the classes of `page.css`.
pub fn answer_html(folder: &Path) -> Result<String, StoreError> {
    Ok(answer::draw(&Results::of(&Run::open(folder)?)?))
}

fn page(run: &Run) -> Result<String, StoreError> {
    let (numbers, pictures) = rayon::join(|| numbers(run), || pictures(run));
    let ([answer, budget], pictures) = (numbers?, pictures?);
    let body = [
        provenance::heading(run),
        html::section("Results", &(verdicts::draw(run)? + &answer + &tables::draw(run)?)),
        html::section("Data and model", &evidence(run)?),
        html::section("Maps", &pictures),
        html::section("Uncertainty budget", &budget),
        html::section(
            "Graph",
            &html::figure(&graph::draw(&run.graph), run.text("/pipeline/name"), ""),
        ),
        html::section("Provenance", &provenance::draw(run)),
    ];
    let title = format!("{}, {}", run.text("/pipeline/name"), provenance::started(run));
    Ok(html::page(&title, &body.concat()))
}

/// The answer and its budget.
fn numbers(run: &Run) -> Result<[String; 2], StoreError> {
    let results = Results::of(run)?;
    let trends = plots(&trends::figures(run, &results)?);
    Ok([answer::draw(&results) + &trends + &answer::list(&results), budget::draw(run, &results)?])
}

fn evidence(run: &Run) -> Result<String, StoreError> {
    let nodes = run.figures()?;
    let named = |(node, figures): &(&str, Vec<Figure>)| {
        let prefix = if nodes.len() > 1 { format!("{node}: ") } else { String::new() };
        let named = |figure: &Figure| Figure {
            title: format!("{prefix}{}", figure.title),
            ..figure.clone()
        };
        figures.iter().map(named).collect::<Vec<_>>()
    };
    Ok(plots(&nodes.iter().flat_map(named).take(MOST_FIGURES).collect::<Vec<_>>()))
}

fn pictures(run: &Run) -> Result<String, StoreError> {
    let mut galleries = maps::galleries(run)?;
    galleries.retain(|gallery| !gallery.figures.is_empty());
    let draw = |gallery: &maps::Gallery| {
        let more = if gallery.is_cut { ", which holds more maps than these" } else { "" };
        let source = html::paragraph("dim", &format!("From the table {}{more}.", gallery.table));
        format!("{source}<div class=\"maps\">{}</div>", plots(&gallery.figures))
    };
    Ok(galleries.iter().map(draw).collect())
}

fn plots(figures: &[Figure]) -> String {
    html::grid(figures.par_iter().map(plot::draw).collect::<Vec<_>>())
}
