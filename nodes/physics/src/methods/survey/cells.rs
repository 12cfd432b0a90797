//! The image as a coarse grid, whose means average the noise away and are few enough to keep.

use crate::imaging::frame::Shape;

/// Cells each way. A laser's spot still stands out in one, and its track crosses several.
const SIDE: usize = 24;
/// The cells' traces are kept for so many frames, which takes 38 MB.
const MOST_FRAMES: usize = 1 << 14;

pub(super) struct Cells {
    /// The rows that take part. Cameras write their counters into the first or the last.
    rows: std::ops::Range<usize>,
    /// Of a cell, in pixels.
    size: Shape,
    /// Of the grid, in cells.
    pub grid: Shape,
    /// The sums down each column of the band of cells that is being filled.
    columns: Vec<f32>,
    means: Vec<f32>,
    /// Frame after frame.
    kept: Vec<f32>,
}

impl Cells {
    pub fn new(Shape { height, width }: Shape) -> Self {
        let rows = if height > 8 { 1..height - 1 } else { 0..height };
        let size = Shape { height: rows.len().div_ceil(SIDE), width: width.div_ceil(SIDE) };
        let grid =
            Shape { height: rows.len().div_ceil(size.height), width: width.div_ceil(size.width) };
        Self { rows, size, grid, columns: vec![0.0; width], means: Vec::new(), kept: Vec::new() }
    }

    pub fn add_row(&mut self, row: usize, changes: &[f32]) {
        if !self.rows.contains(&row) {
            return;
        }
        self.columns.iter_mut().zip(changes).for_each(|(sum, change)| *sum += change);
        let summed = (row - self.rows.start) % self.size.height + 1;
        if summed == self.size.height || row + 1 == self.rows.end {
            let mean = |sums: &[f32]| sums.iter().sum::<f32>() / (summed * sums.len()) as f32;
            self.means.extend(self.columns.chunks(self.size.width).map(mean));
            self.columns.fill(0.0);
        }
    }

    /// The mean of the frame's cells, the greatest, and which one that is.
    pub fn end_frame(&mut self) -> (f32, f32, u16) {
        let mean = self.means.iter().sum::<f32>() / self.means.len() as f32;
        let greatest = self.means.iter().copied().zip(0..).max_by(|a, b| a.0.total_cmp(&b.0));
        let (peak, cell) = greatest.unwrap_or_default();
        if self.kept.len() < MOST_FRAMES * self.grid.pixel_count() {
            self.kept.extend(&self.means);
        }
        self.means.clear();
        (mean, peak, cell)
    }

    /// The changes of one cell since the first frame.
    pub fn trace(&self, cell: usize) -> Vec<f64> {
        let own = self.kept.iter().skip(cell).step_by(self.grid.pixel_count());
        own.map(|&change| change.into()).collect()
    }
}
