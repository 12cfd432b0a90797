//! A scene as a camera records it.

use ndarray::Array3;
use rayon::prelude::*;

use super::camera::{Camera, Sensor};

/// Temperatures that change in time.
pub trait Scene: Send + Sync {
    /// Adds to `frame`, row by row, each pixel's mean rise above ambient at `time`, in kelvin.
    fn draw(&self, camera: &Camera, time: f64, frame: &mut [f64]);
}

/// A type in which a frame is stored.
pub trait Stored: Copy + Default + Send {
    /// The nearest value.
    fn nearest(value: f64) -> Self;
}

impl Stored for u16 {
    fn nearest(value: f64) -> Self {
        (value + 0.5) as Self
    }
}

impl Stored for f32 {
    fn nearest(value: f64) -> Self {
        value as Self
    }
}

impl Stored for f64 {
    fn nearest(value: f64) -> Self {
        value
    }
}

/// A recording that is rendered on demand. Each frame depends on its number and the seed alone.
pub struct Film {
    sensor: Sensor,
    scene: Box<dyn Scene>,
    start: f64,
    /// For each frame that was not lost, its tick of the camera's clock.
    ticks: Vec<u64>,
    frozen: Vec<[f64; 2]>,
}

impl Film {
    /// Films `scene` from its time `start` to `end`. Frames are taken in the middle of their periods.
    pub fn new(camera: Camera, scene: impl Scene + 'static, start: f64, end: f64) -> Self {
        let periods = ((end - start) * camera.frame_rate).round() as u64;
        let ticks = (0..periods.max(1)).filter(|&tick| !camera.loses(tick)).collect();
        Self {
            sensor: Sensor::new(camera),
            scene: Box::new(scene),
            start,
            ticks,
            frozen: Vec::new(),
        }
    }

    /// In these spans of time the camera repeats its last frame, as it does behind its shutter.
    #[must_use]
    pub fn frozen(self, spans: Vec<[f64; 2]>) -> Self {
        Self { frozen: spans, ..self }
    }

    /// The camera.
    pub fn camera(&self) -> &Camera {
        &self.sensor.camera
    }

    /// The frames that were not lost.
    pub fn frame_count(&self) -> usize {
        self.ticks.len()
    }

    /// Each frame's time since the first.
    pub fn times(&self) -> Vec<f64> {
        self.ticks.iter().map(|&tick| tick as f64 / self.camera().frame_rate).collect()
    }

    /// Fills `pixels` with whole frames, from number `first` on.
    pub fn render<T: Stored>(&self, first: usize, pixels: &mut [T]) {
        let camera = self.camera();
        let size = camera.height * camera.width;
        let frames = pixels.par_chunks_exact_mut(size).zip(&self.ticks[first..]);
        frames.for_each_init(Vec::new, |values, (frame, &tick)| {
            let spans =
                self.frozen.iter().map(|span| span.map(|time| (time * camera.frame_rate) as u64));
            let tick = spans.fold(
                tick,
                |shown, [from, to]| if (from..=to).contains(&shown) { from } else { shown },
            );
            values.clear();
            values.resize(size, 0.0);
            self.scene.draw(camera, self.start + (tick as f64 + 0.5) / camera.frame_rate, values);
            self.sensor.expose(tick, values);
            frame.iter_mut().zip(values).for_each(|(pixel, value)| *pixel = T::nearest(*value));
        });
    }

    /// The whole recording, as (frame, row, column).
    pub fn frames<T: Stored>(&self) -> Array3<T> {
        let mut frames =
            Array3::default((self.frame_count(), self.camera().height, self.camera().width));
        self.render(0, frames.as_slice_mut().expect("a new array is contiguous"));
        frames
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Axis, s};

    use super::*;
    use crate::simulate::Counts;

    /// Warms evenly, by this many kelvin a second.
    struct Ramp(f64);

    impl Scene for Ramp {
        fn draw(&self, _: &Camera, time: f64, frame: &mut [f64]) {
            frame.fill(self.0 * time);
        }
    }

    fn camera() -> Camera {
        Camera::ideal(40, 50, 1e-4, 100.0)
    }

    #[test]
    fn noise_and_pattern_have_their_stated_sizes() {
        let camera = Camera { noise: 0.02, pattern: 0.1, ..camera() };
        let frames = Film::new(camera, Ramp(0.0), 0.0, 2.0).frames::<f64>();
        let noise = frames.var_axis(Axis(0), 1.0).mean().unwrap().sqrt();
        let pattern = frames.mean_axis(Axis(0)).unwrap().std(1.0);
        assert!((noise / 0.02 - 1.0).abs() < 0.005, "{noise}");
        assert!((pattern / 0.1 - 1.0).abs() < 0.06, "{pattern}");
    }

    #[test]
    fn a_frame_does_not_depend_on_its_batch_or_on_lost_frames() {
        let camera = Camera { noise: 0.02, seed: 5, ..camera() };
        let whole = Film::new(camera.clone(), Ramp(3.0), 0.0, 2.0).frames::<f32>();
        let lossy = Film::new(Camera { lost_frames: 0.25, ..camera }, Ramp(3.0), 0.0, 2.0);
        assert!((130..170).contains(&lossy.frame_count()));
        let mut frame = vec![0.0_f32; 2000];
        for (number, time) in lossy.times().into_iter().enumerate() {
            lossy.render(number, &mut frame);
            let tick = (time * 100.0).round() as usize;
            assert_eq!(frame, whole.slice(s![tick, .., ..]).as_slice().unwrap());
        }
    }

    #[test]
    fn counts_clip_and_dead_pixels_stick() {
        let counts = Some(Counts { gain: 200.0, offset: 2000.0 });
        let camera = Camera { counts, saturation: 50.0, dead_pixels: 0.1, ..camera() };
        let frames = Film::new(camera, Ramp(100.0), 0.0, 1.0).frames::<u16>();
        let count = |k, value| frames.slice(s![k, .., ..]).iter().filter(|&&v| v == value).count();
        let (low, high) = (count(0, 0), count(0, 12_000));
        assert!((70..130).contains(&low) && (70..130).contains(&high), "{low} {high}");
        assert_eq!(count(0, 2100), 2000 - low - high);
        assert_eq!(count(99, 12_000), 2000 - low);
    }

    #[test]
    fn a_short_wave_signal_follows_wiens_law() {
        let camera = Camera { wavelength: Some(2e-6), ..camera() };
        let signal = Film::new(camera, Ramp(4000.0), 0.0, 0.01).frames::<f64>()[[0, 0, 0]] - 295.0;
        let scale: f64 = 0.014_387_768_8 / 2e-6;
        let wien = (scale / 295.0 - scale / 315.0).exp_m1() * 295.0 * 295.0 / scale;
        assert!((signal / wien - 1.0).abs() < 1e-8, "{signal} {wien}");
    }
}
