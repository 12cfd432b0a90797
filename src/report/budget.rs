//! Where each quantity's uncertainty comes from.

use super::html::{self, text};
use super::results::{MOST_ROWS, Results, Row, Series};
use super::run::{Run, numbers, texts};
use super::units::Unit;
use crate::plan::BUDGET;
use crate::store::StoreError;

const MOST_QUANTITIES: usize = 16;
const BAR_PIXELS: f64 = 80.0;

pub fn draw(run: &Run, results: &Results) -> Result<String, StoreError> {
    let typical = results.series.iter().filter_map(|series| Some((series, series.typical()?)));
    let chosen: Vec<(&Series, &Row)> = typical.take(MOST_QUANTITIES).collect();
    let mut budgets = vec![Vec::new(); chosen.len()];
    for batch in run.last(BUDGET, 6 * MOST_ROWS)?.0 {
        let (ids, sources) = (texts(&batch, "result_id"), texts(&batch, "source"));
        let amounts = numbers(&batch, "contribution");
        for at in 0..batch.num_rows() {
            if let Some(index) = chosen.iter().position(|(_, row)| row.id == ids.value(at)) {
                budgets[index].push((sources.value(at).to_owned(), amounts.value(at)));
            }
        }
    }
    let tables = chosen.iter().zip(budgets).filter(|(_, budget)| !budget.is_empty());
    let tables = html::grid(tables.map(|((series, _), budget)| table(series, budget)));
    Ok(if tables.is_empty() { tables } else { format!("<div class=\"budgets\">{tables}</div>") })
}

fn table(series: &Series, mut budget: Vec<(String, f64)>) -> String {
    budget.sort_by(|a, b| b.1.total_cmp(&a.1));
    let (unit, percent) = (series.handy_unit(), Unit::percent());
    let variance: f64 = budget.iter().map(|(_, amount)| amount * amount).sum();
    let row = |(source, amount): &(String, f64)| {
        let share = amount * amount / variance;
        let bar =
            format!("<span class=\"bar\" style=\"width:{:.0}px\"></span>", BAR_PIXELS * share);
        let share = if share < 0.001 { "&lt; 0.1 %".into() } else { percent.rounded(share, 2) };
        vec![text(source), text(&unit.rounded(*amount, 2)), format!("{bar} {share}")]
    };
    let headings = ["source", "standard uncertainty", "share of the variance"];
    let which = if series.values().count() > 1 { ", for a typical result" } else { "" };
    let rows: Vec<_> = budget.iter().map(row).collect();
    format!(
        "<div><h3>{}{which}</h3>{}</div>",
        text(&series.name),
        html::table("small budget", &headings, &rows)
    )
}
