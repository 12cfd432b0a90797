//! Ctrl-C and SIGTERM stop a run in order; a second Ctrl-C ends the process at once.

#[cfg(windows)]
mod console;

#[cfg(windows)]
pub use self::console::Signals;
#[cfg(unix)]
use super::Control;

/// Watches for signals until it is dropped.
#[cfg(unix)]
pub struct Signals {
    handle: signal_hook::iterator::Handle,
}

#[cfg(unix)]
impl Signals {
    pub fn watch(control: Control) -> std::io::Result<Self> {
        use signal_hook::consts::{SIGINT, SIGTERM};

        let mut signals = signal_hook::iterator::Signals::new([SIGINT, SIGTERM])?;
        let handle = signals.handle();
        std::thread::Builder::new().name("signals".into()).spawn(move || {
            for (earlier, signal) in signals.forever().enumerate() {
                // Supervisors may send SIGTERM to a process and again to its group.
                match (earlier, signal) {
                    (0, _) => control.stop(),
                    (_, SIGINT) => signal_hook::low_level::exit(128 + SIGINT),
                    _ => {}
                }
            }
        })?;
        Ok(Self { handle })
    }
}

#[cfg(unix)]
impl Drop for Signals {
    fn drop(&mut self) {
        self.handle.close();
    }
}
