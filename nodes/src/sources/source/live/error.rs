//! Why live frames are passed over, or a camera cannot be used. None of it ends the run.

use arrow_schema::{ArrowError, DataType};
use thermopipe_formats::MAX_FRAME_PIXELS;

#[derive(Debug, thiserror::Error)]
pub(super) enum BadInput {
    #[error("a message is damaged")]
    Damaged,
    #[error("a message cannot be read: {0}")]
    Unreadable(#[from] ArrowError),
    #[error("the stream has another byte order; send it little-endian")]
    ByteOrder,
    #[error("the stream lacks its schema; begin a new one")]
    NoSchema,
    #[error("the stream is compressed; send it as it is")]
    Compressed,
    #[error(
        "the stream holds no frames; send a column `pixels` of fixed-shape tensors, each of rows \
         and columns, and not permuted"
    )]
    NoFrames,
    #[error("a frame has more than {MAX_FRAME_PIXELS} pixels; send smaller ones")]
    TooLarge,
    #[error("the pixels are null, or not numbers")]
    NotNumbers,
    #[error("`{0}`: {1}")]
    Column(&'static str, ArrowError),
    #[error("`time` is {0}; send seconds as floats, or timestamps")]
    TimeType(DataType),
    #[error("a frame's time is not a number")]
    TimeNotFinite,
    #[error("the frames have no times; state the `frame_rate`")]
    NoTimes,
    #[error("the frames have no column `travel`, which `encoder: input` needs")]
    NoTravel,
    #[error(
        "the frames have {} rows of {} pixels, and the run was planned for {} of {}; set the \
         camera back, or restart the run",
        sent.0, sent.1, planned.0, planned.1
    )]
    OtherShape { sent: (usize, usize), planned: (usize, usize) },
    #[error("the pixels are {sent}, and the run was planned for {planned}")]
    OtherType { sent: DataType, planned: DataType },
    #[error(
        "the frames have 8 bits, which are usually scaled for a display; send the camera's deepest \
         format or, if these are linear, set `linear` to true"
    )]
    ForDisplay,
    #[error("its pixel format is {0:#x}; add ?PixelFormat=Mono16")]
    PixelFormat(u32),
    #[error("a frame lacks some of its {height} rows of {width} pixels")]
    CutOff { height: usize, width: usize },
}

#[derive(Debug, thiserror::Error)]
pub(super) enum CameraError {
    /// In the words of Aravis.
    #[error("{0}")]
    Driver(String),
    #[error("no camera is found")]
    NotFound,
    #[error("a frame has {0} bytes; lower its Width and Height")]
    TooLarge(usize),
    #[error("it gives no stream")]
    NoStream,
    #[error("it sends nothing")]
    Silent,
    #[error("its frames come broken; check the cable and the MTU")]
    Broken,
}
