//! The low spatial Fourier modes of each frame.

mod faults;
mod kernel;

use std::ops::Range;

use rayon::prelude::*;

pub use self::faults::WARM_UP;
use self::faults::{Ceiling, Faults};
use self::kernel::{Basis, LANES, ORDER, SUMS};
use crate::imaging::frame::{Frame, Shape};

/// The fewest rows, and columns, that give enough modes.
pub const MIN_SIDE: usize = 16;

/// The modes that are kept of an image.
///
/// Mode (jx, jy) is the mean of `pixel · exp(−2πi·(jx·x/width + jy·y/height))`, with x and y
/// counted from the image's corner. They are stored as (jy, jx, real or imaginary), for jx ≥ 0.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Grid {
    /// The image, whose sides are multiples of 4.
    pub shape: Shape,
    /// The highest jx and jy.
    pub orders: [i32; 2],
}

impl Grid {
    /// For an image, less the last rows and columns that a multiple of 4 leaves over.
    pub fn of(shape: Shape) -> Self {
        let shape = Shape { height: shape.height / 4 * 4, width: shape.width / 4 * 4 };
        Self { shape, orders: [shape.width, shape.height].map(|side| (side / 4).min(ORDER) as i32) }
    }

    /// The extent of one frame's values.
    pub fn dimensions(self) -> [usize; 3] {
        [2 * self.orders[1] as usize + 1, self.orders[0] as usize + 1, 2]
    }

    /// The values of one frame.
    pub fn value_count(self) -> usize {
        self.dimensions().iter().product()
    }

    /// Each mode's (jx, jy), in stored order.
    pub fn modes(self) -> impl Iterator<Item = [i32; 2]> {
        let [x, y] = self.orders;
        (-y..=y).flat_map(move |jy| (0..=x).map(move |jx| [jx, jy]))
    }

    /// Where a mode's real part is stored.
    pub fn place(self, [jx, jy]: [i32; 2]) -> usize {
        2 * ((jy + self.orders[1]) * (self.orders[0] + 1) + jx) as usize
    }

    /// A mode's wave vector, in radians a pixel.
    pub fn wave_vector(self, [jx, jy]: [i32; 2]) -> [f64; 2] {
        let along = |order, side| std::f64::consts::TAU * f64::from(order) / side as f64;
        [along(jx, self.shape.width), along(jy, self.shape.height)]
    }

    /// The modes off both axes. Drift, its tilt, and the noise of rows and columns lie on them.
    pub fn oblique_modes(self) -> impl Iterator<Item = [i32; 2]> {
        self.modes().filter(|mode| !mode.contains(&0))
    }
}

/// The part of the frames that is transformed.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    /// The index of its first pixel in a frame.
    pub first: usize,
    /// The width of a frame.
    pub stride: usize,
    /// Its size, and its modes.
    pub grid: Grid,
}

impl Window {
    fn read_row(&self, frame: &Frame, row: usize, out: &mut [f32]) {
        frame.read(self.first + row * self.stride, out);
    }

    fn image(&self, frame: &Frame) -> Vec<f32> {
        let mut image = vec![0.0; self.grid.shape.pixel_count()];
        let rows = image.chunks_exact_mut(self.grid.shape.width).enumerate();
        rows.for_each(|(row, out)| self.read_row(frame, row, out));
        image
    }
}

/// What became of a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// It has its modes.
    Good,
    /// It has its modes, but the recording so far shows that the camera clips.
    Clipped,
    /// A patch of its pixels are not numbers, and it counts as lost.
    Spoilt,
}

/// Turns frames into modes. Stuck pixels and lone NaNs take the mean of their neighbours.
pub struct Transform {
    window: Window,
    down: Basis,
    across: Basis,
    faults: Faults,
    ceiling: Ceiling,
}

/// A thread's buffers.
#[derive(Default)]
struct Scratch {
    rows: Vec<f32>,
    columns: Vec<f32>,
    products: Vec<f32>,
}

impl Transform {
    /// `opening` is the first [`WARM_UP`] frames, or all that there are.
    pub fn new(window: Window, opening: &[Frame]) -> Self {
        let Shape { height, width } = window.grid.shape;
        Self {
            down: Basis::new(height),
            across: Basis::new(width),
            faults: Faults::find(window, opening),
            ceiling: Ceiling::default(),
            window,
        }
    }

    /// The modes of the next frames, one frame after another.
    pub fn apply(&mut self, frames: &[Frame]) -> (Vec<f32>, Vec<Verdict>) {
        let size = self.window.grid.value_count();
        let mut modes = vec![0.0; frames.len() * size];
        let share = frames.len().div_ceil(2 * rayon::current_num_threads());
        let peaks: Vec<Option<f32>> = (modes.par_chunks_exact_mut(size).zip(frames))
            .with_min_len(share)
            .map_init(Scratch::default, |scratch, (out, frame)| self.of_frame(frame, scratch, out))
            .collect();
        let verdict = |(frame, peak): (&Frame, Option<f32>)| {
            let Some(peak) = peak else { return Verdict::Spoilt };
            self.ceiling.see(peak, frame, &self.faults);
            if self.ceiling.clips() { Verdict::Clipped } else { Verdict::Good }
        };
        (modes, frames.iter().zip(peaks).map(verdict).collect())
    }

    /// Returns the highest pixel.
    fn of_frame(&self, frame: &Frame, scratch: &mut Scratch, out: &mut [f32]) -> Option<f32> {
        let quick = |row, out: &mut [f32]| self.faults.read_row(frame, row, out);
        let peak = self.of_rows(quick, scratch, out);
        // Any pixel that is not a number spoils the mean.
        let mean = self.window.grid.place([0, 0]);
        if out[mean].is_finite() {
            return Some(peak);
        }
        let image = self.faults.mended_image(frame)?;
        let mended = |row, out: &mut [f32]| out.copy_from_slice(&image[line(row, out.len())]);
        let peak = self.of_rows(mended, scratch, out);
        out[mean].is_finite().then_some(peak)
    }

    fn of_rows(
        &self,
        read_row: impl Fn(usize, &mut [f32]),
        Scratch { rows, columns, products }: &mut Scratch,
        out: &mut [f32],
    ) -> f32 {
        let grid = self.window.grid;
        let peak = self.down.project(grid.shape.width, read_row, rows, columns);
        let read_column = |column: usize, out: &mut [f32]| {
            let sums = &columns.as_chunks::<LANES>().0[column / LANES * SUMS..];
            out.iter_mut().zip(sums).for_each(|(out, lanes)| *out = lanes[column % LANES]);
        };
        self.across.project(SUMS, read_column, rows, products);
        let products = products.as_chunks::<LANES>().0;
        let rows = out.as_chunks_mut::<2>().0.chunks_exact_mut(grid.orders[0] as usize + 1);
        for (jy, row) in (-grid.orders[1]..).zip(rows) {
            let of = |y: usize| -> [f32; SUMS] {
                let vectors = &products[y / LANES * SUMS..][..SUMS];
                std::array::from_fn(|x| vectors[x][y % LANES])
            };
            let (cosine, sine) = kernel::sums_of(jy);
            let (cosine, sine, sign) = (of(cosine), of(sine), jy.signum() as f32);
            for (jx, out) in (0..).zip(row) {
                let (cos, sin) = kernel::sums_of(jx);
                *out = [cosine[cos] - sign * sine[sin], -cosine[sin] - sign * sine[cos]];
            }
        }
        peak
    }
}

fn line(row: usize, width: usize) -> Range<usize> {
    row * width..(row + 1) * width
}
