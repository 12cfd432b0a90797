//! The table of the cracks that the laser has crossed.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use thermopipe_physics::methods::flying_spot::{Crack, Wake};
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Header, Kind, doubts, field_with_unit};

use crate::conditioning::geometry::Placement;

const NUMBERS: [(&str, &str); 9] = [
    ("time", "s"),
    ("centre_col", "1"),
    ("centre_row", "1"),
    ("x", "m"),
    ("y", "m"),
    ("position", "m"),
    ("direction", "deg"),
    ("contrast", "1"),
    ("signal_to_noise", "1"),
];

pub struct Cracks {
    pub header: Header,
    /// `None` until a pass has been searched.
    count: Option<i32>,
}

impl Cracks {
    pub fn new(wakes: &Header) -> Self {
        let mut fields = vec![Field::new("indication", DataType::Int32, false)];
        fields.extend(NUMBERS.map(|(name, unit)| field_with_unit(name, unit, true)));
        fields.push(doubts::field());
        Self { header: wakes.derive(Kind::Rows, Arc::new(Schema::new(fields))), count: None }
    }

    /// The rows of the cracks in a wake of the edge that `camera` describes, if there are any.
    pub fn rows(
        &mut self,
        wake: &Wake,
        camera: &Header,
    ) -> Result<Option<RecordBatch>, ArrowError> {
        let Some(cracks) = &wake.cracks else { return Ok(None) };
        let before = self.count.unwrap_or(0);
        let count = *self.count.insert(before + cracks.len() as i32);
        let placement = Placement::of(camera);
        let pixel = camera.quantity("pixel").map_or(f64::NAN, |own| own.value / placement.binning);
        let numbers =
            |&Crack { centre, position, direction, contrast, signal_to_noise }: &Crack| {
                let [col, row] = placement.on_camera(centre.into());
                let (x, y) = (col * pixel, row * pixel);
                [
                    wake.time,
                    col,
                    row,
                    x,
                    y,
                    position * pixel * placement.binning,
                    direction.to_degrees(),
                    contrast,
                    signal_to_noise,
                ]
            };
        let mut columns: Vec<ArrayRef> =
            vec![Arc::new(Int32Array::from_iter_values(before + 1..=count))];
        for place in 0..NUMBERS.len() {
            let values = cracks.iter().map(|crack| numbers(crack)[place]);
            columns.push(Arc::new(Float64Array::from_iter_values(values)));
        }
        columns.push(arrow_array::new_null_array(&DataType::Utf8, cracks.len()));
        let batch = RecordBatch::try_new(self.header.schema.clone(), columns)?;
        Ok((!cracks.is_empty()).then_some(batch))
    }

    /// How many crossings there were, if any pass was searched.
    pub fn count(&self) -> Option<Measurement> {
        Some(Measurement::new::<&str>("indication_count", "1", self.count?.into(), []))
    }
}
