//! Images as figures. What one is shown as follows from its name and its unit.

use thermopipe_schemas::figures::{Axis, Colours, Figure, Raster};

use super::layers::{Image, Layer};
use super::stack::Stack;
use crate::plan::Layout;
use crate::report::indications;
use crate::report::plot::limits;
use crate::report::words::words;

/// A phase whose unit vectors have a mean this long fills little of a turn: about ±25°.
const NARROW: f64 = 0.9;

/// One image, with all that places it.
#[derive(Clone, Copy)]
pub struct Picture<'a> {
    pub layer: &'a Layer,
    pub image: &'a Image,
    pub stack: &'a Stack,
    pub layout: &'a Layout,
}

/// Figures of about so many `pixels` each, in which a colour means the same value.
pub fn on_one_scale(pictures: &[Picture], pixels: usize) -> Vec<Figure> {
    let mut figures: Vec<Figure> = pictures.iter().map(|picture| picture.figure(pixels)).collect();
    let values = || {
        figures.iter().flat_map(|figure| &figure.image).flat_map(|image| &image.values).flatten()
    };
    let is_phase = pictures.first().is_some_and(|picture| picture.image.is_phase());
    let (middle, length) = if is_phase { mean_angle(values().copied()) } else { (0.0, 1.0) };
    let (below, count) = (values().filter(|value| **value < 0.0).count(), values().count());
    let colours = match is_phase {
        true if length < NARROW => Colours::Cyclic,
        false if below > 0 && (count / 10..count * 9 / 10).contains(&below) => Colours::Diverging,
        _ => Colours::Sequential,
    };
    for image in figures.iter_mut().flat_map(|figure| &mut figure.image) {
        image.colours = colours;
        if is_phase && colours != Colours::Cyclic {
            image.values.iter_mut().flatten().for_each(|phase| *phase = near(*phase, middle));
        }
    }
    let drawn = figures.iter().filter(|figure| !figure.is_empty());
    let ranges = drawn.filter_map(|figure| Some(limits::of(figure, figure.image.as_ref()?)));
    let range =
        ranges.reduce(|[low, high], [own_low, own_high]| [low.min(own_low), high.max(own_high)]);
    for figure in &mut figures {
        figure.image.iter_mut().for_each(|image| image.range = range);
        if colours == Colours::Cyclic {
            figure.caption = format!("Over a whole turn. {}", figure.caption);
        }
    }
    figures
}

/// The direction of the mean of unit vectors at these angles, and its length.
pub fn mean_angle(degrees: impl Iterator<Item = f32>) -> (f32, f64) {
    let (mut y, mut x, mut count) = (0.0, 0.0, 0.0);
    for (sine, cosine) in degrees.map(|angle| angle.to_radians().sin_cos()) {
        (y, x, count) = (y + f64::from(sine), x + f64::from(cosine), count + 1.0);
    }
    (f64::atan2(y, x).to_degrees() as f32, y.hypot(x) / count)
}

/// The same angle, within half a turn of the `middle`.
pub fn near(angle: f32, middle: f32) -> f32 {
    angle - 360.0 * ((angle - middle) / 360.0).round()
}

impl Picture<'_> {
    fn figure(&self, pixels: usize) -> Figure {
        let Self { layer, image, stack, layout } = *self;
        let count = layer.width * layer.height;
        let merged = (count as f64 / pixels.max(1) as f64).sqrt().ceil().max(1.0) as usize;
        let values = if merged > 1 && image.is_phase() {
            let sines = self.block_means(merged, |phase| phase.to_radians().sin());
            let cosines = self.block_means(merged, |phase| phase.to_radians().cos());
            sines.into_iter().zip(cosines).map(|(y, x)| Some(y?.atan2(x?).to_degrees())).collect()
        } else {
            self.block_means(merged, |value| value)
        };

        let (pixel, unit) = layout.pixel.map_or((1.0, "pixels"), |pixel| (pixel, "m"));
        let step = pixel * merged as f64;
        let scale = Axis::new(&image.name, &image.unit);
        let mut raster = Raster::of_pixels(scale, step, layer.width.div_ceil(merged), values);
        for (edges, origin) in
            [&mut raster.columns, &mut raster.rows].into_iter().zip(layout.origin)
        {
            edges.iter_mut().for_each(|edge| *edge += origin * pixel + (step - pixel) / 2.0);
        }
        let found =
            stack.indications.as_deref().filter(|_| !image.is_uncertainty() && !stack.are_frames);
        let marks =
            indications::marks(found.unwrap_or_default(), &layer.place, pixel, stack.times > 1);
        let remarks = [
            raster.values.contains(&None).then(|| "Grey pixels have no value.".into()),
            (merged > 1).then(|| format!("Shown as means of {merged} × {merged} pixels.")),
        ];
        let caption = remarks.into_iter().flatten().collect::<Vec<String>>().join(" ");
        let name = (!stack.are_frames).then(|| words(&image.name));
        let has_moment = stack.times > 1
            || stack.are_frames
            || stack.layers.iter().any(|other| other.place.time != layer.place.time);
        let moment = layer.place.moment().into_iter().filter(|_| has_moment);
        let title = name.into_iter().chain(layer.place.series()).chain(moment).collect::<Vec<_>>();
        Figure::new(title.join(", "), caption, Axis::new("x", unit), Axis::new("y", unit))
            .showing(raster)
            .with(marks)
    }

    fn block_means(&self, side: usize, of: impl Fn(f32) -> f32) -> Vec<Option<f32>> {
        let width = self.layer.width.div_ceil(side);
        let mut sums = vec![(0.0, 0.0); width * self.layer.height.div_ceil(side)];
        for (row, values) in self.image.values.chunks(self.layer.width).enumerate() {
            for (block, (sum, count)) in values.chunks(side).zip(&mut sums[row / side * width..]) {
                for &value in block.iter().filter(|value| value.is_finite()) {
                    (*sum, *count) = (*sum + of(value), *count + 1.0);
                }
            }
        }
        sums.into_iter().map(|(sum, count)| (count > 0.0).then(|| sum / count)).collect()
    }
}
