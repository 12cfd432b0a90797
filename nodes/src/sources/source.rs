//! The `source` node: frames from a recording or a camera.

pub(crate) mod encoder;
mod live;
mod raw;
mod stand_in;
#[cfg(test)]
mod tests;
mod timing;
mod values;
pub(super) mod viewed;
mod watched;

use std::num::NonZeroUsize;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::raw::open as open_raw;
use thermopipe_formats::{Request, is_stream};
use thermopipe_schemas::units::{
    Angle, Distance, Frequency, Length, Ratio, Temperature, TemperatureDifference, Time,
};
use thermopipe_schemas::{Header, Image, Kind, Measured, PixelType, Quantity, frames};

use self::encoder::Encoder;
pub use self::live::is_address;
use self::raw::Raw;
pub(crate) use self::timing::{LONG_STEP, TIME, Timing, increasing_times, timed_table, usual_rate};
use self::values::{PlanckConstants, Unit};
use crate::api::scale::TILT;
use crate::sources::recording::{AxisOrder, KelvinScale, OneOrMany, Recording, path_of};
use crate::{
    Flow, InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal,
    Source,
};

/// Reads frames from a camera file, a folder of images, a named pipe or a simulated scene.
///
/// Time is in seconds since the first frame. It comes from `timestamps`, else from `frame_rate`,
/// else from the file. Frames that the camera merely repeats are left out.
///
/// A `path` can also be live: `aravis://CAMERA`, `tcp://HOST:PORT`, `listen://PORT`,
/// `watch://FOLDER`, or `-` for standard input. A live source reconnects, and stores each gap.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SourceConfig {
    /// The recording: a file, a folder, a pattern such as `take_*.csv`, a list of those, or a
    /// `*.scene.yaml`.
    path: OneOrMany,
    /// The array to read where a file holds several, or the number of a TIFF's channel or of a
    /// Telops filter.
    dataset: Option<String>,
    /// That array's axes, as your own tool shows them, such as `row,col,frame`. The default is to
    /// infer them, and to say so.
    axes: Option<AxisOrder>,
    /// The size of a pixel on the sample. A scene states its own.
    pixel: Option<Quantity<Length>>,
    /// The angle between the camera's axis and the sample's normal. It is not corrected, and enters
    /// the budget. The default is 3deg, and 0deg for a scene.
    tilt: Option<Quantity<Angle>>,
    /// Frames per second, where the file holds no times or wrong ones.
    frame_rate: Option<Quantity<Frequency>>,
    /// A table with a column `time_s`, and one row for each frame.
    timestamps: Option<String>,
    /// What the stored values are. The default is `counts`, unless the file says otherwise. A FLIR
    /// file gives kelvin, unless this is `counts`.
    unit: Option<Unit>,
    /// The kelvin of one count, where a camera stores temperatures as whole numbers: `0.01K`.
    scale: Option<Quantity<TemperatureDifference>>,
    /// The temperature of the count 0 on that scale. The default is 0 K, or 0 °C if `unit` is `degC`.
    scale_zero: Option<Quantity<Temperature>>,
    /// The sample's emissivity, in place of a FLIR file's own.
    emissivity: Option<Quantity<Ratio>>,
    /// The temperature of what the sample mirrors, in place of a FLIR file's own.
    reflected: Option<Quantity<Temperature>>,
    /// The distance to the sample, in place of a FLIR file's own.
    distance: Option<Quantity<Distance>>,
    /// The air's temperature, in place of a FLIR file's own.
    air_temperature: Option<Quantity<Temperature>>,
    /// The air's relative humidity, in place of a FLIR file's own.
    humidity: Option<Quantity<Ratio>>,
    /// The temperature of a window before the camera, in place of a FLIR file's own.
    window_temperature: Option<Quantity<Temperature>>,
    /// That window's transmission, in place of a FLIR file's own.
    window_transmission: Option<Quantity<Ratio>>,
    /// The camera's calibration, in place of a FLIR file's own.
    planck: Option<PlanckConstants>,
    /// The layout of a file of bare pixels.
    raw: Option<Raw>,
    /// Frames in one batch. It changes no result. The default is about 4 MB, and at least 8 frames.
    batch: Option<NonZeroUsize>,
    /// The belt's travel: a table with `time_s` and `travel_mm` for a recording; for live frames
    /// `input`, if they have a column `travel`, or `tcp://HOST:PORT`, which sends lines of speeds.
    encoder: Option<String>,
    /// Plays a recording as if it were live, at this many times its true pace.
    pace: Option<f64>,
    /// The rows and columns of live frames. With it, a run starts, and raises its alarm, before any
    /// frame comes; their pixels are then 16-bit counts, or floats if `unit` is a temperature.
    shape: Option<[u64; 2]>,
    /// How long live frames may be missing before that is an alarm. The default is 1 s.
    timeout: Option<Quantity<Time>>,
    /// Whether to hold a live sender back when the graph is too slow, and drop nothing.
    #[serde(default)]
    lossless: bool,
    /// Whether live frames of 8 bits are linear in the signal, and not scaled for a display.
    #[serde(default)]
    linear: bool,
}

