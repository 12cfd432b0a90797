//! Traces: one row per time and channel, in order of time.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field, Schema};

use crate::Carried;
use crate::frames::{BEFORE_FLASH, FLASH_TIME};
use crate::{Header, Image, Kind, Measured, PixelType, column, field_with_unit, maps};

/// One sensor, or one region of an image.
#[derive(Debug, Clone, PartialEq)]
pub struct Channel {
    /// Its name.
    pub name: String,
    /// The unit of its values.
    pub unit: String,
    /// How far it is from the source of heat, in metres, if that is known.
    pub position: Option<Measured>,
}

/// What the columns of traces mean.
#[derive(Debug, Clone, PartialEq)]
pub struct TraceColumns {
    /// The column that names the channel.
    pub channel: String,
    /// The column of values.
    pub value: String,
    /// Never empty.
    pub channels: Vec<Channel>,
}

impl TraceColumns {
    /// The unit of the values, if all channels have the same.
    pub fn unit(&self) -> Option<&str> {
        let unit = &self.channels.first()?.unit;
        self.channels.iter().all(|channel| channel.unit == *unit).then_some(unit)
    }

    /// Makes `header` that of these traces, which count as images of one row.
    pub fn describe(self, header: Header) -> Header {
        let (width, unit) = (self.channels.len(), self.unit().unwrap_or_default().into());
        let image = Some(Image { height: 1, width, pixel_type: PixelType::F64, unit });
        Header { kind: Kind::Traces, image, traces: Some(self), maps: None, ..header }
    }
}

/// The header of plain traces, with the columns `time`, `channel`, `value` and `unit`. It keeps
/// the clock of the `source` that they are made from, if there is one.
pub fn header(source: Option<&Header>, channels: Vec<Channel>) -> Header {
    let columns = TraceColumns { channel: "channel".into(), value: "value".into(), channels };
    let schema = Arc::new(Schema::new(vec![
        field_with_unit("time", "s", false),
        Field::new(&columns.channel, DataType::Utf8, false),
        field_with_unit(&columns.value, columns.unit().unwrap_or_default(), true),
        Field::new("unit", DataType::Utf8, false),
    ]));
    columns.describe(match source {
        Some(source) => source.derive(Kind::Rows, schema),
        None => Header::new(Kind::Rows, schema),
    })
}

/// The header of the same traces with two more columns: their baseline before a flash, and its time.
pub fn after_flash(traces: &Header) -> Header {
    let mut fields = traces.schema.fields().to_vec();
    fields.extend(
        [
            field_with_unit(BEFORE_FLASH, traces.unit(), true),
            field_with_unit(FLASH_TIME, "s", false),
        ]
        .map(Arc::new),
    );
    let mut header = traces.derive(Kind::Traces, Arc::new(Schema::new(fields)));
    header.carried.insert(Carried::Flash);
    header
}

/// The values of all channels at some times.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Traces {
    /// Rising, in seconds.
    pub time: Vec<f64>,
    /// For each time, the value of each of the header's channels, or NaN.
    pub values: Vec<f64>,
}

impl Traces {
    /// Reads a batch that holds all the rows of each of its times, in any order of the channels.
    pub fn try_new(header: &Header, batch: &RecordBatch) -> Result<Self, ArrowError> {
        let TraceColumns { channel, value, channels } = columns_of(header)?;
        let names = column::<StringArray>(batch, channel)?.iter();
        let rows = names.zip(column::<Float64Array>(batch, value)?);
        let (mut traces, mut filled, mut place) = (Self::default(), Vec::new(), 0);
        for (&time, (name, value)) in
            column::<Float64Array>(batch, "time")?.values().iter().zip(rows)
        {
            if traces.time.last() != Some(&time) {
                traces.time.push(time);
                traces.values.resize(traces.values.len() + channels.len(), f64::NAN);
                filled.clear();
                filled.resize(channels.len(), false);
            }
            // Channels mostly come in turn, so the search goes on from the last one.
            let mut places = (place..channels.len()).chain(0..place);
            let name = name.unwrap_or_default();
            place =
                places.find(|&at| channels[at].name == name && !filled[at]).ok_or_else(|| {
                    ArrowError::InvalidArgumentError(format!(
                        "the channel `{name}` is unknown, or has two rows at {time} s; keep the \
                     channels' names, and one row for each time"
                    ))
                })?;
            filled[place] = true;
            traces.values[(traces.time.len() - 1) * channels.len() + place] =
                value.unwrap_or(f64::NAN);
        }
        Ok(traces)
    }

    /// A batch for a [`header`] of plain traces.
    pub fn batch(&self, header: &Header) -> Result<RecordBatch, ArrowError> {
        let channels = &columns_of(header)?.channels;
        let times = self.time.iter().flat_map(|&time| std::iter::repeat_n(time, channels.len()));
        let texts = |of: fn(&Channel) -> &str| -> ArrayRef {
            Arc::new(
                self.time.iter().flat_map(|_| channels).map(of).map(Some).collect::<StringArray>(),
            )
        };
        let columns = vec![
            Arc::new(times.collect::<Float64Array>()),
            texts(|channel| &channel.name),
            maps::values(self.values.iter().copied()),
            texts(|channel| &channel.unit),
        ];
        RecordBatch::try_new(header.schema.clone(), columns)
    }
}

fn columns_of(header: &Header) -> Result<&TraceColumns, ArrowError> {
    let fault = || ArrowError::SchemaError(format!("expected traces, and not {}", header.kind));
    header.traces.as_ref().ok_or_else(fault)
}
