//! Shots beside their model.

use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::Fitted;

/// The shots that are drawn. Those in doubt come first.
const MOST_DRAWN: usize = 8;

/// The data and the model, and the residuals.
pub(super) fn of_shots(shots: &[Fitted<'_>]) -> Vec<Figure> {
    let mut drawn: Vec<&Fitted<'_>> = shots.iter().collect();
    drawn.sort_by_key(|shot| {
        shot.outcome.as_ref().map_or(0, |outcome| 1 + usize::from(outcome.review.doubts.is_empty()))
    });
    drawn.truncate(MOST_DRAWN);
    drawn.sort_by_key(|shot| &shot.model.unit);
    let figures = |alike: &[&Fitted<'_>]| {
        let (time, signal) = (Axis::new("time", "s"), Axis::new("signal", &alike[0].model.unit));
        let (curves, residuals): (Vec<Curve>, Vec<Curve>) =
            alike.iter().map(|shot| curves(shot)).unzip();
        let caption = "Means of runs of samples as points, and the model as a line. A gap was left out of the fit.";
        [
            Figure::new("Fit", caption, time.clone(), signal).with(curves),
            Figure::residuals(time)
                .with(residuals.into_iter().filter(|curve| !curve.points.is_empty())),
        ]
    };
    drawn.chunk_by(|one, other| one.model.unit == other.model.unit).flat_map(figures).collect()
}

fn curves(shot: &Fitted<'_>) -> (Curve, Curve) {
    let data = Curve::new(&shot.label)
        .points(shot.points.samples().map(|(time, value)| [time, value, 0.0]));
    let Ok(outcome) = &shot.outcome else { return (data, Curve::new(&shot.label)) };
    let solution = &outcome.found.solution;
    let misses = || shot.points.samples().zip(&solution.residuals[0]);
    (
        data.line(misses().map(|((time, value), miss)| [time, value - miss])),
        Curve::new(&shot.label)
            .points(misses().map(|((time, _), miss)| [time, miss / solution.scatter[0], 0.0])),
    )
}
