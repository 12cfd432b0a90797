//! A server's port, with a limit on its connections.

use std::io;
use std::net::SocketAddr;

use axum::serve::Listener;
use thermopipe_nodes::line::connections::{Connection, Connections};
use tokio::net::TcpListener;

pub struct Limited(TcpListener, Connections);

impl Limited {
    pub fn new(listener: std::net::TcpListener) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        Ok(Self(TcpListener::from_std(listener)?, Connections::default()))
    }
}

impl Listener for Limited {
    type Io = Connection;
    type Addr = SocketAddr;

    async fn accept(&mut self) -> (Connection, SocketAddr) {
        loop {
            let (stream, peer) = Listener::accept(&mut self.0).await;
            if let Ok(connection) = self.1.admit(stream) {
                return (connection, peer);
            }
        }
    }

    fn local_addr(&self) -> io::Result<SocketAddr> {
        self.0.local_addr()
    }
}
