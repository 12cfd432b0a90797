//! The change of frame where the laser moves, in one straight pass or in many.
//!
//! Frames wait in a bounded delay line, so that each is placed with a track that was fitted well
//! beyond it.

use std::collections::VecDeque;
use std::ops::Range;

use rayon::prelude::*;
use thermopipe_doubts::Code;

use super::cells::{Cell, Grid, Sample};
use super::cracks::{Arrivals, Crossing};
use super::stretches::{Layout, Stretches};
use super::track::{self, LONGEST_LAG, Motion, Pass, Tracker};
use super::{Axes, FrameChange, Moving, Noise, Setting, Unmeasurable, Wake, Window};
use crate::imaging::background::Background;
use crate::imaging::frame::{Frame, Shape};
use crate::imaging::levelling::Leveller;
use crate::numerics::statistics::level_and_spread;

/// A shorter line, in pixels, is a step between passes.
pub(super) const SHORTEST_PASS: f64 = 20.0;
const DELAY_BYTES: usize = 64 << 20;
/// Frames within this travel, in pixels, are placed as one.
const GROUP_TRAVEL: f64 = 1.0;
/// The last pixels of a pass are left out, since a spot that turns there still seems on its line.
const END_MARGIN: f64 = 2.0;
/// A window is measured if it has gone this many pixels down the wake.
const LEAST_COVERAGE: f64 = 15.0;
/// How far ahead of the spot cells are kept: in pixels, and as a share of the travel so far. More
/// costs time.
const AHEAD: (f64, f64) = (24.0, 0.25);
/// The same to each side.
const ASIDE: (f64, f64) = (16.0, 0.5);

/// A whole pass is gathered in pieces, so that those beside a crack can be left out: of at least
/// so many pixels, and at most so many along the image's diagonal, since each has its own grid.
const PIECES: (f64, f64) = (4.0, 64.0);

/// Tracks the spot, and follows the sample down its wake.
pub struct Scan {
    background: Background,
    /// Zero, or NaN where a pixel is left out.
    mask: Vec<f32>,
    level: f32,
    leveller: Leveller,
    shape: Shape,
    window: Option<f64>,
    layout: Layout,
    arrivals: Arrivals,
    recent: Vec<Frame>,
    delayed: VecDeque<Frame>,
    tracker: Tracker,
    stretches: Stretches,
    passes: u32,
}

impl Scan {
    /// Without a `window`, in pixels, each pass is one wake.
    pub fn new(background: Background, shape: Shape, window: Option<f64>) -> Self {
        Self {
            mask: background.dark.iter().map(|dark| dark * 0.0).collect(),
            level: level_and_spread(&background.dark).map_or(0.0, |(level, _)| level as f32),
            leveller: background.leveller(),
            background,
            shape,
            window,
            layout: Layout::Windows(window.unwrap_or(PIECES.0.max(shape.diagonal() / PIECES.1))),
            arrivals: Arrivals::default(),
            recent: Vec::new(),
            delayed: VecDeque::new(),
            tracker: Tracker::default(),
            stretches: Stretches::new(Grid::new(shape.diagonal(), shape.diagonal() / 2.0)),
            passes: 0,
        }
    }

    /// Takes the oldest group of frames from the delay line, and places it if it is of this pass.
    fn release(&mut self, course: Option<(Motion, f64)>, until: f64) {
        let Some(first) = self.delayed.pop_front() else { return };
        let Some((motion, start)) = course.filter(|&(_, start)| first.time > start) else {
            return;
        };
        let until = until.min(first.time + GROUP_TRAVEL / motion.speed());
        let more = self.delayed.iter().take_while(|frame| frame.time < until).count();
        let group: Vec<Frame> = std::iter::once(first).chain(self.delayed.drain(..more)).collect();
        let time = group.iter().map(|frame| frame.time).sum::<f64>() / group.len() as f64;
        let interval = match (&group[..], self.delayed.front()) {
            ([.., last], Some(next)) => next.time - last.time,
            _ => 0.0,
        };
        let stride = (group[group.len() - 1].time - group[0].time + interval) * motion.speed();
        self.place(&group, motion.axes(time), (time - start) * motion.speed(), stride);
    }

