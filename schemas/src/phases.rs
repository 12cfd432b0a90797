//! Phases: one row per sample and frequency. A batch holds all the rows of one sample.

use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};

use crate::{Header, Kind, column, field_with_unit, maps};

/// One measured phase.
#[derive(Debug, Clone, PartialEq)]
pub struct Row {
    /// In hertz; NaN if it could not be read, and then there is no phase.
    pub frequency: f64,
    /// In degrees, with its standard uncertainty or zero; or why there is none.
    pub phase: Result<(f64, f64), String>,
}

/// A part or a coupon.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Sample {
    /// Its name.
    pub name: String,
    /// At least one.
    pub rows: Vec<Row>,
    /// For a coupon, that of each layer from the top.
    pub thickness: Vec<f64>,
    /// Whether no instrument measured it.
    pub simulated: bool,
}

fn thickness_name(layer: usize) -> String {
    format!("thickness_{}", layer + 1)
}

/// The header of samples that state the thickness of `layers` layers.
pub fn header(layers: usize) -> Header {
    let fields = [
        Field::new("sample", DataType::Utf8, false),
        field_with_unit("frequency", "Hz", true),
        field_with_unit("phase", "deg", true),
        field_with_unit("phase_uncertainty", "deg", true),
        Field::new("note", DataType::Utf8, true),
        Field::new("simulated", DataType::Boolean, false),
    ];
    let thickness = (0..layers).map(|layer| field_with_unit(&thickness_name(layer), "m", false));
    let fields: Vec<Field> = fields.into_iter().chain(thickness).collect();
    Header::new(Kind::Phases, Arc::new(Schema::new(fields)))
}

/// How many layers' thickness the samples state.
pub fn layer_count(schema: &Schema) -> usize {
    (0..).take_while(|&layer| schema.index_of(&thickness_name(layer)).is_ok()).count()
}

impl Sample {
    /// Its batch.
    pub fn batch(&self, schema: &SchemaRef) -> Result<RecordBatch, ArrowError> {
        let (rows, count) = (self.rows.iter(), self.rows.len());
        let phases = rows.clone().map(|row| row.phase.clone().unwrap_or((f64::NAN, 0.0)));
        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(StringArray::new_repeated(&self.name, count)),
            maps::values(rows.clone().map(|row| row.frequency)),
            maps::values(phases.clone().map(|it| it.0)),
            maps::values(phases.map(|it| if it.1 > 0.0 { it.1 } else { f64::NAN })),
            Arc::new(rows.map(|row| row.phase.as_ref().err()).collect::<StringArray>()),
            Arc::new(BooleanArray::from(vec![self.simulated; count])),
        ];
        for &thickness in &self.thickness {
            columns.push(Arc::new(Float64Array::from_value(thickness, count)));
        }
        RecordBatch::try_new(schema.clone(), columns)
    }

    /// The sample in a batch.
    pub fn read(batch: &RecordBatch) -> Result<Self, ArrowError> {
        if batch.num_rows() == 0 {
            return Err(ArrowError::InvalidArgumentError("a sample without phases".into()));
        }
        let numbers = |name: &str| column::<Float64Array>(batch, name);
        let phases = numbers("phase")?.iter().zip(numbers("phase_uncertainty")?);
        let rows = numbers("frequency")?.iter().map(|it| it.unwrap_or(f64::NAN)).zip(phases);
        let rows =
            rows.zip(column::<StringArray>(batch, "note")?).map(|((frequency, read), note)| {
                let phase = read.0.map(|phase| (phase, read.1.unwrap_or(0.0)));
                Row { frequency, phase: phase.ok_or_else(|| note.unwrap_or_default().into()) }
            });
        let layers = 0..layer_count(batch.schema_ref());
        let thickness = layers.map(|layer| numbers(&thickness_name(layer)).map(|it| it.value(0)));
        Ok(Self {
            name: column::<StringArray>(batch, "sample")?.value(0).into(),
            rows: rows.collect(),
            thickness: thickness.collect::<Result<_, _>>()?,
            simulated: column::<BooleanArray>(batch, "simulated")?.value(0),
        })
    }
}
