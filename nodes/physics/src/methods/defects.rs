//! Inspection: finds the patches of a part that answer a heating unlike sound material, sizes them,
//! and says what could have been missed.

mod contrast;
mod coverage;
mod echo;
mod heating;
mod history;
mod hot_spots;
mod lamp;
mod limits;
mod outline;
mod response;
mod search;
mod sizing;
mod smoothing;
#[cfg(test)]
mod tests;
mod wall;

use rayon::prelude::*;
use thermopipe_doubts::{Code, Doubt};

pub use self::coverage::{Coverage, Standing};
pub use self::history::History;
pub use self::lamp::{HeatSource, Wave, inspect_waves};
pub use self::limits::Limits;
use self::response::Response;
use self::search::{Search, View};
pub use self::sizing::Size;
pub use self::wall::Wall;
use crate::imaging::frame::Shape;
use crate::numerics::least_squares::Estimate;

/// Only so many indications are sized, the strongest first, so that a ruined part takes no longer.
const MOST_SIZED: usize = 64;
/// A flaw that reflects more than this is called a void. Fitted voids come out above it.
const VOID: f64 = 0.6;
/// The share by which a patch in a map may be wider or narrower than the flaw below it.
const PATCH_ERROR: f64 = 0.15;

/// What is to be searched for, and where.
#[derive(Debug, Clone)]
pub struct Settings {
    /// Of the images.
    pub shape: Shape,
    /// Pixels that are known to be sound.
    pub sound: Option<Vec<usize>>,
    /// For each pixel, whether it is stated to be no part of the sample.
    pub ignored: Vec<bool>,
    /// In units of the sound area's scatter.
    pub threshold: f64,
    /// The fewest pixels in an indication.
    pub smallest: usize,
    /// The sound wall's thickness squared over its diffusivity, in seconds.
    pub wall_time: Option<f64>,
    /// Whether to map the wall.
    pub maps_wall: bool,
}

/// The image in which a patch was seen.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Seen {
    /// The temperature, so many seconds after the heating began.
    Age(f64),
    /// The phase at this frequency.
    Frequency(f64),
    /// The map at this place among those that were handed in.
    Map(usize),
}

/// A patch that stands out.
#[derive(Debug, Clone, PartialEq)]
pub struct Indication {
    /// Where it stands out most.
    pub seen: Seen,
    /// Where it is first clear.
    pub outlined: Seen,
    /// The pixels within half of its peak contrast there, in order.
    pub pixels: Vec<usize>,
    /// As (column, row).
    pub centre: [f64; 2],
    /// Its median less the sound level: a share of the rise, or in the unit of a map or a phase.
    pub contrast: f64,
    /// That over the scatter of sound pixels.
    pub signal_to_noise: f64,
    /// Whether it reaches the edge of what was inspected, and so may be larger.
    pub truncated: bool,
    /// The flaw below it, or why that is not known.
    pub size: Result<Size, Doubt>,
    /// Whether it is a source of heat.
    pub is_hot_spot: bool,
}

impl Indication {
    /// That of the disc of its area, in pixels. Where the heating is not known, it is that of the patch
    /// and not of the flaw, with a rim that is known to half a pixel, and worse in noise.
    pub fn diameter(&self) -> Result<Estimate, Doubt> {
        match &self.size {
            Ok(size) => size.diameter.clone(),
            Err(reason) if reason.is(Code::NotStated) => {
                let value = (4.0 * self.pixels.len() as f64 / std::f64::consts::PI).sqrt();
                let noise = 0.5 * value / self.signal_to_noise.max(1.0);
                Ok(Estimate { value, noise, model: PATCH_ERROR * value + 0.5 })
            }
            Err(reason) => Err(reason.clone()),
        }
    }

    /// What it seems to be.
    pub fn kind(&self) -> Option<&'static str> {
        match self.size.as_ref().map(|size| size.reflection) {
            Ok(reflection) if reflection > VOID => Some("void"),
            Ok(reflection) if reflection > 0.0 => Some("inclusion"),
            Ok(_) => Some("heat sink"),
            Err(_) => self.is_hot_spot.then_some("hot spot"),
        }
    }
}

/// All that one inspection tells.
pub struct Inspection {
    /// The strongest first.
    pub indications: Vec<Indication>,
    /// What was looked at.
    pub coverage: Coverage,
    /// For each pixel, the most by which it stands out, over what an indication needs.
    pub prominence: Vec<f32>,
    /// What would have been seen, where the heating is known.
    pub limits: Option<Limits>,
    /// The root of the sound wall's diffusion time, if its rear face shows.
    pub sound_wall: Option<Estimate>,
    /// The same for each pixel, down to the first interface.
    pub wall: Option<Wall>,
}

/// A map of any quantity. NaN is no value.
pub struct AnyMap {
    /// Row by row.
    pub values: Vec<f32>,
    /// Whether they are degrees, and wrap.
    pub is_angle: bool,
}

impl AnyMap {
    fn search(self, place: usize, search: &mut Search<'_>) {
        let view = View::of_map(Seen::Map(place), self.is_angle);
        search.add(
            if self.is_angle { contrast::unwrapped(self.values) } else { self.values },
            view,
            None,
        );
    }
}

/// Inspects maps of which nothing is known, so that it can give no depths.
pub fn inspect_maps(settings: &Settings, mut maps: Vec<AnyMap>) -> Result<Inspection, Doubt> {
    let pixel = |at: usize| match maps.iter().any(|map| map.values[at].is_finite()) {
        true => coverage::Pixel::Heated,
        false => coverage::Pixel::Absent,
    };
    let pixels = Vec::from_iter((0..settings.shape.pixel_count()).map(pixel));
    let coverage = Coverage::new(&pixels, settings)?;
    maps.iter_mut().for_each(|map| coverage.blank_outside(&mut map.values));
    let mut search = Search::new(settings, &coverage, maps.len());
    maps.into_iter().enumerate().for_each(|(place, map)| map.search(place, &mut search));
    let (indications, prominence) = search.finish()?;
    Ok(Inspection { indications, coverage, prominence, limits: None, sound_wall: None, wall: None })
}

/// Sizes what a search of a `response` has found.
fn conclude(
    settings: &Settings,
    response: &Response,
    coverage: Coverage,
    (mut indications, prominence): (Vec<Indication>, Vec<f32>),
    limits: Option<Limits>,
) -> Inspection {
    if !indications.is_empty() {
        let noise = response.noise(settings.shape, &indications);
        let size = |place: usize| match place < MOST_SIZED {
            true => sizing::size(response, &noise, settings.shape, &indications, place),
            false => Err(Code::LeftOut
                .saying(format!("only the {MOST_SIZED} strongest indications are sized"))),
        };
        let sizes: Vec<_> = (0..indications.len()).into_par_iter().map(size).collect();
        indications.iter_mut().zip(sizes).for_each(|(indication, size)| indication.size = size);
    }
    let wall = settings.maps_wall.then(|| Wall::new(response, settings.shape, &indications));
    let sound_wall = response.heating.as_ref().ok().and_then(|heating| heating.seen_wall);
    Inspection { indications, coverage, prominence, limits, sound_wall, wall }
}

fn too_few_pixels() -> Doubt {
    Code::WeakSignal.saying(
        "too few pixels rise above the noise to tell what is sound: heat more, or check `sound`",
    )
}
