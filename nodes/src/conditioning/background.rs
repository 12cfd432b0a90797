//! The `background` node: what the camera sees without the laser.

pub(crate) mod columns;
mod lit;

use std::collections::VecDeque;

use arrow_array::RecordBatch;
use schemars::JsonSchema;
use serde::Deserialize;
use thermopipe_physics::imaging::background::{Background, Opening, StoredDark, Tracker, Watch};
use thermopipe_physics::imaging::frame::Shape;
use thermopipe_schemas::Carried;
use thermopipe_schemas::Code;
use thermopipe_schemas::frames::Frames;
use thermopipe_schemas::{Header, Kind};

use self::columns::Attacher;
use self::lit::Lit;
use crate::api::images::{frames_of, shape_of};
use crate::api::rectangle::Rectangle;
use crate::sources::image::{image_file, mean_image, usable_pixels};
use crate::sources::recording::encode_image;
use crate::{
    Input, InputPort, Node, NodeConfig, NodeError, OutputPort, Outputs, PlanContext, Planned,
    Refusal, Resource, Run,
};

/// Finds when the laser comes on, and makes a dark map from the frames before.
///
/// It passes on the lit frames as they are, since subtracting would hide clipping, and attaches
/// the dark map and the noise. Stuck and flickering pixels are left out.
///
/// Where the laser is on from the start and no `file` is given, the fit finds the background.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct BackgroundConfig {
    /// An image or a recording without the laser, to use in place of dark frames.
    file: Option<String>,
    /// How many frames come before the laser, where that is not found rightly. 0: it is on already.
    dark_frames: Option<usize>,
    /// An image of the frames' size that is 0 where pixels are to be left out.
    mask: Option<String>,
    /// Rectangles to leave out, such as `[{rows: [0, 9]}, {rows: [40, 60], cols: [0, 15]}]`.
    #[serde(default)]
    exclude: Vec<Rectangle>,
    /// Whether to keep a measured dark map in the run's folder, as the node's name with `.npy`.
    /// A run that is resumed with the laser on then takes it up.
    #[serde(default)]
    save: bool,
    /// Whether to follow a background that drifts: its level at all times, and each pixel's offset
    /// whenever nothing warm is in view. A tenth of the view must stay cold.
    #[serde(default)]
    track: bool,
}

impl NodeConfig for BackgroundConfig {
    const TYPE: &'static str = "background";
    const INPUTS: &'static [InputPort] = &[InputPort::new("input", &[Kind::Frames])];
    const OUTPUTS: &'static [OutputPort] = &[OutputPort::new("frames", Kind::Frames)];

    fn plan(self, context: &PlanContext<'_>) -> Result<Planned, Refusal> {
        let input = context.input()?;
        let shape = shape_of(input)?;
        if input.carries(Carried::Background) {
            return Err(Refusal::new(
                "its input has a background already",
                "remove one of the two",
            ));
        }
        let usable = usable_pixels(context, shape, self.mask.as_deref(), &self.exclude)?;
        let file = self.file.map(|path| image_file(context, "file", &path, shape)).transpose()?;
        let header = columns::added_to(input, self.track);
        let node = BackgroundNode {
            state: State::Watching(Watch::new(shape, &usable, self.dark_frames), VecDeque::new()),
            stored: file
                .map(|file| StoredDark { image: file.pixels, frame_count: file.frame_count }),
            save_as: self.save.then(|| format!("{}.npy", context.name())),
            header: header.clone(),
            shape,
            usable,
            run: Run::default(),
        };
        // The frames that may yet prove dark, and the images that are made of them.
        Ok(Planned::node(node, vec![header]).holding((64 << 20) + 96 * shape.pixel_count()))
    }
}

struct BackgroundNode {
    header: Header,
    shape: Shape,
    usable: Vec<bool>,
    stored: Option<StoredDark>,
    save_as: Option<String>,
    state: State,
    run: Run,
}

enum State {
    /// With the batches that may yet turn out to hold lit frames.
    Watching(Watch, VecDeque<RecordBatch>),
    Lit(Box<Lit>),
    GivenUp,
}

impl BackgroundNode {
    /// The dark map that an earlier start of this run has saved.
    fn left_behind(&self) -> Option<StoredDark> {
        let name = self.save_as.as_ref().filter(|_| self.run.resumed().is_some())?;
        let file = mean_image(&Resource::Path(self.run.folder().join(name)), &[]).ok()?;
        let fits = (file.height, file.width) == (self.shape.height, self.shape.width);
        fits.then_some(StoredDark { image: file.pixels, frame_count: file.frame_count })
    }

    fn open(&mut self, opening: &Opening, out: &mut Outputs) -> Result<(), NodeError> {
        let State::Watching(_, held) = std::mem::replace(&mut self.state, State::GivenUp) else {
            return Ok(());
        };
        if self.stored.is_none() && opening.dark.is_empty() {
            self.stored = self.left_behind();
        }
        let found = Background::new(opening, self.shape, &self.usable, self.stored.as_ref());
        let Some(mut background) = found else {
            out.unmeasurable(
                Code::NoPixels.saying("no pixel can be used: all are masked, stuck or not numbers"),
            );
            return Ok(());
        };
        // Only dark frames tell a texture from the wakes of short parts that come and go.
        if !opening.dark.is_empty() && self.save_as.is_some() {
            self.run.remember(&background.texture);
        } else if let Some(known) = self.run.recall::<f64>().filter(|_| self.save_as.is_some()) {
            background.texture = background.texture.min(known);
        }
        let name = self.save_as.take().filter(|_| !background.fitted);
        if let Some(name) = &name {
            out.file(name, encode_image(&background.dark, self.shape.height, self.shape.width));
        }
        let mut lit = Lit {
            tracker: self
                .header
                .carries(Carried::Drift)
                .then(|| Tracker::new(&background, self.shape)),
            attacher: Attacher::new(background, &self.header),
            saved: name.map(|name| (name, self.shape, opening.lit[0].time)),
        };
        for batch in held {
            let times = Frames::try_new(&batch)?.time;
            let dark = times.partition_point(|&time| time < opening.lit[0].time);
            lit.take(&batch.slice(dark, times.len() - dark), out)?;
        }
        self.state = State::Lit(Box::new(lit));
        Ok(())
    }
}

impl Node for BackgroundNode {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        if let (Some(_), State::Watching(watch, _)) = (self.left_behind(), &mut self.state) {
            watch.has_a_dark_map();
        }
        Ok(())
    }

    fn batch(&mut self, _: Input, batch: RecordBatch, out: &mut Outputs) -> Result<(), NodeError> {
        match &mut self.state {
            State::Lit(lit) => lit.take(&batch, out)?,
            State::GivenUp => {}
            State::Watching(watch, held) => {
                let opening = frames_of(&batch)?.into_iter().find_map(|frame| watch.push(frame));
                held.push_back(batch);
                if let Some(opening) = opening {
                    return self.open(&opening, out);
                }
                while let Some(oldest) = held.front()
                    && Frames::try_new(oldest)?.time.last().copied() < watch.oldest_time()
                {
                    held.pop_front();
                }
            }
        }
        Ok(())
    }

    fn finish(&mut self, out: &mut Outputs) -> Result<(), NodeError> {
        let State::Watching(watch, _) = &mut self.state else { return Ok(()) };
        match watch.finish() {
            Some(opening) => return self.open(&opening, out),
            None => out.unmeasurable(Code::NoHeating.saying(
                "no laser spot is seen in any frame: is the laser on and in view, and the camera \
                 not saturated? If the spot is faint, state `dark_frames`",
            )),
        }
        Ok(())
    }
}
