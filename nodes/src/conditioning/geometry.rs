//! The nodes `crop` and `bin`, and where their pixels lie on the camera's.

use std::num::NonZeroUsize;

use arrow_array::RecordBatch;
use arrow_buffer::ArrowNativeType;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::bin;
use thermopipe_physics::imaging::frame::{Frame, Pixel, Shape};
use thermopipe_schemas::{Header, Image, Kind, Measured};

use super::{
    EachBatch, FrameMapper, IMAGES, IMAGES_IN, as_floats, maps, with_image, with_pixel_type,
};
use crate::api::images::{image_of, shape_of};
use crate::api::rectangle::span;
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

pub(super) const PLACEMENT: [&str; 3] = ["origin_col", "origin_row", "binning"];

/// Where an edge's pixels lie on the camera's own.
#[derive(Debug, Clone, Copy)]
pub struct Placement {
    /// The camera's column and row at the centre of the first pixel.
    origin: [f64; 2],
    /// The camera's pixels along the side of one.
    pub binning: f64,
}

impl Placement {
    /// That of an edge.
    pub fn of(header: &Header) -> Self {
        let [col, row, binning] = PLACEMENT.map(|name| header.quantity(name).map(|it| it.value));
        Self { origin: [col, row].map(|at| at.unwrap_or(0.0)), binning: binning.unwrap_or(1.0) }
    }

    /// The camera's column and row at a `point` of the edge's images.
    pub fn on_camera(self, point: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| self.origin[axis] + self.binning * point[axis])
    }

    /// Notes that the images now start at `corner` of the former ones, with pixels `factor` as large.
    fn shift(header: &mut Header, corner: [f64; 2], factor: f64) {
        let former = Self::of(header);
        let [col, row] = former.on_camera(corner);
        for (name, value) in PLACEMENT.into_iter().zip([col, row, former.binning * factor]) {
            header.quantities.insert(name.into(), Measured::exact(value));
        }
        if let Some(pixel) = header.quantities.get_mut("pixel") {
            *pixel =
                Measured { value: factor * pixel.value, uncertainty: factor * pixel.uncertainty };
        }
    }
}

/// Keeps a rectangle of each frame or map. Pixels are counted from 0, and keep their type.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CropConfig {
    /// The first and the last row to keep. The default is all.
    rows: Option<[usize; 2]>,
    /// The first and the last column to keep. The default is all.
    cols: Option<[usize; 2]>,
}

impl NodeConfig for CropConfig {
    const TYPE: &'static str = "crop";
    const INPUTS: &'static [InputPort] = IMAGES_IN;
    const OUTPUTS: &'static [OutputPort] = &[IMAGES];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (input, image) = (context.input()?, image_of(context.input()?)?);
        let rows = span(self.rows, image.height, "rows").map_err(|it| it.at("rows"))?;
        let cols = span(self.cols, image.width, "columns").map_err(|it| it.at("cols"))?;
        if input.kind == Kind::Maps {
            let mut header = maps::reshaped(input, Shape { height: rows.len(), width: cols.len() });
            Placement::shift(&mut header, [cols.start as f64, rows.start as f64], 1.0);
            let pixels =
                rows.flat_map(|row| cols.clone().map(move |col| vec![row * image.width + col]));
            return maps::plan(context, header, pixels.collect());
        }
        let kept = Image { height: rows.len(), width: cols.len(), ..image.clone() };
        let mut header = with_image(input, kept.clone());
        Placement::shift(&mut header, [cols.start as f64, rows.start as f64], 1.0);
        if kept == *image {
            return Ok(Planned::node(
                EachBatch(|batch: &RecordBatch| Ok(batch.clone())),
                vec![header],
            ));
        }
        let first = rows.start * image.width + cols.start;
        Ok(with_pixel_type!(image.pixel_type, crop(header, first, image.width, kept.width)))
    }
}

fn crop<T: Pixel + ArrowNativeType>(
    header: Header,
    first: usize,
    stride: usize,
    width: usize,
) -> Planned {
    fn cut<T: Pixel>(frame: &Frame, [first, stride, width]: [usize; 3], out: &mut [T]) {
        for (out, row) in out.chunks_mut(width).zip(frame.pixels::<T>()[first..].chunks(stride)) {
            out.copy_from_slice(&row[..width]);
        }
    }
    let place = [first, stride, width];
    let mut mapper = FrameMapper::new(&header).attaching(move |image, out| cut(image, place, out));
    let crop =
        move |batch: &RecordBatch| mapper.map(batch, |frame, out: &mut [T]| cut(frame, place, out));
    Planned::node(EachBatch(crop), vec![header])
}

/// Replaces each square of pixels with its mean, and makes `pixel` that much larger.
///
/// A square with a pixel that is clipped or not a number has no value.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BinConfig {
    /// The side of a square, in pixels. Rows and columns that fill no square are dropped.
    factor: NonZeroUsize,
}

impl NodeConfig for BinConfig {
    const TYPE: &'static str = "bin";
    const INPUTS: &'static [InputPort] = IMAGES_IN;
    const OUTPUTS: &'static [OutputPort] = &[IMAGES];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let ((input, image), factor) =
            ((context.input()?, image_of(context.input()?)?), self.factor.get());
        let shape @ Shape { height, width } = shape_of(input)?;
        if factor > height.min(width) {
            let message = format!("the frames have only {height} rows and {width} columns");
            return Err(Refusal::new(message, "choose a smaller factor").at("factor"));
        }
        if factor == 1 && input.kind == Kind::Frames {
            return Ok(Planned::node(
                EachBatch(|batch: &RecordBatch| Ok(batch.clone())),
                vec![input.clone()],
            ));
        }
        let binned = Shape { height: height / factor, width: width / factor };
        let mut header = match input.kind {
            Kind::Maps => maps::reshaped(input, binned),
            _ => with_image(
                input,
                Image { height: binned.height, width: binned.width, ..as_floats(image) },
            ),
        };
        Placement::shift(&mut header, [(factor - 1) as f64 / 2.0; 2], factor as f64);
        // A square holds so many independent pixels, and shares them with fewer neighbours.
        let (area, sharing) = ((factor * factor) as f64, input.smoothing.pixels_sharing_noise);
        header.smoothing.pixels_sharing_noise = 1.0 + (sharing - 1.0) / area;
        if input.kind == Kind::Maps {
            let square = |pixel: usize| {
                let corner = factor * (pixel / binned.width * width + pixel % binned.width);
                (0..factor * factor).map(|at| corner + at / factor * width + at % factor).collect()
            };
            return maps::plan(context, header, (0..binned.pixel_count()).map(square).collect());
        }
        let kernel = move |frame: &Frame, out: &mut [f32]| bin(frame, shape, factor, out);
        let mut mapper = FrameMapper::new(&header).attaching(kernel);
        mapper.noise_gain = (sharing / (area + sharing - 1.0)).sqrt();
        Ok(Planned::node(
            EachBatch(move |batch: &RecordBatch| mapper.map(batch, kernel)),
            vec![header],
        ))
    }
}
