//! The in-plane tensor from the spreading of a spot that was lit once.
//!
//! Whatever happens in depth, each second moment of the image grows as 2·a·t, and its higher
//! cumulants stay those of the beam (Philippi et al. 1995; Cernuschi et al. 2001). So each image is
//! fitted with a height of its own, and neither the thickness nor the losses are needed.

mod fit;
mod images;
mod model;
mod pulse;
#[cfg(test)]
mod tests;

use thermopipe_doubts::{Code, Doubt};

use self::fit::Fitted;
use self::images::Image;
use crate::imaging::frame::{Frame, Shape};
use crate::numerics::tensor::Tensor;

/// Fewer images cannot show that the spot grows steadily.
const FEWEST_IMAGES: usize = 4;
/// The shares of the images that are left out, in turn. Each about triples the first one's age.
const STARTS: [f64; 4] = [0.0, 0.25, 0.5, 0.7];
/// The pixels' misses, as shares of their signal, from which the result is doubted, and is none.
/// Paint varies by less than the first.
const MOST_ROUGHNESS: [f64; 2] = [0.05, 0.2];
/// The relative uncertainties of the smaller value from which it is doubted, and of the greater
/// from which there is none.
const MOST_UNCERTAINTY: [f64; 2] = [0.1, 0.2];

/// What is stated of an experiment.
#[derive(Debug, Clone, Copy, Default)]
pub struct Setup {
    /// The pulse's length in seconds. Otherwise the frames show it.
    pub pulse: Option<f64>,
    /// Whether the values are temperatures, and no camera's counts.
    pub is_linear: bool,
}

/// What a spot shows.
#[derive(Debug, Clone)]
pub struct Spreading {
    /// In square pixels a second.
    pub tensor: Tensor,
    /// The spot at each age that was fitted.
    pub widths: Vec<Width>,
    /// Reasons to look at it.
    pub doubts: Vec<Doubt>,
}

/// The spot at one age. Variances are xx, yy and xy, in square pixels.
#[derive(Debug, Clone, Copy)]
pub struct Width {
    /// Seconds since the middle of the pulse.
    pub age: f64,
    /// The variances that this image alone gives.
    pub seen: [f64; 3],
    /// Their standard uncertainties.
    pub uncertainty: [f64; 3],
    /// Those of the fit to all images.
    pub fitted: [f64; 3],
}

/// Finds the pulse in `frames`, and fits the spreading after it.
pub fn estimate(frames: &[Frame], shape: Shape, setup: Setup) -> Result<Spreading, Doubt> {
    let pulse = pulse::Pulse::find(frames, shape, setup.pulse)?;
    let images = images::after(&pulse, frames, shape)?;
    let Fitted { tensor, widths, roughness } =
        surest(&images, |images| fit::fit(images, &pulse, shape, setup.is_linear))?;
    let mut doubts = Vec::new();
    let rough = || {
        Code::Misfit.saying(format!("the spot misses the model by {:.0} %: give the surface an even coat, and light one small spot", 100.0 * roughness))
    };
    let weak = || {
        Code::WeakSignal.saying("the spot is faint, or spreads little beside its own size: raise the pulse's energy, focus it, or record for longer")
    };
    let (major, minor) = (tensor.major(), tensor.minor());
    if roughness > MOST_ROUGHNESS[1] {
        return Err(rough());
    } else if minor.value <= 0.0 || major.uncertainty() > MOST_UNCERTAINTY[1] * major.value {
        return Err(weak());
    }
    doubts.extend((roughness > MOST_ROUGHNESS[0]).then(rough));
    doubts.extend((minor.uncertainty() > MOST_UNCERTAINTY[0] * minor.value).then(weak));
    Ok(Spreading { tensor, widths, doubts })
}

/// The youngest heat is the least Gaussian, the hottest, and the most held up by a coat. So each
/// start is charged with how far a later one moves its result, and the least uncertain is taken.
fn surest(
    images: &[Image],
    fit: impl Fn(&[Image]) -> Result<Fitted, Doubt>,
) -> Result<Fitted, Doubt> {
    let mut firsts = STARTS
        .map(|share| ((share * images.len() as f64) as usize).min(images.len() + 1 - FEWEST_IMAGES))
        .to_vec();
    firsts.dedup();
    let tried: Vec<_> = firsts.into_iter().map(|first| fit(&images[first..])).collect();
    let fits: Vec<&Fitted> = tried.iter().flatten().collect();
    let charged = |(place, own): (usize, &&Fitted)| {
        let mut own = (*own).clone();
        // The last has no later one, and is taken to be as far from the truth as from the one before.
        let others = if place + 1 < fits.len() {
            &fits[place + 1..]
        } else {
            &fits[place.checked_sub(1)?..place]
        };
        let error = |other: &&Fitted| {
            let change = other.tensor.components - own.tensor.components;
            let chance = (other.tensor.noise - own.tensor.noise).trace().abs();
            // Twice the change, since the later start is not free of the error either; less what chance gives.
            4.0 * change
                * change.transpose()
                * (1.0 - 4.0 * chance / change.norm_squared()).max(0.0)
        };
        let worst =
            others.iter().map(error).max_by(|one, other| one.trace().total_cmp(&other.trace()))?;
        own.tensor.model += worst;
        Some(own)
    };
    let doubt = |own: &Fitted| (own.tensor.noise + own.tensor.model).trace();
    let best = fits
        .iter()
        .enumerate()
        .filter_map(charged)
        .min_by(|one, other| doubt(one).total_cmp(&doubt(other)));
    best.ok_or_else(|| {
        tried.iter().find_map(|own| own.clone().err()).unwrap_or(Code::NotConverged.into())
    })
}