impl NodeConfig for SourceConfig {
    const TYPE: &'static str = "source";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("frames", Kind::Frames)];

    fn addresses(&self) -> Vec<(&'static str, String)> {
        let paths = self.path.0.iter().map(|path| ("path", path.clone()));
        let encoder = self.encoder.iter().map(|encoder| ("encoder", encoder.clone()));
        paths.chain(encoder).filter(|(_, text)| live::is_on_network(text)).collect()
    }

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let tilt = self.tilt;
        with_tilt(watched::watched(self.open(context)?), tilt)
    }
}

/// Notes a stated tilt in a source's headers. A scene is seen squarely.
pub(crate) fn with_tilt(
    mut planned: Planned,
    tilt: Option<Quantity<Angle>>,
) -> Result<Planned, Refusal> {
    let tilt = tilt.map(Quantity::measured).or(planned.simulated.then_some(Measured::exact(0.0)));
    if tilt.is_some_and(|it| !(0.0..=45.0).contains(&it.value) || it.uncertainty > 10.0) {
        let remedy = "give the angle from the sample's normal, from 0deg to 45deg";
        return Err(Refusal::new("it is out of range", remedy).at(TILT));
    }
    for header in &mut planned.outputs {
        header.quantities.extend(tilt.map(|tilt| (TILT.to_owned(), tilt)));
    }
    Ok(planned)
}

impl SourceConfig {
    fn open(mut self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let encoder = self.encoder.as_ref().map(|it| Encoder::new(it, context)).transpose()?;
        let options = live::Options {
            pixel: self.pixel.map(Quantity::measured),
            frame_rate: self.frame_rate.map(Quantity::measured),
            in_kelvin: self.unit == Some(Unit::Kelvin),
            scale: self.kelvin_scale()?,
            request: self.request()?,
            linear: self.linear,
            raw: self.raw.as_ref().map(Raw::layout),
            shape: self.shape,
            encoder,
            lossless: self.lossless,
            timeout: self.timeout.map_or(1.0, Quantity::si),
        };
        if let [address] = &self.path.0[..]
            && live::is_address(address)
        {
            let of_files =
                [("timestamps", self.timestamps.is_some()), ("pace", self.pace.is_some())];
            return match of_files.into_iter().find(|(_, given)| *given) {
                Some((field, _)) => {
                    Err(Refusal::new("it is for recordings", "remove it").at(field))
                }
                None => live::plan(address, options, context),
            };
        }
        let pace = self.pace;
        if pace.is_some_and(|pace| !(1e-3..=1e6).contains(&pace)) {
            return Err(Refusal::new("it is out of range", "write 1 for the true pace").at("pace"));
        }
        // A large batch would take so long to read that frames came late.
        self.batch = self.batch.or(pace.and(NonZeroUsize::new(8)));
        let mut replay = self.replay(context)?;
        if let Some(encoder) = &options.encoder {
            replay = encoder.add_to(replay)?;
        }
        Ok(match pace {
            Some(pace) => live::paced(replay, pace, options),
            None => replay,
        })
    }

    fn request(&self) -> Result<Request, Refusal> {
        let (dataset, axes) = (self.dataset.clone(), self.axes.map(|axes| axes.0));
        Ok(Request { dataset, axes, conditions: self.conditions()? })
    }

