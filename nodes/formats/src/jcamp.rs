//! JCAMP-DX spectra (McDonald and Wilks 1988), plain or in any of the compressed forms.

use std::collections::HashMap;
use std::path::Path;

use crate::FormatError;

const MAX_POINTS: usize = 10_000_000;
/// The standard allows 80, which not every program keeps to.
const MAX_LINE_BYTES: usize = 1 << 20;

/// The first spectrum of a file, in the file's own order and units.
#[derive(Debug, Clone, PartialEq)]
pub struct Spectrum {
    /// The abscissae.
    pub x: Vec<f64>,
    /// The ordinates; NaN where the file marks one as missing.
    pub y: Vec<f64>,
    /// In capitals, such as `1/CM` or `MICROMETERS`.
    pub x_unit: String,
    /// In capitals, such as `TRANSMITTANCE`.
    pub y_unit: String,
}

/// Whether a text is JCAMP-DX.
pub fn recognises(text: &str) -> bool {
    text.lines()
        .find(|line| !line.trim().is_empty())
        .and_then(record)
        .is_some_and(|(label, _)| label == "TITLE")
}

/// A label, without the characters that labels ignore, and its value.
fn record(line: &str) -> Option<(String, &str)> {
    let (label, value) = line.trim_start().strip_prefix("##")?.split_once('=')?;
    Some((label.to_uppercase().replace([' ', '-', '_', '/'], ""), value.trim()))
}

