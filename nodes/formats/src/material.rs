//! A material's n and k against wavelength: a table, or the YAML of refractiveindex.info.

mod formula;

use std::path::Path;

pub use formula::Formula;
use serde::Deserialize;

use crate::spectra::axis::{PLAUSIBLE, table_by_wavelength};
use crate::table::Heading;
use crate::{FormatError, yaml};

const MICROMETRE: f64 = 1e-6;
/// Room for some hundred thousand wavelengths.
pub const MAX_BYTES: u64 = 16 << 20;

/// n or k against the wavelength in metres.
#[derive(Debug, Clone, PartialEq)]
pub enum Curve {
    /// At least one, by rising wavelength, with straight lines between them.
    Points(Vec<(f64, f64)>),
    /// With the range in which it holds.
    Formula(Formula, [f64; 2]),
}

impl Curve {
    fn through(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut points: Vec<_> = points.into_iter().collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        Self::Points(points)
    }

    /// Its least and its greatest wavelength.
    pub fn range(&self) -> [f64; 2] {
        match self {
            Self::Points(points) => [points[0].0, points[points.len() - 1].0],
            Self::Formula(_, range) => *range,
        }
    }

    /// Its value at a wavelength within its range.
    pub fn at(&self, wavelength: f64) -> f64 {
        match self {
            Self::Formula(formula, _) => formula.at(wavelength / MICROMETRE),
            Self::Points(points) => {
                let after = points.partition_point(|point| point.0 < wavelength);
                let (a, b) = (points[after.saturating_sub(1)], points[after.min(points.len() - 1)]);
                if b.0 > a.0 { a.1 + (b.1 - a.1) * (wavelength - a.0) / (b.0 - a.0) } else { a.1 }
            }
        }
    }
}

/// Optical constants, as their file states them.
#[derive(Debug, Clone, PartialEq)]
pub struct Material {
    /// The refractive index.
    pub n: Curve,
    /// The extinction coefficient, unless the material is taken as clear.
    pub k: Option<Curve>,
}

impl Material {
    /// Reads the material in `text`. Messages name `path`.
    pub fn parse(path: &Path, text: String) -> Result<Self, FormatError> {
        let is_yaml = text.split(['\n', '\r']).any(|line| line.trim_end() == "DATA:")
            || path.extension().is_some_and(|it| it == "yml" || it == "yaml");
        let mut material = if is_yaml { from_yaml(path, &text) } else { from_table(path, text) }?;
        // Some write the index as n - ik, with a negative k.
        if let Some(Curve::Points(points)) = &mut material.k
            && points.iter().all(|point| point.1 <= 0.0)
        {
            points.iter_mut().for_each(|point| point.1 = point.1.abs());
        }
        let [low, high] = material.range();
        if low > high {
            let cause = "its n and its k share no wavelength";
            return Err(FormatError::new(path, cause, "choose other data for the material"));
        }
        Ok(material)
    }

    /// The wavelengths at which both are known.
    pub fn range(&self) -> [f64; 2] {
        let (n, k) = (self.n.range(), self.k.as_ref().unwrap_or(&self.n).range());
        [n[0].max(k[0]), n[1].min(k[1])]
    }

    /// n and k. Where a measured k has strayed below zero, it is zero.
    pub fn at(&self, wavelength: f64) -> (f64, f64) {
        (self.n.at(wavelength), self.k.as_ref().map_or(0.0, |k| k.at(wavelength).max(0.0)))
    }
}

fn from_table(path: &Path, text: String) -> Result<Material, FormatError> {
    let [n, k] = ["n", "k"].map(|name| Heading { name, units: &[] });
    let (table, wavelengths) = table_by_wavelength(path, text, &[n, k])?;
    let indices = table.numbers(n)?;
    if let Some(row) = indices.iter().position(|&index| index <= 0.0) {
        return Err(table.fault_at(n, row, "n is not above zero", "correct or delete the row"));
    }
    let curve = |values: Vec<f64>| Curve::through(wavelengths.iter().copied().zip(values));
    Ok(Material { n: curve(indices), k: Some(curve(table.numbers(k)?)) })
}

#[derive(Deserialize)]
struct Page {
    #[serde(rename = "DATA")]
    data: Vec<Entry>,
}

#[derive(Deserialize)]
struct Entry {
    r#type: String,
    data: Option<String>,
    coefficients: Option<String>,
    #[serde(alias = "range")]
    wavelength_range: Option<String>,
}

