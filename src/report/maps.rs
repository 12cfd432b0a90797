//! Pictures of stored maps. What a column is shown as follows from its name and its unit.

mod layers;

use rayon::prelude::*;
use thermopipe_schemas::figures::{Axis, Colours, Figure, Raster};

use self::layers::{Image, Layer};
use super::run::Run;
use crate::plan::Layout;
use crate::store::StoreError;

const MOST_MAPS: usize = 40;
/// All pictures together. A pixel takes up to 4/3 of a byte in the page.
const MOST_PIXELS: usize = 2_000_000;
/// A phase whose unit vectors have a mean this long fills little of a turn.
const NARROW: f64 = 0.97;

/// The figures of each table of maps, and a remark if it has more than they show.
pub struct Gallery<'a> {
    pub table: &'a str,
    pub figures: Vec<Figure>,
    pub is_cut: bool,
}

pub fn galleries(run: &Run) -> Result<Vec<Gallery<'_>>, StoreError> {
    let mut tables = run.tables_of("maps");
    tables.truncate(MOST_MAPS);
    let each = MOST_MAPS / tables.len().max(1);
    let read = tables.par_iter().map(|table| layers::read(run, table, each));
    let read: Vec<(Vec<Layer>, bool)> = read.collect::<Result<_, _>>()?;
    let layers = || read.iter().flat_map(|(layers, _)| layers);
    let pixels = MOST_PIXELS / layers().map(|layer| layer.images.len() + 1).sum::<usize>().max(1);
    let gallery = |(table, (layers, is_cut)): (&&'_ str, &(Vec<Layer>, bool))| {
        let layout = &run.layouts[*table];
        let of_layer = |(index, layer)| figures(layer, layout, pixels, index == 0);
        (layers.par_iter().enumerate().flat_map_iter(of_layer).collect(), *is_cut)
    };
    let drawn: Vec<_> = tables.par_iter().zip(&read).map(gallery).collect();
    Ok(tables
        .iter()
        .zip(drawn)
        .map(|(table, (figures, is_cut))| Gallery { table, figures, is_cut })
        .collect())
}

/// The first picture of a run, in about so many `pixels`.
pub fn first(run: &Run, pixels: usize) -> Result<Option<Figure>, StoreError> {
    let Some(&table) = run.tables_of("maps").first() else { return Ok(None) };
    let (layers, _) = layers::read(run, table, 1)?;
    let figures = layers.first().map(|layer| figures(layer, &run.layouts[table], pixels, true));
    Ok(figures.into_iter().flatten().next())
}

fn figures(layer: &Layer, layout: &Layout, pixels: usize, is_first: bool) -> Vec<Figure> {
    let count = layer.width * layer.height;
    let merged = (count as f64 / pixels as f64).sqrt().ceil().max(1.0) as usize;
    let mut figures = Vec::new();
    for image in &layer.images {
        let draw = |values: Vec<Option<f32>>, colours, remark: &str| {
            let (pixel, unit) = layout.pixel.map_or((1.0, "pixels"), |pixel| (pixel, "m"));
            let scale = Axis::new(image.name.replace('_', " "), &image.unit);
            let step = pixel * merged as f64;
            let mut raster = Raster::of_pixels(scale, step, layer.width.div_ceil(merged), values);
            raster.colours = colours;
            for (edges, origin) in
                [&mut raster.columns, &mut raster.rows].into_iter().zip(layout.origin)
            {
                edges.iter_mut().for_each(|edge| *edge += origin * pixel + (step - pixel) / 2.0);
            }
            let remarks = [
                (!remark.is_empty()).then(|| remark.to_owned()),
                raster.values.contains(&None).then(|| "Grey pixels have no value.".into()),
                (merged > 1).then(|| format!("Shown as means of {merged} × {merged} pixels.")),
            ];
            let caption = remarks.into_iter().flatten().collect::<Vec<_>>().join(" ");
            let title = [image.name.as_str(), &layer.name].join(if layer.name.is_empty() {
                ""
            } else {
                ", "
            });
            Figure::new(title, caption, Axis::new("x", unit), Axis::new("y", unit)).showing(raster)
        };

        if image.unit != "deg" || !image.name.ends_with("phase") {
            let values = block_means(layer, image, merged, |value| value);
            let colours =
                if straddles_zero(&values) { Colours::Diverging } else { Colours::Sequential };
            figures.push(draw(values, colours, ""));
            continue;
        }
        let (sines, cosines) = (
            block_means(layer, image, merged, |phase| phase.to_radians().sin()),
            block_means(layer, image, merged, |phase| phase.to_radians().cos()),
        );
        let vectors = || sines.iter().zip(&cosines).map(|(sin, cos)| sin.zip(*cos));
        let phases: Vec<_> =
            vectors().map(|vector| vector.map(|(y, x)| y.atan2(x).to_degrees())).collect();
        let sum = |parts: &[Option<f32>]| {
            parts.iter().flatten().map(|&part| f64::from(part)).sum::<f64>()
        };
        let (y, x) = (sum(&sines), sum(&cosines));
        let is_narrow = y.hypot(x) > NARROW * vectors().flatten().count() as f64;
        if is_first || !is_narrow {
            figures.push(draw(phases.clone(), Colours::Cyclic, "Over a whole turn."));
        }
        if is_narrow {
            let middle = y.atan2(x).to_degrees() as f32;
            let near = |phase: f32| phase - 360.0 * ((phase - middle) / 360.0).round();
            let phases = phases.into_iter().map(|phase| phase.map(near)).collect();
            figures.push(draw(phases, Colours::Sequential, "Stretched to the angles that occur."));
        }
    }
    figures.retain(|figure| !figure.is_empty());
    figures
}

fn block_means(
    layer: &Layer,
    image: &Image,
    side: usize,
    of: impl Fn(f32) -> f32,
) -> Vec<Option<f32>> {
    let width = layer.width.div_ceil(side);
    let mut sums = vec![(0.0, 0.0); width * layer.height.div_ceil(side)];
    for (row, values) in image.values.chunks(layer.width).enumerate() {
        for (block, (sum, count)) in values.chunks(side).zip(&mut sums[row / side * width..]) {
            for &value in block.iter().filter(|value| value.is_finite()) {
                (*sum, *count) = (*sum + of(value), *count + 1.0);
            }
        }
    }
    sums.into_iter().map(|(sum, count)| (count > 0.0).then(|| sum / count)).collect()
}

fn straddles_zero(values: &[Option<f32>]) -> bool {
    let (below, count) =
        (values.iter().flatten().filter(|value| **value < 0.0).count(), values.len());
    (count / 10..count * 9 / 10).contains(&below) && below > 0
}
