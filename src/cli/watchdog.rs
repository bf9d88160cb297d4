//! A thread that shows progress, and ends the process at a limit or on Ctrl-C.
//!
//! Stages never poll for cancellation, so no limit can leave a partial answer behind.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use signal_hook::consts::{SIGINT, SIGTERM};

use super::args::Limits;
use super::output::megabytes;
use crate::base::system;
use crate::base::timing::Stage;

pub(super) struct Watchdog(Arc<Shared>);

struct Shared {
    state: Mutex<State>,
    started: Instant,
    timeout: Option<Duration>,
    max_memory: Option<u64>,
    /// The signal that has arrived, or 0.
    signal: Arc<AtomicUsize>,
}

struct State {
    stage: Stage,
    /// The answer is complete, so only a signal may end the process.
    finished: bool,
    /// Whether a progress line is on the terminal.
    drawn: bool,
}

const TICK: Duration = Duration::from_millis(20);
/// Shorter runs show no progress.
const QUIET_FOR: Duration = Duration::from_millis(300);
const LIMIT_REACHED: i32 = 3;

impl Watchdog {
    pub fn start(limits: &Limits, started: Instant) -> io::Result<Self> {
        let state = Mutex::new(State { stage: Stage::Import, finished: false, drawn: false });
        let shared = Arc::new(Shared {
            state,
            started,
            timeout: limits.timeout,
            max_memory: limits.max_memory,
            signal: Arc::default(),
        });
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register_usize(signal, shared.signal.clone(), signal as usize)?;
        }
        let (watcher, on_terminal) = (shared.clone(), io::stderr().is_terminal());
        std::thread::Builder::new().spawn(move || {
            for tick in 0u64.. {
                std::thread::sleep(TICK);
                let mut state = watcher.state.lock();
                watcher.enforce(&mut state);
                let may_draw =
                    on_terminal && !state.finished && !crate::frontend::capture::command::is_running();
                if may_draw && tick % 5 == 0 && started.elapsed() > QUIET_FOR {
                    let (seconds, memory) =
                        (started.elapsed().as_secs_f64(), megabytes(system::peak_memory()));
                    let _ = write!(io::stderr(), "\r{:<6} {seconds:.1} s, {memory}\x1b[K", state.stage);
                    state.drawn = true;
                }
            }
        })?;
        Ok(Self(shared))
    }

    pub fn enter(&self, stage: Stage) {
        let mut state = self.0.state.lock();
        self.0.enforce(&mut state);
        state.stage = stage;
    }

    pub fn say(&self, line: &str) {
        self.0.state.lock().say(line);
    }

    pub fn stop(&self) {
        let mut state = self.0.state.lock();
        state.finished = true;
        state.erase();
    }
}

impl Shared {
    fn enforce(&self, state: &mut State) {
        let signal = self.signal.load(Relaxed) as i32;
        let (cause, status) = match (self.timeout, self.max_memory) {
            _ if signal != 0 => ("interrupted".to_owned(), 128 + signal),
            _ if state.finished => return,
            (Some(limit), _) if self.started.elapsed() > limit => {
                (format!("the time limit of {} s was reached", limit.as_secs_f64()), LIMIT_REACHED)
            }
            (_, Some(limit)) if system::peak_memory() > limit => {
                (format!("the memory limit of {} was reached", megabytes(limit)), LIMIT_REACHED)
            }
            _ => return,
        };
        let is_building = crate::frontend::capture::command::is_running();
        crate::frontend::capture::command::stop();
        system::abandon_writes();
        match state.finished {
            true => state.say(&format!("error: {cause} while writing the answer")),
            false if is_building => {
                state.say(&format!("error: {cause} while the build was running; nothing was imported"));
            }
            false => state.say(&format!("error: {cause} in stage {}; there is no answer", state.stage)),
        }
        signal_hook::low_level::exit(status);
    }
}

impl State {
    fn erase(&mut self) {
        if std::mem::take(&mut self.drawn) {
            let _ = write!(io::stderr(), "\r\x1b[K");
        }
    }

    fn say(&mut self, line: &str) {
        self.erase();
        let _ = writeln!(io::stderr(), "{line}");
    }
}
