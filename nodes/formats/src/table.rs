//! Tables as people save them: any separator and decimal mark, under any title.
//!
//! The caller says which columns it needs. The header is the first row that names them all.

mod clock;
mod heading;
pub(crate) mod number;
mod rows;

use std::borrow::Cow;
use std::path::{Path, PathBuf};

pub use heading::Heading;

use self::heading::essence;
use self::number::Mark;
use self::rows::{MAX_COLUMNS, Row, Rows, Separator};
use crate::{FormatError, text, workbook};

/// How far down the header is looked for.
const TITLE_ROWS: usize = 1000;
const TITLE_BYTES: usize = 1 << 20;
/// The timestamps of ten million frames, with a title above them.
const MAX_LINES: usize = 10_000_000 + TITLE_ROWS;

/// A table whose header has been found.
#[derive(Debug)]
pub struct Table {
    path: PathBuf,
    text: String,
    separator: Separator,
    header: Vec<String>,
    header_line: usize,
    /// The last line of the header, which may have a row of units.
    body_after: usize,
}

impl Table {
    /// Reads the table in a file, which must have the `required` columns.
    pub fn read(path: &Path, required: &[Heading<'_>]) -> Result<Self, FormatError> {
        Self::parse(path, text::read(path)?, required)
    }

    /// Reads the table in `text`, or in the first of its sheets that has the columns. Messages name
    /// `path`.
    pub fn parse(path: &Path, text: String, required: &[Heading<'_>]) -> Result<Self, FormatError> {
        if !text.starts_with(workbook::SHEET_MARK) {
            return Self::of_sheet(path, text, required);
        }
        let mut tables =
            text::sheets(&text).map(|(_, sheet)| Self::of_sheet(path, sheet.into(), required));
        let first = tables.next().unwrap_or_else(|| Self::of_sheet(path, String::new(), required));
        first.or_else(|error| tables.find_map(Result::ok).ok_or(error))
    }

    fn of_sheet(path: &Path, text: String, required: &[Heading<'_>]) -> Result<Self, FormatError> {
        if ['\n', '\r']
            .iter()
            .any(|&end| text.bytes().filter(|&it| it == end as u8).count() > MAX_LINES)
        {
            return Err(FormatError::new(path, "it has more than 10 million rows", "split it"));
        }
        let top = &text[..text.floor_char_boundary(TITLE_BYTES)];
        let found = Separator::ALL.into_iter().filter_map(|separator| {
            let top = separator.prepare(top);
            heading::find_header(&top, separator, required).map(|header| (separator, header))
        });
        // Names ignore punctuation, so `time_s,` is a header under any separator. The one that
        // splits it is meant.
        let best = found.min_by_key(|(separator, header)| {
            let whole = header.cells.len() == 1;
            let unsplit = whole && header.cells[0].contains([';', ',', '\t', '|']);
            (*separator == Separator::Spaces, whole, unsplit)
        });
        let Some((separator, header)) = best else {
            return Err(no_header(path, top, required));
        };
        if header.cells.len() > MAX_COLUMNS {
            let cause = format!("it has more than {MAX_COLUMNS} columns");
            return Err(FormatError::new(path, cause, "keep only those that are needed"));
        }
        Ok(Self {
            path: path.into(),
            separator,
            header: header.cells,
            header_line: header.line,
            body_after: header.last_line,
            text: match separator.prepare(&text) {
                Cow::Owned(changed) => changed,
                Cow::Borrowed(_) => text,
            },
        })
    }

    /// The cells of its header.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// How many rows lie under its header.
    pub fn row_count(&self) -> usize {
        self.body().count()
    }

    /// Whether the table has a column.
    pub fn has(&self, heading: Heading<'_>) -> bool {
        self.header.iter().any(|cell| heading.scale_of(cell).is_some())
    }

    /// Prepares for a column that the table need not have: one under any of its `other_names` takes
    /// its own, and one that only nearly has it is refused, lest it be passed over.
    pub fn allow(&mut self, heading: Heading<'_>, other_names: &[&str]) -> Result<(), FormatError> {
        if self.has(heading) {
            return Ok(());
        }
        for &name in other_names {
            let other = Heading { name, ..heading };
            if let Some(cell) = self.header.iter_mut().find(|cell| other.heads(cell)) {
                *cell = format!("{} {}", heading.name, &essence(cell)[essence(name).len()..]);
                return Ok(());
            }
        }
        let names = || other_names.iter().chain([&heading.name]);
        match self.header.iter().position(|cell| names().any(|name| heading::resembles(cell, name)))
        {
            Some(column) => {
                let cause =
                    format!("`{}` is nearly the column `{heading}`", excerpt(&self.header[column]));
                Err(self.fault(
                    self.header_line,
                    column,
                    cause,
                    "name it so or, if it is another, quite otherwise",
                ))
            }
            None => Ok(()),
        }
    }

    /// Whether a value stands under a heading. A title such as `Date and Time: …` has none.
    pub fn begins_with_a_value(&self, heading: Heading<'_>) -> bool {
        let first = self.body().next().and_then(Result::ok).zip(self.locate(heading).ok());
        first.is_some_and(|(row, (column, _))| {
            row.cell(column).contains(|c: char| c.is_ascii_digit())
        })
    }

    /// A column of times in seconds. Dates and clock times, which need no unit, count from the first.
    pub fn times(&self, heading: Heading<'_>) -> Result<Vec<f64>, FormatError> {
        let (column, scale) = self.locate(heading)?;
        if self.has_clock_times(heading) {
            let cells = self.texts(heading)?;
            return clock::seconds(&cells).map_err(|row| {
                let cause = format!("`{}` is no time like the others", excerpt(&cells[row]));
                self.fault_at(
                    heading,
                    row,
                    cause,
                    "write each as in 2026-03-14 09:30:05.25, or 09:30:05.25",
                )
            });
        }
        if scale.is_nan() {
            let cause = format!("`{}` states no unit", excerpt(&self.header[column]));
            return Err(self.fault(
                self.header_line,
                column,
                cause,
                &format!("name it as in `{heading}`"),
            ));
        }
        self.numbers(heading)
    }

    /// Whether a column holds dates or clock times.
    pub fn has_clock_times(&self, heading: Heading<'_>) -> bool {
        let first = self.locate(heading).ok().zip(self.body().flatten().next());
        first.is_some_and(|((column, _), row)| row.cell(column).contains(':'))
    }

    /// A column of numbers, in the unit whose size `heading` gives as one.
    pub fn numbers(&self, heading: Heading<'_>) -> Result<Vec<f64>, FormatError> {
        self.read_numbers(heading, None, |number| number)
    }

    /// The same, where a cell may be empty or say `NaN`.
    pub fn optional_numbers(&self, heading: Heading<'_>) -> Result<Vec<Option<f64>>, FormatError> {
        self.read_numbers(heading, Some(None), Some)
    }

    fn read_numbers<T: Copy>(
        &self,
        heading: Heading<'_>,
        if_empty: Option<T>,
        if_number: fn(f64) -> T,
    ) -> Result<Vec<T>, FormatError> {
        let (column, scale) = self.locate(heading)?;
        let (mark, unit) = (self.decimal_mark(column)?, heading::unit_in(&self.header[column]));
        let read = |row: Result<Row<'_>, FormatError>| {
            let row = row?;
            let cell = row.cell(column);
            let value = number::parse(&number::plain(cell, &unit), mark);
            let value = value
                .map(|it| if_number(it * scale))
                .or(if_empty.filter(|_| number::is_missing(cell)));
            value.ok_or_else(|| {
                let cause = match cell {
                    "" => format!("`{}` is empty", self.header[column]),
                    _ => format!("`{}` is not a number", excerpt(cell)),
                };
                self.fault(row.line, column, cause, "write a number there, or delete the row")
            })
        };
        self.body().map(read).collect()
    }

    /// The cells of a column that are numbers, where none has a separator of thousands.
    pub fn small_numbers(&self, heading: Heading<'_>) -> Result<Vec<Option<f64>>, FormatError> {
        let (column, scale) = self.locate(heading)?;
        let unit = heading::unit_in(&self.header[column]);
        let read = |row: Row<'_>| {
            let cell = number::plain(row.cell(column), &unit).replace(',', ".");
            number::parse(&cell, Mark::Point).map(|value| value * scale)
        };
        self.body().map(|row| row.map(read)).collect()
    }

    /// A column of text.
    pub fn texts(&self, heading: Heading<'_>) -> Result<Vec<String>, FormatError> {
        let (column, _) = self.locate(heading)?;
        self.body().map(|row| Ok(row?.cell(column).to_owned())).collect()
    }

    /// An error that points to the value that a column gave at `index`.
    pub fn fault_at(
        &self,
        heading: Heading<'_>,
        index: usize,
        cause: impl Into<String>,
        remedy: &str,
    ) -> FormatError {
        let column = self.locate(heading).map_or(0, |(column, _)| column);
        let line = self.body().flatten().nth(index).map_or(self.header_line, |row| row.line);
        self.fault(line, column, cause.into(), remedy)
    }

    fn fault(&self, line: usize, column: usize, cause: String, remedy: &str) -> FormatError {
        FormatError::new(&self.path, cause, remedy).at(line, column + 1)
    }

    fn locate(&self, heading: Heading<'_>) -> Result<(usize, f64), FormatError> {
        let cells = self.header.iter().enumerate();
        let mut found = cells.filter_map(|(k, cell)| Some((k, heading.scale_of(cell)?)));
        match (found.next(), found.next()) {
            (Some(only), None) => Ok(only),
            // A clock may stand beside the seconds.
            (Some(one), Some(other)) if one.1.is_nan() != other.1.is_nan() => {
                Ok(if one.1.is_nan() { other } else { one })
            }
            (Some(_), Some((second, _))) => {
                let cause = format!("a second column holds `{}`", heading.name);
                Err(self.fault(self.header_line, second, cause, "rename or delete one"))
            }
            (None, _) => {
                let cause = format!("the header has no column `{heading}`");
                Err(self.fault(self.header_line, 0, cause, "add it"))
            }
        }
    }

    /// The rows under the header, each checked to line up with it.
    fn body(&self) -> impl Iterator<Item = Result<Row<'_>, FormatError>> {
        let rows = Rows::new(&self.text, self.separator);
        rows.filter(|row| row.line > self.body_after && !row.is_comment() && !row.is_rule()).map(
            |row| {
                let (cells, columns) = (row.cells.len(), self.header.len());
                let remedy = match self.separator {
                    _ if row.unclosed => {
                        let cause = "a quote opens here and never closes".into();
                        return Err(self.fault(row.line, cells - 1, cause, "close or delete it"));
                    }
                    Separator::Spaces if cells != columns => "separate the columns with tabs",
                    Separator::Char(',') if cells > columns => {
                        "if the numbers have decimal commas, separate the columns with semicolons"
                    }
                    _ if cells > columns => "give every column a name in the header",
                    _ => return Ok(row),
                };
                let cause = format!("the row has {cells} cells, and the header has {columns}");
                Err(self.fault(row.line, cells.min(columns), cause, remedy))
            },
        )
    }

