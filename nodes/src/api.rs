//! What a node implements, and what it is handed.

pub mod address;
pub mod align;
pub(crate) mod channels;
pub mod composite;
pub mod curve;
pub mod durable;
pub(crate) mod estimator;
pub mod experiment;
pub(crate) mod fields;
pub(crate) mod figures;
pub(crate) mod formulas;
mod host;
pub mod images;
pub(crate) mod inlet;
pub mod json;
pub mod model;
pub mod node;
pub mod planning;
pub mod port;
pub(crate) mod rectangle;
pub mod region;
pub mod registry;
pub mod run;
pub(crate) mod scale;
pub mod scene;
