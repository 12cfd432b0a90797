//! What is believed of an ordinary flash bench, and what is made of a shot before and after its fit.

use thermopipe_doubts::{Code, Doubt};

use super::{Face, FlashedSample, front, place, rear, stack};
use crate::numerics::curve_fit::shot::{Found, Guess, Prior, Survey, Trace};

/// Fewer samples cannot show a baseline, a rise and a loss, and test them.
const FEWEST_SAMPLES: usize = 20;
/// Lamps and lasers give 0.1 to 3 ms. This is both the mean and the deviation, in seconds.
const USUAL_PULSE: f64 = 1e-3;
/// The share by which a stated pulse's length is off.
const PULSE_DOUBT: f64 = 0.03;
/// It moves the centroid by a tenth of the length. A sawtooth moves it by a sixth.
const SHAPE_DOUBT: f64 = 0.4;
/// With no baseline to show it, the drift over the record is taken to be this share of the rise.
const USUAL_DRIFT: f64 = 0.003;
/// It is never fitted there, since it mimics the losses, and may reach this share.
const MOST_DRIFT: f64 = 0.1;
/// A baseline shows the drift if it lasts for this share of the record.
const LEAST_BASELINE: f64 = 0.04;
/// Translucent ceramics and glasses reach this at 1,000 °C.
const MOST_DIRECT_LIGHT: f64 = 0.2;
/// How far a beam may fall short of the rim, as a share of the diameter.
const BEAM_DOUBT: f64 = 0.25;
/// The relative doubt in the inverse of a diameter that is not stated: from 6 mm to a wide plate.
const DIAMETER_DOUBT: f64 = 0.6;
/// That in the width of a view that is not stated: from a spot to the whole face.
const VIEW_DOUBT: f64 = 0.35;
/// The time constants of a slow detector, and of glare that is not evident, in the signal's own.
const LONGEST_LAG: f64 = 0.5;
const GLARE_TIME: f64 = 0.8;
/// A gain that fits outside these shares is an amplifier's limit, or beyond what Wien's law follows.
const PLAUSIBLE_GAIN: std::ops::Range<f64> = -0.35..2.5;
/// The share by which a detector's gain may grow over the signal: 7 K do that at 4 µm.
const MOST_NONLINEARITY: f64 = 0.3;
/// Beyond these relative uncertainties a first-order budget no longer holds: for a whole shot, and
/// for one that has lost its top or its foot.
const MOST_UNCERTAINTY: [f64; 2] = [0.15, 0.04];
/// a·t/L² that the record must reach after the pulse. A rear face has then made 94 % of its rise,
/// and a front face is 11 % warmer than a half-space's.
const SHORTEST_RECORD: f64 = 0.35;
/// a·t/L² by which a front face must have been seen. It is then 17 % above its final level.
const LATEST_START: f64 = 0.25;
/// A flash that fits elsewhere by this share of L²/a moves a half-time by 1.5 %, and is reported.
const NOTABLE_SHIFT: f64 = 0.002;

/// What a face's trace shows at a glance.
#[derive(Debug, Clone)]
pub(super) struct Glance {
    pub baseline: f64,
    /// The greatest signal above that, which is negative if the detector's is.
    pub height: f64,
    /// The time in which the signal changes, in seconds.
    pub scale: f64,
    pub time_zero: Guess,
    /// About the time constant of glare, if that is evident.
    pub glare: Option<f64>,
    /// The likeliest comes first.
    pub starts: Vec<Start>,
    pub excuse: Option<Doubt>,
}

/// One way to explain a glance.
#[derive(Debug, Clone, Copy)]
pub(super) struct Start {
    /// L²/a.
    pub diffusion_time: f64,
    pub rise: f64,
    /// Another than the usual one.
    pub time_zero: Option<f64>,
    pub pulse: Option<f64>,
}

/// The value and the uncertainty of a parameter that has been stated.
pub(super) fn stated(guess: &Guess) -> Option<(f64, f64)> {
    if let Prior::Known(uncertainty) = guess.prior { Some((guess.mean, uncertainty)) } else { None }
}

pub(super) fn too_short() -> Doubt {
    Code::TooShort.saying("the record ends before the heat has crossed the sample: record until after the rear face's maximum, and state `pulse` if the heating was long")
}

pub(super) fn no_rise() -> Doubt {
    Code::NoHeating.saying("the trace shows no rise above its noise: check that the flash fired, and that the detector sees the sample")
}

