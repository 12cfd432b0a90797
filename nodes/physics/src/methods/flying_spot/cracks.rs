//! Cracks that cross the track of a laser.
//!
//! A crack dams the heat that runs ahead of the spot, and then that which it leaves behind. So the
//! heat comes early to the pixels before it, and late to those beyond. Emissivity changes how much
//! heat is seen, and not when.

use std::collections::BTreeMap;
use std::f64::consts::{FRAC_PI_2, PI};
use std::ops::Range;

use super::Axes;
use crate::imaging::frame::Shape;
use crate::numerics::statistics::{deviation, median};

/// The standard width, in pixels, of the window about the spot in which the heat is timed. Frames
/// sample it evenly up to a travel of four pixels each.
const WINDOW: f64 = 3.0;
/// It ends at so many widths.
const WINDOW_END: f64 = 4.0;
/// The same in pixels.
pub(super) const TIMED: f64 = WINDOW * WINDOW_END;
/// The pixels to each side of the track that are examined.
pub(super) const ASIDE: f64 = 8.0;
/// A pixel whose frames lie further off its window's middle, in widths, has lost some.
const UNEVEN: f64 = 0.005;
/// The angles to the track's normal that are tried, in degrees, and the step between them.
const SLANTS: (i32, usize) = (60, 5);
/// The step at which they are tried first, since most tracks have no crack.
const ROUGH_SLANTS: usize = 30;
/// The pixels from a crack at which the delay is compared with that beside it.
pub(super) const FLANK: usize = 5;
/// Fewer places along a track do not show its usual scatter.
const FEWEST_PLACES: usize = 12;
/// A crack stands out on both sides by so many standard deviations of the rest of the track.
const CLEAR: f64 = 6.0;
/// And at least this contrast. On simulated steel a crack of four times that lowered the
/// diffusivity by 0.1 %.
const FAINTEST: f64 = 0.005;
/// The wake is disturbed for so many times the distance in which the contrast falls to a tenth.
const REACH: f64 = 4.0;

/// Where a crack crosses the track.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Crack {
    /// In the image, as (x, y).
    pub centre: (f64, f64),
    /// The travel at which the spot met it.
    pub position: f64,
    /// Its own direction there, in radians from +x towards +y, from 0 to π.
    pub direction: f64,
    /// By how much later the heat comes just beyond it than just before, in widths of the window.
    pub contrast: f64,
    /// That over its scatter along the rest of the track.
    pub signal_to_noise: f64,
}

/// A crack, and the part of the track whose wake it disturbs.
pub(super) struct Crossing {
    pub crack: Crack,
    pub disturbed: Range<f64>,
}

/// When the heat of one pass came to each pixel beside the track.
#[derive(Default)]
pub(super) struct Arrivals(BTreeMap<usize, Moments>);

/// Sums over a pixel's window: plain, and times the place in that.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Moments {
    heat: (f64, f64),
    frames: (f64, f64),
}

impl Moments {
    /// The place in the window at `xi`, and its weight, unless it lies outside.
    pub fn window((xi, eta): (f64, f64)) -> Option<(f64, f64)> {
        let place = xi / WINDOW;
        (place.abs() < WINDOW_END && eta.abs() < ASIDE)
            .then(|| (place, (-place * place / 2.0).exp()))
    }

    /// NaN if the window has lost frames.
    pub fn mean_rise(&self) -> f64 {
        let is_even = (self.frames.1 / self.frames.0).abs() < UNEVEN;
        if is_even { self.heat.0 / self.frames.0 } else { f64::NAN }
    }

    #[inline]
    pub fn add(&mut self, place: f64, weight: f64, rise: f32) {
        for (sums, weight) in
            [(&mut self.heat, weight * f64::from(rise)), (&mut self.frames, weight)]
        {
            *sums = (sums.0 + weight, sums.1 + weight * place);
        }
    }
}

/// A pixel's delay beyond that of its lane.
struct Delay {
    position: f64,
    eta: f64,
    value: f64,
    weight: f64,
}

impl Arrivals {
    /// Takes a pixel's mean rise in some frames.
    #[inline]
    pub fn add(&mut self, pixel: usize, from_spot: (f64, f64), rise: f32, frames: f32) {
        if let Some((place, weight)) = Moments::window(from_spot) {
            self.0.entry(pixel).or_default().add(place, f64::from(frames) * weight, rise);
        }
    }

    /// The cracks along a pass that began at `start`, unless too little of it can be judged.
    pub fn crossings(&self, shape: Shape, start: Axes) -> Option<Vec<Crossing>> {
        let placed = self.0.iter().map(|(&pixel, moments)| {
            let (xi, eta) = start.to_wake(shape.point(pixel));
            (-xi, eta, *moments)
        });
        crossings(placed, start)
    }
}

