//! Wording that every message shares.

use std::borrow::Cow;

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

fn nearest<'a>(typed: &str, names: &[&'a str]) -> Option<&'a str> {
    const LONGEST_NAME: usize = 64;
    let plain = |name: &str| -> String {
        name.chars().take(LONGEST_NAME).collect::<String>().to_lowercase().replace(['-', ' '], "_")
    };
    let typed = plain(typed);
    let most = typed.chars().count().div_ceil(3);
    let edits = names.iter().map(|name| (strsim::osa_distance(&typed, &plain(name)), *name));
    edits.min().filter(|(edits, _)| *edits <= most).map(|(_, name)| name)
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
}
