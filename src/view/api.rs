//! What a page can ask, and who answers it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use serde::Deserialize;
use serde_json::{Value as Json, json};
use thermopipe_nodes::api::region::Region;
use thermopipe_nodes::api::run::locked;
use thermopipe_nodes::sources::is_address;
use thermopipe_schemas::figures::Colours;

use super::call::{Call, Edge};
use super::opened::{Opened, Subject};
use super::ruler::Ruler;
use super::{ViewError, Workbench, folder, form, saving, stored};
use crate::paletted::{GREY, palette};
use crate::reel::still::Still;

/// A browser lets a hidden tab speak only once a minute.
const TAB_SILENCE: Duration = Duration::from_secs(75);
const MOST_TABS: usize = 64;

#[derive(Deserialize)]
#[serde(tag = "ask", rename_all = "snake_case")]
pub enum Question {
    /// What a page needs once.
    Start,
    /// What may change by itself. A page asks each second.
    Pulse {
        tab: String,
        reel: Option<u64>,
    },
    Leave {
        tab: String,
    },
    List {
        path: PathBuf,
    },
    Open(Subject),
    Places {
        reel: u64,
    },
    Pixels {
        reel: u64,
        still: Still,
    },
    Picture {
        reel: u64,
        still: Still,
        colours: Colours,
        limits: [f64; 2],
        svg: bool,
    },
    Survey {
        reel: u64,
    },
    Probe {
        reel: u64,
        region: Region,
    },
    Ruler(Ruler),
    Form(Call),
    Save {
        call: Call,
        name: String,
    },
    Run(Call),
    Stop,
    Stored {
        path: PathBuf,
    },
    Sql {
        path: PathBuf,
        query: String,
    },
    /// Begins to gather what flows on an edge.
    Tap(Edge),
    Tapped {
        edge: u64,
    },
    /// The last frame of that edge.
    Latest {
        edge: u64,
    },
    Untap {
        edge: u64,
    },
}

pub enum Answer {
    Json(Json),
    /// A file, or floats in little-endian order.
    Bytes(Vec<u8>),
}

impl Workbench {
    pub fn answer(&self, question: Question) -> Result<Answer, ViewError> {
        let floats = |pixels: Vec<f32>| {
            Answer::Bytes(pixels.into_iter().flat_map(f32::to_le_bytes).collect())
        };
        let edge = |id| locked(&self.edges).get(id);
        Ok(Answer::Json(match question {
            Question::Start => self.start()?,
            Question::Pulse { tab, reel } => self.pulse(tab, reel),
            Question::Leave { tab } => json!(locked(&self.tabs).remove(&tab).is_some()),
            Question::List { path } => folder::list(&path)?,
            Question::Open(subject) => Opened::open(self, subject)?,
            Question::Places { reel } => {
                let places = self.reel(reel)?.reel.about().places.clone();
                return Ok(Answer::Bytes(places.into_iter().flat_map(f64::to_le_bytes).collect()));
            }
            Question::Pixels { reel, still } => return Ok(floats(self.reel(reel)?.pixels(still)?)),
            Question::Picture { reel, still, colours, limits, svg } => {
                let reel = self.reel(reel)?;
                let figure =
                    still.figure(reel.reel.about(), &reel.pixels(still)?, colours, Some(limits));
                let write = |out: &_| {
                    crate::report::export::write(&figure, out).map_err(ViewError::refused)
                };
                return self
                    .through_file(if svg { ".svg" } else { ".png" }, write)
                    .map(Answer::Bytes);
            }
            Question::Survey { reel } => self.reel(reel)?.survey()?,
            Question::Probe { reel, region } => self.reel(reel)?.probe(region)?,
            Question::Ruler(ruler) => json!(ruler.pixel()?),
            Question::Form(call) => form::of(self, &call)?,
            Question::Save { call, name } => json!(saving::save(self, &call, &name)?),
            Question::Run(call) => self.begin_run(&call).map(|()| self.run_state())?,
            Question::Stop => {
                locked(&self.run).iter().for_each(|run| run.job.stop());
                Json::Null
            }
            Question::Stored { path } => stored::describe(&path)?,
            Question::Sql { path, query } => self.query(&path, &query)?,
            Question::Tap(edge) => json!(self.tap(&edge)?),
            Question::Tapped { edge: id } => edge(id)?.describe(),
            Question::Latest { edge: id } => return Ok(floats(edge(id)?.last_frame()?)),
            Question::Untap { edge } => json!(locked(&self.edges).remove(edge)),
        }))
    }

    /// It is given only while its file is as it was.
    fn reel(&self, id: u64) -> Result<Arc<Opened>, ViewError> {
        Some(locked(&self.reels).get(id)?).filter(|reel| reel.is_fresh()).ok_or(ViewError::Stale)
    }

    /// The bytes that `write` puts into a file whose name has this `ending`.
    pub fn through_file(
        &self,
        ending: &str,
        write: impl FnOnce(&std::path::Path) -> Result<(), ViewError>,
    ) -> Result<Vec<u8>, ViewError> {
        let folder = tempfile::tempdir_in(self.options.scratch.path())?;
        let file = folder.path().join(format!("file{ending}"));
        write(&file)?;
        Ok(std::fs::read(file)?)
    }

    fn start(&self) -> Result<Json, ViewError> {
        let target = &self.options.target;
        let colours = [Colours::Sequential, Colours::Diverging, Colours::Cyclic];
        Ok(json!({
            "folder": std::env::current_dir()?.to_string_lossy(),
            "out": self.options.out.to_string_lossy(),
            "target": {
                "path": target,
                "kind": if is_address(target) { "live" } else { folder::kind(target.as_ref()) },
            },
            "settings": self.options.settings,
            "pipelines": form::shipped(),
            "palettes": colours.map(|colours| (colours, palette(colours))),
            "grey": GREY,
        }))
    }

    fn pulse(&self, tab: String, reel: Option<u64>) -> Json {
        let count = {
            let mut tabs = locked(&self.tabs);
            tabs.retain(|_, heard| heard.elapsed() < TAB_SILENCE);
            if tabs.len() < MOST_TABS {
                tabs.insert(tab, Instant::now());
            }
            tabs.len()
        };
        let stale = reel.filter(|&reel| self.reel(reel).is_err());
        json!({"tabs": count, "stale": stale, "run": self.run_state()})
    }
}
