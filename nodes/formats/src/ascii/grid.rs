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
}

/// Whether `values` count up from 0 or 1.
fn is_numbering(values: &[f64]) -> bool {
    values.len() > 2 && [0.0, 1.0].contains(&values[0]) && counts_up(values)
}

fn counts_up(values: &[f64]) -> bool {
    values.windows(2).all(|pair| pair[1] == pair[0] + 1.0)
}

impl Grid {
    /// The grid of the first lines of a file.
    pub fn of(sample: &[String], dialect: Dialect) -> Option<Self> {
        let numbers = |line: &String| {
            let mut values = Vec::new();
            matches!(dialect.read(line, &mut values), Line::Row { .. }).then_some(values)
        };
        let rows: Vec<Option<Vec<f64>>> = sample.iter().map(numbers).collect();
        let mut widths: Vec<usize> =
            rows.iter().flatten().map(Vec::len).filter(|&n| n > 1).collect();
        widths.sort_unstable();
        let cells = widths.chunk_by(|a, b| a == b).max_by_key(|run| run.len() * run[0])?[0];
        let is_wide =
            |row: &Option<Vec<f64>>| row.as_ref().is_some_and(|row| row.len() + 1 >= cells);
        let block: Vec<&Vec<f64>> =
            rows.iter().skip_while(|row| !is_wide(row)).map_while(Option::as_ref).collect();
        let numbered_columns = block.len() > 2 && is_numbering(block[0]) && !counts_up(block[1]);
        let firsts: Vec<f64> =
            block.iter().skip(numbered_columns.into()).map(|row| row[0]).collect();
        let numbered_rows =
            cells > 2 && is_numbering(&firsts) && !counts_up(block[block.len() - 1]);
        Some(Self { dialect, cells, numbered_columns, numbered_rows })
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
