//! What `pipe plan` tells of any model: the fit of its own curve, with the stated noise.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::de::MapAccess;
use thermopipe_physics::numerics::curve_fit::{Recording, Sampling, TimeFit, Unknown};
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{Frequency, Length, Time};

use super::fields::{Fields, With};
use super::gather::{MAX_TIMES, Moment};
use super::prepared::Prepare;
use crate::api::curve::explained;
use crate::api::experiment::{Experiment, Forecast, positive};
use crate::api::formulas::Constant;
use crate::api::model::{Data, Derived};
use crate::{Refusal, Resolver};

#[derive(Default, JsonSchema)]
pub(super) struct Settings {
    /// That of one value of the trace or the pixel, such as `20mK`.
    #[schemars(required)]
    noise: Option<Constant>,
    /// Values in a second.
    #[schemars(required)]
    frame_rate: Option<Quantity<Frequency>>,
    /// How long is recorded.
    #[schemars(required)]
    duration: Option<Quantity<Time>>,
    /// When that begins. The default is 0 s.
    from: Option<Quantity<Moment>>,
    /// The size of a pixel on the sample, for a model that needs it.
    pixel: Option<Quantity<Length>>,
    /// The parameters' true values, as in `{tau: 2s}`. The default is each one's start.
    #[schemars(default)]
    truth: Option<BTreeMap<String, Constant>>,
}

impl Fields for Settings {
    fn read<'de, A: MapAccess<'de>>(&mut self, key: &str, map: &mut A) -> Result<bool, A::Error> {
        match key {
            "noise" => self.noise = map.next_value()?,
            "frame_rate" => self.frame_rate = map.next_value()?,
            "duration" => self.duration = map.next_value()?,
            "from" => self.from = map.next_value()?,
            "pixel" => self.pixel = map.next_value()?,
            "truth" => self.truth = map.next_value()?,
            _ => return Ok(false),
        }
        Ok(true)
    }
}

impl<M: Prepare> Experiment for With<Settings, M> {
    const MODEL: &'static str = M::NAME;

    fn forecast(self, files: &dyn Resolver) -> Result<Vec<Forecast>, Refusal> {
        let With { own, model } = self.opened(files)?;
        let Settings {
            noise: Some(noise),
            frame_rate: Some(rate),
            duration: Some(duration),
            from,
            pixel,
            truth,
        } = own
        else {
            return Err(Refusal::new(
                "a setting is missing",
                "give `noise`, `frame_rate` and `duration`",
            ));
        };
        let unit = noise.unit.map(|unit| unit.to_string()).unwrap_or_default();
        let noise = positive("noise", noise.value.value)?;
        let stated =
            [("frame_rate", Some(rate.measured())), ("pixel", pixel.map(Quantity::measured))];
        let quantities = stated
            .into_iter()
            .filter_map(|(name, value)| Some((name.to_owned(), value?)))
            .collect();
        let model = model.prepare(&Data { unit: &unit, quantities: &quantities })?;
        let truth = model.values(&truth.unwrap_or_default())?;

        let count = (duration.si() * rate.si()).round();
        if count > MAX_TIMES[0] as f64 {
            return Err(Refusal::new(
                format!("that makes {count} values, and a fit takes {}", MAX_TIMES[0]),
                "lower `frame_rate`, and `noise` with it",
            ));
        }
        let times = (0..count as usize)
            .map(|frame| from.map_or(0.0, Quantity::si) + (frame as f64 + 0.5) / rate.si());
        if model.transient.is_some() {
            return Ok(super::shots::forecast(&model, &truth, times.collect(), noise));
        }
        let parameters = model.parameters.iter().zip(&truth).map(|(parameter, &start)| {
            (
                if parameter.is_fitted() {
                    Unknown { start, ..parameter.unknown }
                } else {
                    Unknown::known(start)
                },
                parameter.role,
            )
        });
        let recording = Recording {
            sampling: Sampling::new(times.collect(), &[], Vec::new()),
            parameters: parameters.collect(),
            clock_uncertainty: 0.0,
            origin_within: 0.0,
            baseline_count: None,
        };
        let (found, sensitivities) = TimeFit::new(model.curve.as_ref(), recording).forecast(noise);
        let line = |Derived { name, unit, of }: &Derived| {
            // A forecast's unit lives as long as the program, which ends once it has printed them.
            let figure = Forecast::figure(name, unit.clone().leak(), of(&truth));
            let place = model.parameters.iter().position(|parameter| parameter.name == *name);
            let sensitivity =
                place.map_or(f64::NAN, |place| sensitivities[place] * truth[place].abs());
            match &found {
                Ok(found) => figure.measured(sensitivity, found.derive(&**of).0.uncertainty()),
                Err(failure) => figure.noted(explained(failure, &model.quoted_names())),
            }
        };
        Ok(model.results.iter().map(line).collect())
    }
}
