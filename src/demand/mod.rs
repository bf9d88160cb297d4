//! Demand-driven analysis with strong updates (Sui and Xue's SUPA).
//!
//! A query walks the def-use graph backwards from the value asked about, and builds only the part
//! that it meets. Where an edge depends on a pointer, such as the way past a store, that pointer
//! becomes part of the query. Sets then flow forwards through this small graph until nothing
//! changes, so cycles end in the same least fixed point as the whole-program solve.
//!
//! With contexts, a variable or a version of memory has a node for each call string, and a heap
//! address carries the call string of its allocation. Calls within a cycle of the call graph leave
//! the string alone, so there are finitely many.
//!
//! Each stage has a budget of edges. One that runs out is thrown away whole, and the next takes
//! over. Queries share only what follows from AUX alone, and a query takes its edges in an order
//! that no interning or schedule affects. So its answer and its stage are always the same.

mod clones;
mod contexts;
mod graph;
mod memory;
mod run_counts;
mod terms;
mod variables;

use std::fmt;

use rustc_hash::FxHashMap;
use serde::Serialize;

pub(crate) use self::clones::Instances;
use self::graph::{Goal, Query};
use self::run_counts::RunCounts;
pub(crate) use self::terms::Term;
use crate::ir::{CallId, ControlFlow, FunctionId, Value};
use crate::options::{Analysis, Budget, Options};
use crate::prep::{Chains, LocationId, Prep};
use crate::sets::{Algebra, SetId};

/// Which stage of a demand-driven analysis gave an answer. A later one took over when the budget ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum DemandStage {
    /// Flow- and context-sensitive.
    Fscs,
    /// Flow-sensitive: the answer of [`Analysis::Sfs`].
    Fs,
    /// The flow-insensitive auxiliary analysis.
    Aux,
}

impl fmt::Display for DemandStage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(["FSCS", "FS", "AUX"][*self as usize])
    }
}

impl DemandStage {
    /// The stage that `analysis` begins with, if it works on demand.
    pub(crate) fn first_of(analysis: Analysis) -> Option<Self> {
        analysis.is_on_demand().then_some(if analysis == Analysis::SupaFs { Self::Fs } else { Self::Fscs })
    }

    /// This stage and those that it falls back to.
    pub(crate) fn onwards(self) -> impl Iterator<Item = Self> {
        [Self::Fscs, Self::Fs, Self::Aux].into_iter().filter(move |&stage| stage >= self)
    }
}

/// How many answers each stage of a demand-driven analysis gave.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct StageCounts {
    /// By [`DemandStage::Fscs`].
    pub fscs: usize,
    /// By [`DemandStage::Fs`].
    pub fs: usize,
    /// By [`DemandStage::Aux`].
    pub aux: usize,
}

impl FromIterator<DemandStage> for StageCounts {
    fn from_iter<I: IntoIterator<Item = DemandStage>>(stages: I) -> Self {
        let mut counts = [0; 3];
        stages.into_iter().for_each(|stage| counts[stage as usize] += 1);
        Self { fscs: counts[0], fs: counts[1], aux: counts[2] }
    }
}

/// The result of a query, and the stage that gave it.
pub(crate) struct Answer<T> {
    pub value: T,
    pub stage: DemandStage,
}

/// What all queries share. Its tables fill up on first use, and follow from AUX alone.
pub(crate) struct Demand<'a> {
    pub prep: Prep<'a>,
    pub run_counts: RunCounts<'a>,
}

impl<'a> Demand<'a> {
    pub(crate) fn new(prep: Prep<'a>) -> Self {
        Self { run_counts: RunCounts::new(prep.program, prep.aux, prep.calls), prep }
    }

