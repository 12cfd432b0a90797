//! What flows between thermopipe's nodes: record kinds, headers and units.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable.

pub mod doubts;
pub mod figures;
pub mod frames;
pub mod header;
pub mod maps;
pub mod phases;
pub mod results;
mod size;
pub mod smoothing;
pub mod spectra;
pub mod tensors;
pub mod traces;
pub mod units;

pub use doubts::{Code, Codes, Doubt, Flag};
pub use header::{Carried, Clock, Header, Image, Kind, PixelType};
pub use size::own_bytes;
pub use units::{Measured, Quantity};

/// The field metadata key under which a column states its unit.
pub const UNIT_KEY: &str = "unit";

/// A column of 64-bit floats that states its unit.
pub fn field_with_unit(name: &str, unit: &str, nullable: bool) -> arrow_schema::Field {
    arrow_schema::Field::new(name, arrow_schema::DataType::Float64, nullable)
        .with_metadata([(UNIT_KEY, unit)])
}

/// The zone of every time of day.
pub const UTC: &str = "+00:00";

/// The column `utc`, in microseconds.
pub fn utc_field() -> arrow_schema::Field {
    let microseconds = arrow_schema::TimeUnit::Microsecond;
    let time = arrow_schema::DataType::Timestamp(microseconds, Some(UTC.into()));
    arrow_schema::Field::new("utc", time, true)
}

/// The column `name` of `batch`, as the array type that its kind of record promises.
pub fn column<'a, A: 'static>(
    batch: &'a arrow_array::RecordBatch,
    name: &str,
) -> Result<&'a A, arrow_schema::ArrowError> {
    batch.column_by_name(name).and_then(|array| array.as_any().downcast_ref()).ok_or_else(|| {
        arrow_schema::ArrowError::SchemaError(format!(
            "expected a column `{name}` of {}, found {}",
            std::any::type_name::<A>(),
            batch.schema()
        ))
    })
}