fn from_yaml(path: &Path, text: &str) -> Result<Material, FormatError> {
    let remedy = "download the full record from refractiveindex.info again";
    let fault = |cause: String| FormatError::new(path, cause, remedy);
    let page: Page = yaml::parse_file(path, text, remedy)?;
    let (mut n, mut k) = (None, None);
    for entry in &page.data {
        let curves = entry.curves().map_err(fault)?;
        (n, k) = (n.or(curves.0), k.or(curves.1));
    }
    Ok(Material { n: n.ok_or_else(|| fault("it gives no n".into()))?, k })
}

impl Entry {
    /// Its n and its k, or what is wrong.
    fn curves(&self) -> Result<(Option<Curve>, Option<Curve>), String> {
        let kind = &*self.r#type.split_whitespace().collect::<Vec<_>>().join(" ");
        if let Some(number) = kind.strip_prefix("formula ") {
            let coefficients = numbers(self.coefficients.as_deref().unwrap_or_default())?;
            let formula = number.parse().ok().and_then(|it| Formula::new(it, coefficients));
            let range = numbers(self.wavelength_range.as_deref().unwrap_or_default())?;
            let (Some(formula), &[low, high]) = (formula, range.as_slice()) else {
                return Err(format!("`{kind}` is unknown, or lacks its range or coefficients"));
            };
            return Ok((
                Some(Curve::Formula(formula, [low * MICROMETRE, high * MICROMETRE])),
                None,
            ));
        }
        let (n, k, width) = match kind {
            "tabulated nk" => (Some(1), Some(2), 3),
            "tabulated n" => (Some(1), None, 2),
            "tabulated k" => (None, Some(1), 2),
            _ => return Err(format!("`{kind}` is no kind of data on n or k")),
        };
        let row = |line: &str| match numbers(line)? {
            row if row.len() == width && PLAUSIBLE.contains(&(row[0] * MICROMETRE)) => Ok(row),
            _ => Err(format!("`{:.60}` is no row of `{kind}`", line.trim())),
        };
        let lines = self.data.as_deref().unwrap_or_default().lines();
        let rows = lines.filter(|line| !line.trim().is_empty()).map(row);
        let rows: Vec<Vec<f64>> = rows.collect::<Result<_, String>>()?;
        if rows.is_empty() {
            return Err(format!("`{kind}` has no rows"));
        }
        let curve = |at: usize| Curve::through(rows.iter().map(|it| (it[0] * MICROMETRE, it[at])));
        Ok((n.map(curve), k.map(curve)))
    }
}

fn numbers(text: &str) -> Result<Vec<f64>, String> {
    let number = |word: &str| {
        let number = word.parse().ok().filter(|number: &f64| number.is_finite());
        number.ok_or_else(|| format!("`{word:.60}` is not a number"))
    };
    text.split_whitespace().map(number).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Result<Material, FormatError> {
        Material::parse(Path::new("material"), text.into())
    }

    #[test]
    fn every_form_gives_the_same_constants() {
        let k = "  - type: tabulated k\n    data: |\n      6 0.03\n      4 0.01\n";
        for text in [
            "# glass\nwavelength_um,n,k\n4,1.5,0.01\n6,1.3,0.03\n".into(),
            "Wavelength (nm);N;K\n6000;1,3;-0,03\n4000;1,5;-0,01\n".into(),
            "DATA:\n  - type: tabulated nk\n    data: |\n      4 1.5 1e-2\n      6 1.3 3e-2\n"
                .into(),
            format!(
                "DATA:\n  - type: formula 5\n    wavelength_range: 1 9\n    coefficients: 1.4\n{k}"
            ),
        ] {
            let material = read(&text).unwrap();
            let ((n, k), [low, high]) = (material.at(5e-6), material.range());
            assert!(
                (n - 1.4).abs() + (k - 0.02).abs() + (high / low - 1.5).abs() < 1e-12,
                "{text}"
            );
        }
    }

    #[test]
    fn faults_name_their_cause() {
        for (text, cause) in [
            ("wavelength_um,n\n4,1.5\n", "`k`"),
            ("wavelength_um,n,k\n4,0,0\n", "n is not above zero"),
            ("DATA:\n  - type: tabulated nk\n    data: 4 1.5\n", "`4 1.5` is no row"),
            ("DATA:\n  - type: tabulated k\n    data: 4 1.5\n", "no n"),
            ("DATA:\n  - type: formula 12\n", "unknown"),
        ] {
            let message = read(text).unwrap_err().to_string();
            assert!(message.contains(cause), "{message}");
        }
    }
}
