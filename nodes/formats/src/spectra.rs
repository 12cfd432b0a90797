//! Spectra of emission, from a table or JCAMP-DX: one, a series, or a scan.

pub(crate) mod axis;

use std::collections::HashMap;
use std::path::Path;

pub use axis::table_by_wavelength;

use crate::table::{Heading, Table};
use crate::{FormatError, jcamp};

const PER_WAVELENGTH: &[(&str, f64)] = &[
    ("", 1.0),
    ("W/m2/sr/um", 1.0),
    ("W/m2/um/sr", 1.0),
    ("W/sr/m2/um", 1.0),
    ("W m-2 sr-1 um-1", 1.0),
    ("W/m2/sr/nm", 1e3),
    ("mW/m2/sr/nm", 1.0),
    ("W/cm2/sr/um", 1e4),
];
const PER_WAVENUMBER: &[(&str, f64)] =
    &[("W/m2/sr/cm-1", 1.0), ("mW/m2/sr/cm-1", 1e-3), ("W/cm2/sr/cm-1", 1e4)];
const LENGTHS: &[(&str, f64)] = &[("mm", 1e-3), ("um", 1e-6), ("m", 1.0)];
const TIME: Heading<'_> = Heading::TIME;
const SAMPLE: Heading<'_> = Heading { name: "sample", units: &[] };

/// A column of an instrument's own signal.
pub fn signal(name: &str) -> Heading<'_> {
    Heading { name, units: &[("", 1.0), ("a.u.", 1.0), ("counts", 1.0), ("V", 1.0)] }
}

/// A column of reflectances, each checked to lie from 0 to 1.
pub fn reflectances(table: &Table, name: &str) -> Result<Vec<f64>, FormatError> {
    let heading = reflectance(name);
    let values = table.numbers(heading)?;
    // A measured reflectance strays a little past its bounds.
    let Some(row) = values.iter().position(|value| !(-0.05..=1.05).contains(value)) else {
        return Ok(values);
    };
    let remedy = format!("if it is in per cent, name the column `{name} (%)`");
    Err(table.fault_at(heading, row, "a reflectance lies from 0 to 1", &remedy))
}

/// The heading of such a column.
pub fn reflectance(name: &str) -> Heading<'_> {
    Heading { name, units: &[("", 1.0), ("%", 0.01)] }
}

/// What tells one spectrum of a file from the others.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Label {
    /// In seconds.
    pub time: Option<f64>,
    /// A name.
    pub sample: Option<String>,
    /// x and y in metres.
    pub place: [Option<f64>; 2],
}

/// Spectra at the same wavelengths.
#[derive(Debug, Clone, PartialEq)]
pub struct Spectra {
    /// In metres, rising.
    pub wavelengths: Vec<f64>,
    /// One for each spectrum.
    pub labels: Vec<Label>,
    /// Whether the values are radiances in W/m²/sr/µm, and not an instrument's own signal.
    pub is_radiance: bool,
    /// One spectrum after another.
    pub values: Vec<f64>,
    /// The sample's, beside a signal.
    pub reflectances: Option<Vec<f64>>,
}

