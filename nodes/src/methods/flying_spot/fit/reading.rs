//! What one wake shows, in SI units, and the rows of results that follow from it.

use thermopipe_physics::methods::flying_spot::best::{Diffusivity, Fitter};
use thermopipe_physics::methods::flying_spot::{Moving, Peak, Setting, Wake, paper, passes};
use thermopipe_physics::numerics::least_squares::Estimate;
use thermopipe_physics::numerics::tensor::Tensor;
use thermopipe_schemas::Header;
use thermopipe_schemas::results::{Measurement, Place};
use thermopipe_schemas::{Code, Doubt};

use crate::Refusal;
use crate::api::estimator::{DIFFUSIVITY_UNIT, Method};
use crate::api::planning::required_quantity;
use crate::api::scale::Scale;

/// Passes whose reduced χ² is greater disagree.
const DISAGREEMENT: f64 = 16.0;

/// What turns one input's pixels into SI units.
pub struct Camera {
    pub header: Header,
    pub pixel: f64,
}

/// What one wake shows.
pub struct Reading {
    setting: Setting,
    place: Place,
    method: Method,
    /// In SI units, or the reason why there is none.
    diffusivity: Result<Diffusivity, Doubt>,
    scale: Scale,
    speed: Measurement,
    peak: Option<Measurement>,
}

impl Camera {
    pub fn new(header: &Header) -> Result<Self, Refusal> {
        Ok(Self {
            header: header.clone(),
            pixel: required_quantity(header, "pixel", "30um")?.value,
        })
    }

    /// A frame that mixes several moments smears a moving spot along its track. To the model that is
    /// the same as cells that are so much longer.
    pub fn smeared(&self, mut wake: Wake) -> Wake {
        let variance = self.header.smoothing.time_variance() * wake.setting.speed.powi(2);
        if wake.setting.moving == Moving::Laser {
            wake.cells.iter_mut().for_each(|cell| cell.spread[0] += variance);
        }
        wake
    }

    pub fn read(&self, wake: &Wake, method: Method, fitter: &mut Fitter) -> Reading {
        let peak = wake.peak();
        let diffusivity = peak.clone().and_then(|peak| match method {
            Method::Best => fitter.fit(wake, &peak),
            Method::Paper => paper::measure(wake, &peak),
        });
        let in_si = |found: Diffusivity| Diffusivity {
            tensor: found.tensor.times(self.pixel.powi(2)),
            ..found
        };
        // a = l·v, with l in pixels: a measured v holds the pixel once more, and the clock.
        let scale = match wake.setting.moving {
            Moving::Sample => Scale::of(&self.header, &[("pixel", 1.0), ("speed", 1.0)]),
            Moving::Laser => Scale::of(&self.header, &[("pixel", 2.0), ("frame_rate", 1.0)]),
        };
        let crack = wake.setting.doubt.clone().filter(|doubt| doubt.is(Code::Crack));
        let position = wake.window.map(|window| window.position * self.pixel);
        Reading {
            setting: wake.setting.clone(),
            place: Place { time: Some(wake.time), position, sample: None },
            method,
            diffusivity: diffusivity.map(in_si).map_err(|reason| crack.unwrap_or(reason.into())),
            scale: scale.foreshortened(&self.header),
            speed: self.speed(&wake.setting),
            peak: peak.ok().map(|peak| self.peak_rise(peak)),
        }
    }

    fn speed(&self, setting: &Setting) -> Measurement {
        let scale = match setting.moving {
            Moving::Sample => Scale::of(&self.header, &[("speed", 1.0)]),
            Moving::Laser => Scale::of(&self.header, &[("pixel", 1.0), ("frame_rate", 1.0)]),
        };
        let relative = Estimate { value: 1.0, noise: setting.speed_noise, model: 0.0 };
        scale.measurement("speed", "m/s", relative.times(setting.speed * self.pixel))
    }

    fn peak_rise(&self, peak: Peak) -> Measurement {
        let unit = self.header.image.as_ref().map_or("counts", |image| &image.unit);
        let clipped = peak
            .clipped
            .then_some(Code::Saturated.saying("the camera clips here, so the true peak is higher"));
        Scale::default().measurement("peak_rise", unit, peak.rise).doubted(clipped)
    }
}

impl Reading {
    /// Whether the laser moved, and its speed was measured.
    pub fn is_tracked(&self) -> bool {
        self.setting.moving == Moving::Laser
    }

