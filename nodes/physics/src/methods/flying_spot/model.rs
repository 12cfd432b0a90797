//! The steady wake, as an integral over the heat's age of Gaussians that drift and spread.
//!
//! This is Eqs. 3 and 4 of Gaverina et al. for any in-plane tensor. With u = √d the integrand is
//! smooth and even, so that the midpoint rule converges exponentially. The heat that is left at
//! the surface at each age is a free spline, which absorbs thickness, losses and the beam's shape.

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::Cell;
use super::ribbon::{self, Image};
use crate::numerics::simd::exp;

/// Where each unknown lies in the list of parameters.
pub(super) mod index {
    /// The spot's true place.
    pub const XI: usize = 0;
    pub const ETA: usize = 1;
    /// The logarithms of l along and across the track, and the artanh of their correlation.
    pub const ALONG: usize = 2;
    pub const ACROSS: usize = 3;
    pub const CORRELATION: usize = 4;
    /// The variances of the beam and the optics' blur together.
    pub const BLUR_XI: usize = 5;
    pub const BLUR_ETA: usize = 6;
    /// The wake's true direction, less the assumed one.
    pub const TURN: usize = 7;
    /// γ and w of the detector's response; see `respond`.
    pub const CURVATURE: usize = 8;
    pub const EASING: usize = 9;
    /// The plane that the dark map missed.
    pub const OFFSET: usize = 10;
    pub const SLOPE_XI: usize = 11;
    pub const SLOPE_ETA: usize = 12;
    /// The heat that a coat of paint holds under the beam itself.
    pub const COAT: usize = 13;
    /// The eta of a ribbon's edges from the spot, the negative first; 0 where there is none.
    pub const EDGES: [usize; 2] = [14, 15];
    /// The first of the spline's coefficients.
    pub const AMPLITUDE: usize = 16;
    pub const COUNT: usize = AMPLITUDE + super::KNOTS;
}
use index::*;

/// Fewer cannot follow the knee where heat reaches a thin sample's rear face.
const KNOTS: usize = 12;
const LANES: usize = 8;
/// Less work is not worth waking a thread for.
const FEWEST_CHUNKS: usize = 48;
/// The variance of a point within a square pixel.
const PIXEL_VARIANCE: f64 = 1.0 / 12.0;
/// Heat further than this many standard deviations from a cell is left out.
const REACH: f64 = 5.0;

/// l along and across the track, and the off-diagonal element.
pub(super) fn lengths(p: &[f64]) -> (f64, f64, f64) {
    let (along, across) = (p[ALONG].exp(), p[ACROSS].exp());
    (along, across, p[CORRELATION].tanh() * (along * across).sqrt())
}

/// Whether the heat in a coat is one of the unknowns.
pub(super) fn is_coated(p: &[f64]) -> bool {
    p[COAT] != 0.0
}

/// The coat's rise at the spot's centre, over that of the material under it.
pub(super) fn coat_ratio(p: &[f64]) -> f64 {
    let centre = Cell { xi: p[XI], eta: p[ETA], ..Cell::default() };
    let slopes = Model::new(&[centre], lengths(p).0, 0.0).evaluate(p).1;
    let under: f64 = (AMPLITUDE..COUNT).map(|knot| slopes[knot] * p[knot]).sum();
    slopes[COAT] * p[COAT] / under
}

/// xi, eta and the spread, of eight cells at a time.
type Chunk = [[f64; LANES]; 5];

/// The model of some cells.
pub(super) struct Model {
    chunks: Vec<Chunk>,
    count: usize,
    reach: f64,
    /// The greatest u.
    oldest: f64,
    /// The fourth cumulant of a pixel across the track, over 4!.
    squareness: f64,
}

/// One age of the quadrature.
struct Age {
    root: f64,
    /// The first of the knots that count there, and their shares times the quadrature's weight.
    knot: usize,
    basis: [f64; 4],
    amplitude: f64,
    /// 1 for the heat in a coat, which has not spread at all, and else 0.
    in_coat: f64,
}

