//! [`Answers`]: one face for results that were solved, saved, or are computed on demand.
//!
//! Questions ask for the set of an operand, the targets of a call, the alias rule or a
//! [`Lookup`](super::Lookup), and only this folder knows where the answer comes from. A saved run gives
//! variables and calls straight from its mapping, and restores the solver's own form of the results
//! when a question first needs that. A demand-driven analysis has only AUX, and runs a query.

use std::borrow::Cow;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::call_targets::CallTargets;
use super::on_demand::OnDemand;
use super::{Results, saved};
use crate::base::ids::Id;
use crate::base::memo::Memo;
use crate::demand::{Demand, DemandStage};
use crate::error::{Error, Result};
use crate::ir::{self, Facts, FunctionFlags, FunctionId, ObjectId, Value};
use crate::options::Options;
use crate::program::Program;
use crate::rules::alias::AliasRule;
use crate::sets::{Offsets, Pointee, SetId, Sets};

/// A finished analysis, to put questions to. It can be shared between threads.
pub struct Answers {
    program: Program,
    options: Options,
    /// `None` for a saved run, whose file has the same tables.
    tables: Option<Arc<Tables>>,
    /// A saved run fills this on first use.
    results: OnceLock<Arc<Results>>,
    def_use: OnceLock<DefUse>,
    rule: OnceLock<Rule>,
    calls: OnceLock<CallTargets<'static>>,
    /// The indexes of later stages.
    pub(crate) memo: Memo,
}

/// What a new run says of each function and object, in the form in which it is saved.
struct Tables {
    facts: Vec<Facts>,
    /// Sorted.
    escaped: Vec<ObjectId>,
}

self_cell::self_cell!(
    /// The def-use graph, as far as questions have needed it.
    struct DefUse {
        owner: Arc<Results>,
        #[covariant]
        dependent: Demand,
    }
);

self_cell::self_cell!(
    /// The alias rule, which keeps what it has worked out about `unknown`.
    struct Rule {
        owner: (Program, Option<Arc<Tables>>),
        #[covariant]
        dependent: AliasRule,
    }
);

/// Making and saving.
impl Answers {
    pub(crate) fn solved(results: Results) -> Self {
        let tables = Tables { facts: saved::facts(&results), escaped: results.aux.sets.escaped().collect() };
        let empty = Self::without_results(&results.program, results.options.clone());
        Self { tables: Some(Arc::new(tables)), results: Arc::new(results).into(), ..empty }
    }

    /// The run that `program` holds, if it was made with `options` and has all the answers.
    pub(crate) fn saved(program: &Program, options: &Options) -> Option<Self> {
        let is_whole = |saved: &Options| {
            saved.is_same_run(options)
                && !saved.analysis.is_on_demand()
                && saved::reaches_code(&program.image.program())
        };
        Some(Self::without_results(program, program.saved_options().filter(is_whole)?))
    }

    fn without_results(program: &Program, options: Options) -> Self {
        let (results, def_use, rule, calls, memo) = Default::default();
        Self { program: program.clone(), options, tables: None, results, def_use, rule, calls, memo }
    }

    /// Whether they were read from a saved run, and not computed.
    pub fn is_from_saved_run(&self) -> bool {
        self.tables.is_none()
    }

    /// Saves the program and these answers as a `.sfs` file. On failure, an existing file stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let write = |out: &mut dyn std::io::Write| match self.computed() {
            Some(results) => saved::write(results, &self.call_targets(), out),
            None => self.program.image.program().write(out),
        };
        self.program.save_with(path.as_ref(), write)
    }
}

