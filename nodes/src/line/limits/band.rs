//! Specification limits, and the decision rule.

use serde::{Deserialize, Serialize};

use crate::line::amount::Amount;
use crate::line::rows::Verdict;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(into = "Saved", try_from = "Saved")]
pub(in crate::line) struct Band {
    pub lower: Option<Amount>,
    pub upper: Option<Amount>,
}

type Saved = [Option<(f64, String)>; 2];

impl From<Band> for Saved {
    fn from(band: Band) -> Self {
        [band.lower, band.upper].map(|limit| limit.map(Amount::saved))
    }
}

impl TryFrom<Saved> for Band {
    type Error = &'static str;

    fn try_from(saved: Saved) -> Result<Self, Self::Error> {
        let [lower, upper] = saved.map(|limit| limit.map(Amount::recalled).transpose());
        Ok(Self { lower: lower?, upper: upper? })
    }
}

impl Band {
    /// From limits, or from a nominal value and a tolerance. `None` if none of them is given.
    pub fn new(
        [lower, upper]: [Option<Amount>; 2],
        nominal: Option<Amount>,
        tolerance: Option<Amount>,
    ) -> Result<Option<Self>, &'static str> {
        let band = match (lower.or(upper), nominal, tolerance) {
            (None, None, None) => return Ok(None),
            (Some(_), None, None) => Self { lower, upper },
            (None, Some(nominal), Some(tolerance)) => {
                let share = tolerance.unit == "%" && nominal.unit != "%";
                if !share && tolerance.mismatch(nominal.unit).is_some() {
                    return Err("`tolerance` has another unit than `nominal`");
                }
                let half = tolerance.value() * if share { nominal.value().abs() } else { 1.0 };
                if tolerance.unit.is_empty()
                    && !nominal.unit.is_empty()
                    && half >= nominal.value().abs()
                    && nominal.value() != 0.0
                {
                    return Err(
                        "`tolerance` has no unit, and as an SI value exceeds `nominal`: write its unit, or `%`",
                    );
                }
                let [lower, upper] = [-half, half].map(|step| {
                    let mut limit = nominal;
                    limit.measured.value += step;
                    Some(limit)
                });
                Self { lower, upper }
            }
            (None, ..) => return Err("`nominal` and `tolerance` go together"),
            _ => return Err("the limits are given in two ways"),
        };
        match (band.lower, band.upper) {
            (Some(lower), Some(upper)) if lower.value() >= upper.value() => {
                Err("the lower limit is not below the upper")
            }
            _ => Ok(Some(band)),
        }
    }

    pub fn mismatch(self, unit: &str) -> Option<String> {
        [self.lower, self.upper].into_iter().flatten().find_map(|limit| limit.mismatch(unit))
    }

    /// Why its bare numbers cannot be meant for a result of this `size`.
    pub fn slip(self, size: f64, unit: &str) -> Option<String> {
        [self.lower, self.upper].into_iter().flatten().find_map(|limit| limit.slip(size, unit))
    }

    /// How far `value` lies inside the nearer limit; negative outside.
    pub fn margin(self, value: f64) -> f64 {
        let above = self.lower.map_or(f64::INFINITY, |lower| value - lower.value());
        above.min(self.upper.map_or(f64::INFINITY, |upper| upper.value() - value))
    }
}

/// Both are in standard uncertainties.
#[derive(Debug, Clone, Copy)]
pub struct Rule {
    pub guard: f64,
    pub hysteresis: f64,
}

impl Rule {
    /// Conformity is shown only inside the limits by a guard band, and nonconformity only outside
    /// them by one, as in ISO 14253-1. A verdict worsens at once, and improves only by a margin.
    pub fn judge(self, margin: f64, uncertainty: f64, before: Verdict) -> Verdict {
        let zone = |margin: f64| match self.guard * uncertainty {
            guard if margin >= guard => Verdict::Pass,
            guard if margin < -guard => Verdict::Fail,
            _ => Verdict::Warn,
        };
        let held = zone(margin - self.hysteresis * uncertainty).min(before);
        if before == Verdict::None { zone(margin) } else { zone(margin).max(held) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_worsens_at_the_guard_band_and_improves_only_beyond_it() {
        use Verdict::{Fail, Pass, Warn};
        let (rule, mut before) = (Rule { guard: 2.0, hysteresis: 1.0 }, Verdict::None);
        let margins = [2.0, 1.9, 2.9, 3.0, 2.1, -2.0, -2.1, -1.1, -0.9, -9.0, 2.5, 9.0];
        let verdicts = margins.map(|margin| {
            before = rule.judge(margin, 1.0, before);
            before
        });
        assert_eq!(
            verdicts,
            [Pass, Warn, Warn, Pass, Pass, Warn, Fail, Fail, Warn, Fail, Warn, Pass]
        );
    }

    #[test]
    fn a_tolerance_is_a_share_or_an_amount() {
        let amount = |text: &str| Amount::try_from(serde_json::Value::from(text)).ok();
        for tolerance in ["1%", "±1%", "0.002mm2/s", "2e-9"] {
            let band =
                Band::new([None; 2], amount("0.2 mm²/s"), amount(tolerance)).unwrap().unwrap();
            assert!((band.margin(0.201e-6) - 1e-9).abs() < 1e-18, "{tolerance}");
            assert!(band.mismatch("m2/s").is_none() && band.mismatch("m").is_some());
        }
        assert!(Band::new([None; 2], amount("0.2mm2/s"), amount("1mm")).is_err());
        assert!(Band::new([None; 2], amount("0.2mm2/s"), amount("-1%")).is_err());
        assert!(Band::new([None; 2], amount("0.2mm2/s"), amount("0.01")).is_err());
        let bare = Band::new([None, amount("80")], None, None).unwrap().unwrap();
        assert!(bare.slip(75e-6, "m").is_some() && bare.slip(75.0, "m").is_none());
        assert!(bare.mismatch("m2/s").is_some());
    }
}
