//! What the fuzz targets share. Any input may be refused; none may panic, hang, or exhaust memory.

use std::path::Path;
use std::sync::LazyLock;

use tempfile::NamedTempFile;
use thermopipe_formats::material::Material;
use thermopipe_formats::shots;
use thermopipe_formats::table::{Heading, Table};
use thermopipe_formats::text::decode;

static FILE: LazyLock<NamedTempFile> = LazyLock::new(|| NamedTempFile::new().unwrap());

/// Reads a file of one format, whose `signature` replaces the first bytes. What it gives must be
/// what it announced.
pub fn recording(signature: &[u8], bytes: &[u8]) {
    let rest = bytes.get(signature.len()..).unwrap_or_default();
    std::fs::write(FILE.path(), [signature, rest].concat()).unwrap();
    let Ok(mut reader) = thermopipe_formats::open(FILE.path()) else { return };
    if bytes.len().is_multiple_of(2) && reader.give_kelvin().is_err() {
        return;
    }
    let (described, mut length) = (reader.description().clone(), 0);
    loop {
        match reader.read(2, &mut Vec::new()) {
            Ok(Some(frames)) => length += frames.len() as u64,
            Ok(None) => break,
            Err(_) => return,
        }
    }
    assert_eq!(Some(length), described.frame_count.map(|it| it * described.frame_bytes() as u64));
}

/// Reads a column of a table, all of which must be finite.
pub fn table(bytes: &[u8]) {
    let time = Heading::TIME;
    let table = Table::parse(Path::new("table"), decode(bytes), &[time]);
    let times = table.and_then(|table| table.times(time)).unwrap_or_default();
    assert!(times.iter().all(|time| time.is_finite()));
}

/// Reads a spectrum, which must have as many values as wavelengths.
pub fn jcamp(bytes: &[u8]) {
    if let Ok(spectrum) = thermopipe_formats::jcamp::parse(Path::new("spectrum"), &decode(bytes)) {
        assert_eq!(spectrum.x.len(), spectrum.y.len());
    }
}

/// Reads a material, and its index at both ends of its range.
pub fn material(bytes: &[u8]) {
    if let Ok(Material { n, .. }) = Material::parse(Path::new("material.yml"), decode(bytes)) {
        std::hint::black_box(n.range().map(|wavelength| n.at(wavelength)));
    }
}

/// Reads an index of shots, and a shot, whose times must rise and each have a value.
pub fn shot(bytes: &[u8]) {
    let path = Path::new("shot");
    std::hint::black_box(shots::listed(path, &decode(bytes)).ok());
    if let Ok(shot) = shots::parse(path, decode(bytes), shots::Columns::default()) {
        assert!(shot.times.len() == shot.values.len() && shot.times.is_sorted_by(|one, next| one < next));
    }
}
