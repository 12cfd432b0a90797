//! Stored traces against time.

use std::collections::HashMap;

use arrow_array::RecordBatch;
use arrow_schema::DataType;
use thermopipe_schemas::figures::{Axis, Curve, Figure};

use super::run::{Run, number, numbers, texts, unit_of};
use super::trends::{self, MOST_CURVES};
use super::words::words;
use crate::store::StoreError;

const MOST_READ: usize = 300_000;
const MOST_PLOTS: usize = 6;
/// About the points that a plot's width can show. More are merged.
const MOST_POINTS: usize = 750;

/// The points of one name.
struct Channel {
    name: String,
    unit: String,
    points: Vec<[f64; 3]>,
}

pub fn figures(run: &Run) -> Result<Vec<Figure>, StoreError> {
    let mut figures = Vec::new();
    for table in run.tables_of("traces") {
        if let Some((rows, whole)) = run.last_rows(table, MOST_READ)? {
            let title = words(table) + if whole { "" } else { ", lately" };
            figures.extend(against_time(&title, &rows, true));
        }
    }
    Ok(figures)
}

/// The first column of floats after `time`, with a curve for each name in the first one of text.
///
/// Each `unit` has its own figure. There is none if the rows are not in order of time.
pub fn against_time(title: &str, rows: &RecordBatch, as_lines: bool) -> Vec<Figure> {
    let Some((column, channels)) = channels(rows) else { return Vec::new() };
    let mut plots: Vec<Vec<&Channel>> = Vec::new();
    for channel in &channels {
        let has_room =
            |plot: &&mut Vec<&Channel>| plot[0].unit == channel.unit && plot.len() < MOST_CURVES;
        match plots.iter_mut().find(has_room) {
            Some(plot) => plot.push(channel),
            None => plots.push(vec![channel]),
        }
    }
    let shown: usize = plots.iter().take(MOST_PLOTS).map(Vec::len).sum();
    let figure = |plot: &Vec<&Channel>| {
        let is_merged = plot.iter().any(|channel| channel.points.len() > MOST_POINTS);
        let remarks = [
            is_merged.then(|| {
                "Means of neighbouring values, in a band from the least to the greatest.".into()
            }),
            (shown < channels.len()).then(|| format!("The first {shown} channels are drawn.")),
        ];
        let caption = remarks.into_iter().flatten().collect::<Vec<String>>().join(" ");
        let name = match (column.as_str(), plot[0].unit.as_str()) {
            ("value" | "mean", "counts") => "signal",
            (other, _) => other,
        };
        let curves = plot.iter().map(|channel| curve(channel, as_lines));
        Figure::new(title, caption, Axis::new("time", "s"), Axis::new(name, &plot[0].unit))
            .with(curves)
    };
    plots.iter().take(MOST_PLOTS).map(figure).collect()
}

fn curve(channel: &Channel, as_line: bool) -> Curve {
    let mut curve = match channel.points.len() {
        ..=MOST_POINTS => Curve::default().points(channel.points.iter().copied()),
        _ => trends::merged(trends::singly(&channel.points), MOST_POINTS),
    };
    if as_line && curve.points.len() > 1 {
        curve.line = curve.points.drain(..).map(|[time, value, _]| [time, value]).collect();
    }
    Curve { label: channel.name.clone(), ..curve }
}

/// The name of the column of values, and its rows by channel.
fn channels(rows: &RecordBatch) -> Option<(String, Vec<Channel>)> {
    let fields = || {
        let all = rows.schema_ref().fields().iter();
        all.filter(|field| {
            !["time", "node", "unit", "doubts", "note", "status", "part"]
                .contains(&field.name().as_str())
        })
    };
    let times = numbers(rows, "time");
    let (first, last) = (times.iter().next()??, times.iter().next_back()??);
    let field = fields().find(|field| {
        field.data_type().is_floating() && field.name() != "frequency" && last > first
    })?;
    let key = fields().find(|field| field.data_type() == &DataType::Utf8);
    let (values, names) =
        (numbers(rows, field.name()), texts(rows, key.map_or("", |key| key.name())));
    let (nodes, units) = (texts(rows, "node"), texts(rows, "unit"));
    let is_shared = nodes.iter().any(|node| node != nodes.iter().next().flatten());
    // Such as the maps of several frequencies, whose regions must not share a curve.
    let frequencies = numbers(rows, "frequency");

    let (mut channels, mut places) = (Vec::<Channel>::new(), HashMap::new());
    for (at, point) in times.iter().zip(&values).enumerate() {
        let (Some(time), Some(value)) = point else { continue };
        let (node, name) = (if is_shared { nodes.value(at) } else { "" }, names.value(at));
        let frequency = number(&frequencies, at);
        let place =
            *places.entry((node, name, frequency.map(f64::to_bits))).or_insert(channels.len());
        if place == channels.len() {
            let unit =
                Some(units.value(at)).filter(|unit| !unit.is_empty()).unwrap_or(unit_of(field));
            let frequency = frequency.map_or(String::new(), |hertz| format!("{} Hz", hertz as f32));
            let parts = [node, name, &frequency].into_iter().filter(|part| !part.is_empty());
            channels.push(Channel {
                name: parts.collect::<Vec<_>>().join(", "),
                unit: unit.into(),
                points: Vec::new(),
            });
        }
        channels[place].points.push([time, value, 0.0]);
    }
    Some((field.name().clone(), channels))
}
