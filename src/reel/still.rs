//! One image of a reel, or one made from all its frames, as a figure.

use std::fmt;
use std::str::FromStr;

use thermopipe_nodes::survey::Survey;
use thermopipe_schemas::figures::{Axis, Colours, Figure, Raster};

use super::{About, Reel, ReelError};
use crate::report::units::Unit;

#[derive(Debug, Clone, Copy, PartialEq, serde::Deserialize)]
#[serde(try_from = "String")]
pub enum Still {
    Image(usize),
    /// That image, less the first.
    Change(usize),
    Mean,
    Maximum,
    Rise,
}

#[derive(Debug, thiserror::Error)]
#[error("write `mean`, `maximum`, `rise`, the number of a frame, or `change:` and such a number")]
pub struct UnknownStill;

impl FromStr for Still {
    type Err = UnknownStill;

    fn from_str(text: &str) -> Result<Self, UnknownStill> {
        match text {
            "mean" => Ok(Self::Mean),
            "maximum" | "max" => Ok(Self::Maximum),
            "rise" => Ok(Self::Rise),
            number => match number.strip_prefix("change:") {
                Some(number) => number.parse().map(Self::Change),
                None => number.parse().map(Self::Image),
            }
            .map_err(|_| UnknownStill),
        }
    }
}

impl fmt::Display for Still {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Image(index) => write!(f, "{index}"),
            Self::Change(index) => write!(f, "change:{index}"),
            Self::Mean => f.write_str("mean"),
            Self::Maximum => f.write_str("maximum"),
            Self::Rise => f.write_str("rise"),
        }
    }
}

impl TryFrom<String> for Still {
    type Error = UnknownStill;

    fn try_from(text: String) -> Result<Self, UnknownStill> {
        text.parse()
    }
}

impl Still {
    pub fn needs_survey(self) -> bool {
        !matches!(self, Self::Image(_) | Self::Change(_))
    }

    pub fn pixels(self, reel: &dyn Reel, survey: Option<&Survey>) -> Result<Vec<f32>, ReelError> {
        match self {
            Self::Image(index) => return reel.image(index),
            Self::Change(index) => {
                let (first, own) = (reel.image(0)?, reel.image(index)?);
                Some(own.into_iter().zip(first).map(|(own, first)| own - first).collect())
            }
            Self::Mean => survey.map(Survey::mean),
            Self::Maximum => survey.map(Survey::maximum),
            Self::Rise => survey.map(Survey::rise),
        }
        .ok_or(ReelError::Empty)
    }

    /// Without `limits`, the pixels set those of the colour bar.
    pub fn figure(
        self,
        about: &About,
        pixels: &[f32],
        colours: Colours,
        limits: Option<[f64; 2]>,
    ) -> Figure {
        let name = about.quantity.name.replace('_', " ");
        let at = |index: usize| {
            let (along, place) = (&about.along, about.places[index]);
            let name = if about.is_timed() { "" } else { &along.name };
            format!(
                "at {}",
                format!("{name} {}", Unit::handy(&along.unit, place).rounded(place, 6)).trim()
            )
        };
        let name = match self {
            Self::Image(index) if about.places.len() > 1 => format!("{name} {}", at(index)),
            Self::Image(_) => name,
            Self::Change(index) => format!("change of {name} {}", at(index)),
            Self::Mean => format!("mean {name}"),
            Self::Maximum => format!("greatest {name}"),
            Self::Rise => format!("greatest rise of {name}"),
        };
        let name = if about.simulated { format!("{name}, simulated") } else { name };
        let [x, y] = match about.pixel {
            Some(_) => ["x", "y"].map(|name| Axis::new(name, "m")),
            None => ["column", "row"].map(|name| Axis::new(name, "1")),
        };
        let values = pixels.iter().map(|&value| value.is_finite().then_some(value)).collect();
        let scale = Axis::new(&name, &about.quantity.unit);
        let raster =
            Raster::of_pixels(scale, about.pixel.unwrap_or(1.0), about.shape.width, values);
        Figure::new(name, "", x, y).showing(Raster { colours, range: limits, ..raster })
    }
}
