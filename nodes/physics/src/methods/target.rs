//! The pixel's size and the belt's speed, from a target of known length that crosses the view.
//!
//! Each pixel changes when the target comes, and changes back when it leaves. The time between the
//! two is the length over the speed, and their middle moves across the image at that speed. The
//! time of a change is the centroid of the signal's derivative, which no even blur shifts.

use nalgebra::{Matrix3, Vector3};
use thermopipe_doubts::{Code, Doubt};

use crate::imaging::frame::{Frame, Shape};
use crate::numerics::least_squares::Estimate;
use crate::numerics::statistics::{deviation, median, quantile};

/// A step from frame to frame that is smaller, in its own standard deviations, is noise.
const THRESHOLD: f32 = 5.0;
/// The image is measured in this many strips, whose scatter gives the uncertainty.
const STRIPS: usize = 8;
const LEAST_PIXELS: usize = 30 * STRIPS;
/// The target's contrast is this quantile of the pixels' steps, so that it may cross as little as 2
/// % of the view.
const CONTRAST_QUANTILE: f64 = 0.98;
/// A pixel has seen the whole target if its fall and its rise agree to this share.
const LEAST_RETURN: f64 = 0.8;
/// A crossing is left out beyond so many standard deviations, plus this share, of the usual
/// duration.
const OUTLIER: (f64, f64) = (5.0, 0.002);
/// The share by which the pixels' durations may scatter, for one rigid target.
const MOST_SCATTER: f64 = 0.05;
/// The share of their span by which their times may miss a plane, for one steady speed.
const MOST_MISS: f64 = 0.03;

/// Sums of a pixel's steps of one sign: of their sizes, and of their sizes times their times.
#[derive(Debug, Clone, Copy, Default)]
struct Steps(f64, f64);

/// Running sums over the frames in which a target passes once.
pub struct Passage {
    shape: Shape,
    last: Option<(f64, Vec<f32>)>,
    threshold: Option<f32>,
    /// Each pixel's rises and falls.
    steps: Vec<[Steps; 2]>,
}

/// What a passage shows.
#[derive(Debug, Clone, Copy)]
pub struct Crossing {
    /// The seconds for which the target covered a pixel.
    pub duration: Estimate,
    /// The target's length in pixels.
    pub length: Estimate,
}

/// A pixel that the target has crossed.
struct Crossed {
    place: Vector3<f64>,
    middle: f64,
    duration: f64,
}

impl Passage {
    /// The first two frames must be without the target.
    pub fn new(shape: Shape) -> Self {
        let steps = vec![Default::default(); shape.pixel_count()];
        Self { shape, last: None, threshold: None, steps }
    }

    /// Takes the next frame.
    pub fn push(&mut self, frame: &Frame) {
        let Some((then, before)) = self.last.replace((frame.time, frame.image())) else { return };
        let (change, time) = (frame.less(&before), (frame.time + then) / 2.0);
        let noise = || deviation(change.iter().map(|&step| f64::from(step))).unwrap_or(0.0) as f32;
        let threshold = *self.threshold.get_or_insert_with(|| THRESHOLD * noise());
        for (sums, step) in
            self.steps.iter_mut().zip(&change).filter(|pixel| pixel.1.abs() > threshold)
        {
            let (sums, size) = (&mut sums[usize::from(*step < 0.0)], f64::from(step.abs()));
            *sums = Steps(sums.0 + size, sums.1 + size * time);
        }
    }

    /// The crossing, or why there is none.
    pub fn measure(&self) -> Result<Crossing, Doubt> {
        const UNSEEN: &str = "no target is seen to come and go: it must be warmer or colder than \
                              the belt, and pass a part of the view wholly";
        let sizes = self.steps.iter().map(|[rises, falls]| rises.0.min(falls.0));
        let contrast = quantile(sizes, CONTRAST_QUANTILE).unwrap_or(0.0);
        let least = (0.5 * contrast).max(4.0 * f64::from(self.threshold.unwrap_or(0.0)));
        let crossed = self.steps.iter().enumerate().filter_map(|(at, [rises, falls])| {
            let (up, down, (x, y)) = (rises.1 / rises.0, falls.1 / falls.0, self.shape.point(at));
            let whole = rises.0.min(falls.0) > least.max(LEAST_RETURN * rises.0.max(falls.0));
            let (middle, duration) = ((up + down) / 2.0, (up - down).abs());
            whole.then(|| Crossed { place: Vector3::new(1.0, x, y), middle, duration })
        });
        let mut crossed: Vec<Crossed> = crossed.collect();
        // A step of noise at a distant time moves a centroid far, so such pixels are left out.
        let usual = median(crossed.iter().map(|pixel| pixel.duration))
            .ok_or_else(|| Code::WeakSignal.saying(UNSEEN))?;
        let scatter = deviation(crossed.iter().map(|pixel| pixel.duration - usual)).unwrap_or(0.0);
        crossed.retain(|pixel| {
            (pixel.duration - usual).abs() <= OUTLIER.0 * scatter + OUTLIER.1 * usual
        });
        let (plane, _) = fit(&crossed)
            .filter(|_| crossed.len() >= LEAST_PIXELS)
            .ok_or_else(|| Code::WeakSignal.saying(UNSEEN))?;
        let slowness = plane.y.hypot(plane.z);
        let missed = deviation(crossed.iter().map(|pixel| pixel.middle - plane.dot(&pixel.place)));
        let times = || crossed.iter().map(|pixel| pixel.middle);
        let span = times().fold(f64::MIN, f64::max) - times().fold(f64::MAX, f64::min);
        if scatter > MOST_SCATTER * usual
            || missed.unwrap_or(0.0) >= MOST_MISS * span
            || slowness == 0.0
        {
            return Err(
                Code::NoMotion.saying("what is seen does not move as one target at one speed")
            );
        }

        // Strips across the motion disagree if the speed changes or the lens distorts.
        crossed.sort_by(|a, b| plane.dot(&a.place).total_cmp(&plane.dot(&b.place)));
        let strips: Vec<_> =
            crossed.chunks(crossed.len().div_ceil(STRIPS)).filter_map(fit).collect();
        let estimate = |of: fn(&(Vector3<f64>, f64)) -> f64| {
            let (value, count) = (of(&(plane, mean_duration(&crossed))), strips.len() as f64);
            let squares: f64 = strips.iter().map(|strip| (of(strip) - value).powi(2)).sum();
            Estimate { value, noise: (squares / (count * (count - 1.0))).sqrt(), model: 0.0 }
        };
        Ok(Crossing {
            duration: estimate(|(_, duration)| *duration),
            length: estimate(|(plane, duration)| duration / plane.y.hypot(plane.z)),
        })
    }
}

fn mean_duration(crossed: &[Crossed]) -> f64 {
    crossed.iter().map(|pixel| pixel.duration).sum::<f64>() / crossed.len() as f64
}

/// The plane of the middles' times over the image, and the mean duration.
fn fit(crossed: &[Crossed]) -> Option<(Vector3<f64>, f64)> {
    let normal: Matrix3<f64> =
        crossed.iter().map(|pixel| pixel.place * pixel.place.transpose()).sum();
    let right: Vector3<f64> = crossed.iter().map(|pixel| pixel.place * pixel.middle).sum();
    Some((normal.cholesky()?.solve(&right), mean_duration(crossed)))
}
