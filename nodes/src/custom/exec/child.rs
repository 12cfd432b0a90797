//! A program at the other end of two pipes. Each pipe has a thread, so that the node can stop
//! waiting for a program that hangs, and neither side can block the other.

use std::io::{BufRead, BufReader, BufWriter, Read};
use std::process::{self, ChildStderr, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_ipc::reader::StreamDecoder;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{ArrowError, SchemaRef};
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, never, select};

use crate::NodeError;
use crate::api::run::locked;

/// How each message of an Arrow IPC stream begins.
const CONTINUATION: [u8; 4] = [0xff; 4];
/// Room for the largest batch of frames, as floats.
const MOST_BATCH_BYTES: usize = 512 << 20;
const KEPT_LINES: usize = 12;
const LONGEST_LINE: u64 = 500;
/// For how long a program that has gone wrong is left to say why.
const LAST_WORDS: Duration = Duration::from_millis(500);
#[cfg(windows)]
const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;

/// Takes each batch that the program writes.
pub type Take<'a> = &'a mut dyn FnMut(RecordBatch) -> Result<(), NodeError>;

pub struct Child {
    name: String,
    process: process::Child,
    timeout: Duration,
    /// Until the program's input is closed.
    input: Option<Sender<RecordBatch>>,
    output: Receiver<Result<RecordBatch, String>>,
    messages: Arc<Mutex<Vec<String>>>,
    /// Closes when the last message has been read.
    silence: Receiver<()>,
}

impl Child {
    pub fn start(
        command: &mut Command,
        schema: SchemaRef,
        timeout: Duration,
    ) -> Result<Self, String> {
        let name = command.get_program().to_string_lossy().into_owned();
        // Ctrl-C then reaches only `pipe`, which lets the program finish its work.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(command, 0);
        #[cfg(windows)]
        std::os::windows::process::CommandExt::creation_flags(command, CREATE_NEW_PROCESS_GROUP);
        let process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut process = process.spawn().map_err(|error| {
            format!("cannot start `{name}`: {error}; install it, or give its path as `program`")
        })?;
        let ((input, batches), (written, output)) = (bounded(1), bounded(4));
        let (messages, (talking, silence)) = (Arc::default(), bounded(0));
        if let (Some(stdin), Some(stdout), Some(stderr)) =
            (process.stdin.take(), process.stdout.take(), process.stderr.take())
        {
            let kept = Arc::clone(&messages);
            thread::spawn(move || write(stdin, &schema, &batches));
            thread::spawn(move || read(stdout, &written).map_err(|it| written.send(Err(it))));
            thread::spawn(move || listen(stderr, &kept, talking));
        }
        Ok(Self { name, process, timeout, input: Some(input), output, messages, silence })
    }

    pub fn send(&mut self, batch: RecordBatch, take: Take<'_>) -> Result<(), NodeError> {
        while let Some(input) = self.input.clone() {
            select! {
                send(input, batch.clone()) -> sent => match sent {
                    Ok(()) => return self.collect(take),
                    Err(_) => return Err(self.left_early(take)),
                },
                recv(self.output) -> written => match written {
                    Ok(written) => self.pass(written, take)?,
                    Err(_) => self.output = never(),
                },
                default(self.timeout) => return Err(self.hung()),
            }
        }
        Ok(())
    }

    /// Takes what the program has written so far.
    pub fn collect(&mut self, take: Take<'_>) -> Result<(), NodeError> {
        // No more than is there now, so that a program which writes without end is held back.
        for _ in 0..self.output.len() {
            if let Ok(written) = self.output.try_recv() {
                self.pass(written, take)?;
            }
        }
        Ok(())
    }

    /// Closes the program's input, and waits for the rest of its output and for its end.
    pub fn finish(&mut self, take: Take<'_>) -> Result<(), NodeError> {
        self.input = None;
        // `never` has no capacity, and stands for an output that has ended.
        while self.output.capacity() != Some(0) {
            match self.output.recv_timeout(self.timeout) {
                Ok(written) => self.pass(written, take)?,
                Err(RecvTimeoutError::Disconnected) => break,
                Err(RecvTimeoutError::Timeout) => return Err(self.hung()),
            }
        }
        match self.wait(self.timeout) {
            Some(status) if status.success() => Ok(()),
            Some(_) => Err(self.failure("failed")),
            None => Err(self.hung()),
        }
    }

