//! A flaw of any outline, as rings at even distances from it, and how much of it each ring sees.
//!
//! Lengths are in cells, of which a flaw is some twenty wide whatever its size in pixels.

use std::f64::consts::{PI, SQRT_2};

use nalgebra::{DMatrix, DVector};

use super::Indication;
use super::response::Response;
use crate::imaging::frame::Shape;

/// The most cells from a flaw's rim to its middle, and along the flaw.
const MOST_CELLS: (f64, f64) = (10.0, 80.0);
/// The rings reach this many half-widths beyond the rim, and so many pixels more.
const REACH: (f64, f64) = (1.6, 6.0);
/// The table's blurs: the least, the ratio of one to the last, and their count.
const BLURS: (f64, f64, usize) = (0.12, 1.5, 16);
/// The table's outlines are moved by sinh of so many steps of this size, to either side.
const SHIFTS: (usize, f64) = (7, 0.45);

pub struct Outline {
    /// The side of a cell, in pixels.
    pub cell: f64,
    /// From the rim to the point furthest within.
    pub half_width: f64,
    /// From the rim to that of the nearest other indication.
    pub clearance: f64,
    /// For each ring, from the innermost: its count of pixels, and whether it lies within the rim.
    pub rings: Vec<(f64, bool)>,
    /// The mean of each of the response's images, with a column for each ring.
    pub means: DMatrix<f64>,
    /// Each cell's distance from the rim, which is negative within.
    distances: DMatrix<f64>,
    /// For each shift and blur, a column of each ring's share of the flaw.
    table: DMatrix<f64>,
}

/// The part of the image around a flaw.
struct Grid {
    corner: [usize; 2],
    cells: Shape,
    side: usize,
    image: Shape,
}

impl Grid {
    fn around(pixels: &[usize], image: Shape) -> Self {
        let is_out = |near: usize| pixels.binary_search(&near).is_err();
        let rim = pixels.iter().filter(|&&at| image.around(at, 1).any(is_out)).count().max(1);
        // Area over perimeter is half the radius of a disc, and half the width of a strip.
        let radius =
            (2.5 * pixels.len() as f64 / rim as f64).min((pixels.len() as f64 / PI).sqrt());
        let reach = (REACH.0 * radius + REACH.1) as usize;
        let span = |of: &dyn Fn(usize) -> usize, size: usize| {
            let (low, high) = pixels
                .iter()
                .fold((size, 0), |(low, high), &at| (low.min(of(at)), high.max(of(at))));
            (low.saturating_sub(reach), size.min(high + reach + 1), high - low)
        };
        let cols = span(&|at| at % image.width, image.width);
        let rows = span(&|at| at / image.width, image.height);
        let side =
            (radius / MOST_CELLS.0).max(cols.2.max(rows.2) as f64 / MOST_CELLS.1).round().max(1.0)
                as usize;
        let cells = Shape {
            height: (rows.1 - rows.0).div_ceil(side),
            width: (cols.1 - cols.0).div_ceil(side),
        };
        Self { corner: [cols.0, rows.0], cells, side, image }
    }

    /// In cells, whose centres lie on whole numbers.
    fn place(&self, at: usize) -> (f64, f64) {
        let (x, y) = self.image.point(at);
        let scaled = |at: f64, corner: usize| (at - corner as f64 + 0.5) / self.side as f64 - 0.5;
        (scaled(x, self.corner[0]), scaled(y, self.corner[1]))
    }

    fn pixels(&self, cell: usize) -> impl Iterator<Item = usize> {
        let span = |at: usize, corner: usize, size: usize| {
            corner + at * self.side..size.min(corner + (at + 1) * self.side)
        };
        let cols = span(cell % self.cells.width, self.corner[0], self.image.width);
        span(cell / self.cells.width, self.corner[1], self.image.height)
            .flat_map(move |row| cols.clone().map(move |col| row * self.image.width + col))
    }

