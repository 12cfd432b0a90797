//! Finds the patches that stand out in a series of images, at several sizes, and tells which of them
//! are one flaw.

use std::f64::consts::PI;

use thermopipe_doubts::{Code, Doubt};

use super::contrast::subtract_level;
use super::coverage::{Coverage, Standing};
use super::smoothing::{blur, median_filtered};
use super::{Indication, Seen, Settings, too_few_pixels};
use crate::imaging::frame::empty_sums;
use crate::numerics::simd::vectorised;
use crate::numerics::statistics::{deviation, median};

/// For each size: the strides of the blurs that lead to it from the one before, and the standard
/// deviation of all the smoothing so far, in pixels. The first is a median of 3 × 3 alone.
pub const SIZES: [(&[usize], f64); 4] = [(&[], 0.8), (&[1, 2], 1.8), (&[4], 3.3), (&[8], 6.6)];
/// A size is searched only if the part is this many times as wide, or too little tells its scatter.
const LEAST_WIDTHS: f64 = 9.0;
/// A median of normal values scatters by √(π/2) times as much as their mean.
const MEDIAN_SCATTER: f64 = 1.2533;
/// The threshold holds for this many independent places. With more it rises, so that chance passes
/// it no more often.
const PLACES: f64 = 1000.0;
/// The share of a curved level's bend that counts as scatter, since no lamp is just a quadric.
const BEND_SHARE: f64 = 0.1;
/// A patch that passes the threshold so many times over has an outline that noise does not fray.
const CLEAR: f64 = 4.0;
/// How far the rim of a patch may lie from it and still be its own, in pixels.
const RIM: usize = 2;
/// Heat that has left a flaw shows within this many of its radii.
const HALO: f64 = 2.5;
/// A halo's second moment is over this many times that of a disc of its area, or its prominence is
/// below this share of the flaw's.
const RAGGED: f64 = 1.6;
const FAINT_HALO: f64 = 0.1;
/// A patch that heat took up unevenly evens out, which looks like a flaw of the other sign. One that is
/// less prominent than this is put down to that, if it first differed by this share of its contrast.
const HEALING: (f64, f64) = (2.5, 0.4);
/// An edge that loses heat is cooler by less than this share, unless it is cooler still at the rim.
const EDGE_LOSS: f64 = 0.1;
/// At the rim, over the whole patch: a ramp has 4/3, and a flaw that the edge cuts about 1.
const EDGE_SLOPE: f64 = 1.15;
/// No real part is more even than this share of its rise, or so many radians. Without such a floor,
/// any ripple in data without noise would be a flaw.
pub const EVENNESS: f64 = 1e-3;

/// Which patches at the part's edge are put down to its losing heat.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum EdgeEffects {
    None,
    Cold,
    All,
}

/// What is known of an image.
#[derive(Debug, Clone, Copy)]
pub struct View {
    pub seen: Seen,
    /// The least scatter, in the image's unit.
    pub floor: f64,
    /// Whether the sound level may be curved.
    pub curved: bool,
    /// Whether a flaw may have a ring around it that is apart from it.
    pub has_halos: bool,
    pub edge_effects: EdgeEffects,
}

impl View {
    pub fn of_map(seen: Seen, is_angle: bool) -> Self {
        let floor = if is_angle { EVENNESS.to_degrees() } else { 0.0 };
        Self { seen, floor, curved: false, has_halos: is_angle, edge_effects: EdgeEffects::None }
    }
}

/// A patch in one image at one size.
struct Patch {
    indication: Indication,
    /// Its peak over what an indication needs.
    prominence: f64,
    size: usize,
    /// The sign of its contrast where it got its outline.
    sign: f64,
    view: View,
}

pub struct Search<'a> {
    settings: &'a Settings,
    coverage: &'a Coverage,
    images: usize,
    searched: bool,
    found: Vec<Patch>,
    /// For each pixel, one more than the place in `found` of the patch that it belongs to, or 0.
    owners: Vec<u32>,
    /// Patches that wait for a clearer view of the same flaw.
    faint: Vec<Patch>,
    prominence: Vec<f32>,
}

impl<'a> Search<'a> {
    /// For so many `images`. Those in which heat has spread least must come first.
    pub fn new(settings: &'a Settings, coverage: &'a Coverage, images: usize) -> Self {
        let count = settings.shape.pixel_count();
        let (owners, prominence) = (empty_sums(count), empty_sums(count));
        let (found, faint) = (Vec::new(), Vec::new());
        Self { settings, coverage, images, searched: false, found, owners, faint, prominence }
    }

