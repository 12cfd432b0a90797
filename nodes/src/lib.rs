//! thermopipe's nodes, the traits that they implement, and their registry.
//!
//! This crate is internal. Only what the crate `thermopipe` exports is stable.

// A folder imports only those that stand before it here, and no method imports another.
pub mod api;

pub mod sources;

pub mod conditioning;

mod signal;

pub mod custom;

mod methods;

pub mod line;

pub use methods::suggestions::{Suggestion, suggestions};
pub use thermopipe_formats as formats;
pub use thermopipe_physics::imaging::frame::{Frame, Shape};
pub use thermopipe_physics::methods::survey;

pub use api::node::{Emission, Event, Flow, Input, Node, NodeError, Outputs, Part, Source};
pub use api::planning::{
    InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal, Resolver, Resource, Worker,
};
pub use api::registry::{NodeType, Registry};
pub use api::run::Run;

impl Registry {
    /// The nodes that come with thermopipe.
    pub fn builtin() -> Self {
        let folders = [
            sources::register,
            conditioning::register,
            signal::register,
            custom::register,
            methods::register,
            line::register,
        ];
        folders.into_iter().fold(Self::default(), |registry, register| register(registry))
    }
}
