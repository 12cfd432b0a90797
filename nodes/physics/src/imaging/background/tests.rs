use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

use super::*;

const SHAPE: Shape = Shape { height: 60, width: 80 };
const STUCK: usize = 1000;

/// The background of 300 frames with noise 2 on a level of 1000, plus `scene(frame, x, y)`.
fn background(scene: impl Fn(usize, f64, f64) -> f64) -> Option<Background> {
    let mut rng = rand_pcg::Pcg64::seed_from_u64(3);
    let usable = vec![true; SHAPE.pixel_count()];
    let mut watch = Watch::new(SHAPE, &usable, None);
    let opening = (0..300).find_map(|k| {
        let pixel = |at| {
            let ((x, y), noise): (_, f64) = (SHAPE.point(at), StandardNormal.sample(&mut rng));
            if at == STUCK { 1000.0 } else { 1000.0 + 2.0 * noise + scene(k, x, y) }
        };
        let pixels: Vec<f64> = (0..SHAPE.pixel_count()).map(pixel).collect();
        watch.push(Frame::split(pixels, &[k as f64]).remove(0))
    });
    Background::new(&opening.or_else(|| watch.finish())?, SHAPE, &usable, None)
}

fn spot(x: f64, y: f64) -> f64 {
    3000.0 * (-((x - 20.0).powi(2) + (y - 30.0).powi(2)) / 8.0).exp()
}

#[test]
fn the_onset_is_found_after_more_dark_frames_than_are_held() {
    let found = background(|k, x, y| if k >= 250 { spot(x, y) } else { 0.0 }).unwrap();
    assert_eq!((found.laser_on, found.texture, found.fitted), (Some(249.5), 0.0, false));
    assert!((found.noise / 2.0 - 1.0).abs() < 0.03, "{}", found.noise);
    assert!((found.dark[30 * 80 + 20] - 1000.0).abs() < 1.0);
    let masked: Vec<usize> = (0..found.dark.len()).filter(|&at| found.dark[at].is_nan()).collect();
    assert_eq!(masked, [STUCK]);
}

#[test]
fn a_moving_texture_hides_neither_the_onset_nor_the_noise() {
    let texture = |k: usize, x: f64, y: f64| 50.0 * ((x - 3.0 * k as f64) / 9.0 + y / 7.0).sin();
    let found = background(|k, x, y| texture(k, x, y) + if k >= 30 { spot(x, y) } else { 0.0 });
    let found = found.unwrap();
    assert_eq!(found.laser_on, Some(29.5));
    assert!(found.texture > 20.0 && (found.noise / 2.0 - 1.0).abs() < 0.05, "{}", found.noise);
}

#[test]
fn a_spot_that_flickers_was_on_from_the_start() {
    let found = background(|k, x, y| spot(x, y) * if k >= 50 { 1.1 } else { 1.0 }).unwrap();
    assert_eq!((found.laser_on, found.fitted), (None, true));
}

#[test]
fn a_blinking_pixel_or_a_flash_is_no_laser() {
    assert_eq!(
        background(|k, x, y| if k > 40 && (x, y) == (9.0, 9.0) { 500.0 } else { 0.0 }),
        None
    );
    assert_eq!(background(|k, x, y| if k == 260 { spot(x, y) } else { 0.0 }), None);
}