pub(super) fn survey(
    sample: &FlashedSample,
    trace: &mut Trace,
    given: &[Guess],
) -> Result<Survey, Doubt> {
    let too_few = |trace: &Trace| trace.times.len() < FEWEST_SAMPLES;
    let few = || {
        Code::TooFewPoints
            .saying(format!("a shot needs {FEWEST_SAMPLES} samples or more: sample faster"))
    };
    if too_few(trace) {
        return Err(few());
    }
    let (rails, count) = (trace.rails(), trace.times.len());
    let mut unclipped = trace.clone();
    let clipped = unclipped.drop_clipped(rails);
    let fault = (clipped > 0).then(|| {
        Code::Saturated.saying(format!(
            "the detector clips in {clipped} of {count} samples, which are left out: lower the gain or the energy, or move the offset"
        ))
    });
    let glance = match sample.face {
        Face::Rear => rear::glance(trace, given),
        Face::Front => front::glance(trace, given),
    };
    let glance = glance.map_err(|reason| fault.clone().unwrap_or(reason))?;
    let times = trace.times.clone();
    trace.retain(|place, _| {
        unclipped.times.binary_search_by(|own| own.total_cmp(&times[place])).is_ok()
    });
    if too_few(trace) {
        return Err(fault.unwrap_or_else(few));
    }
    trace.drop_spikes();
    let usual = beliefs(sample, trace, given, &glance);
    let attempt = |start: &Start| {
        let mut guesses = usual.clone();
        let values: Vec<f64> = usual.iter().map(|guess| guess.mean).collect();
        let diffusivity = stack::diffusivity_for(start.diffusion_time, &values, sample.layers);
        guesses[place::DIFFUSIVITY] =
            Guess::new(diffusivity, Prior::None).within(diffusivity / 1e3, diffusivity * 1e3);
        guesses[place::RISE] = Guess::new(start.rise, Prior::Loose(100.0 * start.rise.abs()));
        for (place, other) in [(place::TIME_ZERO, start.time_zero), (place::PULSE, start.pulse)] {
            if let Some(other) = other {
                guesses[place] = Guess { mean: other, ..guesses[place].released(other) };
            }
        }
        guesses
    };
    Ok(Survey {
        attempts: glance.starts.iter().map(attempt).collect(),
        origin: glance.starts[0].time_zero.unwrap_or(glance.time_zero.mean),
        height: glance.height.abs(),
        most_uncertainty: MOST_UNCERTAINTY[usize::from(fault.is_some())],
        fault,
        excuse: glance.excuse,
    })
}

fn beliefs(sample: &FlashedSample, trace: &Trace, given: &[Guess], glance: &Glance) -> Vec<Guess> {
    let (mut guesses, height) = (given.to_vec(), glance.height.abs());
    let span = trace.times[trace.times.len() - 1] - trace.times[0];
    let flash = glance.starts[0].time_zero.unwrap_or(glance.time_zero.mean);
    guesses[place::BIOT] = Guess::new(0.05, Prior::Loose(10.0)).within(0.0, 100.0);
    guesses[place::BASELINE] = Guess::new(glance.baseline, Prior::Loose(10.0 * height));
    guesses[place::DRIFT] = match flash - trace.times[0] > LEAST_BASELINE * span {
        true => Guess::new(0.0, Prior::Loose(height / span)),
        false => {
            Guess::usual(0.0, USUAL_DRIFT * height / span, MOST_DRIFT * height / span).assumed()
        }
    };
    guesses[place::TIME_ZERO] = glance.time_zero;
    if sample.pulse.is_none() {
        let unstated = USUAL_PULSE.min(glance.scale / 2.0);
        let (pulse, doubt) = match stated(&given[place::PULSE]) {
            Some((pulse, 0.0)) => (pulse, PULSE_DOUBT * pulse),
            other => other.unwrap_or((unstated, unstated)),
        };
        guesses[place::PULSE] =
            Guess::usual(pulse, doubt, pulse.max(glance.scale)).within(0.0, f64::MAX);
        // One who states the length's uncertainty knows the centroid as well.
        let known = stated(&given[place::PULSE]).filter(|stated| stated.1 > 0.0);
        let shape =
            known.map_or(SHAPE_DOUBT, |(pulse, doubt)| SHAPE_DOUBT.min(4.0 * doubt / pulse));
        guesses[place::PULSE_SHAPE] = Guess::usual(0.0, shape, SHAPE_DOUBT).within(-1.0, 1.0);
    }
    guesses[place::BEAM] = match stated(&given[place::BEAM]) {
        Some(_) => given[place::BEAM].within(0.0, 1.0),
        None => Guess::usual(1.0, 0.0, BEAM_DOUBT).within(0.05, 1.0),
    };
    for (place, doubt, range) in [
        (place::INVERSE_DIAMETER, DIAMETER_DOUBT, [0.15, 4.0]),
        (place::SEEN, VIEW_DOUBT, [0.1, 1.0 / given[place::SEEN].mean]),
    ] {
        let usual = given[place].mean;
        if stated(&given[place]).is_none() {
            guesses[place] = Guess::usual(usual, doubt * usual, 0.0)
                .within(range[0] * usual, range[1] * usual)
                .assumed();
        }
    }
    guesses[place::SEEN].range[1] = 1.0;
    guesses[place::LAG] = Guess::usual(0.0, 0.0, LONGEST_LAG * glance.scale).within(0.0, f64::MAX);
    let glare = Guess::usual(0.0, 0.0, height);
    let fading = glance.glare.unwrap_or(GLARE_TIME * glance.scale);
    guesses[place::GLARE] = if glance.glare.is_some() {
        Guess::usual(0.0, 0.0, 30.0 * height).released(0.1 * glance.height)
    } else {
        glare
    };
    guesses[place::GLARE_TIME] =
        Guess::new(fading, Prior::Loose(3.0 * fading)).within(fading / 4.0, 30.0 * fading);
    let light = Guess::usual(0.0, 0.0, MOST_DIRECT_LIGHT).within(0.0, 10.0);
    // Its uncertainty is stated as the share of the signal that it adds at the top, which is half of it.
    let doubt = stated(&given[place::NONLINEARITY]).map_or(0.0, |stated| 2.0 * stated.1 / height);
    let gain =
        Guess::usual(0.0, doubt, MOST_NONLINEARITY / height).within(-3.0 / height, 3.0 / height);
    for (place, usual) in [(place::DIRECT_LIGHT, light), (place::NONLINEARITY, gain)] {
        guesses[place] = if stated(&given[place]).is_some() { usual } else { usual.released(0.0) };
    }
    guesses
}

