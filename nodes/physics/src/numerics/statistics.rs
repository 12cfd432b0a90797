//! Statistics that a few wild values do not move. All of them pass over NaN.

/// The standard deviation of a normal distribution, over its median absolute deviation.
const DEVIATION_PER_MAD: f64 = 1.4826;
/// Outliers lie beyond this factor times this quantile of the sizes: 3.8 deviations of normal
/// values.
const TRIM: (f64, f64) = (3.0, 0.8);

/// The value below which `share` of the values lie.
pub fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().filter(|value| value.is_finite()).collect();
    let rank = (values.len().checked_sub(1)? as f64 * share).round() as usize;
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// The middle value.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    quantile(values, 0.5)
}

/// The standard deviation about zero, from the median size.
pub fn deviation(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    median(values.into_iter().map(f64::abs)).map(|size| DEVIATION_PER_MAD * size)
}

/// The root mean square without outliers. Unlike a median it suits values in whole counts.
pub fn trimmed_rms(values: &[f64]) -> Option<f64> {
    let limit = TRIM.0 * quantile(values.iter().map(|value| value.abs()), TRIM.1)?;
    let kept = || values.iter().filter(|value| value.abs() <= limit);
    Some((kept().map(|value| value * value).sum::<f64>() / kept().count() as f64).sqrt())
}

/// The median of an image, and the standard deviation about it, from a sample of its pixels.
pub fn level_and_spread(image: &[f32]) -> Option<(f64, f64)> {
    // An odd stride does not fall into step with the columns of common sensors.
    let sample = || image.iter().step_by((image.len() / 2048) | 1).map(|&value| f64::from(value));
    let level = median(sample())?;
    Some((level, deviation(sample().map(|value| value - level))?))
}

/// Running sums for a weighted straight line.
#[derive(Debug, Clone, Copy, Default)]
pub struct Line {
    weight: f64,
    count: f64,
    mean: (f64, f64),
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Line {
    /// The line through points of equal weight.
    pub fn through(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut line = Self::default();
        points.into_iter().for_each(|(x, y)| line.add(x, y, 1.0));
        line
    }

    /// Adds a point, whose weight must be above zero.
    pub fn add(&mut self, x: f64, y: f64, weight: f64) {
        self.weight += weight;
        self.count += 1.0;
        let (dx, dy) = (x - self.mean.0, y - self.mean.1);
        self.mean.0 += dx * weight / self.weight;
        self.mean.1 += dy * weight / self.weight;
        self.xx += weight * dx * (x - self.mean.0);
        self.xy += weight * dx * (y - self.mean.1);
        self.yy += weight * dy * (y - self.mean.1);
    }

    /// How many points it has.
    pub fn count(&self) -> usize {
        self.count as usize
    }

    /// Its slope, which is NaN until two points differ in x.
    pub fn slope(&self) -> f64 {
        self.xy / self.xx
    }

    /// The slope's standard uncertainty, from the scatter about the line.
    pub fn slope_uncertainty(&self) -> f64 {
        ((self.yy - self.xy * self.slope()).max(0.0) / (self.count - 2.0) / self.xx).sqrt()
    }

    /// Its height at `x`.
    pub fn at(&self, x: f64) -> f64 {
        self.mean.1 + self.slope() * (x - self.mean.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wild_values_move_nothing() {
        let values = [1.0, -1.0, 1.0, -1.0, 1.0, -1.0, 1.0, f64::NAN, 1e9];
        assert_eq!(median(values), Some(1.0));
        assert_eq!(trimmed_rms(&values), Some(1.0));
        assert_eq!(median([f64::NAN]), None);
    }

    #[test]
    fn a_line_far_from_the_origin_keeps_its_precision() {
        let points = [(0.0, 0.0), (1.0, 3.0), (2.0, 4.0), (3.0, 5.0), (4.0, 8.0)];
        let line = Line::through(points.map(|(x, y)| (x + 1e9, y)));
        assert!((line.slope() - 1.8).abs() < 1e-9 && (line.at(1e9) - 0.4).abs() < 1e-6);
        assert!((line.slope_uncertainty() - (1.6_f64 / 3.0 / 10.0).sqrt()).abs() < 1e-9);
    }
}
