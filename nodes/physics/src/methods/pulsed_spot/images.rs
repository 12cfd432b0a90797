//! The cooling as some thirty small images: means over frames of one age, and over cells of pixels.

use thermopipe_doubts::{Code, Doubt};

use super::FEWEST_IMAGES;
use super::pulse::Pulse;
use crate::imaging::conditioning::read_unclipped;
use crate::imaging::frame::{Frame, Shape};
use crate::numerics::statistics::quantile;

/// The frames of one image differ in age by at most this factor.
const AGE_RATIO: f64 = 1.15;
/// The first frame is so many intervals after the pulse, and this share of the pulse's length.
const YOUNGEST: (f64, f64) = (1.25, 0.25);
/// An image is used while its peak is so many standard deviations of a pixel's noise.
const LEAST_PEAK: f64 = 5.0;
/// A rough width is that of the rise above this share of the peak,
const CONTOUR: f64 = 0.3;
/// which has this share of a Gaussian's variance.
const CONTOUR_VARIANCE: f64 = 0.358;
/// Pixels are fitted out to so many standard deviations of the spot.
const REACH: f64 = 4.5;
/// The spot must keep so many from the image's edge, which may be the sample's and reflect its heat.
const CLEARANCE: f64 = 2.5;
/// A standard deviation spans at least so many cells, so that a cell only adds to the variance.
const CELLS_IN_WIDTH: f64 = 2.0;

/// A square of pixels.
pub(super) struct Cell {
    /// Its first pixel.
    pub corner: usize,
    /// Its middle, as a column and a row.
    pub at: [f64; 2],
    pub rise: f64,
}

pub(super) struct Image {
    /// The least and the greatest age of its heat, in seconds.
    pub ages: [f64; 2],
    pub frame_count: usize,
    /// The pixels along a side of a cell.
    pub side: usize,
    pub cells: Vec<Cell>,
    pub rough: Rough,
}

/// The spot as its moments give it.
#[derive(Clone, Copy)]
pub(super) struct Rough {
    pub peak: f64,
    pub centre: [f64; 2],
    /// xx, yy and xy.
    pub variance: [f64; 3],
}

impl Image {
    pub fn age(&self) -> f64 {
        self.ages[0].midpoint(self.ages[1])
    }
}

/// For as long as the spot is bright and within the view.
pub(super) fn after(pulse: &Pulse, frames: &[Frame], shape: Shape) -> Result<Vec<Image>, Doubt> {
    let age = |frame: &Frame| frame.time - pulse.end;
    let youngest = (YOUNGEST.0 * pulse.interval).max(YOUNGEST.1 * pulse.length);
    let mut left = &frames[frames.partition_point(|frame| age(frame) < youngest)..];
    let mut reason = Code::TooShort.saying("the recording ends too soon after the heating: switch the laser off, and record for as long again");
    let (mut images, mut centre) = (Vec::new(), pulse.centre);
    let is_stuck = stuck(frames);
    while let Some(first) = left.first() {
        let own;
        (own, left) =
            left.split_at(left.partition_point(|frame| age(frame) <= AGE_RATIO * age(first)));
        let (count, mut rise, mut line) =
            (own.len() as f64, vec![0.0_f64; pulse.dark.len()], vec![0.0; pulse.dark.len()]);
        for frame in own {
            read_unclipped(frame, 0, &mut line);
            rise.iter_mut()
                .zip(&line)
                .zip(&pulse.dark)
                .for_each(|((sum, value), dark)| *sum += f64::from(value - dark) / count);
        }
        rise.iter_mut()
            .zip(&is_stuck)
            .filter(|pixel| *pixel.1)
            .for_each(|pixel| *pixel.0 = f64::NAN);
        let noise = pulse.noise * (1.0 / count + 1.0 / pulse.dark_count as f64).sqrt();
        let Some(rough) = Rough::of(&rise, shape, centre, noise) else {
            // While its middle clips, it may yet be seen later.
            if rise[centre].is_nan() && images.is_empty() {
                continue;
            }
            reason = Code::WeakSignal.saying("the spot fades into the noise within a few frames: raise the pulse's energy, or the frame rate");
            break;
        };
        let has_room = |axis: usize, size: usize| {
            CLEARANCE * rough.variance[axis].sqrt()
                < (rough.centre[axis] + 0.5).min(size as f64 - 0.5 - rough.centre[axis])
        };
        if !(has_room(0, shape.width) && has_room(1, shape.height)) {
            reason = Code::OutOfView.saying("the spot reaches the image's edge within a few frames: centre it, widen the view, or shorten the pulse");
            break;
        }
        centre = rough.centre[1].round() as usize * shape.width + rough.centre[0].round() as usize;
        let middle = own.iter().map(age).sum::<f64>() / count;
        let scatter = own.iter().map(|frame| (age(frame) - middle).powi(2)).sum::<f64>() / count;
        // The even spread of ages that has the variance of the frames' and the pulse's together.
        let (half, middle) =
            ((3.0 * scatter + pulse.length.powi(2) / 4.0).sqrt(), middle + pulse.length / 2.0);
        let (side, cells) = rough.cells(&rise, shape);
        images.push(Image {
            ages: [middle - half, middle + half],
            frame_count: own.len(),
            side,
            cells,
            rough,
        });
    }
    if images.len() < FEWEST_IMAGES { Err(reason) } else { Ok(images) }
}

