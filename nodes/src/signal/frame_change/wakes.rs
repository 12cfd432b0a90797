//! Wakes as records: one row for each, with its cells in a list. Lengths are in pixels.

use std::sync::{Arc, LazyLock};

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int32Array, ListArray, RecordBatch, StringArray,
    StructArray, UInt32Array,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use thermopipe_physics::methods::flying_spot::{Cell, Crack, Moving, Noise, Setting, Wake, Window};
use thermopipe_schemas::doubts::{self, Doubt, NOTE, RowDoubts};
use thermopipe_schemas::{Header, Kind, column, field_with_unit};

/// A number that a record holds: its column, its unit, and where it comes from.
type Number<T, V> = (&'static str, &'static str, fn(&T) -> V);

/// The unit of a rise, which is that of the frames.
const SIGNAL: &str = "signal";

const WAKE_NUMBERS: [Number<Wake, Option<f64>>; 12] = [
    ("time", "s", |wake| Some(wake.time)),
    ("direction", "deg", |wake| Some(wake.setting.direction.to_degrees())),
    ("speed", "px/s", |wake| Some(wake.setting.speed)),
    ("speed_noise", "1", |wake| Some(wake.setting.speed_noise)),
    ("noise", SIGNAL, |wake| Some(wake.setting.noise.frame)),
    ("dark_noise", SIGNAL, |wake| Some(wake.setting.noise.dark)),
    ("texture", SIGNAL, |wake| Some(wake.setting.noise.texture)),
    ("wander", SIGNAL, |wake| Some(wake.setting.noise.wander)),
    ("position", "px", |wake| Some(wake.window?.position)),
    ("length", "px", |wake| Some(wake.window?.length)),
    ("spot_x", "px", |wake| Some(wake.window?.spot.0)),
    ("spot_y", "px", |wake| Some(wake.window?.spot.1)),
];

const CELL_NUMBERS: [Number<Cell, f64>; 10] = [
    ("lead", "px", |cell| cell.lead),
    ("samples", "1", |cell| cell.samples),
    ("pixels", "1", |cell| cell.pixels),
    ("xi", "px", |cell| cell.xi),
    ("eta", "px", |cell| cell.eta),
    ("xi_variance", "px2", |cell| cell.spread[0]),
    ("eta_variance", "px2", |cell| cell.spread[1]),
    ("covariance", "px2", |cell| cell.spread[2]),
    ("rise", SIGNAL, |cell| cell.rise),
    ("peak", SIGNAL, |cell| cell.peak),
];

static CELL_FIELDS: LazyLock<Fields> = LazyLock::new(|| {
    let keys =
        [("column", DataType::Int32), ("lane", DataType::Int32), ("complete", DataType::Boolean)];
    let numbers = CELL_NUMBERS.map(|(name, unit, _)| field_with_unit(name, unit, false));
    keys.map(|(name, kind)| Field::new(name, kind, false)).into_iter().chain(numbers).collect()
});

static SCHEMA: LazyLock<SchemaRef> = LazyLock::new(|| {
    let others = [
        Field::new("pass", DataType::UInt32, false),
        Field::new("moving", DataType::Utf8, false),
        Field::new("dark_is_fitted", DataType::Boolean, false),
        Field::new(NOTE, DataType::Utf8, true),
        doubts::field(),
        Field::new("cells", DataType::List(cell_item()), false),
        // Each crack's x, y, position, direction, contrast and signal-to-noise ratio in turn.
        Field::new_list("cracks", Field::new_list_field(DataType::Float64, true), true),
    ];
    let numbers = WAKE_NUMBERS.map(|(name, unit, _)| field_with_unit(name, unit, true));
    Arc::new(Schema::new(numbers.into_iter().chain(others).collect::<Fields>()))
});

fn cell_item() -> FieldRef {
    Arc::new(Field::new_list_field(DataType::Struct(CELL_FIELDS.clone()), false))
}

/// The header of the wakes that are made from `frames`.
pub fn header(frames: &Header) -> Header {
    frames.derive(Kind::Wakes, SCHEMA.clone())
}

/// A batch of one wake.
pub fn batch(wake: &Wake) -> Result<RecordBatch, ArrowError> {
    let (setting, cells) = (&wake.setting, || wake.cells.iter());
    let mut fields: Vec<ArrayRef> = vec![
        Arc::new(Int32Array::from_iter_values(cells().map(|cell| cell.column))),
        Arc::new(Int32Array::from_iter_values(cells().map(|cell| cell.lane))),
        Arc::new(cells().map(|cell| cell.complete).collect::<BooleanArray>()),
    ];
    for (_, _, of) in CELL_NUMBERS {
        fields.push(Arc::new(Float64Array::from_iter_values(cells().map(of))));
    }
    let structs = Arc::new(StructArray::try_new(CELL_FIELDS.clone(), fields, None)?);
    let offsets = OffsetBuffer::from_lengths([wake.cells.len()]);

    let number =
        |(_, _, of): Number<Wake, _>| -> ArrayRef { Arc::new(Float64Array::from(vec![of(wake)])) };
    let cracks = wake.cracks.as_ref().map(|cracks| {
        let numbers =
            |&Crack { centre: (x, y), position, direction, contrast, signal_to_noise }: &Crack| {
                [x, y, position, direction, contrast, signal_to_noise].map(Some)
            };
        cracks.iter().flat_map(numbers)
    });
    let cracks = ListArray::from_iter_primitive::<Float64Type, _, _>([cracks]);
    let moving = if setting.moving == Moving::Laser { "laser" } else { "sample" };
    let others: [ArrayRef; 7] = [
        Arc::new(UInt32Array::from(vec![setting.pass])),
        Arc::new(StringArray::from(vec![moving])),
        Arc::new(BooleanArray::from(vec![setting.noise.fitted_background])),
        Arc::new(StringArray::from(vec![setting.doubt.as_ref().map(Doubt::note)])),
        Arc::new(StringArray::from(vec![
            setting.doubt.as_ref().map(|doubt| doubt.codes().to_string()),
        ])),
        Arc::new(ListArray::try_new(cell_item(), offsets, structs, None)?),
        Arc::new(cracks),
    ];
    RecordBatch::try_new(
        SCHEMA.clone(),
        WAKE_NUMBERS.map(number).into_iter().chain(others).collect(),
    )
}

