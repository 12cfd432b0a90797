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
mod indications;
mod maps;
mod page;
pub mod plot;
mod provenance;
mod results;
mod run;
mod tables;
mod traces;
mod trends;
pub mod units;
mod verdicts;
mod words;

use std::io::Write;
use std::path::{Path, PathBuf};

use thermopipe_schemas::figures::Figure;

use maps::Gallery;
use page::Page;
use results::Results;
use run::Run;

use crate::store::StoreError;

/// The report's name in a run's folder.
pub const FILE_NAME: &str = "report.html";
/// Of all the nodes of a run.
const MOST_FIGURES: usize = 32;
/// Of all the maps of a page together. A pixel takes up to 4/3 of a byte in it.
const MOST_PIXELS: usize = 2_000_000;

/// Writes the report of one run, or a comparison of several, in place of any file at `out`.
pub fn write(folders: &[PathBuf], out: &Path) -> Result<(), StoreError> {
    let (title, content) = compose(folders, MOST_PIXELS)?;
    let page = html::page(&title, &content.into_html());
    let draft = out.with_file_name(format!(".report-{}.tmp", std::process::id()));
    let written =
        std::fs::File::create(&draft).and_then(|mut file| file.write_all(page.as_bytes()));
    written.and_then(|()| thermopipe_nodes::api::durable::rename(&draft, out)).map_err(|error| {
        std::fs::remove_file(&draft).ok();
        StoreError::unwritable(out, error)
    })
}

/// The main results alone, as HTML that needs no more than the classes of `page.css`.
pub fn answer_html(folder: &Path) -> Result<String, StoreError> {
    let run = Run::open(folder)?;
    let results = Results::of(&run)?;
    Ok(answer::main(&results, &verdicts::read(&run)?.cards) + &answer::others(&results, false))
}

/// The heading, the results and the chief figure, with their styles, for a notebook.
pub fn inline(folder: &Path) -> Result<String, StoreError> {
    let run = Run::open(folder)?;
    let (results, verdicts) = (Results::of(&run)?, verdicts::read(&run)?);
    let galleries = maps::galleries(&run, MOST_PIXELS)?;
    let (trends, evidence) = (trends::figures(&run, &results)?, evidence(&run)?);
    let histories = galleries.iter().flat_map(|gallery| &gallery.histories);
    let figure = (lead(&galleries, &evidence).into_iter().chain(&trends).chain(histories))
        .chain(&evidence)
        .next();
    let main = beside(answer::main(&results, &verdicts.cards), figure);
    Ok(html::fragment(&(provenance::heading(&run) + &main + &answer::others(&results, false))))
}

/// The title and the content of a report whose maps have about so many `pixels` in all.
fn compose(folders: &[PathBuf], pixels: usize) -> Result<(String, Page), StoreError> {
    let compose = || match folders {
        [only] => of_one(&Run::open(only)?, pixels),
        several => comparison::page(several, pixels),
    };
    // A run that goes on may merge its parts while they are read.
    compose().or_else(|_| compose())
}

fn of_one(run: &Run, pixels: usize) -> Result<(String, Page), StoreError> {
    let (results, galleries) = rayon::join(|| Results::of(run), || maps::galleries(run, pixels));
    let (results, mut galleries) = (results?, galleries?);
    let (verdicts, evidence) = (verdicts::read(run)?, evidence(run)?);
    let (findings, tables) = tables::draw(run)?;

    let mut answer = Page::default();
    answer.html(beside(answer::main(&results, &verdicts.cards), lead(&galleries, &evidence)));
    let histories = galleries.iter_mut().flat_map(|gallery| std::mem::take(&mut gallery.histories));
    let plots =
        verdicts.figures.into_iter().chain(trends::figures(run, &results)?).chain(histories);
    let others = answer::others(&results, !findings.is_empty());
    answer.html(findings).html(others);
    answer.plots(plots.chain(traces::figures(run)?));
    answer.html(verdicts.fails).html(answer::list(&results));

    let (frames, maps) = galleries.into_iter().partition(|gallery| gallery.are_frames);
    let budget = budget::draw(run, &results)?;
    let mut page = Page::default();
    page.html(provenance::heading(run))
        .section("Results", answer)
        .section("Data and model", Page::with(|page| page.plots(evidence)))
        .section("Maps", pictures(maps))
        .section("Frames", pictures(frames))
        .section("Tables", tables)
        .section("Uncertainty budget", Page::with(|page| page.html(budget)))
        .section("Graph", Page::with(|page| page.graph(&run.graph)))
        .section("Provenance", Page::with(|page| page.html(provenance::draw(run))));
    Ok((format!("{}, {}", run.text("/pipeline/name"), provenance::started(run)), page))
}

/// The map that is itself the main result: of a search for flaws, or of a run that fits nothing.
fn lead<'a>(galleries: &'a [Gallery], evidence: &[Figure]) -> Option<&'a Figure> {
    let first = galleries.iter().find(|gallery| !gallery.are_frames)?;
    let is_result = first.is_searched || (evidence.is_empty() && first.histories.is_empty());
    first.figures.first().filter(|_| is_result)
}

fn beside(numbers: String, figure: Option<&Figure>) -> String {
    let Some(figure) = figure else { return numbers };
    let numbers = if numbers.is_empty() { numbers } else { format!("<div>{numbers}</div>") };
    format!("<div class=\"lead\">{numbers}{}</div>\n", plot::draw(figure))
}

/// The figures that the nodes have stored.
fn evidence(run: &Run) -> Result<Vec<Figure>, StoreError> {
    let nodes = run.figures()?;
    let is_shared = nodes.len() > 1;
    let named = nodes.into_iter().flat_map(|(node, figures)| {
        figures.into_iter().map(move |figure| match is_shared {
            true => Figure { title: format!("{node}: {}", figure.title), ..figure },
            false => figure,
        })
    });
    Ok(named.take(MOST_FIGURES).collect())
}

fn pictures(galleries: Vec<Gallery>) -> Page {
    let mut page = Page::default();
    for Gallery { table, figures, remark, .. } in galleries {
        let prefix = if matches!(table.as_str(), "maps" | "frames") { "" } else { &table };
        page.html(html::paragraph("dim source", &remark)).maps(prefix, figures);
    }
    page
}
