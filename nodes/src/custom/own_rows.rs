//! Rows that a user's query or program gives become records that the rest of a graph takes.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, RecordBatch, StringArray, new_null_array};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, Schema};
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::{Header, Kind, UNIT_KEY};

use crate::{NodeError, PlanContext, Refusal};

/// Rows with these columns are results.
pub const RESULT_COLUMNS: [&str; 4] = ["quantity", "value", "uncertainty", "unit"];

/// Fits rows to the header that was planned for them.
pub struct OwnRows {
    header: Header,
    node: String,
    /// For results that are made here.
    writer: Option<ResultWriter>,
}

impl OwnRows {
    /// Some of the input's records, perhaps with other values.
    pub fn same(context: &PlanContext<'_>) -> Result<Self, Refusal> {
        let mut header = context.input()?.clone();
        header.frame_count = None;
        Ok(Self { header, node: context.name().into(), writer: None })
    }

    /// New results, from rows with the [`RESULT_COLUMNS`].
    pub fn results(context: &PlanContext<'_>) -> Self {
        let writer = Some(context.result_writer());
        Self { header: results::header(), node: context.name().into(), writer }
    }

    /// Maps if the `columns` have a `row` and a `col`, and otherwise plain rows.
    pub fn table(
        context: &PlanContext<'_>,
        columns: Vec<Field>,
        units: &BTreeMap<String, String>,
    ) -> Result<Self, Refusal> {
        let has = |name: &str| columns.iter().any(|column| column.name() == name);
        if let Some(unknown) = units.keys().find(|name| !has(name)) {
            let remedy = "name a column that the node gives";
            return Err(Refusal::new(format!("there is no column `{unknown}`"), remedy).at("units"));
        }
        let is_map = has("row") && has("col");
        let plain = |column: &Field| {
            let data_type = match column.data_type() {
                _ if is_map && ["row", "col"].contains(&column.name().as_str()) => DataType::Int32,
                DataType::Utf8View | DataType::LargeUtf8 | DataType::Null => DataType::Utf8,
                other => other.clone(),
            };
            let mut metadata = column.metadata().clone();
            if let Some(unit) = units.get(column.name()) {
                metadata.insert(UNIT_KEY, unit);
            }
            column.clone().with_data_type(data_type).with_metadata(metadata)
        };
        let node = (is_map && !has("node")).then(|| Field::new("node", DataType::Utf8, false));
        let columns: Vec<Field> = node.into_iter().chain(columns.iter().map(plain)).collect();
        let kind = if is_map { Kind::Maps } else { Kind::Rows };
        let header = context.input()?.derive(kind, Arc::new(Schema::new(columns)));
        Ok(Self { header, node: context.name().into(), writer: None })
    }

    /// The header of what [`Self::fit`] gives.
    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Takes columns by name, and converts their types where no value is lost.
    pub fn fit(&mut self, rows: &RecordBatch) -> Result<RecordBatch, NodeError> {
        if let Some(writer) = &mut self.writer {
            return Ok(writer.batch(&measurements(rows)?)?);
        }
        let column = |field: &Arc<Field>| match field.name().as_str() {
            "node" if rows.column_by_name("node").is_none() => {
                Ok(Arc::new(StringArray::new_repeated(&self.node, rows.num_rows())) as ArrayRef)
            }
            name => converted(rows, name, field.data_type(), true),
        };
        let columns = self.header.schema.fields().iter().map(column).collect::<Result<_, _>>()?;
        Ok(RecordBatch::try_new(self.header.schema.clone(), columns)?)
    }
}

fn converted(
    rows: &RecordBatch,
    name: &str,
    to: &DataType,
    required: bool,
) -> Result<ArrayRef, NodeError> {
    let Some(column) = rows.column_by_name(name) else {
        let names: Vec<&str> = rows.schema_ref().fields().iter().map(|it| &**it.name()).collect();
        let lack = format!("its rows have no column `{name}`, only: {}", names.join(", "));
        return if required { Err(lack.into()) } else { Ok(new_null_array(to, rows.num_rows())) };
    };
    let strict = CastOptions { safe: false, ..CastOptions::default() };
    let converted = cast_with_options(column, to, &strict);
    converted.map_err(|error| format!("its column `{name}` is not of {to}: {error}").into())
}

fn measurements(rows: &RecordBatch) -> Result<Vec<Measurement>, NodeError> {
    let column = |name, to| converted(rows, name, to, RESULT_COLUMNS.contains(&name));
    let all = |names: &[&'static str], to| -> Result<Vec<ArrayRef>, NodeError> {
        names.iter().map(|name| column(*name, to)).collect()
    };
    let texts = all(&["quantity", "unit", "sample", "note"], &DataType::Utf8)?;
    let numbers = all(&["value", "uncertainty", "time", "position"], &DataType::Float64)?;
    let measurement = |at: usize| {
        let [quantity, unit, sample, note] = [0, 1, 2, 3].map(|column| {
            Some(texts[column].as_string::<i32>())
                .filter(|it| it.is_valid(at))
                .map(|it| it.value(at))
        });
        let [value, uncertainty, time, position] = [0, 1, 2, 3].map(|column| {
            let numbers = numbers[column].as_primitive::<Float64Type>();
            numbers.is_valid(at).then(|| numbers.value(at))
        });
        let quantity = quantity.ok_or("one of its results has no `quantity`")?;
        let (unit, note) = (unit.unwrap_or("1"), note.filter(|note| !note.is_empty()));
        let measurement = match (value, uncertainty) {
            (Some(value), Some(doubt)) => {
                Measurement::new(quantity, unit, value, [("stated", doubt)]).doubted(note)
            }
            (Some(_), None) => Measurement::none(quantity, unit, "it has no uncertainty"),
            (None, _) => Measurement::none(quantity, unit, note.unwrap_or("it has no value")),
        };
        Ok(measurement.at(Place { time, position, sample: sample.map(String::from) }))
    };
    (0..rows.num_rows()).map(measurement).collect()
}
