//! Splitting text into rows of cells, with the line on which each row starts.

use std::borrow::Cow;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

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

    /// `text` as [`Rows`] takes it. The parser knows one separator, so tabs become spaces.
    pub fn prepare(self, text: &str) -> Cow<'_, str> {
        if self == Self::Spaces { text.replace('\t', " ").into() } else { text.into() }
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

/// The `csv` crate's parser, driven cell by cell: its own reader takes no blank before a quote,
/// counts only lines that end in a line feed, and holds a row of any length.
pub(super) struct Rows<'a> {
    rest: &'a str,
    parser: Reader,
    /// Whether a tab is a blank.
    skips_tabs: bool,
    line: usize,
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, separator: Separator) -> Self {
        let delimiter = if let Separator::Char(own) = separator { own as u8 } else { b' ' };
        let parser = ReaderBuilder::new().delimiter(delimiter).build();
        // DOS programs end a file with Ctrl-Z.
        Self {
            rest: text.trim_end_matches('\x1a'),
            parser,
            skips_tabs: delimiter != b'\t',
            line: 1,
        }
    }

    /// Passes over `bytes`, and counts the lines that end in them.
    fn advance(&mut self, bytes: usize) -> &'a str {
        let all = self.rest.as_bytes();
        let ends_line =
            |at: &usize| all[*at] == b'\n' || all[*at] == b'\r' && all.get(at + 1) != Some(&b'\n');
        self.line += (0..bytes).filter(ends_line).count();
        let (passed, rest) = self.rest.split_at(bytes);
        self.rest = rest;
        passed
    }

    /// Passes over blanks and, between rows, over empty lines.
    fn skip_blanks(&mut self, between_rows: bool) {
        let is_blank = |byte: &u8| match byte {
            b'\t' => self.skips_tabs,
            b'\r' | b'\n' => between_rows,
            other => *other == b' ',
        };
        self.advance(self.rest.bytes().take_while(is_blank).count());
    }

    fn row(&mut self) -> Row<'a> {
        self.skip_blanks(true);
        let mut row = Row { line: self.line, cells: Vec::new(), unclosed: false };
        let (mut content, mut piece, mut is_last) = (Vec::new(), [0; 64], false);
        while !is_last {
            self.skip_blanks(false);
            let mut length = 0;
            is_last = loop {
                let (state, read, written) =
                    self.parser.read_field(&self.rest.as_bytes()[length..], &mut piece);
                length += read;
                content.extend_from_slice(&piece[..written]);
                match state {
                    ReadFieldResult::Field { record_end } => break record_end,
                    ReadFieldResult::End => break true,
                    ReadFieldResult::InputEmpty | ReadFieldResult::OutputFull => {}
                }
            };
            let typed = self.advance(length);
            let is_quoted = typed.starts_with('"');
            row.unclosed |=
                is_quoted && self.rest.is_empty() && typed.matches('"').count() % 2 == 1;
            let cell: Cow<'a, str> = match typed.get(..content.len()) {
                Some(bare) if bare.as_bytes() == content => bare.trim().into(),
                _ => str::from_utf8(&content).unwrap_or_default().trim().to_owned().into(),
            };
            content.clear();
            let has_room = row.cells.len() + usize::from(cell.is_empty()) <= MAX_COLUMNS;
            row.cells.extend(has_room.then_some(cell));
        }
        while row.cells.pop_if(|cell| cell.is_empty()).is_some() {}
        row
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
