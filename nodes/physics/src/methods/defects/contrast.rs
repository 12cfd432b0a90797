//! An image less its sound level.

use nalgebra::{SMatrix, SVector};

use crate::imaging::frame::Shape;
use crate::numerics::simd::vectorised;
use crate::numerics::statistics::{deviation, median};

/// About this many pixels tell the sound level and its scatter.
const SAMPLE: usize = 4096;
/// Fewer pixels tell no scatter.
pub const FEWEST: usize = 16;
/// In standard deviations: pixels further from the level do not count as sound.
pub const OUTLIER: f64 = 3.0;

/// The terms of a quadric in the image. The first three are those of a plane.
type Terms = SVector<f64, 6>;

/// An even sample of the `stated` pixels, or else of all, that are `valid`.
pub fn sample(count: usize, stated: Option<&[usize]>, valid: impl Fn(usize) -> bool) -> Vec<usize> {
    let count = stated.map_or(count, <[usize]>::len);
    let every = |step: usize| {
        let pixels = (0..count).step_by(step).map(|k| stated.map_or(k, |pixels| pixels[k]));
        Vec::from_iter(pixels.filter(|&at| valid(at)))
    };
    // An odd stride does not fall into step with the columns of common sensors.
    let step = (count / SAMPLE) | 1;
    match every(step) {
        few if few.len() < SAMPLE / 4 && step > 1 => every((step * few.len() / SAMPLE) | 1),
        enough => enough,
    }
}

/// Phases in degrees, within half a turn of their mean.
pub fn unwrapped(mut phases: Vec<f32>) -> Vec<f32> {
    let some = sample(phases.len(), None, |at| phases[at].is_finite());
    let sum = |of: fn(f32) -> f32| some.iter().map(|&at| of(phases[at].to_radians())).sum::<f32>();
    let middle = sum(f32::sin).atan2(sum(f32::cos)).to_degrees();
    vectorised(
        #[inline(always)]
        || {
            for phase in &mut phases {
                *phase -= 360.0 * ((*phase - middle) / 360.0).round_ties_even();
            }
        },
    );
    phases
}

/// What sound material shows in one image.
pub struct SoundLevel {
    /// A sample of the pixels that were taken for sound.
    pub pixels: Vec<usize>,
    /// Their median.
    pub middle: f64,
    /// By how much the level departs from a plane, at most.
    pub bend: f64,
}

/// Subtracts the median of the `stated` pixels or else the surface on which most pixels lie: a plane
/// or, if it may be `curved` as under an uneven lamp, a quadric. It gives `None` without enough pixels.
pub fn subtract_level(
    values: &mut [f32],
    shape: Shape,
    stated: Option<&[usize]>,
    curved: bool,
) -> Option<SoundLevel> {
    let all = sample(values.len(), stated, |at| values[at].is_finite());
    let middle =
        median(all.iter().map(|&at| f64::from(values[at]))).filter(|_| all.len() >= FEWEST)?;
    let scaled = |at: f64, size: usize| 2.0 * at / size as f64 - 1.0;
    let point = |&at: &usize| {
        let (x, y) = shape.point(at);
        let (x, y) = (scaled(x, shape.width), scaled(y, shape.height));
        (Terms::from([1.0, x, y, x * x, x * y, y * y]), f64::from(values[at]) - middle)
    };
    let points: Vec<(Terms, f64)> = all.iter().map(point).collect();
    let (mut surface, mut pixels) = (Terms::zeros(), all.clone());
    // The plane comes first, since a quadric would bend towards a wide flaw before that is left out.
    let rounds = [0, 0, 3, 3, 3, 6, 6];
    for count in rounds.into_iter().filter(|&count| stated.is_none() && (curved || count < 6)) {
        let miss = |(terms, value): &(Terms, f64)| value - surface.dot(terms);
        let near = || points.iter().map(miss);
        let limit = OUTLIER * deviation(near())?;
        let limit = OUTLIER * deviation(near().filter(|miss| miss.abs() <= limit))?;
        let (mut normal, mut pull) = (SMatrix::<f64, 6, 6>::identity() * 1e-6, Terms::zeros());
        pixels.clear();
        for (point, &at) in points.iter().zip(&all).filter(|(point, _)| miss(point).abs() <= limit)
        {
            let terms =
                point.0.map_with_location(|k, _, term| if k < count.max(1) { term } else { 0.0 });
            normal += terms * terms.transpose();
            pull += terms * miss(point);
            pixels.push(at);
        }
        surface += normal.cholesky()?.solve(&pull);
    }
    let xs = Vec::from_iter((0..shape.width).map(|col| scaled(col as f64, shape.width) as f32));
    for (row, line) in values.chunks_mut(shape.width).enumerate() {
        let (y, s) = (scaled(row as f64, shape.height), &surface);
        let [level, slope, bend] =
            [middle + s[0] + y * (s[2] + y * s[5]), s[1] + y * s[4], s[3]].map(|term| term as f32);
        line.iter_mut().zip(&xs).for_each(|(value, x)| *value -= level + x * (slope + x * bend));
    }
    Some(SoundLevel { pixels, middle, bend: surface.fixed_rows::<3>(3).amax() })
}
