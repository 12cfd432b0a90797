//! The shapes with which a user marks a part of the image.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;

use crate::Refusal;
use crate::api::rectangle::span;

/// A rectangle, a circle or a polygon, in pixels counted from 0.
#[derive(Debug, Clone, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Region {
    /// The first and the last row. The default is all.
    rows: Option<[usize; 2]>,
    /// The first and the last column. The default is all.
    cols: Option<[usize; 2]>,
    /// Of a circle, as `[column, row]`.
    centre: Option<[f64; 2]>,
    /// Of a circle, in pixels.
    radius: Option<f64>,
    /// Three corners or more, each as `[column, row]`.
    polygon: Option<Vec<[f64; 2]>>,
}

impl Region {
    /// The indices of the pixels whose centres it holds, rising. `field` is where it was written.
    pub fn pixels(&self, shape: Shape, field: &str) -> Result<Vec<usize>, Refusal> {
        let refuse = |message: &str, remedy: &str| Err(Refusal::new(message, remedy).at(field));
        if self.centre.is_some() != self.radius.is_some() {
            return refuse("a circle lacks its `centre` or its `radius`", "give both");
        }
        let rows = span(self.rows, shape.height, "rows").map_err(|it| it.at(field))?;
        let cols = span(self.cols, shape.width, "columns").map_err(|it| it.at(field))?;
        let holds = |&at: &usize| {
            let (x, y) = shape.point(at);
            self.centre
                .zip(self.radius)
                .is_none_or(|([cx, cy], radius)| (x - cx).hypot(y - cy) <= radius)
                && self.polygon.as_deref().is_none_or(|corners| encloses(corners, x, y))
        };
        let all = rows.flat_map(|row| cols.clone().map(move |col| row * shape.width + col));
        let pixels: Vec<usize> = all.filter(holds).collect();
        if pixels.is_empty() {
            return refuse(
                "a shape holds no pixel of the image",
                "write each point as [column, row]",
            );
        }
        Ok(pixels)
    }
}

/// Whether a ray from (x, y) crosses the outline an odd number of times.
fn encloses(corners: &[[f64; 2]], x: f64, y: f64) -> bool {
    let edges = corners.iter().zip(corners.iter().cycle().skip(1));
    let crosses = |(a, b): &(&[f64; 2], &[f64; 2])| {
        (a[1] > y) != (b[1] > y) && x < a[0] + (y - a[1]) * (b[0] - a[0]) / (b[1] - a[1])
    };
    edges.filter(crosses).count() % 2 == 1
}

/// Whether each pixel lies in any of the `regions`.
pub fn covered(regions: &[Region], shape: Shape, field: &str) -> Result<Vec<bool>, Refusal> {
    let mut covered = vec![false; shape.pixel_count()];
    for region in regions {
        region.pixels(shape, field)?.into_iter().for_each(|at| covered[at] = true);
    }
    Ok(covered)
}
