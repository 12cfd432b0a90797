//! Stored names as a reader would write them.

/// Parts of names that are written otherwise in a text.
const SPELLINGS: [(&str, &str); 6] = [
    ("col", "column"),
    ("rms", "RMS"),
    ("ewma", "EWMA"),
    ("utc", "UTC"),
    ("biot", "Biot number"),
    ("kappa", "κ"),
];
const COMPOUNDS: [(&str, &str); 3] =
    [("held out", "held-out"), ("in phase", "in-phase part"), (" total", ", total")];

/// `held_out_error_total` as `held-out error, total`. What is in words already stays as it is.
pub fn words(name: &str) -> String {
    if name.contains(' ') {
        return name.replace('_', " ");
    }
    let spelled = name.split('_').map(|part| {
        SPELLINGS.iter().find(|(short, _)| *short == part).map_or(part, |(_, long)| long)
    });
    let joined = spelled.collect::<Vec<_>>().join(" ");
    COMPOUNDS.iter().fold(joined, |text, (apart, together)| {
        let (start, end) = (format!("{apart} "), format!("{together} "));
        match (text.strip_prefix(&start), text.strip_suffix(apart)) {
            (Some(rest), _) => end + rest,
            (_, Some(rest)) if rest.is_empty() || apart.starts_with(' ') => {
                rest.to_owned() + together
            }
            _ => text,
        }
    })
}

/// A title as the name of a file: `Phase, 0.5 Hz` as `phase_0.5_hz`.
pub fn file_stem(title: &str) -> String {
    const LONGEST: usize = 80;
    let lower = title.replace('µ', "u").to_lowercase();
    let parts = lower.split(|c: char| !c.is_alphanumeric() && c != '.');
    let parts = parts.map(|part| part.trim_matches('.')).filter(|part| !part.is_empty());
    let stem = parts.collect::<Vec<_>>().join("_");
    if stem.is_empty() { "figure".into() } else { stem[..stem.floor_char_boundary(LONGEST)].into() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_become_words() {
        assert_eq!(words("held_out_error_total"), "held-out error, total");
        assert_eq!(words("centre_col"), "centre column");
        assert_eq!(words("thin_phase"), "thin phase");
    }

    #[test]
    fn no_title_names_a_file_in_another_folder() {
        assert_eq!(file_stem("Phase, 0.5 Hz"), "phase_0.5_hz");
        assert_eq!(file_stem("../../etc\\x"), "etc_x");
        assert_eq!(file_stem("/.."), "figure");
    }
}
