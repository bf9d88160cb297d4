//! The one seam between questions and solvers.
//!
//! Questions ask for the set of a variable, the contents of cells and the targets of a call, and get
//! plain lists. A saved run gives variables and calls straight from its mapping. Only a question
//! about memory has it restore the solver's own form of the results. A demand-driven analysis
//! has only AUX, and is asked through [`OnDemand`].

use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::call_targets::{CallTable, CallTargets};
use super::on_demand::OnDemand;
use super::{Results, saved};
use crate::base::ids::Id;
use crate::base::system;
use crate::demand::Demand;
use crate::error::{Error, Result};
use crate::ir::{self, Facts, FunctionId, ObjectId, Value};
use crate::options::Options;
use crate::prep::{LocationAt, Walk};
use crate::program::Program;
use crate::sets::{Offsets, Pointee};

/// A finished analysis, to put questions to. It can be shared between threads.
pub struct Answers {
    program: Program,
    options: Options,
    is_saved: bool,
    results: OnceLock<Arc<Results>>,
    prepared: OnceLock<Prepared>,
    calls: OnceLock<CallTargets>,
}

self_cell::self_cell!(
    /// The def-use graph, as far as questions have needed it.
    struct Prepared {
        owner: Arc<Results>,
        #[covariant]
        dependent: Demand,
    }
);

impl Answers {
    pub(crate) fn solved(results: Results) -> Self {
        let unsolved = Self::unsolved(&results.program, results.options.clone());
        Self { is_saved: false, results: Arc::new(results).into(), ..unsolved }
    }

    /// The run that `program` holds, if it was made with `options` and has all the answers.
    pub(crate) fn saved(program: &Program, options: &Options) -> Option<Self> {
        let is_whole = |saved: &Options| saved.is_same_run(options) && !saved.analysis.is_on_demand();
        Some(Self::unsolved(program, program.saved_options().filter(is_whole)?))
    }

    fn unsolved(program: &Program, options: Options) -> Self {
        let (results, prepared, calls) = Default::default();
        Self { program: program.clone(), options, is_saved: true, results, prepared, calls }
    }

    /// Whether they were read from a saved run, and not computed.
    pub fn is_from_saved_run(&self) -> bool {
        self.is_saved
    }

    /// Saves the program and these answers as a `.sfs` file. On failure, an existing file stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let write = |out: &mut dyn std::io::Write| match self.fresh() {
            Some(results) => saved::write(results, self.own_targets(results), out),
            None => self.ir().write(out),
        };
        system::write_atomically(path.as_ref(), write).map_err(|cause| Error::output(path, cause))
    }

    pub(crate) fn ir(&self) -> ir::Program<'_> {
        self.program.image.program()
    }

    fn fresh(&self) -> Option<&Results> {
        self.results.get().filter(|_| !self.is_saved).map(Arc::as_ref)
    }

    pub(crate) fn results(&self) -> Result<&Results> {
        self.shared_results().map(Arc::as_ref)
    }

    fn shared_results(&self) -> Result<&Arc<Results>> {
        if let Some(results) = self.results.get() {
            return Ok(results);
        }
        // Restoring runs on the thread pool, so it must not happen while others wait for the cell.
        let restored = saved::restore(&self.program, &self.options)?;
        Ok(self.results.get_or_init(|| Arc::new(restored)))
    }

    pub(crate) fn prepared(&self) -> Result<&Demand<'_>> {
        Ok(self.prepare(self.shared_results()?))
    }

    fn prepare(&self, results: &Arc<Results>) -> &Demand<'_> {
        if self.prepared.get().is_none() {
            let _ = self.prepared.set(Prepared::new(results.clone(), |results| results.demand()));
        }
        self.prepared.wait().borrow_dependent()
    }

    /// The means to ask, if the analysis works on demand.
    pub(crate) fn on_demand(&self) -> Option<OnDemand<'_>> {
        let results = self.results.get().filter(|_| self.options.analysis.is_on_demand())?;
        Some(OnDemand { results, demand: self.prepare(results) })
    }

    pub(crate) fn options(&self) -> &Options {
        &self.options
    }

    /// The set of an operand, sorted.
    pub(crate) fn set(&self, program: &ir::Program<'_>, value: Value) -> Result<Vec<Pointee>> {
        match (value.var(), self.fresh()) {
            (None, _) => Ok(Vec::from_iter(value.object().map(|object| (object, Offsets::ZERO)))),
            (Some(_), Some(results)) => {
                let asked = self.on_demand().map(|demand| demand.asker().operand(value).value);
                Ok(results.aux.sets.list(asked.unwrap_or(results.points_to.of(value))))
            }
            (Some(var), None) => saved::set(program, program.final_sets[var.index()]),
        }
    }

    /// Runs `ask` with the means to look into memory.
    pub(crate) fn with_memory<T>(&self, ask: impl FnOnce(&mut Memory<'_, '_>) -> Result<T>) -> Result<T> {
        let solution =
            |value| self.results.get().map(|results| results.points_to.of(value)).unwrap_or_default();
        let mut open = || Ok(Walk::new(&self.prepared()?.prep, &solution));
        ask(&mut Memory { answers: self, open: &mut open, walk: None })
    }

    fn own_targets(&self, results: &Results) -> &CallTargets {
        if self.calls.get().is_none() {
            let asked = self.on_demand().map(|demand| demand.call_targets(|_| true));
            let _ = self.calls.set(asked.unwrap_or_else(|| CallTargets::solved(results)));
        }
        self.calls.wait()
    }

    pub(crate) fn call_targets(&self) -> CallTable<'_> {
        self.fresh().map_or_else(|| CallTable::saved(&self.ir()), |results| self.own_targets(results).table())
    }

    pub(crate) fn facts(&self, program: &ir::Program<'_>, function: FunctionId) -> Facts {
        self.fresh()
            .map_or_else(|| program.facts[function.index()], |results| saved::facts(results, function))
    }

    pub(crate) fn is_escaped(&self, program: &ir::Program<'_>, object: ObjectId) -> bool {
        let saved = || program.escaped.binary_search(&object).is_ok();
        self.fresh().map_or_else(saved, |results| results.aux.sets.is_escaped(object))
    }

    /// Whether an exact offset in `id` names one cell of the running program.
    pub(crate) fn is_concrete(&self, program: &ir::Program<'_>, id: ObjectId) -> bool {
        program[id].is_concrete(|function| self.facts(program, function).has(Facts::ONE_FRAME))
    }

    pub(crate) fn is_flow_sensitive(&self) -> bool {
        self.options.analysis.is_flow_sensitive()
    }
}

/// The contents of memory. Nothing is built until they are first asked for.
pub(crate) struct Memory<'m, 'p> {
    answers: &'p Answers,
    open: &'m mut dyn FnMut() -> Result<Walk<'p>>,
    walk: Option<Walk<'p>>,
}

impl<'p> Memory<'_, 'p> {
    pub fn walk(&mut self) -> Result<&mut Walk<'p>> {
        let walk = self.walk.take().map_or_else(&mut self.open, Ok)?;
        Ok(self.walk.insert(walk))
    }

    /// The union of what `cells` hold, sorted.
    pub fn contents(&mut self, cells: &[LocationAt]) -> Result<Vec<Pointee>> {
        if cells.iter().all(|cell| cell.object == ObjectId::UNKNOWN) {
            return Ok(Vec::from_iter(cells.first().map(|_| (ObjectId::UNKNOWN, Offsets::ZERO))));
        }
        let set = self.walk()?.contents(cells);
        Ok(self.answers.results()?.aux.sets.list(set))
    }
}
