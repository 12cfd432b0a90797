//! The figures of coated samples: their phases beside the model's.

use thermopipe_physics::methods::coating::{Calibration, Phase, Waves};
use thermopipe_schemas::figures::{Axis, Curve, Figure};

/// More curves than these could not be told apart.
const MOST_SAMPLES: usize = 6;
const STEPS: u32 = 48;

/// The curves of the first few samples.
#[derive(Default)]
pub struct Sweeps {
    phases: Vec<Curve>,
    residuals: Vec<Curve>,
}

impl Sweeps {
    /// Adds a sample whose `phases` rise in frequency, with the `thickness` of each layer if known.
    pub fn add(
        &mut self,
        name: &str,
        phases: &[Phase],
        thickness: Option<&[f64]>,
        calibration: &Calibration,
    ) {
        let (Some(lowest), Some(highest)) = (phases.first(), phases.last()) else { return };
        if self.phases.len() == MOST_SAMPLES {
            return;
        }
        let noise = |phase: &Phase| phase.uncertainty.max(calibration.noise);
        let mut curve =
            Curve::new(name).points(phases.iter().map(|it| [it.frequency, it.value, noise(it)]));
        let mut residuals = Curve::new(name);
        if let Some(thickness) = thickness {
            let model = |frequencies: Vec<f64>| {
                let waves = Waves::new(&calibration.stack, frequencies.iter().copied());
                frequencies.into_iter().zip(waves.at(thickness).phase)
            };
            let step = (highest.frequency / lowest.frequency).powf(1.0 / f64::from(STEPS));
            let sweep = (0..=STEPS).map(|k| lowest.frequency * step.powf(k.into())).collect();
            curve = curve.line(model(sweep).map(Into::into));
            let pairs = model(phases.iter().map(|it| it.frequency).collect()).zip(phases);
            residuals = residuals
                .points(pairs.map(|((at, model), it)| [at, (it.value - model) / noise(it), 0.0]));
        }
        self.phases.push(curve);
        self.residuals.push(residuals);
    }

    /// `thicknesses` says where those of the model come from.
    pub fn figures(self, thicknesses: &str) -> [Figure; 2] {
        let frequency = || Axis::new("frequency", "Hz").log();
        let caption = format!(
            "Up to {MOST_SAMPLES} samples: data as points, and the model at the {thicknesses} \
             thicknesses as lines. A bare half-space would give −45°."
        );
        let mut residuals = Figure::residuals(frequency()).with(self.residuals);
        if thicknesses == "stated" {
            residuals.caption += " An error in a stated thickness shifts that coupon's together.";
        }
        [
            Figure::new("Phase", caption, frequency(), Axis::new("phase", "deg")).with(self.phases),
            residuals,
        ]
    }
}
