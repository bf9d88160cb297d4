//! The view's operations from the crate's instructions and terminators.
//!
//! Result types are worked out here: the crate's own panic on a named struct, and miss vectors of
//! pointers.

use llvm_ir::instruction::{GetElementPtr, RMWBinOp, ShuffleVector};
use llvm_ir::{Constant, Instruction, IntPredicate, Operand, Terminator, TypeRef};

use super::Result;
use super::body::{Builder, Call, Converted};
use super::types::Shape;
use crate::frontend::llvm::{Binary, Comparison, Op, TypeId, TypeKind};

impl Builder<'_, '_> {
    pub(super) fn instruction(&mut self, instruction: &Instruction) -> Result<Converted> {
        use Instruction::*;
        let (op, ty) = match instruction {
            Call(this) => {
                return self.call(self::Call {
                    callee: this.function.as_ref().right(),
                    signature: &this.function_ty,
                    arguments: &this.arguments,
                    attributes: &this.function_attributes,
                    result_attributes: &this.return_attributes,
                });
            }
            Store(this) => {
                self.push_all([&this.address, &this.value])?;
                return Ok((Op::Store { volatile: this.volatile, atomic: this.atomicity.is_some() }, None));
            }
            Fence(_) => return Ok((Op::Fence, None)),

            Alloca(this) => {
                self.push(&this.num_elements)?;
                let ty = self.module.table.id(&this.allocated_type);
                (Op::Alloca { ty, align: this.alignment }, self.module.pointer)
            }
            Load(this) => {
                let op = Op::Load { volatile: this.volatile, atomic: this.atomicity.is_some() };
                self.unary(op, &this.address, &this.loaded_ty)?
            }
            CmpXchg(this) => {
                self.push(&this.address)?;
                let ty = self.push_all([&this.expected, &this.replacement])?;
                let members = vec![ty, self.module.table.intern(Shape::Integer(1))];
                (Op::CompareExchange, self.module.table.intern(Shape::Struct { members, packed: false }))
            }
            AtomicRMW(this) => {
                self.push(&this.address)?;
                (Op::AtomicUpdate(atomic_operation(this.operation)), self.push(&this.value)?)
            }
            GetElementPtr(this) => self.element_pointer(this)?,
            VAArg(this) => self.unary(Op::VaArg, &this.arg_list, &this.cur_type)?,

            Add(this) => self.binary(Binary::Add, [&this.operand0, &this.operand1])?,
            Sub(this) => self.binary(Binary::Sub, [&this.operand0, &this.operand1])?,
            Mul(this) => self.binary(Binary::Mul, [&this.operand0, &this.operand1])?,
            And(this) => self.binary(Binary::And, [&this.operand0, &this.operand1])?,
            Or(this) => self.binary(Binary::Or, [&this.operand0, &this.operand1])?,
            Xor(this) => self.binary(Binary::Xor, [&this.operand0, &this.operand1])?,
            Shl(this) => self.binary(Binary::ShiftLeft, [&this.operand0, &this.operand1])?,
            LShr(this) => self.binary(Binary::ShiftRight, [&this.operand0, &this.operand1])?,
            AShr(this) => self.binary(Binary::ShiftRight, [&this.operand0, &this.operand1])?,
            UDiv(this) => self.binary(Binary::Divide, [&this.operand0, &this.operand1])?,
            SDiv(this) => self.binary(Binary::Divide, [&this.operand0, &this.operand1])?,
            URem(this) => self.binary(Binary::Remainder, [&this.operand0, &this.operand1])?,
            SRem(this) => self.binary(Binary::Remainder, [&this.operand0, &this.operand1])?,

            FAdd(this) => (Op::Float, self.value(&this.operand0)?.1),
            FSub(this) => (Op::Float, self.value(&this.operand0)?.1),
            FMul(this) => (Op::Float, self.value(&this.operand0)?.1),
            FDiv(this) => (Op::Float, self.value(&this.operand0)?.1),
            FRem(this) => (Op::Float, self.value(&this.operand0)?.1),
            FNeg(this) => (Op::Cast, self.push(&this.operand)?),
            FCmp(this) => (Op::Float, self.value(&this.operand0).map(|(_, ty)| self.truth(ty))?),
            ICmp(this) => {
                let ty = self.push_all([&this.operand0, &this.operand1])?;
                let comparison = match this.predicate {
                    IntPredicate::EQ => Comparison::Equal,
                    IntPredicate::NE => Comparison::NotEqual,
                    IntPredicate::ULT => Comparison::Less { signed: false },
                    IntPredicate::SLT => Comparison::Less { signed: true },
                    IntPredicate::ULE => Comparison::LessOrEqual { signed: false },
                    IntPredicate::SLE => Comparison::LessOrEqual { signed: true },
                    IntPredicate::UGT => Comparison::Greater { signed: false },
                    IntPredicate::SGT => Comparison::Greater { signed: true },
                    IntPredicate::UGE => Comparison::GreaterOrEqual { signed: false },
                    IntPredicate::SGE => Comparison::GreaterOrEqual { signed: true },
                };
                (Op::Compare(comparison), self.truth(ty))
            }

            Trunc(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            ZExt(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            SExt(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            FPTrunc(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            FPExt(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            FPToUI(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            FPToSI(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            UIToFP(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            SIToFP(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            PtrToInt(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            IntToPtr(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            BitCast(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            AddrSpaceCast(this) => self.unary(Op::Cast, &this.operand, &this.to_type)?,
            Freeze(this) => (Op::Cast, self.push(&this.operand)?),

            Phi(this) => {
                let blocks = self.body.edges.len() as u32;
                self.push_each(this.incoming_values.iter().map(|(value, _)| value))?;
                self.push_blocks(this.incoming_values.iter().map(|(_, block)| block))?;
                (Op::Phi { blocks }, self.module.table.id(&this.to_type))
            }
            Select(this) => {
                self.push(&this.condition)?;
                (Op::Select, self.push_all([&this.true_value, &this.false_value])?)
            }
            ExtractValue(this) => {
                let aggregate = self.push(&this.aggregate)?;
                let (ty, offset) = self.module.table.member(aggregate, &this.indices)?;
                (Op::ExtractValue { offset }, ty)
            }
            InsertValue(this) => {
                let ty = self.push_all([&this.aggregate, &this.element])?;
                (Op::InsertValue { offset: self.module.table.member(ty, &this.indices)?.1 }, ty)
            }
            ExtractElement(this) => {
                let vector = self.push_all([&this.vector, &this.index])?;
                (Op::ExtractElement, self.module.table.element(vector)?)
            }
            InsertElement(this) => {
                (Op::InsertElement, self.push_all([&this.vector, &this.element, &this.index])?)
            }
            ShuffleVector(this) => self.shuffle(this)?,

            LandingPad(this) => (Op::LandingPad, self.module.table.id(&this.result_type)),
            CatchPad(this) => self.pad(&this.args)?,
            CleanupPad(this) => self.pad(&this.args)?,
        };
        Ok((op, Some(ty)))
    }

    pub(super) fn terminator(&mut self, terminator: &Terminator) -> Result<Converted> {
        use Terminator::*;
        let op = match terminator {
            Ret(this) => self.push_each(&this.return_operand).map(|()| Op::Return)?,
            Br(this) => self.push_blocks([&this.dest]).map(|()| Op::Branch)?,
            CondBr(this) => {
                self.push(&this.condition)?;
                self.push_blocks([&this.true_dest, &this.false_dest]).map(|()| Op::Branch)?
            }
            Switch(this) => {
                self.push(&this.operand)?;
                self.push_blocks([&this.default_dest])?;
                for (case, block) in &this.dests {
                    self.body.operands.push(self.module.constant(case)?);
                    self.push_blocks([block])?;
                }
                Op::Switch
            }
            IndirectBr(this) => self.push_blocks(&this.possible_dests).map(|()| Op::Branch)?,
            Invoke(this) => {
                self.push_blocks([&this.return_label, &this.exception_label])?;
                return self.call(Call {
                    callee: this.function.as_ref().right(),
                    signature: &this.function_ty,
                    arguments: &this.arguments,
                    attributes: &this.function_attributes,
                    result_attributes: &this.return_attributes,
                });
            }
            Resume(this) => self.push(&this.operand).map(|_| Op::Resume)?,
            Unreachable(_) => Op::Unreachable,
            CleanupRet(this) => self.push_blocks(&this.unwind_dest).map(|()| Op::Branch)?,
            CatchRet(this) => self.push_blocks([&this.successor]).map(|()| Op::Branch)?,
            CatchSwitch(this) => {
                self.push_blocks(this.catch_handlers.iter().chain(&this.default_unwind_dest))?;
                return self.pad(&[]).map(|(op, ty)| (op, Some(ty)));
            }
            CallBr(_) => return Err("the crate loses the targets of `asm goto`".into()),
        };
        Ok((op, None))
    }

    fn element_pointer(&mut self, this: &GetElementPtr) -> Result<(Op, TypeId)> {
        let mut ty = self.push(&this.address)?;
        for index in &this.indices {
            let index = self.push(index)?;
            if self.module.table.types[ty].kind == TypeKind::Pointer {
                ty = self.module.table.shaped_like(index, ty);
            }
        }
        Ok((Op::ElementPointer { source: self.module.table.id(&this.source_element_type) }, ty))
    }

    fn shuffle(&mut self, this: &ShuffleVector) -> Result<(Op, TypeId)> {
        let input = self.push_all([&this.operand0, &this.operand1])?;
        let (&TypeKind::Vector { element, scalable, .. }, Constant::Vector(lanes)) =
            (&self.module.table.types[input].kind, &*this.mask)
        else {
            return Err("a shuffle is malformed".into());
        };
        let mask = (!scalable).then_some(self.body.edges.len() as u32);
        self.body.edges.extend(lanes.iter().filter(|_| !scalable).map(|lane| match **lane {
            Constant::Int { value, .. } => value as u32,
            _ => u32::MAX,
        }));
        let ty = self.module.table.intern(Shape::Vector { element, len: lanes.len() as u32, scalable });
        Ok((Op::Shuffle { mask }, ty))
    }

    fn unary(&mut self, op: Op, operand: &Operand, result: &TypeRef) -> Result<(Op, TypeId)> {
        self.push(operand)?;
        Ok((op, self.module.table.id(result)))
    }

    fn binary(&mut self, operation: Binary, operands: [&Operand; 2]) -> Result<(Op, TypeId)> {
        Ok((Op::Binary(operation), self.push_all(operands)?))
    }

    fn pad(&mut self, arguments: &[Operand]) -> Result<(Op, TypeId)> {
        self.push_each(arguments)?;
        Ok((Op::LandingPad, self.module.table.intern(Shape::SIZELESS)))
    }

    /// The result of comparing values of type `ty`.
    fn truth(&mut self, ty: TypeId) -> TypeId {
        let boolean = self.module.table.intern(Shape::Integer(1));
        self.module.table.shaped_like(ty, boolean)
    }

    /// Returns the type of the first.
    fn push_all<const N: usize>(&mut self, operands: [&Operand; N]) -> Result<TypeId> {
        let ty = self.push(operands[0])?;
        self.push_each(operands.into_iter().skip(1)).map(|()| ty)
    }

    fn push_each<'o>(&mut self, operands: impl IntoIterator<Item = &'o Operand>) -> Result<()> {
        operands.into_iter().try_for_each(|operand| self.push(operand).map(drop))
    }
}

fn atomic_operation(operation: RMWBinOp) -> Option<Binary> {
    Some(match operation {
        RMWBinOp::Xchg => return None,
        RMWBinOp::Add => Binary::Add,
        RMWBinOp::Sub => Binary::Sub,
        RMWBinOp::And => Binary::And,
        RMWBinOp::Or => Binary::Or,
        RMWBinOp::Xor => Binary::Xor,
        _ => Binary::Other,
    })
}
