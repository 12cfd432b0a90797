//! The `raw` field of a source.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::raw::Layout;
use thermopipe_formats::{ByteOrder, SampleType};

/// The layout of bare pixels: frame after frame, row by row.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Raw {
    /// Rows and columns of one frame.
    shape: [u64; 2],
    /// The type of a pixel.
    r#type: RawType,
    /// Bytes to skip at the start of the file.
    #[serde(default)]
    offset: u64,
    /// The order of a pixel's bytes. The default is `little`.
    byte_order: Option<RawOrder>,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum RawType {
    Uint8,
    Int8,
    Uint16,
    Int16,
    Uint32,
    Int32,
    Uint64,
    Int64,
    Float16,
    Float32,
    Float64,
}

#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum RawOrder {
    Little,
    Big,
}

impl Raw {
    pub fn layout(&self) -> Layout {
        let sample = match self.r#type {
            RawType::Uint8 => SampleType::U8,
            RawType::Int8 => SampleType::I8,
            RawType::Uint16 => SampleType::U16,
            RawType::Int16 => SampleType::I16,
            RawType::Uint32 => SampleType::U32,
            RawType::Int32 => SampleType::I32,
            RawType::Uint64 => SampleType::U64,
            RawType::Int64 => SampleType::I64,
            RawType::Float16 => SampleType::F16,
            RawType::Float32 => SampleType::F32,
            RawType::Float64 => SampleType::F64,
        };
        let order = match self.byte_order {
            Some(RawOrder::Big) => ByteOrder::Big,
            Some(RawOrder::Little) | None => ByteOrder::Little,
        };
        Layout { shape: self.shape.into(), sample, order, offset: self.offset }
    }
}
