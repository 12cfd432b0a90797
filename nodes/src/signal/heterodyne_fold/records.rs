//! A period as records: one row for each bin that holds frames, in order of phase.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray, UInt64Array};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::heterodyne::fold::Folded;
use thermopipe_physics::methods::heterodyne::modes::Grid;
use thermopipe_physics::methods::heterodyne::period::Bins;
use thermopipe_schemas::{Header, Measured, column, doubts, field_with_unit, tensors};

use crate::signal::spatial_modes::MODES;

/// Values in one batch.
const BATCH_VALUES: usize = 1 << 20;

pub struct PeriodWriter {
    schema: SchemaRef,
    frequency: f64,
}

impl PeriodWriter {
    /// For the modes of a `grid` or, without one, for whole frames.
    pub fn new(input: &Header, shape: Shape, grid: Option<Grid>, frequency: f64) -> Self {
        let unit = input.image.as_ref().map_or("", |image| &image.unit);
        let schema = Schema::new(vec![
            Field::new("bin", DataType::UInt64, false),
            field_with_unit("time", "s", false),
            Field::new("frames", DataType::UInt64, false),
            field_with_unit("beat", "Hz", false),
            field_with_unit("beat_uncertainty", "Hz", true),
            doubts::field(),
            match grid {
                Some(grid) => tensors::field(MODES, &grid.dimensions(), unit),
                None => tensors::field("pixels", &[shape.height, shape.width], unit),
            },
        ]);
        Self { schema: Arc::new(schema), frequency }
    }

    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    pub fn batches(
        &self,
        folded: Folded,
    ) -> Result<impl Iterator<Item = RecordBatch> + use<>, ArrowError> {
        let Folded { bins, mut values, beat, beat_uncertainty, .. } = folded;
        let width = values.len() / bins.len();
        let filled: Vec<usize> = (0..bins.len()).filter(|&bin| bins[bin].frames > 0.0).collect();
        for (row, &bin) in filled.iter().enumerate().filter(|(row, bin)| row != *bin) {
            values.copy_within(bin * width..(bin + 1) * width, row * width);
        }
        let (count, tallies) = (filled.len(), || filled.iter().map(|&bin| bins[bin]));
        values.truncate(count * width);
        let columns: Vec<ArrayRef> = vec![
            Arc::new(UInt64Array::from_iter_values(filled.iter().map(|&bin| bin as u64))),
            Arc::new(Float64Array::from_iter_values(tallies().map(|it| it.phase / self.frequency))),
            Arc::new(UInt64Array::from_iter_values(tallies().map(|it| it.frames as u64))),
            Arc::new(Float64Array::from_value(beat, count)),
            Arc::new(Float64Array::from(vec![beat_uncertainty; count])),
            Arc::new(StringArray::new_null(count)),
            tensors::array(values, width)?,
        ];
        let whole = RecordBatch::try_new(self.schema(), columns)?;
        let step = (BATCH_VALUES / width).max(1);
        Ok((0..count).step_by(step).map(move |row| whole.slice(row, step.min(count - row))))
    }
}

/// Adds a batch of a period of modes to `bins`, and gives the beat if the data gave it.
pub fn read(
    batch: &RecordBatch,
    frequency: f64,
    bins: &mut Bins,
) -> Result<Option<Measured>, ArrowError> {
    let numbers = |name| column::<Float64Array>(batch, name);
    let frames = column::<UInt64Array>(batch, "frames")?.values().iter();
    let rows = numbers("time")?.values().iter().zip(frames).zip(tensors::rows(batch, MODES)?);
    rows.for_each(|((time, &frames), modes)| bins.add(time * frequency, frames as f64, modes));
    let first = |name| numbers(name).map(|column| column.iter().next().flatten());
    let beat = first("beat")?.zip(first("beat_uncertainty")?);
    Ok(beat.map(|(value, uncertainty)| Measured { value, uncertainty }))
}
