//! The `limits` node: pass, warn, fail or no measurement.

mod band;
mod orders;

use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Code, Doubt};
use thermopipe_schemas::{Kind, Quantity};

use self::band::{Band, Rule};
use self::orders::{Order, Orders};
use super::amount::Amount;
use super::mqtt::broker::Broker;
use super::rows::{Record, Row, Verdict, rows};
use super::{diffusivity_across, mean_of};
use crate::{
    Event, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext,
    Planned, Refusal, Run,
};

/// A value in doubt may be wrong by this share, whatever uncertainty it states.
const DOUBT: f64 = 0.1;
const FAIL: &str = "fail";
const UNMEASURED: &str = "no_measurement";

/// Holds each result against its limits, and gives `pass`, `warn`, `fail` or `none`.
///
/// A pass lies inside the limits by a guard band, and a fail outside them by one; between the two
/// is `warn`. A doubtful value never passes, and fails only if it is out by a tenth and was
/// evenly heated.
///
/// A whole part gets the worst of its windows' verdicts.
/// In a live run, silence is a verdict of `none` and an alarm.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct LimitsConfig {
    /// The quantity to judge.
    #[serde(default = "diffusivity_across")]
    quantity: String,
    /// The least value that conforms.
    lower: Option<Amount>,
    /// The greatest value that conforms.
    upper: Option<Amount>,
    /// The middle of the limits, in place of `lower` and `upper`.
    nominal: Option<Amount>,
    /// How far the limits lie from `nominal`, as a value or in per cent.
    tolerance: Option<Amount>,
    /// The guard band, in standard uncertainties. The default, 1.65, makes a pass and a fail each
    /// at least 95 % certain.
    guard: Option<f64>,
    /// How many standard uncertainties a value must gain before its verdict improves. The default
    /// is 0.5.
    hysteresis: Option<f64>,
    /// How long there may be no measurement before that is an alarm. The default is 2 s.
    timeout: Option<Quantity<Time>>,
    /// A topic on which the line's controller sends each part's id and limits, such as
    /// `mqtt://broker/line1/part`.
    controller: Option<String>,
}

impl NodeConfig for LimitsConfig {
    const TYPE: &'static str = "limits";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Results])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("verdicts", Kind::Verdicts)];

    fn addresses(&self) -> Vec<(&'static str, String)> {
        self.controller.iter().map(|address| ("controller", address.clone())).collect()
    }

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let remedy = "give `nominal` and `tolerance`, or `lower`, `upper` or both";
        let band = Band::new([self.lower, self.upper], self.nominal, self.tolerance);
        let band = band.map_err(|cause| Refusal::new(cause, remedy))?;
        if band.is_none() && self.controller.is_none() {
            return Err(Refusal::new("it has no limits", remedy).missing("nominal"));
        }
        let multiple = |value: Option<f64>, default, field| match value.unwrap_or(default) {
            value @ 0.0..=100.0 => Ok(value),
            _ => Err(Refusal::new("it is out of range", "write a number from 0 to 100").at(field)),
        };
        let guard = multiple(self.guard, 1.65, "guard")?;
        let broker = self.controller.map(|address| Broker::new(&address, "controller", context));
        let node = Limits {
            last: Row { quantity: self.quantity.clone(), ..Row::default() },
            mean: mean_of(&self.quantity),
            rule: Rule { guard, hysteresis: multiple(self.hysteresis, 0.5, "hysteresis")? },
            timeout: self.timeout.map_or(2.0, Quantity::si).min(1e9),
            broker: broker.transpose()?,
            orders: Orders::new(band),
            part: None,
            unmeasured_since: None,
            excused_until: f64::NEG_INFINITY,
            cause: None,
            heard: Instant::now(),
            run: Run::default(),
        };
        Ok(Planned::node(node, vec![record(&Row::default(), "").header(Kind::Verdicts)]))
    }
}

fn record(row: &Row, node: &str) -> Record {
    Record::about(row, node)
        .number("lower", row.lower)
        .number("upper", row.upper)
        .text("scope", Some(if row.whole { "part" } else { "window" }))
        .text("verdict", Some(row.verdict.name()))
        .flag("alarm", row.alarm)
        .doubt(row.doubt.as_ref())
}

/// A part that is passing.
struct Part {
    name: String,
    /// That of its first window, since the next may come before it has left.
    order: Order,
    worst: Verdict,
}

struct Limits {
    mean: String,
    rule: Rule,
    timeout: f64,
    broker: Option<Broker>,
    orders: Orders,
    part: Option<Part>,
    /// The last window's verdict.
    last: Row,
    unmeasured_since: Option<f64>,
    /// The end of the last gap that is no cause for alarm.
    excused_until: f64,
    /// What the nodes before have said about the present lack of results.
    cause: Option<Doubt>,
    /// When the last verdict was given.
    heard: Instant,
    run: Run,
}

