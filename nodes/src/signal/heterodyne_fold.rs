//! The `heterodyne-fold` node: one period of a fast heating, from a slow camera's frames.

pub(crate) mod records;

use arrow_array::{BooleanArray, Float64Array, RecordBatch};
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::methods::heterodyne::Tuning;
use thermopipe_physics::methods::heterodyne::fold::{Fold, Settings};
use thermopipe_physics::methods::heterodyne::modes::Grid;
use thermopipe_schemas::Carried;
use thermopipe_schemas::Code;
use thermopipe_schemas::units::Frequency;
use thermopipe_schemas::{Kind, Measured, Quantity, column, tensors};

use self::records::PeriodWriter;
use crate::api::images::{frames_of, shape_of};
use crate::api::planning::required_quantity;
use crate::signal::spatial_modes::{CLIPPED, MODES};
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

const BINS: std::ops::RangeInclusive<usize> = 8..=65_536;
/// A beat of few frames meets new phases each time it comes round, and so fills more bins.
const SHORT_BEAT: f64 = 32.0;
const SHORT_BEAT_BINS: usize = 256;
const MAX_DEFAULT_BINS: usize = 8192;
const MAX_POINTS: f64 = 1e7;
const MAX_BYTES: f64 = 4e9;
/// How far a rounded frame rate may lie from the one that `points_per_period` implies.
const ROUNDING: f64 = 0.01;

/// Sorts frames, or their spatial modes, by the laser's phase, and gives one period.
///
/// The laser runs at (k + 1/N) times the frame rate, so that N frames step through one period.
/// Where a pulse is seen twice, the beat is taken from the data, and followed if it wanders.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HeterodyneFoldConfig {
    /// The laser's frequency.
    frequency: Quantity<Frequency>,
    /// N, negative if the laser is slower than k times the frame rate. It overrides a rounded
    /// frame rate. The default follows from the two rates.
    points_per_period: Option<f64>,
    /// Phase bins in the period. The default is N, up to 8192, and 256 if N is below 32.
    bins: Option<usize>,
}

impl NodeConfig for HeterodyneFoldConfig {
    const TYPE: &'static str = "heterodyne-fold";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Modes, Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("period", Kind::Period)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let (shape, frame_rate) =
            (shape_of(input)?, required_quantity(input, "frame_rate", "75Hz")?);
        let (tuning, beat) = self.tuning(frame_rate)?;
        let grid = (input.kind == Kind::Modes).then(|| Grid::of(shape));
        let places = |grid: Grid| grid.oblique_modes().map(move |mode| grid.place(mode));
        let settings = Settings {
            tuning,
            frame_rate: frame_rate.value,
            bins: self.bins(tuning)?,
            width: grid.map_or(shape.pixel_count(), Grid::value_count),
            steady: grid.map(|grid| places(grid).flat_map(|at| [at, at + 1]).collect()),
        };
        let (bins, megabytes) = (settings.bins, settings.bytes() / 1e6);
        if settings.bytes() > MAX_BYTES {
            let message = format!("{bins} bins of {} take {:.1} GB", input.kind, megabytes / 1e3);
            let remedy = "state fewer `bins`, or fold the output of a `spatial-modes` node";
            return Err(Refusal::new(message, remedy).at("bins"));
        }
        let mut note = format!(
            "N = {:.1}: a beat lasts {:.3} s, in steps of {:.3} µs",
            tuning.points_per_period,
            1.0 / beat.value.abs(),
            1e6 * tuning.time_step()
        );
        if grid.is_none() {
            note += &format!("; {bins} bins of whole frames take up to {megabytes:.0} MB");
        }
        let writer = PeriodWriter::new(input, shape, grid, tuning.frequency);
        let mut header = input.derive(Kind::Period, writer.schema());
        header.frame_count = None;
        header.carried.extend(grid.map(|_| Carried::Modes));
        header.quantities.insert("frequency".into(), self.frequency.measured());
        header.quantities.insert("beat".into(), beat);
        let fold = Some(Fold::new(settings));
        let node = HeterodyneFold { fold, writer, takes_modes: grid.is_some(), clipped: false };
        Ok(Planned::node(node, vec![header]).note(note).holding((megabytes * 1e6) as usize))
    }
}

