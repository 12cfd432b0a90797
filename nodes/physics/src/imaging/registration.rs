//! How far the sample has moved since a reference frame, to a small fraction of a pixel.
//!
//! The whole pixels come from the signs of the fine detail, which no heating changes. The fraction
//! is that of Lucas and Kanade (1981), over tiles. In each tile the heating may add a quadratic and
//! scale the contrast, and a tile that it changes further counts less.

#[cfg(test)]
mod tests;
mod tile;

use nalgebra::{Matrix2, Matrix3, Matrix3x2, Vector2, Vector3};

use self::tile::{Comparison, Tile};
use super::conditioning::read_unclipped;
use super::filter::{SpaceFilter, gaussian};
use super::frame::{Frame, Shape};
use super::interpolation::window;

/// An image needs so many rows and columns, for four of the smallest tiles.
pub const LEAST_SIDE: usize = 2 * (TILE_SIDES[0] + MARGIN);
/// A shift whose standard uncertainty is greater, in pixels, is not found. Noise alone gives over 0.25.
pub const MOST_UNCERTAINTY: f64 = 0.1;
/// A turn that moves the image's corners by more pixels is too much for a shift to undo.
pub const MOST_TURN: f64 = 0.3;
/// The standard uncertainties by which such a turn must stand out.
const TURN_SIGNIFICANCE: f64 = 5.0;
/// The least and the usual side of a tile, in pixels.
const TILE_SIDES: [usize; 2] = [8, 16];
/// Pixels along the edge, in which interpolation lacks its neighbours.
const MARGIN: usize = 4;
/// The tiles with most detail that give the fraction, and those that give the whole pixels.
const TILE_COUNTS: [usize; 2] = [192, 48];
/// The standard deviations, in pixels, of the two blurs between which the detail lies.
const DETAIL: [f64; 2] = [1.0, 2.5];
/// A match loses this share for each pixel of shift, so that of a weave's repeats the nearest wins.
const NEARNESS: f64 = 0.005;
/// A tile whose own shift misses the common one by this χ² counts half. Noise gives 2.
const HALF_WEIGHT: f64 = 6.0;
/// The search has ended when a step is below this many pixels.
const SETTLED: f64 = 1e-3;
const MAX_STEPS: usize = 20;

/// Where the sample lies, from where it lay, in pixels.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shift {
    /// Towards higher columns, and higher rows.
    pub offset: [f64; 2],
    /// The standard uncertainty of each.
    pub uncertainty: [f64; 2],
}

/// Why a frame cannot be registered.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Lost {
    /// There is too little, or it is another.
    #[error("no detail of the first frame is found again")]
    NoMatch,
    /// About the camera's axis.
    #[error("the sample has turned")]
    Turned,
}

/// The frame that others are laid over.
pub struct Reference {
    shape: Shape,
    /// Those with most detail first.
    tiles: Vec<Tile>,
    signs: Vec<i8>,
    max_shift: usize,
}

impl Reference {
    /// For shifts of up to `max_shift` rows and columns. Each side must be [`LEAST_SIDE`] or more.
    pub fn new(frame: &Frame, shape: Shape, max_shift: usize) -> Self {
        let image = unclipped(frame, shape);
        let smooth = blurred(&image, shape, DETAIL[0]);
        let side =
            ((shape.height.min(shape.width) - 2 * MARGIN) / 4).clamp(TILE_SIDES[0], TILE_SIDES[1]);
        let starts = |size: usize| {
            let count = (size - 2 * MARGIN) / side;
            ((size - count * side) / 2..).step_by(side).take(count)
        };
        let corners =
            starts(shape.height).flat_map(|top| starts(shape.width).map(move |left| (left, top)));
        let mut tiles: Vec<Tile> =
            corners.filter_map(|corner| Tile::new(&image, &smooth, shape, corner, side)).collect();
        tiles.sort_by(|one, other| other.detail.trace().total_cmp(&one.detail.trace()));
        tiles.truncate(TILE_COUNTS[0]);
        Self { shape, tiles, signs: signs_of_detail(&image, shape, max_shift), max_shift }
    }

    /// Fills `out` with `frame`, moved so that the sample lies where it lay.
    pub fn register(&self, frame: &Frame, out: &mut [f32]) -> Result<Shift, Lost> {
        let image = unclipped(frame, self.shape);
        let shift = self.refine(&image, self.whole_pixels(&image))?;
        window(&image, self.shape, shift.offset.into(), self.shape.width, out);
        Ok(shift)
    }

    fn whole_pixels(&self, image: &[f32]) -> Vector2<f64> {
        let (reach, signs) = (self.max_shift, signs_of_detail(image, self.shape, self.max_shift));
        let (width, mut best) = (self.shape.width + 2 * reach, (0.0, Vector2::zeros()));
        for down in 0..=2 * reach {
            let mut agreements = vec![0_i16; 2 * reach + 1];
            for tile in self.tiles.iter().take(TILE_COUNTS[1]) {
                for (x, y) in tile.pixels() {
                    let own = i16::from(self.signs[(y + reach) * width + x + reach]);
                    let others = agreements.iter_mut().zip(&signs[(y + down) * width + x..]);
                    others.for_each(|(sum, &other)| *sum += own * i16::from(other));
                }
            }
            for (across, &agreement) in agreements.iter().enumerate() {
                let shift = Vector2::new(across as f64, down as f64).add_scalar(-(reach as f64));
                let score = f64::from(agreement) / (1.0 + NEARNESS * shift.norm());
                best = if score > best.0 { (score, shift) } else { best };
            }
        }
        best.1
    }

