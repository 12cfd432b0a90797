//! Uncompressed frames that arrive through a pipe.

use std::io::{ErrorKind, Read};
use std::time::{Duration, Instant};

use arrow_buffer::{Buffer, MutableBuffer};

use super::{Input, Pool};
use crate::reader::cut_off;
use crate::{ByteOrder, Description, FormatError, FrameReader};

/// How long a frame that has arrived may wait for its batch to fill.
const PATIENCE: Duration = Duration::from_millis(20);

pub(super) struct Stream {
    input: Input,
    description: Description,
    order: ByteOrder,
    pool: Pool,
    /// The start of a frame whose end has not arrived.
    partial: Vec<u8>,
    delivered: u64,
    ended: bool,
}

impl Stream {
    pub fn new(input: Input, description: Description, order: ByteOrder) -> Self {
        system::widen(&input.file);
        let (pool, partial) = Default::default();
        Self { input, description, order, pool, partial, delivered: 0, ended: false }
    }

    /// Waits for one frame, then takes what else comes soon. Counts the bytes in `buffer`.
    fn fill(&mut self, buffer: &mut [u8]) -> Result<usize, FormatError> {
        let mut filled = self.partial.len();
        buffer[..filled].copy_from_slice(&self.partial);
        let mut deadline = None;
        while filled < buffer.len() && !self.ended {
            if filled >= self.description.frame_bytes() {
                let deadline = *deadline.get_or_insert_with(|| Instant::now() + PATIENCE);
                let left = deadline.saturating_duration_since(Instant::now());
                if left.is_zero() || !system::speaks_within(&self.input.file, left) {
                    break;
                }
            }
            match self.input.read(&mut buffer[filled..]) {
                Ok(0) => self.ended = true,
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(self.input.failed(&error)),
            }
        }
        Ok(filled)
    }
}

impl FrameReader for Stream {
    fn description(&self) -> &Description {
        &self.description
    }

    fn read(
        &mut self,
        frames: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Option<Buffer>, FormatError> {
        let claimed = self.description.frame_count;
        let frames = (claimed.unwrap_or(u64::MAX) - self.delivered).min(frames as u64) as usize;
        if frames == 0 || self.ended {
            return Ok(None);
        }
        let frame_bytes = self.description.frame_bytes();
        let mut buffer = self.pool.take(frames * frame_bytes);
        let filled = self.fill(&mut buffer)?;
        let whole = filled - filled % frame_bytes;
        self.partial = buffer[whole..filled].to_vec();
        self.delivered += (whole / frame_bytes) as u64;
        if self.ended && (claimed.is_some() || whole < filled || self.delivered == 0) {
            warnings.push(cut_off(&self.input.path, self.delivered, claimed)?);
        }
        self.order.to_native(self.description.sample, &mut buffer[..whole]);

        let mut batch = self.pool.share(buffer).slice_with_length(0, whole);
        if whole < batch.capacity() / 2 {
            // A node may keep many batches. Those of a slow camera must not each pin a large buffer.
            let mut small = MutableBuffer::with_capacity(whole);
            small.extend_from_slice(batch.as_slice());
            batch = small.into();
        }
        Ok((whole > 0).then_some(batch))
    }
}

#[cfg(unix)]
#[allow(unsafe_code)]
mod system {
    use std::fs::File;
    use std::os::fd::AsRawFd;
    use std::time::Duration;

    /// Whether a read would return at once, now or within `time`.
    pub fn speaks_within(pipe: &File, time: Duration) -> bool {
        let mut watch = libc::pollfd { fd: pipe.as_raw_fd(), events: libc::POLLIN, revents: 0 };
        // SAFETY: `watch` is one valid entry, as the count says.
        unsafe { libc::poll(&mut watch, 1, time.as_millis() as libc::c_int) > 0 }
    }

    /// Asks for 1 MB in the pipe, since 64 kB makes writer and reader take turns within a frame.
    pub fn widen(_pipe: &File) {
        #[cfg(target_os = "linux")]
        // SAFETY: the descriptor is open, and the command takes an integer.
        unsafe {
            libc::fcntl(_pipe.as_raw_fd(), libc::F_SETPIPE_SZ, 1 << 20);
        }
    }
}

/// Without `poll`, each frame is a batch.
#[cfg(not(unix))]
mod system {
    pub fn speaks_within(_: &std::fs::File, _: std::time::Duration) -> bool {
        false
    }

    pub fn widen(_: &std::fs::File) {}
}
