//! Turns crashes whose cause lies outside the program into plain errors.
//!
//! There are two such causes. An input that is changed while it is mapped gives SIGBUS, or nonsense that
//! may end in a panic. Memory that runs out mostly shows in the allocator, but a stack that cannot grow
//! gives SIGSEGV, and a thread that cannot be set up panics or aborts. Any other crash is a bug of ours,
//! and is left as it is.

#![allow(unsafe_code)]

use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::{mem, panic, ptr};

use libc::{SIGABRT, SIGBUS, SIGSEGV};
use memmap2::MmapMut;

use super::ending::{BAD_INPUT, LIMIT_REACHED, end};
use crate::base::mapping;

/// A crash counts as lack of memory if not even this many bytes can be had.
const LEAST_FREE_MEMORY: usize = 4 << 20;

/// Each signal that we handle, with its earlier handler. Rust's own reports a stack overflow.
static EARLIER_HANDLERS: OnceLock<[(c_int, libc::sigaction); 3]> = OnceLock::new();

pub(super) fn install_handlers() {
    let earlier_hook = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        end_if_the_cause_is_outside();
        earlier_hook(panic);
    }));
    EARLIER_HANDLERS.get_or_init(|| [SIGBUS, SIGSEGV, SIGABRT].map(|signal| (signal, handle(signal))));
}

/// Ends the command with status 3. It is no part of the library's stable API.
#[cold]
pub fn end_out_of_memory() -> ! {
    end_if_an_input_changed();
    end(LIMIT_REACHED, &"the run is out of memory")
}

pub(super) fn end_if_an_input_changed() {
    if let Some(file) = mapping::changed_file() {
        end(BAD_INPUT, &file);
    }
}

fn end_if_the_cause_is_outside() {
    end_if_an_input_changed();
    if MmapMut::map_anon(LEAST_FREE_MEMORY).is_err() {
        end_out_of_memory();
    }
}

/// Installs [`on_fault`], and returns the earlier handler.
fn handle(signal: c_int) -> libc::sigaction {
    // SAFETY: a `sigaction` of zeros is valid, and `on_fault` has the signature that SA_SIGINFO asks for.
    unsafe {
        let (mut ours, mut earlier): (libc::sigaction, libc::sigaction) = mem::zeroed();
        ours.sa_sigaction = on_fault as *const () as usize;
        // The stack for signals is small, so only the signal that a full stack raises uses it.
        ours.sa_flags = libc::SA_SIGINFO | if signal == SIGSEGV { libc::SA_ONSTACK } else { 0 };
        libc::sigaction(signal, &raw const ours, &raw mut earlier);
        earlier
    }
}

extern "C" fn on_fault(signal: c_int, details: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: with SA_SIGINFO the kernel passes valid details, and those of SIGBUS hold an address.
    let address = (signal == SIGBUS).then(|| unsafe { (*details).si_addr() }.addr());
    if let Some(file) = address.and_then(mapping::file_at) {
        end(BAD_INPUT, &file);
    }
    end_if_the_cause_is_outside();
    let earlier = EARLIER_HANDLERS.get().into_iter().flatten().find(|(own, _)| *own == signal);
    // SAFETY: the earlier handler is as the system gave it to us.
    unsafe {
        match earlier {
            Some((_, earlier)) => _ = libc::sigaction(signal, earlier, ptr::null_mut()),
            None => _ = libc::signal(signal, libc::SIG_DFL),
        }
        // The other two come again by themselves, when the instruction that caused them is retried.
        if signal == SIGABRT {
            libc::raise(signal);
        }
    }
}
