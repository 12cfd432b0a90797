//! Where a moving spot is in each frame, and the straight passes that those sightings make.

use super::Axes;
use crate::imaging::frame::{Frame, Shape};
use crate::numerics::simd::vectorised;
use crate::numerics::statistics::{Line, median};

/// A frame is compared with up to this many frames before it, for a slow or weak spot to show.
pub(super) const LONGEST_LAG: usize = 32;
/// A pass ends after this many frames in a row that do not continue it.
const PATIENCE: usize = 6;
/// How far, in pixels, a patch creeps against the spot during a pass, as heat builds up behind it.
const CREEP: f64 = 0.04;
/// A line is trusted once it has this many sightings.
const ESTABLISHED: usize = 8;
/// In units of one frame's noise. A weaker gain is sought again over a longer lag, which is less
/// sharp.
const CLEAR_SPOT: f64 = 40.0;
/// The same at the longest lag: ten deviations of a difference of two frames.
const FAINTEST_SPOT: f64 = 14.0;
/// In pixels: a radius of 25.
const LARGEST_SPOT: f64 = 2000.0;
/// A sighting counts within so many median misses of the line, or else so many pixels.
const INLIER: (f64, f64) = (3.0, 0.8);
/// A sighting belongs to a pass within so many pixels and radii of it. More would join the lines of
/// a close raster.
const ON_LINE: (f64, f64) = (2.0, 1.5);
/// As a share of the pass's strength. More would end a pass on a shiny patch.
const WEAKEST_IN_PASS: f64 = 0.2;
/// The same for the start of the next pass, which the last one's afterglow must not reach.
const WEAKEST_NEXT_PASS: f64 = 0.1;

/// The centre of the patch that has just been heated. It moves rigidly, even when the spot clips.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Sighting {
    time: f64,
    point: (f64, f64),
    radius: f64,
    /// How fast the patch warms, per second.
    strength: f64,
}

/// Looks for the spot in the last of `frames`. `mask` is NaN at the pixels to leave out.
pub(super) fn sight(frames: &[Frame], mask: &[f32], shape: Shape, noise: f64) -> Option<Sighting> {
    let (now, before) = frames.split_last()?;
    let mut lag = 1;
    loop {
        let earlier = &before[before.len().checked_sub(lag)?];
        let (top, at) = greatest_gain(now, earlier, mask);
        let is_last = 2 * lag > before.len().min(LONGEST_LAG);
        if f64::from(top) > noise * if is_last { FAINTEST_SPOT } else { CLEAR_SPOT } {
            return centre(now, earlier, mask, shape, at, top);
        }
        lag = if is_last { return None } else { 2 * lag };
    }
}

/// The most that a pixel has gained, and which did.
fn greatest_gain(now: &Frame, earlier: &Frame, mask: &[f32]) -> (f32, usize) {
    const TILE: usize = 2048;
    let (mut gains, mut before, mut best) = ([0.0; TILE], [0.0; TILE], (0.0, 0));
    for (tile, mask) in mask.chunks(TILE).enumerate() {
        let gains = &mut gains[..mask.len()];
        now.read(tile * TILE, gains);
        earlier.read(tile * TILE, &mut before[..mask.len()]);
        let higher = vectorised(
            #[inline(always)]
            || {
                let mut higher = false;
                for ((gain, before), mask) in gains.iter_mut().zip(&before).zip(mask) {
                    *gain += mask - before;
                    higher |= *gain > best.0;
                }
                higher
            },
        );
        if higher {
            for (offset, &gain) in gains.iter().enumerate() {
                best = if gain > best.0 { (gain, tile * TILE + offset) } else { best };
            }
        }
    }
    best
}

fn centre(
    now: &Frame,
    earlier: &Frame,
    mask: &[f32],
    shape: Shape,
    at: usize,
    top: f32,
) -> Option<Sighting> {
    let (mut sum, mut x, mut y, mut area) = (0.0, 0.0, 0.0, 0.0_f64);
    let (mut seen, mut edge) = (vec![at], vec![at]);
    // The patch is what is joined to its top above a quarter of it, up to the size of any spot.
    while let Some(at) = edge.pop().filter(|_| area < LARGEST_SPOT) {
        let weight = f64::from(now.pixel(at) - earlier.pixel(at) + mask[at] - top / 4.0);
        if weight > 0.0 {
            let point = shape.point(at);
            (sum, x, y, area) =
                (sum + weight, x + weight * point.0, y + weight * point.1, area + 1.0);
            for near in shape.around(at, 1) {
                if let Err(place) = seen.binary_search(&near) {
                    seen.insert(place, near);
                    edge.push(near);
                }
            }
        }
    }
    (edge.is_empty() && sum.is_finite()).then(|| Sighting {
        time: (now.time + earlier.time) / 2.0,
        point: (x / sum, y / sum),
        radius: (area / std::f64::consts::PI).sqrt(),
        strength: f64::from(top) / (now.time - earlier.time),
    })
}

/// A motion at constant velocity.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Motion {
    x: Line,
    y: Line,
}

