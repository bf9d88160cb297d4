//! How much work the network did, and how evenly it could be shared out.

use std::time::Duration;

use serde::Serialize;

/// The work of all runs of one network, counted roughly in edges followed. Runs follow one another, so the
/// sum of their maxima bounds what more threads could gain.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Effort {
    runs: usize,
    /// The wall-clock time of the runs, without the pauses between them.
    seconds: f64,
    work: usize,
    /// The work of each run's largest task, which no number of threads can split.
    largest_tasks: usize,
    /// The work of each run's busiest worker.
    busiest_workers: usize,
}

/// The work that one worker did in one run.
#[derive(Clone, Copy)]
pub(super) struct Share {
    pub work: usize,
    pub largest_task: usize,
}

impl Effort {
    pub(super) fn add_run(&mut self, time: Duration, shares: &[Share]) {
        self.runs += 1;
        self.seconds += time.as_secs_f64();
        self.work += shares.iter().map(|share| share.work).sum::<usize>();
        self.largest_tasks += shares.iter().map(|share| share.largest_task).max().unwrap_or(0);
        self.busiest_workers += shares.iter().map(|share| share.work).max().unwrap_or(0);
    }
}
