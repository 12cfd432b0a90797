//! Hands a node's figures to the run's folder, where the report finds them.

use thermopipe_schemas::figures::{FILE_ENDING, Figure};

use crate::{NodeError, Outputs};

/// Stores the figures that show anything, in place of any that `node` stored before.
pub(crate) fn store(
    node: &str,
    figures: impl IntoIterator<Item = Figure>,
    out: &mut Outputs,
) -> Result<(), NodeError> {
    let figures: Vec<Figure> = figures.into_iter().filter(|figure| !figure.is_empty()).collect();
    if !figures.is_empty() {
        out.file(format!("{node}{FILE_ENDING}"), serde_json::to_vec(&figures)?);
    }
    Ok(())
}