/// The cracks among points of the sample, each with its position along the track and its eta.
pub(super) fn crossings(
    points: impl Iterator<Item = (f64, f64, Moments)>,
    start: Axes,
) -> Option<Vec<Crossing>> {
    let delays = delays(points);
    let mut suspects = along(&delays, 0.0, start)?;
    let slanted = |step: usize| {
        let slants = (-SLANTS.0..=SLANTS.0).step_by(step).filter(|&degrees| degrees != 0);
        slants
            .filter_map(|degrees| along(&delays, f64::from(degrees).to_radians(), start))
            .flatten()
    };
    if !suspects.is_empty() || slanted(ROUGH_SLANTS).next().is_some() {
        suspects.extend(slanted(SLANTS.1));
    }
    suspects.sort_by(|a, b| b.crack.contrast.total_cmp(&a.crack.contrast));
    let mut found: Vec<Crossing> = Vec::new();
    for suspect in suspects {
        // Seen at a wrong slant, a crack gives weaker echoes as far off as the lanes reach.
        let is_echo = |known: &Crossing| {
            let is_weaker = suspect.crack.contrast < known.crack.contrast / 2.0;
            (known.crack.position - suspect.crack.position).abs()
                <= if is_weaker { 2.0 * ASIDE } else { FLANK as f64 }
        };
        if !found.iter().any(is_echo) {
            found.push(suspect);
        }
    }
    found.sort_by(|a, b| a.crack.position.total_cmp(&b.crack.position));
    Some(found)
}

fn delays(points: impl Iterator<Item = (f64, f64, Moments)>) -> Vec<Delay> {
    let mut lanes: BTreeMap<i64, Vec<_>> = BTreeMap::new();
    for (position, eta, Moments { heat, frames }) in points {
        if heat.0.is_finite() && (frames.1 / frames.0).abs() < UNEVEN {
            lanes.entry((4.0 * eta).floor() as i64).or_default().push((position, eta, heat));
        }
    }
    let of_lane = |lane: Vec<(f64, f64, (f64, f64))>| {
        let heats = || lane.iter().map(|(_, _, heat)| heat);
        let size = median(heats().map(|heat| heat.0)).unwrap_or(f64::NAN);
        let usual = median(heats().map(|heat| heat.1 / heat.0)).unwrap_or(f64::NAN);
        lane.into_iter().map(move |(position, eta, heat)| Delay {
            position,
            eta,
            value: (heat.1 - usual * heat.0) / size,
            weight: size * size,
        })
    };
    lanes.into_values().flat_map(of_lane).filter(|delay| delay.value.is_finite()).collect()
}

/// The mean position and delay for each pixel of the track, over lines at one `slant` to its normal.
fn profile(delays: &[Delay], slant: f64) -> Vec<(f64, f64)> {
    let (mut sums, tangent): (Vec<[f64; 3]>, _) = (Vec::new(), slant.tan());
    for Delay { position, eta, value, weight } in delays {
        let on_track = position - eta * tangent;
        // Counting from a pixel's middle keeps an aligned column of them together.
        let place = (on_track - delays[0].position.fract() + 0.5).max(0.0) as usize;
        sums.resize(sums.len().max(place + 1), [0.0; 3]);
        let parts = [1.0, on_track, *value];
        sums[place].iter_mut().zip(parts).for_each(|(sum, part)| *sum += weight * part);
    }
    let least = median(sums.iter().map(|sums| sums[0]).filter(|weight| *weight > 0.0));
    let mean = |&[weight, position, delay]: &[f64; 3]| match least {
        Some(usual) if weight > usual / 3.0 => (position / weight, delay / weight),
        _ => (f64::NAN, f64::NAN),
    };
    sums.iter().map(mean).collect()
}

/// The places where the delay dips and then peaks. A change of material makes it only step.
fn along(delays: &[Delay], slant: f64, start: Axes) -> Option<Vec<Crossing>> {
    let profile = profile(delays, slant);
    let delay: Vec<f64> = profile.iter().map(|place| place.1).collect();
    let places = delay.windows(2 * FLANK + 2).zip(FLANK..);
    let places: Vec<usize> =
        places.filter(|(near, _)| near.iter().all(|own| own.is_finite())).map(|at| at.1).collect();
    let flank = |first: usize| (delay[first] + delay[first + 1]) / 2.0;
    let scatter = deviation(places.iter().map(|&at| delay[at] - flank(at - FLANK)))
        .filter(|_| places.len() >= FEWEST_PLACES)?;

    let crossing = |at: usize| {
        let (early, late) = (delay[at - 1].min(delay[at]), delay[at + 1].max(delay[at + 2]));
        let clearance = (flank(at - FLANK) - early).min(late - flank(at + FLANK));
        if clearance < (CLEAR * scatter).max(FAINTEST / 2.0) {
            return None;
        }
        let rises = profile[at - 1..=at + 2]
            .windows(2)
            .map(|pair| ((pair[0].0 + pair[1].0) / 2.0, (pair[1].1 - pair[0].1).max(0.0).powi(2)));
        let (moment, weight) =
            rises.fold((0.0, 0.0), |sums, (place, rise)| (sums.0 + place * rise, sums.1 + rise));
        let (position, contrast) = (moment / weight, late - early);
        let fading = delay[at + 2..].iter().take_while(|&&own| own > contrast / 10.0).count();
        let reach = REACH * (fading + 1) as f64;
        let crack = Crack {
            centre: start.to_image((-position, 0.0)),
            position,
            direction: (start.direction() + FRAC_PI_2 + slant).rem_euclid(PI),
            contrast,
            signal_to_noise: contrast / scatter,
        };
        let disturbed = position - reach..position + reach;
        position.is_finite().then_some(Crossing { crack, disturbed })
    };
    Some(places.into_iter().filter_map(crossing).collect())
}
