//! The verdict on one result.

use thermopipe_schemas::doubts::Blame;
use thermopipe_schemas::{Code, Doubt};

use super::band::{Band, Rule};
use crate::line::amount::Amount;
use crate::line::rows::{Row, Verdict};

/// A value in doubt may be wrong by this share, and by so many of its stated uncertainties.
const DOUBT: (f64, f64) = (0.1, 5.0);

/// Whether a doubt says that the measurement is at fault, so that its value tells nothing of the product.
pub fn blames_the_instrument(doubt: &Doubt) -> bool {
    let is_its = |code: Code| {
        code.blame() == Blame::Instrument || [Code::WrongSpeed, Code::WrongScale].contains(&code)
    };
    doubt.codes().iter().any(is_its)
}

/// `before` is the last verdict on the same quantity in the same lane.
pub(super) fn judged(mut row: Row, band: Result<Band, String>, rule: Rule, before: Verdict) -> Row {
    let size = row.value.zip(row.uncertainty).map_or(f64::INFINITY, |(value, u)| value.abs() + u);
    let fault = |band: Band| band.mismatch(&row.unit).or(band.slip(size, &row.unit));
    let band = band.and_then(|band| fault(band).map_or(Ok(band), Err));
    if let Ok(Band { lower, upper }) = band {
        [row.lower, row.upper] = [lower, upper].map(|limit| limit.map(Amount::value));
    }
    row.verdict = match (row.value.zip(row.uncertainty), band) {
        (None, _) => Verdict::None,
        (Some(_), Ok(_)) if row.doubt.as_ref().is_some_and(blames_the_instrument) => Verdict::None,
        (Some((value, uncertainty)), Ok(band)) => {
            let margin = band.margin(value);
            // A window that was only partly heated can show any value.
            let is_inconclusive = margin >= -(DOUBT.0 * value.abs()).max(DOUBT.1 * uncertainty)
                || row.is(Code::PartEdge);
            if row.doubt.is_some() && is_inconclusive {
                Verdict::Warn
            } else {
                rule.judge(margin, uncertainty, before)
            }
        }
        (_, Err(cause)) => {
            row.doubt = Some(Code::NotStated.saying(cause));
            Verdict::None
        }
    };
    row
}

/// The row with the worse verdict or, of two alike, the one that is nearer to its limits.
pub fn worse(one: Row, other: Row) -> Row {
    let margin = |row: &Row| {
        let value = row.value?;
        let margins =
            row.lower.map(|it| value - it).into_iter().chain(row.upper.map(|it| it - value));
        margins.reduce(f64::min)
    };
    let is_nearer = one.quantity == other.quantity && margin(&other) < margin(&one);
    if (other.verdict, is_nearer) > (one.verdict, false) { other } else { one }
}
