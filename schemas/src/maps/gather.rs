//! From rows of maps, in any order and in any batches, to whole maps.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{Array, ArrayRef, Float64Array, RecordBatch, StringArray, UInt32Array};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType};
use arrow_select::concat::concat_batches;
use arrow_select::take::{take, take_record_batch};
use arrow_select::zip::zip;

use super::{Map, MapColumns, places};
use crate::Header;
use crate::doubts::{Code, DOUBTS, Flag, NOTE, STATUS};

type TimeAndKey = [Option<f64>; 2];

/// Why rows make no maps.
#[derive(Debug, thiserror::Error)]
#[allow(missing_docs)]
pub enum GatherError {
    #[error("a row of its maps lies outside their {0} rows and {1} columns; count both from 0")]
    Outside(usize, usize),
    #[error(
        "one of its maps has two rows for a pixel; keep the columns that tell maps apart, such as \
         `time` and `frequency`"
    )]
    Twice,
    #[error("its maps go back in time; give them in order of `time`")]
    OutOfOrder,
    #[error(transparent)]
    Arrow(#[from] ArrowError),
}

/// The rows that have come of one map.
struct Draft {
    key: Option<f64>,
    parts: Vec<RecordBatch>,
    rows: usize,
}

/// Holds the rows of one moment until its maps are whole, or the next moment begins.
pub struct Gather {
    columns: MapColumns,
    shape: (usize, usize),
    /// That of the latest rows.
    time: Option<f64>,
    drafts: Vec<Draft>,
    /// Whether maps of this time have been given already.
    has_given: bool,
}

impl Gather {
    /// For an edge of maps; `None` for any other.
    pub fn new(header: &Header) -> Option<Self> {
        let (columns, image) = (header.maps.clone()?, header.image.as_ref()?);
        let shape = (image.height, image.width);
        Some(Self { columns, shape, time: None, drafts: Vec::new(), has_given: false })
    }

    fn pixel_count(&self) -> usize {
        self.shape.0 * self.shape.1
    }

    /// Takes more rows, and gives the moments that they complete.
    pub fn push(&mut self, batch: &RecordBatch) -> Result<Vec<Vec<Map>>, GatherError> {
        let mut moments = Vec::new();
        for ([time, key], rows) in self.sorted(batch)? {
            if time != self.time {
                if time < self.time {
                    return Err(GatherError::OutOfOrder);
                }
                moments.extend(self.finish()?);
                (self.time, self.has_given) = (time, false);
            }
            let (size, count) = (self.pixel_count(), rows.num_rows());
            let is_new = |draft: &Draft| draft.key != key || draft.rows == size;
            match self.drafts.iter().position(|draft| !is_new(draft)) {
                Some(known) => {
                    self.drafts[known].parts.push(rows);
                    self.drafts[known].rows += count;
                }
                // Nothing but their batches tells whole maps apart that have the same time and key.
                None if count != size && self.has_given => return Err(GatherError::Twice),
                None => self.drafts.push(Draft { key, parts: vec![rows], rows: count }),
            }
            if self.drafts.iter().any(|draft| draft.rows > size) {
                return Err(GatherError::Twice);
            }
            let whole = self.drafts.iter().filter(|draft| draft.rows == size).count();
            if self.columns.count == Some(whole) {
                moments.extend(self.finish()?);
            }
        }
        Ok(moments)
    }

    /// The maps of the latest moment, as far as they have come.
    pub fn finish(&mut self) -> Result<Option<Vec<Map>>, GatherError> {
        let mut drafts = std::mem::take(&mut self.drafts);
        let rank = |draft: &Draft| {
            self.columns.order.iter().take_while(|&&key| Some(key) != draft.key).count()
        };
        drafts.sort_by(|a, b| rank(a).cmp(&rank(b)).then(by_number(a.key, b.key)));
        self.has_given |= !drafts.is_empty();
        let map =
            |Draft { key, parts, .. }| Ok(Map { time: self.time, key, batch: self.whole(&parts)? });
        let maps = drafts.into_iter().map(map).collect::<Result<Vec<_>, GatherError>>()?;
        Ok(Some(maps).filter(|maps| !maps.is_empty()))
    }

