//! The rows of the table of defects, and the results that go with them.

use std::f64::consts::PI;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray, new_empty_array, new_null_array,
};
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema, SchemaRef};
use arrow_select::concat::concat;
use thermopipe_physics::methods::defects::{Indication, Seen};
use thermopipe_physics::numerics::least_squares::Estimate;
use thermopipe_schemas::results::{Measurement, Place};
use thermopipe_schemas::{Code, Doubt, Header, Measured, doubts, field_with_unit};

use super::views::Searched;
use crate::api::scale::Scale;
use crate::conditioning::geometry::Placement;

/// The diffusivity along the face over that through it, where it is not stated. Few laminates have more.
const ANISOTROPY: f64 = 5.0;

/// What turns pixels and diffusion times into lengths.
#[derive(Clone)]
pub struct Material {
    pub pixel: Option<Measured>,
    pub diffusivity: Option<Measured>,
    pub in_plane: Option<f64>,
    pub thickness: Option<f64>,
    clock: Scale,
}

impl Material {
    pub fn new(
        input: &Header,
        diffusivity: Option<Measured>,
        in_plane: Option<f64>,
        thickness: Option<f64>,
    ) -> Self {
        Self {
            pixel: input.quantity("pixel"),
            in_plane: in_plane.or(diffusivity.map(|through| ANISOTROPY * through.value)),
            clock: Scale::of(input, &[("frame_rate", 0.5)]),
            diffusivity,
            thickness,
        }
    }

    /// The stated thickness squared over the diffusivity.
    pub fn wall_time(&self) -> Option<f64> {
        Some(self.thickness?.powi(2) / self.diffusivity?.value)
    }

    /// A depth from the `root` of its diffusion time, if the diffusivity is stated.
    pub fn depth(&self, quantity: &str, root: Result<Estimate, Doubt>) -> Option<Measurement> {
        let diffusivity = self.diffusivity?;
        let scale = self.clock.clone().and("diffusivity", 0.5 * diffusivity.relative_uncertainty());
        Some(scale.or_none(quantity, "m", root.map(|root| root.times(diffusivity.value.sqrt()))))
    }
}

pub struct Table {
    pub schema: SchemaRef,
    /// The column that tells the maps apart, unless the table has it anyway.
    key: Option<FieldRef>,
    /// Whether the maps are told apart by `since_flash`.
    is_keyed_by_age: bool,
    material: Material,
    placement: Placement,
}

const NUMBERS: [(&str, &str); 15] = [
    ("time", "s"),
    ("centre_col", "1"),
    ("centre_row", "1"),
    ("x", "m"),
    ("y", "m"),
    ("area", "m2"),
    ("diameter", "m"),
    ("diameter_uncertainty", "m"),
    ("contrast", ""),
    ("signal_to_noise", "1"),
    ("depth", "m"),
    ("depth_uncertainty", "m"),
    ("diffusion_time", "s"),
    ("since_flash", "s"),
    ("frequency", "Hz"),
];

impl Table {
    pub fn new(input: &Header, searched: &Searched, material: Material) -> Self {
        let is_keyed_by_age = searched.key.as_ref().is_some_and(|key| key.name() == "since_flash");
        let key =
            searched.key.clone().filter(|key| NUMBERS.iter().all(|(name, _)| name != key.name()));
        let mut fields = vec![
            Field::new("indication", DataType::Int32, false),
            Field::new("pixels", DataType::Int32, false),
        ];
        let of_contrast = searched.unit.as_deref().unwrap_or("1");
        fields.extend(NUMBERS.map(|(name, unit)| {
            field_with_unit(name, if unit.is_empty() { of_contrast } else { unit }, true)
        }));
        fields.extend(key.iter().map(|key| Field::clone(key).with_nullable(true)));
        fields.extend([
            Field::new("kind", DataType::Utf8, true),
            Field::new("status", DataType::Utf8, false),
            Field::new("note", DataType::Utf8, true),
            doubts::field(),
        ]);
        Self {
            schema: Arc::new(Schema::new(fields)),
            placement: Placement::of(input),
            key,
            is_keyed_by_age,
            material,
        }
    }

