//! The type rule: what is written as a member of one struct is not read as a member of an unrelated one.
//!
//! Memory keeps a cell for each tag, so the rule needs no knowledge of what an object really is. It holds
//! for a page that is reused under another layout, and for escaped memory. The relation is symmetric but
//! not transitive, and it is fixed at import, so every solver stays monotone.

use rustc_hash::FxHashMap;

use crate::ir::{Filter, ObjectId, ObjectType, Overlay, Path, Program, Tag, TagFlags, TagRecord};
use crate::sets::Region;

/// Whether an access with one tag may find what an access with the other has left.
#[inline]
pub(crate) fn may_meet(program: &Program<'_>, a: Tag, b: Tag) -> bool {
    a == b || a == Tag::UNTYPED || b == Tag::UNTYPED || are_related(program, a, b)
}

/// The tag of the cells that an access of `relative` has in `object`; `None` if that has another type.
#[inline]
pub(crate) fn tag_in(program: &Program<'_>, object: ObjectId, relative: Region) -> Option<Tag> {
    if relative.tag == Tag::UNTYPED && relative.filter == Filter::ALL {
        return Some(Tag::UNTYPED);
    }
    let filters = program.filters();
    // Only exposed members get into a plain object, so all bare accesses are alike there and can share cells.
    let is_plain = || {
        filters.type_of(object) == ObjectType::PLAIN
            && program.tags[relative.tag.0 as usize].flags.has(TagFlags::BARE)
    };
    filters.admits(relative.filter, object).then(|| if is_plain() { Tag::UNTYPED } else { relative.tag })
}

/// Whether an access through a bare pointer may meet `other`.
fn bare_may_meet(bare: &TagRecord, other: &TagRecord) -> bool {
    let is_in_aggregate = other.flags.has(TagFlags::AGGREGATE)
        && bare.width < other.width
        && !bare.flags.has(TagFlags::AS_BYTES);
    let has_width = bare.width == other.width || is_in_aggregate;
    let is_exposed = |way| bare.flags.has(way) && other.flags.has(way);
    // A small struct is passed in a register, and so is read as one word.
    let is_at_start = bare.flags.has(TagFlags::FIRST)
        && other.offset < bare.width
        && (has_width || bare.width > other.width);
    // Optimised code shows no trace of taking the address of a first member.
    let is_taken = other.flags.has(TagFlags::ADDRESS_TAKEN)
        || (other.flags.has(TagFlags::DESCRIBED) && other.offset == 0);
    other.flags.has(TagFlags::BARE | TagFlags::UNION)
        || is_exposed(TagFlags::AS_BYTES)
        || is_exposed(TagFlags::AS_WORDS)
        || (is_taken && has_width)
        || is_at_start
}

fn are_related(program: &Program<'_>, a: Tag, b: Tag) -> bool {
    let (a, b) = (&program.tags[a.0 as usize], &program.tags[b.0 as usize]);
    if a.flags.has(TagFlags::BARE) || b.flags.has(TagFlags::BARE) {
        return if a.flags.has(TagFlags::BARE) { bare_may_meet(a, b) } else { bare_may_meet(b, a) };
    }
    members_are_related(program, a, b) && paths_may_meet(program, a.path, b.path)
}

/// Whether two ways to related members may lead to the same place. Then the structs that they start at overlap:
/// in the members that they go through, or because one lies within such a member.
fn paths_may_meet(program: &Program<'_>, a: Path, b: Path) -> bool {
    let (filters, tag) = (program.filters(), |tag: Tag| &program.tags[tag.0 as usize]);
    let may_hold = |outer: Path, inner: Path| {
        outer.holds != ObjectType::ANY && filters.admits_type(inner.filter, outer.holds)
    };
    a.filter == Filter::ALL
        || b.filter == Filter::ALL
        || may_hold(a, b)
        || may_hold(b, a)
        || (members_are_related(program, tag(a.first), tag(b.first)) && filters.intersect(a.filter, b.filter))
}

fn members_are_related(program: &Program<'_>, a: &TagRecord, b: &TagRecord) -> bool {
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
        && ((member.flags.has(TagFlags::POSES) && first.flags.has(TagFlags::POSED))
            || (member.flags | first.flags).has(TagFlags::DESCRIBED))
}

fn share_storage(own: &[Overlay], mut others: &[Overlay]) -> bool {
    own.iter().any(|own| {
        others = &others[others.partition_point(|other| other.storage < own.storage)..];
        let mut same = others.iter().take_while(|other| other.storage == own.storage);
        same.any(|other| own.start < other.end && other.start < own.end && own.is_guest & other.is_guest == 0)
    })
}

/// Narrows down which tags of a list may meet another. The tags must be those of members, and have no flags from typing.
#[derive(Default)]
pub(crate) struct TagIndex {
    by_prefix: FxHashMap<u32, Vec<u32>>,
    by_storage: FxHashMap<u32, Vec<u32>>,
    /// Those that may meet others for further reasons.
    vague: Vec<u32>,
    count: u32,
}

impl TagIndex {
    pub(crate) fn new(program: &Program<'_>, tags: impl Iterator<Item = Tag>) -> Self {
        let mut index = Self::default();
        for tag in tags {
            let record = &program.tags[tag.0 as usize];
            index.by_prefix.entry(record.prefix).or_default().push(index.count);
            for overlay in program.overlays_of(record) {
                index.by_storage.entry(overlay.storage).or_default().push(index.count);
            }
            index.vague.extend(Self::is_vague(program, tag).then_some(index.count));
            index.count += 1;
        }
        index
    }

    /// Positions in the list, sorted.
    pub(crate) fn candidates(&self, program: &Program<'_>, tag: Tag) -> Vec<u32> {
        if Self::is_vague(program, tag) {
            return (0..self.count).collect();
        }
        let record = &program.tags[tag.0 as usize];
        let overlaid = program.overlays_of(record).iter().filter_map(|own| self.by_storage.get(&own.storage));
        let mut all = Vec::from_iter(
            overlaid.chain(self.by_prefix.get(&record.prefix)).chain([&self.vague]).flatten().copied(),
        );
        all.sort_unstable();
        all.dedup();
        all
    }

    fn is_vague(program: &Program<'_>, tag: Tag) -> bool {
        tag == Tag::UNTYPED || program.tags[tag.0 as usize].flags.has(TagFlags::DESCRIBED | TagFlags::BARE)
    }
}
