//! The latest frame as a picture.

use arrow_array::RecordBatch;
use thermopipe_nodes::api::images::frames_of;
use thermopipe_schemas::Image;

use crate::paletted;

/// A larger frame is thinned out.
const WIDEST: usize = 640;

/// From the cold level to the peak, by the square root, so that a wake shows beside its spot.
pub fn png(frames: &RecordBatch, image: &Image) -> Option<Vec<u8>> {
    let frame = frames_of(frames).ok()?.pop()?.image();
    let step = image.width.max(image.height).div_ceil(WIDEST);
    let rows = frame.chunks(image.width).step_by(step);
    let values: Vec<f32> = rows.flat_map(|row| row.iter().step_by(step).copied()).collect();
    let mut finite: Vec<f32> = values.iter().copied().filter(|value| value.is_finite()).collect();
    let last = finite.len().checked_sub(1)?;
    let [low, middle, high] = [last / 10, last / 4, last - last / 2000]
        .map(|rank| *finite.select_nth_unstable_by(rank, f32::total_cmp).1);
    // Without a spot, the noise must stay dark.
    let high = high.max(low + 60.0 * (middle - low));
    let shade = |value: &f32| (((value - low) / (high - low)).sqrt() * 255.0) as u8;

    let colours = (0..256).map(|shade| colorous::INFERNO.eval_rational(shade, 256).as_array());
    paletted::png(
        &values.iter().map(shade).collect::<Vec<u8>>(),
        image.width.div_ceil(step),
        colours,
    )
}
