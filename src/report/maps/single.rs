//! One map or frame that the user names, with all its pixels.

use thermopipe_schemas::figures::Figure;

use super::frames;
use super::layers::{self, Layer, Pile, Place, Request};
use super::picture::{Picture, on_one_scale};
use super::stack::Stack;
use crate::report::export::ExportError;
use crate::report::run::{Run, numbers};
use crate::report::{indications, units};
use crate::text::{listed, suggest};

/// A typed number stands for a stored one that is within this share of it.
const TOLERANCE: f64 = 1e-6;
/// So many of the maps that there are to choose from are named.
const MOST_NAMED: usize = 8;

/// The map of a `column` whose keys have these values, such as `frequency` and `0.5Hz`.
pub fn map(
    run: &Run,
    table: Option<&str>,
    column: &str,
    keys: &[(String, String)],
) -> Result<Figure, ExportError> {
    let (mut known, mut holders) = (Vec::new(), Vec::new());
    for name in tables(run, "maps", table)? {
        let Some(schema) = run.schema(name)? else { continue };
        let values = schema.fields().iter().filter(|field| layers::is_value(field));
        let values: Vec<String> = values.map(|field| field.name().clone()).collect();
        holders.extend(values.iter().any(|name| name == column).then_some(name));
        known.extend(values);
    }
    let table = match holders[..] {
        [] => {
            let remedy = suggest(column, "maps", known.iter().map(String::as_str));
            return Err(ExportError::Choice(format!("the run has no map `{column}`; {remedy}")));
        }
        [only] => only,
        _ => {
            return Err(ExportError::Choice(format!(
                "the tables {} each hold `{column}`; choose one with --table",
                listed(holders)
            )));
        }
    };

    let (mut seen, mut matching) = (Vec::new(), Vec::new());
    let admit = |_: &[Pile], place: &Place| {
        let is_wanted = keys.iter().all(|(name, typed)| has(place, name, typed));
        let named = if is_wanted { &mut matching } else { &mut seen };
        named.extend((named.len() <= MOST_NAMED).then(|| place.clone()));
        is_wanted && matching.len() == 1
    };
    let all = 0..usize::MAX;
    let request =
        Request { table, rows: std::slice::from_ref(&all), column: Some(column), searches: true };
    let (layers, _) = layers::read(run, &request, admit)?;
    match matching.len() {
        0 if seen.is_empty() => {
            Err(ExportError::Choice(format!("the table `{table}` has no rows")))
        }
        0 => Err(ExportError::Choice(format!(
            "no map of `{column}` is as --where asks; there are {}",
            choices(&seen)
        ))),
        1 => figure(
            run,
            table,
            layers,
            if seen.iter().any(|other| other.time != matching[0].time) { 2 } else { 1 },
        ),
        _ => Err(ExportError::Choice(format!(
            "there are several maps of `{column}`; choose one with --where: {}",
            choices(&matching)
        ))),
    }
}

/// The frame with this `index` in the recording.
pub fn frame(
    run: &Run,
    table: Option<&str>,
    index: u64,
    keys: &[(String, String)],
) -> Result<Figure, ExportError> {
    let tables = tables(run, "frames", table)?;
    let [table] = tables[..] else {
        return Err(ExportError::Choice(format!(
            "the tables {} hold frames; choose one with --table",
            listed(tables)
        )));
    };
    let (mut rows, mut start, mut nearest) = (Vec::new(), 0, None::<u64>);
    run.read(
        table,
        |field| field.name() == "index",
        |batch| {
            for (at, own) in
                numbers(&batch, "index").values().iter().map(|&own| own as u64).enumerate()
            {
                rows.extend((own == index).then_some(start + at..start + at + 1));
                nearest =
                    nearest.into_iter().chain([own]).min_by_key(|other| other.abs_diff(index));
            }
            start += batch.num_rows();
            true
        },
    )?;
    if rows.is_empty() {
        let remedy =
            nearest.map_or("it has no rows".into(), |nearest| format!("the nearest is {nearest}"));
        return Err(ExportError::Choice(format!(
            "the table `{table}` has no frame {index}; {remedy}"
        )));
    }
    let mut layers = frames::read(run, table, &rows)?;
    let places: Vec<Place> = layers.iter().map(|layer| layer.place.clone()).collect();
    layers.retain(|layer| keys.iter().all(|(name, typed)| has(&layer.place, name, typed)));
    if layers.len() != 1 {
        return Err(ExportError::Choice(format!(
            "choose one of the frames {index} with --where: {}",
            choices(&places)
        )));
    }
    figure(run, table, layers, 1)
}

