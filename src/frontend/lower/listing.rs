//! Lists a function's loads and stores, so that users can ask about each one.

use rustc_hash::FxHashMap;

use super::Lowering;
use super::operands::Lane;
use crate::frontend::llvm::{self, Binary, Instruction, Op, TypeKind, ValueId};
use crate::ir::{AccessFlags, Field, MemoryInstruction, Position, PromotedAccess, Span};

impl Lowering<'_> {
    /// Runs when all blocks are lowered. An access in a block that nothing reaches has no pointer.
    pub(super) fn list_accesses(&mut self) {
        let (body, is_tested) = (self.body, self.tested_bytes());
        for ((block, end), number) in body.blocks.iter().zip(self.ends.clone()).zip(self.first_block..) {
            for index in block.instructions.clone() {
                self.list_access(
                    &body.instructions[index as usize],
                    index,
                    end.is_some(),
                    is_tested[index as usize],
                );
            }
            self.draft.access_blocks.resize(self.draft.accesses.len(), number);
        }
    }

    fn list_access(&mut self, instruction: &Instruction, index: u32, is_reached: bool, is_tested: bool) {
        let (pointer, moved, kind) = match (instruction.op, instruction.operands.of(&self.body.operands)) {
            (Op::Load { .. }, &[pointer]) => (pointer, instruction.result, AccessFlags::NONE),
            (Op::Store { .. }, &[pointer, value]) => (pointer, Some(value), AccessFlags::STORE),
            _ => return,
        };
        if self.is_promoted(pointer) {
            return self.draft.promoted_accesses.push(PromotedAccess { index, local: pointer.0 });
        }
        let lane = if is_reached { self.lane(pointer) } else { Lane::NONE };
        let width = moved.map_or(0, |moved| self.width_of(moved)).max(1);
        let access = self.accessed_member(lane, width, index).member_access(0, width);
        self.draft.accesses.push(MemoryInstruction {
            position: self.position(index),
            place: self.globals.place(self.part, instruction.location),
            flags: kind
                | AccessFlags::POINTER.when(moved.is_some_and(|moved| self.is_pointer(moved)))
                | AccessFlags::IN_BYTES.when(lane.is_in_bytes || lane.shift < 0)
                | AccessFlags::OPTIMISED.when(!self.declared.is_empty())
                | AccessFlags::DECLARED_SCALAR
                    .when(self.declared.get(index as usize) == Some(&Some(Field::UNNAMED)))
                | AccessFlags::NAMELESS.when(self.is_in_struct(pointer) && !access.field.is_certain())
                | AccessFlags::TESTED.when(is_tested)
                | AccessFlags::COMPUTED.when(is_reached && self.is_computed(pointer)),
            pointer: access.pointer,
            steps: Span::default(),
            offset: access.offset,
            width: access.width,
            field: access.field,
        });
    }

    /// By instruction, whether it loads a byte that is then compared with a constant, as a scanner of text does.
    fn tested_bytes(&self) -> Vec<bool> {
        let (body, mut is_tested) = (self.body, vec![false; self.body.instructions.len()]);
        // For each value or promoted local that holds a loaded byte, the load.
        let mut loads = FxHashMap::<ValueId, usize>::default();
        for (index, instruction) in body.instructions.iter().enumerate() {
            let operands = instruction.operands.of(&body.operands);
            let load = || operands.iter().find_map(|operand| loads.get(operand).copied());
            let is_constant = |&operand: &ValueId| self.number(operand).constant().is_some();
            let (holder, load) = match (instruction.op, operands) {
                (Op::Load { .. }, &[pointer]) if !self.is_promoted(pointer) => {
                    (instruction.result.filter(|&result| self.width_of(result) == 1), Some(index))
                }
                _ if loads.is_empty() => continue,
                (Op::Store { .. }, &[pointer, _]) if self.is_promoted(pointer) => (Some(pointer), load()),
                (Op::Load { .. } | Op::Cast | Op::Phi { .. }, _) => (instruction.result, load()),
                (Op::Binary(Binary::And), _) if operands.iter().any(is_constant) => {
                    (instruction.result, load())
                }
                (Op::Compare(_) | Op::Switch, _) if operands.iter().any(is_constant) => {
                    load().into_iter().for_each(|load| is_tested[load] = true);
                    continue;
                }
                _ => continue,
            };
            loads.extend(holder.zip(load));
        }
        is_tested
    }

    pub(super) fn position(&self, index: u32) -> Position {
        Position { index, column: self.body.scopes.column(index) }
    }

    /// Whether `pointer` is computed as the address of a struct's member.
    fn is_in_struct(&self, pointer: ValueId) -> bool {
        let llvm::Value::Instruction(index) = self.constants.value(pointer) else { return false };
        let instruction = &self.body.instructions[index as usize];
        let Op::ElementPointer { source } = instruction.op else { return false };
        matches!(self.layout.kind(self.layout.innermost_element(source)), TypeKind::Struct { .. })
    }

    /// Whether `pointer` starts from anything but a local's or a global's own address.
    fn is_computed(&self, mut pointer: ValueId) -> bool {
        // Damaged bitcode could compute an address from itself.
        for _ in &self.body.instructions {
            let index = match self.constants.value(pointer) {
                llvm::Value::Instruction(index) => index,
                value => return matches!(value, llvm::Value::Argument(_)),
            };
            let instruction = &self.body.instructions[index as usize];
            match (instruction.op, instruction.operands.of(&self.body.operands)) {
                (Op::ElementPointer { .. } | Op::Cast, &[base, ..]) if self.is_pointer(base) => {
                    pointer = base
                }
                (op, _) => return !matches!(op, Op::Alloca { .. }),
            }
        }
        true
    }
}
