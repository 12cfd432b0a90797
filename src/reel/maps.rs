//! One column of a table of maps as a reel: through time if they are a series, and else through
//! their key, such as the frequency. Maps of different nodes or keys are never put in one series.

use std::collections::HashMap;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type};
use arrow_array::{Array, ArrayRef, RecordBatch, new_null_array};
use arrow_schema::{ArrowError, DataType};
use thermopipe_nodes::formats::MAX_FRAME_PIXELS;
use thermopipe_nodes::{Frame, Shape};
use thermopipe_schemas::UNIT_KEY;
use thermopipe_schemas::figures::Axis;
use thermopipe_schemas::maps::{MapColumns, is_image};

use super::{About, Reel, ReelError, Rows};
use crate::plan::PART;
use crate::report::units::Unit;

/// Of a longer table, only the last rows are looked through, which takes a few seconds.
const MOST_ROWS: usize = 100_000_000;

/// What tells one map from the others. Numbers are held as their bits.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
struct Label {
    node: String,
    part: String,
    time: Option<u64>,
    key: Option<u64>,
}

/// Some rows, and the map that they belong to.
type Labelled = (Label, Range<usize>);

pub struct MapRows {
    rows: Rows,
    key: String,
    /// The maps of the chosen series, each with the rows among which its own lie.
    maps: Vec<Labelled>,
    about: About,
    /// What could have been chosen.
    pub columns: Vec<String>,
    pub series: Vec<String>,
    /// Whether earlier maps are left out.
    pub is_cut: bool,
}

impl MapRows {
    /// The default is the first `column` and the first `series`.
    pub fn new(
        rows: Rows,
        (column, series): (Option<&str>, usize),
        pixel: Option<f64>,
        simulated: bool,
    ) -> Result<Self, ReelError> {
        let schema = rows.schema();
        let images = schema.fields().iter().filter(|field| is_image(field));
        let columns: Vec<String> = images.map(|field| field.name().clone()).collect();
        let column = column.or(columns.first().map(String::as_str)).ok_or(ReelError::Empty)?;
        let key = MapColumns::declared(&schema).key.unwrap_or_default();
        let axis = |name: &str| {
            let unit =
                schema.field_with_name(name).ok().and_then(|own| own.metadata().get(UNIT_KEY));
            Axis::new(name, unit.map_or("1", |unit| unit))
        };
        let (quantity, key_axis) = (axis(schema.field_with_name(column)?.name()), axis(&key));
        let (mut maps, shape) = index(&rows, &key)?;

        let (first, _) = maps.first().cloned().ok_or(ReelError::Empty)?;
        let differ = |of: &dyn Fn(&Label) -> bool| maps.iter().any(|(label, _)| of(label));
        let is_series = differ(&|label| label.time != first.time || label.part != first.part);
        let is_shared = differ(&|label| label.node != first.node);
        let name = |label: &Label| {
            let value = label.key.filter(|_| is_series).map(f64::from_bits);
            let own = value.map(|value| {
                format!("{key} {}", Unit::handy(&key_axis.unit, value).rounded(value, 9))
            });
            Vec::from_iter(is_shared.then(|| label.node.clone()).into_iter().chain(own)).join(", ")
        };
        let mut names: Vec<String> = Vec::new();
        for own in maps.iter().map(|(label, _)| name(label)) {
            names.extend((!names.contains(&own)).then_some(own));
        }
        maps.retain(|(label, _)| Some(&name(label)) == names.get(series));

        let place = |(label, _): &(Label, _)| {
            if is_series { label.time } else { label.key }.map(f64::from_bits)
        };
        let (along, places) = match maps.iter().map(place).collect::<Option<Vec<f64>>>() {
            Some(places) => (if is_series { Axis::new("time", "s") } else { key_axis }, places),
            None => (Axis::new("map", "1"), (0..maps.len()).map(|map| map as f64).collect()),
        };
        let parts = maps.iter().map(|(label, _)| label.part.clone()).collect();
        let about =
            About { shape, quantity, along, places, parts, pixel, is_frames: false, simulated };
        let is_cut = rows.count() > MOST_ROWS;
        Ok(Self { rows, key, maps, about, columns, series: names, is_cut })
    }
}

