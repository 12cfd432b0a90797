//! The belt's travel, from the speeds that a host sends.

use std::io::{BufRead, BufReader, Read};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant};

use thermopipe_schemas::Quantity;
use thermopipe_schemas::units::Speed;

use crate::Run;
use crate::api::address;
use crate::api::fields::Signed;
use crate::api::run::locked;

/// A speed that is older says nothing about the belt.
const STALE: Duration = Duration::from_secs(1);
const LONGEST_LINE: u64 = 256;

/// The latest speed and when it came, or why there is none.
type Reading = Mutex<Result<(f64, Instant), NoSpeed>>;

#[derive(Debug, Clone, thiserror::Error)]
enum NoSpeed {
    #[error("it has sent nothing")]
    NotYet,
    #[error("it is silent")]
    Silent,
    #[error("it closed the connection")]
    Closed,
    #[error(transparent)]
    Unreachable(Arc<std::io::Error>),
    #[error(transparent)]
    Unreadable(<Quantity<Speed> as std::str::FromStr>::Err),
}

/// Sums the speeds that a host sends, one a line, into a travel.
pub(super) struct Tachometer {
    reading: Arc<Reading>,
    started: Instant,
    /// The last frame's time, and the travel then.
    last: Option<(f64, f64)>,
}

impl Tachometer {
    pub fn start(host: String, port: u16) -> Self {
        let reading = Arc::new(Mutex::new(Err(NoSpeed::NotYet)));
        let shared = Arc::downgrade(&reading);
        thread::spawn(move || {
            loop {
                let cause = listen(&host, port, &shared).err().map(Arc::new);
                let Some(reading) = shared.upgrade() else { return };
                *locked(&reading) = Err(cause.map_or(NoSpeed::Closed, NoSpeed::Unreachable));
                thread::sleep(STALE / 4);
            }
        });
        Self { reading, started: Instant::now(), last: None }
    }

    pub fn travel(&mut self, times: &[f64], run: &Run) -> Vec<f64> {
        let reading = locked(&self.reading)
            .clone()
            .and_then(|(speed, at)| (at.elapsed() < STALE).then_some(speed).ok_or(NoSpeed::Silent));
        match &reading {
            Ok(_) => run.clear("encoder"),
            Err(_) if self.started.elapsed() < STALE => {}
            Err(cause) => run.alarm("encoder", format!("the belt's speed is unknown: {cause}")),
        }
        let advance = |&time: &f64| {
            let (then, travel) = self.last.unwrap_or((time, 0.0));
            let travel = travel + reading.as_ref().map_or(0.0, |speed| speed * (time - then));
            self.last = Some((time, travel));
            if reading.is_ok() { travel } else { f64::NAN }
        };
        times.iter().map(advance).collect()
    }
}

fn listen(host: &str, port: u16, shared: &Weak<Reading>) -> std::io::Result<()> {
    let socket = address::connect(host, port)?;
    socket.set_read_timeout(Some(5 * STALE))?;
    let (mut lines, mut line) = (BufReader::new(socket), Vec::new());
    while (&mut lines).take(LONGEST_LINE).read_until(b'\n', &mut line)? > 0 {
        let Some(reading) = shared.upgrade() else { break };
        let speed = thermopipe_formats::text::decode(&line).parse::<Quantity<Signed<Speed>>>();
        *locked(&reading) = speed.map(|it| (it.si(), Instant::now())).map_err(NoSpeed::Unreadable);
        line.clear();
    }
    Ok(())
}
