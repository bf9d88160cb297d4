//! A thread that shows progress, and ends the process at a limit or on a signal.
//!
//! Stages never poll for cancellation, so no limit can leave a partial answer behind.

use std::ffi::c_int;
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXCPU, SIGXFSZ};

use super::args::Limits;
use super::ending::{self, LIMIT_REACHED, PHASE, Phase, end};
use super::output::megabytes;
use super::threads::SmallPages;
use super::{faults, threads};
use crate::base::system;
use crate::frontend::capture;

pub(super) struct Watchdog {
    /// Held to change the phase, to write to the terminal, and to end the run at a limit.
    turn: Mutex<()>,
    started: Instant,
    timeout: Option<Duration>,
    max_memory: Option<u64>,
    /// The signal that has arrived, or 0.
    signal: Arc<AtomicUsize>,
    small_pages: Mutex<Option<SmallPages>>,
}

const TICK: Duration = Duration::from_millis(20);
const TICKS_PER_PROGRESS_LINE: u64 = 5;
/// An input that was changed might keep a solver busy for ever, so inputs are also checked meanwhile.
const TICKS_PER_CHECK_OF_INPUTS: u64 = 50;
/// Shorter runs show no progress.
const QUIET_FOR: Duration = Duration::from_millis(300);

impl Watchdog {
    pub fn start(limits: &Limits, workers: usize, started: Instant) -> Arc<Self> {
        let watchdog = Arc::new(Self {
            turn: Mutex::new(()),
            started,
            timeout: limits.timeout,
            max_memory: limits.max_memory,
            signal: Arc::default(),
            small_pages: Mutex::new(SmallPages::for_threads(workers)),
        });
        for signal in [SIGINT, SIGTERM, SIGHUP, SIGXCPU] {
            record(signal, watchdog.signal.clone());
        }
        // Once this is caught, a write past `ulimit -f` fails like any other, and its file is removed.
        record(SIGXFSZ, Arc::default());
        let watcher = watchdog.clone();
        threads::spawn(move || watcher.watch());
        watchdog
    }

    /// Limits are checked before each stage, and no longer once the answer is complete.
    pub fn enter(&self, phase: Phase) {
        let _turn = self.turn.lock();
        match phase {
            Phase::Computing(_) => self.enforce(),
            Phase::Streaming | Phase::Finished => ending::erase_progress(),
        }
        PHASE.store(phase);
    }

    /// Writes a line to standard error, in place of the progress line.
    pub fn say(&self, line: &str) {
        let _turn = self.turn.lock();
        ending::erase_progress();
        let _ = writeln!(io::stderr(), "{line}");
    }

    pub fn allow_huge_pages(&self) {
        self.small_pages.lock().take();
    }

    fn watch(&self) {
        let is_on_terminal = io::stderr().is_terminal();
        for tick in 1u64.. {
            std::thread::sleep(TICK);
            self.small_pages.lock().take_if(|pages| system::peak_memory() > pages.until_memory);
            if tick % TICKS_PER_CHECK_OF_INPUTS == 0 {
                faults::end_if_an_input_changed();
            }
            let _turn = self.turn.lock();
            self.enforce();
            if is_on_terminal && tick % TICKS_PER_PROGRESS_LINE == 0 {
                self.show_progress();
            }
        }
    }

    fn show_progress(&self) {
        let elapsed = self.started.elapsed();
        if let Phase::Computing(stage) = PHASE.load()
            && elapsed > QUIET_FOR
            && !capture::command::is_running()
        {
            let (seconds, memory) = (elapsed.as_secs_f64(), megabytes(system::peak_memory()));
            ending::show_progress(&format!("{stage:<6} {seconds:.1} s, {memory}"));
        }
    }

    /// Ends the run if a signal has come or a limit is reached.
    fn enforce(&self) {
        match self.signal.load(Relaxed) as c_int {
            0 => {}
            SIGXCPU => end(LIMIT_REACHED, &"the limit of CPU time was reached"),
            signal => end(128 + signal as u8, &"interrupted"),
        }
        if PHASE.load() == Phase::Finished {
            return;
        }
        if let Some(limit) = self.timeout.filter(|&limit| self.started.elapsed() > limit) {
            end(LIMIT_REACHED, &format!("the time limit of {} s was reached", limit.as_secs_f64()));
        }
        if let Some(limit) = self.max_memory.filter(|&limit| system::peak_memory() > limit) {
            end(LIMIT_REACHED, &format!("the memory limit of {} was reached", megabytes(limit)));
        }
    }
}

/// Makes `signal` store its number in `arrived`. A signal that our parent has set to be ignored stays so:
/// that is how `nohup` works, and how a shell shields a background job from Ctrl-C.
fn record(signal: c_int, arrived: Arc<AtomicUsize>) {
    if !is_ignored(signal) {
        signal_hook::flag::register_usize(signal, arrived, signal as usize)
            .expect("a signal that can be caught");
    }
}

#[allow(unsafe_code)]
fn is_ignored(signal: c_int) -> bool {
    // SAFETY: a `sigaction` of zeros is valid, and without a new action the call only writes the current one.
    unsafe {
        let mut current = std::mem::zeroed::<libc::sigaction>();
        libc::sigaction(signal, std::ptr::null(), &raw mut current);
        current.sa_sigaction == libc::SIG_IGN
    }
}
