//! The search for one part's thicknesses, and the tests of its phases.

use super::{Gauge, Thickness, total};
use crate::methods::coating::descent::{Descent, Target};
use crate::methods::coating::{
    CONVENTIONS, Conversion, Unmeasurable, chi_squared_limit, distinct, wrapped,
};

/// A start whose total differs by this factor may lead to another minimum.
const ELSEWHERE: f64 = 1.25;
/// A phase with a larger uncertainty, in degrees, is that of noise.
const NOISIEST: f64 = 15.0;
/// Residuals of this mean square, in units of the noise, are not those of this stack.
const HOPELESS: f64 = 100.0;
/// Nor are residuals of this size in degrees, however noisy the calibration.
const WORST_RESIDUAL: f64 = 10.0;
/// Layers must lower the sum of squares by this much, to be more than noise on a half-space.
const EVIDENT: f64 = 16.0;
/// A frequency may lie outside the calibration's band by this factor, as one that was rounded does.
const BAND_MARGIN: f64 = 1.05;
/// The χ² of a miss by three standard deviations.
const THREE_DEVIATIONS: f64 = 9.0;
/// A thickness at this share of its bound has run into it.
const AT_BOUND: f64 = 0.999;
/// A total is given if its spread is below this share of the expected range's width, or this share
/// of itself.
const USEFUL: (f64, f64) = (0.4, 0.05);
/// For a part far outside the expected range, the range's weight falls by this factor: it counts as
/// ten times as wide.
const LOOSENING: f64 = 100.0;
/// A second minimum is followed if its first χ² is within this of the best. More costs time in
/// every pixel.
const RIVAL_MARGIN: f64 = 25.0;

/// What is amiss with a part as a whole.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Doubts {
    /// The residuals' size in units of the noise, if chance does not explain it.
    pub misfit: Option<f64>,
    /// Another total thickness that fits about as well.
    pub rival: Option<f64>,
    /// Whether a frequency lies outside those of the coupons.
    pub outside_band: bool,
}

