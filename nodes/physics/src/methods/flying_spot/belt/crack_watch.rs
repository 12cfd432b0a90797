//! Cracks and cuts in a product that passes under a standing spot. The heat is timed on a grid that moves
//! with the product, of which only the latest part is kept.

use std::collections::{BTreeSet, VecDeque};
use std::ops::Range;

use crate::imaging::frame::{Frame, Shape};
use crate::methods::flying_spot::cracks::{self, ASIDE, Crossing, FLANK, Moments, TIMED};
use crate::methods::flying_spot::{Axes, Crack};

const LANES: usize = 2 * ASIDE as usize + 1;
/// The pixels of product that are searched together, and the travel between two searches.
const SEARCHED: (usize, f64) = (160, 32.0);

/// The greatest travel between two frames, in pixels, across which the heat is interpolated.
const LONGEST_STEP: f64 = 8.0;
/// The pixels to each side of a cut or a crack at which the product is whole. A wider cut lowers the peak of
/// its window, and is seen as the end of a part.
const BESIDE: usize = 12;
/// A cut takes less than this share of the heat beside it, where that is even within the second.
const CUT: (f64, f64) = (0.75, 0.9);

/// Where the heat on one side is less than this share of that on the other, a part or the laser
/// ends. That shifts the heat's timing too, and is no crack.
const THROUGH: f64 = 0.7;

/// A pixel near the spot.
struct Site {
    pixel: usize,
    xi: f64,
    lane: usize,
    /// Its place in the window in which the heat is timed, and its weight.
    window: (f64, f64),
    /// In the last frame.
    rise: f32,
}

pub(super) struct CrackWatch {
    axes: Axes,
    sites: Vec<Site>,
    /// Each pixel of product, from the position `first` on.
    columns: VecDeque<[Moments; LANES]>,
    first: i64,
    /// The travel at the last frame, and at the last search.
    travel: f64,
    searched_at: f64,
    /// The positions of the cuts in the product that is held, and a little before.
    cuts: BTreeSet<i64>,
    /// `None` until enough product has been searched.
    found: Option<Vec<Crossing>>,
}

impl CrackWatch {
    pub fn new(dark: &[f32], shape: Shape, axes: Axes) -> Self {
        let site = |pixel: usize| {
            let (xi, eta) = axes.to_wake(shape.point(pixel));
            let window = Moments::window((xi, eta))?;
            Some(Site { pixel, xi, lane: (eta + ASIDE).round() as usize, window, rise: 0.0 })
        };
        let sites =
            (0..dark.len()).filter(|&pixel| dark[pixel].is_finite()).filter_map(site).collect();
        Self {
            axes,
            sites,
            columns: VecDeque::new(),
            first: 0,
            travel: f64::NAN,
            searched_at: 0.0,
            cuts: BTreeSet::new(),
            found: None,
        }
    }

    /// Takes a frame, with the travel at its moment.
    pub fn push(&mut self, frame: &Frame, dark: &[f32], travel: f64) {
        let before = std::mem::replace(&mut self.travel, travel);
        let follows = travel > before && travel - before <= LONGEST_STEP;
        let oldest = (travel - TIMED - LONGEST_STEP).floor() as i64;
        if oldest < self.first || oldest > self.first + self.columns.len() as i64 {
            self.search();
            (self.columns, self.first) = (VecDeque::new(), oldest);
        }
        let count = (travel + TIMED - self.first as f64) as usize + 1;
        self.columns.resize(count.max(self.columns.len()), [Moments::default(); LANES]);
        let per_travel = (travel - before).recip();
        let values = frame.gather(self.sites.iter().map(|site| site.pixel));
        for (site, value) in self.sites.iter_mut().zip(values) {
            let Site { pixel, xi, lane, window: (place, weight), rise } = site;
            let last = std::mem::replace(rise, value - dark[*pixel]);
            // Each pixel is read at the moments when a pixel of product passes it. Frames sample the
            // product unevenly, and their beat with its grid would pass for a crack.
            let [from, to] = [before, travel].map(|own| own - *xi - self.first as f64);
            for column in (from as usize + 1..=to as usize).take_while(|_| follows) {
                let share = ((column as f64 - from) * per_travel) as f32;
                self.columns[column][*lane].add(*place, *weight, last + share * (*rise - last));
            }
        }
        if travel - self.searched_at >= SEARCHED.1 {
            self.search();
            let passed = self.columns.len().saturating_sub(SEARCHED.0);
            self.columns.drain(..passed);
            (self.first, self.searched_at) = (self.first + passed as i64, travel);
        }
    }

