//! Frames that an estimator can hold on to without copying them, in whatever type the camera gave.

mod pixel;
mod shape;

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

pub use self::pixel::{Pixel, Stored, full_scale};
pub use self::shape::Shape;
use crate::numerics::simd::{CACHE_LINE, prefetch, vectorised};

/// Runs the same code on a frame's pixels, whatever their type.
macro_rules! with_pixels {
    ($frame:expr, $pixels:ident => $work:expr) => {
        match $frame.stored() {
            Stored::U8($pixels) => $work,
            Stored::U16($pixels) => $work,
            Stored::I16($pixels) => $work,
            Stored::F32($pixels) => $work,
            Stored::F64($pixels) => $work,
        }
    };
}

trait Store: Send + Sync {
    fn widen(&self, start: usize, out: &mut [f32]);
    fn copy(&self, pixels: Range<usize>) -> Arc<dyn Store>;
    fn stored(&self, pixels: Range<usize>) -> Stored<'_>;
}

struct Typed<B, T>(B, PhantomData<T>);

impl<B: AsRef<[T]> + Send + Sync, T: Pixel> Store for Typed<B, T> {
    fn widen(&self, start: usize, out: &mut [f32]) {
        let values = &self.0.as_ref()[start..start + out.len()];
        vectorised(
            #[inline(always)]
            || out.iter_mut().zip(values).for_each(|(out, value)| *out = value.widen()),
        );
    }

    fn copy(&self, pixels: Range<usize>) -> Arc<dyn Store> {
        Arc::new(Typed(self.0.as_ref()[pixels].to_vec(), PhantomData))
    }

    fn stored(&self, pixels: Range<usize>) -> Stored<'_> {
        T::stored(&self.0.as_ref()[pixels])
    }
}

/// One image and its time. A clone shares the pixels.
#[derive(Clone)]
pub struct Frame {
    /// Seconds since the first frame.
    pub time: f64,
    store: Arc<dyn Store>,
    offset: usize,
    pixel_count: usize,
    pixel_bytes: usize,
    /// What is taken off each pixel as it is read.
    level: f32,
    /// Sought only once a pixel looks clipped.
    ceiling: Arc<OnceLock<Option<f32>>>,
}

impl Frame {
    /// The frames that lie one after another in `pixels`, one for each of `times`.
    pub fn split<T: Pixel>(
        pixels: impl AsRef<[T]> + Send + Sync + 'static,
        times: &[f64],
    ) -> Vec<Self> {
        let pixel_count = pixels.as_ref().len() / times.len().max(1);
        let store: Arc<dyn Store> = Arc::new(Typed(pixels, PhantomData));
        let frame = |(k, &time)| Self {
            time,
            store: store.clone(),
            offset: k * pixel_count,
            pixel_count,
            pixel_bytes: size_of::<T>(),
            level: 0.0,
            ceiling: Arc::default(),
        };
        times.iter().enumerate().map(frame).collect()
    }

    /// A copy that does not keep the other frames of its buffer in memory.
    #[must_use]
    pub fn detached(&self) -> Self {
        let store = self.store.copy(self.offset..self.offset + self.pixel_count);
        Self { store, offset: 0, ..self.clone() }
    }

    /// The same frame, to be read so much lower. Its stored pixels stay as they are.
    #[must_use]
    pub fn lowered(self, by: f32) -> Self {
        Self { level: self.level + by, ..self }
    }

    /// How many pixels it has.
    pub fn pixel_count(&self) -> usize {
        self.pixel_count
    }

    /// The memory that holding it takes.
    pub fn bytes(&self) -> usize {
        self.pixel_count * self.pixel_bytes
    }

    /// Fills `out` with the pixels from `start` on.
    pub fn read(&self, start: usize, out: &mut [f32]) {
        self.store.widen(self.offset + start, out);
        if self.level != 0.0 {
            out.iter_mut().for_each(|value| *value -= self.level);
        }
    }

    /// Hands `take` each of the `items` with its pixel, from `start` on, in a loop that vectorises.
    #[inline(always)]
    pub(crate) fn zip<I: Iterator>(
        &self,
        start: usize,
        items: I,
        mut take: impl FnMut(I::Item, f32),
    ) {
        let level = self.level;
        with_pixels!(self, pixels => {
            vectorised(
                #[inline(always)]
                || {
                    for (item, pixel) in items.zip(&pixels[start..]) {
                        take(item, pixel.widen() - level);
                    }
                },
            );
        });
    }

