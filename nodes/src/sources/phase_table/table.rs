//! A table of phases, or of the recordings that hold them.

use std::collections::{HashMap, HashSet};
use std::f64::consts::PI;
use std::path::{Path, PathBuf};

use serde_json::json;
use thermopipe_formats::FormatError;
use thermopipe_formats::table::{Heading, Table};
use thermopipe_schemas::phases::{Row, Sample};

use crate::api::rectangle::Rectangle;
use crate::sources::scene;

const ANGLES: &[(&str, f64)] = &[
    ("deg", 1.0),
    ("degrees", 1.0),
    ("degree", 1.0),
    ("rad", 180.0 / PI),
    ("radians", 180.0 / PI),
    ("mrad", 0.18 / PI),
];
const LENGTHS: &[(&str, f64)] =
    &[("um", 1e-6), ("microns", 1e-6), ("nm", 1e-9), ("mm", 1e-3), ("m", 1.0)];
const PIXELS: &[(&str, f64)] = &[("", 1.0), ("px", 1.0), ("pixels", 1.0)];
const SAMPLE: Heading<'static> = Heading { name: "sample", units: &[] };
// Headers ignore letter case, and heat is never modulated in megahertz.
const FREQUENCY: Heading<'static> =
    Heading { name: "frequency", units: &[("Hz", 1.0), ("kHz", 1e3), ("mHz", 1e-3)] };
const PHASE: Heading<'static> = Heading { name: "phase", units: ANGLES };
const UNCERTAINTY: Heading<'static> = Heading { name: "phase_uncertainty", units: ANGLES };
const FILE: Heading<'static> = Heading { name: "file", units: &[] };
const REGION: Heading<'static> = Heading { name: "region", units: PIXELS };
const REFERENCE: Heading<'static> = Heading { name: "reference", units: PIXELS };
const FRAME_RATE: Heading<'static> =
    Heading { name: "frame_rate", units: &[("Hz", 1.0), ("fps", 1.0), ("", 1.0)] };

/// A recording, how to read it, and the rows that name it.
pub(crate) struct Take {
    pub file: PathBuf,
    pub frame_rate: Option<f64>,
    pub reference: Option<Rectangle>,
    pub rows: Vec<TakeRow>,
}

pub(crate) struct TakeRow {
    pub sample: String,
    pub frequency: f64,
    /// The default is the whole frame.
    pub region: Option<Rectangle>,
}

pub(crate) struct PhaseTable<'a> {
    path: &'a Path,
    table: Table,
    frequencies: Vec<f64>,
}

impl<'a> PhaseTable<'a> {
    pub fn read(path: &'a Path) -> Result<Self, FormatError> {
        let mut table = Table::read(path, &[FREQUENCY, PHASE])
            .or_else(|error| Table::read(path, &[FREQUENCY, FILE]).map_err(|_| error))?;
        table.allow(SAMPLE, &["sample name", "sample id", "specimen"])?;
        table.allow(UNCERTAINTY, &["uncertainty", "phase error", "phase std", "u phase"])?;
        if !table.has(PHASE) {
            table.allow(REGION, &["roi"])?;
            table.allow(REFERENCE, &["reference region", "reference roi", "ref"])?;
            table.allow(FRAME_RATE, &["fps", "rate"])?;
        }
        let frequencies = table.numbers(FREQUENCY).or_else(|error| {
            // One spoilt cell need not stop the other samples, if no other is ambiguous.
            let cells = table.texts(FREQUENCY)?;
            let may_be_grouped = |cell: &String| {
                cell.rsplit_once(['.', ',']).is_some_and(|it| it.1.len() == 3 && it.0 != "0")
            };
            let read = table.small_numbers(FREQUENCY)?;
            if cells.iter().any(may_be_grouped) || read.iter().all(Option::is_none) {
                return Err(error);
            }
            Ok(read.into_iter().map(|it| it.unwrap_or(f64::NAN)).collect())
        })?;
        if frequencies.is_empty() {
            let remedy = "give it a row for each sample and frequency";
            return Err(FormatError::new(path, "it has no rows under its header", remedy));
        }
        Ok(Self { path, table, frequencies })
    }

    pub fn names_recordings(&self) -> bool {
        !self.table.has(PHASE)
    }

