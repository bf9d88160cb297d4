//! The edges that statements, initialisers and the escape rule give to the graph.

use smallvec::{SmallVec, smallvec};

use super::causes::Cause;
use super::graph::{Facts, Graph, Holder, Link, Memory, NodeId, Trust};
use crate::base::timing::zone;
use crate::ir::{
    Access, Call, CallFlags, Field, FunctionFlags, FunctionId, ObjectFlags, ObjectId, Stmt, StmtId, Value,
};
use crate::rules::calls;
use crate::rules::entry::Entry;
use crate::rules::escape::{self, Consequence};
use crate::solution::Results;

/// An access through a set with more addresses than this is known by its member alone.
const MOST_PLACED: usize = 8;

/// The objects that a pointer names, and whether it may point to others.
type Owners = (SmallVec<[ObjectId; MOST_PLACED]>, bool);

impl<'a> Graph<'a> {
    pub fn new(results: &'a Results, least_trust: Trust) -> Self {
        zone!("escapes");
        let mut graph = Self::without_edges(results, least_trust);
        let program = graph.program;
        let is_seen = |&own: &FunctionId| {
            results.aux.reached[own]
                && own != FunctionId::UNKNOWN_CODE
                && !program[own].flags.has(FunctionFlags::UNSEEN)
        };
        // Reads come first, so that what nothing reads gets no node.
        let mut writes = Vec::new();
        for (at, stmt) in program.function_ids().filter(is_seen).flat_map(|own| program.stmts(own)) {
            graph.add_reads(at, stmt);
            writes.extend(stmt.written().map(|_| at));
        }
        writes.into_iter().for_each(|at| graph.add_writes(at));
        program.object_ids().for_each(|object| graph.add_initialiser(object));
        results.aux.sets.escaped().for_each(|object| graph.add_consequences(object));
        graph.add_entries();
        graph
    }

    fn add_reads(&mut self, at: StmtId, stmt: Stmt) {
        match stmt {
            Stmt::Copy { to, from } | Stmt::Offset { to, from, .. } => self.copy(at, from, self.holder(to)),
            Stmt::Load { to, from, .. } => {
                if let Some(to) = self.holder(to) {
                    let pointer = self.operand(at, from.pointer);
                    self.connect(pointer.is_exposed, Some(to.is_exposed()), Link::LoadsUnknown(at));
                    self.load(at, (from.pointer, from.field.member()), to);
                }
            }
            Stmt::BlockCopy { from, .. } => {
                self.owners(from).0.into_iter().for_each(|object| _ = self.read(Memory::Object(object)));
            }
            Stmt::Call(call) => self.call(&self.program.calls[call.0 as usize]),
            _ => {}
        }
    }

    fn copy(&mut self, at: StmtId, from: Value, to: Option<Holder>) {
        if let Some(to) = to {
            let from = self.operand(at, from);
            self.flow(from, to, Link::Flows, Trust::Exact);
        }
    }

    fn owners(&self, pointer: Value) -> Owners {
        let set = self.set(pointer);
        if self.sets.len(set) > MOST_PLACED {
            return (SmallVec::new(), true);
        }
        let mut objects: SmallVec<_> =
            self.sets.distinct_objects(set).filter(|&own| own > ObjectId::INTEGER).collect();
        objects.sort_unstable();
        (objects, set.has_unknown())
    }

    fn load(&mut self, at: StmtId, (pointer, member): (Value, Option<Field>), to: Holder) {
        let (objects, has_others) = self.owners(pointer);
        let mut sources: SmallVec<[_; 8]> = smallvec![(Memory::All, Trust::Possible)];
        for &object in &objects {
            match member {
                Some(_) => sources.extend([
                    (Memory::Member(object, member), Trust::Exact),
                    (Memory::Member(object, None), Trust::Exact),
                    (Memory::Copied(object), Trust::Likely),
                ]),
                None => sources.push((Memory::Object(object), Trust::Exact)),
            }
        }
        let by_member = if has_others { Memory::AnyMember } else { Memory::UnplacedMember };
        sources.extend(member.map(|member| (by_member(member), Trust::Likely)));
        for (memory, trust) in
            sources.into_iter().filter(|source| source.1 <= self.least_trust).collect::<SmallVec<[_; 8]>>()
        {
            let from = self.read(memory);
            self.flow(from.into(), to, Link::Reads(at), trust);
        }
    }

