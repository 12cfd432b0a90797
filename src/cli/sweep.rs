//! `--sweep NAME=FROM..TO`: the values that one setting runs through.

use std::str::FromStr;

use crate::spec::Setting;

/// A range that spans this factor or more is divided geometrically.
const GEOMETRIC: f64 = 10.0;

#[derive(Debug, Clone, PartialEq)]
pub struct Sweep {
    name: String,
    unit: String,
    ends: (f64, f64),
}

/// Why a text is no [`Sweep`].
#[derive(Debug, thiserror::Error)]
pub enum SweepError {
    #[error("write NAME=FROM..TO, as in frequency=1mHz..100mHz")]
    Form,
    #[error("write both ends in one unit, not `{0}` and `{1}`")]
    Units(String, String),
}

impl FromStr for Sweep {
    type Err = SweepError;

    fn from_str(text: &str) -> Result<Self, SweepError> {
        let (name, range) = text.split_once('=').ok_or(SweepError::Form)?;
        let (from, to) = range.split_once("..").ok_or(SweepError::Form)?;
        let ((from, from_unit), (to, unit)) = (
            number_and_unit(from).ok_or(SweepError::Form)?,
            number_and_unit(to).ok_or(SweepError::Form)?,
        );
        if !from_unit.is_empty() && from_unit != unit {
            return Err(SweepError::Units(from_unit.into(), unit.into()));
        }
        Ok(Self { name: name.trim().into(), unit: unit.into(), ends: (from, to) })
    }
}

fn number_and_unit(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let split = |at: usize| Some((text.get(..at)?.parse::<f64>().ok()?, text[at..].trim()));
    (1..=text.len()).rev().find_map(split).filter(|(number, _)| number.is_finite())
}

impl Sweep {
    /// The heading of its column, with the unit in which it was typed.
    pub fn heading(&self) -> String {
        if self.unit.is_empty() {
            self.name.clone()
        } else {
            format!("{}_{}", self.name, self.unit)
        }
    }

    /// Each of `count` values, and the setting that states it.
    pub fn steps(&self, count: u16) -> impl Iterator<Item = (f64, Setting)> {
        let (from, to) = self.ends;
        let geometric = from * to > 0.0 && (to / from).max(from / to) >= GEOMETRIC;
        (0..count).map(move |step| {
            let share = f64::from(step) / f64::from(count - 1);
            let exact =
                if geometric { from * (to / from).powf(share) } else { from + (to - from) * share };
            let value = format!("{exact:.5e}").parse().unwrap_or(exact);
            (value, Setting { name: self.name.clone(), value: format!("{value}{}", self.unit) })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn values(text: &str) -> Vec<String> {
        text.parse::<Sweep>().unwrap().steps(3).map(|(_, setting)| setting.value).collect()
    }

    #[test]
    fn a_wide_range_is_geometric_and_a_narrow_one_even() {
        assert_eq!(values("f=1e-1 mHz..10 mHz"), ["0.1mHz", "1mHz", "10mHz"]);
        assert_eq!(values("r=0..13µm"), ["0µm", "6.5µm", "13µm"]);
        assert!("f=1mHz..1Hz".parse::<Sweep>().unwrap_err().to_string().contains("one unit"));
    }
}
