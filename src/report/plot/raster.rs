//! Maps in colours, with a colour bar.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use thermopipe_schemas::figures::{Colours, Figure, Raster};

use super::lettering::{LINE, label, wrapped};
use super::scale::{Room, Scale};
use super::{DIM, Frame, INK, Upright, WIDTH, limits, marks, svg};
use crate::paletted;
use crate::report::units::Unit;

/// The palette's last entry, for a pixel without a value.
const MISSING: u8 = 255;
/// Pixels along an axis whose cells differ in size.
const RESAMPLED: usize = 400;
const TALLEST: f64 = 290.0;
/// A map that is more than this many times as wide as high has its colour bar below it.
pub const BROAD: f64 = 2.0;
/// A map that would be thinner than this is stretched to it, and says so.
const THINNEST: f64 = 6.0;
/// The least room for the title of a vertical axis.
const SHORTEST_TITLE: f64 = 110.0;
const BAR: f64 = 12.0;
/// The length of the tip that marks a clipped end of the bar.
const TIP: f64 = 9.0;

pub fn draw(figure: &Figure, image: &Raster) -> String {
    let range = limits::of(figure, image);
    let [x, y] = [&image.columns, &image.rows].map(|edges| ends(edges));
    let aspect = aspect(figure, image);
    let is_broad = aspect > BROAD;

    // The margins depend on the labels, and those on the map's size, so they are found twice.
    let (mut left, mut right) = (58.0, if is_broad { 14.0 } else { 90.0 });
    let size = |left: f64, right: f64| {
        let width = (WIDTH - left - right).min(TALLEST * aspect);
        (width, width / aspect)
    };
    let scales = |(_, height): (f64, f64)| {
        let bar = if is_broad { Room::Across(300.0) } else { Room::Upright(height) };
        (
            Scale::exactly(&figure.y, y, Room::Upright(height)),
            Scale::exactly(&image.scale, range, bar),
        )
    };
    let title_room = size(left, right).1.max(SHORTEST_TITLE);
    let (rows, colours) = scales(size(left, right));
    let (rows_axis, colours_axis) =
        (Upright::new(&rows, title_room), Upright::new(&colours, title_room));
    left = rows_axis.breadth().max(left);
    if !is_broad {
        right = (2.0 * BAR + colours_axis.breadth()).max(right);
    }
    let (width, height) = size(left, right);
    let is_stretched = width.min(height) < THINNEST;
    let (width, height) = (width.max(THINNEST), height.max(THINNEST));
    let title_length =
        rows_axis.title.iter().map(|line| super::lettering::width(line)).fold(0.0, f64::max);
    let frame = Frame { left, top: 14_f64.max((title_length - height) / 2.0 + 2.0), width, height };

    let columns = Scale::exactly(&figure.x, x, Room::Across(width));
    let (below, mut end) = frame.horizontal(&columns);
    end = end.max(frame.top + (height + title_length) / 2.0 + 2.0);
    let (shades, count) = shades(image, &colours);
    let mut body = picture(frame, &shades, count, image.colours)
        + &marks::draw(&figure.curves, frame, &columns, &rows)
        + &below
        + &frame.vertical(&rows_axis, -1.0, true);

    let extremes = limits::extremes(image).filter(|_| image.colours != Colours::Cyclic);
    // Less than one shade beyond an end looks no different.
    let clipped = extremes.map_or([false; 2], |[least, greatest]| {
        let shade = 1.0 / f64::from(MISSING);
        [colours.share(least) < -shade, colours.share(greatest) > 1.0 + shade]
    });
    if is_broad {
        let bar =
            Frame { left: left + (width - 300.0) / 2.0, top: end + 6.0, width: 300.0, height: BAR };
        let (axis, bar_end) = bar.horizontal(&colours);
        body += &(colour_bar(bar, image.colours, clipped) + &axis);
        end = bar_end;
    } else {
        let bar = Frame { left: frame.right() + BAR, width: BAR, ..frame };
        body +=
            &(colour_bar(bar, image.colours, clipped) + &bar.vertical(&colours_axis, 1.0, false));
    }

    let remarks = [
        extremes
            .filter(|_| clipped.contains(&true))
            .map(|extremes| clipping(image, extremes, range)),
        is_stretched.then(|| "Stretched: in proportion it would be too thin to see.".into()),
    ];
    for line in remarks.iter().flatten().flat_map(|remark| wrapped(remark, WIDTH, 2)) {
        let line = label(&line, (WIDTH / 2.0, end + LINE / 2.0), "middle", 0);
        body += &format!("<g font-size=\"12\" fill=\"{DIM}\">{line}</g>");
        end += LINE + 1.0;
    }
    svg(&figure.title, WIDTH, end, &body)
}

