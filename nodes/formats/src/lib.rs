//! Readers of camera files and of the tables that users save.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable.
//!
//! A format is one file, which implements [`FrameReader`], and one line in `recognise.rs`.

mod error;
mod flir;
mod folder;
mod io;
pub mod jcamp;
pub mod material;
pub mod npy;
mod ptw;
pub mod raw;
mod reader;
mod recognise;
mod sample;
mod sfmov;
pub mod spectra;
mod stamps;
pub mod table;
pub mod text;
mod tiff;
mod workbook;

pub use error::FormatError;
pub use io::is_stream;
pub use reader::{Clock, Description, FrameReader, MAX_FRAME_PIXELS};
pub use recognise::open;
pub use sample::{ByteOrder, SampleType};
