//! The `flying-spot` model of `fit`: diffusivities from wakes.

mod cooling;
mod cracks;
mod far_wake;
mod figures;
mod map;
mod reading;

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::flying_spot::best::Fitter;
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::units::Length;
use thermopipe_schemas::{Kind, Quantity};

use self::cooling::Cooling;
use self::cracks::Cracks;
use self::figures::Gallery;
use self::map::Map;
use self::reading::{Camera, Reading};
use crate::api::estimator::{DIFFUSIVITY_UNIT, Method};
use crate::signal::frame_change::wakes;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal, Run,
};

/// Measures the in-plane diffusivity from the wake of a flying spot.
///
/// A window of product gives the diffusivity across the track. A whole pass gives the tensor, as
/// far as its wake shows it. Several passes, in one recording or from a list of inputs, also give
/// one tensor together. The port `map` paints a moving laser's windows on the image, and
/// `defects` lists the cracks that the spot has crossed.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FlyingSpotConfig {
    /// `best` fits the whole wake; `paper` fits log-parabolas across it.
    #[serde(default)]
    method: Method,
    /// The least thickness of sound product on a belt. A window that keeps more heat than so thick a
    /// sheet is in doubt, as delaminated. Without it, the first windows are taken for sound.
    thickness: Option<Quantity<Length>>,
}

impl NodeConfig for FlyingSpotConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("flying-spot");
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Wakes]).many()];
    const OUTPUTS: &'static [OutputPort] = &[
        OutputPort::new("results", Kind::Results),
        OutputPort::new("map", Kind::Maps),
        OutputPort::new("defects", Kind::Rows),
    ];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let edge = |header| {
            let camera = Camera::new(header)?;
            let cooling = Cooling::new(camera.pixel, self.thickness.map(Quantity::si));
            Ok(Edge { camera, fitter: Fitter::default(), cooling })
        };
        let map = Map::new(context.name(), context.input()?)?;
        let cracks = Cracks::new(context.input()?);
        let outputs = vec![results::header(), map.header().clone(), cracks.header.clone()];
        let node = FlyingSpot {
            method: self.method,
            edges: context.inputs(0).iter().map(edge).collect::<Result<_, Refusal>>()?,
            passes: Vec::new(),
            name: context.name().into(),
            gallery: Gallery::new(context.input()?),
            map,
            cracks,
            has_measured: false,
            writer: context.result_writer(),
        };
        Ok(Planned::node(node, outputs))
    }
}

struct Edge {
    camera: Camera,
    fitter: Fitter,
    cooling: Cooling,
}

struct FlyingSpot {
    method: Method,
    edges: Vec<Edge>,
    /// Whole passes wait for the end, to be put in order and combined.
    passes: Vec<(usize, Reading)>,
    name: String,
    gallery: Gallery,
    map: Map,
    cracks: Cracks,
    has_measured: bool,
    writer: ResultWriter,
}

impl FlyingSpot {
    /// What tells a result from those of other inputs and passes, if there are any.
    fn sample(&self, edge: usize, pass: Option<u32>) -> Option<String> {
        let input = (self.edges.len() > 1).then(|| format!("input {}", edge + 1));
        let names: Vec<String> =
            input.into_iter().chain(pass.map(|n| format!("pass {n}"))).collect();
        (!names.is_empty()).then(|| names.join(", "))
    }
}

impl Node for FlyingSpot {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        for (place, edge) in self.edges.iter_mut().enumerate() {
            let own = || run.for_aspect(&format!("input {}", place + 1));
            edge.cooling.start(if place == 0 { run.clone() } else { own() });
        }
        Ok(())
    }

    fn batch(
        &mut self,
        input: Input,
        batch: RecordBatch,
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        for row in 0..batch.num_rows() {
            let Edge { camera, fitter, cooling } = &mut self.edges[input.edge];
            let wake = camera.smeared(wakes::read(&batch, row)?);
            if wake.window.is_none() {
                *fitter = Fitter::default();
            }
            let reading = camera.read(&wake, self.method, fitter);
            self.has_measured |=
                reading.has_value() || wake.cracks.iter().any(|own| !own.is_empty());
            if let Some(rows) = self.cracks.rows(&wake, &camera.header)? {
                out.send_on(2, rows);
            }
            let fitted = || if reading.has_value() { fitter.fitted(&wake) } else { Vec::new() };
            if input.edge == 0
                && let Some(figures) = self.gallery.offer(&wake, reading.is_sound(), fitted)
            {
                crate::api::figures::store(&self.name, figures, out)?;
            }
            let Some(window) = wake.window else {
                self.passes.push((input.edge, reading));
                continue;
            };
            let across = reading.across().value();
            let across = across.filter(|_| reading.is_sound() && !reading.is_tracked());
            let doubt = across.and_then(|across| cooling.doubt(&wake, across));
            let sample = self.sample(input.edge, reading.is_tracked().then_some(wake.setting.pass));
            let rows = reading.window_rows(sample).into_iter().map(|row| row.doubted(&doubt));
            let rows: Vec<_> = rows.collect();
            if reading.is_tracked() && input.edge == 0 {
                self.map.paint(window, &rows[0]);
            }
            out.send(self.writer.batch(&rows)?);
        }
        Ok(())
    }

    fn event(&mut self, input: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else {
            out.event(event);
            return Ok(());
        };
        let place = Place { sample: self.sample(input.edge, None), ..Place::default() };
        let row = Measurement::none("diffusivity_across", DIFFUSIVITY_UNIT, reason).at(place);
        out.send(self.writer.batch(&[row])?);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.passes.sort_by_key(|(edge, _)| *edge);
        let mut rows = Vec::new();
        for of_edge in self.passes.chunk_by(|a, b| a.0 == b.0) {
            for (number, (edge, reading)) in (1..).zip(of_edge) {
                let sample = self.sample(*edge, (of_edge.len() > 1).then_some(number));
                rows.extend(reading.pass_rows(sample));
            }
        }
        let readings: Vec<&Reading> = self.passes.iter().map(|(_, reading)| reading).collect();
        rows.extend(reading::tensor_rows(&readings));
        // That no crack is seen says nothing where no wake could be measured.
        rows.extend(self.cracks.count().filter(|_| self.has_measured));
        if !rows.is_empty() {
            out.send(self.writer.batch(&rows)?);
        }
        if let Some(map) = self.map.batch()? {
            out.send_on(1, map);
        }
        Ok(())
    }
}
