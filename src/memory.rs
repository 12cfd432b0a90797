//! How much memory this process may use.

use std::sync::LazyLock;

use sysinfo::{MemoryRefreshKind, ProcessRefreshKind, ProcessesToUpdate, RefreshKind, System};

/// The addresses that the program, its threads' stacks and their heaps take without using them.
#[cfg(unix)]
const RESERVED_ADDRESSES: u64 = 400 << 20;

/// The tightest bound on this process's memory.
#[derive(Debug, Clone, Copy)]
pub struct Room {
    pub bytes: u64,
    /// What sets it, to go before "allows".
    pub limit: &'static str,
}

impl Room {
    /// One of so many equal parts, in bytes.
    pub fn share(self, parts: u64) -> usize {
        usize::try_from(self.bytes / parts).unwrap_or(usize::MAX)
    }
}

pub static ROOM: LazyLock<Room> = LazyLock::new(|| {
    let only_memory = RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram());
    let mut system = System::new_with_specifics(only_memory).ok();
    let own = sysinfo::get_current_pid().ok().and_then(|id| {
        let system = system.as_mut()?;
        let (ids, nothing) = ([id], ProcessRefreshKind::nothing().without_tasks());
        system.refresh_processes_specifics(ProcessesToUpdate::Some(&ids), false, nothing);
        system.process(id)?.cgroup_limits()
    });
    let group = own.or_else(|| system.as_ref()?.cgroup_limits()).map(|limits| limits.total_memory);
    let bounds = [
        (system.map(|system| system.total_memory()).filter(|&bytes| bytes > 0), "this computer"),
        (group, "this container or job"),
        (process_limit(), "the limit on this process"),
    ];
    let known = bounds.into_iter().filter_map(|(bytes, limit)| Some(Room { bytes: bytes?, limit }));
    known.min_by_key(|room| room.bytes).unwrap_or(Room { bytes: u64::MAX, limit: "this computer" })
});

#[cfg(unix)]
fn process_limit() -> Option<u64> {
    let [addresses, data] =
        [rlimit::Resource::AS, rlimit::Resource::DATA].map(|own| own.get_soft().ok());
    let addresses = addresses.map(|bytes| bytes.saturating_sub(RESERVED_ADDRESSES).max(bytes / 4));
    addresses.into_iter().chain(data).min()
}

#[cfg(not(unix))]
fn process_limit() -> Option<u64> {
    None
}

/// As people say it: `350 MB`, `2.4 GB`.
pub fn amount(bytes: u64) -> String {
    match bytes as f64 {
        small @ ..1e9 => format!("{:.0} MB", (small / 1e6).ceil()),
        large => format!("{:.1} GB", large / 1e9),
    }
}
