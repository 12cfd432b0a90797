//! The `spc` node: control charts.

use std::num::NonZeroU32;

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use thermopipe_schemas::Kind;

use super::amount::Amount;
use super::diffusivity_across;
use super::rows::{Record, Row, rows};
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Run,
};

/// Control limits lie this many standard deviations out, so each chart signals at 0.27 % of the
/// points of a process that is in control.
const WIDTH: f64 = 3.0;
/// The mean distance between two normal values, in standard deviations: 2/√π.
const MEAN_RANGE: f64 = std::f64::consts::FRAC_2_SQRT_PI;
/// At many points a second, chance gives a signal every minute, but never this many in a row.
const SIGNALS_FOR_AN_ALARM: u32 = 25;
const ALARM: &str = "out_of_control";

/// Keeps an individuals chart and an EWMA chart, which show a change long before it fails.
///
/// Control limits come from the process's own scatter, and have nothing to do with specification
/// limits. Given verdicts, it takes a new baseline whenever the specification changes.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SpcConfig {
    /// The quantity to chart. Values in doubt are left out.
    #[serde(default = "diffusivity_across")]
    quantity: String,
    /// How many values give the centre and the standard deviation. The default is 1000.
    baseline: Option<NonZeroU32>,
    /// The centre line, in place of a baseline.
    centre: Option<Amount>,
    /// The standard deviation, with `centre`.
    sigma: Option<Amount>,
    /// The weight of each new value in the EWMA. The default is 0.2; less sees smaller shifts.
    weight: Option<f64>,
    /// The id of a part that is no product, such as the reference part.
    ignore: Option<String>,
}

impl NodeConfig for SpcConfig {
    const TYPE: &'static str = "spc";
    const SPANS_PARTS: bool = true;
    const INPUTS: &'static [InputPort] =
        &[InputPort::new("input", &[Kind::Verdicts, Kind::Results])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("charts", Kind::Charts)];

    fn plan(self, _: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (weight, needed) = (self.weight.unwrap_or(0.2), self.baseline.map_or(1000, Into::into));
        if !(weight > 0.0 && weight <= 1.0) {
            return Err(Refusal::new("it is out of range", "write above 0, up to 1").at("weight"));
        }
        if needed < 20 {
            return Err(Refusal::new("it is too short", "write 20 or more").at("baseline"));
        }
        let stated = match (self.centre, self.sigma) {
            (None, None) => None,
            (Some(centre), Some(sigma)) if sigma.value() > 0.0 => {
                let scale = if sigma.unit == "%" { centre.value().abs() } else { 1.0 };
                Some((centre.value(), sigma.value() * scale))
            }
            _ => {
                return Err(Refusal::new(
                    "`centre` and a `sigma` above 0 go together",
                    "give both",
                ));
            }
        };
        let charts = Charts { weight, needed, line: stated, ..Charts::default() };
        let header = charts.record(&Row::default(), "", None).header(Kind::Charts);
        let node = Spc { config: self, charts, specification: [None; 2], run: Run::default() };
        Ok(Planned::node(node, vec![header]))
    }
}

/// Which charts signal: the individuals, and the EWMA.
type Signals = (bool, bool);

#[derive(Debug, Default)]
struct Charts {
    weight: f64,
    needed: u32,
    /// The centre and the standard deviation, once they are known.
    line: Option<(f64, f64)>,
    count: u32,
    sum: f64,
    ranges: f64,
    last: Option<f64>,
    /// The EWMA less the centre, and its variance in units of a single value's.
    ewma: (f64, f64),
    signals_in_a_row: u32,
}

impl Charts {
    /// `None` during the baseline.
    fn add(&mut self, value: f64) -> Option<Signals> {
        let Some((centre, sigma)) = self.line else {
            self.ranges += self.last.replace(value).map_or(0.0, |last| (value - last).abs());
            (self.count, self.sum) = (self.count + 1, self.sum + value);
            // Moving ranges, since a drift during the baseline does not widen them.
            let sigma = self.ranges / f64::from(self.count - 1) / MEAN_RANGE;
            let complete = self.count >= self.needed && sigma > 0.0;
            self.line = complete.then_some((self.sum / f64::from(self.count), sigma));
            return None;
        };
        let (new, old) = (self.weight, 1.0 - self.weight);
        self.ewma =
            (old * self.ewma.0 + new * (value - centre), old * old * self.ewma.1 + new * new);
        let drifted = self.ewma.0.abs() > WIDTH * sigma * self.ewma.1.sqrt();
        self.signals_in_a_row = if drifted { self.signals_in_a_row.saturating_add(1) } else { 0 };
        Some(((value - centre).abs() > WIDTH * sigma, drifted))
    }

    fn record(&self, row: &Row, node: &str, signals: Option<Signals>) -> Record {
        let line = self.line.filter(|_| signals.is_some());
        let limit = |side: f64| line.map(|(centre, sigma)| centre + side * WIDTH * sigma);
        let (individual, ewma) = signals.unwrap_or_default();
        Record::about(row, node)
            .number("centre", limit(0.0))
            .number("sigma", line.map(|(_, sigma)| sigma))
            .number("lower_control", limit(-1.0))
            .number("upper_control", limit(1.0))
            .flag("signal", individual)
            .number("ewma", limit(0.0).map(|centre| centre + self.ewma.0))
            .number("ewma_lower", limit(-self.ewma.1.sqrt()))
            .number("ewma_upper", limit(self.ewma.1.sqrt()))
            .flag("ewma_signal", ewma)
    }
}

