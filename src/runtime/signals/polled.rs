//! Ctrl-C on Windows, where a signal can raise a flag but cannot wake a thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;
use std::{io, thread};

use crossbeam_channel::{RecvTimeoutError, Sender};
use signal_hook::consts::SIGINT;
use signal_hook::flag;

use crate::runtime::Control;

const POLL: Duration = Duration::from_millis(20);

/// Watches for Ctrl-C until it is dropped.
pub struct Signals {
    _watching: Sender<()>,
}

impl Signals {
    pub fn watch(control: Control) -> io::Result<Self> {
        let is_pressed = Arc::new(AtomicBool::new(false));
        // Actions run in this order, so only a second Ctrl-C finds the flag raised.
        flag::register_conditional_shutdown(SIGINT, 128 + SIGINT, is_pressed.clone())?;
        flag::register(SIGINT, is_pressed.clone())?;
        // Ctrl-Break is all that one program can send to another's group of processes.
        #[cfg(windows)]
        flag::register(signal_hook::consts::SIGBREAK, is_pressed.clone())?;
        let (watching, dropped) = crossbeam_channel::bounded(0);
        thread::Builder::new().name("signals".into()).spawn(move || {
            while dropped.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                if is_pressed.load(SeqCst) {
                    return control.stop();
                }
            }
        })?;
        Ok(Self { _watching: watching })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::{Notice, Runtime};

    #[test]
    fn ctrl_c_asks_the_run_to_stop_and_leaves_the_process_alive() {
        let runtime = Runtime::new();
        let _signals = Signals::watch(runtime.control()).unwrap();
        signal_hook::low_level::raise(SIGINT).unwrap();
        assert!(matches!(runtime.notices.recv_timeout(Duration::from_secs(120)), Ok(Notice::Stop)));
    }
}
