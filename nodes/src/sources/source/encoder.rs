//! The belt's travel, as a column of the frames.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch};
use arrow_schema::{ArrowError, Schema};
use thermopipe_formats::FormatError;
use thermopipe_formats::table::Heading;
use thermopipe_schemas::Carried;
use thermopipe_schemas::frames::{self, Frames};
use thermopipe_schemas::{Header, column, field_with_unit};

use super::{increasing_times, timed_table};
use crate::api::address;
use crate::sources::recording::{path_of, text_of};
use crate::{
    Emission, Flow, NodeError, Outputs, PlanContext, Planned, Refusal, Resource, Source, Worker,
};

const TRAVEL: Heading<'static> =
    Heading { name: "travel", units: &[("m", 1.0), ("mm", 1e-3), ("um", 1e-6)] };

/// Where the travel comes from.
pub(super) enum Encoder {
    /// With the frames.
    Input,
    /// From a host that sends speeds.
    Speeds(String, u16),
    Table(Resource),
}

impl Encoder {
    pub fn new(text: &str, context: &PlanContext<'_>) -> Result<Self, Refusal> {
        let Some(peer) = text.strip_prefix("tcp://") else {
            let table = || Self::Table(context.resolve("encoder", text));
            return Ok(if text == "input" { Self::Input } else { table() });
        };
        let refusal = Refusal::new(format!("`{peer}` is no address"), "write tcp://HOST:PORT");
        let (host, port) = address::host_and_port(peer, None).ok_or(refusal.at("encoder"))?;
        Ok(Self::Speeds(host, port))
    }

    /// Adds the travel to the frames of a recording.
    pub fn add_to(&self, mut replay: Planned) -> Result<Planned, Refusal> {
        let (Self::Table(table), Worker::Source(source)) = (self, replay.worker) else {
            let remedy = "give a table with the columns `time_s` and `travel_mm`";
            return Err(Refusal::new("this encoder needs live frames", remedy).at("encoder"));
        };
        let (times, travels) = read(table).map_err(|error| Refusal::from(error).at("encoder"))?;
        let header = with_travel(&replay.outputs[0]);
        replay.outputs[0] = header.clone();
        replay.worker = Worker::Source(Box::new(Logged { source, header, times, travels }));
        Ok(replay)
    }
}

fn read(table: &Resource) -> Result<(Vec<f64>, Vec<f64>), FormatError> {
    let path = path_of(table);
    let (table, clock) = timed_table(path, &text_of(table)?, &[TRAVEL])?;
    let times = increasing_times(&table, clock)?;
    if table.has_clock_times(clock) {
        let cause = "a clock's times do not say where the first frame lies among them";
        return Err(table.fault_at(
            clock,
            0,
            cause,
            "give the seconds since that frame as `time_s`",
        ));
    }
    if times.len() < 2 {
        let remedy = "log the travel from the first frame to the last";
        return Err(FormatError::new(path, "it has fewer than two rows", remedy));
    }
    Ok((times, table.numbers(TRAVEL)?))
}

/// Each frame's travel in metres, which is NaN where the encoder did not say.
pub(crate) fn travel_of(batch: &RecordBatch) -> Option<&[f64]> {
    Some(
        batch
            .column_by_name(TRAVEL.name)
            .and_then(|_| column::<Float64Array>(batch, TRAVEL.name).ok())?
            .values(),
    )
}

pub(super) fn with_travel(header: &Header) -> Header {
    let mut fields = header.schema.fields().to_vec();
    fields.push(field_with_unit(TRAVEL.name, "m", false).into());
    let mut header = header.derive(header.kind, Arc::new(Schema::new(fields)));
    header.carried.insert(Carried::Travel);
    header
}

pub(super) fn batch(
    header: &Header,
    index: Vec<u64>,
    time: Vec<f64>,
    pixels: ArrayRef,
    travel: Vec<f64>,
) -> Result<RecordBatch, ArrowError> {
    let plain = header.derive(header.kind, Arc::new(header.schema.project(&[0, 1, 2])?));
    let mut columns = frames::batch(&plain, index, time, pixels)?.columns().to_vec();
    columns.push(Arc::new(Float64Array::from(travel)));
    RecordBatch::try_new(header.schema.clone(), columns)
}

/// A recording, and the log of its encoder.
struct Logged {
    source: Box<dyn Source>,
    header: Header,
    times: Vec<f64>,
    travels: Vec<f64>,
}

impl Logged {
    fn travel_at(&self, time: f64) -> f64 {
        let after = self.times.partition_point(|&logged| logged < time).max(1);
        match (self.times.get(after - 1..=after), self.travels.get(after - 1..=after)) {
            (Some(&[t0, t1]), Some(&[s0, s1])) if time >= t0 => {
                s0 + (s1 - s0) * (time - t0) / (t1 - t0)
            }
            _ => f64::NAN,
        }
    }
}

impl Source for Logged {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let mut plain = Outputs::default();
        let flow = self.source.pull(&mut plain);
        for emission in plain.drain() {
            match emission {
                Emission::Batch { batch: frames, .. } => {
                    let Frames { index, time, pixels, .. } = Frames::try_new(&frames)?;
                    let travel = time.iter().map(|&time| self.travel_at(time)).collect();
                    out.send(batch(
                        &self.header,
                        index.into(),
                        time.into(),
                        pixels.clone(),
                        travel,
                    )?);
                }
                Emission::Warning(warning) => out.warn(warning),
                _ => {}
            }
        }
        flow
    }
}
