//! The pulse as a clock. Where one beat cannot be timed against the next, the pulse's known
//! length still shows whether the fast time axis is stretched.

use std::f64::consts::PI;

use super::period::Setup;

/// sin(πx)/(πx).
pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// How many times longer than stated a square pulse and exposure look, given each harmonic's
/// number and the size of P there.
pub fn stretch(spectrum: &[(f64, f64)], setup: &Setup) -> f64 {
    let likeness = |stretch: f64| {
        let (mut cross, mut power) = (0.0, 0.0);
        for (harmonic, size) in spectrum {
            let rate = harmonic * setup.frequency * stretch;
            let expected = (sinc(rate * setup.pulse) * sinc(rate * setup.exposure)).abs();
            cross += size * expected;
            power += expected * expected;
        }
        cross * cross / power
    };
    let best_about = |centre: f64, step: f64| {
        let candidates = (-60..=60).map(|k| centre * (f64::from(k) * step).exp());
        let scored = candidates.map(|stretch| (likeness(stretch), stretch));
        scored.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(centre, |best| best.1)
    };
    best_about(best_about(best_about(1.0, 0.02), 5e-4), 1e-5)
}
