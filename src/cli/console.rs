//! The terminal: logs and the progress bar on standard error, kept from overwriting each other.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::sync::OnceLock;

use indicatif::{ProgressBar, ProgressState, ProgressStyle};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use super::Failure;
use crate::text::printable;

static BAR: OnceLock<ProgressBar> = OnceLock::new();

/// Logs go to standard error. `PIPE_LOG` may name a level, such as `debug`.
pub fn start_logging(quiet: bool) {
    let asked = std::env::var("PIPE_LOG").ok().and_then(|level| level.parse().ok());
    let level = asked.unwrap_or(if quiet { Level::WARN } else { Level::INFO });
    let logs = tracing_subscriber::fmt().with_max_level(level).with_ansi(false);
    // A program that embeds thermopipe may have a subscriber of its own.
    logs.with_writer(|| Stderr).event_format(PlainLine).try_init().ok();
}

pub fn is_coloured() -> bool {
    // A console of Windows shows the codes of colours as text, unless it is asked not to.
    let understands = || anstyle_query::windows::enable_ansi_colors().unwrap_or(true);
    io::stderr().is_terminal() && !anstyle_query::no_color() && understands()
}

/// Writes to standard error whatever the level of the logs.
pub fn tell(text: &str) {
    above_the_bar(|| io::stderr().write_all(text.as_bytes()).ok());
}

/// Writes to standard output.
pub fn print(text: &str) -> io::Result<()> {
    above_the_bar(|| io::stdout().write_all(text.as_bytes()))
}

/// A reader that has seen enough, such as `head`, is no failure.
pub fn printed(written: io::Result<()>) -> Result<(), Failure> {
    match written {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Failed(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

fn above_the_bar<T>(write: impl FnOnce() -> T) -> T {
    match BAR.get().filter(|bar| !bar.is_finished()) {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

/// A bar that counts frames, if standard error is a terminal.
pub fn progress_bar(frames: Option<u64>) -> Option<&'static ProgressBar> {
    progress_bar_of("frames", frames)
}

/// The same for other `things`.
pub fn progress_bar_of(things: &str, count: Option<u64>) -> Option<&'static ProgressBar> {
    if !io::stderr().is_terminal() {
        return None;
    }
    let (bar, template) = match count.filter(|count| *count > 0) {
        Some(count) => {
            (ProgressBar::new(count), "{wide_bar} {pos}/{len} THINGS, {rate} THINGS/s, {eta} left")
        }
        None => (ProgressBar::no_length(), "{spinner} {pos} THINGS, {rate} THINGS/s, {elapsed}"),
    };
    let rate = |state: &ProgressState, line: &mut dyn std::fmt::Write| {
        write!(line, "{:.0}", state.per_sec()).ok();
    };
    let style = ProgressStyle::with_template(&template.replace("THINGS", things))
        .ok()?
        .with_key("rate", rate);
    Some(BAR.get_or_init(|| bar.with_style(style)))
}

struct Stderr;

impl Write for Stderr {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        tell(&String::from_utf8_lossy(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `warning: text`, as other command-line tools write it.
struct PlainLine;

impl<S, N> FormatEvent<S, N> for PlainLine
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut writer: Writer<'_>,
        event: &Event<'_>,
    ) -> std::fmt::Result {
        let mut message = String::new();
        context.format_fields(Writer::new(&mut message), event)?;
        writer.write_str(match *event.metadata().level() {
            Level::ERROR => "error: ",
            Level::WARN => "warning: ",
            Level::INFO => "",
            _ => "debug: ",
        })?;
        message.lines().try_for_each(|line| writeln!(writer, "{}", printable(line)))
    }
}
