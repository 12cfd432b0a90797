//! The search for the simplest account of a shot that its data allow, and the budget of that.

use super::beliefs::{Guess, Prior, Release, releases};
use super::colour::Colour;
use super::runs::Runs;
use super::{Survey, Trace, Transient};
use crate::numerics::curve_fit::{Failure, Noise, Series, Solution, Unknown, fit};
use crate::numerics::simd::dot;

/// The fall of χ² for which a belief is given up, and at which it is as likely wrong as right.
/// Chance gives that once in 2,000 times.
const REFUTATION: f64 = 12.0;
/// Faults mimic each other. So with the belief that the data refute best go all whose evidence has
/// this share of its own, less a refutation.
const RIVALRY: f64 = 0.7;
const MOST_ROUNDS: usize = 4;
/// Residuals under this share of the signal are as small as a model of a real bench can make them.
const FINEST: f64 = 2e-4;
/// With a pattern under this share of the signal, and no belief refuted, no other start is tried.
const PLAIN: f64 = 0.01;
/// A pattern in the residuals is what a fit could not mimic of some effect. What it did mimic is
/// taken to be as large, and this share of it to fall on any one result.
const MIMICKED: f64 = 0.5;

/// A trace, ready to be fitted.
pub struct Shot<'a> {
    model: &'a dyn Transient,
    runs: Runs,
    /// The relative standard uncertainty of the times.
    clock: f64,
}

/// The fit of a shot.
#[derive(Debug, Clone)]
pub struct Found {
    /// With one series. After the parameters comes the stretch of the clock.
    pub solution: Solution,
    /// The beliefs that it rests on.
    pub guesses: Vec<Guess>,
    /// Those of the first attempt, before any was given up.
    first: Vec<Guess>,
    /// How often beliefs have been given up for it.
    refutations: usize,
    colour: Colour,
    /// The beliefs that are still held.
    releases: Vec<Release>,
    /// The parameters of other accounts, each with its probability.
    rivals: Vec<(f64, Vec<f64>)>,
}

/// A result with its standard uncertainties.
#[derive(Debug, Clone, PartialEq)]
pub struct Budget {
    /// The result.
    pub value: f64,
    /// What the noise of the data adds.
    pub noise: f64,
    /// What the residuals add.
    pub model: f64,
    /// What each parameter adds, and last the clock.
    pub lines: Vec<f64>,
}

impl<'a> Shot<'a> {
    /// `taps` are those of a filter that the trace has been through, and `clock` is the relative
    /// uncertainty of its times.
    pub fn new(
        model: &'a dyn Transient,
        trace: &Trace,
        origin: f64,
        taps: &[(f64, f64)],
        clock: f64,
    ) -> Self {
        Self { model, runs: Runs::new(trace, origin, taps), clock }
    }

    /// What is fitted: the means of runs of samples.
    pub fn points(&self) -> &Trace {
        &self.runs.means
    }

    /// The best of the survey's attempts.
    pub fn fit(&self, survey: &Survey) -> Result<Found, Failure> {
        let mut attempts =
            survey.attempts.iter().map(|guesses| self.attempt(guesses, survey.height));
        let first = attempts.next().unwrap_or(Err(Failure::TooFewPoints));
        let is_plain = |found: &Found| {
            found.refutations == 0
                && found.suspects(survey.height).is_empty()
                && found.pattern() <= PLAIN * survey.height
        };
        let (mut all, failure) = match first {
            Ok(found) if is_plain(&found) => return self.conclude(found, &survey.attempts[0]),
            Ok(found) => (vec![found], Failure::FarOff),
            Err(failure) => (Vec::new(), failure),
        };
        all.extend(
            attempts.flatten().map(|found| Found { refutations: found.refutations + 1, ..found }),
        );
        let unit = all
            .iter()
            .map(Found::chance)
            .fold(f64::MAX, f64::min)
            .max((FINEST * survey.height).powi(2));
        let cost = |found: &Found| found.squares() / unit + REFUTATION * found.refutations as f64;
        all.sort_by(|one, other| cost(other).total_cmp(&cost(one)));
        let mut best = all.pop().ok_or(failure)?;
        let rival =
            |other: &Found| (probability(cost(&best) - cost(other)), other.solution.values.clone());
        best.rivals = all.iter().map(rival).collect();
        self.conclude(best, &survey.attempts[0])
    }

    /// The fit under these `guesses` alone.
    pub fn fit_from(&self, guesses: &[Guess]) -> Result<Found, Failure> {
        self.conclude(self.solve(guesses.to_vec(), &[])?, guesses)
    }

