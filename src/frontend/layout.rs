//! What import asks of a module's types.
//!
//! A value is a row of word-sized *lanes*, each with its own variable, so that a struct or a vector
//! in registers keeps its members apart.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use crate::frontend::llvm::{Module, Type, TypeId, TypeKind};
use crate::ir::{Arity, Signature, UNBOUNDED};

/// A wider value has one lane for all its bytes.
const MOST_LANES: u64 = 16;

#[derive(Clone, Copy)]
pub(super) struct Layout<'a> {
    types: &'a [Type],
    pub word: u32,
}

/// One step of a `getelementptr` into an aggregate.
pub(super) enum Inner {
    Member { ty: TypeId, offset: u64, is_last: bool },
    Element { ty: TypeId, len: u64 },
}

impl<'a> Layout<'a> {
    pub fn of(module: &'a Module<'_>) -> Self {
        Self { types: &module.types, word: module.pointer_size }
    }

    pub fn kind(self, ty: TypeId) -> &'a TypeKind {
        &self.get(ty).kind
    }

    pub fn get(self, ty: TypeId) -> &'a Type {
        &self.types[ty.0 as usize]
    }

    /// How many types the module has.
    pub fn count(self) -> usize {
        self.types.len()
    }

    /// The type itself, or the elements of an array of any dimensions.
    pub fn innermost_element(self, mut ty: TypeId) -> TypeId {
        while let TypeKind::Array { element, .. } = *self.kind(ty) {
            ty = element;
        }
        ty
    }

    pub fn is_scalable(self, ty: TypeId) -> bool {
        matches!(self.kind(ty), TypeKind::Vector { scalable: true, .. })
    }

    /// The bytes that a load or store touches.
    pub fn width(self, ty: TypeId) -> u32 {
        if self.is_scalable(ty) { UNBOUNDED } else { bytes(self.get(ty).store_size) }
    }

    pub fn lanes(self, ty: TypeId) -> usize {
        match u64::from(self.width(ty)).div_ceil(self.word.into()) {
            lanes @ ..=MOST_LANES => lanes as usize,
            _ => 1,
        }
    }

    /// The offset and width of each lane.
    pub fn spans(self, ty: TypeId) -> impl Iterator<Item = (u32, u32)> + use<> {
        let (width, lanes, word) = (self.width(ty), self.lanes(ty) as u32, self.word);
        (0..lanes)
            .map(move |lane| (lane * word, if lanes == 1 { width } else { word.min(width - lane * word) }))
    }

    /// The type itself, or a vector's elements.
    pub fn scalar(self, ty: TypeId) -> TypeId {
        if let TypeKind::Vector { element, .. } = *self.kind(ty) { element } else { ty }
    }

    pub fn is_pointer(self, ty: TypeId) -> bool {
        *self.kind(self.scalar(ty)) == TypeKind::Pointer
    }

    /// Whether it is a pointer, or a struct or vector with one among its own members.
    pub fn has_pointer(self, ty: TypeId) -> bool {
        match self.kind(ty) {
            TypeKind::Struct { members } => members.iter().any(|member| self.is_pointer(member.0)),
            _ => self.is_pointer(ty),
        }
    }

    pub fn is_integer(self, ty: TypeId) -> bool {
        matches!(self.kind(self.scalar(ty)), TypeKind::Integer { .. })
    }

    fn is_float(self, ty: TypeId) -> bool {
        *self.kind(self.scalar(ty)) == TypeKind::Float
    }

    /// Whether an argument or result of this type is followed through a call. Truth values are not.
    pub fn is_passed(self, ty: TypeId) -> bool {
        self.width(ty) > 0 && *self.kind(self.scalar(ty)) != (TypeKind::Integer { bits: 1 })
    }

    /// Whether it is passed, and too narrow to hold more than a piece of an address.
    pub fn is_piece(self, ty: TypeId) -> bool {
        self.is_passed(ty) && !self.is_pointer(ty) && self.width(ty) < self.word
    }

    /// Whether it is an integer of half a word. Two of them can carry an address.
    pub fn is_half(self, ty: TypeId) -> bool {
        self.is_integer(ty) && self.width(ty) == self.word / 2
    }

    /// The slots that an argument takes. One that is not followed still takes one.
    pub fn slots(self, ty: TypeId) -> usize {
        if self.is_passed(ty) { self.lanes(ty).max(1) } else { 1 }
    }

    pub fn results(self, ty: TypeId) -> usize {
        if self.is_passed(ty) { self.lanes(ty) } else { 0 }
    }

    /// The result, parameters and variadic flag of a function type.
    pub fn function(self, ty: TypeId) -> (Option<TypeId>, &'a [TypeId], bool) {
        match self.kind(ty) {
            TypeKind::Function { result, params, variadic } => (Some(*result), params, *variadic),
            _ => (None, &[], true),
        }
    }

    /// The signature of a function of type `ty` that may read all its parameters and need read none.
    pub fn signature(self, ty: TypeId) -> Signature {
        let (result, params, _) = self.function(ty);
        Signature {
            shape: self.shape(result, params.iter().copied()),
            arguments: self.arity(params.iter().copied()),
            required: Arity::default(),
            pointer_result: result
                .is_some_and(|result| self.width(result) >= self.word && !self.is_float(result))
                .into(),
        }
    }

    pub fn takes_size(self, function: TypeId) -> bool {
        self.function(function).1.iter().any(|&ty| self.is_integer(ty) && self.width(ty) >= 4)
    }

    /// A hash that is equal for equal function types, in whichever module. It is never 0.
    ///
    /// A `...` does not count: clang adds one to each call through a pointer without a prototype.
    fn shape(self, result: Option<TypeId>, params: impl Iterator<Item = TypeId>) -> u32 {
        // Zeros leave this hasher's first state as it is, so without a seed a `void` result would vanish.
        let mut hasher = FxHasher::with_seed(1);
        for ty in result.into_iter().chain(params) {
            (self.is_pointer(ty), self.is_float(ty), self.get(ty).store_size).hash(&mut hasher);
        }

        let hash = hasher.finish();
        (hash ^ hash >> 32) as u32 | 1
    }

    pub fn arity(self, types: impl Iterator<Item = TypeId>) -> Arity {
        types.fold(Arity::default(), |arity, ty| match self.is_float(ty) {
            true => Arity { floats: arity.floats.saturating_add(1), ..arity },
            false => Arity { integers: arity.integers.saturating_add(self.slots(ty) as u16), ..arity },
        })
    }

    /// Where `index` leads in `ty`. A struct needs a constant one.
    pub fn inner(self, ty: TypeId, index: Option<i64>) -> Option<Inner> {
        let outer = self.get(ty);
        match &outer.kind {
            TypeKind::Struct { members } => {
                let index = usize::try_from(index?).ok()?;
                let &(ty, offset) = members.get(index)?;
                // Padding may follow the last real member.
                let is_last = match members[index + 1..] {
                    [] => true,
                    [(next, at)] => self.is_bytes(next) && outer.size.saturating_sub(at) < 64,
                    _ => false,
                };
                Some(Inner::Member { ty, offset, is_last })
            }
            TypeKind::Array { element, len } => Some(Inner::Element { ty: *element, len: *len }),
            TypeKind::Vector { element, len, scalable } => {
                Some(Inner::Element { ty: *element, len: if *scalable { 0 } else { (*len).into() } })
            }
            _ => None,
        }
    }

    fn is_bytes(self, ty: TypeId) -> bool {
        let element = if let TypeKind::Array { element, .. } = *self.kind(ty) { element } else { ty };
        self.get(element).size == 1
    }

    /// Whether an `outer` has an `inner` at `offset`.
    pub fn contains(self, mut outer: TypeId, mut offset: u64, inner: TypeId) -> bool {
        while offset != 0 || outer != inner {
            let Some((next, start)) = self.part_at(outer, offset) else { return false };
            (outer, offset) = (next, offset - start);
        }
        true
    }

    /// The member or element of `ty` that holds `offset`, and where it starts.
    pub fn part_at(self, ty: TypeId, offset: u64) -> Option<(TypeId, u64)> {
        match self.kind(ty) {
            _ if offset >= self.get(ty).size => None,
            TypeKind::Struct { members } => {
                members[..members.partition_point(|member| member.1 <= offset)].last().copied()
            }
            TypeKind::Array { element, .. } => {
                Some((*element, offset - offset.checked_rem(self.get(*element).size)?))
            }
            _ => None,
        }
    }
}

/// A size as the IR holds it.
pub(super) fn bytes(size: u64) -> u32 {
    if size < 1 << 30 { size as u32 } else { UNBOUNDED }
}
