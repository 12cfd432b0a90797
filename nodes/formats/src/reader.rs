//! What every format of recording offers.

use std::path::Path;

use arrow_buffer::Buffer;

use crate::{Axes, Conditions, FormatError, SampleType};

/// The most pixels in one frame: 8192 × 8192, well above any infrared camera's.
pub const MAX_FRAME_PIXELS: u64 = 1 << 26;

/// An open recording, which is read from its first frame to its last.
pub trait FrameReader: Send {
    /// What is known before any frame is read.
    fn description(&self) -> &Description;

    /// Makes it give the values that the stored ones stand for, where the file scales them or marks
    /// some as missing. The description tells.
    fn unpack(&mut self) {}

    /// The same, and temperatures in place of counts if the file says how. It fails if what the file
    /// says is absurd.
    fn give_kelvin(&mut self) -> Result<(), FormatError> {
        self.unpack();
        Ok(())
    }

    /// Makes it give each frame column by column if it is stored so, which spares a copy, and says
    /// whether it does.
    fn give_columns(&mut self) -> bool {
        false
    }

    /// Makes `frame` the next that is read, or gives false if the format can only be read in order.
    ///
    /// Whoever seeks may keep the reader idle for long, so from then on it holds back no writer.
    fn seek(&mut self, _frame: u64) -> Result<bool, FormatError> {
        Ok(false)
    }

    /// The next frames, at least one and at most `frames`, or `None` at the end.
    ///
    /// They lie one after another, row by row, in the stored type, aligned for it and in the
    /// processor's byte order. What the user should know, such as an early end, goes to `warnings`.
    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError>;
}

/// What a recording says of when its frames were taken.
#[derive(Debug, Clone, PartialEq)]
pub enum Clock {
    /// Nothing.
    Unknown,
    /// Frames per second.
    Rate(f64),
    /// Each frame's time in seconds since the first, increasing.
    Times(Vec<f64>),
}

impl Clock {
    /// Frames per second, from the first frame to the last.
    pub fn mean_rate(&self) -> Option<f64> {
        match self {
            Self::Rate(rate) => Some(*rate),
            Self::Times(times) if times.len() > 1 => {
                Some((times.len() - 1) as f64 / times[times.len() - 1])
            }
            _ => None,
        }
    }
}

/// What a recording says of itself.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The format's short name.
    pub format: &'static str,
    /// Rows.
    pub height: usize,
    /// Columns.
    pub width: usize,
    /// The type of a stored pixel.
    pub sample: SampleType,
    /// The whole frames that a file holds, or that a stream announces.
    pub frame_count: Option<u64>,
    /// Whether the recording was once longer than `frame_count`.
    pub cut_off: bool,
    /// Each frame's place among those that were taken, where damaged ones are left out between.
    pub places: Option<Vec<u64>>,
    /// What turns a FLIR file's counts into temperatures.
    pub conditions: Option<Conditions>,
    /// Whether the stored values are temperatures in kelvin.
    pub kelvin: bool,
    /// The unit of the stored values, where the file names one: `degC`, `K`, `mK`, `deg`, …
    pub unit: Option<String>,
    /// The array that is read, in a file that can hold several.
    pub dataset: Option<String>,
    /// The axes of that array, as stated or inferred.
    pub axes: Option<Axes>,
    /// The frequency of the lock-in that made this map, in hertz.
    pub frequency: Option<f64>,
    /// When the frames were taken.
    pub clock: Clock,
    /// When the first frame was taken, in microseconds since 1970 (UTC).
    pub start_utc: Option<i64>,
    /// The same in microseconds on the camera's own clock, by which several files are joined.
    pub first_stamp: Option<i64>,
    /// The exposure of a frame, in seconds.
    pub exposure: Option<f64>,
    /// The size of a pixel on the sample, in metres.
    pub pixel: Option<f64>,
    /// Whether no camera took it.
    pub simulated: bool,
    /// What was amiss on opening. Each names the file.
    pub warnings: Vec<String>,
    /// What was inferred on opening.
    pub notes: Vec<String>,
}

impl Description {
    /// Frames of a shape that a file claims. Every reader starts here, before it allocates.
    pub fn try_new(
        path: &Path,
        format: &'static str,
        (height, width): (u64, u64),
        sample: SampleType,
    ) -> Result<Self, FormatError> {
        if !(1..=MAX_FRAME_PIXELS).contains(&height.saturating_mul(width)) {
            return Err(FormatError::new(
                path,
                format!("its frames are said to have {height} rows and {width} columns"),
                format!("a frame must have from 1 to {MAX_FRAME_PIXELS} pixels"),
            ));
        }
        Ok(Self {
            format,
            height: height as usize,
            width: width as usize,
            sample,
            frame_count: None,
            cut_off: false,
            places: None,
            conditions: None,
            kelvin: false,
            unit: None,
            dataset: None,
            axes: None,
            frequency: None,
            clock: Clock::Unknown,
            start_utc: None,
            first_stamp: None,
            exposure: None,
            pixel: None,
            simulated: false,
            warnings: Vec::new(),
            notes: Vec::new(),
        })
    }

    /// Bytes in one stored frame.
    pub fn frame_bytes(&self) -> usize {
        self.height * self.width * self.sample.size()
    }

    /// The warnings, and one more if the pixels have only 8 bits, which suits a mask but no camera.
    pub fn warnings_as_recording(&self, path: &Path) -> Vec<String> {
        let coarse = (self.sample.size() == 1).then(|| {
            format!(
                "{}: its pixels have 8 bits, so they are probably scaled for display; use the \
                 camera's own values if you have them",
                path.display()
            )
        });
        self.warnings.iter().cloned().chain(coarse).collect()
    }

    /// Notes the `places` of the frames that are whole, if any between them is not.
    pub(crate) fn keep_places(&mut self, path: &Path, places: Vec<u64>) {
        let Some(first) = (0..).zip(&places).find(|(own, place)| own != *place) else { return };
        let lost = places[places.len() - 1] + 1 - places.len() as u64;
        self.warnings.push(format!(
            "{}: damaged frames are left out: {lost}, from frame {} on",
            path.display(),
            first.0
        ));
        if let Clock::Rate(rate) = self.clock {
            let time = |place: &u64| (place - places[0]) as f64 / rate;
            self.clock = Clock::Times(places.iter().map(time).collect());
        }
        self.places = Some(places);
    }

    /// Notes that the file holds `whole` frames and was meant to hold more.
    pub(crate) fn cut(
        &mut self,
        path: &Path,
        whole: u64,
        of: Option<u64>,
    ) -> Result<(), FormatError> {
        self.warnings.push(cut_off(path, whole, of)?);
        self.frame_count = Some(whole);
        self.cut_off = true;
        Ok(())
    }
}

/// The warning for a recording that ends after `whole` frames, or the error if that is none.
pub(crate) fn cut_off(path: &Path, whole: u64, of: Option<u64>) -> Result<String, FormatError> {
    if whole == 0 {
        return Err(FormatError::damaged(path, "it is cut off before the end of its first frame"));
    }
    let frames = match of {
        Some(claimed) => format!("{whole} of its {claimed} frames"),
        None if whole == 1 => "its first frame".into(),
        None => format!("{whole} whole frames"),
    };
    Ok(format!("{}: it is cut off after {frames}, and is read that far", path.display()))
}
