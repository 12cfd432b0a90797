//! Arrow's IPC streaming format, from a sender that cannot be trusted to keep to it.
//!
//! A message is `FF FF FF FF`, the length of its metadata, the metadata, and a body. Arrow's own
//! reader stops at the first fault and believes any length; this one seeks the next message.

use std::collections::HashMap;
use std::io::{self, BufRead, ErrorKind, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, UInt64Type};
use arrow_array::{Array, ArrowPrimitiveType, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::Message;
use arrow_schema::{DataType, Field, SchemaRef, TimeUnit};
use serde_json::{Value, json};
use thermopipe_formats::MAX_FRAME_PIXELS;

use super::error::BadInput;
use super::{Delivery, Shot, pixel_type};
use crate::api::node::LONGEST_ID;

const MARKER: [u8; 4] = [0xff; 4];
const MOST_METADATA_BYTES: u32 = 16 << 10;
const MOST_BODY_BYTES: i64 = 256 << 20;
const GARBAGE: &str = "what came is not Arrow IPC with at most 16 KiB of metadata, and is passed \
                       over; bare pixels need `raw`";

#[derive(Default)]
pub struct Decoder {
    schema: Option<SchemaRef>,
    /// The last eight bytes, which may yet turn out to begin a message.
    recent: [u8; 8],
    /// Whether the present stretch of garbage has been reported.
    seeking: bool,
}

impl Decoder {
    pub fn next(&mut self, reader: &mut impl BufRead) -> io::Result<Delivery> {
        loop {
            let length = match self.prefix(reader)? {
                // The end of one stream, which another may follow.
                Some(0) => continue,
                Some(length) => length,
                None => return Ok(Delivery::Fault(GARBAGE.into())),
            };
            let metadata = read(reader, length.into())?;
            let message = arrow_ipc::root_as_message(&metadata).ok();
            let Some(message) =
                message.filter(|it| (0..=MOST_BODY_BYTES).contains(&it.bodyLength()))
            else {
                return Ok(Delivery::Fault("a message is damaged, or larger than 256 MiB".into()));
            };
            self.seeking = false;
            let body = Buffer::from_vec(read(reader, message.bodyLength() as u64)?);
            // Arrow panics where a buffer lies outside the body.
            let decoded = catch_unwind(AssertUnwindSafe(|| self.decode(message, &body)));
            match decoded.unwrap_or(Err(BadInput::Damaged)) {
                Ok(Some(shot)) => return Ok(Delivery::Frames(shot)),
                Ok(None) => {}
                Err(cause) => return Ok(Delivery::Fault(cause.to_string())),
            }
        }
    }

    /// The length of the next message's metadata, or `None` where garbage begins.
    fn prefix(&mut self, reader: &mut impl BufRead) -> io::Result<Option<u32>> {
        if !self.seeking {
            reader.read_exact(&mut self.recent)?;
        }
        loop {
            let [a, b, c, d, length @ ..] = self.recent;
            let length = u32::from_le_bytes(length);
            if [a, b, c, d] == MARKER && length <= MOST_METADATA_BYTES && length.is_multiple_of(8) {
                self.recent = [0; 8];
                return Ok(Some(length));
            }
            if !std::mem::replace(&mut self.seeking, true) {
                return Ok(None);
            }
            self.recent.rotate_left(1);
            reader.read_exact(&mut self.recent[7..])?;
        }
    }

    fn decode(&mut self, message: Message<'_>, body: &Buffer) -> Result<Option<Shot>, BadInput> {
        if let Some(schema) = message.header_as_schema() {
            // Arrow's own decoder does not look, and would give the bytes as they are.
            if !schema.endianness().equals_to_target_endianness() {
                self.schema = None;
                return Err(BadInput::ByteOrder);
            }
            let schema = arrow_ipc::convert::try_fb_to_schema(schema)?;
            self.schema = Some(Arc::new(schema));
            return Ok(None);
        }
        let Some(batch) = message.header_as_record_batch() else { return Ok(None) };
        let schema = self.schema.clone().ok_or(BadInput::NoSchema)?;
        if batch.compression().is_some() {
            return Err(BadInput::Compressed);
        }
        let known = ["pixels", "time", "index", "travel", "part"];
        let mut wanted: Vec<usize> =
            known.iter().filter_map(|it| schema.index_of(it).ok()).collect();
        wanted.sort_unstable();
        let (none, version) = (HashMap::new(), message.version());
        let batch = arrow_ipc::reader::read_record_batch(
            body,
            batch,
            schema,
            &none,
            Some(&wanted),
            &version,
        );
        shot(&batch?).map(Some)
    }
}

fn read(reader: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(length as usize);
    let whole = reader.take(length).read_to_end(&mut bytes)? as u64 == length;
    whole.then_some(bytes).ok_or_else(|| ErrorKind::UnexpectedEof.into())
}

fn shot(batch: &RecordBatch) -> Result<Shot, BadInput> {
    let found = batch.schema_ref().column_with_name("pixels").and_then(|(at, field)| {
        let tensors = batch.column(at).as_fixed_size_list_opt()?;
        let fits =
            |it: &(usize, usize)| it.0.checked_mul(it.1) == Some(tensors.value_length() as _);
        Some((tensors, shape_of(field).filter(|it| fits(it) && it.0 * it.1 > 0)?))
    });
    let (tensors, shape) = found.ok_or(BadInput::NoFrames)?;
    if tensors.value_length() as u64 > MAX_FRAME_PIXELS {
        return Err(BadInput::TooLarge);
    }
    let mut pixels = tensors.values().slice(0, tensors.len() * shape.0 * shape.1);
    if tensors.null_count() + pixels.null_count() > 0 || !pixels.data_type().is_numeric() {
        return Err(BadInput::NotNumbers);
    }
    if pixel_type(&pixels).is_none() {
        pixels = arrow_cast::cast(&pixels, &DataType::Float64)?;
    }
    let unit = match batch.column_by_name("time").map(|times| times.data_type()) {
        Some(DataType::Timestamp(unit, _) | DataType::Duration(unit)) => match unit {
            TimeUnit::Second => 1.0,
            TimeUnit::Millisecond => 1e3,
            TimeUnit::Microsecond => 1e6,
            TimeUnit::Nanosecond => 1e9,
        },
        Some(other) if !other.is_floating() => {
            return Err(BadInput::TimeType(other.clone()));
        }
        _ => 1.0,
    };
    let time = numbers::<Float64Type>(batch, "time", f64::NAN)?;
    Ok(Shot {
        shape,
        pixels,
        time: time.map(|times| times.into_iter().map(|time| time / unit).collect()),
        index: numbers::<UInt64Type>(batch, "index", 0)?,
        travel: numbers::<Float64Type>(batch, "travel", f64::NAN)?,
        parts: batch.column_by_name("part").map(|ids| part_ids(ids)).transpose()?,
    })
}

/// An id that is null or empty stands for no part.
fn part_ids(column: &dyn Array) -> Result<Vec<Option<String>>, BadInput> {
    let ids = arrow_cast::cast(column, &DataType::Utf8)
        .map_err(|error| BadInput::Column("part", error))?;
    let id =
        |text: Option<&str>| Some(format!("{:.LONGEST_ID$}", text.filter(|it| !it.is_empty())?));
    Ok(ids.as_string::<i32>().iter().map(id).collect())
}

fn shape_of(field: &Field) -> Option<(usize, usize)> {
    let tensor: Value =
        serde_json::from_str(field.metadata().get("ARROW:extension:metadata")?).ok()?;
    let in_order = tensor.get("permutation").is_none_or(|it| it.is_null() || *it == json!([0, 1]));
    serde_json::from_value(tensor["shape"].clone()).ok().filter(|_| in_order)
}

fn numbers<T: ArrowPrimitiveType>(
    batch: &RecordBatch,
    name: &'static str,
    if_null: T::Native,
) -> Result<Option<Vec<T::Native>>, BadInput> {
    let Some(column) = batch.column_by_name(name) else { return Ok(None) };
    let column =
        arrow_cast::cast(column, &T::DATA_TYPE).map_err(|error| BadInput::Column(name, error))?;
    Ok(Some(column.as_primitive::<T>().iter().map(|it| it.unwrap_or(if_null)).collect()))
}
