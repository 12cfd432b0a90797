//! A belt whose speed varies.
//!
//! The frames are given the times that they would have at the nominal speed, so that windows follow
//! the product as ever. A wake's width depends on its heat's age alone, so each cell is then moved
//! to where heat of its age would lie at the speed at which the window passed the spot.

use std::collections::VecDeque;
use thermopipe_doubts::Code;

use crate::methods::flying_spot::Wake;

/// A frame that has moved fewer pixels than this shows a belt that stands.
const LEAST_ADVANCE: f64 = 0.02;
/// Ages are worked out at so many steps down the wake, for so many places in the window.
const STEPS: usize = 32;
const PLACES: usize = 5;
/// Bounds on the ratio of the highest speed to the lowest while a window is in view.
const DOUBTFUL_RATIO: f64 = 1.3;
const HOPELESS_RATIO: f64 = 2.0;
/// The error that is left, as a share of the speed's change. Simulated ramps leave half of it,
/// and a sudden step twice as much.
const ERROR_PER_CHANGE: f64 = 0.03;

/// An encoder counts down if it first goes so many pixels that way, which is more than it trembles.
const DECISIVE: f64 = 4.0;

/// Turns an encoder's travel into an even time, and the wakes back.
pub struct Odometer {
    /// In pixels a second.
    nominal: f64,
    /// The view and one window, in pixels.
    reach: f64,
    /// The last frame's travel, by the encoder.
    travel: f64,
    /// Whether it counts up or down, as 1 or −1, and until that is known its first reading.
    sense: f64,
    undecided: Option<f64>,
    /// The even time and the true time of the frames that may still matter.
    history: VecDeque<(f64, f64)>,
}

impl Odometer {
    /// `reach` is the view's diagonal and one window's length.
    pub fn new(nominal: f64, reach: f64) -> Self {
        Self { nominal, reach, travel: 0.0, sense: 1.0, undecided: None, history: VecDeque::new() }
    }

    /// The even time of a frame, unless the belt has not advanced or its travel is unknown.
    pub fn even_time(&mut self, time: f64, travel: f64) -> Option<f64> {
        if self.history.is_empty() && travel.is_finite() {
            self.undecided = Some(travel);
        }
        if self
            .undecided
            .take_if(|first| (travel - *first).abs() > DECISIVE)
            .is_some_and(|first| (-self.reach..0.0).contains(&(travel - first)))
        {
            (self.sense, self.travel) = (-1.0, -self.travel);
        }
        let travel = self.sense * travel;
        let even = match (self.history.back(), travel - self.travel) {
            _ if !travel.is_finite() => return None,
            (None, _) => time,
            // A counter that was reset, or has wrapped round: the product is lost for a while.
            (Some(&(even, then)), step)
                if step < -self.reach
                    || step > self.reach + 100.0 * self.nominal * (time - then) =>
            {
                even + self.reach / self.nominal
            }
            (Some(&(even, _)), step) if step >= LEAST_ADVANCE => even + step / self.nominal,
            _ => return None,
        };
        self.travel = travel;
        self.history.push_back((even, time));
        while self
            .history
            .get(2)
            .is_some_and(|mark| (even - mark.0) * self.nominal > 6.0 * self.reach)
        {
            self.history.pop_front();
        }
        Some(even)
    }

    /// When the belt last moved.
    pub fn last_moved(&self) -> Option<f64> {
        self.history.back().map(|&(_, time)| time)
    }

    fn true_time(&self, even: f64) -> f64 {
        let last = self.history.len().max(2) - 1;
        let after = self.history.partition_point(|mark| mark.0 < even).clamp(1, last);
        match (self.history.get(after - 1), self.history.get(after)) {
            (Some(a), Some(b)) => a.1 + (b.1 - a.1) * (even - a.0) / (b.0 - a.0),
            _ => even,
        }
    }

    /// Gives a window's wake its true time, its speed and its cells' ages.
    pub fn correct(&self, wake: &mut Wake) {
        let (middle, nominal) = (wake.time, self.nominal);
        wake.time = self.true_time(middle);
        let Some(window) = wake.window.filter(|_| !wake.cells.is_empty()) else { return };
        let time_at = |distance: f64| self.true_time(middle + distance / nominal);
        let speed = window.length / (time_at(window.length / 2.0) - time_at(-window.length / 2.0));
        let (least, most) =
            wake.cells.iter().fold((-1.0, 1.0), |(a, b), cell| (cell.xi.min(a), cell.xi.max(b)));
        let step = (most - least) / STEPS as f64;
        let distances: [f64; STEPS + 1] = std::array::from_fn(|k| {
            let places =
                (0..PLACES).map(|n| ((n as f64 + 0.5) / PLACES as f64 - 0.5) * window.length);
            let ages = places.map(|at| time_at(at + least + k as f64 * step) - time_at(at));
            speed * ages.sum::<f64>() / PLACES as f64
        });
        let stretch = |k: usize| (distances[k + 1] - distances[k]) / step;
        let extreme = |pick: fn(f64, f64) -> f64| (0..STEPS).map(stretch).fold(1.0, pick);
        let ratio = extreme(f64::max) / extreme(f64::min);
        for cell in &mut wake.cells {
            let k = (((cell.xi - least) / step) as usize).min(STEPS - 1);
            cell.xi = distances[k] + stretch(k) * (cell.xi - least - k as f64 * step);
            cell.spread[0] *= stretch(k).powi(2);
            cell.spread[2] *= stretch(k);
        }
        wake.setting.speed = speed;
        wake.setting.speed_noise = wake.setting.speed_noise.hypot(ERROR_PER_CHANGE * (ratio - 1.0));
        if !(1.0..HOPELESS_RATIO).contains(&ratio) {
            wake.cells.clear();
            wake.setting.doubt =
                Some(Code::SpeedChanged.saying("the belt stopped or started while it was in view"));
        } else if ratio > DOUBTFUL_RATIO {
            let change = 100.0 * (ratio - 1.0);
            wake.setting.doubt = Some(
                Code::SpeedChanged
                    .saying(format!("the speed changed by {change:.0} % while it was in view")),
            );
        }
    }
}
