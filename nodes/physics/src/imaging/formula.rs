//! A formula on each pixel of frames.

use super::conditioning::read_unclipped;
use super::frame::{Frame, Stored};
use crate::numerics::expression::{Operand, Program, Registers};

/// Pixels that are widened at a time, so that the formula finds them in the cache.
const TILE: usize = 2048;

/// What a name stands for in one frame.
#[derive(Clone)]
pub enum PixelOperand {
    /// The same for every pixel.
    Number(f64),
    /// An image. A clipped pixel is NaN.
    Image(Frame),
}

/// Fills `out` with the formula's values, from the pixel `first` on.
pub fn evaluate(program: &Program, names: &[PixelOperand], first: usize, out: &mut [f32]) {
    let (mut widened, mut registers) = (vec![Vec::new(); names.len()], Registers::default());
    for (out, start) in out.chunks_mut(TILE).zip((first..).step_by(TILE)) {
        let operands = names.iter().zip(&mut widened).map(|(name, widened)| match name {
            PixelOperand::Number(value) => Operand::Number(*value),
            PixelOperand::Image(frame) if let Stored::F32(pixels) = frame.stored() => {
                Operand::Row(&pixels[start..])
            }
            PixelOperand::Image(frame) => {
                widened.resize(out.len(), 0.0);
                read_unclipped(frame, start, widened);
                Operand::Row(widened)
            }
        });
        program.run(&operands.collect::<Vec<_>>(), &mut registers, out);
    }
}
