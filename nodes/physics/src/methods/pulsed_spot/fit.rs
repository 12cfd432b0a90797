//! The fit of all images together. Each one's height and level are projected out (Kaufman 1975).

use std::collections::BTreeMap;

use nalgebra::{DMatrix, DVector, Matrix3, Vector3};
use rayon::prelude::*;
use thermopipe_doubts::{Code, Doubt};

use super::Width;
use super::images::{Image, pixels_of};
use super::model::{self, COUNT, NONLINEARITY, ORDERS, TENSOR, VARIANCE};
use super::pulse::Pulse;
use crate::imaging::frame::Shape;
use crate::methods::flash_diffusivity::detected;
use crate::numerics::least_squares::{Fit, Linearisation, Parameter, Problem};
use crate::numerics::statistics::{Line, deviation};
use crate::numerics::tensor::Tensor;

/// The share by which pixels' gains differ: at least, and as is assumed at first.
const ROUGHNESS: [f64; 2] = [0.002, 0.01];
/// The mean and the deviation of the power of age with which heat sinks: from a foil to a half-space.
const SINKING: (f64, f64) = (0.3, 0.25);
/// The share by which the gain may grow over the first image's rise: in kelvin, and in counts.
const NONLINEARITY_DOUBT: [f64; 2] = [0.05, 0.4];
/// The weight that a term of the shape may have, in the first image's widths. A flat-topped beam's
/// are 0.04 and 0.08.
const SHAPE_DOUBT: f64 = 0.05;
/// A cell that misses by so many standard deviations holds a bad pixel.
const OUTLIER: f64 = 6.0;
const ROUNDS: usize = 3;
/// How heat sinks during a long pulse is known only roughly. That costs this share of the result,
/// times the pulse's length over the span of the ages. A judgement: a simulated shot at 0.2 was 0.6 % off.
const LONG_PULSE: f64 = 0.02;

#[derive(Clone)]
pub(super) struct Fitted {
    pub tensor: Tensor,
    pub widths: Vec<Width>,
    /// The share of their signal by which pixels miss, beyond their noise.
    pub roughness: f64,
}

/// One cell beside the model.
struct Row {
    signal: f64,
    /// The miss and the derivatives, each times the weight.
    miss: f64,
    slopes: [f64; COUNT],
}

struct Images<'a> {
    all: &'a [Image],
    pulse: &'a Pulse,
    /// The inverse of each cell's standard uncertainty, or zero.
    weights: Vec<Vec<f64>>,
}

pub(super) fn fit(
    all: &[Image],
    pulse: &Pulse,
    shape: Shape,
    is_linear: bool,
) -> Result<Fitted, Doubt> {
    let mut images = Images { all, pulse, weights: Vec::new() };
    let signals = all.iter().map(|image| image.cells.iter().map(|cell| cell.rise).collect());
    let (mut roughness, mut start) = (ROUGHNESS[1], images.start());
    images.weigh(signals.collect(), roughness);
    for round in 1.. {
        let found = images.problem(&start, is_linear).solve(|values| images.linearise(values))?;
        let rows = images.rows(&found.values);
        if round == ROUNDS && found.converged {
            let (tensor, widths) =
                (images.tensor(&found, &rows, roughness, shape), images.widths(&found, &rows));
            return Ok(Fitted { tensor, widths, roughness });
        } else if round == ROUNDS {
            break;
        }
        let (excess, is_outlier) = images.judge(&rows);
        roughness = excess.max(ROUGHNESS[0]);
        images.weigh(
            rows.iter().map(|rows| rows.iter().map(|row| row.signal).collect()).collect(),
            roughness,
        );
        images
            .weights
            .iter_mut()
            .flatten()
            .zip(is_outlier)
            .filter(|cell| cell.1)
            .for_each(|cell| *cell.0 = 0.0);
        start = found.values;
    }
    Err(Code::NotConverged.saying("the frames do not show one spot that spreads: light a single small spot on an even surface"))
}

