//! A listener that keeps few connections open. A peer that loses its power never closes its own,
//! and over months they would use up the files that the store needs.

use std::collections::VecDeque;
use std::io;
use std::net::{Shutdown, TcpStream};
use std::pin::Pin;
use std::sync::{Arc, Weak};
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

const MOST_OPEN: usize = 32;

/// The open connections of one server, oldest first.
#[derive(Default)]
pub struct Connections(VecDeque<Weak<TcpStream>>);

/// One of them.
pub struct Connection {
    stream: tokio::net::TcpStream,
    /// A second handle, with which it can be ended.
    _handle: Arc<TcpStream>,
}

impl Connections {
    /// Takes a new connection. If there are too many, the oldest is ended.
    pub fn admit(&mut self, stream: tokio::net::TcpStream) -> io::Result<Connection> {
        self.0.retain(|handle| handle.strong_count() > 0);
        if self.0.len() >= MOST_OPEN
            && let Some(oldest) = self.0.pop_front().and_then(|it| it.upgrade())
        {
            oldest.shutdown(Shutdown::Both).ok();
        }
        // An answer is small, and must not wait for more.
        stream.set_nodelay(true).ok();
        let stream = stream.into_std()?;
        let handle = Arc::new(stream.try_clone()?);
        self.0.push_back(Arc::downgrade(&handle));
        Ok(Connection { stream: tokio::net::TcpStream::from_std(stream)?, _handle: handle })
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
