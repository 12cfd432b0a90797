//! A calibration made ready to measure at some frequencies.

mod budget;
mod reader;

pub use self::budget::Thickness;
pub use self::reader::{Doubts, Reader};
use super::descent::{Belief, Target};
use super::{Calibration, Phase, Response, Unmeasurable, Waves, distinct, evenly_spread};

/// No layer is sought beyond this multiple of its expected range.
const REACH: f64 = 4.0;
/// Starts are spread over a range whose ends are at most this factor apart, since it may begin at
/// zero.
const WIDEST_RANGE: f64 = 50.0;

/// A calibration at some frequencies, with a table of starts.
#[derive(Debug)]
pub struct Gauge<'a> {
    calibration: &'a Calibration,
    frequencies: Vec<f64>,
    repeats_frequencies: bool,
    waves: Waves,
    published: bool,
    beliefs: Vec<Belief>,
    /// By rising total thickness.
    starts: Vec<Response>,
    totals: Vec<f64>,
    /// By frequency, then by start: the phase less a half-space's.
    shown: Vec<f32>,
    surprises: Vec<f32>,
    /// The phases of a top layer without end.
    bottomless: Vec<f64>,
}

impl<'a> Gauge<'a> {
    /// `published` asks for the paper's step 2: one local fit, which knows no expected range.
    pub fn new(calibration: &'a Calibration, frequencies: &[f64], published: bool) -> Self {
        let (ranges, count) = (&calibration.expected, calibration.expected.len());
        let waves = Waves::new(&calibration.stack, frequencies.iter().copied());
        let belief = |&[low, high]: &[f64; 2]| Belief {
            middle: (low + high) / 2.0,
            weight: (2.0 / (high - low)).powi(2) * if published { 1e-6 } else { 1.0 },
            greatest: REACH * high,
        };
        let target = Target { beliefs: ranges.iter().map(belief).collect(), ..Target::default() };
        let start = |shares: Vec<f64>| -> Vec<f64> {
            let along = |(&[low, high], share): (&[f64; 2], f64)| {
                let least = low.max(high / WIDEST_RANGE) / 2.0;
                least * (2.0 * high / least).powf(share)
            };
            ranges.iter().zip(shares).map(along).collect()
        };
        let mut starts =
            vec![target.beliefs.iter().map(|belief| belief.middle).collect::<Vec<f64>>()];
        let table_size = if published { 0 } else { 16 << (2 * count.min(3)) };
        starts.extend(evenly_spread(count).take(table_size).map(start));
        starts.sort_by(|a, b| total(a).total_cmp(&total(b)));
        let starts: Vec<Response> = starts.iter().map(|thickness| waves.at(thickness)).collect();
        let mut shown = Vec::new();
        for tone in 0..frequencies.len() {
            shown.extend(
                starts.iter().map(|start| (start.phase[tone] - waves.plain_phase(tone)) as f32),
            );
        }
        Self {
            calibration,
            frequencies: frequencies.to_vec(),
            repeats_frequencies: distinct(frequencies.iter().copied()) < frequencies.len(),
            totals: starts.iter().map(|start| total(&start.thickness)).collect(),
            surprises: starts
                .iter()
                .map(|start| target.surprise(&start.thickness) as f32)
                .collect(),
            bottomless: waves.at(&vec![f64::MAX; count]).phase,
            beliefs: target.beliefs,
            waves,
            published,
            starts,
            shown,
        }
    }

    /// Measures one part: each layer, and then the total.
    pub fn part(
        calibration: &Calibration,
        phases: &[Phase],
        published: bool,
    ) -> Result<(Vec<Thickness>, Doubts), Unmeasurable> {
        let frequencies: Vec<f64> = phases.iter().map(|phase| phase.frequency).collect();
        let gauge = Gauge::new(calibration, &frequencies, published);
        let mut reader = gauge.reader();
        let read = reader.measure(|tone| (phases[tone].value, phases[tone].uncertainty));
        read.map(|(thicknesses, doubts)| (thicknesses.to_vec(), doubts))
    }

    /// The working memory of one thread.
    pub fn reader(&self) -> Reader<'_> {
        Reader::new(self)
    }
}

fn total(thickness: &[f64]) -> f64 {
    thickness.iter().sum()
}
