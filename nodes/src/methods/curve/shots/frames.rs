//! A shot that a camera has filmed. The mean of the pixels that take part gives the results, time
//! zero and all else that the pixels share. Then each cell of pixels is fitted from there.

use std::ops::Range;

use rayon::prelude::*;
use thermopipe_physics::imaging::conditioning::read_unclipped;
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_physics::numerics::curve_fit::Role;
use thermopipe_physics::numerics::curve_fit::shot::{Guess, Prior, Shot, Trace};
use thermopipe_physics::numerics::statistics::{median, quantile};
use thermopipe_schemas::figures::Figure;
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Codes, Flag, Header};

use super::{Fitted, Instrument, Outcome, figures};
use crate::api::curve::code_of;
use crate::methods::curve::gather::Gathered;
use crate::methods::curve::pixels::MapRows;
use crate::{NodeError, Outputs};

/// A map has at most so many cells, which take some seconds to fit.
const MOST_CELLS: usize = 4096;
/// A pixel takes part if it has half the signal that this quantile of all have. So the sample must
/// fill a hundredth of the view.
const BRIGHT: f64 = 0.99;
/// A frame is left out if more than this share of the pixels that take part have no value in it.
const MOST_MISSING: f64 = 0.01;
/// The share by which cells may differ beyond their noise before the sample is called uneven.
const MOST_SPREAD: f64 = 0.03;
/// Beyond this relative uncertainty a cell has no value.
const MOST_UNCERTAINTY: f64 = 0.25;

struct Film<'a> {
    frames: &'a [Frame],
    width: usize,
    /// Each pixel's first value, from which its rise counts.
    first: Vec<f32>,
    takes_part: Vec<bool>,
}

impl<'a> Film<'a> {
    fn new(frames: &'a [Frame], count: usize, width: usize) -> Self {
        let mut film =
            Self { frames, width, first: vec![f32::NAN; count], takes_part: vec![true; count] };
        let (mut line, mut missing) = (vec![0.0; count], vec![0.0; count]);
        for frame in frames {
            read_unclipped(frame, 0, &mut line);
            for ((first, missing), &value) in film.first.iter_mut().zip(&mut missing).zip(&line) {
                *first = if first.is_nan() { value } else { *first };
                *missing += f64::from(value.is_nan());
            }
        }
        // A pixel's signal is how much it follows the mean of all.
        let means: Vec<f64> = frames
            .par_iter()
            .map(|frame| film.sums(frame, 0..count, width)[0])
            .map(|(sum, count)| sum / count.max(1.0))
            .collect();
        let (level, mut signals) =
            (means.iter().sum::<f64>() / means.len() as f64, vec![0.0; count]);
        for (frame, mean) in frames.iter().zip(&means) {
            read_unclipped(frame, 0, &mut line);
            for ((signal, value), first) in
                signals.iter_mut().zip(&line).zip(&film.first).filter(|pixel| !pixel.0.1.is_nan())
            {
                *signal += f64::from(value - first) * (mean - level);
            }
        }
        let least = quantile(signals.iter().copied(), BRIGHT).unwrap_or(0.0) / 2.0;
        let usual = median(
            signals.iter().zip(&missing).filter(|pixel| *pixel.0 >= least).map(|pixel| *pixel.1),
        )
        .unwrap_or(0.0);
        let spare = MOST_MISSING * frames.len() as f64;
        film.takes_part = signals
            .iter()
            .zip(&missing)
            .map(|(&signal, &missing)| signal >= least && missing <= usual + spare)
            .collect();
        film
    }