/// The run's tables of a `kind`, or the one of them that is `named`.
fn tables<'a>(run: &'a Run, kind: &str, named: Option<&str>) -> Result<Vec<&'a str>, ExportError> {
    let all = run.tables_of(kind);
    let chosen: Vec<&str> =
        all.iter().copied().filter(|name| named.is_none_or(|named| named == *name)).collect();
    match named {
        _ if all.is_empty() => Err(ExportError::Choice(format!(
            "the run has stored no {kind}; name a node that gives them under `store`"
        ))),
        Some(named) if chosen.is_empty() => {
            let remedy = suggest(named, &format!("tables of {kind}"), all);
            Err(ExportError::Choice(format!("`{named}` is no table of {kind}; {remedy}")))
        }
        _ => Ok(chosen),
    }
}

fn figure(run: &Run, table: &str, layers: Vec<Layer>, times: usize) -> Result<Figure, ExportError> {
    let layout = &run.layouts[table];
    let stack = Stack {
        table: table.into(),
        are_frames: layout.kind == "frames",
        layers,
        is_cut: false,
        times,
        has_all_times: false,
        indications: indications::on(run, table)?,
    };
    let picture = stack.layers.first().and_then(|layer| {
        Some(Picture { layer, image: layer.images.first()?, stack: &stack, layout })
    });
    let figure =
        on_one_scale(picture.as_slice(), usize::MAX).pop().filter(|figure| !figure.is_empty());
    figure.ok_or_else(|| {
        ExportError::Choice(format!(
            "no pixel of it has a value; the column `note` of `{table}` may say why"
        ))
    })
}

fn has(place: &Place, name: &str, typed: &str) -> bool {
    let is = |stored: f64, unit| {
        units::read(typed, unit)
            .is_some_and(|value| (value - stored).abs() <= TOLERANCE * stored.abs())
    };
    match name {
        "node" => place.node == typed,
        "part" => place.part == typed,
        "time" => place.time.is_some_and(|time| is(time, "s")),
        _ => place.keys.iter().any(|key| key.name == name && is(key.value, &key.unit)),
    }
}

/// Each place as it would be typed.
fn choices(places: &[Place]) -> String {
    let typed = |place: &Place| {
        let names = [("node", &place.node), ("part", &place.part)]
            .into_iter()
            .filter(|(_, name)| !name.is_empty());
        let time = place.time.filter(|_| place.part.is_empty()).map(|time| ("time", time, "s"));
        let numbers = place
            .keys
            .iter()
            .map(|key| (key.name.as_str(), key.value, key.unit.as_str()))
            .chain(time);
        let numbers = numbers.map(|(name, value, unit)| {
            format!(
                "{name}={}{}",
                units::significant(value, 7),
                if unit == "1" { "" } else { unit }
            )
        });
        names
            .map(|(key, name)| format!("{key}={name}"))
            .chain(numbers)
            .collect::<Vec<_>>()
            .join(" ")
    };
    let typed: Vec<String> = places.iter().take(MOST_NAMED).map(typed).collect();
    listed(typed.iter().map(String::as_str))
        + if places.len() > MOST_NAMED { " and more" } else { "" }
}
