//! The loop of whole numbers, in the instructions of x86-64.

use std::arch::x86_64::*;

use bytemuck::{cast_slice, cast_slice_mut, pod_read_unaligned};

use super::{EXTREMES, GROUP, Line, STRIP};
use crate::numerics::simd::prefetch;

/// How far ahead pixels are fetched. The processor's own guesses stop at each page's end.
const AHEAD: usize = 24 * STRIP;

/// The one loop, for vectors of which a strip has so many `parts`.
macro_rules! kernel {
    ($name:ident, $features:literal, $vector:ty, $parts:literal,
     $least:ident, $greatest:ident, $less:ident, $low:ident, $high:ident, $splat:ident, $dot:expr) => {
        #[target_feature(enable = $features)]
        pub fn $name(
            rows: &[&[u16]],
            pairs: &[[i32; GROUP / 2]],
            lines: &mut [Line],
            stride: usize,
        ) {
            let (length, columns) = (rows[0].len(), (stride - EXTREMES) / 2 - 1);
            let get = |line: &Line, part: usize| -> $vector {
                pod_read_unaligned(&cast_slice(&line.0)[part * 64 / $parts..][..64 / $parts])
            };
            let put = |line: &mut Line, part: usize, vector: $vector| {
                cast_slice_mut(&mut line.0)[part * 64 / $parts..][..64 / $parts]
                    .copy_from_slice(bytemuck::bytes_of(&vector));
            };
            for (number, weights) in pairs.chunks_exact(columns).enumerate() {
                // The first frame fills up the last group, where it adds nothing.
                let row = |frame: usize| *rows.get(number * GROUP + frame).unwrap_or(&rows[0]);
                let group: [&[[u16; STRIP]]; GROUP] =
                    std::array::from_fn(|frame| row(frame).as_chunks().0);
                // Each row goes on in the next group or, after the last, in the next tile's first.
                let successors: [*const u16; GROUP] =
                    std::array::from_fn(|frame| match rows.get((number + 1) * GROUP + frame) {
                        Some(row) => row.as_ptr(),
                        None => rows[frame % rows.len()].as_ptr_range().end,
                    });
                for (strip, lines) in lines.chunks_exact_mut(stride).enumerate() {
                    match (strip * STRIP + AHEAD).checked_sub(length) {
                        Some(beyond) => {
                            successors.iter().for_each(|row| prefetch(row.wrapping_add(beyond)))
                        }
                        None => group.iter().for_each(|row| {
                            prefetch(row.as_ptr().wrapping_add(strip + AHEAD / STRIP))
                        }),
                    }
                    let ([first, lowest, highest], sums) =
                        lines.split_first_chunk_mut().expect("a strip has them");
                    let (squares, weighted) =
                        sums.as_chunks_mut::<2>().0.split_last_mut().expect("it has sums");
                    for part in 0..$parts {
                        let counts = |frame: usize| -> $vector {
                            pod_read_unaligned(
                                &cast_slice(&group[frame][strip])[part * 64 / $parts..]
                                    [..64 / $parts],
                            )
                        };
                        if number == 0 {
                            [&mut *first, &mut *lowest, &mut *highest]
                                .into_iter()
                                .for_each(|line| put(line, part, counts(0)));
                        }
                        let (first, mut low, mut high) =
                            (get(first, part), get(lowest, part), get(highest, part));
                        let mut halves = [[first; GROUP / 2]; 2];
                        for pair in 0..GROUP / 2 {
                            let (one, other) = (counts(2 * pair), counts(2 * pair + 1));
                            (low, high) = (
                                $least(low, $least(one, other)),
                                $greatest(high, $greatest(one, other)),
                            );
                            let (one, other) = ($less(one, first), $less(other, first));
                            (halves[0][pair], halves[1][pair]) =
                                ($low(one, other), $high(one, other));
                        }
                        put(lowest, part, low);
                        put(highest, part, high);
                        for half in 0..2 {
                            let mut sum = get(&squares[half], part);
                            for pair in halves[half] {
                                sum = $dot(sum, pair, pair);
                            }
                            put(&mut squares[half], part, sum);
                        }
                        for (sums, weights) in weighted.iter_mut().zip(weights) {
                            for half in 0..2 {
                                let mut sum = get(&sums[half], part);
                                for pair in 0..GROUP / 2 {
                                    sum = $dot(sum, halves[half][pair], $splat(weights[pair]));
                                }
                                put(&mut sums[half], part, sum);
                            }
                        }
                    }
                }
            }
        }
    };
}

kernel!(
    vnni,
    "avx512bw,avx512vnni",
    __m512i,
    1,
    _mm512_min_epu16,
    _mm512_max_epu16,
    _mm512_sub_epi16,
    _mm512_unpacklo_epi16,
    _mm512_unpackhi_epi16,
    _mm512_set1_epi32,
    _mm512_dpwssd_epi32
);
kernel!(
    avx2,
    "avx2",
    __m256i,
    2,
    _mm256_min_epu16,
    _mm256_max_epu16,
    _mm256_sub_epi16,
    _mm256_unpacklo_epi16,
    _mm256_unpackhi_epi16,
    _mm256_set1_epi32,
    |sum, pair, weights| _mm256_add_epi32(sum, _mm256_madd_epi16(pair, weights))
);
