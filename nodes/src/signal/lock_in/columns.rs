//! The columns of a lock-in's maps.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, StringArray};
use arrow_schema::{ArrowError, DataType, Field};
use num_complex::Complex64;
use rayon::prelude::*;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::lock_in::{Flaw, PolarMap, Reading, Verdict};
use thermopipe_schemas::maps::{
    self, DISTANCE, MEASURED_FREQUENCY, MEASURED_FREQUENCY_UNCERTAINTY, Map, SHARED_ERRORS,
    SharedErrors, WaveColumns,
};
use thermopipe_schemas::traces::Channel;
use thermopipe_schemas::{Code, Flag, Header, Measured, field_with_unit};

use crate::conditioning::maps::SIGNIFICANT;

/// The fewest pixels in one thread's task.
const TASK: usize = 1 << 14;

/// The flag of a pixel without a value.
pub fn flag_of(flaw: Flaw) -> Flag {
    Flag::none(match flaw {
        Flaw::NotFinite => Code::NotANumber,
        Flaw::Saturated => Code::Saturated,
    })
}

/// Each pixel's amplitude·exp(i·phase).
pub fn waves(map: &Map) -> Result<Vec<Complex64>, ArrowError> {
    let pixels = map.image("amplitude")?.into_par_iter().zip(map.image("phase")?);
    Ok(pixels.map(|(size, phase)| Complex64::from_polar(size, phase.to_radians())).collect())
}

/// One tone's images, as they were before any smoothing.
pub(super) struct ToneMap {
    pub images: PolarMap,
    pub flags: Vec<Flag>,
    pub shared: SharedErrors,
}

impl ToneMap {
    /// `colour` is the noise's power at the tone over its mean, and `gain` what is left of the tone.
    pub fn new(reading: &Reading, tone: usize, colour: f64, gain: f64) -> Self {
        let mut images = reading.maps.polar(tone, colour);
        if gain != 1.0 {
            let sizes = images.amplitude.iter_mut().chain(&mut images.amplitude_uncertainty);
            sizes.for_each(|size| *size /= gain);
        }
        let Verdict { modulated, overshadowed, slip, .. } = reading.verdicts[tone];
        let is_lost = slip.is_some_and(|slip| !slip.is_followed());
        if is_lost {
            let PolarMap { amplitude, phase, amplitude_uncertainty, phase_uncertainty, .. } =
                &mut images;
            for image in [amplitude, phase, amplitude_uncertainty, phase_uncertainty] {
                image.fill(f64::NAN);
            }
        }
        let correction = reading.maps.correction(tone);
        let shared = SharedErrors {
            noise: reading.maps.shared_noise(tone) / gain,
            gain: correction.gain_uncertainty,
            phase: correction.phase_uncertainty.to_degrees(),
        };
        let is_vibration = slip.is_some_and(|slip| slip.is_vibration);
        let slipped = if is_vibration { Code::Vibration } else { Code::OffFrequency };
        let doubts = [
            (!modulated, Code::WithinNoise),
            (modulated && overshadowed && slip.is_none(), Code::Leakage),
            (slip.is_some(), slipped),
        ];
        let codes = doubts.into_iter().filter(|(holds, _)| *holds).map(|(_, code)| code).collect();
        let flag = |pixel: usize| match reading.maps.flaw(pixel) {
            Some(flaw) => flag_of(flaw),
            None if is_lost => Flag::none(slipped),
            None if images.amplitude[pixel]
                <= SIGNIFICANT * images.amplitude_uncertainty[pixel] =>
            {
                Flag::warn(Code::WithinNoise)
            }
            None => Flag { codes, measured: true },
        };
        Self {
            flags: (0..images.mean.len()).into_par_iter().with_min_len(TASK).map(flag).collect(),
            images,
            shared,
        }
    }
}

pub(super) struct MapWriter {
    node: String,
    pub header: Header,
    shape: Shape,
    /// Whether the frames, and so the images that it is given, lie column by column.
    by_columns: bool,
    /// For traces: the channels' names and, if they have positions, their distances.
    channel_columns: Vec<ArrayRef>,
}

impl MapWriter {
    pub fn new(node: &str, input: &Header, shape: Shape) -> Self {
        let unit = input.unit();
        let mut fields = vec![
            field_with_unit("frequency", "Hz", false),
            field_with_unit("mean", unit, true),
            field_with_unit("amplitude", unit, true),
            field_with_unit("phase", "deg", true),
            field_with_unit("amplitude_uncertainty", unit, true),
            field_with_unit("phase_uncertainty", "deg", true),
        ];
        fields.extend(Flag::fields());
        let measured = [MEASURED_FREQUENCY, MEASURED_FREQUENCY_UNCERTAINTY];
        fields.extend(measured.map(|name| maps::describing(field_with_unit(name, "Hz", true))));
        let shared = SHARED_ERRORS.into_iter().zip([unit, "1", "deg"]);
        fields
            .extend(shared.map(|(name, unit)| maps::describing(field_with_unit(name, unit, true))));
        let channels: &[Channel] = input.traces.as_ref().map_or(&[], |traces| &traces.channels);
        let mut channel_columns: Vec<ArrayRef> = Vec::new();
        if !channels.is_empty() {
            fields.push(Field::new("channel", DataType::Utf8, true));
            channel_columns
                .push(Arc::new(StringArray::from_iter_values(channels.iter().map(|it| &it.name))));
        }
        let by_distance = channels.iter().any(|channel| channel.position.is_some());
        if by_distance {
            fields.push(maps::describing(field_with_unit(DISTANCE, "m", true)));
            channel_columns.push(maps::values(
                channels.iter().map(|it| it.position.map_or(f64::NAN, |at| at.value)),
            ));
        }
        let mut header = maps::header(input, fields);
        header
            .maps
            .iter_mut()
            .for_each(|maps| maps.waves = Some(WaveColumns { after_flash: false, by_distance }));
        Self { node: node.into(), header, shape, by_columns: input.by_columns, channel_columns }
    }

    fn in_rows<T: Copy>(&self, image: Vec<T>) -> Vec<T> {
        if self.by_columns { self.shape.in_rows(&image) } else { image }
    }

    /// The map of one tone. `measured` is its frequency as the data show it.
    pub fn batch(
        &self,
        ToneMap { images, flags, shared }: ToneMap,
        time: Option<f64>,
        frequency: f64,
        measured: Option<Measured>,
    ) -> Result<RecordBatch, ArrowError> {
        let PolarMap { mean, amplitude, phase, amplitude_uncertainty, phase_uncertainty } = images;
        let count = flags.len();
        let repeated = |number: Option<f64>| -> ArrayRef {
            Arc::new(number.map_or_else(
                || Float64Array::new_null(count),
                |it| Float64Array::from_value(it, count),
            ))
        };
        let values = [mean, amplitude, phase, amplitude_uncertainty, phase_uncertainty];
        let mut columns = vec![repeated(Some(frequency))];
        let ((), flags) = rayon::join(
            || {
                columns
                    .par_extend(values.into_par_iter().map(|own| maps::values(self.in_rows(own))))
            },
            || Flag::columns(&self.in_rows(flags)),
        );
        columns.extend(flags);
        columns
            .extend([measured.map(|it| it.value), measured.map(|it| it.uncertainty)].map(repeated));
        let shared = [shared.noise, shared.gain, shared.phase];
        columns.extend(shared.map(|error| repeated((error > 0.0).then_some(error))));
        columns.extend(self.channel_columns.iter().cloned());
        maps::batch(
            &self.header.schema,
            &self.node,
            time,
            (self.shape.height, self.shape.width),
            columns,
        )
    }
}
