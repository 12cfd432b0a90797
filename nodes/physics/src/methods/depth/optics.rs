//! Where in a stack a beam from the instrument would be absorbed. By Kirchhoff's law that is the
//! local emissivity.
//!
//! Scattering matrices are chained from the back, so that no exponential ever grows: amplitudes
//! through each run of thin films, and intensities through the thick layers between the runs.

use std::f64::consts::TAU;
use std::ops::{Add, Div, Mul, Sub};

use num_complex::Complex64;

/// A layer at one wavelength.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Layer {
    /// n + ik.
    pub index: Complex64,
    /// In metres.
    pub thickness: f64,
    /// Whether its reflections interfere.
    pub coherent: bool,
}

/// The direction of the electric field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Polarisation {
    /// Across the plane of incidence.
    S,
    /// In it.
    P,
}

/// A plane wave in vacuum.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Beam {
    /// In metres.
    pub wavelength: f64,
    /// From the normal, in degrees.
    pub angle: f64,
    /// Its polarisation.
    pub polarisation: Polarisation,
}

/// What becomes of a beam, in shares of its power.
#[derive(Debug, Clone, PartialEq)]
pub struct Balance {
    /// In each cell.
    pub absorbed: Vec<f64>,
    /// Back towards the instrument.
    pub reflected: f64,
    /// Absorbed behind the stack.
    pub transmitted: f64,
}

#[derive(Clone, Copy)]
struct Medium {
    admittance: Complex64,
    /// Along the depth.
    wavenumber: Complex64,
    thickness: f64,
}

impl Medium {
    fn new(index: Complex64, thickness: f64, beam: Beam) -> Self {
        let permittivity = index * index;
        let normal = (permittivity - beam.angle.to_radians().sin().powi(2)).sqrt();
        let admittance = match beam.polarisation {
            Polarisation::S => normal,
            Polarisation::P => normal / permittivity,
        };
        Self { admittance, wavenumber: normal * TAU / beam.wavelength, thickness }
    }

    fn phase(&self, distance: f64) -> Complex64 {
        (Complex64::I * self.wavenumber * distance).exp()
    }

    fn survival(&self, distance: f64) -> f64 {
        (-2.0 * self.wavenumber.im * distance).exp()
    }

    /// Without them, as where the wave is evanescent, there is nothing to average over.
    fn has_fringes(&self) -> bool {
        self.wavenumber.re > self.wavenumber.im && self.wavenumber.re * self.thickness > TAU / 2.0
    }

    fn flux(&self, onward: Complex64, back: Complex64) -> f64 {
        ((onward + back).conj() * self.admittance * (onward - back)).re
    }
}

/// A boundary and the medium before it: reflection and transmission, onwards and backwards.
struct Scatterer<T> {
    passage: T,
    onward: (T, T),
    backward: (T, T),
}

/// For a unit wave into the first medium: in each medium, the onward wave at its front and the
/// returning wave at its back. The last medium returns `mirror`.
fn chain<T>(scatterers: &[Scatterer<T>], mirror: T) -> Vec<(T, T)>
where
    T: Copy + From<f64> + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>,
{
    let mut echo = mirror;
    let mut responses = Vec::with_capacity(scatterers.len());
    for &Scatterer { passage, onward, backward } in scatterers.iter().rev() {
        let transmission = onward.1 / (T::from(1.0) - backward.0 * echo);
        let reflection = onward.0 + transmission * echo * backward.1;
        responses.push((reflection * passage, transmission * passage));
        echo = reflection * passage * passage;
    }
    let mut wave = T::from(1.0);
    let mut waves = Vec::with_capacity(scatterers.len() + 1);
    for &(reflection, transmission) in responses.iter().rev() {
        waves.push((wave, wave * reflection));
        wave = wave * transmission;
    }
    waves.push((wave, wave * mirror));
    waves
}

/// A run of films between two thick media, lit with unit power from the first.
struct Films {
    media: Vec<Medium>,
    waves: Vec<(Complex64, Complex64)>,
}

