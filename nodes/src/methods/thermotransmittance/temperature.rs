//! The `transmittance-temperature` node: temperature against time, once κ is known.

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::lock_in::design::Design;
use thermopipe_physics::methods::lock_in::{Demodulator, Maps};
use thermopipe_physics::methods::thermotransmittance::lit_level;
use thermopipe_schemas::units::{PerKelvin, Ratio, Time};
use thermopipe_schemas::{Code, Flag};
use thermopipe_schemas::{Header, Kind, Measured, Quantity, field_with_unit, maps};

use crate::api::fields::share;
use crate::api::images::{frames_of, shape_of};
use crate::signal::lock_in::columns::flag_of;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

/// A mean, a slope and their scatter need this many frames.
const MIN_FRAMES: f64 = 4.0;
/// The share by which a real lamp's level drifts from the baseline. By Wien's law, a source at
/// 1000 K that is held to 0.3 K changes so much at 4 µm.
const LAMP_STABILITY: f64 = 1e-3;
/// The same for a scene. The shipped one's lamp walks so far in four periods of its heater.
const SCENE_LAMP_STABILITY: f64 = 2e-4;

/// Turns a transmitted beam into maps of the temperature's rise: ΔT = (A/A₀ − 1)/κ.
///
/// A₀ is each pixel's mean over the `baseline`, at the start of the recording.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TransmittanceTemperatureConfig {
    /// The relative change of the transmittance per kelvin, such as `-5.2e-4 ± 2%`.
    kappa: Quantity<PerKelvin>,
    /// The time that is averaged into one map.
    interval: Quantity<Time>,
    /// The time whose mean temperature counts as zero. The default is one `interval`.
    baseline: Option<Quantity<Time>>,
    /// The standard uncertainty of the lamp's level, as a share of it. The default is 0.1%, and 0.02%
    /// for a scene.
    lamp_stability: Option<Quantity<Ratio>>,
}

impl NodeConfig for TransmittanceTemperatureConfig {
    const TYPE: &'static str = "transmittance-temperature";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("maps", Kind::Maps)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        if self.kappa.si() == 0.0 {
            let remedy = "give the `kappa` that the pipeline `thermotransmittance` measured";
            return Err(Refusal::new("a κ of zero tells no temperature", remedy).at("kappa"));
        }
        let (interval, baseline) =
            (self.interval.si(), self.baseline.unwrap_or(self.interval).si());
        let shortest = input.quantity("frame_rate").map_or(0.0, |rate| MIN_FRAMES / rate.value);
        for (field, time) in [("interval", interval), ("baseline", baseline)] {
            if time < shortest {
                let message = format!("{time} s hold fewer than {MIN_FRAMES} frames of the beam");
                return Err(
                    Refusal::new(message, format!("give {} s or more", shortest as f32)).at(field)
                );
            }
        }
        let lamp_stability = match self.lamp_stability {
            Some(stated) => share("lamp_stability", stated)?,
            None if context.is_simulated() => SCENE_LAMP_STABILITY,
            None => LAMP_STABILITY,
        };
        let values = ["temperature_rise", "temperature_rise_uncertainty"];
        let values = values.map(|name| field_with_unit(name, "K", true));
        let header = maps::header(input, values.into_iter().chain(Flag::fields()));
        let node = Thermometer {
            name: context.name().into(),
            header: header.clone(),
            shape: shape_of(input)?,
            kappa: self.kappa.measured(),
            lamp_stability,
            colour: input.smoothing.noise_colour(0.0),
            stretch: None,
            reference: None,
            has_spoken: false,
            interval,
            baseline,
        };
        let planned = Planned::node(node, vec![header]);
        Ok(match self.lamp_stability {
            Some(_) => planned,
            None => planned.note(format!(
                "the lamp is taken as steady to {}%, which reads as {:.2} K; if you know better, set \
                 `lamp_stability`",
                100.0 * lamp_stability,
                lamp_stability / self.kappa.si().abs()
            )),
        })
    }
}

struct Thermometer {
    name: String,
    header: Header,
    shape: Shape,
    kappa: Measured,
    lamp_stability: f64,
    /// The variance of a mean, over what independent frames would give.
    colour: f64,
    interval: f64,
    baseline: f64,
    /// The interval's number, which is -1 for the baseline, and its frames.
    stretch: Option<(f64, Demodulator)>,
    /// The baseline's means, and the level above which they count as lit.
    reference: Option<(Maps, f64)>,
    /// Whether a map, or the reason for none, has been given.
    has_spoken: bool,
}

impl Thermometer {
    fn end_stretch(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some((number, stretch)) = self.stretch.take() else { return Ok(()) };
        let Ok(now) = stretch.finish(None) else { return Ok(()) };
        let pixels = 0..self.shape.pixel_count();
        if number < 0.0 {
            let level = lit_level(&pixels.map(|pixel| now.mean(pixel)).collect::<Vec<_>>());
            self.reference = Some((now, level));
            return Ok(());
        }
        let Some((start, level)) = &self.reference else { return Ok(()) };
        let rises: Vec<_> = pixels.map(|pixel| self.rise(start, *level, &now, pixel)).collect();
        let flags: Vec<Flag> = rises.iter().map(|rise| rise.err().unwrap_or(Flag::OK)).collect();
        let column =
            |at: usize| maps::values(rises.iter().map(|it| it.map_or(f64::NAN, |it| it[at])));
        let columns = [column(0), column(1)].into_iter().chain(Flag::columns(&flags)).collect();
        let size = (self.shape.height, self.shape.width);
        out.send(maps::batch(&self.header.schema, &self.name, Some(now.time()), size, columns)?);
        self.has_spoken = true;
        Ok(())
    }

    /// A pixel's rise and its standard uncertainty (Bourgès et al. 2023, Eq. 1).
    fn rise(&self, start: &Maps, level: f64, now: &Maps, pixel: usize) -> Result<[f64; 2], Flag> {
        if let Some(flaw) = start.flaw(pixel).or(now.flaw(pixel)) {
            return Err(flag_of(flaw));
        }
        let beam = start.mean(pixel);
        if beam <= level {
            return Err(Flag::none(Code::NoBeam));
        }
        let rise = (now.mean(pixel) / beam - 1.0) / self.kappa.value;
        let variance = |maps: &Maps| self.colour * maps.variance(pixel) / maps.frame_count();
        let relative =
            (variance(start) + variance(now)) / beam.powi(2) + self.lamp_stability.powi(2);
        let scale = rise * self.kappa.relative_uncertainty();
        Ok([rise, (relative / self.kappa.value.powi(2) + scale * scale).sqrt()])
    }
}

impl Node for Thermometer {
    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        for frame in frames_of(&batch)? {
            let number = ((frame.time - self.baseline) / self.interval + 1e-9).floor().max(-1.0);
            if self.stretch.as_ref().is_some_and(|(current, _)| *current != number) {
                self.end_stretch(out)?;
            }
            let begin = || (number, Demodulator::new(Design::default(), self.shape.pixel_count()));
            self.stretch.get_or_insert_with(begin).1.push(frame);
        }
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        self.has_spoken |= matches!(event, Event::Unmeasurable { .. });
        out.event(event);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.end_stretch(out)?;
        if !self.has_spoken {
            out.unmeasurable(Code::TooShort.saying(match self.reference {
                Some(_) => {
                    "the recording ends with the baseline: shorten that, or record for longer"
                }
                None => "the baseline holds too few frames of the beam: lengthen it",
            }));
        }
        Ok(())
    }
}
