//! Finds a standing spot and its wake in the first frames.

use super::{Axes, Unmeasurable};
use crate::imaging::frame::{Shape, highest_patch};
use crate::numerics::statistics::{Line, median, quantile, trimmed_rms};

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
/// In pixels: the radii at which a spot's opposite sides are compared, each twice the one before.
const RINGS: [f64; 5] = [3.0, 6.0, 12.0, 24.0, 48.0];
/// A spot is round while its opposite sides differ by less than the first share of the fall from the
/// ring before, and the second of its height. A wake with l = 15 pixels gives twice the first.
const LOPSIDED: (f64, f64) = (0.3, 0.01);
/// And by less than so many times the grain, which the largest of some tens of differences reaches.
const LOPSIDED_BY_CHANCE: f64 = 3.0;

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

    /// Whether opposite sides of the spot are alike at every distance, as where nothing moves.
    pub fn is_round(&self) -> bool {
        let values = || self.rise.iter().map(|&rise| f64::from(rise));
        let Some(((top, _), floor)) =
            highest_patch(self.rise, self.shape).zip(quantile(values(), 0.0))
        else {
            return false;
        };
        let height = f64::from(top) - floor;
        // The hottest pixel of a wide or clipped spot may lie far from its middle.
        let (mut sum, mut x, mut y) = (0.0, 0.0, 0.0);
        for (at, rise) in values().enumerate() {
            let (weight, point) =
                ((rise - floor - CORE_SHARE * height).max(0.0), self.shape.point(at));
            (sum, x, y) = (sum + weight, x + weight * point.0, y + weight * point.1);
        }
        let ring = |radius: f64| -> Vec<(f64, f64)> {
            let pair = |step: u32| {
                let axes = Axes::new((x / sum, y / sum), f64::from(4 * step).to_radians());
                self.between(axes.to_image((radius, 0.0)))
                    .zip(self.between(axes.to_image((-radius, 0.0))))
            };
            (0..45).filter_map(pair).collect()
        };
        let level = |ring: &[(f64, f64)]| median(ring.iter().map(|(a, b)| a.midpoint(*b)));
        let rings = RINGS.map(ring);
        let least = LOPSIDED.1 * height + LOPSIDED_BY_CHANCE * self.grain();
        let is_even = |pair: &[Vec<(f64, f64)>]| {
            let fall = level(&pair[0]).zip(level(&pair[1])).map_or(0.0, |(a, b)| (a - b).max(0.0));
            pair[1].iter().all(|(a, b)| (a - b).abs() < LOPSIDED.0 * fall + least)
        };
        !rings[1].is_empty() && rings.windows(2).all(is_even)
    }

    /// The rise at a point between pixels.
    fn between(&self, (x, y): (f64, f64)) -> Option<f64> {
        let (right, down) = (x - x.floor(), y - y.floor());
        let at = |dx: f64, dy: f64| {
            Some(f64::from(self.rise[self.shape.index((x.floor() + dx, y.floor() + dy))?]))
        };
        let row = |dy| Some(at(0.0, dy)? * (1.0 - right) + at(1.0, dy)? * right);
        Some(row(0.0)? * (1.0 - down) + row(1.0)? * down).filter(|rise| rise.is_finite())
    }

    /// The usual step from one pixel to the next.
    fn grain(&self) -> f64 {
        let steps: Vec<f64> =
            self.rise.windows(2).step_by(7).map(|pair| f64::from(pair[1] - pair[0])).collect();
        trimmed_rms(&steps).unwrap_or(0.0)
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
        let grain = self.grain().min(MOST_GRAIN * top);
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
