//! What each definition of a partition is made of, by the contract's rules.
//!
//! An edge that depends on the flow-sensitive solution is a [`Gate`]. A gate never closes again, so
//! one that is open when we get there is a plain edge.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::sync::Arc;

use croaring::Bitmap;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::definitions::{Definition, Definitions, Modifiers};
use super::locations::Partition;
use super::{CallGraph, Prep};
use crate::ir::{BlockId, CallId, FunctionFlags, FunctionId, Program, Stmt, StmtId, Value};
use crate::rules::concurrency;
use crate::sets::SetId;

/// A place in the program at which a location's contents can be asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Position {
    Before(StmtId),
    Exit(FunctionId),
}

/// What must hold, by the flow-sensitive sets, for contents to flow along an edge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Condition {
    /// The store's pointer is not empty, and the store does not overwrite the location.
    Spares(StmtId),
    /// The call goes to this function.
    Calls(CallId, FunctionId),
}

impl Condition {
    /// The pointer or callee that it depends on.
    pub(crate) fn operand(self, program: &Program<'_>) -> Value {
        match self {
            Self::Spares(at) => program.stmt(at).destination(),
            Self::Calls(call, _) => program[call].callee,
        }
    }
}

/// An edge that depends on the solution: the contents at `source` flow on once `condition` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Gate {
    pub condition: Condition,
    pub source: Position,
}

/// What a definition is made of. The location then holds the union of all these parts. `I` names an earlier
/// definition or version.
#[derive(Debug)]
pub(crate) struct Parts<I> {
    /// Whether it includes the contents at the start of the program.
    pub initial: bool,
    pub inputs: SmallVec<[I; 2]>,
    /// It includes whatever these statements write to the location.
    pub writes: SmallVec<[StmtId; 2]>,
    pub gates: Vec<Gate>,
}

impl<I> Default for Parts<I> {
    fn default() -> Self {
        Self { initial: false, inputs: SmallVec::new(), writes: SmallVec::new(), gates: Vec::new() }
    }
}

/// An input of a definition. It begins as a place, and becomes `Found` only when needed, because finding the
/// definition that reaches a place costs a pass over its function.
#[derive(Clone, Copy)]
pub(crate) enum Input {
    At(Position),
    End(BlockId),
    Found(Definition),
    /// The calls of a function, from this index on. There may be 100,000, and the search often ends at the
    /// first, so they are expanded a few at a time.
    Callers(FunctionId, usize),
}

/// The contract's rules for one partition: what each definition is made of.
pub(crate) struct Chains<'p> {
    prep: &'p Prep<'p>,
    partition: &'p Partition,
    /// The set that the solver has found for each operand so far.
    known: &'p (dyn Fn(Value) -> SetId + Sync),
    /// Whether a chain ends at a store that writes the location's whole AUX set. That saves work, but the
    /// chain then no longer lists its stores, which explanations need.
    pub stops_early: bool,
    modifiers: OnceCell<Modifiers<'p>>,
    /// The components of the call graph that run beneath the partition's owner.
    beneath: Option<Arc<Bitmap>>,
    definitions: FxHashMap<FunctionId, Option<Definitions<'p>>>,
}

impl<'p> Chains<'p> {
    pub(crate) fn new(
        prep: &'p Prep<'p>,
        partition: &'p Partition,
        known: &'p (dyn Fn(Value) -> SetId + Sync),
    ) -> Self {
        Self {
            prep,
            partition,
            known,
            stops_early: false,
            modifiers: OnceCell::new(),
            beneath: None,
            definitions: FxHashMap::default(),
        }
    }

    pub(super) fn at(&mut self, position: Position) -> Definition {
        match position {
            Position::Before(at) => self.reaching(self.prep.program.block_of(at), Some(at)),
            Position::Exit(function) => self.reaching(self.prep.program[function].exit(), None),
        }
    }

