//! A wake beside its model, for a reader to judge.

use super::{Cell, Wake, paper};

/// A cell that a fit used.
#[derive(Debug, Clone, Copy)]
pub struct Fitted {
    /// What was measured.
    pub cell: Cell,
    /// The rise that the model gives it.
    pub model: f64,
    /// Their difference, whitened.
    pub residual: f64,
}

impl Wake {
    /// The cells that show the wake as a whole, column by column.
    pub fn picture(&self) -> Vec<Cell> {
        self.late_cells()
    }

    /// The paper's widths: each column's xi, and what far down the wake is 4·l·xi.
    pub fn widths(&self) -> Vec<(f64, f64)> {
        self.peak().map_or(Vec::new(), |peak| paper::widths(self, &peak, paper::SPAN))
    }
}
