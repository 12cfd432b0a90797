//! A sample in its surroundings, and the radiance that leaves it.

use std::f64::consts::{FRAC_PI_2, PI};

use fearless_simd::{Level, dispatch, f64x8, prelude::*};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};

use super::optics::{Beam, Layer, Polarisation, balance};
use super::{Planck, Shape, planck};
use crate::numerics::simd::exp;

/// The share of a wavelength's emission that must come from below a depth for it to be seen.
const SEEN_SHARE: f64 = 0.02;
/// Above this, k shapes the reflectance.
const STRONG_K: f64 = 0.1;
const SIMULATED_CELLS: usize = 400;

/// One material of a sample.
#[derive(Debug, Clone, PartialEq)]
pub struct Slab {
    /// n + ik at each wavelength.
    pub indices: Vec<Complex64>,
    /// In metres.
    pub thickness: f64,
    /// Whether its reflections interfere.
    pub coherent: bool,
}

/// A grey plate behind the sample.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Heater {
    /// Its temperature.
    pub temperature: f64,
    /// It reflects the rest.
    pub emissivity: f64,
}

/// All that sets a spectrum, but for the sample's temperature.
#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    /// In rising order.
    pub wavelengths: Vec<f64>,
    /// From the instrument's side.
    pub slabs: Vec<Slab>,
    /// Of the line of sight from the normal, in degrees.
    pub angle: f64,
    /// What the instrument accepts; both alike if `None`.
    pub polarisation: Option<Polarisation>,
    /// Without one, the surroundings lie behind the sample.
    pub heater: Option<Heater>,
    /// The temperature of the black surroundings, unless they are cold.
    pub surroundings: Option<f64>,
    /// Whether a calibration has already taken out their reflection.
    pub reflection_removed: bool,
}

impl Sample {
    /// Of all slabs, in metres.
    pub fn thickness(&self) -> f64 {
        self.slabs.iter().map(|slab| slab.thickness).sum()
    }

    /// The same with each n larger by `share`.
    pub fn with_larger_n(&self, share: f64) -> Self {
        self.with_indices(|index, _| Complex64::new(index.re * (1.0 + share), index.im))
    }

    /// The same with k larger by `share`: where a slab is clear, and where it is opaque. Tables
    /// take the two from different measurements, so their errors are independent. Within a
    /// resonance they reproduce a measured reflectance, whose uncertainty counts under n.
    pub fn with_larger_k(&self, share: f64) -> [Self; 2] {
        [f64::cos, f64::sin].map(|part| {
            self.with_indices(|index, waves| {
                let opacity = ((4.0 * PI * index.im * waves).log10() / 2.0).clamp(0.0, 1.0);
                let weight = part(FRAC_PI_2 * opacity) / (1.0 + (index.im / STRONG_K).powi(2));
                Complex64::new(index.re, index.im * (1.0 + share * weight))
            })
        })
    }

    /// `change` takes an index, and the slab's thickness in wavelengths.
    fn with_indices(&self, change: impl Fn(Complex64, f64) -> Complex64) -> Self {
        let mut changed = self.clone();
        for slab in &mut changed.slabs {
            for (index, wavelength) in slab.indices.iter_mut().zip(&self.wavelengths) {
                *index = change(*index, slab.thickness / wavelength);
            }
        }
        changed
    }

    /// Simulated spectra, one for each set of the shape's parameters, with a relative noise.
    pub fn simulate(
        &self,
        shape: Shape,
        profiles: impl IntoIterator<Item = Vec<f64>>,
        (noise, seed): (f64, u64),
    ) -> Vec<Vec<f64>> {
        let kernel = Kernel::new(self, shape.edges(SIMULATED_CELLS));
        let mut random = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        let mut noisy = |radiance: &f64| {
            let deviate: f64 = StandardNormal.sample(&mut random);
            radiance * (1.0 + noise * deviate)
        };
        let spectrum = |parameters: Vec<f64>| {
            let (black, _) = kernel.black(&shape.tabulate(&parameters, &kernel.middles).0);
            kernel.radiance(&black).iter().map(&mut noisy).collect()
        };
        profiles.into_iter().map(spectrum).collect()
    }
}

/// The terms of Eq. 4: a row for each wavelength, and a column for each cell.
#[derive(Debug, Clone)]
pub(super) struct Kernel {
    pub wavelengths: Vec<f64>,
    pub edges: Vec<f64>,
    pub middles: Vec<f64>,
    pub emissivity: DMatrix<f64>,
    /// What the heater and the surroundings add.
    pub background: DVector<f64>,
}

