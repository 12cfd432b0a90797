//! Stretches of the track, each followed down the wake on a grid of its own.
//!
//! A pixel at xi sees the product that was under the spot at a travel less by xi. Following the
//! product keeps a change of material sharp, and makes its texture a constant along each lane.

use std::collections::BTreeMap;

use super::cells::{Cell, Grid, Sample, Sums};

/// The stretches of a whole pass grow by this factor, so that a fit can leave out the start, which
/// is not steady, while their number hardly grows with the recording.
const LADDER_RATIO: f64 = 1.3;
/// In pixels of travel: where the ladder turns from even steps to growing ones.
const LADDER_SCALE: f64 = 12.0;

/// How the track is divided. Stretch 0 starts where the laser came on; stretch -1 is all before.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Layout {
    Windows(f64),
    Ladder,
}

impl Layout {
    pub fn new(window: Option<f64>) -> Self {
        window.map_or(Self::Ladder, Self::Windows)
    }

    /// The stretch that holds the product at `position`.
    pub fn stretch(self, position: f64) -> i64 {
        match self {
            _ if position < 0.0 => -1,
            Self::Windows(length) => (position / length) as i64,
            Self::Ladder => (position / LADDER_SCALE + 1.0).log(LADDER_RATIO) as i64,
        }
    }

    pub fn start(self, stretch: i64) -> f64 {
        match self {
            _ if stretch < 0 => f64::NEG_INFINITY,
            Self::Windows(length) => stretch as f64 * length,
            Self::Ladder => LADDER_SCALE * (LADDER_RATIO.powf(stretch as f64) - 1.0),
        }
    }
}

/// The stretches that are still in view.
pub(super) struct Stretches {
    pub grid: Grid,
    open: BTreeMap<i64, Vec<Sums>>,
}

impl Stretches {
    pub fn new(grid: Grid) -> Self {
        Self { grid, open: BTreeMap::new() }
    }

    /// Adds samples to their cells in one stretch.
    pub fn add(&mut self, stretch: i64, samples: impl IntoIterator<Item = (usize, Sample)>) {
        let cell_count = self.grid.cell_count();
        let sums = self.open.entry(stretch).or_insert_with(|| vec![Sums::default(); cell_count]);
        for (cell, sample) in samples {
            // A NaN spoils its own pixel, for this stretch only.
            if sample.rise.is_finite() && sample.frames > 0.0 {
                sums[cell].add(sample);
            }
        }
    }

    /// Adds samples, each with its product's position and its cell, to the stretches that hold them.
    pub fn sort_in(&mut self, layout: Layout, mut samples: &[(f64, usize, Sample)]) {
        while let Some(&(position, ..)) = samples.first() {
            let stretch = layout.stretch(position);
            let within = layout.start(stretch)..layout.start(stretch + 1);
            let count = 1 + samples[1..].iter().take_while(|next| within.contains(&next.0)).count();
            let run = samples.split_off(..count).unwrap_or_default();
            self.add(stretch, run.iter().map(|&(_, cell, sample)| (cell, sample)));
        }
    }

    /// Makes the stretch `later` a part of the `earlier` one.
    pub fn join(&mut self, earlier: i64, later: i64) {
        let (Some(parts), Some(sums)) = (self.open.remove(&later), self.open.get_mut(&earlier))
        else {
            return;
        };
        for (sums, part) in sums.iter_mut().zip(parts) {
            part.cell(Cell::default()).iter().for_each(|cell| sums.merge(cell, false));
        }
    }

    /// The stretches in view, the oldest first.
    pub fn numbers(&self) -> Vec<i64> {
        self.open.keys().copied().collect()
    }

    /// The oldest stretch.
    pub fn first(&self) -> Option<i64> {
        self.open.keys().next().copied()
    }

    /// The highest mean rise of a stretch's cells so far.
    pub fn highest(&self, stretch: i64) -> Option<f64> {
        self.open.get(&stretch)?.iter().filter_map(Sums::rise).reduce(f64::max)
    }

    /// Closes a stretch, and gives its cells, column by column.
    pub fn take(&mut self, stretch: i64, lead: f64, complete: bool) -> Vec<Cell> {
        let sums = self.open.remove(&stretch).unwrap_or_default();
        let mut cells = Vec::with_capacity(sums.iter().filter(|sums| !sums.is_empty()).count());
        for (index, sums) in sums.iter().enumerate().filter(|(_, sums)| !sums.is_empty()) {
            let (column, lane) = self.grid.place(index);
            cells.extend(sums.cell(Cell { column, lane, lead, complete, ..Cell::default() }));
        }
        cells
    }
}
