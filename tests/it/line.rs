//! The line: simulated belts, live senders, and the programs that a plant would attach.

mod belt;
mod full_disk;
mod lasting;
mod live;
mod requests;
mod restarts;
mod services;

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use serde_json::Value;

use crate::support::{Finished, Sandbox};

/// The product's diffusivity. A window of it passes in 0.2 s, and crosses the view in 0.8 s.
const TRUTH: f64 = 0.5e-6;
const SETTINGS: [&str; 4] = ["pixel=100um", "speed=10mm/s", "nominal=0.5mm2/s", "tolerance=2%"];
/// With these, a machine that stalls neither drops frames nor takes its sender for lost.
const PATIENT: [&str; 2] = ["lossless=true", "camera_timeout=1h"];

/// A belt of 48 rows of 96 pixels at 100 frames/s. `changes` are pairs of old and new text.
fn scene(seconds: u32, changes: &[(&str, &str)]) -> String {
    let plain = format!(
        "version: 1
kind: belt
camera: {{shape: [48, 96], pixel: 100um, frame_rate: 100Hz, noise: 20mK, pattern: 0.1K,
  counts: {{gain: 200, offset: 2000}}}}
duration: {seconds}s
speeds: [[0s, 10mm/s]]
product: {{diffusivity: 0.5mm2/s, heat_capacity: 2MJ/m3/K}}
laser: {{power: 30mW, radius: 150um, spot: [12.3, 23.8], lit: [[1s, 1h]]}}
"
    );
    changes.iter().fold(plain, |text, (old, new)| text.replacen(old, new, 1))
}

fn number(row: &Value, name: &str) -> f64 {
    row[name].as_f64().unwrap_or(f64::NAN)
}

fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

#[track_caller]
fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(Instant::now() < deadline, "waited in vain for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

fn connect(port: u16) -> TcpStream {
    eventually("a listener", || TcpStream::connect(("127.0.0.1", port)).ok())
}

/// The whole answer, with its status line. `headers` each end in a line break.
fn http(port: u16, request: &str, headers: &str) -> String {
    let (mut stream, mut answer) = (connect(port), Vec::new());
    write!(stream, "{request} HTTP/1.0\r\n{headers}\r\n").unwrap();
    stream.read_to_end(&mut answer).unwrap();
    String::from_utf8_lossy(&answer).into_owned()
}

/// Waits until the run that serves at `port` has taken so many frames from its camera.
#[track_caller]
fn await_frames(port: u16, count: usize) {
    let metric = format!("rows_out_total{{node=\"camera\"}} {count}.0");
    eventually(&metric, || http(port, "GET /metrics", "").contains(&metric).then_some(()));
}

/// A process that does not outlive its test.
struct Running(Child);

impl Running {
    fn start(command: &mut Command) -> Self {
        // A group of its own, which alone gets the Ctrl-Break.
        #[cfg(windows)]
        std::os::windows::process::CommandExt::creation_flags(command, 0x200);
        Self(command.spawn().unwrap())
    }

    /// Asks it to end, as a supervisor would, and returns the exit status.
    fn stop(mut self) -> Option<i32> {
        terminate(self.0.id());
        self.0.wait().unwrap().code()
    }
}

#[cfg(unix)]
fn terminate(process: u32) {
    assert!(
        Command::new("sh").args(["-c", &format!("kill {process}")]).status().unwrap().success()
    );
}

#[cfg(windows)]
#[allow(unsafe_code)]
fn terminate(group: u32) {
    const CTRL_BREAK_EVENT: u32 = 1;
    // SAFETY: this is its signature in `wincon.h`, and it takes any numbers.
    unsafe extern "system" {
        safe fn GenerateConsoleCtrlEvent(event: u32, group: u32) -> i32;
    }
    assert_ne!(GenerateConsoleCtrlEvent(CTRL_BREAK_EVENT, group), 0, "this test needs a console");
}

impl Drop for Running {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

impl Sandbox {
    /// `pipe run line` into `run`. Of `words`, those without dashes are settings.
    fn line_command(&self, words: &[&str]) -> Command {
        let mut command = self.command(&["run", "line", "--out", "run", "--print", "none"]);
        for word in SETTINGS.iter().chain(words) {
            command.args((!word.starts_with("--")).then_some("--set")).arg(word);
        }
        command.stdin(Stdio::null());
        command
    }

    fn line(&self, words: &[&str]) -> Finished {
        self.line_command(words).output().unwrap().into()
    }

    /// The rows of a query on the run that is going on, if it has any yet.
    fn rows_so_far(&self, sql: &str) -> Option<Vec<Value>> {
        let answer = self.pipe(&["sql", "run", sql, "--format", "json"]).stdout;
        serde_json::from_str::<Vec<Value>>(&answer).ok().filter(|rows| !rows.is_empty())
    }

    #[track_caller]
    fn await_rows(&self, sql: &str) -> Vec<Value> {
        eventually(sql, || self.rows_so_far(sql))
    }

    /// The verdicts on windows, after checking that none is missing and no value is wrong.
    #[track_caller]
    fn honest_windows(&self) -> Vec<Value> {
        let sql = "SELECT * FROM verdicts WHERE scope = 'window' AND position IS NOT NULL ORDER BY position";
        let rows = self.query("run", sql);
        for pair in rows.windows(2) {
            let step = number(&pair[1], "position") - number(&pair[0], "position");
            assert!((step - 0.002).abs() < 1e-9, "{pair:?}");
        }
        for row in rows.iter().filter(|row| row["note"].is_null()) {
            let error = (number(row, "value") - TRUTH).abs();
            assert!(error < 4.5 * number(row, "uncertainty") && row["verdict"] != "fail", "{row}");
        }
        rows
    }
}

fn count(rows: &[Value], column: &str, text: &str) -> usize {
    rows.iter().filter(|row| row[column].as_str().is_some_and(|it| it.contains(text))).count()
}