    /// The samples, in the order of their first rows.
    pub fn samples(&self, coupons: bool) -> Result<Vec<Sample>, FormatError> {
        let files = self.names_recordings().then(|| self.texts(FILE)).transpose()?;
        let thickness = if coupons { self.thickness()? } else { Vec::new() };
        let (mut samples, mut by_name) = (Vec::<Sample>::new(), HashMap::new());
        for (index, (name, row)) in self.names()?.into_iter().zip(self.rows()?).enumerate() {
            let thickness: Vec<f64> = thickness.iter().map(|layer| layer[index]).collect();
            let at = *by_name.entry(name.clone()).or_insert(samples.len());
            if at == samples.len() {
                samples.push(Sample { name, thickness, ..Sample::default() });
            } else if samples[at].thickness != thickness {
                let cause = format!("the coupon `{name}` has another thickness here than above");
                let remedy = "give each coupon its own name in a column `sample`";
                return Err(self.table.fault_at(SAMPLE, index, cause, remedy));
            }
            samples[at].simulated |=
                files.as_ref().is_some_and(|files| scene::is_scene(Path::new(&files[index])));
            samples[at].rows.push(row);
        }
        Ok(samples)
    }

    /// A column of text, which is empty if the table lacks it.
    fn texts(&self, heading: Heading<'_>) -> Result<Vec<String>, FormatError> {
        match self.table.has(heading) {
            true => self.table.texts(heading),
            false => Ok(vec![String::new(); self.frequencies.len()]),
        }
    }

    /// An empty name is that of the row above, as under a merged cell, or else the file's.
    fn names(&self) -> Result<Vec<String>, FormatError> {
        let mut names = self.texts(SAMPLE)?;
        let mut seen = HashSet::new();
        if names.iter().all(String::is_empty)
            && let Some(row) = self.frequencies.iter().position(|it| !seen.insert(it.to_bits()))
        {
            let cause = "this frequency comes again, and nothing says of which sample";
            return Err(self.table.fault_at(
                FREQUENCY,
                row,
                cause,
                "name each in a column `sample`",
            ));
        }
        let mut last = self.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        for name in &mut names {
            if name.is_empty() { name.clone_from(&last) } else { last.clone_from(name) }
        }
        Ok(names)
    }

    /// An empty cell is that of the row above, as under a merged cell, within one sample.
    fn filled_down<T: Clone>(
        &self,
        mut cells: Vec<Option<T>>,
    ) -> Result<Vec<Option<T>>, FormatError> {
        let names = self.names()?;
        for row in (1..cells.len()).filter(|&row| names[row] == names[row - 1]) {
            cells[row] = cells[row].take().or_else(|| cells[row - 1].clone());
        }
        Ok(cells)
    }

    /// A column of angles. They have no separator of thousands, so no cell is ambiguous.
    fn angles(&self, heading: Heading<'_>) -> Result<Vec<Option<f64>>, FormatError> {
        match self.table.has(heading) {
            true => self.table.small_numbers(heading),
            false => Ok(vec![None; self.frequencies.len()]),
        }
    }

    fn rows(&self) -> Result<Vec<Row>, FormatError> {
        let cells = self.angles(PHASE)?.into_iter().zip(self.angles(UNCERTAINTY)?);
        let row = |(&frequency, (phase, uncertainty)): (&f64, (Option<f64>, Option<f64>))| {
            let phase = match phase {
                _ if frequency.is_nan() => Err("the frequency is not a number".into()),
                _ if frequency <= 0.0 => Err("a frequency must be above zero".into()),
                Some(phase) => Ok((phase, uncertainty.map_or(0.0, f64::abs))),
                None if self.names_recordings() => Err("its recording was not demodulated".into()),
                None => Err("the phase is not a number".into()),
            };
            Row { frequency, phase }
        };
        Ok(self.frequencies.iter().zip(cells).map(row).collect())
    }

