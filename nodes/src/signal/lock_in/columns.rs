//! The columns of a lock-in's maps.

use std::f64::consts::TAU;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field};
use num_complex::Complex64;
use rayon::prelude::*;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::lock_in::{Flaw, PolarMap, Reading, Verdict};
use thermopipe_schemas::{Header, column, field_with_unit, maps};

/// The header's quantity that says how the noise of each frame follows that of the one before.
pub const SERIAL_CORRELATION: &str = "serial_correlation";
/// The `note` of a pixel into which a stronger signal leaks.
pub const LEAKAGE: &str = "leakage";
/// The `note` of a pixel whose wave may be noise.
pub const WITHIN_NOISE: &str = "within the noise";
/// An amplitude of fewer standard uncertainties may be noise.
const SIGNIFICANT: f64 = 3.0;

/// A pixel's `status` and `note`.
pub type Flag = &'static (&'static str, &'static str);

/// The flag of a sound pixel.
pub const OK: Flag = &("ok", "");
const NOISE: Flag = &("warn", WITHIN_NOISE);

/// The flag of a pixel without a value.
pub fn flag_of(flaw: Flaw) -> Flag {
    match flaw {
        Flaw::NotFinite => &("none", "not a number"),
        Flaw::Saturated => &("none", "saturated"),
    }
}

/// The fields `status` and `note`. A note is empty and never null, since it is no value.
pub fn flag_fields() -> [Field; 2] {
    ["status", "note"].map(|name| Field::new(name, DataType::Utf8, false))
}

/// The columns of [`flag_fields`].
pub fn flag_columns(flags: &[Flag]) -> [ArrayRef; 2] {
    let column = |of: fn(&Flag) -> &'static str| -> ArrayRef {
        Arc::new(match flags {
            [first, rest @ ..] if rest.iter().all(|flag| std::ptr::eq(*flag, *first)) => {
                StringArray::new_repeated(of(first), flags.len())
            }
            _ => StringArray::from_iter_values(flags.iter().map(of)),
        })
    };
    rayon::join(|| column(|flag| flag.0), || column(|flag| flag.1)).into()
}

/// A column of a map, with NaN where it has no value.
pub fn floats(map: &RecordBatch, name: &str) -> Result<Vec<f64>, ArrowError> {
    Ok(column::<Float64Array>(map, name)?.iter().map(|it| it.unwrap_or(f64::NAN)).collect())
}

/// Each pixel's amplitude·exp(i·phase).
pub fn waves(map: &RecordBatch) -> Result<Vec<Complex64>, ArrowError> {
    let pixels = floats(map, "amplitude")?.into_par_iter().zip(floats(map, "phase")?);
    Ok(pixels.map(|(size, phase)| Complex64::from_polar(size, phase.to_radians())).collect())
}

pub(super) struct MapWriter {
    node: String,
    header: Header,
    shape: Shape,
}

impl MapWriter {
    pub fn new(node: &str, frames: &Header, shape: Shape) -> Self {
        let unit = unit_of(frames);
        let values = [
            field_with_unit("frequency", "Hz", false),
            field_with_unit("mean", unit, true),
            field_with_unit("amplitude", unit, true),
            field_with_unit("phase", "deg", true),
            field_with_unit("amplitude_uncertainty", unit, true),
            field_with_unit("phase_uncertainty", "deg", true),
        ];
        let header = maps::header(frames, values.into_iter().chain(flag_fields()));
        Self { node: node.into(), header, shape }
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    pub fn unit(&self) -> &str {
        unit_of(&self.header)
    }

    /// The map of one tone.
    pub fn batch(
        &self,
        reading: &Reading,
        tone: usize,
        time: Option<f64>,
    ) -> Result<RecordBatch, ArrowError> {
        let (maps, frequency) = (&reading.maps, reading.tones[tone].frequency);
        let count = maps.pixel_count();
        let PolarMap { mean, amplitude, phase, amplitude_uncertainty, phase_uncertainty } =
            maps.polar(tone, self.colour(frequency));
        let significant = flag_of_tone(&reading.verdicts[tone]);
        let flag = |pixel: usize| match maps.flaw(pixel) {
            Some(flaw) => flag_of(flaw),
            None if amplitude[pixel] <= SIGNIFICANT * amplitude_uncertainty[pixel] => NOISE,
            None => significant,
        };
        let flags: Vec<Flag> = (0..count).map(flag).collect();
        let values = [mean, amplitude, phase, amplitude_uncertainty, phase_uncertainty];
        let mut columns: Vec<ArrayRef> = vec![Arc::new(Float64Array::from_value(frequency, count))];
        columns.par_extend(values.into_par_iter().map(maps::values));
        columns.extend(flag_columns(&flags));
        let size = (self.shape.height, self.shape.width);
        maps::batch(&self.header.schema, &self.node, time, size, columns)
    }

    /// The noise's power at a frequency, over its mean power.
    fn colour(&self, frequency: f64) -> f64 {
        let stated =
            self.header.quantity(SERIAL_CORRELATION).zip(self.header.quantity("frame_rate"));
        stated.map_or(1.0, |(it, rate)| 1.0 + 2.0 * it.value * (TAU * frequency / rate.value).cos())
    }
}

/// The flag of a pixel whose wave stands out from its own noise.
fn flag_of_tone(verdict: &Verdict) -> Flag {
    match verdict {
        Verdict { modulated: false, .. } => NOISE,
        Verdict { overshadowed: true, .. } => &("warn", LEAKAGE),
        Verdict { slip: Some(_), .. } => &("warn", "off frequency"),
        _ => OK,
    }
}

fn unit_of(header: &Header) -> &str {
    header.image.as_ref().map_or("counts", |image| &image.unit)
}
