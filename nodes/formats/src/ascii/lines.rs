//! The lines of a text file of any length, encoding and line ending.

use std::io::{self, ErrorKind, Read};

use encoding_rs::{Decoder, Encoding};

const BLOCK_BYTES: usize = 1 << 16;
/// Room for 8192 columns of any number.
const MAX_LINE_BYTES: usize = 1 << 20;

pub(super) struct Lines {
    source: Box<dyn Read + Send>,
    decoder: Decoder,
    text: String,
    start: usize,
    ended: bool,
    /// Of the latest line, from 1.
    pub number: usize,
    /// Whether the latest line had an ending.
    pub terminated: bool,
}

impl Lines {
    pub fn new(source: Box<dyn Read + Send>, encoding: &'static Encoding) -> Self {
        Self {
            source,
            decoder: encoding.new_decoder(),
            text: String::new(),
            start: 0,
            ended: false,
            number: 0,
            terminated: true,
        }
    }

    fn refill(&mut self) -> io::Result<()> {
        self.text.drain(..std::mem::take(&mut self.start));
        if self.text.len() > MAX_LINE_BYTES {
            return Err(io::Error::new(ErrorKind::InvalidData, "a line is over 1 MiB long"));
        }
        let mut block = Vec::with_capacity(BLOCK_BYTES);
        self.ended =
            self.source.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block)? < BLOCK_BYTES;
        // With this much room, the decoder takes the whole block.
        self.text.reserve(self.decoder.max_utf8_buffer_length(block.len()).unwrap_or_default());
        let _ = self.decoder.decode_to_string(&block, &mut self.text, self.ended);
        Ok(())
    }

    pub fn next(&mut self) -> io::Result<Option<&str>> {
        let end = loop {
            let rest = &self.text.as_bytes()[self.start..];
            match rest.iter().position(|&byte| byte == b'\n' || byte == b'\r') {
                Some(end) if end + 2 < rest.len() || self.ended => break end,
                None if self.ended && rest.is_empty() => return Ok(None),
                None if self.ended => break rest.len(),
                _ => self.refill()?,
            }
        };
        let (line, rest) = self.text[self.start..].split_at(end);
        // Python on Windows doubles the carriage return.
        let endings = ["\r\r\n", "\r\n", "\r", "\n"];
        let ending =
            endings.iter().find(|ending| rest.starts_with(*ending)).map_or(0, |it| it.len());
        self.start += end + ending;
        (self.number, self.terminated) = (self.number + 1, ending > 0);
        // DOS programs end a file with Ctrl-Z.
        let line = line.strip_suffix('\x1a').unwrap_or(line);
        // Files that were joined keep their byte-order marks.
        Ok(Some(line.strip_prefix('\u{feff}').unwrap_or(line)))
    }
}
