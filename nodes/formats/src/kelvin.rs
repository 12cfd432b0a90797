//! Stored values as temperatures, for the formats whose files say how.

use arrow_buffer::Buffer;

use crate::{Description, FormatError, FrameReader, SampleType};

const ZERO_CELSIUS: f64 = 273.15;

/// How a file's values become kelvin.
pub(crate) enum Scale {
    /// The temperature of each 16-bit count.
    Table(Vec<f32>),
    /// Each frame's gain and offset for 16-bit counts, and the highest count that is a temperature.
    PerFrame(Vec<(f32, f32)>, u16),
    /// One gain and offset.
    Linear(f64, f64),
}

impl Scale {
    /// Of a unit of temperature, as files write it.
    pub fn of_unit(unit: &str) -> Option<Self> {
        match unit.to_lowercase().trim_start_matches("deg").trim_matches([' ', '°']) {
            "k" | "kelvin" => Some(Self::Linear(1.0, 0.0)),
            "c" | "celsius" => Some(Self::Linear(1.0, ZERO_CELSIUS)),
            "f" | "fahrenheit" => Some(Self::Linear(1.0 / 1.8, ZERO_CELSIUS - 32.0 / 1.8)),
            _ => None,
        }
    }
}

/// Lets `reader` give kelvin when it is asked to, if there is a `scale`.
pub(crate) fn offered(reader: Box<dyn FrameReader>, scale: Option<Scale>) -> Box<dyn FrameReader> {
    let Some(scale) = scale else { return reader };
    let mut description = reader.description().clone();
    description.kelvin = matches!(scale, Scale::Linear(1.0, 0.0));
    Box::new(Calibrated { reader, description, scale, converts: false, next: 0 })
}

struct Calibrated {
    reader: Box<dyn FrameReader>,
    description: Description,
    scale: Scale,
    converts: bool,
    next: usize,
}

impl FrameReader for Calibrated {
    fn description(&self) -> &Description {
        &self.description
    }

    fn give_kelvin(&mut self) {
        if !self.description.kelvin {
            (self.converts, self.description.kelvin) = (true, true);
            if self.description.sample != SampleType::F64 {
                self.description.sample = SampleType::F32;
            }
        }
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        let stored = match self.reader.read(frames, warnings)? {
            Some(stored) if self.converts => stored,
            other => return Ok(other),
        };
        let Description { height, width, sample, .. } = *self.reader.description();
        Ok(Some(match &self.scale {
            Scale::Table(table) => {
                let kelvin = |&count: &u16| table.get(usize::from(count)).map_or(f32::NAN, |k| *k);
                Buffer::from_vec(stored.typed_data().iter().map(kelvin).collect())
            }
            Scale::PerFrame(lines, highest) => {
                let mut kelvin = Vec::with_capacity(stored.len() / 2);
                for frame in stored.typed_data::<u16>().chunks(height * width) {
                    let (gain, offset) = lines[self.next];
                    self.next += 1;
                    kelvin.extend(frame.iter().map(|count| match count <= highest {
                        true => gain * f32::from(*count) + offset,
                        false => f32::NAN,
                    }));
                }
                Buffer::from_vec(kelvin)
            }
            Scale::Linear(gain, offset) => {
                let kelvin = sample.to_f64(&stored).into_iter().map(|value| gain * value + offset);
                match sample {
                    SampleType::F64 => Buffer::from_vec(kelvin.collect::<Vec<f64>>()),
                    _ => Buffer::from_vec(kelvin.map(|kelvin| kelvin as f32).collect()),
                }
            }
        }))
    }
}
