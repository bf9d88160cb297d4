//! Runs the library's slow calls without the GIL, and so that Ctrl-C stops them.
//!
//! Python runs signal handlers only on its main thread. So the work goes to another thread, while the calling one
//! wakes regularly to run them. If one raises, the work is cancelled.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use pyo3::prelude::*;
use sfs_fast::{Monitor, Stage};

use crate::convert::exception;

const BETWEEN_CHECKS: Duration = Duration::from_millis(20);

/// Monitors whose threads wait for more work, each with the process that started them.
static IDLE: Mutex<Vec<(u32, Monitor)>> = Mutex::new(Vec::new());

enum Event {
    Entered(Stage),
    Ended,
}

pub fn run<T: Send>(py: Python<'_>, work: impl FnOnce() -> sfs_fast::Result<T> + Send) -> PyResult<T> {
    run_with_progress(py, None, work)
}

/// `progress` is called on the calling thread with the name of each stage. If it raises, the work is cancelled.
pub fn run_with_progress<T: Send>(
    py: Python<'_>,
    progress: Option<Py<PyAny>>,
    work: impl FnOnce() -> sfs_fast::Result<T> + Send,
) -> PyResult<T> {
    let (mut work, mut result) = (Some(work), None);
    // Without its types, the machinery below is compiled once and not for each question.
    supervise(py, progress, &mut || {
        result = work.take().map(|work| work()).transpose()?;
        Ok(())
    })?;
    Ok(result.expect("work that did not fail has left its result"))
}

fn supervise(
    py: Python<'_>,
    progress: Option<Py<PyAny>>,
    work: &mut (dyn FnMut() -> sfs_fast::Result<()> + Send),
) -> PyResult<()> {
    let (sender, events) = mpsc::channel();
    let monitor = if progress.is_some() {
        let sender = sender.clone();
        Monitor::with_progress(move |stage| drop(sender.send(Event::Entered(stage))))
    } else {
        take_idle()
    };
    let (shared, report) = (&monitor, progress.as_ref());
    let outcome = py.detach(move || {
        std::thread::scope(|scope| {
            let worker = std::thread::Builder::new().spawn_scoped(scope, move || {
                let _ended = SendsEnd(sender);
                shared.run(work)
            })?;
            let waited = wait(&events, report).inspect_err(|_| shared.cancel());
            let outcome = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            waited.map(|()| outcome)
        })
    })?;
    if progress.is_none() {
        IDLE.lock().unwrap_or_else(PoisonError::into_inner).push((std::process::id(), monitor));
    }
    outcome.map_err(exception)
}

fn wait(events: &mpsc::Receiver<Event>, progress: Option<&Py<PyAny>>) -> PyResult<()> {
    loop {
        match (events.recv_timeout(BETWEEN_CHECKS), progress) {
            (Ok(Event::Ended) | Err(RecvTimeoutError::Disconnected), _) => return Ok(()),
            (Ok(Event::Entered(stage)), Some(progress)) => {
                Python::attach(|py| progress.call1(py, (stage.to_string(),)).map(drop))?;
            }
            _ => Python::attach(|py| py.check_signals())?,
        }
    }
}

fn take_idle() -> Monitor {
    let mut idle = IDLE.lock().unwrap_or_else(PoisonError::into_inner);
    while let Some((process, monitor)) = idle.pop() {
        if process == std::process::id() {
            return monitor;
        }
        // After a fork its threads are gone, so it can neither work nor be shut down.
        std::mem::forget(monitor);
    }
    Monitor::new()
}

/// Wakes the waiting thread, also when the work panics.
struct SendsEnd(mpsc::Sender<Event>);

impl Drop for SendsEnd {
    fn drop(&mut self) {
        let _ = self.0.send(Event::Ended);
    }
}
