//! The addresses in constants.

use smallvec::{SmallVec, smallvec};

use super::layout::{Inner, Layout};
use crate::frontend::llvm::{Binary, Body, ConstantKind, Module, Op, TypeId, TypeKind, Value, ValueId};

/// What an address in a constant is relative to.
#[derive(Clone, Copy)]
pub(super) enum Base {
    Global(ValueId),
    /// A number cast to a pointer.
    Number(i64),
}

#[derive(Clone, Copy)]
pub(super) struct Reference {
    pub base: Base,
    /// `None` if it may be anywhere in the object.
    pub addend: Option<i64>,
}

/// A constant that is no aggregate.
#[derive(Default)]
pub(super) struct Scalar {
    pub number: Option<i64>,
    pub references: SmallVec<[Reference; 1]>,
}

/// The constants of a module, and of one of its functions.
#[derive(Clone, Copy)]
pub(super) struct Constants<'a> {
    pub module: &'a Module<'a>,
    pub body: Option<&'a Body>,
}

/// Expressions with more parts than this are not folded: all that they mention is taken to be in them.
const MOST_FOLDED: u32 = 64;

impl<'a> Constants<'a> {
    pub fn value(self, id: ValueId) -> Value<'a> {
        self.body.map_or_else(|| self.module.value(id), |body| body.value(self.module, id))
    }

    /// Calls `visit(offset, member, type, scalar)` for each scalar of `root`. `member` is the innermost struct
    /// that holds the scalar, and which of its members does.
    pub fn flatten(
        self,
        root: ValueId,
        mut visit: impl FnMut(u64, Option<(TypeId, usize)>, Option<TypeId>, Scalar),
    ) {
        let layout = Layout::of(self.module);
        let mut pending: SmallVec<[_; 16]> = smallvec![(root, 0u64, None)];
        while let Some((id, at, field)) = pending.pop() {
            let Value::Constant(constant, pool) = self.value(id) else {
                visit(at, field, None, self.scalar(id));
                continue;
            };
            match constant.kind {
                ConstantKind::Aggregate(members) => {
                    for (index, &member) in members.of(pool).iter().enumerate().rev() {
                        let (ty, offset, field) = match layout.inner(constant.ty, Some(index as i64)) {
                            Some(Inner::Member { ty, offset, .. }) => {
                                (ty, offset, Some((constant.ty, index)))
                            }
                            Some(Inner::Element { ty, .. }) => {
                                (ty, layout.get(ty).size.saturating_mul(index as u64), field)
                            }
                            None => continue,
                        };
                        if layout.get(ty).size > 0 && offset < 1 << 32 && at + offset < 1 << 32 {
                            pending.push((member, at + offset, field));
                        }
                    }
                }
                ConstantKind::Integer(_) | ConstantKind::Expression(..) => {
                    visit(at, field, Some(constant.ty), self.scalar(id))
                }
                _ => {}
            }
        }
    }

    pub fn scalar(self, id: ValueId) -> Scalar {
        self.fold(id, &mut { MOST_FOLDED }).unwrap_or_else(|| self.mentioned(id))
    }

    fn fold(self, id: ValueId, fuel: &mut u32) -> Option<Scalar> {
        *fuel = fuel.checked_sub(1)?;
        let number = |number| Some(Scalar { number: Some(number), references: SmallVec::new() });
        let (constant, pool) = match self.value(id) {
            Value::Constant(constant, pool) => (constant, pool),
            Value::Global(_) => {
                return Some(Scalar {
                    number: None,
                    references: smallvec![Reference { base: Base::Global(id), addend: Some(0) }],
                });
            }
            Value::Argument(_) | Value::Instruction(_) => return Some(Scalar::default()),
        };
        let (op, operands) = match constant.kind {
            ConstantKind::Zero => return number(0),
            ConstantKind::Integer(value) => return number(value),
            ConstantKind::Expression(op, operands) => (op, operands.of(pool)),
            ConstantKind::Aggregate(_) => return None,
            _ => return Some(Scalar::default()),
        };
        let mut parts =
            operands.iter().map(|&operand| self.fold(operand, fuel)).collect::<Option<SmallVec<[_; 4]>>>()?;
        match (op, &mut parts[..]) {
            (Op::Compare(_) | Op::Float, _) => Some(Scalar::default()),
            (Op::Cast, [value]) => Some(self.cast(std::mem::take(value), constant.ty)),
            (Op::ElementPointer { source }, [base, indices @ ..]) => {
                let offset = self.offset(source, indices.iter().map(|index| index.number));
                Some(self.cast(std::mem::take(base).moved(offset), constant.ty))
            }
            (Op::Binary(Binary::Add | Binary::Sub), [left, Scalar { number: Some(by), .. }]) => {
                Some(std::mem::take(left).moved(Some(if op == Op::Binary(Binary::Sub) {
                    by.wrapping_neg()
                } else {
                    *by
                })))
            }
            // An entry of a relative table: the distance to its target stands for the target.
            (Op::Binary(Binary::Sub), [left, _]) if left.number.is_none() => Some(std::mem::take(left)),
            _ => None,
        }
    }

    fn cast(self, mut value: Scalar, to: TypeId) -> Scalar {
        if *Layout::of(self.module).kind(to) == TypeKind::Pointer && value.references.is_empty() {
            let fixed = value.number.filter(|&number| number != 0);
            value
                .references
                .extend(fixed.map(|number| Reference { base: Base::Number(number), addend: Some(0) }));
        }
        value
    }

    fn offset(self, source: TypeId, mut indices: impl Iterator<Item = Option<i64>>) -> Option<i64> {
        let layout = Layout::of(self.module);
        let size = |ty| layout.get(ty).size as i64;
        let first = indices.next().unwrap_or(Some(0))?.wrapping_mul(size(source));
        let step = |(ty, offset): (TypeId, i64), index| match layout.inner(ty, index)? {
            Inner::Member { ty, offset: member, .. } => Some((ty, offset.wrapping_add(member as i64))),
            Inner::Element { ty, .. } => Some((ty, offset.wrapping_add(index?.wrapping_mul(size(ty))))),
        };
        Some(indices.try_fold((source, first), step)?.1)
    }

    /// Anywhere in each global that `root` mentions.
    fn mentioned(self, root: ValueId) -> Scalar {
        let (mut scalar, mut seen, mut pending) =
            (Scalar::default(), rustc_hash::FxHashSet::default(), vec![root]);
        while let Some(id) = pending.pop() {
            match self.value(id) {
                _ if !seen.insert(id) => {}
                Value::Global(_) => {
                    scalar.references.push(Reference { base: Base::Global(id), addend: None })
                }
                Value::Constant(constant, pool) => {
                    if let ConstantKind::Aggregate(parts) | ConstantKind::Expression(_, parts) = constant.kind
                    {
                        pending.extend(parts.of(pool));
                    }
                }
                Value::Argument(_) | Value::Instruction(_) => {}
            }
        }
        scalar
    }
}

impl Scalar {
    fn moved(mut self, by: Option<i64>) -> Self {
        let add = |to: Option<i64>| Some(to?.wrapping_add(by?));
        self.number = add(self.number);
        self.references.iter_mut().for_each(|reference| reference.addend = add(reference.addend));
        self
    }
}

/// Whether `number` could be the address of something. The lowest pages are never mapped, and the
/// highest addresses serve as error codes.
pub(super) fn could_be_mapped(number: i64) -> bool {
    number.unsigned_abs() >= 1 << 16
}

/// Whether an integer that is never cast here still looks like a fixed address, and not like a mask or a hash.
pub(super) fn looks_like_address(number: i64, word: u32) -> bool {
    could_be_mapped(number) && (word < 8 || (0..1 << 47).contains(&number)) && number % 4 == 0
}
