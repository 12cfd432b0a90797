//! Units as products of powers, such as `W/m2/K`.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::fmt;

pub(super) const ANGLE: &str = "deg";
pub(super) const COUNTS: &str = "counts";

/// A power that is smaller is rounding, as is left of 1/3 + 1/3 + 1/3 − 1.
const NEGLIGIBLE_POWER: f64 = 1e-9;

/// Each symbol, its size, and its powers of the base units. The watt and the volt serve as bases,
/// since that is how the units of heat and of detectors are written.
type Symbol = (&'static str, f64, &'static [(&'static str, f64)]);
const PREFIXED: [Symbol; 11] = [
    ("m", 1.0, &[("m", 1.0)]),
    ("s", 1.0, &[("s", 1.0)]),
    ("K", 1.0, &[("K", 1.0)]),
    ("W", 1.0, &[("W", 1.0)]),
    ("V", 1.0, &[("V", 1.0)]),
    ("g", 1e-3, &[("kg", 1.0)]),
    ("Hz", 1.0, &[("s", -1.0)]),
    ("J", 1.0, &[("W", 1.0), ("s", 1.0)]),
    ("A", 1.0, &[("W", 1.0), ("V", -1.0)]),
    ("Pa", 1.0, &[("W", 1.0), ("s", 1.0), ("m", -3.0)]),
    ("rad", 180.0 / PI, &[(ANGLE, 1.0)]),
];
const PLAIN: [Symbol; 9] = [
    ("min", 60.0, &[("s", 1.0)]),
    ("h", 3600.0, &[("s", 1.0)]),
    ("deg", 1.0, &[(ANGLE, 1.0)]),
    ("degC", 1.0, &[("K", 1.0)]),
    ("counts", 1.0, &[(COUNTS, 1.0)]),
    ("ohm", 1.0, &[("V", 2.0), ("W", -1.0)]),
    ("sr", 1.0, &[("sr", 1.0)]),
    ("%", 0.01, &[]),
    ("ppm", 1e-6, &[]),
];
const PREFIXES: [(&str, f64); 8] = [
    ("", 1.0),
    ("G", 1e9),
    ("M", 1e6),
    ("k", 1e3),
    ("c", 1e-2),
    ("m", 1e-3),
    ("u", 1e-6),
    ("n", 1e-9),
];
/// 0 °C in kelvin.
const ICE_POINT: f64 = 273.15;

/// The unit in which values are stored: SI, with angles in degrees. The default is a pure number.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Unit(BTreeMap<String, f64>);

/// A unit as it was written, such as `mm` or `degC`.
#[derive(Debug, Clone, PartialEq)]
pub struct ScaledUnit {
    /// That in which such values are stored.
    pub unit: Unit,
    /// One of it, in `unit`.
    pub size: f64,
    /// Its zero, in `unit`.
    pub zero: f64,
}

/// A text that is no unit.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[error("`{0}` is no unit")]
pub struct UnknownUnit(pub String);

impl Unit {
    pub(super) fn base(name: &str) -> Self {
        Self(BTreeMap::from([(name.to_owned(), 1.0)]))
    }

    /// Whether it is a pure number.
    pub fn is_pure(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether it is a pure number but for counts, which say nothing of what was measured.
    pub fn is_uncalibrated(&self) -> bool {
        self.without(COUNTS).is_pure()
    }

    /// Itself times a power of `other`.
    #[must_use]
    pub fn times(&self, other: &Self, exponent: f64) -> Self {
        let mut powers = self.0.clone();
        for (base, power) in &other.0 {
            *powers.entry(base.clone()).or_default() += exponent * power;
        }
        powers.retain(|_, power| power.abs() > NEGLIGIBLE_POWER);
        Self(powers)
    }

    pub(super) fn powers(&self) -> impl Iterator<Item = (&str, f64)> {
        self.0.iter().map(|(base, &power)| (base.as_str(), power))
    }

    pub(super) fn power_of(&self, base: &str) -> f64 {
        self.0.get(base).copied().unwrap_or(0.0)
    }

    pub(super) fn without(&self, base: &str) -> Self {
        self.times(&Self::base(base), -self.power_of(base))
    }

    /// The factor that turns its degrees into the radians in which a formula reckons.
    pub(super) fn to_radians(&self) -> f64 {
        (PI / 180.0).powf(self.power_of(ANGLE))
    }

    /// As it stands in a sentence.
    pub(super) fn in_words(&self) -> String {
        if self.is_pure() { "a pure number".into() } else { format!("in {self}") }
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut powers: Vec<(&str, f64)> = self.powers().collect();
        let order = [COUNTS, "W", "V", "kg", "m", "s", "K"];
        powers.sort_by_key(|(base, _)| order.iter().position(|known| known == base));
        let side = |sign: f64| -> Vec<String> {
            let factor = |(base, power): &(&str, f64)| match (power.abs() * 1e4).round() / 1e4 {
                1.0 => (*base).to_owned(),
                size => format!("{base}{size}"),
            };
            powers.iter().filter(|(_, power)| sign * power > 0.0).map(factor).collect()
        };
        let above = side(1.0).join("*");
        f.write_str(if above.is_empty() { "1" } else { &above })?;
        side(-1.0).iter().try_for_each(|factor| write!(f, "/{factor}"))
    }
}

impl From<Unit> for ScaledUnit {
    fn from(unit: Unit) -> Self {
        Self { unit, size: 1.0, zero: 0.0 }
    }
}

impl ScaledUnit {
    /// Reads a unit whose symbols are all known.
    pub fn known(text: &str) -> Result<Self, UnknownUnit> {
        let unknown = || UnknownUnit(text.trim().into());
        let plain = in_ascii(text);
        let mut whole = Self::from(Unit::default());
        for (place, part) in plain.split('/').enumerate() {
            let factors =
                part.split('*').filter(|factor| place > 0 || !matches!(*factor, "" | "1"));
            for factor in factors {
                let digits = factor.find(|c: char| c.is_ascii_digit() || c == '-');
                let (name, exponent) = factor.split_at(digits.unwrap_or(factor.len()));
                let exponent = if exponent.is_empty() { Ok(1.0) } else { exponent.parse::<f64>() };
                let exponent =
                    exponent.map_err(|_| unknown())? * if place > 0 { -1.0 } else { 1.0 };
                let (size, unit) = symbol(name).ok_or_else(unknown)?;
                whole.size *= size.powf(exponent);
                whole.unit = whole.unit.times(&unit, exponent);
            }
        }
        whole.zero = if plain == "degC" { ICE_POINT } else { 0.0 };
        Some(whole).filter(|whole| whole.size.is_normal()).ok_or_else(unknown)
    }

    /// The unit that a column states. One that is not known is a base of its own, and an empty text
    /// states none.
    pub fn stated(text: &str) -> Option<Self> {
        let text = Some(text.trim()).filter(|text| !text.is_empty())?;
        Some(Self::known(text).unwrap_or_else(|_| Unit::base(text).into()))
    }

    /// Whether values in it are as they would be stored.
    pub fn is_stored(&self) -> bool {
        (self.size - 1.0).abs() < 1e-12 && self.zero == 0.0
    }

    /// A value in it, as it would be stored.
    pub fn to_stored(&self, value: f64) -> f64 {
        value * self.size + self.zero
    }
}

fn in_ascii(text: &str) -> String {
    const SPELLINGS: [(&str, &str); 9] = [
        ("\u{b5}", "u"),
        ("\u{3bc}", "u"),
        ("°", "deg"),
        ("²", "2"),
        ("³", "3"),
        ("^", ""),
        ("·", "*"),
        (" ", ""),
        ("Ws", "W*s"),
    ];
    SPELLINGS.iter().fold(text.to_owned(), |text, (fancy, plain)| text.replace(fancy, plain))
}

fn symbol(name: &str) -> Option<(f64, Unit)> {
    let find = |symbols: &[Symbol], name: &str, factor: f64| {
        let (_, size, powers) = symbols.iter().find(|symbol| symbol.0 == name)?;
        let powers = powers.iter().map(|&(base, power)| (base.to_owned(), power));
        Some((factor * size, Unit(powers.collect())))
    };
    let prefixed =
        |&(prefix, factor): &(&str, f64)| find(&PREFIXED, name.strip_prefix(prefix)?, factor);
    find(&PLAIN, name, 1.0).or_else(|| PREFIXES.iter().find_map(prefixed))
}
