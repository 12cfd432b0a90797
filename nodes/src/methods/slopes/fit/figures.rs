//! The figures of a wave's decay and lag with distance.

use num_complex::Complex64;
use thermopipe_physics::methods::slopes::Point;
use thermopipe_schemas::figures::{Axis, Curve, Figure};

/// `fitted` is the model's logarithm at each point, and NaN outside the fitted range.
pub fn draw(points: &[Point], fitted: &[Complex64], unit: &str) -> [Figure; 3] {
    let distance = || Axis::new("distance", "m");
    let model = |at: usize| fitted.get(at).copied().filter(|it| it.is_finite());
    let fits = || (0..points.len()).filter_map(|at| Some((&points[at], model(at)?)));
    // Far beyond the fitted range there is only noise, which would set the axes.
    let reach = fits().map(|(point, _)| 1.5 * point.distance).reduce(f64::max).unwrap_or(f64::MAX);
    let sides = points.iter().map(|point| point.side + 1).max().unwrap_or(0);
    let curves = |of: fn(Complex64) -> f64| {
        let curve = move |side| {
            let own = points.iter().filter(move |it| it.side == side && it.distance <= reach);
            let line = fits().filter(move |(point, _)| point.side == side);
            Curve::new(if sides > 1 { format!("side {side}") } else { String::new() })
                .points(own.map(|point| [point.distance, of(point.log_wave), 0.0]))
                .line(line.map(|(point, model)| [point.distance, of(model)]))
        };
        (0..sides).map(curve)
    };
    let misses = |label: &str, of: fn(Complex64) -> f64| {
        Curve::new(label)
            .points(fits().map(|(it, model)| [it.distance, 100.0 * of(it.log_wave - model), 0.0]))
    };
    let caption = "Data as points, and the model as a line over the fitted range.";
    let residuals = "Data less model: the amplitude's share, and the phase in radians. A pattern \
                     means that the geometry or the range is wrong.";
    [
        Figure::new("Amplitude", caption, distance(), Axis::new("amplitude", unit).log())
            .with(curves(|it| it.re.exp())),
        Figure::new("Phase", caption, distance(), Axis::new("phase", "deg"))
            .with(curves(|it| it.im.to_degrees())),
        Figure::new("Residuals", residuals, distance(), Axis::new("residual", "%"))
            .with([misses("amplitude", |it| it.re), misses("phase", |it| it.im)]),
    ]
}
