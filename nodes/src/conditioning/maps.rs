//! What `crop`, `bin`, `mask` and `region-statistics` do to maps.

use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray};
use arrow_schema::ArrowError;
use num_complex::Complex64;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_schemas::maps::{self, Map, MapColumns, ValueColumn};
use thermopipe_schemas::{Code, Flag, Header, Image};

use crate::{Input, Node, NodeError, Outputs, PlanContext, Planned, Refusal};

/// An amplitude of fewer standard uncertainties may be noise, which reaches it once in a hundred.
pub(crate) const SIGNIFICANT: f64 = 3.0;

/// The header of the same maps in another `shape`.
pub fn reshaped(input: &Header, Shape { height, width }: Shape) -> Header {
    let mut header = input.clone();
    header.image = header.image.map(|image| Image { height, width, ..image });
    header
}

/// Plans a node whose maps have, at each pixel, the mean of these `sources` of its input's. A pixel
/// without any is left out.
pub fn plan(
    context: &PlanContext<'_>,
    header: Header,
    sources: Vec<Vec<usize>>,
) -> Result<Planned, Refusal> {
    let image = header.image.as_ref().map_or((0, 0), |image| (image.height, image.width));
    let node = Resample {
        name: context.name().into(),
        pooling: Pooling::of(context.input()?),
        shape: image,
        sources,
    };
    Ok(Planned::node(node, vec![header]))
}

/// How a mean over pixels treats their uncertainties.
pub struct Pooling {
    pub columns: MapColumns,
    /// How many pixels share the noise of one.
    sharing: f64,
}

/// One value of a map, with its standard uncertainty if it has one.
pub struct Values {
    pub values: Vec<f64>,
    pub uncertainties: Option<Vec<f64>>,
    /// For waves: the part of each uncertainty that all pixels share.
    shared: Option<Vec<f64>>,
    is_angle: bool,
}

impl Values {
    pub fn of(map: &Map, column: &ValueColumn) -> Result<Self, ArrowError> {
        let uncertainties = column.uncertainty.as_ref().map(|name| map.image(name)).transpose()?;
        let errors = Some(map.shared_errors()).filter(|errors| *errors != Default::default());
        let shared = errors.zip(map.image("amplitude").ok()).map(|(errors, sizes)| {
            sizes.into_iter().map(|size| errors.of(&column.name, size)).collect()
        });
        let is_angle = column.unit == "deg";
        Ok(Self { values: map.image(&column.name)?, uncertainties, shared, is_angle })
    }

    /// The root mean square of these pixels' uncertainties.
    pub fn typical_uncertainty(&self, pixels: &[usize]) -> Option<f64> {
        self.uncertainties.as_ref().map(|all| rms(all, pixels))
    }

    /// Angles are averaged as directions, so that 179° and −179° give 180°.
    pub fn mean(&self, pixels: &[usize]) -> f64 {
        let values = pixels.iter().map(|&pixel| self.values[pixel]);
        match self.is_angle {
            true => values
                .map(|it| Complex64::cis(it.to_radians()))
                .sum::<Complex64>()
                .arg()
                .to_degrees(),
            false => values.sum::<f64>() / pixels.len() as f64,
        }
    }

    /// How far a pixel lies from `mean`; for an angle, the shorter way round.
    pub fn offset(&self, pixel: usize, mean: f64) -> f64 {
        let offset = self.values[pixel] - mean;
        if self.is_angle { offset - 360.0 * (offset / 360.0).round() } else { offset }
    }
}

impl Pooling {
    pub fn of(maps: &Header) -> Self {
        Self {
            columns: maps.maps.clone().unwrap_or_default(),
            sharing: maps.smoothing.pixels_sharing_noise,
        }
    }

    /// By how much the noise of a mean over `count` pixels is less than that of one.
    pub fn gain(&self, count: usize) -> f64 {
        (count as f64 / self.sharing).max(1.0).sqrt()
    }

    /// That of a mean. A wave's uncertainty is noise, which averages out but for what the map states
    /// as shared. Any other map's may hold a calibration that all pixels share, and is not lowered.
    pub fn uncertainty(&self, values: &Values, pixels: &[usize]) -> Option<f64> {
        let typical = values.typical_uncertainty(pixels)?;
        let shared = values.shared.as_ref().map_or(0.0, |all| rms(all, pixels));
        let own = (typical * typical - shared * shared).max(0.0).sqrt();
        let lowered = (own / self.gain(pixels.len())).hypot(shared);
        Some(if self.columns.waves.is_some() && !typical.is_nan() { lowered } else { typical })
    }
}

