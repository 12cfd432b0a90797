//! What is believed of each parameter, and what giving a belief up would change.

use nalgebra::DVector;

use crate::numerics::curve_fit::{Solution, Unknown};

/// What is known of a parameter beforehand. Each number is a standard deviation.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Prior {
    /// Nothing.
    None,
    /// Its value, which is not fitted.
    Known(f64),
    /// Only its order of size.
    Loose(f64),
    /// Its value on a sound bench, and how far off it may be on another.
    Usual {
        /// On a sound bench. With zero, the value is held.
        deviation: f64,
        /// On another.
        otherwise: f64,
    },
    /// A value that is held whatever the data say, since they show it too poorly to be trusted.
    /// Where it could explain a misfit, no belief is given up for that, and the budget covers it.
    Assumed {
        /// On a sound bench.
        deviation: f64,
        /// On another.
        otherwise: f64,
    },
    /// It had a usual value, which has been given up.
    Released(f64),
}

/// One parameter, as a search begins.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Guess {
    /// Where the search begins.
    pub start: f64,
    /// The value that the prior is about.
    pub mean: f64,
    /// Its least and its greatest value.
    pub range: [f64; 2],
    /// What is known of it.
    pub prior: Prior,
}

impl Guess {
    /// One without bounds.
    pub fn new(value: f64, prior: Prior) -> Self {
        Self { start: value, mean: value, range: [f64::MIN, f64::MAX], prior }
    }

    /// One that has its usual `value` within `deviation`, or else within `otherwise`.
    pub fn usual(value: f64, deviation: f64, otherwise: f64) -> Self {
        Self::new(value, Prior::Usual { deviation, otherwise: otherwise.max(deviation) })
    }

    /// Keeps it between two bounds.
    #[must_use]
    pub fn within(self, least: f64, greatest: f64) -> Self {
        Self { range: [least, greatest], ..self }
    }

    /// Gives its usual value up, and searches from `start`.
    #[must_use]
    pub fn released(self, start: f64) -> Self {
        match self.prior {
            Prior::Usual { otherwise, .. } => {
                Self { start, prior: Prior::Released(otherwise), ..self }
            }
            _ => Self { start, ..self },
        }
    }

    /// Holds it at its usual value, if it has one.
    #[must_use]
    pub fn assumed(self) -> Self {
        match self.prior {
            Prior::Usual { deviation, otherwise } if deviation > 0.0 => {
                Self { start: self.mean, prior: Prior::Assumed { deviation, otherwise }, ..self }
            }
            _ => self,
        }
    }

    /// Whether its usual value has been given up.
    pub fn is_released(&self) -> bool {
        matches!(self.prior, Prior::Released(_))
    }

    /// The prior's standard deviation, which is zero for a value that is held.
    fn deviation(&self) -> f64 {
        match self.prior {
            Prior::None => f64::INFINITY,
            Prior::Known(_) | Prior::Assumed { .. } => 0.0,
            Prior::Loose(deviation)
            | Prior::Released(deviation)
            | Prior::Usual { deviation, .. } => deviation,
        }
    }

    pub(super) fn unknown(&self) -> Unknown {
        let deviation = self.deviation();
        if deviation == 0.0 {
            return Unknown::known(self.mean);
        }
        let prior = deviation.is_finite().then_some((self.mean, deviation));
        let start = self.start.max(self.range[0]).min(self.range[1]);
        Unknown { range: self.range, prior, ..Unknown::free(start) }
    }

    /// The step for a derivative at `value`, unless none is needed. It stays within the range.
    pub(super) fn step(&self, value: f64) -> Option<f64> {
        /// Of the parameter's size. A derivative is then as good, and rounding does not show.
        const SHARE: f64 = 1e-6;
        let size = match self.prior {
            Prior::Known(0.0) => return None,
            Prior::None => self.start.abs().max(value.abs()),
            Prior::Known(size) => size.max(value.abs()),
            Prior::Loose(size)
            | Prior::Released(size)
            | Prior::Usual { otherwise: size, .. }
            | Prior::Assumed { otherwise: size, .. } => size,
        };
        let step = SHARE * if size > 0.0 { size } else { 1.0 };
        Some(if value + step > self.range[1] { -step } else { step })
    }
}

/// What giving one belief up would do, to first order.
#[derive(Debug, Clone)]
pub(super) struct Release {
    pub place: usize,
    /// How far χ² would fall, in units of what chance gives.
    pub evidence: f64,
    /// How far each parameter would move.
    pub shift: Vec<f64>,
}

/// That of each belief which is still held.
pub(super) fn releases(guesses: &[Guess], solution: &Solution) -> Vec<Release> {
    let values = &solution.values;
    let is_inside = |place: usize, value: f64| {
        guesses[place].range[0] < value && value < guesses[place].range[1]
    };
    let movable = |(place, guess): (usize, &Guess)| {
        if is_inside(place, values[place]) { guess.deviation() } else { 0.0 }
    };
    let held: Vec<f64> = guesses.iter().enumerate().map(movable).collect();
    let Some((cost, step)) = lowest(guesses, &held, solution) else { return Vec::new() };
    let release = |(place, guess): (usize, &Guess)| {
        let (Prior::Usual { otherwise, .. } | Prior::Assumed { otherwise, .. }) = guess.prior
        else {
            return None;
        };
        let mut deviations = held.clone();
        deviations[place] = otherwise;
        let (lower, further) = lowest(guesses, &deviations, solution)?;
        let shift: Vec<f64> = further.iter().zip(&step).map(|(one, other)| one - other).collect();
        // A belief at a bound can be wrong in one direction only.
        is_inside(place, values[place] + 1e-3 * shift[place]).then(|| Release {
            place,
            evidence: (cost - lower) / solution.level,
            shift,
        })
    };
    guesses.iter().enumerate().filter_map(release).collect()
}

/// The least χ² under priors of these `deviations`, less that of the data now, and the step to it.
fn lowest(guesses: &[Guess], deviations: &[f64], solution: &Solution) -> Option<(f64, Vec<f64>)> {
    let free: Vec<usize> = (0..guesses.len()).filter(|&place| deviations[place] > 0.0).collect();
    let mut normal = solution.normal.0.select_rows(&free).select_columns(&free);
    let mut slope: DVector<f64> = solution.normal.1.select_rows(&free);
    let mut cost = 0.0;
    for (own, &place) in free.iter().enumerate() {
        let (precision, miss) =
            (deviations[place].powi(-2), solution.values[place] - guesses[place].mean);
        normal[(own, own)] += precision;
        slope[own] -= precision * miss;
        cost += precision * miss * miss;
    }
    let solved = normal.cholesky()?.solve(&slope);
    let mut step = vec![0.0; guesses.len()];
    free.iter().zip(&solved).for_each(|(&place, &part)| step[place] = part);
    Some((cost - solved.dot(&slope), step))
}
