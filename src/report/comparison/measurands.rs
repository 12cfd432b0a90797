//! Which results of several runs are of the same thing, and how far they differ.

use std::collections::HashMap;

use crate::report::results::Series;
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
    ///
    /// The results of one run share much of their error, so their mean is taken to be no more
    /// certain than one of them, nor than their scatter allows.
    pub fn estimate(&self, series: &Series) -> Option<Estimate> {
        let (first, _) = series.values().next()?;
        let values = || series.values().map(|(value, _)| self.near(value, first));
        let count = values().count() as f64;
        let value = values().sum::<f64>() / count;
        let stated = series.values().map(|(_, doubt)| doubt * doubt).sum::<f64>() / count;
        let scatter = values().map(|own| (own - value).powi(2)).sum::<f64>()
            / (count * (count - 1.0)).max(1.0);
        Some(Estimate { value, uncertainty: stated.max(scatter).sqrt() })
    }

    /// The first run that has a value, from which the others' differences are taken.
    pub fn reference(&self, measurand: &Measurand) -> Option<(usize, Estimate)> {
        let mut results = measurand.results.iter().enumerate();
        results.find_map(|(run, series)| Some((run, self.estimate(series.as_ref()?)?)))
    }

    /// `own` less the `reference`, as if their errors were independent.
    pub fn difference(&self, own: Estimate, reference: Estimate) -> Estimate {
        Estimate {
            value: self.near(own.value, reference.value) - reference.value,
            uncertainty: own.uncertainty.hypot(reference.uncertainty),
        }
    }
}

impl Measurand {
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
