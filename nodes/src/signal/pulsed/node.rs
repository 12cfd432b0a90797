//! What the transforms of a cooling share: frames go in, and layers of maps come out at the end.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, SchemaRef};
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::pulsed::{BLOCK, Layer, Transform};

use thermopipe_schemas::{field_with_unit, maps};

use crate::api::images::{frames_of, image_of, shape_of};

use crate::{Flow, Input, Node, NodeError, Outputs, PlanContext, Planned, Refusal};

/// A larger map leaves in bands of rows, since a pixel takes several times as much room in a batch.
const MOST_PIXELS_AT_ONCE: usize = 1 << 19;

/// The column that tells a port's layers apart.
#[derive(Clone, Copy)]
pub enum Key {
    Number(&'static str),
    /// With its unit.
    Measure(&'static str, &'static str),
}

/// The columns of one port: its key, and each image's name and unit.
pub struct Table<'a> {
    pub key: Key,
    pub values: &'a [(&'a str, &'a str)],
}

/// Plans a node with one port for each table. The transform is made from the first batch, and holds so
/// many bytes for each pixel.
pub fn plan<T: Transform + 'static>(
    context: &PlanContext<'_>,
    tables: &[Table<'_>],
    bytes_per_pixel: usize,
    new: impl Fn(&RecordBatch) -> Result<T, ArrowError> + Send + 'static,
) -> Result<Planned, Refusal> {
    let input = context.input()?;
    let header = |table: &Table<'_>| {
        let key = match table.key {
            Key::Number(name) => Field::new(name, DataType::Int32, false),
            Key::Measure(name, unit) => field_with_unit(name, unit, false),
        };
        let values = table.values.iter().map(|(name, unit)| field_with_unit(name, unit, true));
        maps::header(input, std::iter::once(key).chain(values))
    };
    let headers: Vec<_> = tables.iter().map(header).collect();
    let node = TransformNode {
        name: context.name().into(),
        shape: shape_of(input)?,
        ports: tables
            .iter()
            .zip(&headers)
            .map(|(table, it)| (table.key, it.schema.clone()))
            .collect(),
        new: Box::new(new),
        transform: None,
        pending: Vec::new(),
        unsent: VecDeque::new(),
        next_row: 0,
    };
    let block = BLOCK * image_of(input)?.pixel_type.data_type().primitive_width().unwrap_or(0);
    let bytes = node.shape.pixel_count().saturating_mul(bytes_per_pixel + block);
    Ok(Planned::node(node, headers).holding(bytes))
}

type New<T> = Box<dyn Fn(&RecordBatch) -> Result<T, ArrowError> + Send>;

struct TransformNode<T> {
    name: String,
    shape: Shape,
    ports: Vec<(Key, SchemaRef)>,
    new: New<T>,
    transform: Option<T>,
    pending: Vec<Frame>,
    /// The finished layers, each after its port, and how many rows of the first have been sent.
    unsent: VecDeque<(usize, Layer)>,
    next_row: usize,
}

impl<T: Transform> Node for TransformNode<T> {
    fn batch(&mut self, _: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        let transform = match &mut self.transform {
            Some(transform) => transform,
            none => none.insert((self.new)(&batch)?),
        };
        for frame in frames_of(&batch)? {
            self.pending.push(frame);
            if self.pending.len() == BLOCK {
                transform.add(&std::mem::take(&mut self.pending));
            }
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(mut transform) = self.transform.take() else { return Ok(()) };
        transform.add(&std::mem::take(&mut self.pending));
        let outputs = transform.finish().unwrap_or_else(|reason| {
            out.warn(reason.to_string());
            out.unmeasurable(reason);
            Vec::new()
        });
        for (port, layers) in outputs.into_iter().enumerate() {
            self.unsent.extend(layers.into_iter().map(|layer| (port, layer)));
        }
        Ok(())
    }

    fn next_piece(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let Some((port, Layer { key, images })) = self.unsent.front() else { return Ok(Flow::End) };
        let (Shape { height, width }, (kind, schema)) = (self.shape, &self.ports[*port]);
        let (first, rows) =
            (self.next_row, MOST_PIXELS_AT_ONCE.div_ceil(width).min(height - self.next_row));
        let key: ArrayRef = match kind {
            Key::Number(_) => Arc::new(Int32Array::from_value(*key as i32, rows * width)),
            Key::Measure(..) => Arc::new(Float64Array::from_value(*key, rows * width)),
        };
        let band = |image: &Vec<f32>| {
            maps::values(image[first * width..][..rows * width].iter().map(|&value| value.into()))
        };
        let values = std::iter::once(key).chain(images.iter().map(band)).collect();
        let (_, mut columns, _) =
            maps::batch(schema, &self.name, None, (rows, width), values)?.into_parts();
        if first > 0 {
            let place = schema.index_of("row")?;
            let moved = columns[place].as_primitive::<Int32Type>().unary(|row| row + first as i32);
            columns[place] = Arc::<Int32Array>::new(moved);
        }
        out.send_on(*port, RecordBatch::try_new(schema.clone(), columns)?);
        self.next_row = (first + rows) % height;
        if self.next_row == 0 {
            self.unsent.pop_front();
        }
        Ok(Flow::Continue)
    }
}
