//! A reel that a page has opened, with what has been worked out from it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use serde::Deserialize;
use serde_json::{Value as Json, json};
use thermopipe_nodes::api::region::Region;
use thermopipe_nodes::api::run::locked;
use thermopipe_nodes::suggestions;

use super::pass::Pass;
use super::{ViewError, Workbench, probe, stored, strip};
use crate::plan::Layout;
use crate::reel::facts::Facts;
use crate::reel::findings::Findings;
use crate::reel::still::Still;
use crate::reel::{Film, FrameRows, MapRows, Reel, Rows};
use crate::report::units::Unit;
use crate::spec::{Setting, Value};

/// Where a reel's images come from.
#[derive(Debug, Clone, PartialEq, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
enum Origin {
    /// The `settings` are fields of a `source`.
    Recording {
        path: String,
        settings: Vec<Setting>,
    },
    Table {
        run: PathBuf,
        table: String,
    },
    /// What has come on an edge so far.
    Edge {
        edge: u64,
    },
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
pub struct Subject {
    origin: Origin,
    /// Which of several maps.
    column: Option<String>,
    #[serde(default)]
    series: usize,
}

/// The size of a file, and when it was changed.
type Stamp = Option<(u64, SystemTime)>;

pub struct Opened {
    pub reel: Arc<dyn Reel>,
    subject: Subject,
    stamp: Stamp,
    description: Json,
    survey: Mutex<Option<Arc<Pass<Findings>>>>,
    probe: Mutex<Option<(Region, Arc<Pass<Json>>)>>,
}

impl Origin {
    fn stamp(&self) -> Stamp {
        let Self::Recording { path, .. } = self else { return None };
        let about = Path::new(path).metadata().ok()?;
        Some((about.len(), about.modified().ok()?))
    }
}

impl Opened {
    /// Gives its description, with the number under which it is kept.
    pub fn open(bench: &Workbench, subject: Subject) -> Result<Json, ViewError> {
        // A recording keeps its survey. Rows may have grown since they were last opened.
        let is_same = |(_, own): &&(u64, Arc<Self>)| {
            own.subject == subject && own.stamp.is_some() && own.is_fresh()
        };
        let known = locked(&bench.reels).kept.iter().find(is_same).cloned();
        let (id, mut description) = match known {
            Some((id, opened)) => (id, opened.description.clone()),
            None => {
                let opened = Self::new(bench, subject)?;
                let description = opened.description.clone();
                (locked(&bench.reels).add(opened), description)
            }
        };
        description["id"] = id.into();
        Ok(description)
    }

    fn new(bench: &Workbench, subject: Subject) -> Result<Self, ViewError> {
        let stamp = subject.origin.stamp();
        let (reel, mut description) = match &subject.origin {
            Origin::Recording { path, settings } => recording(bench, path, settings)?,
            Origin::Table { run, table } => {
                let (layout, simulated) = stored::layout(run, table)?;
                let (reel, mut own) =
                    of_rows(Rows::stored(&run.join(table))?, &layout, simulated, &subject)?;
                own["indications"] = stored::indications(run, &layout)?.into();
                (reel, own)
            }
            Origin::Edge { edge } => {
                let job = locked(&bench.edges).get(*edge)?;
                let (rows, layout, simulated) = job.gathered()?;
                of_rows(rows, &layout, simulated, &subject)?
            }
        };
        let about = reel.about();
        let sizes = if about.is_frames { Vec::new() } else { reel.image(0)? };
        let unit = Unit::handy(
            &about.quantity.unit,
            sizes.into_iter().map(f32::abs).fold(0.0, f32::max).into(),
        );
        for (key, value) in [
            ("height", json!(about.shape.height)),
            ("width", json!(about.shape.width)),
            ("quantity", json!(about.quantity.name)),
            ("unit", json!({"size": unit.size, "symbol": unit.symbol})),
            ("along", json!(about.along)),
            ("parts", json!(about.parts)),
            ("pixel", json!(about.pixel)),
            ("is_frames", json!(about.is_frames)),
            ("simulated", json!(about.simulated)),
        ] {
            description[key] = value;
        }
        let (survey, probe) = Default::default();
        Ok(Self { reel, subject, stamp, description, survey, probe })
    }