    /// All its pixels, as they are stored.
    pub fn stored(&self) -> Stored<'_> {
        self.store.stored(self.offset..self.offset + self.pixel_count)
    }

    /// The value at which a camera of 12, 14 or 15 bits has clipped it: the full scale, if that is its
    /// highest value and several pixels have it. One pixel alone may be there by chance.
    pub fn ceiling(&self) -> Option<f32> {
        fn among<T: Pixel + Ord + Default>(pixels: &[T]) -> Option<f32> {
            let highest = vectorised(
                #[inline(always)]
                || pixels.iter().copied().fold(T::default(), T::max),
            );
            let is_full = full_scale(T::stored(pixels), highest.widen()).1 == highest.widen();
            (is_full && pixels.iter().filter(|&&value| value == highest).nth(1).is_some())
                .then(|| highest.widen())
        }
        *self.ceiling.get_or_init(|| match self.stored() {
            Stored::U16(pixels) => among(pixels),
            Stored::I16(pixels) => among(pixels),
            _ => None,
        })
    }

    /// All its pixels, if `T` is their type, and otherwise none.
    pub fn pixels<T: Pixel>(&self) -> &[T] {
        T::typed(self.stored()).unwrap_or_default()
    }

    /// One pixel.
    pub fn pixel(&self, index: usize) -> f32 {
        let mut value = [0.0];
        self.read(index, &mut value);
        value[0]
    }

    /// The pixels at some places, far quicker than one by one.
    pub fn gather(&self, places: impl Iterator<Item = usize>) -> Vec<f32> {
        with_pixels!(self, pixels => places.map(|at| pixels[at].widen() - self.level).collect())
    }

    /// Asks for the pixels at some places to be brought into the cache, all at once.
    pub(crate) fn prefetch(&self, places: impl Iterator<Item = usize>) {
        with_pixels!(self, pixels => places.for_each(|at| prefetch(pixels.as_ptr().wrapping_add(at))));
    }

    /// The same for so many pixels from `start` on. A tile of a frame is too short for the
    /// processor's own guesses, so a loop over frames asks for a later one's.
    pub(crate) fn prefetch_run(&self, start: usize, count: usize) {
        self.prefetch((start..start + count).step_by(CACHE_LINE / self.pixel_bytes));
    }

    /// All its pixels.
    pub fn image(&self) -> Vec<f32> {
        let mut image = vec![0.0; self.pixel_count];
        self.read(0, &mut image);
        image
    }

    /// Its pixels less those of `other`.
    pub fn less(&self, other: &[f32]) -> Vec<f32> {
        let mut image = self.image();
        image.iter_mut().zip(other).for_each(|(value, other)| *value -= other);
        image
    }
}

/// An image to add to. Zeros that were never written would be faulted in twice, as they are read and
/// as they are written, and the second fault stops every thread.
pub(crate) fn empty_sums<T: Default + Clone + Send>(pixel_count: usize) -> Vec<T> {
    rayon::iter::repeat_n(T::default(), pixel_count).with_min_len(1 << 16).collect()
}

/// The sum of frames, each times its weight.
pub fn weighted_sum<'a>(frames: impl IntoIterator<Item = (&'a Frame, f64)>) -> Vec<f32> {
    let (mut sums, mut values) = (Vec::new(), Vec::new());
    for (frame, weight) in frames {
        sums.resize(frame.pixel_count, 0.0);
        values.resize(frame.pixel_count, 0.0);
        frame.read(0, &mut values);
        vectorised(
            #[inline(always)]
            || sums.iter_mut().zip(&values).for_each(|(sum, &v)| *sum += weight * f64::from(v)),
        );
    }
    sums.into_iter().map(|sum: f64| sum as f32).collect()
}

/// The mean of frames.
pub fn mean(frames: &[Frame]) -> Vec<f32> {
    weighted_sum(frames.iter().map(|frame| (frame, 1.0 / frames.len() as f64)))
}

/// The height and the index of the highest patch of an image. A patch has a neighbour as high in
/// its row and another in its column, which a blinking pixel or a bad line has not.
pub fn highest_patch(image: &[f32], shape: Shape) -> Option<(f32, usize)> {
    let width = shape.width;
    let mut best = (f32::NEG_INFINITY, None);
    for row in 1..shape.height.saturating_sub(1) {
        for at in row * width + 1..(row + 1) * width - 1 {
            if image[at] > best.0 {
                let beside = image[at - 1].max(image[at + 1]);
                let above = image[at - width].max(image[at + width]);
                let height = image[at].min(beside).min(above);
                if height > best.0 && !(beside + above).is_nan() {
                    best = (height, Some(at));
                }
            }
        }
    }
    Some((best.0, best.1?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_share_one_buffer_and_keep_their_own_pixels() {
        let frames = Frame::split(vec![1_u16, 2, 65535, 4], &[0.0, 0.5]);
        assert_eq!((frames[1].image(), frames[1].bytes()), (vec![65535.0, 4.0], 4));
        assert_eq!(mean(&frames), [32768.0, 3.0]);
    }

    #[test]
    fn a_lone_hot_pixel_is_no_patch() {
        let shape = Shape { height: 8, width: 8 };
        let mut image = vec![0.0; 64];
        image[9] = 100.0;
        [45, 46, 53].into_iter().for_each(|at| image[at] = 5.0);
        assert_eq!(highest_patch(&image, shape), Some((5.0, 45)));
    }
}
