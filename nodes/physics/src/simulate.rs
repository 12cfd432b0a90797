//! Simulated experiments: a [`Scene`] of temperatures, filmed by a [`Camera`].
//!
//! Nothing here is shared with the estimators, so that each can test the other.

pub mod belt;
mod blob;
mod camera;
pub mod coated;
mod film;
pub mod flashed_disc;
pub mod flashed_plate;
pub mod flashed_spot;
pub mod flying_spot;
pub mod heated_wafer;
pub mod modulated_plate;
pub mod modulated_spot;
mod noise;
pub mod pulsed_spot;
mod random;
mod texture;
mod void_field;

pub use camera::{Camera, Counts};
pub use film::{Film, Scene, Stored};
pub use noise::noisy;
pub use texture::Texture;
