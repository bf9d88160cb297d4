//! Runs the user's build command, and stops all of it if we must end first.
//!
//! The build stays in our process group, so that it can use the terminal, and Ctrl-Z suspends it. Its
//! processes are found by their ancestry instead.

use std::ffi::OsStr;
use std::io;
use std::process::Command;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustc_hash::FxHashSet;

use crate::base::system;
use crate::error::{Error, Result};

/// How long the build may take to clean up, as make does by deleting half-written files.
const GRACE: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(20);

/// It stays set if the build fails, so that a Ctrl-C which caused the failure is reported as stopping the build.
static RUNNING: AtomicBool = AtomicBool::new(false);
/// While there may be a build to stop: the children that we had before it, such as a shell's `>(tee log)`.
static BYSTANDERS: Mutex<Option<Vec<i32>>> = Mutex::new(None);

pub(super) fn run(command: &mut Command) -> Result<()> {
    let status = stoppable(|| {
        // Holding the lock keeps `stop` from looking for the build just before it starts.
        let lock = BYSTANDERS.lock();
        // Standard output is for our answers.
        let mut child = command.stdout(io::stderr()).spawn()?;
        RUNNING.store(true, Relaxed);
        drop(lock);
        let status = child.wait();
        // Ctrl-C reaches the command as well as us, but not the jobs that a shell put in the background.
        if !status.as_ref().is_ok_and(|status| status.success()) {
            BYSTANDERS.lock().iter().for_each(|bystanders| end_all_but(bystanders));
        }
        status
    });
    let cause = match status {
        Ok(status) if status.success() => {
            RUNNING.store(false, Relaxed);
            return Ok(());
        }
        Ok(status) => format!("the build failed ({status}), so nothing was imported; its messages are above"),
        Err(_) if is_assignment(command.get_program()) => {
            "only a shell sets a variable that way; put `env` before it, as in `-- env CC=gcc make`".into()
        }
        Err(cause) => format!("cannot run it: {cause}; give the command and its arguments as separate words"),
    };
    Err(Error::input(command.get_program(), cause))
}

/// Runs `work`, whose processes [`stop`] ends. After a `stop`, this never returns.
pub(super) fn stoppable<T>(work: impl FnOnce() -> T) -> T {
    system::adopt_orphans();
    *BYSTANDERS.lock() = Some(descendants(&[]));
    let result = work();
    *BYSTANDERS.lock() = None;
    result
}

fn is_assignment(word: &OsStr) -> bool {
    let is_name =
        |name: &str| !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    word.to_string_lossy().split_once('=').is_some_and(|(name, _)| is_name(name))
}

/// While it runs, the terminal is the build's.
pub(crate) fn is_running() -> bool {
    RUNNING.load(Relaxed)
}

/// Ends every process of the build, if one runs. Our own process must end next.
pub(crate) fn stop() {
    // This very thread may hold the lock, if it ran out of memory.
    let Some(lock) = BYSTANDERS.try_lock_for(3 * GRACE) else { return };
    lock.iter().for_each(|bystanders| end_all_but(bystanders));
    // The thread that waits for the build must not go on to report it as failed.
    std::mem::forget(lock);
}

/// Asks our descendants to end, and kills those that have not after a while.
fn end_all_but(bystanders: &[i32]) {
    let started = Instant::now();
    // Processes that start later are left until the end, for they may be the ones that clean up.
    descendants(bystanders).into_iter().for_each(|process| system::signal(process, libc::SIGTERM));
    while let alive @ [_, ..] = &descendants(bystanders)[..]
        && started.elapsed() < 2 * GRACE
    {
        if started.elapsed() > GRACE {
            alive.iter().for_each(|&process| system::signal(process, libc::SIGKILL));
        }
        std::thread::sleep(POLL);
    }
}

/// Our living descendants, parents first, without `bystanders` and theirs.
fn descendants(bystanders: &[i32]) -> Vec<i32> {
    let processes = processes();
    let mut seen: FxHashSet<_> = bystanders.iter().copied().collect();
    let mut found = vec![std::process::id().cast_signed()];
    let mut next = 0;
    while let Some(&parent) = found.get(next) {
        let children = processes.iter().filter(|process| process.1 == parent).map(|process| process.0);
        found.extend(children.filter(|&child| seen.insert(child)));
        next += 1;
    }
    found.split_off(1)
}

/// Each living process with its parent.
#[cfg(target_os = "linux")]
fn processes() -> Vec<(i32, i32)> {
    let entries = std::fs::read_dir("/proc").into_iter().flatten().flatten();
    let process = |entry: std::fs::DirEntry| {
        let id = entry.file_name().to_str()?.parse().ok()?;
        let stat = std::fs::read(entry.path().join("stat")).ok()?;
        // The state and the parent follow the program's name, which is in brackets and may hold anything.
        with_parent(id, String::from_utf8_lossy(&stat).rsplit_once(')')?.1)
    };
    entries.filter_map(process).collect()
}

#[cfg(not(target_os = "linux"))]
fn processes() -> Vec<(i32, i32)> {
    let mut command = Command::new("ps");
    command.args(["-A", "-o", "pid=", "-o", "state=", "-o", "ppid="]).stdout(std::process::Stdio::piped());
    let Ok(ps) = command.spawn() else { return Vec::new() };
    let own = ps.id().cast_signed();
    let table = ps.wait_with_output().map(|output| output.stdout).unwrap_or_default();
    let process = |line: &str| {
        let (id, rest) = line.trim_start().split_once(' ')?;
        with_parent(id.parse().ok().filter(|&id| id != own)?, rest)
    };
    String::from_utf8_lossy(&table).lines().filter_map(process).collect()
}

/// Reads a state and a parent's id from `fields`. A zombie has already ended.
fn with_parent(id: i32, fields: &str) -> Option<(i32, i32)> {
    let mut fields = fields.split_whitespace();
    fields.next().filter(|state| !state.starts_with('Z'))?;
    Some((id, fields.next()?.parse().ok()?))
}
