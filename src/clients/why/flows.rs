//! What flows into a variable, a cell or a binding.

use super::search::{Node, Search, State};
use crate::base::text::decode;
use crate::clients::escapes::summarised_at;
use crate::ir::{
    Binding, Bound, Call, CallId, FunctionFlags, FunctionId, ObjectFlags, ObjectId, Step, Stmt, StmtId,
    Value, VarId,
};
use crate::prep::{LocationAt, Read};
use crate::rules::accesses;
use crate::rules::{calls, memory};
use crate::sets::{Offsets, Region};
use crate::solution::stepped;
use crate::source::scope;
use crate::source::steps::{Hop, Mention, StepKind};

impl Search<'_, '_> {
    /// Goes on to `value`, through the variable of the source that `user` read it from if there is one.
    pub(super) fn operand(&mut self, state: State, user: Option<StmtId>, value: Value, hop: Option<Hop>) {
        self.stepped_operand(state, user, (value, Step::Shift(0)), hop);
    }

    fn stepped_operand(
        &mut self,
        state: State,
        user: Option<StmtId>,
        (value, step): (Value, Step),
        hop: Option<Hop>,
    ) {
        let (program, object) = (self.program, self.object);
        let read = user.and_then(|user| self.read_by(user, value));
        if let Some(read) = read.filter(|_| self.seeks_overwrite) {
            return self.push(State { node: Node::Binding(read), ..state }, true, hop);
        }
        let node = read.map(Node::Binding).or(value.var().map(Node::Var)).unwrap_or(Node::Taken);
        if self.seeks_overwrite && self.is_behind_unknown(self.carrier(state, value)) {
            return self.push(State { node, ..state }, true, hop);
        }
        let leads = |offsets| stepped(&program, (object, offsets), step).1;
        self.push_each(state, node, self.carrier(state, value), hop, leads);
    }

    /// The read of a source variable that gave `user` its operand `value`.
    fn read_by(&self, user: StmtId, value: Value) -> Option<StmtId> {
        let program = &self.program;
        let gives = |&at: &StmtId| matches!(program.stmt(at), Stmt::Bind(own) if (own.kind, own.value, own.shift) == (Bound::Read, value, 0));
        if !program.stmt(user).is_placed() {
            let line = Some(program.place(user)).filter(|place| place.line != 0)?;
            let mut on_line =
                program[program.function_of(user)].statements.ids().filter(|&at| program.place(at) == line);
            return on_line.find(gives);
        }
        let is_operand = |&at: &StmtId| match program.stmt(at) {
            Stmt::Bind(own) => own.kind == Bound::Read,
            stmt => matches!(
                stmt,
                Stmt::Line { .. } | Stmt::Load { .. } | Stmt::Summarised(_) | Stmt::Touch { .. }
            ),
        };
        let earlier = (program[program.block_of(user)].statements.start..user.0).rev().map(StmtId);
        earlier.take_while(is_operand).filter(|&at| program.place(at) == program.place(user)).find(gives)
    }

    pub(super) fn cell(&mut self, state: State, cell: LocationAt, hop: Option<Hop>) {
        let ceiling = self.walk.ceiling(cell);
        let state = State { by_aux: state.by_aux || cell.before.is_none(), ..state };
        if cell.before.is_some() && self.is_behind_unknown(ceiling) {
            return self.push(State { node: Node::Cell(cell), ..state }, true, hop);
        }
        self.push_each(state, Node::Cell(cell), ceiling, hop, |offsets| offsets);
    }

    pub(super) fn expand_binding(&mut self, state: State, at: StmtId) {
        let program = self.program;
        let Stmt::Bind(binding) = program.stmt(at) else { return };
        let variable = &program.variables(program.function_of(at))[binding.variable as usize];
        let hop =
            |kind| Hop::of(&program, at, kind).naming(Mention::Text(decode(program.bytes(variable.name))));
        let earlier = || {
            let bytes = Region::at(binding.fragment.into(), binding.size.min(program.word()));
            scope::reaching(&program, at, binding.variable, bytes).0
        };
        if binding.kind == Bound::Read {
            return earlier()
                .into_iter()
                .for_each(|(at, _)| self.push(State { node: Node::Binding(at), ..state }, true, None));
        }
        let has_line = program.place(at).line != 0;
        if self.seeks_overwrite && has_line {
            let held = |own: &(StmtId, Binding)| self.has_object(self.pointer(state, own.1.value));
            if earlier().iter().any(held) {
                return self.origin(state, hop(StepKind::Overwrites));
            }
            earlier()
                .into_iter()
                .for_each(|(at, _)| self.push(State { node: Node::Binding(at), ..state }, false, None));
        }
        let hop = has_line.then(|| hop(StepKind::Assigns));
        self.stepped_operand(state, has_line.then_some(at), (binding.value, Step::Shift(binding.shift)), hop);
    }

