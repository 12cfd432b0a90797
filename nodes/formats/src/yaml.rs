//! The one reader of YAML: its limits, and what it says of the slips that people make.

use std::ops::Range;
use std::path::Path;

use serde::de::DeserializeOwned;
use serde_saphyr::{
    Location, MessageFormatter, NonFiniteFloatPolicy, Spanned, UserMessageFormatter,
};

use crate::FormatError;

/// The size of a file that a person writes.
pub const MAX_BYTES: u64 = 1 << 20;
const MAX_DEPTH: usize = 32;
const MAX_ALIASES: usize = 1000;
const MAX_VALUES: usize = 100_000;

/// Why a text cannot be read.
#[derive(Debug)]
pub struct Fault {
    /// What is wrong.
    pub cause: String,
    /// What to do about it, if the fault shows that.
    pub remedy: Option<String>,
    /// The bytes at fault, if any are.
    pub span: Option<Range<usize>>,
}

/// Reads one document.
pub fn parse<T: DeserializeOwned>(text: &str) -> Result<T, Fault> {
    let mut options = serde_saphyr::options! {
        strict_booleans: true,
        with_snippet: false,
        non_finite_float_policy: NonFiniteFloatPolicy::AsString,
        budget: serde_saphyr::budget! {
            max_depth: MAX_DEPTH,
            max_aliases: MAX_ALIASES,
            max_nodes: MAX_VALUES,
            max_total_scalar_bytes: text.len() + (3 << 20),
            enforce_alias_anchor_ratio: false,
        },
    };
    options.alias_limits.max_total_replayed_events = MAX_VALUES;
    // YAML takes a no-break space for a letter, and so would read another structure.
    if let Some(fault) = odd_indentation(text, '\u{a0}', "no-break spaces") {
        return Err(fault);
    }
    serde_saphyr::from_str_with_options(text, options)
        .map_err(|error| pasting_slip(text).unwrap_or_else(|| explained(&error, text)))
}

/// Reads the file at `path`, whose content is `text`. `manual` is the remedy of last resort.
pub fn parse_file<T: DeserializeOwned>(
    path: &Path,
    text: &str,
    manual: &str,
) -> Result<T, FormatError> {
    parse(text).map_err(|Fault { cause, remedy, span }| {
        let error = FormatError::new(path, cause, remedy.unwrap_or_else(|| manual.into()));
        let Some(before) = span.map(|span| &text[..text.floor_char_boundary(span.start)]) else {
            return error;
        };
        let before = before.replace("\r\n", "\n");
        let mut lines = before.split(['\n', '\r']);
        error.at(lines.clone().count(), lines.next_back().map_or(0, |it| it.chars().count()) + 1)
    })
}

/// A fault of the value at a place in a file.
pub fn fault(path: &Path, at: Location, cause: impl Into<String>, remedy: &str) -> FormatError {
    FormatError::new(path, cause, remedy).at(at.line() as usize, at.column() as usize)
}

/// Refuses a file of `things`, such as scenes, whose `version` is not the `known` one.
pub fn check_version(
    path: &Path,
    things: &str,
    version: &Spanned<u64>,
    known: u64,
) -> Result<(), FormatError> {
    if version.value == known {
        return Ok(());
    }
    let cause = format!("this thermopipe does not know {things} of version {}", version.value);
    let remedy = format!("it reads version {known}, so update it");
    Err(fault(path, version.referenced, cause, &remedy))
}

/// The bytes of `text` that lie at a place.
pub fn bytes(location: Location, text: &str) -> Range<usize> {
    let span = location.span();
    let of_character = || text.char_indices().nth(span.offset() as usize).map(|(byte, _)| byte);
    let start = span.byte_offset().map(|byte| byte as usize).or_else(of_character);
    let start = start.unwrap_or(text.len());
    start..start + span.byte_len().unwrap_or(0) as usize
}

fn explained(error: &serde_saphyr::Error, text: &str) -> Fault {
    let message = UserMessageFormatter.format_message(error.original_error());
    let exceeds_a_limit = ["limit", "too complex"].iter().any(|words| message.contains(words));
    let (cause, remedy) = if error.budget_breach().is_some() || exceeds_a_limit {
        let limits = format!("{MAX_VALUES} values, {MAX_ALIASES} aliases and {MAX_DEPTH} levels");
        (&*message, Some(format!("a file may have {limits}")))
    } else if text.trim().is_empty() {
        ("it is empty", None)
    } else if message.contains("unit value") || message.contains("variant `~`") {
        ("a value is missing here", Some("write one after the colon".into()))
    } else if message.contains("duplicate") {
        (&*message, Some("remove or rename one of the two".into()))
    } else if ["invalid u", "invalid i"].iter().any(|start| {
        message
            .strip_prefix(start)
            .is_some_and(|bits| bits.starts_with(|c: char| c.is_ascii_digit() || c == 's'))
    }) {
        ("this is not a whole number in range", Some("write one without quotes or a point".into()))
    } else {
        (&*message, None)
    };
    Fault { cause: cause.into(), remedy, span: error.location().map(|it| bytes(it, text)) }
}

/// The parser notices these some lines later, if at all, and then blames something else.
fn pasting_slip(text: &str) -> Option<Fault> {
    let slip = |pattern: &str, cause: &str, remedy: &str| {
        let span = text.find(pattern).map(|start| start..start + pattern.len())?;
        Some(Fault { cause: cause.into(), remedy: Some(remedy.into()), span: Some(span) })
    };
    odd_indentation(text, '\t', "tabs")
        .or_else(|| slip(":\u{a0}", "a no-break space follows this colon", "type a plain space"))
        .or_else(|| slip("```", "this is Markdown, not YAML", "remove the lines of backticks"))
}

fn odd_indentation(text: &str, odd: char, name: &str) -> Option<Fault> {
    let mut start = 0;
    for line in text.split_inclusive('\n') {
        let content = line.trim_start();
        let indentation = &line[..line.len() - content.len()];
        if indentation.contains(odd) && !content.is_empty() && !content.starts_with('#') {
            return Some(Fault {
                cause: format!("this line is indented with {name}, which YAML does not allow"),
                remedy: Some("indent every line with plain spaces".into()),
                span: Some(start..start + indentation.len()),
            });
        }
        start += line.len();
    }
    None
}
