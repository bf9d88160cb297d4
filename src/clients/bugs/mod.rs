//! Memory bugs, on paths that can be taken.
//!
//! This is under-constrained symbolic execution with typestate. Each function is a *root*: it is run from its start
//! with unknown arguments and memory, into the calls that matter, whatever file they lead to. A path has exact memory,
//! a state for each object, and a range for each unknown number, so it takes only the branches that agree with what
//! it has done. Each allocation makes a new object. The [`rules`] say which event is a bug in which state.
//!
//! The pointer analysis gives the functions that are reached, and the targets of calls through unknown pointers.
//!
//! Paths are never merged, as that is what makes impossible ones. When there are too many, some are dropped and
//! counted. Each root has a budget of steps, so the search ends, and roots share nothing that changes, so the
//! schedule cannot affect it.

mod arithmetic;
mod calls;
mod cells;
mod conditions;
mod containers;
mod explore;
mod facts;
mod habits;
mod library;
mod lifetimes;
mod memory;
mod operations;
mod path;
mod report;
mod rules;
mod schedule;
mod skipping;
mod survey;
mod traits;
mod unseen;
mod values;
mod verdict;

use rayon::prelude::*;
use serde::Serialize;

use self::explore::{Explorer, Outcome};
use self::habits::Habits;
pub use self::rules::BugKind;
use self::survey::Survey;
use crate::base::ids::Id;
use crate::error::Result;
use crate::ir::FunctionId;
use crate::solution::Answers;
use crate::source::steps::Step;

/// A root may take this many steps for each of its operations, and its share.
const STEPS_PER_OPERATION: u64 = 12;
const FIRST_SHARE: u64 = 1 << 11;
const LAST_WAVE: u8 = 4;
/// The steps of the second search. A small program can afford a deep one.
const SHARED_STEPS: u64 = 1 << 26;
const LARGEST_SHARE: u64 = 1 << 19;

/// What [`Answers::bugs`] looks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BugOptions {
    kinds: Vec<BugKind>,
    possible: bool,
    effort: u32,
}

impl Default for BugOptions {
    fn default() -> Self {
        Self { kinds: BugKind::ALL.to_vec(), possible: false, effort: 1 }
    }
}

impl BugOptions {
    /// Reports only these kinds. The default is all.
    #[must_use]
    pub fn kinds(self, kinds: impl IntoIterator<Item = BugKind>) -> Self {
        Self { kinds: kinds.into_iter().collect(), ..self }
    }

    /// Whether the findings that are not [certain](Bug::certain) are reported too. By default they are only counted.
    #[must_use]
    pub fn possible(self, possible: bool) -> Self {
        Self { possible, ..self }
    }

    /// Multiplies the steps that the search may take, by 1 to 1,000. The default is 1.
    #[must_use]
    pub fn effort(self, effort: u32) -> Self {
        Self { effort: effort.clamp(1, 1000), ..self }
    }
}

/// One memory bug.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Bug {
    /// What is wrong.
    pub kind: BugKind,
    /// Whether every step of its path was followed, and nothing speaks against it. It is no proof.
    pub certain: bool,
    /// What is wrong, in words that may change.
    pub message: String,
    /// Where it strikes; for a leak, where the block is allocated.
    pub function: String,
    /// `None` without debug information.
    pub file: Option<String>,
    /// `None` without debug information.
    pub line: Option<u32>,
    /// The text of that line, as for a [`Step`].
    pub source: Option<String>,
    /// The allocation, the free and the use, with the calls and branches between them.
    pub path: Vec<Step>,
    /// Names this finding from run to run, even if its lines have moved.
    pub fingerprint: String,
    #[serde(skip)]
    suppressed: bool,
}