impl Kernel {
    pub fn new(sample: &Sample, edges: Vec<f64>) -> Self {
        let depths: Vec<f64> = edges.iter().map(|edge| edge * sample.thickness()).collect();
        let both = [Polarisation::S, Polarisation::P];
        let polarisations = sample.polarisation.as_ref().map_or(&both[..], std::slice::from_ref);
        let weight = 1.0 / polarisations.len() as f64;
        let mirror = sample.heater.map_or(0.0, |heater| 1.0 - heater.emissivity);
        let behind = sample.heater.map(|heater| heater.temperature).or(sample.surroundings);
        let before = sample.surroundings.filter(|_| !sample.reflection_removed);

        let mut emissivity = DMatrix::zeros(sample.wavelengths.len(), edges.len() - 1);
        let mut background = DVector::zeros(sample.wavelengths.len());
        for (row, &wavelength) in sample.wavelengths.iter().enumerate() {
            let layer = |slab: &Slab| Layer {
                index: slab.indices[row],
                thickness: slab.thickness,
                coherent: slab.coherent,
            };
            let layers: Vec<Layer> = sample.slabs.iter().map(layer).collect();
            let glow = |body: Option<f64>| body.map_or(0.0, |kelvin| planck(wavelength, kelvin));
            for &polarisation in polarisations {
                let beam = Beam { wavelength, angle: sample.angle, polarisation };
                let found = balance(&layers, beam, mirror, &depths);
                for (cell, share) in found.absorbed.iter().enumerate() {
                    emissivity[(row, cell)] += weight * share;
                }
                background[row] +=
                    weight * (found.reflected * glow(before) + found.transmitted * glow(behind));
            }
        }
        let middles = edges.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        Self { wavelengths: sample.wavelengths.clone(), edges, middles, emissivity, background }
    }

    /// The radiance of a black body at each cell's temperature, and its change per kelvin.
    pub fn black(&self, temperatures: &[f64]) -> (DMatrix<f64>, DMatrix<f64>) {
        let count = self.wavelengths.len();
        let padded = self.wavelengths.iter().cycle().take(count.next_multiple_of(8));
        let laws = padded.copied().map(Planck::at).map(|law| (law.scale, law.photon_temperature));
        let (scales, photon_temperatures): (Vec<f64>, Vec<f64>) = laws.unzip();
        let laws = (scales.as_slice(), photon_temperatures.as_slice());
        let mut tables = [(); 2].map(|()| Vec::with_capacity(count * temperatures.len() + 8));
        for &temperature in temperatures {
            let end = tables[0].len() + count;
            dispatch!(Level::new(), simd => append_black(simd, laws, temperature, &mut tables));
            tables.iter_mut().for_each(|table| table.truncate(end));
        }
        tables.map(|table| DMatrix::from_vec(count, temperatures.len(), table)).into()
    }

    pub fn radiance(&self, black: &DMatrix<f64>) -> DVector<f64> {
        let mut radiance = self.background.clone();
        let count = radiance.len();
        let columns = self.emissivity.as_slice().chunks_exact(count);
        for (emissivity, black) in columns.zip(black.as_slice().chunks_exact(count)) {
            let terms = emissivity.iter().zip(black);
            radiance.as_mut_slice().iter_mut().zip(terms).for_each(|(sum, (e, b))| *sum += e * b);
        }
        radiance
    }

    /// The depth to which one wavelength sees.
    pub fn reach(&self, row: usize) -> f64 {
        let (shares, mut below) = (self.emissivity.row(row), 0.0);
        let least = SEEN_SHARE * shares.sum();
        let deepest = (0..shares.len()).rev().find(|&cell| {
            below += shares[cell];
            below > least
        });
        deepest.map_or(0.0, |cell| self.edges[cell + 1])
    }
}

/// [`Planck::radiance`] at eight wavelengths at a time.
#[inline(always)]
fn append_black<S: Simd>(
    simd: S,
    (scales, photon_temperatures): (&[f64], &[f64]),
    temperature: f64,
    [black, slope]: &mut [Vec<f64>; 2],
) {
    let (coldness, one) = (temperature.recip(), f64x8::splat(simd, 1.0));
    let laws = scales.as_chunks::<8>().0.iter().zip(photon_temperatures.as_chunks::<8>().0);
    for (scale, photon_temperature) in laws {
        let energy = f64x8::from_slice(simd, photon_temperature) * coldness;
        let photons = one / (exp(simd, energy.min(690.0)) - one);
        let radiance = f64x8::from_slice(simd, scale) * photons;
        black.extend(radiance.iter());
        slope.extend((radiance * energy * coldness * (one + photons)).iter());
    }
}
