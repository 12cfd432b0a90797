//! The size of a pixel, from a line that was drawn along a known length.

use serde::Deserialize;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::Length;

use super::ViewError;

/// However far one zooms in, an edge is not placed better than this many pixels by eye.
const BEST_PLACING: f64 = 0.5;
/// A pointer is placed to about this many pixels of the screen.
const POINTING: f64 = 1.0;

#[derive(Deserialize)]
pub struct Ruler {
    /// As typed, perhaps with its uncertainty.
    length: String,
    /// The line's length in the image.
    pixels: f64,
    /// Pixels of the screen for one of the image, as it was drawn.
    zoom: f64,
}

impl Ruler {
    /// As the parameter `pixel` takes it.
    pub fn pixel(&self) -> Result<String, ViewError> {
        let length =
            self.length.parse::<Quantity<Length>>().map_err(ViewError::refused)?.measured();
        let both_ends = 2_f64.sqrt() * BEST_PLACING.hypot(POINTING / self.zoom);
        if !(self.pixels > 3.0 * both_ends && length.value > 0.0) {
            return Err(ViewError::refused("the line is too short; draw it along a longer length"));
        }
        let micrometres = 1e6 * length.value / self.pixels;
        let uncertainty =
            micrometres * length.relative_uncertainty().hypot(both_ends / self.pixels);
        let digits = (1.0 - uncertainty.log10().floor()).max(0.0) as usize;
        Ok(format!("{micrometres:.digits$}um ± {uncertainty:.digits$}um"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_length_and_both_ends_enter_the_uncertainty() {
        let pixel =
            |length: &str, pixels| Ruler { length: length.into(), pixels, zoom: 2.0 }.pixel().ok();
        assert_eq!(pixel("10mm", 100.0).unwrap(), "100.0um ± 1.0um");
        assert_eq!(pixel("12 mm +- 0.75%", 100.0).unwrap(), "120.0um ± 1.5um");
        assert_eq!((pixel("10", 100.0), pixel("10mm", 2.0)), (None, None));
    }
}
