//! The generator's time, from the camera's: a phase-locked loop with a dead band.
//!
//! The two clocks differ, so over many periods a stated frequency slips against the signal. The
//! loop measures a reference's phase in segments, and steers only when that has clearly moved, so
//! that it adds no jitter where the frequency is right.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::design::Design;
use super::trace::Trace;
use crate::numerics::statistics::Line;

/// A segment lasts until it knows its phase this well, in radians.
const PHASE_UNCERTAINTY: f64 = 0.02;
/// The dead band, in standard uncertainties.
const DEAD_BAND: f64 = 3.5;
/// Periods in a segment. They double while the loop has nothing to correct.
const PERIODS: (f64, f64) = (2.0, 32.0);
/// The fewest frames in a segment. Fewer would know their own noise too poorly.
const MIN_SAMPLES: f64 = 24.0;

pub(super) struct Clock {
    segment: Trace,
    segment_start: Option<f64>,
    /// The periods and samples after which the segment is next examined.
    due: (f64, f64),
    /// The first segment's wave, and the uncertainty of its phase.
    first: Option<(Complex64, f64)>,
    /// The lead of the generator's time: when it was last set, its value then, and its rate.
    anchor: f64,
    lead: f64,
    rate: f64,
    leads: Line,
}

impl Clock {
    pub fn new(design: &Design) -> Self {
        Self {
            segment: Trace::new(design),
            segment_start: None,
            due: (PERIODS.0, MIN_SAMPLES),
            first: None,
            anchor: 0.0,
            lead: 0.0,
            rate: 0.0,
            leads: Line::default(),
        }
    }

    /// The generator's time at the camera's `time`, when the reference is `value`, or NaN.
    pub fn tick(&mut self, time: f64, value: f64) -> f64 {
        let steered = time + self.lead_at(time);
        if value.is_finite() {
            self.segment.add(steered, value);
            let start = *self.segment_start.get_or_insert(time);
            let normal = &self.segment.normal;
            if normal.periods() >= self.due.0 && normal.count() >= self.due.1 {
                self.examine((start + time) / 2.0);
            }
        }
        steered
    }

    /// The first frequency by the camera's clock, and its standard uncertainty.
    pub fn frequency(&self) -> Option<(f64, f64)> {
        let stated = self.segment.normal.design.frequencies[0];
        let measured =
            (stated * (1.0 + self.leads.slope()), stated * self.leads.slope_uncertainty());
        (self.leads.count() >= 8).then_some(measured)
    }

    fn lead_at(&self, time: f64) -> f64 {
        self.lead + self.rate * (time - self.anchor)
    }

    fn examine(&mut self, middle: f64) {
        let phasor = self.segment.fit().map(|phasors| phasors[0]);
        let Some(phasor) = phasor.filter(|phasor| phasor.phase_uncertainty < PHASE_UNCERTAINTY)
        else {
            self.due.1 = 1.1 * self.segment.normal.count();
            return;
        };
        let design = self.segment.normal.design.clone();
        if self.first.is_none() {
            self.anchor = middle;
        }
        let (first, first_uncertainty) =
            *self.first.get_or_insert((phasor.wave, phasor.phase_uncertainty));
        let slip = (phasor.wave / first).arg();
        let lead = self.lead_at(middle) + slip / (TAU * design.frequencies[0]);
        self.leads.add(middle, lead, self.segment.normal.count());
        let mut periods = (2.0 * self.due.0).min(PERIODS.1);
        if slip.abs() > DEAD_BAND * first_uncertainty.hypot(phasor.phase_uncertainty) {
            self.rate = (lead - self.lead) / (middle - self.anchor);
            (self.anchor, self.lead, periods) = (middle, lead, PERIODS.0);
        } else if self.leads.count() == 1 {
            periods = PERIODS.0;
        }
        (self.segment, self.segment_start) = (Trace::new(&design), None);
        self.due = (periods, MIN_SAMPLES);
    }
}
