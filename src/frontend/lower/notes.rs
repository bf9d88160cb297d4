//! The statements that tie the IR to the source: where lines begin, and what variables are.
//!
//! They are emitted only with debug information, and change no set. They do keep alive the values
//! that a variable of pointer type holds.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::Lowering;
use super::operands::{Lane, Lanes, nth};
use super::repeats::Repeats;
use crate::base::ids::Id;
use crate::frontend::draft::{ENTRY, at};
use crate::frontend::llvm;
use crate::frontend::llvm::{Held, Location, Op, ScopeId, Storage, ValueId};
use crate::ir::{Binding, Bound, NO_SCOPE, Place, Scope, Step, Stmt, UNBOUNDED, Value, VariableFlags};

#[derive(Default)]
pub(super) struct Notes {
    /// The bytes of variables that each promoted local stands for.
    promoted: FxHashMap<ValueId, SmallVec<[Binding; 1]>>,
    /// The line that is running in the function, and in each call inlined at it.
    running: SmallVec<[(Option<ScopeId>, Location); 4]>,
    /// `None` if no variable is ever bound anew, as in code that is not optimised.
    repeats: Option<Repeats>,
    /// The bindings, by number, of the variables that live wherever the pointer in a slot says.
    behind: FxHashMap<ValueId, SmallVec<[usize; 2]>>,
}

