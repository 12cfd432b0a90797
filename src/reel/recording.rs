//! A recording as a reel.

use std::sync::Mutex;

use serde_json::Value as Json;
use thermopipe_nodes::api::run::locked;
use thermopipe_nodes::api::scene::SceneType;
use thermopipe_nodes::formats::Description;
use thermopipe_nodes::sources::Viewed;
use thermopipe_nodes::{Frame, Shape};

use super::{About, Reel, ReelError};

pub struct Film {
    /// Those of a `source` that would read it.
    fields: Json,
    scenes: Vec<SceneType>,
    about: About,
    pub description: Description,
    /// For single images. A pass has a reader of its own, so that it holds up no scrubbing.
    reader: Mutex<Viewed>,
}

impl Film {
    pub fn open(fields: Json, scenes: &[SceneType]) -> Result<Self, ReelError> {
        let mut reader = Viewed::open(&fields, scenes)?;
        reader.seek(0)?;
        let description = reader.description().clone();
        let count = description.frame_count.filter(|&count| count > 0).ok_or(ReelError::Empty)?;
        let shape = Shape { height: description.height, width: description.width };
        let about = About {
            pixel: description.pixel,
            simulated: description.simulated,
            ..About::frames(shape, reader.unit(), count as usize, reader.times().map(Into::into))
        };
        Ok(Self { fields, scenes: scenes.into(), about, description, reader: Mutex::new(reader) })
    }
}

impl Reel for Film {
    fn about(&self) -> &About {
        &self.about
    }

    fn image(&self, index: usize) -> Result<Vec<f32>, ReelError> {
        if index >= self.about.places.len() {
            return Err(ReelError::NoSuchImage(index));
        }
        let mut reader = locked(&self.reader);
        if !reader.seek(index)? {
            *reader = Viewed::open(&self.fields, &self.scenes)?;
            reader.seek(index)?;
        }
        reader.read(Some(1))?.first().map(Frame::image).ok_or(ReelError::NoSuchImage(index))
    }

    fn pass(&self, take: &mut dyn FnMut(&Frame) -> bool) -> Result<(), ReelError> {
        let mut reader = Viewed::open(&self.fields, &self.scenes)?;
        // A file that is still being written has more frames by now than it has places.
        let mut left = self.about.places.len();
        loop {
            let frames = reader.read(None)?;
            if frames.is_empty()
                || !frames.iter().take(left).all(&mut *take)
                || frames.len() >= left
            {
                return Ok(());
            }
            left -= frames.len();
        }
    }
}
