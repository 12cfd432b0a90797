//! The hot loop for 16-bit counts, in whole numbers. Two frames are interleaved, and one instruction
//! multiplies and adds both, so it takes half the work of floats and rounds nothing.
//!
//! Its weights are whole numbers too, so the caller must have fitted with those that [`round`] gives.

#[cfg(target_arch = "x86_64")]
mod x86;

use super::{Levels, STRIP, Strip};

/// A column's weights lie within so many steps of their middle.
const STEPS: f64 = 16384.0;
/// Frames that are taken at a time.
const GROUP: usize = 8;

/// A vector register's worth of memory, which holds a strip of counts or half a strip of sums.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C, align(64))]
pub(super) struct Line([i32; STRIP / 2]);

/// What is kept of a strip during a run: these three, and then two lines for each sum.
const EXTREMES: usize = 3;

/// A column's weights in one run are `middle` plus a whole number of `step`s.
#[derive(Debug, Clone, Copy)]
struct Grid {
    middle: f64,
    step: f64,
}

impl Grid {
    /// The step is a power of two, so that a weight on the grid is exact in 32 bits.
    fn of(weights: impl Iterator<Item = f32> + Clone) -> Self {
        let [low, high] =
            [f32::min, f32::max].map(|pick| f64::from(weights.clone().fold(f32::NAN, pick)));
        let step = ((high - low) / 2.0 / STEPS).max(f64::MIN_POSITIVE.sqrt()).log2().ceil().exp2();
        Self { middle: (low.midpoint(high) / step).round() * step, step }
    }

    fn steps(self, weight: f32) -> f64 {
        ((f64::from(weight) - self.middle) / self.step).round()
    }
}

/// The weights of one run, in rows of `columns`, on their grids.
pub(super) struct Weights {
    grids: Vec<Grid>,
    /// Each column's sum.
    sums: Vec<f64>,
    /// For each group of frames and each column, the steps of each pair of frames.
    pairs: Vec<[i32; GROUP / 2]>,
    /// The furthest that a count may be from the run's first, so that no sum overflows.
    reach: u16,
}

/// Moves the `weights` of one run onto their grids. The first column must be all ones.
pub(super) fn round(weights: &mut [f32], columns: usize) -> Weights {
    let count = weights.len() / columns;
    let column = |weights: &[f32], column: usize| {
        Vec::from_iter(weights.iter().skip(column).step_by(columns).copied())
    };
    let mut grids: Vec<Grid> =
        (0..columns).map(|at| Grid::of(column(weights, at).into_iter())).collect();
    grids[0] = Grid { middle: 0.0, step: 1.0 };
    let (mut sums, mut sizes) = (vec![0.0; columns], vec![0.0; columns]);
    let mut pairs = vec![[0; GROUP / 2]; count.div_ceil(GROUP) * columns];
    for (frame, row) in weights.chunks_mut(columns).enumerate() {
        for (at, (weight, grid)) in row.iter_mut().zip(&grids).enumerate() {
            let steps = grid.steps(*weight);
            *weight = (grid.middle + steps * grid.step) as f32;
            (sums[at], sizes[at]) = (sums[at] + f64::from(*weight), sizes[at] + steps.abs());
            let half = i32::from(steps as i16 as u16) << (16 * (frame % 2));
            pairs[frame / GROUP * columns + at][frame % GROUP / 2] |= half;
        }
    }
    let most = f64::from(i32::MAX);
    let reach = (most / sizes.into_iter().fold(0.0, f64::max)).min((most / count as f64).sqrt());
    Weights { grids, sums, pairs, reach: reach.min(f64::from(i16::MAX)) as u16 }
}

/// The instructions that multiply and add pairs of whole numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Width {
    #[cfg(target_arch = "x86_64")]
    Vnni,
    #[cfg(target_arch = "x86_64")]
    Avx2,
}

impl Width {
    /// Those that this processor has, the quickest first.
    pub fn at_hand() -> Vec<Self> {
        #[cfg(target_arch = "x86_64")]
        {
            let has_vnni =
                is_x86_feature_detected!("avx512vnni") && is_x86_feature_detected!("avx512bw");
            let all = [(Self::Vnni, has_vnni), (Self::Avx2, is_x86_feature_detected!("avx2"))];
            all.into_iter().filter(|(_, is_there)| *is_there).map(|(width, _)| width).collect()
        }
        #[cfg(not(target_arch = "x86_64"))]
        Vec::new()
    }
}

