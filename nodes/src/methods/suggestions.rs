//! Which shipped pipelines suit a way of heating.

use serde::Serialize;
use thermopipe_physics::methods::survey::{Course, Heating, Reach};

/// More tones than this are the harmonics of one, folded back by a slow camera.
const MOST_TONES: usize = 4;

/// A pipeline that may measure a recording.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Suggestion {
    /// Its name.
    pub pipeline: &'static str,
    /// When it is the right one.
    pub purpose: &'static str,
    /// The values of its parameters that the data show.
    pub settings: Vec<(&'static str, String)>,
}

/// The likeliest first. Tones are in hertz only if the recording `is_timed`.
pub fn suggestions(heating: &Heating, is_timed: bool) -> Vec<Suggestion> {
    let offer = |pipeline, purpose, settings: &[(&'static str, &str)]| {
        let settings = settings.iter().map(|&(name, value)| (name, value.into())).collect();
        Suggestion { pipeline, purpose, settings }
    };
    let flaws = offer("pulsed_ndt", "Flaws below a surface that was flashed or lit", &[]);
    let front = offer(
        "flash_diffusivity",
        "Diffusivity of a plate, from its flashed face",
        &[("face", "front")],
    );
    let rear = offer("flash_diffusivity", "Diffusivity of a plate, from its rear face", &[]);
    let spreading = offer("pulsed_spot", "In-plane diffusivity, from a spot that spreads", &[]);
    // The frequency that this one shows is a beat, and not its `frequency`.
    let beat = offer("heterodyne", "In-plane diffusivity, if the laser outpaces the camera", &[]);
    let waves = |frequency: &str| {
        [
            offer("lock_in_ndt", "Flaws under a lamp, or hot spots", &[("frequency", frequency)]),
            offer("lock_in", "Maps of amplitude and phase", &[("frequency", frequency)]),
        ]
    };
    match (heating.reach, &heating.course) {
        (Reach::Spot, Course::Pulses) => [beat].into_iter().chain(waves("")).collect(),
        (Reach::Area, Course::Pulses) => waves("").into(),
        (Reach::MovingSpot, _) => vec![
            offer(
                "lab_cvfs",
                "In-plane diffusivity along the laser's track",
                &[("moving", "laser")],
            ),
            offer("raster_cvfs", "A map of diffusivity, from many tracks", &[]),
        ],
        (Reach::Spot, Course::Lasting) => vec![
            offer("inline_cvfs", "Diffusivity along a product on a belt", &[]),
            offer(
                "lab_cvfs",
                "In-plane diffusivity of a sample that moves",
                &[("moving", "sample")],
            ),
        ],
        (Reach::Spot, Course::Pulse) => vec![spreading, flaws],
        (Reach::Area, Course::Pulse) => vec![flaws, front, rear],
        (Reach::Area, Course::Lasting) => vec![rear, flaws],
        (reach, Course::Tones(tones)) => {
            let hertz = |tone: &f64| if is_timed { format!("{tone}Hz") } else { "auto".into() };
            let one = hertz(&tones[0]);
            let all = match is_timed && (2..=MOST_TONES).contains(&tones.len()) {
                true => format!("[{}]", tones.iter().map(hertz).collect::<Vec<_>>().join(", ")),
                false => one.clone(),
            };
            let [flaws, maps] = waves(&all);
            let slopes = offer(
                "lock_in_slopes",
                "Diffusivity around a modulated source",
                &[("frequency", &one)],
            );
            // Its tone is the chopper's, and not its `frequency`.
            let chopped = offer("thermotransmittance", "A heated wafer in a chopped beam", &[]);
            match reach {
                Reach::Area => vec![flaws, maps, slopes, chopped],
                _ => vec![slopes, flaws, maps, beat],
            }
        }
    }
}
