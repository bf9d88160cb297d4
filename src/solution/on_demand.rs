//! Questions put to a demand-driven analysis, many at a time.

use std::ops::Add;
use std::time::Instant;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Results;
use super::call_targets::CallTargets;
use super::lookup::AliasVerdict;
use crate::base::timing::{Clock, Stage};
use crate::demand::{Answer, Asker, Demand, DemandStage, Instances, Spent, StageCounts, Term};
use crate::ir::{CallFlags, CallId, FunctionId, Value};
use crate::prep::{Prep, Writers};
use crate::rules::alias::{Alias, AliasRule, Side};
use crate::sets::{Algebra, Pointee, SetId};

/// What a batch of queries has cost.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Effort {
    pub queries: usize,
    pub stages: StageCounts,
    /// Wall clock, for all of them.
    pub seconds: f64,
    pub edges: u64,
    /// The sum of their graphs' sizes.
    pub bytes: u64,
}

impl Effort {
    pub(crate) fn new(stages: StageCounts, spent: Spent, started: Instant) -> Self {
        let (queries, seconds) = (stages.fscs + stages.fs + stages.aux, started.elapsed().as_secs_f64());
        Self { queries, stages, seconds, edges: spent.edges, bytes: spent.bytes }
    }
}

impl Results {
    pub(super) fn demand(&self) -> Demand<'_> {
        Demand::new(Prep::new(self.ir(), &self.aux, &self.calls, Writers::new(self.ir(), &self.aux)))
    }

    /// Has a demand-driven analysis answer for every pointer, each in a query of its own.
    pub(crate) fn ask_about_all(&mut self, clock: &mut Clock<'_>) {
        if !self.options.analysis.is_on_demand() {
            return;
        }
        let vars: Vec<_> =
            self.aux.points_to.0.ids().filter(|&var| self.aux.points_to.0[var] != SetId::EMPTY).collect();
        let demand = clock.stage(Stage::Prep, || self.demand());
        let pointers = Vec::from_iter(vars.iter().copied().map(Value::from));
        let (answers, effort) =
            clock.stage(Stage::Solve, || OnDemand { results: self, demand: &demand }.operands(&pointers));
        drop(demand);
        vars.into_iter().zip(answers).for_each(|(var, answer)| self.points_to.0[var] = answer.value);
        self.asked = Some(effort);
    }
}

/// A demand-driven analysis, ready for queries.
#[derive(Clone, Copy)]
pub(super) struct OnDemand<'a> {
    pub results: &'a Results,
    pub demand: &'a Demand<'a>,
}

impl<'a> OnDemand<'a> {
    pub fn asker(self) -> Asker<'a> {
        self.demand.asker(&self.results.options)
    }

    /// One query for each of `values`, in parallel.
    pub fn operands(self, values: &[Value]) -> (Vec<Answer<SetId>>, Effort) {
        let started = Instant::now();
        let ask = |asker: &mut Asker<'_>, &value| (asker.operand(value), std::mem::take(&mut asker.spent));
        let (answers, spent): (Vec<Answer<_>>, Vec<_>) =
            values.par_iter().with_max_len(256).map_init(|| self.asker(), ask).unzip();
        let stages = answers.iter().map(|answer| answer.stage).collect();
        (answers, Effort::new(stages, spent.into_iter().fold(Spent::default(), Spent::add), started))
    }

    /// The addresses of all `terms`, sorted, and the coarsest stage that any of them fell back to.
    pub fn union(self, terms: &[(FunctionId, Term)]) -> Answer<Vec<Pointee>> {
        let (mut asker, sets) = (self.asker(), &self.results.aux.sets);
        let (mut parts, stages): (Vec<_>, Vec<_>) = terms
            .iter()
            .map(|(function, term)| asker.set(*function, term))
            .map(|own| (own.value, own.stage))
            .unzip();
        let all = Algebra::new(sets, self.results.ir().objects).union_all(&mut parts);
        Answer { value: sets.list(all), stage: stages.into_iter().fold(asker.first, DemandStage::max) }
    }

    /// Compares the two terms in each context of `function`. Blocks from different call paths are different.
    pub fn alias(self, rule: &AliasRule<'_>, function: FunctionId, terms: [&Term; 2]) -> AliasVerdict {
        let (side, mut shared) = (|set| Side::pointer((&self.results.aux.sets, set)), Vec::new());
        let Answer { value: contexts, stage } = self.asker().pairs(function, terms);
        let judge = |[left, right]: &[Instances; 2]| {
            let has_choice = left.0.len() > 1 || right.0.len() > 1;
            let pairs =
                left.0.iter().flat_map(|(calls, a)| right.agreeing(calls).map(|b| (side(*a), side(b))));
            let verdicts = pairs.map(|(a, b)| {
                shared.extend(rule.shared(a, b));
                rule.verdict(a, b)
            });
            match Alias::over(verdicts) {
                Alias::Must if has_choice => Alias::May,
                verdict => verdict,
            }
        };
        AliasVerdict { answer: Alias::over(contexts.iter().map(judge)), shared, stage: Some(stage) }
    }

    /// The table in which the indirect calls of the `wanted` functions are resolved on demand.
    pub fn call_targets(self, wanted: impl Fn(FunctionId) -> bool) -> CallTargets<'static> {
        let (program, aux) = (self.results.ir(), &self.results.aux);
        let callers = program.function_ids().filter(|&caller| aux.reached[caller] && wanted(caller));
        let calls = callers.flat_map(|caller| program[caller].calls.ids::<CallId>());
        let (calls, callees): (Vec<_>, Vec<_>) = calls
            .filter(|&call| program[call].flags.has(CallFlags::INDIRECT))
            .map(|call| (call, program[call].callee))
            .unzip();
        let answers: FxHashMap<_, _> = calls.into_iter().zip(self.operands(&callees).0).collect();
        let callee =
            |call| answers.get(&call).map_or(aux.points_to.of(program[call].callee), |answer| answer.value);
        let table = CallTargets::new(self.results, callee);
        CallTargets {
            stages: answers.into_iter().map(|(call, answer)| (call, answer.stage)).collect(),
            ..table
        }
    }
}
