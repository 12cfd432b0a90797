//! A map less its sound level.

use nalgebra::{Matrix3, Vector3};

use crate::imaging::frame::Shape;
use crate::numerics::simd::vectorised;
use crate::numerics::statistics::{deviation, median};

/// About this many pixels tell the sound level and its scatter.
const SAMPLE: usize = 4096;
/// Fewer pixels tell no scatter.
const FEWEST: usize = 16;
/// A median of normal values scatters by √(π/2) times as much as their mean.
const MEDIAN_SCATTER: f64 = 1.2533;
/// In standard deviations: pixels further from the plane do not count as sound.
const OUTLIER: f64 = 3.0;

/// How far each pixel of one map is from sound material. NaN is no value.
#[derive(Debug, Clone)]
pub struct Contrast {
    pub(super) values: Vec<f32>,
    pub(super) scatter: f32,
    /// The same through a median filter, which removes lone pixels and keeps edges.
    pub(super) smooth: Vec<f32>,
    pub(super) smooth_scatter: f32,
    /// A sample of the pixels that were taken for sound.
    pub sound: Vec<usize>,
}

impl Contrast {
    /// Of `map`, against the median of the `stated` pixels, or else against the plane on which most
    /// pixels lie. An `angle` is in degrees, and wraps. It gives `None` without enough pixels.
    pub fn new(map: &[f32], shape: Shape, stated: Option<&[usize]>, angle: bool) -> Option<Self> {
        let valid = |at: &usize| map[*at].is_finite();
        let sample = |count: usize| (0..count).step_by((count / SAMPLE) | 1);
        let mut sound: Vec<usize> = match stated {
            Some(pixels) => sample(pixels.len()).map(|k| pixels[k]).filter(valid).collect(),
            None => sample(map.len()).filter(valid).collect(),
        };
        if stated.is_none() && sound.len() < SAMPLE / 8 {
            sound = (0..map.len()).filter(valid).collect();
        }
        let turn =
            |of: fn(f32) -> f32| sound.iter().map(|&at| of(map[at].to_radians())).sum::<f32>();
        let middle = if angle { turn(f32::sin).atan2(turn(f32::cos)).to_degrees() } else { 0.0 };
        let wrap = |degrees: f32| {
            if degrees > 180.0 {
                degrees - 360.0
            } else if degrees < -180.0 {
                degrees + 360.0
            } else {
                degrees
            }
        };
        let mut values: Vec<f32> =
            map.iter().map(|&value| if angle { wrap(value - middle) } else { value }).collect();

        let level = median(sound.iter().map(|&at| f64::from(values[at])))
            .filter(|_| sound.len() >= FEWEST)?;
        let mut plane = Vector3::new(level, 0.0, 0.0);
        if stated.is_none() {
            (plane, sound) = fit_plane(&values, shape, plane, &sound);
        }
        for (row, line) in values.chunks_mut(shape.width).enumerate() {
            let (start, slope) = ((plane.x + plane.z * row as f64) as f32, plane.y as f32);
            line.iter_mut().zip(0..).for_each(|(value, col)| *value -= start + slope * col as f32);
        }
        let smooth = smoothed(&values, shape);
        // Data without noise still has its rounding.
        let least =
            if angle { 1e-3 } else { 1e-5 * level.abs().max(f32::MIN_POSITIVE.sqrt().into()) };
        let scatter = |of: &[f32]| {
            Some(deviation(sound.iter().map(|&at| f64::from(of[at])))?.max(least) as f32)
        };
        Some(Self {
            scatter: scatter(&values)?,
            smooth_scatter: scatter(&smooth)?,
            values,
            smooth,
            sound,
        })
    }

    /// The median over some `pixels`, and its standard uncertainty.
    pub fn over(&self, pixels: &[usize]) -> (f64, f64) {
        let middle = median(pixels.iter().map(|&at| f64::from(self.values[at])));
        let share = (1.0 / pixels.len() as f64 + 1.0 / self.sound.len() as f64).sqrt();
        (middle.unwrap_or(f64::NAN), MEDIAN_SCATTER * f64::from(self.scatter) * share)
    }
}

/// The plane through the pixels that lie within three deviations of it, and those pixels.
fn fit_plane(
    values: &[f32],
    shape: Shape,
    mut plane: Vector3<f64>,
    pixels: &[usize],
) -> (Vector3<f64>, Vec<usize>) {
    let basis = |at: usize| Vector3::new(1.0, shape.point(at).0, shape.point(at).1);
    let mut near = pixels.to_vec();
    for _ in 0..4 {
        let miss = |&at: &usize| f64::from(values[at]) - plane.dot(&basis(at));
        let limit = OUTLIER * deviation(pixels.iter().map(miss)).unwrap_or(0.0);
        near = pixels.iter().copied().filter(|at| miss(at).abs() <= limit).collect();
        let normal: Matrix3<f64> = near.iter().map(|&at| basis(at) * basis(at).transpose()).sum();
        let pull: Vector3<f64> = near.iter().map(|at| basis(*at) * miss(at)).sum();
        plane += normal.cholesky().map_or(Vector3::zeros(), |normal| normal.solve(&pull));
    }
    (plane, near)
}

/// The median, down each column, of the medians of three along the rows. It passes over NaN, and
/// so closes a hole of one pixel.
fn smoothed(values: &[f32], Shape { height, width }: Shape) -> Vec<f32> {
    fn middles(out: &mut [f32], [a, b, c]: [&[f32]; 3]) {
        vectorised(
            #[inline(always)]
            || {
                for (out, ((a, b), c)) in out.iter_mut().zip(a.iter().zip(b).zip(c)) {
                    let middle = a.min(*b).max(a.max(*b).min(*c));
                    *out = if b.is_nan() && (a + c).is_nan() { f32::NAN } else { middle };
                }
            },
        );
    }
    let mut across = values.to_vec();
    for (out, line) in across.chunks_mut(width).zip(values.chunks(width)).filter(|_| width > 2) {
        middles(&mut out[1..], [line, &line[1..], &line[2..]]);
        (out[0], out[width - 1]) = (out[1], out[width - 2]);
    }
    let mut smooth = across.clone();
    for (row, out) in smooth.chunks_mut(width).enumerate().filter(|_| height > 2) {
        let top = row.clamp(1, height - 2) - 1;
        middles(out, [0, 1, 2].map(|k| &across[(top + k) * width..][..width]));
    }
    smooth
}