/// What [`Answers::bugs`] has found, and what it has given up on.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Bugs {
    /// The certain before the possible, and then by file and line.
    pub findings: Vec<Bug>,
    /// The findings that are only possible, and were not asked for.
    pub possible: usize,
    /// The findings that a comment in the source suppresses.
    pub suppressed: usize,
    /// The functions from whose start paths were followed.
    pub functions: usize,
    /// How many of those ran out of steps before their end.
    pub unfinished_functions: usize,
    /// Paths that were dropped because too many reached one point.
    pub dropped_paths: u64,
    /// Times that a loop was left with rounds still to go.
    pub cut_loops: u64,
    /// Calls that were worth following, but too deep or too costly.
    pub abandoned_calls: u64,
    /// Calls that were stepped over, as they seemed to have nothing to do with the blocks at hand.
    pub skipped_calls: u64,
}

impl Answers {
    /// Uses after free or return, double and invalid frees, leaks, and uses of uninitialised pointers.
    pub fn bugs(&self, options: &BugOptions) -> Result<Bugs> {
        let survey = Survey::new(self)?;
        let outcomes = explore_all(&survey, options.effort.into());
        let mut bugs = Bugs { functions: outcomes.iter().flatten().count(), ..Bugs::default() };
        for outcome in outcomes.iter().flatten() {
            bugs.unfinished_functions += usize::from(outcome.is_unfinished);
            bugs.dropped_paths += outcome.dropped_paths;
            bugs.cut_loops += outcome.cut_loops;
            bugs.abandoned_calls += outcome.abandoned_calls;
            bugs.skipped_calls += outcome.skipped_calls;
        }
        for bug in
            verdict::findings(&survey, &outcomes).into_iter().filter(|bug| options.kinds.contains(&bug.kind))
        {
            match bug {
                Bug { suppressed: true, .. } => bugs.suppressed += 1,
                Bug { certain: false, .. } if !options.possible => bugs.possible += 1,
                _ => bugs.findings.push(bug),
            }
        }
        Ok(bugs)
    }
}

/// By function. Each root is searched quickly, and those for which that was too little share the steps of a second
/// search, unless there are so many that they would gain little.
fn explore_all(survey: &Survey<'_>, effort: u64) -> Vec<Option<Outcome>> {
    let explore = |root: FunctionId, habits: &[Habits], share: u64, width_factor| {
        crate::base::cancel::checkpoint();
        let steps = share + STEPS_PER_OPERATION * survey.functions[root].routine.operations.len() as u64;
        Explorer::explore(survey, habits, root, steps * effort, width_factor)
    };
    let mut outcomes: Vec<Option<Outcome>> = survey.functions.iter().map(|_| None).collect();
    let habits_in = |outcomes: &[Option<Outcome>]| -> Vec<Habits> {
        outcomes.iter().map(|outcome| outcome.as_ref().map(|own| own.habits).unwrap_or_default()).collect()
    };
    // The functions nearest to a free or an allocation come first, so that their callers know their habits.
    for wave in 0..=LAST_WAVE {
        let habits = habits_in(&outcomes);
        outcomes.par_iter_mut().enumerate().with_max_len(8).for_each(|(root, outcome)| {
            let (root, traits) = (FunctionId::new(root), &survey.traits[FunctionId::new(root)]);
            if traits.free_depth.min(traits.allocation_depth).min(LAST_WAVE) == wave && survey.is_root(root) {
                *outcome = Some(explore(root, &habits, FIRST_SHARE, 1));
            }
        });
    }
    // A power of two, so that a few more functions seldom change what is found in the others.
    let wanting = outcomes.iter().flatten().filter(|outcome| outcome.has_gaps()).count().next_power_of_two();
    let share = (SHARED_STEPS / wanting as u64).min(LARGEST_SHARE);
    if share >= 4 * FIRST_SHARE {
        let habits = habits_in(&outcomes);
        let width_factor = if share * effort >= LARGEST_SHARE / 4 { 4 } else { 1 };
        outcomes.par_iter_mut().enumerate().with_max_len(1).for_each(|(root, outcome)| {
            if let Some(first) = outcome.take_if(|outcome| outcome.has_gaps()) {
                *outcome = Some(explore(FunctionId::new(root), &habits, share, width_factor).after(first));
            }
        });
    }
    outcomes
}
