//! Results: one row per measured quantity, with its uncertainty, its status and its budget.
//!
//! On an edge the budget travels inside its row. [`split`] makes the two stored tables.

use std::sync::{Arc, LazyLock};

use arrow_array::cast::AsArray;
use arrow_array::{
    ArrayRef, Float64Array, ListArray, RecordBatch, StringArray, StructArray,
    TimestampMicrosecondArray,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, Schema, SchemaRef};

use crate::doubts;
use crate::{Code, Codes, Doubt, Header, Kind, UTC, column, field_with_unit, utc_field};

/// One source of a result's uncertainty.
#[derive(Debug, Clone, PartialEq)]
struct Contribution {
    /// A parameter's name, `noise` or `model`.
    source: String,
    /// A standard uncertainty, in the result's unit.
    amount: f64,
}

/// Where and when a result was measured. What does not apply is `None`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Place {
    /// Seconds since the first frame.
    pub time: Option<f64>,
    /// Metres along the product.
    pub position: Option<f64>,
    /// The name of a part or a pass.
    pub sample: Option<String>,
}

/// A value with its budget, or the reason why there is none.
///
/// The status follows from the content, so that a doubt can never be stored as `ok`.
#[derive(Debug, Clone, PartialEq)]
pub struct Measurement {
    quantity: String,
    unit: String,
    value: Option<f64>,
    budget: Vec<Contribution>,
    notes: Vec<String>,
    codes: Codes,
    place: Place,
}

impl Measurement {
    /// A value in SI units, with independent standard uncertainties by source.
    ///
    /// Sources that contribute nothing are dropped. Anything not finite makes it no measurement.
    pub fn new<S: Into<String>>(
        quantity: &str,
        unit: &str,
        value: f64,
        budget: impl IntoIterator<Item = (S, f64)>,
    ) -> Self {
        let budget: Vec<Contribution> = budget
            .into_iter()
            .filter(|(_, amount)| *amount != 0.0)
            .map(|(source, amount)| Contribution { source: source.into(), amount: amount.abs() })
            .collect();
        let unmeasured =
            Self::none(quantity, unit, Code::Undetermined.saying(Code::Undetermined.message()));
        if value.is_finite() && budget.iter().all(|part| part.amount.is_finite()) {
            Self { value: Some(value), budget, notes: Vec::new(), codes: Codes::NONE, ..unmeasured }
        } else {
            unmeasured
        }
    }

    /// A quantity that could not be measured.
    pub fn none(quantity: &str, unit: &str, reason: impl Into<Doubt>) -> Self {
        let reason = reason.into();
        Self {
            quantity: quantity.into(),
            unit: unit.into(),
            value: None,
            budget: Vec::new(),
            codes: reason.codes(),
            notes: vec![reason.into()],
            place: Place::default(),
        }
    }

    /// Adds reasons to distrust the value; any one makes the status `warn`.
    #[must_use]
    pub fn doubted<D: Into<Doubt>>(mut self, doubts: impl IntoIterator<Item = D>) -> Self {
        for doubt in doubts.into_iter().map(Into::<Doubt>::into) {
            self.codes = self.codes | doubt.codes();
            if !self.notes.iter().any(|note| note == doubt.note()) {
                self.notes.push(doubt.into());
            }
        }
        self
    }

    /// Says when it was measured, in seconds since the first frame.
    #[must_use]
    pub fn at_time(mut self, time: f64) -> Self {
        self.place.time = Some(time);
        self
    }

    /// Says where it was measured, in metres along the product.
    #[must_use]
    pub fn at_position(mut self, position: f64) -> Self {
        self.place.position = Some(position);
        self
    }

    /// Names the part or the pass that it was measured on.
    #[must_use]
    pub fn of_sample(mut self, name: impl Into<String>) -> Self {
        self.place.sample = Some(name.into());
        self
    }

    /// All three at once, for the built-in nodes.
    #[doc(hidden)]
    #[must_use]
    pub fn at(mut self, place: Place) -> Self {
        self.place = place;
        self
    }

