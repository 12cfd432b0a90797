//! A listener that keeps few connections open. A peer that loses its power never closes its own,
//! and over months they would use up the files that the store needs.

use std::cmp::Reverse;
use std::io;
use std::net::{Shutdown, TcpStream};
use std::pin::Pin;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll};
use std::time::Instant;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use crate::api::run::locked;

const MOST_OPEN: usize = 32;

/// The open connections of one server.
#[derive(Default)]
pub struct Connections(Vec<Weak<Handle>>);

/// A second handle on a connection, with which it can be ended.
struct Handle {
    stream: TcpStream,
    /// When its peer was last answered, if ever, and when it came.
    answered: Mutex<Option<Instant>>,
    opened: Instant,
}

/// One of them.
pub struct Connection {
    stream: tokio::net::TcpStream,
    handle: Arc<Handle>,
}

impl Connections {
    /// Takes a new connection. If there are too many, the one that has been idle longest is ended.
    pub fn admit(&mut self, stream: tokio::net::TcpStream) -> io::Result<Connection> {
        self.0.retain(|handle| handle.strong_count() > 0);
        // One that has never asked goes first, so that a flood of them cannot end a PLC's.
        let last_used = |handle: &Handle| (*locked(&handle.answered), handle.opened);
        self.0.sort_by_cached_key(|handle| Reverse(handle.upgrade().map(|it| last_used(&it))));
        if self.0.len() >= MOST_OPEN
            && let Some(idlest) = self.0.pop().and_then(|it| it.upgrade())
        {
            idlest.stream.shutdown(Shutdown::Both).ok();
        }
        // An answer is small, and must not wait for more.
        stream.set_nodelay(true).ok();
        let stream = stream.into_std()?;
        let handle = Arc::new(Handle {
            stream: stream.try_clone()?,
            answered: Mutex::default(),
            opened: Instant::now(),
        });
        self.0.push(Arc::downgrade(&handle));
        Ok(Connection { stream: tokio::net::TcpStream::from_std(stream)?, handle })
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
        *locked(&self.handle.answered) = Some(Instant::now());
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}
