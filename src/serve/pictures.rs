//! The latest frames and map, and the picture of each recent fail.

use std::collections::VecDeque;
use std::time::Instant;

use arrow_array::RecordBatch;
use serde_json::{Value, json};
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::{Header, Image};

use super::image;
use crate::runtime::own_bytes;

/// Frames are held until their product has had its verdict, which is after it has left the view.
const MOST_HELD_BYTES: usize = 32 << 20;
/// In seconds: between two frames that are held, and from the spot to where a flaw shows best.
const SPACING: f64 = 0.05;
const MOST_PICTURES: usize = 100;

#[derive(Default)]
pub struct Pictures {
    camera: Option<Image>,
    /// The maps' size, and the column that is shown.
    map_layout: Option<(Image, String)>,
    held: VecDeque<(f64, RecordBatch)>,
    frames: Option<(Instant, RecordBatch)>,
    map: Option<(Instant, RecordBatch)>,
    /// By the number of their fail.
    of_fails: VecDeque<(u64, Vec<u8>)>,
}

impl Pictures {
    pub fn new(frames: Option<&Header>, maps: Option<&Header>) -> Self {
        let layout = |header: &Header| {
            let columns = header.maps.as_ref()?;
            let shown = columns.value("phase").or(columns.values.first())?;
            Some((header.image.clone()?, shown.name.clone()))
        };
        let camera = frames.and_then(|header| header.image.clone());
        Self { camera, map_layout: maps.and_then(layout), ..Self::default() }
    }

    pub fn take_frames(&mut self, batch: RecordBatch) {
        let Some(&time) = Frames::try_new(&batch).ok().and_then(|frames| frames.time.last()) else {
            return;
        };
        if self.map_layout.is_none() && self.held.back().is_none_or(|last| time - last.0 >= SPACING)
        {
            let most = MOST_HELD_BYTES / own_bytes(&batch).max(1);
            self.held.push_back((time, batch.clone()));
            self.held.drain(..self.held.len().saturating_sub(most.min(200)));
        }
        self.frames = Some((Instant::now(), batch));
    }

    pub fn take_map(&mut self, batch: RecordBatch) {
        self.map = Some((Instant::now(), batch));
    }

    /// Keeps the latest map or, where there are none, the frame after `time`. Says whether it could.
    pub fn keep(&mut self, fail: u64, time: f64) -> bool {
        let frame = || {
            let after = self.held.iter().find(|held| held.0 >= time + SPACING)?;
            image::png(&after.1, self.camera.as_ref().filter(|_| after.0 < time + 10.0 * SPACING)?)
        };
        let Some(png) = self.map_png().or_else(frame) else { return false };
        self.of_fails.push_back((fail, png));
        self.of_fails.drain(..self.of_fails.len().saturating_sub(MOST_PICTURES));
        true
    }

    pub fn of_fail(&self, fail: u64) -> Option<Vec<u8>> {
        self.of_fails.iter().find(|own| own.0 == fail).map(|own| own.1.clone())
    }

    pub fn frame_png(&self) -> Option<Vec<u8>> {
        image::png(&self.frames.as_ref()?.1, self.camera.as_ref()?)
    }

    pub fn map_png(&self) -> Option<Vec<u8>> {
        let (image, name) = self.map_layout.as_ref()?;
        image::map_png(&self.map.as_ref()?.1, name, image)
    }

    /// The ages in seconds, by which the page tells a dead panel from a live one.
    pub fn to_json(&self) -> Value {
        let age = |it: &Option<(Instant, _)>| it.as_ref().map(|it| it.0.elapsed().as_secs_f64());
        let column = self.map_layout.as_ref().map(|layout| &layout.1);
        let oldest = self.of_fails.front().map(|own| own.0);
        json!({"frame": age(&self.frames), "map": age(&self.map), "column": column, "oldest": oldest})
    }
}
