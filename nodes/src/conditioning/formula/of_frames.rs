//! A formula that gives frames.

use std::sync::Arc;

use rayon::prelude::*;
use thermopipe_physics::imaging::formula::{PixelOperand, evaluate};
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_physics::numerics::expression::Program;
use thermopipe_schemas::maps::Map;
use thermopipe_schemas::{Image, PixelType};

use super::super::remade::FrameWriter;
use super::inputs::{Inputs, Item};
use super::names::{Formula, Meaning};
use super::{Planning, Writer};
use crate::api::images::shape_of;
use crate::{NodeError, Outputs};

/// Pixels in one thread's task.
const TASK: usize = 1 << 16;

pub(super) fn plan(formula: Formula, inputs: &Inputs) -> Planning {
    let ((checked, unit), header) = (formula.checked(&formula.units)?, Formula::header(inputs));
    let shape = shape_of(&header)?;
    let image =
        Image { height: shape.height, width: shape.width, pixel_type: PixelType::F32, unit };
    let writer = FrameWriter::new(&header, image);
    let node = OfFrames {
        program: checked.program(&[]),
        kept: vec![None; formula.meanings.len()],
        meanings: formula.meanings,

        writer,
    };
    Ok((node.writer.header.clone(), Box::new(node)))
}

type Kept = (Frame, Option<Arc<Vec<Map>>>);

struct OfFrames {
    program: Program,
    meanings: Vec<Meaning>,
    /// For each name, an image that serves frame after frame, with the maps that it was made of.
    kept: Vec<Option<Kept>>,

    writer: FrameWriter,
}

impl OfFrames {
    fn operands(
        &mut self,
        items: &[Item],
        out: &mut Outputs,
    ) -> Result<Vec<PixelOperand>, NodeError> {
        let mut operands = Vec::new();
        for (meaning, kept) in self.meanings.iter().zip(&mut self.kept) {
            match (meaning, &kept) {
                (Meaning::Place(..), None) => {
                    *kept = meaning.image(items, &self.writer.header)?.map(|image| (image, None))
                }
                (Meaning::Value(input, name, _), _) if let Item::Maps(maps) = &items[*input] => {
                    let [map] = &maps[..] else {
                        return Err(
                            "several maps of one time cannot go with a frame; keep one with `sql`"
                                .into(),
                        );
                    };
                    if !kept
                        .as_ref()
                        .and_then(|kept| kept.1.as_ref())
                        .is_some_and(|known| Arc::ptr_eq(known, maps))
                    {
                        // Frames have no doubts of their own pixels, so the map's stand over them all.
                        map.doubt().into_iter().for_each(|doubt| out.doubt(doubt));
                        *kept = Frame::split(map.image(name)?, &[0.0])
                            .pop()
                            .map(|image| (image, Some(maps.clone())));
                    }
                }
                _ => {}
            }
            let image = match kept {
                Some((image, _)) => Some(image.clone()),
                None => meaning.image(items, &self.writer.header)?,
            };
            operands.push(
                image.map_or(PixelOperand::Number(meaning.number(items)?), PixelOperand::Image),
            );
        }
        Ok(operands)
    }
}

impl Writer for OfFrames {
    fn write(
        &mut self,
        inputs: &Inputs,
        moments: &[Vec<Item>],
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        for (moments, samples) in inputs.in_batches(moments)? {
            let operands = moments
                .iter()
                .map(|items| self.operands(items, out))
                .collect::<Result<Vec<_>, _>>()?;
            let at_rest = self.operands(&inputs.at_rest(&moments[0])?, out)?;
            let (program, size) = (&self.program, self.writer.pixel_count());
            let fill = |pixels: &mut [f32]| {
                pixels.par_chunks_mut(size).zip(&operands).for_each(|(image, operands)| {
                    image
                        .par_chunks_mut(TASK)
                        .enumerate()
                        .for_each(|(task, out)| evaluate(program, operands, task * TASK, out));
                });
            };
            out.send(
                self.writer.batch(&samples, fill, |_, baseline| {
                    evaluate(program, &at_rest, 0, baseline)
                })?,
            );
        }
        Ok(())
    }
}
