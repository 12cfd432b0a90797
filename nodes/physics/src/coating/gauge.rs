//! Thicknesses from the phases of one part or pixel, and how far to trust them.

use super::descent::{Belief, Descent, Target, dot};
use super::{
    CONVENTIONS, Calibration, Conversion, Phase, Response, Unmeasurable, Waves, chi_squared_limit,
    distinct, evenly_spread, wrapped,
};

/// No layer is sought beyond this multiple of its expected range.
const REACH: f64 = 4.0;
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
/// A layer is unresolved if its uncertainty is above this share of its range: half the standard
/// deviation of a uniform spread.
const RESOLVED: f64 = 0.144;

/// A thickness, with its standard uncertainties by source.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Thickness {
    /// In metres.
    pub value: f64,
    /// From the noise of the phases.
    pub noise: f64,
    /// From the calibration's covariance.
    pub calibration: f64,
    /// From leaning on the expected range, where the phases say little.
    pub range: f64,
    /// From residuals that are too large, a second solution, and misses on coupons held out.
    pub model: f64,
    /// Whether it lies beyond the coupons, by more than twice its uncertainty.
    pub outside: bool,
    /// Whether the phases say little more of it than the expected range does.
    pub unresolved: bool,
}

impl Thickness {
    /// All sources combined.
    pub fn uncertainty(&self) -> f64 {
        let parts = [self.noise, self.calibration, self.range, self.model];
        dot(&parts, &parts).sqrt()
    }
}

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

/// A calibration at some frequencies, with a table of starts.
#[derive(Debug)]
pub struct Gauge<'a> {
    calibration: &'a Calibration,
    frequencies: Vec<f64>,
    repeats_frequencies: bool,
    waves: Waves,
    published: bool,
    beliefs: Vec<Belief>,
    /// By rising total thickness.
    starts: Vec<Response>,
    totals: Vec<f64>,
    /// By frequency, then by start: the phase less a half-space's.
    shown: Vec<f32>,
    surprises: Vec<f32>,
    /// The phases of a top layer without end.
    bottomless: Vec<f64>,
}

impl<'a> Gauge<'a> {
    /// `published` asks for the paper's step 2: one local fit, which knows no expected range.
    pub fn new(calibration: &'a Calibration, frequencies: &[f64], published: bool) -> Self {
        let (ranges, count) = (&calibration.expected, calibration.expected.len());
        let waves = Waves::new(&calibration.stack, frequencies.iter().copied());
        let belief = |&[low, high]: &[f64; 2]| Belief {
            middle: (low + high) / 2.0,
            weight: (2.0 / (high - low)).powi(2) * if published { 1e-6 } else { 1.0 },
            greatest: REACH * high,
        };
        let target = Target { beliefs: ranges.iter().map(belief).collect(), ..Target::default() };
        let start = |shares: Vec<f64>| -> Vec<f64> {
            let along = |(&[low, high], share): (&[f64; 2], f64)| {
                let least = low.max(high / 50.0) / 2.0;
                least * (2.0 * high / least).powf(share)
            };
            ranges.iter().zip(shares).map(along).collect()
        };
        let mut starts = vec![target.beliefs.iter().map(|it| it.middle).collect::<Vec<f64>>()];
        let table_size = if published { 0 } else { 16 << (2 * count.min(3)) };
        starts.extend(evenly_spread(count).take(table_size).map(start));
        starts.sort_by(|a, b| total(a).total_cmp(&total(b)));
        let starts: Vec<Response> = starts.iter().map(|thickness| waves.at(thickness)).collect();
        let mut shown = Vec::new();
        for tone in 0..frequencies.len() {
            shown.extend(starts.iter().map(|it| (it.phase[tone] - waves.plain_phase(tone)) as f32));
        }
        Self {
            calibration,
            frequencies: frequencies.to_vec(),
            repeats_frequencies: distinct(frequencies.iter().copied()) < frequencies.len(),
            totals: starts.iter().map(|it| total(&it.thickness)).collect(),
            surprises: starts.iter().map(|it| target.surprise(&it.thickness) as f32).collect(),
            bottomless: waves.at(&vec![f64::MAX; count]).phase,
            beliefs: target.beliefs,
            waves,
            published,
            starts,
            shown,
        }
    }

