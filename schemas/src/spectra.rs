//! Spectra, and the profiles that are found from them: a row for each wavelength or depth.
//!
//! A node is handed whole spectra, each at the wavelengths of its header.

mod gather;

use std::iter::repeat_n;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field, Schema};

pub use self::gather::Gather;
use crate::{Header, Kind, column, field_with_unit};

/// The unit of a spectral radiance.
pub const RADIANCE_UNIT: &str = "W/m2/sr/um";
/// The column of calibrated values.
pub const RADIANCE: &str = "radiance";
/// The column of an instrument's own values.
pub const SIGNAL: &str = "signal";
/// The column of the sample's reflectance. Beside a radiance it says that the surroundings'
/// reflection has been taken out.
pub const REFLECTANCE: &str = "reflectance";
/// The column of a radiance's standard uncertainty, as far as a calibration causes it.
pub const UNCERTAINTY: &str = "uncertainty";
/// The columns of what one standard uncertainty of each reference temperature adds to a radiance.
pub const SHIFTS: [&str; 2] = ["shift_1", "shift_2"];

/// When and where a spectrum was taken. What does not apply is `None`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Origin {
    /// In seconds.
    pub time: Option<f64>,
    /// A name.
    pub sample: Option<String>,
    /// x and y, in metres.
    pub place: [Option<f64>; 2],
    /// The row and the column in a cube.
    pub pixel: Option<[i32; 2]>,
}

/// The columns that hold an [`Origin`].
pub fn origin_fields() -> [Field; 6] {
    [
        field_with_unit("time", "s", true),
        Field::new("sample", DataType::Utf8, true),
        field_with_unit("x", "m", true),
        field_with_unit("y", "m", true),
        Field::new("row", DataType::Int32, true),
        Field::new("col", DataType::Int32, true),
    ]
}

/// Those columns, with `count` rows for each origin.
pub fn origin_columns(origins: &[Origin], count: usize) -> [ArrayRef; 6] {
    let rows = || origins.iter().flat_map(|origin| repeat_n(origin, count));
    [
        Arc::new(rows().map(|it| it.time).collect::<Float64Array>()),
        Arc::new(rows().map(|it| it.sample.as_deref()).collect::<StringArray>()),
        Arc::new(rows().map(|it| it.place[0]).collect::<Float64Array>()),
        Arc::new(rows().map(|it| it.place[1]).collect::<Float64Array>()),
        Arc::new(rows().map(|it| Some(it.pixel?[0])).collect::<Int32Array>()),
        Arc::new(rows().map(|it| Some(it.pixel?[1])).collect::<Int32Array>()),
    ]
}

/// The header of spectra with the named columns of values.
pub fn header(wavelengths: Vec<f64>, values: &[&str]) -> Header {
    let value = |name: &&str| match *name {
        SIGNAL => field_with_unit(name, "counts", false),
        REFLECTANCE => field_with_unit(name, "1", false),
        _ => field_with_unit(name, RADIANCE_UNIT, false),
    };
    let keys = origin_fields().into_iter().chain([field_with_unit("wavelength", "m", false)]);
    let fields: Vec<Field> = keys.chain(values.iter().map(value)).collect();
    Header { wavelengths, ..Header::new(Kind::Spectra, Arc::new(Schema::new(fields))) }
}

/// Whole spectra. Each of `values` holds one after another.
pub fn batch(
    header: &Header,
    origins: &[Origin],
    values: Vec<Vec<f64>>,
) -> Result<RecordBatch, ArrowError> {
    let numbers = [header.wavelengths.repeat(origins.len())].into_iter().chain(values);
    let numbers = numbers.map(|values| Arc::new(Float64Array::from(values)) as ArrayRef);
    let keys = origin_columns(origins, header.wavelengths.len());
    RecordBatch::try_new(header.schema.clone(), keys.into_iter().chain(numbers).collect())
}

/// The origin of each spectrum in a batch, whose spectra have `count` wavelengths.
pub fn origins(batch: &RecordBatch, count: usize) -> Result<Vec<Origin>, ArrowError> {
    let number = |name| column::<Float64Array>(batch, name);
    let numbers = [number("time")?, number("x")?, number("y")?];
    let pixels: [&Int32Array; 2] = [column(batch, "row")?, column(batch, "col")?];
    let samples: &StringArray = column(batch, "sample")?;
    let origin = |row: usize| {
        let [time, x, y] = numbers.map(|it| it.is_valid(row).then(|| it.value(row)));
        let sample = samples.is_valid(row).then(|| samples.value(row).to_owned());
        let pixel = pixels[0].is_valid(row).then(|| pixels.map(|it| it.value(row)));
        Origin { time, sample, place: [x, y], pixel }
    };
    Ok((0..batch.num_rows()).step_by(count.max(1)).map(origin).collect())
}

/// A column of values, if the batch has it.
pub fn values<'a>(batch: &'a RecordBatch, name: &str) -> Option<&'a [f64]> {
    Some(batch.column_by_name(name)?.as_any().downcast_ref::<Float64Array>()?.values())
}
