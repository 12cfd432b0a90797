//! The first thing in a report: what was measured, how well, and with which status.

use std::collections::HashMap;

use super::html::{self, badge, text};
use super::results::{MOST_ROWS, Results, Row, Series};
use super::units::Unit;

const HEADINGS: [&str; 7] = ["quantity", "sample", "at", "value", "relative", "status", "note"];
const MOST_QUANTITIES: usize = 100;
/// A series that is no longer is shown in full.
const FEW: usize = 4;
/// Up to so many samples each have a row in the open. More are summed up, and listed in a fold.
const OPEN_SAMPLES: usize = 40;
const MOST_COLUMNS: usize = 5;
const MOST_LISTED: usize = 1000;
/// The samples under which a node gives, last, the joint result of all the others.
const JOINT: [&str; 2] = ["mean", "all"];

/// The main results, large, after the `cards` of any verdicts.
pub fn main(results: &Results, cards: &str) -> String {
    let main = &results.series[..results.main];
    let is_table =
        is_by_sample(main) && main.iter().map(|series| series.rows.len()).sum::<usize>() > FEW;
    let mut cards = cards.to_owned();
    for series in main.iter().filter(|series| !is_table || joint(series).is_some()) {
        let pieces = joint(series).map_or_else(|| pieces(series), |joint| vec![joint]);
        cards.extend(pieces.iter().map(|piece| card(piece, series)));
    }
    let cards =
        if cards.is_empty() { cards } else { format!("<div class=\"cards\">{cards}</div>\n") };
    match is_table {
        true if main.iter().any(|series| joint(series).is_some()) => {
            cards + &by_sample(main, "answer", OPEN_SAMPLES)
        }
        true => cards + &by_sample(main, "answer large", OPEN_SAMPLES),
        false => cards,
    }
}

/// All other results, and how to read them. Where a table `has_findings`, their sizes are folded.
pub fn others(results: &Results, has_findings: bool) -> String {
    let shown = &results.series[..results.series.len().min(MOST_QUANTITIES)];
    let (mut rows, mut tables) = (Vec::new(), String::new());
    for alike in shown[results.main..].chunk_by(have_same_samples) {
        if has_findings && is_by_sample(alike) && alike.iter().all(Series::is_of_indications) {
            tables += &html::folded(
                "The results of each indication",
                &by_sample(alike, "small", OPEN_SAMPLES),
            );
            continue;
        }
        if is_by_sample(alike) && alike.iter().map(|series| series.rows.len()).sum::<usize>() > FEW
        {
            tables += &by_sample(alike, "answer", OPEN_SAMPLES);
            continue;
        }
        for series in alike {
            rows.extend(pieces(series).iter().map(|piece| line(piece, series)));
        }
    }
    let mut drawn = html::table("answer flowing", &HEADINGS, &rows) + &tables;
    let mut legend = Vec::new();
    if shown.iter().flat_map(Series::values).any(|(_, uncertainty)| uncertainty > 0.0) {
        legend.push(
            "± is the combined standard uncertainty; about 95 % of true values lie within twice that."
                .to_owned(),
        );
    }
    legend.extend((!results.whole).then(|| format!("These are the last {MOST_ROWS} results.")));
    if results.series.len() > MOST_QUANTITIES {
        legend.push(format!("Only the first {MOST_QUANTITIES} quantities are shown."));
    }
    if !legend.is_empty() {
        drawn += &html::paragraph("dim small", &legend.join(" "));
    }
    drawn
}

/// Each result of the series that are only summed up.
pub fn list(results: &Results) -> String {
    let shown = &results.series[..results.series.len().min(MOST_QUANTITIES)];
    let (main, others) = shown.split_at(results.main);
    let groups = [main].into_iter().chain(others.chunk_by(have_same_samples));
    let is_summed = |alike: &&[Series]| {
        !is_by_sample(alike) && alike.iter().any(|series| series.rows.len() > FEW)
    };
    let long: Vec<&[Series]> = groups.filter(is_summed).collect();
    let each = MOST_LISTED / long.iter().map(|alike| alike.len()).sum::<usize>().max(1);
    let (mut rows, mut tables) = (Vec::new(), String::new());
    for alike in &long {
        if alike.iter().all(Series::is_one_for_each) {
            tables += &by_sample(alike, "small", each);
            continue;
        }
        for series in *alike {
            let (unit, last) = (series.handy_unit(), series.rows.len().saturating_sub(each));
            rows.extend(series.rows[last..].iter().map(|row| single(series, row, &unit)));
        }
    }
    let summary = match long.iter().copied().flatten().map(|series| series.rows.len()).max() {
        None => return String::new(),
        Some(most) if most > each => format!("The last {each} results of each quantity"),
        Some(_) => "Each result".into(),
    };
    html::folded(&summary, &(html::table("small flowing", &HEADINGS, &rows) + &tables))
}