    pub(super) fn expand_var(&mut self, state: State, var: VarId) {
        let program = self.program;
        let function = program.function_with(var);
        if var <= program[function].rest() {
            self.expand_parameter(state, function, var);
        }
        for &at in self.control_flow.definitions(function, var) {
            let hop = |kind| (program.place(at).line != 0).then(|| Hop::of(&program, at, kind));
            match program.stmt(at) {
                Stmt::Copy { from, .. } => {
                    let is_result = var > program[function].rest()
                        && var < program[function].result(program[function].results as usize);
                    self.operand(state, Some(at), from, hop(StepKind::Returns).filter(|_| is_result));
                }
                Stmt::Offset { from: Value::UNKNOWN, .. } if self.object == ObjectId::UNKNOWN => {
                    let hop = match summarised_at(&program, at) {
                        Some(callee) => {
                            Hop::of(&program, at, StepKind::GetsUnknown).naming(Mention::Function(callee))
                        }
                        None => Hop::of(&program, at, StepKind::FromOutside),
                    };
                    self.origin(state, hop);
                }
                Stmt::Offset { from, step, .. } => {
                    self.stepped_operand(state, Some(at), (from, step), hop(StepKind::Moves))
                }
                // A load through `unknown` always gives `unknown`. What needs explaining is how the pointer got it.
                Stmt::Load { from, .. }
                    if self.object == ObjectId::UNKNOWN
                        && self.pointer(state, from.pointer).has_unknown() =>
                {
                    let hop = Hop::of(&program, at, StepKind::LoadsThroughUnknown);
                    self.operand(state, None, from.pointer, Some(hop));
                }
                Stmt::Load { from, .. } => {
                    let (set, before) =
                        (self.pointer(state, from.pointer), Some(at).filter(|_| !state.by_aux));
                    self.read(
                        state,
                        at,
                        Read { set, relative: accesses::relative(&program, from), before },
                        None,
                    );
                }
                Stmt::Call(call) => {
                    for target in self.targets(state, &program[call]) {
                        if self.object == ObjectId::UNKNOWN
                            && !self.seeks_overwrite
                            && self.is_outside(target)
                        {
                            self.result_of_unknown_code(state, &program[call], target);
                        } else {
                            self.bound_by(state, call, target, var, StepKind::GetsResult);
                        }
                    }
                }
                _ => {}
            }
        }
    }

    fn is_outside(&self, function: FunctionId) -> bool {
        function == FunctionId::UNKNOWN_CODE || self.program[function].flags.has(FunctionFlags::UNSEEN)
    }

    /// If `call` runs unknown code because its callee is `unknown`, then that is what needs explaining.
    fn result_of_unknown_code(&mut self, state: State, call: &Call, target: FunctionId) {
        let hop = |kind| Hop::of(&self.program, call.statement, kind);
        if target != FunctionId::UNKNOWN_CODE {
            self.origin(state, hop(StepKind::GetsUnknown).naming(Mention::Function(target)));
        } else if self.pointer(state, call.callee).has_unknown() {
            self.operand(state, Some(call.statement), call.callee, Some(hop(StepKind::CallsUnknown)));
        } else {
            self.origin(state, hop(StepKind::CallsUnknown));
        }
    }

    fn expand_parameter(&mut self, state: State, function: FunctionId, var: VarId) {
        let (program, graph) = (self.program, &self.results.calls);
        if self.object == ObjectId::UNKNOWN && graph.traits(function).escaped && !self.seeks_overwrite {
            let place = program[program[function].object].place;
            self.origin(state, Hop::at(function, place, StepKind::EscapedFunction));
        }
        for &call in graph.callers(function).iter().chain(graph.starters(function)) {
            if self.targets(state, &program[call]).contains(&function) {
                self.bound_by(
                    state,
                    call,
                    function,
                    var,
                    if var == program[function].slot(0) {
                        StepKind::CallsAllocator
                    } else {
                        StepKind::Passes
                    },
                );
            }
        }
    }

    /// Goes on to what `call` copies into `var` when it goes to `target`.
    fn bound_by(&mut self, state: State, call: CallId, target: FunctionId, var: VarId, kind: StepKind) {
        let (program, at) = (self.program, self.program[call].statement);
        let mut sources = Vec::new();
        calls::bind(&program, &program[call], target, |to, from| sources.extend((to == var).then_some(from)));
        for from in sources {
            if self.seeks_overwrite || self.has_object(self.carrier(state, from)) {
                let hop = Hop::of(&program, at, kind).naming(Mention::Function(target));
                self.operand(state, Some(at), from, Some(hop));
            }
        }
    }

    fn targets(&self, state: State, call: &Call) -> Vec<FunctionId> {
        let objects = self.results.aux.sets.callable(self.pointer(state, call.callee));
        let mut targets: Vec<_> =
            objects.filter_map(|object| calls::target(&self.program, call, object)).collect();
        targets.sort_unstable();
        targets
    }

