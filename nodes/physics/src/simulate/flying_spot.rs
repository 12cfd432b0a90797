//! A laser spot and a sample that move past each other (Gaverina et al. 2019).
//!
//! Values are SI and angles are degrees, from +x (the column) towards +y (the row). Places in the
//! image are `[x, y]` in pixels. The scene's time starts with the first pass's wait.

mod field;
#[cfg(test)]
mod tests;

use super::{Camera, Film, Scene, Texture};

/// An experiment.
#[derive(Debug, Clone, PartialEq)]
pub struct FlyingSpot {
    /// What is heated.
    pub sample: Sample,
    /// The absorbed power.
    pub power: f64,
    /// The spot's radius at 1/e².
    pub radius: f64,
    /// Which part moves in the image.
    pub moving: Moving,
    /// The passes, one after another. The heat of each stays in the sample.
    pub passes: Vec<Pass>,
    /// How much of the scene has passed when the recording starts.
    pub skip: f64,
}

/// Which part moves in the image.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Moving {
    Laser,
    Sample,
}

/// A flat, opaque sample.
#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    /// The in-plane diffusivity along `axis_angle`.
    pub major: f64,
    /// The in-plane diffusivity at right angles to that.
    pub minor: f64,
    /// The direction of `major`.
    pub axis_angle: f64,
    /// The diffusivity through the thickness.
    pub depth: f64,
    /// The heat capacity per volume.
    pub heat_capacity: f64,
    /// The depth of an insulated rear face. Without one, the sample is a half-space.
    pub thickness: Option<f64>,
    /// The loss at the front face, in W/m²/K: exact for a half-space, approximate for a plate.
    pub heat_transfer: f64,
    /// Uneven warmth that travels with the sample.
    pub texture: Option<Texture>,
    /// Parts with another diffusivity. Where they overlap, their factors multiply.
    pub regions: Vec<Region>,
}

/// A part of the sample whose diffusivities are all `factor` times the rest's.
///
/// Heat keeps the diffusivity of the place where it was laid, and no edge reflects it. That holds
/// where the edge is further away than the heat has spread.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Region {
    /// Where it is.
    pub extent: Extent,
    /// What multiplies the diffusivities.
    pub factor: f64,
}

/// The place of a [`Region`].
#[derive(Debug, Clone, Copy, PartialEq)]
#[allow(missing_docs)]
pub enum Extent {
    /// Between two distances that the spot has covered with the laser on.
    Stretch { from: f64, to: f64 },
    /// Within `radius` metres of the point that lies at `centre` in the image as the scene starts.
    Disc { centre: [f64; 2], radius: f64 },
}

/// A wait in the dark, then a straight track at constant speed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pass {
    /// Where the spot is as the laser comes on.
    pub start: [f64; 2],
    /// Where the moving part goes in the image.
    pub heading: f64,
    /// Its speed. A moving sample has it during the wait too.
    pub speed: f64,
    /// How long the laser is off before the pass.
    pub wait: f64,
    /// How long the laser is on.
    pub duration: f64,
}

impl Sample {
    /// An even half-space without losses.
    pub fn isotropic(diffusivity: f64, heat_capacity: f64) -> Self {
        Self {
            major: diffusivity,
            minor: diffusivity,
            axis_angle: 0.0,
            depth: diffusivity,
            heat_capacity,
            thickness: None,
            heat_transfer: 0.0,
            texture: None,
            regions: Vec::new(),
        }
    }

    /// The in-plane tensor in the image's axes: xx, yy and xy.
    pub fn tensor(&self) -> [f64; 3] {
        let (sin, cos) = self.axis_angle.to_radians().sin_cos();
        let excess = self.major - self.minor;
        [self.minor + excess * cos * cos, self.minor + excess * sin * sin, excess * sin * cos]
    }
}

impl Pass {
    /// `count` passes like this one, each `step` pixels from the last.
    pub fn raster(self, count: usize, step: [f64; 2]) -> impl Iterator<Item = Self> {
        let start = move |k: usize| [0, 1].map(|axis| self.start[axis] + k as f64 * step[axis]);
        (0..count).map(move |k| Self { start: start(k), ..self })
    }
}

impl FlyingSpot {
    /// The time at which the last pass ends.
    pub fn duration(&self) -> f64 {
        self.passes.iter().map(|pass| pass.wait + pass.duration).sum()
    }

    /// Its temperatures, on pixels of the size `pixel`.
    pub fn scene(&self, pixel: f64) -> impl Scene + use<> {
        field::Field::new(self.clone(), pixel)
    }

    /// Its recording, from `skip` to the end of the last pass.
    pub fn film(&self, camera: &Camera) -> Film {
        Film::new(camera.clone(), self.scene(camera.pixel), self.skip, self.duration())
    }
}
