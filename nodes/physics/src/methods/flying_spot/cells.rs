//! The grid that moves with the spot: fine where the wake changes fast, and coarse far from it.
//!
//! A cell keeps the moments of the places that it averages, so that the model can be averaged
//! alike. Nothing is interpolated.

/// The share by which each column is longer than the one before, once that exceeds half a pixel.
const COLUMN_GROWTH: f64 = 0.15;
/// The same for lanes.
const LANE_GROWTH: f64 = 0.13;

/// The mean rise in one cell of the grid, over one stretch of the track.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Cell {
    /// Its place along the wake; negative ahead of the spot.
    pub column: i32,
    /// Its place across the wake.
    pub lane: i32,
    /// The travel before its stretch reached the spot; infinite if the wake was always steady.
    pub lead: f64,
    /// Whether each column saw the whole of its stretch.
    pub complete: bool,
    /// How many pixel values it averages.
    pub samples: f64,
    /// How many different pixels gave them.
    pub pixels: f64,
    /// Their mean xi.
    pub xi: f64,
    /// Their mean eta.
    pub eta: f64,
    /// The variance of their xi, the variance of their eta, and the covariance.
    pub spread: [f64; 3],
    /// Their mean rise.
    pub rise: f64,
    /// Their highest raw value, less the dark map's median: what saturation limits.
    pub peak: f64,
}

/// The sums from which a [`Cell`] is made.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Sums {
    samples: f64,
    xi: f64,
    eta: f64,
    squares: [f64; 3],
    rise: f64,
    pixels: f32,
    peak: f32,
}

/// What one pixel gave while it stayed in one cell and one stretch.
#[derive(Debug, Clone, Copy)]
pub(super) struct Sample {
    pub xi: f32,
    pub eta: f32,
    pub frames: f32,
    pub rise: f32,
    pub peak: f32,
    /// The share of the pixel's stay in the cell that this is.
    pub pixels: f32,
}

impl Sums {
    #[inline]
    pub fn add(&mut self, sample: Sample) {
        let (xi, eta) = (f64::from(sample.xi), f64::from(sample.eta));
        self.include(f64::from(sample.frames), xi, eta, f64::from(sample.rise), [0.0; 3]);
        self.pixels += sample.pixels;
        self.peak = self.peak.max(sample.peak);
    }

    /// Adds the same cell of another stretch, which was seen by the `same_pixels` or by others.
    pub fn merge(&mut self, cell: &Cell, same_pixels: bool) {
        self.include(cell.samples, cell.xi, cell.eta, cell.rise, cell.spread);
        let pixels = cell.pixels as f32;
        self.pixels = if same_pixels { self.pixels.max(pixels) } else { self.pixels + pixels };
        self.peak = self.peak.max(cell.peak as f32);
    }

    fn include(&mut self, samples: f64, xi: f64, eta: f64, rise: f64, spread: [f64; 3]) {
        self.samples += samples;
        self.xi += samples * xi;
        self.eta += samples * eta;
        self.rise += samples * rise;
        self.squares[0] += samples * (xi * xi + spread[0]);
        self.squares[1] += samples * (eta * eta + spread[1]);
        self.squares[2] += samples * (xi * eta + spread[2]);
    }

    pub fn is_empty(&self) -> bool {
        self.samples == 0.0
    }

    pub fn rise(&self) -> Option<f64> {
        (!self.is_empty()).then(|| self.rise / self.samples)
    }

    /// The cell, with the place and stretch of `key`, unless it is empty.
    #[inline]
    pub fn cell(&self, key: Cell) -> Option<Cell> {
        let samples = (!self.is_empty()).then_some(self.samples)?;
        let (xi, eta) = (self.xi / samples, self.eta / samples);
        let [xx, yy, xy] = self.squares.map(|sum| sum / samples);
        Some(Cell {
            samples,
            pixels: f64::from(self.pixels),
            xi,
            eta,
            spread: [(xx - xi * xi).max(0.0), (yy - eta * eta).max(0.0), xy - xi * eta],
            rise: self.rise / samples,
            peak: f64::from(self.peak),
            ..key
        })
    }
}

