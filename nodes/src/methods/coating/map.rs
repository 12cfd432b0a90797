//! The `coating-map` model of `fit`: the thickness of each layer at each pixel.

use std::collections::BTreeMap;

use rayon::prelude::*;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::coating::{Doubts, Gauge, Thickness, Unmeasurable};
use thermopipe_schemas::maps::Map;
use thermopipe_schemas::maps::MapColumns;
use thermopipe_schemas::results::{self, Measurement, Place, ResultWriter};
use thermopipe_schemas::units::Angle;
use thermopipe_schemas::{Code, Doubt, Flag};
use thermopipe_schemas::{Header, Kind, Quantity, field_with_unit, maps};

use super::calibration::CalibrationFile;
use super::fit::{measurement, unmeasured};
use super::with_total;
use crate::api::estimator::Method;
use crate::api::images::shape_of;
use crate::signal::lock_in::WEB_SPEED;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

/// Pixels in one thread's task.
const TASK: usize = 1024;
/// A note on more than this share of the pixels is a note on their mean.
const COMMON: f64 = 0.05;

/// Maps the thickness of each layer of a coating, from a `lock-in` at several frequencies.
///
/// The port `results` gives each layer's mean over the pixels that have a value or, after
/// `lanes`, each lane's thicknesses.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CoatingMapConfig {
    /// The `calibration.yaml` of this coating, or the folder of the run that wrote it.
    calibration: String,
    /// `best` starts from a table and knows the expected range; `paper` is one local fit.
    #[serde(default)]
    method: Method,
    /// The phase of the lock-in's reference against the heating: `-45deg` for a thick, bare body.
    reference_phase: Option<Quantity<Angle>>,
}

impl NodeConfig for CoatingMapConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("coating-map");
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Maps])];
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::new("maps", Kind::Maps), OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let has_phases = |maps: &MapColumns| {
            maps.waves.is_some() && maps.value("phase").is_some_and(|it| it.uncertainty.is_some())
        };
        if !input.maps.as_ref().is_some_and(has_phases) {
            return Err(Refusal::new("it needs maps of phase", "give it a `lock-in`").at("input"));
        }
        let file = CalibrationFile::of_node(context, &self.calibration)?;
        let names = with_total("thickness", file.names.len()).into_iter();
        let names = names.flat_map(|name| [name.clone(), name + "_uncertainty"]);
        let fields = names.map(|name| field_with_unit(&name, "m", true)).chain(Flag::fields());
        let header = maps::header(input, fields);
        let node = Panel {
            name: context.name().into(),
            file: file.clone(),
            method: self.method,
            reference_phase: self.reference_phase.map_or(0.0, Quantity::si),
            shape: shape_of(input)?,
            header: header.clone(),
            web_speed: input.quantity(WEB_SPEED).map(|speed| speed.value),
            writer: context.result_writer(),
        };
        Ok(file.label(Planned::node(node, vec![header, results::header()])))
    }
}

/// The lock-in's map at one frequency.
struct Tone {
    frequency: f64,
    phase: Vec<f64>,
    uncertainty: Vec<f64>,
    flags: Vec<Flag>,
}

struct Panel {
    name: String,
    file: CalibrationFile,
    method: Method,
    reference_phase: f64,
    shape: Shape,
    header: Header,
    /// If each pixel is a lane.
    web_speed: Option<f64>,
    writer: ResultWriter,
}

/// What some pixels add to the map's summary.
#[derive(Clone, Default)]
struct Tally {
    /// Noise adds in squares. The other sources are common to the pixels.
    sums: Vec<Thickness>,
    measured: usize,
    failure: Option<Unmeasurable>,
}

impl Tally {
    fn add(&mut self, thicknesses: &[Thickness], pixels: usize) {
        self.sums.resize(self.sums.len().max(thicknesses.len()), Thickness::default());
        self.measured += pixels;
        for (sum, it) in self.sums.iter_mut().zip(thicknesses) {
            sum.value += it.value;
            sum.noise = (sum.noise.powi(2) + it.noise.powi(2)).sqrt();
            sum.calibration += it.calibration;
            sum.range += it.range;
            sum.model += it.model;
        }
    }
}

