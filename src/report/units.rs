//! Numbers as a paper prints them: in a handy unit, and to the digits that mean something.

use thermopipe_schemas::units::{
    Angle, Diffusivity, Dimension, Frequency, Length, Speed, TemperatureDifference, Time, Units,
};

use crate::text::with_uncertainty;

/// For an SI unit: from which size on another is used, that one's own size, and its symbol.
const HANDY: [(&str, f64, f64, &str); 14] = [
    ("m", 10.0, 1.0, "m"),
    ("m", 3e-4, 1e-3, "mm"),
    ("m", 1e-8, 1e-6, "µm"),
    ("m", 1e-30, 1e-9, "nm"),
    ("m2", 0.0, 1e-6, "mm²"),
    ("m2/s", 0.0, 1e-6, "mm²/s"),
    ("m/s", 1.0, 1.0, "m/s"),
    ("m/s", 0.0, 1e-3, "mm/s"),
    ("s", 259_200.0, 86_400.0, "d"),
    ("s", 7200.0, 3600.0, "h"),
    ("s", 0.2, 1.0, "s"),
    ("s", 2e-4, 1e-3, "ms"),
    ("s", 1e-30, 1e-6, "µs"),
    ("deg", 0.0, 1.0, "°"),
];

/// A unit in which to show numbers.
#[derive(Debug, Clone, PartialEq)]
pub struct Unit {
    /// In the stored unit.
    pub size: f64,
    pub symbol: String,
}

impl Unit {
    /// For numbers of about `magnitude`, stored in `unit`.
    pub fn handy(unit: &str, magnitude: f64) -> Self {
        let handy = HANDY.iter().find(|(si, least, ..)| *si == unit && magnitude.abs() >= *least);
        match handy {
            Some(&(.., size, symbol)) => Self { size, symbol: symbol.into() },
            None if unit == "1" => Self { size: 1.0, symbol: String::new() },
            None => {
                let spellings = [("m2", "m²"), ("m3", "m³"), ("s0.5", "√s"), ("um", "µm")];
                let symbol =
                    spellings.iter().fold(unit.to_owned(), |symbol, (a, b)| symbol.replace(a, b));
                Self { size: 1.0, symbol }
            }
        }
    }

    /// The same for a result, whose name may say that it is a share.
    pub fn of_quantity(name: &str, unit: &str, magnitude: f64) -> Self {
        if unit == "1" && name.ends_with("_share") {
            Self::percent()
        } else {
            Self::handy(unit, magnitude)
        }
    }

    /// `0.18002 ± 0.00011 mm²/s`.
    pub fn measured(&self, value: f64, uncertainty: f64) -> String {
        if uncertainty == 0.0 {
            return self.rounded(value, 6);
        }
        let (value, uncertainty) = (value / self.size, uncertainty / self.size);
        // `17150 ± 670` reads more easily than the same with a power of ten.
        match uncertainty >= 99.5 && value.abs().max(uncertainty) < 1e6 {
            true => self.after(&without_exponent(value, uncertainty)),
            false => self.after(&with_uncertainty(value, uncertainty)),
        }
    }

    /// `+0.0031 ± 0.0012 mm²/s`, with the decimals of the values that it lies between.
    pub fn difference(&self, value: f64, uncertainty: f64) -> String {
        let shown = match (1e-6..1e6).contains(&(uncertainty / self.size)) {
            true => self.after(&without_exponent(value / self.size, uncertainty / self.size)),
            false => self.measured(value, uncertainty),
        };
        let is_zero = shown
            .split(' ')
            .next()
            .is_some_and(|number| !number.contains(|c| matches!(c, '1'..='9')));
        match shown.strip_prefix('(') {
            _ if value <= 0.0 || is_zero => shown,
            Some(rest) => format!("(+{rest}"),
            None => format!("+{shown}"),
        }
    }

    /// `0.1496 to 0.2104 mm²/s`, as far as two digits of an `uncertainty`, which is not shown.
    pub fn span(&self, ends: [f64; 2], uncertainty: f64) -> String {
        let decimals = (1.0 - (uncertainty / self.size).log10().floor()).max(0.0);
        let [low, high] = ends.map(|end| match decimals <= 7.0 && (end / self.size).abs() < 1e7 {
            true => {
                let step = 10_f64.powf(-decimals);
                // Adding zero turns a rounded −0 into 0.
                format!("{:.*}", decimals as usize, (end / self.size / step).round() * step + 0.0)
            }
            false => significant(end / self.size, 5),
        });
        format!("{} to {}", typeset(&low), self.after(&high))
    }

    /// The same unit, for numbers under a heading that names it.
    pub fn bare(&self) -> Self {
        Self { size: self.size, symbol: String::new() }
    }

