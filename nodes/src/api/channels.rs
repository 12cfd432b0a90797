//! The field `positions`, which says how far the channels of traces are from the source of heat.

use std::collections::BTreeMap;

use thermopipe_schemas::units::Distance;
use thermopipe_schemas::{Header, Measured, Quantity};

use crate::Refusal;

/// Gives the channels their positions. What their uncertainties do to a slope against distance
/// becomes the header's quantity `positions`.
pub fn place(
    header: &mut Header,
    positions: &BTreeMap<String, Quantity<Distance>>,
) -> Result<(), Refusal> {
    let Some(traces) = header.traces.as_mut().filter(|_| !positions.is_empty()) else {
        return Ok(());
    };
    for (name, position) in positions {
        let refuse = |message, remedy| Err(Refusal::new(message, remedy).at("positions"));
        match traces.channels.iter_mut().find(|channel| channel.name == *name) {
            Some(channel) if position.si() >= 0.0 => channel.position = Some(position.measured()),
            Some(_) => {
                return refuse(
                    format!("`{name}` is at a negative distance"),
                    "count from the source",
                );
            }
            None => {
                return refuse(
                    format!("there is no channel `{name}`"),
                    "name one of the node's, without its unit",
                );
            }
        }
    }
    let all = || positions.values().map(|position| position.measured());
    let middle = all().map(|it| it.value).sum::<f64>() / positions.len() as f64;
    let spread: f64 = all().map(|it| (it.value - middle).powi(2)).sum();
    let leverage: f64 = all().map(|it| ((it.value - middle) * it.uncertainty).powi(2)).sum();
    let uncertainty = if spread > 0.0 { leverage.sqrt() / spread } else { 0.0 };
    header.quantities.insert("positions".into(), Measured { value: 1.0, uncertainty });
    Ok(())
}
