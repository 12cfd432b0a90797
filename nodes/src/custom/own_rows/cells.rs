//! The columns of a user's rows, in the types that records have.

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, RecordBatch, new_null_array};
use arrow_cast::{CastOptions, cast, cast_with_options};
use arrow_schema::DataType;
use thermopipe_schemas::doubts::{DOUBTS, NOTE, RowDoubts, STATUS};
use thermopipe_schemas::results::{Measurement, Place};
use thermopipe_schemas::{Code, Doubt};

use super::RESULT_COLUMNS;
use crate::NodeError;

pub fn converted(rows: &RecordBatch, name: &str, to: &DataType) -> Result<ArrayRef, NodeError> {
    let Some(column) = rows.column_by_name(name) else {
        let names: Vec<&str> = rows.schema_ref().fields().iter().map(|it| &**it.name()).collect();
        return Err(format!("its rows have no column `{name}`, only: {}", names.join(", ")).into());
    };
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let hint = if name == "pixels" { "; for floats, write `gives: frames`" } else { "" };
    let converted = cast_with_options(column, to, &strict)
        .map_err(|error| format!("its column `{name}` is not of {to}: {error}{hint}"))?;
    let (given, kept) = (numbers_in(column), numbers_in(&converted));
    if given.data_type().is_floating()
        && kept.data_type().is_integer()
        && *cast(&kept, given.data_type())? != *given
    {
        return Err(format!(
            "its column `{name}` has fractions, which {} would lose{hint}",
            kept.data_type()
        )
        .into());
    }
    Ok(converted)
}

/// The column itself, or the pixels of its images.
fn numbers_in(column: &ArrayRef) -> ArrayRef {
    match (
        column.as_fixed_size_list_opt(),
        column.as_list_opt::<i32>(),
        column.as_list_opt::<i64>(),
    ) {
        (Some(images), ..) => images.values().clone(),
        (_, Some(images), _) => images.values().clone(),
        (.., Some(images)) => images.values().clone(),
        _ => column.clone(),
    }
}

/// `doubt` gives a row's whole doubt from its own, and from whether it has a value.
pub fn measurements(
    rows: &RecordBatch,
    doubt: &dyn Fn(usize, Option<Doubt>, bool) -> Option<Doubt>,
) -> Result<Vec<Measurement>, NodeError> {
    let all = |names: &[&'static str], to| -> Result<Vec<ArrayRef>, NodeError> {
        let column = |name: &&str| match rows.column_by_name(name) {
            None if !RESULT_COLUMNS.contains(name) => Ok(new_null_array(to, rows.num_rows())),
            _ => converted(rows, name, to),
        };
        names.iter().map(column).collect()
    };
    let texts = all(&["quantity", "unit", "sample"], &DataType::Utf8)?;
    let numbers = all(&["value", "uncertainty", "time", "position"], &DataType::Float64)?;
    let standing = [STATUS, NOTE, DOUBTS];
    let standing =
        RecordBatch::try_from_iter(standing.into_iter().zip(all(&standing, &DataType::Utf8)?))?;
    let measurement = |row: usize| {
        let [quantity, unit, sample] = [0, 1, 2].map(|column| {
            let texts = texts[column].as_string::<i32>();
            texts.is_valid(row).then(|| texts.value(row))
        });
        let [value, uncertainty, time, position] = [0, 1, 2, 3].map(|column| {
            let numbers = numbers[column].as_primitive::<Float64Type>();
            numbers.is_valid(row).then(|| numbers.value(row))
        });
        let (quantity, unit) =
            (quantity.ok_or("one of its results has no `quantity`")?, unit.unwrap_or("1"));
        let doubt = doubt(row, RowDoubts::of(&standing).doubt(row), value.is_some());
        let none = |reason| Measurement::none(quantity, unit, reason);
        let measurement = match (value, uncertainty) {
            (Some(value), Some(stated)) => {
                Measurement::new(quantity, unit, value, [("stated", stated)]).doubted(doubt)
            }
            (Some(_), None) => none(Code::NotStated.saying("it has no uncertainty")).doubted(doubt),
            (None, _) => none(doubt.unwrap_or_else(|| Code::NoData.saying("it has no value"))),
        };
        Ok(measurement.at(Place { time, position, sample: sample.map(String::from) }))
    };
    (0..rows.num_rows()).map(measurement).collect()
}
