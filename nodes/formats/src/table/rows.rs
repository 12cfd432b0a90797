//! Splitting text into rows of cells, with the line on which each row starts.

use std::borrow::Cow;

/// As many as a spreadsheet has. A longer row keeps one cell more, to show that it is too long.
pub(super) const MAX_COLUMNS: usize = 16_384;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Separator {
    Char(char),
    /// Any run of spaces and tabs.
    Spaces,
}

impl Separator {
    /// In order of preference. A table of one column takes the first, and so keeps decimal commas.
    pub const ALL: [Self; 5] =
        [Self::Char(';'), Self::Char('\t'), Self::Char(','), Self::Char('|'), Self::Spaces];

    fn is(self, c: char) -> bool {
        match self {
            Self::Char(separator) => c == separator,
            Self::Spaces => c == ' ' || c == '\t',
        }
    }
}

/// A row that is not empty. Its cells are trimmed, and the last is not empty either.
pub(super) struct Row<'a> {
    pub line: usize,
    pub cells: Vec<Cow<'a, str>>,
    /// Whether its last cell opens a quote that never closes.
    pub unclosed: bool,
}

impl Row<'_> {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    /// Whether it only draws a line, as under the header of a printed table, or ends Markdown.
    pub fn is_rule(&self) -> bool {
        let draws = |cell: &Cow<'_, str>| cell.chars().all(|c| "-=:+`".contains(c));
        self.cells.iter().all(draws) && self.cells.iter().any(|cell| cell.len() >= 3)
    }

    /// `#3` among other cells is a sample's name.
    pub fn is_comment(&self) -> bool {
        self.cell(0)
            .strip_prefix('#')
            .is_some_and(|rest| self.cells.len() == 1 || !rest.starts_with(char::is_alphanumeric))
    }
}

pub(super) struct Rows<'a> {
    rest: &'a str,
    separator: Separator,
    line: usize,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, separator: Separator) -> Self {
        // DOS programs end a file with Ctrl-Z.
        Self { rest: text.trim_end_matches('\x1a'), separator, line: 1 }
    }

    fn row(&mut self) -> Row<'a> {
        let mut row = Row { line: self.line, cells: Vec::new(), unclosed: false };
        loop {
            let keeps_tabs = self.separator == Separator::Char('\t');
            self.rest = self.rest.trim_start_matches(|c| c == ' ' || c == '\t' && !keeps_tabs);
            let quoted = self.quoted();
            row.unclosed |= quoted.is_none() && self.rest.starts_with('"');
            let end = self.rest.find(|c| c == '\n' || c == '\r' || self.separator.is(c));
            let (bare, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
            let cell: Cow<'a, str> = match quoted {
                Some(text) => (text + bare).trim().to_owned().into(),
                None => bare.trim().into(),
            };
            let has_room = row.cells.len() + usize::from(cell.is_empty()) <= MAX_COLUMNS;
            row.cells.extend(has_room.then_some(cell));
            let ending = if rest.starts_with("\r\n") { 2 } else { rest.len().min(1) };
            self.rest = &rest[ending..];
            if !rest.starts_with(|c| self.separator.is(c)) {
                break;
            }
        }
        self.line += 1;
        while row.cells.pop_if(|cell| cell.is_empty()).is_some() {}
        row
    }

    /// Takes a quoted text, which may hold separators, line breaks and doubled quotes.
    fn quoted(&mut self) -> Option<String> {
        let inside = self.rest.strip_prefix('"')?;
        let mut end = inside.find('"')?;
        while inside[end..].starts_with("\"\"") {
            end += 2 + inside[end + 2..].find('"')?;
        }
        self.line += inside[..end].matches('\n').count();
        self.rest = &inside[end + 1..];
        Some(inside[..end].replace("\"\"", "\""))
    }
}

impl<'a> Iterator for Rows<'a> {
    type Item = Row<'a>;

    fn next(&mut self) -> Option<Row<'a>> {
        while !self.rest.is_empty() {
            let row = self.row();
            if !row.cells.is_empty() {
                return Some(row);
            }
        }
        None
    }
}