    /// Gives up beliefs for as long as the data refute them.
    fn attempt(&self, guesses: &[Guess], height: f64) -> Result<Found, Failure> {
        let mut found = self
            .solve(guesses.to_vec(), &[])
            .or_else(|failure| self.by_stages(guesses, failure))?;
        for _ in 0..MOST_ROUNDS {
            let (suspects, mut wider) = (found.suspects(height), found.restarted());
            if suspects.is_empty() {
                break;
            }
            suspects
                .into_iter()
                .for_each(|place| wider[place] = wider[place].released(wider[place].start));
            // A wrong model looks like coloured noise, so the colour counts only once it is mended.
            match self.solve(wider, &[]) {
                Ok(wider) if found.squares() - wider.squares() > REFUTATION * wider.chance() => {
                    found = Found { refutations: found.refutations + 1, ..wider }
                }
                _ => break,
            }
        }
        Ok(found)
    }

    /// A search that is lost among many beliefs may find its way with them held.
    fn by_stages(&self, guesses: &[Guess], failure: Failure) -> Result<Found, Failure> {
        if failure != Failure::NotConverged {
            return Err(failure);
        }
        let held = self.solve(guesses.iter().map(|guess| guess.assumed()).collect(), &[])?;
        let freed =
            guesses.iter().zip(held.values()).map(|(guess, &start)| Guess { start, ..*guess });
        self.solve(freed.collect(), &[]).or(Ok(held))
    }

    /// Weighs the data against the beliefs again, now that the noise's colour is known.
    fn conclude(&self, found: Found, first: &[Guess]) -> Result<Found, Failure> {
        let first = first.to_vec();
        if found.colour.correlation.is_empty() {
            return Ok(Found { first, ..found });
        }
        let correlation = &found.colour.correlation;
        let held = || found.restarted().into_iter().map(Guess::assumed).collect();
        let weighed = self
            .solve(found.restarted(), correlation)
            .or_else(|_| self.solve(held(), correlation))?;
        Ok(Found {
            first,
            colour: found.colour,
            rivals: found.rivals,
            refutations: found.refutations,
            ..weighed
        })
    }

    fn solve(&self, mut guesses: Vec<Guess>, correlation: &[f64]) -> Result<Found, Failure> {
        guesses.push(Guess::new(0.0, Prior::Known(self.clock)));
        let unknowns: Vec<Unknown> = guesses.iter().map(Guess::unknown).collect();
        let series = Series {
            values: &self.runs.means.values,
            noise: Noise::Unknown(correlation),
            places: &Vec::from_iter(0..unknowns.len()),
            curve: &|values, out| self.sample(&guesses, values, out),
        };
        let solution = fit(&unknowns, &[series])?;
        let is_open = |guess: &&Guess| {
            !matches!(guess.prior, Prior::Known(_) | Prior::Usual { .. } | Prior::Assumed { .. })
        };
        let colour = Colour::of(&solution.residuals[0], guesses.iter().filter(is_open).count());
        let releases = releases(&guesses, &solution);
        Ok(Found {
            solution,
            guesses,
            first: Vec::new(),
            refutations: 0,
            colour,
            releases,
            rivals: Vec::new(),
        })
    }

    /// Fills `out` as a [`crate::numerics::curve_fit::Sampler`] does.
    fn sample(&self, guesses: &[Guess], values: &[f64], out: &mut [f64]) {
        /// The stretch of the clock for a derivative.
        const STRETCH: f64 = 1e-6;
        let (count, moments) = (self.runs.means.times.len(), &self.runs.moments);
        let own = &values[..values.len() - 1];
        let wanted = if out.len() > count { own.len() } else { 0 };
        let mut steps: Vec<(usize, f64)> = (0..wanted)
            .filter_map(|place| Some((place, guesses[place].step(own[place])?)))
            .collect();
        let mut sets = vec![own.to_vec(); 1 + steps.len()];
        sets[1..].iter_mut().zip(&steps).for_each(|(set, &(place, step))| set[place] += step);
        let mut rows = vec![0.0; sets.len() * moments.len()];
        self.model.curves(&sets, moments, &mut rows);
        if wanted > 0 && self.clock > 0.0 {
            let stretched: Vec<f64> = moments.iter().map(|time| time * (1.0 + STRETCH)).collect();
            rows.resize(rows.len() + moments.len(), 0.0);
            self.model.curves(&sets[..1], &stretched, &mut rows[sets.len() * moments.len()..]);
            steps.push((own.len(), STRETCH));
        }
        let (curve, slopes) = out.split_at_mut(count);
        curve.iter_mut().zip(self.runs.average(&rows)).for_each(|(out, mean)| *out = mean);
        for (row, (place, step)) in rows.chunks_exact(moments.len()).skip(1).zip(steps) {
            let changes =
                self.runs.average(row).zip(&*curve).map(|(moved, here)| (moved - here) / step);
            slopes[place * count..].iter_mut().zip(changes).for_each(|(out, slope)| *out = slope);
        }
    }
}

