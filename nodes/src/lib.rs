//! thermopipe's nodes, the traits that they implement, and their registry.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable.

pub mod address;
pub mod background;
pub mod chopper_subtract;
mod coating;
pub mod conditioning;
pub mod defects;
pub mod exec;
pub mod experiment;
pub mod export;
mod figures;
pub mod fit;
pub mod flash;
pub mod frame_change;
pub mod heterodyne_fold;
pub mod images;
pub mod json;
pub mod line;
pub mod lock_in;
pub mod mask;
pub mod node;
pub mod own_rows;
pub mod phase_source;
pub mod planning;
pub mod pulsed;
pub mod recording;
pub mod region;
pub mod registry;
pub mod run;
mod scene;
pub mod source;
pub mod spatial_modes;
pub mod spectrum_calibrate;
pub mod spectrum_source;
mod stack;
pub mod transmittance_temperature;
pub mod wave_source;
mod yaml;

pub use thermopipe_formats as formats;

pub use node::{Emission, Event, Flow, Input, Node, NodeError, Outputs, Source};
pub use planning::{
    InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal, Resolver, Resource, Worker,
};
pub use registry::{NodeType, Registry};
pub use run::Run;
