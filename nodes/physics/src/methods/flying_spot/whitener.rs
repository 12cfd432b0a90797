//! How the errors of a wake's cells hang together.

use super::{Cell, Moving, Wake};

/// Makes the cells' errors independent and of unit size.
///
/// Beside its own error, a cell shares one with its lane: the product's texture, or the dark map's
/// error under a moving spot. That offset wanders down the lane, so a Kalman filter along each
/// lane leaves independent innovations.
pub(super) struct Whitener {
    steps: Vec<Step>,
    lane_count: usize,
    independent: bool,
    /// The share of each innovation's variance that is noise, and not the model's error.
    pub noise_shares: Vec<f64>,
}

struct Step {
    lane: usize,
    gain: f64,
    scale: f64,
}

impl Whitener {
    /// Each cell is granted the `model_error` as a standard deviation.
    pub fn new(wake: &Wake, cells: &[Cell], model_error: impl Fn(&Cell) -> f64) -> Self {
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
        let length = cells.last().map_or(1.0, |cell| cell.xi - start).max(1.0);
        // Earlier heat is an offset too, which may fade altogether while the wake passes.
        let earlier = if wake.setting.pass > 1 {
            earlier_heat(cells, first_lane, lane_count)
        } else {
            vec![0.0; lane_count]
        };
        let mut lanes: Vec<_> =
            earlier.iter().map(|heat| (noise.texture.powi(2) + heat * heat, 0.0, start)).collect();
        let step = |(cell, &shared): (&Cell, &f64)| {
            let (offset, shared_before, xi_before) = lanes[lane(cell)];
            let lane_width = (cell.pixels / (12.0 * cell.spread[0] + 1.0).sqrt()).max(1.0);
            let wander = noise.wander.powi(2) / lane_width + earlier[lane(cell)].powi(2) / length;
            let wandered = wander * (cell.xi - xi_before).max(0.0);
            let offset = offset + wandered + (shared - shared_before);
            let own = noise.frame.powi(2) / cell.samples + dark(cell) - shared;
            let model_variance = model_error(cell).powi(2);
            let total = offset + own + model_variance;
            lanes[lane(cell)] = (offset * (own + model_variance) / total, shared, cell.xi);
            (
                Step { lane: lane(cell), gain: offset / total, scale: total.sqrt().recip() },
                1.0 - model_variance / total,
            )
        };
        let (steps, noise_shares): (Vec<Step>, _) = cells.iter().zip(&shared).map(step).unzip();
        Self {
            independent: steps.iter().all(|step| step.gain == 0.0),
            steps,
            lane_count,
            noise_shares,
        }
    }

    /// Whitens columns that have one value for each cell.
    pub fn apply(&self, columns: &mut [f64]) {
        let mut offsets = vec![0.0; self.lane_count];
        for column in columns.chunks_exact_mut(self.steps.len()) {
            if self.independent {
                column.iter_mut().zip(&self.steps).for_each(|(value, step)| *value *= step.scale);
                continue;
            }
            offsets.fill(0.0);
            for (value, step) in column.iter_mut().zip(&self.steps) {
                let innovation = *value - offsets[step.lane];
                offsets[step.lane] += step.gain * innovation;
                *value = innovation * step.scale;
            }
        }
    }
}

/// The heat that earlier passes left in each lane, or near enough to spread into it, as it is
/// seen ahead of the spot.
fn earlier_heat(cells: &[Cell], first_lane: i32, lane_count: usize) -> Vec<f64> {
    const NEAR_LANES: usize = 4;
    let mut sums = vec![(0.0, 0.0); lane_count];
    for cell in cells.iter().filter(|cell| cell.xi < -12.0) {
        let (heat, samples) = &mut sums[(cell.lane - first_lane) as usize];
        (*heat, *samples) = (*heat + cell.samples * cell.rise, *samples + cell.samples);
    }
    let near =
        |lane: usize| &sums[lane.saturating_sub(NEAR_LANES)..lane_count.min(lane + NEAR_LANES + 1)];
    let most = |lane| near(lane).iter().map(|(heat, samples)| heat / samples).fold(0.0, f64::max);
    (0..lane_count).map(most).collect()
}
