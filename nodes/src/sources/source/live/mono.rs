//! A GenICam camera's grey pixels, with what some cameras do against the standard.

use std::sync::Arc;

use arrow_array::{ArrayRef, UInt8Array, UInt16Array};
use thermopipe_physics::numerics::statistics::median;

use super::error::BadInput;

const MONO_8: u32 = 0x0108_0001;
/// GenICam's codes for Mono16, Mono14, Mono12 and Mono10 in two bytes each, and their bits.
pub const DEEP_FORMATS: [(u32, u32); 4] =
    [(0x0110_0007, 16), (0x0110_0025, 14), (0x0110_0005, 12), (0x0110_0003, 10)];
/// An image is so many times rougher in the wrong order of bytes. Noise of a few counts gives 256.
const ROUGHER: f64 = 16.0;

/// Unpacks the frames of one connection.
#[derive(Debug, Default)]
pub struct Mono {
    /// FLIR's Ax5 has 14 bits, and sets the two above them whatever it calls its format.
    has_14_bits: bool,
    /// Some of FLIR's A3xx send the high byte first. The first frame that shows the order settles it.
    is_big_endian: Option<bool>,
}

impl Mono {
    pub fn for_model(model: &str) -> Self {
        Self { has_14_bits: model.to_lowercase().contains("ax5"), is_big_endian: None }
    }

    /// A camera may put bytes of `padding` after each row.
    pub fn unpack(
        &mut self,
        bytes: &[u8],
        [height, width]: [usize; 2],
        format: u32,
        padding: usize,
    ) -> Result<ArrayRef, BadInput> {
        let bits = DEEP_FORMATS.iter().find(|known| known.0 == format).map(|known| known.1);
        let bits = bits.or((format == MONO_8).then_some(8)).ok_or(BadInput::PixelFormat(format))?;
        let row_bytes = if bits == 8 { width } else { 2 * width };
        let rows = bytes.chunks((row_bytes + padding).max(1)).take(height);
        let rows: Vec<&[u8]> = rows.map_while(|row| row.get(..row_bytes)).collect();
        if rows.len() < height || width == 0 {
            return Err(BadInput::CutOff { height, width });
        } else if bits == 8 {
            return Ok(Arc::new(UInt8Array::from(rows.concat())));
        }
        let mut pixels = Vec::with_capacity(height * width);
        for row in rows {
            pixels.extend(row.as_chunks().0.iter().map(|pair| u16::from_le_bytes(*pair)));
        }
        self.is_big_endian = self.is_big_endian.or_else(|| is_swapped(&pixels));
        if self.is_big_endian == Some(true) {
            pixels.iter_mut().for_each(|pixel| *pixel = pixel.swap_bytes());
        }
        let mask = u16::MAX >> (16 - if self.has_14_bits { bits.min(14) } else { bits });
        pixels.iter_mut().for_each(|pixel| *pixel &= mask);
        Ok(Arc::new(UInt16Array::from(pixels)))
    }
}

/// Whether an image is clearly smoother with its bytes swapped, or clearly as it is.
fn is_swapped(pixels: &[u16]) -> Option<bool> {
    let roughness = |order: fn(u16) -> u16| {
        let triples = pixels.array_windows().step_by((pixels.len() / 1024) | 1);
        let values = triples.map(|triple: &[u16; 3]| triple.map(|pixel| f64::from(order(pixel))));
        Some(1.0 + median(values.map(|[a, b, c]| (a - 2.0 * b + c).abs()))?)
    };
    let ratio = roughness(|pixel| pixel)? / roughness(u16::swap_bytes)?;
    (ratio.max(ratio.recip()) > ROUGHER).then_some(ratio > 1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn counts(model: &str, bytes: &[u8], shape: [usize; 2], padding: usize) -> Vec<u16> {
        let pixels =
            Mono::for_model(model).unpack(bytes, shape, DEEP_FORMATS[0].0, padding).unwrap();
        pixels.as_any().downcast_ref::<UInt16Array>().unwrap().values().to_vec()
    }

    #[test]
    fn the_padding_after_each_row_is_left_out() {
        let bytes = [1, 0, 2, 0, 9, 9, 3, 0, 4, 0];
        assert_eq!(counts("", &bytes, [2, 2], 2), [1, 2, 3, 4]);
        let short = Mono::default().unpack(&bytes, [3, 2], DEEP_FORMATS[0].0, 2);
        assert!(short.unwrap_err().to_string().contains("lacks"));
    }

    #[test]
    fn either_order_of_bytes_and_an_ax5_s_top_bits_give_the_same_counts() {
        let image: Vec<u16> = (0..600).map(|at| 7400 + at / 3 + at * 37 % 11).collect();
        let sent =
            |bytes: fn(u16) -> [u8; 2]| Vec::from_iter(image.iter().copied().flat_map(bytes));
        assert_eq!(counts("A655", &sent(u16::to_le_bytes), [20, 30], 0), image);
        assert_eq!(counts("A320", &sent(u16::to_be_bytes), [20, 30], 0), image);
        assert_eq!(
            counts("FLIR AX5", &sent(|own| (own | 0xc000).to_le_bytes()), [20, 30], 0),
            image
        );
    }
}
