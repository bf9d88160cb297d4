//! What a routine needs to know of one LLVM value.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::translate::{Translation, normal};
use crate::base::ids::Id;
use crate::frontend::constants::Base;
use crate::frontend::llvm::{ConstantKind, Op, TypeId, TypeKind, Value, ValueId};
use crate::ir::ObjectId;
use crate::ir::routine::{BARE, Operand, OperationFlags};

impl<'a> Translation<'a> {
    pub fn operand(&self, id: ValueId) -> Operand {
        match self.constants.value(id) {
            Value::Argument(_) | Value::Instruction(_) => {
                return self.registers.of(id).map_or(Operand::Unknown, Operand::Register);
            }
            Value::Constant(constant, _) => match constant.kind {
                ConstantKind::Undefined => return Operand::Undefined,
                ConstantKind::Integer(number) => {
                    return Operand::Number(normal(self.layout, constant.ty, number));
                }
                _ => {}
            },
            Value::Global(_) => {}
        }
        let scalar = self.constants.scalar(id);
        match (scalar.number, &scalar.references[..]) {
            (Some(number), _) => Operand::Number(number),
            (_, &[reference]) if matches!(reference.base, Base::Global(_)) => {
                let target = self.globals.peek(self.part, reference);
                let offset = target.addend.filter(|_| target.object != ObjectId::UNKNOWN);
                offset.map_or(Operand::Unknown, |offset| Operand::Address(target.object, offset))
            }
            _ => Operand::Unknown,
        }
    }

    /// `None` for the address of a global.
    fn type_of(&self, id: ValueId) -> Option<TypeId> {
        match (id.index().checked_sub(self.constants.module.first_local()), self.constants.value(id)) {
            (Some(local), _) => Some(self.body.locals[local].ty),
            (None, Value::Constant(constant, _)) => Some(constant.ty),
            _ => None,
        }
    }

    fn kind_of(&self, id: ValueId) -> &'a TypeKind {
        self.type_of(id).map_or(&TypeKind::Pointer, |ty| self.layout.kind(ty))
    }

    pub fn size_of(&self, id: ValueId) -> i64 {
        self.type_of(id).map_or(self.layout.word, |ty| self.layout.width(ty)).into()
    }

    /// The width of a pointer, or of an integer that a register can hold.
    pub fn bits(&self, id: ValueId) -> Option<i64> {
        match *self.kind_of(id) {
            TypeKind::Pointer => Some(8 * i64::from(self.layout.word)),
            TypeKind::Integer { bits: bits @ ..=64 } => Some(bits.into()),
            _ => None,
        }
    }

    pub fn flags_for(&self, moved: ValueId) -> OperationFlags {
        match self.kind_of(moved) {
            TypeKind::Pointer => OperationFlags::POINTER,
            TypeKind::Struct { .. } | TypeKind::Array { .. } | TypeKind::Vector { .. } => {
                OperationFlags::AGGREGATE
            }
            _ => OperationFlags::NONE,
        }
    }

    /// A hash of the member whose address `pointer` is. Optimised code names a member by its offset alone.
    pub fn member_at(&self, pointer: ValueId) -> u16 {
        let Value::Instruction(position) = self.constants.value(pointer) else { return BARE };
        let instruction = &self.body.instructions[position as usize];
        let (Op::ElementPointer { source }, [_, indices @ ..]) =
            (instruction.op, instruction.operands.of(&self.body.operands))
        else {
            return BARE;
        };
        let is_member = match self.layout.kind(source) {
            TypeKind::Struct { .. } => indices.len() > 1,
            kind => *kind == TypeKind::Integer { bits: 8 },
        };
        match indices.last().map(|&last| self.operand(last)) {
            Some(Operand::Number(index)) if is_member => {
                (FxBuildHasher.hash_one((self.layout.get(source).size, index)) as u16).max(BARE + 1)
            }
            _ => BARE,
        }
    }
}
