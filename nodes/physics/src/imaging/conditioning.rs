//! What is done to frames before a method sees them.

mod radiometry;
mod sample;
#[cfg(test)]
mod tests;

pub use radiometry::{Curve, Radiometer};
pub use sample::{Shade, find_sample};

use crate::imaging::frame::{Frame, Shape, Stored, mean};
use crate::numerics::simd::vectorised;
use crate::numerics::statistics::{deviation, median};

/// A pixel whose response is less than this share of the usual one is dead.
const LEAST_RESPONSE: f32 = 0.1;

/// Fills `out` with the pixels from `start` on. One at the top of its integers' range, or at the
/// frame's [ceiling](Frame::ceiling), is clipped, which arithmetic would hide, and becomes NaN.
pub fn read_unclipped(frame: &Frame, start: usize, out: &mut [f32]) {
    /// Says whether any pixel is at one of the full `scales` below the `top`.
    #[inline(always)]
    fn widen<T: Copy + PartialEq + Into<f32>>(
        pixels: &[T],
        top: T,
        scales: [T; 3],
        out: &mut [f32],
    ) -> bool {
        vectorised(
            #[inline(always)]
            || {
                let mut found = 0_u16;
                for (out, &value) in out.iter_mut().zip(pixels) {
                    *out = if value == top { f32::NAN } else { value.into() };
                    found |= u16::from(
                        (value == scales[0]) | (value == scales[1]) | (value == scales[2]),
                    );
                }
                found != 0
            },
        )
    }
    let may_be_clipped = match frame.stored() {
        Stored::U8(pixels) => widen(&pixels[start..], u8::MAX, [u8::MAX; 3], out),
        Stored::U16(pixels) => widen(&pixels[start..], u16::MAX, [4095, 16383, 32767], out),
        Stored::I16(pixels) => widen(&pixels[start..], i16::MAX, [16383; 3], out),
        Stored::F32(_) | Stored::F64(_) => return frame.read(start, out),
    };
    if let Some(ceiling) = may_be_clipped.then(|| frame.ceiling()).flatten() {
        out.iter_mut().for_each(|value| *value = if *value == ceiling { f32::NAN } else { *value });
    }
}

/// Fills `out` with the means of squares of `factor` pixels a side. What is left over is dropped.
pub fn bin(frame: &Frame, shape: Shape, factor: usize, out: &mut [f32]) {
    #[inline(always)]
    fn across(sums: &[f32], factor: usize, out: &mut [f32]) {
        let scale = 1.0 / (factor * factor) as f32;
        for (out, run) in out.iter_mut().zip(sums.chunks_exact(factor)) {
            *out = scale * run.iter().sum::<f32>();
        }
    }
    let (mut sums, mut line) = (vec![0.0; shape.width], vec![0.0; shape.width]);
    for (row, out) in out.chunks_mut(shape.width / factor).enumerate() {
        read_unclipped(frame, row * factor * shape.width, &mut sums);
        for below in 1..factor {
            read_unclipped(frame, (row * factor + below) * shape.width, &mut line);
            sums.iter_mut().zip(&line).for_each(|(sum, value)| *sum += value);
        }
        // With the usual factors known to the compiler, the loop vectorises.
        vectorised(
            #[inline(always)]
            || match factor {
                2 => across(&sums, 2, out),
                4 => across(&sums, 4, out),
                _ => across(&sums, factor, out),
            },
        );
    }
}

/// A gain and an offset for each pixel. NaN in either leaves the pixel out.
#[derive(Debug, Clone, PartialEq)]
pub struct Correction {
    gain: Vec<f32>,
    offset: Vec<f32>,
}

impl Correction {
    /// Two-point flat field: each pixel is put on the line of the median pixel through two uniform
    /// scenes. It gives `None` where those do not differ.
    pub fn two_point(cold: &[f32], hot: &[f32]) -> Option<Self> {
        let steps: Vec<f32> = hot.iter().zip(cold).map(|(hot, cold)| hot - cold).collect();
        let middle = |image: &[f32]| median(image.iter().map(|&value| f64::from(value)));
        let (level, step) = (middle(cold)? as f32, middle(&steps)? as f32);
        let scatter = deviation(steps.iter().map(|&own| f64::from(own - step)))? as f32;
        let responds = |own: &f32| if own / step > LEAST_RESPONSE { step / own } else { f32::NAN };
        let gain: Vec<f32> = steps.iter().map(responds).collect();
        let offset = gain.iter().zip(cold).map(|(gain, cold)| level - gain * cold).collect();
        (step.abs() > 2.0 * scatter).then_some(Self { gain, offset })
    }

    /// How many pixels it leaves out.
    pub fn dead_count(&self) -> usize {
        self.offset.iter().filter(|offset| offset.is_nan()).count()
    }