/// The wake in one row of a batch.
pub fn read(batch: &RecordBatch, row: usize) -> Result<Wake, ArrowError> {
    let number = |name| column::<Float64Array>(batch, name).map(|values| values.value(row));

    let laser_moves = column::<StringArray>(batch, "moving")?.value(row) == "laser";
    let setting = Setting {
        moving: if laser_moves { Moving::Laser } else { Moving::Sample },
        pass: column::<UInt32Array>(batch, "pass")?.value(row),
        direction: number("direction")?.to_radians(),
        speed: number("speed")?,
        speed_noise: number("speed_noise")?,
        noise: Noise {
            frame: number("noise")?,
            dark: number("dark_noise")?,
            texture: number("texture")?,
            wander: number("wander")?,
            fitted_background: column::<BooleanArray>(batch, "dark_is_fitted")?.value(row),
        },
        doubt: RowDoubts::of(batch).doubt(row),
    };
    let window = Window {
        position: number("position")?,
        length: number("length")?,
        spot: (number("spot_x")?, number("spot_y")?),
    };
    let has_window = column::<Float64Array>(batch, "position")?.is_valid(row);
    let cells = column::<ListArray>(batch, "cells")?.value(row);
    let cells =
        cells.as_struct_opt().ok_or_else(|| ArrowError::SchemaError("expected cells".into()))?;
    let crack = |&[x, y, position, direction, contrast, signal_to_noise]: &[f64; 6]| Crack {
        centre: (x, y),
        position,
        direction,
        contrast,
        signal_to_noise,
    };
    let cracks = column::<ListArray>(batch, "cracks").ok().filter(|lists| lists.is_valid(row));
    let cracks = cracks.and_then(|lists| {
        let numbers = lists.value(row);
        Some(
            numbers
                .as_primitive_opt::<Float64Type>()?
                .values()
                .as_chunks()
                .0
                .iter()
                .map(crack)
                .collect(),
        )
    });
    Ok(Wake {
        cracks,
        setting,
        time: number("time")?,
        window: has_window.then_some(window),
        cells: read_cells(&RecordBatch::from(cells))?,
    })
}

fn read_cells(cells: &RecordBatch) -> Result<Vec<Cell>, ArrowError> {
    let keys: [&Int32Array; 2] = [column(cells, "column")?, column(cells, "lane")?];
    let complete: &BooleanArray = column(cells, "complete")?;
    let numbers = CELL_NUMBERS.iter().map(|(name, ..)| column::<Float64Array>(cells, name));
    let numbers: Vec<&Float64Array> = numbers.collect::<Result<_, _>>()?;
    let cell = |row: usize| {
        let [column, lane] = keys.map(|key| key.value(row));
        let [lead, samples, pixels, xi, eta, spread @ .., rise, peak]: [f64; CELL_NUMBERS.len()] =
            std::array::from_fn(|index| numbers[index].value(row));
        let complete = complete.value(row);
        Cell { column, lane, lead, complete, samples, pixels, xi, eta, spread, rise, peak }
    };
    Ok((0..cells.num_rows()).map(cell).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wake_comes_back_as_it_went() {
        let noise =
            Noise { frame: 1.0, dark: 2.0, texture: 3.0, wander: 4.0, fitted_background: true };
        let doubt = Some("odd".into());
        let setting = Setting {
            moving: Moving::Laser,
            pass: 5,
            direction: 0.0,
            speed: 6.0,
            speed_noise: 7.0,
            noise,
            doubt,
        };
        let cell = Cell {
            column: -1,
            lane: 2,
            lead: f64::INFINITY,
            complete: true,
            samples: 3.0,
            pixels: 4.0,
            xi: 5.0,
            eta: 6.0,
            spread: [7.0, 8.0, 9.0],
            rise: 10.0,
            peak: 11.0,
        };
        let window = Window { position: 8.0, length: 9.0, spot: (10.0, 11.0) };
        for (window, cells) in [(Some(window), vec![cell, Cell::default()]), (None, Vec::new())] {
            let crack = Crack {
                centre: (1.0, 2.0),
                position: 6.0,
                direction: 3.0,
                contrast: 4.0,
                signal_to_noise: 5.0,
            };
            let cracks = window.map(|_| vec![crack; 2]);
            let wake = Wake { setting: setting.clone(), time: 12.0, window, cells, cracks };
            assert_eq!(read(&batch(&wake).unwrap(), 0).unwrap(), wake);
        }
    }
}
