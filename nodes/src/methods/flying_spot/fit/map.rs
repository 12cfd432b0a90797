//! A diffusivity map from a raster of passes: each pixel takes the nearest window's result.

use std::sync::Arc;

use arrow_array::{RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field};
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::flying_spot::Window;
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Header, field_with_unit, maps};

use crate::Refusal;
use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::images::shape_of;

#[derive(Clone, Copy)]
struct Nearest {
    distance: f64,
    value: f64,
    uncertainty: f64,
    status: &'static str,
}

const UNSEEN: Nearest =
    Nearest { distance: f64::INFINITY, value: f64::NAN, uncertainty: f64::NAN, status: "none" };

pub struct Map {
    node: String,
    header: Header,
    shape: Shape,
    /// Empty until a window is painted.
    pixels: Vec<Nearest>,
}

impl Map {
    pub fn new(node: &str, wakes: &Header) -> Result<Self, Refusal> {
        let columns = [
            field_with_unit("diffusivity_across", DIFFUSIVITY_UNIT, true),
            field_with_unit("diffusivity_across_uncertainty", DIFFUSIVITY_UNIT, true),
            Field::new("status", DataType::Utf8, false),
        ];
        let header = maps::header(wakes, columns);
        Ok(Self { node: node.into(), header, shape: shape_of(wakes)?, pixels: Vec::new() })
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// Gives a window's result to the pixels within its length that have no nearer one.
    pub fn paint(&mut self, Window { spot, length, .. }: Window, result: &Measurement) {
        self.pixels.resize(self.shape.pixel_count(), UNSEEN);
        let Some(middle) = self.shape.index(spot) else { return };
        let value = result.value().unwrap_or(f64::NAN);
        let uncertainty = result.uncertainty().unwrap_or(f64::NAN);
        for at in self.shape.around(middle, length.min(self.shape.diagonal()) as usize + 1) {
            let (x, y) = self.shape.point(at);
            let distance = (x - spot.0).hypot(y - spot.1);
            if distance <= length && distance < self.pixels[at].distance {
                self.pixels[at] = Nearest { distance, value, uncertainty, status: result.status() };
            }
        }
    }

    /// The map, if anything was painted.
    pub fn batch(&self) -> Result<Option<RecordBatch>, ArrowError> {
        if self.pixels.is_empty() {
            return Ok(None);
        }
        let columns = vec![
            maps::values(self.pixels.iter().map(|pixel| pixel.value)),
            maps::values(self.pixels.iter().map(|pixel| pixel.uncertainty)),
            Arc::new(StringArray::from_iter_values(self.pixels.iter().map(|pixel| pixel.status))),
        ];
        let size = (self.shape.height, self.shape.width);
        maps::batch(&self.header.schema, &self.node, None, size, columns).map(Some)
    }
}
