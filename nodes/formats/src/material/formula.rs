//! The nine dispersion formulas of refractiveindex.info.

/// One formula, with its coefficients.
#[derive(Debug, Clone, PartialEq)]
pub struct Formula {
    number: u8,
    coefficients: Vec<f64>,
}

impl Formula {
    pub(super) fn new(number: u8, mut coefficients: Vec<f64>) -> Option<Self> {
        let is_valid = (1..=9).contains(&number) && (1..=17).contains(&coefficients.len());
        coefficients.resize(17, 0.0);
        is_valid.then_some(Self { number, coefficients })
    }

    /// n at a wavelength in micrometres.
    pub(super) fn at(&self, um: f64) -> f64 {
        let (c, square) = (&self.coefficients, um * um);
        // A term that is left out has zeros, which may put a pole anywhere.
        let term = |size: f64, shape: f64| if size == 0.0 { 0.0 } else { size * shape };
        let series = |from: usize, shape: &dyn Fn(f64) -> f64| {
            let (pairs, _) = c[from..].as_chunks::<2>();
            c[0] + pairs.iter().map(|&[size, other]| term(size, shape(other))).sum::<f64>()
        };
        let power = |exponent| um.powf(exponent);
        let pole = |k: usize| term(c[k], power(c[k + 1]) / (square - c[k + 2].powf(c[k + 3])));
        match self.number {
            1 => (1.0 + series(1, &|root| square / (square - root * root))).sqrt(),
            2 => (1.0 + series(1, &|pole| square / (square - pole))).sqrt(),
            3 => series(1, &power).sqrt(),
            4 => (series(9, &power) + pole(1) + pole(5)).sqrt(),
            5 => series(1, &power),
            6 => 1.0 + series(1, &|pole| (pole - square.recip()).recip()),
            7 => {
                let near = (square - 0.028).recip();
                c[0] + near * (c[1] + near * c[2])
                    + square * (c[3] + square * (c[4] + square * c[5]))
            }
            8 => {
                let refraction = c[0] + term(c[1], square / (square - c[2])) + c[3] * square;
                ((1.0 + 2.0 * refraction) / (1.0 - refraction)).sqrt()
            }
            _ => {
                let band = term(c[3], (um - c[4]) / ((um - c[4]).powi(2) + c[5]));
                (c[0] + term(c[1], (square - c[2]).recip()) + band).sqrt()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_formula_gives_what_was_worked_out_at_two_micrometres() {
        for (number, coefficients, square) in [
            (1, &[0.5, 3.0, 1.0][..], 5.5),
            (2, &[0.5, 3.0, 2.0], 7.5),
            (3, &[2.0, 4.0, -2.0], 3.0),
            (4, &[1.0, 3.0, 1.0, 4.0, 0.5, 0.0, 0.0, 4.0, 1.0, 0.5, 2.0], 6.0),
            (5, &[1.0, 4.0, -2.0], 4.0),
            (6, &[0.5, 1.0, 2.25], 4.0),
            (7, &[0.0, 3.972, 0.0, 0.0, 0.0625], 4.0),
            (8, &[0.1, 0.1, 2.0, 0.05], 4.0),
            (9, &[1.0, 3.0, 1.0, 4.0, 1.0, 1.0], 4.0),
        ] {
            let n = Formula::new(number, coefficients.to_vec()).unwrap().at(2.0);
            assert!((n * n - square).abs() < 1e-12, "formula {number}: {n}");
        }
    }
}
