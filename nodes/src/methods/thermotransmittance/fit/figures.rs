//! The figures of a wafer, after Figs. 5 and 6 of Bourgès et al. 2023.

use num_complex::Complex64;
use thermopipe_physics::methods::thermotransmittance::{Ring, Wafer};
use thermopipe_schemas::figures::{Axis, Curve, Figure};

pub fn draw(wafer: &Wafer, pixel: f64) -> [Figure; 4] {
    let rings = || wafer.rings.iter();
    let radius = |ring: &Ring| ring.rho * wafer.rim.radius * pixel;
    let distance = || Axis::new("distance from the centre", "m");
    let modulation = || Axis::new("relative modulation", "1");
    let lead = |wave: Complex64| (wave * Complex64::cis(-wafer.rim_phase)).arg().to_degrees();
    let caption = "Means over rings as points, and the fitted model as a line.";

    let amplitude = Curve::new("")
        .points(rings().map(|it| [radius(it), it.measured.norm(), it.uncertainty]))
        .line(rings().map(|it| [radius(it), it.model.norm()]));
    let phase_point = |it: &Ring| {
        [radius(it), lead(it.measured), (it.uncertainty / it.model.norm()).to_degrees()]
    };
    let phase = Curve::new("")
        .points(rings().map(phase_point))
        .line(rings().map(|it| [radius(it), lead(it.model)]));
    let residual = |label: &str, part: fn(Complex64) -> f64| {
        let miss = |it: &Ring| (it.measured - it.model) * Complex64::cis(-it.model.arg());
        Curve::new(label)
            .points(rings().map(|it| [radius(it), part(miss(it)) / it.uncertainty, 0.0]))
    };
    let linearity = Curve::new("")
        .points(rings().map(|it| [it.temperature, it.measured.norm(), it.uncertainty]))
        .line([[0.0, 0.0], [1.0, wafer.swing.value.abs()]]);
    [
        Figure::new("Amplitude", caption, distance(), modulation()).with([amplitude]),
        Figure::new("Phase", caption, distance(), Axis::new("phase against the rim", "deg"))
            .with([phase]),
        Figure::residuals(distance())
            .with([residual("amplitude", |miss| miss.re), residual("phase", |miss| miss.im)]),
        Figure::new(
            "Signal against temperature",
            "The line's slope is κ times the amplitude of the rim's temperature.",
            Axis::new("modelled temperature over the rim's", "1"),
            modulation(),
        )
        .with([linearity]),
    ]
}