impl Films {
    fn lit(media: impl Iterator<Item = Medium>) -> Self {
        let mut media: Vec<Medium> = media.collect();
        let last = media.len() - 1;
        (media[0].thickness, media[last].thickness) = (0.0, 0.0);
        let boundary = |pair: &[Medium]| {
            let (before, after) = (pair[0].admittance, pair[1].admittance);
            let fresnel = (before - after) / (before + after);
            Scatterer {
                passage: pair[0].phase(pair[0].thickness),
                onward: (fresnel, 1.0 + fresnel),
                backward: (-fresnel, 1.0 - fresnel),
            }
        };
        let scatterers: Vec<_> = media.windows(2).map(boundary).collect();
        Self { waves: chain(&scatterers, Complex64::ZERO), media }
    }

    /// The net power that passes `depth` in one of the media.
    fn flux(&self, medium: usize, depth: f64) -> f64 {
        let (within, (onward, back)) = (&self.media[medium], self.waves[medium]);
        let flux = within
            .flux(onward * within.phase(depth), back * within.phase(within.thickness - depth));
        flux / self.media[0].admittance.re.max(1e-30)
    }

    fn reflected_and_transmitted(&self) -> (f64, f64) {
        (self.waves[0].1.norm_sqr(), self.flux(self.media.len() - 1, 0.0))
    }
}

