//! The `rectify` node.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::read_unclipped;
use thermopipe_physics::imaging::frame::Frame;
use thermopipe_physics::imaging::interpolation::{NOISE_SHARING, Warp};
use thermopipe_physics::imaging::perspective::{Landmark, Perspective, PerspectiveError};
use thermopipe_schemas::units::{Distance, Length};
use thermopipe_schemas::{Image, Kind, Measured, Quantity};

use super::geometry::PLACEMENT;
use super::remade::{before_background, each_image};
use super::{as_floats, with_image};
use crate::api::images::shape_of;
use crate::api::scale::TILT;
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

/// The pixels of the new image, each of which takes 40 bytes to place.
const MAX_PIXELS: f64 = (1 << 24) as f64;
const MAX_POINTS: usize = 1000;
/// A scale with a greater relative uncertainty is of no use, and no longer follows the points linearly.
const MOST_UNCERTAINTY: f64 = 0.1;

/// Redraws a tilted view of a flat sample as if seen from straight above, from points whose places
/// are known.
///
/// The new image spans the points, with x along its rows, and its first pixel at their least x and
/// y. It states its `pixel`, and as `tilt` what the points' uncertainty leaves.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RectifyConfig {
    /// Four or more, far apart, as in `{seen: [41.5, 12], at: [0mm, 30mm]}`.
    points: Vec<Point>,
    /// The standard uncertainty of each column and row in `seen`.
    #[serde(default = "half_a_pixel")]
    seen_uncertainty: f64,
    /// The size of a new pixel on the sample. The default keeps the area of an old one in the middle.
    pixel: Option<Quantity<Length>>,
    /// How far the image reaches beyond the points.
    margin: Option<Quantity<Distance>>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Point {
    /// Its column and its row in the frames.
    seen: [f64; 2],
    /// Its x and y on the sample, each perhaps with an uncertainty.
    at: [Quantity<Distance>; 2],
}

fn half_a_pixel() -> f64 {
    0.5
}

impl RectifyConfig {
    fn perspective(&self) -> Result<Perspective, Refusal> {
        if !(4..=MAX_POINTS).contains(&self.points.len()) {
            return Err(Refusal::new(
                format!("there are {} points", self.points.len()),
                format!("give from 4 to {MAX_POINTS}"),
            )
            .at("points"));
        }
        if !(self.seen_uncertainty > 0.0 && self.seen_uncertainty.is_finite()) {
            return Err(Refusal::new("no point is seen exactly", "make it above zero")
                .at("seen_uncertainty"));
        }
        let mark = |Point { seen, at }: &Point| Landmark {
            seen: *seen,
            place: at.map(Quantity::si),
            uncertainty: at[0].measured().uncertainty.max(at[1].measured().uncertainty),
        };
        Perspective::new(&self.points.iter().map(mark).collect::<Vec<_>>(), self.seen_uncertainty)
            .map_err(|error| {
                let remedy = match error {
                    PerspectiveError::Degenerate => "check that each `seen` goes with its `at`, and that no three of four lie on a line",
                    PerspectiveError::Crossed => "check that each `seen` goes with its `at`",
                    PerspectiveError::Inconsistent(_) => {
                        "check each, or raise `seen_uncertainty` if the lens distorts"
                    }
                };
                Refusal::new(error.to_string(), remedy).at("points")
            })
    }
}

impl NodeConfig for RectifyConfig {
    const TYPE: &'static str = "rectify";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("frames", Kind::Frames)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let ((input, image), view) = (before_background(context)?, self.perspective()?);
        let (shape, margin) = (shape_of(input)?, self.margin.map_or(0.0, Quantity::si));
        if let Some(Point { seen, .. }) =
            self.points.iter().find(|point| shape.index(point.seen.into()).is_none())
        {
            let message = format!(
                "{seen:?} is not within the {} columns and {} rows of the frames",
                shape.width, shape.height
            );
            return Err(Refusal::new(message, "write `seen` as `[column, row]`").at("points"));
        }
        let [[left, right], [top, bottom]] = [0, 1].map(|axis| {
            let places = || self.points.iter().map(|point| point.at[axis].si());
            [places().fold(f64::MAX, f64::min) - margin, places().fold(f64::MIN, f64::max) + margin]
        });
        let within =
            |across: f64, down: f64| [left + across * (right - left), top + down * (bottom - top)];
        let pixel = self.pixel.map_or(view.pixel_at(within(0.5, 0.5)), Quantity::si);
        let [width, height] =
            [right - left, bottom - top].map(|extent| (extent / pixel + 1e-6).floor() + 1.0);
        if width.min(height) < 1.0 || width * height > MAX_PIXELS {
            let message = format!("the new image would have {height} rows of {width} pixels");
            return Err(Refusal::new(
                message,
                format!("choose a `pixel` and a `margin` that give from 1 to {MAX_PIXELS}"),
            )
            .at("pixel"));
        }

        // The middles of the image's four quarters stand for a measurement anywhere in it.
        let places = [(0.25, 0.25), (0.75, 0.25), (0.25, 0.75), (0.75, 0.75)]
            .map(|(across, down)| within(across, down));
        let worst = |of: &dyn Fn([f64; 2]) -> f64| {
            places.map(of).into_iter().max_by(f64::total_cmp).unwrap_or(f64::NAN)
        };
        let (scale, stretch) = (
            worst(&|place| view.distortion_at(place).scale),
            worst(&|place| view.distortion_at(place).stretch),
        );
        if !(0.0..=MOST_UNCERTAINTY).contains(&scale.hypot(stretch)) {
            let message =
                format!("the points fix lengths only to {:.0} %", 100.0 * scale.hypot(stretch));
            return Err(
                Refusal::new(message, "give points that lie further apart, or more").at("points")
            );
        }
        let new = Image { height: height as usize, width: width as usize, ..image.clone() };
        let seen = (0..new.pixel_count()).map(|index| {
            view.seen([
                left + (index % new.width) as f64 * pixel,
                top + (index / new.width) as f64 * pixel,
            ])
        });
        let warp = Warp::new(shape, seen);
        let mut header = with_image(input, as_floats(&new));
        header.quantities.retain(|name, _| !PLACEMENT.contains(&name.as_str()));
        header
            .quantities
            .insert("pixel".into(), Measured { value: pixel, uncertainty: scale * pixel });
        // A budget takes tan² of the tilt, over √3, as the uncertainty of the ratio of two squared
        // lengths, which a stretch changes fourfold.
        let tilt = (4.0 * stretch * 3_f64.sqrt()).sqrt().atan().to_degrees();
        header.quantities.insert(TILT.into(), Measured::exact(tilt));
        let sharing = &mut header.smoothing.pixels_sharing_noise;
        *sharing = ((*sharing + NOISE_SHARING - 1.0)
            * worst(&|place| (view.pixel_at(place) / pixel).powi(2)))
        .max(1.0);

        let note = format!(
            "the rectified image has {height} rows of {width} pixels of {:.4} mm ± {:.2} %",
            1e3 * pixel,
            100.0 * scale
        );
        let kernel = move |frame: &Frame, out: &mut [f32]| {
            let mut image = vec![0.0; shape.pixel_count()];
            read_unclipped(frame, 0, &mut image);
            warp.apply(&image, out);
        };
        Ok(each_image(header, kernel).note(note))
    }
}