/// Whether each pixel has one value throughout, as a dead one has. Without noise, none is judged.
fn stuck(frames: &[Frame]) -> Vec<bool> {
    let first = frames[0].image();
    let mut is_same = vec![true; first.len()];
    for frame in frames.iter().step_by(frames.len().div_ceil(32)) {
        is_same
            .iter_mut()
            .zip(frame.less(&first))
            .for_each(|(same, change)| *same &= change == 0.0);
    }
    if is_same.iter().filter(|&&same| same).count() > first.len() / 10 {
        is_same.fill(false);
    }
    is_same
}

impl Rough {
    /// From the pixels above a contour that hang together with `seed`.
    fn of(rise: &[f64], shape: Shape, seed: usize, noise: f64) -> Option<Self> {
        let around = |pixel: usize| {
            let (row, col) = (pixel / shape.width, pixel % shape.width);
            let cols = move |row| {
                (col.saturating_sub(1)..shape.width.min(col + 2))
                    .map(move |col| row * shape.width + col)
            };
            (row.saturating_sub(1)..shape.height.min(row + 2)).flat_map(cols)
        };
        let level =
            quantile(rise.iter().step_by((rise.len() / 2048) | 1).copied(), 0.25)? + 0.67 * noise;
        let peak = quantile(around(seed).map(|pixel| rise[pixel] - level), 0.75)
            .filter(|&peak| peak > LEAST_PEAK * noise)?;
        let (mut open, mut is_met, mut sums) = (vec![seed], vec![false; rise.len()], [0.0; 6]);
        while let Some(from) = open.pop() {
            for pixel in around(from) {
                let weight = (rise[pixel] - level).min(3.0 * peak) - CONTOUR * peak;
                if !std::mem::replace(&mut is_met[pixel], true) && weight > 0.0 {
                    let (x, y) = ((pixel % shape.width) as f64, (pixel / shape.width) as f64);
                    sums.iter_mut()
                        .zip([1.0, x, y, x * x, y * y, x * y])
                        .for_each(|(sum, term)| *sum += weight * term);
                    open.push(pixel);
                }
            }
        }
        let [_, x, y, xx, yy, xy] = sums.map(|sum| sum / sums[0]);
        let [xx, yy, xy] =
            [xx - x * x, yy - y * y, xy - x * y].map(|moment| moment / CONTOUR_VARIANCE);
        // No spot is narrower than a pixel.
        (sums[0] > 0.0).then_some(Self {
            peak,
            centre: [x, y],
            variance: [xx + 1.0 / 12.0, yy + 1.0 / 12.0, xy],
        })
    }

    /// The side of a cell, and those near the spot that have all their pixels.
    fn cells(&self, rise: &[f64], shape: Shape) -> (usize, Vec<Cell>) {
        let [xx, yy, xy] = self.variance;
        let narrowest = (xx.midpoint(yy) - ((xx - yy) / 2.0).hypot(xy)).max(0.0).sqrt();
        let side = ((narrowest / CELLS_IN_WIDTH) as usize).max(1);
        let (xx, yy) = (xx + 0.5, yy + 0.5);
        let cell = |(row, col): (usize, usize)| {
            let at = [col, row].map(|first| first as f64 + (side - 1) as f64 / 2.0);
            let (x, y, corner) =
                (at[0] - self.centre[0], at[1] - self.centre[1], row * shape.width + col);
            if yy * x * x - 2.0 * xy * x * y + xx * y * y > REACH * REACH * (xx * yy - xy * xy) {
                return None;
            }
            let present = || {
                pixels_of(corner, side, shape)
                    .map(|pixel| rise[pixel])
                    .filter(|value| value.is_finite())
            };
            // In a large cell, a dead pixel or two do not move the mean.
            (20 * present().count() >= 19 * side * side).then(|| Cell {
                corner,
                at,
                rise: present().sum::<f64>() / present().count() as f64,
            })
        };
        let starts = |size: usize| (0..size / side).map(move |place| place * side);
        (
            side,
            starts(shape.height)
                .flat_map(|row| starts(shape.width).map(move |col| (row, col)))
                .filter_map(cell)
                .collect(),
        )
    }
}

/// The pixels of a cell.
pub(super) fn pixels_of(corner: usize, side: usize, shape: Shape) -> impl Iterator<Item = usize> {
    (0..side).flat_map(move |row| (0..side).map(move |col| corner + row * shape.width + col))
}
