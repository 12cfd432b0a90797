//! Scenes of `kind: belt`.

use serde::Deserialize;
use serde_saphyr::Spanned;
use thermopipe_formats::FormatError;
use thermopipe_physics::simulate::Film;
use thermopipe_physics::simulate::belt::Belt;
use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::{
    Diffusivity, HeatCapacity, Length, Power, Speed, TemperatureDifference, Time,
};

use crate::api::fields::{Coordinate, Factor, OrZero, place};
use crate::api::scene::{Scene, SceneFile};
use crate::sources::scene::camera::CameraFields;

type Span = [OrZero<Time>; 2];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct BeltScene {
    camera: CameraFields,
    duration: Quantity<Time>,
    speeds: Spanned<Vec<(OrZero<Time>, OrZero<Speed>)>>,
    product: Option<Product>,
    laser: Option<Laser>,
    target: Option<Target>,
    drift: Option<Drift>,
    #[serde(default)]
    shutter: Vec<Span>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Product {
    diffusivity: Quantity<Diffusivity>,
    heat_capacity: Quantity<HeatCapacity>,
    parts: Option<Parts>,
    #[serde(default)]
    stretches: Vec<Stretch>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Parts {
    length: Quantity<Length>,
    gap: Quantity<Length>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Stretch {
    from: OrZero<Length>,
    to: Quantity<Length>,
    factor: Factor,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Laser {
    power: OrZero<Power>,
    radius: Quantity<Length>,
    spot: [Coordinate; 2],
    lit: Vec<Span>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Target {
    from: OrZero<Length>,
    length: Quantity<Length>,
    rise: Quantity<TemperatureDifference>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Drift {
    level: Option<Quantity<TemperatureDifference>>,
    #[serde(default)]
    pattern: OrZero<TemperatureDifference>,
}

impl Scene for BeltScene {
    const KIND: &'static str = "belt";
    type Gives = Film;

    fn simulate(self, file: &SceneFile<'_>) -> Result<Film, FormatError> {
        let Self { camera, duration, speeds, product, laser, target, drift, shutter } = self;
        let knots: Vec<[f64; 2]> = speeds.value.iter().map(|(at, speed)| [at.0, speed.0]).collect();
        if knots.is_empty() || !knots.is_sorted_by(|a, b| a[0] < b[0]) {
            let remedy = "write them in order of time, as [[0s, 50mm/s], [2s, 60mm/s]]";
            return Err(file.fault(
                speeds.referenced,
                "the speeds are missing or out of order",
                remedy,
            ));
        }
        let spans =
            |spans: &[Span]| spans.iter().map(|[from, to]| [from.0, to.0]).collect::<Vec<_>>();
        let (product, duration) = (product.as_ref(), duration.si());
        let laser = laser.as_ref().filter(|_| product.is_some());
        let stretches = product.iter().flat_map(|it| &it.stretches);
        let belt = Belt {
            diffusivity: product.map_or(1.0, |it| it.diffusivity.si()),
            heat_capacity: product.map_or(1.0, |it| it.heat_capacity.si()),
            power: laser.map_or(0.0, |it| it.power.0),
            radius: laser.map_or(0.0, |it| it.radius.si()),
            spot: laser.map_or([0.0; 2], |it| place(it.spot)),
            lit: laser.map_or(Vec::new(), |it| spans(&it.lit)),
            speeds: knots,
            parts: product.and_then(|it| it.parts.as_ref()).map(|it| [it.length.si(), it.gap.si()]),
            stretches: stretches.map(|it| ([it.from.0, it.to.si()], it.factor.0)).collect(),
            drift: drift.as_ref().and_then(|it| it.level).map_or(0.0, |it| it.si() / duration),
            pattern_drift: drift.map_or(0.0, |it| it.pattern.0 / duration),
            target: target.map(|it| ([it.from.0, it.from.0 + it.length.si()], it.rise.si())),
        };
        Ok(Film::new(camera.camera(file, duration)?, belt, 0.0, duration).frozen(spans(&shutter)))
    }
}
