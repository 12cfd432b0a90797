//! What the frames of a warm-up show of the product's motion, however wrong the stated speed is.

use super::{Belt, LIT_SHARE};
use crate::imaging::frame::{self, Frame, highest_patch};
use crate::methods::flying_spot::drift::{self, Drift};
use crate::methods::flying_spot::growth::{Growth, SETTLED_FROM};
use crate::methods::flying_spot::locate::Picture;

/// In pixels. What has moved less may be heat that spreads, or pixels that drift.
const LEAST_DRIFT: f64 = 3.0;
/// Where the stated speed finds no texture, it is sought at so many pixels a frame. Each search
/// reaches twice as far as its guess.
const GUESSES: [f64; 5] = [0.1, 0.4, 1.5, 6.0, 24.0];
/// For so many seconds, a spot that is round or a texture that creeps may be on a slow belt. More
/// would delay a line whose laser comes on before its belt starts.
const LONGEST_WAIT: f64 = 2.0;
/// The share by which the growth may differ from the stated speed. A detector that is not linear, or
/// a thin sample, shifts it by a few per cent.
const GROWTH_TOLERANCE: f64 = 0.08;
/// The same where only a part of the wake has grown, in which the spot's own size counts.
const SHORT_GROWTH_TOLERANCE: f64 = 0.25;
/// In pixels: the shortest such part.
const SHORTEST_GROWTH: f64 = 16.0;
/// A pixel is warm from so many times the noise and the texture on, which chance seldom gives.
const WARM: f64 = 5.0;
/// Or from this share of the spot's height, where there is no noise.
const WARM_SHARE: f64 = 1e-3;
/// A wake still grows if the later half of the warm-up has widened its area so many times. One that
/// grows freely at least doubles it.
const GROWING: f64 = 1.5;
/// The spot is sought in this frame, by which even a faint one has lasted.
const SPOT_FRAME: usize = 3;

/// What the frames show.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Motion {
    /// Where a texture moves to.
    pub heading: Option<f64>,
    /// The product's speed over the stated one.
    pub pace: Option<f64>,
    /// Whether the product is slower than the warm-up was sized for, so that more frames would tell.
    pub needs_longer: bool,
}

impl Belt {
    /// A texture shows the motion better than a wake that its streaks distort, so it comes first.
    pub(super) fn motion(&self) -> Motion {
        let follow = |speed: f64| {
            let is_textured = self.background.texture > 0.0;
            is_textured
                .then(|| drift::follow(&self.held, &self.background.dark, self.shape, speed))?
        };
        let of_texture = |Drift { velocity: (x, y), distance }| {
            let (heading, pace) = (Some(y.atan2(x)), Some(x.hypot(y) / self.speed));
            (distance >= LEAST_DRIFT).then_some(Motion { heading, pace, needs_longer: false })
        };
        let drift = follow(self.speed);
        if let Some(motion) = drift.and_then(of_texture) {
            return motion;
        }
        if self.refuted.is_some() {
            return Motion::default();
        }
        let seconds = self.held[self.held.len() - 1].time - self.held[0].time;
        let is_early = seconds < LONGEST_WAIT;
        let first = self.first_stretch();
        let is_growing = first.len() == self.held.len()
            && self.is_growing()
            && (is_early || !self.stands_still());
        let needs_longer = is_growing || (is_early && drift.is_some());
        if let Some(pace) = self.pace_of_growth(first) {
            return Motion { heading: None, pace: Some(pace), needs_longer: is_growing };
        }
        let rate = self.held.len() as f64 / seconds;
        let found = GUESSES.iter().find_map(|guess| of_texture(follow(guess * rate)?));
        found.unwrap_or(Motion { needs_longer, ..Motion::default() })
    }

    /// Whether the latest frames show a spot whose heat spreads evenly.
    pub(super) fn stands_still(&self) -> bool {
        let rise = self.final_rise(&self.held);
        Picture { rise: &rise, shape: self.shape, heading: None }.is_round()
    }

    fn final_rise(&self, frames: &[Frame]) -> Vec<f32> {
        let mut rise = frame::mean(&frames[(SETTLED_FROM * frames.len() as f64) as usize..]);
        let darks = rise.iter_mut().zip(&self.background.dark);
        darks.for_each(|(value, dark)| *value -= dark + self.drift as f32);
        rise
    }

    /// The frames from the laser's start until the spot first leaves the product. There are none if
    /// that start was not seen, or the motion has been broken since.
    fn first_stretch(&self) -> &[Frame] {
        let dark = &self.background.dark;
        let is_seen = self.background.laser_on.is_some() && self.undisturbed;
        let frame = self.held.get(SPOT_FRAME / self.stride).filter(|_| is_seen);
        let Some((_, at)) = frame.and_then(|frame| highest_patch(&frame.less(dark), self.shape))
        else {
            return &[];
        };
        let mut highest = 0.0_f32;
        let is_lit = |frame: &&Frame| {
            let rise = frame.pixel(at) - dark[at];
            highest = highest.max(rise);
            f64::from(highest) < self.clear_spot() || rise > LIT_SHARE * highest
        };
        &self.held[..self.held.iter().take_while(is_lit).count()]
    }

    fn is_growing(&self) -> bool {
        let background = &self.background;
        let [middle, last] = [self.held.len() / 2, self.held.len() - 1]
            .map(|frame| self.held[frame].less(&background.dark));
        let Some((top, _)) = highest_patch(&last, self.shape) else { return false };
        let chance = background.noise.hypot(background.dark_noise) + background.texture;
        let warm = self.drift + (WARM * chance).max(WARM_SHARE * f64::from(top));
        let area =
            |rise: &[f32]| rise.iter().filter(|&&rise| f64::from(rise) > warm).count() as f64;
        area(&last) > GROWING * area(&middle)
    }

    /// From as much of the wake as has grown in `frames`.
    fn pace_of_growth(&self, frames: &[Frame]) -> Option<f64> {
        let (background, shape) = (&self.background, self.shape);
        let rise = (!frames.is_empty()).then(|| self.final_rise(frames))?;
        let picture = Picture { rise: &rise, shape, heading: None };
        let settled_frames = (1.0 - SETTLED_FROM) * frames.len() as f64;
        let noise = (background.noise / settled_frames.sqrt()).hypot(background.dark_noise);
        let faintest = self.drift.abs() + WARM * noise + background.texture;
        let lengths = std::iter::successors(Some(shape.diagonal()), |length| Some(length / 2.0));
        lengths.take_while(|&length| length >= SHORTEST_GROWTH).find_map(|longest| {
            let wake = picture.locate(longest).ok()?;
            let tolerance =
                if wake.length < longest { GROWTH_TOLERANCE } else { SHORT_GROWTH_TOLERANCE };
            Growth::new(frames, &background.dark, shape, wake).pace(self.speed, tolerance, faintest)
        })
    }
}
