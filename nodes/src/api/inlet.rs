//! One edge on its way into a node: its rows are put in the form that their kind promises.

use std::collections::HashMap;

use arrow_array::{Float64Array, RecordBatch, StringArray, UInt32Array};
use arrow_schema::ArrowError;
use arrow_select::concat::concat_batches;
use arrow_select::take::take_record_batch;
use thermopipe_schemas::maps::{Gather, Map};
use thermopipe_schemas::{Header, Kind, column, spectra};

use crate::NodeError;

/// What a node is handed.
pub(super) enum Delivery {
    Batch(RecordBatch),
    /// Those of one moment.
    Maps(Vec<Map>),
}

pub(super) enum Inlet {
    /// The node takes any rows, as they come.
    Open,
    Maps(Box<Gather>),
    /// Frames, modes or traces, which have so many rows for each time.
    Series {
        rows_per_time: usize,
        latest: f64,
        waiting: Option<RecordBatch>,
    },
    /// Records that are handed over in order of time, where they have one.
    Timed,
    Spectra(Box<spectra::Gather>),
    /// A sample's phases may lie anywhere, so they wait for the end.
    Phases(Vec<RecordBatch>),
}

impl Inlet {
    pub fn new(header: &Header) -> Self {
        let series =
            |rows_per_time| Self::Series { rows_per_time, latest: f64::MIN, waiting: None };
        match header.kind {
            Kind::Maps => Gather::new(header).map(Box::new).map_or(Self::Open, Self::Maps),
            Kind::Frames | Kind::Modes => series(1),
            Kind::Traces => series(header.traces.as_ref().map_or(1, |it| it.channels.len())),
            Kind::Wakes | Kind::Period | Kind::Results | Kind::Verdicts => Self::Timed,
            Kind::Spectra => Self::Spectra(Box::new(spectra::Gather::new(header))),
            Kind::Phases => Self::Phases(Vec::new()),
            _ => Self::Open,
        }
    }

    pub fn push(&mut self, batch: RecordBatch) -> Result<Vec<Delivery>, NodeError> {
        let whole = match self {
            Self::Open => Some(batch),
            _ if batch.num_rows() == 0 => None,
            Self::Maps(gather) => {
                return Ok(gather.push(&batch)?.into_iter().map(Delivery::Maps).collect());
            }
            Self::Timed => Some(in_order_of_time(batch)?),
            Self::Spectra(gather) => gather.push(batch)?,
            Self::Phases(held) => {
                held.push(batch);
                None
            }
            Self::Series { rows_per_time, latest, waiting } => {
                let batch = in_order_of_time(match waiting.take() {
                    Some(earlier) => concat_batches(batch.schema_ref(), [&earlier, &batch])?,
                    None => batch,
                })?;
                let times = column::<Float64Array>(&batch, "time")?;
                let (times, is_complete) =
                    (times.values(), times.iter().all(|it| it.is_some_and(f64::is_finite)));
                if !is_complete || times[0] < *latest {
                    return Err(
                        "its input goes back in time, or lacks one; keep it in order of `time`"
                            .into(),
                    );
                }
                *latest = times[times.len() - 1];
                let last = times.partition_point(|time| time < latest);
                let ready = if times.len() - last < *rows_per_time { last } else { times.len() };
                *waiting = (ready < times.len()).then(|| batch.slice(ready, times.len() - ready));
                (ready > 0).then(|| batch.slice(0, ready))
            }
        };
        Ok(whole.into_iter().map(Delivery::Batch).collect())
    }

    /// What still waits, now that no more comes.
    pub fn finish(&mut self) -> Result<Vec<Delivery>, NodeError> {
        let batches = match self {
            Self::Open | Self::Timed => Vec::new(),
            Self::Maps(gather) => {
                return Ok(gather.finish()?.into_iter().map(Delivery::Maps).collect());
            }
            Self::Series { waiting, .. } => waiting.take().into_iter().collect(),
            Self::Spectra(gather) => gather.finish()?.into_iter().collect(),
            Self::Phases(held) => by_sample(&std::mem::take(held))?,
        };
        Ok(batches.into_iter().map(Delivery::Batch).collect())
    }
}

/// Rows without a time come last, and those of one time keep their order.
pub(crate) fn in_order_of_time(batch: RecordBatch) -> Result<RecordBatch, ArrowError> {
    let Ok(times) = column::<Float64Array>(&batch, "time") else { return Ok(batch) };
    let times: Vec<f64> = times.iter().map(|time| time.unwrap_or(f64::MAX)).collect();
    if times.is_sorted() {
        return Ok(batch);
    }
    let mut rows: Vec<u32> = (0..times.len() as u32).collect();
    rows.sort_by(|&a, &b| times[a as usize].total_cmp(&times[b as usize]));
    take_record_batch(&batch, &UInt32Array::from(rows))
}

/// A batch for each sample, in the order of their first rows.
fn by_sample(batches: &[RecordBatch]) -> Result<Vec<RecordBatch>, ArrowError> {
    let Some(first) = batches.first() else { return Ok(Vec::new()) };
    let all = concat_batches(first.schema_ref(), batches)?;
    let (mut samples, mut places) = (Vec::<Vec<u32>>::new(), HashMap::new());
    for (row, name) in (0..).zip(column::<StringArray>(&all, "sample")?) {
        let place = *places.entry(name).or_insert(samples.len());
        samples.resize(samples.len().max(place + 1), Vec::new());
        samples[place].push(row);
    }
    samples.into_iter().map(|rows| take_record_batch(&all, &UInt32Array::from(rows))).collect()
}
