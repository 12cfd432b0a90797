//! The images that a node's fields name: masks, backgrounds and flat fields.

use thermopipe_formats::{Description, FormatError};
use thermopipe_physics::imaging::frame::Shape;

use super::recording::{Recording, to_f64};
use crate::api::rectangle::Rectangle;
use crate::api::scene::SceneType;
use crate::{PlanContext, Refusal, Resource};

/// The mean of a recording's frames.
#[derive(Debug, Clone, PartialEq)]
pub struct MeanImage {
    /// Row by row.
    pub pixels: Vec<f32>,
    /// Rows.
    pub height: usize,
    /// Columns.
    pub width: usize,
    /// How many frames were averaged.
    pub frame_count: u64,
    /// What the user should be told, such as that the file is cut off.
    pub warnings: Vec<String>,
}

/// Reads a mask or a background: one image, or the mean of many.
pub fn mean_image(resource: &Resource, scenes: &[SceneType]) -> Result<MeanImage, FormatError> {
    let mut recording = Recording::open(resource, scenes)?;
    let Description { height, width, mut warnings, .. } = recording.description().clone();
    let mut sums = vec![0.0; height * width];
    let mut frame_count = 0;
    while let Some(frames) = recording.read(recording.batch_frames(None), &mut warnings)? {
        frame_count += (frames.len() / sums.len()) as u64;
        for frame in to_f64(&frames).chunks(sums.len()) {
            sums.iter_mut().zip(frame).for_each(|(sum, value)| *sum += value);
        }
    }
    let pixels = sums.iter().map(|sum| (sum / frame_count as f64) as f32).collect();
    Ok(MeanImage { pixels, height, width, frame_count, warnings })
}

/// The mean image of the file that `field` names, which must have the frames' `shape`.
pub fn image_file(
    context: &PlanContext<'_>,
    field: &str,
    path: &str,
    shape: Shape,
) -> Result<MeanImage, Refusal> {
    let image = mean_image(&context.resolve(field, path), context.scenes);
    let image = image.map_err(|error| Refusal::from(error).at(field))?;
    if (image.height, image.width) == (shape.height, shape.width) {
        return Ok(image);
    }
    let message = format!(
        "{path} has {} rows of {} pixels, and the frames {} rows of {}",
        image.height, image.width, shape.height, shape.width
    );
    Err(Refusal::new(message, "give an image of the frames' size").at(field))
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
