//! A rectangle of pixels, as a user writes it.

use std::ops::Range;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;

use crate::Refusal;

/// A rectangle of pixels, counted from 0. Both ends are included.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rectangle {
    /// The first and the last row. The default is all.
    rows: Option<[usize; 2]>,
    /// The first and the last column. The default is all.
    cols: Option<[usize; 2]>,
}

impl Rectangle {
    /// The indices of its pixels. `field` is where it was written.
    pub fn pixels(self, shape: Shape, field: &str) -> Result<Vec<usize>, Refusal> {
        let rows = span(self.rows, shape.height, "rows").map_err(|it| it.at(field))?;
        let cols = span(self.cols, shape.width, "columns").map_err(|it| it.at(field))?;
        Ok(rows.flat_map(|row| cols.clone().map(move |col| row * shape.width + col)).collect())
    }
}

/// The rows or columns from the first to the last of `ends`, as far as the image goes.
pub fn span(ends: Option<[usize; 2]>, size: usize, name: &str) -> Result<Range<usize>, Refusal> {
    match ends {
        None => Ok(0..size),
        Some([first, last]) if first <= last && first < size => Ok(first..last.min(size - 1) + 1),
        Some([first, last]) => Err(Refusal::new(
            format!("{name} {first} to {last} hold none of the image"),
            format!("give the first and the last, between 0 and {}", size - 1),
        )),
    }
}
