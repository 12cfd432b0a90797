use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

use super::*;

/// Each blend's time, beam and emission, and how often the chopper stalled. The beam is 100, and
/// `open` says how much of it passes in a slot. The emission rises by 2 in each.
fn separate(
    subtractor: Subtractor,
    lost: f64,
    open: impl Fn(u32) -> f64,
) -> (Vec<[f64; 3]>, usize) {
    let mut random = Pcg64Mcg::seed_from_u64(3);
    let (mut tracker, mut subtractor, mut steps) = (Tracker::default(), subtractor, Vec::new());
    let mut known = Vec::new();
    for slot in 0..600 {
        let time = f64::from(slot);
        let level = 1000.0 + 2.0 * time + 100.0 * open(slot) + random.random_range(-0.01..0.01);
        if random.random::<f64>() >= lost {
            known.extend(tracker.push(Frame::split(vec![level], &[time]).remove(0), level));
        }
    }
    known.extend(tracker.finish());
    let clipping = Clipping::of(&known[0].0, None);
    known.into_iter().for_each(|(frame, state)| subtractor.push(frame, state, &mut steps));
    subtractor.finish(&mut steps);
    let render = |step: &Step| {
        let Step::Blend(blend) = step else { return None };
        let (mut beam, mut emission) = ([0.0], [0.0]);
        blend.render(clipping, &mut beam, &mut emission);
        Some([blend.time(), beam[0].into(), emission[0].into()])
    };
    let blends: Vec<[f64; 3]> = steps.iter().filter_map(render).collect();
    let stalls = steps.len() - blends.len();
    (blends, stalls)
}

#[track_caller]
fn assert_exact(blends: &[[f64; 3]], at_least: usize) {
    assert!(blends.len() >= at_least, "{}", blends.len());
    for [time, beam, emission] in blends {
        assert!((beam - 100.0).abs() < 0.03, "{beam} at {time}");
        assert!((emission - 1000.0 - 2.0 * time).abs() < 0.03, "{emission} at {time}");
    }
}

fn centred(open_frames: usize) -> Subtractor {
    Subtractor::new(false, open_frames, 1.0)
}

#[test]
fn lost_frames_and_a_rising_emission_do_not_reach_the_beam() {
    for parity in 0..2 {
        let open = |slot| f64::from(slot % 2 == parity);
        assert_exact(&separate(centred(1), 0.1, open).0, 220);
        assert_exact(&separate(centred(8), 0.1, open).0, 30);
    }
}

#[test]
fn a_one_sided_difference_holds_one_step_of_the_emission() {
    let (blends, _) = separate(Subtractor::new(true, 1, 1.0), 0.0, |slot| f64::from(slot % 2));
    assert!(blends.len() == 299 && blends.iter().all(|it| (it[1] - 98.0).abs() < 0.03));
}

#[test]
fn a_slow_chopper_is_averaged_without_the_frames_that_catch_its_edge() {
    let open = |slot: u32| [0.0, 0.0, 0.0, 0.0, 0.4, 1.0, 1.0, 1.0, 0.7, 0.0][slot as usize % 10];
    let (blends, stalls) = separate(centred(1), 0.0, open);
    assert_exact(&blends, 59);
    assert_eq!(stalls, 0);
}

#[test]
fn a_stopped_chopper_gives_a_stall_and_no_beam() {
    for stuck in [0.0, 0.5, 1.0] {
        let open = |slot| if (200..400).contains(&slot) { stuck } else { f64::from(slot % 2) };
        let (blends, stalls) = separate(centred(1), 0.0, open);
        assert_exact(&blends, 180);
        assert!(stalls > 0 && blends.iter().all(|it| !(203.0..398.0).contains(&it[0])));
        assert_eq!(separate(centred(1), 0.0, |_| stuck).0.len(), 0);
    }
}

#[test]
fn a_clipped_sample_spoils_only_its_pixel() {
    let frames = Frame::split(vec![500_u16, 500, 900, 16383], &[0.0, 1.0]);
    let mut blend = Blend::default();
    blend.add(&frames[1..], &[(&frames[..1], 1.0)]);
    let (mut beam, mut emission) = ([0.0; 2], [0.0; 2]);
    blend.render(Clipping::of(&frames[0], None), &mut beam, &mut emission);
    assert!(beam[0] == 400.0 && beam[1].is_nan() && emission == [500.0; 2]);
}

#[test]
fn a_curved_emission_does_not_reach_the_beam() {
    // This is added to open and closed frames alike, and a straight line would leave 0.1 of it.
    let curve = |slot: u32| 1e-3 * (f64::from(slot) - 20.0).clamp(-20.0, 20.0).powi(2);
    let (blends, _) = separate(centred(1), 0.0, |slot| f64::from(slot % 2) + curve(slot));
    let beams: Vec<f64> =
        blends.iter().filter(|it| (5.0..35.0).contains(&it[0])).map(|it| it[1]).collect();
    assert!(beams.len() >= 14 && beams.iter().all(|beam| (beam - 100.0).abs() < 0.03), "{beams:?}");
}

#[test]
fn neighbouring_blends_share_the_noise_that_the_parabola_s_weights_give() {
    // With weights of −1/8, 6/8 and 3/8, one cycle lacks 18/64 of a frame's variance, and more 12/64.
    for (cycles, lacking) in [(1, 18.0 / 64.0), (2, 12.0 / 64.0), (9, 12.0 / 64.0)] {
        let due = 0.5 * lacking / (2.0 * cycles as f64 - lacking);
        assert!((Subtractor::noise_correlation(cycles) - due).abs() < 1e-12);
    }
}
