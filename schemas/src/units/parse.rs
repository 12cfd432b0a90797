//! Reading `30 µm ± 1%`.

use super::Measured;
use super::dimensions::{ALL, Units};

/// Why a text is not a value of the dimension that was asked for, with the remedy.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct UnitError(String);

pub(super) fn measured(typed: &str, units: &Units) -> Result<Measured, UnitError> {
    let refuse = |why: String| UnitError(format!("`{}` {why}", typed.trim()));
    let text = in_ascii(typed);
    let (value, doubt) = match text.split_once("+-") {
        Some((value, doubt)) => (value, Some(doubt)),
        None => (text.as_str(), None),
    };
    let (number, mut symbol) = split_number(value, units).map_err(refuse)?;
    let doubt = doubt.map(|doubt| split_number(doubt, units)).transpose().map_err(refuse)?;
    if let Some((_, shared)) = &doubt
        && symbol.is_empty()
        && shared != "%"
    {
        symbol.clone_from(shared); // 30 ± 0.3 um
    }

    let symbol = spelled(&symbol, units);
    let zero = units.zeros.iter().find(|(name, _)| *name == symbol).map_or(0.0, |(_, zero)| *zero);
    let size = size_of_unit(&symbol, units).map_err(refuse)?;
    let value = number * size + zero;
    let uncertainty = match doubt {
        None => 0.0,
        Some((share, symbol)) if symbol == "%" => (number * size).abs() * share / 100.0,
        Some((amount, symbol)) => {
            amount * size_of_unit(&spelled(&symbol, units), units).map_err(refuse)?
        }
    };
    if !value.is_finite() || !uncertainty.is_finite() {
        Err(refuse("is too large".into()))
    } else if units.positive && value <= 0.0 {
        Err(refuse(format!("is not above zero, as {} must be", units.name)))
    } else if !(units.plausible.0..=units.plausible.1).contains(&value) {
        let (least, greatest) = units.plausible;
        let si = units.symbols.iter().find(|(_, size)| *size == 1.0).map_or("", |(name, _)| name);
        let taken = if symbol.is_empty() {
            format!("has no unit, and taken in {si} ")
        } else {
            String::new()
        };
        Err(refuse(format!(
            "{taken}is not plausible: {} lies from {least:e} to {greatest:e} {si}; write one such as `{}`",
            units.name, units.example
        )))
    } else if uncertainty < 0.0 {
        Err(refuse("has a negative uncertainty".into()))
    } else {
        Ok(Measured { value, uncertainty })
    }
}

/// One spelling for what keyboards and word processors write in several.
fn in_ascii(typed: &str) -> String {
    const SPELLINGS: [(&str, &str); 12] = [
        ("±", "+-"),
        ("+/-", "+-"),
        ("\u{2212}", "-"),
        ("\u{b5}", "u"),
        ("\u{3bc}", "u"),
        ("℃", "degC"),
        ("°", "deg"),
        ("º", "deg"),
        ("²", "2"),
        ("³", "3"),
        ("^", ""),
        ("\u{212a}", "K"),
    ];
    SPELLINGS.iter().fold(typed.to_owned(), |text, (fancy, plain)| text.replace(fancy, plain))
}

/// The symbol among `units` that `typed` can only mean, or else `typed` itself.
fn spelled(typed: &str, units: &Units) -> String {
    const WORDS: [(&[&str], &str); 16] = [
        (&["sec", "second"], "s"),
        (&["msec", "millisecond"], "ms"),
        (&["usec", "microsecond"], "us"),
        (&["minute", "min"], "min"),
        (&["hr", "hour"], "h"),
        (&["meter", "metre"], "m"),
        (&["centimeter", "centimetre"], "cm"),
        (&["millimeter", "millimetre"], "mm"),
        (&["micron", "micrometer", "micrometre"], "um"),
        (&["nanometer", "nanometre"], "nm"),
        (&["hertz"], "Hz"),
        (&["degree", "deg"], "deg"),
        (&["radian"], "rad"),
        (&["c", "celsius", "degreec", "degreesc"], "degC"),
        (&["f", "fahrenheit"], "degF"),
        (&["kelvin"], "K"),
    ];
    let word = |word: &str| {
        let lower = word.to_lowercase();
        let known = WORDS.iter().find(|(words, _)| {
            words.contains(&lower.trim_end_matches('s')) || words.contains(&&*lower)
        });
        known.filter(|_| lower != "fs").map_or(word, |(_, symbol)| symbol).to_owned()
    };
    let plain = match Vec::from_iter(typed.split('/').map(word)).join("/") {
        rate if ["/s", "frame/s", "frames/s"].contains(&&*rate.to_lowercase()) => "Hz".into(),
        other => other,
    };
    // `W/(m2 K)` is `W/m2/K`, but `ms` is not `m/s`.
    let essence = |symbol: &str| {
        (symbol.contains('/'), symbol.to_lowercase().replace(['/', '(', ')', '*', '·', '⋅'], ""))
    };
    // Beside a capital, the case of an m tells milli from mega.
    let keeps_prefix = |own: &str| {
        !own.starts_with(['m', 'M']) || own == own.to_lowercase() || plain.starts_with(&own[..1])
    };
    let symbols = || units.symbols.iter().map(|(own, _)| *own);
    let alike: Vec<&str> = symbols().filter(|own| essence(own) == essence(&plain)).collect();
    match alike[..] {
        [only] if keeps_prefix(only) => only.into(),
        _ => plain,
    }
}

