//! The sets of pointers for a client that searches through calls, and the budget of that search.
//!
//! A demand-driven analysis answers beneath the calls that the search has made. A whole-program one ignores them.

use rustc_hash::FxHashMap;

use super::on_demand::OnDemand;
use super::{Answers, Results};
use crate::demand::{Asker, DemandStage, Instances, Spent};
use crate::error::Result;
use crate::ir::{CallId, FunctionId, Value};

/// Calls with their targets, outermost first.
pub(crate) type CallPath = Vec<(CallId, FunctionId)>;

pub(crate) struct SetsInContext<'a> {
    results: &'a Results,
    asker: Option<Asker<'a>>,
    /// The stage at which each question of this search starts.
    stage: DemandStage,
    /// The coarsest stage that any of them has fallen back to.
    pub last_stage: DemandStage,
    /// Answers are kept for one search only, so that its cost and its stage do not depend on earlier searches.
    known: FxHashMap<(CallPath, Value), Instances>,
}

impl Answers {
    /// Gives the function that makes a [`SetsInContext`], of which each thread needs its own.
    pub(crate) fn sets_in_context<'a>(&'a self) -> Result<impl Fn() -> SetsInContext<'a> + Sync + Send> {
        let (results, demand, stage) = (self.results()?, self.on_demand(), DemandStage::Fs);
        Ok(move || {
            let asker = demand.map(OnDemand::asker);
            SetsInContext { results, asker, stage, last_stage: stage, known: FxHashMap::default() }
        })
    }
}

impl SetsInContext<'_> {
    /// The stages to search in. A whole-program analysis has one, without a budget.
    pub fn stages(&self) -> Vec<DemandStage> {
        let first = DemandStage::first_of(self.results.options.analysis).unwrap_or(DemandStage::Fs);
        first.onwards().filter(|&stage| stage != DemandStage::Aux).collect()
    }

    /// Starts a new search.
    pub fn begin(&mut self, stage: DemandStage) {
        (self.stage, self.last_stage) = (stage, stage);
        self.known.clear();
        self.asker.iter_mut().for_each(|asker| asker.first = stage);
    }

    pub fn keeps_contexts(&self) -> bool {
        self.stage == DemandStage::Fscs
    }

    /// In edges, for each question that the search answers.
    pub fn budget(&self) -> u64 {
        self.asker.as_ref().map_or(u64::MAX, |asker| asker.budget.0)
    }

    pub fn take_spent(&mut self) -> Spent {
        self.asker.as_mut().map(|asker| std::mem::take(&mut asker.spent)).unwrap_or_default()
    }

    pub fn of(&mut self, calls: &CallPath, value: Value) -> Instances {
        let Some(asker) = &mut self.asker else { return Instances::of(self.results.points_to.of(value)) };
        let ask = || {
            let answer = asker.beneath(calls, value);
            self.last_stage = self.last_stage.max(answer.stage);
            answer.value
        };
        self.known.entry((calls.clone(), value)).or_insert_with(ask).clone()
    }
}
