//! The `slopes` model of `fit`: diffusivity from how a thermal wave dies away.

mod figures;

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::slopes::{
    Geometry, Layout, Point, Slopes, measure, ordered, profile,
};
use thermopipe_physics::numerics::least_squares::Estimate;
use thermopipe_schemas::figures::Figure;
use thermopipe_schemas::maps::{DISTANCE, Map};
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::units::{Angle, Distance, Length};
use thermopipe_schemas::{Code, Doubt};
use thermopipe_schemas::{Header, Kind, Measured, Quantity, field_with_unit, maps};

use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::estimator::pooled;
use crate::api::images::shape_of;
use crate::api::planning::required_quantity;
use crate::api::scale::Scale;
use crate::signal::lock_in::columns::waves;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

const DIFFUSIVITY: &str = "diffusivity";

/// Measures the diffusivity from the slopes of amplitude and phase around a modulated source.
///
/// `input` is a `lock-in` or a `wave-source`. A list of them, such as a sweep of frequencies, also
/// gives one result for all, which comes last. The port `waves` has the profile, and the fit to it.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SlopesConfig {
    /// The shape of the sample.
    geometry: Body,
    /// Of a strip, from the heated end to the free one.
    length: Option<Quantity<Length>>,
    /// The nearest distance to fit. The default is where the wave lags by 1 rad, or a table's first.
    from: Option<Quantity<Distance>>,
    /// The furthest. The default is where it lags by 3 rad or sinks into the noise, or a table's last.
    to: Option<Quantity<Length>>,
    /// Of the spot or of a strip's heated end, as `[column, row]`. The default is to find it.
    centre: Option<[f64; 2]>,
    /// Of the line to fit, from +x towards +y. The default is along a fibre or a strip, and all
    /// around on other samples.
    direction: Option<Quantity<Angle>>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Body {
    /// A fibre or a wire, thinner than the diffusion length.
    #[serde(alias = "fiber")]
    Fibre,
    /// A sheet, thinner than the diffusion length.
    Sheet,
    /// A sample that is several diffusion lengths thick.
    Bulk,
    /// A thin strip that is heated at one end, as in Ångström's method.
    Strip,
}

impl NodeConfig for SlopesConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("slopes");
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Maps]).many()];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("results", Kind::Results), OutputPort::new("waves", Kind::Rows)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let edges = context.inputs(0).iter().map(Edge::new).collect::<Result<Vec<_>, _>>()?;
        if edges.len() > 1 && edges.iter().any(|edge| edge.header.live) {
            let remedy = "give each live input a fit of its own";
            return Err(
                Refusal::new("a joint result waits for the end of its inputs", remedy).at("input")
            );
        }
        let geometry = match (self.geometry, self.length) {
            (Body::Strip, Some(length)) => Geometry::Strip(length.si()),
            (Body::Strip, None) => {
                return Err(Refusal::new("a strip needs its `length`", "give it, such as `25mm`")
                    .missing("length"));
            }
            (_, Some(_)) => {
                return Err(
                    Refusal::new("only a strip has a `length`", "leave it out").at("length")
                );
            }
            (Body::Fibre, _) => Geometry::Fibre,
            (Body::Sheet, _) => Geometry::Sheet,
            (Body::Bulk, _) => Geometry::Bulk,
        };
        let range = [self.from.map(Quantity::si), self.to.map(Quantity::si)];
        if matches!(range, [Some(from), Some(to)] if from >= to) {
            return Err(Refusal::new("the range is empty", "make `from` less than `to`").at("from"));
        }
        let unit = input.unit();
        let values = [
            ("amplitude", unit),
            ("phase", "deg"),
            ("fitted_amplitude", unit),
            ("fitted_phase", "deg"),
        ];
        let keys = [
            field_with_unit("time", "s", true),
            field_with_unit("frequency", "Hz", false),
            Field::new("side", DataType::Int32, false),
            field_with_unit(DISTANCE, "m", false),
        ];
        let values = values.map(|(name, unit)| field_with_unit(name, unit, true));
        let schema = Arc::new(Schema::new([keys, values].concat()));
        let headers = vec![results::header(), input.derive(Kind::Rows, schema.clone())];
        let node = SlopesNode {
            layout: Layout {
                centre: self.centre,
                direction: self.direction.map(|it| it.si().to_radians()),
            },
            length: self.length.map(Quantity::measured),
            edges,
            writer: context.result_writer(),
            figures: Vec::new(),
            name: context.name().into(),
            geometry,
            range,
            schema,
        };
        Ok(Planned::node(node, headers))
    }
}

