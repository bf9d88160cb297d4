//! Locals whose address is never taken become variables, as under `mem2reg`.
//!
//! Within a block, a load gives what was last stored. A load before any store gets a variable of
//! its own, and is connected at the end: φ go on the iterated dominance frontier of the stores,
//! and one sweep in the dominator tree's preorder finds the definition above each use.

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::Lowering;
use super::operands::{Lane, Lanes};
use super::unassigned::Mark;
use crate::base::dominators::Dominators;
use crate::frontend::draft::{ENTRY, Number};
use crate::frontend::llvm;
use crate::frontend::llvm::{Op, TypeId, ValueId};
use crate::ir::{Bound, Stmt, Touch, Value, VarId};

#[derive(Default)]
pub(super) struct Promoted {
    /// By index in the body's locals: an index into `locals`, or [`NO`].
    index: Vec<u32>,
    pub locals: Vec<Local>,
    /// The debug record that names the variable at an address.
    pub declared: FxHashMap<ValueId, usize>,
}

const NO: u32 = u32::MAX;

#[derive(Default)]
pub(super) struct Local {
    /// The result of the local's `alloca`.
    pub address: ValueId,
    pub size: u32,
    escapes: bool,
    is_loaded: bool,
    /// How many stores to it are in the entry block, and how many in other blocks.
    stores: (u32, u32),
    /// The draft's block that last accessed the local, and the local's value at that access.
    current: Option<(u32, Lane)>,
    /// The last value stored in each block.
    definitions: Vec<(u32, Lane)>,
    /// Each block that loads the local before storing it, with the variable for its value at the block's start.
    uses: Vec<(u32, VarId)>,
    /// The first store in each block, and the loads of a pointer that no store in their block precedes.
    pub accesses: Vec<Mark>,
}

