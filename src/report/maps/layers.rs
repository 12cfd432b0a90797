//! Rows of a table of maps become images again.

use std::collections::HashMap;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, Float64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field};
use thermopipe_schemas::maps;

use crate::plan::PART;
use crate::report::run::{BATCH_ROWS, Run, number, numbers, texts, unit_of};
use crate::report::units::Unit;
use crate::report::words::words;
use crate::store::StoreError;

/// More than any camera has, so that damaged places cannot fill the memory.
const MOST_PIXELS: usize = 1 << 25;
const MOST_COLUMNS: usize = 24;

/// The images that share a place in their table.
pub struct Layer {
    pub place: Place,
    pub height: usize,
    pub width: usize,
    pub images: Vec<Image>,
}

/// What tells a layer from the others of its table.
#[derive(Debug, Clone, Default)]
pub struct Place {
    /// Empty unless several nodes share the table.
    pub node: String,
    /// Such as a frequency.
    pub keys: Vec<Key>,
    pub part: String,
    pub time: Option<f64>,
    /// A frame's index in the recording.
    pub frame: Option<u64>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Key {
    pub name: String,
    pub unit: String,
    pub value: f64,
}

pub struct Image {
    pub name: String,
    pub unit: String,
    /// Row by row, with NaN for none.
    pub values: Vec<f32>,
}

impl Place {
    /// Whether the two differ in no more than their time.
    pub fn is_in_series_with(&self, other: &Self) -> bool {
        self.node == other.node && self.keys == other.keys
    }

    /// `0.5 Hz`, or `component 2`.
    pub fn series(&self) -> Vec<String> {
        let key = |key: &Key| {
            let value = Unit::handy(&key.unit, key.value).rounded(key.value, 5);
            if key.name == "frequency" { value } else { format!("{} {value}", words(&key.name)) }
        };
        let node = Some(self.node.clone()).filter(|node| !node.is_empty());
        node.into_iter().chain(self.keys.iter().map(key)).collect()
    }

    /// `at 2.5 s`, with the frame; or the part.
    pub fn moment(&self) -> Vec<String> {
        if !self.part.is_empty() {
            return vec![self.part.clone()];
        }
        let time = self.time.map(|time| format!("at {}", Unit::handy("s", 1.0).rounded(time, 7)));
        self.frame.map(|index| format!("frame {index}")).into_iter().chain(time).collect()
    }
}

impl Image {
    pub fn is_same(&self, other: &Self) -> bool {
        let [own, others] =
            [self, other].map(|image| image.values.iter().map(|value| value.to_bits()));
        self.name == other.name && own.eq(others)
    }

    pub fn is_uncertainty(&self) -> bool {
        self.name.ends_with("uncertainty")
    }

    pub fn is_phase(&self) -> bool {
        self.unit == "deg" && self.name.ends_with("phase")
    }
}

/// A layer's rows as they come.
pub struct Pile {
    pub place: Place,
    pub pixels: Vec<(i32, i32)>,
    images: Vec<Image>,
}

/// What to read of a table.
pub struct Request<'a> {
    pub table: &'a str,
    pub rows: &'a [Range<usize>],
    /// One column of values, or else all.
    pub column: Option<&'a str>,
    /// Whether to go on after a batch in which no layer was wanted.
    pub searches: bool,
}

/// The layers that `admit` lets join the earlier ones, and whether it has refused any.
pub fn read(
    run: &Run,
    request: &Request,
    mut admit: impl FnMut(&[Pile], &Place) -> bool,
) -> Result<(Vec<Layer>, bool), StoreError> {
    let is_shared = run.is_shared(request.table);
    let wanted = |field: &Field| match field.name().as_str() {
        "node" => is_shared,
        PART => true,
        name if is_value(field) => request.column.is_none_or(|column| column == name),
        _ => field.data_type().is_numeric() && !maps::describes(field),
    };
    let mut piles = Piles::default();
    run.read_rows(request.table, request.rows, BATCH_ROWS, wanted, |batch| {
        piles.add(&batch, &mut admit).is_some_and(|taken| taken > 0 || request.searches)
    })?;
    let has_refused = piles.known.values().any(Option::is_none);
    Ok((piles.piles.into_iter().filter_map(Pile::into_layer).collect(), has_refused))
}

/// A map's values are its numbers that may be null. The others place it.
pub fn is_value(field: &Field) -> bool {
    field.data_type().is_numeric()
        && field.is_nullable()
        && !maps::describes(field)
        && !["time", "row", "col"].contains(&field.name().as_str())
}

/// A node, a part, and the bits of the time and the keys.
type Identity = (String, String, Vec<Option<u64>>);

#[derive(Default)]
struct Piles {
    piles: Vec<Pile>,
    /// The pile of each place, unless it is refused.
    known: HashMap<Identity, Option<usize>>,
}

