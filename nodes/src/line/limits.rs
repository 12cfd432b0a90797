//! The `limits` node: pass, warn, fail or no measurement.

mod alarms;
mod band;
mod judge;
mod ledger;
mod mailbox;
mod node;
mod orders;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Kind, Quantity};

use self::band::{Band, Rule};
use self::node::{Limits, Settings};
pub(super) use self::orders::part_in_order;
use super::amount::Amount;
use super::mqtt::broker::Broker;
use super::parts::GAP;
use super::rows::{Record, Row};
use super::{diffusivity_across, mean_of};
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

const HOW_TO_LIMIT: &str = "give `nominal` and `tolerance`, or `lower`, `upper` or both";

/// Holds each result against its limits, and gives `pass`, `warn`, `fail` or `none`.
///
/// A pass lies inside the limits by a guard band, and a fail outside them by one; between the two
/// is `warn`. A doubtful value never passes, and fails only if it is out by a tenth and was
/// evenly heated. A doubt that blames the instrument gives `none`.
///
/// A window gets the worst verdict of its lanes and quantities, and a part the worst of all in it.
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
    /// Further quantities that each window or part must have within limits, as
    /// `{thickness_1: {lower: 30um}}`.
    #[serde(default)]
    also: BTreeMap<String, BandConfig>,
    /// The known value of the part that the controller calls `reference`. While its last check
    /// stands failed, every other verdict is `none`.
    reference: Option<Amount>,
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

/// The limits of one quantity.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct BandConfig {
    /// The least value that conforms.
    lower: Option<Amount>,
    /// The greatest value that conforms.
    upper: Option<Amount>,
    /// The middle of the limits.
    nominal: Option<Amount>,
    /// How far the limits lie from `nominal`.
    tolerance: Option<Amount>,
}

impl BandConfig {
    fn band(self) -> Result<Band, Refusal> {
        let band = Band::new([self.lower, self.upper], self.nominal, self.tolerance);
        let band = band.and_then(|band| band.ok_or("a quantity has no limits"));
        band.map_err(|cause| Refusal::new(cause, HOW_TO_LIMIT).at("also"))
    }
}

impl NodeConfig for LimitsConfig {
    const TYPE: &'static str = "limits";
    const SPANS_PARTS: bool = true;
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Results])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("verdicts", Kind::Verdicts)];

    fn addresses(&self) -> Vec<(&'static str, String)> {
        self.controller.iter().map(|address| ("controller", address.clone())).collect()
    }

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let band = Band::new([self.lower, self.upper], self.nominal, self.tolerance);
        let band = band.map_err(|cause| Refusal::new(cause, HOW_TO_LIMIT))?;
        if band.is_none() && self.controller.is_none() {
            return Err(Refusal::new("it has no limits", HOW_TO_LIMIT).missing("nominal"));
        }
        let multiple = |value: Option<f64>, default, field| match value.unwrap_or(default) {
            value @ 0.0..=100.0 => Ok(value),
            _ => Err(Refusal::new("it is out of range", "write a number from 0 to 100").at(field)),
        };
        let guard = multiple(self.guard, 1.65, "guard")?;
        let broker = self.controller.map(|address| Broker::new(&address, "controller", context));
        let also = self.also.into_iter().map(|(quantity, limits)| Ok((quantity, limits.band()?)));
        let settings = Settings {
            mean: mean_of(&self.quantity),
            quantity: self.quantity,
            band,
            also: also.collect::<Result<_, Refusal>>()?,
            reference: self.reference,
            rule: Rule { guard, hysteresis: multiple(self.hysteresis, 0.5, "hysteresis")? },
            timeout: self.timeout.map_or(2.0, Quantity::si).min(1e9),
            in_parts: context.is_in_parts(),
            has_gaps: context.input()?.quantity(GAP).is_some(),
        };
        let node = Limits::new(settings, broker.transpose()?);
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
        .text("lane", row.lane.as_deref())
        .text("order", row.order.as_deref())
}
