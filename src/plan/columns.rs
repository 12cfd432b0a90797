//! Which sources may leave a column-major file as it is stored.

use serde_json::Value as Json;

use super::Draft;
use super::fields::of_config;
use super::wiring::{self, Wires};
use crate::spec::{Entry, Faults};

/// Who looks at the edges, beside the nodes.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Taps {
    /// The store and the screen.
    OnTables,
    /// Also the dashboard or the workbench.
    Anywhere,
}

/// For each node, whether only nodes take its output, and each of those takes columns.
pub(super) fn allowed(
    (drafts, fields): (&[Draft], &[Json]),
    wires: &[Wires],
    store: &[Entry],
    taps: Taps,
) -> Vec<bool> {
    let mut allowed = vec![taps == Taps::OnTables; drafts.len()];
    for ((draft, fields), wires) in drafts.iter().zip(fields).zip(wires) {
        if !draft.node_type.is_some_and(|known| (known.takes_columns)(of_config(known, fields))) {
            wires.ports.iter().flatten().for_each(|edge| allowed[edge.node] = false);
        }
    }
    let stored = store.iter().flat_map(|entry| entry.item.one_or_many());
    for (edge, _) in stored.filter_map(|item| wiring::edge(item, drafts, &mut Faults::default())) {
        allowed[edge.node] = false;
    }
    allowed
}
