//! Medians by a sorting network, whose fixed order of comparisons serves many pixels at once.

use std::mem::swap;

use crate::numerics::float::Float;
use crate::numerics::simd::vectorised;

/// Pixels on a wire. The wires of a usual window then fit the first cache.
const RUN: usize = 160;

/// The pairs of wires to put in order, so that the middle wire ends with the median.
#[derive(Debug, Clone)]
pub(super) struct Network(Vec<(usize, usize)>);

impl Network {
    /// Batcher's merge exchange (Knuth, The Art of Computer Programming 3, algorithm 5.2.2 M),
    /// without the comparisons that the middle wire does not hang on.
    pub fn new(count: usize) -> Self {
        let top = count.next_power_of_two() / 2;
        let halvings = |from: usize| {
            std::iter::successors(Some(from), |size| Some(size / 2)).take_while(|&size| size > 0)
        };
        let mut pairs = Vec::new();
        for bit in halvings(top) {
            let merges = halvings(top).take_while(|&size| size > bit).map(|size| (size - bit, bit));
            for (distance, wanted) in [(bit, 0)].into_iter().chain(merges) {
                let lows = (0..count - distance).filter(|low| low & bit == wanted);
                pairs.extend(lows.map(|low| (low, low + distance)));
            }
        }
        let mut needed = vec![false; count];
        needed[count / 2] = true;
        pairs.reverse();
        pairs.retain(|&(low, high)| {
            let matters = needed[low] || needed[high];
            (needed[low], needed[high]) = (matters, matters);
            matters
        });
        pairs.reverse();
        Self(pairs)
    }

    /// Fills `out` with the medians of squares that slide along the rows of `window`.
    pub fn medians<T: Float>(&self, window: &[&[T]], wires: &mut Vec<Vec<T>>, out: &mut [T]) {
        let (side, count) = (window.len(), window.len().pow(2));
        wires.resize_with(count + 2, || vec![T::ZERO; RUN]);
        let Some((wires, [low, high])) = wires.split_last_chunk_mut() else { return };
        vectorised(
            #[inline(always)]
            || {
                for (out, start) in out.chunks_mut(RUN).zip((0..).step_by(RUN)) {
                    let tap = |tap: usize| &window[tap / side][start + tap % side..][..out.len()];
                    // A pair that lacks a value goes to the two ends, and leaves the middle as it is.
                    for (first, second) in (0..count / 2).zip((0..count).rev()) {
                        split([tap(first), tap(second)], [low, high], |one, other| {
                            match one.is_nan() | other.is_nan() {
                                true => (-T::INFINITY, T::INFINITY),
                                false => (one, other),
                            }
                        });
                        swap(&mut wires[first], low);
                        swap(&mut wires[second], high);
                    }
                    let centre = tap(count / 2);
                    wires[count / 2][..centre.len()].copy_from_slice(centre);
                    for &(first, second) in &self.0 {
                        split([&wires[first], &wires[second]], [low, high], |one, other| {
                            (
                                if one < other { one } else { other },
                                if one > other { one } else { other },
                            )
                        });
                        swap(&mut wires[first], low);
                        swap(&mut wires[second], high);
                    }
                    for ((out, &median), own) in out.iter_mut().zip(&wires[count / 2]).zip(centre) {
                        *out = if own.is_nan() { T::NAN } else { median };
                    }
                }
            },
        );
    }
}

/// Writes to other wires than it reads, since in place the compiler chooses slow, masked stores.
#[inline(always)]
fn split<T: Float>(
    [one, other]: [&[T]; 2],
    [low, high]: [&mut [T]; 2],
    order: impl Fn(T, T) -> (T, T),
) {
    for ((low, high), (&one, &other)) in low.iter_mut().zip(high).zip(one.iter().zip(other)) {
        (*low, *high) = order(one, other);
    }
}
