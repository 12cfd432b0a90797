//! The figures of one spectrum, after Figs. 3 and 4 of Xiao et al.'s depth thermography.

use thermopipe_physics::methods::depth::{Profile, Spectrum};
use thermopipe_schemas::figures::{Axis, Curve, Figure};

use thermopipe_schemas::spectra::RADIANCE_UNIT;

use super::Report;

pub fn draw(
    report: &Report,
    wavelengths: &[f64],
    spectrum: &Spectrum,
    profile: Option<&Profile>,
) -> Vec<Figure> {
    let wavelength = || Axis::new("wavelength", "m");
    let along = |values: &[f64]| -> Vec<[f64; 3]> {
        wavelengths.iter().zip(values).map(|(&at, &value)| [at, value, 0.0]).collect()
    };
    let model = profile.iter().flat_map(|it| along(&it.fitted)).map(|[at, value, _]| [at, value]);
    let caption = "The first spectrum of the run as points, and the model as a line.";
    let measured =
        Figure::new("Spectrum", caption, wavelength(), Axis::new("radiance", RADIANCE_UNIT))
            .with([Curve::new("").points(along(&spectrum.radiance)).line(model)]);
    let Some(profile) = profile else { return vec![measured] };

    let temperatures =
        report.depths.iter().zip(&profile.points).filter(|(at, _)| **at <= report.reach);
    let temperatures = temperatures.map(|(at, point)| {
        [at * report.thickness.value, point.temperature.value, point.temperature.uncertainty()]
    });
    let caption = "From the first spectrum, as deep as it sees. Bars are standard uncertainties, \
                   which neighbouring depths largely share.";
    let (depth, temperature) = (Axis::new("depth", "m"), Axis::new("temperature", "K"));
    vec![
        Figure::new("Temperature against depth", caption, depth, temperature)
            .with([Curve::new("").points(temperatures)]),
        measured,
        Figure::residuals(wavelength()).with([Curve::new("").points(along(&profile.residuals))]),
    ]
}