impl Model {
    /// `along` is a guess of l, and `direction` that of the wake in the image.
    pub fn new(cells: &[Cell], along: f64, direction: f64) -> Self {
        let chunk = |cells: &[Cell]| {
            let padded = |lane: usize| &cells[lane.min(cells.len() - 1)];
            let fields = |c: &Cell| [c.xi, c.eta, c.spread[0], c.spread[1], c.spread[2]];
            std::array::from_fn(|field| std::array::from_fn(|lane| fields(padded(lane))[field]))
        };
        let reach =
            cells.iter().map(|cell| cell.xi.powi(2) + cell.eta.powi(2)).fold(1.0, f64::max).sqrt();
        Self {
            chunks: cells.chunks(LANES).map(chunk).collect(),
            count: cells.len(),
            reach,
            oldest: (1.2 * reach + 7.0 * (2.0 * along * reach).sqrt() + 40.0 * along + 20.0).sqrt(),
            squareness: -(1.0 - (2.0 * direction).sin().powi(2) / 2.0) / 2880.0,
        }
    }

    /// The distance of the furthest cell from the spot.
    pub fn reach(&self) -> f64 {
        self.reach
    }

    /// Each cell's signal, and its derivatives.
    pub fn evaluate(&self, p: &[f64]) -> (DVector<f64>, DMatrix<f64>) {
        let width = (2.0 * lengths(p).1 * self.reach + p[BLUR_ETA] + PIXEL_VARIANCE).sqrt();
        let (ages, images) = (self.ages(p), ribbon::images(EDGES.map(|edge| p[edge]), width));
        let (mut signal, mut jacobian) =
            (DVector::zeros(self.count), DMatrix::zeros(self.count, COUNT));
        let share = self.chunks.len().div_ceil(rayon::current_num_threads()).max(FEWEST_CHUNKS);
        let mut tasks: Vec<_> =
            self.chunks.chunks(share).map(|chunks| (chunks, Vec::new())).collect();
        let columns = jacobian.as_mut_slice().chunks_exact_mut(self.count.max(1));
        for column in columns.chain([signal.as_mut_slice()]) {
            let parts = column.chunks_mut(share * LANES);
            tasks.iter_mut().zip(parts).for_each(|((_, outputs), part)| outputs.push(part));
        }
        tasks.into_par_iter().for_each(|(chunks, mut outputs)| {
            dispatch!(Level::new(), simd => self.fill(simd, p, (&ages, &images), chunks, &mut outputs));
        });
        (signal, jacobian)
    }

    /// Ages that grow geometrically at first, where young heat changes fast, and then evenly.
    fn ages(&self, p: &[f64]) -> Vec<Age> {
        const STEP: f64 = 0.35;
        let (along, across, cross) = lengths(p);
        let blur = p[BLUR_XI] + PIXEL_VARIANCE;
        let even =
            1.1 * ((along - cross * cross / across) / 2.0 + blur / (4.0 * self.reach)).sqrt();
        let (scale, first) = (even / STEP, (0.25 / along.max(across).sqrt() / even).min(1.0));
        let age = |step: u32| {
            let s = (f64::from(step) + 0.5) * STEP;
            // Past this the map is a straight line, and sinh would overflow.
            let (bent, slope) = if s < 30.0 {
                ((first * s.sinh()).asinh(), first * s.cosh() / (first * s.sinh()).hypot(1.0))
            } else {
                (s + first.ln(), 1.0)
            };
            let root = scale * bent;
            let (knot, basis) = spline((root / 2.0).ln_1p() / (self.oldest / 2.0).ln_1p());
            let basis = basis.map(|share| share * even * slope);
            let amplitude = basis.iter().zip(&p[AMPLITUDE + knot..]).map(|(b, a)| b * a).sum();
            Age { root, knot, basis, amplitude, in_coat: 0.0 }
        };
        let coat = Age { root: 0.0, knot: 0, basis: [0.0; 4], amplitude: p[COAT], in_coat: 1.0 };
        [coat].into_iter().chain((0..).map(age).take_while(|age| age.root < self.oldest)).collect()
    }

