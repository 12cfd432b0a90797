//! The types in which cameras store pixels, and their ranges.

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

/// The range outside which a camera is taken to clip, given the highest value that it gave.
///
/// A camera of 12, 14 or 15 bits fills only a part of the type that it stores.
pub fn full_scale(pixels: Stored<'_>, highest: f32) -> (f32, f32) {
    let top = |tops: &[f32]| {
        tops.iter().copied().find(|&top| highest <= top).unwrap_or(tops[tops.len() - 1])
    };
    match pixels {
        Stored::U8(_) => (0.0, 255.0),
        Stored::U16(_) => (0.0, top(&[4095.0, 16383.0, 32767.0, 65535.0])),
        Stored::I16(_) => (-32768.0, top(&[16383.0, 32767.0])),
        Stored::F32(_) | Stored::F64(_) => (f32::NEG_INFINITY, f32::INFINITY),
    }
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