/// Every map in the order of its first row, and the shape that holds them all.
fn index(rows: &Rows, key: &str) -> Result<(Vec<Labelled>, Shape), ReelError> {
    let (mut spans, mut last) = (HashMap::<Label, Range<usize>>::new(), [0, 0]);
    let mut start = rows.count().saturating_sub(MOST_ROWS);
    rows.read(&["row", "col", "node", PART, "time", key], start..rows.count(), |batch| {
        for (label, own) in labelled(&batch, key)? {
            spans.entry(label).or_insert(start + own.start..0).end = start + own.end;
        }
        for (last, name) in last.iter_mut().zip(["row", "col"]) {
            let places = cast(&batch, name, &DataType::Int32)?;
            *last =
                places.as_primitive::<Int32Type>().values().iter().copied().fold(*last, i32::max);
        }
        start += batch.num_rows();
        Ok(true)
    })?;
    let [height, width] = last.map(|last| last as usize + 1);
    if height as u64 * width as u64 > MAX_FRAME_PIXELS {
        return Err(ReelError::Misplaced);
    }
    let mut maps = Vec::from_iter(spans);
    maps.sort_by_key(|(_, span)| span.start);
    Ok((maps, Shape { height, width }))
}

/// The stretches of rows that each belong to one map.
fn labelled(batch: &RecordBatch, key: &str) -> Result<Vec<Labelled>, ArrowError> {
    let columns = [
        cast(batch, "node", &DataType::Utf8)?,
        cast(batch, PART, &DataType::Utf8)?,
        cast(batch, "time", &DataType::Float64)?,
        cast(batch, key, &DataType::Float64)?,
    ];
    let label = |rows: Range<usize>| {
        let known = |column: usize| Some(&columns[column]).filter(|own| own.is_valid(rows.start));
        let text = |column| {
            known(column).map_or("", |own| own.as_string::<i32>().value(rows.start)).into()
        };
        let bits =
            |column| Some(known(column)?.as_primitive::<Float64Type>().value(rows.start).to_bits());
        (Label { node: text(0), part: text(1), time: bits(2), key: bits(3) }, rows)
    };
    Ok(arrow_ord::partition::partition(&columns)?.ranges().into_iter().map(label).collect())
}

/// A column that is absent is all null.
fn cast(batch: &RecordBatch, name: &str, to: &DataType) -> Result<ArrayRef, ArrowError> {
    let absent = || Ok(new_null_array(to, batch.num_rows()));
    batch.column_by_name(name).map_or_else(absent, |column| arrow_cast::cast(column, to))
}

impl Reel for MapRows {
    fn about(&self) -> &About {
        &self.about
    }

    fn image(&self, index: usize) -> Result<Vec<f32>, ReelError> {
        let (wanted, span) = self.maps.get(index).ok_or(ReelError::NoSuchImage(index))?;
        let (shape, name) = (self.about.shape, self.about.quantity.name.as_str());
        let mut image = vec![f32::NAN; shape.pixel_count()];
        self.rows.read(
            &["row", "col", "node", PART, "time", &self.key, name],
            span.clone(),
            |batch| {
                let [rows, cols] = ["row", "col"].map(|name| cast(&batch, name, &DataType::Int32));
                let (rows, cols, values) = (rows?, cols?, cast(&batch, name, &DataType::Float64)?);
                let [rows, cols] = [&rows, &cols].map(|own| own.as_primitive::<Int32Type>());
                let values = values.as_primitive::<Float64Type>();
                let own =
                    labelled(&batch, &self.key)?.into_iter().filter(|(label, _)| label == wanted);
                for at in own.flat_map(|(_, rows)| rows).filter(|&at| values.is_valid(at)) {
                    let place = shape.index((cols.value(at).into(), rows.value(at).into()));
                    image[place.ok_or(ReelError::Misplaced)?] = values.value(at) as f32;
                }
                Ok(true)
            },
        )?;
        Ok(image)
    }

    fn pass(&self, take: &mut dyn FnMut(&Frame) -> bool) -> Result<(), ReelError> {
        for (index, &place) in self.about.places.iter().enumerate() {
            if !Frame::split(self.image(index)?, &[place]).iter().all(&mut *take) {
                break;
            }
        }
        Ok(())
    }
}
