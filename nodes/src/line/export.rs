//! The `export` node: frames or maps as a file of images.

mod picture;

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_formats::export::{Pace, Stack, Target, Writer};
use thermopipe_schemas::Kind;
use thermopipe_schemas::frames::Frames;

pub use self::picture::Picture;
use crate::api::images::shape_of;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Run,
};

/// Writes frames or maps into the run's folder, as an array of (image, row, column).
///
/// Maps are stacked in the order in which they come, and a pixel without a value is NaN.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct ExportConfig {
    /// The file's name. It ends in `.npy`, or in `.tif` for a stack that ImageJ opens.
    file: String,
    /// The column to write, of maps that have several.
    column: Option<String>,
}

impl NodeConfig for ExportConfig {
    const TYPE: &'static str = "export";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames, Kind::Maps])];
    const OUTPUTS: &'static [OutputPort] = &[];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let is_plain = !self.file.starts_with('.') && !self.file.contains(['/', '\\', ':']);
        let Some(format) = Target::of(Path::new(&self.file)).filter(|_| is_plain) else {
            let remedy = "give a name without a folder, such as `phase.tif` or `frames.npy`";
            return Err(Refusal::new("that cannot name an export", remedy).at("file"));
        };
        if input.live {
            let remedy = "export from a recording, or store the edge in a table";
            return Err(Refusal::new(
                "a file of images would grow for as long as the line runs",
                remedy,
            )
            .at("input"));
        }
        let shape = shape_of(input)?;
        let picture =
            Picture::new(&input.schema, (shape.height, shape.width), self.column.as_deref())?;
        let stack = Stack { pixel: input.quantity("pixel").map(|it| it.value), ..picture.stack() };
        let node =
            Export { name: self.file, format, stack, picture, pace: Pace::default(), draft: None };
        Ok(Planned::node(node, Vec::new()))
    }
}

struct Export {
    name: String,
    format: Target,
    stack: Stack,
    picture: Picture,
    pace: Pace,
    draft: Option<Draft>,
}

/// The file under a hidden name, which it keeps until it is whole.
struct Draft {
    path: PathBuf,
    file: File,
    writer: Writer<File>,
}

impl Export {
    fn unwritable(&self, error: std::io::Error) -> NodeError {
        format!(
            "cannot write {}: {error}; check the disk, and that no other node has that `file`",
            self.name
        )
        .into()
    }
}

impl Node for Export {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        let path = run.folder().join(format!(".{}.part", self.name));
        let begin = || {
            let file = File::create_new(&path)?;
            Ok(Draft {
                writer: Writer::new(file.try_clone()?, self.format, self.stack)?,
                file,
                path,
            })
        };
        self.draft = Some(begin().map_err(|error| self.unwritable(error))?);
        Ok(())
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        self.pace.add(Frames::try_new(&batch).map_or(&[], |frames| frames.time));
        let pixels = self.picture.pixels(&batch)?;
        let written = self.draft.as_mut().map_or(Ok(()), |draft| draft.writer.write(&pixels));
        written.map_err(|error| self.unwritable(error))
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let Some(Draft { path, file, writer }) = self.draft.take() else { return Ok(()) };
        let publish = || {
            if writer.finish(self.pace.interval())? == 0 {
                out.warn(format!("no image came, so {} is not written", self.name));
                return fs::remove_file(path);
            }
            file.sync_all()?;
            crate::api::durable::rename(&path, &path.with_file_name(&self.name))
        };
        publish().map_err(|error| self.unwritable(error))
    }
}
