//! Finding columns by name and unit: `time_s`, `Time (ms)`, `TIME / s`.

use std::fmt;

use super::TITLE_ROWS;
use super::rows::{Row, Rows, Separator};

/// A column that a reader of tables asks for.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Heading<'a> {
    /// Its name without the unit, such as `time` or `thickness_1`.
    pub name: &'a str,
    /// Each unit that the header may state, and its size. The first is the one to suggest. An empty
    /// symbol lets the header state none, as does an empty list.
    pub units: &'a [(&'a str, f64)],
}

impl Heading<'_> {
    /// The column of times. Without a unit it must hold dates or clock times, so that has no size.
    pub const TIME: Heading<'static> = Heading {
        name: "time",
        units: &[
            ("s", 1.0),
            ("sec", 1.0),
            ("seconds", 1.0),
            ("ms", 1e-3),
            ("us", 1e-6),
            ("ns", 1e-9),
            ("min", 60.0),
            ("h", 3600.0),
            ("", f64::NAN),
            ("utc", f64::NAN),
            ("hh:mm:ss", f64::NAN),
        ],
    };
    /// Its units that have a size, for times that cannot be a clock's.
    pub const SPANS: &'static [(&'static str, f64)] = {
        let mut units = Self::TIME.units;
        while let [sized @ .., (_, size)] = units
            && size.is_nan()
        {
            units = sized;
        }
        units
    };
    /// What else loggers call it, in the order in which it is sought.
    pub const TIME_NAMES: [&'static str; 5] =
        ["timestamp", "elapsed time", "elapsed", "date time", "t"];

    /// Whether a header's `cell` is that of this column.
    pub fn heads(&self, cell: &str) -> bool {
        self.scale_of(cell).is_some()
    }

    /// The size of the unit in which `cell` heads this column, if it does.
    pub(super) fn scale_of(&self, cell: &str) -> Option<f64> {
        let cell = essence(cell);
        let unit = cell.strip_prefix(&essence(self.name))?;
        let units = if self.units.is_empty() { &[("", 1.0)] } else { self.units };
        let size_of = |unit| units.iter().find(|(symbol, _)| essence(symbol) == unit);
        size_of(unit).or_else(|| size_of(unit.strip_prefix("in")?)).map(|(_, size)| *size)
    }
}

impl fmt::Display for Heading<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.units.first() {
            Some((unit, _)) if !unit.is_empty() => write!(f, "{}_{unit}", self.name),
            _ => f.write_str(self.name),
        }
    }
}

/// Letters and digits in lower case, so that spelling and punctuation do not matter.
pub(super) fn essence(text: &str) -> String {
    let text = text.to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u").replace('°', "deg");
    text.replace('²', "2").chars().filter(|&c| c.is_alphanumeric() || c == '%').collect()
}

/// The [`essence`] of the last of several words in a header's `cell`, which is its unit if it has one.
pub(super) fn unit_in(cell: &str) -> String {
    let cell = cell.trim_end();
    let unit = cell.rsplit_once(['_', ' ', '(', '[', '/']).map(|(_, unit)| essence(unit));
    unit.filter(|unit| unit.contains(char::is_alphabetic) || unit == "%").unwrap_or_default()
}

/// Whether a header's `cell` is `name` with a slip of the pen, or with a unit that is not known.
pub(super) fn resembles(cell: &str, name: &str) -> bool {
    /// Shorter names are too like other words.
    const SHORTEST: usize = 4;
    let (own, name) = (essence(cell.split(['(', '[']).next().unwrap_or(cell)), essence(name));
    let slips = if name.len() > 2 * SHORTEST { 2 } else { 1 };
    // A slip is seldom in the first letter, which alone tells `u phase` from `phase`.
    let begins_alike = own.chars().next() == name.chars().next();
    name.len() >= SHORTEST && begins_alike && strsim::osa_distance(&own, &name) <= slips
}

pub(super) struct Header {
    pub cells: Vec<String>,
    pub line: usize,
    pub last_line: usize,
}

/// The first row that names every required column, alone or with a row of units under it.
pub(super) fn find_header(
    text: &str,
    separator: Separator,
    required: &[Heading<'_>],
) -> Option<Header> {
    let complete = |cells: &[String]| {
        required.iter().all(|heading| cells.iter().any(|cell| heading.scale_of(cell).is_some()))
    };
    let mut rows = Rows::new(text, separator).take(TITLE_ROWS).peekable();
    while let Some(row) = rows.next() {
        // Under a wrong separator every row is tried, and nearly all are numbers.
        let is_name = |c: char| c.is_alphabetic() && !"eE".contains(c);
        if !required.is_empty() && !row.cells.iter().any(|cell| cell.contains(is_name)) {
            continue;
        }
        let cells = names(&row, separator);
        if let Some(below) = rows.peek() {
            let with_unit = |(k, name): (usize, &String)| {
                let unit = below.cell(k).trim_matches(['(', ')', '[', ']']);
                let is_new = ![String::new(), unit_in(name)].contains(&essence(unit));
                if is_new { format!("{name} ({unit})").trim().to_owned() } else { name.clone() }
            };
            let joined: Vec<String> = cells.iter().enumerate().map(with_unit).collect();
            let has_words = |row: &Row<'_>| row.cells.iter().any(|cell| !essence(cell).is_empty());
            let is_value = |cell: &str| {
                cell.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
                    && !cell.starts_with("1/")
                    && cell != "1"
            };
            // A table of which nothing is required may hold text alone.
            let are_units = !required.is_empty()
                && has_words(below)
                && !below.is_comment()
                && !below.cells.iter().any(|cell| is_value(cell))
                && joined != cells;
            if has_words(&row) && complete(&joined) && (are_units || !complete(&cells)) {
                return Some(Header { cells: joined, line: row.line, last_line: below.line });
            }
        }
        if complete(&cells) {
            let units = rows.peek().filter(|below| repeats_units(&cells, below, required));
            let last_line = units.map_or(row.line, |below| below.line);
            return Some(Header { cells, line: row.line, last_line });
        }
    }
    None
}

/// Whether `below` only states again the units that the header's `cells` have.
fn repeats_units(cells: &[String], below: &Row<'_>, required: &[Heading<'_>]) -> bool {
    let repeats = |heading: &Heading<'_>| {
        cells.iter().enumerate().any(|(k, cell)| {
            let restated = heading.scale_of(&format!("{} {}", heading.name, below.cell(k)));
            !essence(below.cell(k)).is_empty()
                && restated.is_some()
                && restated.map(f64::to_bits) == heading.scale_of(cell).map(f64::to_bits)
        })
    };
    let mut with_units = required.iter().filter(|heading| !heading.units.is_empty()).peekable();
    let says_nothing_new = |(k, cell): (usize, &String)| {
        [String::new(), unit_in(cell)].contains(&essence(below.cell(k)))
    };
    with_units.peek().is_some() && with_units.all(repeats)
        || below.cells.len() <= cells.len() && cells.iter().enumerate().all(says_nothing_new)
}

fn names(row: &Row<'_>, separator: Separator) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for cell in &row.cells {
        match (separator, names.last_mut()) {
            // NumPy writes its header as a comment.
            (Separator::Spaces, None) if cell == "#" => {}
            (Separator::Spaces, Some(name)) if cell.starts_with(['(', '[']) => name.push_str(cell),
            _ => names.push(cell.to_string()),
        }
    }
    names
}
