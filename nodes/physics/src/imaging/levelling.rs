//! Takes jumps of the camera's level out of frames whose heating is local, as a laser's is.

use super::frame::Frame;
use crate::numerics::statistics::{median, trimmed_rms};

/// About so many pixels are followed from frame to frame.
const SAMPLES: usize = 128;
/// A jump is more than this share of the scatter of the pixels' changes. Noise alone gives 0.1.
const LEAST_JUMP: f64 = 0.6;
/// It is also so many times the usual change, so that a flicker is not followed: each correction
/// takes a little of the true heating with it.
const UNUSUAL: f64 = 6.0;
/// The usual change is the mean of about so many.
const MEMORY: f64 = 16.0;
/// Pixels whose change lies further from the median, in standard deviations, are being heated.
const HEATED: f64 = 3.5;

/// Follows the level of frame after frame.
#[derive(Default)]
pub struct Leveller {
    last: Option<(Frame, Vec<f32>)>,
    level: f64,
    usual: f64,
    since_jump: Option<usize>,
}

impl Leveller {
    /// Keeps frames at the level of `image`, which was seen just before the first.
    pub fn after(image: &[f32]) -> Self {
        let mut leveller = Self::default();
        leveller.push(Frame::split(image.to_vec(), &[0.0]).remove(0));
        leveller
    }

    /// The sum of the jumps so far.
    pub fn level(&self) -> f64 {
        self.level
    }

    /// Whether there was a jump among the last so many frames.
    pub fn has_jumped_within(&self, frames: usize) -> bool {
        self.since_jump.is_some_and(|since| since < frames)
    }

    /// The next frame, less the jumps so far.
    pub fn push(&mut self, frame: Frame) -> Frame {
        let count = frame.pixel_count();
        // An odd stride does not fall into step with the columns of common sensors.
        let places = (0..count).step_by((count / SAMPLES) | 1);
        let samples = frame.gather(places);
        self.since_jump = self.since_jump.map(|since| since + 1);
        if let Some((last, earlier)) = &self.last {
            let changes = samples.iter().zip(earlier).map(|(now, then)| now - then);
            let (shift, scatter) = common_change(changes).unwrap_or_default();
            if shift.abs() > (LEAST_JUMP * scatter).max(UNUSUAL * self.usual) {
                self.level += common_change(frame.less(&last.image())).unwrap_or_default().0;
                self.since_jump = Some(0);
            }
            let counted = shift.abs().min(UNUSUAL * self.usual + scatter);
            self.usual += (counted - self.usual) / MEMORY;
        }
        self.last = Some((frame.clone(), samples));
        frame.lowered(self.level as f32)
    }
}

/// The mean change of the pixels that change alike, and their scatter.
fn common_change(changes: impl IntoIterator<Item = f32>) -> Option<(f64, f64)> {
    let mut changes: Vec<f64> = changes.into_iter().map(f64::from).collect();
    let middle = median(changes.iter().copied())?;
    changes.iter_mut().for_each(|change| *change -= middle);
    let scatter = trimmed_rms(&changes)?;
    changes.retain(|change| change.abs() <= HEATED * scatter);
    Some((middle + changes.iter().sum::<f64>() / changes.len() as f64, scatter))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    #[test]
    fn a_jump_is_taken_out_and_a_spot_s_heat_is_kept() {
        let (mut random, mut leveller) = (Pcg64Mcg::seed_from_u64(1), Leveller::default());
        for step in 0..400 {
            let (heat, jump) = (3.0 * step as f32, if step >= 70 { 25.0 } else { 0.0 });
            let pixel = |at| random.random_range(-3.0..3.0) + jump + f32::from(at < 400) * heat;
            let image: Vec<f32> = (0..4000).map(pixel).collect();
            let image = leveller.push(Frame::split(image, &[0.0]).remove(0)).image();
            let mean = |part: &[f32]| part.iter().sum::<f32>() / part.len() as f32;
            assert!(mean(&image[400..]).abs() < 0.6 && (mean(&image[..400]) - heat).abs() < 0.8);
        }
    }
}