/// Reads the spectra in `text`. Messages name `path`.
pub fn parse(path: &Path, text: String) -> Result<Spectra, FormatError> {
    if jcamp::recognises(&text) {
        return from_jcamp(path, jcamp::parse(path, &text)?);
    }
    let any_unit = [PER_WAVELENGTH, PER_WAVENUMBER].concat();
    let radiance = Heading { name: "radiance", units: &any_unit };
    let raw = axis::mentions(&text, "signal")
        .then(|| table_by_wavelength(path, text.clone(), &[signal("signal")]));
    let (mut table, wavelengths) = match raw {
        Some(raw) if raw.is_ok() || !axis::mentions(&text, "radiance") => raw?,
        _ => table_by_wavelength(path, text, &[radiance])?,
    };
    table.allow(TIME, &Heading::TIME_NAMES[..4])?;
    table.allow(SAMPLE, &["sample name", "sample id", "specimen"])?;
    let is_radiance = table.has(radiance);
    let mut values = table.numbers(if is_radiance { radiance } else { signal("signal") })?;
    if table.has(Heading { units: PER_WAVENUMBER, ..radiance }) {
        values.iter_mut().zip(&wavelengths).for_each(|(value, at)| *value *= per_micrometre(*at));
    }
    let reflects = !is_radiance && table.has(reflectance("reflectance"));
    let reflectances = reflects.then(|| reflectances(&table, "reflectance")).transpose()?;

    let (labels, groups) = group(&table, &wavelengths)?;
    let first: Vec<f64> = groups[0].iter().map(|&row| wavelengths[row]).collect();
    let column = if is_radiance { radiance } else { signal("signal") };
    for rows in &groups {
        if let Some(pair) = rows.windows(2).find(|it| wavelengths[it[0]] == wavelengths[it[1]]) {
            let remedy = "delete one, or tell the spectra apart by a column `time_s`, `sample`, \
                          `x_mm` or `y_mm`";
            return Err(table.fault_at(column, pair[1], "its wavelength comes twice", remedy));
        }
        if !rows.iter().map(|&row| &wavelengths[row]).eq(&first) {
            let cause = "this spectrum has other wavelengths than the first";
            return Err(table.fault_at(column, rows[0], cause, "put it in a file of its own"));
        }
    }
    let ordered = |values: Vec<f64>| groups.iter().flatten().map(|&row| values[row]).collect();
    let (values, reflectances) = (ordered(values), reflectances.map(ordered));
    Ok(Spectra { wavelengths: first, labels, is_radiance, values, reflectances })
}

/// How many inverse centimetres lie in a micrometre, at a wavelength in metres.
fn per_micrometre(wavelength: f64) -> f64 {
    1e-8 / (wavelength * wavelength)
}

/// Each spectrum's label, and its rows by rising wavelength.
fn group(table: &Table, wavelengths: &[f64]) -> Result<(Vec<Label>, Vec<Vec<usize>>), FormatError> {
    let numbers = |heading| table.has(heading).then(|| table.numbers(heading)).transpose();
    let [x, y] = ["x", "y"].map(|name| Heading { name, units: LENGTHS });
    let keys = [table.has(TIME).then(|| table.times(TIME)).transpose()?, numbers(x)?, numbers(y)?];
    let samples = table.has(SAMPLE).then(|| table.texts(SAMPLE)).transpose()?;
    let (mut labels, mut groups) = (Vec::new(), Vec::<Vec<usize>>::new());
    let mut known = HashMap::new();
    for row in 0..wavelengths.len() {
        let key @ [time, x, y] = keys.each_ref().map(|column| Some(column.as_ref()?[row]));
        let sample = samples.as_ref().map(|samples| &samples[row]);
        let at = *known.entry((key.map(|it| it.map(f64::to_bits)), sample)).or_insert_with(|| {
            labels.push(Label { time, sample: sample.cloned(), place: [x, y] });
            groups.push(Vec::new());
            groups.len() - 1
        });
        groups[at].push(row);
    }
    for rows in &mut groups {
        rows.sort_by(|&a, &b| wavelengths[a].total_cmp(&wavelengths[b]));
    }
    Ok((labels, groups))
}

