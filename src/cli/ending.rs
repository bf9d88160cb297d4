//! Ends the process in the middle of its work, with one line that says why and no half-written file.
//!
//! Any thread may call [`end`], also from a failed allocation or the handler of a fault. So nothing here
//! allocates, or waits without bound for a lock.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::Write;
use std::mem::ManuallyDrop;
use std::os::fd::FromRawFd;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use crossbeam_utils::atomic::AtomicCell;

use crate::base::system;
use crate::base::timing::Stage;
use crate::frontend::capture;

/// The exit status for bad usage or input.
pub(super) const BAD_INPUT: u8 = 2;
/// The exit status for a limit of time, memory or size.
pub(super) const LIMIT_REACHED: u8 = 3;

/// How far the command has come.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Phase {
    Computing(Stage),
    /// The answer is written while it is computed, so limits still apply.
    Streaming,
    /// The answer is complete, so no limit may cut it short.
    Finished,
}

pub(super) static PHASE: AtomicCell<Phase> = AtomicCell::new(Phase::Computing(Stage::Import));
static PROGRESS_IS_SHOWN: AtomicBool = AtomicBool::new(false);

/// Stops a running build, removes temporary files, prints `cause` and exits with `status`.
pub(super) fn end(status: u8, cause: &dyn Display) -> ! {
    static ANY_THREAD_IS_ENDING: AtomicBool = AtomicBool::new(false);
    thread_local!(static THIS_THREAD_IS_ENDING: Cell<bool> = const { Cell::new(false) });

    // Stopping the build may itself run out of memory, which leads here again.
    let is_repeated = THIS_THREAD_IS_ENDING.replace(true);
    let is_building = capture::command::is_running();
    if !is_repeated {
        // All workers may fail at once. The first speaks, and the others wait for it to exit.
        if ANY_THREAD_IS_ENDING.swap(true, SeqCst) {
            loop {
                std::thread::sleep(Duration::MAX);
            }
        }
        system::abandon_writes();
        capture::command::stop();
    }
    erase_progress();
    let mut out = standard_error();
    let _ = match PHASE.load() {
        Phase::Streaming | Phase::Finished => writeln!(out, "error: {cause} while writing the answer"),
        Phase::Computing(_) if is_building => {
            writeln!(out, "error: {cause} while the build was running; nothing was imported")
        }
        Phase::Computing(stage) => writeln!(out, "error: {cause} in stage {stage}; there is no answer"),
    };
    signal_hook::low_level::exit(status.into())
}

/// Replaces the progress line on the terminal.
pub(super) fn show_progress(line: &str) {
    PROGRESS_IS_SHOWN.store(true, SeqCst);
    let _ = standard_error().write_all(format!("\r{line}\x1b[K").as_bytes());
}

pub(super) fn erase_progress() {
    if PROGRESS_IS_SHOWN.swap(false, SeqCst) {
        let _ = standard_error().write_all(b"\r\x1b[K");
    }
}

/// Unlike `io::stderr`, this takes no lock, which the thread that has failed might hold.
#[allow(unsafe_code)]
fn standard_error() -> ManuallyDrop<File> {
    // SAFETY: Rust's runtime opens the descriptor if it is closed at the start, and it is never closed here.
    ManuallyDrop::new(unsafe { File::from_raw_fd(libc::STDERR_FILENO) })
}
