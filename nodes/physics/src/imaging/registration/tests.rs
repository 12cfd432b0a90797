use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64Mcg;

use super::*;

const SHAPE: Shape = Shape { height: 72, width: 88 };

/// A sum of waves of 1 K in all, which can be drawn anywhere without interpolation.
fn texture(seed: u64) -> impl Fn(f64, f64) -> f64 {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let waves: Vec<[f64; 3]> =
        (0..32).map(|_| [0.8, 0.8, 3.0].map(|most| random.random_range(-most..most))).collect();
    move |x, y| waves.iter().map(|[kx, ky, phase]| (kx * x + ky * y + phase).cos() / 4.0).sum()
}

fn filmed(seed: u64, scene: impl Fn(f64, f64) -> f64) -> Frame {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let points = (0..SHAPE.pixel_count()).map(|index| SHAPE.point(index));
    let pixels = points.map(|(x, y)| {
        (300.0 + scene(x, y) + 0.02 * random.sample::<f64, _>(StandardNormal)) as f32
    });
    Frame::split(pixels.collect::<Vec<f32>>(), &[0.0]).remove(0)
}

fn found(first: &Frame, later: &Frame) -> Result<Shift, Lost> {
    Reference::new(first, SHAPE, 10).register(later, &mut vec![0.0; SHAPE.pixel_count()])
}

#[test]
fn shifts_are_found_whatever_the_heating_does() {
    let heatings: [fn(f64, f64, f64) -> f64; 4] = [
        |detail, _, _| detail,
        |detail, x, y| 1.5 * detail + 20.0 + 0.3 * x - 0.002 * y * y,
        |detail, x, y| detail + 80.0 * (-((x - 30.0).powi(2) + (y - 40.0).powi(2)) / 50.0).exp(),
        |detail, x, y| detail + 5.0 * (-(x - 50.0).hypot(y - 30.0) / 12.0).exp(),
    ];
    for heating in heatings {
        let mut scores = Vec::new();
        for seed in 0..20 {
            let (detail, mut random) = (texture(seed), Pcg64Mcg::seed_from_u64(seed + 50));
            let truth = [(); 2].map(|()| random.random_range(-9.0..9.0));
            let later =
                filmed(seed + 100, |x, y| heating(detail(x - truth[0], y - truth[1]), x, y));
            let shift = found(&filmed(seed + 200, &detail), &later).unwrap();
            for axis in 0..2 {
                let error = shift.offset[axis] - truth[axis];
                assert!(error.abs() < 0.025, "{shift:?} for {truth:?}");
                scores.push(error / shift.uncertainty[axis]);
            }
        }
        let rms =
            (scores.iter().map(|score| score * score).sum::<f64>() / scores.len() as f64).sqrt();
        println!("{rms}");
        assert!(rms < 1.35, "{rms}");
    }
}

#[test]
fn what_cannot_be_registered_is_not() {
    for seed in 0..20 {
        let (detail, blank) = (texture(seed), |_, _| 0.0);
        let first = filmed(seed + 100, &detail);
        assert!(found(&filmed(seed, blank), &filmed(seed + 200, blank)).is_err());
        assert!(found(&first, &filmed(seed + 200, texture(seed + 20))).is_err());
        let stripes = |x: f64, _| (0.5 * x).cos();
        assert!(found(&filmed(seed, stripes), &filmed(seed + 200, stripes)).is_err());
        let turned =
            filmed(seed + 200, |x, y| detail(x - 0.015 * (y - 36.0), y + 0.015 * (x - 44.0)));
        assert_eq!(found(&first, &turned), Err(Lost::Turned));
    }
}
