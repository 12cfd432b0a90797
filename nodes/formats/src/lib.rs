//! Readers of camera files and of the tables that users save.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable.
//!
//! A format is one file, which implements [`FrameReader`], and one line in `recognise.rs`.

mod arrays;
mod ascii;
mod calibration;
mod chosen;
mod error;
pub mod export;
pub mod fence;
mod flir;
mod hcc;
mod hdf5;
mod io;
mod irb;
pub mod jcamp;
mod mat;
pub mod material;
pub mod npy;
mod npz;
mod png;
mod ptw;
pub mod raw;
mod reader;
mod recognise;
mod sample;
mod series;
mod sfmov;
pub mod shots;
pub mod spectra;
mod stamps;
pub mod table;
pub mod text;
mod tiff;
mod unread;
mod workbook;
pub mod yaml;

pub use arrays::Axes;
pub use error::FormatError;
pub use flir::{Conditions, Planck};
pub use io::{Pool, is_stream};
pub use reader::{Clock, Description, FrameReader, MAX_FRAME_PIXELS};
pub use recognise::{Request, open, open_all};
pub use sample::{ByteOrder, SampleType};
pub use series::{in_natural_order, matching_files};