impl Motion {
    fn through<'a>(sightings: impl IntoIterator<Item = &'a Sighting>) -> Self {
        let mut motion = Self::default();
        sightings.into_iter().for_each(|sighting| motion.add(sighting));
        motion
    }

    fn add(&mut self, sighting: &Sighting) {
        self.x.add(sighting.time, sighting.point.0, 1.0);
        self.y.add(sighting.time, sighting.point.1, 1.0);
    }

    /// Pixels a second.
    pub fn speed(&self) -> f64 {
        self.x.slope().hypot(self.y.slope())
    }

    /// The spot and its wake at `time`.
    pub fn axes(&self, time: f64) -> Axes {
        Axes::new((self.x.at(time), self.y.at(time)), (-self.y.slope()).atan2(-self.x.slope()))
    }

    fn miss(&self, Sighting { time, point, .. }: &Sighting) -> f64 {
        ((point.0 - self.x.at(*time)).powi(2) + (point.1 - self.y.at(*time)).powi(2)).sqrt()
    }
}

/// The sightings of one straight pass.
#[derive(Debug, Clone, Default)]
pub(super) struct Pass {
    sightings: Vec<Sighting>,
    running: Motion,
    strength: f64,
}

impl Pass {
    /// The times of its first and its last sighting.
    pub fn span(&self) -> Option<(f64, f64)> {
        Some((self.sightings.first()?.time, self.sightings.last()?.time))
    }

    /// Whether it has gone at least `length` pixels along a line.
    pub fn is_longer_than(&self, length: f64) -> bool {
        let long = |(start, end)| (end - start) * self.running.speed() > length;
        self.sightings.len() >= ESTABLISHED && self.span().is_some_and(long)
    }

    /// The motion, without the start, where the patch has not yet its lasting shape.
    pub fn motion(&self) -> Motion {
        Motion::through(self.inliers())
    }

    /// The standard uncertainty of the speed, as a share of it.
    ///
    /// A centre's error depends on where in a pixel the spot is, so neighbours' errors are not
    /// independent, but those of long blocks are.
    pub fn speed_noise(&self) -> f64 {
        let (inliers, motion) = (self.inliers(), self.motion());
        let ahead = |s: &&Sighting| (s.time, motion.axes(s.time).to_wake(s.point).0);
        let block_mean = |block: &[&Sighting]| {
            let (time, xi) =
                block.iter().map(ahead).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
            (time / block.len() as f64, xi / block.len() as f64)
        };
        let blocks =
            Line::through(inliers.chunks_exact((inliers.len() / 12).max(1)).map(block_mean));
        let singly = Line::through(inliers.iter().map(ahead));
        let scatter = blocks.slope_uncertainty().max(0.5 * singly.slope_uncertainty());
        let duration = self.span().map_or(0.0, |(start, end)| end - start);
        scatter.hypot(CREEP / duration) / motion.speed()
    }

    fn inliers(&self) -> Vec<&Sighting> {
        let settled = &self.sightings[self.sightings.len() / 5..];
        let mut inliers: Vec<&Sighting> = settled.iter().collect();
        for _ in 0..2 {
            let motion = Motion::through(inliers);
            let typical = median(settled.iter().map(|s| motion.miss(s))).unwrap_or(0.0);
            let limit = (INLIER.0 * typical).max(INLIER.1);
            inliers = settled.iter().filter(|sighting| motion.miss(sighting) <= limit).collect();
        }
        inliers
    }

    fn admits(&self, sighting: &Sighting) -> bool {
        let on_line = self.running.miss(sighting) < ON_LINE.0 + ON_LINE.1 * sighting.radius;
        // Heat that spreads after the laser goes off is far weaker than the spot was.
        self.sightings.len() < 3 || (on_line && sighting.strength > WEAKEST_IN_PASS * self.strength)
    }

    fn add(&mut self, sighting: Sighting) {
        self.running.add(&sighting);
        self.sightings.push(sighting);
        self.strength += (sighting.strength - self.strength) / self.sightings.len().min(16) as f64;
    }
}

/// Splits sightings into passes.
#[derive(Debug, Default)]
pub(super) struct Tracker {
    pub pass: Pass,
    misses: Vec<Option<Sighting>>,
    /// Anything weaker than this is not the laser.
    least_strength: f64,
}

impl Tracker {
    /// Takes what the next frame showed, and gives the pass that has ended, if one has.
    pub fn push(&mut self, sighting: Option<Sighting>) -> Option<Pass> {
        let sighting = sighting.filter(|sighting| sighting.strength > self.least_strength);
        match sighting.filter(|sighting| self.pass.admits(sighting)) {
            // A spot that stays put and flickers would otherwise be one endless pass.
            Some(sighting) if self.pass.sightings.len() < 100_000 => {
                self.pass.add(sighting);
                self.misses.clear();
            }
            _ => self.misses.push(sighting),
        }
        (self.misses.len() >= PATIENCE).then(|| {
            let ended = std::mem::take(&mut self.pass);
            if ended.is_longer_than(super::scan::SHORTEST_PASS) {
                self.least_strength = WEAKEST_NEXT_PASS * ended.strength;
            }
            for sighting in self.misses.drain(..).flatten() {
                if sighting.strength > self.least_strength && self.pass.admits(&sighting) {
                    self.pass.add(sighting);
                }
            }
            ended
        })
    }
}