    fn refine(&self, image: &[f32], start: Vector2<f64>) -> Result<Shift, Lost> {
        // Tiles can be told to disagree only once most of them agree.
        let (mut shift, mut is_robust) = (start, false);
        for _ in 0..MAX_STEPS {
            let tiles: Vec<Comparison> = self
                .tiles
                .iter()
                .filter_map(|tile| tile.compare(image, self.shape, shift))
                .collect();
            let trust = |tile: &Comparison| {
                if is_robust { 1.0 / (1.0 + tile.chi_squared() / HALF_WEIGHT) } else { 1.0 }
            };
            let slope: Matrix2<f64> = tiles.iter().map(|tile| trust(tile) * tile.slope).sum();
            let inverse = slope.try_inverse().filter(|_| tiles.len() > 1).ok_or(Lost::NoMatch)?;
            let step = inverse
                * tiles.iter().map(|tile| trust(tile) * tile.mismatch).sum::<Vector2<f64>>();
            shift -= step / step.norm().max(1.0);
            if step.norm() > SETTLED || step.norm().is_nan() {
                continue;
            }
            if !std::mem::replace(&mut is_robust, true) {
                if self.has_turned(&tiles) {
                    return Err(Lost::Turned);
                }
                continue;
            }
            // The greater of what the noise allows and what the tiles' disagreement shows.
            let variances = |spread: fn(&Comparison) -> Matrix2<f64>| {
                let trust = |tile: &Comparison| 1.0 / (1.0 + tile.chi_squared() / HALF_WEIGHT);
                let sum: Matrix2<f64> = tiles.iter().map(|tile| trust(tile) * spread(tile)).sum();
                (inverse * sum * inverse.transpose()).diagonal()
            };
            let seen = variances(|tile| tile.mismatch * tile.mismatch.transpose());
            let uncertainty = variances(|tile| tile.spread).sup(&seen).map(f64::sqrt);
            let is_peak = slope.trace() > 0.0 && slope.determinant() > 0.0;
            return match is_peak && uncertainty.max() <= MOST_UNCERTAINTY {
                true => Ok(Shift { offset: shift.into(), uncertainty: uncertainty.into() }),
                false => Err(Lost::NoMatch),
            };
        }
        Err(Lost::NoMatch)
    }

    fn has_turned(&self, tiles: &[Comparison]) -> bool {
        let lever =
            |tile: &Comparison| Matrix3x2::new(1.0, 0.0, 0.0, 1.0, -tile.middle.y, tile.middle.x);
        let slope: Matrix3<f64> =
            tiles.iter().map(|tile| lever(tile) * tile.slope * lever(tile).transpose()).sum();
        let Some(inverse) = slope.try_inverse() else { return false };
        let motion =
            inverse * tiles.iter().map(|tile| lever(tile) * tile.mismatch).sum::<Vector3<f64>>();
        let variance_due_to = |tile: &Comparison| {
            let (left, effect) = (
                tile.mismatch - tile.slope * lever(tile).tr_mul(&motion),
                inverse.row(2) * lever(tile),
            );
            (effect * (left * left.transpose() + tile.spread) * effect.transpose()).x
        };
        let uncertainty = tiles.iter().map(variance_due_to).sum::<f64>().sqrt();
        motion.z.abs()
            > (TURN_SIGNIFICANCE * uncertainty).max(MOST_TURN / (self.shape.diagonal() / 2.0))
    }
}

fn unclipped(frame: &Frame, shape: Shape) -> Vec<f32> {
    let mut image = vec![0.0; shape.pixel_count()];
    read_unclipped(frame, 0, &mut image);
    image
}

fn blurred(image: &[f32], shape: Shape, sigma: f64) -> Vec<f32> {
    SpaceFilter::weighted(&gaussian(sigma)).of_slice::<f32, false>(image, shape)
}

/// Whether each pixel is warmer or cooler than its surroundings, within a `border` of zeros.
fn signs_of_detail(image: &[f32], shape: Shape, border: usize) -> Vec<i8> {
    let [fine, coarse] = DETAIL.map(|sigma| blurred(image, shape, sigma));
    let width = shape.width + 2 * border;
    let mut signs = vec![0; width * (shape.height + 2 * border)];
    let rows = fine.chunks_exact(shape.width).zip(coarse.chunks_exact(shape.width));
    for (out, (fine, coarse)) in signs.chunks_exact_mut(width).skip(border).zip(rows) {
        for ((out, fine), coarse) in out[border..].iter_mut().zip(fine).zip(coarse) {
            *out = i8::from(fine > coarse) - i8::from(fine < coarse);
        }
    }
    signs
}
