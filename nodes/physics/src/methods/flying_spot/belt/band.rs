//! One thread's share of the pixels under a standing spot: the work that is done for every frame.

use std::ops::Range;

use crate::imaging::frame::{Frame, Shape};
use crate::methods::flying_spot::Axes;
use crate::methods::flying_spot::cells::{Grid, Sample};
use crate::methods::flying_spot::stretches::{Layout, Stretches};
use crate::numerics::simd::vectorised;

/// A band's sums fit in a core's own cache.
const BAND_PIXELS: usize = 12_000;

/// A frame, and the travel that it stands for.
pub(super) struct Exposure {
    pub frame: Frame,
    /// Where the frame before it ended, which is before `from` if frames were lost.
    pub since: f64,
    pub from: f64,
    pub to: f64,
}

/// A usable pixel.
struct Site {
    /// The count of frames, with its fraction, at which its present sum began.
    began: f64,
    offset: u32,
    cell: u32,
    xi: f32,
    eta: f32,
    dark: f32,
}

/// Running sums of some rows of the image.
pub(super) struct Band {
    start: usize,
    level: f32,
    /// In order of xi, so that those which a boundary has just passed lie together.
    sites: Vec<Site>,
    values: Vec<f32>,
    sums: Vec<f64>,
    peaks: Vec<f32>,
    frames: f64,
    /// Finished sums, and the stretch that each run of them belongs to.
    samples: Vec<(u32, Sample)>,
    runs: Vec<(i64, usize)>,
}

impl Band {
    /// The bands of an image. They depend on its size alone, and so do the sums.
    pub fn divide(dark: &[f32], level: f32, shape: Shape, axes: Axes, grid: &Grid) -> Vec<Self> {
        let size = dark.len().div_ceil(dark.len().div_ceil(BAND_PIXELS));
        let band = |(index, dark): (usize, &[f32])| {
            let site = |(offset, &dark): (usize, &f32)| {
                let (xi, eta) = axes.to_wake(shape.point(index * size + offset));
                let (cell, _) = grid.find((xi, eta)).filter(|_| dark.is_finite())?;
                let (offset, cell, xi, eta) = (offset as u32, cell as u32, xi as f32, eta as f32);
                Some(Site { began: 0.0, offset, cell, xi, eta, dark })
            };
            let mut sites: Vec<Site> = dark.iter().enumerate().filter_map(site).collect();
            sites.sort_by(|a, b| a.xi.total_cmp(&b.xi));
            Self {
                start: index * size,
                level,
                sites,
                values: vec![0.0; dark.len()],
                sums: vec![0.0; dark.len()],
                peaks: vec![f32::MIN; dark.len()],
                frames: 0.0,
                samples: Vec::new(),
                runs: Vec::new(),
            }
        };
        dark.chunks(size).enumerate().map(band).filter(|band| !band.sites.is_empty()).collect()
    }

    /// Adds frames, and finishes the sum of each pixel that a stretch's end passes meanwhile.
    pub fn add(&mut self, block: &[Exposure], layout: Layout) {
        for exposure in block {
            exposure.frame.read(self.start, &mut self.values);
            vectorised(
                #[inline(always)]
                || {
                    let pixels = self.sums.iter_mut().zip(&mut self.peaks).zip(&self.values);
                    for ((sum, peak), &value) in pixels {
                        *sum += f64::from(value);
                        *peak = if value > *peak { value } else { *peak };
                    }
                },
            );
            self.frames += 1.0;
            let (least, most) = self.extent();
            for stretch in
                layout.stretch(exposure.since - most)..layout.stretch(exposure.to - least)
            {
                let end = layout.start(stretch + 1);
                let passed = self.between(exposure.since - end, exposure.to - end);
                // The frame is split between the two stretches, so that each column of the wake
                // averages the very same product.
                let per_pixel = 1.0 / (exposure.to - exposure.from);
                self.finish(stretch, passed, |xi| ((exposure.to - end - xi) * per_pixel).min(1.0));
            }
        }
    }

    /// Finishes every sum, the frames having ended at a travel of `end`.
    pub fn close(&mut self, end: f64, layout: Layout) {
        let (least, most) = self.extent();
        for stretch in layout.stretch(end - most)..=layout.stretch(end - least) {
            let within = self.between(end - layout.start(stretch + 1), end - layout.start(stretch));
            self.finish(stretch, within, |_| 0.0);
        }
    }

    /// Takes its part of a new dark map.
    pub fn replace_dark(&mut self, dark: &[f32]) {
        self.sites.iter_mut().for_each(|site| site.dark = dark[self.start + site.offset as usize]);
    }

    /// Drops the unfinished sums.
    pub fn restart(&mut self) {
        self.sums.fill(0.0);
        self.peaks.fill(f32::MIN);
        self.sites.iter_mut().for_each(|site| site.began = self.frames);
    }

    /// Moves the finished sums to their stretches.
    pub fn hand_over(&mut self, stretches: &mut Stretches) {
        let mut samples = self.samples.drain(..).map(|(cell, sample)| (cell as usize, sample));
        for (stretch, count) in self.runs.drain(..) {
            stretches.add(stretch, samples.by_ref().take(count));
        }
    }

    fn extent(&self) -> (f64, f64) {
        (self.sites[0].xi.into(), self.sites[self.sites.len() - 1].xi.into())
    }

    /// The sites with xi above `low`, up to and including `high`.
    fn between(&self, low: f64, high: f64) -> Range<usize> {
        let count = |limit: f64| self.sites.partition_point(|site| f64::from(site.xi) <= limit);
        count(low)..count(high)
    }

    /// `carried` gives, by xi, the share of the latest frame that belongs to the next stretch.
    fn finish(&mut self, stretch: i64, sites: Range<usize>, carried: impl Fn(f64) -> f64) {
        self.runs.push((stretch, sites.len()));
        self.samples.extend(self.sites[sites].iter_mut().map(|site| {
            let (at, share) = (site.offset as usize, carried(site.xi.into()));
            let carry = share * f64::from(self.values[at]);
            let sum = std::mem::replace(&mut self.sums[at], carry) - carry;
            let peak = std::mem::replace(&mut self.peaks[at], self.values[at].max(f32::MIN));
            let frames =
                self.frames - share - std::mem::replace(&mut site.began, self.frames - share);
            // Below this, rounding would be all that is left of the sum.
            let frames = if frames > 1e-6 { frames } else { 0.0 };
            let rise = (sum / frames - f64::from(site.dark)) as f32;
            let (xi, eta, frames) = (site.xi, site.eta, frames as f32);
            (site.cell, Sample { xi, eta, frames, rise, peak: peak - self.level, pixels: 1.0 })
        }));
    }
}
