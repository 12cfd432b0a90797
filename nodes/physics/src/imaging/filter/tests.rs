use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;
use crate::imaging::frame::{Frame, Shape};

const SHAPE: Shape = Shape { height: 13, width: 37 };

/// Counts, of which a share are clipped.
fn speckled(seed: u64, clipped: f64) -> Vec<u16> {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let mut pixel =
        |_| if random.random_bool(clipped) { u16::MAX } else { random.random_range(8000..9000) };
    (0..SHAPE.pixel_count()).map(&mut pixel).collect()
}

fn widened(counts: &[u16]) -> Vec<f64> {
    counts.iter().map(|&count| if count == u16::MAX { f64::NAN } else { count.into() }).collect()
}

/// The pixel `step` away from the one at `index`, if it and the one opposite have values.
fn paired(image: &[f64], index: usize, step: (f64, f64)) -> Option<f64> {
    let (x, y) = SHAPE.point(index);
    let at = |sign: f64| {
        Some(image[SHAPE.index((x + sign * step.0, y + sign * step.1))?])
            .filter(|value| value.is_finite())
    };
    at(0.0).and(at(-1.0)).and(at(1.0))
}

fn assert_filters_to(filter: &SpaceFilter, counts: &[u16], truth: &[f64]) {
    let mut narrow = vec![0.0; counts.len()];
    filter.frame(&Frame::split(counts.to_vec(), &[0.0])[0], SHAPE, &mut narrow);
    let wide = filter.image(&widened(counts), SHAPE);
    for ((narrow, wide), truth) in narrow.into_iter().zip(wide).zip(truth) {
        assert_eq!([narrow.is_nan(), wide.is_nan()], [truth.is_nan(); 2]);
        assert!(
            truth.is_nan()
                || (f64::from(narrow) - truth).abs() < 2e-3 && (wide - truth).abs() < 1e-9
        );
    }
}

#[test]
fn weighted_filters_match_their_naive_twin() {
    for (seed, weights) in
        [gaussian(0.7), gaussian(2.0), boxcar(5.0), boxcar(4.0), boxcar(41.0)].iter().enumerate()
    {
        let pass = |image: &[f64], (dx, dy): (f64, f64)| -> Vec<f64> {
            let mean = |index| {
                let steps = weights
                    .iter()
                    .zip(-(weights.len() as i32) / 2..)
                    .map(|(weight, step)| (weight, f64::from(step)));
                let terms = steps.filter_map(|(weight, step)| {
                    Some((weight, paired(image, index, (dx * step, dy * step))?))
                });
                let (sum, total) = terms.fold((0.0, 0.0), |sums, (weight, value)| {
                    (sums.0 + weight * value, sums.1 + weight)
                });
                sum / total
            };
            (0..image.len()).map(mean).collect()
        };
        let counts = speckled(seed as u64, 0.05);
        assert_filters_to(
            &SpaceFilter::weighted(weights),
            &counts,
            &pass(&pass(&widened(&counts), (1.0, 0.0)), (0.0, 1.0)),
        );
    }
}

#[test]
fn medians_match_their_naive_twin() {
    for radius in 1..=7 {
        let counts = speckled(radius as u64, if radius % 2 == 0 { 0.1 } else { 0.002 });
        let image = widened(&counts);
        let median = |index| {
            let steps = (-radius..=radius)
                .flat_map(|dx| (-radius..=radius).map(move |dy| (f64::from(dx), f64::from(dy))));
            let mut values: Vec<f64> =
                steps.filter_map(|step| paired(&image, index, step)).collect();
            values.sort_by(f64::total_cmp);
            values.get(values.len() / 2).copied().unwrap_or(f64::NAN)
        };
        assert_filters_to(
            &SpaceFilter::median(radius as usize),
            &counts,
            &(0..image.len()).map(median).collect::<Vec<_>>(),
        );
    }
}

#[test]
fn a_gradient_is_kept_beside_edges_and_holes() {
    let ramp = |(index, count): (usize, u16)| {
        if count == u16::MAX { count } else { (100 + 7 * (index % 37) + 30 * (index / 37)) as u16 }
    };
    let counts: Vec<u16> = speckled(3, 0.15).into_iter().enumerate().map(ramp).collect();
    for filter in [SpaceFilter::weighted(&gaussian(1.5)), SpaceFilter::median(2)] {
        assert_filters_to(&filter, &counts, &widened(&counts));
    }
}

#[test]
fn the_variance_of_a_box_is_that_of_its_mean() {
    let filter = SpaceFilter::weighted(&boxcar(3.0));
    let variances = filter.variance(&vec![9.0; SHAPE.pixel_count()], SHAPE);
    let found = [variances[0], variances[1], variances[38], filter.area()];
    assert!(
        found.iter().zip([9.0, 3.0, 1.0, 9.0]).all(|(found, truth)| (found - truth).abs() < 1e-12),
        "{found:?}"
    );
}

#[test]
fn a_tone_keeps_its_phase_across_lost_frames_and_a_long_gap_is_left_open() {
    let (sigma, turn) = (2.5, TAU / 25.0);
    let kept = |tick: &u32| tick % 17 != 5 && !(100..110).contains(tick);
    let times: Vec<f64> = (0..200).filter(kept).map(|tick| 0.04 * f64::from(tick)).collect();
    let tone = |time: f64, pixel: usize| (turn * time / 0.04 + pixel as f64).cos();
    let pixels: Vec<f64> = times
        .iter()
        .flat_map(|&time| (0..1100).map(move |pixel| 300.0 + tone(time, pixel)))
        .collect();
    let (frames, filter) = (Frame::split(pixels, &times), TimeFilter::new(gaussian(sigma), 0.04));
    let blends: Vec<Blend> =
        (0..times.len()).filter_map(|centre| filter.blend(&times, centre)).collect();
    let ticks: Vec<u32> =
        blends.iter().map(|blend| (times[blend.centre] / 0.04).round() as u32).collect();
    assert_eq!(ticks, (10..90).chain(120..190).filter(kept).collect::<Vec<_>>());

    let mut out = vec![0.0; 1100 * blends.len()];
    Blend::frames(&blends, &frames, &mut out);
    let gain = (-0.5 * (sigma * turn).powi(2)).exp();
    for (blend, image) in blends.iter().zip(out.chunks(1100)) {
        for (pixel, (&narrow, wide)) in image.iter().zip(blend.traces(&frames)).enumerate() {
            let truth = 300.0 + gain * tone(times[blend.centre], pixel);
            assert!((f64::from(narrow) - truth).abs() < 3e-4 && (wide - truth).abs() < 2e-4);
        }
    }
}
