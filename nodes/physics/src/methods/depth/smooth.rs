//! Optimal estimation of a free profile, under smooth priors that are averaged by their evidence.

use nalgebra::{DMatrix, DVector};

use super::linearised::{Linearised, Solution};

/// How far the whole profile may lie from the brightness temperature, in kelvin.
const LEVEL_DEVIATION: f64 = 100.0;
/// The rival priors: how much the temperature varies, and over what share of the thickness.
const DEVIATIONS: [f64; 7] = [2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0];
const LENGTHS: [f64; 5] = [0.15, 0.3, 0.6, 1.2, 2.4];
/// A rival whose logarithm of evidence falls short by this much has no weight.
const HOPELESS: f64 = 15.0;

/// For each length, the Matérn 5/2 correlation of every depth with every cell.
#[derive(Debug)]
pub(super) struct Priors([DMatrix<f64>; 5]);

impl Priors {
    /// The first `cells` of the `depths` are the cells' middles.
    pub fn new(depths: &[f64], cells: usize) -> Self {
        Self(LENGTHS.map(|length| {
            DMatrix::from_fn(depths.len(), cells, |row, cell| {
                let gap = 5_f64.sqrt() * (depths[row] - depths[cell]).abs() / length;
                (1.0 + gap + gap * gap / 3.0) * (-gap).exp()
            })
        }))
    }

    pub fn solve(&self, problem: &Linearised, level: f64) -> Option<Solution> {
        let Linearised { response, temperatures, .. } = problem;
        let offset = response * temperatures.add_scalar(-level);
        let data = &problem.data + &offset;
        let uniform = DVector::from_element(self.0[0].nrows(), LEVEL_DEVIATION.powi(2))
            * response.column_sum().transpose();
        let (mut rivals, mut most) = (Vec::new(), f64::MIN);
        for correlation in &self.0 {
            let varying = correlation * response.transpose();
            for deviation in DEVIATIONS {
                let cross = &varying * deviation.powi(2) + &uniform;
                let total = response * cross.rows(0, temperatures.len())
                    + DMatrix::identity(data.len(), data.len());
                let Some(total) = total.cholesky() else { continue };
                let unexplained = total.solve(&data);
                let evidence = -(data.dot(&unexplained) + total.ln_determinant()) / 2.0;
                most = most.max(evidence);
                if evidence < most - HOPELESS {
                    continue;
                }
                let gain = &cross * total.inverse();
                let prior = LEVEL_DEVIATION.powi(2) + deviation.powi(2);
                let solution = Solution {
                    values: (&cross * &unexplained).add_scalar(level),
                    variances: gain.component_mul(&cross).column_sum().map(|known| prior - known),
                    explained: &problem.data - unexplained,
                    gain,
                };
                rivals.push((evidence, solution));
            }
        }
        Solution::mixed(&rivals)
    }
}