/// Reads the spectrum in `text`. Messages name `path`.
pub fn parse(path: &Path, text: &str) -> Result<Spectrum, FormatError> {
    let text = text.replace("\r\n", "\n");
    let mut lines =
        (1..).zip(text.split(['\n', '\r']).map(|line| line.split("$$").next().unwrap_or(line)));
    let mut labels = HashMap::new();
    let form = loop {
        let missing = || {
            FormatError::new(path, "it has no `##XYDATA` or `##XYPOINTS`", "export one spectrum")
        };
        match record(lines.next().ok_or_else(missing)?.1) {
            Some((label, form)) if label == "XYDATA" || label == "XYPOINTS" => break form,
            other => labels.extend(other),
        }
    };
    let number = |label: &str, default: Option<f64>| {
        let value = labels.get(label).map_or(default, |text| text.replace(',', ".").parse().ok());
        let cause = format!("`##{label}` is missing or no number");
        value.filter(|value| value.is_finite()).ok_or_else(|| FormatError::damaged(path, cause))
    };
    let count = number("NPOINTS", None)? as usize;
    if !(2..=MAX_POINTS).contains(&count) {
        return Err(FormatError::damaged(
            path,
            format!("it claims {count} points, and may have from 2 to {MAX_POINTS}"),
        ));
    }

    let evenly_spaced = form.contains("++");
    let mut decoder =
        Decoder { values: Vec::new(), limit: 2 * count + 1, ends_in_difference: false };
    for (line, data) in lines.take_while(|(_, line)| !line.trim_start().starts_with("##")) {
        let added = decoder.add(data, evenly_spaced);
        added.map_err(|cause| FormatError::damaged(path, cause).at(line, 1))?;
    }
    let (x, y): (Vec<f64>, Vec<f64>) = if evenly_spaced {
        let (first, last) = (number("FIRSTX", None)?, number("LASTX", None)?);
        let x = (0..count).map(|k| first + (last - first) * k as f64 / (count - 1) as f64);
        (x.collect(), decoder.values)
    } else {
        let factor = number("XFACTOR", Some(1.0))?;
        decoder.values.chunks_exact(2).map(|pair| (pair[0] * factor, pair[1])).unzip()
    };
    if y.len() != count {
        return Err(FormatError::damaged(
            path,
            format!("it holds {} of its {count} points", y.len()),
        ));
    }
    let factor = number("YFACTOR", Some(1.0))?;
    let [x_unit, y_unit] =
        ["XUNITS", "YUNITS"].map(|label| labels.get(label).unwrap_or(&"").to_uppercase());
    Ok(Spectrum { x, y: y.into_iter().map(|value| value * factor).collect(), x_unit, y_unit })
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Token {
    Value(f64),
    Difference(f64),
    /// The token before stands this many times in all.
    Repeat(f64),
}

struct Decoder {
    values: Vec<f64>,
    limit: usize,
    /// If so, the next line starts with the last value again, as a check.
    ends_in_difference: bool,
}

impl Decoder {
    fn add(&mut self, line: &str, starts_with_x: bool) -> Result<(), String> {
        let mut tokens = tokens(line)?.into_iter().skip(starts_with_x.into()).peekable();
        let mut step = 0.0;
        if self.ends_in_difference
            && let Some(check) = tokens.next()
        {
            let agrees = |value: f64| {
                self.values.last().is_some_and(|last| (last - value).abs() <= 1e-9 * last.abs())
            };
            if !matches!(check, Token::Value(value) if agrees(value)) {
                return Err(
                    "the line's check value is not the last value of the line before".into()
                );
            }
            self.ends_in_difference = false;
        }
        for token in tokens {
            let last = self.values.last().copied().ok_or("the data start without a value");
            match token {
                Token::Value(value) => {
                    (step, self.ends_in_difference) = (0.0, false);
                    self.values.push(value);
                }
                Token::Difference(difference) => {
                    (step, self.ends_in_difference) = (difference, true);
                    self.values.push(last? + step);
                }
                Token::Repeat(times) => {
                    let (last, more) = (last?, 1..(times as usize).min(self.limit + 1));
                    self.values.extend(more.map(|k| last + k as f64 * step));
                }
            }
            if self.values.len() > self.limit {
                return Err("there are more values than `##NPOINTS` says".into());
            }
        }
        Ok(())
    }
}

/// In the compressed forms, a letter stands for a token's kind, its sign and its first digit.
fn tokens(line: &str) -> Result<Vec<Token>, String> {
    if line.len() > MAX_LINE_BYTES {
        return Err("the line is over 1 MiB long".into());
    }
    let (mut rest, mut tokens) = (line, Vec::new());
    loop {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == ',' || c == ';');
        let Some(first) = rest.chars().next() else { return Ok(tokens) };
        let from = |zero: char| i32::from(first as u8) - i32::from(zero as u8);
        let (kind, lead): (fn(f64) -> Token, String) = match first {
            '0'..='9' | '+' | '-' | '.' => (Token::Value, first.into()),
            '?' => (Token::Value, "NaN".into()),
            '@'..='I' => (Token::Value, from('@').to_string()),
            'a'..='i' => (Token::Value, (-from('`')).to_string()),
            '%' => (Token::Difference, "0".into()),
            'J'..='R' => (Token::Difference, from('I').to_string()),
            'j'..='r' => (Token::Difference, (-from('i')).to_string()),
            'S'..='Z' => (Token::Repeat, from('R').to_string()),
            's' => (Token::Repeat, "9".into()),
            _ => return Err(format!("`{}` is not part of a number", first.escape_default())),
        };
        let digits =
            |text: &str| text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
        let mut end = 1 + digits(&rest[1..]);
        // `E` is also a compressed 5, so an exponent is known by its sign.
        if ["E+", "E-", "e+", "e-"].iter().any(|exponent| rest[end..].starts_with(exponent)) {
            end += 2 + digits(&rest[end + 2..]);
        }
        let number = (lead + &rest[1..end]).parse();
        tokens.push(kind(number.map_err(|_| format!("`{}` is not a number", &rest[..end]))?));
        rest = &rest[end..];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(form: &str, data: &str) -> Result<Spectrum, FormatError> {
        let text = format!(
            "##TITLE= t\r\n##X_UNITS=1/cm $$ a comment\r\n##FIRSTX=80\r\n##LASTX=10\r\n##NPOINTS=8\r\n\
             ##YFACTOR=0.5\r\n##XYDATA={form}\r\n{data}\r\n##END=\r\n\x1a"
        );
        assert!(recognises(&text));
        parse(Path::new("a.jdx"), &text)
    }

    #[test]
    fn every_form_gives_the_same_spectrum() {
        let even = [
            "80 10 12 14 16\n40 1.6E+01 16 -3 0",
            "80+10+12+14+16+16+16-3+0",
            "80A0A2A4A6Uc@",
            "80A0KU\n50A6Uj9L\n10@",
        ];
        let pairs = read("(XY..XY)", "80,10; 70,12; 60,14; 50,16\n40,16 30,16 20,-3 10,0");
        for spectrum in even.map(|data| read("(X++(Y..Y))", data)).into_iter().chain([pairs]) {
            let spectrum = spectrum.unwrap();
            assert_eq!(spectrum.y, [5.0, 6.0, 7.0, 8.0, 8.0, 8.0, -1.5, 0.0]);
            assert_eq!((spectrum.x[1], spectrum.x_unit.as_str()), (70.0, "1/CM"));
        }
    }

    #[test]
    fn damage_is_named() {
        let cases = [
            ("80A0KU\n50A7Uj9L", "line 9"),
            ("80A0KU", "4 of its 8"),
            ("80A0s99999999999999", "more values"),
            ("80K", "without a value"),
            ("80 1 µ", "not part"),
        ];
        for (data, cause) in cases {
            let message = read("(X++(Y..Y))", data).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
