//! Derivatives of a curve that does not know its own.

/// The step of a central difference, as a share of the value. Its error and rounding's are then
/// both near 1e-10.
const STEP: f64 = 5e-6;

/// Fills `out` with a row of the `curve` at each `x`. As far as there is room, a row of derivatives
/// by each parameter follows, and then one by x. `sizes` are the parameters' usual ones.
pub fn by_differences(
    curve: &dyn Fn(&[f64], f64) -> f64,
    parameters: &[f64],
    sizes: &[f64],
    x: &[f64],
    out: &mut [f64],
) {
    let (values, slopes) = out.split_at_mut(x.len());
    values.iter_mut().zip(x).for_each(|(value, &x)| *value = curve(parameters, x));
    let step_for = |size: f64| STEP * if size > 0.0 { size } else { 1.0 };
    // At the edge of where the curve has values, one side must do.
    let slope =
        |[below, here, above]: [f64; 3], step: f64| match (below.is_finite(), above.is_finite()) {
            (true, true) => (above - below) / (2.0 * step),
            (true, false) => (here - below) / step,
            (false, _) => (above - here) / step,
        };
    for (place, row) in slopes.chunks_exact_mut(x.len().max(1)).enumerate() {
        let points = row.iter_mut().zip(x).zip(&*values);
        if place < parameters.len() {
            let step = step_for(parameters[place].abs().max(sizes[place].abs()));
            let [mut below, mut above] = [parameters.to_vec(), parameters.to_vec()];
            below[place] -= step;
            above[place] += step;
            points.for_each(|((out, &x), &here)| {
                *out = slope([curve(&below, x), here, curve(&above, x)], step)
            });
        } else {
            let step = step_for((x[x.len() - 1] - x[0]).abs() / x.len() as f64);
            points.for_each(|((out, &x), &here)| {
                *out =
                    slope([curve(parameters, x - step), here, curve(parameters, x + step)], step);
            });
        }
    }
}
