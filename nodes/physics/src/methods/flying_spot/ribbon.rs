//! The edges of a sample that is narrower than its wake. They turn the heat back, as mirrors do.

use super::{Cell, Wake};
use crate::numerics::statistics::median;

/// Edges are sought in the columns beyond this share of the wake's length.
const FAR: f64 = 0.25;
/// Half of the distance in which the rise falls at an edge: in pixels, or as a share of the distance
/// from the ridge, since lanes widen.
const FALL: (f64, f64) = (1.5, 0.15);
/// Beyond an edge the rise is less than this share of what a Gaussian would have there.
const BEYOND: f64 = 0.3;
/// That Gaussian must exceed so many deviations of the noise, and this share of the ridge, below
/// which a mirror would change nothing.
const CLEAR: (f64, f64) = (5.0, 0.002);
/// So many columns must show an edge.
const FEWEST_COLUMNS: usize = 3;
/// Mirror images further than so many standard widths of the far wake add no heat.
const REACH: f64 = 4.5;
/// With more reflections than this the heat is even across the ribbon, and shows nothing more.
const MOST_REFLECTIONS: i32 = 12;

/// Where a wake may end to each side.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Edges {
    /// The eta of each, the negative first; 0 where there is none.
    pub at: [f64; 2],
    /// Whether the rise is seen to fall there. Else a mask or the view ends, and the sample may not.
    pub are_seen: bool,
}

impl Edges {
    /// The innermost places at which the far wake breaks off, if it does.
    pub fn of(wake: &Wake) -> Option<Self> {
        let cells = wake.late_cells();
        let length = cells.iter().map(|cell| cell.xi).fold(0.0, f64::max);
        let ahead = cells.iter().filter(|cell| cell.xi < 0.0).map(|cell| cell.rise);
        let level = median(ahead).unwrap_or(0.0).min(0.0);
        let mut edges = Self::default();
        for (side, sign) in [-1.0, 1.0].into_iter().enumerate() {
            let columns = cells.chunk_by(|a, b| a.column == b.column);
            let far = columns.filter(|column| column[0].xi > FAR * length);
            let ends: Vec<_> = far.filter_map(|column| end(wake, column, sign, level)).collect();
            let falls: Vec<_> = ends.iter().filter(|end| end.1).copied().collect();
            let are_seen = falls.len() >= FEWEST_COLUMNS;
            let ends = if are_seen { falls } else { ends };
            if ends.len() >= FEWEST_COLUMNS {
                edges.at[side] = sign * median(ends.iter().map(|end| end.0))?.max(1.0);
                edges.are_seen |= are_seen;
            }
        }
        (edges.at != [0.0; 2]).then_some(edges)
    }
}

/// How far out one column's rise breaks off on one side, and whether any cell lies beyond.
fn end(wake: &Wake, column: &[Cell], sign: f64, level: f64) -> Option<(f64, bool)> {
    let ridge = column.iter().max_by(|a, b| a.rise.total_cmp(&b.rise))?;
    let out = |cell: &Cell| sign * (cell.eta - ridge.eta);
    let mut flank: Vec<&Cell> = column.iter().filter(|cell| out(cell) >= 0.0).collect();
    flank.sort_by(|a, b| out(a).total_cmp(&out(b)));
    let (errors, top) = (wake.setting.noise, ridge.rise - level);
    let fall_after = |inner: &Cell| {
        let across = out(inner) + 2.0 * FALL.0.max(FALL.1 * out(inner));
        let outer = flank.iter().find(|cell| out(cell) >= across);
        let distance = outer.map_or(across, |outer| out(outer));
        let share = (inner.rise - level) / top;
        let expected = top * share.powf((distance / out(inner).max(FALL.0)).powi(2));
        let noise = (errors.frame.powi(2) / inner.samples
            + errors.dark.powi(2) / inner.pixels.max(1.0))
        .sqrt();
        let is_clear = expected > (CLEAR.0 * noise.hypot(errors.texture)).max(CLEAR.1 * top);
        let is_cold = outer.is_none_or(|outer| outer.rise - level < BEYOND * expected);
        (is_clear && is_cold).then(|| {
            let half = level + (inner.rise - level + expected) / 4.0;
            let warm = flank.iter().rfind(|cell| out(cell) < distance && cell.rise > half);
            (sign * warm.map_or(inner.eta, |cell| cell.eta) + 0.5, outer.is_some())
        })
    };
    flank.iter().find_map(|inner| fall_after(inner))
}

/// A copy of the wake, which a cell at eta sees at `sign`·eta + `shift`.
pub(super) struct Image {
    pub sign: f64,
    pub shift: f64,
    /// The derivatives of the shift by the two edges.
    pub by_edges: [f64; 2],
}

/// The wake itself and its mirror images, for a far wake of this standard `width`.
pub(super) fn images([low, high]: [f64; 2], width: f64) -> Vec<Image> {
    let image = |sign, by_edges: [f64; 2]| Image {
        sign,
        shift: by_edges[0] * low + by_edges[1] * high,
        by_edges,
    };
    let mut images = vec![image(1.0, [0.0; 2])];
    if low == 0.0 || high == 0.0 {
        images.extend((low != 0.0).then(|| image(-1.0, [2.0, 0.0])));
        images.extend((high != 0.0).then(|| image(-1.0, [0.0, 2.0])));
        return images;
    }
    for order in (-MOST_REFLECTIONS / 2..=MOST_REFLECTIONS / 2).map(|order| f64::from(2 * order)) {
        images.extend((order != 0.0).then(|| image(1.0, [-order, order])));
        images.push(image(-1.0, [-order, order + 2.0]));
    }
    let nearest = |image: &Image| {
        let at = |eta: f64| image.sign * eta + image.shift;
        if image.shift == 0.0 { 0.0 } else { at(low).abs().min(at(high).abs()) }
    };
    images.retain(|image| nearest(image) < REACH * width);
    images
}
