//! From the types that files store to the five that edges carry.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Float16Type, Float32Type, Float64Type, Int8Type, Int16Type, Int32Type, Int64Type, UInt8Type,
    UInt16Type, UInt32Type, UInt64Type,
};
use arrow_array::{ArrayRef, ArrowPrimitiveType, Float32Array, Float64Array, PrimitiveArray};
use arrow_buffer::Buffer;
use arrow_schema::DataType;
use thermopipe_formats::SampleType;
use thermopipe_schemas::PixelType;

const ZERO_CELSIUS: f64 = 273.15;

pub(super) fn widened_type(sample: SampleType) -> PixelType {
    match sample {
        SampleType::U8 => PixelType::U8,
        SampleType::U16 => PixelType::U16,
        SampleType::I8 | SampleType::I16 => PixelType::I16,
        SampleType::F16 | SampleType::F32 => PixelType::F32,
        _ => PixelType::F64,
    }
}

/// `stored` as an array of [`widened_type`], or `None` if that would round a value.
pub(super) fn widen(stored: Buffer, sample: SampleType) -> Option<ArrayRef> {
    fn view<T: ArrowPrimitiveType>(stored: Buffer) -> PrimitiveArray<T> {
        PrimitiveArray::new(stored.into(), None)
    }
    fn exact<T: ArrowPrimitiveType<Native: Into<i128>>>(stored: Buffer) -> Option<ArrayRef> {
        let floats = view::<T>(stored).try_unary::<_, Float64Type, _>(|value| {
            let value: i128 = value.into();
            if value.abs() <= 1 << f64::MANTISSA_DIGITS { Ok(value as i64 as f64) } else { Err(()) }
        });
        Some(Arc::new(floats.ok()?))
    }
    Some(match sample {
        SampleType::U8 => Arc::new(view::<UInt8Type>(stored)),
        SampleType::U16 => Arc::new(view::<UInt16Type>(stored)),
        SampleType::I16 => Arc::new(view::<Int16Type>(stored)),
        SampleType::F32 => Arc::new(view::<Float32Type>(stored)),
        SampleType::F64 => Arc::new(view::<Float64Type>(stored)),
        SampleType::I8 => Arc::new(view::<Int8Type>(stored).unary::<_, Int16Type>(i16::from)),
        SampleType::F16 => Arc::new(view::<Float16Type>(stored).unary::<_, Float32Type>(f32::from)),
        SampleType::U32 => Arc::new(view::<UInt32Type>(stored).unary::<_, Float64Type>(f64::from)),
        SampleType::I32 => Arc::new(view::<Int32Type>(stored).unary::<_, Float64Type>(f64::from)),
        SampleType::U64 => exact::<UInt64Type>(stored)?,
        SampleType::I64 => exact::<Int64Type>(stored)?,
    })
}

/// The values of an array that [`widen`] made.
pub(crate) fn to_f64(pixels: &ArrayRef) -> Vec<f64> {
    fn convert<T: ArrowPrimitiveType<Native: Into<f64>>>(pixels: &ArrayRef) -> Vec<f64> {
        pixels.as_primitive::<T>().values().iter().map(|&value| value.into()).collect()
    }
    match pixels.data_type() {
        DataType::UInt8 => convert::<UInt8Type>(pixels),
        DataType::UInt16 => convert::<UInt16Type>(pixels),
        DataType::Int16 => convert::<Int16Type>(pixels),
        DataType::Float32 => convert::<Float32Type>(pixels),
        _ => convert::<Float64Type>(pixels),
    }
}

/// How values that the user has explained become kelvin.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct KelvinScale {
    pub gain: f64,
    pub zero: f64,
}

impl KelvinScale {
    pub const CELSIUS: Self = Self { gain: 1.0, zero: ZERO_CELSIUS };

    /// In 64 bits if the values came so, and otherwise in 32.
    pub fn apply(self, pixels: &ArrayRef) -> ArrayRef {
        let kelvin = to_f64(pixels).into_iter().map(|value| self.gain * value + self.zero);
        match pixels.data_type() {
            DataType::Float64 => Arc::new(Float64Array::from_iter_values(kelvin)),
            _ => Arc::new(Float32Array::from_iter_values(kelvin.map(|value| value as f32))),
        }
    }
}
