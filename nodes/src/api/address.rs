//! Network addresses as users type them.

use std::io;
use std::net::{Ipv4Addr, SocketAddr, TcpStream, ToSocketAddrs};
use std::time::Duration;

use super::port::Port;
use crate::Refusal;

const CONNECTING: Duration = Duration::from_secs(2);

/// Where a server listens. A port alone means this computer only.
pub fn listening(text: &str) -> Result<SocketAddr, Refusal> {
    let found = match text.trim_start_matches(':').parse::<u16>() {
        Ok(port) => Some((Ipv4Addr::LOCALHOST, port).into()),
        Err(_) => text.to_socket_addrs().ok().and_then(|mut all| all.next()),
    };
    found.ok_or_else(|| {
        Refusal::new(
            format!("`{text}` is no address"),
            "write a port, or an address and a port as 127.0.0.1:8750",
        )
    })
}

/// Takes the port that `text` names, unless the plan is `only_checked`.
pub fn listen(text: &str, only_checked: bool) -> Result<Option<Port>, Refusal> {
    // To look a name up would tell its server that the pipeline was opened.
    if only_checked && host_and_port(text, None).is_some() {
        return Ok(None);
    }
    let address = listening(text)?;
    let port = (!only_checked).then(|| Port::new(address)).transpose();
    port.map_err(|error| Refusal::new(error.to_string(), "choose another port"))
}

/// Calls each of a host's addresses in turn.
pub fn connect(host: &str, port: u16) -> io::Result<TcpStream> {
    let unknown = Err(io::ErrorKind::NotFound.into());
    (host, port).to_socket_addrs()?.fold(unknown, |earlier, address| {
        earlier.or_else(|_| TcpStream::connect_timeout(&address, CONNECTING))
    })
}

/// The two halves of `host:port`. The host is looked up only when it is called.
pub fn host_and_port(text: &str, default: Option<u16>) -> Option<(String, u16)> {
    let (host, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
        Some((host, port)) => (host, port.parse().ok()?),
        None => (text, default?),
    };
    let host = host.trim_matches(['[', ']']);
    let plain = |c: char| c.is_ascii_alphanumeric() || ".-_:".contains(c);
    (!host.is_empty() && host.chars().all(plain)).then(|| (host.into(), port))
}
