//! Hashes of a module's types that are equal for equal layouts, in whichever module.

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::StructId;

use crate::base::ids::Id;
use crate::frontend::layout::Layout;
use crate::frontend::llvm::{TypeId, TypeKind};

#[derive(Clone, Copy, Default)]
pub(super) struct Fingerprint {
    /// Of the type with all its nesting.
    pub whole: u64,
    /// Of its scalars and their offsets alone, so that a header counts the same whether it is a struct of
    /// its own or is spelled out. It is a sum, which makes it cheap to move and to extend.
    scalars: u64,
}

/// The kinds of scalars.
pub(super) const POINTER: u64 = 2;
pub(super) const FLOAT: u64 = 3;
pub(super) const INTEGER: u64 = 4;

impl Fingerprint {
    pub fn of_scalar(kind: u64, size: u64) -> Self {
        Self { whole: mix([kind, size, 0]), scalars: mix([kind, size, 0]) | 1 }
    }

    /// A struct that has no members yet. `is_plain` tells it from a nameless one, or from a union.
    pub fn of_struct(size: u64, is_plain: bool) -> Self {
        Self { whole: mix([0, size, is_plain.into()]), scalars: 0 }
    }

    pub fn with(self, member: Self, offset: u64) -> Self {
        Self {
            whole: mix([self.whole, member.whole, offset]),
            scalars: self.scalars.wrapping_add(member.scalars_at(offset)),
        }
    }

    pub fn with_scalars_of(self, other: Self) -> Self {
        Self { scalars: other.scalars, ..self }
    }

    /// An array of `len` of these, each of `size` bytes.
    pub fn repeated(self, size: u64, len: u64) -> Self {
        // Clang spells some padding as an array of bytes, and leaves other padding out.
        Self {
            whole: mix([1, self.whole, len]),
            scalars: if size == 1 { 0 } else { mix([1, self.scalars, 0]) | 1 },
        }
    }

    /// The hash of its scalars when it lies at `offset`.
    pub fn scalars_at(self, offset: u64) -> u64 {
        self.scalars.wrapping_mul(0x9e37_79b9_7f4a_7c15u64.wrapping_pow(offset as u32))
    }
}

/// The fingerprint of each type, and the named structs, each after those that it contains.
pub(super) fn fingerprints(layout: Layout<'_>) -> (Vec<Fingerprint>, Vec<TypeId>) {
    let (mut all, mut named) = (vec![Fingerprint::default(); layout.count()], Vec::new());
    let mut is_begun = vec![false; layout.count()];
    let mut pending: Vec<_> = (0..layout.count()).rev().map(|ty| (TypeId::new(ty), false)).collect();
    while let Some((ty, is_ready)) = pending.pop() {
        if is_ready {
            all[ty.index()] = fingerprint(layout, ty, &all);
            named.extend(layout.get(ty).is_named.then_some(ty));
        } else if !std::mem::replace(&mut is_begun[ty.index()], true) {
            pending.push((ty, true));
            match layout.kind(ty) {
                TypeKind::Struct { members } => {
                    pending.extend(members.iter().map(|member| (member.0, false)))
                }
                TypeKind::Array { element, .. } => pending.push((*element, false)),
                _ => {}
            }
        }
    }
    (all, named)
}

fn fingerprint(layout: Layout<'_>, ty: TypeId, known: &[Fingerprint]) -> Fingerprint {
    let size = layout.get(ty).size;
    match layout.kind(ty) {
        TypeKind::Struct { members } => {
            let empty = Fingerprint::of_struct(size, layout.get(ty).is_named);
            members.iter().fold(empty, |sum, &(member, offset)| sum.with(known[member.index()], offset))
        }
        TypeKind::Array { element, len } => known[element.index()].repeated(layout.get(*element).size, *len),
        TypeKind::Pointer => Fingerprint::of_scalar(POINTER, size),
        TypeKind::Float => Fingerprint::of_scalar(FLOAT, size),
        _ => Fingerprint::of_scalar(INTEGER, size),
    }
}

/// A hash of the name of the struct `ty` and of the structs in it, which are in `inner`.
pub(super) fn name_with_parts(layout: Layout<'_>, ty: TypeId, inner: &FxHashMap<TypeId, StructId>) -> u64 {
    let members = if let TypeKind::Struct { members } = layout.kind(ty) { &members[..] } else { &[] };
    let parts = members.iter().filter_map(|member| inner.get(&layout.innermost_element(member.0)));
    parts.fold(layout.get(ty).name.into(), |hash, part| mix([hash, part.0.into(), 0]))
}

pub(super) fn mix(words: [u64; 3]) -> u64 {
    xxh3_64(words.map(u64::to_le_bytes).as_flattened())
}
