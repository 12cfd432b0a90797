//! Medians by a sorting network, whose fixed order of comparisons serves many pixels at once.

use super::space::{LANES, lanes};
use crate::numerics::float::Float;
use crate::numerics::simd::vectorised;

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
    pub fn medians<T: Float>(&self, window: &[&[T]], wires: &mut Vec<[T; LANES]>, out: &mut [T]) {
        let (side, count) = (window.len(), window.len().pow(2));
        wires.resize(count, [T::ZERO; LANES]);
        let taps: Vec<&[T]> = (0..count).map(|tap| &window[tap / side][tap % side..]).collect();
        vectorised(
            #[inline(always)]
            || {
                for (out, start) in
                    out.as_chunks_mut::<LANES>().0.iter_mut().zip((0..).step_by(LANES))
                {
                    // A pair that lacks a value goes to the two ends, and leaves the middle as it is.
                    for tap in 0..count / 2 {
                        let (one, other) =
                            (lanes(taps[tap], start), lanes(taps[count - 1 - tap], start));
                        let (mut low, mut high) = (*one, *other);
                        for lane in 0..LANES {
                            let lacks = one[lane].is_nan() | other[lane].is_nan();
                            low[lane] = if lacks { -T::INFINITY } else { one[lane] };
                            high[lane] = if lacks { T::INFINITY } else { other[lane] };
                        }
                        (wires[tap], wires[count - 1 - tap]) = (low, high);
                    }
                    let centre = lanes(taps[count / 2], start);
                    wires[count / 2] = *centre;
                    for &(first, second) in &self.0 {
                        let (one, other) = (wires[first], wires[second]);
                        let (mut low, mut high) = (one, other);
                        for lane in 0..LANES {
                            low[lane] =
                                if one[lane] < other[lane] { one[lane] } else { other[lane] };
                            high[lane] =
                                if one[lane] > other[lane] { one[lane] } else { other[lane] };
                        }
                        (wires[first], wires[second]) = (low, high);
                    }
                    for lane in 0..LANES {
                        out[lane] =
                            if centre[lane].is_nan() { T::NAN } else { wires[count / 2][lane] };
                    }
                }
            },
        );
    }
}
