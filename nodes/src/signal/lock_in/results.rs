//! What a lock-in's port `results` says of one tone.

use thermopipe_physics::methods::lock_in::{Slip, Verdict};
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::traces::Channel;
use thermopipe_schemas::{Code, Doubt, Header};

use super::columns::ToneMap;

/// The quantity that sums up an image.
pub const AMPLITUDE_RMS: &str = "amplitude_rms";

/// Whether the image as a whole is modulated. `gain` is what smoothing has left of the tone.
pub fn of_image(verdict: &Verdict, maps: &Header, gain: f64) -> Measurement {
    let reason = match verdict {
        Verdict { pixels: 0, .. } => {
            Code::NoPixels.saying("every pixel is saturated or not a number")
        }
        Verdict { modulated: false, slip: Some(slip), .. } => off_frequency(slip),
        Verdict { modulated: false, .. } => Code::NoModulation.saying(
            "no modulation above the noise at this frequency: check it, or set it to `auto`",
        ),
        Verdict { amplitude, uncertainty, .. } => {
            let noise = uncertainty * maps.smoothing.pixels_sharing_noise.sqrt();
            let result = Measurement::new(
                AMPLITUDE_RMS,
                maps.unit(),
                amplitude / gain,
                [("noise", noise / gain)],
            );
            return result.doubted(doubt_of(verdict));
        }
    };
    Measurement::none(AMPLITUDE_RMS, maps.unit(), reason)
}

/// The amplitude and the phase of the channel at `place`.
pub fn of_channel(
    map: &ToneMap,
    verdict: &Verdict,
    place: usize,
    channel: &Channel,
) -> [Measurement; 2] {
    let (images, flag) = (&map.images, map.flags[place]);
    let doubt = match flag.codes.iter().next() {
        Some(code) if !flag.measured || code == Code::WithinNoise => Some(code.into()),
        _ => doubt_of(verdict),
    };
    let result = |quantity, unit, value: f64, noise: f64, holds: bool| match &doubt {
        Some(reason) if !holds => Measurement::none(quantity, unit, reason),
        _ => Measurement::new(quantity, unit, value, [("noise", noise)]).doubted(&doubt),
    };
    // Off its frequency a tone loses amplitude and phase, and the phase of noise is no value.
    let has_amplitude = flag.measured && verdict.slip.is_none();
    let has_phase = has_amplitude && !flag.codes.contains(Code::WithinNoise);
    [
        result(
            "amplitude",
            &channel.unit,
            images.amplitude[place],
            images.amplitude_uncertainty[place],
            has_amplitude,
        ),
        result("phase", "deg", images.phase[place], images.phase_uncertainty[place], has_phase),
    ]
}

fn doubt_of(verdict: &Verdict) -> Option<Doubt> {
    let leakage = verdict.overshadowed.then(|| {
        Code::Leakage.saying(
            "a stronger signal was not fitted, and leaks into the map: check the frequency, add \
             the other ones, or skip the warm-up",
        )
    });
    verdict.slip.as_ref().map(off_frequency).or(leakage)
}

fn off_frequency(&Slip { frequency, uncertainty, loss }: &Slip) -> Doubt {
    let digits = (-uncertainty.log10()).ceil().clamp(1.0, 7.0) as usize;
    Code::OffFrequency.saying(format!(
        "the signal is at {frequency:.digits$} Hz, so its amplitude comes out {:.1} % low and its \
         phase is shifted: state that frequency, or `auto`, or give a `reference`",
        100.0 * loss
    ))
}
