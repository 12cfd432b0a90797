//! `pipe view`.

use std::io::IsTerminal;
use std::net::{Ipv4Addr, TcpListener};
use std::path::{Path, PathBuf};

use thermopipe_nodes::Registry;
use thermopipe_nodes::formats::{FormatError, fence, matching_files};
use thermopipe_nodes::sources::is_address;

use super::{Failure, console};
use crate::runtime::{Runtime, Signals};
use crate::spec::Setting;
use crate::view::{self, Options};

#[derive(Debug, clap::Args)]
pub struct Arguments {
    /// A recording, a run, a folder of either, or a live source
    #[arg(value_name = "WHAT", default_value = ".")]
    target: PathBuf,
    /// A field of the `source` that reads it, such as frame_rate=50Hz
    #[arg(long = "set", value_name = "NAME=VALUE")]
    settings: Vec<Setting>,
    /// Where the page keeps its runs and pipelines [default: the folder that is viewed]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The port on this computer [default: any that is free]
    #[arg(long)]
    port: Option<u16>,
    /// Only print the page's address
    #[arg(long)]
    no_browser: bool,
    /// Let `exec` nodes start their programs
    #[arg(long)]
    allow_exec: bool,
    /// Let addresses be used that stand in a file, or that are typed into the page
    #[arg(long)]
    allow_network: bool,
}

pub fn run(arguments: Arguments, registry: &Registry) -> Result<(), Failure> {
    let Arguments { target, settings, out, port, no_browser, allow_exec, allow_network } =
        arguments;
    let unusable = |path: &Path, error| Failure::wrong_call(FormatError::io(path, &error));
    let (folder, target) = folder_and_name(&target).map_err(|error| unusable(&target, error))?;
    let made = |out: PathBuf| {
        let made = std::fs::create_dir_all(&out).and_then(|()| std::path::absolute(&out));
        made.map_err(|error| {
            Failure::WrongCall(format!("cannot make `{}`: {error}", out.display()))
        })
    };
    let out = out.map(made).transpose()?;
    let scratch = private_folder().map_err(Failure::failed)?;
    let folders: Vec<PathBuf> =
        [folder.clone(), scratch.path().into()].into_iter().chain(out.clone()).collect();
    fence::confine(&folders)
        .and_then(|()| std::env::set_current_dir(&folder))
        .map_err(|error| unusable(&folder, error))?;

    let port = port.unwrap_or(0);
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    let listener = listener.map_err(|error| {
        Failure::WrongCall(format!("cannot take port {port}: {error}; leave out --port"))
    })?;
    let token = view::new_token()
        .map_err(|error| Failure::Failed(format!("cannot make a token: {error}")))?;
    let address = format!("http://{}/{token}/", listener.local_addr().map_err(Failure::failed)?);
    let signalled = Runtime::new();
    let _signals = Signals::watch(signalled.control()).map_err(Failure::failed)?;
    tracing::info!("the workbench for {} is at this address, until Ctrl-C:", folder.display());
    console::printed(console::print(&format!("{address}\n")))?;
    if !no_browser && std::io::stdout().is_terminal() {
        browse(&address, scratch.path())
            .unwrap_or_else(|error| tracing::warn!("no browser opens: {error}"));
    }
    let options = Options {
        target,
        settings,
        out: out.unwrap_or_default(),
        folders,
        scratch,
        allow_exec,
        allow_network,
    };
    view::serve(listener, &token, options, registry, move || signalled.wait_for_stop())
        .map_err(Failure::failed)
}

/// The folder that may be read, and what `target` is called there.
fn folder_and_name(target: &Path) -> std::io::Result<(PathBuf, String)> {
    let text = target.to_string_lossy();
    if let Some(watched) = text.strip_prefix("watch://") {
        return Ok((dunce::canonicalize(watched)?, "watch://.".into()));
    } else if is_address(&text) {
        return Ok((std::env::current_dir()?, text.into()));
    }
    let path = match matching_files(target).is_empty() {
        true => dunce::canonicalize(target)?,
        false => std::path::absolute(target)?,
    };
    Ok(match path.parent().zip(path.file_name()).filter(|_| !path.is_dir()) {
        Some((folder, name)) => (folder.into(), name.to_string_lossy().into()),
        None => (path, ".".into()),
    })
}

/// A temporary folder that other users cannot read.
fn private_folder() -> std::io::Result<tempfile::TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix("thermopipe-").tempdir()
}

/// Other users can read a browser's arguments, so it is given a file that leads to the token.
fn browse(address: &str, private: &Path) -> std::io::Result<()> {
    let door = private.join("workbench.html");
    std::fs::write(
        &door,
        format!("<!doctype html><meta http-equiv=\"refresh\" content=\"0;url={address}\">"),
    )?;
    open::that_detached(door)
}
