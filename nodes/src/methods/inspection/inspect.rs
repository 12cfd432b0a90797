//! The `inspect` node: the search for flaws under either kind of heating.

use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use serde_json::Value;
use thermopipe_schemas::Kind;

use super::defects::DefectsConfig;
use crate::api::composite::{Composite, Part, borrow_fields};
use crate::signal::flash::FlashConfig;
use crate::signal::lock_in::LockInConfig;
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Refusal};

/// Finds flaws in frames. It stands for a `flash` or, given a `frequency`, a `lock-in`; and `defects`.
#[derive(Debug, Deserialize, JsonSchema)]
pub struct Inspect {
    /// That of a modulated lamp, or a list of them. Without it, the heating is a flash or a pulse.
    frequency: Option<Value>,
}

impl Composite for Inspect {
    const TYPE: &'static str = "inspect";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = DefectsConfig::OUTPUTS;

    fn borrow(schema: &mut Schema) {
        borrow_fields::<FlashConfig>(schema, |field| ["pulse", "delay"].contains(&field));
        borrow_fields::<LockInConfig>(schema, |field| ["skip", "reference"].contains(&field));
        borrow_fields::<DefectsConfig>(schema, |_| true);
    }

    fn expand(self, _: &PlanContext<'_>) -> Result<Vec<Part>, Refusal> {
        let defects = Part::of::<DefectsConfig>("defects");
        Ok(match self.frequency {
            Some(_) => vec![Part::of::<LockInConfig>("lock-in"), defects.fed("input", 0)],
            None => vec![Part::of::<FlashConfig>("flash"), defects.fed_by("input", 0, "heated")],
        })
    }
}
