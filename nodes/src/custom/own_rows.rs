//! Rows that a user's query or program gives become records that the rest of a graph takes. This is
//! the one place where a column's name says what it means.

mod cells;

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, RecordBatch, StringArray, new_null_array};
use arrow_schema::{DataType, Field, Schema};
use thermopipe_schemas::doubts::{self, DOUBTS, NOTE, STATUS};
use thermopipe_schemas::maps::{self, DISTANCE, WaveColumns};
use thermopipe_schemas::results::{self, ResultWriter};
use thermopipe_schemas::{
    Code, Codes, Doubt, Flag, Header, Image, Kind, PixelType, UNIT_KEY, frames,
};

use self::cells::{converted, measurements};
use crate::{Node, NodeError, Outputs, PlanContext, Planned, Refusal};

/// Rows with these columns are results.
pub const RESULT_COLUMNS: [&str; 4] = ["quantity", "value", "uncertainty", "unit"];
const FREQUENCY: &str = "frequency";

/// The doubt that a row inherits, by its place and by whether it has a value.
pub type Inherited<'a> = &'a dyn Fn(usize, bool) -> Option<Doubt>;

/// Fits rows to the header that was planned for them.
pub struct OwnRows {
    header: Header,
    node: String,
    /// For results that are made here.
    writer: Option<ResultWriter>,
    cleared: Codes,
}

impl OwnRows {
    fn new(context: &PlanContext<'_>, mut header: Header) -> Self {
        header.frame_count = None;
        header.live = context.inputs(0).iter().any(|input| input.live);
        Self { header, node: context.name().into(), writer: None, cleared: Codes::NONE }
    }

    /// Some of the first input's records, perhaps with other values.
    pub fn same(context: &PlanContext<'_>) -> Result<Self, Refusal> {
        Ok(Self::new(context, context.input()?.clone()))
    }

    /// Frames of 32-bit floats, of the first input's size.
    pub fn frames(context: &PlanContext<'_>, unit: Option<String>) -> Result<Self, Refusal> {
        let input = context.input()?;
        let Some(image) = input.image.as_ref().filter(|_| input.kind == Kind::Frames) else {
            let remedy = "give it frames as its first input, or let it give something else";
            return Err(Refusal::new("only frames can be made into frames", remedy).at("gives"));
        };
        let unit = unit.unwrap_or_else(|| image.unit.clone());
        let plain = frames::header(Image { pixel_type: PixelType::F32, unit, ..*image });
        let mut header = input.derive(Kind::Frames, plain.schema);
        header.image = plain.image;
        Ok(Self::new(context, header))
    }

    /// New results, from rows with the [`RESULT_COLUMNS`].
    pub fn results(context: &PlanContext<'_>) -> Self {
        Self { writer: Some(context.result_writer()), ..Self::new(context, results::header()) }
    }

    /// Maps if the `columns` have a `row` and a `col`, traces if they have those that make the
    /// input traces, and otherwise plain rows. `key` tells the maps of one moment apart.
    pub fn table(
        context: &PlanContext<'_>,
        columns: Vec<Field>,
        units: &BTreeMap<String, String>,
        key: Option<String>,
    ) -> Result<Self, Refusal> {
        let input = context.input()?;
        let type_of =
            |name: &str| columns.iter().find(|it| it.name() == name).map(Field::data_type);
        let (has, is_number) = (
            |name| type_of(name).is_some(),
            |name: &str| type_of(name).is_some_and(DataType::is_numeric),
        );
        if let Some(unknown) = units.keys().find(|name| !has(name)) {
            let remedy = "name a column that the node gives";
            return Err(Refusal::new(format!("there is no column `{unknown}`"), remedy).at("units"));
        }
        let is_map = has("row") && has("col");
        if key.as_ref().is_some_and(|key| !is_map || !is_number(key)) {
            return Err(Refusal::new(
                "that cannot tell its maps apart",
                "name a column of numbers",
            )
            .at("key"));
        }
        let plain = |column: &Field| {
            let data_type = match (column.name().as_str(), column.data_type()) {
                ("row" | "col", _) if is_map => DataType::Int32,
                (_, DataType::Utf8View | DataType::LargeUtf8 | DataType::Null) => DataType::Utf8,
                (_, other) => other.clone(),
            };
            let mut metadata = column.metadata().clone();
            if let Some(unit) = units.get(column.name()) {
                metadata.insert(UNIT_KEY, unit);
            }
            let is_nullable = column.is_nullable() || column.name() == DOUBTS;
            column
                .clone()
                .with_data_type(data_type)
                .with_metadata(metadata)
                .with_nullable(is_nullable)
        };
        let node = (is_map && !has("node")).then(|| Field::new("node", DataType::Utf8, false));
        let mut fields: Vec<Field> = node.into_iter().chain(columns.iter().map(plain)).collect();
        let standing = if is_map { Flag::fields().to_vec() } else { vec![doubts::field()] };
        fields.extend(standing.into_iter().filter(|field| type_of(field.name()).is_none()));

        let kind = if is_map { Kind::Maps } else { Kind::Rows };
        let mut header = input.derive(kind, Arc::new(Schema::new(fields)));
        if let Some(maps) = &mut header.maps {
            let own = context.inputs(0).iter().filter_map(|input| input.maps.as_ref());
            let inherited =
                own.clone().filter_map(|maps| maps.key.clone()).chain([FREQUENCY.into()]);
            maps.key = key.into_iter().chain(inherited).find(|name| is_number(name));
            maps.values.retain(|value| Some(&value.name) != maps.key.as_ref());
            maps.count = maps.key.is_none().then_some(1);
            let are_waves = maps.key.as_deref() == Some(FREQUENCY)
                && maps.value("amplitude").and(maps.value("phase")).is_some();
            let waves = own.clone().find_map(|maps| maps.waves).unwrap_or_default();
            let by_distance = type_of(DISTANCE) == Some(&DataType::Float64) && waves.by_distance;
            maps.waves = are_waves.then_some(WaveColumns { by_distance, ..waves });
        } else if let Some(mut traces) = input.traces.clone()
            && ["time", &traces.value].iter().all(|name| type_of(name) == Some(&DataType::Float64))
            && header
                .schema
                .field_with_name(&traces.channel)
                .is_ok_and(|it| it.data_type() == &DataType::Utf8)
        {
            for (channel, unit) in
                traces.channels.iter_mut().zip(units.get(&traces.value).into_iter().cycle())
            {
                channel.unit.clone_from(unit);
            }
            header = traces.describe(header);
        }
        Ok(Self::new(context, header))
    }

