//! A still laser spot that pulses, in its periodic steady state (Pradere et al. 2011, Eq. 5).
//!
//! The field is summed in real space, over the ages of the heat of each earlier pulse. Values are
//! SI, and the spot's place is `[x, y]` in pixels. A pulse starts at the scene's time zero.

use std::f64::consts::PI;

use super::blob::{Blob, gauss};
use super::{Camera, Scene};

/// Pulses that are drawn one by one. Older heat is an even stream, of which the oldest part
/// does not change with time, and is left out.
const PULSES: u32 = 6;

/// An experiment.
#[derive(Debug, Clone, PartialEq)]
pub struct PulsedSpot {
    /// The in-plane diffusivity: xx, yy and xy.
    pub tensor: [f64; 3],
    /// The diffusivity through the thickness.
    pub depth: f64,
    /// The heat capacity per volume.
    pub heat_capacity: f64,
    /// The depth of an insulated rear face. Without one, the sample is a half-space.
    pub thickness: Option<f64>,
    /// The depth over which the laser is absorbed, which is small beside the thickness.
    pub absorption_depth: f64,
    /// The absorbed power during a pulse.
    pub power: f64,
    /// The spot's radius at 1/e².
    pub radius: f64,
    /// Where the spot is.
    pub centre: [f64; 2],
    /// Pulses per second.
    pub frequency: f64,
    /// How long a pulse lasts, which is at most a period.
    pub pulse: f64,
    /// How long a frame is exposed about its time, which is at most a period.
    pub exposure: f64,
}

impl PulsedSpot {
    /// The surface's rise under one joule per square metre, at an `age`.
    fn surface_rise(&self, age: f64) -> f64 {
        let reach = (self.depth * age).sqrt();
        let echoes = self.thickness.map_or(1.0, |thickness| match thickness / reach {
            ..0.5 => PI.sqrt() * reach / thickness,
            ratio => {
                1.0 + (1..12).map(|k| 2.0 * (-(f64::from(k) * ratio).powi(2)).exp()).sum::<f64>()
            }
        });
        let buried = match reach / self.absorption_depth {
            ratio @ ..25.0 => PI.sqrt() * ratio * (ratio * ratio).exp() * libm::erfc(ratio),
            ratio => 1.0 - 0.5 / (ratio * ratio),
        };
        echoes * buried / (self.heat_capacity * PI.sqrt() * reach)
    }

    /// Ages, each with the time for which the laser was on then, averaged over an exposure whose
    /// middle comes `since` after the start of a pulse.
    fn ages_of_pulse(&self, since: f64) -> Vec<(f64, f64)> {
        let (pulse, half) = (self.pulse, self.exposure / 2.0);
        if since > 8.0 * (pulse + self.exposure) {
            let spread = pulse.hypot(self.exposure) / 12_f64.sqrt();
            return [-spread, spread].map(|by| (since - pulse / 2.0 + by, pulse / 2.0)).into();
        }
        let lit = |age: f64| {
            let overlap = (since - age + half).min(pulse) - (since - age - half).max(0.0);
            overlap.max(0.0) / self.exposure
        };
        let mut corners = [-pulse - half, -pulse + half, -half, half].map(|c| (since + c).max(0.0));
        corners.sort_by(f64::total_cmp);
        // The root of the age takes away the singularity at zero, and panels shrink towards it.
        let mut ages = Vec::new();
        for pair in corners.windows(2) {
            let (low, mut high) = (pair[0].sqrt(), pair[1].sqrt());
            let shortest = high / 20.0;
            while high > low {
                let next = if high > shortest { low.max(high / 3.0) } else { low };
                let nodes = gauss(next, high);
                ages.extend(
                    nodes.map(|(root, w)| (root * root, 2.0 * root * w * lit(root * root))),
                );
                high = next;
            }
        }
        ages
    }
}

impl Scene for PulsedSpot {
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]) {
        let period = 1.0 / self.frequency;
        let since = (time + self.exposure / 2.0).rem_euclid(period) - self.exposure / 2.0;
        let pulses = (0..PULSES).flat_map(|k| self.ages_of_pulse(since + f64::from(k) * period));
        let young = since - self.pulse / 2.0 + (f64::from(PULSES) - 0.5) * period;
        let stream = gauss(young, f64::from(PULSES + 1) * period);
        let stream = stream.map(|(age, weight)| (age, weight * self.pulse * self.frequency));
        let (area, start) =
            (camera.pixel.powi(2), (self.radius / 2.0).powi(2) + camera.blur.powi(2));
        for (age, lit) in pulses.chain(stream) {
            let [xx, yy, xy] = self.tensor.map(|part| 2.0 * part * age / area);
            let total = self.power * lit * self.surface_rise(age) / area;
            let ([x, y], xx, yy) = (self.centre, xx + start / area, yy + start / area);
            Blob { total, x, y, xx, yy, xy }.draw(frame, camera.width);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lone_pulse_warms_the_centre_as_the_closed_form_says() {
        let (a, capacity, radius, power) = (1e-6, 2e6, 100e-6, 0.01);
        let spot = PulsedSpot {
            tensor: [a, a, 0.0],
            depth: a,
            heat_capacity: capacity,
            thickness: None,
            absorption_depth: 0.0,
            power,
            radius,
            centre: [0.0; 2],
            frequency: 0.01,
            pulse: 5e-3,
            exposure: 1e-6,
        };
        let heated = |time: f64| {
            let angle = ((8.0 * a * time.max(0.0)).sqrt() / radius).atan();
            power * 2_f64.sqrt() * angle / (PI.powf(1.5) * a * capacity * radius)
        };
        for time in [1e-3, 4e-3, 6e-3, 0.05] {
            let mut centre = [0.0];
            spot.draw(&Camera::ideal(1, 1, 1e-6, 1.0), time, &mut centre);
            let expected = heated(time) - heated(time - spot.pulse);
            assert!((centre[0] / expected - 1.0).abs() < 1e-3, "{centre:?} {expected}");
        }
    }
}
