//! The view's constants from the crate's.

use llvm_ir::constant::Float;
use llvm_ir::types::FPType;
use llvm_ir::{Constant as Theirs, ConstantRef};

use super::Result;
use super::module::Converter;
use super::types::Shape;
use crate::base::ids::Id;
use crate::frontend::llvm::{Binary, Constant, ConstantKind, Op, Operands, TypeId, TypeKind, ValueId};

impl Converter<'_> {
    pub(super) fn constant(&mut self, constant: &ConstantRef) -> Result<ValueId> {
        let address = std::ptr::from_ref::<Theirs>(constant);
        if let Some(&id) = self.constant_ids.get(&address) {
            return Ok(id);
        }
        let id = match &**constant {
            Theirs::GlobalReference { name, ty } => {
                let id = *self.global_ids.get(name).ok_or("a global does not exist")?;
                self.globals[id.index()].ty = self.table.id(ty);
                id
            }
            other => self.convert(other).map(|(ty, kind)| self.add_constant(ty, kind))?,
        };
        self.constant_ids.insert(address, id);
        Ok(id)
    }

    pub(super) fn add_constant(&mut self, ty: TypeId, kind: ConstantKind) -> ValueId {
        self.constants.items.push(Constant { ty, kind });
        ValueId::new(self.globals.len() + self.constants.items.len() - 1)
    }

    /// The type of a global's address, or of a constant.
    pub(super) fn type_of(&self, value: ValueId) -> TypeId {
        value
            .index()
            .checked_sub(self.globals.len())
            .map_or(self.pointer, |index| self.constants.items[index].ty)
    }

    fn convert(&mut self, constant: &Theirs) -> Result<(TypeId, ConstantKind)> {
        Ok(match constant {
            &Theirs::Int { bits, value } => {
                let unused = 64 - bits.clamp(1, 64);
                // Of a wider integer, only the low bits are known.
                let kind = match value {
                    0 if bits <= 64 => ConstantKind::Zero,
                    _ => ConstantKind::Integer((value as i64) << unused >> unused),
                };
                (self.table.intern(Shape::Integer(bits)), kind)
            }
            Theirs::Float(number) => {
                let (format, is_zero) = match number {
                    Float::Single(number) => (FPType::Single, number.to_bits() == 0),
                    Float::Double(number) => (FPType::Double, number.to_bits() == 0),
                    Float::Half => (FPType::Half, false),
                    Float::BFloat => (FPType::BFloat, false),
                    Float::Quadruple => (FPType::FP128, false),
                    Float::X86_FP80 => (FPType::X86_FP80, false),
                    Float::PPC_FP128 => (FPType::PPC_FP128, false),
                };
                (
                    self.table.intern(Shape::Float(format)),
                    if is_zero { ConstantKind::Zero } else { ConstantKind::Data },
                )
            }
            Theirs::Null(ty) | Theirs::AggregateZero(ty) => (self.table.id(ty), ConstantKind::Zero),
            Theirs::TokenNone => (self.table.intern(Shape::SIZELESS), ConstantKind::Zero),
            Theirs::Undef(ty) | Theirs::Poison(ty) => (self.table.id(ty), ConstantKind::Undefined),
            Theirs::BlockAddress => (self.pointer, ConstantKind::Data),
            Theirs::Struct { values, is_packed, .. } => {
                let parts = self.all(values)?;
                let members = parts.iter().map(|&part| self.type_of(part)).collect();
                let ty = self.table.intern(Shape::Struct { members, packed: *is_packed });
                (ty, ConstantKind::Aggregate(self.pool(&parts)?))
            }
            Theirs::Array { element_type, elements } => {
                let shape = Shape::Array { element: self.table.id(element_type), len: elements.len() as u64 };
                (self.table.intern(shape), self.sequence(elements)?)
            }
            Theirs::Vector(elements) => {
                let first = self.constant(elements.first().ok_or("a vector has no elements")?)?;
                let shape = Shape::Vector {
                    element: self.type_of(first),
                    len: elements.len() as u32,
                    scalable: false,
                };
                (self.table.intern(shape), self.sequence(elements)?)
            }
            _ => {
                let (ty, op, operands) = self.expression(constant)?;
                (ty, ConstantKind::Expression(op, self.pool(&operands)?))
            }
        })
    }

    /// The crate spells out the strings and tables of numbers that LLVM holds as plain data.
    fn sequence(&mut self, elements: &[ConstantRef]) -> Result<ConstantKind> {
        let is_plain = |element: &ConstantRef| {
            matches!(
                **element,
                Theirs::Int { bits: 8 | 16 | 32 | 64, .. }
                    | Theirs::Float(Float::Half | Float::BFloat | Float::Single(_) | Float::Double(_))
            )
        };
        if elements.iter().all(is_plain) {
            return Ok(ConstantKind::Data);
        }
        let parts = self.all(elements)?;
        self.pool(&parts).map(ConstantKind::Aggregate)
    }

    fn expression(&mut self, constant: &Theirs) -> Result<(TypeId, Op, Vec<ValueId>)> {
        let (op, operands, ty) = match constant {
            Theirs::GetElementPtr(this) => return self.element_pointer(&this.address, &this.indices),
            Theirs::Add(this) => (Op::Binary(Binary::Add), vec![&this.operand0, &this.operand1], None),
            Theirs::Sub(this) => (Op::Binary(Binary::Sub), vec![&this.operand0, &this.operand1], None),
            Theirs::Mul(this) => (Op::Binary(Binary::Mul), vec![&this.operand0, &this.operand1], None),
            Theirs::Xor(this) => (Op::Binary(Binary::Xor), vec![&this.operand0, &this.operand1], None),
            Theirs::Trunc(this) => (Op::Cast, vec![&this.operand], Some(&this.to_type)),
            Theirs::PtrToInt(this) => (Op::Cast, vec![&this.operand], Some(&this.to_type)),
            Theirs::IntToPtr(this) => (Op::Cast, vec![&this.operand], Some(&this.to_type)),
            Theirs::BitCast(this) => (Op::Cast, vec![&this.operand], Some(&this.to_type)),
            Theirs::AddrSpaceCast(this) => (Op::Cast, vec![&this.operand], Some(&this.to_type)),
            Theirs::PtrAuth { ptr, .. } => (Op::Cast, vec![ptr], None),
            Theirs::ExtractElement(this) => (Op::ExtractElement, vec![&this.vector, &this.index], None),
            Theirs::InsertElement(this) => {
                (Op::InsertElement, vec![&this.vector, &this.element, &this.index], None)
            }
            _ => return Err("the crate loses the mask of a constant `shufflevector`".into()),
        };
        let operands = self.all(operands)?;
        let ty = match ty {
            Some(ty) => self.table.id(ty),
            None if op == Op::ExtractElement => self.table.element(self.type_of(operands[0]))?,
            None => self.type_of(operands[0]),
        };
        Ok((ty, op, operands))
    }

    /// Without the element type the indices mean nothing, so the address could be anywhere in its
    /// object. The view says that as an exclusive or with a number that is not known.
    fn element_pointer(
        &mut self,
        base: &ConstantRef,
        indices: &[ConstantRef],
    ) -> Result<(TypeId, Op, Vec<ValueId>)> {
        let operands = self.all(std::iter::once(base).chain(indices))?;
        let is_vector =
            |&value: &ValueId| matches!(self.table.types[self.type_of(value)].kind, TypeKind::Vector { .. });
        if operands.iter().any(is_vector) {
            return Err("the crate loses the type of a constant `getelementptr` of vectors".into());
        }
        let word = self.table.intern(Shape::Integer(self.pointer_size * 8));
        let unknown = self.add_constant(word, ConstantKind::Data);
        Ok((self.type_of(operands[0]), Op::Binary(Binary::Xor), vec![operands[0], unknown]))
    }

    fn all<'c>(&mut self, constants: impl IntoIterator<Item = &'c ConstantRef>) -> Result<Vec<ValueId>> {
        constants.into_iter().map(|constant| self.constant(constant)).collect()
    }

    fn pool(&mut self, values: &[ValueId]) -> Result<Operands> {
        let start = self.constants.operands.len();
        self.constants.operands.extend(values);
        u32::try_from(self.constants.operands.len()).map_err(|_| "there are too many constants")?;
        Ok(Operands { start: start as u32, len: values.len() as u32 })
    }
}
