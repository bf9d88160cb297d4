//! Lists a function's loads and stores, so that users can ask about each one.

use super::Lowering;
use super::operands::Lane;
use crate::frontend::llvm::{self, Instruction, Op, ValueId};
use crate::ir::{AccessFlags, MemoryInstruction, Position, PromotedAccess, Span};

impl Lowering<'_> {
    /// Runs when all blocks are lowered. An access in a block that nothing reaches has no pointer.
    pub(super) fn list_accesses(&mut self) {
        let body = self.body;
        for (block, end) in body.blocks.iter().zip(self.ends.clone()) {
            for index in block.instructions.clone() {
                self.list_access(&body.instructions[index as usize], index, end.is_some());
            }
        }
    }

    fn list_access(&mut self, instruction: &Instruction, index: u32, is_reached: bool) {
        let (pointer, moved, kind) = match (instruction.op, instruction.operands.of(&self.body.operands)) {
            (Op::Load { .. }, &[pointer]) => (pointer, instruction.result, AccessFlags::NONE),
            (Op::Store { .. }, &[pointer, value]) => (pointer, Some(value), AccessFlags::STORE),
            _ => return,
        };
        if self.is_promoted(pointer) {
            return self.draft.promoted_accesses.push(PromotedAccess { index, local: pointer.0 });
        }
        let lane = if is_reached { self.lane(pointer) } else { Lane::NONE };
        let access = lane.access(0, moved.map_or(0, |moved| self.width_of(moved)).max(1));
        self.draft.accesses.push(MemoryInstruction {
            position: self.position(index),
            place: self.globals.place(self.part, instruction.location),
            flags: kind | AccessFlags::COMPUTED.when(is_reached && self.is_computed(pointer)),
            pointer: access.pointer,
            steps: Span::default(),
            offset: access.offset,
            width: access.width,
            field: access.field,
        });
    }

    pub(super) fn position(&self, index: u32) -> Position {
        Position { index, column: self.body.scopes.column(index) }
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
