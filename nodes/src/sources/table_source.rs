//! The `table-source` node: traces from a logger, an oscilloscope or a detector.

use std::collections::BTreeMap;
use std::path::Path;

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::table::{Heading, Table};
use thermopipe_formats::{FormatError, text};
use thermopipe_schemas::traces::{self, Channel, Traces};
use thermopipe_schemas::units::Distance;
use thermopipe_schemas::{Clock, Header, Kind, Measured, Quantity};

use super::recording::{path_of, text_of};
use super::source::{TIME, increasing_times, timed_table, usual_rate};
use crate::api::channels::place;
use crate::{
    Flow, InputPort, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned, Refusal,
    Source,
};

/// The spellings of each unit that is converted, its SI unit, and its size and its zero in that.
const UNITS: [(&[&str], &str, f64, f64); 10] = [
    (&["K", "kelvin"], "K", 1.0, 0.0),
    (&["mK"], "K", 1e-3, 0.0),
    (&["degC", "°C", "ºC", "℃", "deg C", "celsius", "C"], "K", 1.0, 273.15),
    (&["degF", "°F", "ºF", "deg F", "fahrenheit", "F"], "K", 5.0 / 9.0, 459.67 * 5.0 / 9.0),
    (&["V"], "V", 1.0, 0.0),
    (&["mV"], "V", 1e-3, 0.0),
    (&["uV", "µV", "μV"], "V", 1e-6, 0.0),
    (&["mA"], "A", 1e-3, 0.0),
    (&["mW"], "W", 1e-3, 0.0),
    (&["counts"], "counts", 1.0, 0.0),
];
const MOST_CHANNELS: usize = 256;
const VALUES_IN_A_BATCH: usize = 1 << 16;

/// Reads traces from a table with a column of times, and one column for each channel.
///
/// A header such as `probe (degC)` or `probe/mV` gives the channel's name and unit, and values are
/// turned into SI units. An empty cell is no value.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TableSourceConfig {
    /// The table: text with any separator, or a workbook.
    path: String,
    /// The workbook's sheet. The default is the first that has a column of times.
    sheet: Option<String>,
    /// The name of the column of times, without its unit. The default is `time`, `timestamp`,
    /// `elapsed` or `t`. It may hold dates or clock times.
    time: Option<String>,
    /// The channels to read. The default is those that have `positions`, or else all with numbers.
    #[serde(default)]
    channels: Vec<String>,
    /// How far channels are from the source of heat, as in `{near: 3mm, far: 8mm}`.
    #[serde(default)]
    positions: BTreeMap<String, Quantity<Distance>>,
    /// The unit of the channels whose header states none. The default is `counts`.
    unit: Option<String>,
    /// Whether time zero is the table's own, such as an oscilloscope's trigger. By default it is
    /// the first row.
    #[serde(default)]
    own_zero: bool,
}

impl NodeConfig for TableSourceConfig {
    const TYPE: &'static str = "table-source";
    const INPUTS: &'static [InputPort] = &[];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("traces", Kind::Traces)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let resource = context.resolve("path", &self.path);
        let (path, at_path) = (path_of(&resource), |error| Refusal::from(error).at("path"));
        let (table, clock) =
            text_of(&resource).and_then(|text| self.open(path, &text)).map_err(at_path)?;
        let mut time = increasing_times(&table, clock).map_err(at_path)?;
        if time.is_empty() {
            return Err(at_path(FormatError::new(
                path,
                "it has no rows",
                "put the values under the header",
            )));
        }
        let zero = if self.own_zero { 0.0 } else { time[0] };
        time.iter_mut().for_each(|time| *time -= zero);

        let (mut channels, mut columns, mut notes) = (Vec::new(), Vec::new(), Vec::new());
        for cell in self.chosen(&table, clock)? {
            let heading = Heading { name: cell, units: &[] };
            if self.channels.is_empty()
                && self.positions.is_empty()
                && table.small_numbers(heading).map_err(at_path)?.iter().all(Option::is_none)
            {
                notes.push(format!(
                    "{}: `{cell}` holds no numbers, and is left out",
                    path.display()
                ));
                continue;
            }
            let (name, unit) = name_and_unit(cell);
            let unit = unit.or(self.unit.as_deref()).unwrap_or("counts");
            let known = UNITS.iter().find(|known| known.0.iter().any(|word| spells(unit, word)));

            let (unit, size, zero) = known.map_or((unit, 1.0, 0.0), |it| (it.1, it.2, it.3));
            let values = table.optional_numbers(heading).map_err(at_path)?.into_iter();
            columns
                .push(Vec::from_iter(values.map(|it| it.map_or(f64::NAN, |it| it * size + zero))));
            // Two columns may differ in their unit alone.
            let is_taken = channels.iter().any(|other: &Channel| other.name == name);
            channels.push(Channel {
                name: if is_taken { cell } else { name }.into(),
                unit: unit.into(),
                position: None,
            });
        }
        if channels.is_empty() {
            let remedy = "give it a column of numbers beside the times";
            return Err(at_path(FormatError::new(path, "it has no channel", remedy)));
        }
        let mut header = traces::header(None, channels);
        place(&mut header, &self.positions)?;
        header
            .quantities
            .extend(usual_rate(&time).map(|rate| ("frame_rate".into(), Measured::exact(rate))));
        (header.frame_count, header.clock) =
            (Some(time.len() as u64), Some(Clock::Stamped(time[..].into())));
        let mut planned = Planned::source(
            Replay { header: header.clone(), time, columns, next: 0 },
            vec![header],
        );
        planned.notes = notes;
        Ok(planned)
    }
}

