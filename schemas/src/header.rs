//! What is known about an edge of the graph before any data flows.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::sync::Arc;

use arrow_schema::{DataType, SchemaRef};

use crate::Measured;
use crate::maps::MapColumns;
use crate::smoothing::Smoothing;
use crate::traces::TraceColumns;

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
    /// One row per time and channel.
    Traces,
}

impl Kind {
    /// Whether its records will do where those of the `wanted` kind are asked for.
    pub fn serves_as(self, wanted: Self) -> bool {
        self == wanted || (self, wanted) == (Self::Traces, Self::Rows)
    }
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
            Self::Traces => "traces",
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

/// Further columns that records may have.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Carried {
    /// The dark map and the noise, from `background`.
    Background,
    /// The drift of that background.
    Drift,
    /// The baseline and the time of a flash, from `flash`.
    Flash,
    /// The belt's travel, from an encoder.
    Travel,
    /// A period's spatial modes, in place of whole frames.
    Modes,
}

/// When each frame of a recording was taken, whichever of them are left on an edge.
#[derive(Debug, Clone, PartialEq)]
pub enum Clock {
    /// So many frames, at so many a second.
    Even(u64, f64),
    /// In seconds since the first.
    Stamped(Arc<[f64]>),
}

impl Clock {
    /// The time of each frame.
    pub fn times(&self) -> Vec<f64> {
        match self {
            Self::Even(count, rate) => (0..*count).map(|index| index as f64 / rate).collect(),
            Self::Stamped(times) => times.to_vec(),
        }
    }

    /// How many frames the recording has.
    pub fn frame_count(&self) -> u64 {
        match self {
            Self::Even(count, _) => *count,
            Self::Stamped(times) => times.len() as u64,
        }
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
    /// Whether each frame's pixels lie column by column. Only a node that asks for that gets it.
    #[doc(hidden)]
    pub by_columns: bool,
    /// The wavelengths of each spectrum, in metres and rising; empty for other records.
    pub wavelengths: Vec<f64>,
    /// Frames that the edge will carry, if that is known; fewer where the camera repeats some.
    pub frame_count: Option<u64>,
    /// When time zero was, in microseconds since 1970 (UTC), if the recording says.
    pub start_utc: Option<i64>,
    /// Whether a source gives these records as they happen, and cannot be held back.
    pub live: bool,
    /// Whether that source holds its sender back rather than lose anything.
    pub lossless: bool,
    /// SI values that set the scale of a result (`pixel`, `frame_rate`, `speed`), each with its
    /// stated uncertainty. A name here becomes a `source` in the budget.
    pub quantities: BTreeMap<String, Measured>,
    /// The times of the recording's own frames, if they are known beforehand.
    pub clock: Option<Clock>,
    /// The camera's exposure in seconds, if its file states that.
    pub exposure: Option<f64>,
    /// What averaging and filtering have done to the records.
    pub smoothing: Smoothing,
    /// The records' further columns.
    pub carried: BTreeSet<Carried>,
    /// What the columns mean, if the records are maps.
    pub maps: Option<MapColumns>,
    /// What the columns mean, if the records are traces.
    pub traces: Option<TraceColumns>,
}

impl Header {
    /// A header that knows nothing but its records.
    pub fn new(kind: Kind, schema: SchemaRef) -> Self {
        Self {
            maps: (kind == Kind::Maps).then(|| MapColumns::declared(&schema)),
            kind,
            schema,
            by_columns: false,
            clock: None,
            exposure: None,
            smoothing: Smoothing::default(),
            carried: BTreeSet::new(),
            traces: None,
            image: None,
            wavelengths: Vec::new(),
            frame_count: None,
            start_utc: None,
            live: false,
            lossless: false,
            quantities: BTreeMap::new(),
        }
    }

    /// The header of other records, made from this edge's.
    pub fn derive(&self, kind: Kind, schema: SchemaRef) -> Self {
        let Self { schema, maps, .. } = Self::new(kind, schema);
        let mut header = Self { kind, schema, maps, by_columns: false, ..self.clone() };
        // A node that drops columns no longer carries what they held.
        let kept = |field: &arrow_schema::FieldRef| header.schema.index_of(field.name()).is_ok();
        if kind != self.kind || !self.schema.fields().iter().all(kept) {
            header.carried.clear();
        }
        header.traces.take_if(|_| kind != Kind::Traces);
        header
    }

    /// Whether the records have these further columns.
    pub fn carries(&self, columns: Carried) -> bool {
        self.carried.contains(&columns)
    }

    /// The unit of the images' or the traces' values.
    pub fn unit(&self) -> &str {
        self.image.as_ref().map_or("counts", |image| &image.unit)
    }

    /// A quantity by name.
    pub fn quantity(&self, name: &str) -> Option<Measured> {
        self.quantities.get(name).copied()
    }
}
