//! The first thing in a report: what was measured, how well, and with which status.

use super::html::{self, badge, text};
use super::results::{MOST_ROWS, Results, Row, Series};
use super::units::Unit;

const HEADINGS: [&str; 7] = ["quantity", "sample", "at", "value", "relative", "status", "note"];
const MOST_QUANTITIES: usize = 100;
/// A series that is no longer is shown in full.
const FEW: usize = 3;
const MOST_LISTED: usize = 300;

pub fn draw(results: &Results) -> String {
    let shown = || results.series.iter().take(MOST_QUANTITIES);
    let rows_of = |series: &Series| match series.rows.len() {
        ..=FEW => series.rows.iter().map(|row| single(series, row, &series.handy_unit())).collect(),
        _ => vec![summary(series)],
    };
    let mut drawn =
        html::table("answer", &HEADINGS, &shown().flat_map(rows_of).collect::<Vec<_>>());
    if shown().any(|series| series.typical().is_some()) {
        let mut legend = "± is the combined standard uncertainty; about 95 % of true values lie \
                          within twice that."
            .to_owned();
        if !results.whole {
            legend += &format!(" The table covers the last {MOST_ROWS} results.");
        }
        if results.series.len() > MOST_QUANTITIES {
            legend += &format!(" Only the first {MOST_QUANTITIES} quantities are shown.");
        }
        drawn += &html::paragraph("dim small", &legend);
    }
    drawn
}

/// Each result of the series that [`draw`] sums up.
pub fn list(results: &Results) -> String {
    let long: Vec<&Series> = results
        .series
        .iter()
        .take(MOST_QUANTITIES)
        .filter(|series| series.rows.len() > FEW)
        .collect();
    let each = MOST_LISTED / long.len().max(1);
    let last_of = |series: &&Series| {
        let (unit, rows) =
            (series.handy_unit(), &series.rows[series.rows.len().saturating_sub(each)..]);
        rows.iter().map(|row| single(series, row, &unit)).collect::<Vec<_>>()
    };
    let rows: Vec<_> = long.iter().flat_map(last_of).collect();
    if rows.is_empty() {
        return String::new();
    }
    let is_cut = long.iter().any(|series| series.rows.len() > each);
    let summary =
        if is_cut { format!("The last {each} results of each") } else { "Each result".into() };
    html::folded(&summary, &html::table("small", &HEADINGS, &rows))
}

/// A value with its uncertainty, or the span of several.
pub fn value(series: &Series) -> String {
    let unit = series.handy_unit();
    match (series.span(), series.typical().and_then(|row| row.value)) {
        (Some([low, high]), Some((_, doubt))) if low < high => {
            let bare = Unit { symbol: String::new(), ..unit };
            let (low, high) = (bare.as_far_as(low, doubt), unit.as_far_as(high, doubt));
            let each = format!("each about ± {}", bare.rounded(doubt, 2));
            format!("<b>{low} to {}</b><br><span class=\"dim small\">{each}</span>", text(&high))
        }
        (_, Some((value, doubt))) => format!("<b>{}</b>", text(&unit.measured(value, doubt))),
        _ => "–".into(),
    }
}

/// How many results have each status.
pub fn statuses(series: &Series) -> String {
    let counted = series.statuses().map(|(status, count)| match series.rows.len() {
        1 => badge(status),
        _ => format!("{}&nbsp;{count}", badge(status)),
    });
    counted.collect::<Vec<_>>().join(" ")
}

fn single(series: &Series, row: &Row, unit: &Unit) -> Vec<String> {
    let place = row.position.map(|at| Unit::handy("m", at.abs().max(1e-3)).rounded(at, 7));
    let time =
        row.time.filter(|_| series.rows.len() > 1).map(|at| Unit::handy("s", 1.0).rounded(at, 7));
    let value = row.value.map(|(value, doubt)| text(&unit.measured(value, doubt)));
    vec![
        text(&series.name),
        text(&row.sample),
        place.or(time).unwrap_or_default(),
        value.map_or("–".into(), |value| format!("<b>{value}</b>")),
        relative(series, row),
        badge(&row.status),
        text(&row.note),
    ]
}

fn summary(series: &Series) -> Vec<String> {
    let mut notes: Vec<&str> = Vec::new();
    for row in series.rows.iter().filter(|row| !row.note.is_empty()) {
        if notes.len() < FEW && !notes.contains(&row.note.as_str()) {
            notes.push(&row.note);
        }
    }
    vec![
        text(&series.name),
        String::new(),
        String::new(),
        value(series),
        series.typical().map(|row| relative(series, row)).unwrap_or_default(),
        statuses(series),
        notes.into_iter().map(text).collect::<Vec<_>>().join("<br>"),
    ]
}

/// Nothing for an angle, whose zero is arbitrary, or for a value that may be zero.
fn relative(series: &Series, row: &Row) -> String {
    let share = row.value.map(|(value, doubt)| doubt / value.abs());
    let share = share.filter(|share| series.unit != "deg" && *share > 0.0 && *share < 0.3);
    let percent = Unit { size: 0.01, symbol: "%".into() };
    share.map(|share| percent.rounded(share, 2).replace(' ', "&nbsp;")).unwrap_or_default()
}
