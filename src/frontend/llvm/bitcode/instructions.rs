//! The records of instructions.
//!
//! An operand is a distance back from the value about to be defined. Where the record's meaning
//! depends on an operand's type, a forward reference is followed by that type ([`Decoder::typed`]);
//! elsewhere it is not ([`Decoder::untyped`]). A `void` instruction takes no number, so the type of
//! every result must be worked out, or all later operands would be wrong.

use super::bits::signed;
use super::body::{Decoder, NOT_A_VALUE};
use super::codes::function as code;
use super::globals::alignment;
use super::stream::Fields;
use super::types::{Types, member, type_id};
use super::{Fault, Result, ensure, narrow};
use crate::base::ids::Id;
use crate::frontend::llvm::{
    Binary, Block, Comparison, ConstantKind, Instruction, Local, LocalKind, Location, Op, Operands, TypeId,
    TypeKind, Value, ValueId,
};

/// An operation and the type of its result.
type Decoded = (Op, Option<TypeId>);

impl<'d> Decoder<'d, '_> {
    #[inline(always)]
    pub(super) fn instruction(&mut self, code: u64, mut fields: Fields<'_>) -> Result<()> {
        let start = self.body.operands.len();
        let first_edge = self.body.edges.len();
        let fields = &mut fields;
        let mut terminates = false;
        let (op, ty) = match code {
            code::CALL => {
                const HAS_FAST_MATH_FLAGS: u64 = 1 << 17;
                let [attributes, convention] = fields.array()?;
                fields.take(u64::from(convention & HAS_FAST_MATH_FLAGS != 0))?;
                if let Some(name) = self.debug_intrinsic_name(*fields) {
                    return self.debug_intrinsic(name, Fields(&fields.0[2..]));
                }
                self.call(attributes, fields)?
            }
            code::RETURN..=code::UNREACHABLE
            | code::INDIRECT_BRANCH
            | code::RESUME
            | code::CLEANUP_RETURN
            | code::CATCH_RETURN
            | code::CATCH_SWITCH
            | code::CALL_BRANCH => {
                terminates = true;
                self.terminator(code, fields)?
            }
            _ => self.common(code, fields)?,
        };

        let index = self.body.instructions.len() as u32;
        let operands = Operands { start: start as u32, len: (self.body.operands.len() - start) as u32 };
        let result = ty.map(|_| ValueId(self.next_value() as u32));
        if let Some(ty) = ty {
            ensure(!matches!(self.module.types[ty].kind, TypeKind::Void), "a result is `void`")?;
            self.body.locals.push(Local { ty, kind: LocalKind::Instruction(index) });
        }
        const SIGN_EXTENSION: u64 = 2;
        let extends_sign = code == code::CAST && fields.0.first() == Some(&SIGN_EXTENSION);
        let location = Location::default();
        self.body.instructions.push(Instruction { op, extends_sign, result, operands, location });
        self.last_was_dropped = false;
        if terminates {
            let first = self.body.blocks.last().map_or(0, |block| block.instructions.end);
            let successors = first_edge as u32..self.body.edges.len() as u32;
            self.body.blocks.push(Block { instructions: first..index + 1, successors });
        }
        Ok(())
    }

    /// The instructions that make up nearly all code, apart from calls and terminators.
    #[inline(always)]
    fn common(&mut self, code: u64, fields: &mut Fields<'_>) -> Result<Decoded> {
        let (types, index) = (&self.module.types, &self.functions.type_index);
        Ok(match code {
            code::LOAD | code::LOAD_ATOMIC => {
                self.any(fields)?;
                let [ty, _align, volatile] = fields.array()?;
                (
                    Op::Load { volatile: volatile != 0, atomic: code == code::LOAD_ATOMIC },
                    Some(type_id(types, ty)?),
                )
            }
            code::STORE | code::STORE_ATOMIC => {
                self.any(fields)?;
                self.any(fields)?;
                let [_align, volatile] = fields.array()?;
                (Op::Store { volatile: volatile != 0, atomic: code == code::STORE_ATOMIC }, None)
            }
            code::GEP => self.element_pointer(fields)?,
            code::CAST => {
                self.any(fields)?;
                (Op::Cast, Some(type_id(types, fields.next()?)?))
            }
            code::BINARY => {
                let ty = self.typed(fields)?;
                self.untyped(fields)?;
                (self.drop_float_operands(binary(types, ty, fields.next()?)?), Some(ty))
            }
            code::COMPARE => {
                let ty = self.typed(fields)?;
                self.untyped(fields)?;
                let op = self.drop_float_operands(comparison(fields.next()?));
                (op, Some(index.shaped_like(types, ty, index.boolean)?))
            }
            code::PHI => {
                let ty = type_id(types, fields.next()?)?;
                let blocks = self.body.edges.len() as u32;
                // An odd field at the end holds fast-math flags.
                for &[value, block] in fields.0.as_chunks().0 {
                    self.push_operand(self.absolute(signed(value) as u64));
                    self.push_block(block)?;
                }
                (Op::Phi { blocks }, Some(ty))
            }
            code::SELECT => {
                let start = self.body.operands.len();
                let ty = self.typed(fields)?;
                self.untyped(fields)?;
                self.any(fields)?;
                self.body.operands[start..].rotate_right(1);
                (Op::Select, Some(ty))
            }
            code::ALLOCA => {
                let [ty, _count_type, count, flags] = fields.array()?;
                self.push_operand(narrow(count)?);
                // Three flags lie between the low and the high bits of the alignment.
                let align = alignment(flags & 0x1f | flags >> 3 & 0xe0)?;
                (Op::Alloca { ty: type_id(types, ty)?, align }, Some(index.pointer))
            }
            _ => self.rare(code, fields)?,
        })
    }

    #[inline(never)]
    fn rare(&mut self, code: u64, fields: &mut Fields<'_>) -> Result<Decoded> {
        let (types, index) = (&self.module.types, &self.functions.type_index);
        let (op, ty) = match code {
            code::FENCE => return Ok((Op::Fence, None)),
            // `fneg` flips the sign bit alone, which leaves a NaN-boxed address as it is.
            code::FREEZE | code::UNARY => (Op::Cast, self.typed(fields)?),
            code::EXTRACT_VALUE => {
                let (ty, offset) = nested_member(types, self.typed(fields)?, fields)?;
                (Op::ExtractValue { offset }, ty)
            }
            code::INSERT_VALUE => {
                let ty = self.typed(fields)?;
                self.any(fields)?;
                (Op::InsertValue { offset: nested_member(types, ty, fields)?.1 }, ty)
            }
            code::EXTRACT_ELEMENT => {
                let (element, _) = vector(types, self.typed(fields)?)?;
                self.any(fields)?;
                (Op::ExtractElement, element)
            }
            code::INSERT_ELEMENT => {
                let ty = self.typed(fields)?;
                vector(types, ty)?;
                self.untyped(fields)?;
                self.any(fields)?;
                (Op::InsertElement, ty)
            }
            code::SHUFFLE => self.shuffle(fields)?,
            code::COMPARE_EXCHANGE => {
                self.any(fields)?;
                let ty = self.typed(fields)?;
                self.untyped(fields)?;
                (Op::CompareExchange, index.flagged(types, ty)?)
            }
            // The old record omits the type of a forward reference, which no compiler emits here.
            code::ATOMIC_UPDATE | code::ATOMIC_UPDATE_OLD => {
                self.any(fields)?;
                let ty = self.typed(fields)?;
                (Op::AtomicUpdate(atomic_operation(fields.next()?)), ty)
            }
            code::VA_ARG => {
                let [_list_type, list, ty] = fields.array()?;
                self.push_operand(self.absolute(list));
                (Op::VaArg, type_id(types, ty)?)
            }
            code::LANDING_PAD => (Op::LandingPad, type_id(types, fields.next()?)?),
            code::CATCH_PAD | code::CLEANUP_PAD => {
                let [_parent, count] = fields.array()?;
                (0..count).try_for_each(|_| self.any(fields))?;
                (Op::LandingPad, index.token)
            }
            _ => return Err(Fault::Unknown("instruction record", code)),
        };
        Ok((op, Some(ty)))
    }

    #[inline(always)]
    fn terminator(&mut self, code: u64, fields: &mut Fields<'_>) -> Result<Decoded> {
        let op = match (code, fields.0) {
            (code::BRANCH, &[target]) => self.push_successor(target).map(|()| Op::Branch)?,
            (code::BRANCH, &[yes, no, condition]) => {
                self.push_operand(self.absolute(condition));
                self.push_successors(&[yes, no]).map(|()| Op::Branch)?
            }
            (code::RETURN, []) => Op::Return,
            (code::RETURN, _) => self.any(fields).map(|()| Op::Return)?,
            (code::UNREACHABLE, _) => Op::Unreachable,
            (code::SWITCH, &[_ty, value, default, ref cases @ ..]) if cases.len() % 2 == 0 => {
                self.push_operand(self.absolute(value));
                self.push_successor(default)?;
                for &[case, target] in cases.as_chunks().0 {
                    self.push_operand(narrow(case)?);
                    self.push_successor(target)?;
                }
                Op::Switch
            }
            (code::INVOKE, _) => {
                let [attributes, _convention, normal, unwind] = fields.array()?;
                self.push_successors(&[normal, unwind])?;
                return self.call(attributes, fields);
            }
            (code::CALL_BRANCH, _) => {
                let [attributes, _convention, default] = fields.array()?;
                self.push_successor(default)?;
                self.push_successors(fields.counted()?)?;
                return self.call(attributes, fields);
            }
            (code::RESUME, _) => self.any(fields).map(|()| Op::Resume)?,
            (code::INDIRECT_BRANCH, [_, _, targets @ ..])
            | (code::CLEANUP_RETURN | code::CATCH_RETURN, [_, targets @ ..]) => {
                self.push_successors(targets).map(|()| Op::Branch)?
            }
            // The handlers, and then the block to unwind to, if there is one.
            (code::CATCH_SWITCH, [_parent, _handlers, targets @ ..]) => {
                self.push_successors(targets)?;
                return Ok((Op::LandingPad, Some(self.functions.type_index.token)));
            }
            _ => return Err(Fault::Damaged("a terminator is malformed")),
        };
        Ok((op, None))
    }

    /// `fields` start at the signature.
    #[inline]
    fn call(&mut self, attributes: u64, fields: &mut Fields<'_>) -> Result<Decoded> {
        let (types, index) = (&self.module.types, &self.functions.type_index);
        let signature = type_id(types, fields.next()?)?;
        let TypeKind::Function { result, ref params, variadic } = types[signature].kind else {
            return Err(Fault::Damaged("a call's signature is not a function type"));
        };
        self.any(fields)?;
        let first_argument = self.body.operands.len();
        for (&param, &field) in std::iter::zip(params, fields.take(params.len() as u64)?) {
            if param == index.metadata || param == index.label {
                self.has_non_values = true;
                self.body.operands.push(NOT_A_VALUE);
            } else {
                self.push_operand(self.absolute(field));
            }
        }
        ensure(variadic || fields.is_empty(), "a call has too many arguments")?;
        while !fields.is_empty() {
            self.any(fields)?;
        }

        let attributes = self.functions.attributes.get(attributes)?;
        for &(argument, ty) in &attributes.element_types {
            self.body.element_types.push((self.body.instructions.len() as u32, argument, ty));
        }
        for (argument, ty) in attributes.by_value(self.body.operands.len() - first_argument) {
            self.body.by_value_args.push((self.body.instructions.len() as u32, argument, ty));
        }
        let result = (!matches!(types[result].kind, TypeKind::Void)).then_some(result);
        Ok((Op::Call { signature, attributes: attributes.flags }, result))
    }

    #[inline]
    fn element_pointer(&mut self, fields: &mut Fields<'_>) -> Result<Decoded> {
        let (types, index) = (&self.module.types, &self.functions.type_index);
        let [_flags, source] = fields.array()?;
        let source = type_id(types, source)?;
        let start = self.body.operands.len();
        let mut ty = self.typed(fields)?;
        while !fields.is_empty() {
            // A vector of indices makes a vector of pointers.
            let index_type = self.typed(fields)?;
            if matches!(types[ty].kind, TypeKind::Pointer) {
                ty = index.shaped_like(types, index_type, ty)?;
            }
        }
        self.values().check_indices(source, &self.body.operands[start..])?;
        Ok((Op::ElementPointer { source }, Some(ty)))
    }

    fn shuffle(&mut self, fields: &mut Fields<'_>) -> Result<(Op, TypeId)> {
        /// A mask of zeros takes a few bits however long it is, so its length cannot be trusted.
        const MAX_MASK: u32 = 1024;
        const BAD_MASK: &str = "a shuffle's mask is malformed";
        let types = &self.module.types;
        let (element, input_len) = vector(types, self.typed(fields)?)?;
        self.untyped(fields)?;
        let mask = ValueId(self.absolute(fields.next()?));
        let mask_type = self.values().constant(mask).ok_or(Fault::Damaged(BAD_MASK))?.ty;
        let (_, len) = vector(types, mask_type)?;
        let ty = self.functions.type_index.shaped_like(types, mask_type, element)?;
        if len > MAX_MASK || matches!(types[ty].kind, TypeKind::Vector { scalable: true, .. }) {
            return Ok((Op::Shuffle { mask: None }, ty));
        }
        let lanes: Option<Vec<u32>> = (0..len as usize).map(|lane| self.lane(mask, lane)).collect();
        let lanes = lanes.ok_or(Fault::Damaged(BAD_MASK))?;
        ensure(lanes.iter().all(|&lane| lane == u32::MAX || lane / 2 < input_len), BAD_MASK)?;
        let mask = Some(self.body.edges.len() as u32);
        self.body.edges.extend(lanes);
        Ok((Op::Shuffle { mask }, ty))
    }

    fn lane(&self, mask: ValueId, lane: usize) -> Option<u32> {
        let Value::Constant(constant, pool) = self.body.value(self.module, mask) else { return None };
        let kind = match constant.kind {
            ConstantKind::Aggregate(parts) => self.values().constant(parts.of(pool)[lane])?.kind,
            ConstantKind::Data => {
                let lanes = self.lanes.get(mask).or_else(|| self.functions.lanes.get(mask))?;
                return lanes.get(if lanes.len() == 1 { 0 } else { lane }).copied();
            }
            kind => kind,
        };
        match kind {
            ConstantKind::Zero => Some(0),
            ConstantKind::Undefined => Some(u32::MAX),
            ConstantKind::Integer(index) => Some(index as u32),
            _ => None,
        }
    }

    /// Reads an operand that is followed by its type if it is a forward reference, and returns the type.
    #[inline(always)]
    fn typed(&mut self, fields: &mut Fields<'_>) -> Result<TypeId> {
        let value = self.absolute(fields.next()?);
        self.push_operand(value);
        match (value as usize).checked_sub(self.first_local) {
            Some(index) => match self.body.locals.get(index) {
                Some(local) => Ok(local.ty),
                None => type_id(&self.module.types, fields.next()?),
            },
            None => Ok(match self.module.value(ValueId(value)) {
                Value::Constant(constant, _) => constant.ty,
                _ => self.functions.type_index.pointer,
            }),
        }
    }

    /// As [`Self::typed`], when the type is not needed.
    #[inline(always)]
    fn any(&mut self, fields: &mut Fields<'_>) -> Result<()> {
        let value = self.absolute(fields.next()?);
        self.push_operand(value);
        if value as usize >= self.next_value() {
            fields.next()?;
        }
        Ok(())
    }

    /// Reads an operand that is never followed by a type.
    #[inline(always)]
    fn untyped(&mut self, fields: &mut Fields<'_>) -> Result<()> {
        self.push_operand(self.absolute(fields.next()?));
        Ok(())
    }

    #[inline(always)]
    fn push_operand(&mut self, value: u32) {
        self.values_needed = self.values_needed.max(value as usize + 1);
        self.body.operands.push(ValueId(value));
    }

    #[inline(always)]
    fn drop_float_operands(&mut self, op: Op) -> Op {
        if matches!(op, Op::Float) {
            self.body.operands.truncate(self.body.operands.len() - 2);
        }
        op
    }

    #[inline(always)]
    fn push_block(&mut self, block: u64) -> Result<()> {
        ensure(block < self.declared_blocks, "a block does not exist")?;
        self.body.edges.push(block as u32);
        Ok(())
    }

    #[inline(always)]
    fn push_successor(&mut self, block: u64) -> Result<()> {
        ensure(block != 0, "a branch leads to the entry block")?;
        self.push_block(block)
    }

    #[inline(always)]
    fn push_successors(&mut self, blocks: &[u64]) -> Result<()> {
        blocks.iter().try_for_each(|&block| self.push_successor(block))
    }

    /// What follows `llvm.dbg.` in the callee's name, given a call's fields from the signature on.
    #[inline]
    fn debug_intrinsic_name(&self, Fields(fields): Fields<'_>) -> Option<&'d [u8]> {
        let &[signature, callee, ..] = fields else { return None };
        // The signature is about to be needed anyway, while the name would be a cache miss.
        let TypeKind::Function { params, .. } = &self.module.types.get(signature as usize)?.kind else {
            return None;
        };
        if params.first() != Some(&self.functions.type_index.metadata) {
            return None;
        }
        self.module.globals.get(ValueId(self.absolute(callee)).index())?.name.strip_prefix(b"llvm.dbg.")
    }
}