    /// `outputs` are the derivatives of these `chunks`, and then their signal.
    #[inline(always)]
    fn fill<S: Simd>(
        &self,
        simd: S,
        p: &[f64],
        (ages, images): (&[Age], &[Image]),
        chunks: &[Chunk],
        outputs: &mut [&mut [f64]],
    ) {
        let (along, across, cross) = lengths(p);
        let (sin, cos) = p[TURN].sin_cos();
        let determinant = along * across - cross * cross;
        let cross_per_correlation = determinant / (along * across).sqrt();
        let blur = p[BLUR_XI].max(p[BLUR_ETA] * along / across) + PIXEL_VARIANCE;
        let (shear, stretch) = (cross / across, determinant / (across * across));
        let spread_of_root = REACH * (determinant / across / 2.0).sqrt();
        let zero = f64x8::splat(simd, 0.0);
        for (number, chunk) in chunks.iter().enumerate() {
            let field = |index: usize| f64x8::load_array(simd, chunk[index]);
            let (x, y) = (field(0) - p[XI], field(1) - p[ETA]);
            let (xi, eta) = (x * cos + y * sin, y * cos - x * sin);
            let twist = field(4) * (2.0 * sin * cos);
            let own_xx = field(2) * (cos * cos) + field(3) * (sin * sin) + twist;
            let own_yy = field(2) + field(3) - own_xx + (p[BLUR_ETA] + PIXEL_VARIANCE);
            let own_xy = (field(3) - field(2)) * (sin * cos) + field(4) * (cos * cos - sin * sin);

            let margin = (own_xx + blur).sqrt() * REACH;
            let own_xx = own_xx + (p[BLUR_XI] + PIXEL_VARIANCE);

            let (mut columns, mut by_knot) = ([zero; COUNT], [zero; KNOTS]);
            let (mut heat, mut by_xi, mut by_eta) = (zero, zero, zero);
            let (mut by_xx, mut by_yy, mut by_xy) = (zero, zero, zero);
            let mut by_shear = zero;
            for image in images {
                // An edge mirrors along the direction in which heat would flow towards it.
                let moved = eta * (image.sign - 1.0) + image.shift;
                let (xi, eta, own_xy) = (xi + moved * shear, eta + moved, own_xy * image.sign);
                // The age that matters most is the distance in the tensor's own measure.
                let upright = xi - eta * shear;
                let distance = (upright * upright + eta * eta * stretch).sqrt();
                let youngest =
                    (distance - margin).max(0.0).iter().copied().fold(f64::MAX, f64::min);
                let oldest = (distance + margin).iter().copied().fold(0.0, f64::max);
                let after = |root: f64| ages.partition_point(|age| age.root < root);
                let band =
                    after(youngest.sqrt() - spread_of_root)..after(oldest.sqrt() + spread_of_root);
                let (mut forwards, mut sideways) = (zero, zero);
                for age in ages.get(band).unwrap_or_default() {
                    let d = age.root * age.root;
                    let (xx, yy) = (own_xx + 2.0 * along * d, own_yy + 2.0 * across * d);
                    let xy = own_xy + 2.0 * cross * d;
                    let inverse = f64x8::splat(simd, 1.0) / (xx * yy - xy * xy);
                    let (ixx, iyy, ixy) = (yy * inverse, xx * inverse, xy * inverse);
                    let behind = xi - d;
                    let (wx, wy) = (ixx * behind - ixy * eta, iyy * eta - ixy * behind);
                    let gaussian = exp(simd, (wx * behind + wy * eta) * -0.5) * inverse.sqrt();
                    // A pixel is a box, which adds a fourth derivative across the track (Edgeworth).
                    // The derivatives of a Gaussian are its products with Hermite polynomials.
                    let second = wy * wy - iyy;
                    let third = wy * (second - iyy * 2.0);
                    let fourth = wy * third - iyy * second * 3.0;
                    let fifth = wy * fourth - iyy * third * 4.0;
                    let sixth = wy * fifth - iyy * fourth * 5.0;
                    let boxed = gaussian * fourth.mul_add(self.squareness, 1.0);
                    for (column, share) in by_knot[age.knot..][..4].iter_mut().zip(age.basis) {
                        *column = boxed.mul_add(share, *column);
                    }
                    columns[COAT] = boxed.mul_add(age.in_coat, columns[COAT]);
                    let (part, plain) = (boxed * age.amplitude, gaussian * age.amplitude);
                    let slope_y = plain * fifth.mul_add(self.squareness, wy);
                    let bend_y = plain * sixth.mul_add(self.squareness, second);
                    let bend_x = part * (wx * wx - ixx);
                    heat += part;
                    (forwards, sideways) = (part.mul_add(wx, forwards), sideways + slope_y);
                    columns[BLUR_XI] = bend_x.mul_add(0.5, columns[BLUR_XI]);
                    columns[BLUR_ETA] = bend_y.mul_add(0.5, columns[BLUR_ETA]);
                    (by_xx, by_yy) = (bend_x.mul_add(d, by_xx), bend_y.mul_add(d, by_yy));
                    by_xy = slope_y.mul_add(wx, part * ixy).mul_add(d, by_xy);
                }
                let by_moving = forwards.mul_add(shear, sideways);
                (by_xi, by_eta) =
                    (by_xi + forwards, by_eta + sideways + by_moving * (image.sign - 1.0));
                by_shear -= forwards * moved;
                for (edge, rate) in EDGES.into_iter().zip(image.by_edges) {
                    columns[edge] -= by_moving * rate;
                }
            }
            columns[AMPLITUDE..].copy_from_slice(&by_knot);
            columns[XI] = by_xi * cos - by_eta * sin;
            columns[ETA] = by_xi * sin + by_eta * cos;
            columns[ALONG] = by_xx * along + by_xy * cross + by_shear * (shear / 2.0);
            columns[ACROSS] = by_yy * across + by_xy * cross - by_shear * (shear / 2.0);
            columns[CORRELATION] = (by_xy * 2.0 + by_shear / across) * cross_per_correlation;
            columns[TURN] = by_eta * xi - by_xi * eta;

            let [response, gain, by_curvature, by_easing] =
                respond(simd, heat, p[CURVATURE], p[EASING]);
            for column in &mut columns {
                *column *= gain;
            }
            (columns[CURVATURE], columns[EASING]) = (by_curvature, by_easing);
            (columns[OFFSET], columns[SLOPE_XI], columns[SLOPE_ETA]) =
                (zero + 1.0, field(0), field(1));
            let plane = field(0) * p[SLOPE_XI] + field(1) * p[SLOPE_ETA] + p[OFFSET];
            let seen = response + plane;

            for (column, out) in columns.iter().chain([&seen]).zip(&mut *outputs) {
                store(*column, &mut out[number * LANES..]);
            }
        }
    }
}

