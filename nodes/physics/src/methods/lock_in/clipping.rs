//! Clipping at a ceiling that nothing states, as that of temperatures or of a logger's range.
//!
//! Noise gives each peak its own height, so many of just one height have been cut off.

use std::collections::BTreeSet;

use crate::imaging::sums::Levels;

/// Fewer values at the top may be there by chance.
const FEWEST: usize = 4;
/// The top holds so many times the values of the next level. For a quantised sinusoid the ratio
/// stays under 2.5.
const CROWDING: usize = 8;
/// A trace with fewer levels is a switch's, whose top is meant to be flat.
const LEVELS_OF_A_TRACE: usize = 16;

/// The highest of the values, if far more of them have it than the next below.
fn crowded_top(values: impl Iterator<Item = f32>) -> Option<f32> {
    let [mut top, mut next] = [(f32::NEG_INFINITY, 0); 2];
    for value in values {
        match value {
            _ if value < next.0 || !value.is_finite() => {}
            _ if value > top.0 => (top, next) = ((value, 1), top),
            _ if value == top.0 => top.1 += 1,
            _ if value > next.0 => next = (value, 1),
            _ => next.1 += 1,
        }
    }
    (top.1 >= FEWEST.max(CROWDING * next.1)).then_some(top.0)
}

fn differ(values: impl Iterator<Item = f32>, count: usize) -> bool {
    let mut seen = BTreeSet::new();
    values.map(f32::to_bits).any(|bits| seen.insert(bits) && seen.len() >= count)
}

/// Whether the peaks of one trace are cut off.
pub(super) fn is_flat_topped(trace: impl Iterator<Item = f32> + Clone) -> bool {
    crowded_top(trace.clone()).is_some() && differ(trace, LEVELS_OF_A_TRACE)
}

/// The highest value of pixels that agree in that, and differ in their lowest.
///
/// Zero is none, since frames from which the first was subtracted all reach it.
pub(super) fn ceiling(levels: &[Levels], pixel_count: usize) -> Option<f32> {
    let ranges = || {
        let pixels = levels.iter().flat_map(|strip| strip.lowest.0.iter().zip(&strip.highest.0));
        pixels.take(pixel_count).filter(|(lowest, highest)| lowest < highest)
    };
    let top = crowded_top(ranges().map(|(_, highest)| *highest)).filter(|top| *top != 0.0)?;
    let lows = ranges().filter(|(_, highest)| **highest == top).map(|(lowest, _)| *lowest);
    differ(lows, FEWEST).then_some(top)
}