impl Images<'_> {
    /// The variance of a pixel of `image`.
    fn variance(&self, image: &Image) -> f64 {
        /// Without noise, the model's own error is this share of the peak.
        const FINEST: f64 = 1e-4;
        let count = 1.0 / image.frame_count as f64 + 1.0 / self.pulse.dark_count as f64;
        self.pulse.noise.powi(2) * count + (FINEST * image.rough.peak).powi(2)
    }

    fn weigh(&mut self, signals: Vec<Vec<f64>>, roughness: f64) {
        let of_image = |(image, signals): (&Image, Vec<f64>)| {
            let weight = |signal: f64| {
                image.side as f64 / (self.variance(image) + (roughness * signal).powi(2)).sqrt()
            };
            signals.into_iter().map(weight).collect()
        };
        self.weights = self.all.iter().zip(signals).map(of_image).collect();
    }

    /// The roughness that the bright cells show, and whether each cell is an outlier.
    fn judge(&self, rows: &[Vec<Row>]) -> (f64, Vec<bool>) {
        let cells = || {
            self.all.iter().zip(rows).zip(&self.weights).flat_map(|((image, rows), weights)| {
                rows.iter()
                    .zip(weights)
                    .map(move |(row, weight)| (image, row, row.miss / weight * image.side as f64))
            })
        };
        let bright = || cells().filter(|(image, row, _)| row.signal > image.rough.peak / 3.0);
        let scatter = |roughness: f64, (image, row, miss): (&Image, &Row, f64)| {
            miss / (self.variance(image) + (roughness * row.signal).powi(2)).sqrt()
        };
        // It grows by a tenth at a time until it explains the misses, with a fifth to spare for chance.
        let roughness = std::iter::successors(Some(ROUGHNESS[0]), |last| Some(1.1 * last))
            .find(|&tried| {
                tried > 1.0
                    || deviation(bright().map(|cell| scatter(tried, cell)))
                        .is_none_or(|size| size < 1.2)
            })
            .unwrap_or(1.0);
        (
            roughness,
            cells().map(|cell| !(..=OUTLIER).contains(&scatter(roughness, cell).abs())).collect(),
        )
    }

    fn start(&self) -> Vec<f64> {
        let (first, mut start) = (&self.all[0], vec![0.0; COUNT]);
        let lines = [0, 1, 2].map(|part| {
            Line::through(self.all.iter().map(|image| (image.age(), image.rough.variance[part])))
        });
        // Heat that is younger than the first image's mean must still have a width.
        let room = (first.age() - first.ages[0]) * 2.5;
        let limits = [0, 1].map(|part| {
            (lines[part].slope() / 2.0).max(0.0).min(first.rough.variance[part] / room)
        });
        let own = |[xx, yy, xy]: [f64; 3]| {
            [xx, yy, xy.clamp(-0.9 * (xx * yy).sqrt(), 0.9 * (xx * yy).sqrt())]
        };
        start[..VARIANCE].copy_from_slice(&first.rough.centre);
        start[VARIANCE..TENSOR].copy_from_slice(&own(first.rough.variance));
        let tensor = own([limits[0], limits[1], lines[2].slope() / 2.0]);
        start[TENSOR..TENSOR + 3].copy_from_slice(&tensor);
        start[model::SINKING] = SINKING.0;
        while model::spot(first, first.age(), &start).first().is_some_and(|cell| cell.0.is_nan())
            && start[TENSOR] + start[TENSOR + 1] > 1e-9
        {
            start[TENSOR..TENSOR + 3].iter_mut().for_each(|part| *part /= 2.0);
        }
        start
    }

    fn problem(&self, start: &[f64], is_linear: bool) -> Problem {
        let first = &self.all[0].rough;
        let mut parameters: Vec<Parameter> = start.iter().copied().map(Parameter::free).collect();
        let mut believe = |place: usize, mean: f64, deviation: f64| {
            parameters[place] = parameters[place].prior(mean, deviation)
        };
        believe(model::SINKING, SINKING.0, SINKING.1);
        believe(NONLINEARITY, 0.0, NONLINEARITY_DOUBT[usize::from(!is_linear)] / first.peak);
        for (place, (x, y)) in (model::SHAPE..).zip(ORDERS) {
            believe(
                place,
                0.0,
                SHAPE_DOUBT
                    * (first.variance[0].powi(x as i32) * first.variance[1].powi(y as i32)).sqrt(),
            );
        }
        let mut problem = Problem::new(parameters);
        problem.stop_within(0.1);
        problem
    }

    fn rows(&self, values: &[f64]) -> Vec<Vec<Row>> {
        let first_age = self.all[0].age();
        let of_image = |(image, weights): (&Image, &Vec<f64>)| {
            rows_of(image, weights, &model::spot(image, first_age, values), values[NONLINEARITY])
        };
        self.all.par_iter().zip(&self.weights).map(of_image).collect()
    }

    fn linearise(&self, values: &[f64]) -> Linearisation {
        let rows: Vec<Row> = self.rows(values).into_iter().flatten().collect();
        Linearisation {
            residuals: DVector::from_iterator(rows.len(), rows.iter().map(|row| row.miss)),
            jacobian: DMatrix::from_fn(rows.len(), COUNT, |row, place| rows[row].slopes[place]),
        }
    }

    /// A pixel's gain, and the noise of its dark level, are the same in all images and do not average out.
    fn tensor(&self, found: &Fit, rows: &[Vec<Row>], roughness: f64, shape: Shape) -> Tensor {
        let gains = found.covariance.rows(TENSOR, 3);
        let dark = self.pulse.noise / (self.pulse.dark_count as f64).sqrt();
        let (mut shared, mut counted) =
            (vec![[Vector3::zeros(); 2]; self.pulse.dark.len()], Matrix3::zeros());
        // What the misses of each row and each column of an image have done, as a camera's lines share noise.
        let mut lines: BTreeMap<[usize; 3], Vector3<f64>> = BTreeMap::new();
        for (number, ((image, rows), weights)) in
            self.all.iter().zip(rows).zip(&self.weights).enumerate()
        {
            for ((cell, row), weight) in image.cells.iter().zip(rows).zip(weights) {
                let area = (image.side * image.side) as f64;
                let pull = Vector3::from_fn(|part, _| {
                    gains
                        .row(part)
                        .iter()
                        .zip(row.slopes)
                        .map(|(gain, slope)| gain * slope)
                        .sum::<f64>()
                });
                for key in
                    [[0, number, cell.corner / shape.width], [1, number, cell.corner % shape.width]]
                {
                    *lines.entry(key).or_insert_with(Vector3::zeros) += pull * row.miss;
                }
                let errors =
                    [dark, roughness * row.signal].map(|error| pull * (error * weight / area));
                counted += errors
                    .iter()
                    .map(|error| error * error.transpose() * area)
                    .sum::<Matrix3<f64>>();
                for pixel in pixels_of(cell.corner, image.side, shape) {
                    shared[pixel] = [shared[pixel][0] + errors[0], shared[pixel][1] + errors[1]];
                }
            }
        }
        let together: Matrix3<f64> =
            shared.iter().flatten().map(|error| error * error.transpose()).sum();
        let noise = found.covariance.fixed_view::<3, 3>(TENSOR, TENSOR) - counted + together;
        let squared = |sum: Vector3<f64>| sum * sum.transpose();
        let of_lines = |axis: usize| {
            let own: Matrix3<f64> =
                lines.iter().filter(|line| line.0[0] == axis).map(|line| squared(*line.1)).sum();
            own * (1.0 - noise.trace() / own.trace()).max(0.0)
        };
        // Gains that differ from pixel to pixel may differ as much between patches of the spot's own
        // size, which the fit would mimic and not show.
        let [xx, yy, _] = self.all[self.all.len() / 2].rough.variance;
        let side = ((xx * yy).powf(0.25).round() as usize).max(2);
        let mut patches: BTreeMap<[usize; 2], Vector3<f64>> = BTreeMap::new();
        for (pixel, errors) in shared.iter().enumerate() {
            *patches
                .entry([pixel / shape.width / side, pixel % shape.width / side])
                .or_insert_with(Vector3::zeros) += errors[1];
        }
        let components = Vector3::from_column_slice(&found.values[TENSOR..TENSOR + 3]);
        let span = self.all[self.all.len() - 1].age() - self.all[0].age();
        let model = noise * (found.residual_test().inflation() - 1.0)
            + of_lines(0)
            + of_lines(1)
            + patches.into_values().map(squared).sum::<Matrix3<f64>>()
            + squared(components * LONG_PULSE * self.pulse.length / span);
        Tensor { components, noise, model }
    }

    /// Each image's own variances are one step of Gauss and Newton from the fit's.
    fn widths(&self, found: &Fit, rows: &[Vec<Row>]) -> Vec<Width> {
        let width = |(image, rows): (&Image, &Vec<Row>)| {
            let slope = |row: &Row| Vector3::from_column_slice(&row.slopes[VARIANCE..TENSOR]);
            let covariance = rows
                .iter()
                .map(|row| slope(row) * slope(row).transpose())
                .sum::<Matrix3<f64>>()
                .try_inverse()?;
            let step =
                covariance * rows.iter().map(|row| slope(row) * row.miss).sum::<Vector3<f64>>();
            let since = image.age() - self.all[0].age();
            let fitted = [0, 1, 2].map(|part| {
                found.values[VARIANCE + part] + 2.0 * found.values[TENSOR + part] * since
            });
            Some(Width {
                age: image.age(),
                seen: [0, 1, 2].map(|part| fitted[part] + step[part]),
                uncertainty: [0, 1, 2].map(|part| covariance[(part, part)].sqrt()),
                fitted,
            })
        };
        self.all.iter().zip(rows).filter_map(width).collect()
    }
}

