//! Keeps the frames of each triggered part that does not pass.

use std::collections::VecDeque;
use std::path::Path;
use std::thread::{self, JoinHandle};

use arrow_array::RecordBatch;
use thermopipe_schemas::{Image, own_bytes};

use super::{KIND, MOST_BYTES, folder};
use crate::line::rows::{Verdict, rows};
use crate::{Event, Input, Node, NodeError, Outputs, Part, Run};

/// A part that was judged before a restart gets no verdict, so only so many wait for theirs.
const MOST_WAITING: usize = 64;

struct Film {
    part: Part,
    frames: Vec<RecordBatch>,
    bytes: usize,
    has_ended: bool,
}

pub struct PartRecorder {
    image: Image,
    room: u64,
    films: VecDeque<Film>,
    /// Each verdict's time, and whether it is a pass. It may overtake the end of its part.
    verdicts: VecDeque<(f64, bool)>,
    writing: Option<JoinHandle<()>>,
    run: Run,
}

impl PartRecorder {
    pub fn new(image: Image, room: u64) -> Self {
        let (films, verdicts, run) = Default::default();
        Self { image, room, films, verdicts, writing: None, run }
    }

    fn advance(&mut self) -> Result<(), NodeError> {
        while let Some((&(time, passed), film)) = self.verdicts.front().zip(self.films.front()) {
            let next_start = self.films.get(1).map_or(f64::INFINITY, |next| next.part.time);
            if time < film.part.time {
                self.verdicts.pop_front();
            } else if !film.has_ended {
                break;
            } else if let Some(film) = self.films.pop_front().filter(|_| time < next_start) {
                self.verdicts.pop_front();
                if !passed && !film.frames.is_empty() {
                    self.record(film)?;
                }
            }
        }
        self.films.drain(..self.films.len().saturating_sub(MOST_WAITING));
        Ok(())
    }

    fn record(&mut self, Film { part, frames, .. }: Film) -> Result<(), NodeError> {
        let (run, room, image) = (self.run.at(Some(part.time)), self.room, self.image.clone());
        if self.writing.as_ref().is_some_and(|it| !it.is_finished()) && run.is_live() {
            run.note(KIND, format!("{} is not recorded: the last is still being written", part.id));
            return Ok(());
        }
        self.writing.take().map(JoinHandle::join);
        let plain = part.id.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
        let name = format!("{:012.3}s-{plain:.64}", part.time);
        self.writing = Some(thread::Builder::new().name(KIND.into()).spawn(move || {
            let fill = |folder: &Path| folder::write_film(folder, &frames, &image).map(drop);
            let message = match folder::write(&run.folder().join("recordings"), &name, room, fill) {
                Ok(()) => format!("the frames of {} are in recordings/{name}", part.id),
                Err(error) => format!("{} is not recorded: {error}", part.id),
            };
            run.note(KIND, message);
        })?);
        Ok(())
    }
}

impl Node for PartRecorder {
    fn start(&mut self, run: &Run) -> Result<(), NodeError> {
        self.run = run.clone();
        Ok(())
    }

    fn batch(&mut self, from: Input, batch: RecordBatch, _: &mut Outputs) -> Result<(), NodeError> {
        let has_room = self.films.iter().map(|film| film.bytes).sum::<usize>() < MOST_BYTES;
        if from.port > 0 {
            let whole = rows(&batch).filter(|row| row.whole);
            self.verdicts
                .extend(whole.filter_map(|it| Some((it.time?, it.verdict == Verdict::Pass))));
        } else if let Some(film) = self.films.back_mut().filter(|_| has_room && self.room > 0) {
            film.bytes += own_bytes(&batch);
            film.frames.push(batch);
        }
        self.advance()
    }

    fn event(&mut self, _: Input, event: Event, _: &mut Outputs) -> Result<(), NodeError> {
        match (event, self.films.back_mut()) {
            (Event::PartBegins(part), _) => {
                self.films.push_back(Film { part, frames: Vec::new(), bytes: 0, has_ended: false });
            }
            (Event::PartEnds(_), Some(film)) => film.has_ended = true,
            _ => {}
        }
        self.advance()
    }

    fn finish(&mut self, _: &mut Outputs) -> Result<(), NodeError> {
        self.writing.take().map(JoinHandle::join);
        Ok(())
    }
}
