//! Figures: the numbers behind a plot that lets a reader judge a fit. The report draws them.
//!
//! A run keeps each node's as a JSON list, in a file whose name ends in [`FILE_ENDING`].

use serde::{Deserialize, Serialize};

/// What follows a node's name in the name of its file of figures.
pub const FILE_ENDING: &str = ".figures.json";

/// One plot.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Figure {
    /// A few words.
    pub title: String,
    /// What is shown, and what a sound measurement looks like.
    pub caption: String,
    /// The horizontal axis.
    pub x: Axis,
    /// The vertical axis.
    pub y: Axis,
    /// What is drawn, unless it is an image.
    #[serde(default)]
    pub curves: Vec<Curve>,
    /// A map in colours.
    #[serde(default)]
    pub image: Option<Raster>,
}

/// What an axis or a colour bar measures.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    /// The quantity.
    pub name: String,
    /// The unit of the numbers, as columns state it. The report may choose a handier one.
    pub unit: String,
    /// Whether equal ratios take equal room.
    #[serde(default)]
    pub logarithmic: bool,
    /// Names for the places 0, 1, 2 and so on, if it counts samples.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub labels: Vec<String>,
}

/// Data and their model, which share a colour.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Curve {
    /// For the legend; empty for none.
    pub label: String,
    /// Each datum's x, y and standard uncertainty, which is zero if none is to be shown.
    pub points: Vec<[f64; 3]>,
    /// The model's x and y.
    pub line: Vec<[f64; 2]>,
    /// A shaded band: each x, with its least and its greatest y.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub band: Vec<[f64; 3]>,
}

/// Values on a grid, whose cells may differ in size.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Raster {
    /// What the colours measure.
    pub scale: Axis,
    /// How they do so.
    pub colours: Colours,
    /// The values at the ends of the colour bar, if the data are not to set them.
    pub range: Option<[f64; 2]>,
    /// The edges of the columns, rising.
    pub columns: Vec<f64>,
    /// The edges of the rows, rising from the top down.
    pub rows: Vec<f64>,
    /// Row by row.
    pub values: Vec<Option<f32>>,
}

/// A kind of colour scale.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Colours {
    /// From dark to light.
    Sequential,
    /// Pale at zero.
    Diverging,
    /// For an angle in degrees: the same at both ends of a turn.
    Cyclic,
}

impl Figure {
    /// An empty plot.
    pub fn new(title: impl Into<String>, caption: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self { title: title.into(), caption: caption.into(), x, y, curves: Vec::new(), image: None }
    }

    /// The plot of a fit's residuals, each over its standard uncertainty, along the same `x`.
    pub fn residuals(x: Axis) -> Self {
        let caption = "Data less model, over the standard uncertainty. In a sound fit they \
                       scatter about zero by about one, without a pattern.";
        Self::new("Residuals", caption, x, Axis::new("residual", "σ"))
    }

    /// Adds curves.
    #[must_use]
    pub fn with(mut self, curves: impl IntoIterator<Item = Curve>) -> Self {
        self.curves.extend(curves);
        self
    }

    /// Makes it a map.
    #[must_use]
    pub fn showing(self, image: Raster) -> Self {
        Self { image: Some(image), ..self }
    }

    /// Whether there is nothing to draw.
    pub fn is_empty(&self) -> bool {
        self.curves.iter().all(|curve| curve.points.is_empty() && curve.line.is_empty())
            && self.image.iter().flat_map(|image| &image.values).all(Option::is_none)
    }
}

impl Axis {
    /// A linear axis.
    pub fn new(name: impl Into<String>, unit: impl Into<String>) -> Self {
        Self { name: name.into(), unit: unit.into(), logarithmic: false, labels: Vec::new() }
    }

    /// Makes it logarithmic.
    #[must_use]
    pub fn log(self) -> Self {
        Self { logarithmic: true, ..self }
    }
}

impl Curve {
    /// An empty curve.
    pub fn new(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    /// Adds data, but for those that are not finite.
    #[must_use]
    pub fn points(mut self, points: impl IntoIterator<Item = [f64; 3]>) -> Self {
        self.points.extend(points.into_iter().filter(|point| are_finite(point)));
        self
    }

    /// Adds a model, but for its places that are not finite.
    #[must_use]
    pub fn line(mut self, line: impl IntoIterator<Item = [f64; 2]>) -> Self {
        self.line.extend(line.into_iter().filter(|place| are_finite(place)));
        self
    }
}

impl Raster {
    /// An image of `width` columns of square pixels, the first of which is centred on zero.
    pub fn of_pixels(scale: Axis, pixel: f64, width: usize, values: Vec<Option<f32>>) -> Self {
        let edges = |count: usize| (0..=count).map(|edge| (edge as f64 - 0.5) * pixel).collect();
        Self {
            scale,
            colours: Colours::Sequential,
            range: None,
            columns: edges(width),
            rows: edges(values.len() / width.max(1)),
            values,
        }
    }
}

fn are_finite(numbers: &[f64]) -> bool {
    numbers.iter().all(|number| number.is_finite())
}
