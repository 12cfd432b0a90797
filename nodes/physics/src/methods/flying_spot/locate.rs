//! Finds a standing spot and its wake in the first frames, and checks the speed on their growth.

use super::{Axes, Unmeasurable};
use crate::imaging::frame::{Frame, Shape, highest_patch};
use crate::numerics::statistics::{Line, median, trimmed_rms};

/// A stated speed is doubted when the growth differs by more. A detector that is not linear, or a
/// thin sample, shifts the growth by a few per cent.
const SPEED_TOLERANCE: f64 = 0.08;
/// In pixels. A shorter ray lies in the spot itself.
const SHORTEST_WAKE: f64 = 10.0;
/// Above this share of the highest rise lies the spot's core.
const CORE_SHARE: f64 = 0.7;
/// The top of a cross-section is what lies above this share of its height. Less is steadier in
/// noise, but follows a lopsided background.
const RIDGE_SHARE: f64 = 0.7;
/// As a share of the peak. Steps between pixels that are larger belong to the wake, not the noise.
const MOST_GRAIN: f64 = 0.01;
/// As a share of the peak: what the far half must reach where there is no noise.
const FAINTEST_WAKE: f64 = 1e-4;
/// The coolest other side of the spot may have this share of the wake's rise. A spot that stands
/// still gives 1.
const MOST_BESIDE: f64 = 0.6;
/// The share of its final rise from which the far end counts as whole. More would be upset by
/// noise.
const WHOLE_SHARE: f64 = 0.9;

/// A mean rise in which a wake is sought.
pub(super) struct Picture<'a> {
    pub rise: &'a [f32],
    pub shape: Shape,
    /// The direction of the motion, if that is known.
    pub heading: Option<f64>,
}

/// A wake, as far as it was followed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Located {
    pub axes: Axes,
    pub length: f64,
}

impl Picture<'_> {
    /// The wake, which can be no longer than `longest`.
    pub fn locate(&self, longest: f64) -> Result<Located, Unmeasurable> {
        let (top, hottest) = highest_patch(self.rise, self.shape).ok_or(Unmeasurable::NoWake)?;
        let (top, origin) = (f64::from(top), self.shape.point(hottest));
        // Rise times distance is constant straight down the wake, and falls in other directions.
        let ray = |direction: f64| {
            let axes = Axes::new(origin, direction);
            let wake = Located { axes, length: self.reach(axes).min(longest) };
            let score = median(self.far_half(wake).map(|(xi, rise)| xi * rise))?;
            (wake.length >= SHORTEST_WAKE).then_some((score, wake))
        };
        let around = (0..720).map(|half_degrees| (f64::from(half_degrees) / 2.0).to_radians());
        let best = self
            .heading
            .map_or_else(|| around.filter_map(ray).max_by(|a, b| a.0.total_cmp(&b.0)), ray);
        let mut wake = best.ok_or(Unmeasurable::NoWake)?.1;
        for _ in 0..if self.heading.is_some() { 0 } else { 2 } {
            wake.axes = self.along_ridge(wake).unwrap_or(wake.axes);
            wake.length = self.reach(wake.axes).min(longest);
        }
        // A clipped or wide spot is hottest some way behind its centre, so go back to its front.
        let is_hot =
            |xi: f64| self.at(wake.axes, xi, 0.0).is_some_and(|rise| rise > CORE_SHARE * top);
        let upstream = (0..)
            .map(|back| -f64::from(back))
            .take_while(|&xi| (0..4).any(|further| is_hot(xi - f64::from(further))));
        let front = upstream.last().unwrap_or(0.0);
        wake.axes.origin = wake.axes.to_image((front, 0.0));
        wake.length = self.reach(wake.axes).min(longest);
        if self.heading.is_some() || self.is_wake(wake, top) {
            Ok(wake)
        } else {
            Err(Unmeasurable::NoWake)
        }
    }

    fn at(&self, axes: Axes, xi: f64, eta: f64) -> Option<f64> {
        let rise = self.rise[self.shape.index(axes.to_image((xi, eta)))?];
        rise.is_finite().then_some(f64::from(rise))
    }

    /// How far down the wake the last pixel lies that is not masked.
    fn reach(&self, axes: Axes) -> f64 {
        let distances = (0..self.shape.diagonal() as u32).rev().map(f64::from);
        distances.into_iter().find(|&xi| self.at(axes, xi, 0.0).is_some()).unwrap_or(0.0)
    }

    fn far_half(&self, wake: Located) -> impl Iterator<Item = (f64, f64)> {
        let distances = (0..16).map(move |step| wake.length * (0.5 + f64::from(step) / 32.0));
        distances.filter_map(move |xi| Some((xi, self.at(wake.axes, xi, 0.0)?)))
    }

    /// The line through the tops of the wake's cross-sections.
    fn along_ridge(&self, wake: Located) -> Option<Axes> {
        let ridge = |step: u32| {
            let xi = wake.length * f64::from(step) / 64.0;
            let half_width = (4.0 + 0.7 * xi) as i32;
            let section: Vec<(f64, f64)> = (-half_width..=half_width)
                .filter_map(|eta| {
                    let at = self.shape.index(wake.axes.to_image((xi, eta.into())))?;
                    let eta = wake.axes.to_wake(self.shape.point(at)).1;
                    self.rise[at].is_finite().then_some((eta, f64::from(self.rise[at])))
                })
                .collect();
            let level = RIDGE_SHARE * section.iter().map(|&(_, rise)| rise).reduce(f64::max)?;
            let tops = section.iter().map(|&(eta, rise)| (eta, (rise - level).max(0.0)));
            let (moment, sum) = tops.fold((0.0, 0.0), |(m, s), (eta, w)| (m + eta * w, s + w));
            (level > 0.0).then_some((xi, moment / sum))
        };
        let points: Vec<(f64, f64)> = (2..60).filter_map(ridge).collect();
        let mut line = Line::through(points.iter().copied());
        for _ in 0..3 {
            let miss = |&(xi, eta): &(f64, f64)| (eta - line.at(xi)).abs();
            let limit = 3.0 * median(points.iter().map(miss))? + 0.1;
            line = Line::through(points.iter().copied().filter(|point| miss(point) < limit));
        }
        let origin = wake.axes.to_image((0.0, line.at(0.0)));
        line.slope()
            .is_finite()
            .then(|| Axes::new(origin, wake.axes.direction() + line.slope().atan()))
    }

    /// Whether the far half stands clear of the noise, and is warmer than the spot's other sides.
    fn is_wake(&self, wake: Located, top: f64) -> bool {
        let steps: Vec<f64> =
            self.rise.windows(2).step_by(7).map(|pair| f64::from(pair[1] - pair[0])).collect();
        let grain = trimmed_rms(&steps).unwrap_or(0.0).min(MOST_GRAIN * top);
        let far = median(self.far_half(wake).map(|(_, rise)| rise)).unwrap_or(0.0);
        let other_side = |step: u32| {
            let distance = wake.length * f64::from(step) / 16.0;
            let others = [(-distance, 0.0), (0.0, distance), (0.0, -distance)];
            let others = others.into_iter().filter_map(|(xi, eta)| self.at(wake.axes, xi, eta));
            Some(
                others.reduce(f64::min)?
                    / self.at(wake.axes, distance, 0.0).filter(|&rise| rise > grain)?,
            )
        };
        far > grain.max(FAINTEST_WAKE * top)
            && median((2..16).filter_map(other_side)).unwrap_or(0.0) < MOST_BESIDE
    }
}

