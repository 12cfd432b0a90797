//! The whole method, from simulated frames to diffusivities.

use super::best::{Diffusivity, Fitter};
use super::*;
use crate::imaging::background::Watch;
use crate::imaging::frame::Shape;
use crate::numerics::least_squares::Estimate;
use crate::simulate::flying_spot::{self as scene, FlyingSpot, Pass, Sample};
use crate::simulate::{Camera, Texture};

const PIXEL: f64 = 1e-4;
const SPEED: f64 = 0.01;
const SHAPE: Shape = Shape { height: 96, width: 96 };

fn camera() -> Camera {
    Camera { noise: 0.02, pattern: 0.1, seed: 7, ..Camera::ideal(96, 96, PIXEL, 50.0) }
}

/// A pass that leaves its wake across the middle of the image, with l = 0.5 pixels.
fn experiment(moving: scene::Moving, heading: f64) -> FlyingSpot {
    let (sin, cos) = heading.to_radians().sin_cos();
    let duration = if moving == scene::Moving::Laser { 0.76 } else { 3.0 };
    let start = [47.3 - 36.0 * cos, 48.2 - 36.0 * sin];
    FlyingSpot {
        sample: Sample::isotropic(5e-7, 2e6),
        power: 0.03,
        radius: 1.5e-4,
        moving,
        passes: vec![Pass { start, heading, speed: SPEED, wait: 0.5, duration }],
        skip: 0.0,
    }
}

fn wakes(
    experiment: &FlyingSpot,
    camera: &Camera,
    speed: f64,
    window: Option<f64>,
) -> Result<Vec<Wake>, Unmeasurable> {
    let film = experiment.film(camera);
    let frames = Frame::split(film.frames::<f32>().into_raw_vec_and_offset().0, &film.times());
    let usable = vec![true; SHAPE.pixel_count()];
    let mut watch = Watch::new(SHAPE, &usable, None);
    let opening = frames.iter().find_map(|frame| watch.push(frame.clone()));
    let opening = opening.or_else(|| watch.finish()).unwrap();
    let background = Background::new(&opening, SHAPE, &usable, None).unwrap();
    let mut follower: Box<dyn FrameChange> = match experiment.moving {
        scene::Moving::Laser => Box::new(Scan::new(background, SHAPE, window)),
        scene::Moving::Sample => Box::new(Belt::new(background, SHAPE, speed / PIXEL, window)),
    };
    let mut wakes = Vec::new();
    let lit = frames.into_iter().filter(|frame| frame.time >= opening.lit[0].time);
    follower.push(lit.collect(), &mut wakes)?;
    follower.finish(&mut wakes).map(|()| wakes)
}

fn fit(wake: &Wake) -> Result<Diffusivity, Unmeasurable> {
    Fitter::default().fit(wake, &wake.peak()?)
}

fn whole(experiment: &FlyingSpot, camera: &Camera) -> Diffusivity {
    let [wake] = &wakes(experiment, camera, SPEED, None).unwrap()[..] else {
        panic!("not one pass")
    };
    let found = fit(wake).unwrap();
    assert_eq!((&wake.setting.doubt, &found.doubt), (&None, &None));
    Diffusivity { tensor: found.tensor.with_common_noise(wake.setting.speed_noise), ..found }
}

/// The estimate is within `share` of the truth, and within its own uncertainty.
#[track_caller]
fn assert_measures(estimate: Estimate, truth: f64, share: f64) {
    let estimate = estimate.times(PIXEL * PIXEL / truth);
    let error = (estimate.value - 1.0).abs();
    assert!(error < share && error < 4.0 * estimate.uncertainty(), "{estimate:?}");
}

#[test]
fn an_oblique_tensor_is_found_in_any_direction_of_either_motion() {
    use scene::Moving::{Laser, Sample};
    for (moving, heading) in [(Laser, 180.0), (Laser, 63.0), (Sample, 270.0), (Sample, 143.0)] {
        let mut experiment = experiment(moving, heading);
        (experiment.sample.major, experiment.sample.axis_angle) = (1e-6, 20.0);
        let tensor = whole(&experiment, &camera()).in_image_axes();
        assert_measures(tensor.major(), 1e-6, 0.02);
        assert_measures(tensor.minor(), 5e-7, 0.02);
        assert!((tensor.axis_angle().unwrap().value - 20.0).abs() < 1.0);
    }
}

#[test]
fn a_camera_with_every_fault_measures_a_thin_lossy_plate() {
    let faults = Camera {
        wavelength: Some(4e-6),
        saturation: 25.0,
        dead_pixels: 0.01,
        lost_frames: 0.1,
        blur: 5e-5,
        ..camera()
    };
    for moving in [scene::Moving::Laser, scene::Moving::Sample] {
        let mut experiment = experiment(moving, 10.0);
        (experiment.sample.thickness, experiment.sample.heat_transfer) = (Some(4e-4), 50.0);
        assert_measures(whole(&experiment, &faults).tensor.yy(), 5e-7, 0.01);
    }
}

#[test]
fn a_textured_product_is_measured_at_a_slant() {
    let mut experiment = experiment(scene::Moving::Sample, 25.0);
    experiment.sample.texture = Some(Texture { rms: 0.3, size: 5e-4 });
    assert_measures(whole(&experiment, &camera()).tensor.yy(), 5e-7, 0.005);
}

#[test]
fn the_laser_may_be_on_already_and_the_recording_one_image() {
    let mut experiment = experiment(scene::Moving::Sample, 0.0);
    for skip in [2.0, 3.48] {
        experiment.skip = skip;
        assert_measures(whole(&experiment, &camera()).tensor.yy(), 5e-7, 0.03);
    }
}

