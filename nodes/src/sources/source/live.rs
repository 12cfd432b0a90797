//! Frames as they happen. A thread takes them from a [`Feed`] and never waits for the graph: what
//! does not fit in a bounded queue is dropped, counted and stored as a gap.

mod aravis;
mod error;
mod folder;
mod intake;
mod ipc;
mod mono;
mod paced;
mod queue;
mod stream;
mod tachometer;
mod timeline;

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use arrow_array::ArrayRef;
use thermopipe_formats::raw::Layout;
use thermopipe_formats::{Description, Request};
use thermopipe_schemas::Carried;
use thermopipe_schemas::{Header, Image, Measured, PixelType, frames};

use self::intake::Intake;
use self::queue::{Item, Queue};
use self::stream::{Endpoint, Stream};
use super::encoder::{self, Encoder};
use crate::sources::recording::{KelvinScale, path_of};
use crate::{Event, Flow, NodeError, Outputs, PlanContext, Planned, Refusal, Run, Source, Worker};

const POLL: Duration = Duration::from_millis(100);
/// An overload is over when no frame has been dropped for this long.
const CALM: Duration = Duration::from_secs(5);
const CAMERA: &str = "camera";
const OVERLOAD: &str = "overload";
/// What `pipe check` assumes, since it opens no live input.
const COMMON_SHAPE: (usize, usize) = (512, 640);

/// Some frames, as their sender describes them.
struct Shot {
    shape: (usize, usize),
    pixels: ArrayRef,
    /// In seconds on the sender's clock.
    time: Option<Vec<f64>>,
    /// The sender's count, in which lost frames show.
    index: Option<Vec<u64>>,
    travel: Option<Vec<f64>>,
    /// The part to which each frame belongs, if to any.
    parts: Option<Vec<Option<String>>>,
}

enum Delivery {
    Frames(Shot),
    /// The frames that come next are of this part, or of none.
    Mark(Option<String>),
    /// Something unusable came, and was passed over.
    Fault(String),
    /// The sender is gone. The next call tries again.
    Lost(String),
    /// No more can come, for a reason that ends the run.
    Failed(String),
    End,
}

/// Where live frames come from.
trait Feed: Send {
    /// Called as the run begins, with the frames that planning has taken. It gives the ids of the
    /// last parts that it delivered before a restart.
    fn start(&mut self, _run: &Run, _first: &mut Option<Shot>) -> Vec<String> {
        Vec::new()
    }

    /// Waits for whatever happens next.
    fn next(&mut self) -> Delivery;
}

/// The fields of a source that matter to a live one.
pub(super) struct Options {
    pub pixel: Option<Measured>,
    pub frame_rate: Option<Measured>,
    /// Whether the values are stated to be kelvin as they come.
    pub in_kelvin: bool,
    pub scale: Option<KelvinScale>,
    /// For the files of a watched folder.
    pub request: Request,
    /// Whether pixels of 8 bits may be measured.
    pub linear: bool,
    pub raw: Option<Layout>,
    pub shape: Option<[u64; 2]>,
    pub encoder: Option<Encoder>,
    pub lossless: bool,
    /// In seconds.
    pub timeout: f64,
}

/// Whether a source's `path` names live input.
pub fn is_address(path: &str) -> bool {
    path == "-" || path.split_once("://").is_some_and(|(scheme, _)| !scheme.contains(['/', '.']))
}

/// Whether opening it takes a socket. Even a camera on USB is sought on the network too.
pub(super) fn is_on_network(path: &str) -> bool {
    is_address(path) && path != "-" && !path.starts_with("watch://")
}

fn open(
    address: &str,
    options: &Options,
    context: &PlanContext<'_>,
) -> Result<Box<dyn Feed>, Refusal> {
    let stream = |endpoint| -> Result<Box<dyn Feed>, Refusal> {
        Ok(Box::new(Stream::new(endpoint, options)?))
    };
    match address.split_once("://") {
        None => stream(Endpoint::StandardInput),
        Some(("tcp", peer)) => stream(Endpoint::caller(peer)?),
        Some(("listen", own)) => stream(Endpoint::listener(own, context.is_check())?),
        Some(("aravis", camera)) => Ok(Box::new(aravis::Camera::new(camera, options.timeout)?)),
        Some(("watch", folder)) => {
            let folder = context.resolve("path", folder);
            Ok(Box::new(folder::Watched::new(path_of(&folder), options, context.is_check())?))
        }
        Some((scheme, _)) => Err(Refusal::new(
            format!("`{scheme}://` is no kind of live input"),
            "write tcp://HOST:PORT, listen://PORT, aravis://CAMERA, watch://FOLDER or -",
        )),
    }
}

