//! Maps, in the forms in which they are searched.

use arrow_array::{ArrayRef, UInt32Array};
use arrow_schema::{ArrowError, FieldRef};
use arrow_select::take::take;
use num_complex::Complex32;
use thermopipe_physics::methods::defects::{AnyMap, Wave};
use thermopipe_physics::numerics::statistics::median;
use thermopipe_schemas::maps::Map;
use thermopipe_schemas::{Code, Header, UNIT_KEY};

use crate::Refusal;

const PHASE: &str = "phase";

/// What is searched of an input's maps.
#[derive(Default)]
pub struct Searched {
    column: String,
    /// That of the column.
    pub unit: Option<String>,
    /// The column that tells the maps apart.
    pub key: Option<FieldRef>,
    /// Whether they are searched as the waves of a modulated heating.
    pub is_lock_in: bool,
}

impl Searched {
    pub fn plan(input: &Header, column: Option<String>) -> Result<Self, Refusal> {
        let Some(columns) = &input.maps else {
            return match column {
                Some(_) => Err(Refusal::new("frames have no columns", "leave it out").at("column")),
                None => Ok(Self::default()),
            };
        };
        let column = column.unwrap_or(PHASE.into());
        if columns.images().all(|image| image != column) {
            let names: Vec<&str> = columns.images().collect();
            let remedy = format!("set `column` to one of: {}", names.join(", "));
            return Err(Refusal::new(format!("its maps have no values called `{column}`"), remedy)
                .at("column"));
        }
        let field = |name: &str| input.schema.fields().find(name).map(|(_, field)| field);
        let unit = field(&column).and_then(|field| field.metadata().get(UNIT_KEY));
        Ok(Self {
            unit: Some(unit.map_or("1", |unit| unit).into()),
            key: columns.key.as_deref().and_then(field).cloned(),
            is_lock_in: column == PHASE && columns.waves.is_some_and(|waves| !waves.after_flash),
            column,
        })
    }

    /// The cell that tells a map from the others.
    pub fn key_of(&self, map: &Map) -> Option<ArrayRef> {
        let keys = map.batch().column_by_name(self.key.as_ref()?.name())?;
        // A slice would keep the whole column in memory.
        take(keys, &UInt32Array::from(vec![0]), None).ok()
    }

    /// The searched column. The phase of a wave that is lost in the noise is no value.
    pub fn image(&self, map: &Map) -> Result<AnyMap, ArrowError> {
        let is_angle = self.unit.as_deref() == Some("deg");
        let mut values =
            Vec::from_iter(map.image(&self.column)?.into_iter().map(|value| value as f32));
        let flags = if is_angle { map.flags() } else { Vec::new() };
        let lost =
            values.iter_mut().zip(flags).filter(|(_, flag)| flag.codes.contains(Code::WithinNoise));
        lost.for_each(|(phase, _)| *phase = f32::NAN);
        Ok(AnyMap { values, is_angle })
    }
}

/// A lock-in's map.
pub fn wave(map: &Map) -> Result<Wave, ArrowError> {
    let (sizes, phases, flags) = (map.image("amplitude")?, map.image(PHASE)?, map.flags());
    let value = |(&size, &phase): (&f64, &f64)| {
        Complex32::from_polar(size as f32, phase.to_radians() as f32)
    };
    let uncertainties = map.image("amplitude_uncertainty").unwrap_or_default();
    let frequency =
        map.frequency().map_or(map.key.unwrap_or(f64::NAN), |frequency| frequency.value);
    Ok(Wave {
        frequency,
        doubt: map.frequency().err(),
        values: sizes.iter().zip(&phases).map(value).collect(),
        significant: flags
            .iter()
            .map(|flag| flag.measured && !flag.codes.contains(Code::WithinNoise))
            .collect(),
        clipped: flags.iter().map(|flag| flag.codes.contains(Code::Saturated)).collect(),
        noise: median(uncertainties).unwrap_or(0.0),
    })
}
