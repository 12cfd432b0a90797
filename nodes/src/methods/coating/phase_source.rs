//! The composite `phase-source`: the phases of parts or coupons, from whatever the table holds.

use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use thermopipe_schemas::Kind;

use super::phase_lock_in::PhaseLockInConfig;
use crate::api::composite::{Composite, Part, borrow_fields};
use crate::sources::phase_table::{PhaseTableConfig, names_recordings};
use crate::sources::region_source::RegionSourceConfig;
use crate::{OutputPort, PlanContext, Refusal};

/// Gives each sample's phase against frequency, from a table or a simulated scene. It stands for
/// other nodes, which `pipe graph` shows.
///
/// The table has the columns `sample`, `frequency_hz`, and `phase_deg` or `phase_rad`, and takes a
/// `phase-table`. With a column `file` in place of the phase, each row names a camera recording, for
/// which a `region-source` and a `phase-lock-in` are added.
#[derive(Deserialize, JsonSchema)]
pub(super) struct PhaseSource {
    path: String,
}

impl Composite for PhaseSource {
    const TYPE: &'static str = "phase-source";
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("phases", Kind::Phases)];

    fn borrow(schema: &mut Schema) {
        borrow_fields::<PhaseTableConfig>(schema, |_| true);
        borrow_fields::<RegionSourceConfig>(schema, |_| true);
        borrow_fields::<PhaseLockInConfig>(schema, |_| true);
    }

    fn expand(self, context: &PlanContext<'_>) -> Result<Vec<Part>, Refusal> {
        let mut parts = vec![Part::of::<PhaseTableConfig>("table")];
        if names_recordings(&context.resolve("path", &self.path)) {
            parts.push(Part::of::<RegionSourceConfig>("regions"));
            parts.push(Part::of::<PhaseLockInConfig>("lock-in").fed("samples", 0).fed("input", 1));
        }
        Ok(parts)
    }
}