/// The signal for a rise t, and its derivatives in t, γ and w.
///
/// Wien's law about an ambient T₀, scaled to t for small rises, is (exp(γh) − 1)/γ, with
/// h = t/(1 + wγt) and w = λT₀/c₂. It holds in any unit, and γ = 0 is a linear detector.
#[inline(always)]
fn respond<S: Simd>(simd: S, t: f64x8<S>, curvature: f64, easing: f64) -> [f64x8<S>; 4] {
    let eased = f64x8::splat(simd, 1.0) / t.mul_add(easing * curvature, 1.0).max(0.1);
    let h = t * eased;
    let z = (h * curvature).min(50.0);
    let (growth, small) = (exp(simd, z), z.abs().simd_lt(0.01));
    let series = z.mul_add(1.0 / 24.0, 1.0 / 6.0).mul_add(z, 0.5).mul_add(z, 1.0);
    let ratio = small.select(series, (growth - 1.0) / z);
    let ratio_slope =
        small.select(z.mul_add(0.125, 1.0 / 3.0).mul_add(z, 0.5), (growth - ratio) / z);
    let by_curvature = h * h * (ratio_slope - growth * easing);
    [h * ratio, growth * eased * eased, by_curvature, h * h * growth * -curvature]
}

/// Stores as many lanes as there is room for.
#[inline(always)]
fn store<S: Simd>(values: f64x8<S>, out: &mut [f64]) {
    match out.first_chunk_mut() {
        Some(whole) => *whole = values.to_array(),
        None => out.copy_from_slice(&values.as_slice()[..out.len()]),
    }
}