/// The cells of one image, at the height and the level that suit it best.
fn rows_of(
    image: &Image,
    weights: &[f64],
    spot: &[(f64, [f64; COUNT])],
    nonlinearity: f64,
) -> Vec<Row> {
    /// The relative step of a derivative of the detector's response.
    const STEP: f64 = 1e-6;
    let (mut height, mut level, peak) = (0.0, 0.0, image.rough.peak);
    // The signal of a cell, and its derivative by the linear signal.
    let respond = |linear: f64| {
        let signal = detected(linear, nonlinearity);
        (signal, (detected(linear + STEP * peak, nonlinearity) - signal) / (STEP * peak))
    };
    // The weighted line through the points (by_height, value).
    let line = |by_height: &[f64], value: &dyn Fn(usize) -> f64| {
        let mut line = Line::default();
        (0..spot.len())
            .filter(|&cell| weights[cell] > 0.0)
            .for_each(|cell| line.add(by_height[cell], value(cell), weights[cell].powi(2)));
        line
    };
    let (mut responses, mut by_height) = (Vec::new(), Vec::new());
    for round in 0..5 {
        responses = spot.iter().map(|cell| respond(height * cell.0)).collect();
        by_height =
            spot.iter().zip(&responses).map(|(cell, response)| cell.0 * response.1).collect();
        if round < 4 {
            let step = line(&by_height, &|cell| image.cells[cell].rise - responses[cell].0 - level);
            (height, level) = (height + step.slope(), level + step.at(0.0));
        }
    }
    let row = |(cell, (heat, slopes)): (usize, &(f64, [f64; COUNT]))| {
        let (signal, gain) = responses[cell];
        let mut slopes = slopes.map(|slope| slope * height * gain);
        slopes[NONLINEARITY] =
            (detected(height * heat, nonlinearity + STEP / peak) - signal) * peak / STEP;
        Row { signal, miss: (image.cells[cell].rise - signal - level) * weights[cell], slopes }
    };
    let mut rows: Vec<Row> = spot.iter().enumerate().map(row).collect();
    for place in 0..COUNT {
        let mimicked = line(&by_height, &|cell| rows[cell].slopes[place]);
        for ((row, by_height), weight) in rows.iter_mut().zip(&by_height).zip(weights) {
            row.slopes[place] = (row.slopes[place] - mimicked.at(*by_height)) * weight;
        }
    }
    rows
}