/// Plans the source at `address`. Unless the frames' shape is stated, it waits for the first.
pub(super) fn plan(
    address: &str,
    mut options: Options,
    context: &PlanContext<'_>,
) -> Result<Planned, Refusal> {
    let at_path = |it: Refusal| if it.field.is_some() { it } else { it.at("path") };
    let mut feed = open(address, &options, context).map_err(at_path)?;
    options.lossless |= address.starts_with("watch:");
    let stated = options.raw.map(|raw| raw.shape).or(options.shape.map(Into::into));
    let stated = stated.map(|shape| {
        let sample = thermopipe_formats::SampleType::U16;
        Description::try_new(Path::new(address), "live", shape, sample)
            .map(|it| (it.height, it.width))
    });
    let stated = stated.transpose().map_err(|error| Refusal::from(error).at("shape"))?;
    let first = match stated {
        None if !context.is_check() => Some(first_shot(feed.as_mut(), address).map_err(at_path)?),
        _ => None,
    };
    let untimed = options.raw.is_some() || first.as_ref().is_some_and(|shot| shot.time.is_none());
    if untimed && options.frame_rate.is_none() {
        let message = format!("{address} does not say when its frames are taken");
        return Err(Refusal::new(message, "state the `frame_rate`").missing("frame_rate"));
    }
    let (height, width) = first.as_ref().map(|shot| shot.shape).or(stated).unwrap_or(COMMON_SHAPE);
    let sent = match (&first, options.raw) {
        (Some(shot), _) => pixel_type(&shot.pixels),
        (None, raw) => raw.and_then(|raw| stream::pixel_type(raw.sample)),
    };
    if sent == Some(PixelType::U8) && !options.linear {
        let message = format!("{address} sends 8 bits, which are usually scaled for a display");
        let remedy =
            "send the camera's deepest format or, if these are linear, set `linear` to true";
        return Err(Refusal::new(message, remedy).missing("linear"));
    }
    if options.request.conditions != Default::default()
        && !(options.in_kelvin && address.starts_with("watch:"))
    {
        let message = "only FLIR's files have an `emissivity` or the like to replace";
        return Err(Refusal::new(
            message,
            "leave it out, or watch a folder of them with `unit: K`",
        ));
    }
    let in_kelvin = options.in_kelvin || options.scale.is_some();
    let pixel_type = match sent {
        Some(PixelType::F64) => PixelType::F64,
        Some(sent) if options.scale.is_none() => sent,
        _ if in_kelvin => PixelType::F32,
        _ => PixelType::U16,
    };
    let unit = if in_kelvin { "K" } else { "counts" }.into();
    let mut header = frames::header(Image { height, width, pixel_type, unit });
    for (name, value) in [("pixel", options.pixel), ("frame_rate", options.frame_rate)] {
        header.quantities.extend(value.map(|value| (name.to_owned(), value)));
    }
    if let Some(Encoder::Table(_)) = options.encoder {
        let remedy = "write `input` or `tcp://HOST:PORT`";
        return Err(Refusal::new("a table is no encoder for live frames", remedy).at("encoder"));
    }
    if options.encoder.is_some() {
        header = encoder::with_travel(&header);
    }
    let planned = live(feed, first, header, options, 1.0);
    Ok(match stated {
        None if context.is_check() => {
            planned.note(format!("{address} is left unopened; the size of its frames is assumed"))
        }
        _ => planned,
    })
}

/// Makes a planned replay give its frames as a camera would, `pace` times as fast.
pub(super) fn paced(replay: Planned, pace: f64, options: Options) -> Planned {
    let Planned { outputs, worker: Worker::Source(source), notes, simulated, .. } = replay else {
        return replay;
    };
    let mut header = outputs[0].clone();
    // It happens now, whenever it was recorded.
    header.start_utc = None;
    let options = Options {
        frame_rate: header.quantity("frame_rate"),
        scale: None,
        linear: true,
        encoder: header.carries(Carried::Travel).then_some(Encoder::Input),
        ..options
    };
    let feed = Box::new(paced::Paced::new(source, &header, pace));
    let mut planned = live(feed, None, header, options, pace);
    (planned.notes, planned.simulated) = (notes, simulated);
    planned
}

