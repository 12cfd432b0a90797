use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;

const SHAPE: Shape = Shape { height: 30, width: 50 };
const RATE: f64 = 20.0;

fn times(count: usize) -> Vec<f64> {
    (0..count).map(|frame| frame as f64 / RATE).collect()
}

/// Counts of a 14-bit camera, for a rise at (x, y, t).
fn film(count: usize, rise: impl Fn(f64, f64, f64) -> f64) -> Vec<u16> {
    let mut random = Pcg64Mcg::seed_from_u64(count as u64);
    let places = (0..SHAPE.pixel_count()).map(|at| SHAPE.point(at));
    let all = times(count).into_iter().flat_map(|t| places.clone().map(move |(x, y)| (x, y, t)));
    all.map(|(x, y, t)| {
        (5000.0 + rise(x, y, t) + random.random_range(-4.0..4.0)).min(16383.0) as u16
    })
    .collect()
}

fn survey(pixels: Vec<u16>) -> Survey {
    let (mut survey, times) = (Survey::new(SHAPE), times(pixels.len() / SHAPE.pixel_count()));
    Frame::split(pixels, &times).iter().for_each(|frame| survey.push(frame));
    survey
}

fn heating(rise: impl Fn(f64, f64, f64) -> f64) -> Option<Heating> {
    survey(film(400, rise)).heating(&times(400))
}

fn spot(dx: f64, dy: f64) -> f64 {
    300.0 * (-(dx * dx + dy * dy) / 8.0).exp()
}

fn flash(t: f64) -> f64 {
    if t > 1.01 { 0.2 / (t - 1.0).sqrt() } else { 0.0 }
}

#[test]
fn each_way_of_heating_is_told_from_the_others() {
    let found = |start, reach, course| Some(Heating { start, reach, course });
    assert_eq!(heating(|_, _, _| 0.0), None);
    assert_eq!(heating(|_, _, t| 500.0 * flash(t)), found(Some(21), Reach::Area, Course::Pulse));
    let pulsed = heating(|x, y, t| spot(x - 20.0, y - 9.0) * flash(t));
    assert_eq!(pulsed, found(Some(21), Reach::Spot, Course::Pulse));
    let twice = heating(|x, y, t| spot(x - 20.0, y - 9.0) * flash(t % 11.0));
    assert_eq!(twice, found(Some(21), Reach::Spot, Course::Pulses));
    let standing = heating(|x, y, t| spot(x - 20.0, y - 9.0) * f64::from(t > 2.01));
    assert_eq!(standing, found(Some(41), Reach::Spot, Course::Lasting));
    let moving = heating(|x, y, t| spot(x - 5.0 - 2.0 * t, y - 15.0));
    assert_eq!(moving.unwrap().reach, Reach::MovingSpot);
    let waves =
        heating(|_, _, t| 2.0 * t - 40.0 * (TAU * 0.3 * t).cos() + 9.0 * (TAU * 1.5 * t).sin());
    assert_eq!(waves, found(None, Reach::Area, Course::Tones(vec![0.3, 1.5])));
    let square = |t: f64| {
        (TAU * 0.73 * t).sin() + (TAU * 2.19 * t).sin() / 3.0 + (TAU * 3.65 * t).sin() / 5.0
    };
    let chopped = heating(|x, y, t| spot(x - 20.0, y - 9.0) * square(t));
    assert_eq!(chopped, found(None, Reach::Spot, Course::Tones(vec![0.73])));
}

#[test]
fn its_images_are_those_of_a_plain_loop_and_bad_pixels_are_found() {
    let mut pixels = film(300, |x, y, t| 100.0 * spot(x - 20.0, y - 9.0) * flash(t));
    let frames = || 0..300;
    frames().for_each(|frame| pixels[frame * 1500 + 7] = 16383);
    frames().for_each(|frame| pixels[frame * 1500 + 99] = 12);
    let survey = survey(pixels.clone());
    let history =
        |at: usize| Vec::from_iter(frames().map(|frame| f64::from(pixels[frame * 1500 + at])));
    let (means, maxima, rises) = (survey.mean(), survey.maximum(), survey.rise());
    let mut clipped = Vec::new();
    for at in 0..1500 {
        let own = history(at);
        let greatest = own.iter().copied().fold(0.0, f64::max);
        assert!((f64::from(means[at]) - own.iter().sum::<f64>() / 300.0).abs() < 2e-3);
        assert_eq!(f64::from(maxima[at]), greatest);
        assert_eq!(f64::from(rises[at]), greatest - own[..4].iter().sum::<f64>() / 4.0);
        clipped.extend((greatest == 16383.0 && at != 7).then_some(at));
    }
    assert!(!clipped.is_empty());
    let (range, ceiling, dead) = (Some([12.0, 16383.0]), Some(16383.0), Some(vec![7, 99]));
    let clips = |&frame: &usize| clipped.iter().any(|at| pixels[frame * 1500 + at] == 16383);
    let (clipped_frames, missing) = (frames().filter(clips).collect(), vec![]);
    assert_eq!(survey.health(), Health { range, ceiling, clipped, clipped_frames, dead, missing });
}

#[test]
fn a_spectrum_shows_the_amplitude_of_a_wave_in_spite_of_a_gap() {
    let mut times = times(1000);
    times.drain(20..23);
    let values: Vec<f64> = times.iter().map(|t| 7.0 + t + 0.25 * (TAU * 1.37 * t).cos()).collect();
    let spectrum = Spectrum::of(&times, &values).unwrap();
    let amplitude = spectrum.amplitudes[(1.37 / spectrum.step).round() as usize];
    assert!((amplitude / 0.25 - 1.0).abs() < 0.01, "{amplitude}");
}