    /// The rows of each time and key, in order of time.
    fn sorted(&self, batch: &RecordBatch) -> Result<Vec<(TimeAndKey, RecordBatch)>, ArrowError> {
        let numbers = |name: Option<&str>| match name.and_then(|name| batch.column_by_name(name)) {
            Some(values) => {
                cast(values, &DataType::Float64).map(|it| it.as_primitive::<Float64Type>().clone())
            }
            None => Ok(Float64Array::new_null(batch.num_rows())),
        };
        let columns = [numbers(Some("time"))?, numbers(self.columns.key.as_deref())?];
        let label = |row: u32| {
            columns.each_ref().map(|it| it.is_valid(row as usize).then(|| it.value(row as usize)))
        };
        let is_even = |values: &Float64Array| match values.null_count() {
            0 => values.values().iter().all(|&value| value == values.value(0)),
            nulls => nulls == values.len(),
        };
        if batch.num_rows() > 0 && columns.iter().all(is_even) {
            return Ok(vec![(label(0), batch.clone())]);
        }
        let order = |&a: &u32, &b: &u32| {
            let (a, b) = (label(a), label(b));
            by_number(a[0], b[0]).then(by_number(a[1], b[1]))
        };
        let mut rows: Vec<u32> = (0..batch.num_rows() as u32).collect();
        rows.sort_by(order);
        let part = |rows: &[u32]| {
            Ok((label(rows[0]), take_record_batch(batch, &UInt32Array::from(rows.to_vec()))?))
        };
        rows.chunk_by(|a, b| order(a, b).is_eq()).map(part).collect()
    }

    /// One row for each pixel, in order.
    fn whole(&self, parts: &[RecordBatch]) -> Result<RecordBatch, GatherError> {
        let batch = match parts {
            [only] => only.clone(),
            _ => concat_batches(parts[0].schema_ref(), parts)?,
        };
        let (height, width) = self.shape;
        let [rows, cols] = ["row", "col"].map(|name| {
            let places = batch.column_by_name(name)?.as_primitive_opt::<Int32Type>()?;
            (places.null_count() == 0).then(|| places.values())
        });
        let (rows, cols) = rows.zip(cols).ok_or(GatherError::Outside(height, width))?;
        let lines = (0..).zip(rows.chunks(width).zip(cols.chunks(width)));
        let mut in_order = lines.map(|(line, (rows, cols))| {
            (0..)
                .zip(rows.iter().zip(cols))
                .fold(true, |all, (at, place)| all & (place == (&line, &at)))
        });
        if batch.num_rows() == self.pixel_count() && in_order.all(|holds| holds) {
            return Ok(batch);
        }
        let mut sources = vec![None; self.pixel_count()];
        for (source, (&row, &col)) in (0..).zip(rows.iter().zip(cols)) {
            if !(0..height as i32).contains(&row) || !(0..width as i32).contains(&col) {
                return Err(GatherError::Outside(height, width));
            }
            if sources[row as usize * width + col as usize].replace(source).is_some() {
                return Err(GatherError::Twice);
            }
        }
        Ok(rearranged(&batch, &sources, self.shape, self.columns.key.as_deref())?)
    }
}

fn by_number(a: Option<f64>, b: Option<f64>) -> std::cmp::Ordering {
    a.unwrap_or(f64::NEG_INFINITY).total_cmp(&b.unwrap_or(f64::NEG_INFINITY))
}

/// A whole map of `shape`, whose pixels are these rows of `batch`, or are left out.
fn rearranged(
    batch: &RecordBatch,
    sources: &[Option<u32>],
    shape: (usize, usize),
    key: Option<&str>,
) -> Result<RecordBatch, ArrowError> {
    let or_null = UInt32Array::from_iter(sources.iter().copied());
    let or_first = UInt32Array::from_iter_values(sources.iter().map(|source| source.unwrap_or(0)));
    let present = sources.iter().map(|source| Some(source.is_some())).collect();
    let ([rows, cols], absent) = (places(shape), Flag::none(Code::LeftOut));
    let column = |(field, values): (&Arc<arrow_schema::Field>, &ArrayRef)| {
        let or_text = |text: &str| {
            zip(&present, &take(values, &or_first, None)?, &StringArray::new_scalar(text))
        };
        match (field.name().as_str(), field.data_type()) {
            ("row", _) => Ok(rows.clone()),
            ("col", _) => Ok(cols.clone()),
            (STATUS, DataType::Utf8) => or_text(absent.status()),
            (NOTE, DataType::Utf8) => or_text(&absent.codes.messages()),
            (DOUBTS, DataType::Utf8) => or_text(&absent.codes.to_string()),
            (name, _) if !field.is_nullable() || name == "time" || Some(name) == key => {
                take(values, &or_first, None)
            }
            _ => take(values, &or_null, None),
        }
    };
    let columns = batch.schema_ref().fields().iter().zip(batch.columns()).map(column);
    RecordBatch::try_new(batch.schema(), columns.collect::<Result<_, _>>()?)
}

impl Map {
    /// A map of `shape`, each of whose pixels is one of this map's, or is left out.
    pub fn rearranged(
        &self,
        columns: &MapColumns,
        sources: &[Option<u32>],
        shape: (usize, usize),
    ) -> Result<Self, ArrowError> {
        let batch = rearranged(&self.batch, sources, shape, columns.key.as_deref())?;
        Ok(Self { batch, ..*self })
    }
}
