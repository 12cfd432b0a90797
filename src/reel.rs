//! Images in a row, for a person to look at: a recording, stored frames, or a column of maps.

pub mod facts;
pub mod findings;
mod frames;
mod maps;
mod recording;
mod rows;
pub mod still;

use thermopipe_nodes::formats::FormatError;
use thermopipe_nodes::{Frame, Refusal, Shape};
use thermopipe_schemas::figures::Axis;

pub use self::frames::FrameRows;
pub use self::maps::MapRows;
pub use self::recording::Film;
pub use self::rows::Rows;
use crate::store::StoreError;

/// Why there is no image, in words for the user.
#[derive(Debug, thiserror::Error)]
pub enum ReelError {
    #[error(transparent)]
    Format(#[from] FormatError),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("its rows cannot be read: {0}")]
    Arrow(#[from] arrow_schema::ArrowError),
    #[error("it holds no image")]
    Empty,
    #[error("there is no image {0}; they are counted from 0")]
    NoSuchImage(usize),
    #[error("its `row` and `col` lie outside any image")]
    Misplaced,
}

/// What is known of a reel before an image is read.
#[derive(Debug, Clone)]
pub struct About {
    pub shape: Shape,
    /// What the pixels measure.
    pub quantity: Axis,
    /// What tells the images apart, and each one's place along that.
    pub along: Axis,
    pub places: Vec<f64>,
    /// The id of each image's part, if it is of parts.
    pub parts: Vec<String>,
    /// In metres.
    pub pixel: Option<f64>,
    /// Whether they are a camera's frames, and no maps.
    pub is_frames: bool,
    pub simulated: bool,
}

impl About {
    /// Of frames in `unit`, which have their `times` or else only their numbers.
    fn frames(shape: Shape, unit: &str, count: usize, times: Option<Vec<f64>>) -> Self {
        Self {
            shape,
            quantity: Axis::new(if unit == "K" { "temperature" } else { "signal" }, unit),
            along: if times.is_some() { Axis::new("time", "s") } else { Axis::new("frame", "1") },
            places: times.unwrap_or_else(|| (0..count).map(|frame| frame as f64).collect()),
            parts: Vec::new(),
            pixel: None,
            is_frames: true,
            simulated: false,
        }
    }

    /// Whether the places are seconds.
    pub fn is_timed(&self) -> bool {
        self.along.name == "time"
    }
}

/// Any number of threads may read it at once.
pub trait Reel: Send + Sync {
    fn about(&self) -> &About;

    /// Row by row, with NaN for no value.
    fn image(&self, index: usize) -> Result<Vec<f32>, ReelError>;

    /// Hands each image to `take`, in order and for as long as that wants more.
    fn pass(&self, take: &mut dyn FnMut(&Frame) -> bool) -> Result<(), ReelError>;
}
