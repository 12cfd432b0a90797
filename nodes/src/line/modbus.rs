//! The `modbus` node: registers that a PLC can read.

use std::future::{Ready, ready};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_schemas::units::Time;
use thermopipe_schemas::{Kind, Quantity};
use tokio_modbus::server::Service;
use tokio_modbus::server::tcp::Server;
use tokio_modbus::{ExceptionCode, Request, Response};

use super::mqtt::broker::spawn;
use super::rows::{Verdict, rows};
use crate::api::address;
use crate::api::port::Port;
use crate::api::run::locked;
use crate::line::connections::Connections;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Run,
};

const HEARTBEAT: usize = 0;
const VERDICT: usize = 1;
const ALARMS: usize = 2;
const WINDOWS: usize = 3;
const FAILED_WINDOWS: usize = 4;
const UNMEASURED_WINDOWS: usize = 5;
const PART_VERDICT: usize = 6;
const PARTS: usize = 7;
const VALUE: usize = 8;
const UNCERTAINTY: usize = 10;
const POSITION: usize = 12;
const PART_VALUE: usize = 14;
const ALARM_BITS: usize = 16;
const PART_NUMBER: usize = 18;
const PART_ID: usize = 20;
const COUNT: usize = 52;
/// The alarms by their bits, from the lowest. The highest stands for any other.
const BITS: [&str; 15] = [
    "fail",
    "no_measurement",
    "instrument",
    "undecided",
    "out_of_control",
    "reference",
    "camera",
    "encoder",
    "overload",
    "broker",
    "order",
    "id_used_twice",
    "no_trigger",
    "disk",
    "disk_stalled",
];
/// The protocol lets one request ask for no more.
const MOST_ASKED: u16 = 125;

/// Serves the verdict, the value and a heartbeat over Modbus TCP. Nothing can be written.
///
/// Register 0 counts tenths of a second, and 1 is the verdict: 0 no measurement, 1 pass, 2 warn,
/// 3 fail. Registers 8 and 9 hold the value as a float. The manual of the line lists them all.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ModbusConfig {
    /// A port on this computer alone, or an address and a port, such as `192.168.0.5:502`. Without
    /// it, nothing is served.
    listen: Option<String>,
    /// After how long a verdict that no other has followed reads 0. The default is 10 s.
    stale: Option<Quantity<Time>>,
}

impl NodeConfig for ModbusConfig {
    const TYPE: &'static str = "modbus";
    const SPANS_PARTS: bool = true;
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Verdicts])];
    const OUTPUTS: &'static [OutputPort] = &[];

    fn addresses(&self) -> Vec<(&'static str, String)> {
        self.listen.iter().map(|address| ("listen", address.clone())).collect()
    }

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let port = self.listen.map(|address| address::listen(&address, context.is_check()));
        let port = port.transpose().map_err(|refusal| refusal.at("listen"))?.flatten();
        let registers = Registers(Arc::new(Mutex::new([0; COUNT])));
        for at in [VALUE, UNCERTAINTY, PART_VALUE] {
            set_float(&mut locked(&registers.0), at, None);
        }
        let (started, stale) = (Instant::now(), self.stale.map_or(10.0, Quantity::si));
        let node =
            Modbus { port, registers, started, stale, given: [started; 2], run: Run::default() };
        Ok(Planned::node(node, Vec::new()))
    }
}

#[derive(Clone)]
struct Registers(Arc<Mutex<[u16; COUNT]>>);

impl Service for Registers {
    type Request = Request<'static>;
    type Response = Response;
    type Exception = ExceptionCode;
    type Future = Ready<Result<Response, ExceptionCode>>;

    fn call(&self, request: Self::Request) -> Self::Future {
        let read = |first: u16, count: u16| {
            if !(1..=MOST_ASKED).contains(&count) {
                return Err(ExceptionCode::IllegalDataValue);
            }
            let (all, first) = (locked(&self.0), usize::from(first));
            let asked = all.get(first..first + usize::from(count));
            asked.map(<[u16]>::to_vec).ok_or(ExceptionCode::IllegalDataAddress)
        };
        ready(match request {
            Request::ReadInputRegisters(at, n) => read(at, n).map(Response::ReadInputRegisters),
            Request::ReadHoldingRegisters(at, n) => read(at, n).map(Response::ReadHoldingRegisters),
            _ => Err(ExceptionCode::IllegalFunction),
        })
    }
}

