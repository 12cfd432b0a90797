//! The diffusivity through a flashed sample, from the temperature of either face (ASTM E1461).

mod front;
mod paper;
mod pulse;
mod radial;
mod rear;
mod response;
mod stack;
mod survey;
#[cfg(test)]
mod tests;

use thermopipe_doubts::Doubt;

pub use self::pulse::Pulse;
use self::radial::Radial;
use self::response::{Axial, Response};
use self::stack::Stack;
use crate::numerics::curve_fit::shot::{Found, Guess, Review, Survey, Trace, Transient};

/// The place of each parameter. All are in SI units, and those of the sample are of its unknown layer.
pub mod place {
    /// Through the thickness.
    pub const DIFFUSIVITY: usize = 0;
    /// The heat transfer coefficient of every face, times the resistance of the whole sample.
    pub const BIOT: usize = 1;
    /// The signal at which a sample without losses would settle.
    pub const RISE: usize = 2;
    /// The signal at the first time, had there been no flash.
    pub const BASELINE: usize = 3;
    /// Its change in a second.
    pub const DRIFT: usize = 4;
    /// When the pulse begins.
    pub const TIME_ZERO: usize = 5;
    /// How long it lasts.
    pub const PULSE: usize = 6;
    /// The energy of its second half less that of its first, over the whole.
    pub const PULSE_SHAPE: usize = 7;
    /// The thickness.
    pub const THICKNESS: usize = 8;
    /// The inverse of the disc's diameter, which is zero for a wide plate.
    pub const INVERSE_DIAMETER: usize = 9;
    /// The beam's diameter over the disc's.
    pub const BEAM: usize = 10;
    /// The same for the area that is seen.
    pub const SEEN: usize = 11;
    /// The radiation between the faces of a translucent sample, as a Biot number.
    pub const DIRECT_LIGHT: usize = 12;
    /// The relative growth of the detector's gain with each unit of signal.
    pub const NONLINEARITY: usize = 13;
    /// The time constant of the detector and its amplifier.
    pub const LAG: usize = 14;
    /// The signal that the flash itself causes in the detector,
    pub const GLARE: usize = 15;
    /// and the time constant with which that fades.
    pub const GLARE_TIME: usize = 16;
    /// Per volume. It matters only beside other layers.
    pub const HEAT_CAPACITY: usize = 17;
    /// From here on each known layer, from the heated face on, has its thickness, diffusivity and
    /// heat capacity, and the resistance of its contact on the side of the unknown layer.
    pub const LAYERS: usize = 18;
}

/// hc/(λkT) at 4 µm and room temperature. It sets only the third order of a detector's response.
const PHOTON_ENERGY: f64 = 12.2;

/// The face that is seen.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Face {
    /// The one away from the flash.
    #[default]
    Rear,
    /// The one that is flashed.
    Front,
}

/// What is fixed of an experiment. Its numbers are the parameters, in the order of [`place`].
#[derive(Debug, Clone, Default)]
pub struct FlashedSample {
    /// The face that is seen.
    pub face: Face,
    /// How many known layers lie before the unknown one, and how many behind it.
    pub layers: [usize; 2],
    /// The pulse's shape, if that has been measured. Otherwise it is near a rectangle.
    pub pulse: Option<Pulse>,
    /// Whether to give the standard's half-time value in place of the fit's.
    pub is_paper: bool,
}

/// The response of a sample, with what it was made from.
#[derive(Clone)]
struct Solved {
    stack: Stack,
    axial: Axial,
    radial: Radial,
    response: Response,
}

impl FlashedSample {
    /// `None` if the one `before` serves.
    fn solve(&self, values: &[f64], before: Option<&Solved>) -> Option<Solved> {
        let (stack, radial) = (Stack::new(values, self.layers), Radial::new(values, self.layers));
        let same_stack = before.filter(|before| before.stack == stack);
        if same_stack.is_some_and(|before| before.radial == radial) {
            return None;
        }
        let axial =
            same_stack.map_or_else(|| Axial::new(&stack, self.face), |before| before.axial.clone());
        Some(Solved { response: Response::new(&axial, &radial), stack, axial, radial })
    }

    /// The rise at each time, where 1 is that at which a sample without losses settles.
    fn rise(&self, response: &Response, values: &[f64], times: &[f64]) -> Vec<f64> {
        let rate = 1.0 / stack::time_scale(values, self.layers);
        let tilted = Pulse::tilted(values[place::PULSE_SHAPE]);
        let (pulse, length) = (self.pulse.as_ref().unwrap_or(&tilted), values[place::PULSE] * rate);
        let at =
            |time: &f64| pulse.heats(response, (time - values[place::TIME_ZERO]) * rate, length);
        times.iter().map(at).collect()
    }
}

/// What a detector makes of a signal that is linear in temperature, by Wien's law.
pub(crate) fn detected(linear: f64, nonlinearity: f64) -> f64 {
    // No detector is so far from linear, but a search may try it.
    let exponent = (nonlinearity * linear).max(-PHOTON_ENERGY / 2.0);
    match nonlinearity {
        0.0 => linear,
        _ => (exponent / (1.0 + exponent / PHOTON_ENERGY)).exp_m1() / nonlinearity,
    }
}

impl Transient for FlashedSample {
    fn curves(&self, sets: &[Vec<f64>], times: &[f64], out: &mut [f64]) {
        const OF_DETECTOR: [usize; 6] = [
            place::RISE,
            place::BASELINE,
            place::DRIFT,
            place::NONLINEARITY,
            place::GLARE,
            place::GLARE_TIME,
        ];
        let Some((first, usual)) =
            sets.first().and_then(|first| Some((first, self.solve(first, None)?)))
        else {
            return;
        };
        let usual_rise = self.rise(&usual.response, first, times);
        for (values, row) in sets.iter().zip(out.chunks_exact_mut(times.len().max(1))) {
            let differs = |at: usize| values[at] != first[at] && !OF_DETECTOR.contains(&at);
            let own_rise = (0..first.len()).any(differs).then(|| {
                let own = self.solve(values, Some(&usual));
                self.rise(&own.as_ref().unwrap_or(&usual).response, values, times)
            });
            // The drift counts from the first time, so that a clock's far zero does not tie it to the baseline.
            for ((out, time), rise) in
                row.iter_mut().zip(times).zip(own_rise.as_ref().unwrap_or(&usual_rise))
            {
                *out = values[place::BASELINE]
                    + values[place::DRIFT] * (time - times[0])
                    + detected(values[place::RISE] * rise, values[place::NONLINEARITY]);
                if values[place::GLARE] != 0.0 && *time > values[place::TIME_ZERO] {
                    *out += values[place::GLARE]
                        * ((values[place::TIME_ZERO] - time) / values[place::GLARE_TIME]).exp();
                }
            }
        }
    }

    fn survey(&self, trace: &mut Trace, stated: &[Guess]) -> Result<Survey, Doubt> {
        survey::survey(self, trace, stated)
    }

    fn review(&self, trace: &Trace, found: &Found) -> Result<Review, Doubt> {
        let doubts = survey::review(self, trace, found)?;
        let published = self.is_paper.then(|| paper::estimate(self, trace, found)).transpose()?;
        Ok(Review { doubts, published })
    }
}
