//! A port to listen at, for which a live run waits while it is busy.

use std::io::{self, ErrorKind};
use std::net::{SocketAddr, TcpListener};
use std::thread;
use std::time::Duration;

use crate::Run;

const RETRY: Duration = Duration::from_millis(500);
const ALARM: &str = "port";

/// A port that this process has, or may get later.
#[derive(Debug)]
pub struct Port {
    address: SocketAddr,
    listener: Option<TcpListener>,
}

impl Port {
    /// Takes the port if it is free. That another program has it, or that its interface is not up
    /// yet, may pass and is no error.
    pub fn new(address: SocketAddr) -> io::Result<Self> {
        let mut port = Self { address, listener: None };
        let may_pass = [ErrorKind::AddrInUse, ErrorKind::AddrNotAvailable];
        let error = port.listener().err().filter(|error| !may_pass.contains(&error.kind()));
        error.map_or(Ok(port), Err)
    }

    /// Its listener. If there is none yet, the port is tried once more.
    pub fn listener(&mut self) -> io::Result<&TcpListener> {
        let listener = self.take()?;
        Ok(self.listener.insert(listener))
    }

    /// Waits until it has the port, with an alarm meanwhile.
    pub fn wait(mut self, run: &Run) -> TcpListener {
        loop {
            match self.take() {
                Ok(listener) => {
                    run.clear(ALARM);
                    return listener;
                }
                Err(error) => run.alarm(ALARM, format!("{error}; it is tried again")),
            }
            thread::sleep(RETRY);
        }
    }

    fn take(&mut self) -> io::Result<TcpListener> {
        let address = self.address;
        let bound = self.listener.take().map_or_else(|| TcpListener::bind(address), Ok);
        bound.map_err(|error| {
            io::Error::new(error.kind(), format!("cannot listen at {address}: {error}"))
        })
    }
}