/// Measures one part after another. No result depends on those before it.
#[derive(Debug)]
pub struct Reader<'a> {
    pub(super) gauge: &'a Gauge<'a>,
    pub(super) target: Target,
    pub(super) best: Descent,
    pub(super) rival: Descent,
    costs: Vec<f32>,
    pub(super) scratch: Vec<f64>,
    pub(super) thicknesses: Vec<Thickness>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(gauge: &'a Gauge<'a>) -> Self {
        Self {
            gauge,
            target: Target::default(),
            best: Descent::default(),
            rival: Descent::default(),
            costs: Vec::new(),
            scratch: Vec::new(),
            thicknesses: Vec::new(),
        }
    }

    /// Each layer's thickness, and then the total. `phase` gives the phase and its uncertainty at
    /// each of the gauge's frequencies; NaN is a phase that is missing.
    pub fn measure(
        &mut self,
        phase: impl Fn(usize) -> (f64, f64),
    ) -> Result<(&[Thickness], Doubts), Unmeasurable> {
        let (gauge, needed) = (self.gauge, self.gauge.beliefs.len());
        self.load(&phase, |same| same);
        let used = gauge.frequencies.iter().zip(&self.target.weight).filter(|row| *row.1 > 0.0);
        let mut used = used.map(|row| *row.0);
        let rows = used.clone().count();
        let found = if gauge.repeats_frequencies { distinct(used.clone()) } else { rows };
        if found < needed {
            return Err(Unmeasurable::TooFewFrequencies { found, needed });
        }
        let [lowest, highest] = gauge.calibration.band;
        let outside_band = used
            .any(|frequency| frequency < lowest / BAND_MARGIN || frequency > highest * BAND_MARGIN);

        let freedom = (rows - needed).max(1) as f64;
        let hopeless =
            (HOPELESS * freedom).min(WORST_RESIDUAL.powi(2) * total(&self.target.weight));
        let has_rival = self.search();
        let misfit = self.misfit();
        if misfit > hopeless || misfit.is_nan() {
            let fits = |(convert, _): &(Conversion, Unmeasurable)| {
                self.load(&phase, *convert);
                self.search();
                self.misfit() < (THREE_DEVIATIONS * freedom).min(hopeless)
            };
            return Err(CONVENTIONS
                .into_iter()
                .find(fits)
                .map_or(Unmeasurable::Misfit, |convention| convention.1));
        }
        if !gauge.published && self.misfit_of_half_space() < misfit + EVIDENT {
            return Err(Unmeasurable::NoInterface);
        }
        if self
            .best
            .thickness
            .iter()
            .zip(&gauge.beliefs)
            .any(|(x, belief)| *x >= AT_BOUND * belief.greatest)
        {
            return Err(Unmeasurable::TooThick);
        }
        let ratio = (misfit > chi_squared_limit(freedom)).then(|| (misfit / freedom).sqrt());
        self.draw_up_budget(ratio.unwrap_or(1.0));

        let whole = self.thicknesses[needed];
        let believed: f64 =
            gauge.calibration.expected.iter().map(|range| (range[1] - range[0]).powi(2)).sum();
        let spread = whole.noise.hypot(whole.range);
        // The expected range alone would give a spread of half its width.
        let useful = (USEFUL.0 * believed.sqrt()).max(USEFUL.1 * whole.value);
        if spread.is_nan() || (spread > useful && !gauge.published) {
            return Err(Unmeasurable::Insensitive);
        }
        let rival = if has_rival { self.weigh_rival() } else { None };
        Ok((&self.thicknesses, Doubts { misfit: ratio, rival, outside_band }))
    }

    fn load(&mut self, phase: &impl Fn(usize) -> (f64, f64), convert: Conversion) {
        let Self { gauge, target, .. } = self;
        target.beliefs.clone_from(&gauge.beliefs);
        target.phase.clear();
        target.weight.clear();
        for tone in 0..gauge.frequencies.len() {
            let ((value, uncertainty), plain) = (phase(tone), gauge.waves.plain_phase(tone));
            let (usable, noise) =
                (value.is_finite() && uncertainty < NOISIEST, gauge.calibration.noise);
            target.phase.push(plain + if usable { wrapped(convert(value) - plain) } else { 0.0 });
            target.weight.push(if usable { uncertainty.max(noise).powi(-2) } else { 0.0 });
        }
    }

    /// The sum of the squared residuals.
    fn misfit(&self) -> f64 {
        self.best.cost - self.target.surprise(&self.best.thickness)
    }

    /// What that would be if the top layer had no end.
    fn misfit_of_half_space(&self) -> f64 {
        let rows = self.target.phase.iter().zip(&self.gauge.bottomless).zip(&self.target.weight);
        rows.map(|((phase, shown), weight)| weight * (phase - shown).powi(2)).sum()
    }

    /// Finds the best minimum, and says whether it followed a second.
    fn search(&mut self) -> bool {
        let Self { gauge, target, best, rival, costs, .. } = self;
        costs.clone_from(&gauge.surprises);
        for (tone, shown) in gauge.shown.chunks_exact(gauge.starts.len()).enumerate() {
            let seen = (target.phase[tone] - gauge.waves.plain_phase(tone)) as f32;
            let weight = target.weight[tone] as f32;
            costs
                .iter_mut()
                .zip(shown)
                .for_each(|(sum, model)| *sum += weight * (seen - model) * (seen - model));
        }
        best.begin(&gauge.starts[cheapest(costs)], target);
        best.finish(&gauge.waves, target);
        // A part far from the expected range shows that the range does not apply to it.
        if !gauge.published && target.surprise(&best.thickness) > THREE_DEVIATIONS {
            target.beliefs.iter_mut().for_each(|belief| belief.weight /= LOOSENING);
            rival.begin(&best.point, target);
            rival.finish(&gauge.waves, target);
            std::mem::swap(best, rival);
        }

        let found = total(&best.thickness);
        let [first, last] = [found / ELSEWHERE, found * ELSEWHERE]
            .map(|edge| gauge.totals.partition_point(|&total| total < edge));
        costs[first..last].fill(f32::INFINITY);
        let other = cheapest(costs);
        if gauge.published || costs[other].is_infinite() {
            return false;
        }
        rival.begin(&gauge.starts[other], target);
        let aim = total(&rival.thickness);
        let stays_away = (aim - gauge.totals[other]).abs() < (aim - found).abs();
        let may_compete = rival.cost < best.cost + RIVAL_MARGIN + 0.1 * f64::from(costs[other]);
        if !may_compete || !(stays_away || best.cost > chi_squared_limit(target.phase.len() as f64))
        {
            return false;
        }
        rival.finish(&gauge.waves, target);
        if rival.cost < best.cost {
            std::mem::swap(best, rival);
        }
        true
    }
}

/// The place of the least cost. Costs are not negative, so their bits sort as they do, and a
/// minimum of integers vectorises.
fn cheapest(costs: &[f32]) -> usize {
    let least = costs.iter().map(|cost| cost.to_bits().cast_signed()).min();
    costs.iter().position(|cost| Some(cost.to_bits().cast_signed()) == least).unwrap_or(0)
}
