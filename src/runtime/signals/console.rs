//! Ctrl-C and Ctrl-Break on Windows, whose console has no signals.

use std::io;
use std::sync::{Mutex, OnceLock};

use thermopipe_nodes::api::run::locked;

use crate::runtime::Control;

/// What a shell reports of a program that Ctrl-C has ended.
const INTERRUPTED: i32 = 130;

/// What the next Ctrl-C stops. Without it, that ends the process.
static WATCHED: Mutex<Option<Control>> = Mutex::new(None);

/// Watches for Ctrl-C until it is dropped.
pub struct Signals(());

impl Signals {
    pub fn watch(control: Control) -> io::Result<Self> {
        static HANDLER: OnceLock<Result<(), String>> = OnceLock::new();
        let on_press = || match locked(&WATCHED).take() {
            Some(control) => control.stop(),
            None => std::process::exit(INTERRUPTED),
        };
        *locked(&WATCHED) = Some(control);
        let set = || ctrlc::set_handler(on_press).map_err(|error| error.to_string());
        HANDLER.get_or_init(set).clone().map(Self).map_err(io::Error::other)
    }
}

impl Drop for Signals {
    fn drop(&mut self) {
        locked(&WATCHED).take();
    }
}
