//! A profile as rows of `results` and of `profile`.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field, Schema};
use thermopipe_physics::methods::depth::{Point, Profile, Reading, Shape};
use thermopipe_schemas::Code;
use thermopipe_schemas::Doubt;
use thermopipe_schemas::doubts;
use thermopipe_schemas::results::{Measurement, Place};
use thermopipe_schemas::spectra::{Origin, origin_columns, origin_fields};
use thermopipe_schemas::{Header, Kind, Measured, field_with_unit};

/// A sample that is seen no deeper than this share of its thickness is opaque.
const OPAQUE: f64 = 0.05;
/// A gradient or a hot layer's rise counts as found at this many standard uncertainties.
const SIGNIFICANT: f64 = 3.0;

/// What turns a profile into rows.
pub(crate) struct Report {
    pub shape: Shape,
    /// As shares of the thickness, as is the reach.
    pub depths: Vec<f64>,
    pub reach: f64,
    pub thickness: Measured,
    pub heat_flux: Option<Measured>,
    pub is_one_material: bool,
}

pub(super) fn profile_header() -> Header {
    let values = [
        field_with_unit("depth", "m", false),
        field_with_unit("temperature", "K", true),
        field_with_unit("uncertainty", "K", true),
        field_with_unit("resolution", "m", true),
        Field::new("status", DataType::Utf8, false),
        Field::new("note", DataType::Utf8, true),
        doubts::field(),
    ];
    let keys = [Field::new("node", DataType::Utf8, false)].into_iter().chain(origin_fields());
    Header::new(Kind::Profiles, Arc::new(Schema::new(keys.chain(values).collect::<Vec<_>>())))
}

/// Results have no columns for a place on the sample, so it joins the sample's name.
pub(super) fn place(origin: &Origin) -> Place {
    let mut words: Vec<String> = origin.sample.iter().cloned().collect();
    if let Some([row, column]) = origin.pixel {
        words.push(format!("row={row} col={column}"));
    } else {
        let millimetres =
            |(axis, at): (&str, Option<f64>)| Some(format!("{axis}={}mm", (at? * 1e3) as f32));
        words.extend(["x", "y"].into_iter().zip(origin.place).filter_map(millimetres));
    }
    Place {
        time: origin.time,
        position: None,
        sample: (!words.is_empty()).then(|| words.join(" ")),
    }
}

fn measurement(quantity: &str, unit: &str, reading: Result<Reading, Doubt>) -> Measurement {
    match reading {
        Ok(Reading { value, budget }) => crate::api::scale::plausible(
            Measurement::new(quantity, unit, value, budget),
            quantity,
            unit,
        ),
        Err(reason) => Measurement::none(quantity, unit, reason),
    }
}

impl Report {
    /// Why depths beyond the reach have no value, or a doubtful one.
    fn blindness(&self) -> Doubt {
        let reach = self.reach * self.thickness.value * 1e6;
        Code::Opaque.saying(match self.reach < OPAQUE {
            true => format!(
                "the sample is opaque at these wavelengths, which see only its first {reach:.1} um: \
                 add some that it transmits"
            ),
            false => format!("the spectrum sees only the first {reach:.0} um; the rest is assumed"),
        })
    }

    pub fn results(&self, found: &Result<Profile, Doubt>) -> Vec<Measurement> {
        let found = found.as_ref().map_err(Doubt::clone);
        let parameter = |index: usize| match found.clone()? {
            _ if self.reach < OPAQUE => Err(self.blindness()),
            profile => Ok(profile.parameters[index].clone()),
        };
        let partly_seen = (OPAQUE..1.0).contains(&self.reach).then(|| self.blindness());
        let inner = match self.shape {
            Shape::Linear => self.line(parameter(1)),
            Shape::Gaussian => self.hot_layer(parameter(1), parameter(2)),
            _ => Vec::new(),
        };
        let surface = found.clone().map(|profile| profile.surface.clone());
        let freedom = found.clone().map(|it| Reading { value: it.freedom, budget: Vec::new() });
        let doubts = found.map_or(&[][..], |profile| &profile.doubts);
        [measurement("surface_temperature", "K", surface)]
            .into_iter()
            .chain(inner.into_iter().map(|row| row.doubted(&partly_seen)))
            .chain([measurement("degrees_of_freedom", "1", freedom)])
            .map(|row| if row.value().is_some() { row.doubted(doubts) } else { row })
            .collect()
    }