/// That of an account which has a χ² lower by `advantage` than the one that is given.
fn probability(advantage: f64) -> f64 {
    1.0 / (1.0 + (-advantage / 2.0).exp())
}

impl Found {
    /// The parameters.
    pub fn values(&self) -> &[f64] {
        &self.solution.values[..self.guesses.len() - 1]
    }

    /// The standard deviation of the part of the residuals that is too slow for noise.
    pub fn pattern(&self) -> f64 {
        self.solution.scatter[0] * self.colour.pattern.sqrt()
    }

    /// The same beliefs, to be searched from this answer.
    pub fn restarted(&self) -> Vec<Guess> {
        self.guesses
            .iter()
            .zip(self.values())
            .map(|(guess, &start)| Guess { start, ..*guess })
            .collect()
    }

    /// The usual value of the parameter at `place`, if it had one that the data have refuted.
    pub fn refuted(&self, place: usize) -> Option<f64> {
        let first = self.first.get(place).filter(|first| !first.is_released())?;
        self.guesses[place].is_released().then_some(first.mean)
    }

    /// The beliefs to give up next.
    fn suspects(&self, height: f64) -> Vec<usize> {
        let most = self.releases.iter().map(|release| release.evidence).fold(0.0, f64::max);
        let least = (RIVALRY * most - REFUTATION).max(most / 2.0);
        let places = self
            .releases
            .iter()
            .filter(|release| release.evidence > least)
            .map(|release| release.place);
        let is_excused =
            places.clone().any(|place| matches!(self.guesses[place].prior, Prior::Assumed { .. }));
        let is_sound = most < REFUTATION || self.solution.scatter[0] < FINEST * height;
        places.filter(|_| !is_sound && !is_excused).collect()
    }

    fn squares(&self) -> f64 {
        dot(&self.solution.residuals[0], &self.solution.residuals[0])
    }

    /// How far a further unknown lowers the sum of squares by chance.
    fn chance(&self) -> f64 {
        self.solution.scatter[0].powi(2) * self.colour.length()
    }

    /// A function of the parameters.
    pub fn derive(&self, quantity: &dyn Fn(&[f64]) -> f64) -> Budget {
        let solution = &self.solution;
        let estimate = solution.derive(quantity);
        let mut noise = estimate.noise.powi(2);
        let mut line = |(place, guess): (usize, &Guess)| match guess.prior {
            Prior::Known(stated) | Prior::Assumed { deviation: stated, .. } if stated > 0.0 => {
                solution.response(quantity, place, stated)
            }
            // How far the result would move if the belief were off by its deviation.
            Prior::Usual { deviation, .. } | Prior::Released(deviation) if deviation > 0.0 => {
                let part =
                    solution.change(quantity, |other| solution.inverse[(other, place)] / deviation);
                noise -= part * part;
                part
            }
            _ => 0.0,
        };
        let mut lines: Vec<f64> = self.guesses.iter().enumerate().map(&mut line).collect();
        // Where several beliefs could each explain one misfit, they share the blame.
        let odds = |release: &Release| probability(release.evidence - REFUTATION);
        let blamed = self.releases.iter().map(odds).sum::<f64>().max(1.0);
        for release in &self.releases {
            let moved = solution.change(quantity, |other| release.shift[other]);
            lines[release.place] =
                lines[release.place].hypot(moved * (odds(release) / blamed).sqrt());
        }
        let independent = solution.residuals[0].len() as f64 / self.colour.length();
        let mimicked = MIMICKED * estimate.noise * (self.colour.pattern * independent).sqrt();
        let rivals = self
            .rivals
            .iter()
            .map(|(odds, values)| odds.sqrt() * (quantity(values) - estimate.value));
        let model = rivals.fold(estimate.model.hypot(mimicked), f64::hypot);
        Budget { value: estimate.value, noise: noise.max(0.0).sqrt(), model, lines }
    }
}

impl Budget {
    /// All its parts combined.
    pub fn uncertainty(&self) -> f64 {
        self.lines.iter().copied().fold(self.noise.hypot(self.model), f64::hypot)
    }
}
