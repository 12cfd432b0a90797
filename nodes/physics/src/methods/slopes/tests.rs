use std::f64::consts::TAU;

use super::*;
use crate::imaging::frame::Shape;
use crate::simulate::Camera;
use crate::simulate::modulated_spot::{Body, ModulatedSpot};

const SHAPE: Shape = Shape { height: 90, width: 120 };
const PIXEL: f64 = 50e-6;
const DIFFUSIVITY: f64 = 2e-6;
const FIBRE: Body = Body::Fibre { width: 0.3e-3 };

/// Films one period of 1 Hz in eight frames, and measures their first harmonic.
fn measured(
    body: Body,
    geometry: Geometry,
    loss_rate: f64,
    noise: f64,
    seed: u64,
) -> Result<Slopes, Unmeasurable> {
    let centre = if matches!(body, Body::Strip { .. }) { [30.5, 30.0] } else { [57.3, 44.6] };
    let spot = ModulatedSpot {
        body,
        diffusivity: DIFFUSIVITY,
        loss_rate,
        direction: 20.0,
        centre,
        radius: 0.2e-3,
        frequency: 1.0,
        amplitude: 5.0,
    };
    let camera = Camera { noise, seed, ..Camera::ideal(SHAPE.height, SHAPE.width, PIXEL, 8.0) };
    let mut frames = vec![0.0_f64; 8 * SHAPE.pixel_count()];
    spot.film(&camera, 1.0).render(0, &mut frames);
    let harmonic = |at| {
        (0..8)
            .map(|k| frames[k * SHAPE.pixel_count() + at] * Complex64::cis(-TAU * k as f64 / 8.0))
            .sum()
    };
    let waves: Vec<Complex64> = (0..SHAPE.pixel_count()).map(harmonic).collect();
    measure(&profile(&waves, SHAPE, PIXEL, geometry, Layout::default()), geometry, 1.0, [None; 2])
}

#[test]
fn each_geometry_gives_the_diffusivity_with_losses_cancelled() {
    let strip = (Body::Strip { width: 1.5e-3, length: 2e-3 }, Geometry::Strip(2e-3), 2.0);
    for (body, geometry, loss_rate) in [
        (FIBRE, Geometry::Fibre, 4.0),
        (Body::Sheet, Geometry::Sheet, 4.0),
        (Body::Bulk, Geometry::Bulk, 0.0),
        strip,
    ] {
        let Slopes { diffusivity, doubts, .. } =
            measured(body, geometry, loss_rate, 0.005, 1).unwrap();
        let error = (diffusivity.value - DIFFUSIVITY).abs();
        assert!(
            error < 0.01 * DIFFUSIVITY && error < 3.0 * diffusivity.uncertainty(),
            "{geometry:?}: {diffusivity:?}"
        );
        assert!(doubts.is_empty(), "{geometry:?}: {doubts:?}");
    }
}

#[test]
fn the_uncertainty_matches_the_scatter_of_repeats() {
    let score = |seed| {
        let found = measured(FIBRE, Geometry::Fibre, 1.0, 0.05, seed).unwrap().diffusivity;
        ((found.value - DIFFUSIVITY) / found.uncertainty()).powi(2)
    };
    let rms = ((0..30).map(score).sum::<f64>() / 30.0).sqrt();
    assert!((0.5..1.2).contains(&rms), "{rms}");
}

#[test]
fn noise_gives_no_value_and_a_wrong_geometry_a_doubt() {
    assert!((0..10).all(|seed| measured(FIBRE, Geometry::Fibre, 0.0, 500.0, seed).is_err()));
    assert!(!measured(Body::Sheet, Geometry::Bulk, 0.0, 0.005, 1).unwrap().doubts.is_empty());
}

#[test]
fn the_sheets_bessel_function_matches_scipy() {
    // K₀(2)/K₀(0.5), as SciPy gives them.
    let ratio = (Geometry::Sheet.log_wave(1.0.into(), 2.0)
        - Geometry::Sheet.log_wave(1.0.into(), 0.5))
    .exp();
    assert!((ratio.re - 0.113_893_872_7 / 0.924_419_071_2).abs() < 1e-8);
}
