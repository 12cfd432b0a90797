//! A frame or a map as a picture.

use arrow_array::{Float64Array, Int32Array, RecordBatch};
use thermopipe_nodes::api::images::frames_of;
use thermopipe_schemas::figures::Colours;
use thermopipe_schemas::{Image, column};

use crate::paletted;

/// A larger frame is thinned out.
const WIDEST: usize = 640;

/// From the cold level to the peak, by the square root, so that a wake shows beside its spot.
pub fn png(frames: &RecordBatch, image: &Image) -> Option<Vec<u8>> {
    let frame = frames_of(frames).ok()?.pop()?.image();
    picture(&frame, image, frame_shade)
}

fn frame_shade([low, middle, high]: [f32; 3], value: f32) -> f32 {
    // Without a spot, the noise must stay dark.
    let range = (high - low).max(60.0 * (middle - low)).max(f32::MIN_POSITIVE);
    ((value - low).max(0.0) / range).sqrt()
}

/// The column `name` of some maps, of which the last counts. Its scale is linear.
pub fn map_png(maps: &RecordBatch, name: &str, image: &Image) -> Option<Vec<u8>> {
    let [rows, cols] = ["row", "col"].map(|name| column::<Int32Array>(maps, name).ok());
    let places = rows?.values().iter().zip(cols?.values());
    let mut values = vec![f32::NAN; image.pixel_count()];
    for ((&row, &col), value) in places.zip(column::<Float64Array>(maps, name).ok()?) {
        let place = usize::try_from(i64::from(row) * image.width as i64 + i64::from(col)).ok()?;
        *values.get_mut(place)? = value.unwrap_or(f64::NAN) as f32;
    }
    picture(&values, image, |[low, _, high], value| {
        (value - low) / (high - low).max(f32::MIN_POSITIVE)
    })
}

/// `shade` is given the values at the first tenth, the first quarter and the top of their order.
fn picture(frame: &[f32], image: &Image, shade: fn([f32; 3], f32) -> f32) -> Option<Vec<u8>> {
    let step = image.width.max(image.height).div_ceil(WIDEST);
    let rows = frame.chunks(image.width).step_by(step);
    let values: Vec<f32> = rows.flat_map(|row| row.iter().step_by(step).copied()).collect();
    let mut finite: Vec<f32> = values.iter().copied().filter(|value| value.is_finite()).collect();
    let last = finite.len().checked_sub(1)?;
    let levels = [last / 10, last / 4, last - last / 2000]
        .map(|rank| *finite.select_nth_unstable_by(rank, f32::total_cmp).1);
    let colours = paletted::palette(Colours::Sequential);
    let last = colours.len() as u8 - 1;
    let shade = |value: &f32| match value.is_finite() {
        true => (shade(levels, *value).clamp(0.0, 1.0) * f32::from(last)) as u8,
        false => last + 1,
    };
    paletted::png(
        &values.iter().map(shade).collect::<Vec<u8>>(),
        image.width.div_ceil(step),
        colours.into_iter().chain([paletted::GREY]),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_coldest_pixels_and_an_even_frame_are_dark() {
        let shades = [5.0, 10.0, 35.0, 110.0].map(|value| frame_shade([10.0, 11.0, 110.0], value));
        assert_eq!(shades, [0.0, 0.0, 0.5, 1.0]);
        assert_eq!(frame_shade([10.0; 3], 10.0), 0.0);
    }
}