    /// Lets it drop the doubts that the node's field `clear` names.
    pub fn clearing(self, names: &[String]) -> Result<Self, Refusal> {
        let code = |name: &String| {
            let remedy = "name a code from the column `doubts`, such as `within_noise`";
            Code::named(name).ok_or_else(|| {
                Refusal::new(format!("there is no doubt `{name}`"), remedy).at("clear")
            })
        };
        Ok(Self { cleared: names.iter().map(code).collect::<Result<_, _>>()?, ..self })
    }

    /// The plan of the `node` that is made with it.
    pub fn plan<N: Node + 'static>(self, node: impl FnOnce(Self) -> N) -> Planned {
        let (outputs, cleared) = (vec![self.header.clone()], self.cleared);
        let mut planned = Planned::node(node(self), outputs);
        planned.cleared = cleared;
        planned
    }

    /// Takes columns by name, converts their types where no value is lost, and sends the records.
    pub fn send(
        &mut self,
        rows: &RecordBatch,
        inherited: Inherited<'_>,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let (cleared, schema, count) = (self.cleared, &self.header.schema, rows.num_rows());
        // The reason why there is no value cannot be cleared.
        let doubt = |row, own: Option<Doubt>, has_value: bool| {
            let all = Doubt::merged(own.into_iter().chain(inherited(row, has_value)));
            if has_value { all?.without(cleared) } else { all }
        };
        if let Some(writer) = &mut self.writer {
            out.send(writer.batch(&measurements(rows, &doubt)?)?);
            return Ok(());
        }
        let column =
            |field: &Arc<Field>| match (field.name().as_str(), rows.column_by_name(field.name())) {
                ("node", None) => {
                    Ok(Arc::new(StringArray::new_repeated(&self.node, count)) as ArrayRef)
                }
                (STATUS | NOTE, None) if !field.is_nullable() => {
                    Ok(Arc::new(StringArray::new_repeated("", count)) as _)
                }
                (DOUBTS, None) => Ok(new_null_array(field.data_type(), count)),
                (name, _) => converted(rows, name, field.data_type()),
            };
        let mut columns: Vec<ArrayRef> =
            schema.fields().iter().map(column).collect::<Result<_, _>>()?;
        let is_value = |field: &Field| match self.header.kind {
            Kind::Results | Kind::Verdicts | Kind::Charts => field.name() == "value",
            _ => {
                maps::is_image(field)
                    && Some(field.name())
                        != self.header.maps.as_ref().and_then(|it| it.key.as_ref())
            }
        };
        let values = schema.fields().iter().zip(&columns).filter(|(field, _)| is_value(field));
        let values: Vec<ArrayRef> = values.map(|(_, column)| column.clone()).collect();
        let has_value = |row| values.is_empty() || values.iter().any(|column| column.is_valid(row));
        if let (Ok(place), None) = (schema.index_of(STATUS), rows.column_by_name(STATUS)) {
            let statuses = (0..count).map(|row| if has_value(row) { "ok" } else { "none" });
            columns[place] = Arc::new(StringArray::from_iter_values(statuses));
        }
        let batch = RecordBatch::try_new(schema.clone(), columns)?;
        // Rows such as frames have no place for a doubt, and no node reads that of a trace's row.
        if schema.index_of(DOUBTS).is_err() || self.header.kind == Kind::Traces {
            Doubt::merged((0..count).filter_map(|row| doubt(row, None, true)))
                .into_iter()
                .for_each(|all| out.doubt(all));
        }
        out.send(doubts::rewritten(&batch, |row, own| doubt(row, own, has_value(row)))?);
        Ok(())
    }
}
