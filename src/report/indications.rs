//! The indications that a run has stored, as marks on its maps.

use std::collections::BTreeSet;
use std::f64::consts::PI;

use thermopipe_schemas::figures::Curve;

use super::maps::Place;
use super::run::{Run, number, numbers, texts};
use super::tables::STRENGTH;
use crate::plan::{Layout, PART};
use crate::store::StoreError;

const MOST_READ: usize = 20_000;
/// On one map.
const MOST_MARKS: usize = 100;

pub struct Indication {
    number: String,
    pub time: Option<f64>,
    part: String,
    strength: f64,
    /// Its column, its row and its radius, in the map's pixels from the camera's first.
    ring: [f64; 3],
}

/// Those that lie on the images of a `table`, the strongest first. `None` if none were looked for.
pub fn on(run: &Run, table: &str) -> Result<Option<Vec<Indication>>, StoreError> {
    let (mut found, own) = (None::<Vec<Indication>>, &run.layouts[table]);
    for name in run.tables_of("rows") {
        let layout = &run.layouts[name];
        let Some(ratio) =
            pixel_ratio(layout, own).filter(|_| sources(run, name) == sources(run, table))
        else {
            continue;
        };
        let is_of_indications = run.schema(name)?.is_some_and(|schema| {
            ["indication", "centre_col", "centre_row"]
                .iter()
                .all(|column| schema.index_of(column).is_ok())
        });
        if !is_of_indications {
            continue;
        }
        let all = found.get_or_insert_default();
        let Some((rows, _)) = run.last_rows(name, MOST_READ)? else { continue };
        let [names, parts] = ["indication", PART].map(|column| texts(&rows, column));
        let columns =
            ["time", "centre_col", "centre_row", "x", "y", "diameter", "pixels", STRENGTH]
                .map(|column| numbers(&rows, column));
        for at in 0..rows.num_rows() {
            let [time, col, row, x, y, diameter, pixels, strength] =
                columns.each_ref().map(|column| number(column, at));
            let in_pixels = |length: Option<f64>| Some(length? / own.pixel?);
            let place = |length, on_camera: Option<f64>| {
                in_pixels(length).or(on_camera.zip(own.binning).map(|(at, binning)| at / binning))
            };
            let (Some(col), Some(row)) = (place(x, col), place(y, row)) else { continue };
            let seen = pixels.map_or(0.0, |count| ratio * (count / PI).sqrt());
            all.push(Indication {
                number: names.value(at).into(),
                time,
                part: parts.value(at).into(),
                strength: strength.map_or(0.0, f64::abs),
                ring: [col, row, in_pixels(diameter).map_or(seen, |diameter| diameter / 2.0)],
            });
        }
    }
    found.iter_mut().for_each(|all| all.sort_by(|a, b| b.strength.total_cmp(&a.strength)));
    Ok(found)
}

/// The marks of the map at a `place`, whose pixels have this size on its axes. A map that
/// `is_one_of_many` in time gets only those of its own time.
pub fn marks(all: &[Indication], place: &Place, pixel: f64, is_one_of_many: bool) -> Vec<Curve> {
    let belongs = |found: &&Indication| match place.part.is_empty() && found.part.is_empty() {
        true => !is_one_of_many || found.time.zip(place.time).is_none_or(|(own, map)| own == map),
        false => found.part == place.part,
    };
    let mark = |found: &Indication| {
        Curve::new(&found.number).points([found.ring.map(|length| length * pixel)])
    };
    all.iter().filter(belongs).take(MOST_MARKS).map(mark).collect()
}

/// The side of a pixel of `one` in those of the `other`, if both are cut from the same camera's.
fn pixel_ratio(one: &Layout, other: &Layout) -> Option<f64> {
    let ratio = one.binning.unwrap_or(1.0) / other.binning.unwrap_or(1.0);
    match (one.pixel, other.pixel) {
        (Some(own), Some(others)) if (own / others / ratio - 1.0).abs() > 1e-9 => None,
        (Some(_), None) | (None, Some(_)) => None,
        _ => Some(ratio),
    }
}

/// The nodes without an input from which a table is made.
fn sources(run: &Run, table: &str) -> BTreeSet<usize> {
    let vertices = &run.graph.vertices;
    let mut open =
        Vec::from_iter(vertices.iter().position(|vertex| vertex.is_table && vertex.name == table));
    let mut seen = BTreeSet::new();
    while let Some(at) = open.pop() {
        if let Some(vertex) = vertices.get(at).filter(|_| seen.insert(at)) {
            open.extend(vertex.inputs.iter().map(|link| link.from));
        }
    }
    seen.into_iter().filter(|&at| vertices[at].inputs.is_empty()).collect()
}
