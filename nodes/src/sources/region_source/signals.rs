//! Signals: one row per frame, for each row of a table that names recordings.
//!
//! Recordings follow each other, and a batch holds all the rows of its frames.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray, UInt64Array};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use thermopipe_schemas::{Header, Kind, column, field_with_unit};

/// What one row of the table sees in one frame.
#[derive(Debug, Clone)]
pub(crate) struct Signal {
    /// Counts the recordings. A file that is read with other settings counts again.
    pub take: u64,
    pub file: String,
    pub sample: String,
    pub frequency: f64,
    /// Since the recording's first frame. `None` says that the recording has failed.
    pub time: Option<f64>,
    /// Of the region, or why there is none.
    pub mean: Result<f64, String>,
    /// The mean of the region that follows the heating, if there is one.
    pub reference: Option<f64>,
}

pub(super) fn header() -> Header {
    let fields = vec![
        Field::new("take", DataType::UInt64, false),
        Field::new("file", DataType::Utf8, false),
        Field::new("sample", DataType::Utf8, false),
        field_with_unit("frequency", "Hz", false),
        field_with_unit("since_start", "s", true),
        // Each recording has a unit of its own.
        Field::new("mean", DataType::Float64, true),
        Field::new("reference", DataType::Float64, true),
        Field::new("failure", DataType::Utf8, true),
    ];
    Header::new(Kind::Signals, Arc::new(Schema::new(fields)))
}

pub(super) fn batch(schema: &SchemaRef, signals: &[Signal]) -> Result<RecordBatch, ArrowError> {
    let numbers = |of: fn(&Signal) -> Option<f64>| -> ArrayRef {
        Arc::new(signals.iter().map(of).collect::<Float64Array>())
    };
    let texts = |of: fn(&Signal) -> Option<&String>| -> ArrayRef {
        Arc::new(signals.iter().map(of).collect::<StringArray>())
    };
    let columns = vec![
        Arc::new(UInt64Array::from_iter_values(signals.iter().map(|signal| signal.take))),
        texts(|signal| Some(&signal.file)),
        texts(|signal| Some(&signal.sample)),
        numbers(|signal| Some(signal.frequency)),
        numbers(|signal| signal.time),
        numbers(|signal| signal.mean.as_ref().ok().copied()),
        numbers(|signal| signal.reference),
        texts(|signal| signal.mean.as_ref().err()),
    ];
    RecordBatch::try_new(schema.clone(), columns)
}

pub(crate) fn read(batch: &RecordBatch) -> Result<Vec<Signal>, ArrowError> {
    let numbers =
        |name| column::<Float64Array>(batch, name).map(|all| all.iter().collect::<Vec<_>>());
    let texts = |name| column::<StringArray>(batch, name);
    let (takes, frequencies) = (column::<UInt64Array>(batch, "take")?, numbers("frequency")?);
    let (times, means, references) =
        (numbers("since_start")?, numbers("mean")?, numbers("reference")?);
    let (files, samples, failures) = (texts("file")?, texts("sample")?, texts("failure")?);
    let signal = |row: usize| Signal {
        take: takes.value(row),
        file: files.value(row).into(),
        sample: samples.value(row).into(),
        frequency: frequencies[row].unwrap_or(f64::NAN),
        time: times[row],
        mean: means[row].ok_or_else(|| failures.value(row).into()),
        reference: references[row],
    };
    Ok((0..batch.num_rows()).map(signal).collect())
}