    /// Measures one part: each layer, and then the total.
    pub fn part(
        calibration: &Calibration,
        phases: &[Phase],
        published: bool,
    ) -> Result<(Vec<Thickness>, Doubts), Unmeasurable> {
        let frequencies: Vec<f64> = phases.iter().map(|it| it.frequency).collect();
        let gauge = Gauge::new(calibration, &frequencies, published);
        let mut reader = gauge.reader();
        let read = reader.measure(|tone| (phases[tone].value, phases[tone].uncertainty));
        read.map(|(thicknesses, doubts)| (thicknesses.to_vec(), doubts))
    }

    /// The working memory of one thread.
    pub fn reader(&self) -> Reader<'_> {
        Reader {
            gauge: self,
            target: Target::default(),
            best: Descent::default(),
            rival: Descent::default(),
            costs: Vec::new(),
            scratch: Vec::new(),
            thicknesses: Vec::new(),
        }
    }
}

fn total(thickness: &[f64]) -> f64 {
    thickness.iter().sum()
}

/// Measures one part after another. No result depends on those before it.
#[derive(Debug)]
pub struct Reader<'a> {
    gauge: &'a Gauge<'a>,
    target: Target,
    best: Descent,
    rival: Descent,
    costs: Vec<f32>,
    scratch: Vec<f64>,
    thicknesses: Vec<Thickness>,
}

