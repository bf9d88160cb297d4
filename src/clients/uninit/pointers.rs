//! What the chosen analysis says of a pointer, and how far a search may go.

use rustc_hash::FxHashMap;

use crate::demand::{Asker, DemandStage, Instances, Spent};
use crate::ir::{CallId, FunctionId, Value};
use crate::solution::Results;
use crate::solution::on_demand::OnDemand;

/// Calls with their targets, outermost first.
pub(super) type Calls = Vec<(CallId, FunctionId)>;

pub(super) struct Pointers<'a> {
    results: &'a Results,
    asker: Option<Asker<'a>>,
    /// The stage of the search, and the last that any of its questions has needed.
    stage: DemandStage,
    pub last_stage: DemandStage,
    /// For one search only, so that what a cell costs does not depend on the others.
    known: FxHashMap<(Calls, Value), Instances>,
}

impl<'a> Pointers<'a> {
    pub fn new(results: &'a Results, demand: Option<OnDemand<'a>>) -> Self {
        let (asker, stage) = (demand.map(OnDemand::asker), DemandStage::Fs);
        Self { results, asker, stage, last_stage: stage, known: FxHashMap::default() }
    }

    /// The stages to search in. A whole-program analysis has one, without a budget.
    pub fn stages(&self) -> Vec<DemandStage> {
        let first = DemandStage::first_of(self.results.options.analysis).unwrap_or(DemandStage::Fs);
        first.onwards().filter(|&stage| stage != DemandStage::Aux).collect()
    }

    pub fn begin(&mut self, stage: DemandStage) {
        (self.stage, self.last_stage) = (stage, stage);
        self.known.clear();
        self.asker.iter_mut().for_each(|asker| asker.first = stage);
    }

    pub fn keeps_contexts(&self) -> bool {
        self.stage == DemandStage::Fscs
    }

    pub fn budget(&self) -> u64 {
        self.asker.as_ref().map_or(u64::MAX, |asker| asker.budget.0)
    }

    pub fn take_spent(&mut self) -> Spent {
        self.asker.as_mut().map(|asker| std::mem::take(&mut asker.spent)).unwrap_or_default()
    }

    pub fn of(&mut self, calls: &Calls, value: Value) -> Instances {
        let Some(asker) = &mut self.asker else { return Instances::of(self.results.points_to.of(value)) };
        let ask = || {
            let answer = asker.beneath(calls, value);
            self.last_stage = self.last_stage.max(answer.stage);
            answer.value
        };
        self.known.entry((calls.clone(), value)).or_insert_with(ask).clone()
    }
}