    /// Adds a group of frames, which stand for `stride` pixels of travel, to the stretches.
    fn place(&mut self, group: &[Frame], axes: Axes, travel: f64, stride: f64) {
        // Heat that has spread wider than this is not yet steady.
        let (ahead, aside) = (AHEAD.0 + AHEAD.1 * travel, ASIDE.0 + ASIDE.1 * travel);
        let corners = [(-ahead, -aside), (-ahead, aside), (travel, -aside), (travel, aside)];
        let corners = corners.map(|corner| axes.to_image(corner));
        let span = |of: fn(&(f64, f64)) -> f64, size: usize| {
            let low = corners.iter().map(of).fold(f64::MAX, f64::min);
            let high = corners.iter().map(of).fold(f64::MIN, f64::max);
            (low as usize).min(size)..((high + 1.0) as usize).min(size)
        };
        let columns = span(|corner| corner.0, self.shape.width);
        let (frames, length) = (group.len() as f32, columns.len());
        let [mut values, mut sums, mut peaks] = [(); 3].map(|()| vec![0.0; length]);
        let mut samples = Vec::with_capacity(length);
        for y in span(|corner| corner.1, self.shape.height) {
            let start = y * self.shape.width + columns.start;
            let dark = &self.background.dark[start..start + length];
            sums.fill(0.0);
            peaks.fill(f32::MIN);
            for frame in group {
                frame.read(start, &mut values);
                for (((sum, peak), &value), dark) in
                    sums.iter_mut().zip(&mut peaks).zip(&values).zip(dark)
                {
                    *sum += value - dark;
                    *peak = if value > *peak { value } else { *peak };
                }
            }
            for (x, (sum, peak)) in columns.clone().zip(sums.iter().zip(&peaks)) {
                let (xi, eta) = axes.to_wake((x as f64, y as f64));
                if (-ahead..travel).contains(&xi)
                    && eta.abs() < aside
                    && let Some((cell, length)) = self.stretches.grid.find((xi, eta))
                {
                    let (rise, peak) = (sum / frames, peak - self.level);
                    self.arrivals.add(y * self.shape.width + x, (xi, eta), rise, frames);
                    let pixels = (stride as f32 / length as f32).clamp(1e-3, 1.0);
                    samples.push((
                        travel - xi,
                        cell,
                        Sample { xi: xi as f32, eta: eta as f32, frames, rise, peak, pixels },
                    ));
                }
            }
            self.stretches.sort_in(self.layout, &samples);
            samples.clear();
        }
    }

    fn end_pass(&mut self, pass: &Pass, wakes: &mut Vec<Wake>) {
        let Some((start, end)) = pass.span().filter(|_| pass.is_longer_than(SHORTEST_PASS)) else {
            self.stretches = Stretches::new(self.stretches.grid.clone());
            self.arrivals = Arrivals::default();
            return;
        };
        let motion = pass.motion();
        let (speed, end) = (motion.speed(), end - END_MARGIN / motion.speed());
        while self.delayed.front().is_some_and(|frame| frame.time < end) {
            self.release(Some((motion, start)), end);
        }
        self.passes += 1;
        let setting = Setting {
            moving: Moving::Laser,
            pass: self.passes,
            direction: motion.axes(start).direction(),
            speed,
            speed_noise: pass.speed_noise(),
            noise: Noise { texture: 0.0, ..Noise::of(&self.background) },
            doubt: None,
        };
        let found = std::mem::take(&mut self.arrivals).crossings(self.shape, motion.axes(start));
        let cracks = |within: Range<f64>| {
            let inside = found.as_ref()?.iter().filter(|own| within.contains(&own.crack.position));
            Some(inside.map(|own| own.crack).collect())
        };
        let crossings = found.as_deref().unwrap_or_default();
        let Some(length) = self.window else {
            let (cells, cracks) = (self.sound_cells(crossings), cracks(f64::MIN..f64::MAX));
            let time = (start + end) / 2.0;
            return wakes.push(Wake { setting, time, window: None, cells, cracks });
        };
        for stretch in self.stretches.numbers() {
            let lead = self.layout.start(stretch);
            let (mut cells, mut setting) =
                (self.stretches.take(stretch, lead, true), setting.clone());
            if self.is_disturbed(stretch, crossings) {
                (cells, setting.doubt) = (Vec::new(), Some(Code::Crack.into()));
            }
            if lead + length + LEAST_COVERAGE < (end - start) * speed {
                let (position, cracks) = (lead + length / 2.0, cracks(lead..lead + length));
                let time = start + position / speed;
                let window = Some(Window { position, length, spot: motion.axes(time).origin });
                wakes.push(Wake { setting, time, window, cells, cracks });
            }
        }
    }

