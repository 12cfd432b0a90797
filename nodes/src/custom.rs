//! A user's own program or query as a node.

mod exec;
pub mod own_rows;
pub mod stretches;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    registry.with::<exec::ExecConfig>()
}
