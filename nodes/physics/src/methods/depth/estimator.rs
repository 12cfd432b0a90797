//! From spectra to profiles. All that depends only on the sample is worked out once.

use nalgebra::{DMatrix, DVector};
use thermopipe_doubts::{Code, Doubt};

use super::linearised::{Linearised, Solution};
use super::outcome::{Estimation, View};
use super::parametric::Parametric;
use super::sample::Kernel;
use super::smooth::Priors;
use super::{Planck, Profile, Sample, Shape, Spectrum, Unmeasurable, layer_at, paper};
use crate::numerics::least_squares::ResidualTest;
use crate::numerics::statistics::median;

pub(super) const CELLS: usize = 64;
/// No spectrum agrees with a table of n and k more closely, whatever its noise.
const NOISE_FLOOR: f64 = 1e-4;
/// A stated noise is overruled by a scatter that is this many times larger.
const NOISE_MARGIN: f64 = 1.5;
/// A sample that emits less than this is transparent.
const LEAST_EMISSIVITY: f64 = 1e-4;
/// Where the sample is clearest, a table whose k is half the true one makes it seem twice as bright.
/// More than this factor comes from behind it.
const TOO_BRIGHT: f64 = 2.2;
const MAX_ITERATIONS: usize = 15;
/// A step below this share of the temperature leaves an error of a few millikelvin.
const SETTLED: f64 = 1e-3;
/// A spectrum that is missed by more, and by far more than its noise, is not this sample's.
const MAX_MISFIT: f64 = 0.1;
/// A spectrum that sees this share of the thickness is taken to see all of it.
const WHOLE_REACH: f64 = 0.9;
/// The relative noise that is assumed until the spectrum's own scatter is known.
const FIRST_NOISE: f64 = 0.01;
/// The most that one step changes a temperature, as a share of it. Planck's law is far from linear
/// beyond.
const LONGEST_STRIDE: f64 = 0.3;
/// Beyond [`MAX_MISFIT`], there is no profile if the residuals are also twice the noise.
const HOPELESS_CHI_SQUARED: f64 = 4.0;
/// Nor is there one, whatever the noise, at this many times that misfit.
const HOPELESS_MISFITS: f64 = 3.0;
/// A reduced χ² is doubted above the first figure, which allows 10 % of error in the noise, plus so
/// many times what chance gives.
const DOUBTFUL_CHI_SQUARED: (f64, f64) = (1.2, 3.0);
/// So is a serial correlation that exceeds chance by this much.
const DOUBTFUL_CORRELATION: f64 = 0.2;

/// What to estimate, and how.
#[derive(Debug, Clone)]
pub struct Settings {
    /// What is assumed of the profile.
    pub shape: Shape,
    /// Whether to use the published estimator.
    pub paper: bool,
    /// Relative to the radiance. If `None`, each spectrum shows its own.
    pub noise: Option<f64>,
    /// Where the temperature is reported.
    pub depths: Vec<f64>,
    /// For each source of uncertainty, the sample with that one standard uncertainty off.
    pub variations: Vec<(&'static str, Sample)>,
    /// That of the radiance's scale, as a share of it.
    pub radiance_uncertainty: f64,
}

/// The inversion for one sample.
#[derive(Debug)]
pub struct Estimator {
    settings: Settings,
    view: View,
    paper_view: Option<View>,
    /// The cells' middles, the reported depths and the surface.
    depths: Vec<f64>,
    priors: Priors,
    totals: DVector<f64>,
    reach: f64,
    /// Whether what lies behind the sample can be seen through it, and has not been stated.
    is_open_behind: bool,
}

impl Estimator {
    /// The sample must have a wavelength.
    pub fn new(sample: &Sample, settings: Settings) -> Self {
        let view = |shape: Shape| View::new(sample, &settings, &shape.edges(CELLS));
        let paper_view =
            settings.paper.then(|| view(Shape::Layers(paper::choices(settings.shape).1)));
        let view = view(settings.shape);
        let depths =
            [view.kernel.middles.clone(), places(settings.shape, &settings.depths)].concat();
        let fine = Kernel::new(sample, Shape::Free.edges(CELLS));
        let totals = fine.emissivity.column_sum();
        let emitting = (0..totals.len()).filter(|&row| totals[row] > LEAST_EMISSIVITY);
        let reach = emitting.map(|row| fine.reach(row)).fold(0.0, f64::max);
        Self {
            priors: Priors::new(&depths, view.kernel.middles.len()),
            reach: if reach > WHOLE_REACH { 1.0 } else { reach },
            is_open_behind: reach > WHOLE_REACH && sample.heater.is_none(),
            settings,
            view,
            paper_view,
            depths,
            totals,
        }
    }

    /// The greatest depth from which any wavelength brings a noticeable share of its emission.
    pub fn reach(&self) -> f64 {
        self.reach
    }