    fn add_writes(&mut self, at: StmtId) {
        let stmt = self.program.stmt(at);
        let Some((Access { pointer, field, .. }, _)) = stmt.written() else { return };
        let mut sources: SmallVec<[(Facts, Trust); 2]> = SmallVec::new();
        match stmt {
            Stmt::Store { value, .. } => sources.push((self.operand(at, value), Trust::Exact)),
            Stmt::BlockCopy { from, .. } => {
                let (objects, has_others) = self.owners(from);
                let named = objects.into_iter().map(|object| (Memory::Object(object), Trust::Exact));
                let memories = named.chain(has_others.then_some((Memory::All, Trust::Possible)));
                sources.extend(
                    memories.filter_map(|(memory, trust)| Some((self.written(memory)?.into(), trust))),
                );
                sources.push((Facts { leaks: None, ..self.operand(at, from) }, Trust::Exact));
            }
            _ => {}
        }
        sources.retain(|(own, _)| own.leaks.or(own.is_exposed).or(own.is_foreign).is_some());
        if sources.is_empty() {
            return;
        }
        let (is_exposed, owners) = (self.operand(at, pointer).is_exposed, self.owners(pointer));
        for (source, trust) in sources {
            self.suggest(is_exposed, source.leaks, Link::Stores(at), trust);
            let own_name = |object| match stmt {
                Stmt::BlockCopy { .. } => Memory::Copied(object),
                _ => Memory::Member(object, field.member()),
            };
            self.store((source, trust), &owners, own_name, field.member());
        }
    }

    fn store(
        &mut self,
        (value, trust): (Facts, Trust),
        (objects, has_others): &Owners,
        own_name: impl Fn(ObjectId) -> Memory,
        member: Option<Field>,
    ) {
        let placed = objects.iter().flat_map(|&object| [own_name(object), Memory::Object(object)]);
        let unplaced = member.filter(|_| *has_others).map(Memory::UnplacedMember);
        let all = (self.least_trust == Trust::Possible).then_some(Memory::All);
        for memory in placed.chain(member.map(Memory::AnyMember)).chain(unplaced).chain(all) {
            if let Some(to) = self.written(memory) {
                self.flow(value, to, Link::Flows, trust);
            }
        }
    }

    fn call(&mut self, call: &Call) {
        let (program, at, callees) = (self.program, call.statement, self.set(call.callee));
        let mut targets: SmallVec<[_; 4]> = calls::targets(&program, self.sets, call, callees).collect();
        targets.sort_unstable();
        targets.dedup();
        for target in targets {
            if target == FunctionId::UNKNOWN_CODE && call.callee.var().is_some() {
                let callee = self.value(call.callee);
                for reason in [callee.is_exposed.filter(|_| callees.has_unknown()), callee.is_foreign] {
                    self.hand_out(call, reason, Link::CallsUnknown(at));
                }
                self.call_hidden_functions(call);
            } else if target == FunctionId::UNKNOWN_CODE || program[target].flags.has(FunctionFlags::UNSEEN) {
                let cause = self.cause_of_call(call, target);
                let cause = self.cause(cause);
                self.hand_out(call, Some(cause), Link::Causes(at));
            } else {
                calls::bind(&program, call, target, |to, from| self.copy(at, from, self.holder(to)));
            }
        }
    }

    fn cause_of_call(&self, call: &Call, target: FunctionId) -> Cause {
        let program = &self.program;
        let function_at = |value: Value| program[value.object()?].as_function();
        match (call.callee.object(), function_at(call.via)) {
            _ if target != FunctionId::UNKNOWN_CODE => Cause::Function(target),
            (Some(code), _) if program[code].is(ObjectFlags::CODE) => Cause::of_object(program, code),
            (_, Some(via)) => Cause::Function(via),
            _ if call.callee == Value::UNKNOWN => Cause::of_operand(program, call.statement),
            _ => Cause::Entries,
        }
    }

