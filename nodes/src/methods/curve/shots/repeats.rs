//! Shots at one temperature are repeats, which are pooled by their own scatter.

use thermopipe_schemas::figures::{Axis, Curve, Figure};
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Codes, Doubt};

/// What a source states of a shot, and the result that gives it again.
pub(super) const TEMPERATURE: &str = "temperature";
/// Repeats lie within so many kelvin of the coldest of them. Few solids change by 1 % over that.
const SAME_TEMPERATURE: f64 = 5.0;
/// The tolerance of a thermocouple of class 1 (IEC 60584-1): in kelvin, and as a share of °C.
const THERMOCOUPLE: (f64, f64) = (1.5, 0.004);
const CELSIUS: f64 = 273.15;
/// The standard uncertainties by which a shot may differ from the mean of its repeats.
const MOST_DISAGREEMENT: f64 = 3.5;

/// A shot's results, and its temperature.
type Shot = (Vec<Measurement>, Option<f64>);

/// Each shot's rows, and after them those of each group of repeats; and figures against temperature.
pub(super) fn with_pooled(
    mut shots: Vec<Shot>,
    labels: &[&str],
) -> (Vec<Measurement>, Vec<Figure>) {
    let mut rows: Vec<Measurement> = Vec::new();
    for ((own, temperature), &label) in shots.iter().zip(labels) {
        rows.extend(temperature.map(|value| thermometer(value, 0.0).of_sample(label)));
        rows.extend(own.iter().cloned());
    }
    if shots.len() < 2 {
        return (rows, Vec::new());
    }
    shots.sort_by(|one, other| one.1.unwrap_or(f64::MAX).total_cmp(&other.1.unwrap_or(f64::MAX)));
    let (mut left, mut groups) = (&shots[..], Vec::new());
    while let Some(&(_, coldest)) = left.first() {
        let is_repeat = |shot: &Shot| {
            coldest
                .is_none_or(|coldest| shot.1.is_some_and(|own| own <= coldest + SAME_TEMPERATURE))
        };
        let group;
        (group, left) = left.split_at(left.partition_point(is_repeat));
        let all = || group.iter().filter_map(|shot| shot.1);
        let mean = coldest.map(|_| all().sum::<f64>() / group.len() as f64);
        let label = match mean {
            Some(mean) => format!("all at {:.0} °C", mean - CELSIUS),
            None if group.len() == shots.len() => "all shots".into(),
            None => "all without a temperature".into(),
        };
        let spread = |mean: f64| {
            (all().map(|own| (own - mean).powi(2)).sum::<f64>() / group.len() as f64).sqrt()
        };
        let results = (0..group[0].0.len())
            .map(|place| pooled(&Vec::from_iter(group.iter().map(|shot| &shot.0[place]))));
        let results: Vec<Measurement> = results.collect();
        rows.extend(
            mean.map(|mean| thermometer(mean, spread(mean)))
                .into_iter()
                .chain(results.clone())
                .map(|row| row.of_sample(&label)),
        );
        groups.push((results, mean));
    }
    let figure = |(place, first): (usize, &Measurement)| {
        let points = |all: &[Shot]| -> Vec<[f64; 3]> {
            all.iter()
                .filter_map(|(rows, temperature)| {
                    Some([(*temperature)?, rows[place].value()?, rows[place].uncertainty()?])
                })
                .collect()
        };
        let (single, means) = (points(&shots), points(&groups));
        let title = format!("{} against temperature", first.quantity());
        let axes = (Axis::new(TEMPERATURE, "K"), Axis::new(first.quantity(), first.unit()));
        (means.len() > 1).then(|| {
            let means = Curve::new("pooled")
                .line(means.iter().map(|mean| [mean[0], mean[1]]))
                .points(means);
            Figure::new(
                title,
                "Each shot, and the mean of the repeats at each temperature.",
                axes.0,
                axes.1,
            )
            .with([Curve::new("shots").points(single), means])
        })
    };
    (rows, shots[0].0.iter().enumerate().filter_map(figure).collect())
}

fn thermometer(value: f64, spread: f64) -> Measurement {
    let tolerance = THERMOCOUPLE.0.max(THERMOCOUPLE.1 * (value - CELSIUS).abs());
    Measurement::new(
        TEMPERATURE,
        "K",
        value,
        [("thermocouple", tolerance / 3_f64.sqrt()), ("spread", spread)],
    )
}

/// The weighted mean. Only noise averages out, and the scatter counts where it is more than that.
fn pooled(all: &[&Measurement]) -> Measurement {
    let measured: Vec<(&Measurement, f64, f64)> = all
        .iter()
        .filter_map(|&row| Some((row, row.value()?, row.uncertainty()?.max(1e-150).powi(-2))))
        .collect();
    let (total, count) = (measured.iter().map(|own| own.2).sum::<f64>(), measured.len() as f64);
    if measured.is_empty() {
        return all[0].clone();
    }
    let mean: f64 = measured.iter().map(|(_, value, weight)| value * (weight / total)).sum();
    let mut budget: Vec<(&str, f64)> = Vec::new();
    for (row, _, weight) in &measured {
        for (source, amount) in
            row.budget().map(|(source, amount)| (source, amount * (weight / total)))
        {
            match budget.iter_mut().find(|line| line.0 == source) {
                Some((_, sum)) if source == "noise" => *sum = sum.hypot(amount),
                Some((_, sum)) => *sum += amount,
                None => budget.push((source, amount)),
            }
        }
    }
    let squares: f64 =
        measured.iter().map(|(_, value, weight)| (value - mean).powi(2) * (weight / total)).sum();
    // The variance of Student's t (JCGM 101, 6.4.9), which has none below four values.
    let of_mean = if count > 1.0 { squares / (count - 3.0).max(1.0) } else { 0.0 };
    let noise = budget.iter().find(|line| line.0 == "noise").map_or(0.0, |line| line.1);
    budget.push(("repeats", (of_mean - noise * noise).max(0.0).sqrt()));
    let disagree = measured
        .iter()
        .any(|(_, value, weight)| (value - mean).abs() * weight.sqrt() > MOST_DISAGREEMENT);
    let left_out = format!(
        "{} of the {} shots gave no value, and are left out",
        all.len() - measured.len(),
        all.len()
    );
    // Each shot's note has its own numbers, so one of each kind stands for the others.
    let mut seen = Codes::NONE;
    let is_new = |doubt: &Doubt| {
        let before = seen;
        seen = seen | doubt.codes();
        seen != before
    };
    let doubts: Vec<Doubt> =
        measured.iter().filter_map(|own| own.0.doubt()).filter(is_new).collect();
    Measurement::new(all[0].quantity(), all[0].unit(), mean, budget)
        .doubted(doubts)
        .doubted(disagree.then(|| {
            Code::NotUniform.saying(
                "the shots disagree by more than their uncertainties: are they of one sample?",
            )
        }))
        .doubted((measured.len() < all.len()).then(|| Code::LeftOut.saying(left_out)))
}