#[test]
fn windows_follow_a_change_of_material() {
    let mut experiment = experiment(scene::Moving::Sample, 0.0);
    let extent = scene::Extent::Stretch { from: 0.012, to: 1.0 };
    experiment.sample.regions.push(scene::Region { extent, factor: 1.3 });
    let windows = wakes(&experiment, &camera(), SPEED, Some(30.0)).unwrap();
    assert_eq!(fit(&windows[0]), Err(Unmeasurable::NotSteady));
    assert_eq!(windows[2].window.map(|window| window.position), Some(75.0));
    assert_measures(fit(&windows[2]).unwrap().tensor.yy(), 5e-7, 0.005);
    assert_measures(fit(&windows[5]).unwrap().tensor.yy(), 6.5e-7, 0.005);
}

#[test]
fn the_papers_method_is_within_its_own_four_per_cent() {
    let wake = &wakes(&experiment(scene::Moving::Sample, 90.0), &camera(), SPEED, None).unwrap()[0];
    assert_measures(paper::measure(wake, &wake.peak().unwrap()).unwrap().tensor.yy(), 5e-7, 0.04);
}

#[track_caller]
fn assert_refuted(experiment: &FlyingSpot, factor: f64) {
    let found = wakes(experiment, &camera(), factor * SPEED, None).err();
    let shows = |pace: f64| (pace * factor - 1.0).abs() < 0.1;
    assert!(
        matches!(found, Some(Unmeasurable::WrongSpeed(pace)) if shows(pace)),
        "{factor}: {found:?}"
    );
}

#[test]
fn the_wakes_growth_or_a_texture_shows_a_wrong_speed_of_any_size() {
    let plain = experiment(scene::Moving::Sample, 0.0);
    let mut textured = FlyingSpot { skip: 2.0, ..experiment(scene::Moving::Sample, 25.0) };
    textured.sample.texture = Some(Texture { rms: 0.3, size: 5e-4 });
    for factor in [1e-3, 0.1, 0.5, 0.85, 1.15, 2.0, 10.0, 1e3] {
        assert_refuted(&plain, factor);
        assert_refuted(&textured, factor);
    }
}

#[test]
fn a_slightly_wrong_speed_widens_the_result() {
    let mut experiment = experiment(scene::Moving::Sample, 25.0);
    experiment.sample.texture = Some(Texture { rms: 0.3, size: 5e-4 });
    let wake = &wakes(&experiment, &camera(), 1.05 * SPEED, None).unwrap()[0];
    assert!(wake.setting.doubt.as_ref().is_some_and(|doubt| doubt.is(Code::WrongSpeed)));
    let tensor = fit(wake).unwrap().tensor.with_common_noise(wake.setting.speed_noise);
    assert_measures(tensor.yy(), 5e-7, 0.07);
}

#[test]
fn heat_that_outruns_a_slow_belt_is_no_wrong_speed() {
    // From l = 2 to 20 pixels.
    for diffusivity in [2e-6, 8e-6, 2e-5] {
        let mut experiment = experiment(scene::Moving::Sample, 0.0);
        (experiment.sample, experiment.power) =
            (Sample::isotropic(diffusivity, 2e6), 2e4 * diffusivity);
        let wake = &wakes(&experiment, &camera(), SPEED, None).unwrap()[0];
        assert_eq!(wake.setting.doubt, None, "{diffusivity}");
    }
}

#[test]
fn a_level_that_flickers_by_more_than_the_wake_shows_no_speed() {
    let wake = locate::Located { axes: Axes::new((5.0, 48.0), 0.0), length: 90.0 };
    let times: Vec<f64> = (0..150).map(f64::from).collect();
    // The heat moves two pixels a frame, and the rise falls as the inverse of the distance.
    let pace = |flicker: f64, stated: f64| {
        let rise = |time: f64, at: usize| {
            let xi = SHAPE.point(at).0 - 5.0;
            let heat = if (1.0..2.0 * time).contains(&xi) { 20.0 / xi } else { 0.0 };
            heat + flicker * (0.37 * time).sin()
        };
        let image = |&time: &f64| (0..SHAPE.pixel_count()).map(move |at| rise(time, at));
        let frames = Frame::split(times.iter().flat_map(image).collect::<Vec<f64>>(), &times);
        let dark = vec![0.0; SHAPE.pixel_count()];
        growth::Growth::new(&frames, &dark, SHAPE, wake).pace(stated, 0.08, 0.0)
    };
    assert!(pace(0.01, 4.0).is_some_and(|pace| (pace - 0.5).abs() < 0.02));
    assert_eq!((pace(0.01, 2.0), pace(1.0, 2.0)), (Some(1.0), None));
}

#[test]
fn a_spot_that_stands_still_is_named() {
    let mut experiment = experiment(scene::Moving::Sample, 0.0);
    experiment.passes[0] = Pass { speed: 1e-7, start: [40.3, 48.0], ..experiment.passes[0] };
    for (diffusivity, radius, thickness, skip) in [
        (5e-7, 1.5e-4, None, 0.0),
        (5e-7, 1.5e-4, None, 2.0),
        (5e-7, 1.5e-3, None, 0.0),
        (5e-7, 1.5e-3, None, 2.0),
        (1e-5, 1.5e-4, Some(1e-4), 2.0),
    ] {
        let sample = Sample { thickness, ..Sample::isotropic(diffusivity, 2e6) };
        let still = FlyingSpot { sample, radius, skip, power: 0.3, ..experiment.clone() };
        let found = wakes(&still, &camera(), SPEED, None).err();
        assert_eq!(found, Some(Unmeasurable::StandsStill), "{diffusivity} {radius} {skip}");
    }
    experiment.moving = scene::Moving::Laser;
    assert_eq!(wakes(&experiment, &camera(), SPEED, None).err(), Some(Unmeasurable::NoTrack));
}