    fn is_disturbed(&self, stretch: i64, crossings: &[Crossing]) -> bool {
        let (start, end) = (self.layout.start(stretch), self.layout.start(stretch + 1));
        crossings.iter().any(|own| own.disturbed.start < end && start < own.disturbed.end)
    }

    /// Closes a whole pass: its pieces away from cracks, joined into the stretches of the ladder.
    fn sound_cells(&mut self, crossings: &[Crossing]) -> Vec<Cell> {
        let (layout, mut pieces) = (self.layout, self.stretches.numbers());
        pieces.retain(|&piece| !self.is_disturbed(piece, crossings));
        let rung = |piece: &i64| Layout::Ladder.stretch(layout.start(*piece));
        let mut cells = Vec::new();
        for same in pieces.chunk_by(|one, other| rung(one) == rung(other)) {
            same[1..].iter().for_each(|&later| self.stretches.join(same[0], later));
            cells.extend(self.stretches.take(same[0], layout.start(same[0]), true));
        }
        self.stretches = Stretches::new(self.stretches.grid.clone());
        cells
    }
}

impl FrameChange for Scan {
    fn push(&mut self, frames: Vec<Frame>, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable> {
        let frames = Vec::from_iter(frames.into_iter().map(|frame| self.leveller.push(frame)));
        // Even with the laser on already, all that lies ahead of it is cold in the first frame.
        if let Some(first) = frames.first().filter(|_| self.background.fitted) {
            self.background.dark = first.less(&self.mask);
            (self.background.dark_noise, self.background.fitted) = (self.background.noise, false);
        }
        let known = self.recent.len();
        self.recent.extend_from_slice(&frames);
        let sight =
            |k| track::sight(&self.recent[..=k], &self.mask, self.shape, self.background.noise);
        let sightings: Vec<_> = (known..self.recent.len()).into_par_iter().map(sight).collect();
        self.recent.drain(..self.recent.len().saturating_sub(LONGEST_LAG));

        for (frame, sighting) in frames.into_iter().zip(sightings) {
            let capacity = (DELAY_BYTES / frame.bytes().max(1)).max(2 * LONGEST_LAG);
            self.delayed.push_back(frame);
            if let Some(ended) = self.tracker.push(sighting) {
                self.end_pass(&ended, wakes);
            }
            if self.delayed.len() > capacity {
                let pass = &self.tracker.pass;
                let span = pass.span().filter(|_| pass.is_longer_than(SHORTEST_PASS / 2.0));
                self.release(span.map(|(start, _)| (pass.motion(), start)), f64::INFINITY);
            }
        }
        Ok(())
    }

    fn finish(&mut self, wakes: &mut Vec<Wake>) -> Result<(), Unmeasurable> {
        let last = std::mem::take(&mut self.tracker.pass);
        self.end_pass(&last, wakes);
        if self.passes > 0 { Ok(()) } else { Err(Unmeasurable::NoTrack) }
    }
}