/// The high word comes first.
fn set_long(registers: &mut [u16; COUNT], at: usize, bits: u32) {
    registers[at..at + 2].copy_from_slice(&[(bits >> 16) as u16, bits as u16]);
}

fn set_float(registers: &mut [u16; COUNT], at: usize, value: Option<f64>) {
    set_long(registers, at, value.map_or(f32::NAN, |value| value as f32).to_bits());
}

/// As text, two bytes to a register; and as a number, if it is one.
fn set_id(registers: &mut [u16; COUNT], id: &str) {
    set_long(registers, PART_NUMBER, id.parse().unwrap_or(0));
    let mut bytes = id.bytes();
    for register in &mut registers[PART_ID..] {
        *register = u16::from_be_bytes([(); 2].map(|()| bytes.next().unwrap_or(0)));
    }
}

struct Modbus {
    port: Option<Port>,
    registers: Registers,
    started: Instant,
    stale: f64,
    /// When the last verdicts on a window and on a part came.
    given: [Instant; 2],
    run: Run,
}

impl Node for Modbus {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        let Some(mut port) = self.port.take() else { return Ok(()) };
        if !run.is_live() {
            port.listener().map_err(|error| format!("{error}; choose another port"))?;
        }
        let (registers, run) = (self.registers.clone(), run.clone());
        Ok(spawn(async move {
            let listener = port.wait(&run);
            let listener = listener.set_nonblocking(true).map(|()| listener);
            let server = match listener.and_then(tokio::net::TcpListener::from_std) {
                Ok(listener) => Server::new(listener),
                Err(error) => return run.alarm("modbus", format!("it cannot serve: {error}")),
            };
            let open = Mutex::new(Connections::default());
            let accept = |stream, _| {
                ready(Ok(locked(&open).admit(stream).ok().map(|it| (registers.clone(), it))))
            };
            while let Err(error) = server.serve(&accept, drop).await {
                run.note("modbus", format!("a connection could not be accepted: {error}"));
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        })?)
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        for row in rows(&batch) {
            let registers = &mut *locked(&self.registers.0);
            let mut count = |at: usize| registers[at] = registers[at].wrapping_add(1);
            count(if row.whole { PARTS } else { WINDOWS });
            match row.verdict {
                Verdict::Fail if !row.whole => count(FAILED_WINDOWS),
                Verdict::None if !row.whole => count(UNMEASURED_WINDOWS),
                _ => {}
            }
            registers[if row.whole { PART_VERDICT } else { VERDICT }] = match row.verdict {
                Verdict::None => 0,
                Verdict::Pass => 1,
                Verdict::Warn => 2,
                Verdict::Fail => 3,
            };
            set_float(registers, if row.whole { PART_VALUE } else { VALUE }, row.value);
            self.given[usize::from(row.whole)] = Instant::now();
            if row.whole {
                set_id(registers, row.sample.as_deref().unwrap_or_default());
            } else {
                set_float(registers, UNCERTAINTY, row.uncertainty);
            }
            if let Some(position) = row.position.filter(|_| !row.whole) {
                set_long(registers, POSITION, (position * 1e3).round() as i64 as u32);
            }
        }
        Ok(())
    }

    fn tick(&mut self, _: &mut Outputs) -> Result<(), NodeError> {
        let registers = &mut *locked(&self.registers.0);
        registers[HEARTBEAT] = (self.started.elapsed().as_millis() / 100) as u16;
        let alarms = self.run.alarms();
        let bit = |kind: &str| 1 << BITS.iter().position(|it| *it == kind).unwrap_or(BITS.len());
        registers[ALARMS] = alarms.len() as u16;
        registers[ALARM_BITS] = alarms.iter().fold(0, |bits, alarm| bits | bit(&alarm.kind));
        for (at, given) in [VERDICT, PART_VERDICT].into_iter().zip(self.given) {
            if given.elapsed().as_secs_f64() > self.stale {
                registers[at] = 0;
            }
        }
        Ok(())
    }

    fn finish(&mut self, _: &mut Outputs) -> Result<(), NodeError> {
        locked(&self.registers.0)[VERDICT] = 0;
        Ok(())
    }
}
