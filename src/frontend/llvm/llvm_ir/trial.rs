//! Rehearsing a read in a child process, so that its failure is an ordinary error.
//!
//! On bad input LLVM may exit, abort, crash, spin or allocate without end, and the crate panics on
//! valid IR that it does not know. None of that can be caught in the process. So a forked copy goes
//! first: it runs LLVM's verifier, on which conversion relies, and then the read itself. Only if it
//! comes through is the read repeated here, from the same state. That is more than twice the work,
//! but needs no second executable and no file format for the view.

#![allow(unsafe_code)]

use std::ffi::CStr;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::{Duration, Instant};
use std::{panic, ptr, thread};

use llvm_sys::analysis::{LLVMVerifierFailureAction, LLVMVerifyModule};
use llvm_sys::core::{LLVMContextCreate, LLVMCreateMemoryBufferWithMemoryRangeCopy};
use llvm_sys::ir_reader::LLVMParseIRInContext;
use parking_lot::Mutex;

use super::Result;

/// LLVM, the crate and conversion all recurse on types and constants.
const STACK: usize = 256 << 20;

/// Held while LLVM runs, so that no fork copies one of its locks while another thread has it.
static LLVM: Mutex<()> = Mutex::new(());

/// Runs `read`, which parses `bitcode`, unless a rehearsal fails.
pub(super) fn after_rehearsal<T: Send>(bitcode: &[u8], read: impl Fn() -> Result<T> + Send) -> Result<T> {
    let limits = Limits::for_input(bitcode.len() as u64);
    let both = move || {
        let _alone = LLVM.lock();
        rehearse(limits, || verify(bitcode).and_then(|()| read().map(std::mem::forget)))?;
        read()
    };
    thread::scope(|scope| {
        let thread = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, both);
        let thread = thread.map_err(|cause| format!("cannot start a thread: {cause}"))?;
        thread.join().map_err(|_| "the crate panicked")?
    })
}

#[derive(Clone, Copy)]
pub(super) struct Limits {
    pub time: Duration,
    /// Bytes of address space, beyond what the process has already.
    pub memory: u64,
}

impl Limits {
    /// Several times what real programs need.
    fn for_input(len: u64) -> Self {
        Self { time: Duration::from_secs(60 + len / 100_000), memory: (2 << 30) + 200 * len }
    }
}

/// Runs `task` in a child process. If that fails, the error is the first line that it printed.
pub(super) fn rehearse(limits: Limits, task: impl FnOnce() -> Result<()>) -> Result<()> {
    const MAX_MESSAGE: usize = 300;
    let failed = |cause: io::Error| format!("cannot run a child process: {cause}");
    let mut log = tempfile::tempfile().map_err(failed)?;
    let memory = address_space().map(|used| used.saturating_add(limits.memory));
    // SAFETY: the child never returns into our caller. It has only this thread, and allocates, which
    // the allocators allow after a fork. Should it wait for a lock of another thread, it is timed out.
    let status = match unsafe { libc::fork() } {
        -1 => return Err(failed(io::Error::last_os_error())),
        0 => run_child(&log, memory, task),
        child => wait(child, limits.time).map_err(failed)?.ok_or("LLVM did not finish in time")?,
    };
    if status.success() {
        return Ok(());
    }
    let mut printed = Vec::new();
    log.rewind().and_then(|()| log.take(1 << 16).read_to_end(&mut printed)).map_err(failed)?;
    let printed = String::from_utf8_lossy(&printed);
    Err(match printed.lines().find(|line| !line.is_empty() && !line.starts_with("warning:")) {
        Some(line) => line.chars().filter(|character| !character.is_control()).take(MAX_MESSAGE).collect(),
        None => format!("LLVM ended with {status}"),
    })
}

fn run_child(log: &File, memory: Option<u64>, task: impl FnOnce() -> Result<()>) -> ! {
    /// Exit handlers and destructors belong to the parent, and must not run here.
    fn leave(status: i32) -> ! {
        // SAFETY: `_exit` has no preconditions.
        unsafe { libc::_exit(status) }
    }
    extern "C" fn on_exit() {
        leave(1)
    }
    fn fail(mut log: &File, message: &str) -> ! {
        _ = writeln!(log, "{message}");
        leave(1)
    }

    let limit = |bytes| libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: the descriptor is open, the limits outlive the calls, and only this process is changed.
    unsafe {
        libc::dup2(log.as_raw_fd(), libc::STDOUT_FILENO);
        libc::dup2(log.as_raw_fd(), libc::STDERR_FILENO);
        libc::setrlimit(libc::RLIMIT_CORE, &limit(0));
        if let Some(bytes) = memory {
            libc::setrlimit(libc::RLIMIT_AS, &limit(bytes));
        }
        // The last handler to be registered is the first to run.
        libc::atexit(on_exit);
    }
    // Nothing may unwind into the parent's frames. A panic hook could stop that too, but setting one
    // waits for ever if another thread was panicking at the fork.
    match panic::catch_unwind(panic::AssertUnwindSafe(task)) {
        Ok(Ok(())) => leave(0),
        Ok(Err(cause)) => fail(log, &cause),
        Err(payload) => {
            let text =
                payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref().copied());
            _ = log.set_len(0).and_then(|()| { log }.rewind());
            fail(log, &format!("the crate gave up: {}", text.unwrap_or("no reason given")))
        }
    }
}

/// Reaps `child`. `None` if it had to be killed.
fn wait(child: libc::pid_t, limit: Duration) -> io::Result<Option<ExitStatus>> {
    let start = Instant::now();
    let mut killed = false;
    loop {
        let mut status = 0;
        // SAFETY: `status` outlives the call.
        match unsafe { libc::waitpid(child, &raw mut status, libc::WNOHANG) } {
            0 => thread::sleep(Duration::from_millis(2)),
            -1 => return Err(io::Error::last_os_error()),
            _ => return Ok((!killed).then(|| ExitStatus::from_raw(status))),
        }
        if !killed && start.elapsed() > limit {
            // SAFETY: the child is not yet reaped, so the id is still its own.
            unsafe { libc::kill(child, libc::SIGKILL) };
            killed = true;
        }
    }
}

/// The bytes that this process has mapped, where the system tells.
fn address_space() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("VmSize:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// Parses and verifies. It frees nothing, as only the child calls it.
fn verify(bitcode: &[u8]) -> Result<()> {
    let (mut module, mut message) = (ptr::null_mut(), ptr::null_mut());
    // SAFETY: LLVM copies the bytes, and parsing takes over the copy. The module is used only if
    // parsing succeeded, and a call that fails has set `message` to a C string.
    unsafe {
        let buffer =
            LLVMCreateMemoryBufferWithMemoryRangeCopy(bitcode.as_ptr().cast(), bitcode.len(), c"".as_ptr());
        if LLVMParseIRInContext(LLVMContextCreate(), buffer, &raw mut module, &raw mut message) == 0
            && LLVMVerifyModule(module, LLVMVerifierFailureAction::LLVMReturnStatusAction, &raw mut message)
                == 0
        {
            return Ok(());
        }
        let message = CStr::from_ptr(message).to_string_lossy();
        Err(format!("LLVM says: {}", message.trim_start_matches([':', ' ']).trim_start_matches("error: ")))
    }
}