/// What questions are built on.
impl Answers {
    pub(crate) fn ir(&self) -> ir::Program<'_> {
        self.program.seen_with(&self.options)
    }

    pub(crate) fn program(&self) -> &Program {
        &self.program
    }

    pub(crate) fn options(&self) -> &Options {
        &self.options
    }

    /// Whether an entry leads to `function`.
    pub(crate) fn reaches(&self, function: FunctionId) -> bool {
        self.facts()[function.index()].has(Facts::REACHED)
    }

    /// Whether the locals of `function` stand for one call of it at a time.
    pub(crate) fn has_one_frame(&self, function: FunctionId) -> bool {
        self.facts()[function.index()].has(Facts::ONE_FRAME)
    }

    /// Whether an entry leads to `function`, and it has a body or a summary.
    pub(crate) fn runs(&self, program: &ir::Program<'_>, function: FunctionId) -> bool {
        function.index() >= FunctionId::BUILT_IN
            && self.reaches(function)
            && !program[function].flags.has(FunctionFlags::UNSEEN)
    }

    /// Those of `original` and its copies that [run](Self::runs).
    pub(crate) fn running<'a>(
        &'a self,
        program: &'a ir::Program<'_>,
        original: FunctionId,
    ) -> impl Iterator<Item = FunctionId> + Clone {
        program.instances(original).filter(move |&instance| self.runs(program, instance))
    }

    /// Whether an entry leads to `original` or to a copy of it.
    pub(crate) fn reaches_any(&self, program: &ir::Program<'_>, original: FunctionId) -> bool {
        program.instances(original).any(|instance| self.reaches(instance))
    }

    /// The objects that `unknown` stands for, sorted.
    pub(crate) fn escaped(&self) -> &[ObjectId] {
        self.tables.as_ref().map_or_else(|| self.ir().escaped, |tables| &tables.escaped)
    }

    pub(crate) fn is_escaped(&self, object: ObjectId) -> bool {
        self.escaped().binary_search(&object).is_ok()
    }

    /// The addresses of one operand, sorted. For many operands, use [`Self::sets_of`].
    pub(crate) fn addresses_of(&self, value: Value) -> Result<Vec<Pointee>> {
        let Some(var) = value.var() else {
            return Ok(Vec::from_iter(value.object().map(|object| (object, Offsets::ZERO))));
        };
        if self.is_from_saved_run() {
            let program = self.ir();
            return saved::set(&program, program.final_sets[var.index()]);
        }
        Ok(self.sets()?.list(self.sets_of(&[value])?[0]))
    }

    /// The set of each operand, as an id in [`Self::sets`].
    pub(crate) fn sets_of(&self, values: &[Value]) -> Result<Vec<SetId>> {
        let results = self.results()?;
        Ok(match self.on_demand().filter(|_| results.asked.is_none()) {
            Some(demand) => demand.operands(values).0.into_iter().map(|answer| answer.value).collect(),
            None => values.iter().map(|&value| results.points_to.of(value)).collect(),
        })
    }

    pub(crate) fn sets(&self) -> Result<&Sets> {
        Ok(&self.results()?.aux.sets)
    }

    pub(crate) fn alias_rule(&self) -> &AliasRule<'_> {
        let make = || {
            Rule::new((self.program.clone(), self.tables.clone()), |(program, tables)| {
                let program = program.seen_with(&self.options);
                let (facts, escaped) = tables
                    .as_ref()
                    .map_or((program.facts, program.escaped), |own| (&own.facts, &own.escaped));
                AliasRule::new(program.objects, facts, escaped, program.filters())
            })
        };
        self.rule.get_or_init(make).borrow_dependent()
    }

    /// What every call reaches.
    pub(crate) fn call_targets(&self) -> Cow<'_, CallTargets<'_>> {
        let Some(results) = self.computed() else { return Cow::Owned(CallTargets::saved(&self.ir())) };
        if self.calls.get().is_none() {
            let asked = self.on_demand().map(|demand| demand.call_targets(|_| true));
            let _ = self.calls.set(asked.unwrap_or_else(|| CallTargets::solved(results)));
        }
        Cow::Borrowed(self.calls.wait())
    }

    /// As [`Self::call_targets`], for a question about the calls of `callers` and their copies alone. That saves queries on demand.
    pub(crate) fn call_targets_in(&self, callers: &[FunctionId]) -> Cow<'_, CallTargets<'_>> {
        match self.on_demand() {
            Some(demand) => Cow::Owned({
                let program = self.ir();
                demand.call_targets(|caller| callers.contains(&program.original(caller)))
            }),
            None => self.call_targets(),
        }
    }

    /// `stage`, if answers are computed on demand and so come with one.
    pub(crate) fn stage_to_report<S>(&self, stage: S) -> Option<S> {
        DemandStage::first_of(self.options.analysis).map(|_| stage)
    }

    /// Refuses a `question` that follows the flows of a whole solution, if the analysis has none.
    pub(crate) fn require_whole_solution(&self, question: &str) -> Result<()> {
        let analysis = self.options.analysis;
        match analysis.is_on_demand() {
            true => Err(Error::usage(format_args!(
                "{question} follows the sets of a whole program, and {analysis} has none; use --analysis sfs"
            ))),
            false => Ok(()),
        }
    }

    /// The results in the solvers' own form. On demand, their sets are only AUX's.
    pub(crate) fn results(&self) -> Result<&Results> {
        self.shared_results().map(Arc::as_ref)
    }

    /// The def-use graph. It is built piece by piece as it is walked.
    pub(crate) fn def_use(&self) -> Result<&Demand<'_>> {
        Ok(self.def_use_of(self.shared_results()?))
    }
}

/// Where the answers come from.
impl Answers {
    fn facts(&self) -> &[Facts] {
        self.tables.as_ref().map_or_else(|| self.ir().facts, |tables| &tables.facts)
    }

    /// The results, unless they are those of a saved run.
    fn computed(&self) -> Option<&Results> {
        self.results.get().filter(|_| !self.is_from_saved_run()).map(Arc::as_ref)
    }

    pub(super) fn on_demand(&self) -> Option<OnDemand<'_>> {
        let results = self.results.get().filter(|_| self.options.analysis.is_on_demand())?;
        Some(OnDemand { results, demand: self.def_use_of(results) })
    }

    fn shared_results(&self) -> Result<&Arc<Results>> {
        if let Some(results) = self.results.get() {
            return Ok(results);
        }
        // Restoring runs on the thread pool, so it must not happen while other workers wait for the `OnceLock`.
        let restored = saved::restore(&self.program, &self.options)?;
        Ok(self.results.get_or_init(|| Arc::new(restored)))
    }

    fn def_use_of(&self, results: &Arc<Results>) -> &Demand<'_> {
        if self.def_use.get().is_none() {
            let _ = self.def_use.set(DefUse::new(results.clone(), |results| results.demand()));
        }
        self.def_use.wait().borrow_dependent()
    }
}