/// Whether the record spans what the fit has found, and where that departs from what was stated.
pub(super) fn review(
    sample: &FlashedSample,
    trace: &Trace,
    found: &Found,
) -> Result<Vec<Doubt>, Doubt> {
    let values = found.values();
    let (crossing, zero, pulse) = (
        stack::diffusion_time(values, sample.layers),
        values[place::TIME_ZERO],
        values[place::PULSE],
    );
    if trace.times[trace.times.len() - 1] < zero + pulse / 2.0 + SHORTEST_RECORD * crossing {
        return Err(too_short());
    }
    let first_seen =
        trace.times.get(trace.count_before(zero + pulse)).map_or(0.0, |time| time - zero - pulse);
    if sample.face == Face::Front && first_seen > LATEST_START * crossing {
        return Err(Code::Sampling.saying("the heat has crossed the sample before the first samples that can be used: sample faster, or take a thicker sample"));
    }
    let (least, most) = trace
        .values
        .iter()
        .fold((f64::MAX, f64::MIN), |all, &value| (all.0.min(value), all.1.max(value)));
    if !PLAUSIBLE_GAIN
        .contains(&(values[place::NONLINEARITY] * (most - least).copysign(values[place::RISE])))
    {
        return Err(Code::Saturated.saying("the detector is far from linear, or flattens the top of the signal: lower the gain or the energy"));
    }
    let is_refuted = |place: usize| found.refuted(place).is_some();
    let is_moved = |place: usize| {
        found
            .refuted(place)
            .is_some_and(|usual| (values[place] - usual).abs() > NOTABLE_SHIFT * crossing)
    };
    // A late trigger, a long pulse and a slow detector look alike, so they share one note.
    let timing = [
        (place::TIME_ZERO, "the flash at"),
        (place::PULSE, "a pulse of"),
        (place::LAG, "a detector that lags by"),
    ];
    let timing: Vec<String> = timing
        .iter()
        .filter(|own| is_moved(own.0))
        .map(|(place, words)| format!("{words} {:.3} ms", 1e3 * values[*place]))
        .collect();
    let notes = [
        (!timing.is_empty(), Code::UnsteadySource, format!("the timing is not as stated, and fits as {}: check `flash_time`, `pulse` and the detector's filter", timing.join(", and "))),
        (is_refuted(place::BEAM) && values[place::BEAM] < 1.0 - BEAM_DOUBT / 5.0, Code::WrongScale, "heat seems to flow sideways: state `diameter`, `beam_diameter` and `seen_diameter`".into()),
        (is_refuted(place::DIRECT_LIGHT) && values[place::DIRECT_LIGHT] > 0.0, Code::Misfit, "light seems to cross the sample, which is allowed for: coat it, or state `translucent`".into()),
        (is_refuted(place::NONLINEARITY), Code::NonLinear, "the detector seems not to be linear, which is allowed for: lower the pulse's energy".into()),
    ];
    Ok(notes.into_iter().filter(|note| note.0).map(|(_, code, note)| code.saying(note)).collect())
}
