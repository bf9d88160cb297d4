//! The type rule: what is written as a member of one struct is not read as a member of an unrelated one.
//!
//! Memory keeps a cell for each tag, so the rule needs no knowledge of what an object really is. It holds
//! for a page that is reused under another layout, and for escaped memory. The relation is symmetric but
//! not transitive, and it is fixed at import, so every solver stays monotone.

use crate::ir::{Overlay, Program, Span, Tag, TagFlags, TagRecord};

/// Whether an access with one tag may find what an access with the other has left.
#[inline]
pub(crate) fn may_meet(program: &Program<'_>, a: Tag, b: Tag) -> bool {
    a == b || a == Tag::UNTYPED || b == Tag::UNTYPED || are_related(program, a, b)
}

/// What is known of an access that names no member, and is not [raw](crate::ir::MemoryInstruction::REACHES_ALL).
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Bare {
    /// The prefixes of the members that its pointer is seen to come from.
    pub reach: Span,
    /// It is of an element of an array type, which no pointer to a single member leads to.
    pub is_element: bool,
}

/// Whether a bare access of `width` bytes may meet one with `tag`, when all that speaks for it is a set in which
/// structs are mixed with text. No set depends on this: the solvers let a bare access meet every member.
pub(crate) fn bare_may_meet(program: &Program<'_>, bare: Bare, width: u32, tag: Tag) -> bool {
    let member = &program.tags[tag.0 as usize];
    let is_pointed_at = !bare.is_element && member.flags.has(TagFlags::FIRST | TagFlags::ADDRESS_TAKEN);
    tag == Tag::UNTYPED
        || member.flags.has(TagFlags::DESCRIBED)
        || (is_pointed_at && width == member.width)
        || (member.flags.has(TagFlags::IN_BYTES) && (width == 1 || width == member.width))
        || program.reached_prefixes[bare.reach.range()].binary_search(&member.prefix).is_ok()
}

fn are_related(program: &Program<'_>, a: Tag, b: Tag) -> bool {
    let (a, b) = (&program.tags[a.0 as usize], &program.tags[b.0 as usize]);
    a.prefix == b.prefix
        || may_describe(a, b)
        || may_describe(b, a)
        || stands_in_for(a, b)
        || stands_in_for(b, a)
        || share_storage(program.overlays_of(a), program.overlays_of(b))
}

/// Debug information and bitcode may spell the start of one struct differently, so between them only the offset
/// counts, unless the two are seen to agree. In an initialiser, a union is a struct of its own.
fn may_describe(described: &TagRecord, other: &TagRecord) -> bool {
    described.flags.has(TagFlags::DESCRIBED)
        && !other.flags.has(TagFlags::DESCRIBED)
        && ((described.offset == other.offset && !other.flags.has(TagFlags::CONFIRMED))
            || (described.flags.has(TagFlags::UNION) && other.offset == 0))
}

/// A list's head often poses as a node: its address is used as a struct, of which only the first member exists.
fn stands_in_for(member: &TagRecord, first: &TagRecord) -> bool {
    member.flags.has(TagFlags::ADDRESS_TAKEN)
        && first.flags.has(TagFlags::FIRST)
        && member.width == first.width
}

fn share_storage(own: &[Overlay], mut others: &[Overlay]) -> bool {
    own.iter().any(|own| {
        others = &others[others.partition_point(|other| other.storage < own.storage)..];
        let mut same = others.iter().take_while(|other| other.storage == own.storage);
        same.any(|other| own.start < other.end && other.start < own.end && own.is_guest & other.is_guest == 0)
    })
}
