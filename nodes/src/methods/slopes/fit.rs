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
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::units::{Angle, Distance, Length};
use thermopipe_schemas::{Header, Kind, Measured, Quantity, column, field_with_unit, maps};

use crate::api::estimator::DIFFUSIVITY_UNIT;
use crate::api::images::shape_of;
use crate::api::planning::required_quantity;
use crate::api::scale::Scale;
use crate::signal::lock_in::columns::{floats, waves};
use crate::sources::map_source::DISTANCE;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

const DIFFUSIVITY: &str = "diffusivity";

/// Measures the diffusivity from the slopes of amplitude and phase around a modulated source.
///
/// `input` is a `lock-in` or a `wave-source`. The port `waves` has the profile, and the fit to it.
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
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Maps])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("results", Kind::Results), OutputPort::new("waves", Kind::Rows)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let has = |name| input.schema.index_of(name).is_ok();
        if !["frequency", "amplitude", "phase"].into_iter().all(has) {
            let remedy = "give it a `lock-in` or a `wave-source`";
            return Err(Refusal::new("it needs maps of amplitude and phase", remedy).at("input"));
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
        let mut range = [self.from.map(Quantity::si), self.to.map(Quantity::si)];
        if matches!(range, [Some(from), Some(to)] if from >= to) {
            return Err(Refusal::new("the range is empty", "make `from` less than `to`").at("from"));
        }
        let pixel = if has(DISTANCE) {
            range = [range[0].or(Some(0.0)), range[1].or(Some(f64::MAX))];
            None
        } else {
            Some(required_quantity(input, "pixel", "30um")?.value)
        };
        let unit = input.image.as_ref().map_or("1", |image| &image.unit);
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
            shape: shape_of(input)?,
            header: input.clone(),
            writer: context.result_writer(),
            reported: false,
            name: context.name().into(),
            geometry,
            range,
            pixel,
            schema,
        };
        Ok(Planned::node(node, headers))
    }
}

struct SlopesNode {
    geometry: Geometry,
    length: Option<Measured>,
    range: [Option<f64>; 2],
    layout: Layout,
    shape: Shape,
    /// `None` for a table, which states its distances.
    pixel: Option<f64>,
    header: Header,
    schema: SchemaRef,
    writer: ResultWriter,
    reported: bool,
    name: String,
}

impl SlopesNode {
    fn rows(&self, slopes: &Slopes, points: &[Point], frequency: f64) -> Vec<Measurement> {
        // In an image the heated end may lie anywhere within its pixel, which acts as the length does.
        let end = self.pixel.unwrap_or(0.0) / 12_f64.sqrt();
        let longer = self.length.map(|it| Geometry::Strip(it.value + it.uncertainty.hypot(end)));
        let shift =
            longer.and_then(|geometry| measure(points, geometry, frequency, self.range).ok());
        let scale = Scale::of(&self.header, &[("pixel", 2.0), ("frequency", 1.0)])
            .foreshortened(&self.header)
            .and(
                "length",
                shift.map_or(0.0, |it| it.diffusivity.value / slopes.diffusivity.value - 1.0),
            );
        let slope = |name, estimate: Estimate| {
            Scale::of(&self.header, &[("pixel", 1.0)]).measurement(name, "1/m", estimate)
        };
        let is_spot = self.pixel.is_some() && self.length.is_none();
        let near = (is_spot && slopes.starts_near).then_some(
            "the range starts near the spot, whose width flattens the slopes: raise `from`",
        );
        vec![
            scale
                .measurement(DIFFUSIVITY, DIFFUSIVITY_UNIT, slopes.diffusivity)
                .doubted(slopes.doubts.iter().copied().chain(near)),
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

    fn give_reason(&mut self, reason: &str, out: &mut Outputs) -> Result<(), NodeError> {
        self.reported = true;
        out.send(self.writer.batch(&[Measurement::none(DIFFUSIVITY, DIFFUSIVITY_UNIT, reason)])?);
        Ok(())
    }
}

impl Node for SlopesNode {
    fn batch(&mut self, _: Input, map: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let first =
            |name| Ok::<_, ArrowError>(column::<Float64Array>(&map, name)?.iter().next().flatten());
        let (time, Some(frequency)) = (first("time")?, first("frequency")?) else { return Ok(()) };
        let points = match self.pixel {
            Some(pixel) => profile(&waves(&map)?, self.shape, pixel, self.geometry, self.layout),
            None => {
                let rows = floats(&map, DISTANCE)?.into_iter().zip(waves(&map)?);
                ordered(vec![rows.map(|(distance, wave)| (distance, wave, 1.0)).collect()])
            }
        };
        let slopes = measure(&points, self.geometry, frequency, self.range);
        let rows = match &slopes {
            Ok(slopes) => self.rows(slopes, &points, frequency),
            Err(reason) => {
                vec![Measurement::none(DIFFUSIVITY, DIFFUSIVITY_UNIT, reason.to_string())]
            }
        };
        let place =
            Place { time, sample: Some(format!("{} Hz", frequency as f32)), position: None };
        out.send(
            self.writer
                .batch(&rows.into_iter().map(|row| row.at(place.clone())).collect::<Vec<_>>())?,
        );
        out.send_on(1, self.waves(&points, slopes.as_ref().ok(), (time, frequency))?);
        if !self.reported {
            let unit = self.header.image.as_ref().map_or("1", |image| &image.unit);
            let fitted = slopes.as_ref().map_or(&[][..], |slopes| &slopes.fitted);
            crate::api::figures::store(&self.name, figures::draw(&points, fitted, unit), out)?;
        }
        self.reported = true;
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else { return Ok(()) };
        self.give_reason(&reason, out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        if self.reported { Ok(()) } else { self.give_reason("no map came", out) }
    }
}
