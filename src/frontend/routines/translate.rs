//! From one LLVM function to its routine.

use super::registers::Registers;
use crate::base::text;
use crate::frontend::constants::Constants;
use crate::frontend::globals::Globals;
use crate::frontend::layout::{Inner, Layout};
use crate::frontend::link::Symbol;
use crate::frontend::llvm::{Binary, Block, Body, Comparison, Instruction, Op, TypeId, TypeKind, ValueId};
use crate::ir::routine::{Action, BARE, NamedLocal, Operand, Operation, OperationFlags, Routine};
use crate::ir::{Place, Span};

pub(super) fn routine(globals: &Globals<'_>, symbol: Symbol, body: &Body) -> Routine {
    let module = globals.linked.module(symbol);
    let registers = Registers::new(module, body);
    let mut translation = Translation {
        globals,
        part: symbol.part,
        body,
        layout: Layout::of(module),
        constants: Constants { module, body: Some(body) },
        routine: Routine {
            parameters: registers.parameters,
            registers: registers.count,
            ..Routine::default()
        },
        registers,
        place: globals.place(symbol.part, body.location),
    };
    translation.name_locals();
    translation.copy_parameters();
    body.blocks.iter().zip(0..).for_each(|(block, number)| translation.block(block, number));
    translation.routine
}

/// An integer constant of type `ty` as routines have it.
pub(super) fn normal(layout: Layout<'_>, ty: TypeId, number: i64) -> i64 {
    if *layout.kind(ty) == (TypeKind::Integer { bits: 1 }) { number & 1 } else { number }
}

pub(super) struct Translation<'a> {
    pub globals: &'a Globals<'a>,
    pub part: u32,
    pub body: &'a Body,
    pub layout: Layout<'a>,
    pub constants: Constants<'a>,
    pub registers: Registers,
    routine: Routine,
    place: Place,
}

