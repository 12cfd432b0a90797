//! Lock-in demodulation: for each pixel, a streaming least-squares fit of mean, drift and tones.
//!
//! A tone is `amplitude·cos(2πft + phase)`, held as the wave `amplitude·exp(i·phase)`.

pub mod aliasing;
mod clipping;
mod clock;
mod demodulator;
pub mod design;
mod jumps;
mod maps;
pub mod region;
mod search;
mod slip;
mod spectrum;
#[cfg(test)]
mod tests;
mod trace;
mod verdict;
mod vibration;
mod witness;

use std::num::NonZeroU32;

use num_complex::Complex64;
use thermopipe_doubts::{Code, Doubt};

use self::clock::Clock;
pub use self::demodulator::Demodulator;
use self::design::{Design, Drift};
pub use self::maps::{Correction, Flaw, Maps, Phasor, PolarMap};
use self::region::Region;
use self::search::{Found, Search};
pub use self::slip::Slip;
use self::trace::Trace;
pub use self::verdict::Verdict;
use crate::imaging::frame::{Frame, Shape};

/// In radians. A reference with a less certain phase is under five times its noise, and counts as
/// absent.
const NOISIEST_REFERENCE: f64 = 0.2;

/// How to demodulate.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Settings {
    /// The fundamentals. With none, one is found from the data.
    pub frequencies: Vec<f64>,
    /// The highest multiple of each fundamental to fit.
    pub harmonics: usize,
    /// The baseline.
    pub drift: Drift,
    /// Whether to use the four-image form.
    pub four_image: bool,
    /// The time before which frames are left out.
    pub skip: f64,
    /// Periods of the lowest frequency in one map. Without this there is one map, at the end.
    pub every: Option<NonZeroU32>,
    /// Whether frames come with a reference signal, which then sets the phase.
    pub referenced: bool,
    /// The value at which the camera clips, if it is known.
    pub saturation: Option<f64>,
}

/// One frequency of the fit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tone {
    /// In hertz.
    pub frequency: f64,
    /// The place of its fundamental in the list of tones.
    pub fundamental: usize,
    /// 1 for a fundamental.
    pub order: usize,
}

/// The fundamentals, and then those of their harmonics that are not among them already.
pub fn tones(fundamentals: &[f64], harmonics: usize) -> Vec<Tone> {
    let mut tones: Vec<Tone> = Vec::new();
    for order in 1..=harmonics.max(1) {
        for (fundamental, base) in fundamentals.iter().enumerate() {
            let frequency = base * order as f64;
            if order == 1
                || tones.iter().all(|tone| (tone.frequency / frequency - 1.0).abs() > 1e-12)
            {
                tones.push(Tone { frequency, fundamental, order });
            }
        }
    }
    tones
}

/// Why there are no maps.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[allow(missing_docs)]
pub enum Unmeasurable {
    #[error("no frame is left to demodulate: skip less, or record for longer")]
    NoFrames,
    #[error("the frames cover {periods:.2} of a period of {frequency} Hz: record at least one")]
    TooShort { periods: f64, frequency: f64 },
    #[error(
        "the frames' times cannot tell the frequencies from each other and from the drift: record \
         more frames, or change the frame rate"
    )]
    Unresolved,
    #[error(
        "a quarter of the period holds no frame, which the four-image form needs: change the frame \
         rate, or use the method `best`"
    )]
    EmptyQuarter,
    #[error("the camera's level jumps, which the four-image form takes for a wave: use `best`")]
    LevelJumps,
    #[error("no steady modulation is found: state the frequency, or record more periods")]
    NoTone,
    #[error("the reference is not modulated at {0} Hz: check the frequency and the reference")]
    NoReference(f64),
}

impl From<Unmeasurable> for Doubt {
    fn from(reason: Unmeasurable) -> Self {
        let code = match reason {
            Unmeasurable::NoFrames | Unmeasurable::TooShort { .. } => Code::TooShort,
            Unmeasurable::Unresolved | Unmeasurable::EmptyQuarter => Code::Sampling,
            Unmeasurable::LevelJumps => Code::PaperMethod,
            Unmeasurable::NoTone => Code::NoModulation,
            Unmeasurable::NoReference(_) => Code::NoReference,
        };
        code.saying(reason)
    }
}