impl Reader<'_> {
    /// Each layer's thickness, and then the total. `phase` gives the phase and its uncertainty at
    /// each of the gauge's frequencies; NaN is a phase that is missing.
    pub fn measure(
        &mut self,
        phase: impl Fn(usize) -> (f64, f64),
    ) -> Result<(&[Thickness], Doubts), Unmeasurable> {
        let (gauge, needed) = (self.gauge, self.gauge.beliefs.len());
        self.load(&phase, |same| same);
        let used = gauge.frequencies.iter().zip(&self.target.weight).filter(|it| *it.1 > 0.0);
        let mut used = used.map(|it| *it.0);
        let rows = used.clone().count();
        let found = if gauge.repeats_frequencies { distinct(used.clone()) } else { rows };
        if found < needed {
            return Err(Unmeasurable::TooFewFrequencies { found, needed });
        }
        let [lowest, highest] = gauge.calibration.band;
        let outside_band = used.any(|it| it < lowest / 1.05 || it > highest * 1.05);

        let freedom = (rows - needed).max(1) as f64;
        let hopeless =
            (HOPELESS * freedom).min(WORST_RESIDUAL.powi(2) * total(&self.target.weight));
        let has_rival = self.search();
        let misfit = self.misfit();
        if misfit > hopeless || misfit.is_nan() {
            let fits = |(convert, _): &(Conversion, Unmeasurable)| {
                self.load(&phase, *convert);
                self.search();
                self.misfit() < (9.0 * freedom).min(hopeless)
            };
            return Err(CONVENTIONS.into_iter().find(fits).map_or(Unmeasurable::Misfit, |it| it.1));
        }
        if !gauge.published && self.misfit_of_half_space() < misfit + EVIDENT {
            return Err(Unmeasurable::NoInterface);
        }
        if self.best.thickness.iter().zip(&gauge.beliefs).any(|(x, it)| *x >= 0.999 * it.greatest) {
            return Err(Unmeasurable::TooThick);
        }
        let ratio = (misfit > chi_squared_limit(freedom)).then(|| (misfit / freedom).sqrt());
        self.draw_up_budget(ratio.unwrap_or(1.0));

        let whole = self.thicknesses[needed];
        let believed: f64 =
            gauge.calibration.expected.iter().map(|it| (it[1] - it[0]).powi(2)).sum();
        let spread = whole.noise.hypot(whole.range);
        // The expected range alone would give a spread of half its width.
        let useful = (0.4 * believed.sqrt()).max(0.05 * whole.value);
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
                .for_each(|(sum, it)| *sum += weight * (seen - it) * (seen - it));
        }
        best.begin(&gauge.starts[cheapest(costs)], target);
        best.finish(&gauge.waves, target);
        // A part far from the expected range shows that the range does not apply to it.
        if !gauge.published && target.surprise(&best.thickness) > 9.0 {
            target.beliefs.iter_mut().for_each(|it| it.weight /= 100.0);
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
        let may_compete = rival.cost < best.cost + 25.0 + 0.1 * f64::from(costs[other]);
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

    /// `ratio` is the size of the residuals, in units of the noise.
    fn draw_up_budget(&mut self, ratio: f64) {
        let Self { gauge, target, best, scratch, thicknesses, .. } = self;
        let (calibration, count) = (gauge.calibration, gauge.beliefs.len());
        let size = 2 * count + 2;
        scratch.clear();
        scratch.resize(size * (count + 1) + count, 0.0);
        let (slopes, rest) = scratch.split_at_mut(size);
        // How the calibration's properties pull on each layer's normal equation.
        let (pulls, row) = rest.split_at_mut(size * count);
        for (tone, by_thickness) in best.point.by_thickness.chunks_exact(count).enumerate() {
            gauge.waves.by_properties(&best.point, tone, slopes);
            for (pull, derivative) in pulls.chunks_exact_mut(size).zip(by_thickness) {
                add_scaled(pull, target.weight[tone] * derivative, slopes);
            }
        }
        thicknesses.clear();
        for index in 0..=count {
            let layers = if index < count { index..index + 1 } else { 0..count };
            row.fill(0.0);
            for layer in layers.clone() {
                add_scaled(row, 1.0, &best.covariance[layer * count..]);
            }
            slopes.fill(0.0);
            for (pull, &share) in pulls.chunks_exact(size).zip(&*row) {
                add_scaled(slopes, share, pull);
            }
            let covariances = calibration.covariance.chunks_exact(size).zip(&*slopes);
            let carried: f64 = covariances.map(|(with, gain)| gain * dot(with, slopes)).sum();
            let leant: f64 = row.iter().zip(&target.beliefs).map(|(c, it)| c * c * it.weight).sum();
            let own = total(&row[layers.clone()]);
            let noise = (own - leant).max(0.0);
            let mut thickness = Thickness {
                value: total(&best.thickness[layers]),
                noise: noise.sqrt(),
                calibration: carried.max(0.0).sqrt(),
                range: leant.sqrt(),
                model: (noise * (ratio * ratio - 1.0) + calibration.excess[index].powi(2)).sqrt(),
                ..Thickness::default()
            };
            if index < count {
                let ([low, high], expected) =
                    (calibration.calibrated[index], calibration.expected[index]);
                let beyond = (low - thickness.value).max(thickness.value - high);
                thickness.outside = beyond > 2.0 * thickness.uncertainty();
                thickness.unresolved = own.sqrt() > RESOLVED * (expected[1] - expected[0]);
            }
            thicknesses.push(thickness);
        }
    }

    /// Widens the budget by the chance that the second minimum is the true one.
    fn weigh_rival(&mut self) -> Option<f64> {
        let (other, whole) = (total(&self.rival.thickness), self.thicknesses.last()?);
        let handicap = self.rival.cost - self.best.cost;
        if handicap > 12.0 || (other - whole.value).abs() < 4.0 * whole.uncertainty() {
            return None;
        }
        let chance = 1.0 / (1.0 + (handicap / 2.0).exp());
        for (it, value) in
            self.thicknesses.iter_mut().zip(self.rival.thickness.iter().chain([&other]))
        {
            it.model = it.model.hypot((value - it.value) * chance.sqrt());
        }
        Some(other)
    }
}

/// The place of the least cost. Costs are not negative, so their bits sort as they do, and a
/// minimum of integers vectorises.
fn cheapest(costs: &[f32]) -> usize {
    let least = costs.iter().map(|cost| cost.to_bits().cast_signed()).min();
    costs.iter().position(|cost| Some(cost.to_bits().cast_signed()) == least).unwrap_or(0)
}

fn add_scaled(sums: &mut [f64], factor: f64, values: &[f64]) {
    sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += factor * value);
}
