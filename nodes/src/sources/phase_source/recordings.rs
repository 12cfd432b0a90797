//! Phases from camera recordings: a lock-in on the mean of each region.

use std::collections::VecDeque;
use std::path::PathBuf;

use serde_json::json;
use thermopipe_formats::is_stream;
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::lock_in::design::Drift;
use thermopipe_physics::methods::lock_in::region::Region;
use thermopipe_physics::methods::lock_in::{LockIn, Settings};
use thermopipe_schemas::phases::Sample;

use crate::api::images::{frames_of, shape_of};
use crate::api::rectangle::Rectangle;
use crate::sources::source::SourceConfig;
use crate::{
    Emission, Flow, NodeConfig, NodeError, Outputs, PlanContext, Resolver, Resource, Worker,
};

/// A phase with a larger uncertainty, in degrees, is that of noise.
const NOISIEST: f64 = 15.0;

/// A recording, and how to read it.
#[derive(Debug, PartialEq)]
pub(super) struct Take {
    pub file: PathBuf,
    pub frame_rate: Option<f64>,
    pub reference: Option<Rectangle>,
    pub reference_phase: f64,
    pub skip: f64,
}

/// A row of a sample that a recording is to fill in.
pub(super) struct Request {
    pub sample: usize,
    pub row: usize,
    pub frequency: f64,
    /// The default is the whole frame.
    pub region: Option<Rectangle>,
}

/// A phase and its uncertainty, or why there is none.
type Demodulated = Result<(f64, f64), String>;

/// The recordings that are still to be read. Each is read once, however many rows name it.
#[derive(Default)]
pub(super) struct Recordings(VecDeque<(Take, Vec<Request>)>, pub Vec<crate::api::scene::SceneType>);

impl Recordings {
    pub fn add(&mut self, take: Take, request: Request) {
        match self.0.iter_mut().rfind(|(known, _)| *known == take) {
            Some((_, requests)) => requests.push(request),
            None => self.0.push_back((take, vec![request])),
        }
    }

    /// Reads one recording that the sample numbered `first` waits for, and says whether there was
    /// one. `samples` begins with that sample.
    pub fn read_next(&mut self, first: usize, samples: &mut [Sample], out: &mut Outputs) -> bool {
        let next = self.0.iter().position(|(_, rows)| rows.iter().any(|it| it.sample == first));
        let Some((take, requests)) = next.and_then(|at| self.0.remove(at)) else { return false };
        let phases = take.demodulate(&requests, &self.1, out);
        for (index, request) in requests.iter().enumerate() {
            samples[request.sample - first].rows[request.row].phase = match &phases {
                Ok(phases) => phases[index].clone(),
                Err(error) => Err(error.to_string()),
            };
        }
        true
    }
}

impl Resolver for Take {
    fn resolve(&self, _: &str, _: &str) -> Resource {
        Resource::Path(self.file.clone())
    }
}

impl Take {
    fn demodulate(
        &self,
        requests: &[Request],
        scenes: &[crate::api::scene::SceneType],
        out: &mut Outputs,
    ) -> Result<Vec<Demodulated>, NodeError> {
        let file = self.file.display();
        if is_stream(&self.file) {
            return Err(format!("{file} is a pipe; name a file").into());
        }
        let frame_rate = self.frame_rate.map(|rate| format!("{rate}Hz"));
        let config: SourceConfig =
            serde_json::from_value(json!({"path": "", "frame_rate": frame_rate}))?;
        let planned = config.plan(&PlanContext::new("", "", &[], self).with_scenes(scenes))?;
        let shape = shape_of(&planned.outputs[0])?;
        let Worker::Source(mut source) = planned.worker else { return Err("no source".into()) };
        let region = |rectangle: Option<Rectangle>| -> Result<Region, String> {
            let pixels = rectangle.unwrap_or_default().pixels(shape, "region");
            Ok(pixels.map_err(|refusal| format!("{file}: {refusal}"))?.into_iter().collect())
        };
        let reference = self.reference.map(|it| region(Some(it))).transpose()?;
        let rectangles = unique(requests.iter().map(|it| it.region));
        let regions: Vec<_> = rectangles.iter().map(|&it| region(it)).collect();
        let frequencies = unique(requests.iter().map(|it| it.frequency));

        let settings = Settings {
            frequencies: frequencies.clone(),
            harmonics: 1,
            drift: Drift::Linear,
            skip: self.skip,
            referenced: reference.is_some(),
            ..Settings::default()
        };
        let mut lock_in = LockIn::new(settings, Shape { height: 1, width: regions.len() });
        let (mut outcomes, mut pulled) = (Vec::new(), Outputs::default());
        let mut flow = Flow::Continue;
        while flow == Flow::Continue {
            flow = source.pull(&mut pulled)?;
            for emission in pulled.drain() {
                let frames = match emission {
                    Emission::Batch { batch, .. } => frames_of(&batch)?,
                    Emission::Warning(warning) => {
                        out.warn(warning);
                        continue;
                    }
                    _ => continue,
                };
                for frame in frames {
                    let mean =
                        |it: &Result<Region, _>| it.as_ref().map_or(0.0, |it| it.mean(&frame));
                    let means: Vec<f64> = regions.iter().map(mean).collect();
                    let signal = reference.as_ref().map_or(f64::NAN, |it| it.mean(&frame));
                    for reduced in Frame::split(means, &[frame.time]) {
                        lock_in.push(reduced, signal, &mut outcomes);
                    }
                }
            }
        }
        lock_in.finish(&mut outcomes);
        let reading = outcomes.pop().ok_or("no frames")?.map_err(|why| format!("{file}: {why}"))?;

        let phase = |request: &Request| -> Demodulated {
            let pixel = rectangles.iter().take_while(|it| **it != request.region).count();
            let tone = frequencies.iter().take_while(|it| **it != request.frequency).count();
            regions[pixel].as_ref().map_err(String::clone)?;
            let phasor = reading.maps.phasor(pixel, tone, 1.0);
            let uncertainty = phasor.phase_uncertainty.to_degrees();
            let phase = phasor.wave.arg().to_degrees() + self.reference_phase;
            let silent = || format!("{file}: the region is not modulated at this frequency");
            (uncertainty < NOISIEST).then_some((phase, uncertainty)).ok_or_else(silent)
        };
        Ok(requests.iter().map(phase).collect())
    }
}

fn unique<T: PartialEq>(values: impl Iterator<Item = T>) -> Vec<T> {
    let mut kept = Vec::new();
    for value in values {
        if !kept.contains(&value) {
            kept.push(value);
        }
    }
    kept
}
