//! Real files that are not part of the project. `.ci/run` names their folder in `SAMPLES`.

use std::path::PathBuf;

use serde_json::Value;
use thermopipe_nodes::formats::material::{Curve, Material};
use thermopipe_nodes::formats::{jcamp, text};

use crate::slopes::diffusivity;
use crate::support::Sandbox;

fn folder() -> PathBuf {
    std::env::var_os("SAMPLES").expect("SAMPLES names their folder").into()
}

/// The samples of one format, each with what other readers find in it.
pub fn expected_tables(format: &str) -> Vec<(PathBuf, Value)> {
    let folder = folder();
    let list = text::read(&folder.join("expected_tables.json")).unwrap();
    let all: Vec<Value> = serde_json::from_str(&list).unwrap();
    let chosen = all.into_iter().filter(|sample| sample["format"] == format);
    let samples: Vec<_> =
        chosen.map(|it| (folder.join(it["path"].as_str().unwrap()), it)).collect();
    assert!(!samples.is_empty());
    samples
}

#[test]
#[ignore = "needs the samples"]
fn real_jcamp_spectra_are_read_exactly() {
    let mut indene = Vec::new();
    for (path, expected) in expected_tables("jcamp_dx") {
        let jcamp::Spectrum { x, y, x_unit, .. } =
            jcamp::parse(&path, &text::read(&path).unwrap()).unwrap();
        assert_eq!(expected["x_unit"], x_unit);
        let found = [
            ("points", y.len() as f64),
            ("first_x", x[0]),
            ("last_x", x[x.len() - 1]),
            ("first_y", y[0]),
            ("last_y", y[y.len() - 1]),
            ("sum_y", y.iter().sum()),
        ];
        // The listed sum of dupinc2 is a misreading after a repeated check value. The same spectrum
        // stands uncompressed in xyinc1, as a fraction on another grid, and serves in its place.
        let misread = path.ends_with("dupinc2.jdx");
        if misread || path.ends_with("xyinc1.jdx") {
            indene.push(y.iter().sum::<f64>() / y.len() as f64 / y[y.len() - 1]);
        }
        for (name, value) in found.into_iter().filter(|(name, _)| !(misread && *name == "sum_y")) {
            assert!(
                (value / expected[name].as_f64().unwrap() - 1.0).abs() < 1e-9,
                "{path:?}: {name}"
            );
        }
    }
    assert!((indene[0] / indene[1] - 1.0).abs() < 1e-4, "{indene:?}");
}

#[test]
#[ignore = "needs the samples"]
fn real_materials_are_read_exactly() {
    for (path, expected) in expected_tables("refractiveindex_yaml") {
        let Material { n, k } = Material::parse(&path, text::read(&path).unwrap()).unwrap();
        for (curve, expected) in [(n, &expected["n"]), (k.unwrap(), &expected["k"])] {
            let [first, last] = curve.range();
            let mut found = vec![
                (first * 1e6, &expected["first_x"]),
                (last * 1e6, &expected["last_x"]),
                (curve.at(first), &expected["first_y"]),
                (curve.at(last), &expected["last_y"]),
            ];
            if let Curve::Points(points) = &curve {
                found.push((points.len() as f64, &expected["points"]));
                found.push((points.iter().map(|point| point.1).sum(), &expected["sum_y"]));
            } else {
                let middle = &expected["middle"];
                found.push((curve.at(middle[0].as_f64().unwrap() * 1e-6), &middle[1]));
            }
            for (value, expected) in found {
                assert!(
                    (value / expected.as_f64().unwrap() - 1.0).abs() < 1e-9,
                    "{path:?}: {value}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs the samples"]
fn the_measured_fibre_has_an_uncertainty_that_covers_other_ranges() {
    let maps = folder().join("text/irbis_lockin");
    let [input, phase] = [("input", "Amp"), ("phase", "Phase")]
        .map(|(name, map)| format!("{name}={}/QF01_0008_{map}.txt", maps.display()));
    let given = [&input, &phase, "geometry=fibre", "pixel=1.3um"];
    let (value, uncertainty) = diffusivity(&Sandbox::new(), &given);
    assert!((value - 0.74e-6).abs() < 0.02e-6 && uncertainty < 0.06e-6, "{value} ± {uncertainty}");
    for range in
        [["from=0.15mm", "to=0.4mm"], ["from=0.2mm", "to=0.5mm"], ["from=0.3mm", "to=0.6mm"]]
    {
        let (other, _) = diffusivity(&Sandbox::new(), &[&given[..], &range].concat());
        assert!((other - value).abs() < 2.0 * uncertainty, "{range:?}: {other}");
    }
}

#[test]
#[ignore = "needs the samples"]
fn the_measured_strip_is_copper() {
    let input = format!("input={}", folder().join("measured/copper_strip.csv").display());
    let (value, uncertainty) =
        diffusivity(&Sandbox::new(), &[&input, "geometry=strip", "length=25mm", "frequency=1Hz"]);
    assert!(
        (value - 116e-6).abs() < (3.0 * uncertainty).min(0.05 * 116e-6),
        "{value} ± {uncertainty}"
    );
}
