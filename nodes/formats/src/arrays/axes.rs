//! Which axis of an array is which.

use std::fmt;
use std::str::FromStr;

/// Rows and columns of common detectors and of their usual windows.
const SENSORS: [[u64; 2]; 16] = [
    [60, 80],
    [64, 80],
    [120, 160],
    [128, 160],
    [192, 256],
    [240, 320],
    [256, 320],
    [256, 336],
    [288, 382],
    [288, 384],
    [348, 464],
    [480, 640],
    [512, 640],
    [768, 1024],
    [720, 1280],
    [1024, 1280],
];
/// No infrared detector has a longer side.
const LONGEST_SIDE: u64 = 4096;

/// One axis of a recording.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Axis {
    Frame,
    Row,
    Col,
}

/// The three axes of an array, each once.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Axes([Axis; 3]);

impl Axes {
    /// As NumPy's users keep a recording.
    pub const FRAME_FIRST: Self = Self([Axis::Frame, Axis::Row, Axis::Col]);
    /// As MATLAB's users keep one.
    pub const FRAME_LAST: Self = Self([Axis::Row, Axis::Col, Axis::Frame]);

    /// The places of frame, row and column.
    pub(crate) fn places(self) -> [usize; 3] {
        Self::FRAME_FIRST.0.map(|axis| self.0.iter().position(|&own| own == axis).unwrap_or(0))
    }

    /// The axes of an array of `shape`, and the reason. `times` are the lengths of its lists of times.
    pub(crate) fn infer(shape: [u64; 3], times: &[u64], usual: Self) -> (Self, &'static str) {
        let other = if usual == Self::FRAME_FIRST { Self::FRAME_LAST } else { Self::FRAME_FIRST };
        let sizes = |axes: Self| axes.places().map(|place| shape[place]);
        let clues: [(&dyn Fn([u64; 3]) -> bool, _); 3] = [
            (&|[frames, ..]| times.contains(&frames), "that matches its list of times"),
            (&|[_, rows, cols]| SENSORS.contains(&[rows, cols]), "that is a detector's size"),
            (&|[_, rows, cols]| rows.max(cols) <= LONGEST_SIDE, "no detector is that long"),
        ];
        for (holds, reason) in clues {
            match (holds(sizes(usual)), holds(sizes(other))) {
                (true, false) => return (usual, reason),
                (false, true) => return (other, reason),
                _ => {}
            }
        }
        (usual, "that is usual in this format")
    }
}

/// Why a text is no [`Axes`].
#[derive(Debug, thiserror::Error)]
#[error("name each axis once, in the array's order, such as `row,col,frame`")]
pub struct NotAxes;

impl FromStr for Axes {
    type Err = NotAxes;

    fn from_str(text: &str) -> Result<Self, NotAxes> {
        let axis = |word: &str| match word.to_lowercase().trim_end_matches('s') {
            "frame" | "time" | "t" => Some(Axis::Frame),
            "row" | "y" => Some(Axis::Row),
            "col" | "column" | "x" => Some(Axis::Col),
            _ => None,
        };
        let words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        match words.map(axis).collect::<Option<Vec<_>>>().as_deref() {
            Some(&[a, b, c]) if a != b && b != c && a != c => Ok(Self([a, b, c])),
            _ => Err(NotAxes),
        }
    }
}

impl fmt::Display for Axes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.map(|axis| ["frame", "row", "col"][axis as usize]).join(","))
    }
}