    /// Searches one image. For each size, it gives the contrast that an indication needs.
    ///
    /// `marks` is an earlier image that has been subtracted from it, if there is one.
    pub fn add(&mut self, mut values: Vec<f32>, view: View, marks: Option<&[f32]>) -> Vec<f64> {
        let Settings { shape, threshold, .. } = *self.settings;
        let stated = self.settings.sound.as_deref();
        let Some(level) = subtract_level(&mut values, shape, stated, view.curved) else {
            return Vec::new();
        };
        self.searched = true;
        // Data without noise still has its rounding.
        let rounding = 1e-5 * level.middle.abs().max(f32::MIN_POSITIVE.sqrt().into());
        let floor = view.floor.max(rounding).hypot(BEND_SHARE * level.bend);
        let scatter = |image: &[f32]| {
            deviation(level.pixels.iter().map(|&at| f64::from(image[at]))).unwrap_or(0.0)
        };
        let (noise, area) = (scatter(&values), self.coverage.part * values.len() as f64);
        let (mut smooth, mut needs) = (median_filtered(&values, shape), Vec::new());
        for (size, (strides, width)) in SIZES.into_iter().enumerate() {
            if size > 0 && LEAST_WIDTHS * width > area.sqrt() {
                break;
            }
            strides.iter().for_each(|&stride| blur(&mut smooth, shape, stride));
            let footprint = 4.0 * PI * width * width;
            // Few places tell a coarse scatter badly, but it is never less than white noise leaves.
            let own = scatter(&smooth).max(MEDIAN_SCATTER * noise / footprint.sqrt()).hypot(floor);
            let places = (self.images * SIZES.len()) as f64 * area / footprint;
            let need = own * (threshold.powi(2) + 2.0 * (places / PLACES).ln().max(0.0)).sqrt();
            let stands_out = self.raise_prominence(&smooth, need as f32);
            for pixels in if stands_out { self.patches(&smooth, need as f32) } else { Vec::new() } {
                let peak = f64::from(smooth[pixels[0]]);
                let is_healing = peak.abs() < HEALING.0 * need
                    && marks.is_some_and(|marks| -self.mark(&pixels, marks) / peak > HEALING.1);
                if !is_healing && !self.is_edge_effect(&pixels, &smooth, view, width) {
                    let indication = self.describe(pixels, &values, noise.max(floor), view, width);
                    let (prominence, sign) = (peak.abs() / need, peak.signum());
                    let patch = Patch { indication, prominence, size, sign, view };
                    match prominence > CLEAR && size <= 1 || self.owner(&patch).is_some() {
                        true => self.take(patch),
                        false => self.faint.push(patch),
                    }
                }
            }
            needs.push(need);
        }
        needs
    }

    /// Says whether any pixel has what an indication needs.
    fn raise_prominence(&mut self, smooth: &[f32], need: f32) -> bool {
        vectorised(
            #[inline(always)]
            || {
                let (scale, mut stands_out) = (need.recip(), false);
                for (best, value) in self.prominence.iter_mut().zip(smooth) {
                    *best = best.max(scale * value.abs());
                    stands_out |= value.abs() > need;
                }
                stands_out
            },
        )
    }

    /// The pixels within half of each peak, which is the first of them.
    fn patches(&self, smooth: &[f32], need: f32) -> Vec<Vec<usize>> {
        let shape = self.settings.shape;
        let is_seen = |at: usize| self.coverage.standings[at] != Standing::Outside;
        let stands_out = |at: &usize| smooth[*at].abs() > need && is_seen(*at);
        let mut seeds: Vec<usize> = (0..smooth.len()).filter(stands_out).collect();
        if seeds.is_empty() {
            return Vec::new();
        }
        seeds
            .sort_unstable_by(|&a, &b| smooth[b].abs().total_cmp(&smooth[a].abs()).then(a.cmp(&b)));
        let (mut seen, mut taken) = (vec![false; smooth.len()], vec![false; smooth.len()]);
        let mut patches = Vec::new();
        for seed in seeds {
            if seen[seed] {
                continue;
            }
            let is_within = |at: usize| smooth[at] / smooth[seed] >= 0.5 && is_seen(at);
            let pixels = shape.flood([seed], &mut seen, is_within);
            // A patch that grows into a stronger one is that one's skirt, and no patch of its own.
            let is_skirt = pixels.iter().any(|&at| shape.around(at, RIM).any(|near| taken[near]));
            if is_skirt
                || pixels.iter().copied().filter(stands_out).count() >= self.settings.smallest
            {
                pixels.iter().for_each(|&at| taken[at] = true);
                patches.extend((!is_skirt).then_some(pixels));
            }
        }
        patches
    }

    /// By how much a patch differs from the pixels around it in an `image`.
    fn mark(&self, pixels: &[usize], image: &[f32]) -> f64 {
        let reach = (pixels.len() as f64).sqrt() as usize + RIM;
        let level = |pixels: &mut dyn Iterator<Item = usize>| {
            median(pixels.map(|at| f64::from(image[at]))).unwrap_or(f64::NAN)
        };
        let mut around = self.settings.shape.around(pixels[0], reach);
        level(&mut pixels.iter().copied()) - level(&mut around)
    }