impl Limits {
    fn judged(&self, mut row: Row, order: &Order, before: Verdict) -> Row {
        row.sample = order.part.clone().or(row.sample);
        let size =
            row.value.zip(row.uncertainty).map_or(f64::INFINITY, |(value, u)| value.abs() + u);
        let fault = |band: Band| band.mismatch(&row.unit).or(band.slip(size, &row.unit));
        let band = order.band.clone().and_then(|band| fault(band).map_or(Ok(band), Err));
        if let Ok(Band { lower, upper }) = band {
            [row.lower, row.upper] = [lower, upper].map(|limit| limit.map(Amount::value));
        }
        row.verdict = match (row.value.zip(row.uncertainty), band) {
            (None, _) => Verdict::None,
            (Some((value, uncertainty)), Ok(band)) => {
                let margin = band.margin(value);
                // A window that was only partly heated can show any value.
                let is_inconclusive = margin > -DOUBT * value.abs() || row.is(Code::PartEdge);
                if row.doubt.is_some() && is_inconclusive {
                    Verdict::Warn
                } else {
                    self.rule.judge(margin, uncertainty, before)
                }
            }
            (_, Err(cause)) => {
                row.doubt = Some(Code::NotStated.saying(cause));
                Verdict::None
            }
        };
        row
    }

    fn window(&mut self, row: Row) -> Row {
        let order = self.orders.of(&row).clone();
        if let Some(name) =
            row.sample.as_ref().filter(|&it| Some(it) != self.part.as_ref().map(|it| &it.name))
        {
            self.part =
                Some(Part { name: name.clone(), order: order.clone(), worst: Verdict::Pass });
            self.last.verdict = Verdict::None;
        }
        let mut part = self.part.take_if(|_| row.sample.is_some());
        let row = self.judged(row, part.as_ref().map_or(&order, |it| &it.order), self.last.verdict);
        if let Some(part) = &mut part {
            part.worst = part.worst.max(row.verdict);
        }
        self.part = part.or(self.part.take());
        self.watched(row)
    }

    fn whole_part(&mut self, row: Row) -> Row {
        let part = self.part.take().filter(|part| Some(&part.name) == row.sample.as_ref());
        let (order, worst) = match part {
            Some(part) => (part.order, part.worst),
            None => (self.orders.of(&row).clone(), Verdict::None),
        };
        let mut row = self.judged(row, &order, Verdict::None);
        if worst > row.verdict {
            let code = if worst == Verdict::None { Code::PartIncomplete } else { Code::NotUniform };
            let cause = code.saying(format!("a window's verdict is `{}`", worst.name()));
            row.doubt = Doubt::merged([cause].into_iter().chain(row.doubt));
            row.verdict = worst;
        }
        Row { whole: true, alarm: row.verdict == Verdict::Fail, ..row }
    }

    /// Raises and clears the alarms that follow from a window's verdict.
    fn watched(&mut self, mut row: Row) -> Row {
        let run = self.run.at(row.time);
        if row.verdict == Verdict::None {
            let time = row.time.unwrap_or(f64::INFINITY);
            let since =
                self.unmeasured_since.get_or_insert(time.min(f64::MAX)).max(self.excused_until);
            row.alarm = time - since >= self.timeout || row.result_id.is_none();
            row.alarm |= self.last.alarm && self.last.verdict == Verdict::None;
            if row.alarm {
                run.clear(FAIL);
                run.alarm(UNMEASURED, row.doubt.as_ref().map_or("", Doubt::note));
            }
        } else {
            (self.unmeasured_since, self.cause) = (None, None);
            row.alarm = row.verdict == Verdict::Fail;
            run.clear(UNMEASURED);
            if !row.alarm {
                run.clear(FAIL);
            } else if self.last.verdict != Verdict::Fail {
                let place = row.position.map(|it| format!(" at {it:.3} m")).unwrap_or_default();
                run.alarm(FAIL, format!("{} is outside its limits{place}", row.quantity));
            }
        }
        (self.last, self.heard) = (row.clone(), Instant::now());
        row
    }
}

impl Node for Limits {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        (self.run, self.heard) = (run.clone(), Instant::now());
        self.broker.take().map_or(Ok(()), |broker| Ok(self.orders.subscribe(broker, run)?))
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        self.orders.receive(&self.run);
        for row in rows(&batch) {
            let judged = match &row.quantity {
                quantity if *quantity == self.last.quantity => self.window(row),
                quantity if *quantity == self.mean => self.whole_part(row),
                _ => continue,
            };
            out.send(record(&judged, self.run.node()).batch()?);
        }
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, _: &mut Outputs) -> Result<(), NodeError> {
        match event {
            Event::Gap { until, expected: true, .. } => {
                (self.excused_until, self.heard) = (until, Instant::now());
            }
            Event::Gap { reason, .. } => self.cause = Some(Code::NoFrames.saying(reason)),
            Event::Unmeasurable { reason } => self.cause = Some(reason),
            Event::Doubt(_) => {}
        }
        Ok(())
    }

    fn tick(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        self.orders.receive(&self.run);
        if !self.run.is_live() || self.heard.elapsed() < Duration::from_secs_f64(self.timeout) {
            return Ok(());
        }
        let Row { quantity, unit, sample, lower, upper, .. } = self.last.clone();
        let cause = self.cause.clone().unwrap_or_else(|| {
            Code::NoData.saying(format!(
                "no `{quantity}` comes: is the laser on, and does the product move under it?"
            ))
        });
        let (time, doubt) = (Some(self.run.now()), Some(cause));
        let row = Row { time, quantity, unit, sample, lower, upper, doubt, ..Row::default() };
        out.send(record(&self.watched(row), self.run.node()).batch()?);
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        if self.last.time.is_none() && self.last.result_id.is_none() {
            out.warn(format!("no result of the quantity `{}` came", self.last.quantity));
        }
        Ok(())
    }
}