/// What one stretch of frames shows.
pub struct Reading {
    /// The middle of the stretch.
    pub time: f64,
    /// The frequencies, in the order of [`Maps::wave`].
    pub tones: Vec<Tone>,
    /// The fit of each pixel.
    pub maps: Maps,
    /// For each tone, whether the image as a whole shows it.
    pub verdicts: Vec<Verdict>,
}

impl Reading {
    /// Judges the tones anew, for noise whose power at each is `colour` times its mean power.
    pub fn allow_for_colour(&mut self, colour: impl Fn(f64) -> f64) {
        for (index, (tone, verdict)) in self.tones.iter().zip(&mut self.verdicts).enumerate() {
            *verdict = Verdict::on(&self.maps, index, colour(tone.frequency));
        }
    }
}

/// Frames in, readings out.
pub struct LockIn {
    settings: Settings,
    shape: Shape,
    stage: Stage,
}

enum Stage {
    Searching(Search),
    Locked(Box<Locked>),
    GivenUp,
}

struct Locked {
    tones: Vec<Tone>,
    design: Design,
    clock: Clock,
    found: Option<Found>,
    /// The time of the first frame, from which stretches are counted.
    start: Option<f64>,
    stretch: Option<Stretch>,
    has_read: bool,
}

/// The frames of one map.
struct Stretch {
    shape: Shape,
    number: u64,
    demodulator: Demodulator,
    reference: Trace,
}

/// A reading, or why a stretch gave none.
pub type Outcome = Result<Reading, Unmeasurable>;

impl LockIn {
    /// For frames of `shape`.
    pub fn new(settings: Settings, shape: Shape) -> Self {
        let stage = match settings.frequencies.as_slice() {
            [] => Stage::Searching(Search::new((!settings.referenced).then_some(shape))),
            stated => Stage::Locked(Box::new(Locked::new(&settings, stated, None))),
        };
        Self { settings, shape, stage }
    }

    /// Takes the next frame, with the value of the reference at its time, or NaN.
    pub fn push(&mut self, frame: Frame, reference: f64, outcomes: &mut Vec<Outcome>) {
        if frame.time < self.settings.skip {
            return;
        }
        match &mut self.stage {
            Stage::Locked(locked) => {
                outcomes.extend(locked.push(&self.settings, self.shape, frame, reference));
            }
            Stage::Searching(search) => {
                if let Some(found) = search.push(frame, reference) {
                    self.lock(found, outcomes);
                }
            }
            Stage::GivenUp => {}
        }
    }

    /// Ends the last stretch.
    pub fn finish(&mut self, outcomes: &mut Vec<Outcome>) {
        if let Stage::Searching(search) = &self.stage {
            self.lock(search.find(), outcomes);
        }
        if let Stage::Locked(locked) = &mut self.stage {
            let is_only = !locked.has_read;
            let last = locked.read(&self.settings).unwrap_or(Err(Unmeasurable::NoFrames));
            // What is left after the last whole stretch may well be too short.
            outcomes.extend((last.is_ok() || is_only).then_some(last));
        }
    }

    /// The first frequency and its standard uncertainty, if the data measure it.
    pub fn measured_frequency(&self) -> Option<(f64, f64)> {
        let Stage::Locked(locked) = &self.stage else { return None };
        let found = locked.found.as_ref().map(|found| (found.frequency, found.uncertainty));
        [found, locked.clock.frequency()].into_iter().flatten().min_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// How many frames went by, and are in no map, before the frequency was found.
    pub fn frames_missed(&self) -> usize {
        let Stage::Locked(locked) = &self.stage else { return 0 };
        locked.found.as_ref().map_or(0, |found| found.frames_missed)
    }

    fn lock(&mut self, found: Result<Found, Unmeasurable>, outcomes: &mut Vec<Outcome>) {
        let Stage::Searching(search) = std::mem::replace(&mut self.stage, Stage::GivenUp) else {
            return;
        };
        match found {
            Ok(found) => {
                let locked = Locked::new(&self.settings, &[found.frequency], Some(found));
                self.stage = Stage::Locked(Box::new(locked));
                search.into_frames().for_each(|(frame, value)| self.push(frame, value, outcomes));
            }
            Err(reason) => outcomes.push(Err(reason)),
        }
    }
}

impl Locked {
    fn new(settings: &Settings, fundamentals: &[f64], found: Option<Found>) -> Self {
        let tones = tones(fundamentals, settings.harmonics);
        let design = Design {
            frequencies: tones.iter().map(|tone| tone.frequency).collect(),
            drift: settings.drift,
            four_image: settings.four_image,
        };
        let clock = Clock::new(&design);
        Self { tones, design, clock, found, start: None, stretch: None, has_read: false }
    }