    /// For each run of `side` columns in the whole rows of `pixels`, the sum and the count of the rises.
    fn sums(&self, frame: &Frame, pixels: Range<usize>, side: usize) -> Vec<(f64, f64)> {
        let (mut line, mut sums) =
            (vec![0.0; self.width], vec![(0.0, 0.0); self.width.div_ceil(side)]);
        for start in pixels.step_by(self.width) {
            read_unclipped(frame, start, &mut line);
            for ((values, first), sum) in
                line.chunks(side).zip((start..).step_by(side)).zip(&mut sums)
            {
                for (value, pixel) in values
                    .iter()
                    .zip(first..)
                    .filter(|(value, pixel)| self.takes_part[*pixel] && !value.is_nan())
                {
                    *sum = (sum.0 + f64::from(value - self.first[pixel]), sum.1 + 1.0);
                }
            }
        }
        sums
    }

    /// The mean rise of each such run, in the `frames` that have it.
    fn traces(&self, frames: &[&Frame], pixels: Range<usize>, side: usize) -> Vec<Trace> {
        let mut counts = vec![0.0; self.width.div_ceil(side)];
        pixels.clone().for_each(|pixel| {
            counts[pixel % self.width / side] += f64::from(self.takes_part[pixel])
        });
        let all: Vec<_> =
            frames.par_iter().map(|frame| self.sums(frame, pixels.clone(), side)).collect();
        let mut traces = vec![Trace::default(); counts.len()];
        for (frame, sums) in frames.iter().zip(all) {
            for ((trace, (sum, count)), whole) in traces.iter_mut().zip(sums).zip(&counts) {
                if count >= (1.0 - MOST_MISSING) * whole {
                    trace.push(frame.time, sum / count);
                }
            }
        }
        traces
    }
}

/// What a cell gives: each result's value and own uncertainty, and then the residuals' scatter.
type Cell = Result<Vec<f64>, Codes>;

pub(super) fn fit(
    input: &Gathered,
    node: &str,
    header: &Header,
    out: &mut Outputs,
) -> Result<(Vec<Measurement>, Vec<Figure>), NodeError> {
    let (model, instrument) = (input.models[0].as_ref(), Instrument::of(&input.header));
    let (count, width) =
        header.image.as_ref().map_or((0, 1), |image| (image.pixel_count(), image.width));
    let film = Film::new(&input.frames, count, width);
    let mean = film.traces(&Vec::from_iter(film.frames), 0..count, width).swap_remove(0);
    let lost = film.frames.len() - mean.times.len();
    let fault = (lost > 0).then(|| Code::Saturated.saying(format!("the camera clips, or has no values, in {lost} frames, which are left out: lower the energy or the exposure")));
    let whole = Fitted::new(
        "mean".into(),
        model,
        input.hindrance.clone().map_or(Ok(mean), Err),
        fault,
        &instrument,
    );
    let (mut rows, mut map) = (whole.rows(), MapRows::new(model, count));
    match &whole.outcome {
        Err(reason) => (0..count)
            .for_each(|pixel| map.set(pixel, &[], Flag { codes: reason.codes(), measured: false })),
        Ok(outcome) => {
            let side = (film.takes_part.iter().filter(|&&part| part).count() as f64
                / MOST_CELLS as f64)
                .sqrt()
                .ceil()
                .max(1.0) as usize;
            let cells = cells(&film, &whole, outcome, side, &instrument);
            let codes = rows[0].doubt().map_or(Codes::NONE, |doubt| doubt.codes());
            let shared: Vec<f64> =
                rows.iter().map(|row| row.uncertainty().unwrap_or(0.0)).collect();
            for pixel in 0..count {
                match &cells[pixel / width / side][pixel % width / side] {
                    _ if !film.takes_part[pixel] => map.set(
                        pixel,
                        &[],
                        Flag::none(if film.first[pixel].is_nan() {
                            Code::NotANumber
                        } else {
                            Code::WeakSignal
                        }),
                    ),
                    Err(codes) => map.set(pixel, &[], Flag { codes: *codes, measured: false }),
                    Ok(own) => {
                        let mut values = own.clone();
                        values
                            .chunks_exact_mut(2)
                            .zip(&shared)
                            .for_each(|(pair, shared)| pair[1] = pair[1].hypot(*shared));
                        map.set(pixel, &values, Flag { codes, measured: true });
                    }
                }
            }
            rows = rows
                .into_iter()
                .enumerate()
                .map(|(place, row)| covering(row, &cells, place))
                .collect();
        }
    }
    map.send(node, header, out)?;
    Ok((rows, figures::of_shots(&[whole])))
}

