//! Numbers with either decimal mark, and with separators of thousands.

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