    /// The value, if there is one.
    pub fn value(&self) -> Option<f64> {
        self.value
    }

    /// The combined standard uncertainty, if there is a value.
    pub fn uncertainty(&self) -> Option<f64> {
        self.value.map(|_| self.budget.iter().fold(0.0, |total, part| part.amount.hypot(total)))
    }

    /// The reasons to distrust it, or why there is no value.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The same as one doubt, with its codes.
    pub fn doubt(&self) -> Option<Doubt> {
        Doubt::read(self.codes, &self.notes.join("; "))
    }

    /// What was measured.
    pub fn quantity(&self) -> &str {
        &self.quantity
    }

    /// The unit of the value.
    pub fn unit(&self) -> &str {
        &self.unit
    }

    /// Each source of the uncertainty, with its contribution.
    pub fn budget(&self) -> impl Iterator<Item = (&str, f64)> {
        self.budget.iter().map(|part| (part.source.as_str(), part.amount))
    }

    /// `ok`, `warn` or `none`.
    pub fn status(&self) -> &'static str {
        match (self.value, self.notes.is_empty()) {
            (None, _) => "none",
            (Some(_), false) => "warn",
            (Some(_), true) => "ok",
        }
    }
}

/// The header of results.
pub fn header() -> Header {
    Header::new(Kind::Results, SCHEMA.clone())
}

/// Turns one node's measurements into batches, and gives each its `result_id`. A node gets its
/// writer when it is planned.
#[derive(Debug)]
pub struct ResultWriter {
    run_id: String,
    node: String,
    start_utc: Option<i64>,
    written: u64,
}

impl ResultWriter {
    /// `run_id` is new at each start, which keeps ids unique across restarts.
    #[doc(hidden)]
    pub fn new(run_id: &str, node: &str, start_utc: Option<i64>) -> Self {
        Self { run_id: run_id.into(), node: node.into(), start_utc, written: 0 }
    }

    /// One batch of `rows`.
    pub fn batch(&mut self, rows: &[Measurement]) -> Result<RecordBatch, ArrowError> {
        let numbers = |of: fn(&Measurement) -> Option<f64>| -> ArrayRef {
            Arc::new(rows.iter().map(of).collect::<Float64Array>())
        };
        let texts = |of: fn(&Measurement) -> Option<&str>| -> ArrayRef {
            Arc::new(rows.iter().map(of).collect::<StringArray>())
        };
        let ids = (self.written..).take(rows.len());
        let ids = ids.map(|n| Some(format!("{}/{}/{n}", self.run_id, self.node)));
        let utc = rows
            .iter()
            .map(|row| self.start_utc?.checked_add((row.place.time? * 1e6).round() as i64));
        let notes = rows.iter().map(|row| (!row.notes.is_empty()).then(|| row.notes.join("; ")));
        let codes = rows.iter().map(|row| (!row.codes.is_empty()).then(|| row.codes.to_string()));
        let columns: Vec<ArrayRef> = vec![
            Arc::new(ids.collect::<StringArray>()),
            Arc::new(StringArray::new_repeated(&self.node, rows.len())),
            numbers(|row| row.place.time),
            Arc::new(utc.collect::<TimestampMicrosecondArray>().with_timezone(UTC)),
            numbers(|row| row.place.position),
            texts(|row| row.place.sample.as_deref()),
            texts(|row| Some(&row.quantity)),
            numbers(Measurement::value),
            numbers(Measurement::uncertainty),
            texts(|row| Some(&row.unit)),
            texts(|row| Some(row.status())),
            Arc::new(notes.collect::<StringArray>()),
            Arc::new(codes.collect::<StringArray>()),
            budgets(rows)?,
        ];
        self.written += rows.len() as u64;
        RecordBatch::try_new(SCHEMA.clone(), columns)
    }
}