impl Lowering<'_> {
    /// Finds the locals to promote, and the parameters that are read.
    pub(super) fn survey(&mut self) {
        let body = self.body;
        let declared = body.bindings.iter().enumerate().filter(|(_, binding)| binding.is_address);
        self.promoted.declared =
            declared.rev().filter_map(|(index, binding)| Some((binding.value?, index))).collect();
        self.promoted.index = vec![NO; body.locals.len()];
        let entry = body.blocks[0].instructions.end as usize;
        let mut is_read = vec![false; self.params.len()];
        let mut spills = Vec::new();
        // After `longjmp` a local may hold what was stored on a path that the CFG does not show.
        let mut returns_twice = false;
        for (position, instruction) in body.instructions.iter().enumerate() {
            let operands = instruction.operands.of(&body.operands);
            let mut others = operands;
            match (instruction.op, operands, instruction.result) {
                (Op::Alloca { ty, .. }, &[count], Some(result)) if position < entry => {
                    let size = self.layout.width(ty);
                    if let Some(local) = self
                        .local(result)
                        .filter(|_| size <= self.layout.word && self.number(count) == Number::Constant(1))
                    {
                        self.promoted.index[local] = self.promoted.locals.len() as u32;
                        self.promoted.locals.push(Local { address: result, size, ..Local::default() });
                    }
                }
                (Op::Load { volatile: false, atomic: false }, &[pointer], Some(result)) => {
                    if let Some(index) = self
                        .candidate(pointer)
                        .filter(|&index| self.promoted.locals[index].size == self.width_of(result))
                    {
                        (self.promoted.locals[index].is_loaded, others) = (true, &[]);
                    }
                }
                (Op::Store { volatile: false, atomic: false }, &[pointer, value], _) => {
                    if let Some(index) = self
                        .candidate(pointer)
                        .filter(|&index| self.promoted.locals[index].size == self.width_of(value))
                    {
                        let stores = &mut self.promoted.locals[index].stores;
                        *if position < entry { &mut stores.0 } else { &mut stores.1 } += 1;
                        others = &operands[1..];
                        if let llvm::Value::Argument(parameter) = self.constants.value(value) {
                            spills.push((parameter as usize, index));
                            others = &[];
                        }
                    }
                }
                (Op::Call { attributes, .. }, [callee, ..], _) => {
                    let name = self.intrinsic_name(*callee).unwrap_or_default();
                    returns_twice |= self.returns_twice(*callee, attributes);
                    self.forwards_rest &= !name.starts_with(b"llvm.va_start");
                    self.is_coroutine |= name.starts_with(b"llvm.coro.id");
                    if name.starts_with(b"llvm.lifetime.") {
                        others = &[];
                    }
                }
                _ => {}
            }
            for local in
                others.iter().filter_map(|&operand| operand.0.checked_sub(self.module.first_local() as u32))
            {
                is_read.get_mut(local as usize).into_iter().for_each(|is_read| *is_read = true);
                let index = self.promoted.index[local as usize];
                self.promoted
                    .locals
                    .get_mut(index as usize)
                    .into_iter()
                    .for_each(|local| local.escapes = true);
            }
        }
        for (parameter, index) in spills {
            let local = &self.promoted.locals[index];
            is_read
                .get_mut(parameter)
                .into_iter()
                .for_each(|is_read| *is_read |= local.is_loaded || local.escapes);
        }
        let read = is_read.iter().rposition(|&is_read| is_read).map_or(0, |last| last + 1);
        self.draft.signature.arguments = self.layout.arity(self.params[..read].iter().copied());
        let Promoted { index, locals, .. } = &mut self.promoted;
        index
            .iter_mut()
            .filter(|index| **index != NO && (returns_twice || locals[**index as usize].escapes))
            .for_each(|index| *index = NO);
    }

    fn candidate(&self, address: ValueId) -> Option<usize> {
        Some(self.promoted.index[self.local(address)?])
            .filter(|&index| index != NO)
            .map(|index| index as usize)
    }

    pub(super) fn is_promoted(&self, address: ValueId) -> bool {
        self.candidate(address).is_some()
    }

    /// What a promoted local holds here.
    pub(super) fn peek_promoted(&mut self, address: ValueId) -> Option<Lane> {
        let (index, block) = (self.candidate(address)?, self.draft.block);
        let local = &mut self.promoted.locals[index];
        let lane = match (local.current, local.definitions.last()) {
            // Nothing is stored after the entry block, as with most parameters.
            (_, Some(&(_, lane))) if local.stores.1 == 0 => lane,
            (Some((known_in, lane)), _) if known_in == block => lane,
            _ => {
                let var = self.draft.var();
                local.uses.push((block, var));
                local.current.insert((block, Lane::of(var.into()))).1
            }
        };
        Some(lane)
    }

    pub(super) fn load_promoted(&mut self, address: ValueId, ty: TypeId) -> Option<Lanes> {
        let lane = self.peek_promoted(address)?;
        self.note_promoted(address, lane, Bound::Read);
        if self.layout.is_pointer(ty) {
            self.note_access(self.candidate(address)?, Touch::Inspect);
        }
        // A union is written as one type and read as another.
        let is_cast =
            self.layout.is_pointer(ty) && (lane.value != Value::NONE || lane.number.constant().is_some());
        Some(smallvec![if is_cast { Lane { number: lane.number, ..self.as_pointer(lane) } } else { lane }])
    }

    /// Assigns `value` if `address` is a promoted local, and returns whether it is.
    pub(super) fn store_promoted(&mut self, address: ValueId, value: ValueId) -> bool {
        let Some(index) = self.candidate(address) else { return false };
        let definition = (self.draft.block, self.lane(value));
        self.note_promoted(address, definition.1, Bound::Value);
        self.note_access(index, Touch::Assign);
        if self.is_pointer(value) {
            self.integers.made_from_pointer(definition.1.value);
        }
        let local = &mut self.promoted.locals[index];
        local.definitions.pop_if(|last| last.0 == definition.0);
        local.definitions.push(definition);
        local.current = Some(definition);
        true
    }

    pub(super) fn connect_promoted(&mut self) {
        let is_needed = |local: &Local| {
            let holds_address = |(_, lane): &(u32, Lane)| {
                lane.value != Value::NONE || lane.number.constant().is_some_and(|number| number > 0xffff)
            };
            !local.uses.is_empty() && local.definitions.iter().any(holds_address)
        };
        let mut locals = std::mem::take(&mut self.promoted.locals);
        locals.retain(is_needed);
        if locals.is_empty() {
            return;
        }
        self.draft.place = crate::ir::Place::default();
        let predecessors = self.draft.successors().reversed();
        let tree = Dominators::new(&predecessors);
        let mut events = Vec::new();
        for local in locals {
            let mut add = |block: u32, event| events.push((tree.span(block), block, event));
            let mut joins = Vec::from_iter(
                tree.iterated_frontier(local.definitions.iter().map(|definition| definition.0)),
            );
            joins.sort_unstable();
            for join in joins {
                let phi = self.draft.var();
                add(join, Event::DefineAtStart(phi.into()));
                predecessors.of(join).iter().for_each(|&from| add(from, Event::UseAtEnd(phi)));
            }
            local.uses.iter().for_each(|&(block, var)| add(block, Event::UseAtStart(var)));
            for (block, lane) in local.definitions {
                self.draft.block = block;
                add(block, Event::DefineAtEnd(self.value(lane)));
            }
            events.sort_unstable();
            let mut above: Vec<(u32, Value)> = Vec::new();
            for ((place, end), block, event) in events.drain(..) {
                while above.pop_if(|definition| definition.0 <= place).is_some() {}
                match (event, above.last()) {
                    (Event::DefineAtStart(value) | Event::DefineAtEnd(value), _) => above.push((end, value)),
                    (Event::UseAtStart(to) | Event::UseAtEnd(to), Some(&(_, from)))
                        if from != Value::NONE =>
                    {
                        // This comes after the block's own statements, one of which may not return.
                        let counts_in = if event == Event::UseAtEnd(to) { block } else { ENTRY };
                        self.draft.emit_in(counts_in, Stmt::Copy { to, from });
                    }
                    _ => {}
                }
            }
        }
    }
}

/// A definition or use of a promoted local. The variants sort in the order in which they happen within a block.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    DefineAtStart(Value),
    UseAtStart(VarId),
    DefineAtEnd(Value),
    UseAtEnd(VarId),
}