    /// Whether `1,234` or `1.234` is near one or above a thousand, from the cells that can be read
    /// in only one way: the column's own or, failing those, the table's.
    fn decimal_mark(&self, column: usize) -> Result<Mark, FormatError> {
        let unit = heading::unit_in(&self.header[column]);
        let mut doubtful = None;
        let mut has_hundreds = false;
        for row in self.body() {
            let row = row?;
            let cell = &*number::plain(row.cell(column), &unit);
            if let Some(mark) = number::evident_mark(cell) {
                return Ok(mark);
            }
            has_hundreds |= cell.parse().is_ok_and(|whole: i64| whole >= 100);
            if doubtful.is_none()
                && number::parse(cell, Mark::Point) != number::parse(cell, Mark::Comma)
            {
                doubtful = Some((row.line, cell.to_owned()));
            }
        }
        let Some((line, cell)) = doubtful else { return Ok(Mark::Point) };
        let evident = |row: Row<'_>| row.cells.iter().find_map(|cell| number::evident_mark(cell));
        match self.body().flatten().find_map(evident) {
            Some(mark) => Ok(mark),
            None if cell.contains('.') && !has_hundreds => Ok(Mark::Point),
            None => Err(self.fault(
                line,
                column,
                format!("`{cell}` may have a decimal mark or a separator of thousands"),
                "save the table without separators of thousands, or with four decimals",
            )),
        }
    }
}

