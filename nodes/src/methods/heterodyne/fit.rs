//! The `heterodyne` model of `fit`: the in-plane tensor from one period of spatial modes.

mod figures;

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::heterodyne::modes::Grid;
use thermopipe_physics::methods::heterodyne::period::{Bins, Period, Setup, Unmeasurable};
use thermopipe_physics::methods::heterodyne::{best, paper};
use thermopipe_physics::numerics::least_squares::Estimate;
use thermopipe_physics::numerics::tensor::Tensor;
use thermopipe_schemas::results::{self, Measurement, ResultWriter};
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Carried, Code, Doubt, Measured};
use thermopipe_schemas::{Kind, Quantity};

use crate::api::estimator::{DIFFUSIVITY_UNIT, Method};
use crate::api::images::shape_of;
use crate::api::planning::required_quantity;
use crate::api::scale::Scale;
use crate::signal::heterodyne_fold::records;
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal,
};

/// How closely a pulse's length is trusted to time a beat that is seen once.
const PULSE_CLOCK: f64 = 0.01;
/// A result that is known worse than this is doubted.
const MAX_UNCERTAINTY: f64 = 0.1;
/// The paper's method is doubted if it lies further from `best` than the paper lay from the truth.
const MAX_BIAS: f64 = 0.05;

/// Measures the in-plane diffusivity tensor around a pulsed laser spot.
///
/// Its input is a `heterodyne-fold` of `spatial-modes`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HeterodyneConfig {
    /// How long a pulse of the laser lasts.
    pulse: Quantity<Time>,
    /// How long the camera exposes a frame.
    exposure: Quantity<Time>,
    /// `best` fits harmonics of all oblique modes; `paper` fits the decay of three modes an axis.
    #[serde(default)]
    method: Method,
}

impl NodeConfig for HeterodyneConfig {
    const TYPE: &'static str = "fit";
    const MODEL: Option<&'static str> = Some("heterodyne");
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Period])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("results", Kind::Results)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        if !input.carries(Carried::Modes) {
            let remedy = "put a `spatial-modes` node before the fold";
            return Err(Refusal::new("its input is a period of whole frames", remedy));
        }
        let setup = Setup {
            pixel: required_quantity(input, "pixel", "25um")?.value,
            frequency: required_quantity(input, "frequency", "150Hz")?.value,
            pulse: self.pulse.si(),
            exposure: self.exposure.si(),
        };
        for (field, time) in [("pulse", setup.pulse), ("exposure", setup.exposure)] {
            if time * setup.frequency >= 1.0 {
                let message = format!("the {field} lasts {:.3} periods", time * setup.frequency);
                return Err(Refusal::new(message, "check its unit, and `frequency`").at(field));
            }
        }
        let stated = input.quantity("beat").map_or(0.0, |beat| beat.relative_uncertainty());
        let node = Heterodyne {
            bins: Ok(Bins::new(Grid::of(shape_of(input)?))),
            name: context.name().into(),
            shape: shape_of(input)?,
            beat: None,
            writer: context.result_writer(),
            reading: Reading {
                method: self.method,
                scale: Scale::of(input, &[("pixel", 2.0), ("frequency", 1.0)]).foreshortened(input),
                stated_beat: stated,
                stated_pulse: self.pulse.measured().relative_uncertainty(),
                setup,
            },
        };
        Ok(Planned::node(node, vec![results::header()]))
    }
}

struct Heterodyne {
    /// Or why there will be none.
    bins: Result<Bins, Doubt>,
    name: String,
    shape: Shape,
    /// Where the data gave it.
    beat: Option<Measured>,
    reading: Reading,
    writer: ResultWriter,
}

