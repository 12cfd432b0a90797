//! An axis: where values fall on it, and its round ticks.

use thermopipe_schemas::figures::Axis;

use super::lettering;
use crate::report::units::{Unit, power_of_ten, significant, typeset};
use crate::report::words::words;

/// The length of an axis in the drawing, which decides how many labels it can hold.
#[derive(Clone, Copy)]
pub enum Room {
    Across(f64),
    Upright(f64),
}

impl Room {
    /// Whether `ticks` that are a share of the axis `apart` leave a gap between their labels.
    fn holds(self, ticks: &[(f64, String)], apart: f64) -> bool {
        match self {
            Self::Across(length) => apart * length > widest(ticks) + 14.0,
            Self::Upright(length) => apart * length > 1.5 * lettering::LINE,
        }
    }
}

pub struct Scale {
    /// The values at its ends, as logarithms on a logarithmic axis.
    ends: [f64; 2],
    logarithmic: bool,
    /// The quantity and its unit.
    pub title: String,
    /// Each tick's share of the length, and its label, which may be empty.
    pub ticks: Vec<(f64, String)>,
}

impl Scale {
    /// With room around `values`.
    pub fn around(axis: &Axis, values: impl Iterator<Item = f64>, room: Room) -> Self {
        let places =
            values.map(|value| place(axis.logarithmic, value)).filter(|place| place.is_finite());
        let [low, high] = places
            .fold([f64::MAX, f64::MIN], |[low, high], place| [low.min(place), high.max(place)]);
        let margin = if axis.labels.is_empty() { 0.04 * (high - low) } else { 0.5 };
        Self::between(axis, [low - margin, high + margin], room)
    }

    /// From one value to another.
    pub fn exactly(axis: &Axis, ends: [f64; 2], room: Room) -> Self {
        Self::between(axis, ends.map(|end| place(axis.logarithmic, end)), room)
    }

    fn between(axis: &Axis, [low, high]: [f64; 2], room: Room) -> Self {
        let ends = match high - low {
            span if !span.is_finite() || span < 0.0 => [0.0, 1.0],
            span if span > (1e-9 * high.abs()).max(1e-200) => [low, high],
            _ if high.abs() < 1e-100 || axis.logarithmic => [low - 1.0, high + 1.0],
            _ => [low - 0.05 * high.abs(), high + 0.05 * high.abs()],
        };
        let logarithmic = axis.logarithmic;
        let values = ends.map(|end| if logarithmic { 10_f64.powf(end) } else { end });
        let magnitude = values[0].abs().max(values[1].abs());
        let mut unit = Unit::handy(&axis.unit, magnitude);
        let exponent = (magnitude / unit.size).log10().floor() as i32;
        if !logarithmic && !(-2..5).contains(&exponent) {
            unit.size *= 10_f64.powi(exponent);
            unit.symbol = format!("{} {}", power_of_ten(exponent), unit.symbol).trim().into();
        }
        let title = match unit.symbol.as_str() {
            "" => words(&axis.name),
            symbol => format!("{} ({symbol})", words(&axis.name)),
        };
        let shown = values.map(|value| value / unit.size);
        let ticks = if !axis.labels.is_empty() {
            (0..).map(f64::from).zip(axis.labels.iter().cloned()).collect()
        } else if logarithmic && ends[1] - ends[0] > 0.7 {
            decade_ticks(shown)
        } else if axis.unit == "deg" && shown == [-180.0, 180.0] {
            ticks_every(90.0, shown)
        } else {
            round_ticks(shown, room)
        };
        let mut scale = Self { ends, logarithmic, title, ticks: Vec::new() };
        let placed = ticks.into_iter().map(|(at, label)| (scale.share(at * unit.size), label));
        scale.ticks = placed.filter(|(share, _)| (-1e-6..1.0 + 1e-6).contains(share)).collect();
        scale
    }

    pub fn widest_label(&self) -> f64 {
        widest(&self.ticks)
    }

    /// How far along it `value` lies, from 0 to 1. What has no logarithm is not finite.
    pub fn share(&self, value: f64) -> f64 {
        (place(self.logarithmic, value) - self.ends[0]) / (self.ends[1] - self.ends[0])
    }
}

