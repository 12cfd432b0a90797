//! The `radiometry` node.

use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::conditioning::{Curve, Radiometer};
use thermopipe_schemas::units::{Length, Temperature};
use thermopipe_schemas::{Image, Quantity};

use super::{FRAMES, FRAMES_IN, as_floats, each_frame, plain_input, with_image};
use crate::api::images::shape_of;
use crate::sources::image::image_file;
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

/// Points that lie further from the curve, in kelvin, are not of one calibration.
const WORST_MISFIT: f64 = 2.0;

/// Turns counts into the temperatures of a grey body. A count that no temperature gives has no value.
///
/// Counts need `planck` or `blackbodies`. Frames in kelvin are taken as those of a black body, and
/// need the `wavelength`.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RadiometryConfig {
    /// The camera's constants, in counts = r/(exp(b/T) − f) − o. FLIR's R1/R2 is `r`.
    planck: Option<Planck>,
    /// What the camera counts on a black body: three temperatures, or two with the `wavelength`.
    #[serde(default)]
    blackbodies: Vec<BlackBody>,
    /// The middle of the camera's band.
    wavelength: Option<Quantity<Length>>,
    /// Of the sample, above 0 and up to 1; or an image of the frames' size with that of each pixel,
    /// which is NaN where it is not known. The default is 1.
    emissivity: Option<Emissivity>,
    /// The temperature of what the sample reflects. An emissivity below 1 needs it.
    reflected: Option<Quantity<Temperature>>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a number such as 0.95, or the name of an image")]
enum Emissivity {
    Even(f64),
    Image(String),
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Planck {
    /// In counts.
    r: f64,
    /// In kelvin.
    b: f64,
    /// The default is 1.
    f: Option<f64>,
    /// In counts. The default is 0.
    #[serde(default)]
    o: f64,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct BlackBody {
    /// Its temperature.
    temperature: Quantity<Temperature>,
    /// What the camera counts on it.
    counts: f64,
}

impl RadiometryConfig {
    /// The camera's curve, and what to tell the user about it.
    fn curve(&self, apparent: bool) -> Result<(Curve, Option<String>), Refusal> {
        let wavelength = self.wavelength.map(Quantity::si);
        if wavelength.is_some_and(|metres| !(0.3e-6..=100e-6).contains(&metres)) {
            return Err(Refusal::new(
                "no infrared camera sees that wavelength",
                "write it as `4um`",
            )
            .at("wavelength"));
        }
        let points: Vec<_> =
            self.blackbodies.iter().map(|it| (it.temperature.si(), it.counts)).collect();
        match (&self.planck, points.is_empty(), wavelength) {
            (Some(Planck { r, b, f, o }), true, None) if *r > 0.0 && *b > 0.0 => {
                Ok((Curve { r: *r, b: *b, f: f.unwrap_or(1.0), o: *o }, None))
            }
            (Some(_), true, None) => {
                Err(Refusal::new("`r` and `b` are above zero", "check them").at("planck"))
            }
            (Some(_), ..) => Err(Refusal::new(
                "`planck` is a whole calibration",
                "leave out `blackbodies` and `wavelength`",
            )),
            (None, true, Some(wavelength)) if apparent => {
                Ok((Curve::at_wavelength(wavelength), None))
            }
            (None, true, _) if apparent => {
                Err(Refusal::new("the camera's band is unknown", "give its `wavelength`")
                    .missing("wavelength"))
            }
            (None, true, _) => Err(Refusal::new(
                "nothing says what its counts mean",
                "give `planck` or `blackbodies`",
            )),
            (None, false, _) => {
                let miss = |curve: &Curve| {
                    let each = points
                        .iter()
                        .map(|&(kelvin, counts)| (curve.kelvin(counts) - kelvin).abs());
                    each.max_by(f64::total_cmp).unwrap_or(0.0)
                };
                let curve =
                    Curve::through(&points, wavelength).filter(|curve| miss(curve) <= WORST_MISFIT);
                let curve = curve.ok_or_else(|| {
                    let remedy = "give three temperatures, or two and the `wavelength`, whose counts rise with them";
                    Refusal::new("no curve goes through the black bodies", remedy).at("blackbodies")
                })?;
                Ok((
                    curve,
                    Some(format!(
                        "the calibration meets its black bodies within {:.3} K",
                        miss(&curve)
                    )),
                ))
            }
        }
    }
}

impl NodeConfig for RadiometryConfig {
    const TYPE: &'static str = "radiometry";
    const INPUTS: &'static [InputPort] = FRAMES_IN;
    const OUTPUTS: &'static [OutputPort] = &[FRAMES];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let (input, image) = plain_input(context)?;
        let (emissivity, map) = match &self.emissivity {
            Some(Emissivity::Image(path)) => {
                (1.0, Some(image_file(context, "emissivity", path, shape_of(input)?)?.pixels))
            }
            Some(Emissivity::Even(emissivity)) => (*emissivity, None),
            None => (1.0, None),
        };
        let stated =
            map.iter().flatten().map(|&pixel| f64::from(pixel)).filter(|pixel| !pixel.is_nan());
        let apparent = image.unit == "K";
        if !stated.chain([emissivity]).all(|share| share > 0.0 && share <= 1.0) {
            return Err(Refusal::new(
                "an emissivity is above 0 and at most 1",
                "write it as `0.95`",
            )
            .at("emissivity"));
        } else if (emissivity < 1.0 || map.is_some()) && self.reflected.is_none() {
            let remedy =
                "give the temperature of the surroundings as `reflected`, such as `22degC`";
            return Err(Refusal::new("a grey body reflects", remedy).missing("reflected"));
        }
        let (curve, note) = self.curve(apparent)?;
        let radiometer =
            Radiometer::new(curve, emissivity, self.reflected.map(Quantity::si), apparent);
        let header = with_image(input, Image { unit: "K".into(), ..as_floats(image) });
        let mut planned =
            each_frame(header, move |frame, out| match map.as_ref().zip(self.reflected) {
                Some((map, reflected)) => radiometer.apply_with(frame, map, reflected.si(), out),
                None => radiometer.apply(frame, out),
            });
        planned.notes.extend(note);
        Ok(planned)
    }
}
