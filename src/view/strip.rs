//! The strip of time: the warming and the camera's faults, in as many bins as a screen can show.

use serde_json::{Value as Json, json};
use thermopipe_nodes::survey::Moment;

use crate::reel::findings::Findings;

const MOST_BINS: usize = 1500;

pub fn of(findings: &Findings) -> Json {
    let moments = findings.survey.moments();
    let bin = moments.len().div_ceil(MOST_BINS).max(1);
    let band = |of: fn(&Moment) -> f32| {
        let ends = |own: &[Moment]| {
            [f32::min, f32::max].map(|pick| own.iter().map(of).fold(f32::NAN, pick))
        };
        Vec::from_iter(moments.chunks(bin).map(ends))
    };
    // A pixel that never has a value is no event in time.
    let always = moments.iter().map(|moment| moment.missing).min().unwrap_or(0);
    let lacking = (0..moments.len()).filter(|&frame| moments[frame].missing > always);
    json!({
        "bin": bin,
        "mean": band(|moment| moment.mean_rise),
        "peak": band(|moment| moment.peak_rise),
        "start": findings.heating.as_ref().and_then(|heating| heating.start),
        "marks": {
            "gap": spans(findings.gaps.iter().copied(), bin),
            "frozen": spans(findings.repeats(), bin),
            "clipped": spans(findings.health.clipped_frames.iter().copied(), bin),
            "no value": spans(lacking, bin),
        },
    })
}

/// The first and the last of each run of rising `frames` that lie within `reach` of each other.
fn spans(frames: impl Iterator<Item = usize>, reach: usize) -> Vec<[usize; 2]> {
    let frames: Vec<usize> = frames.collect();
    frames.chunk_by(|a, b| b - a <= reach).map(|run| [run[0], run[run.len() - 1]]).collect()
}