    fn replay(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let files: Vec<_> = self.path.0.iter().map(|path| context.resolve("path", path)).collect();
        let request = self.request()?;
        if self.raw.is_some() && files.len() > 1 {
            return Err(Refusal::new("bare pixels come from one file", "join them first").at("raw"));
        }
        let timestamps = self.timestamps.as_ref().map(|path| context.resolve("timestamps", path));
        let path = path_of(&files[0]);
        let spared = context.is_check() && is_stream(path);
        if is_stream(path) && !spared {
            tracing::info!("waiting for frames from {}", path.display());
        }
        let recording = match self.raw.as_ref().map(Raw::layout) {
            layout if spared => stand_in::recording(path, layout),
            Some(layout) => open_raw(path, layout).map(|reader| Recording::new(path, reader)),
            None => Recording::open_all(&files[0], &files[1..], &request, context.scenes),
        };
        let at_path = |error| Refusal::from(error).at("path");
        let mut recording = recording.map_err(at_path)?.unpacked();
        if self.wants_own_kelvin() {
            recording.give_kelvin().map_err(at_path)?;
        }
        let is_plain = self.pace.is_none() && self.encoder.is_none();
        let by_columns = context.may_give_columns && is_plain && recording.give_columns();
        if by_columns {
            tracing::debug!("{} is read column by column, as it is stored", path.display());
        }
        let described = recording.description();
        let mut warnings = described.warnings_as_recording(path);
        let frame_rate = self.frame_rate.map(Quantity::measured);
        let timing = Timing::choose(&recording, timestamps.as_ref(), frame_rate, &mut warnings)?;

        if described.kelvin && self.scale.is_some() {
            let message = format!("{} holds temperatures already", path.display());
            return Err(Refusal::new(message, "leave out `scale`").at("scale"));
        }
        let scale = self.kelvin_scale()?.filter(|_| !described.kelvin);
        let in_kelvin = described.kelvin || scale.is_some() || self.unit == Some(Unit::Kelvin);
        let mut header = frames::header(Image {
            height: described.height,
            width: described.width,
            pixel_type: match recording.pixel_type() {
                narrow if scale.is_some() && narrow != PixelType::F64 => PixelType::F32,
                stored => stored,
            },
            unit: if in_kelvin { "K" } else { "counts" }.into(),
        });
        header.by_columns = by_columns;
        header.frame_count = described.frame_count;
        header.start_utc = described.start_utc;
        header.exposure = described.exposure;
        header.clock = timing.clock(described.frame_count);
        let pixel = self.pixel.map(Quantity::measured).or(described.pixel.map(Measured::exact));
        for (name, value) in [("pixel", pixel), ("frame_rate", timing.frame_rate())] {
            header.quantities.extend(value.map(|value| (name.to_owned(), value)));
        }

        let (simulated, notes) = (described.simulated, described.notes.clone());
        let replay = Replay {
            batch_frames: recording.batch_frames(self.batch.map(NonZeroUsize::get)),
            header: header.clone(),
            next: 0,
            recording,
            timing,
            scale,
            warnings,
        };
        let mut planned = Planned::source(replay, vec![header]);
        planned.simulated = simulated;
        planned.notes.extend(notes.iter().map(|note| format!("{}: {note}", path.display())));
        if simulated {
            planned = planned.note(format!("the input is simulated, from {}", path.display()));
        }
        if spared {
            planned = planned.note(stand_in::note(path));
        }
        Ok(planned)
    }
}

struct Replay {
    recording: Recording,
    header: Header,
    timing: Timing,
    scale: Option<KelvinScale>,
    batch_frames: usize,
    next: u64,
    warnings: Vec<String>,
}

impl Source for Replay {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let read = self.recording.read(self.batch_frames, &mut self.warnings);
        self.warnings.drain(..).for_each(|warning| out.warn(warning));
        let Some(mut pixels) = read? else { return Ok(Flow::End) };
        if let Some(scale) = self.scale {
            pixels = scale.apply(&pixels);
        }
        let described = self.recording.description();
        let count = pixels.len() / (described.height * described.width);
        let index = self.next..self.next + count as u64;
        self.next = index.end;
        let time = self.timing.times(index.clone(), self.recording.path())?;
        out.send(frames::batch(&self.header, index.collect(), time, pixels)?);
        Ok(Flow::Continue)
    }
}
