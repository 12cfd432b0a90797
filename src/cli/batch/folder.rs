//! A batch's folder. A run is made under a hidden name, and renamed only when it has finished.
//!
//! So the folders that a query sees are whole, and no run can be there twice, whenever a batch is
//! killed and whoever else works on it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray};
use parquet::arrow::ArrowWriter;

use super::cases::Case;
use super::error::BatchError;
use super::record::{RECORD, Record};
use crate::cli::child::Runner;
use crate::cli::rows;
use crate::spec::{PipelineFile, Setting};
use crate::store::{MANIFEST, write_durably};

pub const FAILURES: &str = "failures.csv";
const WORK: &str = ".work";
const LOCK: &str = ".lock";
/// The table in each run that holds its name and its own settings.
const CASES: &str = "cases";

pub struct Batch {
    /// Absolute.
    folder: PathBuf,
    record: Record,
    /// The runs that are asked for now.
    cases: Vec<Case>,
}

impl Batch {
    /// Takes a new folder, or one of the same batch, for as long as the file returned is held.
    pub fn begin(
        folder: &Path,
        runner: Runner,
        file: &PipelineFile,
        wanted: Vec<Case>,
    ) -> Result<(Self, File), BatchError> {
        let unusable = |error| BatchError::Unusable(folder.into(), error);
        let is_new = !folder.join(RECORD).exists();
        let mut entries = fs::read_dir(folder).into_iter().flatten().flatten();
        if is_new && entries.any(|entry| !entry.file_name().as_encoded_bytes().starts_with(b".")) {
            return Err(BatchError::Occupied(folder.into()));
        }
        fs::create_dir_all(folder.join(WORK)).map_err(unusable)?;
        let lock = File::create(folder.join(LOCK)).map_err(unusable)?;
        // Some cluster file systems have no locks, and the renaming is safe without one.
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(BatchError::Locked(folder.into()));
        }

        let mut record = Record::new(runner, file);
        if !is_new {
            let earlier = Record::read(folder)?;
            if let Some(difference) = record.difference(&earlier) {
                return Err(BatchError::Differs(folder.into(), difference));
            }
            record.cases = earlier.cases;
        }
        let cases = record.admit(wanted);
        record.write(folder)?;
        Ok((Self { folder: std::path::absolute(folder).map_err(unusable)?, record, cases }, lock))
    }

    /// A batch that has been begun, with all its runs.
    pub fn open(folder: &Path) -> Result<Self, BatchError> {
        let record = Record::read(folder)?;
        Ok(Self { folder: folder.into(), cases: record.cases.clone(), record })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// For files that are of no use once the batch has ended.
    pub fn work_folder(&self) -> PathBuf {
        self.folder.join(WORK)
    }

    pub fn cases(&self) -> &[Case] {
        &self.cases
    }

    pub fn pending(&self) -> impl Iterator<Item = &Case> {
        self.cases.iter().filter(|case| !self.is_done(case))
    }

    pub fn finished_runs(&self) -> Vec<PathBuf> {
        self.cases
            .iter()
            .filter(|case| self.is_done(case))
            .map(|case| self.folder.join(&case.name))
            .collect()
    }

    fn is_done(&self, case: &Case) -> bool {
        self.folder.join(&case.name).join(MANIFEST).exists()
    }

    fn failure_file(&self, case: &Case) -> PathBuf {
        self.work_folder().join(format!("{}.failure", case.name))
    }

    /// Makes one run, unless it is done. The cause of a failure is kept for [`Self::finish`].
    pub fn run(&self, case: &Case, threads: usize) {
        let attempt = || -> Result<(), Box<dyn std::error::Error>> {
            let scratch = tempfile::tempdir_in(self.work_folder())?;
            let draft = scratch.path().join("run");
            self.record.runner.run(&case.settings, &draft, Some(threads))?;
            describe(case, &draft)?;
            Ok(thermopipe_nodes::api::durable::rename(&draft, &self.folder.join(&case.name))?)
        };
        if let Some(Err(cause)) = (!self.is_done(case)).then(attempt) {
            let kept = fs::write(self.failure_file(case), cause.to_string());
            kept.unwrap_or_else(|_| tracing::error!("{}: {cause}", case.name));
        }
    }

    /// Lists the runs that are not done, each with its cause, and clears the unfinished away.
    pub fn finish(&self) -> Result<Vec<(&Case, String)>, BatchError> {
        // A network drive remembers for a while that a name was absent, although another computer
        // has made it since. A change to the folder from here makes it look again.
        for folder in [self.folder.clone(), self.work_folder()] {
            drop(tempfile::NamedTempFile::new_in(&folder));
            fs::read_dir(folder).into_iter().flatten().for_each(drop);
        }
        let cause = |case| {
            let unknown = "it did not run to its end: its job was killed or cancelled";
            (case, fs::read_to_string(self.failure_file(case)).unwrap_or_else(|_| unknown.into()))
        };
        let failures: Vec<(&Case, String)> = self.pending().map(cause).collect();
        let column = |of: &dyn Fn(&(&Case, String)) -> String| -> ArrayRef {
            Arc::new(StringArray::from_iter_values(failures.iter().map(of)))
        };
        let typed = |case: &Case| case.settings.iter().map(Setting::to_string).collect::<Vec<_>>();
        let table = RecordBatch::try_from_iter([
            ("name", column(&|(case, _)| case.name.clone())),
            ("settings", column(&|(case, _)| typed(case).join(" "))),
            ("error", column(&|(_, cause)| cause.clone())),
        ]);
        let table = table?;
        if failures.is_empty() {
            fs::remove_file(self.folder.join(FAILURES)).ok();
        } else {
            write_durably(&self.folder, FAILURES, |file| {
                rows::write(
                    rows::Format::Csv,
                    &table.schema(),
                    &mut [table].into_iter(),
                    false,
                    file,
                )
            })?;
        }
        fs::remove_dir_all(self.work_folder()).ok();
        Ok(failures)
    }
}

/// Adds the table `cases` to a run, unless the pipeline has one of its own.
fn describe(case: &Case, run: &Path) -> Result<(), Box<dyn std::error::Error>> {
    if fs::create_dir(run.join(CASES)).is_err() {
        return Ok(());
    }
    let settings = case.settings.iter().map(|setting| (setting.name.as_str(), &setting.value));
    let cell = |(name, value): (_, &String)| {
        (name, Arc::new(StringArray::from(vec![value.clone()])) as ArrayRef)
    };
    let row =
        RecordBatch::try_from_iter([("name", &case.name)].into_iter().chain(settings).map(cell))?;
    Ok(write_durably(&run.join(CASES), "part-000000000.parquet", |file| {
        let mut writer = ArrowWriter::try_new(file, row.schema(), None)?;
        writer.write(&row)?;
        Ok(writer.close().map(drop)?)
    })?)
}