    pub(super) fn definitions(&mut self, function: FunctionId) -> Option<&Definitions<'p>> {
        let (prep, partition) = (self.prep, self.partition);
        let modifiers = self.modifiers.get_or_init(|| prep.modifiers_of(partition));
        self.definitions
            .entry(function)
            .or_insert_with(|| prep.definitions(partition, modifiers, function))
            .as_ref()
    }

    /// Whether `function` may hold a χ of the partition. It is far cheaper than [`Self::definitions`].
    pub(super) fn may_define(&self, function: FunctionId) -> bool {
        self.modifies(function) || self.prep.program[function].flags.has(FunctionFlags::RESUMES)
    }

    /// Frees what [`Self::definitions`] remembers of `function`.
    pub(super) fn forget(&mut self, function: FunctionId) {
        self.definitions.remove(&function);
    }

    fn reaching(&mut self, block: BlockId, before: Option<StmtId>) -> Definition {
        let function = self.prep.program[block].function;
        self.definitions(function)
            .map_or(Definition::Entry(function), |definitions| definitions.reaching(block, before))
    }

    fn modifies(&self, function: FunctionId) -> bool {
        self.modifiers
            .get_or_init(|| self.prep.modifiers_of(self.partition))
            .include(self.prep.calls, function)
    }

    /// The definition that reaches `input`. For a function's callers, that is the function's entry.
    pub(crate) fn resolve(&mut self, input: Input) -> Definition {
        match input {
            Input::At(position) => self.at(position),
            Input::End(block) => self.reaching(block, None),
            Input::Found(definition) => definition,
            Input::Callers(function, _) => Definition::Entry(function),
        }
    }

    /// The definition that reaches input number `index` of `parts`, or `None` after the last. The result is
    /// kept in `parts`.
    pub(super) fn find(&mut self, parts: &mut Parts<Input>, index: usize) -> Option<Definition> {
        let definition = loop {
            match *parts.inputs.get(index)? {
                Input::Callers(function, first) => {
                    parts.inputs.pop();
                    let callers = self.prep.calls.callers(function);
                    let end = callers.len().min(2 * first + 4);
                    callers[first..end].iter().for_each(|&call| self.follow_in(call, function, parts));
                    parts.inputs.extend((end < callers.len()).then_some(Input::Callers(function, end)));
                }
                input => break self.resolve(input),
            }
        };
        parts.inputs[index] = Input::Found(definition);
        Some(definition)
    }

    /// What `definition` is made of, with all inputs found. `None` where the partition holds its AUX set.
    pub(super) fn parts(&mut self, definition: Definition) -> Option<Parts<Definition>> {
        let mut parts = self.lazy_parts(definition)?;
        let mut inputs: SmallVec<_> = (0..).map_while(|index| self.find(&mut parts, index)).collect();
        inputs.dedup();
        Some(Parts { initial: parts.initial, inputs, writes: parts.writes, gates: parts.gates })
    }

    /// As [`Self::parts`], but the inputs are left as places, for [`Self::find`] or [`Self::resolve`].
    pub(crate) fn lazy_parts(&mut self, definition: Definition) -> Option<Parts<Input>> {
        let program = &self.prep.program;
        let mut parts = Parts::default();
        match definition {
            Definition::Entry(function) => self.entry(function, &mut parts)?,
            Definition::Phi(block) => {
                parts.inputs.extend(program.predecessors(block).iter().map(|&from| Input::End(from)))
            }
            Definition::Chi(at) => match program.stmt(at) {
                Stmt::Call(call) => self.call(call, &mut parts)?,
                Stmt::Barrier(kind) if concurrency::resets(kind, self.partition.published) => return None,
                stmt => self.write(at, stmt, &mut parts)?,
            },
        }
        Some(parts)
    }

    fn entry(&mut self, function: FunctionId, parts: &mut Parts<Input>) -> Option<()> {
        let callers = self.callers(function, true)?;
        parts.initial = self.is_initial(function);
        match self.partition.owner {
            None => parts.inputs.push(Input::Callers(function, 0)),
            Some(_) => callers.iter().for_each(|&call| self.follow_in(call, function, parts)),
        }
        Some(())
    }

    /// Whether the partition is as at the start of the program on entry to `function`.
    pub(crate) fn is_initial(&self, function: FunctionId) -> bool {
        function == self.prep.calls.start && self.partition.owner != Some(function)
    }

    /// The calls that may bring the partition into `function`, or `None` if it starts with its AUX set.
    /// `from_anywhere` is false if a calling context rules out a start by unknown code, or as a thread or
    /// handler.
    pub(crate) fn callers(&mut self, function: FunctionId, from_anywhere: bool) -> Option<Cow<'p, [CallId]>> {
        let (Prep { program, calls, .. }, partition) = (self.prep, self.partition);
        if partition.owner == Some(function) {
            return Some(Cow::Borrowed(&[]));
        }
        let starts_unseen =
            calls.traits(function).starts_as_in_aux(|| self.exists_in(FunctionId::UNKNOWN_CODE));
        if (from_anywhere && starts_unseen) || self.prep.saturates(partition, calls.saturation(function)) {
            return None;
        }
        Some(match self.beneath() {
            Some(beneath) => calls.callers_within(program, function, beneath),
            None => Cow::Borrowed(calls.callers(function)),
        })
    }

    fn beneath(&mut self) -> Option<&Bitmap> {
        let owner = self.partition.owner?;
        Some(self.beneath.get_or_insert_with(|| self.prep.calls.descendants(owner)))
    }

    /// Whether the partition's owner, if it has one, can have a frame while `function` runs.
    fn exists_in(&mut self, function: FunctionId) -> bool {
        let calls = self.prep.calls;
        self.beneath().is_none_or(|beneath| calls.runs_beneath(function, beneath))
    }

    /// Adds the edge along which `call` brings the partition into `function`.
    pub(crate) fn follow_in(&mut self, call: CallId, function: FunctionId, parts: &mut Parts<Input>) {
        let at = self.prep.program[call].statement;
        if self.partition.owner != Some(function) && self.exists_in(self.prep.program.function_of(at)) {
            self.follow(call, function, Position::Before(at), parts);
        }
    }

    fn call(&mut self, call: CallId, parts: &mut Parts<Input>) -> Option<()> {
        let Prep { program, calls, .. } = self.prep;

        let before = Position::Before(self.prep.program[call].statement);
        if !self.partition.killable {
            parts.inputs.push(Input::At(before));
        }
        for &target in self.prep.targets(call) {
            let source = if self.modifies(target) { Position::Exit(target) } else { before };
            let returns = || !program.predecessors(program[target].exit()).is_empty();
            if source != before && self.prep.saturates(self.partition, calls.saturation(target)) && returns()
            {
                return None;
            }
            self.follow(call, target, source, parts);
        }
        Some(())
    }

    /// Adds the edge from `source` that exists if `call` goes to `target`.
    fn follow(&mut self, call: CallId, target: FunctionId, source: Position, parts: &mut Parts<Input>) {
        let Prep { program, aux, .. } = self.prep;
        let callee = program[call].callee;
        let is_open =
            || callee.var().is_none() || CallGraph::goes_to(program, aux, call, (self.known)(callee), target);
        if !self.partition.killable || is_open() {
            parts.inputs.push(Input::At(source));
        } else {
            parts.gates.push(Gate { condition: Condition::Calls(call, target), source });
        }
    }

    /// Adds the parts of the χ at a store or block copy. Returns `None` if it leaves the partition with its
    /// AUX set. The edge past the write is a gate, unless it is clear already whether the write
    /// [spares](crate::rules::accesses::Write::spares) the partition.
    fn write(&mut self, at: StmtId, stmt: Stmt, parts: &mut Parts<Input>) -> Option<()> {
        let (Prep { aux, writers, .. }, partition) = (self.prep, self.partition);
        let before = Position::Before(at);
        let Some((access, kills)) = stmt.written() else {
            unreachable!("a χ is a call, a barrier or a write")
        };
        let pointer = (self.known)(access.pointer);
        match stmt {
            Stmt::Store { value, .. } if aux.points_to.of(value) == SetId::EMPTY => {}
            Stmt::Store { value: from, .. } | Stmt::BlockCopy { from, .. }
                if partition.escaped && pointer.has_unknown() && (self.known)(from).has_unknown() =>
            {
                return None;
            }
            Stmt::Store { value, .. }
                if self.stops_early
                    && partition.ceiling == Some((self.known)(value))
                    && pointer == aux.points_to.of(access.pointer) =>
            {
                return None;
            }
            _ => parts.writes.push(at),
        }
        let in_group = |group| writers.groups[group].statements.binary_search(&at).is_ok();
        let is_one_cell = aux.sets.only(pointer).is_some_and(|only| aux.sets.offsets(only).exact().is_some());
        if !(kills && partition.killable)
            || pointer == SetId::UNKNOWN
            || (pointer != SetId::EMPTY && !is_one_cell)
        {
            parts.inputs.push(Input::At(before));
        } else if !partition.groups.iter().any(|&(group, overwrites)| overwrites && in_group(group)) {
            parts.gates.push(Gate { condition: Condition::Spares(at), source: before });
        }
        Some(())
    }
}