    /// Which cells the `pixels` cover. If it is to be `filled`, those that they surround count too.
    fn covered(&self, pixels: &[usize], filled: bool) -> Vec<bool> {
        let mut counts = vec![0; self.cells.pixel_count()];
        pixels
            .iter()
            .filter_map(|&at| self.cells.index(self.place(at)))
            .for_each(|cell| counts[cell] += 1);
        let most = counts.iter().copied().max().unwrap_or(0);
        let inside = Vec::from_iter(counts.iter().map(|count| 2 * count > most));
        let mut outside = vec![false; inside.len()];
        let border = (0..inside.len()).filter(|&cell| self.cells.around(cell, 1).count() < 9);
        self.cells.flood(border, &mut outside, |cell| !inside[cell]);
        let is_gap = |cell: usize| {
            filled || self.cells.around(cell, 1).filter(|&near| inside[near]).count() >= 6
        };
        (0..inside.len()).map(|cell| inside[cell] || !outside[cell] && is_gap(cell)).collect()
    }
}

fn nearest(points: &[(f64, f64)], (x, y): (f64, f64)) -> f64 {
    points
        .iter()
        .map(|point| (point.0 - x).powi(2) + (point.1 - y).powi(2))
        .fold(f64::MAX, f64::min)
        .sqrt()
}

impl Outline {
    /// Of the indication at this `place`. It gives `None` without rings both within and without.
    pub fn new(
        response: &Response,
        image: Shape,
        all: &[Indication],
        place: usize,
        filled: bool,
    ) -> Option<Self> {
        let grid = Grid::around(&all[place].pixels, image);
        let (cells, inside) = (grid.cells, grid.covered(&all[place].pixels, filled));
        let shore = |side: bool| {
            let is_shore = |&cell: &usize| {
                inside[cell] == side && cells.around(cell, 1).any(|near| inside[near] != side)
            };
            Vec::from_iter((0..inside.len()).filter(is_shore).map(|cell| cells.point(cell)))
        };
        let (within, without) = (shore(true), shore(false));
        if within.is_empty() {
            return None;
        }
        let distance = |cell: usize| match inside[cell] {
            true => 0.5 - nearest(&without, cells.point(cell)),
            false => nearest(&within, cells.point(cell)) - 0.5,
        };
        let distances =
            DMatrix::from_iterator(cells.width, cells.height, (0..inside.len()).map(distance));
        let half_width = 0.5 - distances.min();
        let reach = REACH.0 * half_width + REACH.1 / grid.side as f64;

        let others = all
            .iter()
            .enumerate()
            .filter(|(other, _)| *other != place)
            .map(|(_, other)| &other.pixels);
        let is_near = |(x, y): &(f64, f64)| {
            (-reach..cells.width as f64 + reach).contains(x)
                && (-reach..cells.height as f64 + reach).contains(y)
        };
        let others = others.flat_map(|pixels| pixels.iter().step_by((pixels.len() / 128) | 1));
        let others = Vec::from_iter(others.map(|&at| grid.place(at)).filter(is_near));
        let clearance =
            within.iter().map(|&point| nearest(&others, point)).fold(f64::MAX, f64::min);

        // A pixel that lacks an image which its ring has would shift that ring's gain from one to the next.
        let is_lost = |image: &Vec<f32>| {
            let pixels = &all[place].pixels;
            4 * pixels.iter().filter(|&&at| !image[at].is_finite()).count() > pixels.len()
        };
        let whole = Vec::from_iter(response.images.iter().filter(|image| !is_lost(image)));
        let is_usable = |&at: &usize| {
            response.gain[at].is_finite() && whole.iter().all(|image| image[at].is_finite())
        };
        let mut members = vec![Vec::new(); (half_width + reach) as usize + 1];
        for (cell, &distance) in distances.iter().enumerate() {
            let is_own =
                distance < 0.0 || nearest(&others, cells.point(cell)) > 2.0 * distance + 1.0;
            if distance < reach && is_own {
                let pixels = Vec::from_iter(grid.pixels(cell).filter(is_usable));
                members[(distance + half_width.ceil()).min(half_width + reach) as usize]
                    .extend((!pixels.is_empty()).then_some((cell, pixels)));
            }
        }
        members.retain(|ring| !ring.is_empty());
        let count = |ring: &Vec<(usize, Vec<usize>)>| {
            ring.iter().map(|(_, pixels)| pixels.len() as f64).sum::<f64>()
        };
        let rings =
            Vec::from_iter(members.iter().map(|ring| (count(ring), distances[ring[0].0] < 0.0)));
        if !rings.first()?.1 || rings.last()?.1 {
            return None;
        }
        let means = DMatrix::from_fn(response.images.len(), rings.len(), |image, ring| {
            let pixels = members[ring].iter().flat_map(|(_, pixels)| pixels);
            pixels.map(|&at| f64::from(response.images[image][at])).sum::<f64>() / rings[ring].0
        });

        let shifts = 2 * SHIFTS.0 + 1;
        let mut table = DMatrix::zeros(rings.len(), shifts * BLURS.2);
        for blur in 0..BLURS.2 {
            let width = BLURS.0 * BLURS.1.powi(blur as i32);
            let (across, down) =
                (gaussian(cells.width, width), gaussian(cells.height, width).transpose());
            for shift in 0..shifts {
                let moved = (SHIFTS.1 * (shift as f64 - SHIFTS.0 as f64)).sinh();
                let flaw =
                    distances.map(|distance| (0.5 + moved - distance).clamp(0.0, 1.0) as f32);
                let seen = &across * flaw * &down;
                for (ring, members) in members.iter().enumerate() {
                    let sum: f64 = members
                        .iter()
                        .map(|(cell, pixels)| f64::from(seen[*cell]) * pixels.len() as f64)
                        .sum();
                    table[(ring, shift * BLURS.2 + blur)] = sum / rings[ring].0;
                }
            }
        }
        Some(Self { cell: grid.side as f64, half_width, clearance, rings, means, distances, table })
    }