/// One input.
struct Edge {
    header: Header,
    shape: Shape,
    /// `None` for waves that state their distances.
    pixel: Option<f64>,
    /// What it has given, until that can be sent in the order of the inputs.
    readings: Vec<Reading>,
    has_spoken: bool,
}

/// What one map shows.
struct Reading {
    /// The diffusivity comes first.
    results: Vec<Measurement>,
    waves: Option<RecordBatch>,
    figures: Vec<Figure>,
}

impl Edge {
    fn new(header: &Header) -> Result<Self, Refusal> {
        let waves = header.maps.as_ref().and_then(|maps| maps.waves).filter(|it| !it.after_flash);
        let waves = waves.ok_or_else(|| {
            Refusal::new(
                "it needs maps of amplitude and phase",
                "give it a `lock-in` or a `wave-source`",
            )
            .at("input")
        })?;
        let pixel = match waves.by_distance {
            true => None,
            false => Some(
                required_quantity(header, "pixel", "30um")
                    .map_err(|mut refusal| {
                        refusal.remedy += ", or give traces their `positions`";
                        refusal
                    })?
                    .value,
            ),
        };
        Ok(Self {
            header: header.clone(),
            shape: shape_of(header)?,
            pixel,
            readings: Vec::new(),
            has_spoken: false,
        })
    }
}

struct SlopesNode {
    geometry: Geometry,
    length: Option<Measured>,
    range: [Option<f64>; 2],
    layout: Layout,
    edges: Vec<Edge>,
    schema: SchemaRef,
    writer: ResultWriter,
    /// Those of each input's first map.
    figures: Vec<Figure>,
    name: String,
}

impl SlopesNode {
    fn read(&self, edge: &Edge, map: &Map, stated: f64) -> Result<Reading, NodeError> {
        let Measured { value: frequency, uncertainty } = match map.frequency() {
            Ok(frequency) => frequency,
            Err(reason) => return Ok(unmeasured(reason)),
        };
        let (points, range) = match edge.pixel {
            Some(pixel) => {
                (profile(&waves(map)?, edge.shape, pixel, self.geometry, self.layout), self.range)
            }
            None => {
                let rows = map
                    .image(DISTANCE)?
                    .into_iter()
                    .zip(waves(map)?)
                    .filter(|row| row.0.is_finite());
                let points =
                    ordered(vec![rows.map(|(distance, wave)| (distance, wave, 1.0)).collect()]);
                (points, [self.range[0].or(Some(0.0)), self.range[1].or(Some(f64::MAX))])
            }
        };
        let slopes = measure(&points, self.geometry, frequency, range);
        let results = match &slopes {
            Ok(slopes) => {
                // In an image the heated end may lie anywhere within its pixel, which acts as the length does.
                let end = edge.pixel.unwrap_or(0.0) / 12_f64.sqrt();
                let longer =
                    self.length.map(|it| Geometry::Strip(it.value + it.uncertainty.hypot(end)));
                let shifted =
                    longer.and_then(|geometry| measure(&points, geometry, frequency, range).ok());
                let length =
                    shifted.map_or(0.0, |it| it.diffusivity.value / slopes.diffusivity.value - 1.0);
                // Off its frequency, a lock-in lets in the tone's mirror image, at δf/2f of the tone.
                let of_frequency = uncertainty.hypot((frequency - stated) / 2.0) / frequency;
                let scale = Scale::of(
                    &edge.header,
                    &[("pixel", 2.0), ("positions", 2.0), ("frequency", 1.0)],
                )
                .foreshortened(&edge.header)
                .and("length", length)
                .and("measured_frequency", of_frequency);
                self.results(edge, slopes, &scale)
            }
            Err(reason) => vec![Measurement::none(DIFFUSIVITY, DIFFUSIVITY_UNIT, *reason)],
        };
        let inherited = map.doubt().map(|own| match own.is(Code::OffFrequency) {
            true => own.and(
                Code::OffFrequency
                    .saying(format!("the signal's frequency, {} Hz, is used", frequency as f32)),
            ),
            false => own,
        });
        let place =
            Place { time: map.time, sample: Some(format!("{} Hz", stated as f32)), position: None };
        let fitted = slopes.as_ref().map_or(&[][..], |slopes| &slopes.fitted);
        let mut figures = if edge.has_spoken {
            Vec::new()
        } else {
            figures::draw(&points, fitted, edge.header.unit()).into()
        };
        for figure in figures.iter_mut().filter(|_| self.edges.len() > 1) {
            figure.title += &format!(" at {} Hz", stated as f32);
        }
        Ok(Reading {
            results: results
                .into_iter()
                .map(|it| it.doubted(&inherited).at(place.clone()))
                .collect(),
            waves: Some(self.waves(&points, slopes.as_ref().ok(), (map.time, stated))?),
            figures,
        })
    }

