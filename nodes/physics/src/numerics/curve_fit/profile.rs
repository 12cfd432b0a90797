//! Whether χ² rises as the covariance promises. Near the noise it often levels off on one side, and
//! the curvature at the minimum then understates how far an unknown could be off.

use super::{Failure, Search, Solution};
use crate::numerics::least_squares::Fit;

/// How many standard uncertainties away χ² is looked at.
const REACH: f64 = 3.0;
/// A rise within this factor of the promised one is a parabola's.
const TOLERANCE: f64 = 1.25;
/// An uncertainty that would have to grow by more says nothing. A time constant reaches this when
/// its rate is known to a quarter.
const MOST_WIDENING: f64 = 1.75;

/// Widens each unknown's uncertainty to what its profile of χ² shows, on the flatter side.
pub(super) fn widen(
    search: &Search<'_>,
    found: &Fit,
    solution: &mut Solution,
) -> Result<(), Failure> {
    let least = found.data.residuals.norm_squared() + found.prior_misfit;
    let (mut factors, mut undetermined) = (vec![1.0_f64; found.values.len()], Vec::new());
    for (place, unknown) in search.unknowns.iter().enumerate() {
        if !unknown.is_free() || unknown.prior.is_some() {
            continue;
        }
        let (variance, reach) =
            (found.covariance[(place, place)], REACH * solution.covariance[(place, place)].sqrt());
        let promised = reach * reach / variance;
        for step in [-reach, reach] {
            if !(unknown.range[0]..=unknown.range[1]).contains(&(found.values[place] + step)) {
                continue;
            }
            // The others follow it along the floor of the valley, as far as that is straight.
            let follow = |(other, value): (usize, &f64)| {
                let [lower, upper] = search.unknowns[other].range;
                (value + step * found.covariance[(other, place)] / variance).clamp(lower, upper)
            };
            let straight: Vec<f64> = found.values.iter().enumerate().map(follow).collect();
            let rise = search.cost(&straight) - least;
            if (1.0 / TOLERANCE..TOLERANCE).contains(&(rise / promised)) {
                continue;
            }
            let mut alone = found.values.clone();
            alone[place] += step;
            let refit = |start: &Vec<f64>| search.solve(start, |other| other == place).ok();
            let lowest = [straight, alone].iter().find_map(refit);
            let rise = lowest
                .map_or(rise, |fit| fit.data.residuals.norm_squared() + fit.prior_misfit - least);
            if !rise.is_nan() {
                factors[place] = factors[place].max((promised / rise.max(0.0)).sqrt());
            }
        }
        undetermined.extend((factors[place] > MOST_WIDENING).then_some(place));
    }
    // Where one that needs a start is loose, the linear ones are so only because they follow it.
    if let Some(&place) = undetermined
        .iter()
        .find(|&&place| search.unknowns[place].needs_start())
        .or(undetermined.first())
    {
        return Err(Failure::Undetermined(vec![place]));
    }
    let widened = |row: usize, column: usize| {
        solution.covariance[(row, column)] * factors[row] * factors[column]
    };
    solution.covariance = nalgebra::DMatrix::from_fn(factors.len(), factors.len(), widened);
    Ok(())
}