    fn pass(
        &mut self,
        written: Result<RecordBatch, String>,
        take: Take<'_>,
    ) -> Result<(), NodeError> {
        take(written.map_err(|fault| self.failure(&fault))?)
    }

    /// What it wrote before it left is kept, and may tell why.
    fn left_early(&mut self, take: Take<'_>) -> NodeError {
        self.finish(take).err().unwrap_or_else(|| self.failure("ended before its input did"))
    }

    fn hung(&mut self) -> NodeError {
        let seconds = self.timeout.as_secs_f64();
        self.failure(&format!(
            "neither read nor wrote for {seconds} s; if it is only slow, raise `timeout`"
        ))
    }

    fn wait(&mut self, longest: Duration) -> Option<ExitStatus> {
        let start = Instant::now();
        loop {
            match self.process.try_wait() {
                Ok(None) if start.elapsed() < longest => thread::sleep(Duration::from_millis(2)),
                status => return status.ok().flatten(),
            }
        }
    }

    fn failure(&mut self, what: &str) -> NodeError {
        let status = self.wait(LAST_WORDS).filter(|status| !status.success());
        self.process.kill().ok();
        self.silence.recv_timeout(LAST_WORDS).ok();
        let messages = locked(&self.messages);
        let said = if messages.is_empty() { "" } else { "; it said last:\n  " };
        let status = status.map_or(String::new(), |status| format!(" ({status})"));
        format!("`{}` {what}{status}{said}{}", self.name, messages.join("\n  ")).into()
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

/// A failure closes the channel, which the node notices.
fn write(
    stdin: ChildStdin,
    schema: &SchemaRef,
    batches: &Receiver<RecordBatch>,
) -> Result<(), ArrowError> {
    let mut writer = StreamWriter::try_new(BufWriter::new(stdin), schema)?;
    writer.flush()?;
    for batch in batches {
        writer.write(&batch)?;
        writer.flush()?;
    }
    writer.finish()?;
    writer.flush()
}

/// The decoder takes memory only as bytes come, whatever length they claim.
fn read(
    mut stdout: ChildStdout,
    written: &Sender<Result<RecordBatch, String>>,
) -> Result<(), String> {
    let garbage = |detail: &dyn std::fmt::Display| {
        format!("wrote what is no Arrow IPC stream ({detail}); print messages to standard error")
    };
    let (mut decoder, mut chunk, mut seen) = (StreamDecoder::new(), vec![0; 1 << 16], 0);
    let mut pending = 0;
    loop {
        let count = stdout.read(&mut chunk).map_err(|error| garbage(&error))?;
        if count == 0 {
            return decoder.finish().map_err(|_| garbage(&"it breaks off"));
        }
        if chunk[..count].iter().zip(CONTINUATION.iter().skip(seen)).any(|(a, b)| a != b) {
            let start = String::from_utf8_lossy(&chunk[..count.min(60)]);
            return Err(garbage(&format!("it begins with {start:?}")));
        }
        (seen, pending) = (seen.saturating_add(count), pending + count);
        if pending >= MOST_BATCH_BYTES {
            return Err("wrote a batch of more than 512 MiB; let it write smaller ones".into());
        }
        let mut bytes = Buffer::from(&chunk[..count]);
        while !bytes.is_empty() {
            let decode = std::panic::AssertUnwindSafe(|| decoder.decode(&mut bytes));
            let decoded =
                std::panic::catch_unwind(decode).map_err(|_| garbage(&"it is damaged"))?;
            let Some(batch) = decoded.map_err(|error| garbage(&error))? else { continue };
            pending = 0;
            if written.send(Ok(batch)).is_err() {
                return Ok(());
            }
        }
    }
}

fn listen(stderr: ChildStderr, kept: &Mutex<Vec<String>>, _talking: Sender<()>) {
    let (mut stderr, mut line) = (BufReader::new(stderr), Vec::new());
    while stderr
        .by_ref()
        .take(LONGEST_LINE)
        .read_until(b'\n', &mut line)
        .is_ok_and(|count| count > 0)
    {
        let message = String::from_utf8_lossy(&line).trim_end().to_owned();
        tracing::info!("{message}");
        let mut kept = locked(kept);
        if kept.len() == KEPT_LINES {
            kept.remove(0);
        }
        kept.push(message);
        line.clear();
    }
}
