//! Progress and cancellation.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::base::cancel::{self, Cancelled, Watch};
use crate::base::timing::Stage;
use crate::error::{Error, ErrorKind, Result};

/// Watches loading, analysing and questions, and lets another thread cancel them.
///
/// ```
/// use sfs_fast::{ErrorKind, LoadOptions, Monitor, Options, Program};
///
/// let monitor = Monitor::with_progress(|stage| eprintln!("{stage}..."));
/// let program = monitor.run(|| Program::load(&["tests/data/saved/version-1.sfs"], &LoadOptions::default()))?;
///
/// monitor.cancel(); // Usually from another thread, through a clone.
/// let stopped = monitor.run(|| program.analyze(&Options::default()));
/// assert_eq!(stopped.err().unwrap().kind(), ErrorKind::Cancelled);
/// # Ok::<(), sfs_fast::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Monitor {
    watch: Arc<Watch>,
    pool: Arc<OnceLock<ThreadPool>>,
}

impl Monitor {
    /// One that reports nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// One that calls `report`, on a worker thread, whenever the work moves to another stage.
    pub fn with_progress(report: impl Fn(Stage) + Send + Sync + 'static) -> Self {
        Self {
            watch: Arc::new(Watch { on_stage: Some(Box::new(report)), ..Watch::default() }),
            ..Self::new()
        }
    }

    /// Runs `work` on the monitor's own threads, which are as many as the current rayon pool has.
    ///
    /// After [`Self::cancel`] it fails with [`ErrorKind::Cancelled`]. The library's call that is under way then
    /// unwinds through `work`, and programs and answers that exist already stay usable. Under `panic = "abort"`,
    /// work that has begun runs to its end.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let cancelled = || Error::new(ErrorKind::Cancelled, "the work was cancelled");
        if self.watch.is_cancelled.load(Relaxed) {
            return Err(cancelled());
        }
        let pool = self.pool()?;
        *self.watch.stage.lock() = None;
        match catch_unwind(AssertUnwindSafe(|| pool.install(work))) {
            Ok(result) => result,
            Err(cause) if cause.is::<Cancelled>() => Err(cancelled()),
            Err(cause) => resume_unwind(cause),
        }
    }

    /// Stops the work of this monitor and of its clones, now and for good. It does not wait.
    pub fn cancel(&self) {
        self.watch.is_cancelled.store(true, Relaxed);
    }

    fn pool(&self) -> Result<&ThreadPool> {
        if let Some(pool) = self.pool.get() {
            return Ok(pool);
        }
        let watch = self.watch.clone();
        let pool = ThreadPoolBuilder::new()
            .num_threads(rayon::current_num_threads())
            .start_handler(move |_| cancel::watch_this_thread(watch.clone()))
            .build()
            .map_err(|cause| Error::new(ErrorKind::Limit, format_args!("cannot start threads: {cause}")))?;
        Ok(self.pool.get_or_init(|| pool))
    }
}

impl std::fmt::Debug for Monitor {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Monitor").field("is_cancelled", &self.watch.is_cancelled).finish_non_exhaustive()
    }
}
