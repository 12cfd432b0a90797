//! The model against finite volumes and finite differences, which share nothing with it.

use super::*;
use crate::simulate::flashed_disc::FlashedDisc;

/// A sample with L²/a = 1 s.
fn plain() -> Vec<f64> {
    let mut values = vec![0.0; place::LAYERS];
    let set = [
        (place::DIFFUSIVITY, 1e-6),
        (place::THICKNESS, 1e-3),
        (place::INVERSE_DIAMETER, 1.0),
        (place::HEAT_CAPACITY, 2e6),
    ];
    set.into_iter()
        .chain([place::RISE, place::BEAM, place::SEEN].map(|at| (at, 1.0)))
        .for_each(|(at, value)| values[at] = value);
    values
}

fn curve(sample: &FlashedSample, values: &[f64], times: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; times.len()];
    sample.curves(&[values.to_vec()], times, &mut out);
    out
}

#[test]
fn without_losses_the_rear_face_passes_the_standards_times() {
    let rises = curve(
        &FlashedSample::default(),
        &plain(),
        &[-1.0, 0.092_725, 0.138_785, 0.210_493, 5.0, 5e3],
    );
    for (rise, share) in rises.into_iter().zip([0.0, 0.25, 0.5, 0.75, 1.0, 1.0]) {
        assert!((rise - share).abs() < 3e-5, "{rise} is not {share}");
    }
}

#[test]
fn both_faces_of_a_disc_agree_with_finite_volumes() {
    for (face, biot, beam, pulse) in [
        (Face::Rear, 0.8, 1.0, 0.0),
        (Face::Rear, 0.1, 0.45, 0.3),
        (Face::Rear, 20.0, 0.7, 0.0),
        (Face::Front, 0.3, 0.6, 0.01),
    ] {
        let disc = FlashedDisc {
            diffusivity: 1e-6,
            thickness: 1e-3,
            diameter: 5e-3,
            beam_diameter: beam * 5e-3,
            biot,
            pulse,
            rise: 1.0,
            is_front: face == Face::Front,
        };
        let (mut values, cooling) = (plain(), disc.cooling());
        let set = [
            (place::INVERSE_DIAMETER, 200.0),
            (place::BIOT, biot),
            (place::BEAM, beam),
            (place::SEEN, 0.0),
            (place::PULSE, pulse),
        ];
        set.into_iter().for_each(|(at, value)| values[at] = value);
        let times = [0.03, 0.08, 0.15, 0.3, 0.6, 1.5];
        let truths = times.map(|time| cooling.profile(time)[0]);
        let top = truths.into_iter().fold(0.0, f64::max);
        for (own, truth) in curve(&FlashedSample { face, ..Default::default() }, &values, &times)
            .into_iter()
            .zip(truths)
        {
            assert!(
                (own - truth).abs() < 2e-3 * top,
                "{face:?}, Biot {biot}: {own} is not {truth}"
            );
        }
    }
}

#[test]
fn layers_with_a_joint_and_radiation_across_them_agree_with_finite_differences() {
    // Thickness, diffusivity and heat capacity; the joint lies behind the first.
    let (layers, joint, biot, light) =
        ([[0.3e-3, 0.4e-6, 1.5e6], [1e-3, 1e-6, 2e6], [0.5e-3, 2e-6, 3.5e6]], 2e-4, 0.2, 0.1);
    let cells: Vec<(f64, f64)> =
        layers.iter().flat_map(|[l, a, c]| [(l / 20.0 / (a * c), l / 20.0 * c); 20]).collect();
    let (resistance, capacity) =
        cells.iter().fold((joint, 0.0), |sum, cell| (sum.0 + cell.0, sum.1 + cell.1));
    // A node lies on each border of a cell, and the joint has one on each side.
    let links = [&cells[..20], &[(joint, 0.0)], &cells[20..]].concat();
    let masses: Vec<f64> = (0..=links.len())
        .map(|node| {
            links[node.saturating_sub(1)..links.len().min(node + 1)]
                .iter()
                .map(|link| link.1 / 2.0)
                .sum()
        })
        .collect();
    let (mut rises, step, last) = (vec![0.0; masses.len()], 5e-5, links.len());
    rises[0] = capacity / masses[0];
    let mut values = plain();
    (values[place::BIOT], values[place::DIRECT_LIGHT]) = (biot, light);
    values.extend(layers[0].into_iter().chain([joint]).chain(layers[2]).chain([0.0]));
    for count in 1..=80_000 {
        let across = light * (rises[0] - rises[last]);
        let inner =
            links.iter().zip(rises.windows(2)).map(|(link, pair)| (pair[0] - pair[1]) / link.0);
        let flows: Vec<f64> = [-(biot * rises[0] + across) / resistance]
            .into_iter()
            .chain(inner)
            .chain([(biot * rises[last] - across) / resistance])
            .collect();
        (0..=last)
            .for_each(|node| rises[node] += step * (flows[node] - flows[node + 1]) / masses[node]);
        for (face, truth) in [(Face::Front, rises[0]), (Face::Rear, rises[last])]
            .into_iter()
            .filter(|_| count % 8000 == 0)
        {
            let sample = FlashedSample { face, layers: [1, 1], ..Default::default() };
            let own = curve(&sample, &values, &[f64::from(count) * step])[0];
            assert!(
                (own / truth - 1.0).abs() < 4e-3,
                "{face:?} at step {count}: {own} is not {truth}"
            );
        }
    }
}

#[test]
fn a_measured_pulse_heats_as_the_sum_of_its_instants() {
    let (power, mut record) = (|time: f64| time.max(0.0) * (-time / 0.02).exp(), Trace::default());
    (-50..400)
        .map(|step| f64::from(step) * 1e-3)
        .for_each(|time| record.push(time, 0.7 - power(time)));
    let (pulse, start, length) = Pulse::measured(&record).unwrap();
    let mut values = plain();
    (values[place::TIME_ZERO], values[place::PULSE]) = (start, length);
    for time in [0.1, 0.2, 0.4] {
        let delays = || (0..4000).map(|step| f64::from(step) * 1e-4);
        let rises = curve(
            &FlashedSample::default(),
            &plain(),
            &Vec::from_iter(delays().map(|delay| time - delay)),
        );
        let truth = delays().zip(rises).map(|(delay, rise)| power(delay) * rise).sum::<f64>()
            / delays().map(power).sum::<f64>();
        let own = curve(
            &FlashedSample { pulse: Some(pulse.clone()), ..Default::default() },
            &values,
            &[time],
        )[0];
        assert!((own - truth).abs() < 1e-3, "{own} is not {truth}");
    }
}
