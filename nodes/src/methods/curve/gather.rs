//! One input of a fit: its frames within the fitted times, and what its header says of them.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::{Float64Array, RecordBatch};
use arrow_schema::ArrowError;
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_physics::numerics::curve_fit::shot::Trace;
use thermopipe_physics::numerics::curve_fit::{
    Answer, Failure, Recording, Role, Sampling, TimeFit,
};
use thermopipe_schemas::frames::{self, BEFORE_FLASH};
use thermopipe_schemas::header::Carried;
use thermopipe_schemas::units::{Dimension, Time, Units};
use thermopipe_schemas::{Code, Doubt, Header, Image, Kind, Measured, column};

use super::prepared::Prepared;
use crate::Refusal;
use crate::api::curve::{CurveFit, Source, code_of, explained};
use crate::api::formulas::flash_between;
use crate::api::images::series_of;
use crate::api::model::{Data, of_channel};
use crate::api::scale::Scale;

/// The bytes of one input that are held until it ends.
const MAX_HELD: usize = 1 << 30;
/// The times of a trace, and of frames, of which a thread holds 128 pixels at once.
pub(super) const MAX_TIMES: [usize; 2] = [1 << 20, 1 << 16];
/// The samples of all shots of one input.
const MAX_SAMPLES: usize = 1 << 24;
/// Times that differ by fewer seconds are the same.
const SAME_TIME: f64 = 1e-9;

/// A time that may be zero, or before it.
#[derive(Clone, Copy)]
pub(super) struct Moment;

impl Dimension for Moment {
    const UNITS: &'static Units = &Time::UNITS.signed();
}

pub(super) struct Gathered {
    pub header: Header,
    /// One for each channel of traces, or one for all pixels.
    pub models: Vec<Arc<Prepared>>,
    /// With their times as the model counts them.
    pub frames: Vec<Frame>,
    /// In their place, each channel by itself if they are shots, which need not share their times.
    pub shots: Vec<Trace>,
    /// What it is known to hold at the end.
    pub bytes: usize,
    /// Whether it has passed the last fitted time.
    pub is_complete: bool,
    /// Why it cannot be fitted.
    pub hindrance: Option<Doubt>,
    window: [f64; 2],
    most: usize,
    origin: Option<Origin>,
}

/// Time zero, on the recording's clock.
#[derive(Clone, Copy, Default)]
struct Origin {
    time: f64,
    /// How far it may be off.
    within: f64,
    /// A frame before this time may hold some of those from before the flash.
    first_clean: Option<f64>,
    /// The frames before the flash, if their mean has been subtracted.
    baseline_count: Option<f64>,
}

/// The quantities that a header states of one channel alone.
fn stated_of<'a>(
    header: &'a Header,
    channel: &str,
) -> impl Iterator<Item = (String, Measured)> + 'a {
    let ending = of_channel("", channel);
    header
        .quantities
        .iter()
        .filter_map(move |(name, value)| Some((name.strip_suffix(&ending)?.to_owned(), *value)))
}