fn from_jcamp(path: &Path, spectrum: jcamp::Spectrum) -> Result<Spectra, FormatError> {
    let jcamp::Spectrum { x, y, x_unit, y_unit } = spectrum;
    let plain = |unit: &str| -> String {
        let unit = unit.to_lowercase().replace(['\u{b5}', '\u{3bc}'], "u").replace('²', "2");
        unit.replace("radiance", "").chars().filter(char::is_ascii_alphanumeric).collect()
    };
    let wavelength: fn(f64) -> f64 = match plain(&x_unit).as_str() {
        "1cm" | "cm1" => |x| 0.01 / x,
        "micrometers" | "um" => |x| x * 1e-6,
        "nanometers" | "nm" => |x| x * 1e-9,
        _ => {
            let remedy = "export it against 1/CM, MICROMETERS or NANOMETERS";
            return Err(FormatError::new(path, format!("its x is in `{x_unit}`"), remedy));
        }
    };
    if ["TRANSMI", "ABSORB", "REFLECT", "KUBELKA"].iter().any(|word| y_unit.contains(word)) {
        let cause = format!("it holds {}, not emission", y_unit.to_lowercase());
        return Err(FormatError::new(
            path,
            cause,
            "export the radiance, or the single-beam signal",
        ));
    }
    let size_in = |units: &[(&str, f64)]| {
        let found = units.iter().find(|(symbol, _)| plain(symbol) == plain(&y_unit));
        found.filter(|_| !y_unit.is_empty()).map(|(_, size)| *size)
    };
    let sizes = (size_in(PER_WAVELENGTH), size_in(PER_WAVENUMBER));
    let point = |(x, y): (f64, f64)| match (wavelength(x), sizes) {
        (at, (None, Some(size))) => (at, y * size * per_micrometre(at)),
        (at, (size, _)) => (at, y * size.unwrap_or(1.0)),
    };
    let points = x.into_iter().zip(y).map(point);
    let mut points: Vec<_> = points.filter(|point| axis::PLAUSIBLE.contains(&point.0)).collect();
    if points.is_empty() {
        return Err(FormatError::damaged(path, "its x holds no wavelength of light"));
    }
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let (wavelengths, values) = points.into_iter().unzip();
    let (labels, is_radiance) = (vec![Label::default()], sizes != (None, None));
    Ok(Spectra { wavelengths, labels, is_radiance, values, reflectances: None })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Spectra, FormatError> {
        parse(Path::new("spectrum"), text.into())
    }

    #[test]
    fn every_axis_and_unit_gives_the_same_spectrum() {
        for text in [
            "wavelength_um,radiance\n5,40\n10,20\n",
            "A signal of glass\n\nWavelength (nm);Radiance (W/m²/sr/nm)\n10000;0,02\n5000;0,04\n",
            "Wavenumber (cm-1)\tradiance [mW/m2/sr/cm-1]\n1000\t200\n2000\t100\n",
            "##TITLE=glass\n##XUNITS=1/CM\n##YUNITS=W/(M2 SR CM-1)\n##NPOINTS=2\n##FIRSTX=1000\n\
             ##LASTX=2000\n##YFACTOR=0.1\n##XYDATA=(X++(Y..Y))\n1000 2 1\n##END=\n",
        ] {
            let Spectra { wavelengths, values, is_radiance, .. } = read(text).unwrap();
            let found = [wavelengths[0], wavelengths[1], values[0], values[1]];
            let agrees = |(found, truth): (f64, f64)| (found / truth - 1.0).abs() < 1e-12;
            assert!(is_radiance && found.into_iter().zip([5e-6, 1e-5, 40.0, 20.0]).all(agrees));
        }
    }

    #[test]
    fn rows_in_any_order_are_grouped_into_spectra() {
        let found = read("time_ms,wavelength_um,signal\n0,6,1\n500,6,2\n500,5,3\n0,5,4\n").unwrap();
        assert_eq!((found.is_radiance, found.labels[1].time), (false, Some(0.5)));
        assert_eq!(found.values, [4.0, 1.0, 3.0, 2.0]);
    }

    #[test]
    fn faults_name_their_cause() {
        for (text, cause) in [
            ("wavelength,radiance\n5,1\n", "wavelength may be in um, nm"),
            ("wavelength_um,radiance\n", "no rows"),
            ("wavelength_um,radiance\n0,1\n", "line 2"),
            ("wavelength_um,radiance\n5,1\n5,2\n", "comes twice"),
            ("sample,wavelength_um,radiance\na,5,1\nb,6,2\n", "other wavelengths"),
            ("wavelength_um,signal,reflectance\n5,1,35\n", "per cent"),
        ] {
            let message = read(text).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