impl Translation<'_> {
    fn name_locals(&mut self) {
        for binding in self.body.bindings.iter().filter(|binding| binding.is_address) {
            if let Some(register) = binding.value.and_then(|address| self.registers.of(address)) {
                let name = text::decode(&binding.variable.name);
                let place = self.globals.place(self.part, binding.variable.location);
                self.routine.locals.push(NamedLocal { register, name, place });
            }
        }
    }

    /// A struct that is passed by value in memory is the callee's own.
    fn copy_parameters(&mut self) {
        let (own, count) = (self.registers.scratch, self.registers.parameters);
        for &(parameter, ty) in self.body.by_value_params.iter().filter(|own| own.0 < count) {
            let length = Operand::Number(self.layout.width(ty).into());
            self.emit(Action::Local, Some(own), 0, []);
            self.emit(Action::Copy, None, 0, [Operand::Register(own), Operand::Register(parameter), length]);
            self.emit(Action::Move, Some(parameter), 0, [Operand::Register(own)]);
        }
    }

    fn block(&mut self, block: &Block, number: u32) {
        let body = self.body;
        for position in block.instructions.clone() {
            let instruction = &body.instructions[position as usize];
            if instruction.location.line != 0 {
                self.place = self.globals.place(self.part, instruction.location);
            }
            self.instruction(instruction, position);
        }
        let last = &body.instructions[block.instructions.end as usize - 1];
        let mut successors = &body.edges[block.successors.start as usize..block.successors.end as usize];
        // Exceptions are not followed, so an `invoke` goes on at its first successor alone.
        if matches!(last.op, Op::Call { .. }) {
            successors = &successors[..successors.len().min(1)];
        }
        successors.iter().for_each(|&next| self.pass_to_phis(number, next));
        let blocks = successors.iter().map(|&block| Operand::Number(block.into()));
        let values: Vec<_> = last.operands.of(&body.operands).iter().map(|&id| self.operand(id)).collect();
        match (last.op, successors.len()) {
            (Op::Return, _) => self.emit(Action::Return, None, 0, values),
            (_, 0) => self.emit(Action::Stop, None, 0, []),
            (_, 1) => self.emit(Action::Jump, None, 0, blocks),
            (Op::Branch, 2) if values.len() == 1 => {
                self.emit(Action::Branch, None, 0, values.into_iter().chain(blocks))
            }
            (Op::Switch, _) => {
                self.emit(Action::Switch, None, 0, values.into_iter().zip(blocks).flat_map(<[_; 2]>::from))
            }
            _ => self.emit(Action::Choose, None, 0, blocks),
        };
    }

    fn pass_to_phis(&mut self, from: u32, to: u32) {
        let body = self.body;
        for position in body.blocks[to as usize].instructions.clone() {
            let phi = &body.instructions[position as usize];
            let Op::Phi { blocks } = phi.op else { break };
            let mut incoming = phi.operands.of(&body.operands).iter().zip(&body.edges[blocks as usize..]);
            let register = phi.result.and_then(|result| self.registers.incoming(result));
            if let (Some((&value, _)), Some(_)) = (incoming.find(|own| *own.1 == from), register) {
                self.emit(Action::Move, register, 0, [self.operand(value)]);
            }
        }
    }

    fn instruction(&mut self, instruction: &Instruction, position: u32) {
        let (operands, result) = (instruction.operands.of(&self.body.operands), instruction.result);
        let to = result.and_then(|result| self.registers.of(result));
        match (instruction.op, operands, result) {
            (Op::Call { signature, .. }, [callee, arguments @ ..], _) => {
                self.call(*callee, arguments, signature, to, position);
            }
            (Op::Alloca { .. }, _, Some(address)) if self.registers.is_promoted(address) => {}
            (Op::Load { .. }, &[pointer], Some(value)) if self.registers.is_promoted(pointer) => {
                self.emit(Action::Move, to, 0, [self.operand(pointer)]).flags = self.flags_for(value);
            }
            (Op::Load { .. }, &[pointer], Some(value)) => self.access(to, pointer, value, None),
            (Op::Store { .. }, &[pointer, value], _) if self.registers.is_promoted(pointer) => {
                self.emit(Action::Move, self.registers.of(pointer), 0, [self.operand(value)]);
            }
            (Op::Store { .. }, &[pointer, value], _) => {
                self.access(None, pointer, value, Some(self.operand(value)))
            }
            (Op::AtomicUpdate(op), &[pointer, value], _) => {
                let (old, new) = (to.unwrap_or(self.registers.scratch), self.registers.scratch + 1);
                self.access(Some(old), pointer, value, None);
                let operands = [Operand::Register(old), self.operand(value)];
                match op {
                    Some(op) => self.emit(action_of(op), Some(new), self.bits(value).unwrap_or(64), operands),
                    None => self.emit(Action::Move, Some(new), 0, [operands[1]]),
                };
                self.access(None, pointer, value, Some(Operand::Register(new)));
            }
            (Op::CompareExchange, &[pointer, _, new], _) => {
                self.emit(Action::Opaque, to, 0, [self.operand(new)]);
                self.access(None, pointer, new, Some(Operand::Unknown));
            }
            _ if to.is_none() => {}
            (_, _, Some(result)) => self.computation(instruction, operands, result),
            _ => {}
        }
    }

    /// An instruction that only gives a value.
    fn computation(&mut self, instruction: &Instruction, operands: &[ValueId], result: ValueId) {
        let (to, bits) = (self.registers.of(result), self.bits(result));
        let values: Vec<_> = operands.iter().map(|&id| self.operand(id)).collect();
        let first_bits = operands.first().and_then(|&first| self.bits(first));
        if let (Op::ElementPointer { source }, &[base, ..], Some(_)) = (instruction.op, &values[..], bits) {
            return self.element_pointer(to, source, base, &operands[1..]);
        }
        let flags = match (instruction.op, operands) {
            (Op::Compare(_), &[moved, _]) | (Op::InsertValue { .. }, &[_, moved]) => self.flags_for(moved),
            (Op::ExtractValue { .. }, _) => self.flags_for(result),
            _ => OperationFlags::NONE,
        };
        let operation = match (instruction.op, &values[..], first_bits, bits) {
            (Op::Alloca { .. }, ..) => self.emit(Action::Local, to, 0, []),
            (Op::Phi { .. }, ..) => {
                self.emit(Action::Move, to, 0, self.registers.incoming(result).map(Operand::Register))
            }
            (Op::Cast, &[value], Some(1), Some(bits @ 2..)) if instruction.extends_sign => {
                self.emit(Action::Subtract, to, bits, [Operand::Number(0), value])
            }
            (Op::Cast, _, Some(from), Some(bits)) if bits < from => {
                self.emit(Action::Truncate, to, bits, values)
            }
            (Op::Cast, _, Some(from), Some(bits)) if bits > from && !instruction.extends_sign => {
                self.emit(Action::ZeroExtend, to, from, values)
            }
            (Op::Cast, _, Some(_), Some(_)) => self.emit(Action::Move, to, 0, values),
            (Op::Binary(op), _, _, Some(bits)) => self.emit(action_of(op), to, bits, values),
            (Op::Compare(comparison), &[left, right], Some(bits), _) => {
                let (action, is_swapped) = comparing(comparison);
                let pair = if is_swapped { [right, left] } else { [left, right] };
                self.emit(action, to, bits, pair)
            }
            (Op::Select, _, Some(_), _) => self.emit(Action::Select, to, 0, values),
            (Op::ExtractValue { offset }, &[whole], ..) => {
                self.emit(Action::Extract, to, self.size_of(result), [whole, Operand::Number(offset as i64)])
            }
            (Op::InsertValue { offset }, &[whole, member], ..) => {
                let size = self.size_of(operands[1]);
                self.emit(Action::Insert, to, size, [whole, Operand::Number(offset as i64), member])
            }
            _ => self.emit(Action::Opaque, to, 0, values),
        };
        operation.flags = flags;
    }

    /// A load of something like `moved`, or a store of `stored`.
    fn access(&mut self, to: Option<u32>, pointer: ValueId, moved: ValueId, stored: Option<Operand>) {
        let (flags, member) = (self.flags_for(moved), self.member_at(pointer));
        let action = if stored.is_some() { Action::Store } else { Action::Load };
        let operation =
            self.emit(action, to, self.size_of(moved), [self.operand(pointer)].into_iter().chain(stored));
        (operation.flags, operation.member) = (flags, member);
    }

    fn element_pointer(&mut self, to: Option<u32>, source: TypeId, mut base: Operand, indices: &[ValueId]) {
        let (mut ty, mut offset) = (source, 0i64);
        for (depth, &index) in indices.iter().enumerate() {
            let index = self.operand(index);
            let number = if let Operand::Number(number) = index { Some(number) } else { None };
            match if depth == 0 { Some(Inner::Element { ty, len: 0 }) } else { self.layout.inner(ty, number) }
            {
                Some(Inner::Member { ty: inner, offset: at, .. }) => {
                    (ty, offset) = (inner, offset.wrapping_add(at as i64))
                }
                Some(Inner::Element { ty: inner, .. }) => {
                    ty = inner;
                    let size = self.layout.get(ty).size as i64;
                    if let Some(number) = number {
                        offset = offset.wrapping_add(number.wrapping_mul(size));
                    } else {
                        self.emit(Action::Index, to, size, [base, index]);
                        base = to.map_or(Operand::Unknown, Operand::Register);
                    }
                }
                None => break,
            }
        }
        if offset != 0 || Some(base) != to.map(Operand::Register) {
            self.emit(Action::Index, to, 1, [base, Operand::Number(offset)]);
        }
    }

    pub fn emit(
        &mut self,
        action: Action,
        to: Option<u32>,
        amount: i64,
        operands: impl IntoIterator<Item = Operand>,
    ) -> &mut Operation {
        let Routine { operations, operands: pool, .. } = &mut self.routine;
        let (first, flags) = (pool.len(), OperationFlags::NONE);
        pool.extend(operands);
        let operands = Span::new(first, pool.len());
        operations.push(Operation { action, flags, member: BARE, to, amount, operands, place: self.place });
        operations.last_mut().expect("one was just added")
    }
}

