//! Tells the part from its surroundings, and what was seen of it from what was not.

use thermopipe_doubts::Doubt;

use super::contrast::{FEWEST, sample};
use super::smoothing::median_filtered;
use super::{Settings, too_few_pixels};
use crate::imaging::frame::Shape;
use crate::numerics::statistics::{median, quantile};

/// The part is taken to fill more of the view than lies above this quantile.
const BRIGHT_QUANTILE: f64 = 0.98;
/// What rises by less than this share of the part's usual rise is not heated. Lamps are more even
/// than that, and bare metal or a background is dimmer.
const LEAST_RISE: f64 = 0.15;

/// What one pixel has recorded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pixel {
    Heated,
    Unheated,
    /// It never had a value, as after a `mask`.
    Absent,
    /// It clipped, or lost its value, in the course of the recording.
    Spoilt,
}

/// What an inspection says of one pixel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// It was searched, or lies alone among pixels that were.
    Inspected,
    /// It shows the part's surroundings, or was stated to.
    Outside,
    /// It lies on the part, but is clipped, is not a number or is not heated.
    Blind,
}

/// What was looked at.
#[derive(Debug, Clone)]
pub struct Coverage {
    /// For each pixel.
    pub standings: Vec<Standing>,
    /// The share of the part that was inspected.
    pub inspected: f64,
    /// The share of the view that was taken for the part.
    pub part: f64,
    /// The share of the view that was taken for surroundings only because it has no values.
    pub absent: f64,
    /// Whether a blind patch is large enough to hide an indication.
    pub can_hide: bool,
}

/// Each pixel's `rise` over the usual one on the part, or NaN where it is not heated.
pub fn gains(mut rise: Vec<f32>, shape: Shape) -> Result<Vec<f32>, Doubt> {
    let smooth = median_filtered(&rise, shape);
    let some = sample(rise.len(), None, |at| smooth[at].is_finite());
    let values = || some.iter().map(|&at| f64::from(smooth[at]));
    let top = quantile(values(), BRIGHT_QUANTILE).ok_or_else(too_few_pixels)?;
    let usual =
        median(values().filter(|&value| value > LEAST_RISE * top)).filter(|&usual| usual > 0.0);
    let usual = usual.ok_or_else(too_few_pixels)? as f32;
    for (rise, smooth) in rise.iter_mut().zip(smooth) {
        let is_heated = smooth > LEAST_RISE as f32 * usual && *rise > LEAST_RISE as f32 * smooth;
        *rise = if is_heated { *rise / usual } else { f32::NAN };
    }
    Ok(rise)
}

impl Coverage {
    /// The surroundings are what is not heated and reaches the image's edge. Such a patch within the
    /// part may be a bore, but may as well be a label or a shadow, so it is blind.
    pub(super) fn new(pixels: &[Pixel], settings: &Settings) -> Result<Self, Doubt> {
        let (shape, ignored, count) = (settings.shape, &settings.ignored, pixels.len());
        let standing = |at: usize| {
            let votes =
                shape.around(at, 1).map(|near| if pixels[near] == Pixel::Heated { 1 } else { -1 });
            match ignored[at] {
                true => Standing::Outside,
                false if pixels[at] == Pixel::Heated || votes.sum::<i32>() > 0 => {
                    Standing::Inspected
                }
                false => Standing::Blind,
            }
        };
        let mut standings: Vec<Standing> = (0..count).map(standing).collect();
        let (mut seen, width) = (vec![false; count], shape.width);
        let sides = (0..count).step_by(width).flat_map(|first| [first, first + width - 1]);
        let rim = (0..width).chain(count - width..count).chain(sides);
        let seeds = rim.chain((0..count).filter(|&at| ignored[at]));
        let is_bare = |at: usize| {
            ignored[at] || (standings[at] == Standing::Blind && pixels[at] != Pixel::Spoilt)
        };
        let outside = shape.flood(seeds, &mut seen, is_bare);
        outside.iter().for_each(|&at| standings[at] = Standing::Outside);
        let absent =
            outside.iter().filter(|&&at| pixels[at] == Pixel::Absent && !ignored[at]).count();
        let is_blind = |at: usize| standings[at] == Standing::Blind;
        let can_hide = (0..count)
            .filter(|&at| is_blind(at))
            .any(|at| shape.flood([at], &mut seen, is_blind).len() >= settings.smallest);
        let inspected =
            standings.iter().filter(|&&standing| standing == Standing::Inspected).count();
        if inspected < FEWEST {
            return Err(too_few_pixels());
        }
        let part = (count - outside.len()) as f64;
        Ok(Self {
            standings,
            inspected: inspected as f64 / part,
            part: part / count as f64,
            absent: if absent < settings.smallest { 0.0 } else { absent as f64 / count as f64 },
            can_hide,
        })
    }

    /// Makes NaN of all that is no part of the sample.
    pub(super) fn blank_outside(&self, image: &mut [f32]) {
        for (value, standing) in image.iter_mut().zip(&self.standings) {
            *value = if *standing == Standing::Outside { f32::NAN } else { *value };
        }
    }

    /// Whether the image ends, or what was inspected, within `reach` pixels along a row or a column.
    pub(super) fn ends_near(&self, shape: Shape, at: usize, reach: usize) -> bool {
        let ((x, y), reach) = (shape.point(at), reach as f64);
        [(x - reach, y), (x + reach, y), (x, y - reach), (x, y + reach)].into_iter().any(|point| {
            shape.index(point).is_none_or(|near| self.standings[near] != Standing::Inspected)
        })
    }
}