    fn push(
        &mut self,
        settings: &Settings,
        shape: Shape,
        mut frame: Frame,
        reference: f64,
    ) -> Option<Outcome> {
        let elapsed = frame.time - *self.start.get_or_insert(frame.time);
        let periods = design::whole(elapsed * self.design.lowest_frequency());
        let number = settings.every.map_or(0, |every| periods / u64::from(every.get()));
        let ended = self.stretch.as_ref().is_some_and(|stretch| stretch.number != number);
        let outcome = if ended { self.read(settings) } else { None };

        let guide: Option<&Region> = self.found.as_ref().and_then(|found| found.region.as_ref());
        frame.time =
            self.clock.tick(frame.time, guide.map_or(reference, |region| region.mean(&frame)));
        let stretch = self.stretch.get_or_insert_with(|| Stretch {
            number,
            shape,
            demodulator: Demodulator::new(self.design.clone(), shape.pixel_count()),
            reference: Trace::new(&self.design),
        });
        let (time, suspects) = (frame.time, stretch.demodulator.suspect_count());
        stretch.demodulator.push(frame);
        if stretch.demodulator.suspect_count() > suspects {
            stretch.reference.cut();
        }
        stretch.reference.add(time, reference);
        outcome
    }

    fn read(&mut self, settings: &Settings) -> Option<Outcome> {
        let Stretch { demodulator, reference, shape, .. } = self.stretch.take()?;
        self.has_read = true;
        Some(demodulator.finish(settings.saturation).and_then(|mut maps| {
            for tone in 0..self.tones.len() {
                if maps.slips[tone].is_some() && vibration::explains(&maps, tone, shape) {
                    maps.slips[tone] = maps.slips[tone].map(Slip::of_vibration);
                }
            }
            if settings.referenced {
                self.refer(&mut maps, &reference)?;
            } else if let Some(found) = &self.found {
                // The phase is carried back to time zero at a frequency that is itself uncertain.
                let drift = std::f64::consts::TAU * found.uncertainty * found.middle;
                for (index, tone) in self.tones.iter().enumerate() {
                    if maps.slips[index].is_none() {
                        maps.turn(index, Complex64::ONE, tone.order as f64 * drift);
                    }
                }
            }
            let verdicts =
                (0..self.tones.len()).map(|tone| Verdict::on(&maps, tone, 1.0)).collect();
            Ok(Reading { time: maps.time(), tones: self.tones.clone(), maps, verdicts })
        }))
    }

    /// Turns each tone so that time zero is where its fundamental peaks in the reference.
    fn refer(&self, maps: &mut Maps, reference: &Trace) -> Result<(), Unmeasurable> {
        let phasors = reference.fit_apart(&maps.is_jump);
        for (index, tone) in self.tones.iter().enumerate() {
            let phasor = phasors.as_ref().map(|phasors| phasors[tone.fundamental]);
            let absent = Unmeasurable::NoReference(self.tones[tone.fundamental].frequency);
            let phasor = phasor
                .filter(|phasor| phasor.phase_uncertainty < NOISIEST_REFERENCE)
                .ok_or(absent)?;
            let order = tone.order as f64;
            let turn = Complex64::cis(-order * phasor.wave.arg());
            maps.turn(index, turn, order * phasor.phase_uncertainty);
        }
        Ok(())
    }
}