    /// Fills `out` with the corrected frame.
    pub fn apply(&self, frame: &Frame, out: &mut [f32]) {
        in_tiles(frame, out, |start, tile| {
            let lines = self.gain[start..].iter().zip(&self.offset[start..]);
            vectorised(
                #[inline(always)]
                || {
                    tile.iter_mut()
                        .zip(lines)
                        .for_each(|(pixel, (gain, offset))| *pixel = *pixel * gain + offset)
                },
            );
        });
    }
}

/// Fills `out` with a frame, in which each pixel that is not to be kept is NaN.
pub fn blank(frame: &Frame, keep: &[bool], out: &mut [f32]) {
    in_tiles(frame, out, |start, tile| {
        let pixels = tile.iter_mut().zip(&keep[start..]);
        vectorised(
            #[inline(always)]
            || pixels.for_each(|(pixel, &keep)| *pixel = if keep { *pixel } else { f32::NAN }),
        );
    });
}

/// Fills `out` with a frame less a `baseline` and a `level`.
pub fn subtract(frame: &Frame, baseline: &[f32], level: f32, out: &mut [f32]) {
    in_tiles(frame, out, |start, tile| {
        let pixels = tile.iter_mut().zip(&baseline[start..]);
        vectorised(
            #[inline(always)]
            || pixels.for_each(|(pixel, base)| *pixel -= base + level),
        );
    });
}

/// Widens a frame into `out` a piece at a time, so that `work` finds each piece in the cache.
fn in_tiles(frame: &Frame, out: &mut [f32], work: impl Fn(usize, &mut [f32])) {
    const TILE: usize = 4096;
    for (tile, start) in out.chunks_mut(TILE).zip((0..).step_by(TILE)) {
        read_unclipped(frame, start, tile);
        work(start, tile);
    }
}

/// Whether each pixel of some `frames` is stuck, flickers, or stands apart from its neighbours.
pub fn bad_pixels(frames: &[Frame], shape: Shape, steady: bool) -> Vec<bool> {
    let mean = mean(frames);
    let steps = mean.windows(2).map(|pair| f64::from(pair[1] - pair[0]));
    let grain = deviation(steps).unwrap_or(0.0) / 2_f64.sqrt();
    let good =
        crate::imaging::background::bad_pixels::good(frames, &mean, shape, grain.max(1e-6), steady);
    good.into_iter().map(|good| !good).collect()
}

/// For each bad pixel, the good ones whose mean stands in for it: the nearest, up to two away.
pub fn stand_ins(bad: &[bool], shape: Shape) -> Vec<(usize, Vec<usize>)> {
    let good = |at, radius| shape.around(at, radius).filter(|&near| !bad[near]).collect();
    let nearest = |at| {
        [1, 2].into_iter().map(|radius| good(at, radius)).find(|near: &Vec<_>| !near.is_empty())
    };
    (0..bad.len()).filter(|&at| bad[at]).filter_map(|at| Some((at, nearest(at)?))).collect()
}

/// The statistics of the pixels that have a value.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct Summary {
    pub count: usize,
    pub mean: f64,
    pub deviation: f64,
    pub least: f64,
    pub greatest: f64,
}

/// Of the pixels in `runs`, each a start and a length.
pub fn summarise(frame: &Frame, runs: &[(usize, usize)]) -> Summary {
    const LANES: usize = 16;
    let (mut values, mut origin) = (Vec::new(), f32::NAN);
    let [mut counts, mut sums, mut squares] = [[0.0_f64; LANES]; 3];
    let (mut least, mut greatest) = ([f32::INFINITY; LANES], [f32::NEG_INFINITY; LANES]);
    for &(start, length) in runs {
        values.clear();
        values.resize(length.next_multiple_of(LANES), f32::NAN);
        frame.read(start, &mut values[..length]);
        if origin.is_nan() {
            origin = values.iter().copied().find(|value| value.is_finite()).unwrap_or(f32::NAN);
        }
        vectorised(
            #[inline(always)]
            || {
                for values in values.as_chunks::<LANES>().0 {
                    for (lane, &value) in values.iter().enumerate() {
                        let step = f64::from(if value.is_finite() { value - origin } else { 0.0 });
                        counts[lane] += f64::from(u8::from(value.is_finite()));
                        sums[lane] += step;
                        squares[lane] += step * step;
                        least[lane] = if value < least[lane] { value } else { least[lane] };
                        greatest[lane] =
                            if value > greatest[lane] { value } else { greatest[lane] };
                    }
                }
            },
        );
    }
    let [count, sum, square] = [counts, sums, squares].map(|lanes| lanes.iter().sum::<f64>());
    Summary {
        count: count as usize,
        mean: f64::from(origin) + sum / count,
        deviation: ((square - sum * sum / count).abs() / (count - 1.0)).sqrt(),
        least: least.into_iter().fold(f32::INFINITY, f32::min).into(),
        greatest: greatest.into_iter().fold(f32::NEG_INFINITY, f32::max).into(),
    }
}
