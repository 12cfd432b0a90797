//! Planning the measurement of a coating.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::coating::design::Setup;
use thermopipe_schemas::Doubt;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Angle, Frequency, Length};

use super::calibration::CalibrationFile;
use super::fit::notes;
use super::stack::StackFile;
use super::with_total;
use crate::api::estimator::Method;
use crate::api::experiment::{Experiment, Forecast};
use crate::{Refusal, Resolver};

const USUAL_BAND: [f64; 2] = [0.1, 1000.0];
const USUAL_COUNT: usize = 8;
/// As many as one lock-in takes.
const MAX_COUNT: usize = 64;
/// Guesses are taken as true, so they set no limit to a phase's worth. In degrees.
const LEAST_NOISE: f64 = 1e-6;

/// One part of a known stack, measured at several frequencies.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Coating {
    /// The noise of one phase, such as 0.1deg.
    noise: Quantity<Angle>,
    /// A stack file, whose guesses are taken as true. Give this or `calibration`.
    stack: Option<String>,
    /// A calibration.yaml, whose uncertainty then counts too.
    calibration: Option<String>,
    /// Of each layer, such as [40um, 25um]. The default is the middle of each range.
    thickness: Option<Vec<Quantity<Length>>>,
    /// The frequencies to measure at, such as [1Hz, 4Hz]. The default is to choose them.
    frequency: Option<Vec<Quantity<Frequency>>>,
    /// How many frequencies to choose. The default is 8.
    count: Option<usize>,
    /// The lowest to choose from. The default is the calibration's, or 0.1Hz.
    lowest: Option<Quantity<Frequency>>,
    /// The highest to choose from. The default is the calibration's, or 1kHz.
    highest: Option<Quantity<Frequency>>,
    /// Where `noise` holds, if it grows as the amplitude falls. The default is one noise for all.
    noise_frequency: Option<Quantity<Frequency>>,
}

impl Coating {
    /// The coating, and the band to choose from.
    fn file(&self, files: &dyn Resolver) -> Result<(CalibrationFile, [f64; 2]), Refusal> {
        match (&self.stack, &self.calibration) {
            (None, Some(path)) => {
                let file = CalibrationFile::read(&files.resolve("calibration", path))?;
                let band = file.calibration.band;
                Ok((file, band))
            }
            (Some(path), None) => {
                let StackFile { names, guess, .. } =
                    StackFile::read(&files.resolve("stack", path))?;
                let file = CalibrationFile {
                    calibration: guess.taken_as_true(LEAST_NOISE),
                    method: Method::Best,
                    simulated: false,
                    held_out_rms: vec![f64::NAN; names.len() + 1],
                    warnings: Vec::new(),
                    names,
                };
                Ok((file, USUAL_BAND))
            }
            _ => Err(Refusal::new(
                "it needs one description of the coating",
                "set `stack` or `calibration`",
            )),
        }
    }

    fn frequencies(
        &self,
        setup: &Setup<'_>,
        [lowest, highest]: [f64; 2],
    ) -> Result<Vec<f64>, Refusal> {
        if let Some(stated) = &self.frequency {
            return Ok(stated.iter().map(|it| it.si()).collect());
        }
        let band =
            [self.lowest.map_or(lowest, Quantity::si), self.highest.map_or(highest, Quantity::si)];
        if !(1.0..=1e12).contains(&(band[1] / band[0])) {
            let message =
                format!("no frequencies can be chosen from {} to {} Hz", band[0], band[1]);
            return Err(Refusal::new(message, "set `lowest` below `highest`, by up to 12 decades"));
        }
        let count = self.count.unwrap_or(USUAL_COUNT.max(setup.thickness.len()));
        if !(1..=MAX_COUNT).contains(&count) {
            let remedy = format!("set `count` from 1 to {MAX_COUNT}");
            return Err(Refusal::new(format!("{count} frequencies cannot be chosen"), remedy));
        }
        Ok(setup.choose(count, band))
    }
}

impl Experiment for Coating {
    const MODEL: &'static str = "coating";

    fn forecast(self, files: &dyn Resolver) -> Result<Vec<Forecast>, Refusal> {
        let (file, band) = self.file(files)?;
        let (calibration, layers) = (&file.calibration, file.names.len());
        let thickness: Vec<f64> = match &self.thickness {
            Some(stated) => stated.iter().map(|it| it.si()).collect(),
            None => calibration.expected.iter().map(|[low, high]| (low + high) / 2.0).collect(),
        };
        if thickness.len() != layers {
            let message = format!("`thickness` has {} values for {layers} layers", thickness.len());
            return Err(Refusal::new(message, "give one for each layer, from the top"));
        }
        if self.noise.si() <= 0.0 {
            return Err(Refusal::new("`noise` must be above zero", "give one such as `0.1deg`"));
        }
        let noise_frequency = self.noise_frequency.map(Quantity::si);
        let setup =
            Setup { calibration, thickness: &thickness, noise: self.noise.si(), noise_frequency };
        let frequencies = self.frequencies(&setup, band)?;

        let (outcome, sensitivities) =
            (setup.forecast(&frequencies), setup.sensitivities(&frequencies));
        let values = thickness.iter().copied().chain([thickness.iter().sum::<f64>()]);
        let line = |(index, (name, value)): (usize, (String, f64))| {
            let line = Forecast::figure(name, "m", value);
            match &outcome {
                Err(reason) => line.noted(reason),
                Ok((found, doubts)) => Forecast {
                    note: Doubt::merged(notes(&file, found, *doubts, index)).map(String::from),
                    ..line.measured(sensitivities[index], found[index].uncertainty())
                },
            }
        };
        let lines = with_total("thickness", layers).into_iter().zip(values).enumerate().map(line);
        let chosen = frequencies.iter().zip(1..).filter(|_| self.frequency.is_none());
        Ok(lines
            .chain(chosen.map(|(&it, k)| Forecast::figure(format!("frequency_{k}"), "Hz", it)))
            .collect())
    }
}