    /// The widest that the rim can be moved outwards.
    pub fn most_shift() -> f64 {
        (SHIFTS.1 * SHIFTS.0 as f64).sinh()
    }

    /// The flaw's area with its rim moved outwards by `shift`.
    pub fn area(&self, shift: f64) -> f64 {
        self.distances.iter().map(|distance| (0.5 + shift - distance).clamp(0.0, 1.0)).sum()
    }

    /// For each ring, how much of a Gaussian of deviation `blur` around it falls on that flaw.
    pub fn shares(&self, shift: f64, blur: f64) -> DVector<f64> {
        let shifts = cubic(shift.asinh() / SHIFTS.1 + SHIFTS.0 as f64, 2 * SHIFTS.0 + 1);
        let place = (blur / BLURS.0).ln() / BLURS.1.ln();
        // Beyond the table, a Gaussian only thins out.
        let thinning = BLURS.1.powf(-2.0 * (place - (BLURS.2 - 1) as f64).max(0.0));
        let mut shares = DVector::zeros(self.rings.len());
        for (blur, weight) in cubic(place, BLURS.2) {
            for (shift, other) in shifts {
                shares.axpy(
                    thinning * weight * other,
                    &self.table.column(shift * BLURS.2 + blur),
                    1.0,
                );
            }
        }
        shares
    }
}

/// Blurs a line of `count` cells. What reaches an end is taken to go on beyond it.
fn gaussian(count: usize, width: f64) -> DMatrix<f32> {
    let below = Vec::from_iter(
        (0..=2 * count)
            .map(|k| 0.5 * libm::erfc((count as f64 + 0.5 - k as f64) / (width * SQRT_2))),
    );
    DMatrix::from_fn(count, count, |to, from| {
        let lower = if from == 0 { 0.0 } else { below[count + from - to] };
        let upper = if from + 1 == count { 1.0 } else { below[count + from - to + 1] };
        // Denormal numbers would slow the products down.
        if upper - lower < 1e-9 { 0.0 } else { (upper - lower) as f32 }
    })
}

/// The knots around a `place` among `count`, with their weights in a Catmull-Rom spline.
fn cubic(place: f64, count: usize) -> [(usize, f64); 4] {
    let place = place.clamp(0.0, (count - 1) as f64);
    let (knot, t) = (place as usize, place.fract());
    let weights = [
        t * (t * (2.0 - t) - 1.0),
        t * t * (3.0 * t - 5.0) + 2.0,
        t * (t * (4.0 - 3.0 * t) + 1.0),
        t * t * (t - 1.0),
    ];
    std::array::from_fn(|k| ((knot + k).saturating_sub(1).min(count - 1), weights[k] / 2.0))
}
