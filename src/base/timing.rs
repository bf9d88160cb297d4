//! Stage timers, and the Tracy zones and plots that cost nothing without the `tracy` feature.

use std::fmt;
use std::time::{Duration, Instant};

/// A stage of the analysis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Reading bitcode and lowering it, or mapping a saved file.
    Import,
    /// The flow-insensitive auxiliary analysis.
    Prelim,
    /// Mod/ref, memory SSA and the def-use graph. It takes turns with [`Stage::Solve`].
    Prep,
    /// The flow-sensitive fixed point.
    Solve,
}

impl fmt::Display for Stage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["import", "prelim", "prep", "solve"][*self as usize])
    }
}

/// Wall-clock time by stage, and the CPU time of the process meanwhile.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Times([Duration; 4], [Duration; 4]);

impl Times {
    pub(crate) fn of(&self, stage: Stage) -> Duration {
        self.0[stage as usize]
    }

    pub(crate) fn cpu_of(&self, stage: Stage) -> Duration {
        self.1[stage as usize]
    }
}

/// Times stages, and tells an observer when one begins.
pub(crate) struct Clock<'a> {
    pub times: Times,
    pub observer: &'a (dyn Fn(Stage) + Sync),
}

impl Clock<'_> {
    pub(crate) fn silent() -> Self {
        Self { times: Times::default(), observer: &|_| {} }
    }

    pub(crate) fn stage<T>(&mut self, stage: Stage, work: impl FnOnce() -> T) -> T {
        #[cfg(feature = "tracy")]
        let _zone = tracy_client::Client::running()
            .map(|client| client.span_alloc(Some(&stage.to_string()), "stage", file!(), line!(), 0));
        (self.observer)(stage);
        super::cancel::enter(stage);
        let (start, cpu) = (Instant::now(), super::system::cpu_time());
        let result = work();
        self.times.0[stage as usize] += start.elapsed();
        self.times.1[stage as usize] += super::system::cpu_time().saturating_sub(cpu);
        plot!("peak memory", super::system::peak_memory());
        result
    }
}

/// Opens a Tracy zone until the end of the block.
macro_rules! zone {
    ($name:literal) => {
        #[cfg(feature = "tracy")]
        let _zone =
            tracy_client::Client::running().map(|client| client.span(tracy_client::span_location!($name), 0));
    };
}
pub(crate) use zone;

/// Adds a point to a Tracy plot. The value is not evaluated without the feature.
macro_rules! plot {
    ($name:literal, $value:expr) => {
        #[cfg(feature = "tracy")]
        if let Some(client) = tracy_client::Client::running() {
            client.plot(tracy_client::plot_name!($name), $value as f64);
        }
        #[cfg(not(feature = "tracy"))]
        let _ = || $value;
    };
}
pub(crate) use plot;
