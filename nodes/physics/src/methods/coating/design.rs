//! Choosing the frequencies, and what to expect of them.

use super::descent::invert;
use super::{Calibration, Doubts, Gauge, Phase, Response, Thickness, Unmeasurable, Waves};

/// Frequencies to choose from, in each decade.
const PER_DECADE: f64 = 12.0;

/// A part to be measured.
#[derive(Debug, Clone, Copy)]
pub struct Setup<'a> {
    /// Its stack.
    pub calibration: &'a Calibration,
    /// Of each layer.
    pub thickness: &'a [f64],
    /// Of a phase, in degrees.
    pub noise: f64,
    /// Where `noise` holds, if at other frequencies it grows as the amplitude falls.
    pub noise_frequency: Option<f64>,
}

impl Setup<'_> {
    /// The response at `frequencies`, and the noise of each phase.
    fn observe(&self, frequencies: &[f64]) -> (Response, Vec<f64>) {
        let respond = |frequencies: &[f64]| {
            Waves::new(&self.calibration.stack, frequencies.iter().copied()).at(self.thickness)
        };
        let response = respond(frequencies);
        let usual = self.noise_frequency.map(|frequency| respond(&[frequency]).power[0]);
        let noise = |power: &f64| self.noise * usual.map_or(1.0, |usual| (usual / power).sqrt());
        let noises = response.power.iter().map(noise).map(|each| each.max(self.calibration.noise));
        let noises = noises.collect();
        (response, noises)
    }

    /// What the fit would state, given phases without error.
    pub fn forecast(&self, frequencies: &[f64]) -> Result<(Vec<Thickness>, Doubts), Unmeasurable> {
        let (response, noises) = self.observe(frequencies);
        let phase = |tone: usize| Phase {
            frequency: frequencies[tone],
            value: response.phase[tone],
            uncertainty: noises[tone],
        };
        Gauge::part(self.calibration, &(0..frequencies.len()).map(phase).collect::<Vec<_>>(), false)
    }

    /// For each frequency, the change of its phase in units of the noise, for a relative change of
    /// each layer.
    fn slopes(&self, frequencies: &[f64]) -> Vec<Vec<f64>> {
        let (response, noises) = self.observe(frequencies);
        let rows = response.by_thickness.chunks_exact(self.thickness.len()).zip(noises);
        rows.map(|(row, noise)| {
            row.iter().zip(self.thickness).map(|(a, b)| a * b / noise).collect()
        })
        .collect()
    }

    /// Those changes summed in quadrature: for each layer, and then for all of them together.
    pub fn sensitivities(&self, frequencies: &[f64]) -> Vec<f64> {
        let slopes = self.slopes(frequencies);
        let summed = |index: usize| {
            let slope =
                |row: &Vec<f64>| row.get(index).copied().unwrap_or_else(|| row.iter().sum());
            slopes.iter().map(slope).fold(0.0, f64::hypot)
        };
        (0..=self.thickness.len()).map(summed).collect()
    }

    /// Up to `count` frequencies in `band` that give the least sum of the layers' relative
    /// variances, over this part and the two ends of the expected range.
    pub fn choose(&self, count: usize, [lowest, highest]: [f64; 2]) -> Vec<f64> {
        let steps = (PER_DECADE * (highest / lowest).log10()).ceil().max(count as f64);
        let candidate = |step: u32| {
            let exact = lowest * (highest / lowest).powf(f64::from(step) / steps);
            format!("{exact:.2e}").parse().unwrap_or(exact).clamp(lowest, highest)
        };
        let mut grid: Vec<f64> = (0..=steps as u32).map(candidate).collect();
        grid.dedup();
        let ends = [0, 1].map(|end| -> Vec<f64> {
            self.calibration.expected.iter().map(|range| range[end].max(range[1] / 50.0)).collect()
        });
        let parts = [&ends[0][..], self.thickness, &ends[1][..]];
        let slopes = parts.map(|thickness| Setup { thickness, ..*self }.slopes(&grid));
        let cost =
            |chosen: &[usize]| -> f64 { slopes.iter().map(|slope| variance(slope, chosen)).sum() };

        // From an even spread, exchange one frequency at a time until none gains.
        let count = count.min(grid.len());
        let mut chosen: Vec<usize> =
            (0..count).map(|k| (2 * k + 1) * grid.len() / (2 * count)).collect();
        let (mut least, mut improved) = (cost(&chosen), true);
        while std::mem::take(&mut improved) {
            for (slot, candidate) in
                (0..count).flat_map(|k| (0..grid.len()).map(move |candidate| (k, candidate)))
            {
                if chosen.contains(&candidate) {
                    continue;
                }
                let before = std::mem::replace(&mut chosen[slot], candidate);
                match cost(&chosen) {
                    now if now < 0.9999 * least => (least, improved) = (now, true),
                    _ => chosen[slot] = before,
                }
            }
        }
        chosen.sort_unstable();
        chosen.into_iter().map(|index| grid[index]).collect()
    }
}

/// The sum of the layers' relative variances. None can exceed 1.
fn variance(slopes: &[Vec<f64>], chosen: &[usize]) -> f64 {
    let size = slopes[0].len();
    let entry = |at: usize| {
        let (i, j) = (at / size, at % size);
        f64::from(i == j) + chosen.iter().map(|&k| slopes[k][i] * slopes[k][j]).sum::<f64>()
    };
    let mut matrix: Vec<f64> = (0..size * size).map(entry).collect();
    invert(&mut matrix, size);
    matrix.iter().step_by(size + 1).sum()
}