    pub(crate) fn control_flow(&self) -> &ControlFlow<'a> {
        &self.run_counts.control_flow
    }

    pub(crate) fn asker(&self, options: &Options) -> Asker<'_> {
        Asker {
            demand: self,
            first: DemandStage::first_of(options.analysis).unwrap_or(DemandStage::Aux),
            budget: options.budget,
            algebra: Algebra::new(&self.prep.aux.sets, self.prep.program.objects),
            chains: FxHashMap::default(),
            spent: Spent::default(),
        }
    }
}

/// What queries have cost.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spent {
    pub edges: u64,
    /// The sum of their graphs' sizes. Each graph is freed with its query.
    pub bytes: u64,
}

impl std::ops::Add for Spent {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { edges: self.edges + other.edges, bytes: self.bytes + other.bytes }
    }
}

/// Runs queries, one after another. Each thread has its own, and it keeps memo tables and def-use chains from
/// one query to the next.
pub(crate) struct Asker<'p> {
    demand: &'p Demand<'p>,
    /// The stage that each query tries first.
    pub first: DemandStage,
    pub budget: Budget,
    algebra: Algebra<'p>,
    /// The chains of each location. The flag is set for its chains in a heap object that is known to be a
    /// single block.
    chains: FxHashMap<(LocationId, bool), Chains<'p>>,
    pub spent: Spent,
}

/// An [`Asker`] forgets its chains once it has those of more locations than this, to bound its memory. No
/// answer depends on it.
const MOST_CHAINS: usize = 4096;

impl Asker<'_> {
    pub(crate) fn operand(&mut self, value: Value) -> Answer<SetId> {
        match value.var() {
            Some(var) => self.set(self.demand.prep.program.function_with(var), &Term::Operand(value)),
            None => Answer { value: SetId::of_constant(value), stage: self.first },
        }
    }

    /// What `term` may point to, in any context of `function`.
    pub(crate) fn set(&mut self, function: FunctionId, term: &Term) -> Answer<SetId> {
        self.staged(|query| {
            let contexts = query.contexts.all_of(function).into_iter();
            let roots: Vec<_> = contexts.map(|context| query.term(term, context)).collect();
            let all = query.either(&roots);
            query.solve(Goal::Objects(all))?;
            Some(query.flattened(all))
        })
    }

    /// What both `terms` may point to, for each context of `function` that is told apart.
    pub(crate) fn pairs(&mut self, function: FunctionId, terms: [&Term; 2]) -> Answer<Vec<[Instances; 2]>> {
        self.staged(|query| {
            let contexts = query.contexts.all_of(function).into_iter();
            let pairs: Vec<_> = contexts.map(|context| terms.map(|term| query.term(term, context))).collect();
            query.solve(Goal::Instances(pairs.as_flattened()))?;
            Some(pairs.into_iter().map(|pair| pair.map(|node| query.instances(node))).collect())
        })
    }

    /// What `value` may point to once `calls` have been made, outermost first. Each is listed with its target.
    pub(crate) fn beneath(&mut self, calls: &[(CallId, FunctionId)], value: Value) -> Answer<Instances> {
        self.staged(|query| {
            let enter = |context, &(call, target)| query.contexts.enter(context, call, target);
            let context = calls.iter().fold(contexts::Context::ANY, enter);
            let node = query.operand(value, context);
            query.solve(Goal::Instances(&[node]))?;
            Some(query.instances(node))
        })
    }

    /// Runs `ask` at each stage in turn, and returns the answer of the first that stays within its budget.
    /// The last stage, AUX, has no budget.
    fn staged<T>(&mut self, ask: impl Fn(&mut Query<'_, '_>) -> Option<T>) -> Answer<T> {
        crate::base::cancel::checkpoint();
        if self.chains.len() > MOST_CHAINS {
            self.chains.clear();
        }
        let first = self.first;
        let attempt = |stage| {
            let mut query = Query::new(self, stage);
            let (value, spent) = (ask(&mut query), query.spent());
            self.spent = self.spent + spent;
            Some(Answer { value: value?, stage })
        };
        first.onwards().find_map(attempt).expect("AUX has no budget to run out of")
    }
}
