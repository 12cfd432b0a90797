//! Takes out of a dark map the streaks that an unevenly warm product left in it.
//!
//! A dark map is the pixels' own pattern plus the product's texture, averaged over the travel Δ
//! of the dark frames. Along the track that average changes at the rate (first frame − last
//! frame)/Δ, in which the pattern cancels. Its integral is the streak, but for a constant in each
//! lane, which the fit finds.

use super::Axes;
use crate::imaging::frame::Shape;

/// Subtracts the streaks from `dark`. `sweep` is the first dark frame less the last.
pub(super) fn remove_streaks(
    dark: &mut [f32],
    sweep: &[f32],
    travel: f64,
    shape: Shape,
    axes: Axes,
) {
    // Lines follow the track, one pixel apart, stepping along the image's nearer axis.
    let by_columns = axes.cos.abs() >= axes.sin.abs();
    let (steps, breadth, forward, sideways) = if by_columns {
        (shape.width, shape.height, axes.cos, axes.sin)
    } else {
        (shape.height, shape.width, axes.sin, axes.cos)
    };
    let index = |step: usize, side: usize| {
        if by_columns { side * shape.width + step } else { step * shape.width + side }
    };
    // Each line's latest rate, which bridges bad pixels, and its integral.
    let mut lines = vec![(0.0, 0.0); breadth + 2 * steps + 2];
    // Each line's sum of integrals and their count, and each pixel's place among the lines.
    let (mut means, mut places) = (vec![(0.0, 0.0_f64); lines.len()], Vec::with_capacity(steps));
    for step in 0..steps {
        let shift = steps as f64 - step as f64 * sideways / forward;
        let (first_line, past) = (shift as usize, shift.fract());
        for (side, (rate, integral)) in
            lines[first_line..=first_line + breadth].iter_mut().enumerate()
        {
            let read = |side: usize| f64::from(sweep[index(step, side.min(breadth - 1))]);
            let here = past * read(side.saturating_sub(1)) + (1.0 - past) * read(side);
            let here = if here.is_finite() { here } else { *rate };
            *integral += (here + *rate) / (2.0 * forward * travel);
            *rate = here;
            let (sum, count) = &mut means[first_line + side];
            (*sum, *count) = (*sum + *integral, *count + 1.0);
        }
        for (side, pair) in lines[first_line..=first_line + breadth].windows(2).enumerate() {
            dark[index(step, side)] -= ((1.0 - past) * pair[0].1 + past * pair[1].1) as f32;
        }
        places.push((first_line, past));
    }
    // The constant that is least in error keeps each lane's mean as it was.
    let mean = |line: usize| means[line].0 / means[line].1;
    for (step, (first_line, past)) in places.into_iter().enumerate() {
        for (side, line) in (first_line..first_line + breadth).enumerate() {
            dark[index(step, side)] += ((1.0 - past) * mean(line) + past * mean(line + 1)) as f32;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_remains_is_constant_along_the_track() {
        let (shape, travel) = (Shape { height: 90, width: 100 }, 25.0);
        for degrees in [0.0, 30.0, 100.0, 225.0, 270.0_f64] {
            let axes = Axes::new((50.0, 45.0), degrees.to_radians());
            let image = |of: &dyn Fn(f64, f64) -> f64| -> Vec<f32> {
                let place = |at| axes.to_wake(shape.point(at));
                (0..shape.pixel_count()).map(|at| of(place(at).0, place(at).1) as f32).collect()
            };
            // The texture is cos((travel - xi)/8 + eta/20), and the dark map its exact mean.
            let phase = |moved: f64, xi: f64, eta: f64| (moved - xi) / 8.0 + eta / 20.0;
            let sweep = image(&|xi, eta| phase(0.0, xi, eta).cos() - phase(travel, xi, eta).cos());
            let mut dark = image(&|xi, eta| {
                (phase(travel, xi, eta).sin() - phase(0.0, xi, eta).sin()) * 8.0 / travel
            });
            remove_streaks(&mut dark, &sweep, travel, shape, axes);
            let along = |xi: i32| dark[shape.index(axes.to_image((xi.into(), 0.0))).unwrap()];
            let worst = (-30..30).map(|xi| (along(xi) - along(0)).abs()).fold(0.0, f32::max);
            assert!(worst < 0.08, "{worst} of 0.64 is left at {degrees} degrees");
        }
    }
}
