//! thermopipe's nodes, the traits that they implement, and their registry.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable.

pub mod address;
mod background;
mod chopper_subtract;
mod coating;
pub mod conditioning;
pub mod connections;
mod defects;
mod exec;
pub mod experiment;
pub mod export;
mod figures;
pub mod fit;
mod flash;
mod frame_change;
mod heterodyne_fold;
pub mod images;
pub mod json;
mod line;
mod lock_in;
mod mask;
mod node;
pub mod own_rows;
mod phase_source;
mod planning;
mod pulsed;
pub mod recording;
mod region;
pub mod registry;
pub mod run;
mod scene;
mod source;
mod spatial_modes;
mod spectrum_calibrate;
mod spectrum_source;
mod stack;
mod transmittance_temperature;
mod wave_source;

pub use thermopipe_formats as formats;

pub use node::{Emission, Event, Flow, Input, Node, NodeError, Outputs, Source};
pub use planning::{
    InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal, Resolver, Resource, Worker,
};
pub use registry::{NodeType, Registry};
pub use run::Run;
