//! The models and the estimators of each way to measure.

pub mod coating;
pub mod defects;
pub mod depth;
pub mod flash_diffusivity;
pub mod flying_spot;
pub mod heterodyne;
pub mod lock_in;
pub mod pulsed;
pub mod pulsed_spot;
pub mod slopes;
pub mod survey;
pub mod target;
pub mod thermotransmittance;
