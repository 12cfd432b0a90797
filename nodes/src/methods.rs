//! One folder for each method, with its model, scene, forecast and figures.

mod coating;
mod curve;
mod depth;
mod flash_diffusivity;
mod flying_spot;
mod heterodyne;
mod inspection;
mod pulsed_spot;
mod slopes;
pub(crate) mod suggestions;
mod thermotransmittance;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    let methods = [
        coating::register,
        curve::register,
        depth::register,
        flash_diffusivity::register,
        flying_spot::register,
        heterodyne::register,
        inspection::register,
        pulsed_spot::register,
        slopes::register,
        thermotransmittance::register,
    ];
    methods.into_iter().fold(registry, |registry, register| register(registry))
}
