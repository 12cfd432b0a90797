//! Which cells of a wake an estimator may use.

use super::cells::Sums;
use super::model::{index, is_coated, lengths};
use super::{Cell, Moving, Unmeasurable, Wake};
use crate::numerics::least_squares::Estimate;

/// A cell is steady when the heat that is missing lies this many standard deviations away.
const STEADY_DEVIATIONS: f64 = 3.0;
/// Cells that come within this share of the highest value are left out, in case it is a limit.
/// Detectors bend before they clip, and each pixel clips at a value of its own.
const UNSATURATED: f64 = 0.9;
/// Within this many pixels of the spot, or of its standard deviations, the beam's shape matters.
const CORE: f64 = 3.0;
const LEAST_CELLS: usize = 70;
/// A peak must exceed this many deviations of its noise and of the texture, which the highest of
/// some thousand cells does not reach by chance.
const FAINTEST: (f64, f64) = (10.0, 4.0);
/// Clipping is sought in the cells above this share of the peak.
const BRIGHT_SHARE: f64 = 0.3;
/// So many cells with the very same highest value show that the camera clips.
const CLIPPED_CELLS: usize = 4;
/// The share of the track that is left out as not yet steady, until the diffusivity tells how much
/// is.
const EARLY_SHARE: f64 = 0.25;
/// The fit reaches ahead of the spot by so many pixels and so many l, over which the rise falls as
/// exp(−x/l).
const AHEAD: (f64, f64) = (30.0, 10.0);
/// And to each side by so many pixels and standard widths of the far wake. More would mostly add
/// the background's errors.
const ASIDE: (f64, f64) = (2.0, 4.0);
/// The optics mix what lies beyond an edge into the cells within so many pixels of it.
const EDGE_MARGIN: f64 = 2.5;

/// The top of a wake.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Peak {
    /// The highest mean rise of a cell, in the frames' unit.
    pub rise: Estimate,
    /// Whether the camera was at its limit there.
    pub clipped: bool,
    limit: f64,
    /// Across the track, at half the height.
    pub(super) half_width: f64,
}

/// The travel after which a place at `distance` from the spot no longer feels the laser's coming on.
pub(super) fn run_in(length: f64, distance: f64, blur: f64) -> f64 {
    // The root of travel - distance - core = STEADY_DEVIATIONS * sqrt(2 * length * travel).
    let half = STEADY_DEVIATIONS * (length / 2.0).sqrt();
    (half + (half * half + distance + CORE * blur).sqrt()).powi(2)
}

impl Wake {
    /// The top of the wake, unless nothing stands clear of the noise.
    pub fn peak(&self) -> Result<Peak, Unmeasurable> {
        let cells = self.late_cells();
        let top =
            cells.iter().max_by(|a, b| a.rise.total_cmp(&b.rise)).ok_or(Unmeasurable::NoFrames)?;
        let errors = self.setting.noise;
        let noise =
            (errors.frame.powi(2) / top.samples + errors.dark.powi(2) / top.pixels.max(1.0)).sqrt();
        if top.rise < FAINTEST.0 * noise + FAINTEST.1 * errors.texture {
            return Err(Unmeasurable::TooFaint);
        }
        let peaks = || {
            cells.iter().filter(|cell| cell.rise > BRIGHT_SHARE * top.rise).map(|cell| cell.peak)
        };
        let limit = peaks().fold(f64::MIN, f64::max);
        let clipped = peaks().filter(|&peak| peak == limit).count() >= CLIPPED_CELLS;
        let beside = cells
            .iter()
            .filter(|cell| (cell.xi - top.xi).abs() < 1.5 && cell.rise > top.rise / 2.0);
        let half_width = beside.map(|cell| (cell.eta - top.eta).abs()).fold(0.5, f64::max);
        Ok(Peak {
            half_width,
            rise: Estimate { value: top.rise, noise, model: 0.0 },
            clipped,
            limit,
        })
    }

