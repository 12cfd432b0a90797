//! A map of amplitudes and one of phases, as camera software exports them.

use std::f64::consts::TAU;

use thermopipe_formats::Description;

use super::Waves;
use crate::sources::recording::{Recording, to_f64};
use crate::{Refusal, Resource};

/// A file's only image.
fn image(mut recording: Recording, field: &str) -> Result<(Description, Vec<f64>), Refusal> {
    let mut described = recording.description().clone();
    let first = recording
        .read(1, &mut described.warnings)
        .map_err(|error| Refusal::from(error).at(field))?;
    let Some(pixels) = first.filter(|_| described.frame_count == Some(1)) else {
        let message = format!("{} holds more than one image", recording.path().display());
        return Err(
            Refusal::new(message, "give two maps, or a recording without `phase`").at(field)
        );
    };
    Ok((described, to_f64(&pixels)))
}

pub(super) fn read(amplitudes: Recording, phases: &Resource) -> Result<Waves, Refusal> {
    let phases = Recording::open(phases, &[]).map_err(|error| Refusal::from(error).at("phase"))?;
    let ((first, amplitudes), (second, phases)) =
        (image(amplitudes, "path")?, image(phases, "phase")?);
    let is_angle = |of: &Description| matches!(of.unit.as_deref(), Some("deg" | "rad"));
    let differ = first.frequency.zip(second.frequency).is_some_and(|(a, b)| a != b);
    if (first.height, first.width) != (second.height, second.width) || differ {
        let remedy = "give the two maps of one measurement";
        return Err(Refusal::new("the maps differ in size or frequency", remedy).at("phase"));
    } else if is_angle(&first)
        || amplitudes.iter().any(|&it| it < 0.0)
        || second.unit.is_some() && !is_angle(&second)
    {
        let remedy = "give the amplitudes as the input, and the phases as `phase`";
        return Err(Refusal::new("the maps are not one of amplitudes and one of phases", remedy)
            .at("phase"));
    }
    let mut notes = [first.warnings, second.warnings].concat();
    let in_radians = second.unit.map_or_else(
        || {
            let small = !phases.iter().any(|phase| phase.abs() > 1.01 * TAU);
            notes.push(format!(
                "the phases are taken as {}, from their size",
                if small { "radians" } else { "degrees" }
            ));
            small
        },
        |unit| unit == "rad",
    );
    let (unit, size) = match first.unit.as_deref() {
        Some("mK") => ("K", 1e-3),
        Some("K" | "degC") => ("K", 1.0),
        _ => ("counts", 1.0),
    };
    Ok(Waves {
        shape: (first.height, first.width),
        unit: unit.into(),
        amplitudes: amplitudes.into_iter().map(|amplitude| amplitude * size).collect(),
        degrees: phases
            .into_iter()
            .map(|it| if in_radians { it.to_degrees() } else { it })
            .collect(),
        distances: None,
        frequency: first.frequency.or(second.frequency),
        notes,
    })
}