fn no_header(path: &Path, text: &str, required: &[Heading<'_>]) -> FormatError {
    let Some(first) = text.split(['\n', '\r']).map(str::trim).find(|line| !line.is_empty()) else {
        return FormatError::new(path, "it is empty", "save the table again");
    };
    let names: Vec<String> = required.iter().map(|heading| format!("`{heading}`")).collect();
    let units = required.iter().filter(|heading| heading.units.len() > 1).map(|heading| {
        let symbols = heading.units.iter().map(|(symbol, _)| *symbol);
        let symbols: Vec<&str> = symbols.filter(|symbol| !symbol.is_empty()).collect();
        format!(" ({} may be in {})", heading.name, symbols.join(", "))
    });
    let is_workbook = path.extension().is_some_and(|it| it.eq_ignore_ascii_case("xlsx"));
    let rows = if is_workbook { "row of any sheet" } else { "row" };
    FormatError::new(
        path,
        format!("no {rows} names {}; the first is `{}`", names.join(" and "), excerpt(first)),
        format!("put a header with names and units above the values{}", String::from_iter(units)),
    )
}

/// A user's text, short and without control characters.
fn excerpt(text: &str) -> Cow<'_, str> {
    const LENGTH: usize = 60;
    if text.len() <= LENGTH && !text.contains(char::is_control) {
        return text.into();
    }
    text.chars().take(LENGTH).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