impl Gathered {
    pub fn new(
        header: &Header,
        window: [f64; 2],
        prepare: &dyn Fn(&Data<'_>) -> Result<Prepared, Refusal>,
    ) -> Result<Self, Refusal> {
        let channels = match &header.traces {
            Some(traces) => {
                traces.channels.iter().map(|own| (own.name.as_str(), own.unit.as_str())).collect()
            }
            None => vec![("", header.unit())],
        };
        let mut models: Vec<Arc<Prepared>> = Vec::new();
        let is_alike = channels.iter().all(|(name, _)| stated_of(header, name).next().is_none());
        for (name, unit) in channels {
            models.push(match models.iter().find(|model| is_alike && model.unit == unit) {
                Some(known) => known.clone(),
                None => {
                    let mut quantities: BTreeMap<_, _> = stated_of(header, name).collect();
                    for (name, value) in header.quantities.iter().filter(|own| !own.0.contains('@'))
                    {
                        quantities.entry(name.clone()).or_insert(*value);
                    }
                    Arc::new(prepare(&Data { unit, quantities: &quantities })?)
                }
            });
        }
        let are_shots = header.traces.is_some() && models[0].transient.is_some();
        let bytes = |image: &Image| {
            image.pixel_count() * image.pixel_type.data_type().primitive_width().unwrap_or(8)
        };
        let most = (MAX_HELD / header.image.as_ref().map_or(1, bytes).max(1))
            .min(MAX_TIMES[usize::from(header.kind == Kind::Frames)]);
        let in_window = header
            .quantity("frame_rate")
            .filter(|_| window[1] < f64::MAX)
            .map(|rate| ((window[1] - window[0].max(0.0)) * rate.value) as u64);
        let count = [header.frame_count, in_window].into_iter().flatten().min();
        if header.live && window[1] == f64::MAX {
            return Err(Refusal::new(
                "a live input never ends, so it would never be fitted",
                "give it a `to`",
            )
            .at("input"));
        }
        if let Some(count) = count.filter(|&count| count > most as u64) {
            let message =
                format!("it would hold its input at {count} times, and has room for {most}");
            return Err(Refusal::new(message, Self::REMEDY).at("input"));
        }
        Ok(Self {
            header: header.clone(),
            shots: vec![Trace::default(); if are_shots { models.len() } else { 0 }],
            bytes: count.unwrap_or(0) as usize * header.image.as_ref().map_or(0, bytes),
            models,
            frames: Vec::new(),
            is_complete: false,
            hindrance: None,
            window,
            most,
            origin: None,
        })
    }

    const REMEDY: &str = "narrow `from` and `to`, or put `average`, `bin` or `crop` before it";

    pub fn give_up(&mut self, reason: Doubt) {
        self.hindrance.get_or_insert(reason);
        self.frames = Vec::new();
        self.shots.fill(Trace::default());
    }

    pub fn is_empty(&self) -> bool {
        self.frames.is_empty() && self.shots.iter().all(|shot| shot.times.is_empty())
    }

    pub fn take(&mut self, batch: &RecordBatch) -> Result<(), ArrowError> {
        if self.hindrance.is_some() || self.is_complete {
            return Ok(());
        }
        let frames = series_of(&self.header, batch)?;
        let origin = match (self.origin, frames.first()) {
            (None, Some(first)) if self.header.carries(Carried::Flash) => {
                self.flash(batch, first.time)?
            }
            (known, _) => known.unwrap_or_default(),
        };
        self.origin = Some(origin);
        for mut frame in
            frames.into_iter().filter(|frame| Some(frame.time + SAME_TIME) > origin.first_clean)
        {
            frame.time -= origin.time;
            self.is_complete = frame.time > self.window[1] + SAME_TIME;
            self.frames.extend(
                (frame.time + SAME_TIME >= self.window[0] && !self.is_complete).then_some(frame),
            );
        }
        if !self.shots.is_empty() {
            for frame in self.frames.drain(..) {
                self.shots
                    .iter_mut()
                    .zip(frame.pixels::<f64>())
                    .for_each(|(shot, &value)| shot.push(frame.time, value));
            }
            if self.shots.iter().map(|shot| shot.times.len()).sum::<usize>() > MAX_SAMPLES {
                self.give_up(Code::FitRange.saying(format!(
                    "it has room for only {MAX_SAMPLES} samples: narrow `from` and `to`"
                )));
            }
        } else if self.frames.len() > self.most + 1 {
            self.give_up(Code::FitRange.saying(format!(
                "it has room for only {} times: {}",
                self.most,
                Self::REMEDY
            )));
        }
        Ok(())
    }

    /// The flash came within an interval after its stated time. Smoothing before it was found may
    /// have delayed the hottest frame by half of its window.
    fn flash(&self, batch: &RecordBatch, first: f64) -> Result<Origin, ArrowError> {
        let (latest, interval) = flash_between(batch, 0, self.header.quantity("frame_rate"))?;
        let start =
            column::<Float64Array>(batch, "cooling_start").map_or(latest, |times| times.value(0));
        let reach = self.header.smoothing.added_exposure() / 2.0;
        let is_smoothed_since = first + SAME_TIME >= start + reach;
        let within = (interval + if is_smoothed_since { 0.0 } else { reach }) / 2.0;
        let baseline: Vec<f64> = match self.header.kind {
            Kind::Frames => frames::attached(batch, BEFORE_FLASH, 0)?
                .iter()
                .map(|&level| level.into())
                .collect(),
            _ => column::<Float64Array>(batch, BEFORE_FLASH)?.iter().flatten().collect(),
        };
        let is_subtracted = baseline.iter().all(|level| *level == 0.0 || level.is_nan());
        let rate = self.header.quantity("frame_rate").filter(|_| is_subtracted);
        let baseline_count = rate.map(|rate| (latest * rate.value).max(1.0));
        Ok(Origin {
            time: latest - within,
            within,
            first_clean: Some(latest + reach),
            baseline_count,
        })
    }

    /// The horizontal axis of a figure.
    pub fn time_axis(&self) -> (&'static str, &'static str) {
        (if self.header.carries(Carried::Flash) { "time since the flash" } else { "time" }, "s")
    }

    /// The share of `pixel` by which a tilt may change a length.
    fn foreshortening(&self) -> f64 {
        Scale::default().foreshortened(&self.header).distortion() / 2.0
    }

    /// Each known parameter's whole uncertainty, and the budget's lines.
    fn sources(&self, model: &Prepared) -> (Vec<Role>, Vec<Source>) {
        let mut sources = vec![("frame_rate".to_owned(), model.parameters.len(), 1.0)];
        let roles = model.parameters.iter().enumerate().map(|(place, parameter)| {
            let Role::Known(stated) = parameter.role else { return parameter.role };
            let is_pixel = parameter.is_from_source && parameter.name == "pixel";
            let tilt = if is_pixel { self.foreshortening() * parameter.unknown.start } else { 0.0 };
            let (whole, parts) =
                (stated.hypot(tilt), [(parameter.name.as_str(), stated), ("tilt", tilt)]);
            sources.extend(
                parts
                    .into_iter()
                    .filter(|part| part.1 > 0.0)
                    .map(|(name, part)| (name.into(), place, part / whole)),
            );
            Role::Known(whole)
        });
        (roles.collect(), sources)
    }

    /// `model`, ready for the frames that have come.
    pub fn fitter<'a>(&self, model: &'a Prepared) -> TimeFit<'a> {
        let (times, smoothing) =
            (self.frames.iter().map(|frame| frame.time).collect(), &self.header.smoothing);
        let unknowns = model.parameters.iter().map(|parameter| parameter.unknown);
        let recording = Recording {
            sampling: Sampling::new(times, &smoothing.taps(), smoothing.noise_correlation.clone()),
            parameters: unknowns.zip(self.sources(model).0).collect(),
            clock_uncertainty: self
                .header
                .quantity("frame_rate")
                .map_or(0.0, |rate| rate.relative_uncertainty()),
            origin_within: self.origin.map_or(0.0, |origin| origin.within),
            baseline_count: self.origin.and_then(|origin| origin.baseline_count),
        };
        TimeFit::new(model.curve.as_ref(), recording)
    }

    /// What `model` has `found` in `values`, as results and figures can be made of it.
    pub fn curve_fit(
        &self,
        model: &Prepared,
        values: &[f64],
        found: Result<Answer, Failure>,
    ) -> CurveFit {
        let points = self.frames.iter().zip(values).map(|(frame, &value)| [frame.time, value, 0.0]);
        let reason = |failure: Failure| {
            match (&self.hindrance, &failure) {
            (Some(hindrance), _) => hindrance.clone(),
            (None, Failure::NotFinite(place)) => code_of(&failure).saying(format!(
                "from its start, the model has no value at t = {} s: start it elsewhere, or leave that time out with `from`",
                self.frames[*place].time as f32
            )),
            (None, _) => explained(&failure, &model.quoted_names()),
        }
        };
        CurveFit::of(points.collect(), found.map_err(reason), self.sources(model).1)
    }
}