    /// An indication's diameter and depth, as far as they can have units, and the doubt about it.
    fn sizes(&self, indication: &Indication) -> ([Option<Measurement>; 2], Option<Doubt>) {
        let size = indication.size.as_ref().map_err(Doubt::clone);
        let depth = size.clone().and_then(|size| size.depth.clone());
        let cut = Code::OutOfView.saying("it reaches the edge of what is seen, and may be larger");
        let doubts = size
            .iter()
            .flat_map(|size| size.doubts.clone())
            .chain(indication.truncated.then(|| cut.clone()));
        let doubts = Vec::from_iter(doubts);
        // Of a flaw that goes on out of sight, no uncertainty could cover the whole.
        let diameter = if indication.truncated { Err(cut) } else { indication.diameter() };
        let lacks = [
            diameter.clone().err(),
            depth.clone().err().filter(|reason| !reason.is(Code::NotStated)),
        ];
        // Nobody expects a size of a hot spot.
        let lacks = lacks.into_iter().flatten().filter(|_| !indication.is_hot_spot);
        let doubt = Doubt::merged(doubts.iter().cloned().chain(lacks));
        let diameter = self.material.pixel.map(|pixel| {
            let scale = Scale::default().and("pixel", pixel.relative_uncertainty());
            scale.or_none("diameter", "m", diameter.map(|pixels| pixels.times(pixel.value)))
        });
        let doubted =
            |size: Measurement| if size.value().is_some() { size.doubted(&doubts) } else { size };
        ([diameter, self.material.depth("depth", depth)].map(|size| size.map(doubted)), doubt)
    }

    /// The table's rows and their results, for one moment. `keys` tell its maps apart.
    pub fn rows(
        &self,
        indications: &[Indication],
        keys: &[ArrayRef],
        time: Option<f64>,
        inherited: Option<&Doubt>,
    ) -> Result<(RecordBatch, Vec<Measurement>), ArrowError> {
        let (mut numbers, mut notes, mut results) = (Vec::new(), Vec::new(), Vec::new());
        let key_of = |indication: &Indication| match indication.seen {
            Seen::Map(place) => keys.get(place).cloned(),
            _ => None,
        };
        for (indication, number) in indications.iter().zip(1..) {
            let (sizes, doubt) = self.sizes(indication);
            let [diameter, depth] = sizes.each_ref().map(|size| {
                [Measurement::value, Measurement::uncertainty].map(|of| size.as_ref().and_then(of))
            });
            let [col, row] = self.placement.on_camera(indication.centre);
            let pixel = self.material.pixel.map(|pixel| pixel.value);
            let [x, y] = [col, row].map(|at| Some(at * pixel? / self.placement.binning));
            let seen_area = pixel.map(|side| side * side * indication.pixels.len() as f64);
            let area = diameter[0].map(|diameter| PI / 4.0 * diameter * diameter).or(seen_area);
            let root = indication.size.as_ref().ok().and_then(|size| size.depth.as_ref().ok());
            let (age, frequency) = match indication.seen {
                Seen::Age(age) => (Some(age), None),
                Seen::Frequency(frequency) => (None, Some(frequency)),
                Seen::Map(_) => {
                    let key = key_of(indication).filter(|_| self.key.is_none());
                    (
                        None,
                        key.and_then(|key| {
                            Some(key.as_any().downcast_ref::<Float64Array>()?.value(0))
                        }),
                    )
                }
            };
            let (age, frequency) =
                if self.is_keyed_by_age { (age.or(frequency), None) } else { (age, frequency) };
            numbers.push([
                time,
                Some(col),
                Some(row),
                x,
                y,
                area,
                diameter[0],
                diameter[1],
                Some(indication.contrast),
                Some(indication.signal_to_noise),
                depth[0],
                depth[1],
                root.map(|root| root.value.powi(2)),
                age,
                frequency,
            ]);
            notes.push(Doubt::merged(doubt.into_iter().chain(inherited.cloned())));
            let place =
                Place { time, sample: Some(format!("indication {number}")), position: None };
            results.extend(sizes.into_iter().flatten().map(|size| size.at(place.clone())));
        }
        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(Int32Array::from_iter_values(1..=indications.len() as i32)),
            Arc::new(Int32Array::from_iter_values(
                indications.iter().map(|found| found.pixels.len() as i32),
            )),
        ];
        columns.extend((0..NUMBERS.len()).map(|k| {
            Arc::new(numbers.iter().map(|row| row[k]).collect::<Float64Array>()) as ArrayRef
        }));
        if let Some(key) = &self.key {
            let cell = |indication| {
                key_of(indication).unwrap_or_else(|| new_null_array(key.data_type(), 1))
            };
            let cells = Vec::from_iter(
                indications.iter().map(cell).chain([new_empty_array(key.data_type())]),
            );
            columns.push(concat(&cells.iter().map(AsRef::as_ref).collect::<Vec<_>>())?);
        }
        columns.push(Arc::new(StringArray::from_iter(indications.iter().map(Indication::kind))));
        columns.push(Arc::new(StringArray::from_iter_values(
            notes.iter().map(|note| if note.is_some() { "warn" } else { "ok" }),
        )));
        let texts = |of: fn(&Doubt) -> String| -> ArrayRef {
            Arc::new(notes.iter().map(|doubt| doubt.as_ref().map(of)).collect::<StringArray>())
        };
        columns.extend([texts(Doubt::to_string), texts(|doubt| doubt.codes().to_string())]);
        Ok((RecordBatch::try_new(self.schema.clone(), columns)?, results))
    }
}