/// What a restart needs, so that it does not take a drifted process for its baseline.
#[derive(Serialize, Deserialize)]
struct Saved {
    centre: f64,
    sigma: f64,
    /// The specification that it belongs to.
    lower: Option<f64>,
    upper: Option<f64>,
}

impl Saved {
    /// Reading JSON may change a number's last digit.
    fn suits(&self, specification: [Option<f64>; 2]) -> bool {
        [self.lower, self.upper].into_iter().zip(specification).all(|limits| match limits {
            (Some(saved), Some(now)) => (saved - now).abs() <= 1e-12 * now.abs(),
            (saved, now) => saved == now,
        })
    }
}

struct Spc {
    config: SpcConfig,
    charts: Charts,
    specification: [Option<f64>; 2],
    run: Run,
}

impl Spc {
    fn file(&self) -> String {
        format!("{}.baseline.json", self.run.node())
    }

    /// Begins afresh for another product, or takes up the saved baseline of this one.
    fn follow(&mut self, specification: [Option<f64>; 2]) {
        let first = self.charts.count == 0 && self.charts.line.is_none();
        if self.config.centre.is_some() || (specification == self.specification && !first) {
            return;
        }
        let file =
            self.run.resumed().filter(|_| first).map(|_| self.run.folder().join(self.file()));
        let saved =
            file.and_then(|it| serde_json::from_slice::<Saved>(&std::fs::read(it).ok()?).ok());
        let saved = saved.filter(|saved| saved.suits(specification));
        let (&Charts { weight, needed, .. }, line) =
            (&self.charts, saved.map(|it| (it.centre, it.sigma)));
        self.charts = Charts { weight, needed, line, ..Charts::default() };
        self.specification = specification;
        self.run.clear(ALARM);
    }
}

impl Node for Spc {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        Ok(())
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        for row in rows(&batch) {
            let SpcConfig { quantity, ignore, centre, .. } = &self.config;
            let product = ignore.is_none() || row.sample != *ignore;
            let wanted = row.quantity == *quantity && row.doubt.is_none() && product;
            let Some(value) = row.value.filter(|_| wanted) else { continue };
            if let Some(cause) = centre.and_then(|centre| centre.mismatch(&row.unit)) {
                return Err(cause.into());
            }
            self.follow([row.lower, row.upper]);
            let signals = self.charts.add(value);
            if let (None, Some((centre, sigma))) = (signals, self.charts.line) {
                let [lower, upper] = self.specification;
                out.file(self.file(), serde_json::to_vec(&Saved { centre, sigma, lower, upper })?);
            }
            match self.charts.signals_in_a_row {
                0 if self.charts.ewma.0.abs()
                    < self.charts.line.map_or(0.0, |(_, sigma)| sigma / 2.0) =>
                {
                    self.run.at(row.time).clear(ALARM);
                }
                SIGNALS_FOR_AN_ALARM => {
                    self.run
                        .at(row.time)
                        .alarm(ALARM, format!("{} has left its baseline", row.quantity));
                }
                _ => {}
            }
            out.send(self.charts.record(&row, self.run.node(), signals).batch()?);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Seeded normal values, by Box and Muller from SplitMix64.
    fn normals() -> impl FnMut() -> f64 {
        let mut state = 1_u64;
        let mut uniform = move || {
            state = state.wrapping_add(0x9e37_79b9_7f4a_7c15);
            let z = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            ((z >> 11) + 1) as f64 / (1_u64 << 53) as f64
        };
        move || (-2.0 * uniform().ln()).sqrt() * (std::f64::consts::TAU * uniform()).cos()
    }

    #[test]
    fn a_saved_baseline_suits_its_own_specification_alone() {
        let text = r#"{"centre": 1.8e-7, "sigma": 1e-10, "lower": 1.782e-7, "upper": null}"#;
        let saved: Saved = serde_json::from_str(text).unwrap();
        assert!(saved.suits([Some(0.18e-6 - 0.01 * 0.18e-6), None]));
        assert!(!saved.suits([Some(1.783e-7), None]) && !saved.suits([Some(1.782e-7); 2]));
    }

    #[test]
    fn each_chart_signals_at_its_nominal_rate_and_the_ewma_sees_a_small_shift() {
        let mut charts = Charts { weight: 0.2, needed: 100_000, ..Charts::default() };
        let mut normal = normals();
        let (mut longest, mut counts) = (0, [0.0; 2]);
        for _ in 0..1_100_000 {
            let (individual, ewma) = charts.add(7.0 + 0.01 * normal()).unwrap_or_default();
            counts = [counts[0] + f64::from(individual), counts[1] + f64::from(ewma)];
            longest = longest.max(charts.signals_in_a_row);
        }
        assert!(counts.iter().all(|count| (count / 2700.0 - 1.0).abs() < 0.15), "{counts:?}");
        assert!(longest < SIGNALS_FOR_AN_ALARM);
        let delay = (1..).find(|_| charts.add(7.01 + 0.01 * normal()).is_some_and(|it| it.1));
        assert!(delay < Some(40));
    }
}