fn rms(image: &[f64], pixels: &[usize]) -> f64 {
    (pixels.iter().map(|&pixel| image[pixel].powi(2)).sum::<f64>() / pixels.len() as f64).sqrt()
}

struct Resample {
    name: String,
    pooling: Pooling,
    shape: (usize, usize),
    sources: Vec<Vec<usize>>,
}

impl Resample {
    /// The columns that differ from those of each pixel's first source.
    fn means(&self, map: &Map) -> Result<Vec<(String, ArrayRef)>, ArrowError> {
        let each = |of: &dyn Fn(&[usize]) -> f64| {
            Vec::from_iter(self.sources.iter().map(|pixels| of(pixels)))
        };
        let mut images = std::collections::BTreeMap::new();
        for column in &self.pooling.columns.values {
            let values = Values::of(map, column)?;
            images.insert(column.name.as_str(), each(&|pixels| values.mean(pixels)));
            if let Some(name) = &column.uncertainty {
                images.insert(
                    name,
                    each(&|pixels| self.pooling.uncertainty(&values, pixels).unwrap_or(f64::NAN)),
                );
            }
        }
        let own = map.flags();
        let united =
            |pixels: &Vec<usize>| pixels.iter().map(|&pixel| own[pixel]).fold(Flag::OK, Flag::and);
        let mut flags: Vec<Flag> = self.sources.iter().map(united).collect();
        if self.pooling.columns.waves.is_some() {
            // Waves add as phasors, so that binning them is the same as binning their frames.
            let (sizes, phases) = (map.image("amplitude")?, map.image("phase")?);
            let wave =
                |&pixel: &usize| Complex64::from_polar(sizes[pixel], phases[pixel].to_radians());
            let waves = self
                .sources
                .iter()
                .map(|it| it.iter().map(wave).sum::<Complex64>() / it.len() as f64);
            let (sizes, phases): (Vec<f64>, Vec<f64>) =
                waves.map(|it| (it.norm(), it.arg().to_degrees())).unzip();
            if let Some(noise) = images.get("amplitude_uncertainty").cloned() {
                for (pixel, flag) in flags.iter_mut().enumerate().filter(|(_, flag)| flag.measured)
                {
                    let is_faint = sizes[pixel] <= SIGNIFICANT * noise[pixel];
                    flag.codes = flag.codes.without(Code::WithinNoise.into())
                        | is_faint.then_some(Code::WithinNoise).into_iter().collect();
                    if let Some(spread) =
                        images.get_mut("phase_uncertainty").map(|all| &mut all[pixel])
                    {
                        *spread = spread.max((noise[pixel] / sizes[pixel]).to_degrees().min(180.0));
                    }
                }
            }
            images.extend([("amplitude", sizes), ("phase", phases)]);
        }
        let images =
            images.into_iter().map(|(name, values)| (name.to_owned(), maps::values(values)));
        Ok(images
            .chain(
                Flag::fields()
                    .map(|field| field.name().clone())
                    .into_iter()
                    .zip(Flag::columns(&flags)),
            )
            .collect())
    }
}

impl Node for Resample {
    fn maps(&mut self, _: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        let firsts: Vec<_> =
            self.sources.iter().map(|pixels| pixels.first().map(|&at| at as u32)).collect();
        for map in maps {
            let placed = map.rearranged(&self.pooling.columns, &firsts, self.shape)?;
            let (schema, mut columns, rows) = placed.batch().clone().into_parts();
            let mut changed = if self.sources.iter().any(|it| it.len() > 1) {
                self.means(&map)?
            } else {
                Vec::new()
            };
            changed.push(("node".into(), Arc::new(StringArray::new_repeated(&self.name, rows))));
            for (name, column) in changed {
                if let Some((place, _)) =
                    schema.fields().find(&name).filter(|it| it.1.data_type() == column.data_type())
                {
                    columns[place] = column;
                }
            }
            out.send(RecordBatch::try_new(schema, columns)?);
        }
        Ok(())
    }
}
