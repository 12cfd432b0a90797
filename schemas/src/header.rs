//! What is known about an edge of the graph before any data flows.

use std::collections::BTreeMap;
use std::fmt;

use arrow_schema::{DataType, SchemaRef};

use crate::Measured;

/// The kind of record that an edge carries. The columns of wakes, modes and periods are internal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// One row per camera frame.
    Frames,
    /// One row per wake of a laser spot, with the cells of a grid that moves with the spot.
    Wakes,
    /// One row per camera frame, with its low spatial Fourier modes.
    Modes,
    /// One row per phase bin of a rebuilt period, with its mean frame or modes.
    Period,
    /// One row per sample and frequency.
    Phases,
    /// One row per frame, for each row of a table that names recordings. Its columns are internal.
    Signals,
    /// One row per wavelength of each spectrum.
    Spectra,
    /// One row per depth of each profile of temperature.
    Profiles,
    /// Rows with any columns.
    Rows,
    /// One row per pixel.
    Maps,
    /// One row per measured quantity.
    Results,
    /// One row per result that was held against its limits.
    Verdicts,
    /// One row per point of a control chart.
    Charts,
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Frames => "frames",
            Self::Wakes => "wakes",
            Self::Modes => "modes",
            Self::Period => "period",
            Self::Phases => "phases",
            Self::Signals => "signals",
            Self::Spectra => "spectra",
            Self::Profiles => "profiles",
            Self::Rows => "rows",
            Self::Maps => "maps",
            Self::Results => "results",
            Self::Verdicts => "verdicts",
            Self::Charts => "charts",
        })
    }
}

/// How pixels are held on an edge. A source widens rarer types to one of these, so there will be
/// no others.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PixelType {
    /// Counts from 0 to 255.
    U8,
    /// Counts from 0 to 65,535.
    U16,
    /// Counts of either sign, in 16 bits.
    I16,
    /// Floats of 32 bits.
    F32,
    /// Floats of 64 bits.
    F64,
}

impl PixelType {
    /// The Arrow type of one pixel.
    pub fn data_type(self) -> DataType {
        match self {
            Self::U8 => DataType::UInt8,
            Self::U16 => DataType::UInt16,
            Self::I16 => DataType::Int16,
            Self::F32 => DataType::Float32,
            Self::F64 => DataType::Float64,
        }
    }
}

/// The images that an edge's records are, or were made from. Whatever else is known of them is in
/// the [`Header`], which may grow.
#[derive(Debug, Clone, PartialEq)]
pub struct Image {
    /// Rows.
    pub height: usize,
    /// Columns.
    pub width: usize,
    /// The type of a pixel.
    pub pixel_type: PixelType,
    /// `K`, or `counts` where nothing says what a pixel's value means.
    pub unit: String,
}

impl Image {
    /// Pixels in one frame.
    pub fn pixel_count(&self) -> usize {
        self.height * self.width
    }
}

/// The description of an edge, which planning hands from node to node.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Header {
    /// The kind of record.
    pub kind: Kind,
    /// The columns of every batch.
    pub schema: SchemaRef,
    /// The images behind the records, if any.
    pub image: Option<Image>,
    /// The wavelengths of each spectrum, in metres and rising; empty for other records.
    pub wavelengths: Vec<f64>,
    /// Frames in the recording, if it says.
    pub frame_count: Option<u64>,
    /// When time zero was, in microseconds since 1970 (UTC), if the recording says.
    pub start_utc: Option<i64>,
    /// Whether a source gives these records as they happen, and cannot be held back.
    pub live: bool,
    /// SI values that set the scale of a result (`pixel`, `frame_rate`, `speed`), each with its
    /// stated uncertainty. A name here becomes a `source` in the budget.
    pub quantities: BTreeMap<String, Measured>,
}

impl Header {
    /// A header that knows nothing but its records.
    pub fn new(kind: Kind, schema: SchemaRef) -> Self {
        Self {
            kind,
            schema,
            image: None,
            wavelengths: Vec::new(),
            frame_count: None,
            start_utc: None,
            live: false,
            quantities: BTreeMap::new(),
        }
    }

    /// The header of other records, made from this edge's.
    pub fn derive(&self, kind: Kind, schema: SchemaRef) -> Self {
        Self { kind, schema, ..self.clone() }
    }

    /// A quantity by name.
    pub fn quantity(&self, name: &str) -> Option<Measured> {
        self.quantities.get(name).copied()
    }
}
