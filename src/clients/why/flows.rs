//! What flows into a variable, a cell or a binding, and the words for each flow.

use super::search::{Node, Search, State};
use crate::base::text::decode;
use crate::ir::{
    Binding, Bound, Call, CallId, FunctionId, ObjectFlags, ObjectId, Step, Stmt, StmtId, Value, VarId,
};
use crate::prep::{LocationAt, Read};
use crate::rules::{calls, memory};
use crate::sets::{Offsets, Region};
use crate::solution::stepped;
use crate::source::functions::without_parameters;
use crate::source::scope;
use crate::source::steps::Hop;
use crate::source::targets::describe;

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
        if let Some(read) = read.filter(|_| self.is_lost) {
            return self.push(State { node: Node::Binding(read), ..state }, true, hop);
        }
        let node = read.map(Node::Binding).or(value.var().map(Node::Var)).unwrap_or(Node::Taken);
        if self.is_lost && self.is_hidden_in(self.carrier(state, value)) {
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
        if cell.before.is_some() && self.is_hidden_in(ceiling) {
            return self.push(State { node: Node::Cell(cell), ..state }, true, hop);
        }
        self.push_each(state, Node::Cell(cell), ceiling, hop, |offsets| offsets);
    }

    pub(super) fn expand_binding(&mut self, state: State, at: StmtId) {
        let program = self.program;
        let Stmt::Bind(binding) = program.stmt(at) else { return };
        let name =
            decode(program.bytes(program.variables(program.function_of(at))[binding.variable as usize].name));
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
        if self.is_lost && has_line {
            let held = |own: &(StmtId, Binding)| self.has_object(self.pointer(state, own.1.value));
            if earlier().iter().any(held) {
                return self.origin(state, Hop::of(&program, at, format!("overwrites it in `{name}`")));
            }
            earlier()
                .into_iter()
                .for_each(|(at, _)| self.push(State { node: Node::Binding(at), ..state }, false, None));
        }
        let hop = has_line.then(|| Hop::of(&program, at, format!("assigns it to `{name}`")));
        self.stepped_operand(state, has_line.then_some(at), (binding.value, Step::Shift(binding.shift)), hop);
    }

    pub(super) fn expand_var(&mut self, state: State, var: VarId) {
        let program = self.program;
        let function = program.function_with(var);
        if var <= program[function].rest() {
            self.expand_parameter(state, function, var);
        }
        for &at in self.control_flow.definitions(function, var) {
            let hop = |action: &str| (program.place(at).line != 0).then(|| Hop::of(&program, at, action));
            match program.stmt(at) {
                Stmt::Copy { from, .. } => {
                    let is_result = var > program[function].rest()
                        && var < program[function].result(program[function].results as usize);
                    self.operand(state, Some(at), from, hop("returns it").filter(|_| is_result));
                }
                Stmt::Offset { from, step, .. } => {
                    self.stepped_operand(state, Some(at), (from, step), hop("moves it within its object"))
                }
                // That `unknown` holds `unknown` explains nothing; where the pointer got it does.
                Stmt::Load { from, .. }
                    if self.object == ObjectId::UNKNOWN
                        && self.pointer(state, from.pointer).has_unknown() =>
                {
                    let hop = Hop::of(&program, at, "loads through it, which gives `unknown` again");
                    self.operand(state, None, from.pointer, Some(hop));
                }
                Stmt::Load { from, .. } => {
                    let (set, before) =
                        (self.pointer(state, from.pointer), Some(at).filter(|_| !state.by_aux));
                    self.read(state, at, Read { set, relative: Region::of(from), before }, None);
                }
                Stmt::Call(call) => {
                    for target in self.targets(state, &program[call]) {
                        self.bound_by(state, call, target, var, "gets it back from");
                    }
                }
                _ => {}
            }
        }
    }

    fn expand_parameter(&mut self, state: State, function: FunctionId, var: VarId) {
        let (program, graph) = (self.program, &self.results.calls);
        if self.object == ObjectId::UNKNOWN && graph.traits(function).escaped && !self.is_lost {
            let action = "has escaped, so unknown code may call it with any argument";
            self.origin(state, Hop::at(function, program[program[function].object].place, action));
        }
        for &call in graph.callers(function).iter().chain(graph.starters(function)) {
            if self.targets(state, &program[call]).contains(&function) {
                self.bound_by(
                    state,
                    call,
                    function,
                    var,
                    if var == program[function].slot(0) { "allocates it with" } else { "passes it to" },
                );
            }
        }
    }

    /// Goes on to what `call` copies into `var` when it goes to `target`.
    fn bound_by(&mut self, state: State, call: CallId, target: FunctionId, var: VarId, verb: &str) {
        let (program, at) = (self.program, self.program[call].statement);
        let mut sources = Vec::new();
        calls::bind(&program, &program[call], target, |to, from| sources.extend((to == var).then_some(from)));
        for from in sources {
            if self.is_lost || self.has_object(self.carrier(state, from)) {
                let hop = Hop::of(
                    &program,
                    at,
                    format!("{verb} `{}`", without_parameters(&program.function_name(target))),
                );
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
        for cell in self.walk.cells(read) {
            if self.may_hold(cell) {
                let action = match into {
                    Some(into) => format!("copies it from {} to {}", self.name(cell), self.name(into)),
                    None => format!("loads it from {}", self.name(cell)),
                };
                self.cell(state, cell, Some(Hop::of(&self.program, at, action)));
            }
        }
    }

    pub(super) fn expand_cell(&mut self, state: State, cell: LocationAt) {
        let (program, name) = (self.program, self.name(cell));
        let record = &program[cell.object];
        let declared = |action: String| Hop { function: None, place: record.place, action };
        if cell.object == ObjectId::UNKNOWN {
            if !self.is_lost {
                self.origin(state, declared("memory that the analysis cannot see may hold anything".into()));
            }
            return;
        }
        let mut origins = self.walk.origins(cell);
        if self.is_lost {
            for at in origins.kills {
                let before = LocationAt { before: Some(at), ..cell };
                let held = self.walk.contents(&[before]);
                match self.has_object(held) {
                    true => self.origin(state, Hop::of(&program, at, format!("overwrites it in {name}"))),
                    false => self.push(State { node: Node::Cell(before), ..state }, true, None),
                }
            }
        } else if cell.before.is_none() {
            (origins.initial, origins.writes) = (true, self.walk.writers(cell));
            let has_escaped =
                self.results.aux.sets.is_escaped(cell.object) && memory::is_writable(&program, cell.object);
            if has_escaped && self.object == ObjectId::UNKNOWN {
                self.origin(
                    state,
                    declared(format!("{name} has escaped, so unknown code may put anything in it")),
                );
            }
        } else if origins.as_in_aux {
            self.push(
                State { node: Node::Cell(LocationAt { before: None, ..cell }), by_aux: true, ..state },
                true,
                None,
            );
        }
        if origins.initial && !self.is_lost {
            let action = match record.is(ObjectFlags::EXTERNAL) {
                true => format!("{name} is defined outside the program"),
                false => {
                    let init = memory::inits(&program, cell.object, cell.region)
                        .find(|init| init.target == self.object);
                    let at =
                        init.filter(|_| !record.is(ObjectFlags::FIELDLESS)).map_or(0, |init| init.offset);
                    let part = describe(&program, (cell.object, Offsets::exactly(at.into()))).name;
                    format!("the initialiser of `{part}` takes the address of {}", self.target())
                }
            };
            let initial = self.walk.initial(cell);
            self.push_each(state, Node::Origin, initial, Some(declared(action)), |offsets| offsets);
        }
        for at in origins.writes {
            match program.stmt(at) {
                Stmt::Store { value, .. }
                    if self.stores.insert((at, state.offsets, state.by_aux))
                        && (self.is_lost || self.has_object(self.carrier(state, value))) =>
                {
                    self.operand(
                        state,
                        Some(at),
                        value,
                        Some(Hop::of(&program, at, format!("stores it in {name}"))),
                    )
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

    fn may_hold(&mut self, cell: LocationAt) -> bool {
        let ceiling = self.walk.ceiling(cell);
        self.has_object(ceiling) || self.is_hidden_in(ceiling)
    }

    fn origin(&mut self, state: State, hop: Hop) {
        self.push(State { node: Node::Origin, ..state }, true, Some(hop));
    }

    /// `chain` begins with a statement that has the address as an operand.
    pub(super) fn with_origin(&self, mut chain: Vec<Hop>) -> Vec<Hop> {
        let (record, target) = (&self.program[self.object], self.target());
        let first = match chain.len() {
            _ if record.is(ObjectFlags::HEAP) => {
                if chain.len() > 1
                    && chain[0].place == record.place
                    && chain[0].action.starts_with("gets it back")
                {
                    chain.remove(0);
                }
                Hop::at(record.function, record.place, format!("allocates {target}"))
            }
            _ if self.object == ObjectId::UNKNOWN => {
                let action = "an address comes from outside the program, or from a number".to_owned();
                Hop { action, ..chain[0].clone() }
            }
            // The optimiser keeps no line for taking an address.
            1 => Hop { function: None, place: record.place, action: format!("{target} is declared here") },
            _ => {
                chain[0].action = format!("takes the address of {target} and {}", chain[0].action);
                return chain;
            }
        };
        chain.insert(0, first);
        chain
    }

    fn target(&self) -> String {
        format!("`{}`", describe(&self.program, (self.object, Offsets::ZERO)).object)
    }

    fn name(&self, cell: LocationAt) -> String {
        let is_whole = self.program[cell.object].is(ObjectFlags::FIELDLESS);
        let offsets = if is_whole { Offsets::ZERO } else { cell.region.offsets };
        format!("`{}`", describe(&self.program, (cell.object, offsets)).name)
    }
}
