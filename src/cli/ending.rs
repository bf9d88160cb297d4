//! Ends the process in the middle of its work, with one line that says why and no half-written file.
//!
//! Any thread may call [`end`], also from a failed allocation or the handler of a fault. So nothing here
//! allocates, or waits without bound for a lock.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::Write;
use std::mem::ManuallyDrop;
use std::os::fd::{FromRawFd, RawFd};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use crossbeam_utils::atomic::AtomicCell;
use libc::{STDERR_FILENO, STDOUT_FILENO};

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
static JSON_ERRORS: AtomicBool = AtomicBool::new(false);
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
    let say = |message: &dyn Display| {
        let _ = writeln!(stream(STDERR_FILENO), "error: {message}");
    };
    let say_twice = |message: &dyn Display| {
        say(message);
        let kind = match status {
            BAD_INPUT => "input",
            LIMIT_REACHED => "limit",
            _ => "interrupted",
        };
        write_json_error(kind, message);
    };
    match PHASE.load() {
        // JSON here would land in the middle of the answer.
        Phase::Streaming | Phase::Finished => say(&format_args!("{cause} while writing the answer")),
        Phase::Computing(_) if is_building => {
            say_twice(&format_args!("{cause} while the build was running; nothing was imported"));
        }
        Phase::Computing(stage) => say_twice(&format_args!("{cause} in stage {stage}; there is no answer")),
    }
    signal_hook::low_level::exit(status.into())
}

pub(super) fn set_json_errors(wanted: bool) {
    JSON_ERRORS.store(wanted, SeqCst);
}

/// If the answer was to be JSON, writes the error to standard output in its place.
pub(super) fn write_json_error(kind: &str, message: &dyn Display) {
    if JSON_ERRORS.load(SeqCst) {
        let mut out = stream(STDOUT_FILENO);
        let _ = write!(out, "{{\"error\":{{\"kind\":\"{kind}\",\"message\":");
        // serde_json escapes the text as it is formatted, without allocating.
        let _ = serde_json::to_writer(&mut *out, &format_args!("{message}"));
        let _ = out.write_all(b"}}\n");
    }
}

/// Replaces the progress line on the terminal.
pub(super) fn show_progress(line: &str) {
    PROGRESS_IS_SHOWN.store(true, SeqCst);
    let _ = stream(STDERR_FILENO).write_all(format!("\r{line}\x1b[K").as_bytes());
}

pub(super) fn erase_progress() {
    if PROGRESS_IS_SHOWN.swap(false, SeqCst) {
        let _ = stream(STDERR_FILENO).write_all(b"\r\x1b[K");
    }
}

/// Standard output or standard error. Unlike `io::stderr`, this takes no lock, which the thread that has failed might hold.
#[allow(unsafe_code)]
fn stream(descriptor: RawFd) -> ManuallyDrop<File> {
    // SAFETY: Rust's runtime opens the descriptor if it is closed at the start, and it is never closed here.
    ManuallyDrop::new(unsafe { File::from_raw_fd(descriptor) })
}