/// The operation of a binary instruction or constant of type `ty`.
#[inline]
pub(super) fn binary(types: &Types, ty: TypeId, opcode: u64) -> Result<Op> {
    let scalar = if let TypeKind::Vector { element, .. } = types[ty].kind { element } else { ty };
    if matches!(types[scalar].kind, TypeKind::Float) {
        return Ok(Op::Float);
    }
    Ok(Op::Binary(match opcode {
        0 => Binary::Add,
        1 => Binary::Sub,
        2 => Binary::Mul,
        7 => Binary::ShiftLeft,
        10 => Binary::And,
        11 => Binary::Or,
        12 => Binary::Xor,
        3 | 4 => Binary::Divide,
        5 | 6 => Binary::Remainder,
        8 | 9 => Binary::ShiftRight,
        _ => return Err(Fault::Unknown("binary operation", opcode)),
    }))
}

#[inline]
pub(super) fn comparison(predicate: u64) -> Op {
    let signed = predicate >= 38;
    match predicate {
        ..32 => Op::Float,
        32 => Op::Compare(Comparison::Equal),
        33 => Op::Compare(Comparison::NotEqual),
        34 | 38 => Op::Compare(Comparison::Greater { signed }),
        35 | 39 => Op::Compare(Comparison::GreaterOrEqual { signed }),
        36 | 40 => Op::Compare(Comparison::Less { signed }),
        _ => Op::Compare(Comparison::LessOrEqual { signed }),
    }
}

fn atomic_operation(opcode: u64) -> Option<Binary> {
    Some(match opcode {
        0 => return None,
        1 => Binary::Add,
        2 => Binary::Sub,
        3 => Binary::And,
        5 => Binary::Or,
        6 => Binary::Xor,
        _ => Binary::Other,
    })
}

/// The element type and the length of a vector type.
fn vector(types: &Types, ty: TypeId) -> Result<(TypeId, u32)> {
    match types[ty].kind {
        TypeKind::Vector { element, len, .. } => Ok((element, len)),
        _ => Err(Fault::Damaged("an operand is not a vector")),
    }
}

/// The type and the byte offset of the member that the remaining fields lead to.
fn nested_member(types: &Types, aggregate: TypeId, indices: &Fields<'_>) -> Result<(TypeId, u64)> {
    indices.0.iter().try_fold((aggregate, 0u64), |(ty, base), &index| {
        member(types, ty, index).map(|(ty, offset)| (ty, base.saturating_add(offset)))
    })
}
