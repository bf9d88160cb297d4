//! Runs the user's build command, and stops it if we must end first.

use std::ffi::OsStr;
use std::io;
use std::process::Command;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::system;
use crate::error::{Error, Result};

/// The command's process id, or 0.
static RUNNING: AtomicI32 = AtomicI32::new(0);

pub(super) fn run(command: &mut Command) -> Result<()> {
    // Standard output is for our answers.
    let status = command.stdout(io::stderr()).spawn().and_then(|mut child| {
        RUNNING.store(child.id().cast_signed(), Relaxed);
        let status = child.wait();
        RUNNING.store(0, Relaxed);
        status
    });
    let cause = match status {
        Ok(status) if status.success() => return Ok(()),
        Ok(status) => format!("the build failed ({status}), so nothing was imported; its messages are above"),
        Err(_) if is_assignment(command.get_program()) => {
            "only a shell sets a variable that way; put `env` before it, as in `-- env CC=gcc make`".into()
        }
        Err(cause) => format!("cannot run it: {cause}; give the command and its arguments as separate words"),
    };
    Err(Error::input(command.get_program(), cause))
}

fn is_assignment(word: &OsStr) -> bool {
    let is_name =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    word.to_string_lossy().split_once('=').is_some_and(|(name, _)| is_name(name))
}

/// While it runs, the terminal is the build's.
pub(crate) fn is_running() -> bool {
    RUNNING.load(Relaxed) != 0
}

/// Asks the command to end, if it runs. Make and Ninja pass that on to their jobs.
pub(crate) fn stop() {
    if let process @ 1.. = RUNNING.load(Relaxed) {
        system::terminate(process);
    }
}
