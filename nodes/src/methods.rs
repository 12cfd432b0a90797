//! One folder for each method, with its model, scene, forecast and figures.

pub(crate) mod coating;
pub(crate) mod depth;
pub(crate) mod flying_spot;
pub(crate) mod heterodyne;
pub(crate) mod inspection;
pub(crate) mod slopes;
pub(crate) mod thermotransmittance;

use crate::Registry;

pub(crate) fn register(registry: Registry) -> Registry {
    let methods = [
        coating::register,
        depth::register,
        flying_spot::register,
        heterodyne::register,
        inspection::register,
        slopes::register,
        thermotransmittance::register,
    ];
    methods.into_iter().fold(registry, |registry, register| register(registry))
}
