//! What the estimator would make of a wake that has not been recorded yet.

use super::tuning::{EASING_PRIOR, LEAST_FLOOR, LENGTHS};
use super::{Diffusivity, Search};
use crate::methods::flying_spot::cells::{Grid, Sample};
use crate::methods::flying_spot::model::Model;
use crate::methods::flying_spot::model::index::*;
use crate::methods::flying_spot::selection::run_in;
use crate::methods::flying_spot::stretches::Stretches;
use crate::methods::flying_spot::{Moving, Noise, Setting, Unmeasurable, Wake, Window};

/// A thick, isotropic sample under a standing spot. Lengths are in pixels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Setup {
    /// l, the diffusivity over the speed.
    pub length: f64,
    /// At 1/e².
    pub spot_radius: f64,
    /// How much of the wake is in view.
    pub wake_length: f64,
    /// How many frames each pixel averages.
    pub frames: f64,
    /// How many the dark map averages.
    pub dark_frames: f64,
    /// The peak rise over the noise of one pixel in one frame.
    pub signal_to_noise: f64,
}

/// The change of the whitened data for a relative change of each diffusivity.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub struct Sensitivity {
    pub along: f64,
    pub across: f64,
}

impl Setup {
    /// The measurement to expect, at a speed of one pixel a second.
    pub fn forecast(&self) -> Result<(Diffusivity, Sensitivity), Unmeasurable> {
        if !(LENGTHS.0..LENGTHS.1).contains(&self.length) || self.spot_radius > self.wake_length {
            return Err(Unmeasurable::NoSpread);
        }
        let mut truth = vec![0.0; COUNT];
        (truth[ALONG], truth[ACROSS], truth[EASING]) =
            (self.length.ln(), self.length.ln(), EASING_PRIOR.0);
        truth[BLUR_XI..=BLUR_ETA].fill((self.spot_radius / 2.0).powi(2));
        truth[AMPLITUDE..].fill(1.0);
        let mut wake = self.empty_wake();
        let rises = Model::new(&wake.cells, self.length, 0.0).evaluate(&truth).0;
        let scale = self.signal_to_noise / rises.max();
        truth[AMPLITUDE..].fill(scale);
        for (cell, rise) in wake.cells.iter_mut().zip(&rises) {
            (cell.rise, cell.peak) = (scale * rise, scale * rise);
        }
        let peak = wake.peak()?;
        let cells = wake.steady_cells(&peak, &truth)?;
        let solution =
            Search { wake: &wake, peak: &peak }.solve(cells, &truth, LEAST_FLOOR, true)?;
        let [along, across] = [ALONG, ACROSS].map(|index| solution.fit.sensitivity(index));
        Ok((solution.diffusivity(&wake)?, Sensitivity { along, across }))
    }

    /// The travel after the laser comes on, until the whole wake is steady.
    pub fn run_in(&self) -> f64 {
        run_in(self.length, self.wake_length, self.spot_radius / 2.0)
    }

    fn empty_wake(&self) -> Wake {
        let (ahead, behind) = ((0.1 * self.wake_length) as i32 + 10, self.wake_length as i32);
        let aside = behind / 2;
        let grid = Grid::new(self.wake_length + 10.0, self.wake_length / 2.0);
        let sample = |(xi, eta): (i32, i32)| {
            let (cell, _) = grid.find((xi.into(), eta.into()))?;
            let (xi, eta, frames) = (xi as f32, eta as f32, self.frames as f32);
            Some((cell, Sample { xi, eta, frames, rise: 0.0, peak: 0.0, pixels: 1.0 }))
        };
        let places = (-ahead..behind).flat_map(|xi| (-aside..aside).map(move |eta| (xi, eta)));
        let mut stretches = Stretches::new(grid.clone());
        stretches.add(0, places.filter_map(sample));
        let noise = Noise { frame: 1.0, dark: self.dark_frames.sqrt().recip(), ..Noise::default() };
        let setting = Setting {
            moving: Moving::Sample,
            pass: 1,
            direction: 0.0,
            speed: 1.0,
            speed_noise: 0.0,
            noise,
            doubt: None,
        };
        let window = Some(Window { position: 0.0, length: self.frames, spot: (0.0, 0.0) });
        Wake {
            setting,
            time: 0.0,
            window,
            cells: stretches.take(0, f64::INFINITY, true),
            cracks: None,
        }
    }
}
