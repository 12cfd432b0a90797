//! The surface's temperature as an integral, over the heat's age, of spreading Gaussians: the
//! paper's Eqs. 3 and 4, for any tensor and a spot of finite size.

use std::f64::consts::PI;
use std::sync::{Arc, Mutex, PoisonError};

use super::{Extent, FlyingSpot, Moving, Pass, Sample};
use crate::simulate::blob::{Blob, gauss};
use crate::simulate::{Camera, Scene};

/// The most even panels in one pass's integral, which bounds the cost of an absurd scene.
const MAX_PANELS: f64 = 2000.0;

pub(super) struct Field {
    spot: FlyingSpot,
    tracks: Vec<Track>,
    /// The last wake that was drawn. On a conveyor it seldom changes.
    last: Mutex<Arc<Wake>>,
}

#[derive(Default)]
struct Wake {
    blobs: Vec<Blob>,
    frame: Vec<f64>,
}

/// A pass, placed in the scene's time.
struct Track {
    pass: Pass,
    /// When the laser comes on.
    on: f64,
    /// Of the moving part, in pixels per second.
    velocity: [f64; 2],
    /// For each region, the times after `on` between which the spot is in it, and its factor.
    regions: Vec<([f64; 2], f64)>,
}

impl Field {
    pub fn new(spot: FlyingSpot, pixel: f64) -> Self {
        let mut field = Self { spot, tracks: Vec::new(), last: Mutex::default() };
        let (mut clock, mut covered) = (0.0, 0.0);
        for &pass in &field.spot.passes {
            let (sin, cos) = pass.heading.to_radians().sin_cos();
            let velocity = [cos, sin].map(|part| part * pass.speed / pixel);
            let on = clock + pass.wait;
            field.tracks.push(Track { pass, on, velocity, regions: Vec::new() });
            // The spot's way over the sample, which is drawn as it lay when the scene started.
            let shift = field.sample_shift(on);
            let start = [0, 1].map(|axis| pass.start[axis] - shift[axis]);
            let sign = if field.spot.moving == Moving::Laser { 1.0 } else { -1.0 };
            let distances = |extent| match extent {
                Extent::Stretch { from, to } => Some([from - covered, to - covered]),
                Extent::Disc { centre, radius } => {
                    let [x, y] = [0, 1].map(|axis| (centre[axis] - start[axis]) * pixel);
                    let (ahead, aside) = (sign * (x * cos + y * sin), y * cos - x * sin);
                    let half_chord = (radius * radius - aside * aside).sqrt();
                    (half_chord > 0.0).then_some([ahead - half_chord, ahead + half_chord])
                }
            };
            let crossed = field.spot.sample.regions.iter().filter_map(|region| {
                Some((distances(region.extent)?.map(|way| way / pass.speed), region.factor))
            });
            if let Some(track) = field.tracks.last_mut() {
                track.regions = crossed.collect();
            }
            clock = on + pass.duration;
            covered += pass.speed * pass.duration;
        }
        field
    }

    /// How far the sample has moved by `time`, in pixels.
    fn sample_shift(&self, time: f64) -> [f64; 2] {
        let moves = self.tracks.iter().filter(|_| self.spot.moving == Moving::Sample);
        moves.fold([0.0; 2], |shift, Track { pass, on, velocity, .. }| {
            let moved = (time - on + pass.wait).clamp(0.0, pass.wait + pass.duration);
            [0, 1].map(|axis| shift[axis] + velocity[axis] * moved)
        })
    }

