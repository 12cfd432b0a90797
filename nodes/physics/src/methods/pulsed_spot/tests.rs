//! Spots of any shape, which spread on a lattice and so owe nothing to Gaussians.

use super::*;
use crate::simulate::noisy;

const SIDE: usize = 72;
/// On a lattice the fourth cumulants grow too, as in no solid. This much is allowed for that.
const LATTICE: f64 = 1e-3;
const SHAPE: Shape = Shape { height: SIDE, width: SIDE };

/// A foil whose xx, yy and xy are 0.5, 0.3 and 0.1 square pixels a frame. `beam` is lit from frame 12.
fn foil(beam: impl Fn(f64, f64) -> bool, lit_for: usize) -> Vec<Frame> {
    const STEPS: usize = 8;
    let (mut heat, mut pixels) = (vec![0.0; SIDE * SIDE], Vec::new());
    for step in 0..90 * STEPS {
        let (before, is_lit) =
            (heat.clone(), (12 * STEPS..12 * STEPS + (lit_for * STEPS).max(1)).contains(&step));
        for at in
            (SIDE + 1..SIDE * SIDE - SIDE - 1).filter(|at| (1..SIDE - 1).contains(&(at % SIDE)))
        {
            let bend = |stride: usize| before[at + stride] + before[at - stride] - 2.0 * before[at];
            heat[at] += (0.4 * bend(1) + 0.2 * bend(SIDE) + 0.1 * bend(SIDE + 1)
                - 0.02 * before[at])
                / STEPS as f64;
            heat[at] +=
                f64::from(is_lit && beam((at % SIDE) as f64 - 35.3, (at / SIDE) as f64 - 36.1));
        }
        if step % STEPS == 4 {
            pixels.extend(&heat);
        }
    }
    let top = pixels.iter().copied().fold(0.0, f64::max);
    Frame::split(noisy(&pixels, 1e-3 * top), &Vec::from_iter((0..90).map(f64::from)))
}

#[test]
fn neither_the_beams_shape_nor_the_pulses_length_matters() {
    let round: fn(f64, f64) -> bool = |x, y| x.hypot(y) < 4.0;
    for (beam, lit_for) in [(round, 0), (round, 14), (|x, y| x.abs() < 5.0 && y.abs() < 2.0, 0)] {
        let found =
            estimate(&foil(beam, lit_for), SHAPE, Setup { pulse: None, is_linear: true }).unwrap();
        for (own, truth) in [found.tensor.xx(), found.tensor.yy(), found.tensor.xy()]
            .into_iter()
            .zip([0.5, 0.3, 0.1])
        {
            assert!(
                (own.value - truth).abs() < 4.0 * own.uncertainty() + LATTICE
                    && own.uncertainty() < 0.01,
                "{own:?} is not {truth}"
            );
        }
    }
}

#[test]
fn no_light_and_light_that_stays_on_are_named() {
    let reason = |frames: Vec<Frame>| estimate(&frames, SHAPE, Setup::default()).unwrap_err();
    assert!(reason(foil(|_, _| false, 0)).is(Code::NoHeating));
    assert!(reason(foil(|x, y| x.hypot(y) < 4.0, 100)).is(Code::TooShort));
}