impl Piles {
    /// Gives the number of rows that were wanted, unless these are no maps.
    fn add(
        &mut self,
        batch: &RecordBatch,
        admit: &mut impl FnMut(&[Pile], &Place) -> bool,
    ) -> Option<usize> {
        let place = |name| arrow_cast::cast(batch.column_by_name(name)?, &DataType::Int32).ok();
        let (rows, columns) = (place("row")?, place("col")?);
        let [rows, columns] =
            [&rows, &columns].map(|places| places.as_primitive::<Int32Type>().values());
        let fields = batch.schema_ref().fields().iter().map(|field| &**field);
        let fields = fields.filter(|field| {
            field.data_type().is_numeric() && !["row", "col"].contains(&field.name().as_str())
        });
        let (values, keys): (Vec<_>, Vec<_>) = fields
            .map(|field| (field, numbers(batch, field.name())))
            .partition(|(field, _)| is_value(field));
        let [nodes, parts] = ["node", PART].map(|name| texts(batch, name));

        let mut starts = vec![0, batch.num_rows()];
        keys.iter().for_each(|(_, key)| starts.extend(changes(key)));
        [&nodes, &parts].into_iter().for_each(|names| starts.extend(changes_of_text(names)));
        starts.sort_unstable();
        starts.dedup();

        let mut taken = 0;
        for (&start, &end) in starts.iter().zip(&starts[1..]) {
            let bits = keys.iter().map(|(_, key)| number(key, start).map(f64::to_bits)).collect();
            let (node, part) = (nodes.value(start), parts.value(start));
            let pile = *self.known.entry((node.into(), part.into(), bits)).or_insert_with(|| {
                let mut place = Place { node: node.into(), part: part.into(), ..Place::default() };
                for (field, key) in &keys {
                    match (field.name().as_str(), number(key, start)) {
                        ("time", time) => place.time = time,
                        (name, value) => place.keys.extend(value.map(|value| Key {
                            name: name.into(),
                            unit: unit_of(field).into(),
                            value,
                        })),
                    }
                }
                // Only the first series' uncertainties are shown.
                let is_first =
                    self.piles.first().is_none_or(|first| first.place.is_in_series_with(&place));
                let shown = values
                    .iter()
                    .filter(|(field, _)| is_first || !field.name().ends_with("uncertainty"));
                let images = shown.take(MOST_COLUMNS).map(|(field, _)| Image {
                    name: field.name().clone(),
                    unit: unit_of(field).into(),
                    values: Vec::new(),
                });
                admit(&self.piles, &place).then(|| {
                    self.piles.push(Pile { place, pixels: Vec::new(), images: images.collect() });
                    self.piles.len() - 1
                })
            });
            let Some(pile) = pile.map(|at| &mut self.piles[at]) else { continue };
            pile.pixels
                .extend(rows[start..end].iter().copied().zip(columns[start..end].iter().copied()));
            for image in &mut pile.images {
                let (_, column) = values.iter().find(|(field, _)| *field.name() == image.name)?;
                let some = column.slice(start, end - start);
                match some.null_count() {
                    0 => image.values.extend(some.values().iter().map(|&value| value as f32)),
                    _ => image
                        .values
                        .extend(some.iter().map(|value| value.unwrap_or(f64::NAN) as f32)),
                }
            }
            taken += end - start;
        }
        Some(taken)
    }
}

/// The rows that differ from the one before. What stands behind a null may differ freely.
pub fn changes(key: &Float64Array) -> Vec<usize> {
    match key.null_count() {
        0 => {
            let pairs = key.values().windows(2).enumerate();
            pairs
                .filter(|(_, pair)| pair[0].to_bits() != pair[1].to_bits())
                .map(|(at, _)| at + 1)
                .collect()
        }
        all if all == key.len() => Vec::new(),
        _ => {
            let bits = |at: usize| number(key, at).map(f64::to_bits);
            (1..key.len()).filter(|&at| bits(at) != bits(at - 1)).collect()
        }
    }
}

fn changes_of_text(names: &StringArray) -> impl Iterator<Item = usize> {
    let end = if names.null_count() == names.len() { 0 } else { names.len() };
    (1..end).filter(|&at| names.value(at) != names.value(at - 1))
}

impl Pile {
    fn into_layer(self) -> Option<Layer> {
        let Self { place, pixels, mut images } = self;
        let size = |of: fn(&(i32, i32)) -> i32| usize::try_from(pixels.iter().map(of).max()?).ok();
        let (height, width) = (size(|pixel| pixel.0)? + 1, size(|pixel| pixel.1)? + 1);
        let count = height.checked_mul(width).filter(|count| *count <= MOST_PIXELS)?;
        let in_order =
            (0..height as i32).flat_map(|row| (0..width as i32).map(move |col| (row, col)));
        if pixels.iter().copied().eq(in_order) {
            return Some(Layer { place, height, width, images });
        }
        for image in &mut images {
            let listed = std::mem::replace(&mut image.values, vec![f32::NAN; count]);
            for (&(row, column), value) in
                pixels.iter().zip(listed).filter(|(at, _)| at.0.min(at.1) >= 0)
            {
                image.values[row as usize * width + column as usize] = value;
            }
        }
        Some(Layer { place, height, width, images })
    }
}
