//! The values at the ends of a colour bar.

use thermopipe_schemas::figures::{Colours, Figure, Raster};

/// The share of the pixels that may lie beyond each end, if they lie alone.
const CLIPPED: f64 = 0.002;
/// The bar grows by up to this share of its length rather than clip anything.
const SLACK: f64 = 0.3;

/// The map's stated `range`, or else one that covers all but stray pixels.
///
/// A flaw is small, but it is a patch. So the bar covers what any two by two pixels reach together,
/// and whatever is marked, while a dead or a hot pixel cannot take the contrast from the rest.
pub fn of(figure: &Figure, image: &Raster) -> [f64; 2] {
    if let Some(range) = image.range {
        return range;
    }
    if image.colours == Colours::Cyclic {
        return [-180.0, 180.0];
    }
    let Some([least, greatest]) = extremes(image) else { return [0.0, 1.0] };
    let marks = figure.curves.iter().flat_map(|curve| &curve.points);
    let marked = marks.filter_map(|&[x, y, _]| value_at(image, x, y));
    let [low, high] =
        span(bulk(image).chain(patches(image)).chain(marked)).unwrap_or([least, greatest]);
    let slack = if high > low { SLACK * (high - low) } else { f64::INFINITY };
    let low = if low - least <= slack { least } else { low };
    let high = if greatest - high <= slack { greatest } else { high };
    match image.colours {
        Colours::Diverging => [-high.max(-low), high.max(-low)],
        _ => [low, high],
    }
}

/// The least and the greatest value.
pub fn extremes(image: &Raster) -> Option<[f64; 2]> {
    span(image.values.iter().flatten().copied())
}

fn span(values: impl Iterator<Item = f32>) -> Option<[f64; 2]> {
    let finite = values.filter(|value| value.is_finite());
    let ends =
        finite.fold([f32::MAX, f32::MIN], |[low, high], value| [low.min(value), high.max(value)]);
    (ends[0] <= ends[1]).then(|| ends.map(f64::from))
}

/// The two values between which nearly all lie.
fn bulk(image: &Raster) -> impl Iterator<Item = f32> {
    let stride = (image.values.len() / 20_000) | 1;
    let mut values: Vec<f32> = image.values.iter().flatten().step_by(stride).copied().collect();
    values.sort_unstable_by(f32::total_cmp);
    let skipped = (CLIPPED * values.len() as f64) as usize;
    [values.get(skipped).copied(), values.iter().nth_back(skipped).copied()].into_iter().flatten()
}

/// The lowest and the highest value that all of some two by two pixels reach.
fn patches(image: &Raster) -> impl Iterator<Item = f32> {
    let rows = || image.values.chunks(image.columns.len().saturating_sub(1).max(1));
    let (mut low, mut high) = (f32::INFINITY, f32::NEG_INFINITY);
    for (upper, lower) in rows().zip(rows().skip(1)) {
        for block in upper.windows(2).zip(lower.windows(2)) {
            if let (&[Some(a), Some(b)], &[Some(c), Some(d)]) = block {
                low = low.min(a.max(b).max(c.max(d)));
                high = high.max(a.min(b).min(c.min(d)));
            }
        }
    }
    [low, high].into_iter()
}

fn value_at(image: &Raster, x: f64, y: f64) -> Option<f32> {
    let cell = |edges: &[f64], at: f64| {
        edges
            .partition_point(|&edge| edge <= at)
            .checked_sub(1)
            .filter(|cell| cell + 1 < edges.len())
    };
    let (column, row) = (cell(&image.columns, x)?, cell(&image.rows, y)?);
    *image.values.get(row * (image.columns.len() - 1) + column)?
}

#[cfg(test)]
mod tests {
    use thermopipe_schemas::figures::{Axis, Curve};

    use super::*;

    #[test]
    fn a_small_flaw_is_covered_and_a_stray_pixel_only_if_it_is_marked() {
        let mut values: Vec<_> = (0..40_000).map(|at| Some((at % 7) as f32 * 0.1 - 45.0)).collect();
        for at in [5050, 5051, 5250, 5251] {
            values[at] = Some(-82.0);
        }
        values[20_100] = Some(170.0);
        let image = Raster::of_pixels(Axis::new("phase", "deg"), 1.0, 200, values);
        let figure = Figure::new("", "", Axis::new("x", "1"), Axis::new("y", "1"));
        assert_eq!(of(&figure, &image).map(f64::round), [-82.0, -44.0]);
        let marked = figure.with([Curve::new("1").points([[100.0, 100.0, 0.5]])]);
        assert_eq!(of(&marked, &image), [-82.0, 170.0]);
    }
}
