//! How a camera sees a plane that is tilted: a homography, from points whose places are known.

use nalgebra::{DMatrix, DVector, Matrix2, Vector2};

use crate::numerics::least_squares::{Fit, Linearisation, Parameter, Problem};

/// A point is wrong if the root mean square miss is so many times its stated uncertainty.
const MOST_MISS: f64 = 4.0;

/// A mark on the sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Landmark {
    /// Its column and row.
    pub seen: [f64; 2],
    /// Its x and y on the sample, in metres.
    pub place: [f64; 2],
    /// The standard uncertainty of each of those two, in metres.
    pub uncertainty: f64,
}

/// Why points give no view.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
pub enum PerspectiveError {
    /// Four are needed, of which no three lie on a line.
    #[error("the points do not fix the view")]
    Degenerate,
    /// The horizon would pass between them.
    #[error("no camera sees the points in this order")]
    Crossed,
    /// By this root mean square, in pixels.
    #[error("the points miss any view of a plane by {0:.1} pixels")]
    Inconsistent(f64),
}

/// From places on the sample to the image.
#[derive(Debug, Clone)]
pub struct Perspective {
    /// The middle and the size of the landmarks, by which places are brought near to 1.
    middle: Vector2<f64>,
    size: f64,
    fit: Fit,
}

/// The relative standard uncertainties of lengths in a rectified image.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Distortion {
    /// Of the mean over all directions.
    pub scale: f64,
    /// Of one direction's difference from that mean.
    pub stretch: f64,
}

/// The image of `point`, and its distance from the camera over that of the origin.
fn project(h: &[f64], point: Vector2<f64>) -> (Vector2<f64>, f64) {
    let depth = h[6] * point.x + h[7] * point.y + 1.0;
    let [column, row] =
        [0, 3].map(|first| h[first] * point.x + h[first + 1] * point.y + h[first + 2]);
    (Vector2::new(column, row) / depth, depth)
}

fn jacobian(h: &[f64], point: Vector2<f64>) -> Matrix2<f64> {
    let (seen, depth) = project(h, point);
    Matrix2::from_fn(|row, column| (h[3 * row + column] - seen[row] * h[6 + column]) / depth)
}

impl Perspective {
    /// `sighting` is the standard uncertainty of each column and row.
    pub fn new(marks: &[Landmark], sighting: f64) -> Result<Self, PerspectiveError> {
        let places = || marks.iter().map(|mark| Vector2::from(mark.place));
        let middle = places().sum::<Vector2<f64>>() / marks.len() as f64;
        let size = places().map(|place| (place - middle).norm()).fold(0.0, f64::max);
        let points: Vec<Vector2<f64>> = places().map(|place| (place - middle) / size).collect();
        let solve = |start: &[f64], weight: &dyn Fn(usize) -> Option<f64>| {
            let linearise = |h: &[f64]| {
                let mut residuals = DVector::zeros(2 * marks.len());
                let mut jacobian = DMatrix::zeros(2 * marks.len(), h.len());
                for (row, mut slopes) in jacobian.row_iter_mut().enumerate() {
                    let (axis, point, found) =
                        (row % 2, points[row / 2], marks[row / 2].seen[row % 2]);
                    let (seen, depth) = project(h, point);
                    // Times the depth, a miss is linear in the unknowns, and so needs no start.
                    let (place, weight) =
                        weight(row / 2).map_or((found, depth), |weight| (seen[axis], weight));
                    residuals[row] = (found - seen[axis]) * weight;
                    for (term, factor) in [point.x, point.y, 1.0].into_iter().enumerate() {
                        slopes[3 * axis + term] = factor * weight / depth;
                    }
                    (slopes[6], slopes[7]) =
                        (-place * point.x * weight / depth, -place * point.y * weight / depth);
                }
                Linearisation { residuals, jacobian }
            };
            let problem = Problem::new(start.iter().copied().map(Parameter::free));
            problem.solve(linearise).map_err(|_| PerspectiveError::Degenerate)
        };
        let rough = solve(&[0.0; 8], &|_| None)?.values;
        if points.iter().any(|&point| project(&rough, point).1 <= 0.0) {
            return Err(PerspectiveError::Crossed);
        }
        let magnification =
            |own: usize| jacobian(&rough, points[own]).determinant().abs().sqrt() / size;
        let weight =
            |own: usize| Some(1.0 / sighting.hypot(marks[own].uncertainty * magnification(own)));
        let fit = solve(&rough, &weight)?;
        match fit.residual_test().reduced_chi_squared.sqrt() {
            miss if miss > MOST_MISS => Err(PerspectiveError::Inconsistent(miss * sighting)),
            _ => Ok(Self { middle, size, fit }),
        }
    }

