//! Which of a text file's numbers are pixels.

use super::dialect::{Dialect, Line};

/// The shape of a row.
#[derive(Debug, Clone, Copy)]
pub(super) struct Grid {
    pub dialect: Dialect,
    /// Numbers in a row, with any row number.
    pub cells: usize,
    /// Whether a line of column numbers heads a frame, and whether each row starts with its own.
    pub numbered_columns: bool,
    pub numbered_rows: bool,
    /// The cells before the first pixel in a line, and those after the last.
    pub margins: (usize, usize),
    /// Whether a line of empty cells is a row without values, and no gap between frames.
    pub has_empty_rows: bool,
}

/// Whether `values` count up from 0 or 1.
fn is_numbering(values: &[f64]) -> bool {
    values.len() > 2 && [0.0, 1.0].contains(&values[0]) && counts_up(values)
}

fn counts_up(values: &[f64]) -> bool {
    values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}

/// A spreadsheet fills the lines of a header with separators too, but they hold few numbers.
fn is_pixels(values: &[f64], labelled: bool, cells: usize) -> bool {
    let is_long = if labelled { 2 * values.len() > cells } else { cells <= 4 };
    (is_long || !labelled && values.len() > 2) && !is_numbering(values)
}

/// How many cells of a row are pixels, and the margins beside them.
fn extent(sample: &[String], dialect: Dialect) -> Option<(usize, (usize, usize))> {
    let row = |line: &String| {
        let mut values = Vec::new();
        let Line::Row { labelled, lead, total, .. } = dialect.read(line, &mut values) else {
            return None;
        };
        (values.len() > 1).then_some((values, labelled, lead, total))
    };
    let mut rows: Vec<_> = sample.iter().filter_map(row).collect();
    rows.sort_by_key(|(values, _, lead, total)| (values.len(), *lead, *total));
    let alike = rows.chunk_by(|a, b| a.0.len() == b.0.len());
    let usual = alike.max_by_key(|run| run.len() * run[0].0.len())?;
    let (values, _, lead, total) = &usual[usual.len() / 2];
    let full = rows.iter().filter(|row| row.3 == *total && is_pixels(&row.0, row.1, values.len()));
    let (first, end) = full.fold((*lead, lead + values.len()), |(first, end), row| {
        (first.min(row.2), end.max(row.2 + row.0.len()))
    });
    Some((end - first, (first, total - end)))
}

impl Grid {
    /// The grid of the first lines of a file.
    pub fn of(sample: &[String], dialect: Dialect) -> Option<Self> {
        let (cells, margins) = extent(sample, dialect)?;
        let (numbered_columns, numbered_rows, has_empty_rows) = (false, false, false);
        let plain =
            Self { dialect, cells, numbered_columns, numbered_rows, margins, has_empty_rows };
        let numbers = |line: &String| {
            let mut values = Vec::new();
            matches!(plain.read(line, &mut values), Line::Row { .. }).then_some(values)
        };
        let rows: Vec<Option<Vec<f64>>> = sample.iter().map(numbers).collect();
        let is_wide =
            |row: &Option<Vec<f64>>| row.as_ref().is_some_and(|row| row.len() + 1 >= cells);
        let block: Vec<&Vec<f64>> =
            rows.iter().skip_while(|row| !is_wide(row)).map_while(Option::as_ref).collect();
        let numbered_columns = block.len() > 2 && is_numbering(block[0]) && !counts_up(block[1]);
        let firsts: Vec<f64> =
            block.iter().skip(numbered_columns.into()).map(|row| row[0]).collect();
        let numbered_rows =
            cells > 2 && is_numbering(&firsts) && !counts_up(block[block.len() - 1]);
        Some(Self { numbered_columns, numbered_rows, ..plain })
    }

    /// As [`Dialect::read`], with NaN for the empty cells at the ends of a row of pixels.
    pub fn read(&self, line: &str, values: &mut Vec<f64>) -> Line {
        let (first, end) = (self.margins.0, self.margins.0 + self.cells);
        match self.dialect.read(line, values) {
            Line::Blank(total) if self.has_empty_rows && total >= end => {
                values.resize(self.cells, f64::NAN);
                Line::Row { labelled: false, empty_cells: self.cells, lead: first, total }
            }
            Line::Row { labelled, empty_cells, lead, total }
                if (first..=end.saturating_sub(values.len())).contains(&lead)
                    && (lead == first || !labelled)
                    && total >= end
                    && values.len() < self.cells
                    && is_pixels(values, labelled, self.cells) =>
            {
                let empty_cells = empty_cells + self.cells - values.len();
                values.splice(..0, std::iter::repeat_n(f64::NAN, lead - first));
                values.resize(self.cells, f64::NAN);
                Line::Row { labelled, empty_cells, lead: first, total }
            }
            other => other,
        }
    }

    pub fn width(&self) -> usize {
        self.cells - usize::from(self.numbered_rows)
    }

    /// The pixels among the `values` of a `line`, if it is a row of a frame.
    pub fn pixels<'a>(&self, line: &Line, values: &'a [f64]) -> Option<&'a [f64]> {
        let is_row = matches!(line, Line::Row { .. }) && values.len() == self.cells;
        (is_row && !self.heads_columns(values)).then(|| &values[usize::from(self.numbered_rows)..])
    }

    pub fn heads_columns(&self, values: &[f64]) -> bool {
        self.numbered_columns && is_numbering(values)
    }
}
