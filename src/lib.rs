//! Thermal properties, with uncertainties, from infrared camera frames and spectra.
//!
//! Most users want the program `pipe`. This library builds a `pipe` that also knows nodes of your
//! own: implement [`node::NodeConfig`] and [`node::Node`], and add the config to a [`Registry`].
//! `examples/own_nodes.rs` adds a node and a `fit` model.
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
//! # Stability
//!
//! What these pages show is stable. Hidden items and the crates `thermopipe-*` are internal. A
//! config derives its traits from `serde` 1 and `schemars` 1. Take Arrow from here, since a new
//! major version of it comes only with a breaking release.

mod cli;
mod memory;
mod paletted;
mod plan;
mod reel;
mod reference;
mod report;
mod runtime;
mod serve;
mod spec;
mod sql_node;
mod store;
mod text;
mod view;
mod web;

pub use cli::run_command_line;
pub use thermopipe_nodes::Registry;

/// What a node implements, and what the engine hands it.
pub mod node {
    pub use thermopipe_nodes::api::curve::CurveFit;
    pub use thermopipe_nodes::{
        Emission, Event, Flow, Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs,
        PlanContext, Planned, Refusal, Resource, Run, Source,
    };
}

/// What a model of `fit` implements. [`Registry::with_model`] adds it.
pub mod model {
    pub use thermopipe_nodes::Refusal;
    pub use thermopipe_nodes::api::model::{Data, Derived, Model, Parameter};
}

/// What a node of your own implements for `pipe plan`.
pub mod experiment {
    pub use thermopipe_nodes::Resolver;
    pub use thermopipe_nodes::api::experiment::{Experiment, Forecast};
}

/// What a simulated experiment implements. [`Registry::with_scene`] adds it.
///
/// ```
/// use thermopipe::scene::{CameraFields, Film, Scene, SceneError, SceneFile};
/// use thermopipe::units::{Quantity, Time};
///
/// /// A plate that cools from 5 K above ambient.
/// #[derive(serde::Deserialize)]
/// #[serde(deny_unknown_fields)]
/// struct Cooling {
///     camera: CameraFields,
///     time_constant: Quantity<Time>,
/// }
///
/// impl Scene for Cooling {
///     const KIND: &'static str = "cooling";
///     type Gives = Film;
///
///     fn simulate(self, file: &SceneFile<'_>) -> Result<Film, SceneError> {
///         let tau = self.time_constant.si();
///         self.camera.film(file, 4.0 * tau, move |_x, _y, t| 5.0 * (-t / tau).exp())
///     }
/// }
///
/// let registry = thermopipe::Registry::builtin().with_scene::<Cooling>();
/// ```
pub mod scene {
    pub use thermopipe_nodes::api::scene::{Scene, SceneFile, Simulated};
    pub use thermopipe_nodes::formats::FormatError as SceneError;
    pub use thermopipe_nodes::formats::spectra::{Label, Spectra};
    pub use thermopipe_nodes::sources::scene::Film;
    pub use thermopipe_nodes::sources::scene::camera::CameraFields;
    pub use thermopipe_schemas::phases;
}

/// What flows between nodes.
pub mod records {
    pub use thermopipe_schemas::doubts::{Blame, Code, Codes, Doubt, Flag};
    pub use thermopipe_schemas::{Header, Image, Kind, PixelType, column, field_with_unit};

    /// Frames: one row per image, with its `index` in the recording, its `time` and its `pixels`.
    /// A node may attach further images, such as a dark map.
    pub mod frames {
        pub use thermopipe_schemas::frames::{
            Frames, attached, attachment, attachment_field, batch, header,
        };
    }

    /// Maps: one row per pixel, with `node`, `time`, `row` and `col`, then the node's own columns.
    pub mod maps {
        pub use thermopipe_schemas::maps::{Map, MapColumns, ValueColumn, batch, header, values};
    }

    /// Traces: one row per time and channel.
    pub mod traces {
        pub use thermopipe_schemas::traces::{Channel, TraceColumns, Traces, header};
    }

    /// Results: one row per measured quantity, with its uncertainty, its status and its budget.
    pub mod results {
        pub use thermopipe_schemas::results::{Measurement, ResultWriter, header};
    }
}

pub use thermopipe_schemas::units;
/// The version of Arrow in which records are held.
pub use {arrow_array, arrow_buffer, arrow_schema};
