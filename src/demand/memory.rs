//! The edges into loads and versions of memory. The chains are those of `prep`, a definition at a time.
//!
//! A method that applies a [`Rule`] returns `true` if the rule can add nothing more, and need not fire again.

use super::DemandStage;
use super::clones::Clones;
use super::contexts::Context;
use super::graph::{Key, NodeId, Query, Rule, Task};
use crate::ir::{CallId, FunctionId, ObjectId, Stmt, StmtId};
use crate::prep::{
    Chains, Condition, Definition, Input, LocationAt, LocationId, Parts, Position, Prep, Source,
};
use crate::rules::accesses::{self, Inflow};
use crate::rules::memory;
use crate::sets::{Pointee, Region, SetId};

/// A location, in the blocks that were allocated in one context if it is on the heap.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Place {
    location: LocationId,
    allocated: Context,
    /// Only one block is allocated in that context, so a store can update it strongly.
    is_alone: bool,
}

/// A read of `region`, relative to a pointer. It happens just before the statement `before`, or at any time
/// if that is `None`.
#[derive(Clone, Copy)]
pub(super) struct QueryReader {
    pub region: Region,
    pub before: Option<StmtId>,
}

impl<'p> Query<'_, 'p> {
    pub(super) fn load(
        &mut self,
        reader: QueryReader,
        [old, new]: [&Clones; 2],
        context: Context,
        into: NodeId,
    ) -> bool {
        let Prep { program, aux, .. } = self.prep;
        if new.under(Context::ANY).has_unknown() {
            self.add((Context::ANY, SetId::UNKNOWN), into);
        }
        if self.is_final(into) {
            return true;
        }
        let mut addresses = Vec::new();
        for &(allocated, set) in new.parts() {
            let gained = aux.sets.difference(set, old.under(allocated)).into_iter();
            let readable =
                gained.filter(|own| own.object != ObjectId::UNKNOWN && !program[own.object].is_barren());
            addresses.extend(readable.map(|own| (allocated, aux.sets.pointee(own))));
        }
        addresses.sort_by(|a, b| b.cmp(a));
        self.defer(into, Task::Addresses(reader, context, addresses));
        false
    }

    pub(super) fn read(
        &mut self,
        reader: QueryReader,
        (allocated, (object, offsets)): (Context, Pointee),
        context: Context,
        into: NodeId,
    ) {
        if let Some(region) = accesses::read(&self.prep.program, (object, offsets), reader.region) {
            self.read_location(
                LocationAt { object, region, before: reader.before },
                allocated,
                context,
                into,
            );
        }
    }

    pub(super) fn read_location(
        &mut self,
        bytes: LocationAt,
        allocated: Context,
        context: Context,
        into: NodeId,
    ) {
        let (prep, algebra) = (self.prep, &mut self.asker.algebra);
        let source = prep.source(algebra, bytes.object, bytes.region);
        let set = match (source, bytes.before.filter(|_| self.stage != DemandStage::Aux)) {
            (Source::Fixed(set), _) => set,
            (Source::Written(location), None) => prep.contents(algebra, location),
            (Source::Written(location), Some(at)) => {
                let is_alone = self.contexts.is_singleton(bytes.object, allocated)
                    && prep.partition_alone(location).is_some();
                let saturation = prep.calls.saturation(prep.program.function_of(at));
                if is_alone || !prep.is_saturated(location, saturation) {
                    return self.follow(
                        Place { location, allocated, is_alone },
                        Input::At(Position::Before(at)),
                        context,
                        into,
                    );
                }
                prep.contents(algebra, location)
            }
        };
        self.charge(1);
        self.add((Context::ANY, set), into);
    }

    fn chains(&mut self, place: Place) -> &mut Chains<'p> {
        let prep = self.prep;
        self.asker.chains.entry((place.location, place.is_alone)).or_insert_with(|| {
            let alone = place.is_alone.then(|| prep.partition_alone(place.location)).flatten();
            // The chains are told no variable's set. So every edge that depends on one becomes a gate, and
            // the query asks for that variable itself.
            Chains::new(prep, alone.unwrap_or(&prep.location(place.location).partition), &SetId::of_constant)
        })
    }

    fn follow(&mut self, place: Place, input: Input, context: Context, into: NodeId) {
        let definition = self.chains(place).resolve(input);
        let ceiling = self.prep.contents(&mut self.asker.algebra, place.location);
        let from = self.node(Key::Version(place, definition), context, Some(ceiling));
        self.flow(from, into);
    }

    pub(super) fn version(&mut self, place: Place, definition: Definition, context: Context, into: NodeId) {
        let prep = self.prep;
        let is_expanded = match definition {
            Definition::Entry(function) => self.entry(place, function, context, into),
            _ => self.chains(place).lazy_parts(definition).map(|parts| {
                let call = match definition {
                    Definition::Chi(at) => prep.program.stmt(at).as_call(),
                    _ => None,
                };
                self.connect(place, parts, (call, context), into);
            }),
        };
        if is_expanded.is_none() {
            self.add((Context::ANY, self.ceiling(into).unwrap_or_default()), into);
        }
    }

    /// Adds the edges into `place` at the entry of `function`. Returns `None` if it holds its AUX set there.
    fn entry(&mut self, place: Place, function: FunctionId, context: Context, into: NodeId) -> Option<()> {
        let from_anywhere = self.starts_anywhere(function, context);
        let callers = self.chains(place).callers(function, from_anywhere)?;
        if self.chains(place).is_initial(function) {
            let (object, region) = self.prep.location(place.location).object_and_region();
            let initial = memory::initial(&self.prep.program, &mut self.asker.algebra, object, region);
            self.add((Context::ANY, initial), into);
        }
        self.return_to(callers, (function, Key::Version(place, Definition::Entry(function))), context, into);
        Some(())
    }

    /// Adds the edge along which `call`, which runs in `context`, brings `place` into `function`.
    pub(super) fn brought_in(
        &mut self,
        call: CallId,
        function: FunctionId,
        place: Place,
        context: Context,
        into: NodeId,
    ) {
        let mut parts = Parts::default();
        self.chains(place).follow_in(call, function, &mut parts);
        self.connect(place, parts, (None, context), into);
    }

    /// Adds the edges for `parts`. If they are those of a call's χ, `call` is that call, and its targets'
    /// exits are read in the context that it makes.
    fn connect(
        &mut self,
        place: Place,
        parts: Parts<Input>,
        (call, context): (Option<CallId>, Context),
        into: NodeId,
    ) {
        let program = &self.prep.program;
        let context_of = |query: &mut Self, input| match (input, call) {
            (Input::At(Position::Exit(target)), Some(call)) => query.contexts.enter(context, call, target),
            _ => context,
        };
        for at in parts.writes {
            self.depend(program.stmt(at).destination(), Rule::Write(at, place), context, into);
        }
        for gate in parts.gates {
            let input = Input::At(gate.source);
            let rule = Rule::Gate(gate.condition, place, input, context_of(self, input));
            self.depend(gate.condition.operand(program), rule, context, into);
        }
        for input in parts.inputs {
            let context = context_of(self, input);
            self.follow(place, input, context, into);
        }
    }

    pub(super) fn open(
        &mut self,
        condition: Condition,
        pointer: &Clones,
        (place, input, context): (Place, Input, Context),
        into: NodeId,
    ) -> bool {
        let bytes = self.prep.location(place.location).object_and_region();
        let is_open = match (condition, pointer.parts()) {
            (Condition::Calls(..), _) => self.prep.holds(condition, pointer.under(Context::ANY), bytes),
            (Condition::Spares(_), &[(allocated, set)]) if allocated == place.allocated => {
                self.prep.holds(condition, set, bytes)
            }
            (Condition::Spares(_), parts) => !parts.is_empty(),
        };
        if is_open {
            self.follow(place, input, context, into);
        }
        is_open
    }

    pub(super) fn write(
        &mut self,
        at: StmtId,
        place: Place,
        pointer: &Clones,
        context: Context,
        into: NodeId,
    ) -> bool {
        let (prep, bytes) = (self.prep, self.prep.location(place.location).object_and_region());
        let parts = pointer.parts().iter().filter(|part| self.contexts.may_agree(part.0, place.allocated));
        let mut written: Vec<Region> =
            parts.flat_map(|part| prep.write(at, part.1, bytes).regions()).collect();
        written.sort_unstable();
        for inflow in
            written.into_iter().filter_map(|own| accesses::inflow(&prep.program, at, own.offsets, bytes.1))
        {
            match inflow {
                Inflow::Stored(value) => {
                    self.feed(value, context, into);
                    return true;
                }
                Inflow::Copied { relative, .. } => {
                    let from = self.node(Key::Copied(at, relative), context, None);
                    self.flow(from, into);
                }
            }
        }
        false
    }

    pub(super) fn copied(&mut self, at: StmtId, region: Region, context: Context, into: NodeId) {
        if let Stmt::BlockCopy { from, .. } = self.prep.program.stmt(at) {
            self.depend(from, Rule::Read(QueryReader { region, before: Some(at) }), context, into);
        }
    }
}