/// The fate of `beam` in `layers`, in the cells between `edges`, which are depths in metres.
///
/// Behind the stack lie a gap and a plate that reflects the share `mirror`.
pub fn balance(layers: &[Layer], beam: Beam, mirror: f64, edges: &[f64]) -> Balance {
    let vacuum = Medium::new(Complex64::ONE, 0.0, beam);
    let inner = layers.iter().map(|layer| Medium::new(layer.index, layer.thickness, beam));
    let media: Vec<Medium> = [vacuum].into_iter().chain(inner).chain([vacuum]).collect();
    let is_thick = |&at: &usize| {
        at == 0 || at > layers.len() || (!layers[at - 1].coherent && media[at].has_fringes())
    };
    let thick: Vec<usize> = (0..media.len()).filter(is_thick).collect();
    let both_ways = |ends: &[usize]| {
        let run = || media[ends[0]..=ends[1]].iter().copied();
        (Films::lit(run()), Films::lit(run().rev()))
    };
    let runs: Vec<(Films, Films)> = thick.windows(2).map(both_ways).collect();
    let scatterer = |((down, up), &before): (&(Films, Films), &usize)| Scatterer {
        passage: media[before].survival(media[before].thickness),
        onward: down.reflected_and_transmitted(),
        backward: up.reflected_and_transmitted(),
    };
    let scatterers: Vec<Scatterer<f64>> = runs.iter().zip(&thick).map(scatterer).collect();
    let powers = chain(&scatterers, mirror);

    let in_run = |run: usize, medium: usize, depth: f64| {
        let (down, up) = &runs[run];
        let from_above = powers[run].0 * scatterers[run].passage;
        let from_below =
            powers[run + 1].1 * scatterers.get(run + 1).map_or(1.0, |scatterer| scatterer.passage);
        let mirrored = (down.media.len() - 1 - medium, down.media[medium].thickness - depth);
        from_above * down.flux(medium, depth) - from_below * up.flux(mirrored.0, mirrored.1)
    };
    let flux = |mut depth: f64| {
        let mut at = 1;
        while at < layers.len() && depth > media[at].thickness {
            depth -= media[at].thickness;
            at += 1;
        }
        let (medium, run) = (&media[at], thick.partition_point(|&start| start <= at) - 1);
        // Even in a thick layer, a wave interferes with its own reflection right at a face.
        if thick[run] != at {
            in_run(run, at - thick[run], depth.min(medium.thickness))
        } else if depth <= 0.0 {
            in_run(run - 1, at - thick[run - 1], 0.0)
        } else if depth >= medium.thickness * (1.0 - 1e-12) {
            in_run(run, 0, 0.0)
        } else {
            let (onward, back) = powers[run];
            onward * medium.survival(depth) - back * medium.survival(medium.thickness - depth)
        }
    };
    let fluxes: Vec<f64> = edges.iter().map(|&depth| flux(depth)).collect();
    Balance {
        absorbed: fluxes.windows(2).map(|pair| pair[0] - pair[1]).collect(),
        reflected: powers[0].1,
        transmitted: powers[runs.len()].0 * (1.0 - mirror),
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn layer(n: f64, k: f64, thickness: f64, coherent: bool) -> Layer {
        Layer { index: Complex64::new(n, k), thickness, coherent }
    }

    fn edges(layers: &[Layer], cells: usize) -> Vec<f64> {
        let total: f64 = layers.iter().map(|layer| layer.thickness).sum();
        (0..=cells).map(|edge| total * edge as f64 / cells as f64).collect()
    }

    #[test]
    fn local_emissivities_of_any_stack_sum_to_what_is_neither_reflected_nor_transmitted() {
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for trial in 0..500 {
            let mut draw = |low: f64, high: f64| random.random_range(low.ln()..high.ln()).exp();
            let mut any_layer = |_| {
                let thickness = draw(1e-8, 5e-3);
                layer(draw(0.3, 5.0), draw(1e-6, 10.0), thickness, thickness < 2e-5)
            };
            let layers: Vec<Layer> = (0..=trial % 7).map(&mut any_layer).collect();
            let polarisation = [Polarisation::S, Polarisation::P][trial % 2];
            let beam = Beam { wavelength: draw(2e-6, 2e-5), angle: draw(1.0, 85.0), polarisation };
            let found = balance(&layers, beam, 0.1 * (trial % 3) as f64, &edges(&layers, 40));
            let sum: f64 = found.absorbed.iter().sum();
            assert!((sum + found.reflected + found.transmitted - 1.0).abs() < 1e-10, "{layers:?}");
        }
    }

    #[test]
    fn a_film_absorbs_as_the_square_of_airys_field() {
        let (film, wavelength) = (layer(2.4, 0.15, 3e-6, true), 5e-6);
        let beam = Beam { wavelength, angle: 40.0, polarisation: Polarisation::S };
        let found = balance(&[film], beam, 0.0, &edges(&[film], 2000));
        let (sin, cos) = 40_f64.to_radians().sin_cos();
        let normal = (film.index.powi(2) - sin * sin).sqrt();
        let fresnel = (cos - normal) / (cos + normal);
        let wave = |z: f64| (Complex64::I * normal * TAU * z / wavelength).exp();
        for (cell, share) in found.absorbed.iter().enumerate() {
            let (step, z) = (3e-6 / 2000.0, 3e-6 * (cell as f64 + 0.5) / 2000.0);
            let field = (1.0 + fresnel) * (wave(z) - fresnel * wave(6e-6 - z))
                / (1.0 - fresnel * fresnel * wave(6e-6));
            let joule = TAU / wavelength * film.index.powi(2).im * field.norm_sqr() * step / cos;
            assert!((share / joule - 1.0).abs() < 1e-4);
        }
    }

    #[test]
    fn a_thick_layer_is_the_mean_of_a_coherent_one_over_a_fringe() {
        for polarisation in [Polarisation::S, Polarisation::P] {
            let beam = Beam { wavelength: 5e-6, angle: 50.0, polarisation };
            let fringe = 2.5e-6 / (3.4_f64.powi(2) - 50_f64.to_radians().sin().powi(2)).sqrt();
            let shares = |thickness: f64, coherent: bool| {
                let wafer = layer(3.4, 1e-4, thickness, coherent);
                let stack = [layer(1.5, 0.2, 1e-6, true), wafer, layer(2.0, 0.5, 4e-7, true)];
                let edges = [0.0, 5e-7, 1e-6, 1e-6 + thickness, 1.4e-6 + thickness];
                let found = balance(&stack, beam, 0.0, &edges);
                [found.absorbed, vec![found.reflected, found.transmitted]].concat()
            };
            let shifted = |step| shares(2e-3 + fringe * (f64::from(step) - 15.5) / 32.0, true);
            for (at, share) in shares(2e-3, false).into_iter().enumerate() {
                let mean = (0..32).map(|step| shifted(step)[at]).sum::<f64>() / 32.0;
                assert!((share - mean).abs() < 1e-4, "{share} {mean}");
            }
        }
    }

    #[test]
    fn nothing_is_reflected_at_brewsters_angle() {
        let angle = 1.5_f64.atan().to_degrees();
        let beam = Beam { wavelength: 5e-6, angle, polarisation: Polarisation::P };
        assert!(balance(&[layer(1.5, 0.0, 1e-3, false)], beam, 0.0, &[]).reflected < 1e-20);
    }
}
