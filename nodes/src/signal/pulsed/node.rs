//! What the transforms of a cooling share: frames go in, and layers of maps come out at the end.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, SchemaRef};
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::pulsed::{BLOCK, Layer, Transform};

use thermopipe_schemas::{field_with_unit, maps};

use crate::api::images::{frames_of, shape_of};

use crate::{Input, Node, NodeError, Outputs, PlanContext, Planned, Refusal};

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

/// Plans a node with one port for each table. The transform is made from the first batch.
pub fn plan<T: Transform + 'static>(
    context: &PlanContext<'_>,
    tables: &[Table<'_>],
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
    };
    Ok(Planned::node(node, headers))
}

type New<T> = Box<dyn Fn(&RecordBatch) -> Result<T, ArrowError> + Send>;

struct TransformNode<T> {
    name: String,
    shape: Shape,
    ports: Vec<(Key, SchemaRef)>,
    new: New<T>,
    transform: Option<T>,
    pending: Vec<Frame>,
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
        transform.add(&self.pending);
        let outputs = transform.finish().unwrap_or_else(|reason| {
            out.warn(reason.to_string());
            out.unmeasurable(reason);
            Vec::new()
        });
        let (Shape { height, width }, count) = (self.shape, self.shape.pixel_count());
        for (port, (layers, (kind, schema))) in outputs.into_iter().zip(&self.ports).enumerate() {
            for Layer { key, images } in layers {
                let key: ArrayRef = match kind {
                    Key::Number(_) => Arc::new(Int32Array::from_value(key as i32, count)),
                    Key::Measure(..) => Arc::new(Float64Array::from_value(key, count)),
                };
                let columns = std::iter::once(key).chain(images.into_iter().map(maps::values));
                out.send_on(
                    port,
                    maps::batch(schema, &self.name, None, (height, width), columns.collect())?,
                );
            }
        }
        Ok(())
    }
}