    /// Notes the cracks in the product that is held.
    pub fn search(&mut self) {
        let on_track = |lanes: &[Moments; LANES]| lanes[ASIDE as usize].mean_rise();
        let rises: Vec<f64> = self.columns.iter().map(on_track).collect();
        self.seek_cuts(&rises);
        let points = (0..).zip(&self.columns).flat_map(|(column, lanes)| {
            (0..)
                .zip(lanes)
                .map(move |(lane, own)| (f64::from(column), f64::from(lane) - ASIDE, *own))
        });
        let Some(crossings) = cracks::crossings(points, self.axes) else { return };
        let (found, first) = (self.found.get_or_insert_default(), self.first as f64);
        let is_within = |own: &Crossing| {
            let from = (own.crack.position as usize).checked_sub(BESIDE);
            let near = from.and_then(|from| rises.get(from..=from + 2 * BESIDE));
            near.and_then(|near| even_level(near, THROUGH)).is_some()
        };
        for Crossing { crack, disturbed } in crossings.into_iter().filter(is_within) {
            let crack =
                Crack { centre: self.axes.origin, position: first + crack.position, ..crack };
            let disturbed = first + disturbed.start..first + disturbed.end;
            let is_same =
                |own: &&mut Crossing| (own.crack.position - crack.position).abs() <= FLANK as f64;
            match found.iter_mut().find(is_same) {
                Some(known) => known.disturbed.end = known.disturbed.end.max(disturbed.end),
                None => found.push(Crossing { crack, disturbed }),
            }
        }
    }

    /// `rises` has the heat that each pixel of the product has taken.
    fn seek_cuts(&mut self, rises: &[f64]) {
        let is_cut = |near: &[f64]| {
            even_level(near, CUT.1).is_some_and(|level| near[BESIDE] < CUT.0 * level)
        };
        let places = (self.first + BESIDE as i64..).zip(rises.windows(2 * BESIDE + 1));
        self.cuts.extend(places.filter(|(_, near)| is_cut(near)).map(|(place, _)| place));
    }

    /// Whether a narrow strip in this part of the product takes no heat. Earlier ones are forgotten.
    pub fn is_cut(&mut self, part: &Range<f64>) -> bool {
        self.cuts.retain(|&place| place as f64 >= part.start);
        self.cuts.first().is_some_and(|&place| (place as f64) < part.end)
    }

    /// Whether a crack disturbs the wake of this part of the product.
    pub fn disturbs(&self, part: &Range<f64>) -> bool {
        self.found
            .iter()
            .flatten()
            .any(|own| own.disturbed.start < part.end && part.start < own.disturbed.end)
    }

    /// The cracks in a part of the product, if any could be sought. Those long before it are forgotten.
    pub fn take(&mut self, part: &Range<f64>) -> Option<Vec<Crack>> {
        let found = self.found.as_mut()?;
        found.retain(|own| own.disturbed.end + SEARCHED.0 as f64 > part.start);
        Some(found.iter().map(|own| own.crack).filter(|own| part.contains(&own.position)).collect())
    }
}

/// The level at both ends of `rises`, if none there is below this `share` of it.
fn even_level(rises: &[f64], share: f64) -> Option<f64> {
    let ends = || rises.iter().take(2).chain(rises.iter().rev().take(2));
    let level = ends().copied().fold(0.0, f64::max);
    ends().all(|&own| own > share * level).then_some(level)
}
