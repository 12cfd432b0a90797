//! A face's rise after an instant's flash, as a table that is quick to make and to read.
//!
//! The Laplace transform is inverted on the hyperbola of Weideman and Trefethen (2007, section 4),
//! one of which serves a band of six octaves in time.

use std::f64::consts::PI;
use std::sync::LazyLock;

use num_complex::Complex64;

use super::Face;
use super::radial::Radial;
use super::stack::Stack;

/// An octave has 2³ even steps, so that the leading bits of a time give its place in the table.
/// Cubics between them are good to a part in 10⁵.
const STEP_BITS: u32 = 3;
const STEPS: usize = 1 << STEP_BITS;
const SHIFT: u32 = f64::MANTISSA_DIGITS - 1 - STEP_BITS;
const OCTAVES_IN_BAND: usize = 6;
/// The table ends at 2¹⁰, by when every mode but the slowest has long died.
const LAST_OCTAVE: i32 = 10;
/// The points of half a hyperbola, which leave an error near 10⁻⁷.
const POINTS: usize = 24;
/// The angle of the hyperbola that is best for such a band, in radians.
const ANGLE: f64 = 0.93;

/// For the band that begins at time 1: each point, and its weight at each time of the table.
struct Contour {
    points: Vec<Complex64>,
    weights: Vec<Vec<Complex64>>,
}

static CONTOUR: LazyLock<Contour> = LazyLock::new(|| {
    let (ratio, open) = (f64::from(1 << OCTAVES_IN_BAND), 4.0 * ANGLE - PI);
    let length = (((PI - 2.0 * ANGLE) * ratio + open) / (open * ANGLE.sin())).acosh();
    let (step, size) = (length / POINTS as f64, PI * open * POINTS as f64 / (length * ratio));
    let angles = || (0..POINTS).map(|k| Complex64::new(-ANGLE, (k as f64 + 0.5) * step));
    let points: Vec<Complex64> = angles().map(|angle| size * (1.0 + angle.sin())).collect();
    let at = |place: usize| {
        let weight = |(angle, point): (Complex64, &Complex64)| {
            step * size / PI * angle.cos() * (point * time_at(1.0, place)).exp()
        };
        angles().zip(&points).map(weight).collect()
    };
    Contour { weights: (0..OCTAVES_IN_BAND * STEPS).map(at).collect(), points }
});

/// The time at `place` in a table that begins at `first`, a power of two.
fn time_at(first: f64, place: usize) -> f64 {
    f64::from_bits(first.to_bits() + ((place as u64) << SHIFT))
}

/// The response of a slab without a rim.
#[derive(Debug, Clone)]
pub(super) struct Axial {
    face: Face,
    first: f64,
    /// The rise and its slope at each time.
    knots: Vec<[f64; 2]>,
}

impl Axial {
    pub fn new(stack: &Stack, face: Face) -> Self {
        // Before the first band a front face cools as 1/√t, and a rear face stands still.
        let bands = match (face, stack.is_layered()) {
            (Face::Rear, false) => 3,
            (Face::Rear, true) => 4,
            (Face::Front, _) => 5,
        };
        let first = 2_f64.powi(LAST_OCTAVE - (bands * OCTAVES_IN_BAND) as i32);
        let mut knots = Vec::with_capacity(bands * CONTOUR.weights.len());
        for _ in 0..bands {
            let rate = 1.0 / time_at(first, knots.len());
            let both = |point: &Complex64| {
                let value = rate * stack.transform(rate * point, face);
                [value, value * rate * point]
            };
            let transforms: Vec<[Complex64; 2]> = CONTOUR.points.iter().map(both).collect();
            knots.extend(CONTOUR.weights.iter().map(|weights| {
                weights.iter().zip(&transforms).fold([0.0; 2], |sum, (weight, [value, slope])| {
                    [sum[0] + (weight * value).re, sum[1] + (weight * slope).re]
                })
            }));
        }
        Self { face, first, knots }
    }
}

/// The response of a disc.
#[derive(Debug, Clone)]
pub(super) struct Response {
    face: Face,
    first: f64,
    /// From each time to the next: the integral up to there, and the terms of a cubic.
    pieces: Vec<[f64; 5]>,
}

impl Response {
    pub fn new(axial: &Axial, radial: &Radial) -> Self {
        let Axial { face, first, knots } = axial;
        // A rear face is at rest until 0.02, and a front face is seldom seen before 0.002.
        let earliest = if *face == Face::Rear { 0.02 } else { 0.002 };
        let mut factors = vec![[0.0; 2]; knots.len()];
        for (weight, rate) in radial.modes(earliest) {
            let mut faded: [f64; STEPS] =
                std::array::from_fn(|step| (-rate * time_at(*first, step)).exp());
            for octave in factors.chunks_exact_mut(STEPS) {
                for (sum, left) in octave.iter_mut().zip(&mut faded) {
                    *sum = [sum[0] + weight * *left, sum[1] - weight * rate * *left];
                    *left *= *left;
                }
                if faded[0] < 1e-16 {
                    break;
                }
            }
        }
        let product = |place: usize| {
            let (slab, disc) = (knots[place], factors[place]);
            (slab[0] * disc[0], slab[1] * disc[0] + slab[0] * disc[1])
        };
        let mut integral = first * product(0).0 * if *face == Face::Rear { 1.0 } else { 2.0 };
        let piece = |place: usize| {
            let width = time_at(*first, place + 1) - time_at(*first, place);
            let ((value, slope), (next, next_slope)) = (product(place), product(place + 1));
            let chord = (next - value) / width;
            let (square, cube) = (
                (3.0 * chord - 2.0 * slope - next_slope) / width,
                (slope + next_slope - 2.0 * chord) / (width * width),
            );
            let piece = [integral, value, slope, square, cube];
            integral = integrated(&piece, width);
            piece
        };
        Self { face: *face, first: *first, pieces: (0..knots.len() - 1).map(piece).collect() }
    }

    /// The piece of a `time` from the first on, and the time since that began.
    fn piece(&self, time: f64) -> ([f64; 5], f64) {
        let place = ((time.to_bits() - self.first.to_bits()) >> SHIFT) as usize;
        match self.pieces.get(place) {
            Some(piece) => (*piece, time - time_at(self.first, place)),
            None => {
                let last = self.pieces.len() - 1;
                let [integral, value, ..] = self.pieces[last];
                ([integral, value, 0.0, 0.0, 0.0], time - time_at(self.first, last))
            }
        }
    }

    /// The rise at `time`.
    pub fn at(&self, time: f64) -> f64 {
        if time >= self.first {
            let ([_, value, slope, square, cube], since) = self.piece(time);
            return value + since * (slope + since * (square + since * cube));
        }
        match self.face {
            _ if time <= 0.0 => 0.0,
            Face::Rear => self.pieces[0][1],
            Face::Front => self.pieces[0][1] * (self.first / time).sqrt(),
        }
    }

    /// Its integral up to `time`: the rise under a lamp that stays on.
    pub fn until(&self, time: f64) -> f64 {
        if time >= self.first {
            let (piece, since) = self.piece(time);
            return integrated(&piece, since);
        }
        time.max(0.0) * self.at(time) * if self.face == Face::Rear { 1.0 } else { 2.0 }
    }
}

fn integrated(&[integral, value, slope, square, cube]: &[f64; 5], since: f64) -> f64 {
    integral
        + since
            * (value + since * (slope / 2.0 + since * (square * (1.0 / 3.0) + since * cube / 4.0)))
}
