//! Filters across an image.
//!
//! A pixel without a value keeps none, and is left out of its neighbours' together with the pixel
//! opposite. The window thus stays symmetric beside a mask or the image's edge, where a mean of
//! whatever is left would be biased by any gradient.

use super::median::Network;
use crate::imaging::conditioning::read_unclipped;
use crate::imaging::frame::{Frame, Shape};
use crate::numerics::float::Float;
use crate::numerics::simd::vectorised;

/// Pixels whose sums are kept in registers.
pub(super) const LANES: usize = 32;

/// A filter with a square window.
#[derive(Debug, Clone)]
pub struct SpaceFilter {
    radius: usize,
    kind: Kind,
}

#[derive(Debug, Clone)]
enum Kind {
    /// From the middle outwards.
    Weights(Vec<f64>),
    Median(Network),
}

/// Fills a row with the pixels from a place on.
type Reader<'a, T> = &'a dyn Fn(usize, &mut [T]);

impl SpaceFilter {
    /// With these symmetric `weights` along the rows, and then along the columns.
    pub fn weighted(weights: &[f64]) -> Self {
        let radius = weights.len() / 2;
        Self { radius, kind: Kind::Weights(weights[radius..].to_vec()) }
    }

    /// The median of the pixels up to `radius` rows and columns away.
    pub fn median(radius: usize) -> Self {
        Self { radius, kind: Kind::Median(Network::new((2 * radius + 1).pow(2))) }
    }

    /// How many pixels an output is in effect the mean of.
    pub fn area(&self) -> f64 {
        match &self.kind {
            Kind::Weights(half) => {
                let squares: f64 = half.iter().map(|weight| weight * weight).sum();
                (2.0 * squares - half[0] * half[0]).powi(-2)
            }
            Kind::Median(_) => (2 * self.radius + 1).pow(2) as f64,
        }
    }

    /// How many rows and columns away a pixel still counts.
    pub fn radius(&self) -> usize {
        self.radius
    }

    /// Fills `out` with the filtered frame. A clipped pixel has no value.
    pub fn frame(&self, frame: &Frame, shape: Shape, out: &mut [f32]) {
        self.apply::<f32, false>(&|start, row| read_unclipped(frame, start, row), shape, out);
    }

    /// The filtered image.
    pub fn image(&self, image: &[f64], shape: Shape) -> Vec<f64> {
        self.of_slice::<f64, false>(image, shape)
    }

    /// The variance of the filtered image, from those of independent pixels. A median's is taken to
    /// be that of its pixels.
    pub fn variance(&self, variances: &[f64], shape: Shape) -> Vec<f64> {
        self.of_slice::<f64, true>(variances, shape)
    }

    pub(crate) fn of_slice<T: Float, const VARIANCE: bool>(
        &self,
        image: &[T],
        shape: Shape,
    ) -> Vec<T> {
        let mut out = vec![T::ZERO; image.len()];
        let read =
            |start: usize, row: &mut [T]| row.copy_from_slice(&image[start..start + row.len()]);
        self.apply::<T, VARIANCE>(&read, shape, &mut out);
        out
    }

    /// Streams the rows through a ring that holds one window of them, each between margins of NaN.
    fn apply<T: Float, const VARIANCE: bool>(
        &self,
        read: Reader<'_, T>,
        shape: Shape,
        out: &mut [T],
    ) {
        let (radius, Shape { height, width }) = (self.radius, shape);
        let (whole, side) = (width.next_multiple_of(LANES), 2 * radius + 1);
        let blank = vec![T::NAN; whole + 2 * radius];
        let (mut ring, mut line, mut result) =
            (vec![blank.clone(); side], blank.clone(), vec![T::ZERO; whole]);
        let mut wires = Vec::new();
        for next in 0..height + radius {
            let newest = &mut ring[next % side];
            match &self.kind {
                _ if next >= height => newest.fill(T::NAN),
                Kind::Median(_) => read(next * width, &mut newest[radius..radius + width]),
                Kind::Weights(half) => {
                    read(next * width, &mut line[radius..radius + width]);
                    let taps: Vec<&[T]> = (0..side).map(|tap| &line[tap..]).collect();
                    blend::<T, VARIANCE>(half, &taps, &mut newest[..whole]);
                }
            }
            let Some(row) = next.checked_sub(radius) else { continue };
            let window: Vec<&[T]> = (1..=side).map(|tap| &ring[(next + tap) % side][..]).collect();
            match &self.kind {
                Kind::Weights(half) => blend::<T, VARIANCE>(half, &window, &mut result),
                Kind::Median(network) => network.medians(&window, &mut wires, &mut result),
            }
            out[row * width..][..width].copy_from_slice(&result[..width]);
        }
    }
}

/// The weighted mean of the rows `taps`, or its variance.
fn blend<T: Float, const VARIANCE: bool>(half: &[f64], taps: &[&[T]], out: &mut [T]) {
    let radius = half.len() - 1;
    vectorised(
        #[inline(always)]
        || {
            for (out, start) in out.as_chunks_mut::<LANES>().0.iter_mut().zip((0..).step_by(LANES))
            {
                let centre = lanes(taps[radius], start);
                let (mut sums, mut totals) = ([T::ZERO; LANES], [T::nearest(half[0]); LANES]);
                for (step, &weight) in half.iter().enumerate().skip(1) {
                    let (before, after) =
                        (lanes(taps[radius - step], start), lanes(taps[radius + step], start));
                    let (factor, twice) = (
                        T::nearest(if VARIANCE { weight * weight } else { weight }),
                        T::nearest(2.0 * weight),
                    );
                    for lane in 0..LANES {
                        // Sums of differences from the centre lose nothing to a high level.
                        let level = if VARIANCE { T::ZERO } else { centre[lane] + centre[lane] };
                        let pair = before[lane] + after[lane] - level;
                        let counts = pair.abs() < T::INFINITY;
                        sums[lane] = sums[lane] + if counts { factor * pair } else { T::ZERO };
                        totals[lane] = totals[lane] + if counts { twice } else { T::ZERO };
                    }
                }
                let own = T::nearest(half[0] * half[0]);
                for lane in 0..LANES {
                    out[lane] = match VARIANCE {
                        true => (own * centre[lane] + sums[lane]) / (totals[lane] * totals[lane]),
                        false => centre[lane] + sums[lane] / totals[lane],
                    };
                }
            }
        },
    );
}

#[inline(always)]
pub(super) fn lanes<T>(row: &[T], start: usize) -> &[T; LANES] {
    &row[start..start + LANES].as_chunks().0[0]
}