    fn is_edge_effect(&self, pixels: &[usize], smooth: &[f32], view: View, width: f64) -> bool {
        let at_edge = |at: &usize| self.coverage.ends_near(self.settings.shape, *at, reach(width));
        let peak = f64::from(smooth[pixels[0]]);
        match view.edge_effects {
            EdgeEffects::None => false,
            EdgeEffects::All => pixels.iter().any(at_edge),
            EdgeEffects::Cold => {
                let value = |at: usize| -f64::from(smooth[at]);
                let rim = median(pixels.iter().copied().filter(at_edge).map(value));
                let whole = median(pixels.iter().copied().map(value)).unwrap_or(0.0);
                // Smoothing hides the slope, and a strip along the edge is all rim.
                let is_blurred = width > SIZES[0].1 || at_edge(&pixels[pixels.len() / 2]);
                let is_loss =
                    |rim: f64| whole < EDGE_LOSS || rim > EDGE_SLOPE * whole || is_blurred;
                peak < 0.0 && rim.is_some_and(is_loss)
            }
        }
    }

    fn describe(
        &self,
        mut pixels: Vec<usize>,
        values: &[f32],
        noise: f64,
        view: View,
        width: f64,
    ) -> Indication {
        let shape = self.settings.shape;
        pixels.sort_unstable();
        let mean = |of: fn((f64, f64)) -> f64| {
            pixels.iter().map(|&at| of(shape.point(at))).sum::<f64>() / pixels.len() as f64
        };
        let contrast = median(pixels.iter().map(|&at| f64::from(values[at]))).unwrap_or(0.0);
        Indication {
            seen: view.seen,
            outlined: view.seen,
            centre: [mean(|point| point.0), mean(|point| point.1)],
            contrast,
            signal_to_noise: contrast.abs() / noise,
            truncated: pixels.iter().any(|&at| self.coverage.ends_near(shape, at, reach(width))),
            size: Err(Code::NotStated.saying("these maps do not tell how the part was heated")),
            is_hot_spot: false,
            pixels,
        }
    }

    /// The place of the patch already found that this one is a view of.
    fn owner(&self, patch: &Patch) -> Option<usize> {
        let (shape, own) = (self.settings.shape, &patch.indication);
        let near = own.pixels.iter().flat_map(|&at| shape.around(at, 1));
        let touched = near.map(|at| self.owners[at] as usize).find(|&owner| owner > 0);
        let from = |centre: [f64; 2], (x, y): (f64, f64)| (x - centre[0]).hypot(y - centre[1]);
        // A ring is wider than a disc of its area, and a flaw beside another is compact.
        let count = own.pixels.len() as f64;
        let moment: f64 =
            own.pixels.iter().map(|&at| from(own.centre, shape.point(at)).powi(2)).sum();
        let is_ring = moment / count > RAGGED * count / (2.0 * PI);
        let is_halo_of = |other: &Patch| {
            let Indication { centre, ref pixels, .. } = other.indication;
            let reach = HALO * (pixels.len() as f64 / PI).sqrt() + SIZES[patch.size].1;
            let is_near = match is_ring {
                true => own.pixels.iter().any(|&at| from(centre, shape.point(at)) < reach),
                false => from(centre, own.centre.into()) < reach,
            };
            let is_faint = patch.prominence < FAINT_HALO * other.prominence;
            let looks_so =
                patch.sign != other.sign || patch.view.has_halos && (is_ring || is_faint);
            patch.prominence < other.prominence && is_near && looks_so
        };
        touched.map(|owner| owner - 1).or_else(|| self.found.iter().position(is_halo_of))
    }

    fn take(&mut self, patch: Patch) {
        let Some(owner) = self.owner(&patch) else {
            let number = self.found.len() as u32 + 1;
            patch.indication.pixels.iter().for_each(|&at| self.owners[at] = number);
            return self.found.push(patch);
        };
        let (known, view) = (&mut self.found[owner], patch.indication);
        let own = &mut known.indication;
        let distance = (view.centre[0] - own.centre[0]).hypot(view.centre[1] - own.centre[1]);
        if distance < (own.pixels.len() as f64 / PI).sqrt() {
            known.prominence = known.prominence.max(patch.prominence);
            if view.signal_to_noise > own.signal_to_noise {
                (own.seen, own.contrast) = (view.seen, view.contrast);
                own.signal_to_noise = view.signal_to_noise;
            }
        }
    }

    /// The indications, strongest first, and each pixel's prominence.
    pub fn finish(mut self) -> Result<(Vec<Indication>, Vec<f32>), Doubt> {
        if !self.searched {
            return Err(too_few_pixels());
        }
        // A finer size blurs the outline less, so it is preferred unless it is much fainter.
        let rank = |patch: &Patch| patch.prominence / SIZES[patch.size].1.powf(0.25);
        let mut faint = std::mem::take(&mut self.faint);
        faint.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        faint.into_iter().for_each(|patch| self.take(patch));
        self.found.sort_by(|a, b| b.prominence.total_cmp(&a.prominence));
        Ok((self.found.into_iter().map(|patch| patch.indication).collect(), self.prominence))
    }
}

/// How near to an edge a patch comes that reaches it, in pixels, once it is smoothed over `width`.
fn reach(width: f64) -> usize {
    width.ceil() as usize + 1
}
