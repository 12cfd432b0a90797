//! The lines of a text file of any length, encoding and line ending.

use std::io::{self, ErrorKind, Read};

use encoding_rs::{Decoder, Encoding};

const BLOCK_BYTES: usize = 1 << 16;
/// Room for 8192 columns of any number.
const MAX_LINE_BYTES: usize = 1 << 20;

pub(super) struct Lines {
    source: Box<dyn Read + Send>,
    /// Turns UTF-16 into UTF-8. Other text stays as it is, since numbers are ASCII.
    decoder: Option<Decoder>,
    bytes: Vec<u8>,
    start: usize,
    ended: bool,
    /// Of the latest line, from 1.
    pub number: usize,
    /// Whether the latest line had an ending.
    pub terminated: bool,
}

impl Lines {
    pub fn new(source: Box<dyn Read + Send>, wide: Option<&'static Encoding>) -> Self {
        let decoder = wide.map(Encoding::new_decoder_with_bom_removal);
        Self {
            source,
            decoder,
            bytes: Vec::new(),
            start: 0,
            ended: false,
            number: 0,
            terminated: true,
        }
    }

    fn refill(&mut self) -> io::Result<()> {
        self.bytes.drain(..std::mem::take(&mut self.start));
        if self.bytes.len() > MAX_LINE_BYTES {
            return Err(io::Error::new(ErrorKind::InvalidData, "a line is over 1 MiB long"));
        }
        let mut block = Vec::with_capacity(BLOCK_BYTES);
        self.ended =
            self.source.by_ref().take(BLOCK_BYTES as u64).read_to_end(&mut block)? < BLOCK_BYTES;
        if let Some(decoder) = &mut self.decoder {
            let mut text = String::with_capacity(2 * BLOCK_BYTES);
            let _ = decoder.decode_to_string(&block, &mut text, self.ended);
            block = text.into_bytes();
        }
        self.bytes.extend(block);
        Ok(())
    }

    pub fn next(&mut self) -> io::Result<Option<&[u8]>> {
        let end = loop {
            let rest = &self.bytes[self.start..];
            match rest.iter().position(|&byte| byte == b'\n' || byte == b'\r') {
                Some(end) if end + 2 < rest.len() || self.ended => break end,
                None if self.ended && rest.is_empty() => return Ok(None),
                None if self.ended => break rest.len(),
                _ => self.refill()?,
            }
        };
        let (line, rest) = self.bytes[self.start..].split_at(end);
        // Python on Windows doubles the carriage return.
        let endings: [&[u8]; 4] = [b"\r\r\n", b"\r\n", b"\r", b"\n"];
        let ending =
            endings.iter().find(|ending| rest.starts_with(ending)).map_or(0, |it| it.len());
        self.start += end + ending;
        (self.number, self.terminated) = (self.number + 1, ending > 0);
        // DOS programs end a file with Ctrl-Z.
        let line = line.strip_suffix(b"\x1a").unwrap_or(line);
        Ok(Some(line.strip_prefix(b"\xef\xbb\xbf").unwrap_or(line)))
    }
}
