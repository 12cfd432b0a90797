//! Text in a drawing, and the room that it takes.

use crate::report::html::text;

pub const FONT_SIZE: f64 = 13.0;
pub const LINE: f64 = 15.0;

/// About its width in DejaVu Sans, the widest of the fonts that a drawing is likely to get.
pub fn width(plain: &str) -> f64 {
    let ems = |c: char| match c {
        'i' | 'j' | 'l' | 'I' | '.' | ',' | ':' | ';' | '\'' | '|' | ' ' | '·' => 0.32,
        'f' | 't' | 'r' | '(' | ')' | '[' | ']' | '/' | '-' | '²' | '³' | '⁰'..='⁻' => 0.41,
        'm' | 'w' | 'M' | 'W' | '%' | '@' | '…' | '\u{2e80}'.. => 1.0,
        '−' | '×' | '±' | '<' | '>' | '=' | '+' | '&' | '#' => 0.84,
        _ if c.is_uppercase() => 0.74,
        _ => 0.635,
    };
    FONT_SIZE * plain.chars().map(ems).sum::<f64>()
}

/// In at most so many lines of a width. What even those cannot hold is taken from the middle.
pub fn wrapped(plain: &str, room: f64, most_lines: usize) -> Vec<String> {
    let letters: Vec<char> = crate::text::printable(plain).chars().collect();
    // No letter is narrower than 4 pixels.
    let mut kept = letters.len().min(most_lines * (room / 4.0) as usize);
    loop {
        let shown: String = match kept == letters.len() {
            true => letters.iter().collect(),
            false => {
                let (start, end) = (&letters[..kept / 2], &letters[letters.len() - kept / 2..]);
                start.iter().chain(&['…']).chain(end).collect()
            }
        };
        let lines = broken(&shown, room);
        if lines.len() <= most_lines || kept < 2 {
            return lines;
        }
        kept -= 2;
    }
}

/// Breaks after a space or a separator where there is one, and otherwise within the word.
fn broken(plain: &str, room: f64) -> Vec<String> {
    let mut lines = Vec::new();
    let mut line = String::new();
    for word in plain.split_inclusive([' ', '_', '-']) {
        let pieces: Vec<&str> = match width(word.trim_end()) > room {
            true => word.split_inclusive(|_| true).collect(),
            false => vec![word],
        };
        for piece in pieces {
            if !line.is_empty() && width(&line) + width(piece.trim_end()) > room {
                lines.push(std::mem::take(&mut line).trim_end().into());
            }
            line += piece;
        }
    }
    lines.extend((!line.is_empty()).then_some(line));
    lines
}

/// Plain text, anchored at its `start`, `middle` or `end`, and turned by `degrees`.
pub fn label(plain: &str, (x, y): (f64, f64), anchor: &str, degrees: i32) -> String {
    format!(
        "<text transform=\"translate({x:.1} {y:.1}) rotate({degrees})\" text-anchor=\"{anchor}\" \
         dy=\".35em\">{}</text>",
        text(plain)
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_text_is_wrapped_and_keeps_both_its_ends() {
        assert_eq!(wrapped("phase against the rim", 100.0, 3), ["phase against", "the rim"]);
        let lines = wrapped(&format!("begin{}end", "W".repeat(5000)), 150.0, 2);
        assert!(lines.len() == 2 && lines.iter().all(|line| width(line) <= 150.0), "{lines:?}");
        assert!(lines[0].starts_with("begin") && lines[1].ends_with("end"), "{lines:?}");
    }
}
