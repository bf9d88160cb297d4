//! Hashes of a module's types that are equal for equal layouts, in whichever module.

use xxhash_rust::xxh3::xxh3_64;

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

impl Fingerprint {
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
    let scalar = |kind: u64| Fingerprint { whole: mix([kind, size, 0]), scalars: mix([kind, size, 0]) | 1 };
    match layout.kind(ty) {
        TypeKind::Struct { members } => {
            let empty = Fingerprint { whole: mix([0, size, layout.get(ty).is_named.into()]), scalars: 0 };
            members.iter().fold(empty, |sum, &(member, offset)| Fingerprint {
                whole: mix([sum.whole, known[member.index()].whole, offset]),
                scalars: sum.scalars.wrapping_add(known[member.index()].scalars_at(offset)),
            })
        }
        TypeKind::Array { element, len } => Fingerprint {
            whole: mix([1, known[element.index()].whole, *len]),
            // Clang spells some padding as an array of bytes, and leaves other padding out.
            scalars: if layout.get(*element).size == 1 {
                0
            } else {
                mix([1, known[element.index()].scalars, 0]) | 1
            },
        },
        TypeKind::Pointer => scalar(2),
        TypeKind::Float => scalar(3),
        _ => scalar(4),
    }
}

pub(super) fn mix(words: [u64; 3]) -> u64 {
    xxh3_64(words.map(u64::to_le_bytes).as_flattened())
}
