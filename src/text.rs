//! Wording that every message shares.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

/// `text` with its control characters spelled out, so that it cannot command a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    let reorders = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let harmful = |c: char| c.is_control() || reorders(c);
    if !text.contains(harmful) {
        return text.into();
    }
    let mut shown = String::new();
    for c in text.chars() {
        if harmful(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown.into()
}

/// "`a`, `b`, `c`".
pub fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

/// `text` in lines that fit a terminal, all but the first with an `indent`.
pub fn wrapped(text: &str, indent: usize) -> String {
    const WIDTH: usize = 100;
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace().map(printable) {
        match lines.last_mut() {
            Some(line) if indent + line.chars().count() + word.chars().count() < WIDTH => {
                *line += &format!(" {word}")
            }
            _ => lines.push(word.into()),
        }
    }
    lines.join(&format!("\n{:indent$}", ""))
}

/// Indented names, each with its text beside it.
pub fn columns(rows: impl Iterator<Item = (String, String)>) -> String {
    let rows: Vec<(String, String)> = rows.collect();
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let line = |(name, text): &(String, String)| {
        format!("  {:width$}  {}", printable(name), wrapped(text, width + 4)).trim_end().to_owned()
            + "\n"
    };
    rows.iter().map(line).collect()
}

/// Each path without the folders that all of them lie in.
pub fn short_names(paths: &[PathBuf]) -> Vec<&Path> {
    let shares = |above: &&Path| paths.iter().all(|path| path.starts_with(above) && path != above);
    let above = paths.first().and_then(|first| first.ancestors().find(shares));
    paths
        .iter()
        .map(|path| above.and_then(|above| path.strip_prefix(above).ok()).unwrap_or(path))
        .collect()
}

/// The remedy for an unknown name: the nearest known one, or else all of them.
pub fn suggest<'a>(typed: &str, plural: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let mut names: Vec<&str> = known.into_iter().collect();
    names.sort_unstable();
    names.dedup();
    match nearest(typed, &names) {
        Some(name) => format!("did you mean `{name}`?"),
        None if names.is_empty() => format!("there are no {plural}"),
        None => format!("the {plural} are {}", listed(names)),
    }
}

/// The name of which `typed` looks like a slip.
pub fn nearest<'a>(typed: &str, names: &[&'a str]) -> Option<&'a str> {
    const LONGEST_NAME: usize = 64;
    let plain = |name: &str| -> String {
        name.chars().take(LONGEST_NAME).collect::<String>().to_lowercase().replace(['-', ' '], "_")
    };
    let typed = plain(typed);
    let most = typed.chars().count().div_ceil(3);
    let edits = names.iter().map(|name| (strsim::osa_distance(&typed, &plain(name)), *name));
    edits.min().filter(|(edits, _)| *edits <= most).map(|(_, name)| name)
}

/// The uncertainty to two digits and the value to the same place, as JCGM 100 (7.2.6) advises.
pub fn with_uncertainty(value: f64, uncertainty: f64) -> String {
    let exponent = |number: f64, digits: usize| -> i32 {
        let rounded = format!("{number:.*e}", digits - 1);
        rounded.rsplit('e').next().and_then(|digits| digits.parse().ok()).unwrap_or(0)
    };
    let leading = exponent(value.abs().max(uncertainty), 15);
    let last = if uncertainty > 0.0 { exponent(uncertainty, 2) - 1 } else { leading - 5 };
    let last = last.max(leading - 14);
    let scale = if (-3..5).contains(&leading) && last <= 0 { 0 } else { leading };
    let shown =
        |number: f64| format!("{:.*}", (scale - last).max(0) as usize, number / 10_f64.powi(scale));
    match (uncertainty > 0.0, scale) {
        (true, 0) => format!("{} ± {}", shown(value), shown(uncertainty)),
        (true, _) => format!("({} ± {})e{scale}", shown(value), shown(uncertainty)),
        (false, 0) => shown(value),
        (false, _) => format!("{}e{scale}", shown(value)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_near_name_is_offered_and_a_far_one_is_not() {
        let known = ["speed", "pixel", "frame_rate"];
        assert_eq!(suggest("sped", "fields", known), "did you mean `speed`?");
        assert_eq!(suggest("Frame-Rate", "fields", known), "did you mean `frame_rate`?");
        assert_eq!(
            suggest("zoom", "fields", known),
            "the fields are `frame_rate`, `pixel`, `speed`"
        );
    }

    #[test]
    fn control_characters_are_spelled_out() {
        assert_eq!(printable("µm\u{1b}[2J\n"), "µm\\u{1b}[2J\\n");
    }

    #[test]
    fn a_value_is_rounded_to_two_digits_of_its_uncertainty() {
        for (value, uncertainty, shown) in [
            (1.801_234e-7, 2.14e-10, "(1.8012 ± 0.0021)e-7"),
            (45.678, 0.0996, "45.68 ± 0.10"),
            (-0.012_34, 0.5, "-0.01 ± 0.50"),
            (13_512.0, 340.0, "(1.351 ± 0.034)e4"),
            (0.0, 2e-9, "(0.0 ± 2.0)e-9"),
            (2.5, 0.0, "2.50000"),
            (3e-7, 0.0, "3.00000e-7"),
        ] {
            assert_eq!(with_uncertainty(value, uncertainty), shown);
        }
    }
}
