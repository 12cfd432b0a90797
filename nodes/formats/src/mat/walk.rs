//! Lists the arrays in a variable, by the layout in MathWorks' "MAT-File Format".

use std::io::{self, ErrorKind, Read};

use super::stream::{Stream, Variable};
use crate::arrays::Array;
use crate::{ByteOrder, SampleType};

pub(super) const MATRIX: u32 = 14;
pub(super) const COMPRESSED: u32 = 15;

// Classes of array.
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const COMPLEX_FLAG: u32 = 0x800;

/// The most in a name, a list of sizes or a list of fields.
const MAX_HEADER_BYTES: u64 = 1 << 20;
const MAX_DEPTH: usize = 16;
const MAX_NAME_BYTES: usize = 512;
const MAX_ARRAYS: usize = 2_000_000;

/// Where an array's numbers start.
pub(super) type Place = (Variable, u64);

pub(super) struct Walk<'a> {
    pub stream: Stream,
    pub order: ByteOrder,
    /// Whether the file holds all of the variable, which then need not be unpacked to its end.
    pub whole: bool,
    pub found: &'a mut Vec<(Place, Array)>,
}

/// The head of an element: its type, its length, and where the next starts.
struct Tag {
    kind: u32,
    length: u64,
    end: u64,
}

pub(super) fn word(bytes: [u8; 4], order: ByteOrder) -> u32 {
    if order == ByteOrder::Little { u32::from_le_bytes(bytes) } else { u32::from_be_bytes(bytes) }
}

fn invalid(what: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, what)
}

impl Walk<'_> {
    fn word(&mut self) -> io::Result<u32> {
        let mut bytes = [0; 4];
        self.stream.read_exact(&mut bytes)?;
        Ok(word(bytes, self.order))
    }

    fn tag(&mut self) -> io::Result<Tag> {
        let first = self.word()?;
        // Up to four bytes share eight with their tag.
        if let length @ 1.. = u64::from(first >> 16) {
            return Ok(Tag {
                kind: first & 0xffff,
                length: length.min(4),
                end: self.stream.position + 4,
            });
        }
        let length = u64::from(self.word()?);
        Ok(Tag { kind: first, length, end: self.stream.position + length.next_multiple_of(8) })
    }

    fn bytes(&mut self) -> io::Result<Vec<u8>> {
        let tag = self.tag()?;
        if tag.length > MAX_HEADER_BYTES {
            return Err(invalid("an array's header is over 1 MiB"));
        }
        let mut bytes = vec![0; tag.length as usize];
        self.stream.read_exact(&mut bytes)?;
        self.stream.skip_to(tag.end)?;
        Ok(bytes)
    }

    fn words(&mut self) -> io::Result<Vec<u32>> {
        Ok(self.bytes()?.as_chunks().0.iter().map(|&bytes| word(bytes, self.order)).collect())
    }

    /// Lists the next element. A variable names itself; what lies within one is given its `name`.
    pub fn element(&mut self, name: Option<String>, depth: usize) -> io::Result<()> {
        let tag = self.tag()?;
        if self.found.len() > MAX_ARRAYS {
            return Err(invalid("it has over two million arrays"));
        }
        let sensible =
            depth < MAX_DEPTH && name.as_ref().is_none_or(|it| it.len() < MAX_NAME_BYTES);
        if tag.kind == MATRIX && tag.length > 0 && sensible {
            self.matrix(name, depth)?;
        } else if tag.kind != MATRIX && depth > 0 {
            return Err(invalid("a cell or a field is no array"));
        }
        if depth > 0 { self.stream.skip_to(tag.end) } else { Ok(()) }
    }

    fn matrix(&mut self, name: Option<String>, depth: usize) -> io::Result<()> {
        let flags = self.words()?.first().copied().unwrap_or(0);
        let class = flags & 0xff;
        if !(class == CELL || class == STRUCT || NUMERIC.contains(&class))
            || flags & COMPLEX_FLAG != 0
        {
            return Ok(());
        }
        let shape: Vec<u64> = self.words()?.into_iter().rev().map(u64::from).collect();
        let own = text(&self.bytes()?);
        let name = name.unwrap_or(own);
        let count = shape.iter().fold(1, |all: u64, &size| all.saturating_mul(size));
        match class {
            // MATLAB keeps the innards of objects in a variable without a name.
            _ if name.is_empty() || !(1..=32).contains(&shape.len()) => Ok(()),
            CELL => (1..=count)
                .try_for_each(|k| self.element(Some(format!("{name}{{{k}}}")), depth + 1)),
            STRUCT => self.fields(&name, count, depth),
            _ => self.numbers(name, shape),
        }
    }

    fn fields(&mut self, name: &str, count: u64, depth: usize) -> io::Result<()> {
        let width = self.words()?.first().map_or(1, |&width| width.max(1)) as usize;
        let fields: Vec<String> = self.bytes()?.chunks(width).map(text).collect();
        for number in (1..=count).take_while(|_| !fields.is_empty()) {
            let owner = if count == 1 { name.into() } else { format!("{name}({number})") };
            for field in &fields {
                self.element(Some(format!("{owner}.{field}")), depth + 1)?;
            }
        }
        Ok(())
    }

    fn numbers(&mut self, name: String, shape: Vec<u64>) -> io::Result<()> {
        use SampleType::*;
        let tag = self.tag()?;
        let types = [
            (1, I8),
            (2, U8),
            (3, I16),
            (4, U16),
            (5, I32),
            (6, U32),
            (7, F32),
            (9, F64),
            (12, I64),
            (13, U64),
        ];
        let sample = types.into_iter().find(|(kind, _)| *kind == tag.kind);
        let (_, sample) = sample.ok_or_else(|| invalid("an array's type is unknown"))?;
        let mut array = Array::new(name, shape, true, sample);
        if array.bytes() != tag.length {
            return Err(invalid("an array's shape contradicts its length"));
        }
        let (variable, start) = (self.stream.variable, self.stream.position);
        // Each pass over a compressed array starts from its front, so there must be few.
        if variable.compressed && array.shape.len() > 2 {
            array.chunk = Some([&[1], &array.shape[1..]].concat());
        }
        let reached = match self.whole && variable.compressed {
            true => Ok(()),
            false => self.stream.skip_to(start + tag.length),
        };
        array.present = reached.is_err().then(|| self.stream.position - start);
        self.found.push(((variable, start), array));
        reached
    }
}

fn text(bytes: &[u8]) -> String {
    let name = bytes.iter().take_while(|&&byte| byte != 0).take(MAX_NAME_BYTES);
    name.map(|&byte| if byte.is_ascii_graphic() { char::from(byte) } else { '?' }).collect()
}
