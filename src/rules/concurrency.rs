//! What recursion, threads, handlers and callbacks from unknown code mean for memory.

use crate::ir::Barrier;

/// The ways in which a function may come to run, by AUX's call graph.
#[derive(Clone, Copy, Default)]
pub(crate) struct Traits {
    pub recursive: bool,
    /// Unknown code may call it.
    pub escaped: bool,
    /// It may be started as a thread or a handler.
    pub starts_apart: bool,
    /// It may run on a thread that the program has started, itself or as a callee. The next three are alike.
    pub in_thread: bool,
    pub in_signal_handler: bool,
    pub in_exit_handler: bool,
    pub in_unknown_code: bool,
}

impl Traits {
    /// Whether it can run while functions that never call it have a frame.
    pub(crate) fn runs_any_time(self) -> bool {
        self.in_thread || self.in_signal_handler || self.in_exit_handler
    }

    /// Whether it has at most one frame at a time, so that each of its locals is one piece of memory.
    pub(crate) fn has_one_frame(self) -> bool {
        !(self.recursive || self.in_thread || self.in_signal_handler)
    }

    /// Whether a location holds its AUX set on entry, because no call of the program need come before.
    /// `exists_in_unknown_code` says whether the location can exist while unknown code runs; a local may not.
    pub(crate) fn starts_as_in_aux(self, exists_in_unknown_code: impl FnOnce() -> bool) -> bool {
        self.starts_apart || (self.escaped && exists_in_unknown_code())
    }

    /// The kinds of barrier at which this function's writes to a location show in other code.
    ///
    /// Unknown code may have threads and interrupt handlers of its own. Those have their own frames, so they cannot write a
    /// location that `is_private`: a local with one frame that has not escaped.
    pub(crate) fn publishes_at(self, is_private: bool) -> Barrier {
        Barrier::THREADS.when(self.in_thread)
            | Barrier::SIGNALS.when(self.in_signal_handler)
            | (Barrier::THREADS | Barrier::SIGNALS).when(self.in_unknown_code && !is_private)
    }
}

/// Whether a location gains its AUX set at `barrier`, if its writers publish at the kinds in `published`.
pub(crate) fn resets(barrier: Barrier, published: Barrier) -> bool {
    barrier.has(Barrier::RESUME | published)
}
