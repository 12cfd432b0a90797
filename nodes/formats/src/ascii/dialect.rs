//! How a file writes its numbers, and what one of its lines holds.

use crate::table::number::{self, Mark};

/// In order of preference. A space stands for any run of blanks.
const SEPARATORS: [char; 5] = [';', '\t', ',', '|', ' '];

#[derive(Debug, Clone, Copy)]
pub(super) struct Dialect {
    separator: char,
    /// `None` while it is being found out: either will do.
    mark: Option<Mark>,
}

/// What a line is. The numbers of a row are kept apart from it.
#[derive(Debug, PartialEq)]
pub(super) enum Line {
    /// Nothing but the separators of so many cells.
    Blank(usize),
    /// Numbers, of which the first cell may be `labelled`, as with `Frame 1`.
    Row {
        labelled: bool,
        empty_cells: usize,
        /// The cells before the first number, and those of the whole line.
        lead: usize,
        total: usize,
    },
    /// Anything else, with the place and the content of the first cell that is not a number.
    Text { numbers: usize, column: usize, cell: String },
}

impl Dialect {
    /// The dialect in which most of `sample` is numbers, and any doubt about its decimal mark.
    pub fn of(sample: &[String]) -> Option<(Self, Option<String>)> {
        let mut values = Vec::new();
        let mut rows = |dialect: Self| -> Vec<&String> {
            let is_row = |line: &&String| {
                matches!(dialect.read(line, &mut values), Line::Row { .. }) && values.len() > 1
            };
            sample.iter().filter(is_row).collect()
        };
        let tried =
            SEPARATORS.map(|separator| Self { separator, mark: None }).map(|it| (it, rows(it)));
        let weight = |rows: &[&String]| rows.iter().map(|row| row.len()).sum::<usize>();
        let (dialect, rows) = tried.into_iter().rev().max_by_key(|(_, rows)| weight(rows))?;
        // A header may have another mark than the pixels, whose rows are the long ones.
        let longest = rows.iter().map(|row| row.len()).max()?;
        let rows = || rows.iter().filter(|row| 2 * row.len() > longest);
        let cells = || rows().flat_map(|row| dialect.cells(row));
        let with = |mark| Self { mark: Some(mark), ..dialect };
        if let Some(mark) = cells().find_map(number::evident_mark) {
            return Some((with(mark), None));
        }
        let Some(example) = cells().find(|cell| cell.contains([',', '.'])) else {
            return Some((with(Mark::Point), None));
        };
        // Beside a plain 987, `1,024` is a thousand and twenty-four.
        let grouped = cells().any(|cell| cell.parse().is_ok_and(|whole: i64| whole >= 500));
        let mark = if example.contains(',') == grouped { Mark::Point } else { Mark::Comma };
        // Where cells end in semicolons, a point often separates thousands.
        let is_usual = !grouped && mark == Mark::Point && dialect.separator != ';';
        let doubt = number::parse(example, mark).filter(|_| !is_usual);
        let doubt = doubt.map(|value| {
            format!("`{example}` is read as {value}; if it is not, save it without separators of thousands")
        });
        Some((with(mark), doubt))
    }

    /// The cells of a line, without blanks and quotes around them.
    fn cells(self, line: &str) -> impl Iterator<Item = &str> {
        let (spaces, mut quoted) = (self.separator == ' ', false);
        let separates = move |letter: char| {
            quoted ^= letter == '"';
            !quoted && (letter == self.separator || spaces && letter == '\t')
        };
        line.split(separates).filter(move |cell| !spaces || !cell.is_empty()).map(|cell| {
            let cell = cell.trim_ascii();
            let quoted = cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
            quoted.map_or(cell, str::trim_ascii)
        })
    }

    /// How many cells of `line` are words.
    pub fn names(self, line: &str) -> usize {
        self.cells(line).filter(|cell| !cell.is_empty() && self.number(cell).is_none()).count()
    }

    fn number(self, text: &str) -> Option<f64> {
        let quick = match self.mark {
            Some(Mark::Comma) if text.contains('.') => None,
            Some(Mark::Comma) => text.replacen(',', ".", 1).parse::<f64>().ok(),
            _ => text.parse().ok(),
        };
        if let Some(value) = quick {
            return Some(if value.is_finite() { value } else { f64::NAN });
        }
        // Cameras write `<-40` for a pixel outside their range.
        if text.starts_with(['<', '>']) && text.ends_with(|c: char| c.is_ascii_digit())
            || text == "#N/A"
        {
            return Some(f64::NAN);
        }
        let text = Some(text).filter(|text| !text.ends_with(',') && text.len() < 64)?;
        let text = &number::narrowed(text);
        match self.mark {
            Some(mark) => number::parse(text, mark),
            None => number::parse(text, Mark::Point).or_else(|| number::parse(text, Mark::Comma)),
        }
    }

    /// Tells what `line` is, and leaves its numbers in `values`. An empty cell among them is NaN.
    pub fn read(self, line: &str, values: &mut Vec<f64>) -> Line {
        values.clear();
        if line.trim_ascii_start().starts_with("# ") {
            return Line::Text { numbers: 0, column: 0, cell: String::new() };
        }
        let (mut label, mut fault, mut pending, mut empty_cells) = (None, None, 0, 0);
        let (mut lead, mut total) = (0, 0);
        for (column, cell) in self.cells(line).enumerate() {
            (lead, total) = (if values.is_empty() { column } else { lead }, column + 1);
            if cell.is_empty() {
                pending += usize::from(!values.is_empty());
            } else if let Some(value) = self.number(cell) {
                values.extend(std::iter::repeat_n(f64::NAN, pending).chain([value]));
                empty_cells += std::mem::take(&mut pending);
            } else if label.is_none() && values.is_empty() {
                label = Some((column, cell));
            } else {
                fault = fault.or(Some((column, cell)));
            }
        }
        match fault.or(label.filter(|_| values.is_empty())) {
            Some((column, cell)) => {
                let cell = cell[..cell.floor_char_boundary(40)].into();
                Line::Text { numbers: values.len() - empty_cells, column, cell }
            }
            None if values.is_empty() => Line::Blank(total),
            None => Line::Row { labelled: label.is_some(), empty_cells, lead, total },
        }
    }
}
