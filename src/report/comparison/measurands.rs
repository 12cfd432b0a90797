//! Which results of several runs are of the same thing, and how far they differ.

use std::collections::HashMap;

use crate::report::results::{Row, Series};
use crate::report::units::Unit;

/// Of one quantity.
pub const MOST_SAMPLES: usize = 60;

/// One quantity of one sample, lane or frequency. Results of different ones are never averaged.
pub struct Measurand {
    /// Empty where each run has but one, whatever it is called there.
    pub sample: String,
    /// For each run.
    pub results: Vec<Option<Series>>,
}

/// All that the runs say of one quantity.
pub struct Quantity {
    pub name: String,
    pub stored_name: String,
    pub stored_unit: String,
    pub unit: Unit,
    pub measurands: Vec<Measurand>,
    /// Whether it has further samples.
    pub is_cut: bool,
}

/// One number for a run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub uncertainty: f64,
}

/// Every quantity that any run gives.
pub fn quantities(runs: &[&[Series]]) -> Vec<Quantity> {
    let (mut all, mut places) = (Vec::<Vec<Option<&Series>>>::new(), HashMap::new());
    for (run, series) in
        runs.iter().enumerate().flat_map(|(run, all)| all.iter().map(move |series| (run, series)))
    {
        let at = *places.entry((&series.name, &series.unit)).or_insert(all.len());
        all.resize_with(all.len().max(at + 1), || vec![None; runs.len()]);
        all[at][run] = Some(series);
    }
    all.iter().filter_map(|by_run| Quantity::of(by_run)).collect()
}

impl Quantity {
    fn of(by_run: &[Option<&Series>]) -> Option<Self> {
        let size = |series: &Series| {
            series.values().map(|(value, doubt)| value.abs().max(doubt)).fold(0.0, f64::max)
        };
        let largest = by_run.iter().flatten().max_by(|a, b| size(a).total_cmp(&size(b)))?;
        let split: Vec<Vec<(String, Series)>> =
            by_run.iter().map(|series| series.map(apart).unwrap_or_default()).collect();
        let is_single = split.iter().all(|own| own.len() <= 1);
        let (mut measurands, mut is_cut) = (Vec::<Measurand>::new(), false);
        for (run, own) in split.into_iter().enumerate() {
            for (sample, series) in own {
                let sample = if is_single { String::new() } else { sample };
                let at = measurands
                    .iter()
                    .position(|known| known.sample == sample)
                    .unwrap_or(measurands.len());
                if at == MOST_SAMPLES {
                    is_cut = true;
                    continue;
                }
                if at == measurands.len() {
                    measurands.push(Measurand { sample, results: vec![None; by_run.len()] });
                }
                measurands[at].results[run] = Some(series);
            }
        }
        Some(Self {
            name: largest.name.clone(),
            stored_name: largest.quantity.clone(),
            stored_unit: largest.unit.clone(),
            unit: largest.handy_unit(),
            measurands,
            is_cut,
        })
    }

    /// The quantity, and the sample of one of its measurands.
    pub fn title(&self, measurand: &Measurand) -> String {
        match measurand.shared_sample() {
            "" => self.name.clone(),
            sample => format!("{}, {sample}", self.name),
        }
    }

    /// `value`, or the angle that means the same and is nearest to `other`.
    pub fn near(&self, value: f64, other: f64) -> f64 {
        // An axis has no direction.
        let turn = if self.stored_name.starts_with("axis") { 180.0 } else { 360.0 };
        if self.stored_unit == "deg" {
            value - turn * ((value - other) / turn).round()
        } else {
            value
        }
    }

    /// A single result, or the mean of a series.
    pub fn estimate(&self, series: &Series) -> Option<Estimate> {
        let (first, _) = series.values().next()?;
        Estimate::of_mean(series.values().map(|(value, doubt)| (self.near(value, first), doubt)))
    }

