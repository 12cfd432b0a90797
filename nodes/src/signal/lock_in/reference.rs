//! The field `reference`: a recorded signal that sets the phase.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::FormatError;
use thermopipe_formats::table::{Heading, Table};
use thermopipe_physics::imaging::frame::{Frame, Shape};
use thermopipe_physics::methods::lock_in::region::Region;

use crate::api::rectangle::Rectangle;
use crate::sources::recording::{path_of, text_of};
use crate::sources::source::{TIME, increasing_times};
use crate::{PlanContext, Refusal, Resource};

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ReferenceConfig {
    /// The pixels whose mean is the reference, such as `{rows: [0, 7], cols: [0, 7]}`.
    region: Option<Rectangle>,
    /// A table with one row for each frame, or with a column `time_s` that is 0 at the first frame.
    table: Option<String>,
    /// The table's column. The default is `reference`.
    column: Option<String>,
}

pub(super) enum Reference {
    Region(Region),
    PerFrame(Vec<f64>),
    Timed { times: Vec<f64>, values: Vec<f64> },
}

impl ReferenceConfig {
    pub fn open(self, context: &PlanContext<'_>, shape: Shape) -> Result<Reference, Refusal> {
        match (self.region, self.table, self.column) {
            (Some(region), None, None) => {
                Ok(Reference::Region(region.pixels(shape, "reference")?.into_iter().collect()))
            }
            (None, Some(path), column) => {
                let (table, frames) =
                    (context.resolve("reference", &path), context.input()?.frame_count);
                read(&table, column.as_deref().unwrap_or("reference"), frames)
                    .map_err(|error| Refusal::from(error).at("reference"))
            }
            _ => Err(Refusal::new(
                "a reference is either a `region` or a `table`",
                "write `{region: {rows: [0, 7]}}`, or `{table: lamp.csv, column: voltage}`",
            )
            .at("reference")),
        }
    }
}

fn read(file: &Resource, name: &str, frames: Option<u64>) -> Result<Reference, FormatError> {
    let (path, heading) = (path_of(file), Heading { name, units: &[] });
    let table = Table::parse(path, text_of(file)?, &[heading])?;
    let values = table.numbers(heading)?;
    // A table that has a row for each frame may be the `timestamps`, whose zero is anywhere.
    if frames == Some(values.len() as u64) || frames.is_none() && !table.has(TIME) {
        return Ok(Reference::PerFrame(values));
    }
    if table.has(TIME) {
        return Ok(Reference::Timed { times: increasing_times(&table)?, values });
    }
    let cause = format!("it has {} rows for {} frames", values.len(), frames.unwrap_or(0));
    Err(FormatError::new(path, cause, "give one row for each frame, or a column `time_s`"))
}

impl Reference {
    /// Its value when a frame was taken, or NaN if it has none then.
    pub fn at(&self, index: u64, frame: &Frame) -> f64 {
        match self {
            Self::Region(region) => region.mean(frame),
            Self::PerFrame(values) => values.get(index as usize).copied().unwrap_or(f64::NAN),
            Self::Timed { times, values } => match times.partition_point(|&it| it <= frame.time) {
                next if next == 0 || next == times.len() => f64::NAN,
                next => {
                    let share = (frame.time - times[next - 1]) / (times[next] - times[next - 1]);
                    values[next - 1] + share * (values[next] - values[next - 1])
                }
            },
        }
    }
}