fn place(logarithmic: bool, value: f64) -> f64 {
    const LARGEST: f64 = 1e290;
    let value = value.clamp(-LARGEST, LARGEST);
    if logarithmic { value.max(0.0).log10() } else { value }
}

fn widest(ticks: &[(f64, String)]) -> f64 {
    ticks.iter().map(|(_, label)| lettering::width(label)).fold(0.0, f64::max)
}

/// Up to eight, and fewer where their labels would crowd.
fn round_ticks(ends: [f64; 2], room: Room) -> Vec<(f64, String)> {
    let span = ends[1] - ends[0];
    let decade = 10_f64.powf((span / 7.0).log10().floor());
    let steps = [1.0, 2.0, 5.0, 10.0, 20.0, 50.0, 100.0].map(|factor| factor * decade);
    let mut chosen = Vec::new();
    for step in steps.into_iter().filter(|step| span / step <= 7.0) {
        let ticks = ticks_every(step, ends);
        if ticks.is_empty() {
            break;
        }
        chosen = ticks;
        if room.holds(&chosen, step / span) {
            break;
        }
    }
    chosen
}

fn ticks_every(step: f64, [low, high]: [f64; 2]) -> Vec<(f64, String)> {
    let decimals = (-(step.log10() + 1e-9).floor()).clamp(0.0, 15.0) as usize;
    let first = (low / step - 1e-6).ceil();
    let values = (0..12).map(|k| (first + f64::from(k)) * step + 0.0);
    let within = values.take_while(|value| *value <= high + 1e-6 * step);
    within.map(|value| (value, typeset(&format!("{value:.decimals$}")))).collect()
}

fn decade_ticks(ends: [f64; 2]) -> Vec<(f64, String)> {
    let [first, last] = ends.map(|end| end.log10().floor().clamp(-300.0, 300.0) as i32);
    let decades = (ends[1] / ends[0]).log10();
    let stride = (decades / 7.0).ceil().max(1.0) as usize;
    let tick = |exponent: i32, digit: i32| {
        let value = f64::from(digit) * 10_f64.powi(exponent);
        let label = match digit {
            1 if first < -4 || last > 4 => power_of_ten(exponent),
            1 => significant(value, 1),
            2 | 5 if decades < 2.2 => typeset(&significant(value, 1)),
            _ => String::new(),
        };
        (value, label)
    };
    let digits = if stride == 1 { 1..=9 } else { 1..=1 };
    let exponents = (first..=last).step_by(stride);
    exponents.flat_map(|exponent| digits.clone().map(move |digit| tick(exponent, digit))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, ends: [f64; 2]) -> (String, String) {
        let scale = Scale::exactly(axis, ends, Room::Across(400.0));
        let labels =
            scale.ticks.iter().map(|tick| tick.1.as_str()).filter(|label| !label.is_empty());
        (labels.collect::<Vec<_>>().join(" "), scale.title)
    }

    #[test]
    fn ticks_are_round_in_the_unit_that_is_shown() {
        let of = |unit, ends| labels(&Axis::new("x", unit), ends);
        assert_eq!(of("m", [-0.0021, 0.0043]), ("−2 −1 0 1 2 3 4".into(), "x (mm)".into()));
        assert_eq!(of("1", [0.0, 6e-5]), ("0 1 2 3 4 5 6".into(), "x (10⁻⁵)".into()));
        assert_eq!(of("deg", [-180.0, 180.0]).0, "−180 −90 0 90 180");
        assert_eq!(labels(&Axis::new("f", "Hz").log(), [0.5, 2000.0]).0, "1 10 100 1000");
    }

    #[test]
    fn a_short_axis_has_fewer_labels() {
        let count = |length| {
            Scale::exactly(&Axis::new("x", "K"), [295.0, 295.7], Room::Across(length)).ticks.len()
        };
        assert_eq!([count(400.0), count(200.0), count(100.0)], [8, 4, 2]);
    }

    #[test]
    fn any_values_give_an_axis() {
        for axis in [Axis::new("x", "m"), Axis::new("x", "1").log()] {
            for values in [vec![], vec![0.0], vec![3.0; 2], vec![-1e308, 1e308], vec![f64::NAN]] {
                let scale = Scale::around(&axis, values.iter().copied(), Room::Upright(250.0));
                assert!(scale.ticks.len() > 1 && scale.share(1.0).is_finite(), "{values:?}");
            }
        }
    }
}
