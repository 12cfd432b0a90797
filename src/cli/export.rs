//! `pipe export`.

use std::path::PathBuf;

use clap::ArgGroup;
use rayon::prelude::*;

use super::{Failure, console};
use crate::report::export::{self, Exhibit, ExportError};
use crate::report::units::Unit;
use crate::store::runs_in;
use crate::text::{printable, suggest};

#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("stored").args(["map", "frame"]))]
pub struct Arguments {
    /// One run; or several, or a folder of runs, for the figures of their comparison
    #[arg(required = true, value_name = "RUN_DIR")]
    folders: Vec<PathBuf>,
    /// A figure of the report, by the name that --list gives [default: all]
    #[arg(long, value_name = "NAME", conflicts_with = "stored")]
    figure: Vec<String>,
    /// Any stored map, by its column, such as phase
    #[arg(long, value_name = "COLUMN")]
    map: Option<String>,
    /// Any stored frame, by its index in the recording
    #[arg(long, value_name = "INDEX")]
    frame: Option<u64>,
    /// The table of that map or frame, where there are several
    #[arg(long, value_name = "NAME", requires = "stored")]
    table: Option<String>,
    /// Chooses among a table's maps, as in frequency=0.5Hz
    #[arg(long = "where", value_name = "KEY=VALUE", requires = "stored", value_parser = key)]
    keys: Vec<(String, String)>,
    /// The ends of the colour bar, as in -50deg,-40deg; bare numbers are in the stored unit
    #[arg(long, value_name = "LOW,HIGH", allow_hyphen_values = true, value_parser = ends)]
    limits: Option<(String, String)>,
    /// A .png or .svg file for one figure, or else a folder
    #[arg(long, value_name = "FILE|DIR", default_value = "figures")]
    out: PathBuf,
    /// Of the files in a folder [default: png]
    #[arg(long, value_parser = ["png", "svg"])]
    format: Option<String>,
    /// Only print each figure's name and title
    #[arg(long, conflicts_with_all = ["out", "format", "limits"])]
    list: bool,
}

fn key(typed: &str) -> Result<(String, String), &'static str> {
    let (name, value) = typed.split_once('=').ok_or("write it as in frequency=0.5Hz")?;
    Ok((name.trim().into(), value.trim().into()))
}

fn ends(typed: &str) -> Result<(String, String), &'static str> {
    let (low, high) = typed.split_once(',').ok_or("write two numbers, as in 20um,60um")?;
    Ok((low.into(), high.into()))
}

impl From<ExportError> for Failure {
    fn from(error: ExportError) -> Self {
        match error {
            ExportError::Choice(_) | ExportError::UnknownFormat(_) => Self::wrong_call(error),
            _ => Self::failed(error),
        }
    }
}

/// Prints the path of each file that it has written.
pub fn run(arguments: &Arguments) -> Result<(), Failure> {
    let mut exhibits = chosen(arguments)?;
    if arguments.list {
        let width = exhibits.iter().map(|exhibit| exhibit.name.chars().count()).max().unwrap_or(0);
        let line = |exhibit: &Exhibit| {
            format!("{:width$}  {}\n", exhibit.name, printable(exhibit.title()))
        };
        return console::printed(console::print(&exhibits.iter().map(line).collect::<String>()));
    }
    if let Some((low, high)) = &arguments.limits {
        if arguments.figure.is_empty() && exhibits.len() > 1 {
            return Err(Failure::WrongCall(
                "--limits cannot suit all figures; choose with --figure, --map or --frame".into(),
            ));
        }
        exhibits.iter_mut().try_for_each(|exhibit| exhibit.set_limits([low, high]))?;
    }
    let paths = paths(arguments, &exhibits)?;
    exhibits.par_iter().zip(&paths).try_for_each(|(exhibit, path)| exhibit.write(path))?;
    if let [only] = &exhibits[..]
        && let Some(([low, high], unit)) = only.limits()
    {
        let unit = Unit::handy(unit, low.abs().max(high.abs()));
        tracing::info!("colours run from {}", unit.span([low, high], (high - low) / 100.0));
    }
    let lines = paths.iter().map(|path| format!("{}\n", printable(&path.to_string_lossy())));
    console::printed(console::print(&lines.collect::<String>()))
}

fn chosen(arguments: &Arguments) -> Result<Vec<Exhibit>, Failure> {
    let Arguments { folders, figure: names, map, frame, table, keys, .. } = arguments;
    let runs = runs_in(folders).map_err(Failure::wrong_call)?;
    let only = || match &runs[..] {
        [only] => Ok(only),
        _ => Err(Failure::WrongCall(format!(
            "--map and --frame take one run, and not {}",
            runs.len()
        ))),
    };
    if let Some(column) = map {
        return Ok(vec![export::map(only()?, table.as_deref(), column, keys)?]);
    }
    if let Some(index) = frame {
        return Ok(vec![export::frame(only()?, table.as_deref(), *index, keys)?]);
    }
    let mut all = export::of_report(&runs).map_err(Failure::failed)?;
    let known = || all.iter().map(|exhibit| exhibit.name.as_str());
    if let Some(name) = names.iter().find(|name| known().all(|known| known != *name)) {
        let remedy = suggest(name, "figures", known());
        return Err(Failure::WrongCall(format!("the report has no figure `{name}`; {remedy}")));
    }
    all.retain(|exhibit| names.is_empty() || names.contains(&exhibit.name));
    Ok(all)
}

/// One for each figure. Makes their folder, if `--out` names one.
fn paths(
    Arguments { out, format, .. }: &Arguments,
    exhibits: &[Exhibit],
) -> Result<Vec<PathBuf>, Failure> {
    // A folder may be named like `0.5Hz`, but one named like `map.pdf` is a slip.
    let extension = out.extension().map(|extension| extension.to_string_lossy().to_lowercase());
    let extension =
        extension.filter(|extension| !out.is_dir() && extension.chars().all(char::is_alphabetic));
    let wrong = |why: String| Err(Failure::WrongCall(why));
    match (extension, format) {
        (Some(extension), _) if extension != "png" && extension != "svg" => {
            Err(ExportError::UnknownFormat(out.clone()).into())
        }
        (Some(extension), Some(format)) if extension != *format => {
            wrong(format!("`{}` is no name for --format {format}; leave that out", out.display()))
        }
        (Some(_), _) if exhibits.len() != 1 => wrong(format!(
            "one file cannot hold {} figures; choose one with --figure, or give --out a folder",
            exhibits.len()
        )),
        (Some(_), _) => Ok(vec![out.clone()]),
        (None, format) => {
            std::fs::create_dir_all(out)
                .map_err(|error| ExportError::Unwritable(out.clone(), error))?;
            let format = format.as_deref().unwrap_or("png");
            Ok(exhibits
                .iter()
                .map(|exhibit| out.join(format!("{}.{format}", exhibit.name)))
                .collect())
        }
    }
}
