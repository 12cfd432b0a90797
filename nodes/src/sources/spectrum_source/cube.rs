//! A hyperspectral cube: a recording whose frames are bands.

use std::path::Path;

use thermopipe_formats::spectra::{Spectra, table_by_wavelength};
use thermopipe_formats::{Description, FormatError};

use crate::sources::recording::{Recording, path_of, text_of, to_f64};
use crate::{Refusal, Resource};

/// Each spectrum needs every band, so a cube is held whole: 2 GiB at most.
const MAX_VALUES: usize = 1 << 28;

pub(super) fn is_cube(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    path.is_dir() || ["npy", "tif", "tiff"].iter().any(|it| extension.eq_ignore_ascii_case(it))
}

/// The spectra of all pixels, row by row, and the number of columns.
pub(super) fn read(cube: &Resource, bands: &Resource) -> Result<(Spectra, usize), Refusal> {
    let table = text_of(bands).and_then(|text| table_by_wavelength(path_of(bands), text, &[]));
    let (_, wavelengths) = table.map_err(|error| Refusal::from(error).at("wavelengths"))?;
    transpose(cube, &wavelengths).map_err(|error| Refusal::from(error).at("path"))
}

fn transpose(cube: &Resource, wavelengths: &[f64]) -> Result<(Spectra, usize), FormatError> {
    let mut recording = Recording::open(cube, &[])?;
    let &Description { height, width, frame_count, .. } = recording.description();
    let (bands, path) = (wavelengths.len(), path_of(cube));
    let mismatch = |found: u64| {
        let cause = format!("it has {found} bands of {height} × {width}, for {bands} wavelengths");
        FormatError::new(path, cause, "save it as (band, row, column), with a wavelength a band")
    };
    if let Some(found) = frame_count.filter(|&found| found != bands as u64) {
        return Err(mismatch(found));
    }
    if bands.saturating_mul(height * width) > MAX_VALUES {
        let cause = format!("it has more than {MAX_VALUES} values");
        return Err(FormatError::new(path, cause, "crop it, or bin its pixels"));
    }
    let mut order: Vec<usize> = (0..bands).collect();
    order.sort_by(|&a, &b| wavelengths[a].total_cmp(&wavelengths[b]));
    let mut ranks = vec![0; bands];
    order.iter().enumerate().for_each(|(rank, &band)| ranks[band] = rank);
    let mut values = vec![0.0; bands * height * width];
    for (band, rank) in (0..).zip(ranks) {
        let image = recording.read(1, &mut Vec::new())?.ok_or_else(|| mismatch(band))?;
        let places = values[rank..].iter_mut().step_by(bands);
        places.zip(to_f64(&image)).for_each(|(place, value)| *place = value);
    }
    let wavelengths = order.iter().map(|&band| wavelengths[band]).collect();
    let (labels, reflectances) = (Vec::new(), None);
    Ok((Spectra { wavelengths, labels, is_radiance: true, values, reflectances }, width))
}
