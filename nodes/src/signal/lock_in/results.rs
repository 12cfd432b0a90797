//! What a lock-in's port `results` says of one tone.

use thermopipe_physics::methods::lock_in::{Slip, Verdict};
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::traces::Channel;
use thermopipe_schemas::{Code, Doubt, Header};

use super::columns::ToneMap;

/// The quantity that sums up an image.
pub const AMPLITUDE_RMS: &str = "amplitude_rms";

/// Whether the image as a whole is modulated. `gain` is what smoothing has left of the tone.
pub fn of_image(verdict: &Verdict, map: &ToneMap, maps: &Header, gain: f64) -> Measurement {
    let reason = match verdict {
        Verdict { pixels: 0, .. } => {
            Code::NoPixels.saying("every pixel is clipped or not a number")
        }
        Verdict { modulated, slip: Some(slip), .. } if !(*modulated && slip.is_followed()) => {
            off_frequency(slip)
        }
        Verdict { modulated: false, .. } => Code::NoModulation.saying(
            "no modulation above the noise at this frequency: check it, or set it to `auto`",
        ),
        Verdict { amplitude, uncertainty, shared_uncertainty, .. } => {
            let noise = uncertainty * maps.smoothing.pixels_sharing_noise.sqrt();
            let noise = ("noise", noise.hypot(*shared_uncertainty) / gain);
            let followed = ("measured_frequency", map.shared.gain * amplitude / gain);
            let budget = [noise, ("model", verdict.bias_uncertainty / gain)]
                .into_iter()
                .chain(verdict.slip.map(|_| followed));
            let result = Measurement::new(AMPLITUDE_RMS, maps.unit(), amplitude / gain, budget);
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
        Some(Code::OffFrequency) => doubt_of(verdict),
        Some(code) if !flag.measured || code == Code::WithinNoise => Some(code.into()),
        _ => doubt_of(verdict),
    };
    let result = |quantity, unit, value: f64, noise: f64, holds: bool| match &doubt {
        Some(reason) if !holds => Measurement::none(quantity, unit, reason),
        _ => Measurement::new(quantity, unit, value, [("noise", noise)]).doubted(&doubt),
    };
    // The phase of noise is no value.

    let has_phase = flag.measured && !flag.codes.contains(Code::WithinNoise);
    [
        result(
            "amplitude",
            &channel.unit,
            images.amplitude[place],
            images.amplitude_uncertainty[place],
            flag.measured,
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

fn off_frequency(slip: &Slip) -> Doubt {
    let digits = (-slip.uncertainty.log10()).ceil().clamp(1.0, 7.0) as usize;
    if slip.is_vibration {
        let (message, remedy) = (Code::Vibration.message(), Code::Vibration.remedy());
        return Code::Vibration
            .saying(format!("{message}, at {:.digits$} Hz: {remedy}", slip.frequency));
    }
    let outcome = match slip.is_followed() {
        true => "which is allowed for",
        false => "too far off to be followed",
    };
    Code::OffFrequency.saying(format!(
        "the signal is at {:.digits$} Hz, {outcome}: state that frequency, or `auto`, or give a \
         `reference`",
        slip.frequency
    ))
}
