//! Filters across an image.
//!
//! A pixel without a value keeps none, and is left out of its neighbours' together with the pixel
//! opposite. The window thus stays symmetric beside a mask or the image's edge, where a mean of
//! whatever is left would be biased by any gradient.

use super::median::Network;
use super::weighted_mean;
use crate::imaging::conditioning::read_unclipped;
use crate::imaging::frame::{Frame, Shape};
use crate::numerics::float::Float;

/// Pixels that are searched at once for one without a value.
const RUN: usize = 32;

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
        let (side, blank) = (2 * radius + 1, vec![T::NAN; width + 2 * radius]);
        let (mut ring, mut line) = (vec![blank.clone(); side], blank);
        let mut wires = Vec::new();
        for next in 0..height + radius {
            let newest = &mut ring[next % side];
            match &self.kind {
                _ if next >= height => newest.fill(T::NAN),
                Kind::Median(_) => read(next * width, &mut newest[radius..radius + width]),
                Kind::Weights(half) => {
                    read(next * width, &mut line[radius..radius + width]);
                    let taps: Vec<&[T]> = (0..side).map(|tap| &line[tap..]).collect();
                    blend::<T, VARIANCE>(half, &taps, &mut newest[..width]);
                }
            }
            let Some(row) = next.checked_sub(radius) else { continue };
            let out = &mut out[row * width..][..width];
            let window: Vec<&[T]> = (1..=side).map(|tap| &ring[(next + tap) % side][..]).collect();
            match &self.kind {
                Kind::Weights(half) => blend::<T, VARIANCE>(half, &window, out),
                Kind::Median(network) => network.medians(&window, &mut wires, out),
            }
        }
    }
}

/// The weighted mean of the rows `taps`, or its variance.
fn blend<T: Float, const VARIANCE: bool>(half: &[f64], taps: &[&[T]], out: &mut [T]) {
    let radius = half.len() - 1;
    if VARIANCE {
        out.fill(T::NAN);
    } else {
        let others = taps.iter().enumerate().filter(|(tap, _)| *tap != radius);
        let terms: Vec<_> = others.map(|(tap, &row)| (half[tap.abs_diff(radius)], row)).collect();
        weighted_mean(taps[radius], &terms, out);
    }
    // Few pixels lack a neighbour, so they are made again one by one.
    for (run, start) in out.chunks_mut(RUN).zip((0..).step_by(RUN)) {
        if !run.iter().fold(false, |lacks, value| lacks | value.is_nan()) {
            continue;
        }
        for (out, at) in run
            .iter_mut()
            .zip(start..)
            .filter(|(out, at)| out.is_nan() && !taps[radius][*at].is_nan())
        {
            let factor = |weight: f64| if VARIANCE { weight * weight } else { weight };
            let (mut sum, mut total) = (factor(half[0]) * taps[radius][at].wide(), half[0]);
            for (step, &weight) in half.iter().enumerate().skip(1) {
                let pair = taps[radius - step][at].wide() + taps[radius + step][at].wide();
                if pair.is_finite() {
                    (sum, total) = (sum + factor(weight) * pair, total + 2.0 * weight);
                }
            }
            *out = T::nearest(sum / factor(total));
        }
    }
}