/// Its width over its height. Axes in different units have no proportion to keep.
pub fn aspect(figure: &Figure, image: &Raster) -> f64 {
    let [x, y] = [&image.columns, &image.rows].map(|edges| ends(edges));
    if figure.x.unit == figure.y.unit { (x[1] - x[0]) / (y[1] - y[0]) } else { 1.3 }
}

/// It is part of the drawing, so that it stays with a figure that is saved.
fn clipping(image: &Raster, [least, greatest]: [f64; 2], [low, high]: [f64; 2]) -> String {
    let unit = Unit::handy(&image.scale.unit, low.abs().max(high.abs()));
    let span = match image.scale.logarithmic {
        true => format!("{} to {}", unit.bare().rounded(least, 3), unit.rounded(greatest, 3)),
        false => unit.span([least, greatest], (greatest - least) / 10.0),
    };
    format!("Clipped: the values run from {span}.")
}

/// Row by row, and how many are in a row.
fn shades(image: &Raster, scale: &Scale) -> (Vec<u8>, usize) {
    let (columns, rows) = (cells_along(&image.columns), cells_along(&image.rows));
    let width = image.columns.len().saturating_sub(1);
    let shade = |row: usize, column: usize| match image.values.get(row * width + column) {
        Some(&Some(value)) => (254.0 * scale.share(value.into()).clamp(0.0, 1.0)).round() as u8,
        _ => MISSING,
    };
    let shades = rows.iter().flat_map(|&row| columns.iter().map(move |&column| shade(row, column)));
    (shades.collect(), columns.len())
}

/// With a tip at its low or its high end, if that is `clipped`.
fn colour_bar(bar: Frame, colours: Colours, clipped: [bool; 2]) -> String {
    let (half, Frame { left, top, .. }) = (BAR / 2.0, bar);
    let (mut drawn, tips) = match bar.width > bar.height {
        true => (
            picture(bar, &Vec::from_iter(0..MISSING), MISSING.into(), colours),
            [(left, -TIP), (bar.right(), TIP)]
                .map(|(x, tip)| format!("M{x:.1} {top:.1}l{tip} {half}l{} {half}z", -tip)),
        ),
        false => (
            picture(bar, &Vec::from_iter((0..MISSING).rev()), 1, colours),
            [(bar.bottom(), TIP), (top, -TIP)]
                .map(|(y, tip)| format!("M{left:.1} {y:.1}l{half} {tip}l{half} {}z", -tip)),
        ),
    };
    let palette = paletted::palette(colours);
    for end in (0..2).filter(|&end| clipped[end]) {
        let ([red, green, blue], tip) = (palette[end * (palette.len() - 1)], &tips[end]);
        drawn += &format!(
            "<path d=\"{tip}\" fill=\"#{red:02x}{green:02x}{blue:02x}\" stroke=\"{INK}\"/>"
        );
    }
    drawn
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

#[cfg(test)]
mod tests {
    use thermopipe_schemas::figures::Axis;

    use super::*;

    fn map(width: usize, height: usize, range: Option<[f64; 2]>) -> String {
        let values = (0..width * height).map(|at| Some(at as f32)).collect();
        let image =
            Raster { range, ..Raster::of_pixels(Axis::new("rise", "K"), 1e-3, width, values) };
        draw(&Figure::new("", "", Axis::new("x", "m"), Axis::new("y", "m")), &image)
    }

    #[test]
    fn a_map_keeps_its_proportions_or_says_that_it_does_not() {
        for (width, height) in [(64, 48), (320, 24), (16, 200)] {
            let drawn = map(width, height, None);
            let image = &drawn[drawn.find("<image").unwrap()..];
            let side =
                |name| image.split(name).nth(1).unwrap().split('"').nth(1).unwrap().parse::<f64>();
            let aspect = side("width=").unwrap() / side("height=").unwrap();
            assert!(
                (aspect * height as f64 / width as f64 - 1.0).abs() < 0.01,
                "{width} x {height}"
            );
            assert!(!drawn.contains("Stretched") && !drawn.contains("Clipped"));
        }
        assert!(map(640, 1, None).contains("Stretched"));
    }

    #[test]
    fn limits_that_clip_are_owned_up_to() {
        assert!(
            map(10, 10, Some([0.0, 50.0])).contains("Clipped: the values run from 0.0 to 99.0 K.")
        );
    }
}
