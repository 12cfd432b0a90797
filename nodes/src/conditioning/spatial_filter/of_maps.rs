//! A filter across maps, with their uncertainties and their doubts.

use std::sync::Arc;

use arrow_array::{RecordBatch, StringArray};
use arrow_schema::ArrowError;
use thermopipe_physics::imaging::filter::{SpaceFilter, boxcar};
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_schemas::maps::{self, Map, MapColumns};
use thermopipe_schemas::{Code, Codes, Doubt, Header, doubts};

use crate::conditioning::maps::SIGNIFICANT;
use crate::{Input, Node, NodeError, Outputs, Refusal};

pub(super) struct MapFilter {
    node: String,
    columns: MapColumns,
    filter: SpaceFilter,
    shape: Shape,
    /// How many of the input's pixels share their noise.
    sharing: f64,
}

impl MapFilter {
    pub fn new(
        node: &str,
        input: &Header,
        filter: SpaceFilter,
        shape: Shape,
    ) -> Result<Self, Refusal> {
        let columns = input.maps.clone().unwrap_or_default();
        if columns.waves.is_some_and(|waves| waves.by_distance) {
            return Err(Refusal::new(
                "its waves are those of single sensors, and no image",
                "leave the filter out",
            )
            .at("input"));
        }
        Ok(Self {
            node: node.into(),
            columns,
            filter,
            shape,
            sharing: input.smoothing.pixels_sharing_noise,
        })
    }

    fn smooth(&self, image: impl IntoIterator<Item = f64>) -> Vec<f64> {
        self.filter.image(&Vec::from_iter(image), self.shape)
    }

    /// Vectors are filtered by their components, so that 179° and −179° do not make 0°.
    fn smooth_polar(&self, lengths: &[f64], angles: &[f64]) -> [Vec<f64>; 2] {
        let component = |of: fn(f64) -> f64| {
            self.smooth(
                lengths.iter().zip(angles).map(|(length, angle)| length * of(angle.to_radians())),
            )
        };
        let (x, y) = (component(f64::cos), component(f64::sin));
        let polar = x.iter().zip(&y).map(|(x, y)| (x.hypot(*y), y.atan2(*x).to_degrees()));
        let (lengths, angles) = polar.unzip();
        [lengths, angles]
    }

    /// The filtered images by name. An uncertainty may hold an error that all pixels share, so it
    /// does not shrink; that of a wave states what they share, and the rest does.
    fn images(&self, map: &Map) -> Result<Vec<(String, Vec<f64>)>, ArrowError> {
        let mut images = Vec::new();
        for value in &self.columns.values {
            let own = map.image(&value.name)?;
            if let Some(name) = &value.uncertainty {
                let present = map
                    .image(name)?
                    .into_iter()
                    .zip(&own)
                    .map(|(uncertainty, value)| uncertainty + 0.0 * value);
                images.push((name.clone(), self.smooth(present)));
            }
            images.push((
                value.name.clone(),
                if value.unit == "deg" {
                    let [_, angles] = self.smooth_polar(&vec![1.0; own.len()], &own);
                    angles
                        .iter()
                        .zip(&own)
                        .map(|(angle, own)| angle + 360.0 * ((own - angle) / 360.0).round())
                        .collect()
                } else {
                    self.smooth(own)
                },
            ));
        }
        if self.columns.waves.is_some() {
            let [amplitudes, phases] =
                self.smooth_polar(&map.image("amplitude")?, &map.image("phase")?);
            if let Some((_, bound)) = images.iter().find(|image| image.0 == "amplitude_uncertainty")
            {
                let variances: Vec<f64> = map
                    .image("amplitude_uncertainty")?
                    .iter()
                    .map(|noise| noise * noise * self.sharing)
                    .collect();
                let noise = self.filter.variance(&variances, self.shape).into_iter().zip(bound);
                let noise: Vec<f64> = noise
                    .map(|(variance, bound)| variance.sqrt().min(*bound) + 0.0 * bound)
                    .collect();
                let shared = map.shared_errors();
                let (noise, of_phase): (Vec<f64>, Vec<f64>) = (noise.iter().zip(&amplitudes))
                    .map(|(own, &size)| {
                        let of_phase = (own / size).to_degrees().hypot(shared.of("phase", size));
                        (own.hypot(shared.of("amplitude", size)), of_phase)
                    })
                    .unzip();
                images.extend([
                    ("phase_uncertainty".into(), of_phase),
                    ("amplitude_uncertainty".into(), noise),
                ]);
            }
            images.extend([("amplitude".into(), amplitudes), ("phase".into(), phases)]);
        }
        Ok(images)
    }

    /// For each pixel, the doubts of the others that have gone into it.
    fn inherited(&self, map: &Map) -> Vec<Codes> {
        let (flags, window) =
            (map.flags(), SpaceFilter::weighted(&boxcar((2 * self.filter.radius() + 1) as f64)));
        let all = flags
            .iter()
            .filter(|flag| flag.measured)
            .fold(Codes::NONE, |all, flag| all | flag.codes);
        let mut inherited = vec![Codes::NONE; flags.len()];
        for code in all.without(Code::WithinNoise.into()).iter() {
            let marks: Vec<f64> = flags
                .iter()
                .map(|flag| f64::from(flag.measured && flag.codes.contains(code)))
                .collect();
            let reached = inherited.iter_mut().zip(window.image(&marks, self.shape)).zip(&flags);
            reached
                .filter(|((_, share), flag)| *share > 0.0 && flag.measured)
                .for_each(|((codes, _), _)| *codes = *codes | code.into());
        }
        inherited
    }

    fn filtered(&self, map: &Map) -> Result<RecordBatch, ArrowError> {
        let (schema, mut columns) = (map.batch().schema(), map.batch().columns().to_vec());
        let images = self.images(map)?;
        let last = |name: &str| {
            images
                .iter()
                .rfind(|image| image.0 == name)
                .map(|image| &image.1)
                .filter(|_| self.columns.waves.is_some())
        };
        let waves = last("amplitude").zip(last("amplitude_uncertainty"));
        for (name, image) in &images {
            if let Ok(place) = schema.index_of(name) {
                columns[place] = maps::values(image.iter().copied());
            }
        }
        if let Ok(place) = schema.index_of("node") {
            columns[place] =
                Arc::new(StringArray::new_repeated(&self.node, self.shape.pixel_count()));
        }
        let inherited = self.inherited(map);
        doubts::rewritten(&RecordBatch::try_new(schema, columns)?, |pixel, own| {
            let stands_out = waves
                .is_some_and(|(amplitudes, noise)| amplitudes[pixel] > SIGNIFICANT * noise[pixel]);
            let own = own.and_then(|own| {
                if stands_out { own.without(Code::WithinNoise.into()) } else { Some(own) }
            });
            let new = inherited[pixel].without(own.as_ref().map_or(Codes::NONE, Doubt::codes));
            Doubt::merged(own.into_iter().chain(Doubt::read(new, "")))
        })
    }
}

impl Node for MapFilter {
    fn maps(&mut self, _: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        for map in &maps {
            out.send(self.filtered(map)?);
        }
        Ok(())
    }
}
