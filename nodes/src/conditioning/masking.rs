//! The `mask` node.

use std::num::NonZeroUsize;

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::{Shade, blank, find_sample};
use thermopipe_physics::imaging::frame::{Frame, Shape, mean};
use thermopipe_schemas::Header;
use thermopipe_schemas::Kind;

use super::{FrameMapper, IMAGES, IMAGES_IN, Learner, WarmUp, as_floats, maps, with_image};
use crate::api::images::image_of;
use crate::api::images::shape_of;
use crate::api::region::{Region, covered};
use crate::sources::image::usable_pixels;
use crate::{InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal};

/// Leaves pixels of frames or maps without a value. A pixel must pass every field that is given.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct MaskConfig {
    /// The shapes to keep. The default is the whole image.
    #[serde(default)]
    keep: Vec<Region>,
    /// The shapes to leave out.
    #[serde(default)]
    exclude: Vec<Region>,
    /// An image of the frames' size that is 0 where pixels are to be left out.
    mask: Option<String>,
    /// Finds the sample in the first frames, and leaves out what surrounds it.
    sample: Option<Sample>,
    /// How many frames are averaged to find the sample. The default is 16.
    frames: Option<NonZeroUsize>,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Sample {
    /// Whichever of the two touches the image's border less.
    Auto,
    /// It is brighter than what surrounds it.
    Bright,
    /// It is darker.
    Dark,
}

impl NodeConfig for MaskConfig {
    const TYPE: &'static str = "mask";
    const INPUTS: &'static [InputPort] = IMAGES_IN;
    const OUTPUTS: &'static [OutputPort] = &[IMAGES];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (input, image) = (context.input()?, image_of(context.input()?)?);
        let shape = shape_of(input)?;
        let mut keep = usable_pixels(context, shape, self.mask.as_deref(), &[])?;
        let (kept, excluded) =
            (covered(&self.keep, shape, "keep")?, covered(&self.exclude, shape, "exclude")?);
        for (at, keep) in keep.iter_mut().enumerate() {
            *keep &= (self.keep.is_empty() || kept[at]) && !excluded[at];
        }
        if !keep.contains(&true) {
            return Err(Refusal::new("no pixel is left", "keep more, or exclude less"));
        }
        if input.kind == Kind::Maps {
            if self.sample.is_some() {
                return Err(Refusal::new(
                    "the sample is found in frames",
                    "mask those, or give its shape in `keep`",
                )
                .at("sample"));
            }
            let sources =
                keep.iter().enumerate().map(|(pixel, &keep)| Vec::from_iter(keep.then_some(pixel)));
            return maps::plan(context, input.clone(), sources.collect());
        }
        let header = with_image(input, as_floats(image));
        let frames = self.sample.map_or(0, |_| self.frames.map_or(16, NonZeroUsize::get));
        let mask = Mask { mapper: blanking(&header, &keep), sample: self.sample, shape, keep };
        Ok(Planned::node(WarmUp::new(mask, frames, image)?, vec![header]))
    }
}

fn blanking(header: &Header, keep: &[bool]) -> FrameMapper {
    let keep = keep.to_vec();
    FrameMapper::new(header).attaching(move |image, out| blank(image, &keep, out))
}

struct Mask {
    mapper: FrameMapper,
    sample: Option<Sample>,
    shape: Shape,
    keep: Vec<bool>,
}

impl Learner for Mask {
    fn learn(&mut self, frames: &[Frame], out: &mut Outputs) -> Result<(), NodeError> {
        let shade = match self.sample {
            Some(Sample::Bright) => Some(Shade::Bright),
            Some(Sample::Dark) => Some(Shade::Dark),
            Some(Sample::Auto) | None => None,
        };
        let mut image = mean(frames);
        image
            .iter_mut()
            .zip(&self.keep)
            .filter(|(_, keep)| !**keep)
            .for_each(|(it, _)| *it = f32::NAN);
        match find_sample(&image, self.shape, shade) {
            Some(sample) => {
                self.keep.iter_mut().zip(sample).for_each(|(keep, inside)| *keep &= inside);
                self.mapper = blanking(&self.mapper.header, &self.keep);
            }
            None => out.warn(format!(
                "no sample stands apart in the first {} frames, so none is masked; let `frames` \
                 reach into the heating, or give its shape in `keep`",
                frames.len()
            )),
        }
        Ok(())
    }

    fn apply(&mut self, batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
        self.mapper.map(batch, |frame, out| blank(frame, &self.keep, out))
    }
}