/// The rise of the pixels down the middle of a wake, in each of the first frames.
pub(super) struct Growth {
    times: Vec<f64>,
    /// Each pixel's xi, and its rises.
    pixels: Vec<(f64, Vec<f64>)>,
}

impl Growth {
    pub fn new(frames: &[Frame], dark: &[f32], shape: Shape, wake: Located) -> Self {
        let pixel = |step: u32| {
            let xi = wake.length * (0.2 + 0.7 * f64::from(step) / 40.0);
            let at = shape.index(wake.axes.to_image((xi, 0.0)))?;
            let rises = frames.iter().map(|frame| f64::from(frame.pixel(at) - dark[at]));
            dark[at].is_finite().then(|| (wake.axes.to_wake(shape.point(at)).0, rises.collect()))
        };
        let times = frames.iter().map(|frame| frame.time).collect();
        Self { times, pixels: (0..=40).filter_map(pixel).collect() }
    }

    /// Whether the far end of the wake is whole in the first frame.
    pub fn was_steady(&self) -> bool {
        let far = self.pixels.iter().rev().take(8);
        median(far.map(|(_, rises)| rises[0] / Self::settled(rises)))
            .is_some_and(|share| share > WHOLE_SHARE)
    }

    /// How many times `speed` the wake grew at, if that is clearly not 1.
    ///
    /// A pixel reaches half its steady rise a fixed time from when the first heat is carried by.
    pub fn contradiction(&self, speed: f64) -> Option<f64> {
        let arrival = |(xi, rises): &(f64, Vec<f64>)| {
            // The step that fits best, since a texture makes the rise cross its half many times.
            let half = Self::settled(rises) / 2.0;
            let shortfalls = rises.iter().scan(0.0, |total, rise| {
                *total += if rise.is_finite() { half - rise } else { 0.0 };
                Some(*total)
            });
            let (last_low, _) = shortfalls.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
            let share = (half - rises[last_low]) / (rises.get(last_low + 1)? - rises[last_low]);
            let (before, after) = (self.times[last_low], self.times[last_low + 1]);
            let time = before + (after - before) * share.clamp(0.0, 1.0);
            (half > 0.0 && time.is_finite()).then_some((*xi, time))
        };
        let line = Line::through(self.pixels.iter().filter_map(arrival));
        let (slowness, scatter) = (line.slope() * speed, line.slope_uncertainty() * speed);
        ((slowness - 1.0).abs() > SPEED_TOLERANCE + 4.0 * scatter).then_some(slowness.recip())
    }

    fn settled(rises: &[f64]) -> f64 {
        median(rises[rises.len() * 4 / 5..].iter().copied()).unwrap_or(f64::NAN)
    }
}
