//! Which cells of a wake an estimator may use, and how their errors hang together.

use super::cells::Sums;
use super::model::{index, lengths};
use super::{Cell, Moving, Unmeasurable, Wake};
use crate::least_squares::Estimate;

/// A cell is steady when the heat that is missing lies this many standard deviations away.
const STEADY_DEVIATIONS: f64 = 3.5;
/// Cells that come within this share of the highest value are left out, in case it is a limit.
/// Detectors bend before they clip, and each pixel clips at a value of its own.
const UNSATURATED: f64 = 0.9;
/// Within this many pixels of the spot, or of its standard deviations, the beam's shape matters.
const CORE: f64 = 3.0;
const LEAST_CELLS: usize = 100;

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

impl Wake {
    /// The top of the wake, unless nothing stands clear of the noise.
    pub fn peak(&self) -> Result<Peak, Unmeasurable> {
        let cells = self.late_cells();
        let top =
            cells.iter().max_by(|a, b| a.rise.total_cmp(&b.rise)).ok_or(Unmeasurable::NoFrames)?;
        let errors = self.setting.noise;
        let noise =
            (errors.frame.powi(2) / top.samples + errors.dark.powi(2) / top.pixels.max(1.0)).sqrt();
        if top.rise < 10.0 * noise + 4.0 * errors.texture {
            return Err(Unmeasurable::TooFaint);
        }
        let peaks = || cells.iter().filter(|cell| cell.rise > 0.3 * top.rise).map(|cell| cell.peak);
        let limit = peaks().fold(f64::MIN, f64::max);
        let clipped = peaks().filter(|&peak| peak == limit).count() >= 4;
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
        self.merged(|cell| cell.lead >= 0.25 * latest)
    }

    /// The cells that the model, with the parameters `p`, can be trusted to describe.
    pub(super) fn steady_cells(&self, peak: &Peak, p: &[f64]) -> Result<Vec<Cell>, Unmeasurable> {
        let (along, across, _) = lengths(p);
        let reach = self.cells.iter().map(|cell| cell.xi).fold(0.0, f64::max);
        let blur = p[index::BLUR_XI].max(p[index::BLUR_ETA]).max(1.0).sqrt();
        let (ahead, aside) =
            (30.0 + 10.0 * along, 8.0 + 5.0 * (2.0 * across * reach).sqrt() + 5.0 * blur);
        let near = |cell: &Cell| cell.xi > -ahead && cell.eta.abs() < aside;
        let is_steady = |lead: f64, xi: f64, eta: f64| {
            let (since_on, distance) = (lead + xi, (xi * xi + eta * eta * along / across).sqrt());
            let missing = since_on - distance - CORE * blur;
            lead == f64::INFINITY
                || (missing > 0.0
                    && missing.powi(2) > STEADY_DEVIATIONS.powi(2) * 2.0 * along * since_on)
        };
        let is_even = |cell: &Cell| cell.complete && is_steady(cell.lead, reach, aside);
        // A texture is the same all along a lane only if every column averages the same product.
        let textured = self.setting.moving == Moving::Sample && self.setting.noise.texture > 0.0;
        let even = textured && self.cells.iter().any(is_even);
        let mut cells = self.merged(|cell| {
            near(cell) && if even { is_even(cell) } else { is_steady(cell.lead, cell.xi, cell.eta) }
        });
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
        cells.retain(|cell| peak.spares(cell) && from_spot(cell) > (CORE * blur).powi(2));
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

/// Makes the cells' errors independent and of unit size.
///
/// Beside its own error, a cell shares one with its lane: the product's texture, or the dark map's
/// error under a moving spot. That offset wanders down the lane, so a Kalman filter along each
/// lane leaves independent innovations.
pub(super) struct Whitener {
    steps: Vec<Step>,
    lane_count: usize,
    /// The share of each innovation's variance that is noise, and not doubt in the model.
    pub noise_shares: Vec<f64>,
}

struct Step {
    lane: usize,
    gain: f64,
    scale: f64,
}

impl Whitener {
    /// Each cell is granted a model error of `floor` times its rise.
    pub fn new(wake: &Wake, cells: &[Cell], floor: f64) -> Self {
        let noise = wake.setting.noise;
        let first_lane = cells.iter().map(|cell| cell.lane).min().unwrap_or(0);
        let lane = |cell: &Cell| (cell.lane - first_lane) as usize;
        let lane_count = cells.iter().map(lane).max().unwrap_or(0) + 1;
        let dark = |cell: &Cell| noise.dark.powi(2) / cell.pixels.max(1.0);

        // Under a moving spot, each cell's pixels are among those of the cell ahead of it.
        let mut shared = vec![0.0; cells.len()];
        if wake.setting.moving == Moving::Laser {
            let mut least = vec![f64::MAX; lane_count];
            for (cell, shared) in cells.iter().zip(&mut shared).rev() {
                least[lane(cell)] = least[lane(cell)].min(dark(cell));
                *shared = least[lane(cell)];
            }
        }
        let start = cells.first().map_or(0.0, |cell| cell.xi);
        let mut lanes = vec![(noise.texture.powi(2), 0.0, start); lane_count];
        let step = |(cell, &shared): (&Cell, &f64)| {
            let (offset, shared_before, xi_before) = lanes[lane(cell)];
            let lane_width = (cell.pixels / (12.0 * cell.spread[0] + 1.0).sqrt()).max(1.0);
            let wandered = noise.wander.powi(2) * (cell.xi - xi_before).max(0.0) / lane_width;
            let offset = offset + wandered + (shared - shared_before);
            let own = noise.frame.powi(2) / cell.samples + dark(cell) - shared;
            let doubt = (floor * cell.rise).powi(2);
            let total = offset + own + doubt;
            lanes[lane(cell)] = (offset * (own + doubt) / total, shared, cell.xi);
            (
                Step { lane: lane(cell), gain: offset / total, scale: total.sqrt().recip() },
                1.0 - doubt / total,
            )
        };
        let (steps, noise_shares) = cells.iter().zip(&shared).map(step).unzip();
        Self { steps, lane_count, noise_shares }
    }

    /// Whitens columns that have one value for each cell.
    pub fn apply(&self, columns: &mut [f64]) {
        let mut offsets = vec![0.0; self.lane_count];
        for column in columns.chunks_exact_mut(self.steps.len()) {
            offsets.fill(0.0);
            for (value, step) in column.iter_mut().zip(&self.steps) {
                let innovation = *value - offsets[step.lane];
                offsets[step.lane] += step.gain * innovation;
                *value = innovation * step.scale;
            }
        }
    }
}