impl Node for Heterodyne {
    fn batch(&mut self, _: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        if let Ok(bins) = &mut self.bins {
            self.beat = records::read(&batch, self.reading.setup.frequency, bins)?;
        }
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, _: &mut Outputs) -> Result<(), NodeError> {
        let Event::Unmeasurable { reason } = event else { return Ok(()) };
        self.bins = Err(reason);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let (setup, mut drawn) = (self.reading.setup, Vec::new());
        let rows = std::mem::replace(&mut self.bins, Err(Code::NoData.into())).and_then(|bins| {
            let rows = bins.period(setup).and_then(|period| {
                // The published estimator tests nothing, so the checks of the other one guard it too.
                let best = best::estimate(&period);
                let groups = best.as_ref().map_or(&[][..], |best| &best.groups);
                drawn = figures::draw(&period, groups, self.shape, setup.pixel);
                self.reading.rows(&period, best?, self.beat)
            });
            rows.map_err(Doubt::from)
        });
        crate::api::figures::store(&self.name, drawn, out)?;
        let rows = rows.unwrap_or_else(|reason| tensor_rows(&Scale::default(), Err(&reason)));
        out.send(self.writer.batch(&rows)?);
        Ok(())
    }
}

/// How a period becomes results.
struct Reading {
    method: Method,
    setup: Setup,
    scale: Scale,
    /// The stated uncertainties of the beat and of the pulse's length, as shares of them.
    stated_beat: f64,
    stated_pulse: f64,
}

impl Reading {
    fn rows(
        &self,
        period: &Period,
        best: best::Outcome,
        beat: Option<Measured>,
    ) -> Result<Vec<Measurement>, Unmeasurable> {
        let best::Outcome { tensor, stretch, mut doubts, .. } = best;
        let beat = match beat {
            Some(beat) => beat.relative_uncertainty(),
            None => self.time_by_pulse(stretch, &mut doubts),
        };
        let scale = self.scale.clone().and("beat", beat);
        let rows = match self.method {
            Method::Best => {
                let minor = tensor.minor();
                if minor.uncertainty() > MAX_UNCERTAINTY * minor.value {
                    doubts.push(
                        Code::WeakSignal
                            .saying("the signal is weak: raise the power, or state a `region`"),
                    );
                }
                tensor_rows(&scale, Ok(&tensor))
            }
            Method::Paper => {
                let unknown = Code::PaperMethod
                    .saying("the paper's method gives only the values along x and y");
                let mut rows = tensor_rows(&scale, Err(&unknown));
                let pairs = paper::estimate(period)?.into_iter().zip([tensor.xx(), tensor.yy()]);
                for (axis, (own, best)) in pairs.enumerate() {
                    let own = Estimate { model: own.model.hypot(own.value - best.value), ..own };
                    let bias = own.value / best.value - 1.0;
                    let doubt = (bias.abs() > MAX_BIAS).then(|| {
                        Code::PaperMethod.saying(format!(
                            "the paper's method lies {:+.0} % from `best`",
                            100.0 * bias
                        ))
                    });
                    let quantity = ["diffusivity_xx", "diffusivity_yy"][axis];
                    rows[axis] = scale.measurement(quantity, DIFFUSIVITY_UNIT, own).doubted(doubt);
                }
                rows
            }
        };
        let doubted = |row: Measurement| match row.value() {
            Some(_) => row.doubted(&doubts),
            None => row,
        };
        Ok(rows.into_iter().map(doubted).collect())
    }

    /// The relative doubt in a beat that only the pulse's length can check.
    fn time_by_pulse(&self, stretch: f64, doubts: &mut Vec<Doubt>) -> f64 {
        let trust = PULSE_CLOCK.hypot(self.stated_pulse);
        if (stretch - 1.0).abs() > trust {
            doubts.push(Code::WrongScale.saying(format!(
                "the pulse looks {stretch:.3} times as long as stated, and is seen only once, so \
                 the beat may be as far off: check `pulse` and the rates, or record two beats"
            )));
        }
        (stretch - 1.0).hypot(self.stated_beat.min(trust))
    }
}

fn tensor_rows(scale: &Scale, tensor: Result<&Tensor, &Doubt>) -> Vec<Measurement> {
    scale.components(tensor).into_iter().chain(scale.principal_axes(tensor)).collect()
}
