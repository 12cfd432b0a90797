use std::f64::consts::{PI, TAU};

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::*;
use crate::imaging::frame::Frame;
use crate::methods::pulsed::Cooling;
use crate::simulate::Camera;
use crate::simulate::flashed_plate::FlashedPlate;
use crate::simulate::modulated_plate::Void;

fn settings(shape: Shape) -> Settings {
    let ignored = vec![false; shape.pixel_count()];
    Settings {
        shape,
        sound: None,
        ignored,
        threshold: 5.0,
        smallest: 9,
        wall_time: None,
        maps_wall: true,
    }
}

/// A tilted map of phases about ±180°, with noise of 0.1° and Gaussian patches of (x, y, height).
fn found(seed: u64, patches: &[(f64, f64, f64)]) -> Vec<Indication> {
    let (shape, mut random) = (Shape { height: 120, width: 160 }, Pcg64Mcg::seed_from_u64(seed));
    let mut pixel = |at: usize| {
        let (x, y) = shape.point(at);
        let patch = |(cx, cy, height): &(f64, f64, f64)| {
            height * 0.5_f64.powf(((x - cx).hypot(y - cy) / 8.0).powi(2))
        };
        let hot = if at.is_multiple_of(997) { 50.0 } else { 0.0 };
        let phase = 179.5
            + 0.005 * x
            + hot
            + patches.iter().map(patch).sum::<f64>()
            + 0.1 * random.sample::<f64, _>(StandardNormal);
        ((phase + 180.0).rem_euclid(360.0) - 180.0) as f32
    };
    let map = AnyMap { values: (0..shape.pixel_count()).map(&mut pixel).collect(), is_angle: true };
    inspect_maps(&settings(shape), vec![map]).unwrap().indications
}

#[test]
fn noise_a_tilt_and_hot_pixels_are_no_indication() {
    assert!((0..50).all(|seed| found(seed, &[]).is_empty()));
}

#[test]
fn a_weak_patch_on_the_skirt_of_a_strong_one_is_found_and_the_skirt_is_not() {
    let all = found(1, &[(40.0, 60.0, 20.0), (74.0, 60.0, -2.0), (158.0, 20.0, 1.5)]);
    assert_eq!(Vec::from_iter(all.iter().map(|one| one.truncated)), [false, false, true]);
    for (indication, x) in all.iter().zip([40.0, 74.0]) {
        assert!((indication.centre[0] - x).hypot(indication.centre[1] - 60.0) < 0.5);
        assert!((indication.diameter().unwrap().value / 16.0 - 1.0).abs() < 0.1);
    }
}

const SHAPE: Shape = Shape { height: 48, width: 48 };
/// The depth of 1 mm over the root of the diffusivity.
const ROOT: f64 = std::f64::consts::SQRT_2;

/// Inspects a plate of 2.5 mm with a hole of 16 pixels, 1 mm deep, from the `first` heated frame on.
/// `spoil` is given each frame's number, each pixel's place and its rise.
fn flashed(pulse: f64, first: usize, spoil: impl Fn(usize, (f64, f64), f32) -> f32) -> Inspection {
    let voids = vec![Void { centre: [24.0, 23.5], radius: 4e-3, depth: 1e-3 }];
    let rise = 4.0 * pulse.max(1.0);
    let plate = FlashedPlate {
        diffusivity: 0.5e-6,
        in_plane: 1.5e-6,
        thickness: 2.5e-3,
        voids,
        rise,
        pulse,
    };
    let camera = Camera { noise: 0.02, ..Camera::ideal(48, 48, 0.5e-3, 30.0) };
    let film = plate.film(&camera, 0.0, 10.0);
    let count = SHAPE.pixel_count();
    let pixels = film.frames::<f32>().into_iter().enumerate().skip(first * count);
    let pixels =
        pixels.map(|(at, value)| spoil(at / count, SHAPE.point(at % count), value - 295.0));
    let frames = Frame::split(Vec::from_iter(pixels), &film.times()[first..]);
    let (dark, start, interval) =
        (vec![if first > 0 { f32::NAN } else { 0.0 }; count], frames[0].time, 1.0 / 30.0);
    let cooling =
        Cooling { dark, flash: start - interval, heated: start, start, interval, duration: 10.0 };
    let mut history = History::new(cooling, None, None);
    frames.chunks(7).for_each(|frames| history.add(frames));
    history.inspect(&settings(SHAPE), Vec::new()).unwrap()
}

