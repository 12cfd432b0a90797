//! The rows of an answer as a table, CSV, JSON or Arrow. Text stays text wherever it is pasted.

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_json::writer::{JsonArray, WriterBuilder};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};

use crate::text::printable;

/// A table's columns are fitted to so many rows; the rest are streamed.
const ROWS_MEASURED: usize = 1000;
const LONGEST_LIST_SHOWN: usize = 60;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub enum Format {
    /// Aligned columns, for reading
    Table,
    /// Comma-separated, with a heading
    Csv,
    /// One array of objects
    Json,
    /// An Arrow IPC stream, which keeps the columns' types
    Arrow,
}

type Batches<'a> = &'a mut dyn Iterator<Item = RecordBatch>;

pub fn write(
    format: Format,
    schema: &Schema,
    batches: Batches,
    on_terminal: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    let schema = with_distinct_names(schema);
    let written = match format {
        Format::Table => table(&schema, batches, out),
        Format::Csv => csv(&schema, batches, on_terminal, out),
        Format::Json => json(&schema, batches, out),
        Format::Arrow => arrow(&schema, batches, out),
    };
    written.map_err(|error| match error {
        ArrowError::IoError(_, error) => error,
        other => io::Error::other(other),
    })
}

/// A join can give two columns one name, and a JSON reader would keep only one of them.
fn with_distinct_names(schema: &Schema) -> SchemaRef {
    let mut fields: Vec<Field> = Vec::new();
    for field in schema.fields() {
        let (mut name, mut number) = (field.name().clone(), 1);
        while fields.iter().any(|earlier| *earlier.name() == name) {
            number += 1;
            name = format!("{}_{number}", field.name());
        }
        fields.push(Field::new(name, field.data_type().clone(), true));
    }
    Arc::new(Schema::new(fields))
}

fn json(schema: &SchemaRef, batches: Batches, out: &mut dyn Write) -> Result<(), ArrowError> {
    let mut writer =
        WriterBuilder::new().with_explicit_nulls(true).build::<_, JsonArray>(&mut *out);
    for batch in batches {
        writer.write(&RecordBatch::try_new(schema.clone(), batch.columns().to_vec())?)?;
    }
    writer.finish()?;
    Ok(writeln!(out)?)
}

fn arrow(schema: &SchemaRef, batches: Batches, out: &mut dyn Write) -> Result<(), ArrowError> {
    let mut writer = arrow_ipc::writer::StreamWriter::try_new(out, schema)?;
    for batch in batches {
        writer.write(&RecordBatch::try_new(schema.clone(), batch.columns().to_vec())?)?;
    }
    writer.finish()
}

/// Calls `take` with the cells of each row. A null is empty, and a float has all its digits.
fn for_each_row(
    batches: Batches,
    mut take: impl FnMut(Vec<String>) -> io::Result<()>,
) -> Result<(), ArrowError> {
    let options = FormatOptions::new();
    for batch in batches {
        let columns = batch.columns().iter().map(|array| ArrayFormatter::try_new(array, &options));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        for row in 0..batch.num_rows() {
            take(
                columns
                    .iter()
                    .map(|column| column.value(row).try_to_string())
                    .collect::<Result<_, _>>()?,
            )?;
        }
    }
    Ok(())
}

fn csv(
    schema: &Schema,
    batches: Batches,
    on_terminal: bool,
    out: &mut dyn Write,
) -> Result<(), ArrowError> {
    let cell = |text: &str, is_number: bool| {
        let mut text = if on_terminal { printable(text) } else { Cow::from(text) }.into_owned();
        // A spreadsheet would run such text as a formula.
        if !is_number
            && (text.trim_start().starts_with(['=', '+', '-', '@'])
                || text.starts_with(['\t', '\r']))
        {
            text.insert(0, '\'');
        }
        // Some spreadsheets also split at semicolons and tabs.
        if text.contains([',', ';', '\t', '"', '\n', '\r']) {
            text = format!("\"{}\"", text.replace('"', "\"\""));
        }
        text
    };
    let mut line = |cells: Vec<String>| match cells.join(",") {
        // Readers skip an empty line, and so would lose a row whose only cell is null.
        line if line.is_empty() => writeln!(out, "\"\""),
        line => writeln!(out, "{line}"),
    };
    line(schema.fields().iter().map(|field| cell(field.name(), false)).collect())?;
    for_each_row(batches, |row| {
        let cells = row.iter().zip(schema.fields());
        line(cells.map(|(text, field)| cell(text, field.data_type().is_numeric())).collect())
    })
}

fn table(schema: &Schema, batches: Batches, out: &mut dyn Write) -> Result<(), ArrowError> {
    let types: Vec<&DataType> = schema.fields().iter().map(|field| field.data_type()).collect();
    let heading = schema.fields().iter().map(|field| printable(field.name()).into_owned());
    let mut table = Aligned { types: &types, held: vec![heading.collect()], widths: None, out };
    for_each_row(batches, |row| table.add(row))?;
    Ok(table.release()?)
}

struct Aligned<'a> {
    types: &'a [&'a DataType],
    /// Rows not yet written; at first they begin with the heading.
    held: Vec<Vec<String>>,
    widths: Option<Vec<usize>>,
    out: &'a mut dyn Write,
}

impl Aligned<'_> {
    fn add(&mut self, row: Vec<String>) -> io::Result<()> {
        let cells = row.iter().zip(self.types).map(|(text, data_type)| {
            let long = data_type.is_nested() && text.len() > LONGEST_LIST_SHOWN;
            let shown =
                if long { &text[..text.floor_char_boundary(LONGEST_LIST_SHOWN)] } else { text };
            format!("{}{}", printable(shown), if long { "..." } else { "" })
        });
        self.held.push(cells.collect());
        if self.held.len() > ROWS_MEASURED { self.release() } else { Ok(()) }
    }

    fn release(&mut self) -> io::Result<()> {
        let widths = self.widths.get_or_insert_with(|| {
            let width = |n: usize| self.held.iter().map(|row| row[n].chars().count()).max();
            let widths: Vec<usize> =
                (0..self.types.len()).filter_map(width).map(|width| width.min(200)).collect();
            self.held.insert(1, widths.iter().map(|width| "-".repeat(*width)).collect());
            widths
        });
        for row in self.held.drain(..) {
            let cells =
                row.iter().zip(widths.iter()).zip(self.types).map(|((text, &width), data_type)| {
                    if data_type.is_numeric() {
                        format!("{text:>width$}")
                    } else {
                        format!("{text:width$}")
                    }
                });
            writeln!(self.out, "{}", cells.collect::<Vec<_>>().join("  ").trim_end())?;
        }
        Ok(())
    }
}