    pub fn is_fresh(&self) -> bool {
        self.subject.origin.stamp() == self.stamp
    }

    fn surveying(&self) -> Result<Arc<Pass<Findings>>, ViewError> {
        let (mut survey, reel) = (locked(&self.survey), self.reel.clone());
        let pass = match survey.take().filter(|pass| !pass.is_abandoned()) {
            Some(pass) => pass,
            None => {
                Pass::start(move |go_on| Findings::of(&*reel, go_on).map_err(ViewError::refused))?
                    .into()
            }
        };
        Ok(survey.insert(pass).clone())
    }

    pub fn pixels(&self, still: Still) -> Result<Vec<f32>, ViewError> {
        let findings = if still.needs_survey() { self.surveying()?.outcome()? } else { None };
        Ok(still.pixels(&*self.reel, findings.as_ref().map(|findings| &findings.survey))?)
    }

    /// What its frames show, or how many of them have been `read`.
    pub fn survey(&self) -> Result<Json, ViewError> {
        let (pass, about) = (self.surveying()?, self.reel.about());
        let Some(findings) = pass.outcome()? else { return Ok(json!({"read": pass.progress()})) };
        let heating = findings.heating.as_ref();
        Ok(json!({
            "rows": findings.rows(about),
            "fault": findings.fault.as_ref().map(ToString::to_string),
            "telling": findings.telling().map(|still| still.to_string()),
            "strip": strip::of(&findings),
            "suggestions": heating.map(|heating| suggestions(heating, about.is_timed())).unwrap_or_default(),
        }))
    }

    /// The figures of a region, or how many images have been `read` for them.
    pub fn probe(&self, region: Region) -> Result<Json, ViewError> {
        let pass = {
            let (mut probe, reel, own) = (locked(&self.probe), self.reel.clone(), region.clone());
            let pass =
                match probe.take().filter(|(last, pass)| *last == region && !pass.is_abandoned()) {
                    Some((_, pass)) => pass,
                    None => Pass::start(move |go_on| probe::figures(&*reel, &own, go_on))?.into(),
                };
            probe.insert((region, pass)).1.clone()
        };
        Ok(pass
            .outcome()?
            .map_or_else(|| json!({"read": pass.progress()}), |figures| (*figures).clone()))
    }
}

/// The fields of a `source` that reads `path`.
fn source_fields(path: &str, settings: &[Setting]) -> Json {
    let field = |setting: &Setting| match setting.item() {
        item if matches!(item.value, Value::List(_) | Value::Map(_)) => item.to_json(),
        item if ["dataset", "timestamps"].contains(&setting.name.as_str()) => json!(item.typed),
        item => item.to_json(),
    };
    let mut fields: Json = settings.iter().map(|setting| (&setting.name, field(setting))).collect();
    fields["path"] = path.into();
    fields
}

fn recording(
    bench: &Workbench,
    path: &str,
    settings: &[Setting],
) -> Result<(Arc<dyn Reel>, Json), ViewError> {
    let film = Film::open(source_fields(path, settings), bench.registry.scenes())?;
    let facts = Facts::of(&film.description, path.as_ref(), film.description.kelvin);
    let description =
        json!({"facts": facts.rows(), "warnings": facts.warnings, "notes": facts.notes});
    Ok((Arc::new(film), description))
}

fn of_rows(
    rows: Rows,
    layout: &Layout,
    simulated: bool,
    subject: &Subject,
) -> Result<(Arc<dyn Reel>, Json), ViewError> {
    if layout.kind != "maps" {
        return Ok((Arc::new(FrameRows::new(rows, layout.pixel, simulated)?), json!({})));
    }
    let maps =
        MapRows::new(rows, (subject.column.as_deref(), subject.series), layout.pixel, simulated)?;
    let warnings =
        Vec::from_iter(maps.is_cut.then_some("the table is long, so only its last maps are shown"));
    let description = json!({"columns": maps.columns, "series": maps.series, "warnings": warnings});
    Ok((Arc::new(maps), description))
}