    /// The cells without the start of the track, for use before the diffusivity is known.
    pub(super) fn late_cells(&self) -> Vec<Cell> {
        let latest = self.cells.iter().map(|cell| cell.lead).fold(0.0, f64::max);
        self.merged(|cell| cell.lead >= EARLY_SHARE * latest)
    }

    /// The cells that the model, with the parameters `p`, can be trusted to describe.
    pub(super) fn steady_cells(&self, peak: &Peak, p: &[f64]) -> Result<Vec<Cell>, Unmeasurable> {
        let (along, across, _) = lengths(p);
        let reach = self.cells.iter().map(|cell| cell.xi).fold(0.0, f64::max);
        let blur = p[index::BLUR_XI].max(p[index::BLUR_ETA]).max(1.0).sqrt();
        let (ahead, aside) = (
            AHEAD.0 + AHEAD.1 * along,
            ASIDE.0 + ASIDE.1 * (2.0 * across * reach + blur * blur).sqrt(),
        );
        let is_on_sample = |cell: &Cell| {
            let eta = cell.eta - p[index::ETA] - p[index::TURN] * (cell.xi - p[index::XI]);
            let margin = EDGE_MARGIN + (3.0 * cell.spread[1]).sqrt();
            let edges = index::EDGES.map(|edge| p[edge]);
            edges.iter().all(|edge| *edge == 0.0 || (edge - eta) * edge.signum() > margin)
        };
        let near = |cell: &Cell| cell.xi > -ahead && cell.eta.abs() < aside;
        let is_steady = |lead: f64, xi: f64, eta: f64| {
            let distance = (xi * xi + eta * eta * along / across).sqrt();
            lead + xi > run_in(along, distance, blur)
        };
        let is_even = |cell: &Cell| cell.complete && is_steady(cell.lead, reach, aside);
        // A texture is the same all along a lane only if every column averages the same product.
        let textured = self.setting.moving == Moving::Sample && self.setting.noise.texture > 0.0;
        let even = textured && self.cells.iter().any(is_even);
        let mut cells = self.merged(|cell| {
            near(cell) && if even { is_even(cell) } else { is_steady(cell.lead, cell.xi, cell.eta) }
        });
        cells.retain(is_on_sample);
        let enough = |cells: &[Cell]| {
            let behind = cells.iter().filter(|cell| cell.xi > p[index::XI] + CORE * blur + 4.0);
            behind.count() >= LEAST_CELLS
        };
        if !enough(&cells) {
            let unsteady =
                self.cells.iter().any(|cell| near(cell) && !is_steady(cell.lead, cell.xi, 0.0));
            return Err(if unsteady { Unmeasurable::NotSteady } else { Unmeasurable::TooFewCells });
        }
        let from_spot =
            |cell: &Cell| (cell.xi - p[index::XI]).powi(2) + (cell.eta - p[index::ETA]).powi(2);
        // Only the core tells the heat in a coat from that under it.
        let core = if is_coated(p) { 0.0 } else { CORE * blur };
        cells.retain(|cell| peak.spares(cell) && from_spot(cell) > core * core);
        if enough(&cells) { Ok(cells) } else { Err(Unmeasurable::TooFewCells) }
    }

    /// The chosen cells, merged over the stretches, column by column.
    fn merged(&self, chosen: impl Fn(&Cell) -> bool) -> Vec<Cell> {
        let cells = self.cells.iter().filter(|cell| chosen(cell));
        if self.window.is_some() {
            return cells.copied().collect();
        }
        let mut cells: Vec<&Cell> = cells.collect();
        cells.sort_by_key(|cell| (cell.column, cell.lane));
        let merge = |same: &[&Cell]| {
            let mut sums = Sums::default();
            same.iter().for_each(|cell| sums.merge(cell, self.setting.moving == Moving::Sample));
            sums.cell(*same[0])
        };
        cells.chunk_by(|a, b| (a.column, a.lane) == (b.column, b.lane)).filter_map(merge).collect()
    }
}

impl Peak {
    /// Whether a cell stays clear of the camera's limit.
    pub(super) fn spares(&self, cell: &Cell) -> bool {
        cell.peak < UNSATURATED * self.limit
    }
}
