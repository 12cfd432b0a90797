//! The lines of an export that has no header to go by, also after a spreadsheet has saved it.

use std::path::Path;

use crate::FormatError;

/// The lines that hold anything, each with its number.
pub(super) fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> + Clone {
    let end = if text.contains('\n') { '\n' } else { '\r' };
    (1..).zip(text.split(end)).filter(|(_, line)| line.contains(char::is_alphanumeric))
}

/// What stands between cells; `None` for spaces.
#[derive(Debug, Clone, Copy)]
pub(super) struct Separator(Option<char>);

impl Separator {
    /// That of a line with several cells.
    pub fn of(line: &str) -> Self {
        let is_spaced =
            line.split_whitespace().count() > 1 && !line.contains(", ") && !line.contains(" ,");
        let comma = (!is_spaced).then_some(',');
        Self([';', '\t', '|'].into_iter().find(|&mark| line.contains(mark)).or(comma))
    }

    /// That of the last whole line of `text`, since the very last may be cut off.
    pub fn of_body(text: &str) -> Self {
        let mut last = text
            .rsplit(['\n', '\r'])
            .skip(1)
            .filter(|line| line.contains(|c: char| c.is_ascii_digit()));
        Self::of(last.next().unwrap_or(text))
    }

    pub fn cells(self, line: &str) -> impl Iterator<Item = &str> {
        let mut is_quoted = false;
        let splits = move |c: char| {
            is_quoted ^= c == '"';
            !is_quoted && self.0.map_or(c.is_whitespace(), |mark| c == mark)
        };
        line.split(splits)
            .map(|cell| cell.trim().trim_matches('"').trim())
            .filter(move |cell| self.0.is_some() || !cell.is_empty())
    }
}

/// With either decimal mark. Instruments write no separators of thousands.
pub(super) fn number(cell: &str) -> Option<f64> {
    let parsed = cell.parse().or_else(|_| cell.replace(',', ".").replace('\u{2212}', "-").parse());
    parsed.ok().filter(|value: &f64| value.is_finite())
}

/// The first two cells of each line: a time in units of `tick` seconds, and a value.
pub(super) fn samples<'a>(
    path: &Path,
    lines: impl Iterator<Item = (usize, &'a str)>,
    separator: Separator,
    tick: f64,
) -> Result<(Vec<f64>, Vec<f64>), FormatError> {
    let (mut times, mut values, mut lines) = (Vec::<f64>::new(), Vec::new(), lines.peekable());
    while let Some((line, text)) = lines.next() {
        let mut cells = separator.cells(text);
        let fault =
            |column, cause: String, remedy| FormatError::new(path, cause, remedy).at(line, column);
        let [time, value] = [1, 2].map(|column| {
            let cell = cells.next().unwrap_or_default();
            let shown: String = cell.chars().filter(|c| !c.is_control()).take(40).collect();
            number(cell).ok_or_else(|| {
                fault(
                    column,
                    format!("`{shown}` is not a number"),
                    "export the shot again, or delete the row",
                )
            })
        });
        let is_last = lines.peek().is_none() && !times.is_empty();
        match (time.map(|time| time * tick), value) {
            (Ok(time), Ok(value)) if times.last().is_none_or(|&last| time > last) => {
                times.push(time);
                values.push(value);
            }
            // A file that was cut off has lost no more than that row.
            _ if is_last => {}
            (Err(error), _) | (_, Err(error)) => return Err(error),
            _ => {
                return Err(fault(
                    1,
                    "the time does not increase".into(),
                    "export the rows in order, with enough digits to tell them apart",
                ));
            }
        }
    }
    if times.is_empty() {
        return Err(FormatError::new(path, "it has no samples", "export the shot again"));
    }
    Ok((times, values))
}
