//! Thermal properties, with uncertainties, from infrared camera frames and spectra.
//!
//! Most users want the program `pipe`. This library builds a `pipe` that also knows nodes of your
//! own: implement [`node::NodeConfig`] and [`node::Node`], and add the config to a [`Registry`].
//!
//! ```no_run
//! use thermopipe::{Registry, run_command_line};
//!
//! fn main() -> std::process::ExitCode {
//!     let registry = Registry::builtin(); // .with::<MyConfig>()
//!     run_command_line(std::env::args_os(), &registry)
//! }
//! ```
//!
//! Only what this crate exports is stable. The crates `thermopipe-*` are internal.

mod cli;
mod plan;
mod reference;
mod report;
mod runtime;
mod serve;
mod spec;
mod sql_node;
mod store;
mod text;

pub use cli::run_command_line;
pub use thermopipe_nodes::Registry;

/// What a node implements, and what the engine hands it.
pub mod node {
    pub use thermopipe_nodes::fit::curve::CurveFit;
    pub use thermopipe_nodes::{
        Emission, Event, Flow, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs,
        PlanContext, Planned, Refusal, Resource, Run, Source,
    };
}

/// What a model implements for `pipe plan`.
pub mod experiment {
    pub use thermopipe_nodes::Resolver;
    pub use thermopipe_nodes::experiment::{Experiment, Forecast};
}

/// What flows between nodes.
pub mod records {
    pub use thermopipe_schemas::{
        Header, Image, Kind, PixelType, column, field_with_unit, frames, maps, results,
    };
}

pub use thermopipe_schemas::units;
/// The versions of Arrow in which records are held.
pub use {arrow_array, arrow_schema};