    pub(super) fn expand_read(&mut self, state: State, at: StmtId, read: Read, into: Option<LocationAt>) {
        for cell in self.walk.locations(read) {
            if self.may_hold(cell) {
                let hop = |kind| Hop::of(&self.program, at, kind).naming(self.mention(cell));
                if self.object == ObjectId::UNKNOWN && self.is_other_plugins(cell) {
                    return self.origin(state, Hop::of(&self.program, at, StepKind::LooksUp));
                }
                let hop = match into {
                    Some(into) => hop(StepKind::Copies).naming(self.mention(into)),
                    None => hop(StepKind::Loads),
                };
                self.cell(state, cell, Some(hop));
            }
        }
    }

    pub(super) fn expand_cell(&mut self, state: State, cell: LocationAt) {
        let (program, mention) = (self.program, self.mention(cell));
        let record = &program[cell.object];
        let declared = |kind| Hop::declared(record.place, kind);
        let written = |at, kind| Hop::of(&program, at, kind).naming(mention.clone());
        if cell.object == ObjectId::UNKNOWN {
            if !self.seeks_overwrite {
                self.origin(state, declared(StepKind::UnknownMemory));
            }
            return;
        }
        let mut origins = self.walk.origins(cell);
        if self.seeks_overwrite {
            for at in origins.kills {
                let before = LocationAt { before: Some(at), ..cell };
                let held = self.walk.contents(&[before]);
                match self.has_object(held) {
                    true => self.origin(state, written(at, StepKind::Overwrites)),
                    false => self.push(State { node: Node::Cell(before), ..state }, true, None),
                }
            }
        } else if cell.before.is_none() {
            (origins.initial, origins.writes) = (true, self.walk.writers(cell));
            let has_escaped =
                self.results.aux.sets.is_escaped(cell.object) && memory::is_writable(&program, cell.object);
            if has_escaped && self.object == ObjectId::UNKNOWN {
                self.origin(state, declared(StepKind::EscapedObject).naming(mention.clone()));
            }
        } else if origins.as_in_aux {
            self.push(
                State { node: Node::Cell(LocationAt { before: None, ..cell }), by_aux: true, ..state },
                true,
                None,
            );
        }
        if origins.initial && !self.seeks_overwrite {
            let hop = match record.is(ObjectFlags::EXTERNAL) {
                true => declared(StepKind::ExternalVariable).naming(mention.clone()),
                false => {
                    let init = memory::inits(&program, cell.object, cell.region)
                        .find(|init| init.target == self.object);
                    let at =
                        init.filter(|_| !record.is(ObjectFlags::FIELDLESS)).map_or(0, |init| init.offset);
                    let part = Mention::Part((cell.object, Offsets::exactly(at.into())));
                    declared(StepKind::Initialiser).naming(part).naming(Mention::Object(self.object))
                }
            };
            let initial = self.walk.initial(cell);
            self.push_each(state, Node::Origin, initial, Some(hop), |offsets| offsets);
        }
        for at in origins.writes {
            match program.stmt(at) {
                Stmt::Store { value, .. }
                    if self.stores.insert((at, state.offsets, state.by_aux))
                        && (self.seeks_overwrite || self.has_object(self.carrier(state, value))) =>
                {
                    self.operand(state, Some(at), value, Some(written(at, StepKind::Stores)))
                }
                Stmt::BlockCopy { .. } => {
                    for read in self.walk.copied(at, cell) {
                        self.read(state, at, read, Some(cell));
                    }
                }
                _ => {}
            }
        }
    }

    fn is_other_plugins(&self, cell: LocationAt) -> bool {
        self.program[cell.object].is(ObjectFlags::PLUGIN) && !self.program.is_absent(cell.object)
    }

    fn may_hold(&mut self, cell: LocationAt) -> bool {
        let ceiling = self.walk.ceiling(cell);
        self.has_object(ceiling) || self.is_behind_unknown(ceiling)
    }

    fn origin(&mut self, state: State, hop: Hop) {
        self.push(State { node: Node::Origin, ..state }, true, Some(hop));
    }

    /// Says where the address comes from, before a `chain` whose first statement has it as an operand.
    pub(super) fn with_origin(&self, mut chain: Vec<Hop>) -> Vec<Hop> {
        let (record, target) = (&self.program[self.object], Mention::Object(self.object));
        let first = match chain.len() {
            _ if record.is(ObjectFlags::HEAP) => {
                // The allocation and the return from the allocator are one step.
                if chain.len() > 1 && chain[0].place == record.place && chain[0].kind == StepKind::GetsResult
                {
                    chain.remove(0);
                }
                Hop::at(record.function, record.place, StepKind::Allocates).naming(target)
            }
            _ if self.object == ObjectId::UNKNOWN => {
                let mut hop = chain[0].clone();
                hop.kind = StepKind::FromOutside;
                hop
            }
            // The optimiser keeps no line for taking an address.
            1 => Hop::declared(record.place, StepKind::Declares).naming(target),
            _ => {
                chain[0].takes_address_of = Some(self.object);
                return chain;
            }
        };
        chain.insert(0, first);
        chain
    }

    fn mention(&self, cell: LocationAt) -> Mention {
        let is_whole = self.program[cell.object].is(ObjectFlags::FIELDLESS);
        Mention::Part((cell.object, if is_whole { Offsets::ZERO } else { cell.region.offsets }))
    }
}
