//! `pipe report`.

use std::path::PathBuf;

use super::{Failure, console};
use crate::report;
use crate::store::runs_in;

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// One run to redraw; or several, or a folder of runs, to compare
    #[arg(required = true, value_name = "RUN_DIR")]
    folders: Vec<PathBuf>,
    /// Where to write it [default: report.html in the one folder named, or else comparison.html]
    #[arg(long, value_name = "FILE.html")]
    out: Option<PathBuf>,
    /// Print the results of one run as a piece of HTML, which the Python module shows in a notebook
    #[arg(long, hide = true, conflicts_with = "out")]
    inline: bool,
}

pub fn run(Arguments { folders, out, inline }: &Arguments) -> Result<(), Failure> {
    let runs = runs_in(folders).map_err(Failure::wrong_call)?;
    if let Some(first) = runs.first().filter(|_| *inline) {
        return console::printed(console::print(&report::inline(first).map_err(Failure::failed)?));
    }
    let out = out.clone().unwrap_or_else(|| match folders.as_slice() {
        [only] => only.join(report::FILE_NAME),
        _ => "comparison.html".into(),
    });
    if !out.extension().is_some_and(|extension| extension == "html" || extension == "htm") {
        let out = out.display();
        return Err(Failure::WrongCall(format!("`{out}` is no name for a page; end it in .html")));
    }
    report::write(&runs, &out).map_err(Failure::failed)?;
    tracing::info!("wrote {}", out.display());
    Ok(())
}