fn action_of(op: Binary) -> Action {
    match op {
        Binary::Add => Action::Add,
        Binary::Sub => Action::Subtract,
        Binary::And => Action::And,
        Binary::Or => Action::Or,
        Binary::Xor => Action::Xor,
        Binary::Mul => Action::Multiply,
        Binary::ShiftLeft => Action::ShiftLeft,
        Binary::ShiftRight => Action::ShiftRight,
        Binary::Divide => Action::Divide,
        Binary::Remainder => Action::Remainder,
        Binary::Other => Action::Opaque,
    }
}

/// The action for `comparison`, and whether it takes the operands the other way round.
fn comparing(comparison: Comparison) -> (Action, bool) {
    let less = |signed| if signed { Action::Less } else { Action::Below };
    let less_or_equal = |signed| if signed { Action::LessOrEqual } else { Action::BelowOrEqual };
    match comparison {
        Comparison::Equal => (Action::Equal, false),
        Comparison::NotEqual => (Action::NotEqual, false),
        Comparison::Less { signed } => (less(signed), false),
        Comparison::LessOrEqual { signed } => (less_or_equal(signed), false),
        Comparison::Greater { signed } => (less(signed), true),
        Comparison::GreaterOrEqual { signed } => (less_or_equal(signed), true),
    }
}
