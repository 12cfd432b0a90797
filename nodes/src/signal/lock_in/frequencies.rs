//! The field `frequency`, and the frequencies that cannot be measured.

use std::borrow::Cow;
use std::fmt;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::de::{self, Deserialize, Deserializer, SeqAccess};
use thermopipe_physics::methods::lock_in::aliasing::{Alias, first_clash};
use thermopipe_physics::methods::lock_in::{Settings, tones};
use thermopipe_schemas::units::Frequency;
use thermopipe_schemas::{Header, Measured, Quantity};

use crate::Refusal;

/// Each takes 16 bytes a pixel, and a map.
const MAX_TONES: usize = 64;

/// A tone of which smoothing leaves less is refused, since what leaks in from elsewhere would be
/// magnified with it.
const LEAST_GAIN: f64 = 0.2;

/// The stated frequencies; none for `auto`.
#[derive(Debug)]
pub(super) struct Frequencies(pub Vec<Measured>);

impl<'de> Deserialize<'de> for Frequencies {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor)
    }
}

struct Visitor;

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Frequencies;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a frequency such as `2Hz`, a list of them, or `auto`")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Frequencies, E> {
        if text.trim().eq_ignore_ascii_case("auto") {
            return Ok(Frequencies(Vec::new()));
        }
        Ok(Frequencies(vec![text.parse::<Quantity<Frequency>>().map_err(E::custom)?.measured()]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Frequencies, A::Error> {
        let mut frequencies = Vec::new();
        while let Some(frequency) = items.next_element::<Quantity<Frequency>>()? {
            frequencies.push(frequency.measured());
        }
        if frequencies.is_empty() {
            return Err(de::Error::custom("the list is empty; give a frequency, or `auto`"));
        }
        Ok(Frequencies(frequencies))
    }
}

impl JsonSchema for Frequencies {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "frequencies".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        let one = generator.subschema_for::<Quantity<Frequency>>();
        json_schema!({"anyOf": [one, {"type": "array", "items": one, "minItems": 1}]})
    }
}

/// Whether enough of a tone is left to tell what it was before `input` was smoothed.
pub(super) fn survives(frequency: f64, input: &Header) -> bool {
    input.smoothing.gain(frequency) >= LEAST_GAIN
}

/// Refuses what the frames of `input` cannot tell apart.
pub(super) fn check(settings: &Settings, input: &Header) -> Result<(), Refusal> {
    let refuse = |message: String, remedy: &str| Err(Refusal::new(message, remedy).at("frequency"));
    let count = settings.frequencies.len().max(1) * settings.harmonics;
    if count > MAX_TONES {
        let message = format!("with their harmonics, these are {count} frequencies");
        return refuse(message, &format!("give one lock-in at most {MAX_TONES}"));
    }
    if settings.four_image && count > 1 {
        let message = "the four-image form takes one frequency".into();
        return refuse(message, "give one, or use the method `best`");
    }
    let Some(Measured { value: rate, .. }) = input.quantity("frame_rate") else { return Ok(()) };
    let tones = tones(&settings.frequencies, settings.harmonics);
    let frequencies: Vec<f64> = tones.iter().map(|tone| tone.frequency).collect();
    if let Some(lost) = frequencies.iter().find(|&&frequency| !survives(frequency, input)) {
        return refuse(
            format!("averaging, filtering or the exposure has left too little of {lost} Hz"),
            "smooth over fewer frames, or shorten the exposure",
        );
    }
    let Some((frequency, alias)) = first_clash(&frequencies, rate, input.frame_count) else {
        return Ok(());
    };
    let alias = match alias {
        Alias::Other(other) if other == frequency => {
            return refuse(format!("{frequency} Hz is listed twice"), "list it once");
        }
        Alias::Zero => "zero, so it looks like a constant".into(),
        Alias::HalfRate => "half the frame rate, where its phase cannot be seen".into(),
        Alias::Other(other) => format!("{} Hz, so the two look alike", other as f32),
    };
    let (what, remedy) = match settings.frequencies.contains(&frequency) {
        true => ("", "change the frequency or the frame rate a little"),
        false => ("the harmonic ", "fit fewer harmonics, or change the frame rate a little"),
    };
    let (frequency, rate) = (frequency as f32, rate as f32);
    refuse(format!("at {rate} frames/s, {what}{frequency} Hz aliases onto {alias}"), remedy)
}