    /// `reason` makes `call` run unknown code, which gets its arguments and gives its results.
    fn hand_out(&mut self, call: &Call, reason: Option<NodeId>, link: Link) {
        let program = self.program;
        for &argument in program.operands(call.arguments) {
            let leaks = self.value(argument).leaks;
            self.connect(reason, leaks, link);
        }
        for result in program.operands(call.results).iter().filter_map(|result| result.var()) {
            self.connect(reason, self.holder(result).map(Holder::is_exposed), link);
        }
        // What it throws is `unknown` too.
        let thrown = self.read(Memory::Thrown);
        self.connect(reason, Some(thrown.is_exposed()), link);
    }

    /// A callee that holds `unknown` no longer names the escaped functions in it. We take those of the call's type.
    fn call_hidden_functions(&mut self, call: &Call) {
        let (program, shape) = (self.program, call.signature.shape);
        if !call.flags.has(CallFlags::INDIRECT) {
            return;
        }
        let link = Link::Reads(call.statement);
        for (slot, &argument) in (0..).zip(program.operands(call.arguments)).skip(1) {
            let (argument, passed) = (self.value(argument), self.read(Memory::Passed { shape, slot }));
            self.flow(argument, passed, link, Trust::Likely);
        }
        for result in program.operands(call.results).iter().filter_map(|result| result.var()) {
            let returned = self.read(Memory::Passed { shape, slot: 0 });
            self.holder(result)
                .into_iter()
                .for_each(|to| self.flow(returned.into(), to, link, Trust::Likely));
        }
    }

    fn add_initialiser(&mut self, object: ObjectId) {
        let program = self.program;
        for init in program.inits(object) {
            let target = match init.target {
                ObjectId::UNKNOWN => Facts {
                    is_exposed: Some(self.cause(Cause::of_object(&program, object))),
                    ..Facts::default()
                },
                target => self.object(target),
            };
            if target.leaks.or(target.is_exposed).or(target.is_foreign).is_some() {
                let member = init.field.member();
                let own_name = |object| Memory::Member(object, member);
                self.store((target, Trust::Exact), &(smallvec![object], false), own_name, member);
            }
        }
        if program[object].is(ObjectFlags::LIBRARY) && program.bytes(program[object].name) == b"@exception" {
            let thrown = Facts { leaks: None, ..self.read(Memory::Thrown).into() };
            self.store((thrown, Trust::Exact), &(smallvec![object], false), Memory::Object, None);
        }
    }

    fn add_consequences(&mut self, object: ObjectId) {
        let (program, escape) = (self.program, self.object(object).leaks);
        let passed = |graph: &Self, slot| {
            graph.written(Memory::Passed { shape: program[program[object].function].signature.shape, slot })
        };
        escape::consequences(&program, object, |consequence| match consequence {
            Consequence::Runs(_) => {}
            Consequence::GetsUnknown(var) => {
                let Some(parameter) = self.holder(var) else { return };
                self.connect(escape, Some(parameter.is_exposed()), Link::IsCalled);
                let slot = var.0 - program[program[object].function].vars.start;
                if let Some(passed) = passed(self, slot).filter(|_| slot > 0) {
                    self.flow(passed.into(), parameter, Link::Flows, Trust::Likely);
                }
            }
            Consequence::ResultEscapes(var) => {
                let result = self.value(var.into());
                self.connect(escape, result.leaks, Link::Returns);
                passed(self, 0).into_iter().for_each(|to| self.flow(result, to, Link::Flows, Trust::Likely));
            }
            Consequence::TargetEscapes(target) => {
                let target = self.object(target).leaks;
                self.connect(escape, target, Link::Initialises);
            }
        });
    }

    fn add_entries(&mut self) {
        let (program, options) = (self.program, &self.results.options);
        // The analysis has accepted these options.
        let Ok(entry) = Entry::choose(&program, &options.entries, options.library) else { return };
        for object in entry.escaped.into_iter().filter(|&object| object != ObjectId::INTEGER) {
            let cause =
                if program[object].is(ObjectFlags::ESCAPED) { Cause::Object(object) } else { Cause::Entries };
            let cause = self.cause(cause);
            self.connect(Some(cause), Some(Self::escape_of(object)), Link::Flows);
            if program[object].is(ObjectFlags::EXTERNAL) {
                let holds = Facts { is_exposed: Some(cause), ..Facts::default() };
                self.store(
                    (holds, Trust::Exact),
                    &(smallvec![object], false),
                    |own| Memory::Member(own, None),
                    None,
                );
            }
        }
    }
}