/// The four uniform cubic B-splines on [0, 1] that are not zero, after the number of the first.
fn spline(at: f64) -> (usize, [f64; 4]) {
    let scaled = at.clamp(0.0, 1.0) * (KNOTS - 3) as f64;
    let first = (scaled as usize).min(KNOTS - 4);
    let t = scaled - first as f64;
    let (tail, middle) = (|t: f64| t.powi(3) / 6.0, |t: f64| (4.0 + t * t * (3.0 * t - 6.0)) / 6.0);
    (first, [tail(1.0 - t), middle(t), middle(1.0 - t), tail(t)])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cells(spread: [f64; 3]) -> Vec<Cell> {
        let places = [-6.0, 5.0, 20.0, 70.0, 200.0].map(|xi| [0.0, 1.0, -4.0].map(|eta| (xi, eta)));
        places
            .concat()
            .into_iter()
            .map(|(xi, eta)| Cell { xi, eta, spread, ..Cell::default() })
            .collect()
    }

    fn parameters(along: f64, across: f64, correlation: f64) -> [f64; COUNT] {
        let mut p = [0.0; COUNT];
        p[AMPLITUDE..].fill(1.0);
        (p[ALONG], p[ACROSS], p[CORRELATION]) = (along.ln(), across.ln(), correlation.atanh());
        p
    }

    #[test]
    fn a_point_source_gives_rosenthals_solution() {
        for (along, across, correlation) in [(0.1, 0.1, 0.0), (14.0, 14.0, 0.0), (1.5, 0.6, 0.7)] {
            let cells = cells([1e-12 - PIXEL_VARIANCE, 1e-12 - PIXEL_VARIANCE, 0.0]);
            let p = parameters(along, across, correlation);
            let model = Model { squareness: 0.0, ..Model::new(&cells, along, 0.0) };
            let cross = lengths(&p).2;
            let determinant = along * across - cross * cross;
            for (Cell { xi, eta, .. }, found) in cells.into_iter().zip(&model.evaluate(&p).0) {
                let square =
                    (across * xi * xi - 2.0 * cross * xi * eta + along * eta * eta) / determinant;
                let downwind = (across * xi - cross * eta) / determinant;
                let exact = (std::f64::consts::PI / (4.0 * determinant * square)).sqrt()
                    * ((downwind - (square * across / determinant).sqrt()) / 2.0).exp();
                assert!(
                    (found - exact).abs() < 1e-4 * exact + 1e-12,
                    "{found} {exact} at {xi}, {eta}"
                );
            }
        }
    }

    #[test]
    fn the_derivatives_match_differences() {
        let mut p = parameters(1.5, 0.6, 0.4);
        (p[XI], p[ETA], p[BLUR_XI], p[BLUR_ETA], p[TURN]) = (0.4, -0.3, 2.0, 1.5, 0.02);
        (p[CURVATURE], p[EASING], p[EDGES[0]], p[EDGES[1]]) = (2.0, 0.1, -7.0, 11.0);
        // The ages move with the lengths, so a sharp bump would show the quadrature's own error.
        p[AMPLITUDE + 3..][..5].copy_from_slice(&[1.05, 1.2, 1.3, 1.2, 1.05]);
        let model = Model::new(&cells([0.5, 0.5, 0.0]), 1.5, 0.0);
        let jacobian = model.evaluate(&p).1;
        for index in 0..COUNT {
            let shifted = |shift: f64| {
                let mut p = p;
                p[index] += shift;
                model.evaluate(&p).0
            };
            let numeric = (shifted(1e-3) - shifted(-1e-3)) / 2e-3;
            let error = (&numeric - jacobian.column(index)).amax();
            assert!(error <= 2e-3 * numeric.amax() + 1e-9, "parameter {index}: {error}");
        }
    }
}
