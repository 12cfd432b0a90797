//! The share of a table of maps or frames that a report reads.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use super::frames;
use super::layers::{self, Layer, Pile, Place, Request};
use crate::report::indications::{self, Indication};
use crate::report::run::{Run, number, numbers};
use crate::store::StoreError;

/// For each image that may be shown. Once so many rows are read, no further layer is begun.
const ROWS_PER_IMAGE: usize = 30_000;
/// Of one time, such as its frequencies.
const MOST_LAYERS: usize = 8;
/// Of a series, so many times are read as have about so many pixels, but no fewer than are shown.
const SERIES_PIXELS: usize = 2_000_000;
pub const SHOWN_TIMES: usize = 6;
const MOST_TIMES: usize = 750;
/// The times of later rows are not looked at.
const MOST_SCANNED: usize = 1 << 27;

pub struct Stack {
    pub table: String,
    pub are_frames: bool,
    pub layers: Vec<Layer>,
    /// Whether the table has further layers at the times that were read.
    pub is_cut: bool,
    /// How many times it has.
    pub times: usize,
    /// Whether those are all, and not only its first ones.
    pub has_all_times: bool,
    /// `None` if none were looked for.
    pub indications: Option<Vec<Indication>>,
}

/// One time, and the rows that have it.
type Moment = (f64, Vec<Range<usize>>);

impl Stack {
    /// Enough for about `most` images.
    pub fn read(run: &Run, table: &str, most: usize) -> Result<Self, StoreError> {
        let are_frames = run.layouts[table].kind == "frames";
        let indications = indications::on(run, table)?;
        let (moments, has_all_times) = moments(run, table)?;
        let pixels_in_row = if are_frames { frames::pixel_count(run, table)? } else { 1 };
        let each = moments.first().map_or(0, |(_, rows)| rows.iter().map(Range::len).sum());
        let count = (SERIES_PIXELS / (each * pixels_in_row).max(1)).clamp(SHOWN_TIMES, MOST_TIMES);
        let mut chosen = evenly(moments.len(), count);
        let marked = indications.iter().flatten().filter_map(|found| {
            moments
                .binary_search_by(|(time, _)| time.total_cmp(&found.time.unwrap_or(f64::NAN)))
                .ok()
        });
        chosen.extend(distinct(marked, SHOWN_TIMES));
        let chosen = distinct(chosen.into_iter(), usize::MAX);
        let mut rows: Vec<Range<usize>> =
            chosen.iter().flat_map(|&at| moments[at].1.clone()).collect();
        rows.sort_by_key(|rows| rows.start);

        let is_series = moments.len() > 1;
        let (mut layers, is_cut) = if are_frames {
            (frames::read(run, table, &rows)?, false)
        } else {
            let all = 0..usize::MAX;
            let rows = if is_series { &rows } else { std::slice::from_ref(&all) };
            let has_room = |earlier: &[Pile], place: &Place| {
                let first = |pile: &&Pile| !is_series || pile.place.time == earlier[0].place.time;
                let rows: usize = earlier.iter().filter(first).map(|pile| pile.pixels.len()).sum();
                (is_series && earlier.iter().any(|pile| pile.place.is_in_series_with(place)))
                    || (earlier.iter().filter(first).count() < MOST_LAYERS
                        && rows < ROWS_PER_IMAGE * most.max(12))
            };
            layers::read(
                run,
                &Request { table, rows, column: None, searches: is_series },
                has_room,
            )?
        };
        layers.sort_by(|a, b| a.place.time.unwrap_or(0.0).total_cmp(&b.place.time.unwrap_or(0.0)));
        let times = moments.len().max(1);
        Ok(Self {
            table: table.into(),
            are_frames,
            layers,
            is_cut,
            times,
            has_all_times,
            indications,
        })
    }

    /// The layers, by all that tells them apart but their time.
    pub fn series(&self) -> Vec<Vec<&Layer>> {
        let mut all: Vec<Vec<&Layer>> = Vec::new();
        for layer in &self.layers {
            match all.iter_mut().find(|series| series[0].place.is_in_series_with(&layer.place)) {
                Some(series) => series.push(layer),
                None => all.push(vec![layer]),
            }
        }
        all
    }
}

/// Up to `count` of so many places, from the first to the last.
pub fn evenly(places: usize, count: usize) -> Vec<usize> {
    let count = count.min(places);
    (0..count).map(|step| (step * (places - 1) + (count - 1) / 2) / (count - 1).max(1)).collect()
}

/// The first `most` that differ.
pub fn distinct(places: impl Iterator<Item = usize>, most: usize) -> Vec<usize> {
    let mut seen = HashSet::new();
    places.filter(|place| seen.insert(*place)).take(most).collect()
}

/// The table's times, rising, and whether they are all. There are none if a row lacks its time.
fn moments(run: &Run, table: &str) -> Result<(Vec<Moment>, bool), StoreError> {
    const MOST_STRETCHES: usize = 500_000;
    let (mut stretches, mut start) = (Vec::<(f64, Range<usize>)>::new(), 0);
    let (mut is_timed, mut whole) = (true, true);
    run.read(
        table,
        |field| field.name() == "time",
        |batch| {
            let times = numbers(&batch, "time");
            let mut from = 0;
            for to in layers::changes(&times).into_iter().chain([times.len()]) {
                match (number(&times, from), stretches.last_mut()) {
                    (None, _) => is_timed = false,
                    (Some(time), Some((last, rows))) if *last == time => rows.end = start + to,
                    (Some(time), _) => stretches.push((time, start + from..start + to)),
                }
                from = to;
            }
            start += times.len();
            whole = start < MOST_SCANNED && stretches.len() < MOST_STRETCHES;
            is_timed && whole
        },
    )?;
    // The last time may have been cut off.
    stretches.truncate(if is_timed {
        stretches.len().saturating_sub(usize::from(!whole))
    } else {
        0
    });
    let mut by_time: HashMap<u64, Vec<Range<usize>>> = HashMap::new();
    for (time, rows) in stretches {
        by_time.entry(time.to_bits()).or_default().push(rows);
    }
    let mut moments: Vec<Moment> =
        by_time.into_iter().map(|(bits, rows)| (f64::from_bits(bits), rows)).collect();
    moments.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok((moments, whole))
}