/// For each band of `side` rows, its cells.
fn cells(
    film: &Film<'_>,
    whole: &Fitted<'_>,
    outcome: &Outcome,
    side: usize,
    instrument: &Instrument,
) -> Vec<Vec<Cell>> {
    let Outcome { trace, origin, found, .. } = outcome;
    let is_fitted =
        |frame: &&Frame| trace.times.binary_search_by(|time| time.total_cmp(&frame.time)).is_ok();
    let frames: Vec<&Frame> = film.frames.iter().filter(is_fitted).collect();
    let held = found.restarted().into_iter().zip(&whole.model.parameters).map(
        |(guess, parameter)| match (parameter.role, guess.prior) {
            (Role::Own, Prior::None | Prior::Loose(_)) => guess,
            _ => Guess::new(guess.start, Prior::Known(0.0)),
        },
    );
    let guesses: Vec<Guess> = held.collect();
    let cell = |trace: &Trace| -> Cell {
        let transient = whole.model.transient.as_deref().ok_or(Code::NoData)?;
        // A cell that clips for long may have lost just what tells.
        if 10 * trace.times.len() < 9 * frames.len() {
            return Err(Code::Saturated.into());
        }
        let found = Shot::new(transient, trace, *origin, &instrument.taps, 0.0)
            .fit_from(&guesses)
            .map_err(|failure| code_of(&failure))?;
        let budgets = whole.model.results.iter().map(|result| found.derive(&*result.of));
        let values: Vec<f64> = budgets
            .flat_map(|budget| [budget.value, budget.uncertainty()])
            .chain([found.solution.scatter[0]])
            .collect();
        if values[1] < MOST_UNCERTAINTY * values[0].abs() {
            Ok(values)
        } else {
            Err(Code::WeakSignal.into())
        }
    };
    let (count, band) = (film.first.len(), side * film.width);
    let of_band = |start: usize| {
        film.traces(&frames, start..count.min(start + band), side).par_iter().map(cell).collect()
    };
    (0..count).step_by(band).map(of_band).collect()
}

/// The mean's result at `place`, widened by how far the cells lie from it beyond their own noise.
fn covering(row: Measurement, cells: &[Vec<Cell>], place: usize) -> Measurement {
    /// The quantile of the sizes of normal values that is one standard deviation.
    const ONE_DEVIATION: f64 = 0.683;
    let own = || {
        cells.iter().flatten().flatten().map(|values| (values[2 * place], values[2 * place + 1]))
    };
    let (Some(value), Some(middle)) = (row.value(), median(own().map(|cell| cell.0))) else {
        return row;
    };
    let [scatter, noise] = [
        quantile(own().map(|cell| (cell.0 - middle).abs()), ONE_DEVIATION),
        median(own().map(|cell| cell.1)),
    ]
    .map(|size| size.unwrap_or(0.0));
    // Chance, and noise that is itself estimated, raise the scatter by up to this factor.
    let chance = 1.1 + 2.0 / (own().count() as f64).sqrt();
    let spread = (scatter.powi(2) - (chance * noise).powi(2)).max(0.0).sqrt();
    let is_uneven = place == 0 && spread > MOST_SPREAD * value.abs();
    Measurement::new(row.quantity(), row.unit(), value, row.budget().chain([("spread", spread)]))
        .doubted(row.doubt())
        .doubted(is_uneven.then(|| {
            Code::NotUniform
                .saying("the value varies across the sample: see the map, and crop to one part")
        }))
        .of_sample("mean")
}
