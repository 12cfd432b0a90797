//! Cameras that jump, wander and clip.

use super::*;

fn random_walk(count: usize, step: f64, seed: u64) -> Vec<f64> {
    let (mut random, mut place) = (Pcg64Mcg::seed_from_u64(seed), 0.0);
    let next = |_| {
        place += step * random.sample::<f64, _>(StandardNormal);
        place
    };
    (0..count).map(next).collect()
}

fn rms(values: &[f64]) -> f64 {
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

#[test]
fn each_pixel_s_own_jumps_are_fitted_with_or_without_a_gap() {
    let mut times = even_times(1400, 25.0);
    times.retain(|time| !(40.0..40.6).contains(time));
    let level = |t: f64, p: f64| {
        f64::from(t > 16.4) * (1.0 + 0.3 * p.sin()) - f64::from(t > 40.0) * (3.0 + 0.01 * p)
    };
    let signal = |t: f64, p: f64| 300.0 + level(t, p) + 0.5 * (TAU * 0.1 * t - 0.8).cos();
    let pixels = record(&times, 0.02, signal);
    let maps = read(at(&[0.1]), &times, pixels.clone()).unwrap().maps;
    for pixel in 0..SHAPE.pixel_count() {
        assert!((maps.wave(pixel, 0) - Complex64::from_polar(0.5, -0.8)).norm() < 0.004);
        assert!((maps.variance(pixel).sqrt() - 0.02).abs() < 0.002);
        let mean = times.iter().map(|&t| level(t, pixel as f64)).sum::<f64>() / times.len() as f64;
        assert!((maps.mean(pixel) - 300.0 - mean).abs() < 0.003);
    }

    let referenced = Settings { referenced: true, ..at(&[0.1]) };
    let maps =
        run(referenced, &times, pixels.clone(), |t| signal(t, 0.0)).1.remove(0).unwrap().maps;
    assert!((maps.phasor(9, 0, 1.0).wave - 0.5).norm() < 0.01);
    let paper = Settings { four_image: true, ..at(&[0.1]) };
    assert_eq!(read(paper, &times, pixels).err(), Some(Unmeasurable::LevelJumps));
}

#[test]
fn the_edges_of_a_switched_lamp_are_no_jumps() {
    for periods in [1, 2, 3, 8, 40] {
        for share in [0.1, 0.5] {
            let times = even_times(100 * periods, 100.0);
            let is_on = |t: f64| (t + 0.705).fract() < share;
            let pixels = record(&times, 0.01, |t, _| f64::from(is_on(t)));
            let settings = Settings { drift: Drift::None, ..at(&[1.0]) };
            let amplitude = read(settings, &times, pixels).unwrap().maps.wave(7, 0).norm();
            let fundamental = 4.0 / TAU * (TAU * share / 2.0).sin();
            assert!((amplitude - fundamental).abs() < 0.005, "{periods}, {share}: {amplitude}");
        }
    }
}

#[test]
fn a_wander_that_all_pixels_share_is_in_the_uncertainty_and_is_no_tone() {
    let times = even_times(250, 25.0);
    let reading = |lamp: f64, seed: u64| {
        let walk = random_walk(times.len(), 0.005, seed);
        let signal = |t: f64, _| walk[(t * 25.0).round() as usize] + lamp * (TAU * 0.5 * t).cos();
        read(at(&[0.5]), &times, record(&times, 0.02, signal)).unwrap()
    };
    let (mut of_image, mut of_pixel) = (Vec::new(), Vec::new());
    for Reading { maps, verdicts, .. } in (0..200).map(|seed| reading(0.1, seed)) {
        let Verdict { amplitude, uncertainty, shared_uncertainty, modulated, .. } = verdicts[0];
        assert!(modulated);
        of_image.push((amplitude - 0.1) / uncertainty.hypot(shared_uncertainty));
        let phasor = maps.phasor(of_image.len() % 75, 0, 1.0);
        of_pixel.push((phasor.amplitude - 0.1) / phasor.amplitude_uncertainty);
    }
    let scores = [rms(&of_image), rms(&of_pixel)];
    assert!(scores.iter().all(|score| (0.8..1.3).contains(score)), "{scores:?}");
    assert!((0..200).filter(|&seed| reading(0.0, seed).verdicts[0].modulated).count() <= 2);
}

#[test]
fn each_channel_has_the_colour_of_its_own_noise() {
    let times = even_times(2000, 10.0);
    let (mut scores, mut raised) = (Vec::new(), 0);
    for seed in 0..100 {
        let (walk, steps) = (random_walk(2000, 0.01, seed), random_walk(2001, 0.01, seed + 100));
        let channels = |k: usize| {
            [walk[k], steps[k + 1] - steps[k]].map(|noise| noise + (TAU * 0.05 * times[k]).cos())
        };
        let mut demodulator =
            Demodulator::new(Design { frequencies: vec![0.05], ..Design::default() }, 2);
        let frames = Frame::split(Vec::from_iter((0..2000).flat_map(channels)), &times);
        frames.into_iter().for_each(|frame| demodulator.push(frame));
        let maps = demodulator.finish(None).unwrap();
        let [wandering, white] = [0, 1].map(|channel| maps.phasor(channel, 0, 1.0));
        scores.push((wandering.amplitude - 1.0) / wandering.amplitude_uncertainty);
        raised += usize::from(white.amplitude_uncertainty > 1.1 * 0.01 / 1000_f64.sqrt());
    }
    assert!((0.75..1.3).contains(&rms(&scores)) && raised <= 1, "{}, {raised}", rms(&scores));
}

#[test]
fn a_ceiling_is_seen_in_any_type_and_only_where_there_is_one() {
    let times = even_times(200, 25.0);
    let signal = |t: f64, p: f64| 300.0 + (1.0 + 4.0 * f64::from(p < 30.0)) * (TAU * t).cos();
    let clipped = |maps: Maps| (0..maps.pixel_count()).filter(|&p| maps.flaw(p).is_some()).count();
    for (top, count) in [(302.0, 30), (400.0, 0)] {
        let kelvin = record(&times, 0.02, signal).into_iter().map(|value| value.min(top));
        let counts: Vec<u16> = kelvin.clone().map(|value| (100.0 * value) as u16).collect();
        assert_eq!(clipped(read(at(&[1.0]), &times, counts).unwrap().maps), count);
        let kelvin: Vec<f64> = kelvin.collect();
        let mut channel =
            Demodulator::new(Design { frequencies: vec![1.0], ..Design::default() }, 1);
        let trace = Vec::from_iter(kelvin.iter().copied().step_by(SHAPE.pixel_count()));
        Frame::split(trace, &times).into_iter().for_each(|frame| channel.push(frame));
        assert_eq!(clipped(channel.finish(None).unwrap()), count.min(1));
        assert_eq!(clipped(read(at(&[1.0]), &times, kelvin).unwrap().maps), count);
    }
    for noise in (0..60).map(|step| 0.05 * f64::from(step)) {
        let even = record(&times, noise, |t, _| 9000.3 + noise + 20.0 * (TAU * t).cos());
        let counts: Vec<u16> = even.into_iter().map(|value| value as u16).collect();
        assert_eq!(clipped(read(at(&[1.0]), &times, counts).unwrap().maps), 0, "{noise}");
    }
}
