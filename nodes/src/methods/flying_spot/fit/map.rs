//! A diffusivity map from a raster of passes: each pixel takes the nearest window's result.

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::flying_spot::Window;
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Flag};
use thermopipe_schemas::{Header, field_with_unit, maps};

use crate::Refusal;
use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::images::shape_of;

#[derive(Clone, Copy)]
struct Nearest {
    distance: f64,
    value: f64,
    uncertainty: f64,
    flag: Flag,
}

const UNSEEN: Nearest = Nearest {
    distance: f64::INFINITY,
    value: f64::NAN,
    uncertainty: f64::NAN,
    flag: Flag::none(Code::OutOfView),
};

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
        ];
        let header = maps::header(wakes, columns.into_iter().chain(Flag::fields()));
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
        let codes = result.doubt().map(|doubt| doubt.codes()).unwrap_or_default();
        let flag = Flag { codes, measured: value.is_finite() };
        for at in self.shape.around(middle, length.min(self.shape.diagonal()) as usize + 1) {
            let (x, y) = self.shape.point(at);
            let distance = (x - spot.0).hypot(y - spot.1);
            if distance <= length && distance < self.pixels[at].distance {
                self.pixels[at] = Nearest { distance, value, uncertainty, flag };
            }
        }
    }

    /// The map, if anything was painted.
    pub fn batch(&self) -> Result<Option<RecordBatch>, ArrowError> {
        if self.pixels.is_empty() {
            return Ok(None);
        }
        let mut columns = vec![
            maps::values(self.pixels.iter().map(|pixel| pixel.value)),
            maps::values(self.pixels.iter().map(|pixel| pixel.uncertainty)),
        ];
        columns.extend(Flag::columns(&Vec::from_iter(self.pixels.iter().map(|pixel| pixel.flag))));
        let size = (self.shape.height, self.shape.width);
        maps::batch(&self.header.schema, &self.node, None, size, columns).map(Some)
    }
}
