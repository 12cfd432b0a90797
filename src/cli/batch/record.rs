//! What a batch was asked to do, so that a later call can resume it.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::cases::Case;
use crate::cli::child::Runner;
use crate::spec::{PipelineFile, Setting};
use crate::store::{StoreError, read_versioned, write_durably};

pub const RECORD: &str = "batch.json";
const FORMAT_VERSION: u32 = 1;

/// `batch.json`.
#[derive(Serialize, Deserialize)]
pub struct Record {
    format_version: u32,
    #[serde(flatten)]
    pub runner: Runner,
    /// The text of a pipeline that is not shipped.
    pipeline_text: Option<String>,
    /// Every run that was ever asked for, so that each keeps its name.
    pub cases: Vec<Case>,
}

impl Record {
    pub fn new(runner: Runner, file: &PipelineFile) -> Self {
        let pipeline_text = file.folder.as_ref().map(|_| file.text.clone());
        Self { format_version: FORMAT_VERSION, runner, pipeline_text, cases: Vec::new() }
    }

    pub fn read(folder: &Path) -> Result<Self, StoreError> {
        let (path, remedy) = (folder.join(RECORD), "give --out a new folder");
        serde_json::from_value(read_versioned(&path, FORMAT_VERSION, remedy)?)
            .map_err(|error| StoreError::DamagedRecord { path, cause: error.into(), remedy })
    }

    pub fn write(&self, folder: &Path) -> Result<(), StoreError> {
        write_durably(folder, RECORD, |file| file.write_all(&serde_json::to_vec_pretty(self)?))
    }

    /// What would make this call's runs unlike the `earlier` ones.
    pub fn difference(&self, earlier: &Self) -> Option<&'static str> {
        let (now, then) = (&self.runner, &earlier.runner);
        let values = |runner: &Runner| -> HashMap<String, String> {
            runner
                .settings
                .iter()
                .map(|setting| (setting.name.clone(), setting.value.clone()))
                .collect()
        };
        let differences = [
            (
                now.pipeline.with_extension("") != then.pipeline.with_extension(""),
                "another pipeline",
            ),
            (self.pipeline_text != earlier.pipeline_text, "another text of this pipeline"),
            (values(now) != values(then), "other --set values"),
            (now.working_folder != then.working_folder, "another working folder"),
        ];
        differences.into_iter().find(|(differs, _)| *differs).map(|(_, what)| what)
    }

    /// Each of `wanted` once, under the name that it had or under one that is free.
    pub fn admit(&mut self, wanted: Vec<Case>) -> Vec<Case> {
        // `./a.ptw` and `a.ptw` are one recording.
        let key = |case: &Case| -> Vec<(String, PathBuf)> {
            let value = |setting: &Setting| {
                Path::new(&setting.value).canonicalize().unwrap_or(setting.value.clone().into())
            };
            let mut values: Vec<_> = case
                .settings
                .iter()
                .map(|setting| (setting.name.clone(), value(setting)))
                .collect();
            values.sort();
            values
        };
        let mut known: HashMap<_, Case> =
            self.cases.iter().map(|case| (key(case), case.clone())).collect();
        // Some file systems do not tell capitals apart.
        let mut names: HashSet<String> =
            self.cases.iter().map(|case| case.name.to_lowercase()).collect();
        let (mut admitted, mut listed) = (Vec::new(), HashSet::new());
        for mut case in wanted {
            let case = known.entry(key(&case)).or_insert_with(|| {
                let (wished, mut number) = (case.name.clone(), 1);
                while !names.insert(case.name.to_lowercase()) {
                    number += 1;
                    case.name = format!("{wished}-{number}");
                }
                self.cases.push(case.clone());
                case
            });
            if listed.insert(case.name.clone()) {
                admitted.push(case.clone());
            } else {
                tracing::warn!("the run `{}` is asked for twice, and made once", case.name);
            }
        }
        let left_out = self.cases.len() - admitted.len();
        if left_out > 0 {
            tracing::warn!(
                "runs of earlier calls stay in the folder, though no longer asked for: {left_out}"
            );
        }
        admitted
    }
}
