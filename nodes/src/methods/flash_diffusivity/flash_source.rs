//! The composite `flash-source`: a detector's shots or a camera's frames, whichever the input is.

use schemars::{JsonSchema, Schema};
use serde::Deserialize;
use serde::de::IgnoredAny;
use thermopipe_formats::{is_stream, shots};
use thermopipe_schemas::Kind;

use crate::api::composite::{Composite, Part, borrow_fields};
use crate::sources::recording::{OneOrMany, Recording, path_of};
use crate::sources::shot_source::ShotSourceConfig;
use crate::sources::source::{SourceConfig, is_address};
use crate::{OutputPort, PlanContext, Refusal};

/// The endings of text, which is more likely a shot with a fault than frames with one.
const TEXT: [&str; 5] = ["csv", "txt", "dat", "tsv", "asc"];

/// Gives the traces of a detector's shots, or a camera's frames, whatever `path` is. It stands for
/// a `shot-source` or a `source`, which `pipe graph` shows. A field that this lacks is passed over.
#[derive(Deserialize, JsonSchema)]
pub(super) struct FlashSource {
    /// A detector's trace, an instrument's export, a folder or an index of those, or a recording.
    path: OneOrMany,
    #[schemars(skip)]
    raw: Option<IgnoredAny>,
    #[schemars(skip)]
    time: Option<IgnoredAny>,
    #[schemars(skip)]
    channel: Option<IgnoredAny>,
}

impl Composite for FlashSource {
    const TYPE: &'static str = "flash-source";
    const OUTPUTS: &'static [OutputPort] =
        &[OutputPort::varying("signal").among(&[Kind::Traces, Kind::Frames])];

    fn borrow(schema: &mut Schema) {
        borrow_fields::<ShotSourceConfig>(schema, |_| true);
        borrow_fields::<SourceConfig>(schema, |_| true);
    }

    fn expand(self, context: &PlanContext<'_>) -> Result<Vec<Part>, Refusal> {
        Ok(vec![if self.is_shots(context) {
            Part::of::<ShotSourceConfig>("shots")
        } else {
            Part::of::<SourceConfig>("frames")
        }])
    }
}

impl FlashSource {
    fn is_shots(&self, context: &PlanContext<'_>) -> bool {
        let [written] = &self.path.0[..] else { return false };
        let file = context.resolve("path", written);
        let path = path_of(&file);
        // To look into a stream would use it up.
        if is_address(written) || is_stream(path) || self.raw.is_some() {
            return false;
        }
        let is_text = TEXT
            .iter()
            .any(|text| path.extension().is_some_and(|own| own.eq_ignore_ascii_case(text)));
        let is_film = || {
            Recording::open(&file, context.scenes)
                .is_ok_and(|film| film.description().frame_count != Some(1))
        };
        self.time.is_some()
            || self.channel.is_some()
            || shots::are_at(path)
            || is_text && !is_film()
    }
}
