//! Buffers that come back, since fresh memory costs a page fault for every 4 kB.

use arrow_buffer::{Buffer, MutableBuffer};

/// More than a pipeline has in flight.
const KEPT: usize = 32;

/// Keeps a handle on each buffer that it gave out, and fills it again once all others are gone.
#[derive(Default)]
pub struct Pool(Vec<Buffer>);

impl Pool {
    /// `length` bytes of any content, aligned for any pixel.
    pub fn take(&mut self, length: usize) -> MutableBuffer {
        let free = self.0.iter().rposition(|buffer| buffer.strong_count() == 1);
        match free.map(|place| self.0.remove(place).into_mutable()) {
            Some(Ok(mut buffer)) if buffer.capacity() >= length => {
                buffer.resize(length, 0);
                buffer
            }
            _ => MutableBuffer::from_len_zeroed(length),
        }
    }

    /// Makes a filled buffer ready to be sent.
    pub fn share(&mut self, buffer: MutableBuffer) -> Buffer {
        let buffer = Buffer::from(buffer);
        if self.0.len() == KEPT {
            self.0.remove(0);
        }
        self.0.push(buffer.clone());
        buffer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_buffer_is_reused_only_after_its_last_view_is_dropped() {
        let mut pool = Pool::default();
        let mut first = pool.take(64);
        first.fill(7);
        let view = pool.share(first).slice(8);
        assert_eq!(pool.take(64)[8], 0);
        drop(view);
        assert_eq!(pool.take(64)[8], 7);
    }
}
