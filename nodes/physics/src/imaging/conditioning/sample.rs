//! Finding the sample in an image, by Otsu's (1979) threshold.

use crate::imaging::frame::Shape;

/// The share of the variance that the threshold must explain. Noise gives 0.64, and a ramp 0.75.
const SEPARATION: f64 = 0.8;

/// How the sample differs from what surrounds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Shade {
    Bright,
    Dark,
}

/// The largest patch of one `shade`, with its holes filled, or `None` if nothing stands apart.
/// Without a shade it is the one that touches the image's border less.
pub fn find_sample(image: &[f32], shape: Shape, shade: Option<Shade>) -> Option<Vec<bool>> {
    let threshold = threshold(image)?;
    let border: Vec<usize> =
        (0..image.len()).filter(|&at| shape.around(at, 1).count() < 9).collect();
    let bright_border = border.iter().filter(|&&at| image[at] > threshold).count();
    let bright = shade.map_or(2 * bright_border < border.len(), |shade| shade == Shade::Bright);
    let is_sample = |at: usize| image[at].is_finite() && (image[at] > threshold) == bright;

    let mut seen = vec![false; image.len()];
    let patches = (0..image.len()).map(|at| shape.flood([at], &mut seen, is_sample));
    let mut sample = vec![false; image.len()];
    patches.max_by_key(Vec::len)?.into_iter().for_each(|at| sample[at] = true);
    let mut outside = vec![false; image.len()];
    shape.flood(border, &mut outside, |at| !sample[at]);
    Some(outside.into_iter().map(|outside| !outside).collect())
}

fn threshold(image: &[f32]) -> Option<f32> {
    let mut values: Vec<f32> = image.iter().copied().filter(|value| value.is_finite()).collect();
    values.sort_unstable_by(f32::total_cmp);
    // A few stuck pixels must not be taken for one of the two classes.
    let values = &values[values.len() / 200..values.len() - values.len() / 200];
    let count = values.len() as f64;
    let mean = values.iter().map(|&value| f64::from(value)).sum::<f64>() / count;
    let scatter: f64 = values.iter().map(|&value| (f64::from(value) - mean).powi(2)).sum();
    let (mut sum, mut best) = (0.0, (0.0, f32::NAN));
    for (pair, below) in values.windows(2).zip(1_u32..) {
        sum += f64::from(pair[0]) - mean;
        let explained = sum * sum * count / (f64::from(below) * (count - f64::from(below)));
        if explained > best.0 {
            best = (explained, pair[0].midpoint(pair[1]));
        }
    }
    (best.0 > SEPARATION * scatter).then_some(best.1)
}
