//! Numbers with either decimal mark, and with separators of thousands.

use std::borrow::Cow;

use super::heading::essence;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Point,
    Comma,
}

/// The finite number in `cell`, if its decimal mark is `mark`.
pub(crate) fn parse(cell: &str, mark: Mark) -> Option<f64> {
    let (decimal, thousands) = if mark == Mark::Point { ('.', ',') } else { (',', '.') };
    let cell = cell.replace('\u{2212}', "-");
    let (whole, fraction) = cell.split_at(cell.find([decimal, 'e', 'E']).unwrap_or(cell.len()));
    let grouping = [thousands, ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '\u{2019}'];
    if let Some((lead, groups)) = whole.trim_start_matches(['+', '-']).split_once(grouping) {
        let leads = (1..=3).contains(&lead.len()) && !lead.starts_with('0');
        let in_threes = groups.split(grouping).all(|group| group.len() == 3);
        if !leads || !in_threes || fraction.starts_with(['e', 'E']) {
            return None;
        }
    }
    let plain = whole.replace(grouping, "") + &fraction.replacen(decimal, ".", 1);
    plain.parse().ok().filter(|value: &f64| value.is_finite())
}

/// The decimal mark of a cell that is a number with only one of them.
pub(crate) fn evident_mark(cell: &str) -> Option<Mark> {
    match (parse(cell, Mark::Point), parse(cell, Mark::Comma)) {
        (Some(_), None) => Some(Mark::Point),
        (None, Some(_)) => Some(Mark::Comma),
        _ => None,
    }
}

/// A cell as a spreadsheet's formats show a number, in the plain form: without the column's `unit`,
/// with a leading minus, and in the digits of ASCII.
pub(super) fn plain<'a>(cell: &'a str, unit: &str) -> Cow<'a, str> {
    if cell.is_ascii() && cell.ends_with(|c: char| c.is_ascii_digit()) {
        return cell.into();
    }
    let cell = narrowed(cell);
    let end = cell.rfind(|c: char| c.is_ascii_digit() || ")-".contains(c)).map_or(0, |at| at + 1);
    let has_unit = !unit.is_empty() && essence(&cell[end..]) == unit;
    let number = if has_unit { &cell[..end] } else { &cell };
    let bracketed = number.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
    match bracketed.or(number.strip_suffix('-')) {
        Some(size) => format!("-{size}").into(),
        None => number.to_owned().into(),
    }
}

/// `text` without the wide forms that East Asian keyboards have of each character of ASCII.
pub(crate) fn narrowed(text: &str) -> String {
    let narrow = |c| match c {
        '\u{ff01}'..='\u{ff5e}' => char::from((u32::from(c) - 0xfee0) as u8),
        other => other,
    };
    text.chars().map(narrow).collect()
}

/// Whether `cell` is empty, or says as programs do that it has no value.
pub(super) fn is_missing(cell: &str) -> bool {
    ["", "nan", "#n/a", "n/a", "na"].iter().any(|word| cell.eq_ignore_ascii_case(word))
}
