//! The points at which work under a [`Monitor`](crate::Monitor) reports its stage, and may be cancelled.
//!
//! A monitor runs its work on threads of its own, and each of them knows its [`Watch`]. So no stage has to carry
//! one around. A cancelled [`checkpoint`] unwinds to the monitor. It must therefore stand only where nothing that
//! outlives the work is half done.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::timing::Stage;

#[derive(Default)]
pub(crate) struct Watch {
    pub is_cancelled: AtomicBool,
    pub on_stage: Option<Box<dyn Fn(Stage) + Send + Sync>>,
    /// The stage that was reported last.
    pub stage: Mutex<Option<Stage>>,
}

/// What a cancelled checkpoint unwinds with.
pub(crate) struct Cancelled;

thread_local!(static WATCH: OnceCell<Arc<Watch>> = const { OnceCell::new() });

/// Puts the current thread under `watch` for the rest of its life.
pub(crate) fn watch_this_thread(watch: Arc<Watch>) {
    WATCH.with(|own| drop(own.set(watch)));
}

/// Leaves the work if it was cancelled. Where panics abort, the work has to run to its end.
#[inline]
pub(crate) fn checkpoint() {
    if cfg!(panic = "unwind") && WATCH.with(|own| own.get().is_some_and(|own| own.is_cancelled.load(Relaxed)))
    {
        // Unlike `panic!`, this prints nothing.
        std::panic::resume_unwind(Box::new(Cancelled));
    }
}

/// Reports that `stage` begins, unless the work is in it already.
pub(crate) fn enter(stage: Stage) {
    if let Some(watch) = WATCH.with(|own| own.get().cloned())
        && let Some(report) = &watch.on_stage
    {
        let before = watch.stage.lock().replace(stage);
        if before != Some(stage) {
            report(stage);
        }
    }
    checkpoint();
}
