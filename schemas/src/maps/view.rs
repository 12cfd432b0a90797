//! One whole map, as a node is handed it.

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, Float64Array, RecordBatch};
use arrow_schema::ArrowError;

use crate::doubts::{Code, Doubt, Flag, RowDoubts};
use crate::{Measured, column};

/// The column of waves with the frequency that the data show, where they show one.
pub const MEASURED_FREQUENCY: &str = "measured_frequency";
/// The column of its standard uncertainty.
pub const MEASURED_FREQUENCY_UNCERTAINTY: &str = "measured_frequency_uncertainty";
/// The columns of waves with [`SharedErrors`].
pub const SHARED_ERRORS: [&str; 3] = ["shared_noise", "shared_gain", "shared_phase"];
/// The column with which waves state how far they are from their source.
pub const DISTANCE: &str = "distance";

/// A map with a row for every pixel, row by row. A pixel that was left out has no values.
#[derive(Debug, Clone, PartialEq)]
pub struct Map {
    /// That of its moment, if it is one of a series.
    pub time: Option<f64>,
    /// Its value in the column that tells the maps of one moment apart.
    pub key: Option<f64>,
    pub(super) batch: RecordBatch,
}

impl Map {
    /// All its columns.
    pub fn batch(&self) -> &RecordBatch {
        &self.batch
    }

    /// One of its images, with NaN where that has no value.
    pub fn image(&self, name: &str) -> Result<Vec<f64>, ArrowError> {
        let values = column::<Float64Array>(&self.batch, name)?;
        Ok(match values.null_count() {
            0 => values.values().to_vec(),
            _ => values.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
        })
    }

    /// The standing of each pixel.
    pub fn flags(&self) -> Vec<Flag> {
        RowDoubts::of(&self.batch).flags()
    }

    /// What a result inherits that pools its pixels. That one of them lies within its own noise
    /// is no doubt about the whole, and a pixel without a value takes no part.
    pub fn doubt(&self) -> Option<Doubt> {
        let rows = RowDoubts::of(&self.batch);
        let used = rows.distinct().0.into_iter().filter(|&row| rows.flag(row).measured);
        let mut doubts: Vec<Doubt> =
            used.filter_map(|row| rows.doubt(row)?.without(Code::WithinNoise.into())).collect();
        doubts.sort_by(|a, b| a.note().cmp(b.note()));
        Doubt::merged(doubts)
    }

    /// For waves: their frequency as the data show it, or else as it was stated. There is none if
    /// they are known to be off that, and no longer say by how much.
    pub fn frequency(&self) -> Result<Measured, Doubt> {
        let is_off = || self.doubt().is_some_and(|doubt| doubt.is(Code::OffFrequency));
        let stated = || self.key.filter(|_| !is_off()).map(Measured::exact);
        self.measured_frequency().or_else(stated).ok_or_else(|| Code::OffFrequency.into())
    }

    /// For waves: the frequency that the data show, where it was sought or is not the stated one.
    pub fn measured_frequency(&self) -> Option<Measured> {
        let (value, uncertainty) =
            self.first(MEASURED_FREQUENCY).zip(self.first(MEASURED_FREQUENCY_UNCERTAINTY))?;
        Some(Measured { value, uncertainty })
    }

    /// For waves: the part of their uncertainties that no mean over pixels lowers.
    pub fn shared_errors(&self) -> SharedErrors {
        let [noise, gain, phase] = SHARED_ERRORS.map(|name| self.first(name).unwrap_or(0.0));
        SharedErrors { noise, gain, phase }
    }

    /// The value of a column that describes the whole map.
    fn first(&self, name: &str) -> Option<f64> {
        let values = self.batch.column_by_name(name)?.as_primitive_opt::<Float64Type>()?;
        (values.null_count() < values.len()).then(|| values.iter().flatten().next())?
    }
}

/// The standard uncertainties that all the waves of one map have in common.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct SharedErrors {
    /// What is added to each part of every wave, in the amplitude's unit.
    pub noise: f64,
    /// Of the amplitudes' scale, as a share.
    pub gain: f64,
    /// Of the phases' zero, in degrees.
    pub phase: f64,
}

impl SharedErrors {
    /// What they leave uncertain of the column `amplitude` or `phase`, for a wave of this `size`.
    pub fn of(self, column: &str, size: f64) -> f64 {
        match column {
            "amplitude" => self.noise.hypot(self.gain * size),
            "phase" => self.noise.atan2(size).to_degrees().hypot(self.phase),
            _ => 0.0,
        }
    }
}