impl Weights {
    /// Adds the `rows` of one tile, which are whole strips, to its `levels` and `totals`. It changes
    /// nothing, and gives false, if a count is too far from its first for sums of 32 bits.
    pub fn add(
        &self,
        width: Width,
        rows: &[&[u16]],
        levels: &mut [Levels],
        totals: &mut [Strip<f64>],
        lines: &mut Vec<Line>,
    ) -> bool {
        let stride = EXTREMES + 2 * (self.grids.len() + 1);
        lines.clear();
        lines.resize(levels.len() * stride, Line::default());
        #[allow(unsafe_code)]
        // SAFETY: a `Width` comes from `at_hand`, which has found its instructions.
        unsafe {
            match width {
                #[cfg(target_arch = "x86_64")]
                Width::Vnni => x86::vnni(rows, &self.pairs, lines, stride),
                #[cfg(target_arch = "x86_64")]
                Width::Avx2 => x86::avx2(rows, &self.pairs, lines, stride),
            }
        }
        crate::numerics::simd::vectorised(
            #[inline(always)]
            || {
                if !lines.chunks_exact(stride).all(|strip| self.is_in_reach(strip)) {
                    return false;
                }
                let strips = levels.iter_mut().zip(totals.chunks_exact_mut(self.grids.len() + 1));
                for ((levels, totals), strip) in strips.zip(lines.chunks_exact(stride)) {
                    self.hand_over(strip, levels, totals);
                }
                true
            },
        )
    }

    #[inline(always)]
    fn is_in_reach(&self, strip: &[Line]) -> bool {
        let [first, lowest, highest] = [0, 1, 2].map(|line| strip[line].counts());
        let mut furthest = 0;
        for lane in 0..STRIP {
            furthest = (highest[lane] - first[lane]).max(first[lane] - lowest[lane]).max(furthest);
        }
        furthest <= self.reach
    }

    /// The run's sums are of the counts less its own first, and the totals of those less the origin.
    #[inline(always)]
    fn hand_over(&self, strip: &[Line], levels: &mut Levels, totals: &mut [Strip<f64>]) {
        let [first, lowest, highest] = [0, 1, 2].map(|line| strip[line].counts());
        let sums = strip[EXTREMES..].as_chunks().0;
        let Some((squares, weighted)) = totals.split_last_mut() else { return };
        let (plain, own_squares) = (in_order(&sums[0]), in_order(&sums[weighted.len()]));
        // Copies, since a loop that might write what it reads is not vectorised.
        let (mut shift, mut kept, mut square, count) =
            ([0.0; STRIP], *levels, squares.0, self.sums[0]);
        for lane in 0..STRIP {
            shift[lane] = f64::from(f32::from(first[lane]) - kept.origin.0[lane]);
            square[lane] +=
                own_squares[lane] + shift[lane] * (2.0 * plain[lane] + count * shift[lane]);
            kept.lowest.0[lane] = kept.lowest.0[lane].min(lowest[lane].into());
            kept.highest.0[lane] = kept.highest.0[lane].max(highest[lane].into());
        }
        (squares.0, levels.lowest, levels.highest) = (square, kept.lowest, kept.highest);
        for (((total, own), grid), sum) in
            weighted.iter_mut().zip(sums).zip(&self.grids).zip(&self.sums)
        {
            let own = in_order(own);
            for lane in 0..STRIP {
                total.0[lane] +=
                    grid.step * own[lane] + grid.middle * plain[lane] + sum * shift[lane];
            }
        }
    }
}

impl Line {
    #[inline(always)]
    fn counts(&self) -> &[u16; STRIP] {
        bytemuck::cast_ref(&self.0)
    }
}

/// Interleaving puts the first four of every eight pixels into one line, and the others into the next.
#[inline(always)]
fn in_order(lines: &[Line; 2]) -> [f64; STRIP] {
    let mut whole = [0; STRIP];
    for (quartet, out) in whole.as_chunks_mut::<4>().0.iter_mut().enumerate() {
        *out = lines[quartet % 2].0.as_chunks().0[quartet / 2];
    }
    let mut values = [0.0; STRIP];
    (0..STRIP).for_each(|lane| values[lane] = whole[lane].into());
    values
}
