//! Maps in colours, with a colour bar.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use thermopipe_schemas::figures::{Colours, Figure, Raster};

use super::{Frame, Scale, svg, widest};
use crate::paletted;

/// The palette's last entry, for a pixel without a value.
const MISSING: u8 = 255;
/// The share of the values that may lie beyond each end of the colour bar.
const CLIPPED: f64 = 0.002;
/// Pixels along an axis whose cells differ in size.
const RESAMPLED: usize = 400;
const LARGEST: (f64, f64) = (370.0, 280.0);
/// The least width of the drawing, so that maps side by side are scaled alike.
const NARROWEST: f64 = 500.0;
/// A thinner map is stretched.
const THINNEST: f64 = 130.0;

pub fn draw(figure: &Figure, image: &Raster) -> String {
    let (columns, rows) = (cells_along(&image.columns), cells_along(&image.rows));
    let scale = Scale::exactly(&image.scale, range(image));
    let width = image.columns.len().saturating_sub(1);
    let shade = |row: usize, column: usize| match image.values.get(row * width + column) {
        Some(&Some(value)) => (254.0 * scale.share(value.into()).clamp(0.0, 1.0)).round() as u8,
        _ => MISSING,
    };
    let shades: Vec<u8> = rows
        .iter()
        .flat_map(|&row| columns.iter().map(move |&column| shade(row, column)))
        .collect();

    let [x, y] = [&image.columns, &image.rows].map(|edges| ends(edges));
    let zoom = (LARGEST.0 / (x[1] - x[0])).min(LARGEST.1 / (y[1] - y[0]));
    let [width, height] = [x, y].map(|[start, end]| (zoom * (end - start)).max(THINNEST));
    let frame = Frame { left: 66.0, top: 12.0, width, height };
    let bar = Frame { left: frame.right() + 12.0, width: 12.0, ..frame };
    let body = [
        picture(frame, &shades, columns.len(), image.colours),
        frame.horizontal(&Scale::exactly(&figure.x, x), false),
        frame.vertical(&Scale::exactly(&figure.y, y), -1.0, true),
        picture(bar, &(0..MISSING).rev().collect::<Vec<_>>(), 1, image.colours),
        bar.vertical(&scale, 1.0, false),
    ];
    svg(
        &figure.title,
        (bar.right() + widest(&scale) + 34.0).max(NARROWEST),
        frame.bottom() + 46.0,
        &body.concat(),
    )
}

fn ends(edges: &[f64]) -> [f64; 2] {
    match edges {
        [first, .., last] if last > first => [*first, *last],
        _ => [0.0, 1.0],
    }
}

/// The cell that each pixel shows.
fn cells_along(edges: &[f64]) -> Vec<usize> {
    let ([start, end], count) = (ends(edges), edges.len().saturating_sub(1));
    let step = (end - start) / count as f64;
    if edges.windows(2).all(|pair| (pair[1] - pair[0] - step).abs() < 1e-3 * step) {
        return (0..count).collect();
    }
    let middle = |pixel: usize| start + (pixel as f64 + 0.5) * (end - start) / RESAMPLED as f64;
    let cell = |pixel| edges.partition_point(|&edge| edge <= middle(pixel)).clamp(1, count) - 1;
    (0..RESAMPLED).map(cell).collect()
}

fn range(image: &Raster) -> [f64; 2] {
    if let Some(range) = image.range {
        return range;
    }
    let stride = (image.values.len() / 20_000) | 1;
    let mut values: Vec<f32> = image.values.iter().flatten().step_by(stride).copied().collect();
    values.sort_unstable_by(f32::total_cmp);
    let skipped = (CLIPPED * values.len() as f64) as usize;
    let [low, high] = [values.get(skipped), values.iter().nth_back(skipped)]
        .map(|end| end.map_or(0.0, |&end| f64::from(end)));
    match image.colours {
        Colours::Sequential => [low, high],
        Colours::Diverging => [-high.max(-low), high.max(-low)],
        Colours::Cyclic => [-180.0, 180.0],
    }
}

fn picture(frame: Frame, shades: &[u8], width: usize, colours: Colours) -> String {
    let palette = paletted::palette(colours).into_iter();
    let Some(bytes) = paletted::png(shades, width, palette.chain([paletted::GREY])) else {
        return frame.outline();
    };
    // Where pixels are dropped to fit the frame, they must be blended.
    let blocks = if width as f64 <= frame.width { "pixelated" } else { "auto" };
    format!(
        "<image {} preserveAspectRatio=\"none\" style=\"image-rendering:{blocks}\" \
         href=\"data:image/png;base64,{}\"/>{}",
        frame.place(),
        BASE64_STANDARD.encode(bytes),
        frame.outline()
    )
}