    /// `own` less the `reference`, as if their errors were independent, and of how many pairs.
    ///
    /// Two series along the same product or time are compared place by place, so that what varies
    /// in both does not pass for noise. Any others are compared by their means, with no pairs.
    pub fn difference(&self, own: &Series, reference: &Series) -> Option<(Estimate, usize)> {
        let less = |(own, own_doubt): (f64, f64), (other, doubt): (f64, f64)| {
            (self.near(own, other) - other, own_doubt.hypot(doubt))
        };
        // To a nanometre or a nanosecond.
        let place = |row: &Row| {
            Some((row.position.is_some(), (row.position.or(row.time)? * 1e9).round() as i64))
        };
        let others: HashMap<_, _> =
            reference.rows.iter().filter_map(|row| place(row).zip(row.value)).collect();
        let pairs =
            own.rows.iter().filter_map(|row| Some(less(row.value?, *others.get(&place(row)?)?)));
        let (count, fewer) =
            (pairs.clone().count(), own.values().count().min(reference.values().count()));
        if count > 1 && 2 * count >= fewer {
            return Some((Estimate::of_mean(pairs)?, count));
        }
        let [own, reference] = [self.estimate(own)?, self.estimate(reference)?]
            .map(|mean| (mean.value, mean.uncertainty));
        let (value, uncertainty) = less(own, reference);
        Some((Estimate { value, uncertainty }, 0))
    }
}

impl Estimate {
    /// The results of one run share much of their error, so their mean is taken to be no more
    /// certain than one of them, nor than their scatter allows.
    fn of_mean(results: impl Iterator<Item = (f64, f64)> + Clone) -> Option<Self> {
        let count = results.clone().count() as f64;
        let mean = |of: &dyn Fn((f64, f64)) -> f64| results.clone().map(of).sum::<f64>() / count;
        let value = mean(&|(value, _)| value);
        let stated = mean(&|(_, doubt)| doubt * doubt);
        let scatter = mean(&|(own, _)| (own - value).powi(2)) / (count - 1.0).max(1.0);
        (count > 0.0).then(|| Self { value, uncertainty: stated.max(scatter).sqrt() })
    }
}

impl Measurand {
    /// The first run that has a value, from which the others' differences are taken.
    pub fn reference(&self) -> Option<(usize, &Series)> {
        let mut all = self
            .results
            .iter()
            .enumerate()
            .filter_map(|(run, series)| Some((run, series.as_ref()?)));
        all.find(|(_, series)| series.span().is_some())
    }

    /// The sample, if all runs call it the same.
    pub fn shared_sample(&self) -> &str {
        let mut names = self.results.iter().flatten().map(Series::sample);
        match names.next() {
            _ if !self.sample.is_empty() => &self.sample,
            Some(first) if names.all(|name| name == first) => first,
            _ => "",
        }
    }
}

/// A series for each sample. Results that neither sample, position nor time tells apart are counted.
fn apart(series: &Series) -> Vec<(String, Series)> {
    let mut all = Vec::new();
    for own in series.by_sample() {
        let places = || own.rows.iter().map(|row| (row.position, row.time));
        if own.rows.len() == 1 || places().zip(places().skip(1)).all(|(one, next)| one != next) {
            all.push((own.sample().to_owned(), own));
            continue;
        }
        for (row, number) in own.rows.iter().zip(1..) {
            let name = format!("{} result {number}", row.sample).trim().to_owned();
            all.push((name, own.with_rows(vec![row.clone()])));
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    fn series(quantity: &str, unit: &str, values: &[f64]) -> Series {
        let row = |(at, &value): (usize, &f64)| Row {
            position: Some(at as f64),
            value: Some((value, 0.1)),
            ..Row::default()
        };
        let rows = values.iter().enumerate().map(row).collect();
        Series {
            node: "fit".into(),
            quantity: quantity.into(),
            name: quantity.into(),
            unit: unit.into(),
            rows,
        }
    }

    fn difference(first: Series, second: Series) -> (f64, f64, usize) {
        let all = quantities(&[std::slice::from_ref(&first), std::slice::from_ref(&second)]);
        let (found, pairs) = all[0].difference(&second, &first).unwrap();
        ((found.value * 1e3).round() / 1e3, (found.uncertainty * 1e3).round() / 1e3, pairs)
    }

    #[test]
    fn what_varies_alike_in_two_series_does_not_hide_their_difference() {
        let [first, second] =
            [[10.0, 50.0, 90.0], [11.0, 51.0, 91.0]].map(|values| series("x", "K", &values));
        assert_eq!(difference(first, second), (1.0, 0.141, 3));
    }

    #[test]
    fn angles_differ_the_short_way_round() {
        let of = |name, first, second| {
            difference(series(name, "deg", &[first]), series(name, "deg", &[second])).0
        };
        assert_eq!([of("axis_angle", 179.0, 1.0), of("phase", -179.0, 178.0)], [2.0, -3.0]);
    }
}