    /// The heat that one pass has laid by `time`.
    fn blobs(&self, track: &Track, camera: &Camera, time: f64) -> impl Iterator<Item = Blob> {
        let Track { pass, on, velocity, .. } = *track;
        let (sample, since_on) = (&self.spot.sample, time - on);
        let youngest = (since_on - pass.duration).max(0.0);
        // Where the youngest heat is now, and how that place changes with age.
        let (head, trail) = match self.spot.moving {
            Moving::Laser => (velocity.map(|v| v * (since_on - youngest)), velocity.map(|v| -v)),
            Moving::Sample if youngest == 0.0 => ([0.0; 2], velocity),
            Moving::Sample => {
                let (now, then) = (self.sample_shift(time), self.sample_shift(on + pass.duration));
                ([now[0] - then[0], now[1] - then[1]], velocity)
            }
        };
        let area = camera.pixel.powi(2);
        let spot_variance = (self.spot.radius.powi(2) / 4.0 + camera.blur.powi(2)) / area;
        let (tensor, power) = (sample.tensor(), self.spot.power);
        let edges = self.panel_edges(track, youngest, since_on);
        let nodes = (1..edges.len()).flat_map(move |k| gauss(edges[k - 1], edges[k]));
        nodes.map(move |(root, weight)| {
            let age = root * root;
            let inside =
                |(span, _): &&([f64; 2], f64)| (span[0]..span[1]).contains(&(since_on - age));
            let factor: f64 =
                track.regions.iter().filter(inside).map(|(_, factor)| factor).product();
            let [xx, yy, xy] = tensor.map(|part| 2.0 * factor * part * age / area);
            let [x, y] = [0, 1].map(|k| pass.start[k] + head[k] + trail[k] * (age - youngest));
            // d(age) = 2·√age·d(√age), which cancels the response's 1/√age.
            let total = 2.0 * weight * power * surface_response(sample, factor, age) / area;
            Blob { total, x, y, xx: xx + spot_variance, yy: yy + spot_variance, xy }
        })
    }

    /// Panels in √age. In an even one, the heat moves by three times its own spread. Those near
    /// zero shrink to the age at which it starts to outgrow the spot.
    fn panel_edges(&self, track: &Track, youngest: f64, oldest: f64) -> Vec<f64> {
        let Sample { major, minor, .. } = self.spot.sample;
        let slowest = track.regions.iter().fold(1.0, |least, (_, factor)| factor.min(least));
        let (low, high) = (youngest.sqrt(), oldest.sqrt());
        let even = 1.5 * (2.0 * major.min(minor) * slowest).sqrt() / track.pass.speed;
        let even = even.max((high - low) / MAX_PANELS).min(high);
        let finest = 0.25 * self.spot.radius / (8.0 * major.max(minor)).sqrt();
        let graded =
            (0..60).map(|k| finest * 1.7_f64.powi(k)).take_while(|&edge| edge < 2.0 * even);
        let evens = (0..=MAX_PANELS as u32).map(|k| ((low / even).ceil() + f64::from(k)) * even);
        let joints = track.regions.iter().flat_map(|(span, _)| span.map(|t| (oldest - t).sqrt()));
        let inner = graded.chain(evens.take_while(|&edge| edge < high)).chain(joints);
        let mut edges: Vec<f64> =
            inner.filter(|&edge| low < edge && edge < high).chain([low, high]).collect();
        edges.sort_by(f64::total_cmp);
        edges
    }
}

impl Scene for Field {
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]) {
        let begun = self.tracks.iter().filter(|track| track.on < time);
        let blobs = begun.flat_map(|track| self.blobs(track, camera, time));
        let blobs: Vec<Blob> =
            blobs.filter(|blob| blob.is_visible(camera.height, camera.width)).collect();
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let mut wake = last().clone();
        if wake.blobs != blobs || wake.frame.len() != frame.len() {
            let mut frame = vec![0.0; frame.len()];
            blobs.iter().for_each(|blob| blob.draw(&mut frame, camera.width));
            wake = Arc::new(Wake { blobs, frame });
            *last() = wake.clone();
        }
        frame.iter_mut().zip(&wake.frame).for_each(|(pixel, rise)| *pixel += rise);
        if let Some(texture) = &self.spot.sample.texture {
            texture.draw(camera, self.sample_shift(time), frame);
        }
    }
}

/// The surface's rise at `age` after one joule per square metre, times √age.
fn surface_response(sample: &Sample, factor: f64, age: f64) -> f64 {
    let diffusivity = sample.depth * factor;
    let effusivity = sample.heat_capacity * diffusivity.sqrt();
    let biot = sample.heat_transfer * age.sqrt() / effusivity;
    let kept = match biot {
        ..20.0 => 1.0 - PI.sqrt() * biot * (biot * biot).exp() * libm::erfc(biot),
        _ => 0.5 / (biot * biot),
    };
    // The images in the rear face sum to a theta function. Either series of it ends within 4 terms.
    let theta = |x: f64| 1.0 + 2.0 * (1..=4).map(|n| (-x * f64::from(n * n)).exp()).sum::<f64>();
    let echoes = match sample.thickness.map(|thickness| thickness.powi(2) / (diffusivity * age)) {
        None => 1.0,
        Some(x) if x > PI => theta(x),
        Some(x) => (PI / x).sqrt() * theta(PI * PI / x),
    };
    kept * echoes / (effusivity * PI.sqrt())
}
