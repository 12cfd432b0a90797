//! Rows of a table of maps become images again.

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, Float64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field};
use thermopipe_schemas::maps;

use crate::report::run::{Run, numbers, texts, unit_of};
use crate::report::units::Unit;
use crate::store::StoreError;

/// For each image that may be shown. Once so many rows are read, no further layer is begun.
const ROWS_PER_IMAGE: usize = 30_000;
const MOST_LAYERS: usize = 8;
/// More than any camera has, so that damaged places cannot fill the memory.
const MOST_PIXELS: usize = 1 << 25;

/// The images that share a node, a time, and keys such as a frequency.
pub struct Layer {
    /// What tells it from the table's other layers.
    pub name: String,
    pub height: usize,
    pub width: usize,
    pub images: Vec<Image>,
}

pub struct Image {
    pub name: String,
    pub unit: String,
    /// Row by row, with NaN for none.
    pub values: Vec<f32>,
}

impl Image {
    fn is_same(&self, other: &Self) -> bool {
        let [own, others] =
            [self, other].map(|image| image.values.iter().map(|value| value.to_bits()));
        self.name == other.name && own.eq(others)
    }
}

/// A layer's rows as they come.
struct Pile {
    name: String,
    places: Vec<(i32, i32)>,
    images: Vec<Image>,
}

/// The first layers, with about `most` images among them, and whether there are more.
pub fn read(run: &Run, table: &str, most: usize) -> Result<(Vec<Layer>, bool), StoreError> {
    let vertex = run.graph.vertices.iter().find(|vertex| vertex.is_table && vertex.name == table);
    let is_shared = vertex.is_some_and(|vertex| vertex.inputs.len() > 1);
    let wanted =
        |field: &Field| field.data_type().is_numeric() || (is_shared && field.name() == "node");
    let (mut piles, mut is_cut) = (Vec::new(), false);
    run.read(table, wanted, |batch| {
        is_cut = add(&batch, &mut piles, most).is_none();
        !is_cut
    })?;
    let mut layers: Vec<Layer> = piles.into_iter().filter_map(Pile::into_layer).collect();
    // Such as the mean of a lock-in, which is the same at each frequency.
    if let Some((first, others)) = layers.split_first_mut() {
        let repeats = |image: &Image| first.images.iter().any(|own| own.is_same(image));
        others.iter_mut().for_each(|layer| layer.images.retain(|image| !repeats(image)));
    }
    Ok((layers, is_cut))
}

/// `None` if there is no room for all of it.
fn add(batch: &RecordBatch, piles: &mut Vec<Pile>, most: usize) -> Option<()> {
    let place = |name| arrow_cast::cast(batch.column_by_name(name)?, &DataType::Int32).ok();
    let (rows, columns) = (place("row")?, place("col")?);
    let [rows, columns] =
        [&rows, &columns].map(|places| places.as_primitive::<Int32Type>().values());
    let fields = batch.schema_ref().fields().iter().map(|field| &**field);
    let fields = fields.filter(|field| !["row", "col", "node"].contains(&field.name().as_str()));
    // A map's values are its columns that may be null.
    let fields = fields.filter(|field| !maps::describes(field));
    let (keys, values): (Vec<_>, Vec<_>) = fields
        .map(|field| (field, numbers(batch, field.name())))
        .partition(|(field, _)| !field.is_nullable() || field.name() == "time");
    let nodes = texts(batch, "node");

    let mut start = 0;
    while start < batch.num_rows() {
        let ends = keys.iter().map(|(_, key)| same_until(key, start));
        let end = ends.chain([same_node_until(&nodes, start)]).min()?;
        let words = keys.iter().filter(|(_, key)| key.is_valid(start)).map(|(field, key)| {
            let value = Unit::handy(unit_of(field), key.value(start)).rounded(key.value(start), 5);
            format!("{} {value}", field.name().replace('_', " "))
        });
        let node = nodes.is_valid(start).then(|| nodes.value(start).to_owned());
        let name = node.into_iter().chain(words).collect::<Vec<_>>().join(", ");
        if piles.iter().all(|pile| pile.name != name) {
            let fields = values.iter().map(|(field, _)| *field);
            piles.push(Pile::after(piles, name.clone(), fields, most)?);
        }
        let pile = piles.iter_mut().find(|pile| pile.name == name)?;
        pile.places
            .extend(rows[start..end].iter().copied().zip(columns[start..end].iter().copied()));
        for image in &mut pile.images {
            let (_, column) = values.iter().find(|(field, _)| *field.name() == image.name)?;
            let some = column.slice(start, end - start);
            match some.null_count() {
                0 => image.values.extend(some.values().iter().map(|&value| value as f32)),
                _ => image.values.extend(some.iter().map(|value| value.unwrap_or(f64::NAN) as f32)),
            }
        }
        start = end;
    }
    Some(())
}

/// The first row from `start` on with another value. What stands behind a null may differ freely.
fn same_until(key: &Float64Array, start: usize) -> usize {
    let other = match key.null_count() {
        0 => key.values()[start..]
            .iter()
            .position(|value| value.to_bits() != key.value(start).to_bits()),
        all if all == key.len() => None,
        _ => {
            let bits = |at: usize| key.is_valid(at).then(|| key.value(at).to_bits());
            (start..key.len()).position(|at| bits(at) != bits(start))
        }
    };
    other.map_or(key.len(), |count| start + count)
}

fn same_node_until(nodes: &StringArray, start: usize) -> usize {
    let from = if nodes.null_count() == nodes.len() { nodes.len() } else { start };
    (from..nodes.len()).find(|&at| nodes.value(at) != nodes.value(start)).unwrap_or(nodes.len())
}

impl Pile {
    /// An empty pile, if there is room for one. Only the first shows the uncertainties.
    fn after<'a>(
        earlier: &[Self],
        name: String,
        fields: impl Iterator<Item = &'a Field>,
        most: usize,
    ) -> Option<Self> {
        let fields =
            fields.filter(|field| earlier.is_empty() || !field.name().ends_with("uncertainty"));
        let image = |field: &Field| Image {
            name: field.name().clone(),
            unit: unit_of(field).into(),
            values: vec![],
        };
        let images: Vec<Image> = fields.take(most.max(3)).map(image).collect();
        let shown: usize = earlier.iter().map(|pile| pile.images.len()).sum();
        let rows: usize = earlier.iter().map(|pile| pile.places.len()).sum();
        let fits = earlier.len() < MOST_LAYERS
            && shown + images.len() <= most
            && rows < ROWS_PER_IMAGE * most.max(12);
        (earlier.is_empty() || fits).then_some(Self { name, places: Vec::new(), images })
    }

    fn into_layer(self) -> Option<Layer> {
        let Self { name, places, mut images } = self;
        let size = |of: fn(&(i32, i32)) -> i32| usize::try_from(places.iter().map(of).max()?).ok();
        let (height, width) = (size(|place| place.0)? + 1, size(|place| place.1)? + 1);
        let count = height.checked_mul(width).filter(|count| *count <= MOST_PIXELS)?;
        let in_order =
            (0..height as i32).flat_map(|row| (0..width as i32).map(move |col| (row, col)));
        if places.iter().copied().eq(in_order) {
            return Some(Layer { name, height, width, images });
        }
        for image in &mut images {
            let listed = std::mem::replace(&mut image.values, vec![f32::NAN; count]);
            for (&(row, column), value) in
                places.iter().zip(listed).filter(|(at, _)| at.0.min(at.1) >= 0)
            {
                image.values[row as usize * width + column as usize] = value;
            }
        }
        Some(Layer { name, height, width, images })
    }
}
