//! The composite `wave-source`: amplitude and phase, from whatever the input is.

use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use serde::de::IgnoredAny;
use thermopipe_formats::{Request, is_stream};
use thermopipe_schemas::Kind;

use crate::api::composite::{Composite, Part, borrow_fields};
use crate::signal::lock_in::LockInConfig;
use crate::sources::map_source::MapSourceConfig;
use crate::sources::recording::{AxisOrder, OneOrMany, Recording, path_of};
use crate::sources::source::{SourceConfig, is_address};
use crate::sources::table_source::TableSourceConfig;
use crate::{OutputPort, PlanContext, Refusal, Resource};

/// Gives maps of amplitude and phase, whatever `path` is. It stands for other nodes, which `pipe
/// graph` shows.
///
/// Frames take a `source`, and a `lock-in` with a quadratic drift. With `positions`, a logger's
/// table takes a `table-source` and the same `lock-in`. Exported maps, or a table of `distance`,
/// `amplitude` and `phase`, take a `map-source`. A field that none of these nodes has is passed over.
#[derive(Deserialize, JsonSchema)]
pub(super) struct WaveSource {
    /// A recording, a map of amplitudes, a table against distance, or a logger's table.
    path: OneOrMany,
    phase: Option<String>,
    dataset: Option<String>,
    #[schemars(skip)]
    axes: Option<AxisOrder>,
    #[schemars(skip)]
    raw: Option<IgnoredAny>,
    #[schemars(skip)]
    positions: Option<IgnoredAny>,
    #[schemars(skip)]
    frequency: Option<serde_json::Value>,
}

impl Composite for WaveSource {
    const TYPE: &'static str = "wave-source";
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("maps", Kind::Maps)];

    fn borrow(schema: &mut Schema) {
        borrow_fields::<LockInConfig>(schema, |field| ["frequency", "skip"].contains(&field));
        borrow_fields::<MapSourceConfig>(schema, |field| field == "phase");
        borrow_fields::<TableSourceConfig>(schema, |field| ["positions", "time"].contains(&field));
        borrow_fields::<SourceConfig>(schema, |_| true);
    }

    fn expand(self, context: &PlanContext<'_>) -> Result<Vec<Part>, Refusal> {
        let lock_in =
            Part::of::<LockInConfig>("lock-in").fed("input", 0).with("drift", "quadratic");
        if self.positions.is_some() {
            return Ok(vec![Part::of::<TableSourceConfig>("traces"), lock_in]);
        }
        let is_sought = self.frequency.as_ref().is_some_and(|frequency| frequency == "auto");
        if self.is_recording(context) {
            return Ok(vec![Part::of::<SourceConfig>("frames"), lock_in]);
        } else if is_sought {
            let message = "`auto` needs a signal in time, and the input is no recording";
            let remedy = "state the frequency, or give a logger's channels their `positions`";
            return Err(Refusal::new(message, remedy).at("frequency").missing("positions"));
        }
        Ok(vec![Part::of::<MapSourceConfig>("maps")])
    }
}

impl WaveSource {
    fn is_recording(&self, context: &PlanContext<'_>) -> bool {
        let [path] = &self.path.0[..] else { return true };
        let file = context.resolve("path", path);
        // To look into a stream would use it up.
        if is_address(path) || is_stream(path_of(&file)) || self.raw.is_some() {
            return true;
        }
        // Of a missing file a `source` tells, unless the lock-in would first ask for a frequency.
        let is_missing = matches!(&file, Resource::Path(path) if !path.exists());
        let request = Request {
            dataset: self.dataset.clone(),
            axes: self.axes.map(|axes| axes.0),
            ..Request::default()
        };
        self.phase.is_none()
            && Recording::open_all(&file, &[], &request, context.scenes)
                .map_or(is_missing && self.frequency.is_some(), |recording| {
                    recording.description().frame_count != Some(1)
                })
    }
}
