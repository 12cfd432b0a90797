//! One transient as a real detector records it: long, with spikes and coloured noise, of a size and
//! a speed that nobody has stated, and on a bench that may not be as the model takes it.
//!
//! The model looks at the trace, and says where to start and what it believes. A belief is given up
//! only if the data refute it, so a sound shot keeps all its precision. Short of that, the chance
//! that it is wrong enters the budget.

mod beliefs;
mod colour;
mod runs;
mod search;
mod trace;

use thermopipe_doubts::Doubt;

pub use self::beliefs::{Guess, Prior};
pub use self::search::{Budget, Found, Shot};
pub use self::trace::{Outline, Rails, Trace};

/// A model that finds its own start in a trace.
pub trait Transient: Send + Sync {
    /// Fills `out` with a row of values at the `times` for each set of parameters. All sets differ
    /// from the first in one place at most, so much of its work can be kept.
    fn curves(&self, sets: &[Vec<f64>], times: &[f64], out: &mut [f64]);

    /// Takes out of `trace` what must not be fitted, and improves on the `stated` guesses.
    fn survey(&self, trace: &mut Trace, stated: &[Guess]) -> Result<Survey, Doubt>;

    /// Judges what has been found.
    fn review(&self, trace: &Trace, found: &Found) -> Result<Review, Doubt>;
}

/// What a model makes of a trace before it is fitted.
#[derive(Debug, Clone)]
pub struct Survey {
    /// A guess for each parameter. Further sets are tried if the first needs a belief given up.
    pub attempts: Vec<Vec<Guess>>,
    /// The time from which the curve changes, and near which it changes fastest.
    pub origin: f64,
    /// The size of the signal.
    pub height: f64,
    /// What is amiss with the trace. It is the reason if the fit fails, and else a warning.
    pub fault: Option<Doubt>,
    /// The likely reason if the fit fails, which is of no concern if it succeeds.
    pub excuse: Option<Doubt>,
    /// The relative uncertainty of the first parameter beyond which it is no measurement.
    pub most_uncertainty: f64,
}

/// What a model makes of a fit.
#[derive(Debug, Clone, Default)]
pub struct Review {
    /// Reasons to look at it.
    pub doubts: Vec<Doubt>,
    /// The parameters by a published estimator, if those are to be given in place of the fit's.
    pub published: Option<Vec<f64>>,
}