    /// The profile behind one spectrum.
    pub fn estimate(&self, spectrum: &Spectrum) -> Result<Profile, Unmeasurable> {
        let (kernel, mut doubts) = (&self.view.kernel, Vec::new());
        let (cells, level) = (kernel.middles.len(), self.brightness_temperature(spectrum)?);
        let stated = self.settings.noise.map(|noise| noise.max(NOISE_FLOOR));
        let uniform = |noise: f64| Linearised::new(kernel, spectrum, &vec![level; cells], noise);
        let mut problem = uniform(stated.unwrap_or(FIRST_NOISE));
        let noise = match (stated, problem.scatter(spectrum, NOISE_FLOOR)) {
            (Some(stated), Some(found)) if found > NOISE_MARGIN * stated => {
                let found_percent = 100.0 * found;
                doubts.push(Code::Noisy.saying(format!(
                    "the spectrum scatters by {found_percent:.2} %, above `noise`"
                )));
                found
            }
            (stated, found) => stated.or(found).ok_or(Unmeasurable::UnknownNoise)?,
        };
        if stated != Some(noise) {
            problem = uniform(noise);
        }
        let (problem, solution) = self.settle(problem, spectrum, level, noise)?;
        let inflation = test_residuals(&problem, &solution, &mut doubts)?;
        // Most of a heater's light passes for a hotter back face, and the residuals keep only a
        // trace of it, so no widening by their size covers the error.
        let is_missed = doubts.iter().any(|doubt| doubt.is(Code::Misfit));
        if self.is_open_behind && is_missed && self.excess(spectrum, level) > Some(TOO_BRIGHT) {
            return Err(Unmeasurable::SeenThrough);
        }

        let reported = solution.values.len() - cells;
        let estimation = Estimation {
            problem: &problem,
            values: &solution.values.as_slice()[cells..],
            gain: solution.gain.rows(cells, reported) * problem.basis.transpose(),
            variances: &solution.variances.as_slice()[cells..],
            inflation,
            left: &problem.residuals - &problem.basis * &solution.explained,
        };
        let mut profile = self.view.profile(spectrum, &self.depths[cells..], &estimation);
        // The published estimator tests nothing, so the checks of the other one guard it too.
        if let Some(view) = &self.paper_view {
            profile = self.as_published(view, spectrum, &profile, (level, noise, inflation))?;
        }
        let freedom = match self.settings.shape {
            Shape::Free | Shape::Layers(_) => Some(solution),
            _ => self.priors.solve(&problem, level),
        };
        profile.freedom = freedom.map_or(f64::NAN, |solution| solution.freedom(&problem));
        profile.doubts.extend(doubts);
        Ok(profile)
    }

    /// The temperature of a uniform sample that would be as bright.
    fn brightness_temperature(&self, spectrum: &Spectrum) -> Result<f64, Unmeasurable> {
        let (kernel, most) = (&self.view.kernel, self.totals.max());
        if most.is_nan() || most <= LEAST_EMISSIVITY {
            return Err(Unmeasurable::Transparent);
        }
        let temperature = |row: usize| {
            let black = (spectrum.radiance[row] - kernel.background[row]) / self.totals[row];
            let law = Planck::at(kernel.wavelengths[row]);
            if black <= 0.0 { 0.0 } else { law.temperature(black) }
        };
        let emitting = (0..self.totals.len()).filter(|&row| self.totals[row] > most / 4.0);
        median(emitting.map(temperature)).filter(|&level| level > 0.0).ok_or(Unmeasurable::Dark)
    }

    /// The radiance at the five clearest wavelengths, over that of a sample that is all at `level`.
    fn excess(&self, spectrum: &Spectrum, level: f64) -> Option<f64> {
        let kernel = &self.view.kernel;
        let mut rows = Vec::from_iter(
            (0..self.totals.len()).filter(|&row| self.totals[row] > LEAST_EMISSIVITY),
        );
        rows.sort_by(|&a, &b| self.totals[a].total_cmp(&self.totals[b]));
        median(rows.into_iter().take(5).map(|row| {
            let own = self.totals[row] * super::planck(kernel.wavelengths[row], level);
            (spectrum.radiance[row] - kernel.background[row]) / own
        }))
    }

    /// Linearises again at each solution, until that stands still.
    fn settle(
        &self,
        mut problem: Linearised,
        spectrum: &Spectrum,
        level: f64,
        noise: f64,
    ) -> Result<(Linearised, Solution), Unmeasurable> {
        let kernel = &self.view.kernel;
        for iteration in 1..=MAX_ITERATIONS {
            let laws = || problem.laws(kernel);
            let fits =
                || Parametric { problem: &problem, laws: laws(), depths: &self.depths, level };
            let solution = match self.settings.shape {
                Shape::Linear => fits().line(),
                Shape::Gaussian => fits().hot_layer(),
                Shape::Layers(_) | Shape::Free => self.priors.solve(&problem, level),
            };
            let solution = solution.ok_or(Unmeasurable::Unsettled)?;
            let steps = solution.values.rows(0, kernel.middles.len()) - &problem.temperatures;
            let stride = steps.component_div(&problem.temperatures).amax();
            // A fit of a shape follows Planck's law itself, so it needs less.
            let is_shape = matches!(self.settings.shape, Shape::Linear | Shape::Gaussian);
            let enough = if is_shape || iteration > MAX_ITERATIONS / 2 { 10.0 } else { 1.0 };
            if stride < enough * SETTLED {
                return Ok((problem, solution));
            }
            if iteration == MAX_ITERATIONS {
                test_residuals(&problem, &solution, &mut Vec::new())?;
            }
            // Shorter steps end a swing between rival priors.
            let caution = if iteration > 4 { 0.5 } else { 1.0 };
            let next = &problem.temperatures + steps * f64::min(caution, LONGEST_STRIDE / stride);
            problem = Linearised::new(kernel, spectrum, next.as_slice(), noise);
        }
        Err(Unmeasurable::Unsettled)
    }