impl TableSourceConfig {
    /// The table, and the heading of its times.
    fn open(&self, path: &Path, text: &str) -> Result<(Table, Heading<'_>), FormatError> {
        let sheet = |wanted: &String| {
            let found = text::sheets(text).find(|(name, _)| name.eq_ignore_ascii_case(wanted));
            found.map(|(_, sheet)| sheet).ok_or_else(|| {
                let names = Vec::from_iter(text::sheets(text).map(|(name, _)| name)).join(", ");
                FormatError::new(
                    path,
                    format!("it has no sheet `{wanted}`"),
                    format!("name one of: {names}"),
                )
            })
        };
        let text = self.sheet.as_ref().map_or(Ok(text), sheet)?;
        let Some(name) = &self.time else { return timed_table(path, text, &[]) };
        let clock = Heading { name, ..TIME };
        Ok((Table::parse(path, text.into(), &[clock])?, clock))
    }

    /// The header's cells of the channels to read.
    fn chosen<'a>(&self, table: &'a Table, clock: Heading<'_>) -> Result<Vec<&'a str>, Refusal> {
        let is_channel = |cell: &&str| cell.contains(char::is_alphanumeric) && !clock.heads(cell);
        let all: Vec<&str> = table.header().iter().map(String::as_str).filter(is_channel).collect();
        let (field, wanted): (_, Vec<&String>) = match self.channels.is_empty() {
            true => ("positions", self.positions.keys().collect()),
            false => ("channels", self.channels.iter().collect()),
        };
        let is_called = |cell: &str, name: &str| name == cell || name == name_and_unit(cell).0;
        if let Some(unknown) =
            wanted.iter().find(|name| !all.iter().any(|cell| is_called(cell, name)))
        {
            let names: Vec<&str> = all.iter().map(|cell| name_and_unit(cell).0).collect();
            let remedy = format!("name one of: {}", names.join(", "));
            return Err(
                Refusal::new(format!("the table has no channel `{unknown}`"), remedy).at(field)
            );
        }
        let is_wanted =
            |cell: &&str| wanted.is_empty() || wanted.iter().any(|name| is_called(cell, name));
        let chosen: Vec<&str> = all.into_iter().filter(is_wanted).collect();
        if chosen.len() > MOST_CHANNELS {
            let remedy = format!("name at most {MOST_CHANNELS} as `channels`");
            return Err(
                Refusal::new(format!("it has {} channels", chosen.len()), remedy).at("path")
            );
        }
        Ok(chosen)
    }
}

/// Case counts in a symbol alone, where it tells milli from mega.
fn spells(typed: &str, unit: &str) -> bool {
    typed == unit || (unit.chars().count() > 2 && typed.eq_ignore_ascii_case(unit))
}

/// Splits `probe (degC)`, `probe/mV` or `probe_K`.
fn name_and_unit(cell: &str) -> (&str, Option<&str>) {
    let cell = cell.trim();
    let bracketed =
        cell.strip_suffix([')', ']', '）']).and_then(|rest| rest.rsplit_once(['(', '[', '（']));
    // `sensor_C` and `Channel F` are more likely the third and the sixth than temperatures.
    let is_unit = |word: &str| {
        !["C", "F"].contains(&word)
            && UNITS.iter().any(|it| it.0.iter().any(|unit| spells(word, unit)))
    };
    // A unit may be two words, as `deg C` is.
    let splits = cell.match_indices(['_', ' ']).map(|(at, _)| (&cell[..at], &cell[at + 1..]));
    let suffixed = || splits.into_iter().find(|(_, words)| is_unit(words));
    match bracketed.or_else(|| cell.split_once('/')).or_else(suffixed) {
        Some((name, unit)) if !name.trim().is_empty() => (name.trim(), Some(unit.trim())),
        _ => (cell, None),
    }
}

struct Replay {
    header: Header,
    time: Vec<f64>,
    columns: Vec<Vec<f64>>,
    next: usize,
}

impl Source for Replay {
    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let rows =
            self.next..self.time.len().min(self.next + VALUES_IN_A_BATCH / self.columns.len());
        let values =
            rows.clone().flat_map(|row| self.columns.iter().map(move |column| column[row]));
        let traces = Traces { time: self.time[rows.clone()].to_vec(), values: values.collect() };
        out.send(traces.batch(&self.header)?);
        self.next = rows.end;
        Ok(if self.next < self.time.len() { Flow::Continue } else { Flow::End })
    }
}
