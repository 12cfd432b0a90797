//! What a camera does wrong whatever is measured: it repeats frames, and its level jumps.

use std::collections::VecDeque;

use super::frame::{Frame, Shape};
use crate::numerics::statistics::median;
use crate::numerics::steps::Steps;

/// The image is sampled at so many places each way, in runs of [`RUN`] neighbours.
const PLACES: usize = 8;
const RUN: usize = 4;
/// Fewer runs cannot show that an image is noisy.
const FEWEST_RUNS: usize = 12;
/// A grabber's pool is taken to have at most so many buffers.
const MOST_BUFFERS: usize = 32;
/// White noise goes up and down in turn along 5 of 12 runs, and a smooth field along none. Noise
/// is taken to be there from one in so many on.
const ROUGH_ONE_IN: usize = 5;

/// What is amiss with a frame.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Fault {
    /// It is a copy of a recent one, as behind a shutter, or from a grabber's old buffer.
    Repeat,
    /// Most of its pixels have jumped by about this much, as they also do for a flash.
    Jump(f64),
}

/// Follows a few hundred pixels, away from the edges where cameras write their counters.
pub struct CameraWatch {
    starts: Vec<usize>,
    /// The samples of the last frames that were no copies, the newest first.
    recent: VecDeque<Vec<f32>>,
    /// Without noise, as in a simulation, frames may be equal and yet true.
    is_noisy: bool,
    level: f64,
    steps: Steps,
}

impl CameraWatch {
    /// For frames of `shape`, unless they are too small to be judged.
    pub fn new(Shape { height, width }: Shape) -> Option<Self> {
        let spread = |size: usize, count: usize| {
            (0..count).map(move |place| (2 * place + 1) * size / (2 * count))
        };
        let (rows, runs) = (height.checked_sub(2)?, width.checked_sub(2)? / RUN);
        let across = runs.min(PLACES * PLACES / rows.clamp(1, PLACES));
        let along = |row| spread(runs, across).map(move |run| (row + 1) * width + 1 + run * RUN);
        let starts: Vec<usize> = spread(rows, rows.min(PLACES)).flat_map(along).collect();
        let (recent, steps) = Default::default();
        (starts.len() >= FEWEST_RUNS).then_some(Self {
            starts,
            recent,
            is_noisy: false,
            level: 0.0,
            steps,
        })
    }

    /// Takes the next frame.
    pub fn push(&mut self, frame: &Frame) -> Option<Fault> {
        frame.prefetch(self.starts.iter().copied());
        let samples = frame.gather(self.starts.iter().flat_map(|&start| start..start + RUN));
        let bits = |value: &f32| value.to_bits();
        let is_same = |old: &Vec<f32>| old.iter().map(bits).eq(samples.iter().map(bits));
        // Frames that are clipped all over are equal too, and must be seen to clip.
        if self.is_noisy && self.recent.iter().any(is_same) && !is_mostly_flat(&samples) {
            return Some(Fault::Repeat);
        }
        if let Some(last) = self.recent.front() {
            let change: Vec<f32> = samples.iter().zip(last).map(|(now, then)| now - then).collect();
            self.is_noisy = self.is_noisy || is_rough(&change);
            self.level += middle(&change);
        }
        self.recent.truncate(MOST_BUFFERS - 1);
        self.recent.push_front(samples);
        self.steps.push(frame.time, self.level).filter(|_| self.is_noisy).map(Fault::Jump)
    }
}

/// The median of the runs' means, which a local change leaves alone.
fn middle(change: &[f32]) -> f64 {
    let means = change.chunks(RUN).map(|run| f64::from(run.iter().sum::<f32>()) / RUN as f64);
    median(means).unwrap_or(0.0)
}

fn is_rough(samples: &[f32]) -> bool {
    let turns = |three: &[f32]| (three[1] - three[0]) * (three[2] - three[1]) < 0.0;
    let zigzags = samples.chunks(RUN).filter(|run| run.windows(3).all(turns)).count();
    ROUGH_ONE_IN * zigzags * RUN >= samples.len()
}

fn is_mostly_flat(samples: &[f32]) -> bool {
    let differs = |run: &&[f32]| run.windows(2).any(|pair| (pair[1] - pair[0]).abs() > 0.0);
    samples.chunks(RUN).filter(differs).count() < FEWEST_RUNS / 2
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64Mcg;

    use super::*;

    const SHAPE: Shape = Shape { height: 16, width: 20 };

    fn faults(images: Vec<Vec<u16>>) -> Vec<(usize, Fault)> {
        let times: Vec<f64> = (0..images.len()).map(|frame| frame as f64).collect();
        let mut watch = CameraWatch::new(SHAPE).unwrap();
        let frames = Frame::split(images.concat(), &times);
        frames.iter().enumerate().filter_map(|(at, frame)| Some((at, watch.push(frame)?))).collect()
    }

    fn noise(count: usize) -> Vec<Vec<u16>> {
        let mut random = Pcg64Mcg::seed_from_u64(1);
        let image = |_| (0..SHAPE.pixel_count()).map(|_| random.random_range(900..910)).collect();
        (0..count).map(image).collect()
    }

    #[test]
    fn old_buffers_are_found_although_a_corner_counts_on() {
        let mut images = noise(3000);
        (50..60).for_each(|frame| images[frame] = images[frame - 4].clone());
        images.iter_mut().zip(0..).for_each(|(image, count)| image[0] = count);
        assert_eq!(faults(images), Vec::from_iter((50..60).map(|frame| (frame, Fault::Repeat))));
    }

    #[test]
    fn a_jump_of_the_whole_image_is_found_and_a_hot_spot_is_none() {
        let mut images = noise(100);
        images[30..].iter_mut().for_each(|image| image[100..140].fill(5000));
        images[70..].iter_mut().flatten().for_each(|value| *value += 200);
        let found = faults(images);
        assert!(matches!(found[..], [(70, Fault::Jump(size))] if (size - 200.0).abs() < 9.0));
    }

    #[test]
    fn equal_frames_are_true_without_noise_or_where_all_is_clipped() {
        let smooth = |frame: u16| (0..320).map(|pixel| pixel * (frame % 5)).collect();
        assert_eq!(faults((0..50).map(smooth).collect()), []);
        let mut images = noise(50);
        images[20..25].iter_mut().for_each(|image| image.fill(16383));
        assert!(faults(images).iter().all(|(_, fault)| *fault != Fault::Repeat));
    }
}
