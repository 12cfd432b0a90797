//! Frames from standard input or a TCP connection, as Arrow IPC or as bare pixels.

use std::io::{self, BufRead, BufReader, ErrorKind};
use std::net::TcpStream;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use arrow_array::{ArrayRef, Float32Array, Float64Array, Int16Array, UInt8Array, UInt16Array};
use arrow_buffer::{Buffer, MutableBuffer};
use thermopipe_formats::raw::Layout;
use thermopipe_formats::{ByteOrder, SampleType};
use thermopipe_schemas::PixelType;

use super::ipc::Decoder;
use super::{Delivery, Feed, Options, Shot};
use crate::Refusal;
use crate::api::address;
use crate::api::port::Port;

const RETRY: Duration = Duration::from_millis(200);
/// A peer that has lost its power never closes its connection.
const LEAST_PATIENCE: f64 = 10.0;

pub enum Endpoint {
    StandardInput,
    Caller(String, u16),
    /// There is no listener in a plan that is only checked.
    Listener(Option<Port>),
}

impl Endpoint {
    pub fn caller(peer: &str) -> Result<Self, Refusal> {
        let refusal = || Refusal::new(format!("`{peer}` is no address"), "write tcp://HOST:PORT");
        let (host, port) = address::host_and_port(peer, None).ok_or_else(refusal)?;
        Ok(Self::Caller(host, port))
    }

    pub fn listener(own: &str, only_checked: bool) -> Result<Self, Refusal> {
        address::listen(own, only_checked).map(Self::Listener)
    }
}

pub fn pixel_type(sample: SampleType) -> Option<PixelType> {
    match sample {
        SampleType::U8 => Some(PixelType::U8),
        SampleType::U16 => Some(PixelType::U16),
        SampleType::I16 => Some(PixelType::I16),
        SampleType::F32 => Some(PixelType::F32),
        SampleType::F64 => Some(PixelType::F64),
        _ => None,
    }
}

pub struct Stream {
    endpoint: Endpoint,
    raw: Option<Layout>,
    patience: Duration,
    connection: Option<(Box<dyn BufRead + Send>, Decoder)>,
    tried: bool,
}

impl Stream {
    pub fn new(endpoint: Endpoint, options: &Options) -> Result<Self, Refusal> {
        if let Some(raw) = options.raw.filter(|raw| pixel_type(raw.sample).is_none()) {
            let message = format!("live pixels cannot be {}", raw.sample);
            let remedy = "send uint8, uint16, int16, float32 or float64";
            return Err(Refusal::new(message, remedy).at("raw"));
        }
        let patience = Duration::from_secs_f64((2.0 * options.timeout).clamp(LEAST_PATIENCE, 1e9));
        Ok(Self { endpoint, raw: options.raw, patience, connection: None, tried: false })
    }

    fn connect(&mut self) -> io::Result<Box<dyn BufRead + Send>> {
        if std::mem::replace(&mut self.tried, true) {
            thread::sleep(RETRY);
        }
        let socket: TcpStream = match &mut self.endpoint {
            Endpoint::StandardInput => return Ok(Box::new(BufReader::new(io::stdin()))),
            Endpoint::Caller(host, port) => address::connect(host, *port)?,
            Endpoint::Listener(port) => {
                port.as_mut().ok_or(ErrorKind::NotConnected)?.listener()?.accept()?.0
            }
        };
        socket.set_read_timeout(Some(self.patience))?;
        Ok(Box::new(BufReader::new(socket)))
    }

    fn read(&mut self) -> io::Result<Delivery> {
        let (reader, decoder) = match &mut self.connection {
            Some(connection) => connection,
            None => {
                let mut reader = self.connect()?;
                let offset = self.raw.map_or(0, |raw| raw.offset);
                io::copy(&mut io::Read::take(&mut reader, offset), &mut io::sink())?;
                self.connection.insert((reader, Decoder::default()))
            }
        };
        match self.raw {
            Some(layout) => bare_frame(reader, layout).map(Delivery::Frames),
            None => decoder.next(reader),
        }
    }
}

impl Feed for Stream {
    fn next(&mut self) -> Delivery {
        self.read().unwrap_or_else(|error| {
            self.connection = None;
            match (&self.endpoint, error.kind()) {
                (Endpoint::StandardInput, ErrorKind::UnexpectedEof) => Delivery::End,
                (Endpoint::StandardInput, _) => {
                    Delivery::Failed(format!("cannot read standard input: {error}"))
                }
                (_, ErrorKind::UnexpectedEof) => {
                    Delivery::Lost("the sender closed the connection".into())
                }
                (_, ErrorKind::WouldBlock | ErrorKind::TimedOut) => {
                    Delivery::Lost("the sender does not answer".into())
                }
                _ => Delivery::Lost(format!("there is no connection: {error}")),
            }
        })
    }
}

fn bare_frame(reader: &mut impl BufRead, layout: Layout) -> io::Result<Shot> {
    let (shape, size) = ((layout.shape.0 as usize, layout.shape.1 as usize), layout.sample.size());
    let mut bytes = MutableBuffer::from_len_zeroed(shape.0 * shape.1 * size);
    reader.read_exact(&mut bytes)?;
    if layout.order != ByteOrder::NATIVE {
        bytes.chunks_exact_mut(size).for_each(<[u8]>::reverse);
    }
    let bytes = Buffer::from(bytes);
    let pixels: ArrayRef = match layout.sample {
        SampleType::U8 => Arc::new(UInt8Array::new(bytes.into(), None)),
        SampleType::U16 => Arc::new(UInt16Array::new(bytes.into(), None)),
        SampleType::I16 => Arc::new(Int16Array::new(bytes.into(), None)),
        SampleType::F32 => Arc::new(Float32Array::new(bytes.into(), None)),
        _ => Arc::new(Float64Array::new(bytes.into(), None)),
    };
    Ok(Shot { shape, pixels, time: None, index: None, travel: None, parts: None })
}