    fn point(&self, place: [f64; 2]) -> Vector2<f64> {
        (Vector2::from(place) - self.middle) / self.size
    }

    /// The column and the row at which a place is seen; NaN beyond the horizon.
    pub fn seen(&self, place: [f64; 2]) -> (f64, f64) {
        let (seen, depth) = project(&self.fit.values, self.point(place));
        if depth > 0.0 { (seen.x, seen.y) } else { (f64::NAN, f64::NAN) }
    }

    /// The side of a square with the area that a pixel covers there, in metres.
    pub fn pixel_at(&self, place: [f64; 2]) -> f64 {
        self.size / jacobian(&self.fit.values, self.point(place)).determinant().abs().sqrt()
    }

    /// What the landmarks' uncertainties leave at a place.
    pub fn distortion_at(&self, place: [f64; 2]) -> Distortion {
        let point = self.point(place);
        let undo =
            jacobian(&self.fit.values, point).try_inverse().unwrap_or(Matrix2::repeat(f64::NAN));
        let widening = self.fit.residual_test().reduced_chi_squared.max(1.0).sqrt();
        let of = |part: fn(Matrix2<f64>) -> f64| {
            widening
                * self.fit.carry(&self.fit.covariance, |h| part(undo * jacobian(h, point)) / 2.0)
        };
        let stretch = of(|local| local.m11 - local.m22).max(of(|local| local.m12 + local.m21));
        Distortion { scale: of(|local| local.trace()), stretch }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_pcg::Pcg64Mcg;

    use super::*;

    const CORNERS: [[f64; 2]; 4] = [[0.0, 0.0], [0.04, 0.0], [0.04, 0.03], [0.0, 0.03]];

    /// A pinhole 0.1 m from a plane that is tilted by 40° about its y axis.
    fn marked(place: [f64; 2]) -> Landmark {
        let (sine, cosine) = 40_f64.to_radians().sin_cos();
        let depth = 0.1 + place[0] * sine;
        Landmark {
            seen: [20.0 + 500.0 * place[0] * cosine / depth, 30.0 + 500.0 * place[1] / depth],
            place,
            uncertainty: 0.0,
        }
    }

    #[test]
    fn four_points_give_the_pinhole_s_view() {
        let view = Perspective::new(&CORNERS.map(marked), 0.5).unwrap();
        let (found, truth) = (view.seen([0.013, 0.021]), marked([0.013, 0.021]).seen);
        assert!((found.0 - truth[0]).hypot(found.1 - truth[1]) < 1e-6);
    }

    #[test]
    fn the_scale_scatters_as_it_is_said_to() {
        let (middle, mut random) = ([0.02, 0.015], Pcg64Mcg::seed_from_u64(1));
        let exact = Perspective::new(&CORNERS.map(marked), 0.5).unwrap();
        let squares = (0..300).map(|_| {
            let mut marks = CORNERS.map(marked);
            marks
                .iter_mut()
                .flat_map(|mark| &mut mark.seen)
                .for_each(|seen| *seen += 0.5 * random.sample::<f64, _>(StandardNormal));
            (Perspective::new(&marks, 0.5).unwrap().pixel_at(middle) / exact.pixel_at(middle) - 1.0)
                .powi(2)
        });
        let ratio = (squares.sum::<f64>() / 300.0).sqrt() / exact.distortion_at(middle).scale;
        assert!((0.87..1.13).contains(&ratio), "{ratio}");
    }

    #[test]
    fn wrong_points_are_refused() {
        let refusal = |marks: &[Landmark]| Perspective::new(marks, 0.5).unwrap_err();
        let mut crossed = CORNERS.map(marked);
        (crossed[0].seen, crossed[1].seen) = (crossed[1].seen, crossed[0].seen);
        assert!(matches!(
            refusal(&crossed),
            PerspectiveError::Crossed | PerspectiveError::Degenerate
        ));
        assert_eq!(
            refusal(&[[0.0, 0.0], [0.01, 0.0], [0.02, 0.0], [0.03, 0.0]].map(marked)),
            PerspectiveError::Degenerate
        );
        let stray = Landmark { place: [0.02, 0.02], ..marked([0.02, 0.015]) };
        assert!(matches!(
            refusal(&[&CORNERS.map(marked)[..], &[stray]].concat()),
            PerspectiveError::Inconsistent(_)
        ));
    }
}
