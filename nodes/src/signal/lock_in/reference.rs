//! The field `reference`: a recorded signal that sets the phase.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::FormatError;
use thermopipe_formats::table::{Heading, Table};
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::lock_in::region::Region;
use thermopipe_schemas::{Clock, Header, Kind};

use crate::api::rectangle::Rectangle;
use crate::sources::recording::{path_of, text_of};
use crate::sources::source::{TIME, increasing_times};
use crate::{PlanContext, Refusal, Resource};

/// Times that differ by less, in seconds, are the same.
const ROUNDING: f64 = 1e-6;

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ReferenceConfig {
    /// The pixels whose mean is the reference, such as `{rows: [0, 7], cols: [0, 7]}`.
    region: Option<Rectangle>,
    /// A table with one row for each frame, or with a column `time_s` that is 0 at the first frame.
    table: Option<String>,
    /// Of traces: the channel that is the reference.
    channel: Option<String>,
    /// The table's column. The default is `reference`.
    column: Option<String>,
}

pub(super) enum Reference {
    Region(Region),
    /// By the frames' index, where the recording's times are not known beforehand.
    ByIndex(Vec<f64>),
    /// One value after another, for the frames that are left on the edge.
    InTurn(std::vec::IntoIter<f64>),
    Timed {
        times: Vec<f64>,
        values: Vec<f64>,
    },
}

impl ReferenceConfig {
    pub fn open(self, context: &PlanContext<'_>, shape: Shape) -> Result<Reference, Refusal> {
        let input = context.input()?;
        let channels =
            || input.traces.iter().flat_map(|traces| &traces.channels).map(|it| it.name.as_str());
        let refuse = |message: &str, remedy: &str| Refusal::new(message, remedy).at("reference");
        match (self.region, self.channel, self.table, self.column) {
            (Some(region), None, None, None) if input.traces.is_none() => {
                Ok(Reference::Region(region.pixels(shape, "reference")?.into_iter().collect()))
            }
            (None, Some(name), None, None) if input.traces.is_some() => {
                let remedy = format!("name one of: {}", channels().collect::<Vec<_>>().join(", "));
                let place = channels().position(|channel| channel == name);
                let place = place
                    .ok_or_else(|| refuse(&format!("there is no channel `{name}`"), &remedy))?;
                Ok(Reference::Region([place].into_iter().collect()))
            }
            (None, None, Some(path), column) => read(
                &context.resolve("reference", &path),
                column.as_deref().unwrap_or("reference"),
                input,
            )
            .map_err(|error| Refusal::from(error).at("reference")),
            _ => Err(refuse(
                "a reference is either a `region` of frames, a `channel` of traces or a `table`",
                "write `{region: {rows: [0, 7]}}`, or `{table: lamp.csv, column: voltage}`",
            )),
        }
    }
}

fn read(file: &Resource, name: &str, input: &Header) -> Result<Reference, FormatError> {
    let (path, heading) = (path_of(file), Heading { name, units: &[] });
    let mut table = Table::parse(path, text_of(file)?, &[heading])?;
    table.allow(TIME, &Heading::TIME_NAMES)?;
    let (values, own) =
        (table.numbers(heading)?, table.has(TIME).then(|| increasing_times(&table, TIME)));
    let rows = values.len() as u64;
    let frames = input.clock.as_ref().filter(|clock| clock.frame_count() == rows);
    let times = match (own.transpose()?, frames) {
        (Some(own), Some(frames)) if is_clock_of(&own, frames) => frames.times(),
        (Some(_), _) if table.has_clock_times(TIME) => {
            let cause = "a clock's times do not say where the first frame lies among them";
            let remedy = "give the seconds since that frame as `time_s`";
            return Err(table.fault_at(TIME, 0, cause, remedy));
        }
        (Some(own), _) => own,
        (None, Some(frames)) => frames.times(),
        (None, None) if input.frame_count == Some(rows) => {
            return Ok(Reference::InTurn(values.into_iter()));
        }
        (None, None)
            if input.clock.is_none()
                && input.frame_count.is_none()
                && input.kind == Kind::Frames =>
        {
            return Ok(Reference::ByIndex(values));
        }
        (None, None) => {
            let frames = input.clock.as_ref().map(Clock::frame_count).or(input.frame_count);
            let cause = format!("it has {rows} rows for {} frames", frames.unwrap_or(0));
            return Err(FormatError::new(
                path,
                cause,
                "give one row for each frame, or a column `time_s`",
            ));
        }
    };
    Ok(Reference::Timed { times, values })
}

/// Whether a table's `own` times are those of the frames from another zero: they are the frames'
/// stamps, or they begin only after the recording has ended.
fn is_clock_of(own: &[f64], frames: &Clock) -> bool {
    let times = frames.times();
    let are_stamps =
        own.iter().zip(&times).all(|(stamp, time)| (stamp - own[0] - time).abs() < ROUNDING);
    matches!(frames, Clock::Stamped(_)) && are_stamps || own.first() > times.last()
}

impl Reference {
    /// Its value when the next frame was taken, or NaN if it has none then.
    pub fn at(&mut self, index: Option<u64>, frame: &Frame) -> f64 {
        let value = match self {
            Self::Region(region) => Some(region.mean(frame)),
            Self::ByIndex(values) => index.and_then(|index| values.get(index as usize)).copied(),
            Self::InTurn(values) => values.next(),
            Self::Timed { times, values } => match times.partition_point(|&it| it < frame.time) {
                next if times.get(next) == Some(&frame.time) => Some(values[next]),
                next if next == 0 || next == times.len() => None,
                next => {
                    let share = (frame.time - times[next - 1]) / (times[next] - times[next - 1]);
                    Some(values[next - 1] + share * (values[next] - values[next - 1]))
                }
            },
        };
        value.unwrap_or(f64::NAN)
    }
}