impl Panel {
    fn fit(
        &mut self,
        time: Option<f64>,
        tones: &[Tone],
        out: &mut Outputs,
    ) -> Result<(), NodeError> {
        let frequencies: Vec<f64> = tones.iter().map(|tone| tone.frequency).collect();
        let gauge = Gauge::new(&self.file.calibration, &frequencies, self.method == Method::Paper);
        let (pixels, columns) = (self.shape.pixel_count(), 2 * self.file.names.len() + 2);
        let (mut values, mut flags) = (vec![f64::NAN; pixels * columns], vec![Flag::OK; pixels]);
        let size = if self.web_speed.is_some() { 1 } else { TASK };
        let tasks = values.par_chunks_mut(size * columns).zip(flags.par_chunks_mut(size));
        let tallies: Vec<Tally> = tasks
            .enumerate()
            .map(|(task, (values, flags))| {
                let (mut reader, mut tally) = (gauge.reader(), Tally::default());
                let rows = values.chunks_exact_mut(columns).zip(flags);
                for (pixel, (values, flag)) in (task * size..).zip(rows) {
                    let phase = |tone: usize| {
                        let Tone { phase, uncertainty, .. } = &tones[tone];
                        (phase[pixel] + self.reference_phase, uncertainty[pixel])
                    };
                    match reader.measure(phase) {
                        Ok((found, doubts)) => {
                            for (pair, it) in values.as_chunks_mut::<2>().0.iter_mut().zip(found) {
                                *pair = [it.value, it.uncertainty()];
                            }
                            let used =
                                tones.iter().map(|tone| tone.flags[pixel]).filter(|it| it.measured);
                            let codes =
                                used.map(|it| it.codes.without(Code::WithinNoise.into())).collect();
                            *flag = self.flag(found, doubts).and(Flag { codes, measured: true });
                            tally.add(found, 1);
                        }
                        Err(reason) => {
                            (*flag, tally.failure) = (Flag::none(reason.code()), Some(reason))
                        }
                    }
                }
                tally
            })
            .collect();

        let column =
            |column: usize| maps::values(values.iter().skip(column).step_by(columns).copied());
        let mut arrays: Vec<_> = (0..columns).into_par_iter().map(column).collect();
        arrays.extend(Flag::columns(&flags));
        let size = (self.shape.height, self.shape.width);
        out.send(maps::batch(&self.header.schema, &self.name, time, size, arrays)?);
        let position = time.zip(self.web_speed).map(|(time, speed)| time * speed);
        let placed = |rows: Vec<Measurement>, sample: Option<String>| {
            rows.into_iter()
                .map(move |row| row.at(Place { time, position, sample: sample.clone() }))
        };
        let of_lane = |lane: usize| {
            let rows = self.summary(&tallies[lane..=lane], &flags[lane..=lane]);
            placed(rows, (pixels > 1).then(|| format!("lane {}", lane + 1)))
        };
        let rows: Vec<_> = match self.web_speed {
            Some(_) => (0..pixels).flat_map(of_lane).collect(),
            None => placed(self.summary(&tallies, &flags), None).collect(),
        };
        out.send_on(1, self.writer.batch(&rows)?);
        Ok(())
    }

    /// How the names of its results begin.
    fn stem(&self) -> &'static str {
        if self.web_speed.is_some() { "thickness" } else { "mean_thickness" }
    }

    /// A pixel's gravest doubt.
    fn flag(&self, found: &[Thickness], doubts: Doubts) -> Flag {
        let all = [
            (doubts.misfit.is_some(), Code::Misfit),
            (doubts.rival.is_some(), Code::Ambiguous),
            (found.iter().any(|layer| layer.outside), Code::OutsideRange),
            (found.iter().any(|layer| layer.unresolved), Code::Unresolved),
            (doubts.outside_band, Code::OutsideBand),
            (!self.file.warnings.is_empty(), Code::Calibration),
        ];
        all.into_iter().find(|(holds, _)| *holds).map_or(Flag::OK, |(_, code)| Flag::warn(code))
    }

    fn summary(&self, tallies: &[Tally], flags: &[Flag]) -> Vec<Measurement> {
        let (layers, mut whole) = (self.file.names.len(), Tally::default());
        tallies.iter().for_each(|it| whole.add(&it.sums, it.measured));
        let mut counts: BTreeMap<Code, usize> = BTreeMap::new();
        for run in flags.chunk_by(PartialEq::eq) {
            run[0].codes.iter().for_each(|code| *counts.entry(code).or_default() += run.len());
        }
        if whole.measured == 0 {
            let failures = tallies.iter().filter_map(|it| it.failure);
            let commonest = failures.max_by_key(|&it| counts.get(&it.code()));
            return unmeasured(
                self.stem(),
                layers,
                &commonest.unwrap_or(Unmeasurable::Misfit).into(),
            );
        }
        let shares = counts.iter().map(|(code, &count)| (code, count as f64 / flags.len() as f64));
        let common = shares.filter(|it| it.1 > COMMON);
        let notes: Vec<_> = common
            .map(|(code, share)| {
                code.saying(format!("{:.0} % of the pixels: {}", 100.0 * share, code.message()))
            })
            .collect();
        let row = |(name, sum): (&String, &Thickness)| {
            let sums = [sum.value, sum.noise, sum.calibration, sum.range, sum.model];
            let [value, noise, calibration, range, model] =
                sums.map(|it| it / whole.measured as f64);
            measurement(name, &Thickness { value, noise, calibration, range, model, ..*sum })
                .doubted(&notes)
        };
        with_total(self.stem(), layers).iter().zip(&whole.sums).map(row).collect()
    }
}

impl Node for Panel {
    fn maps(&mut self, input: Input, maps: Vec<Map>, out: &mut Outputs) -> Result<(), NodeError> {
        // A frequency that is off turns every phase by the same angle, as another thickness would.
        if let Some(reason) =
            maps.iter().filter_map(Map::doubt).find(|it| it.is(Code::OffFrequency))
        {
            let reason = Doubt::from(Code::OffFrequency).and(reason);
            return self.event(input, Event::Unmeasurable { reason }, out);
        }
        let tone = |map: &Map| {
            Ok(Tone {
                frequency: map
                    .measured_frequency()
                    .map(|it| it.value)
                    .or(map.key)
                    .unwrap_or(f64::NAN),
                phase: map.image("phase")?,
                uncertainty: map.image("phase_uncertainty")?,
                flags: map.flags(),
            })
        };
        self.fit(maps[0].time, &maps.iter().map(tone).collect::<Result<Vec<_>, NodeError>>()?, out)
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else {
            out.event(event);
            return Ok(());
        };
        out.send_on(
            1,
            self.writer.batch(&unmeasured(self.stem(), self.file.names.len(), &reason))?,
        );
        Ok(())
    }
}
