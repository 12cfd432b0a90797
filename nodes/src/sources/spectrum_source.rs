//! The `spectrum-source` node: spectra from a table, JCAMP-DX, a hyperspectral cube or a scene.

mod cube;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::spectra::{self as files, Label, Spectra};
use thermopipe_schemas::spectra::{self, Origin, RADIANCE, REFLECTANCE, SIGNAL};
use thermopipe_schemas::units::Length;
use thermopipe_schemas::{Header, Kind, Quantity};

use crate::sources::recording::{path_of, text_of};
use crate::sources::scene;
use crate::{
    Flow, InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal,
    Source,
};

/// Values in one batch, unless a single spectrum has more.
const BATCH_VALUES: usize = 1 << 15;

/// Reads spectra of thermal emission: one, a series in time, a scan or a hyperspectral cube.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SpectrumSourceConfig {
    /// A table with `wavelength_um` and `radiance` or `signal`; JCAMP-DX; a cube; or a scene.
    path: String,
    /// For a cube of radiances (band, row, column): a table with each band's `wavelength_um`.
    wavelengths: Option<String>,
    /// For a cube: the size of a pixel on the sample.
    pixel: Option<Quantity<Length>>,
}

impl NodeConfig for SpectrumSourceConfig {
    const TYPE: &'static str = "spectrum-source";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("spectra", Kind::Spectra)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let file = context.resolve("path", &self.path);
        let path = path_of(&file);
        let simulated = self.wavelengths.is_none() && scene::is_scene(path);
        let (read, width) = match &self.wavelengths {
            Some(bands) => {
                let (read, width) = cube::read(&file, &context.resolve("wavelengths", bands))?;
                (read, Some(width))
            }
            None if cube::is_cube(path) => {
                let message = format!("{} is a cube, which states no wavelengths", path.display());
                let remedy = "give `wavelengths`, a table with a column `wavelength_um`";
                return Err(Refusal::new(message, remedy).missing("wavelengths"));
            }
            None => {
                let read = match simulated {
                    true => scene::simulate(&file, context.scenes),
                    false => text_of(&file).and_then(|text| files::parse(path, text)),
                };
                (read.map_err(|error| Refusal::from(error).at("path"))?, None)
            }
        };
        let mut columns = vec![if read.is_radiance { RADIANCE } else { SIGNAL }];
        columns.extend(read.reflectances.as_ref().map(|_| REFLECTANCE));
        let header = spectra::header(read.wavelengths.clone(), &columns);
        let pixel = self.pixel.map(Quantity::si);
        let replay = Replay { header: header.clone(), read, width, pixel, next: 0 };
        let mut planned = Planned::source(replay, vec![header]);
        planned.simulated = simulated;
        if simulated {
            planned = planned.note(format!("the input is simulated, from {}", path.display()));
        }
        Ok(planned)
    }
}

struct Replay {
    header: Header,
    read: Spectra,
    /// The columns of a cube, whose spectra have no labels.
    width: Option<usize>,
    pixel: Option<f64>,
    next: usize,
}

impl Replay {
    fn origin(&self, index: usize) -> Origin {
        let Some(width) = self.width else {
            let Label { time, sample, place } = self.read.labels[index].clone();
            return Origin { time, sample, place, pixel: None };
        };
        let (row, column) = ((index / width) as i32, (index % width) as i32);
        let place = [column, row].map(|steps| Some(self.pixel? * f64::from(steps)));
        Origin { place, pixel: Some([row, column]), ..Origin::default() }
    }
}

impl Source for Replay {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let Spectra { wavelengths, values, reflectances, .. } = &self.read;
        let (count, first) = (wavelengths.len(), self.next);
        self.next = (first + BATCH_VALUES.div_ceil(count)).min(values.len() / count);
        if self.next == first {
            return Ok(Flow::End);
        }
        let origins: Vec<Origin> = (first..self.next).map(|index| self.origin(index)).collect();
        let columns = [values].into_iter().chain(reflectances);
        let columns = columns.map(|values| values[first * count..self.next * count].to_vec());
        out.send(spectra::batch(&self.header, &origins, columns.collect())?);
        Ok(Flow::Continue)
    }
}
