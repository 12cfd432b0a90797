//! Frames that an estimator can hold on to without copying them, in whatever type the camera gave.

use std::marker::PhantomData;
use std::ops::Range;
use std::sync::Arc;

use crate::simd::vectorised;

/// The size of an image. Pixel centres lie on whole numbers; x is the column and y the row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Shape {
    /// Rows.
    pub height: usize,
    /// Columns.
    pub width: usize,
}

impl Shape {
    /// Pixels in one image.
    pub fn pixel_count(self) -> usize {
        self.height * self.width
    }

    /// From corner to corner, in pixels.
    pub fn diagonal(self) -> f64 {
        (self.height as f64).hypot(self.width as f64)
    }

    /// The (x, y) of the pixel at `index`.
    pub fn point(self, index: usize) -> (f64, f64) {
        ((index % self.width) as f64, (index / self.width) as f64)
    }

    /// The index of the pixel that covers (x, y), if one does.
    pub fn index(self, (x, y): (f64, f64)) -> Option<usize> {
        let inside = |at: f64, size: usize| (0.0..size as f64).contains(&(at + 0.5));
        (inside(x, self.width) && inside(y, self.height))
            .then(|| (y + 0.5) as usize * self.width + (x + 0.5) as usize)
    }

    /// The pixels no more than `radius` rows and columns from the one at `index`.
    pub fn around(self, index: usize, radius: usize) -> impl Iterator<Item = usize> {
        let span =
            move |at: usize, size: usize| at.saturating_sub(radius)..size.min(at + radius + 1);
        span(index / self.width, self.height).flat_map(move |row| {
            span(index % self.width, self.width).map(move |column| row * self.width + column)
        })
    }

    /// The pixels that are `inside` and joined to a seed, side by side. Each is marked as `seen`,
    /// and none that was is visited.
    pub fn flood(
        self,
        seeds: impl IntoIterator<Item = usize>,
        seen: &mut [bool],
        inside: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let mut enter =
            |at: &usize| !seen[*at] && inside(*at) && !std::mem::replace(&mut seen[*at], true);
        let (mut found, mut next): (Vec<usize>, _) =
            (seeds.into_iter().filter(&mut enter).collect(), 0);
        while let Some(&at) = found.get(next) {
            let beside = |&near: &usize| {
                near % self.width == at % self.width || near / self.width == at / self.width
            };
            found.extend(self.around(at, 1).filter(beside).filter(&mut enter));
            next += 1;
        }
        found
    }
}

/// A type in which cameras store a pixel.
pub trait Pixel: Copy + Send + Sync + 'static {
    /// Its value.
    fn widen(self) -> f32;

    /// Pixels of this type, as pixels of any.
    fn stored(pixels: &[Self]) -> Stored<'_>;

    /// The reverse, if they are of this type.
    fn typed(pixels: Stored<'_>) -> Option<&[Self]>;

    /// The pixel whose value is nearest.
    fn nearest(value: f32) -> Self;
}

/// Pixels in the camera's own type, for a kernel that widens them in registers.
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub enum Stored<'a> {
    U8(&'a [u8]),
    U16(&'a [u16]),
    I16(&'a [i16]),
    F32(&'a [f32]),
    F64(&'a [f64]),
}

macro_rules! pixels {
    ($($type:ty => $variant:ident),*) => {$(
        impl Pixel for $type {
            #[inline(always)]
            fn widen(self) -> f32 {
                self as f32
            }

            fn stored(pixels: &[Self]) -> Stored<'_> {
                Stored::$variant(pixels)
            }

            fn typed(pixels: Stored<'_>) -> Option<&[Self]> {
                if let Stored::$variant(pixels) = pixels { Some(pixels) } else { None }
            }

            fn nearest(value: f32) -> Self {
                let is_whole = (0.5_f32 as Self).widen() == 0.0;
                (if is_whole { value.round() } else { value }) as Self
            }
        }
    )*};
}

pixels!(u8 => U8, u16 => U16, i16 => I16, f32 => F32, f64 => F64);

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
        };
        times.iter().enumerate().map(frame).collect()
    }

    /// A copy that does not keep the other frames of its buffer in memory.
    #[must_use]
    pub fn detached(&self) -> Self {
        let store = self.store.copy(self.offset..self.offset + self.pixel_count);
        Self { store, offset: 0, ..*self }
    }

    /// The memory that holding it takes.
    pub fn bytes(&self) -> usize {
        self.pixel_count * self.pixel_bytes
    }

    /// Fills `out` with the pixels from `start` on.
    pub fn read(&self, start: usize, out: &mut [f32]) {
        self.store.widen(self.offset + start, out);
    }

    /// All its pixels, as they are stored.
    pub fn stored(&self) -> Stored<'_> {
        self.store.stored(self.offset..self.offset + self.pixel_count)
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