/// The divisions of one axis, which mirror each other about the spot.
#[derive(Debug, Clone)]
struct Divisions {
    /// The division of each half pixel, outwards from the spot.
    of_half_pixel: Vec<u16>,
    lengths: Vec<f64>,
}

impl Divisions {
    fn new(reach: f64, growth: f64) -> Self {
        let (mut of_half_pixel, mut lengths) = (Vec::new(), Vec::new());
        while of_half_pixel.len() as f64 <= 2.0 * reach {
            let halves = (growth * of_half_pixel.len() as f64).round().max(1.0);
            of_half_pixel.extend(std::iter::repeat_n(lengths.len() as u16, halves as usize));
            lengths.push(halves / 2.0);
        }
        Self { of_half_pixel, lengths }
    }

    fn count(&self) -> usize {
        2 * self.lengths.len()
    }

    /// The division that holds `at`, counted from the most negative, and its length.
    #[inline]
    fn find(&self, at: f64) -> Option<(usize, f64)> {
        let outwards = usize::from(*self.of_half_pixel.get((2.0 * at.abs()) as u32 as usize)?);
        let middle = self.lengths.len();
        let index = if at < 0.0 { middle - 1 - outwards } else { middle + outwards };
        Some((index, self.lengths[outwards]))
    }
}

/// The grid, as far as a stated distance from the spot.
#[derive(Debug, Clone)]
pub(super) struct Grid {
    columns: Divisions,
    lanes: Divisions,
}

impl Grid {
    pub fn new(along: f64, across: f64) -> Self {
        Self {
            columns: Divisions::new(along, COLUMN_GROWTH),
            lanes: Divisions::new(across, LANE_GROWTH),
        }
    }

    pub fn cell_count(&self) -> usize {
        self.columns.count() * self.lanes.count()
    }

    /// The index of the cell that holds (xi, eta), and its length along the wake.
    #[inline]
    pub fn find(&self, (xi, eta): (f64, f64)) -> Option<(usize, f64)> {
        let ((column, length), (lane, _)) = (self.columns.find(xi)?, self.lanes.find(eta)?);
        Some((column * self.lanes.count() + lane, length))
    }

    /// The column and the lane of the cell at `index`.
    pub fn place(&self, index: usize) -> (i32, i32) {
        let (columns, lanes) = (self.columns.count() as i32, self.lanes.count() as i32);
        (index as i32 / lanes - columns / 2, index as i32 % lanes - lanes / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grid_is_mirrored_fine_at_the_spot_and_ends() {
        let grid = Grid::new(300.0, 40.0);
        let place = |point| grid.find(point).map(|(index, length)| (grid.place(index), length));
        assert_eq!(place((0.7, -0.2)), Some(((1, -1), 0.5)));
        let (((far, _), length), ((mirrored, _), _)) =
            (place((290.0, 0.0)).unwrap(), place((-290.0, 0.0)).unwrap());
        assert!(far == -1 - mirrored && (37.0..44.0).contains(&length));
        assert_eq!(place((0.0, 60.0)), None);
    }

    #[test]
    fn merging_cells_equals_adding_their_samples() {
        let sample =
            |k: f32| Sample { xi: k, eta: k * k, frames: k, rise: -k, peak: k, pixels: 1.0 };
        let sums = |keys: &[f32]| {
            let mut sums = Sums::default();
            keys.iter().for_each(|&k| sums.add(sample(k)));
            sums
        };
        let mut merged = sums(&[1.0, 3.0]);
        merged.merge(&sums(&[2.0, 2.0]).cell(Cell::default()).unwrap(), false);
        assert_eq!(merged.cell(Cell::default()), sums(&[1.0, 3.0, 2.0, 2.0]).cell(Cell::default()));
    }
}
