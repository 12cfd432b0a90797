//! What the columns of maps mean.

use arrow_schema::{DataType, Field, Schema};

use crate::UNIT_KEY;

/// The columns that place a row, and so are neither a key nor a value.
const PLACES: [&str; 3] = ["time", "row", "col"];
/// The field metadata key that marks a number which describes a map, and is no image.
const ABOUT_KEY: &str = "about";

/// What the columns of maps mean.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct MapColumns {
    /// The column that tells the maps of one moment apart, such as `frequency`.
    pub key: Option<String>,
    /// The images.
    pub values: Vec<ValueColumn>,
    /// How many maps each moment has, if that is known. Otherwise only the next moment ends it.
    pub count: Option<usize>,
    /// The keys that come first, in their order. The others follow, rising.
    pub order: Vec<f64>,
    /// How the maps are waves, if they are.
    pub waves: Option<WaveColumns>,
}

/// One image of a map.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ValueColumn {
    /// The column.
    pub name: String,
    /// Its unit.
    pub unit: String,
    /// The column of its standard uncertainty, if there is one.
    pub uncertainty: Option<String>,
}

/// Maps with the key `frequency`, and the values `amplitude` and `phase`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct WaveColumns {
    /// Whether they are the spectrum of a cooling, and not the answer to a modulated heating.
    pub after_flash: bool,
    /// Whether the column `distance` places them, and not `row` and `col`.
    pub by_distance: bool,
}

/// Marks a number that describes a map or places its points, so that it is not drawn as an image.
pub fn describing(field: Field) -> Field {
    let mut metadata = field.metadata().clone();
    metadata.insert(ABOUT_KEY, "map");
    field.with_metadata(metadata)
}

/// Whether [`describing`] has marked it.
pub fn describes(field: &Field) -> bool {
    field.metadata().get(ABOUT_KEY).is_some()
}

/// Whether a column of maps holds an image, be it of values or of their uncertainties.
pub fn is_image(field: &Field) -> bool {
    field.is_nullable() && field.data_type() == &DataType::Float64 && is_own(field)
}

fn is_own(field: &Field) -> bool {
    !PLACES.contains(&field.name().as_str()) && !describes(field)
}

impl MapColumns {
    /// What a node declares by its fields: a number that is never null is the key, a float that
    /// may be null is a value, and `NAME_uncertainty` is the standard uncertainty of `NAME`.
    pub fn declared(schema: &Schema) -> Self {
        let fields = || schema.fields().iter();
        let key =
            fields().find(|it| is_own(it) && !it.is_nullable() && it.data_type().is_numeric());
        let image = |name: &str| fields().find(|field| field.name() == name && is_image(field));
        let is_value = |field: &&std::sync::Arc<Field>| {
            is_image(field) && field.name().strip_suffix("_uncertainty").and_then(image).is_none()
        };
        let values = fields().filter(is_value).map(|field| ValueColumn {
            name: field.name().clone(),
            unit: field.metadata().get(UNIT_KEY).map_or("1", |unit| unit).into(),
            uncertainty: image(&format!("{}_uncertainty", field.name()))
                .map(|it| it.name().clone()),
        });
        Self {
            key: key.map(|field| field.name().clone()),
            values: values.collect(),
            count: key.is_none().then_some(1),
            ..Self::default()
        }
    }

    /// The value of this name.
    pub fn value(&self, name: &str) -> Option<&ValueColumn> {
        self.values.iter().find(|value| value.name == name)
    }

    /// The names of all images: each value, and then its uncertainty.
    pub fn images(&self) -> impl Iterator<Item = &str> {
        let both =
            self.values.iter().flat_map(|value| [Some(&value.name), value.uncertainty.as_ref()]);
        both.flatten().map(String::as_str)
    }
}