    fn results(&self, edge: &Edge, slopes: &Slopes, scale: &Scale) -> Vec<Measurement> {
        let slope = |name, estimate: Estimate| {
            Scale::of(&edge.header, &[("pixel", 1.0), ("positions", 1.0)])
                .measurement(name, "1/m", estimate)
        };
        let is_spot = edge.pixel.is_some() && self.length.is_none();
        let near = (is_spot && slopes.starts_near).then(|| {
            Code::FitRange.saying(
                "the range starts near the spot, whose width flattens the slopes: raise `from`",
            )
        });
        vec![
            scale
                .measurement(DIFFUSIVITY, DIFFUSIVITY_UNIT, slopes.diffusivity)
                .doubted(slopes.doubts.iter().chain(&near)),
            slope("amplitude_slope", slopes.amplitude_slope),
            slope("phase_slope", slopes.phase_slope),
        ]
    }

    fn waves(
        &self,
        points: &[Point],
        slopes: Option<&Slopes>,
        (time, frequency): (Option<f64>, f64),
    ) -> Result<RecordBatch, ArrowError> {
        let fitted = || {
            (0..points.len())
                .map(|k| slopes.map_or(f64::NAN * num_complex::Complex64::i(), |it| it.fitted[k]))
        };
        let columns: Vec<ArrayRef> = vec![
            Arc::new(Float64Array::from(vec![time; points.len()])),
            Arc::new(Float64Array::from_value(frequency, points.len())),
            Arc::new(Int32Array::from_iter_values(points.iter().map(|it| it.side as i32))),
            maps::values(points.iter().map(|it| it.distance)),
            maps::values(points.iter().map(|it| it.log_wave.re.exp())),
            maps::values(points.iter().map(|it| it.log_wave.im.to_degrees())),
            maps::values(fitted().map(|it| it.re.exp())),
            maps::values(fitted().map(|it| it.im.to_degrees())),
        ];
        RecordBatch::try_new(self.schema.clone(), columns)
    }

    fn take(&mut self, edge: usize, reading: Reading, out: &mut Outputs) -> Result<(), NodeError> {
        self.edges[edge].has_spoken = true;
        if self.edges.len() == 1 {
            return self.send(reading, out);
        }
        self.edges[edge].readings.push(reading);
        Ok(())
    }

    fn send(&mut self, reading: Reading, out: &mut Outputs) -> Result<(), NodeError> {
        out.send(self.writer.batch(&reading.results)?);
        reading.waves.into_iter().for_each(|waves| out.send_on(1, waves));
        if reading.figures.is_empty() {
            return Ok(());
        }
        self.figures.extend(reading.figures);
        crate::api::figures::store(&self.name, self.figures.clone(), out)
    }
}

fn unmeasured(reason: Doubt) -> Reading {
    let results = vec![Measurement::none(DIFFUSIVITY, DIFFUSIVITY_UNIT, reason)];
    Reading { results, waves: None, figures: Vec::new() }
}

impl Node for SlopesNode {
    fn maps(&mut self, from: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        for (map, frequency) in maps.iter().filter_map(|map| Some((map, map.key?))) {
            let reading = self.read(&self.edges[from.edge], map, frequency)?;
            self.take(from.edge, reading, out)?;
        }
        Ok(())
    }

    fn event(&mut self, from: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else { return Ok(()) };
        self.take(from.edge, unmeasured(reason), out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let mut diffusivities = Vec::new();
        for edge in 0..self.edges.len() {
            if !self.edges[edge].has_spoken {
                self.take(edge, unmeasured(Code::NoData.saying("no map came")), out)?;
            }
            for reading in std::mem::take(&mut self.edges[edge].readings) {
                diffusivities.push(reading.results[0].clone());
                self.send(reading, out)?;
            }
        }
        if let Some(joint) = pooled(&diffusivities) {
            out.send(self.writer.batch(&[joint.of_sample("all")])?);
        }
        Ok(())
    }
}