impl HeterodyneFoldConfig {
    /// The tuning, and the beat with the uncertainty that the stated rates leave it.
    fn tuning(&self, frame_rate: Measured) -> Result<(Tuning, Measured), Refusal> {
        let (laser, camera) = (self.frequency.measured(), frame_rate.value);
        let by_rates = Tuning::of(laser.value, camera);
        let Some(points) = self.points_per_period else {
            if by_rates.points_per_period.abs() > MAX_POINTS {
                let message = format!(
                    "at {} Hz and {camera} frames/s, every frame sees the same phase",
                    laser.value
                );
                let remedy = "state `points_per_period`, or both rates with all their digits";
                return Err(Refusal::new(message, remedy)
                    .at("frequency")
                    .missing("points_per_period"));
            }
            let uncertainty = laser.uncertainty.hypot(by_rates.multiple * frame_rate.uncertainty);
            return Ok((
                by_rates,
                Measured { value: camera / by_rates.points_per_period, uncertainty },
            ));
        };
        let refuse = |message, remedy| Err(Refusal::new(message, remedy).at("points_per_period"));
        if !(2.0..=MAX_POINTS).contains(&points.abs()) {
            let message = format!("a period cannot have {points} points");
            return refuse(
                message,
                "give the N of frequency = (k + 1/N) × frame rate, such as 4000",
            );
        }
        let multiple = (laser.value / camera - 1.0 / points).round();
        let implied = laser.value / (multiple + 1.0 / points);
        if (implied / camera - 1.0).abs() > ROUNDING {
            let message = format!(
                "{} Hz is not (k + 1/{points}) × {camera:.6} frames/s for any whole k",
                laser.value
            );
            return refuse(message, "check both rates, or leave `points_per_period` out");
        }
        let tuning = Tuning { multiple, points_per_period: points, ..by_rates };
        Ok((tuning, Measured::exact(camera / points)))
    }

    fn bins(&self, tuning: Tuning) -> Result<usize, Refusal> {
        match (self.bins, tuning.points_per_period.abs()) {
            (Some(bins), _) if BINS.contains(&bins) => Ok(bins),
            (Some(bins), _) => {
                let remedy = format!("give from {} to {}", BINS.start(), BINS.end());
                Err(Refusal::new(format!("a period cannot have {bins} bins"), remedy).at("bins"))
            }
            (None, ..SHORT_BEAT) => Ok(SHORT_BEAT_BINS),
            (None, points) => Ok((points.round() as usize).min(MAX_DEFAULT_BINS)),
        }
    }
}

struct HeterodyneFold {
    /// `None` once the input has been declared unmeasurable.
    fold: Option<Fold>,
    writer: PeriodWriter,
    takes_modes: bool,
    clipped: bool,
}

impl Node for HeterodyneFold {
    fn batch(&mut self, _: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        let Some(fold) = &mut self.fold else { return Ok(()) };
        if self.takes_modes {
            let times = column::<Float64Array>(&batch, "time")?.values().iter();
            times.zip(tensors::rows(&batch, MODES)?).for_each(|(time, row)| fold.push(*time, row));
            let latest = column::<BooleanArray>(&batch, CLIPPED)?.iter().next_back().flatten();
            self.clipped = latest.unwrap_or(self.clipped);
        } else {
            frames_of(&batch)?.iter().for_each(|frame| fold.push(frame.time, &frame.image()));
        }
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        if matches!(event, Event::Unmeasurable { .. }) {
            self.fold = None;
        }
        out.event(event);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        match self.fold.take().map(Fold::finish) {
            None => {}
            Some(Err(reason)) => out.unmeasurable(reason),
            Some(Ok(folded)) => {
                if self.clipped {
                    out.doubt(
                        Code::Saturated
                            .saying("pixels are saturated: lower the power or the exposure"),
                    );
                }
                if folded.unsteady {
                    out.doubt(
                        Code::UnsteadySource.saying(
                            "the beats differ: the laser, the clocks or the sample changed",
                        ),
                    );
                }
                self.writer.batches(folded)?.for_each(|batch| out.send(batch));
            }
        }
        Ok(())
    }
}
