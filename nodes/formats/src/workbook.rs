//! Excel workbooks, as the tab-separated text that the table reader takes.

use std::fmt::Write;
use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader, SheetVisible, Xlsx, XlsxError};
use zip::ZipArchive;

/// Every `.xlsx` is a zip archive.
pub(crate) const SIGNATURE: &[u8] = b"PK\x03\x04";

/// What stands before and after the name of each sheet.
pub(crate) const SHEET_MARK: char = '\x0c';

/// The visible sheets, each after its name, with each row on the line of its number. `None` if the
/// unpacked workbook, or the text, would be longer than `limit` bytes.
pub(crate) fn sheets(bytes: &[u8], limit: u64) -> Result<Option<String>, XlsxError> {
    if unpacked_size(bytes, limit)? > limit {
        return Ok(None);
    }
    let mut book = Xlsx::new(Cursor::new(bytes))?;
    let mut text = String::new();
    let shown = book.sheets_metadata().iter().filter(|it| it.visible == SheetVisible::Visible);
    for name in shown.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        let mut cells = match book.worksheet_cells_reader(&name) {
            Err(XlsxError::NotAWorksheet(_)) => continue,
            other => other?,
        };
        write!(text, "{SHEET_MARK}{}{SHEET_MARK}", name.replace(SHEET_MARK, " ")).ok();
        let (mut row, mut column) = (0, 0);
        while let Some(cell) = cells.next_cell()? {
            let Some(content) = written(cell.get_value()) else { continue };
            let (to_row, to_column) = cell.get_position();
            let rows = to_row.saturating_sub(row) as usize;
            let columns = to_column.saturating_sub(if rows > 0 { 0 } else { column }) as usize;
            if text.len() + rows + columns + content.len() > limit as usize {
                return Ok(None);
            }
            write!(text, "{}{}{content}", "\n".repeat(rows), "\t".repeat(columns)).ok();
            (row, column) = (to_row, to_column);
        }
    }
    Ok(Some(text))
}

/// Counts to just beyond `limit`. The reader holds all of a workbook's texts, whatever sizes the
/// archive states.
fn unpacked_size(bytes: &[u8], limit: u64) -> Result<u64, XlsxError> {
    let (mut archive, mut size) = (ZipArchive::new(Cursor::new(bytes))?, 0);
    for index in 0..archive.len() {
        size += io::copy(&mut archive.by_index(index)?.take(limit + 1 - size), &mut io::sink())?;
    }
    Ok(size)
}

fn written(value: &DataRef<'_>) -> Option<String> {
    let quoted = |text: &str| {
        format!("\"{}\"", text.replace(['\n', '\r', SHEET_MARK], " ").replace('"', "\"\""))
    };
    Some(match value {
        DataRef::Empty => return None,
        DataRef::Int(number) => number.to_string(),
        // A fourth decimal keeps the point from passing for a separator of thousands.
        DataRef::Float(number) => match number.to_string() {
            text if text.split_once('.').is_some_and(|(_, decimals)| decimals.len() == 3) => {
                text + "0"
            }
            text => text,
        },
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::SharedString(text) => quoted(text),
        DataRef::Bool(flag) => flag.to_string(),
        // A time of day or a duration is a moment of the workbook's first day, and so has a date too.
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, ms) = moment.to_ymd_hms_milli();
            format!("{year}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{ms:03}")
        }
        DataRef::Error(error) => quoted(&error.to_string()),
    })
}

#[cfg(test)]
mod tests {
    use crate::table::{Heading, Table};
    use crate::text;

    /// Written by openpyxl: an empty sheet, then one with a title, a gap, and a table from column B.
    const WORKBOOK: &[u8] = include_bytes!("../fixtures/table.xlsx");
    const TIME: Heading<'_> = Heading { name: "time", units: &[("s", 1.0), ("ms", 1e-3)] };

    #[test]
    fn a_sheet_reads_as_a_table_and_a_cut_off_workbook_is_named() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table.xlsx");
        std::fs::write(&path, WORKBOOK).unwrap();
        let table = Table::read(&path, &[TIME]).unwrap();
        assert_eq!(table.numbers(TIME).unwrap(), [0.0, 1.125, 1000.0].map(|ms| ms * 1e-3));
        let notes = table.texts(Heading { name: "note", units: &[] }).unwrap();
        assert_eq!(notes, ["a \"b\"\tc", "", "7"]);
        assert!(table.fault_at(TIME, 2, "", "").to_string().contains("line 7, column 2"));

        std::fs::write(&path, &WORKBOOK[..WORKBOOK.len() / 2]).unwrap();
        assert!(text::read(&path).unwrap_err().to_string().contains("workbook"));
    }
}
