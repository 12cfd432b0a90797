//! What stored values stand for, in the formats whose files say so.

use arrow_buffer::Buffer;

use crate::{Description, FormatError, FrameReader, SampleType};

const ZERO_CELSIUS: f64 = 273.15;

/// How one value becomes another.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Scale {
    /// The value for each whole count.
    Table(Vec<f32>),
    /// Each frame's gain and offset.
    PerFrame(Vec<(f64, f64)>),
    /// The coefficients, from the constant up.
    Polynomial(Vec<f64>),
}

impl Scale {
    pub fn linear(gain: f64, offset: f64) -> Self {
        Self::Polynomial(vec![offset, gain])
    }

    /// From a unit of temperature, as files write it, to kelvin.
    pub fn of_unit(unit: &str) -> Option<Self> {
        let unit = unit.to_lowercase();
        let bare = ["degrees", "degree", "deg"].iter().find_map(|word| unit.strip_prefix(word));
        match bare.unwrap_or(&unit).trim_matches([' ', '°', '_']) {
            "k" | "kelvin" => Some(Self::linear(1.0, 0.0)),
            "c" | "celsius" => Some(Self::linear(1.0, ZERO_CELSIUS)),
            "f" | "fahrenheit" => Some(Self::linear(1.0 / 1.8, ZERO_CELSIUS - 32.0 / 1.8)),
            _ => None,
        }
    }

    pub fn apply(&self, frame: usize, values: &mut [f64]) {
        let mut line = |gain: f64, offset: f64| {
            values.iter_mut().for_each(|value| *value = gain * *value + offset);
        };
        match self {
            Self::PerFrame(lines) => line(lines[frame].0, lines[frame].1),
            Self::Polynomial(terms) if terms.len() == 2 => line(terms[1], terms[0]),
            Self::Polynomial(terms) => values.iter_mut().for_each(|value| {
                *value = terms.iter().rev().fold(0.0, |sum, term| sum * *value + term);
            }),
            Self::Table(table) => values.iter_mut().for_each(|value| {
                let entry = table.get(*value as usize).filter(|_| !value.is_nan());
                *value = entry.map_or(f64::NAN, |entry| f64::from(*entry));
            }),
        }
    }
}

/// What a file says of its stored values.
#[derive(Debug, Clone, Default)]
pub(crate) struct Calibration {
    /// The lowest and the highest of each range of values that mark a pixel as missing.
    pub marks: Vec<(f64, f64)>,
    /// From the stored values to those that they stand for.
    pub packing: Option<Scale>,
    /// From those to kelvin.
    pub kelvin: Option<Scale>,
}

impl Calibration {
    /// Lets `reader` apply it when it is asked to.
    pub fn offered(mut self, reader: Box<dyn FrameReader>) -> Box<dyn FrameReader> {
        let identity = Scale::linear(1.0, 0.0);
        self.packing.take_if(|scale| *scale == identity);
        let is_packed = self.packing.is_some() || !self.marks.is_empty();
        if !is_packed && self.kelvin.is_none() {
            return reader;
        }
        let mut description = reader.description().clone();
        let is_kelvin = self.kelvin == Some(identity);
        description.kelvin = is_kelvin && self.packing.is_none();
        let steps = Vec::new();
        Box::new(Calibrated {
            reader,
            description,
            left: self,
            is_kelvin,
            marks: None,
            steps,
            next: 0,
        })
    }
}

struct Calibrated {
    reader: Box<dyn FrameReader>,
    description: Description,
    /// What has not been asked for.
    left: Calibration,
    /// Whether the values are kelvin once they are unpacked.
    is_kelvin: bool,
    /// `None` while the stored values are passed on.
    marks: Option<Vec<(f64, f64)>>,
    steps: Vec<Scale>,
    next: usize,
}

impl Calibrated {
    fn convert(&mut self, step: Option<Scale>) {
        self.marks.get_or_insert_default().append(&mut self.left.marks);
        self.steps.extend(step);
        let stored = self.reader.description().sample;
        let is_narrow = stored.size() <= 2 || stored == SampleType::F32;
        self.description.sample = if is_narrow { SampleType::F32 } else { SampleType::F64 };
    }
}

impl FrameReader for Calibrated {
    fn description(&self) -> &Description {
        &self.description
    }

    fn unpack(&mut self) {
        if self.left.packing.is_some() || !self.left.marks.is_empty() {
            let packing = self.left.packing.take();
            self.convert(packing);
            self.description.kelvin = self.is_kelvin;
        }
    }

    fn give_kelvin(&mut self) -> Result<(), FormatError> {
        self.unpack();
        if let Some(scale) = self.left.kelvin.take().filter(|_| !self.is_kelvin) {
            self.convert(Some(scale));
            self.description.kelvin = true;
        }
        Ok(())
    }

    fn seek(&mut self, frame: u64) -> Result<bool, FormatError> {
        let has_moved = self.reader.seek(frame)?;
        if has_moved {
            self.next = frame as usize;
        }
        Ok(has_moved)
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        let read = self.reader.read(frames, warnings)?;
        let (Some(stored), Some(marks)) = (&read, &self.marks) else { return Ok(read) };
        let (described, mut narrow, mut wide) = (self.reader.description(), Vec::new(), Vec::new());
        for frame in stored.chunks(described.frame_bytes()) {
            let mut values = described.sample.to_f64(frame);
            for &(low, high) in marks {
                let mark =
                    |value: f64| if (low..=high).contains(&value) { f64::NAN } else { value };
                values.iter_mut().for_each(|value| *value = mark(*value));
            }
            self.steps.iter().for_each(|step| step.apply(self.next, &mut values));
            self.next += 1;
            match self.description.sample {
                SampleType::F32 => narrow.extend(values.into_iter().map(|value| value as f32)),
                _ => wide.append(&mut values),
            }
        }
        Ok(Some(if wide.is_empty() { Buffer::from_vec(narrow) } else { Buffer::from_vec(wide) }))
    }
}
