//! Results and verdicts, one row at a time.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{
    Array, ArrayRef, BooleanArray, Float64Array, RecordBatch, StringArray,
    TimestampMicrosecondArray,
};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use serde::{Deserialize, Serialize};
use thermopipe_schemas::doubts::{Code, Codes, DOUBTS, Doubt, NOTE, RowDoubts};
use thermopipe_schemas::results::{Measurement, Place};
use thermopipe_schemas::{Header, Kind, UTC, field_with_unit, utc_field};

/// From the best to the worst. What was not measured cannot pass.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Verdict {
    Pass,
    Warn,
    #[default]
    None,
    Fail,
}

impl Verdict {
    const ALL: [Self; 4] = [Self::Pass, Self::Warn, Self::None, Self::Fail];

    pub fn name(self) -> &'static str {
        ["pass", "warn", "none", "fail"][self as usize]
    }
}

/// A result, with what a verdict adds to it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Row {
    pub result_id: Option<String>,
    pub time: Option<f64>,
    pub utc: Option<i64>,
    pub position: Option<f64>,
    pub sample: Option<String>,
    pub quantity: String,
    pub value: Option<f64>,
    pub uncertainty: Option<f64>,
    pub unit: String,
    #[serde(with = "saved_doubt")]
    pub doubt: Option<Doubt>,
    #[serde(skip)]
    pub budget: Vec<(String, f64)>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub verdict: Verdict,
    /// Whether it is about a whole part.
    pub whole: bool,
    pub alarm: bool,
    pub lane: Option<String>,
    /// The further keys of the controller's order, as JSON.
    pub order: Option<String>,
}

/// A doubt in a snapshot: its codes by name, and its note.
mod saved_doubt {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::{Codes, Doubt};

    pub fn serialize<S: Serializer>(doubt: &Option<Doubt>, to: S) -> Result<S::Ok, S::Error> {
        doubt.as_ref().map(|doubt| (doubt.codes().to_string(), doubt.note())).serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Option<Doubt>, D::Error> {
        let saved = Option::<(String, String)>::deserialize(from)?;
        Ok(saved.and_then(|(codes, note)| Doubt::read(Codes::parse(&codes), &note)))
    }
}

impl Row {
    pub fn measurement(&self) -> Measurement {
        let measured = match self.value {
            Some(value) => Measurement::new(&self.quantity, &self.unit, value, self.budget.clone())
                .doubted(&self.doubt),
            None => Measurement::none(
                &self.quantity,
                &self.unit,
                self.doubt.clone().unwrap_or_else(|| Code::NoData.into()),
            ),
        };
        measured.at(self.place())
    }

    /// Whether it is in doubt, or has no value, for this reason.
    pub fn is(&self, code: Code) -> bool {
        self.doubt.as_ref().is_some_and(|doubt| doubt.is(code))
    }

    /// Puts `doubt` before those that it has.
    pub fn doubt_first(&mut self, doubt: Doubt) {
        self.doubt = Doubt::merged([doubt].into_iter().chain(self.doubt.take()));
    }

    pub fn place(&self) -> Place {
        Place { time: self.time, position: self.position, sample: self.sample.clone() }
    }
}

/// The rows of results or of verdicts.
pub(super) fn rows(batch: &RecordBatch) -> impl Iterator<Item = Row> + '_ {
    (0..batch.num_rows()).map(|row| {
        let cell = |name| batch.column_by_name(name).filter(|column| column.is_valid(row));
        let text = |name| Some(cell(name)?.as_string_opt::<i32>()?.value(row));
        let number = |name| Some(cell(name)?.as_primitive_opt::<Float64Type>()?.value(row));
        let utc =
            cell("utc").and_then(|it| it.as_any().downcast_ref::<TimestampMicrosecondArray>());
        let verdict = Verdict::ALL.into_iter().find(|it| Some(it.name()) == text("verdict"));
        Row {
            result_id: text("result_id").map(Into::into),
            time: number("time"),
            utc: utc.map(|utc| utc.value(row)),
            position: number("position"),
            sample: text("sample").map(Into::into),
            quantity: text("quantity").unwrap_or_default().into(),
            value: number("value"),
            uncertainty: number("uncertainty"),
            unit: text("unit").unwrap_or_default().into(),
            doubt: RowDoubts::of(batch).doubt(row),
            budget: cell("budget").and_then(|lists| budget(lists, row)).unwrap_or_default(),
            lower: number("lower"),
            upper: number("upper"),
            verdict: verdict.unwrap_or_default(),
            whole: text("scope") == Some("part"),
            alarm: cell("alarm").and_then(|it| it.as_boolean_opt()).is_some_and(|it| it.value(row)),
            lane: text("lane").map(Into::into),
            order: text("order").map(Into::into),
        }
    })
}

fn budget(lists: &ArrayRef, row: usize) -> Option<Vec<(String, f64)>> {
    let parts = lists.as_list_opt::<i32>()?.value(row);
    let parts = parts.as_struct_opt()?;
    let sources = parts.column_by_name("source")?.as_string_opt::<i32>()?;
    let amounts = parts.column_by_name("contribution")?.as_primitive_opt::<Float64Type>()?;
    Some(sources.iter().flatten().map(Into::into).zip(amounts.values().iter().copied()).collect())
}

/// A batch of one row, column by column.
#[derive(Default)]
pub(super) struct Record(Vec<(Field, ArrayRef)>);

impl Record {
    /// Begins with what `node` has to say about `row`: which result it is, and where.
    pub fn about(row: &Row, node: &str) -> Self {
        let utc = TimestampMicrosecondArray::from(vec![row.utc]).with_timezone(UTC);
        Self::default()
            .text("result_id", row.result_id.as_deref())
            .text("node", Some(node))
            .with(field_with_unit("time", "s", true), Float64Array::from(vec![row.time]))
            .with(utc_field(), utc)
            .with(field_with_unit("position", "m", true), Float64Array::from(vec![row.position]))
            .text("sample", row.sample.as_deref())
            .text("quantity", Some(&row.quantity))
            .number("value", row.value)
            .number("uncertainty", row.uncertainty)
            .text("unit", Some(&row.unit))
    }

    pub fn text(self, name: &str, text: Option<&str>) -> Self {
        self.with(Field::new(name, DataType::Utf8, true), StringArray::from(vec![text]))
    }

    pub fn doubt(self, doubt: Option<&Doubt>) -> Self {
        let codes = doubt.map(|doubt| doubt.codes().to_string());
        self.text(NOTE, doubt.map(Doubt::note)).text(DOUBTS, codes.as_deref())
    }

    pub fn number(self, name: &str, number: Option<f64>) -> Self {
        self.with(Field::new(name, DataType::Float64, true), Float64Array::from(vec![number]))
    }

    pub fn flag(self, name: &str, flag: bool) -> Self {
        self.with(Field::new(name, DataType::Boolean, false), BooleanArray::from(vec![flag]))
    }

    fn with(mut self, field: Field, array: impl Array + 'static) -> Self {
        self.0.push((field, Arc::new(array)));
        self
    }

    /// The header of an edge that carries records like this one.
    pub fn header(self, kind: Kind) -> Header {
        let fields: Vec<Field> = self.0.into_iter().map(|(field, _)| field).collect();
        Header::new(kind, Arc::new(Schema::new(fields)))
    }

    pub fn batch(self) -> Result<RecordBatch, ArrowError> {
        let (fields, columns): (Vec<Field>, _) = self.0.into_iter().unzip();
        RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)
    }
}