fn live(
    feed: Box<dyn Feed>,
    first: Option<Shot>,
    mut header: Header,
    options: Options,
    pace: f64,
) -> Planned {
    (header.live, header.lossless) = (true, options.lossless);
    let queue = Arc::new(Queue::new(options.lossless));
    let source = Live {
        timeout: Duration::from_secs_f64(options.timeout.min(1e9)),
        lossless: options.lossless,
        intake: Some((Intake::new(header.clone(), options, pace, queue.clone()), feed, first)),
        queue,
        run: Run::default(),
        last_frame: Instant::now(),
        last_drop: None,
        cause: None,
    };
    Planned::source(source, vec![header])
}

fn first_shot(feed: &mut dyn Feed, address: &str) -> Result<Shot, Refusal> {
    tracing::info!("waiting for the first frame from {address}");
    let mut told = String::new();
    loop {
        match feed.next() {
            Delivery::Frames(shot) => return Ok(shot),
            Delivery::Fault(cause) | Delivery::Lost(cause) if cause != told => {
                tracing::warn!("{address}: {cause}");
                told = cause;
            }
            Delivery::Fault(_) | Delivery::Lost(_) | Delivery::Mark(_) => {}
            Delivery::Failed(cause) => return Err(Refusal::new(cause, "check the input")),
            Delivery::End => {
                let remedy =
                    "send an Arrow IPC stream, or state the layout of bare pixels in `raw`";
                return Err(Refusal::new("standard input ended before its first frame", remedy));
            }
        }
    }
}

fn pixel_type(pixels: &ArrayRef) -> Option<PixelType> {
    use PixelType::{F32, F64, I16, U8, U16};
    [U8, U16, I16, F32, F64].into_iter().find(|it| it.data_type() == *pixels.data_type())
}

/// The graph's side of the queue.
struct Live {
    intake: Option<(Intake, Box<dyn Feed>, Option<Shot>)>,
    queue: Arc<Queue>,
    run: Run,
    timeout: Duration,
    lossless: bool,
    last_frame: Instant,
    last_drop: Option<Instant>,
    /// Why no frames come, if that is known.
    cause: Option<String>,
}

impl Source for Live {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        (self.run, self.last_frame) = (run.clone(), Instant::now());
        if let Some((intake, feed, first)) = self.intake.take() {
            let run = run.clone();
            let thread = std::thread::Builder::new().name("intake".into());
            thread.spawn(move || intake.run(feed, first, &run))?;
        }
        Ok(())
    }

    fn pull(&mut self, out: &mut Outputs) -> Result<Flow, NodeError> {
        let gap =
            |until, reason: &str| Event::Gap { until, reason: reason.into(), expected: false };
        match self.queue.pop(POLL) {
            Some(Item::Frames(batch)) => {
                (self.last_frame, self.cause) = (Instant::now(), None);
                self.run.clear(CAMERA);
                out.send(batch);
            }
            Some(Item::Dropped { until }) => {
                let reason = "frames come faster than they can be measured";
                self.last_drop = Some(Instant::now());
                self.run
                    .alarm(OVERLOAD, format!("{reason}: lower the frame rate or the image's size"));
                out.event(gap(until, reason));
            }
            Some(Item::Mark { time, part }) => out.event(Event::Marked { time, part }),
            Some(Item::Announced(ids)) => out.event(Event::Announced(ids)),
            Some(Item::Trouble(cause)) => self.cause = Some(cause),
            Some(Item::Failed(cause)) => return Err(cause.into()),
            Some(Item::End) => return Ok(Flow::End),
            None => {}
        }
        if self.last_drop.take_if(|last| last.elapsed() > CALM).is_some() {
            self.run.clear(OVERLOAD);
        }
        if self.last_frame.elapsed() > self.timeout {
            let cause = self.cause.as_deref().unwrap_or("the sender is silent");
            let reason = format!("no frames come: {cause}");
            // A sender that may be held back may also be late, and then lacks nothing.
            let until = if self.lossless { 0.0 } else { self.run.now() - POLL.as_secs_f64() };
            out.event(gap(until, &reason));
            self.run.alarm(CAMERA, reason);
        }
        Ok(Flow::Continue)
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        self.queue.close();
    }
}
