//! A production line's belt, with all that goes wrong on one. It moves towards +x. Values are SI.

use std::f64::consts::PI;

use super::blob::{Blob, gauss};
use super::{Camera, Scene};

/// Older heat is left out. It is in view only on a belt that stands.
const OLDEST: f64 = 2.0;
const MOST_PANELS: f64 = 400.0;

/// A half-space that passes under a standing spot.
#[derive(Debug, Clone, PartialEq)]
pub struct Belt {
    /// Of the product.
    pub diffusivity: f64,
    /// Per volume.
    pub heat_capacity: f64,
    /// The absorbed power.
    pub power: f64,
    /// The spot's radius at 1/e².
    pub radius: f64,
    /// The spot's place in the image.
    pub spot: [f64; 2],
    /// The spans of time in which the laser is on.
    pub lit: Vec<[f64; 2]>,
    /// Times, in order, and the speed at each. It changes evenly between them.
    pub speeds: Vec<[f64; 2]>,
    /// A part's length and the gap after it, in which nothing takes the laser's heat.
    pub parts: Option<[f64; 2]>,
    /// Spans of travel, and what multiplies the diffusivity of the product under the spot then.
    pub stretches: Vec<([f64; 2], f64)>,
    /// The warming of the whole view, in kelvin a second.
    pub drift: f64,
    /// The standard deviation of each pixel's own drift, in kelvin a second.
    pub pattern_drift: f64,
    /// The span of travel in which a warm target is under the spot, and its rise.
    pub target: Option<([f64; 2], f64)>,
}

impl Belt {
    /// How far the belt has moved since time zero.
    pub fn travel(&self, time: f64) -> f64 {
        let ([mut then, mut speed], mut travel) = ([0.0, self.speeds[0][1]], 0.0);
        for &[next, reached] in self.speeds.iter().filter(|[at, _]| *at > 0.0) {
            let span = time.min(next) - then;
            if span > 0.0 {
                travel += span * (speed + (reached - speed) * span / (next - then) / 2.0);
            }
            (then, speed) = (next, reached);
        }
        travel + speed * (time - then).max(0.0)
    }

    /// The heat that was laid `root`² ago, if any was.
    fn blob(&self, camera: &Camera, time: f64, (root, weight): (f64, f64)) -> Option<Blob> {
        let (age, area) = (root * root, camera.pixel.powi(2));
        let laid_at = self.travel(time - age);
        let within = |span: &[f64; 2], at: f64| span[0] <= at && at < span[1];
        let on_a_part = self.parts.is_none_or(|[length, gap]| laid_at % (length + gap) < length);
        self.lit.iter().find(|span| on_a_part && within(span, time - age))?;
        let factors = self.stretches.iter().filter(|(span, _)| within(span, laid_at));
        let diffusivity = self.diffusivity * factors.map(|(_, factor)| factor).product::<f64>();
        let spread = 2.0 * diffusivity * age + self.radius.powi(2) / 4.0 + camera.blur.powi(2);
        Some(Blob {
            total: 2.0 * weight * self.power
                / (self.heat_capacity * (PI * diffusivity).sqrt() * area),
            x: self.spot[0] + (self.travel(time) - laid_at) / camera.pixel,
            y: self.spot[1],
            xx: spread / area,
            yy: spread / area,
            xy: 0.0,
        })
    }
}

impl Scene for Belt {
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]) {
        // Panels in √age, in each of which the heat moves by about its own spread.
        let (oldest, fastest) =
            (time.min(OLDEST).sqrt(), self.speeds.iter().fold(0.0, |most, knot| knot[1].max(most)));
        let even = ((2.0 * self.diffusivity).sqrt() / fastest).min(0.05).max(oldest / MOST_PANELS);
        let panels = (0..(oldest / even).ceil() as u32).map(|k| f64::from(k) * even);
        let nodes = panels.flat_map(|from| gauss(from, oldest.min(from + even)));
        let blobs = nodes.filter_map(|node| self.blob(camera, time, node));
        for blob in blobs.filter(|blob| blob.is_visible(camera.height, camera.width)) {
            blob.draw(frame, camera.width);
        }
        let travel = self.travel(time);
        for (at, pixel) in frame.iter_mut().enumerate() {
            // Evenly spread, with a variance of one.
            let own =
                (((at as f64 * 12.9898).sin() * 43_758.545).rem_euclid(1.0) - 0.5) * 12_f64.sqrt();
            *pixel += time * (self.drift + self.pattern_drift * own);
            if let Some((span, rise)) = self.target {
                let x = (at % camera.width) as f64 - self.spot[0];
                let [front, back] = span.map(|end| (travel - end) / camera.pixel - x);
                let blur = (camera.blur / camera.pixel).hypot(0.3) * 2_f64.sqrt();
                *pixel += rise * (libm::erf(front / blur) - libm::erf(back / blur)) / 2.0;
            }
        }
    }
}