/// A value with its uncertainty, or the span of several.
pub fn value(series: &Series, unit: &Unit) -> String {
    let (Some([low, high]), Some((value, uncertainty))) =
        (series.span(), series.typical().and_then(|row| row.value))
    else {
        return "–".into();
    };
    if low == high {
        return format!("<b>{}</b>", text(&unit.measured(value, uncertainty)));
    }
    let span = format!("<b>{}</b>", text(&unit.span([low, high], uncertainty)));
    if uncertainty == 0.0 {
        return span;
    }
    let each = text(&unit.rounded(uncertainty, 2));
    format!("{span} <span class=\"dim small each\">each about ± {each}</span>")
}

/// How many results have each status.
pub fn statuses(series: &Series) -> String {
    let counted = series.statuses().map(|(status, count)| match series.rows.len() {
        1 => badge(status),
        _ => html::counted_badge(count, status),
    });
    counted.collect::<Vec<_>>().join(" ")
}

fn joint(series: &Series) -> Option<Series> {
    let last = series.rows.last().filter(|row| JOINT.contains(&row.sample.as_str()))?;
    series.is_one_for_each().then(|| series.with_rows(vec![last.clone()]))
}

/// What is shown as one entry: each result if there are few, or else each of a few samples.
fn pieces(series: &Series) -> Vec<Series> {
    if series.rows.len() <= FEW {
        return series.rows.iter().map(|row| series.with_rows(vec![row.clone()])).collect();
    }
    let is_placed = series.rows.iter().any(|row| row.position.is_some());
    Some(series.by_sample())
        .filter(|all| all.len() <= FEW && !is_placed)
        .unwrap_or_else(|| vec![series.clone()])
}

fn have_same_samples(one: &Series, other: &Series) -> bool {
    one.rows[0].sample == other.rows[0].sample && one.is_one_for_each() && other.is_one_for_each()
}

fn is_by_sample(alike: &[Series]) -> bool {
    alike.iter().all(|series| series.rows.len() <= OPEN_SAMPLES && series.is_one_for_each())
}

/// The quantity in words. Its stored name, which a query needs, shows under the pointer.
fn name(series: &Series) -> String {
    format!("<span title=\"{}\">{}</span>", text(&series.quantity), text(&series.name))
}

fn card(piece: &Series, whole: &Series) -> String {
    let place = match &piece.rows[..] {
        [row] => place(whole, row),
        _ => String::new(),
    };
    let about =
        [name(piece), text(piece.sample()), place].into_iter().filter(|part| !part.is_empty());
    let only = piece.typical().filter(|_| piece.rows.len() == 1);
    let relative = only.map(|row| relative(piece, row)).filter(|share| !share.is_empty());
    format!(
        "<div class=\"card\"><p class=\"dim\">{}</p><p class=\"value\">{}</p><p>{} \
         <span class=\"dim small\">{}</span></p><p class=\"small\">{}</p></div>",
        about.collect::<Vec<_>>().join(" · "),
        value(piece, &whole.handy_unit()),
        statuses(piece),
        relative.map_or(String::new(), |share| format!("±&nbsp;{share}")),
        notes(piece.rows.iter()),
    )
}

