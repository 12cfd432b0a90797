//! Where and when the spot was lit, and what the camera saw before.

use rayon::prelude::*;
use thermopipe_doubts::{Code, Doubt};

use crate::imaging::frame::{Frame, Shape, highest_patch, mean};
use crate::numerics::statistics::{level_and_spread, median, trimmed_rms};

/// The spot must stand out by so many standard deviations of a pixel's noise.
const LEAST_RISE: f64 = 6.0;
/// It is lit from when it has this share of its greatest rise.
const LIT: f64 = 0.1;
/// Its heat is summed over the pixels with this share of the greatest rise.
const INSIDE: f64 = 0.2;
/// The pulse lasts while that sum is within this share of its greatest, or within its noise.
const STILL_ON: f64 = 0.005;

pub(super) struct Pulse {
    /// The mean of the frames before it, and their count.
    pub dark: Vec<f32>,
    pub dark_count: usize,
    /// That of one pixel in one frame.
    pub noise: f64,
    /// A pixel near the spot's middle.
    pub centre: usize,
    /// When it ended, and how long it had lasted, in seconds.
    pub end: f64,
    pub length: f64,
    /// The time between frames.
    pub interval: f64,
}

impl Pulse {
    pub fn find(frames: &[Frame], shape: Shape, stated: Option<f64>) -> Result<Self, Doubt> {
        let unseen = || {
            Code::NoHeating.saying("no spot is seen to light up: the recording needs two frames or more before the pulse, and a spot well above the noise")
        };
        let [first, second, _, ..] = frames else { return Err(unseen()) };
        let (first, interval) = (
            first.image(),
            median(frames.windows(2).map(|pair| pair[1].time - pair[0].time)).ok_or_else(unseen)?,
        );
        let steps: Vec<f64> = second.less(&first).into_iter().map(f64::from).collect();
        let level = median(steps.iter().copied()).ok_or_else(unseen)?;
        let noise = trimmed_rms(&Vec::from_iter(steps.iter().map(|step| step - level)))
            .ok_or_else(unseen)?
            / 2_f64.sqrt();
        // The level of the whole image may drift, or jump with the lamp.
        let rise_of = |frame: &Frame| {
            let mut rise = frame.less(&first);
            let level = level_and_spread(&rise).map_or(0.0, |found| found.0 as f32);
            rise.iter_mut().for_each(|value| *value -= level);
            rise
        };
        let peaks: Vec<(f32, usize)> = frames
            .par_iter()
            .map(|frame| highest_patch(&rise_of(frame), shape).unwrap_or((0.0, 0)))
            .collect();
        let hottest = (0..frames.len())
            .max_by(|&one, &other| peaks[one].0.total_cmp(&peaks[other].0))
            .ok_or_else(unseen)?;
        let (top, centre) = (f64::from(peaks[hottest].0), peaks[hottest].1);
        let is_dark =
            |place: &usize| f64::from(peaks[*place].0) < (LIT * top).max(LEAST_RISE / 2.0 * noise);
        let onset = (0..hottest).rfind(is_dark).map_or(0, |last| last + 1);
        if onset < 2 || top <= LEAST_RISE * noise {
            return Err(unseen());
        }
        let rise = rise_of(&frames[hottest]);
        let inside: Vec<usize> = (0..rise.len())
            .filter(|&pixel| f64::from(rise[pixel]) > (INSIDE * top).max(LEAST_RISE * noise))
            .collect();
        // A pixel that a node has marked as clipped holds at least as much as the hottest.
        let heat = |frame: &Frame| -> f64 {
            inside
                .iter()
                .map(|&pixel| f64::from(frame.pixel(pixel) - first[pixel]))
                .map(|rise| if rise.is_nan() { top } else { rise })
                .sum()
        };
        let heats: Vec<f64> = frames.iter().map(heat).collect();
        let most = heats[onset..].iter().copied().fold(f64::MIN, f64::max);
        let margin = STILL_ON * most.abs() + 3.0 * noise * (inside.len() as f64).sqrt();
        let last =
            (onset..frames.len()).rfind(|&place| heats[place] >= most - margin).unwrap_or(onset);
        let seen = frames[last].time - frames[onset].time;
        if let Some(stated) = stated.filter(|stated| seen > 1.5 * stated + 8.0 * interval) {
            return Err(Code::WrongScale.saying(format!("the spot is lit for about {seen:.3} s, and not for {} s: correct `pulse`, or leave it out", stated as f32)));
        }
        let length = stated.unwrap_or(if seen > 0.0 { seen + interval / 2.0 } else { 0.0 });
        let began = frames[onset].time - interval / 2.0;
        // The last frame that seems dark may hold the first of the light.
        let dark_count = onset
            - usize::from(onset > 2)
            - if seen > 0.0 { (last - onset).div_ceil(10).min(onset / 2 - 1) } else { 0 };
        let end = if stated.is_some() {
            began + length
        } else {
            frames[last].time + if seen > 0.0 { 0.0 } else { -interval / 2.0 }
        };
        Ok(Self {
            dark: mean(&frames[..dark_count]),
            dark_count,
            noise,
            centre,
            end,
            length,
            interval,
        })
    }
}