    pub fn percent() -> Self {
        Self { size: 0.01, symbol: "%".into() }
    }

    /// To at most so many significant `digits`.
    pub fn rounded(&self, value: f64, digits: usize) -> String {
        self.after(&significant(value / self.size, digits))
    }

    fn after(&self, number: &str) -> String {
        let space = if matches!(self.symbol.as_str(), "" | "°") { "" } else { " " };
        format!("{}{space}{}", typeset(number), self.symbol)
    }
}

/// The uncertainty to two digits, and the value to the same place.
fn without_exponent(value: f64, uncertainty: f64) -> String {
    let rounded: f64 = format!("{uncertainty:.1e}").parse().unwrap_or(uncertainty);
    let last = (rounded.log10() + 1e-9).floor() - 1.0;
    let (step, decimals) = (10_f64.powf(last), (-last).max(0.0) as usize);
    format!("{:.decimals$} ± {rounded:.decimals$}", (value / step).round() * step + 0.0)
}

/// A number that a user has `typed`, such as `40um`, in the `stored` unit. A bare one is in that unit.
pub fn read(typed: &str, stored: &str) -> Option<f64> {
    let dimensions: [&Units; 7] = [
        Length::UNITS,
        Time::UNITS,
        Frequency::UNITS,
        Speed::UNITS,
        TemperatureDifference::UNITS,
        Angle::UNITS,
        Diffusivity::UNITS,
    ];
    let own = dimensions.into_iter().find(|units| units.symbols.contains(&(stored, 1.0)));
    let symbols = own.map_or(&[][..], |units| units.symbols).iter().copied();
    let spellings = [("µ", "u"), ("μ", "u"), ("²", "2"), ("°", "deg"), ("−", "-")];
    let typed = spellings.iter().fold(typed.to_owned(), |typed, (a, b)| typed.replace(a, b));
    let number = |(symbol, size): (&str, f64)| {
        Some(typed.trim().strip_suffix(symbol)?.trim().parse::<f64>().ok()? * size)
    };
    let found = [("", 1.0), (stored, 1.0)].into_iter().chain(symbols).find_map(number);
    found.filter(|value| value.is_finite())
}

/// To at most so many significant `digits`, with an exponent only where it saves zeros.
pub fn significant(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    let is_plain = rounded == 0.0 || (1e-5..1e7).contains(&rounded.abs());
    if is_plain { format!("{}", rounded + 0.0) } else { format!("{rounded:e}") }
}

/// `-2e-7` as `−2 × 10⁻⁷`.
pub fn typeset(number: &str) -> String {
    let (digits, exponent) = number.split_once('e').unwrap_or((number, ""));
    let power =
        exponent.parse().map_or(String::new(), |power| format!(" × {}", power_of_ten(power)));
    digits.replace('-', "−") + &power
}

/// `10⁻⁷`.
pub fn power_of_ten(exponent: i32) -> String {
    let raised = |c: char| match c.to_digit(10) {
        Some(digit) => ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'][digit as usize],
        None => '⁻',
    };
    format!("10{}", exponent.to_string().chars().map(raised).collect::<String>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_result_is_shown_in_a_handy_unit() {
        let shown = |unit, value, doubt| Unit::handy(unit, value).measured(value, doubt);
        assert_eq!(shown("m2/s", 1.80021e-7, 1.1e-10), "0.18002 ± 0.00011 mm²/s");
        assert_eq!(shown("m", 45.21e-6, 0.3e-6), "45.21 ± 0.30 µm");
        assert_eq!(shown("deg", -30.0, 1.5), "−30.0 ± 1.5°");
        assert_eq!(shown("1/K", -5.2e-5, 3e-7), "(−5.200 ± 0.030) × 10⁻⁵ 1/K");
        assert_eq!(shown("1", 3.0, 0.0), "3");
        assert_eq!(shown("K/m", 17_153.0, 668.0), "17150 ± 670 K/m");
        let kelvin = Unit::handy("K", 1.0);
        assert_eq!(kelvin.difference(-1e-9, 1.1e-5), "0.000000 ± 0.000011 K");
        assert_eq!(kelvin.difference(0.3172, 0.0996), "+0.32 ± 0.10 K");
    }

    #[test]
    fn a_typed_number_takes_only_units_of_its_own_kind() {
        assert_eq!(read("-2 mm", "m"), Some(-0.002));
        assert_eq!(read("0.5mm²/s", "m2/s"), Some(5e-7));
        assert_eq!(read("4000counts", "counts"), Some(4000.0));
        assert_eq!([read("2mm", "K"), read("nan", "K"), read("20degC", "K")], [None; 3]);
    }
}