    /// Whether the wake gave a diffusivity.
    pub fn has_value(&self) -> bool {
        self.diffusivity.is_ok()
    }

    /// Whether it gave one that nothing casts doubt on.
    pub fn is_sound(&self) -> bool {
        self.has_value() && self.doubts().next().is_none()
    }

    /// The rows of a window of product; the first is the diffusivity.
    pub fn window_rows(&self, sample: Option<String>) -> Vec<Measurement> {
        self.placed([Some(self.across()), self.peak.clone()], sample)
    }

    /// The rows of a whole pass.
    pub fn pass_rows(&self, sample: Option<String>) -> Vec<Measurement> {
        let along = self.whole_tensor().map(|found| found.tensor.xx());
        let along = self.own_scale().or_none("diffusivity_along", DIFFUSIVITY_UNIT, along);
        // A stated speed is no measurement, so it is not shown as one where nothing bears it out.
        let speed = (self.is_tracked() || self.diffusivity.is_ok()).then(|| self.speed.clone());
        self.placed([Some(self.across()), Some(along), speed, self.peak.clone()], sample)
    }

    pub fn across(&self) -> Measurement {
        let across = self.diffusivity.as_ref().map(|found| found.tensor.yy());
        self.own_scale().or_none("diffusivity_across", DIFFUSIVITY_UNIT, across)
    }

    fn own_scale(&self) -> Scale {
        self.scale.clone().and("measured_speed", self.setting.speed_noise)
    }

    /// The diffusivity, if the wake shows all of its tensor.
    fn whole_tensor(&self) -> Result<&Diffusivity, Doubt> {
        match &self.diffusivity {
            Err(reason) => Err(reason.clone()),
            Ok(found) if found.shows_along => Ok(found),
            Ok(_) if self.method == Method::Paper => {
                Err(Code::PaperMethod.saying("the paper's method measures across the track only"))
            }
            Ok(_) => Err(
                Code::Insensitive.saying("the spot is too fast to show the diffusivity along its track: slow it, or add passes in other directions"),
            ),
        }
    }

    fn doubts(&self) -> impl Iterator<Item = &Doubt> {
        let of_fit = self.diffusivity.iter().flat_map(|found| &found.doubt);
        self.setting.doubt.iter().chain(of_fit)
    }

    fn placed(
        &self,
        rows: impl IntoIterator<Item = Option<Measurement>>,
        sample: Option<String>,
    ) -> Vec<Measurement> {
        let place = Place { sample, ..self.place.clone() };
        rows.into_iter().flatten().map(|row| row.doubted(self.doubts()).at(place.clone())).collect()
    }
}

/// The rows of the one tensor that whole passes give.
pub fn tensor_rows(readings: &[&Reading]) -> Vec<Measurement> {
    let rows = |scale: &Scale, tensor: Result<&Tensor, &Doubt>| {
        scale
            .components(tensor)
            .into_iter()
            .chain(scale.principal_axes(tensor))
            .map(Some)
            .collect::<Vec<_>>()
    };
    if let [only] = readings {
        let tensor = only.whole_tensor().map(Diffusivity::in_image_axes);
        return only.placed(rows(&only.own_scale(), tensor.as_ref()), None);
    }
    let Some(first) = readings.first() else { return Vec::new() };
    let measured = || {
        readings.iter().filter_map(|reading| Some((reading, reading.diffusivity.as_ref().ok()?)))
    };
    let with_speed = |(reading, found): (&&Reading, &Diffusivity)| Diffusivity {
        tensor: found.tensor.with_common_noise(reading.setting.speed_noise),
        ..found.clone()
    };
    let combined = passes::combine(&measured().map(with_speed).collect::<Vec<_>>());
    let tensor = combined.as_ref().map(|combined| &combined.tensor);
    let few = Code::Undetermined
        .saying("the passes do not determine the tensor: it takes three directions");
    let tensor = tensor.ok_or(&few);
    let doubts = [
        combined.filter(|combined| combined.reduced_chi_squared > DISAGREEMENT).map(|_| {
            Code::NotUniform
                .saying("the passes disagree: is the sample uniform, and did it cool between them?")
        }),
        Doubt::merged(measured().flat_map(|(reading, _)| reading.doubts().cloned()))
            .and_then(|all| Doubt::read(all.codes(), "a pass is in doubt")),
    ];
    let doubted = |row: Measurement| row.doubted(doubts.iter().flatten());
    rows(&first.scale, tensor).into_iter().flatten().map(doubted).collect()
}