    /// A column for each layer.
    fn thickness(&self) -> Result<Vec<Vec<f64>>, FormatError> {
        let has = |name: &String| self.table.has(Heading { name, units: LENGTHS });
        let mut names: Vec<_> =
            (1..).map(|layer| format!("thickness_{layer}")).take_while(has).collect();
        if names.is_empty() {
            names.push(Some("thickness".into()).filter(has).unwrap_or("thickness_1".into()));
        }
        let column = |name: &String| {
            let heading = Heading { name, units: LENGTHS };
            let values = self.filled_down(self.table.optional_numbers(heading)?)?;
            let values: Vec<f64> = values.into_iter().map(|it| it.unwrap_or(f64::NAN)).collect();
            match values.iter().position(|value| !(0.0..1.0).contains(value)) {
                Some(row) => Err(self.table.fault_at(
                    heading,
                    row,
                    "this is empty, or no thickness of a layer",
                    "check it and its unit",
                )),
                None => Ok(values),
            }
        };
        names.iter().map(column).collect()
    }

    /// Each recording once, in the order in which the samples need them. `frame_rate` and
    /// `reference` are for rows that state none.
    pub fn takes(
        &self,
        frame_rate: Option<f64>,
        reference: Option<Rectangle>,
    ) -> Result<Vec<Take>, FormatError> {
        let rates =
            self.table.has(FRAME_RATE).then(|| self.table.numbers(FRAME_RATE)).transpose()?;
        let whole =
            std::path::absolute(self.path).map_err(|error| FormatError::io(self.path, &error))?;
        let (names, files) = (self.names()?, self.table.texts(FILE)?);
        let (regions, references) = (self.regions(REGION)?, self.regions(REFERENCE)?);
        let first_rows: HashMap<&String, usize> =
            names.iter().enumerate().rev().map(|(row, name)| (name, row)).collect();
        let mut order: Vec<usize> = (0..names.len()).collect();
        order.sort_by_key(|&row| first_rows[&names[row]]);

        let mut takes: Vec<Take> = Vec::new();
        let mut by_file: HashMap<PathBuf, Vec<usize>> = HashMap::new();
        for row in order.into_iter().filter(|&row| self.frequencies[row] > 0.0) {
            if files[row].is_empty() {
                let remedy = "name a recording, or delete the row";
                return Err(self.table.fault_at(FILE, row, "`file` is empty", remedy));
            }
            let frame_rate = rates.as_ref().map(|rates| rates[row]).or(frame_rate);
            if frame_rate.is_some_and(|rate| rate <= 0.0) {
                let cause = "a frame rate must be above zero";
                return Err(self.table.fault_at(FRAME_RATE, row, cause, "correct it"));
            }
            let reference = references[row].or(reference);
            let file = whole.with_file_name(files[row].replace('\\', "/"));
            let known = by_file.entry(file.clone()).or_default();
            let is_same = |at: &usize| {
                (takes[*at].frame_rate, takes[*at].reference) == (frame_rate, reference)
            };
            let at = known.iter().copied().find(is_same).unwrap_or(takes.len());
            if at == takes.len() {
                known.push(at);
                takes.push(Take { file, frame_rate, reference, rows: Vec::new() });
            }
            let (sample, frequency) = (names[row].clone(), self.frequencies[row]);
            takes[at].rows.push(TakeRow { sample, frequency, region: regions[row] });
        }
        Ok(takes)
    }

    fn regions(&self, heading: Heading<'_>) -> Result<Vec<Option<Rectangle>>, FormatError> {
        let read = |(index, cell): (usize, &String)| match cell.as_str() {
            "" => Ok(None),
            cell => rectangle(cell).map(Some).ok_or_else(|| {
                let remedy = "write one such as `rows 10-20 cols 30-45`, or leave the cell empty";
                self.table.fault_at(heading, index, "this is not a region", remedy)
            }),
        };
        self.texts(heading)?.iter().enumerate().map(read).collect()
    }
}

/// Reads `rows 10-20 cols 30-45`, with any punctuation, and with either half left out.
fn rectangle(cell: &str) -> Option<Rectangle> {
    let cell = cell.to_lowercase().replace("columns", "cols");
    let words: Vec<&str> =
        cell.split(|c: char| !c.is_alphanumeric()).filter(|it| !it.is_empty()).collect();
    let mut fields = json!({});
    for part in words.chunks(3) {
        let &[axis, first, last] = part else { return None };
        fields[axis] = json!([first.parse::<usize>().ok()?, last.parse::<usize>().ok()?]);
    }
    serde_json::from_value(fields).ok()
}
