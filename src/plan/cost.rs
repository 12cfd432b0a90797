//! The memory that a run will need, from what its nodes state and from their edges.

use thermopipe_nodes::Planned;
use thermopipe_schemas::{Header, Kind, maps};

use super::Draft;
use crate::memory::{ROOM, amount};
use crate::spec::Faults;

/// The frames on an edge: a batch that is being made, and one that waits.
const FRAMES_IN_FLIGHT: u64 = 16;
/// A source's batches are no larger than half of this, unless they are single frames.
const MOST_IN_FLIGHT: u64 = 512 << 20;
/// The bytes for each pixel of a node that states nothing: a few images of floats to work in.
const WORKING_BYTES: u64 = 16;

/// The most bytes that a node holds at once.
pub fn of(node: &Planned) -> u64 {
    let of_edge = |header: &Header| {
        let Some(image) = &header.image else { return 0 };
        let pixels = image.pixel_count() as u64;
        let frame = pixels * image.pixel_type.data_type().primitive_width().unwrap_or(8) as u64;
        let frames =
            header.frame_count.map_or(FRAMES_IN_FLIGHT, |count| count.min(FRAMES_IN_FLIGHT));
        let own = match header.kind {
            _ if node.memory > 0 => 0,
            Kind::Frames => pixels * WORKING_BYTES,
            Kind::Maps => {
                let count = header.maps.as_ref().and_then(|maps| maps.count).unwrap_or(1);
                pixels * (count * maps::row_bytes(header)) as u64
            }
            _ => 0,
        };
        own + if header.kind == Kind::Frames {
            (frames * frame).min(MOST_IN_FLIGHT.max(frame))
        } else {
            0
        }
    };
    node.outputs.iter().map(of_edge).fold(node.memory, u64::saturating_add)
}

/// The sum of the nodes' needs. If that cannot fit, the largest is blamed.
pub(super) fn total(nodes: &[Planned], drafts: &[Draft], faults: &mut Faults) -> u64 {
    let total = nodes.iter().map(of).fold(0, u64::saturating_add);
    let largest = nodes.iter().map(of).zip(drafts).max_by_key(|(bytes, _)| *bytes);
    if let Some((bytes, draft)) = largest.filter(|_| total > ROOM.bytes) {
        let [total, bytes, room] = [total, bytes, ROOM.bytes].map(amount);
        faults.add(draft.entry.fault(
            format!(
                "the run needs about {total} of memory, {bytes} of it for node `{}`, and {} allows {room}",
                draft.name(),
                ROOM.limit
            ),
            "`crop` or `bin` the frames first, ask that node for less, or allow more memory",
        ));
    }
    total
}