#[track_caller]
fn assert_holds(estimate: &Result<Estimate, Doubt>, truth: f64, within: f64) {
    let estimate = estimate.as_ref().unwrap();
    let error = (estimate.value - truth).abs();
    assert!(error < within * truth && error < 3.0 * estimate.uncertainty(), "{estimate:?}");
}

#[test]
fn a_hole_is_sized_after_a_flash_a_long_pulse_a_step_and_a_late_start() {
    for (pulse, first) in [(0.0, 0), (1.5, 0), (100.0, 0), (0.0, 3)] {
        let inspection = flashed(pulse, first, |_, (x, _), rise| rise * (1.0 - x as f32 / 200.0));
        let [hole] = &inspection.indications[..] else { panic!("{:?}", inspection.indications) };
        assert_holds(&hole.size.as_ref().unwrap().depth, ROOT, 0.05);
        assert_holds(&hole.diameter(), 16.0, 0.12);
        assert_eq!(hole.kind(), Some("void"));
    }
}

#[test]
fn the_map_of_the_wall_holds_the_truth_in_the_hole_at_its_rim_and_around_it() {
    let Wall { depths, uncertainties } = flashed(0.0, 0, |_, _, rise| rise).wall.unwrap();
    assert!(depths.iter().filter(|depth| depth.is_finite()).count() > 2000);
    for at in (0..depths.len()).filter(|&at| depths[at].is_finite()) {
        let (x, y) = SHAPE.point(at);
        let truth = if (x - 24.0).hypot(y - 23.5) < 8.0 { ROOT } else { 2.5 * ROOT };
        assert!(
            (depths[at] - truth as f32).abs() < 5.0 * uncertainties[at],
            "{x} {y}: {}",
            depths[at]
        );
    }
    assert!(
        uncertainties[24 * 48 + 24] < 0.15 * ROOT as f32
            && uncertainties[2 * 48 + 2] < 0.3 * ROOT as f32
    );
}

#[test]
fn surroundings_are_no_part_and_a_patch_without_values_is_blind() {
    let framed = flashed(0.0, 0, |_, (x, _), rise| if x < 6.0 { 0.0 } else { rise });
    assert_eq!(
        (framed.indications.len(), framed.coverage.part, framed.coverage.can_hide),
        (1, 0.875, false)
    );
    let lost = |frame: usize, (x, y): (f64, f64)| frame == 50 && x < 6.0 && y < 6.0;
    let spoilt =
        flashed(0.0, 0, |frame, place, rise| if lost(frame, place) { f32::NAN } else { rise });
    assert!(spoilt.coverage.can_hide && (0.98..0.99).contains(&spoilt.coverage.inspected));
}

#[test]
fn a_point_source_is_found_beside_a_bar_of_low_emissivity_and_the_bar_is_not() {
    let mut random = Pcg64Mcg::seed_from_u64(3);
    let mut wave = |at: usize| {
        let (x, y) = SHAPE.point(at);
        let way = (x - 30.0).hypot(y - 17.0).hypot(1.0);
        let size =
            100.0 / way * (-way / 12.0).exp() * if (25.0..28.0).contains(&x) { 0.1 } else { 1.0 };
        let noise = [0, 1].map(|_| 0.02 * random.sample::<f32, _>(StandardNormal));
        Complex32::from_polar(size as f32, ((PI - way / 12.0) % TAU) as f32)
            + Complex32::new(noise[0], noise[1])
    };
    let values = Vec::from_iter((0..SHAPE.pixel_count()).map(&mut wave));
    let significant = values.iter().map(|value| value.norm() > 0.06).collect();
    let clipped = vec![false; values.len()];
    let wave = Wave { frequency: 5.0, doubt: None, values, significant, clipped, noise: 0.02 };
    let spots = inspect_waves(&settings(SHAPE), vec![wave], None).unwrap().indications;
    assert_eq!(Vec::from_iter(spots.iter().map(Indication::kind)), [Some("hot spot")]);
    assert!((spots[0].centre[0] - 30.0).hypot(spots[0].centre[1] - 17.0) < 1.5);
}
