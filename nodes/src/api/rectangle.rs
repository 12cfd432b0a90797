//! The pixels that a user leaves out: edges, clamps and reflections.

use std::ops::Range;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;

use crate::api::images::image_file;
use crate::{PlanContext, Refusal};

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

/// Whether each pixel is to be used, by a node's fields `mask` and `exclude`.
pub fn usable_pixels(
    context: &PlanContext<'_>,
    shape: Shape,
    mask: Option<&str>,
    exclude: &[Rectangle],
) -> Result<Vec<bool>, Refusal> {
    let mut usable = match mask {
        Some(path) => {
            let image = image_file(context, "mask", path, shape)?;
            image.pixels.iter().map(|&value| value != 0.0 && !value.is_nan()).collect()
        }
        None => vec![true; shape.pixel_count()],
    };
    if !usable.contains(&true) {
        let remedy = "make it 1 where pixels are to be used, and 0 elsewhere";
        return Err(Refusal::new("the mask leaves out every pixel", remedy).at("mask"));
    }
    for rectangle in exclude {
        rectangle.pixels(shape, "exclude")?.into_iter().for_each(|at| usable[at] = false);
    }
    if !usable.contains(&true) {
        return Err(Refusal::new("no pixel is left", "exclude less").at("exclude"));
    }
    Ok(usable)
}
