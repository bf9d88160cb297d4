//! How much work the network did, and how evenly it could be shared out.

use std::time::Duration;

use serde::Serialize;

/// Work is counted in edges followed, roughly. Runs follow one another, so their maxima add up.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Effort {
    runs: usize,
    /// Wall clock, without the pauses.
    seconds: f64,
    work: usize,
    /// The work of each run's largest task, which no number of threads can split.
    largest_tasks: usize,
    /// The work of each run's busiest worker.
    busiest_workers: usize,
}

/// One worker's part in one run.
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
