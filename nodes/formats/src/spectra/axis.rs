//! The column of wavelengths, which may hold wavenumbers.

use std::path::Path;

use crate::FormatError;
use crate::table::{Heading, Table};

const WAVELENGTH: Heading<'_> = Heading {
    name: "wavelength",
    units: &[("um", 1e-6), ("nm", 1e-9), ("m", 1.0), ("micron", 1e-6), ("microns", 1e-6)],
};
const WAVENUMBER: Heading<'_> = Heading {
    name: "wavenumber",
    units: &[("cm-1", 100.0), ("1/cm", 100.0), ("cm⁻¹", 100.0), ("/cm", 100.0), ("", 100.0)],
};
/// Wavelengths in metres. Beyond them, the unit is wrong.
pub(crate) const PLAUSIBLE: std::ops::RangeInclusive<f64> = 1e-11..=1e-1;

/// A table with the `others` as columns, and the wavelength of each of its rows in metres.
pub fn table_by_wavelength(
    path: &Path,
    text: String,
    others: &[Heading<'_>],
) -> Result<(Table, Vec<f64>), FormatError> {
    let parse = |axis, text| Table::parse(path, text, &[&[axis], others].concat());
    let by_wavenumber = mentions(&text, "number").then(|| parse(WAVENUMBER, text.clone()));
    let table = by_wavenumber.and_then(Result::ok).map_or_else(|| parse(WAVELENGTH, text), Ok);
    let table = table.map_err(|error| match error.cause.starts_with("no row") {
        true => FormatError { remedy: error.remedy + ", or `wavenumber_cm-1`", ..error },
        false => error,
    })?;
    let axis = if table.has(WAVELENGTH) { WAVELENGTH } else { WAVENUMBER };
    let mut wavelengths = table.numbers(axis)?;
    if axis == WAVENUMBER {
        wavelengths.iter_mut().for_each(|value| *value = value.recip());
    }
    if let Some(row) = wavelengths.iter().position(|value| !PLAUSIBLE.contains(value)) {
        let cause = format!("this is no {} of light", axis.name);
        return Err(table.fault_at(axis, row, cause, "check its unit, or delete the row"));
    }
    if wavelengths.is_empty() {
        return Err(FormatError::new(path, "it has no rows under its header", "save it again"));
    }
    Ok((table, wavelengths))
}

/// Whether a word in lower case stands where a header could, which spares a search for that header.
pub(crate) fn mentions(text: &str, word: &str) -> bool {
    text[..text.floor_char_boundary(1 << 17)].to_ascii_lowercase().contains(word)
}