fn split_number(text: &str, units: &Units) -> Result<(f64, String), String> {
    let text = text.trim();
    let numeric = text.find(|c: char| !matches!(c, '0'..='9' | '.' | '+' | '-' | 'e' | 'E'));
    let (number, symbol) = text.split_at(numeric.unwrap_or(text.len()));
    let symbol: String = symbol.chars().filter(|c| !c.is_whitespace()).collect();
    match number.parse() {
        Ok(_) if symbol.starts_with(|c: char| c == ',' || c.is_ascii_digit()) => {
            Err("has a comma or a space in its number; write a decimal point, as in 0.25".into())
        }
        Ok(number) => Ok((number, symbol)),
        Err(_) => Err(format!("is not {}; write one such as `{}`", units.name, units.example)),
    }
}

fn size_of_unit(symbol: &str, units: &Units) -> Result<f64, String> {
    let find = |units: &Units| units.symbols.iter().find(|(name, _)| *name == symbol).copied();
    if let Some((_, size)) = find(units) {
        return Ok(size);
    }
    let known: Vec<&str> = units.symbols.iter().map(|(name, _)| *name).collect();
    let remedy = format!("write it as `{}` (units: {})", units.example, known.join(", "));
    match ALL.iter().find(|other| find(other).is_some()) {
        _ if symbol.is_empty() && units.bare_is_si => Ok(1.0),
        _ if symbol.is_empty() => {
            Err(format!("has no unit, and {} needs one; {remedy}", units.name))
        }
        Some(other) => Err(format!("is {}, not {}; {remedy}", other.name, units.name)),
        None => Err(format!("has the unknown unit `{symbol}`; {remedy}")),
    }
}

#[cfg(test)]
mod tests {
    use super::super::*;
    use super::*;

    #[test]
    fn reads_the_ways_in_which_people_write_a_value() {
        let cases: &[(&str, &Units, f64, f64)] = &[
            ("30um", Length::UNITS, 30e-6, 0.0),
            ("30\u{a0}\u{3bc}m", Length::UNITS, 30e-6, 0.0),
            ("3e-05m", Length::UNITS, 30e-6, 0.0),
            ("30 µm ± 1%", Length::UNITS, 30e-6, 0.3e-6),
            ("0.25mm +- 2.5um", Length::UNITS, 250e-6, 2.5e-6),
            ("30 +/- 0.3 um", Length::UNITS, 30e-6, 0.3e-6),
            ("3 m/min", Speed::UNITS, 0.05, 0.0),
            ("300 °C ± 2 °C", Temperature::UNITS, 573.15, 2.0),
            ("\u{2212}10°", Angle::UNITS, -10.0, 0.0),
            ("0.18 mm²/s", Diffusivity::UNITS, 0.18e-6, 0.0),
            ("1.1e-7", Diffusivity::UNITS, 1.1e-7, 0.0),
            ("20 microns ±1%", Length::UNITS, 20e-6, 0.2e-6),
            ("25 FPS", Frequency::UNITS, 25.0, 0.0),
            ("25 frames/sec", Frequency::UNITS, 25.0, 0.0),
            ("2hz", Frequency::UNITS, 2.0, 0.0),
            ("5mHz", Frequency::UNITS, 5e-3, 0.0),
            ("20 MM/SEC", Speed::UNITS, 0.02, 0.0),
            ("3 secs", Time::UNITS, 3.0, 0.0),
            ("25C", Temperature::UNITS, 298.15, 0.0),
            ("212 °F", Temperature::UNITS, 373.15, 0.0),
            ("10 W/(m² K)", HeatTransfer::UNITS, 10.0, 0.0),
        ];
        for &(text, units, value, uncertainty) in cases {
            let read = measured(text, units).unwrap();
            assert!((read.value / value - 1.0).abs() < 1e-12, "{text}: {read:?}");
            assert!((read.uncertainty - uncertainty).abs() <= 1e-12 * uncertainty, "{text}");
        }
    }

    #[test]
    fn refusals_name_the_cause() {
        let cases: &[(&str, &Units, &str)] = &[
            ("30", Length::UNITS, "has no unit"),
            ("30um ± 1", Length::UNITS, "has no unit"),
            ("30Hz", Length::UNITS, "is a frequency, not a length"),
            ("30 furlong", Length::UNITS, "unknown unit `furlong`"),
            ("0,25mm", Length::UNITS, "decimal point"),
            ("1 000 Hz", Frequency::UNITS, "decimal point"),
            ("0mm", Length::UNITS, "not above zero"),
            ("1e999m", Length::UNITS, "too large"),
            ("NaN m", Length::UNITS, "is not a length"),
            ("5mhz", Frequency::UNITS, "unknown unit"),
            ("5MW", Power::UNITS, "unknown unit"),
            ("5ms", Speed::UNITS, "is a time"),
            ("-1s", Delay::UNITS, "not plausible"),
            ("1.76", HeatCapacity::UNITS, "has no unit, and taken in J/m3/K is not plausible"),
            ("25", HeatFlux::UNITS, "not plausible"),
            ("0.18 m2/s", Diffusivity::UNITS, "not plausible"),
            ("10degC", TemperatureDifference::UNITS, "not a temperature difference"),
        ];
        for (text, units, cause) in cases {
            let message = measured(text, units).unwrap_err().to_string();
            assert!(message.contains(cause), "{text}: {message}");
        }
    }
}