/// The rows of the stored tables `results` and `budget`, in that order.
pub fn split(batch: &RecordBatch) -> Result<(RecordBatch, RecordBatch), ArrowError> {
    let lists: &ListArray = column(batch, "budget")?;
    let ids: &StringArray = column(batch, "result_id")?;
    let offsets = lists.offsets();
    let (first, last) = (offsets[0] as usize, offsets[lists.offsets().len() - 1] as usize);
    let parts = lists.values().slice(first, last - first);
    let parts = parts
        .as_struct_opt()
        .ok_or_else(|| ArrowError::SchemaError("expected structs in `budget`".into()))?;
    let owners = ids.iter().zip(offsets.lengths()).flat_map(|(id, n)| std::iter::repeat_n(id, n));

    let mut fields = vec![Arc::new(Field::new("result_id", DataType::Utf8, false))];
    fields.extend(parts.fields().iter().cloned());
    let mut columns: Vec<ArrayRef> = vec![Arc::new(owners.collect::<StringArray>())];
    columns.extend(parts.columns().iter().cloned());
    let budget = RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)?;

    let mut results = batch.clone();
    results.remove_column(batch.schema().index_of("budget")?);
    Ok((results, budget))
}

static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
    let text = |name, nullable| Field::new(name, DataType::Utf8, nullable);
    Arc::new(Schema::new(vec![
        text("result_id", false),
        text("node", false),
        field_with_unit("time", "s", true),
        utc_field(),
        field_with_unit("position", "m", true),
        text("sample", true),
        text("quantity", false),
        Field::new("value", DataType::Float64, true),
        Field::new("uncertainty", DataType::Float64, true),
        text("unit", false),
        text("status", false),
        text("note", true),
        doubts::field(),
        Field::new("budget", DataType::List(budget_item()), false),
    ]))
});

fn budget_fields() -> Fields {
    Fields::from(vec![
        Field::new("source", DataType::Utf8, false),
        Field::new("contribution", DataType::Float64, false),
    ])
}

fn budget_item() -> FieldRef {
    Arc::new(Field::new_list_field(DataType::Struct(budget_fields()), false))
}

fn budgets(rows: &[Measurement]) -> Result<ArrayRef, ArrowError> {
    let parts = || rows.iter().flat_map(|row| &row.budget);
    let columns: Vec<ArrayRef> = vec![
        Arc::new(parts().map(|part| Some(&part.source)).collect::<StringArray>()),
        Arc::new(Float64Array::from_iter_values(parts().map(|part| part.amount))),
    ];
    let parts = Arc::new(StructArray::try_new(budget_fields(), columns, None)?);
    let offsets = OffsetBuffer::from_lengths(rows.iter().map(|row| row.budget.len()));
    Ok(Arc::new(ListArray::try_new(budget_item(), offsets, parts, None)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_status_follows_from_the_content() {
        let good = Measurement::new("a", "m", 2.0, [("noise", 3.0), ("model", -4.0)]);
        assert_eq!((good.status(), good.uncertainty()), ("ok", Some(5.0)));
        assert_eq!(good.doubted(["odd"]).status(), "warn");
        assert_eq!(Measurement::new("a", "m", f64::NAN, [("noise", 1.0)]).status(), "none");
        assert_eq!(Measurement::new("a", "m", 1.0, [("noise", f64::NAN)]).value(), None);
    }

    #[test]
    fn each_budget_row_names_its_result_also_in_a_slice() {
        let rows = [
            Measurement::new("a", "m", 1.0, [("noise", 0.1)]),
            Measurement::none("b", "m", "no laser"),
            Measurement::new("c", "m", 1.0, [("noise", 0.2), ("pixel", 0.3), ("speed", 0.0)]),
        ];
        let batch = ResultWriter::new("run", "fit", None).batch(&rows).unwrap();
        let (results, budget) = split(&batch.slice(1, 2)).unwrap();
        assert!(results.column_by_name("budget").is_none());
        let ids: Vec<_> = column::<StringArray>(&budget, "result_id").unwrap().iter().collect();
        assert_eq!(ids, [Some("run/fit/2"); 2]);
        assert_eq!(column::<Float64Array>(&budget, "contribution").unwrap().values(), &[0.2, 0.3]);
    }
}