impl Lowering<'_> {
    pub(super) fn declare_variables(&mut self) {
        let declaring = self.declaring_scopes();
        let (scopes, source) = (&self.body.scopes, &mut self.draft.source);
        for scope in scopes.tree.iter() {
            let (parent, name) = (scope.parent.map_or(NO_SCOPE, |parent| parent.0), source.name(&scope.name));
            source.scopes.push(Scope { parent, instance: scope.function.0, name });
        }
        for (declaration, scope) in scopes.variables.iter().zip(declaring) {
            source.declare(self.globals, self.part, &declaration.variable, scope.0);
            let types = &self.globals.types.parts[self.part as usize].types;
            self.draft.pointees.push(
                self.globals.structs.records(self.part, types).pointee(types.of(&declaration.variable)),
            );
            if let Storage::Static(global) = declaration.storage {
                source.settle(self.globals, self.part, Some(global), VariableFlags::NONE);
            } else if declaration.is_static {
                source.settle(self.globals, self.part, None, VariableFlags::NONE);
            }
        }
        self.notes.repeats =
            self.body.bindings.iter().any(|binding| !binding.permanent).then(Repeats::default);
        for (number, binding) in self.body.bindings.iter().enumerate() {
            if let (Held::Indirect { base, .. }, true) = (binding.held, binding.permanent) {
                self.notes.behind.entry(base).or_default().push(number);
            }
            if let (Held::Memory { .. }, true, None, Some(variable)) =
                (binding.held, binding.permanent, self.bytes_of(binding), binding.declaration)
                && binding.fragment_size.is_none()
            {
                let flags = &mut self.draft.source.variables[variable.0 as usize].flags;
                *flags = *flags | VariableFlags::IN_FRAME;
            }
            if let (Held::Memory { base, offset: 0 }, Some(bytes)) = (binding.held, self.bytes_of(binding))
                && self.is_promoted(base)
            {
                self.draft.source.variables[bytes.variable as usize].flags = VariableFlags::PROMOTED;
                let list = self.notes.promoted.entry(base).or_default();
                if !list.contains(&bytes) {
                    list.push(bytes);
                }
            }
        }
    }

    /// The bytes that `binding` is about. A variable without pointers needs none if it has an object of its own,
    /// as queries find that by its name.
    fn bytes_of(&self, binding: &llvm::Binding) -> Option<Binding> {
        let is_elsewhere = match binding.held {
            Held::Memory { base, offset } => {
                offset != 0 || matches!(self.constants.value(base), llvm::Value::Argument(_))
            }
            held => matches!(held, Held::Indirect { .. }),
        };
        let (whole, holds_pointer) = self.globals.types.size_and_holds_pointer(self.part, &binding.variable);
        if !(holds_pointer || (binding.permanent && is_elsewhere)) {
            return None;
        }
        let whole = u32::try_from(whole).ok().filter(|&size| size > 0).unwrap_or(UNBOUNDED);
        Some(Binding {
            variable: binding.declaration?.0,
            value: Value::NONE,
            shift: 0,
            fragment: binding.fragment,
            size: binding.fragment_size.unwrap_or(whole),
            kind: Bound::Removed,
        })
    }

    /// Notes what happens in the source just before instruction number `index`.
    pub(super) fn note_source(&mut self, index: u32, begins_block: bool) {
        let body = self.body;
        if self.globals.files.is_empty() {
            return;
        }
        self.draft.place = Place::default();
        self.bind_behind_store(index);
        let bindings = &body.bindings[body.bindings.partition_point(|binding| binding.before < index)..];
        for binding in bindings.iter().take_while(|binding| binding.before == index) {
            self.notes.repeats.iter_mut().for_each(|repeats| repeats.note(binding));
            if !(binding.permanent && matches!(binding.held, Held::Memory { .. })) {
                self.bind(binding, Bound::Memory);
            }
        }
        if begins_block {
            self.notes.running.clear();
        }
        let mut lines: SmallVec<[_; 4]> = SmallVec::new();
        let mut next = Some((body.scopes.of(index), body.instructions[index as usize].location));
        while let Some((scope, location)) = next {
            lines.push((scope, location));
            let caller = scope.and_then(|scope| body.scopes.tree[body.scopes.tree[scope].function].caller);
            next = caller.map(|(scope, location)| (Some(scope), location));
        }
        lines.retain(|line| line.1.line != 0);
        lines.reverse();
        if lines.is_empty() {
            return;
        }
        let same = lines.iter().zip(&self.notes.running).take_while(|(new, old)| new == old).count();
        let again = self.notes.repeats.as_mut().and_then(|repeats| repeats.first(body, index, &lines));
        let again = again.unwrap_or(lines.len());
        for (depth, &(scope, location)) in lines.iter().enumerate().skip(same.min(again)) {
            self.draft.place = self.globals.place(self.part, location);
            self.draft
                .emit(Stmt::Line { scope: scope.map_or(NO_SCOPE, |scope| scope.0), again: depth >= again });
        }
        self.notes.running = lines;
    }

    /// A declaration can come before the store that gives its variable a place, as a structured binding's does.
    fn bind_behind_store(&mut self, index: u32) {
        let body = self.body;
        if let Some(last) = body.instructions[..index as usize].last()
            && let (Op::Store { .. }, [slot, _]) = (last.op, last.operands.of(&body.operands))
        {
            for number in self.notes.behind.get(slot).cloned().unwrap_or_default() {
                self.bind(&body.bindings[number], Bound::Memory);
            }
        }
    }

    /// Says where the variables live that stay in memory. A jump may skip their declarations.
    pub(super) fn note_homes(&mut self) {
        (self.draft.block, self.draft.place) = (ENTRY, Place::default());
        for binding in &self.body.bindings {
            if binding.permanent && matches!(binding.held, Held::Memory { .. }) {
                self.bind(binding, Bound::Home);
            }
        }
    }

    /// Notes a store of `lane` to a promoted local, or a load of it.
    pub(super) fn note_promoted(&mut self, address: ValueId, lane: Lane, kind: Bound) {
        if self.notes.promoted.is_empty() || (kind == Bound::Read && lane.value == Value::NONE) {
            return;
        }
        for bytes in self.notes.promoted.get(&address).into_iter().flatten() {
            self.draft.emit(Stmt::Bind(Binding { value: lane.value, shift: lane.shift, kind, ..*bytes }));
        }
    }

    fn bind(&mut self, binding: &llvm::Binding, in_memory: Bound) {
        let Some(bytes) = self.bytes_of(binding) else { return };
        let word = self.layout.word;
        let address = match binding.held {
            Held::Memory { base, .. } if self.is_promoted(base) => return,
            Held::Memory { base, offset } => self.peek(base).map(|lanes| self.shift(nth(&lanes, 0), offset)),
            Held::Indirect { base, offset, then } => {
                let pointer = self.peek_promoted(base).or_else(|| {
                    let cell = nth(&self.peek(base)?, 0);
                    let cell = self.shift(cell, offset);
                    let access = crate::ir::Access { offset: cell.shift, ..at(cell.value, word) };
                    Some(Lane::of(self.draft.load(access, false)))
                });
                pointer.map(|pointer| self.shift(pointer, then))
            }
            held => return self.bind_value(bytes, held, Bound::Value),
        };
        let bound =
            address.map(|lane| Binding { value: lane.value, shift: lane.shift, kind: in_memory, ..bytes });
        self.draft.emit(Stmt::Bind(bound.unwrap_or(bytes)));
        if let Some(assigned @ Held::Value { .. }) = binding.assigned {
            self.bind_value(bytes, assigned, Bound::Also);
        }
    }

    fn bind_value(&mut self, bytes: Binding, held: Held, kind: Bound) {
        let (lanes, offset) = match held {
            Held::Value { base, offset } => (self.peek(base), offset),
            Held::Constant(0) => (Some(Lanes::new()), 0),
            Held::Constant(_) => (Some(smallvec![Lane::of(Value::UNKNOWN)]), 0),
            _ => (None, 0),
        };
        let Some(lanes) = lanes else {
            return self.draft.emit(Stmt::Bind(bytes));
        };
        let word = self.layout.word;
        for index in 0..lanes.len().max(1) {
            let lane = self.shift(nth(&lanes, index), offset);
            let fragment = bytes.fragment.saturating_add(word.saturating_mul(index as u32));
            let size = if lanes.len() > 1 { word } else { bytes.size };
            self.draft.emit(Stmt::Bind(Binding {
                value: lane.value,
                shift: lane.shift,
                fragment,
                size,
                kind,
                ..bytes
            }));
        }
    }

    /// The lanes of `id`, unless they were not followed. Naming a function here does not take its address.
    fn peek(&mut self, id: ValueId) -> Option<Lanes> {
        if let llvm::Value::Argument(_) | llvm::Value::Instruction(_) = self.constants.value(id) {
            let local = id.index() - self.module.first_local();
            return (!self.is_promoted(id)).then(|| self.values[local].clone());
        }
        if let llvm::Value::Constant(constant, _) = self.constants.value(id)
            && matches!(constant.kind, llvm::ConstantKind::Aggregate(_))
        {
            return None;
        }
        let target = match self.constants.scalar(id).references[..] {
            [] => return Some(Lanes::new()),
            [reference] => self.globals.peek(self.part, reference),
            _ => return None,
        };
        let address = Value::address(target.object);
        Some(smallvec![match target.addend {
            Some(shift) => Lane { shift, ..Lane::of(address) },
            None => Lane::of(self.draft.step(address, Step::ANYWHERE)),
        }])
    }
}
