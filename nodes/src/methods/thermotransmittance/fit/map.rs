//! The beam's relative modulation, and the temperature that it stands for.

use arrow_array::RecordBatch;
use arrow_schema::ArrowError;
use rayon::prelude::*;
use thermopipe_physics::methods::thermotransmittance::{Images, Wafer, lit_level};
use thermopipe_schemas::results::Measurement;
use thermopipe_schemas::{Code, Flag};
use thermopipe_schemas::{Header, field_with_unit, maps};

const COLUMNS: [(&str, &str); 7] = [
    ("amplitude", "1"),
    ("phase", "deg"),
    ("temperature_amplitude", "K"),
    ("temperature_phase", "deg"),
    ("amplitude_uncertainty", "1"),
    ("phase_uncertainty", "deg"),
    ("temperature_amplitude_uncertainty", "K"),
];

pub struct Map {
    node: String,
    header: Header,
}

impl Map {
    pub fn new(node: &str, beam: &Header) -> Self {
        let values = COLUMNS.map(|(name, unit)| field_with_unit(name, unit, true));
        let header = maps::header(beam, values.into_iter().chain(Flag::fields()));
        Self { node: node.into(), header }
    }

    pub fn header(&self) -> &Header {
        &self.header
    }

    /// `beam` is the lock-in's map, from which `images` were read.
    pub fn batch(
        &self,
        beam: &maps::Map,
        images: &Images,
        wafer: &Wafer,
        kappa: &Measurement,
    ) -> Result<RecordBatch, ArrowError> {
        let (shape, level) = (images.shape, lit_level(&images.mean));
        let own = beam.flags();
        let flag = |pixel: usize| match images.mean[pixel] {
            _ if wafer.rim.rho(shape.point(pixel)) > 1.0 => Flag::none(Code::OutsideRim),
            mean if mean.is_nan() => own[pixel].and(Flag { measured: false, ..Flag::OK }),
            mean if mean <= level => Flag::none(Code::NoBeam),
            _ => Flag { codes: own[pixel].codes.without(Code::WithinNoise.into()), measured: true },
        };
        let mut flags: Vec<_> = (0..shape.pixel_count()).into_par_iter().map(flag).collect();
        wafer
            .outliers
            .iter()
            .for_each(|&pixel| flags[pixel] = flags[pixel].and(Flag::warn(Code::Outlier)));

        let (amplitude, phase) = (beam.image("amplitude")?, beam.image("phase")?);
        let amplitude_noise = beam.image("amplitude_uncertainty")?;
        let phase_noise = beam.image("phase_uncertainty")?;
        let size = kappa.value().map_or(f64::NAN, f64::abs);
        let share = kappa.uncertainty().unwrap_or(f64::NAN) / size;
        let values = |pixel: usize| {
            let relative = amplitude[pixel] / images.mean[pixel];
            let noise = amplitude_noise[pixel] / images.mean[pixel];
            let lead = phase[pixel] - wafer.rim_phase.to_degrees();
            let from_rim = lead - 360.0 * ((lead - 180.0) / 360.0).ceil();
            let spread = (noise.powi(2) + (relative * share).powi(2)).sqrt() / size;
            [relative, phase[pixel], relative / size, from_rim, noise, phase_noise[pixel], spread]
        };
        let column = |column: usize| {
            let pixels = flags.iter().enumerate();
            maps::values(
                pixels.map(|(at, it)| if it.measured { values(at)[column] } else { f64::NAN }),
            )
        };
        let mut columns: Vec<_> = (0..COLUMNS.len()).into_par_iter().map(column).collect();
        columns.extend(Flag::columns(&flags));
        maps::batch(&self.header.schema, &self.node, None, (shape.height, shape.width), columns)
    }
}