/// A row for each sample, up to the last `most`, and a column for each quantity.
fn by_sample(alike: &[Series], class: &str, most: usize) -> String {
    let table = |columns: &[Series]| {
        let (mut samples, mut places) = (Vec::<Vec<Option<&Row>>>::new(), HashMap::new());
        for (column, series) in columns.iter().enumerate() {
            for row in &series.rows {
                let at = *places.entry(&row.sample).or_insert(samples.len());
                samples.resize(samples.len().max(at + 1), vec![None; columns.len()]);
                samples[at][column] = Some(row);
            }
        }
        let units: Vec<Unit> = columns.iter().map(Series::handy_unit).collect();
        let line = |results: &Vec<Option<&Row>>| {
            let rows = || results.iter().flatten().copied();
            let first = rows().next()?;
            let is_uniform = rows().all(|row| row.status == first.status);
            let cell = |(row, unit): (&Option<&Row>, &Unit)| match row {
                Some(row) if is_uniform => measured(row, unit),
                Some(row) => format!("{} {}", measured(row, unit), badge(&row.status)),
                None => String::new(),
            };
            let status = if is_uniform { badge(&first.status) } else { String::new() };
            let cells = results.iter().zip(&units).map(cell);
            Some(
                [text(&first.sample)]
                    .into_iter()
                    .chain(cells)
                    .chain([status, notes(rows())])
                    .collect(),
            )
        };
        let names = columns.iter().map(|series| series.name.as_str());
        let headings: Vec<&str> =
            ["sample"].into_iter().chain(names).chain(["status", "note"]).collect();
        let rows = samples[samples.len().saturating_sub(most)..].iter().filter_map(line);
        html::table(&format!("{class} stacked"), &headings, &rows.collect::<Vec<_>>())
    };
    alike.chunks(MOST_COLUMNS).map(table).collect()
}

fn line(piece: &Series, whole: &Series) -> Vec<String> {
    if let [row] = &piece.rows[..] {
        return single(whole, row, &whole.handy_unit());
    }
    vec![
        name(piece),
        text(piece.sample()),
        String::new(),
        value(piece, &whole.handy_unit()),
        piece.typical().map(|row| relative(piece, row)).unwrap_or_default(),
        statuses(piece),
        notes(piece.rows.iter()),
    ]
}

fn single(series: &Series, row: &Row, unit: &Unit) -> Vec<String> {
    vec![
        name(series),
        text(&row.sample),
        place(series, row),
        measured(row, unit),
        relative(series, row),
        badge(&row.status),
        text(&row.note),
    ]
}

fn measured(row: &Row, unit: &Unit) -> String {
    let shown = row.value.map(|(value, uncertainty)| text(&unit.measured(value, uncertainty)));
    shown.map_or("–".into(), |shown| format!("<b>{shown}</b>"))
}

/// Its position, or else its time if that tells it from the others of its series.
fn place(series: &Series, row: &Row) -> String {
    let position = row.position.map(|at| Unit::handy("m", at.abs().max(1e-3)).rounded(at, 7));
    let is_timed =
        series.rows.first().map(|row| row.time) != series.rows.last().map(|row| row.time);
    let time = row.time.filter(|_| is_timed).map(|at| Unit::handy("s", 1.0).rounded(at, 7));
    position.or(time).unwrap_or_default().replace(' ', "&nbsp;")
}

/// The first few that differ. One that another repeats within itself is left out.
fn notes<'a>(rows: impl Iterator<Item = &'a Row>) -> String {
    let mut notes: Vec<&str> = Vec::new();
    for note in rows.map(|row| row.note.as_str()).filter(|note| !note.is_empty()) {
        if !notes.iter().any(|earlier| earlier.contains(note)) {
            notes.retain(|earlier| !note.contains(earlier));
            notes.push(note);
        }
        if notes.len() > FEW {
            notes[FEW] = "…";
            break;
        }
    }
    notes.into_iter().map(text).collect::<Vec<_>>().join("<br>")
}

/// Nothing for an angle or a pixel's place, whose zero is arbitrary, or for a value that may be zero.
fn relative(series: &Series, row: &Row) -> String {
    let is_ratio = series.unit != "deg"
        && !series.quantity.ends_with("_col")
        && !series.quantity.ends_with("_row");
    let share = row.value.map(|(value, uncertainty)| uncertainty / value.abs());
    let share = share.filter(|share| is_ratio && *share > 0.0 && *share < 0.3);
    share.map(|share| Unit::percent().rounded(share, 2).replace(' ', "&nbsp;")).unwrap_or_default()
}