    fn as_published(
        &self,
        view: &View,
        spectrum: &Spectrum,
        best: &Profile,
        (level, noise, inflation): (f64, f64, f64),
    ) -> Result<Profile, Unmeasurable> {
        let (shape, _) = paper::choices(self.settings.shape);
        let fit = paper::fit(&view.kernel, shape, &spectrum.radiance, level);
        let fit = fit.ok_or(Unmeasurable::Unsettled)?;
        let cells = shape.tabulate(&fit.parameters, &view.kernel.middles).0;
        let problem = Linearised::new(&view.kernel, spectrum, &cells, noise);
        let places = places(shape, &self.settings.depths);
        let (mut values, slopes) = shape.tabulate(&fit.parameters, &places);
        values.extend(&fit.parameters[..best.parameters.len()]);
        let of_places = slopes * &fit.gain;
        let gain = DMatrix::from_fn(values.len(), problem.weights.len(), |row, column| {
            let gain = match row.checked_sub(places.len()) {
                Some(parameter) => fit.gain[(parameter, column)],
                None => of_places[(row, column)],
            };
            if problem.weights[column] > 0.0 { gain / problem.weights[column] } else { 0.0 }
        });
        let found = Estimation {
            problem: &problem,
            values: &values,
            gain,
            variances: &[],
            inflation,
            left: problem.residuals.clone(),
        };
        let mut profile = view.profile(spectrum, &places, &found);

        // Its few layers misplace a smooth profile, which only the finer fit can show.
        if !matches!(self.settings.shape, Shape::Layers(_)) {
            let own = profile.points.iter_mut().map(|point| &mut point.temperature);
            let own = own.chain([&mut profile.surface]).chain(&mut profile.parameters);
            let finer = best.points.iter().map(|point| &point.temperature);
            for (own, finer) in own.zip(finer.chain([&best.surface]).chain(&best.parameters)) {
                own.add("model", (own.value - finer.value).hypot(finer.uncertainty()));
            }
        }
        if fit.on_bound {
            profile.doubts.push(
                Code::PaperMethod.saying("the paper's method ended on a bound of its search"),
            );
        }
        if profile.points.iter().any(|point| point.temperature.uncertainty() > paper::WINDOW) {
            profile.doubts.push(
                Code::PaperMethod
                    .saying("the paper's method has more unknowns than a spectrum holds"),
            );
        }
        Ok(profile)
    }
}

/// The reported depths and the surface. A layer's temperature is that of its middle.
fn places(shape: Shape, depths: &[f64]) -> Vec<f64> {
    let place = |&depth: &f64| match shape {
        Shape::Layers(count) => (layer_at(depth, count) as f64 + 0.5) / count as f64,
        _ => depth,
    };
    depths.iter().chain(&[0.0]).map(place).collect()
}

/// The factor on the noise's variance that the residuals call for.
fn test_residuals(
    problem: &Linearised,
    solution: &Solution,
    doubts: &mut Vec<Doubt>,
) -> Result<f64, Unmeasurable> {
    let left = &problem.residuals - &problem.basis * &solution.explained;
    let residuals: Vec<f64> = problem.used().map(|row| left[row]).collect();
    let spare = residuals.len() as f64 - solution.freedom(problem);
    if spare < 1.0 {
        doubts.push(Code::TooFewPoints.saying("there are too few wavelengths to test the fit"));
        return Ok(1.0);
    }
    let (test, chance) = (ResidualTest::of(&residuals, spare), 2.0 / spare.sqrt());
    let ResidualTest { reduced_chi_squared, serial_correlation } = test;
    let relative = |row: usize| (left[row] / problem.weights[row] / problem.model[row]).abs();
    let misfit = median(problem.used().map(relative)).unwrap_or(f64::MAX);
    if misfit > MAX_MISFIT
        && (reduced_chi_squared > HOPELESS_CHI_SQUARED || misfit > HOPELESS_MISFITS * MAX_MISFIT)
    {
        return Err(Unmeasurable::Misfit(misfit));
    }
    if reduced_chi_squared > DOUBTFUL_CHI_SQUARED.0 + DOUBTFUL_CHI_SQUARED.1 * chance
        || serial_correlation > DOUBTFUL_CORRELATION
    {
        doubts.push(Code::Misfit.saying(format!(
            "the residuals are not noise (reduced chi-squared {reduced_chi_squared:.1}): check \
             the shape, the material's table, the heater and the calibration"
        )));
    }
    Ok(test.inflation())
}