    /// A reading in shares of the thickness to a `power`, in metres to that power.
    fn in_metres(&self, reading: &Reading, power: i32) -> Reading {
        let mut reading = reading.times(self.thickness.value.powi(power));
        // A wrong thickness both misleads the fit and scales its answer; the two errors add.
        let scaling = -f64::from(power) * reading.value * self.thickness.relative_uncertainty();
        let lines = reading.budget.iter_mut();
        lines.filter(|line| line.0 == "thickness").for_each(|line| line.1 += scaling);
        reading
    }

    fn line(&self, rise: Result<Reading, Doubt>) -> Vec<Measurement> {
        let gradient = rise.map(|rise| self.in_metres(&rise, -1));
        let conductivity = self.heat_flux.map(|flux| {
            let conductivity = gradient.clone().and_then(|gradient| {
                if gradient.value.abs() < SIGNIFICANT * gradient.uncertainty() {
                    return Err(Code::WeakSignal
                        .saying("the gradient is too uncertain: raise the heat flux"));
                }
                let value = flux.value / gradient.value.abs();
                let mut conductivity = Reading { value, ..gradient.times(value / gradient.value) };
                conductivity.add("heat_flux", value * flux.relative_uncertainty());
                Ok(conductivity)
            });
            let mixed = (!self.is_one_material)
                .then_some(Code::NotUniform.saying("it is a mean over several materials"));
            measurement("conductivity", "W/m/K", conductivity).doubted(mixed)
        });
        [measurement("gradient", "K/m", gradient)].into_iter().chain(conductivity).collect()
    }

    fn hot_layer(
        &self,
        rise: Result<Reading, Doubt>,
        centre: Result<Reading, Doubt>,
    ) -> Vec<Measurement> {
        let is_faint = rise.as_ref().is_ok_and(|it| it.value < SIGNIFICANT * it.uncertainty());
        let doubt = is_faint.then_some(
            Code::Insensitive.saying("the spectrum hardly fixes the hot layer's rise and width"),
        );
        let depth = centre.map(|centre| self.in_metres(&centre, 1));
        let rows = [measurement("peak_rise", "K", rise), measurement("peak_depth", "m", depth)];
        rows.map(|row| row.doubted(&doubt)).into()
    }

    /// The temperature at one of the depths, if there is one, and the reason or the doubts.
    pub fn point<'a>(
        &self,
        found: &'a Result<Profile, Doubt>,
        index: usize,
    ) -> (Option<&'a Point>, Option<Doubt>) {
        let unseen = (self.depths[index] > self.reach).then(|| self.blindness());
        match found {
            Err(reason) => (None, Some(reason.clone())),
            Ok(_) if unseen.is_some() && self.reach < OPAQUE => (None, unseen),
            Ok(profile) => (
                profile.points.get(index),
                Doubt::merged(profile.doubts.iter().cloned().chain(unseen)),
            ),
        }
    }

    pub(super) fn profiles(
        &self,
        node: &str,
        origins: &[Origin],
        found: &[Result<Profile, Doubt>],
    ) -> Result<RecordBatch, ArrowError> {
        let (count, thickness) = (self.depths.len(), self.thickness.value);
        let points = found.iter().flat_map(|it| (0..count).map(move |at| self.point(it, at)));
        let points: Vec<_> = points.collect();
        let numbers = |of: &dyn Fn(&Point) -> f64| -> ArrayRef {
            Arc::new(points.iter().map(|(point, _)| point.map(of)).collect::<Float64Array>())
        };
        let statuses = points.iter().map(|point| match point {
            (None, _) => "none",
            (_, Some(_)) => "warn",
            _ => "ok",
        });
        let depths = found.iter().flat_map(|_| self.depths.iter().map(|depth| depth * thickness));
        let mut columns: Vec<ArrayRef> =
            vec![Arc::new(StringArray::new_repeated(node, points.len()))];
        columns.extend(origin_columns(origins, count));
        columns.extend([
            Arc::new(depths.collect::<Float64Array>()) as ArrayRef,
            numbers(&|point| point.temperature.value),
            numbers(&|point| point.temperature.uncertainty()),
            numbers(&|point| point.resolution * thickness),
            Arc::new(statuses.map(Some).collect::<StringArray>()),
            Arc::new(
                points
                    .iter()
                    .map(|(_, doubt)| doubt.as_ref().map(Doubt::note))
                    .collect::<StringArray>(),
            ),
            Arc::new(
                points
                    .iter()
                    .map(|(_, doubt)| Some(doubt.as_ref()?.codes().to_string()))
                    .collect::<StringArray>(),
            ),
        ]);
        RecordBatch::try_new(profile_header().schema, columns)
    }
}
