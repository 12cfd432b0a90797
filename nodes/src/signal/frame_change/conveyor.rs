//! Windows of product on a belt that may run for months: nothing that goes wrong is final.

use arrow_array::RecordBatch;
use arrow_buffer::ScalarBuffer;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_physics::methods::flying_spot::{Belt, FrameChange, Odometer, Unmeasurable, Wake};
use thermopipe_schemas::Code;
use thermopipe_schemas::units::{Angle, Distance};
use thermopipe_schemas::{Quantity, frames};

use super::wakes;
use crate::api::images::frames_of;
use crate::conditioning::background::columns;
use crate::sources::source::encoder::travel_of;
use crate::{Event, Input, Node, NodeError, Outputs, Run};

/// A belt that has not moved for this many seconds stands.
const STANDING: f64 = 0.2;

/// Where the wake lies, so that it need not be sought.
#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Geometry {
    /// The spot's column and row.
    pub spot: [f64; 2],
    /// Where the wake points, from +x towards +y.
    direction: Quantity<Angle>,
    /// The position of the product that is under the spot in the first frame.
    position: Option<Quantity<Distance>>,
}

/// Lengths are in pixels.
pub(super) struct Setup {
    pub shape: Shape,
    pub pixel: f64,
    pub speed: f64,
    /// As a share of the speed.
    pub speed_uncertainty: f64,
    pub window: f64,
    pub geometry: Option<Geometry>,
}

pub(super) struct Conveyor {
    setup: Setup,
    /// With the dark map that it has.
    belt: Option<(Belt, ScalarBuffer<f32>)>,
    odometer: Option<Odometer>,
    /// The position at which the first window begins.
    origin: f64,
    /// The latest gap's end, and its cause.
    gap: Option<(f64, String)>,
    /// What has been said about why no wake is found.
    failures: Vec<Unmeasurable>,
}

impl Conveyor {
    pub fn new(setup: Setup, encoded: bool) -> Self {
        let reach = setup.shape.diagonal() + setup.window;
        let odometer = encoded.then(|| Odometer::new(setup.speed, reach));
        Self { setup, belt: None, odometer, origin: 0.0, gap: None, failures: Vec::new() }
    }

    fn begin(&mut self, batch: &RecordBatch, time: f64) -> Result<Belt, NodeError> {
        let Setup { shape, pixel, speed, speed_uncertainty, window, geometry } = self.setup;
        let belt = Belt::new(columns::read(batch)?, shape, speed, Some(window))
            .with_speed_uncertainty(speed_uncertainty);
        let Some(Geometry { spot, direction, position }) = geometry else { return Ok(belt) };
        let position = position.map_or(self.origin, |position| position.si() / pixel);
        self.origin = (position / window).ceil() * window;
        let zero = time + (self.origin - position) / speed;
        Ok(belt.placed(spot.into(), direction.si().to_radians(), zero))
    }

    fn give(&mut self, found: Vec<Wake>, out: &mut Outputs) -> Result<(), NodeError> {
        for mut wake in found {
            let is_cracked = wake.setting.doubt.as_ref().is_some_and(|doubt| doubt.is(Code::Crack));
            if wake.cells.is_empty() && !is_cracked {
                wake.setting.doubt =
                    self.gap.as_ref().map(|(_, reason)| Code::NoFrames.saying(reason));
            }
            self.odometer.iter().for_each(|odometer| odometer.correct(&mut wake));
            self.gap.take_if(|(until, _)| !wake.cells.is_empty() && wake.time > *until);
            wake.window.iter_mut().for_each(|window| window.position += self.origin);
            wake.cracks.iter_mut().flatten().for_each(|crack| crack.position += self.origin);
            out.send(wakes::batch(&wake)?);
        }
        Ok(())
    }

    fn explain(&mut self, outcome: Result<(), Unmeasurable>, out: &mut Outputs) {
        if let Some(reason) = outcome.err().filter(|it| !self.failures.contains(it)) {
            out.unmeasurable(reason.clone());
            self.failures.push(reason);
        }
    }
}

impl Node for Conveyor {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        let Setup { pixel, window, .. } = self.setup;
        let last = run.resumed().and_then(|resumed| resumed.position);
        self.origin = last.map_or(0.0, |last| ((last / pixel / window).floor() + 1.0) * window);
        Ok(())
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        let frames = frames_of(&batch)?;
        let Some((first, last)) = frames.first().zip(frames.last()).map(|(a, b)| (a.time, b.time))
        else {
            return Ok(());
        };
        let dark = frames::attached(&batch, "dark", 0)?;
        let (mut belt, known) = match self.belt.take() {
            Some(belt) => belt,
            None => (self.begin(&batch, first)?, dark.clone()),
        };
        if !known.ptr_eq(&dark) && columns::drift_of(&batch).is_some() {
            belt.replace_dark(&dark);
        }
        let (travels, drifts) = (travel_of(&batch), columns::drift_of(&batch));
        for (row, mut frame) in frames.into_iter().enumerate() {
            if let Some((odometer, travels)) = self.odometer.as_mut().zip(travels) {
                let Some(time) = odometer.even_time(frame.time, travels[row] / self.setup.pixel)
                else {
                    belt.has_stood();
                    continue;
                };
                frame.time = time;
            }
            drifts.iter().for_each(|drifts| belt.set_drift(drifts[row]));
            let mut found = Vec::new();
            let outcome = belt.push(vec![frame], &mut found);
            self.give(found, out)?;
            self.explain(outcome, out);
        }
        self.belt = Some((belt, dark));
        if self
            .odometer
            .as_ref()
            .is_some_and(|it| it.last_moved().is_none_or(|t| last - t > STANDING))
        {
            let known = travels.and_then(|it| it.last()).is_some_and(|travel| travel.is_finite());
            let reason = if known { "the belt stands" } else { "the belt's travel is unknown" };
            out.event(Event::Gap { until: last, reason: reason.into(), expected: false });
        }
        Ok(())
    }

    fn event(&mut self, _: Input, event: Event, out: &mut Outputs) -> Result<(), NodeError> {
        let mut found = Vec::new();
        if let Event::Gap { until, reason, .. } = &event {
            self.gap = Some((*until, reason.clone()));
            // With an encoder, only the next frame can tell how much product has passed.
            if let Some((belt, _)) = self.belt.as_mut().filter(|_| self.odometer.is_none()) {
                belt.miss(*until, &mut found);
            }
        }
        out.event(event);
        self.give(found, out)
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some((mut belt, _)) = self.belt.take() else { return Ok(()) };
        let mut found = Vec::new();
        let outcome = belt.finish(&mut found);
        self.give(found, out)?;
        if self.failures.is_empty() {
            self.explain(outcome, out);
        }
        Ok(())
    }
}
