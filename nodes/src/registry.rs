//! The node types that a pipeline can name.

use schemars::Schema;
use serde_json::Value;

use crate::experiment::{Experiment, ExperimentType};
use crate::{InputPort, NodeConfig, OutputPort, PlanContext, Planned, Refusal};

/// A field that does not fit a node's config; its path leads to the field.
pub type ConfigError = serde_path_to_error::Error<serde_json::Error>;

/// A valid config, waiting for its inputs' headers.
pub type Configured = Box<dyn FnOnce(&PlanContext<'_>) -> Result<Planned, Refusal>>;

/// A [`NodeConfig`] without its Rust type.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct NodeType {
    /// See [`NodeConfig::TYPE`].
    pub name: &'static str,
    /// See [`NodeConfig::MODEL`].
    pub model: Option<&'static str>,
    /// See [`NodeConfig::INPUTS`].
    pub inputs: &'static [InputPort],
    /// See [`NodeConfig::OUTPUTS`].
    pub outputs: &'static [OutputPort],
    /// The JSON Schema of its fields, with their documentation.
    pub schema: fn() -> Schema,
    /// Reads its fields.
    pub configure: fn(Value) -> Result<Configured, ConfigError>,
}

impl NodeType {
    /// Its name and any model, as in `fit depth`.
    pub fn title(&self) -> String {
        self.model.map_or(self.name.into(), |model| format!("{} {model}", self.name))
    }
}

/// The node types that a pipeline can name. The default has none.
#[derive(Debug, Clone, Default)]
pub struct Registry {
    nodes: Vec<NodeType>,
    experiments: Vec<ExperimentType>,
}

impl Registry {
    /// The nodes that come with thermopipe.
    pub fn builtin() -> Self {
        Self::default()
            .with_experiment::<crate::experiment::coating::Coating>()
            .with_experiment::<crate::experiment::flying_spot::FlyingSpot>()
            .with_experiment::<crate::experiment::heterodyne::Heterodyne>()
            .with_experiment::<crate::experiment::thermotransmittance::Thermotransmittance>()
            .with_experiment::<crate::experiment::depth::Depth>()
            .with::<crate::source::SourceConfig>()
            .with::<crate::phase_source::PhaseSourceConfig>()
            .with::<crate::spectrum_source::SpectrumSourceConfig>()
            .with::<crate::spectrum_calibrate::SpectrumCalibrateConfig>()
            .with::<crate::background::BackgroundConfig>()
            .with::<crate::frame_change::FrameChangeConfig>()
            .with::<crate::wave_source::WaveSourceConfig>()
            .with::<crate::conditioning::geometry::CropConfig>()
            .with::<crate::conditioning::geometry::BinConfig>()
            .with::<crate::conditioning::masking::MaskConfig>()
            .with::<crate::conditioning::choose::ChooseFramesConfig>()
            .with::<crate::conditioning::average::AverageConfig>()
            .with::<crate::conditioning::bad_pixels::BadPixelsConfig>()
            .with::<crate::conditioning::flat_field::FlatFieldConfig>()
            .with::<crate::conditioning::radiometry::RadiometryConfig>()
            .with::<crate::conditioning::statistics::RegionStatisticsConfig>()
            .with::<crate::flash::FlashConfig>()
            .with::<crate::pulsed::PulsePhaseConfig>()
            .with::<crate::pulsed::ReconstructionConfig>()
            .with::<crate::pulsed::PrincipalComponentsConfig>()
            .with::<crate::defects::DefectsConfig>()
            .with::<crate::export::ExportConfig>()
            .with::<crate::spatial_modes::SpatialModesConfig>()
            .with::<crate::heterodyne_fold::HeterodyneFoldConfig>()
            .with::<crate::chopper_subtract::ChopperSubtractConfig>()
            .with::<crate::lock_in::LockInConfig>()
            .with::<crate::transmittance_temperature::TransmittanceTemperatureConfig>()
            .with::<crate::exec::ExecConfig>()
            .with::<crate::line::target::TargetConfig>()
            .with::<crate::line::parts::PartsConfig>()
            .with::<crate::line::limits::LimitsConfig>()
            .with::<crate::line::spc::SpcConfig>()
            .with::<crate::line::reference::ReferenceConfig>()
            .with::<crate::line::mqtt::MqttConfig>()
            .with::<crate::line::modbus::ModbusConfig>()
            .with::<crate::line::recorder::RecorderConfig>()
            .with::<crate::fit::coating::CoatingConfig>()
            .with::<crate::fit::coating::calibrate::CoatingCalibrationConfig>()
            .with::<crate::fit::coating::map::CoatingMapConfig>()
            .with::<crate::fit::flying_spot::FlyingSpotConfig>()
            .with::<crate::fit::slopes::SlopesConfig>()
            .with::<crate::fit::depth::DepthConfig>()
            .with::<crate::fit::heterodyne::HeterodyneConfig>()
            .with::<crate::fit::thermotransmittance::ThermotransmittanceConfig>()
    }

    /// Adds a node type, or a model of `fit`. It takes the place of an earlier one of its name.
    #[must_use]
    pub fn with<C: NodeConfig>(mut self) -> Self {
        self.nodes.push(NodeType {
            name: C::TYPE,
            model: C::MODEL,
            inputs: C::INPUTS,
            outputs: C::OUTPUTS,
            schema: || schemars::schema_for!(C),
            configure: |fields| {
                let config: C = serde_path_to_error::deserialize(fields)?;
                Ok(Box::new(move |context| config.plan(context)))
            },
        });
        self
    }

    /// Whether a node of some type of this name takes edges in `field`.
    #[doc(hidden)]
    pub fn is_port(&self, name: &str, field: &str) -> bool {
        let types = self.nodes.iter().filter(|it| it.name == name);
        types.flat_map(|it| it.inputs).any(|port| port.name == field)
    }

    /// Every type, in the order of registration.
    #[doc(hidden)]
    pub fn types(&self) -> &[NodeType] {
        &self.nodes
    }

    /// Adds the planning of a model's experiments.
    #[must_use]
    pub fn with_experiment<E: Experiment>(mut self) -> Self {
        self.experiments.push(ExperimentType::of::<E>());
        self
    }

    /// The models for which an experiment can be planned.
    #[doc(hidden)]
    pub fn experiments(&self) -> &[ExperimentType] {
        &self.experiments
    }
}
