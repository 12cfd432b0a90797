use std::path::Path;

use thermopipe_formats::{Clock, FormatError, FrameReader};
use thermopipe_physics::simulate::flying_spot::{Extent, FlyingSpot, Moving, Pass, Region, Sample};
use thermopipe_physics::simulate::{Camera, Counts, Texture};

use super::FlyingSpotScene;
use crate::api::scene::{SceneFile, SceneType};
use crate::sources::scene::project;

const SCENE: &str = "\
version: 1
kind: flying-spot
camera:
  shape: [12, 20]
  pixel: 0.25mm
  frame_rate: 20Hz
  noise: 20mK
  pattern: 0.1K
  blur: 0.125mm
  ambient: 30degC
  wavelength: 4um
  saturation: 30K
  counts: {gain: 200, offset: 2000}
  dead_pixels: 0.05
  lost_frames: 0.2
  seed: 7
sample:
  diffusivity: 2e-6
  diffusivity_minor: 0.5 mm²/s
  diffusivity_depth: 1e-6
  axis_angle: 30deg
  heat_capacity: 2MJ/m3/K
  thickness: 1mm
  heat_transfer: 500
  texture: {rms: 0.5K, size: 1mm}
  stretches: [{from: 0mm, to: 1mm, factor: 2}]
  patches: [{centre: [12, 6], radius: 1mm, factor: 0.5}]
laser: {power: 50mW, radius: 0.1mm}
moving: laser
skip: 0.25s
passes:
  - {start: [2, 3], heading: 10deg, speed: 8mm/s, length: 4mm, wait: 0.125s, raster: {count: 2, step: [0, 4]}}
";

fn opened(text: &str) -> Result<Box<dyn FrameReader>, FormatError> {
    let path = Path::new("a.scene.yaml");
    project(path, SceneFile { path, text }.simulate(&[SceneType::of::<FlyingSpotScene>()])?)
}

#[test]
fn every_field_reaches_the_simulator() {
    let camera = Camera {
        blur: 0.125e-3,
        ambient: 303.15,
        noise: 0.02,
        pattern: 0.1,
        wavelength: Some(4e-6),
        saturation: 30.0,
        counts: Some(Counts { gain: 200.0, offset: 2000.0 }),
        dead_pixels: 0.05,
        lost_frames: 0.2,
        seed: 7,
        ..Camera::ideal(12, 20, 0.25e-3, 20.0)
    };
    let sample = Sample {
        major: 2e-6,
        minor: 0.5e-6,
        axis_angle: 30.0,
        depth: 1e-6,
        heat_capacity: 2e6,
        thickness: Some(1e-3),
        heat_transfer: 500.0,
        texture: Some(Texture { rms: 0.5, size: 1e-3 }),
        regions: vec![
            Region { extent: Extent::Stretch { from: 0.0, to: 1e-3 }, factor: 2.0 },
            Region { extent: Extent::Disc { centre: [12.0, 6.0], radius: 1e-3 }, factor: 0.5 },
        ],
    };
    let first = Pass { start: [2.0, 3.0], heading: 10.0, speed: 8e-3, wait: 0.125, duration: 0.5 };
    let passes = vec![first, Pass { start: [2.0, 7.0], ..first }];
    let film =
        FlyingSpot { sample, power: 0.05, radius: 1e-4, moving: Moving::Laser, passes, skip: 0.25 }
            .film(&camera);

    let mut reader = opened(SCENE).unwrap();
    assert_eq!(reader.description().clock, Clock::Times(film.times()));
    let mut pixels: Vec<u16> = Vec::new();
    while let Some(batch) = reader.read(3, &mut Vec::new()).unwrap() {
        pixels.extend(batch.typed_data::<u16>());
    }
    assert_eq!(pixels, film.frames::<u16>().as_slice().unwrap());
}

#[test]
fn a_fault_is_told_with_its_line() {
    let cases = [
        ("version: 1", "version: 2", "line 1, column 10", "version 2"),
        ("flying-spot", "flying-saucer", "line 2, column 7", "flying-spot"),
        ("kind: flying-spot\n", "", "a.scene.yaml:", "not a scene"),
        ("[12, 20]", "[120000, 200000]", "line 4, column 10", "120000 rows"),
        ("0.25mm", "0.25", "line 5,", "has no unit"),
        ("20Hz", "20MHz", "line 6, column 15", "2e7 frames"),
        ("noise", "nose", "line 7, column 3", "`nose`"),
        ("20mK", "-20mK", "line 7,", "negative"),
        ("frames: 0.2", "frames: 20", "line 15,", "share"),
        ("0.5 mm²/s", "5 mm²/s", "line 19, column 22", "swap"),
        ("from: 0mm", "from: 2mm", "line 26, column 15", "empty"),
        ("power: 50mW, ", "", "line 28,", "`power`"),
        ("skip: 0.25s", "skip: 2s", "line 30, column 7", "1.250 s"),
    ];
    for (right, wrong, place, cause) in cases {
        let error = opened(&SCENE.replacen(right, wrong, 1)).err().expect(wrong).to_string();
        assert!(error.contains(place) && error.contains(cause), "{wrong}: {error}");
    }
}

#[test]
fn extreme_values_are_refused_or_rendered() {
    let digits = |c: char| c.is_ascii_digit();
    let ends = SCENE.rmatch_indices(digits).map(|(k, _)| k + 1);
    let mut rendered = 0;
    for end in ends.filter(|&end| !SCENE[end..].starts_with(|c| digits(c) || c == '.')) {
        for exponent in ["e300", "e-300", "e2", "e-5"] {
            let Ok(mut reader) = opened(&[&SCENE[..end], exponent, &SCENE[end..]].concat()) else {
                continue;
            };
            let frames = reader.read(1, &mut Vec::new()).unwrap().unwrap();
            assert!(frames.len().is_multiple_of(reader.description().frame_bytes()));
            rendered += 1;
        }
    }
    assert!(rendered > 50, "{rendered}");
}
