//! Cracks in a product that passes under a standing spot. The heat is timed on a grid that moves
//! with the product, of which only the latest part is kept.

use std::collections::VecDeque;
use std::ops::Range;

use crate::imaging::frame::{Frame, Shape};
use crate::methods::flying_spot::cracks::{self, ASIDE, Crossing, FLANK, Moments, TIMED};
use crate::methods::flying_spot::{Axes, Crack};

const LANES: usize = 2 * ASIDE as usize + 1;
/// The pixels of product that are searched together, and the travel between two searches.
const SEARCHED: (usize, f64) = (160, 32.0);

/// A pixel near the spot.
struct Site {
    pixel: usize,
    xi: f64,
    lane: usize,
    /// Its place in the window in which the heat is timed, and its weight.
    window: (f64, f64),
}

pub(super) struct CrackWatch {
    axes: Axes,
    sites: Vec<Site>,
    /// Each pixel of product, from the position `first` on.
    columns: VecDeque<[Moments; LANES]>,
    first: i64,
    searched_at: f64,
    /// `None` until enough product has been searched.
    found: Option<Vec<Crossing>>,
}

impl CrackWatch {
    pub fn new(dark: &[f32], shape: Shape, axes: Axes) -> Self {
        let site = |pixel: usize| {
            let (xi, eta) = axes.to_wake(shape.point(pixel));
            let window = Moments::window((xi, eta))?;
            Some(Site { pixel, xi, lane: (eta + ASIDE).round() as usize, window })
        };
        let sites =
            (0..dark.len()).filter(|&pixel| dark[pixel].is_finite()).filter_map(site).collect();
        Self { axes, sites, columns: VecDeque::new(), first: 0, searched_at: 0.0, found: None }
    }

    /// Takes a frame, with the travel at its moment.
    pub fn push(&mut self, frame: &Frame, dark: &[f32], travel: f64) {
        let (oldest, newest) =
            ((travel - TIMED).floor() as i64, (travel + TIMED).ceil() as i64 + 1);
        if oldest < self.first || oldest > self.first + self.columns.len() as i64 {
            self.search();
            (self.columns, self.first) = (VecDeque::new(), oldest);
        }
        let count = self.columns.len().max((newest - self.first) as usize + 1);
        self.columns.resize(count, [Moments::default(); LANES]);
        for Site { pixel, xi, lane, window: (place, weight) } in &self.sites {
            let (at, rise) = (travel - xi - self.first as f64, frame.pixel(*pixel) - dark[*pixel]);
            // The product lies between two pixels of its own grid.
            for (column, share) in [(at as usize, 1.0 - at.fract()), (at as usize + 1, at.fract())]
            {
                self.columns[column][*lane].add(*place, weight * share, rise);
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
        let points = (0..).zip(&self.columns).flat_map(|(column, lanes)| {
            (0..)
                .zip(lanes)
                .map(move |(lane, own)| (f64::from(column), f64::from(lane) - ASIDE, *own))
        });
        let Some(crossings) = cracks::crossings(points, self.axes) else { return };
        let (found, first) = (self.found.get_or_insert_default(), self.first as f64);
        for Crossing { crack, disturbed } in crossings {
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
