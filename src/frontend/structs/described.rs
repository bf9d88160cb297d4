//! The records that debug information describes, as structs beside those of the bitcode.
//!
//! Clang lays out unions, bit-fields and base classes in ways that cannot be told from their description. So a
//! record is never taken to *be* a struct of the bitcode. Each struct that it could be is its *twin*, and
//! whatever is seen of a member holds for its twins too.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::layouts::{self, Fingerprint};
use super::{Content, Sighting, Storage, StructId, StructMember, Structs};
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::layout::bytes;
use crate::frontend::llvm::{Member, MemberKind, SourceKind, SourceTypeId, SourceTypes};
use crate::ir::{Field, Program, Span};

/// One module's source types, each with its depth of nesting first.
pub(in crate::frontend) type Description<'a> = (&'a SourceTypes<'a>, &'a [(u32, bool)]);

/// What is known of one source type.
#[derive(Clone, Copy, Default)]
pub(super) struct Described {
    pub id: Option<StructId>,
    /// As a member, it counts as empty. Some module only declares it, and all must agree on what follows it.
    is_opaque: bool,
    is_union: bool,
    print: Fingerprint,
}

pub(super) fn innermost(types: &SourceTypes<'_>, mut ty: SourceTypeId) -> SourceTypeId {
    while let SourceKind::Array { element, .. } = types.types[ty].kind {
        ty = element;
    }
    ty
}

fn members_of<'a>(types: &'a SourceTypes<'a>, ty: SourceTypeId) -> &'a [Member<'a>] {
    if let SourceKind::Record { members, .. } = &types.types[ty].kind { members } else { &[] }
}

fn is_union(types: &SourceTypes<'_>, ty: SourceTypeId) -> bool {
    matches!(types.types[ty].kind, SourceKind::Record { union: true, .. })
}

/// Whether the size and the place of `member` are known.
pub(super) fn is_known(all: &[Described], member: &Member<'_>) -> bool {
    member.kind != MemberKind::VirtualBase && !all[member.ty.index()].is_opaque
}

impl Structs {
    /// Adds the records of all parts, and finds their twins.
    pub fn describe(&mut self, parts: &[Description<'_>]) {
        zone!("records");
        let declared = parts.par_iter().flat_map_iter(|&(types, _)| {
            let members = types.types.ids().flat_map(|ty| members_of(types, ty));
            let nested = members.map(|member| &types.types[innermost(types, member.ty)]);
            nested.filter(|ty| ty.kind == SourceKind::Incomplete).map(|ty| ty.name)
        });
        let declared: FxHashSet<&[u8]> = declared.collect();
        let described: Vec<_> = parts.par_iter().map(|&part| fingerprints(part, &declared)).collect();

        let mut by_outline = FxHashMap::<_, Vec<_>>::default();
        self.structs.ids().for_each(|id| by_outline.entry(self.outline(id)).or_default().push(id));
        let mut known = FxHashMap::default();
        for (&(types, _), (mut all, records)) in parts.iter().zip(described) {
            for ty in records {
                let id = *known.entry(all[ty.index()].print.whole).or_insert_with(|| {
                    let id = self.add_record(types, &all, ty);
                    let candidates = by_outline.get(&self.outline(id)).filter(|_| !is_union(types, ty));
                    for &other in candidates.into_iter().flatten() {
                        self.twins.extend(self.paired(id, other).unwrap_or_default());
                    }
                    id
                });
                all[ty.index()].id = Some(id);
            }
            self.described.push(all);
        }
        self.twins.sort_unstable();
    }

    fn add_record(&mut self, types: &SourceTypes<'_>, all: &[Described], ty: SourceTypeId) -> StructId {
        let (first, owner, mut before) = (self.members.len(), StructId::new(self.structs.len()), 0u64);
        for member in members_of(types, ty) {
            let (element, is_known) = (innermost(types, member.ty), is_known(all, member));
            let size = |ty: SourceTypeId| if is_known { bytes(types.types[ty].size) } else { 0 };
            self.members.push(StructMember {
                owner,
                offset: bytes(member.offset),
                size: size(member.ty),
                width: size(element),
                is_array: element != member.ty,
                content: match (all[element.index()].id, &types.types[element].kind) {
                    (Some(id), _) if is_known => Content::Struct(id),
                    (_, SourceKind::Pointer { .. }) => Content::Pointer,
                    _ => Content::Number,
                },
                prefix: layouts::mix([before, member.offset, size(element).into()]),
                is_described: true,
                is_union: is_known && is_union(types, element),
            });
            if is_known && !is_union(types, ty) {
                before = before.wrapping_add(all[member.ty.index()].print.scalars_at(member.offset));
            }
        }
        self.sizes.push(bytes(types.types[ty].size));
        self.structs.add(Span::new(first, self.members.len()))
    }

    /// What twins have in common: their size, and where their pointers are.
    fn outline(&self, id: StructId) -> u64 {
        let pointers =
            self.fields(id).map(|own| self.member(own)).filter(|own| own.content == Content::Pointer);
        pointers.fold(self.sizes[id.index()].into(), |hash, own| layouts::mix([hash, own.offset.into(), 0]))
    }

    /// Each member of the record `id` with its twin in `other`, if the record could be that struct.
    fn paired(&self, id: StructId, other: StructId) -> Option<Vec<(Field, Field)>> {
        let others = &self.members[self.structs[other].range()];
        let mut pairs = Vec::new();
        for field in self.fields(id) {
            let own = self.member(field);
            let first = others.partition_point(|other| other.offset < own.offset);
            let mut here = others[first..].iter().take_while(|other| other.offset == own.offset);
            let found = here.position(|other| match own.content {
                // A base class may lack its padding, and an atomic struct is wrapped in a nameless one.
                Content::Struct(_) => {
                    matches!(other.content, Content::Struct(_))
                        || (other.content == Content::Number && other.size >= own.size)
                }
                content => other.content == content && other.size == own.size,
            });
            // An empty class may take no room.
            let may_be_missing =
                own.size == 0 || (own.size == 1 && matches!(own.content, Content::Struct(_)));
            match found {
                Some(index) => pairs.push((field, Field(self.structs[other].start + (first + index) as u32))),
                None if may_be_missing => {}
                None => return None,
            }
        }
        Some(pairs)
    }

    /// By field, whether it has described twins, and all of them give it the prefix that it has in the bitcode.
    pub(super) fn confirmed(&self) -> Vec<bool> {
        let mut agree = vec![None; self.members.len()];
        // A part without debug information may hold records that are no known struct's twins.
        if self.described.iter().all(|types| types.len() > 1) {
            for &(described, own) in &self.twins {
                *agree[own.0 as usize].get_or_insert(true) &= self.are_alike(described, own);
            }
        }
        agree.into_iter().map(|agree| agree == Some(true)).collect()
    }

    /// Adds what the unions show, and turns the pointers that calls hand over into the casts among them.
    pub fn add_declared(&self, sightings: &mut Vec<Sighting>) {
        let mut received = FxHashMap::<_, Vec<_>>::default();
        for &sighting in &*sightings {
            if let Sighting::Received(parameter, id) = sighting {
                received.entry(parameter).or_default().push(id);
            }
        }
        let mut casts = FxHashSet::default();
        sightings.retain(|&sighting| match sighting {
            Sighting::Passed(parameter, outer, offset) => {
                casts.extend(received.get(&parameter).into_iter().flatten().map(|&id| (outer, offset, id)));
                false
            }
            other => !matches!(other, Sighting::Received(..)),
        });
        sightings.extend(casts.into_iter().filter_map(|(outer, offset, id)| self.used_as(outer, offset, id)));

        let holds_struct =
            |id| self.fields(id).any(|own| matches!(self.member(own).content, Content::Struct(_)));
        let unions = self.described.iter().flatten().filter(|own| own.is_union).filter_map(|own| own.id);
        let unions: FxHashSet<_> = unions.filter(|&id| holds_struct(id)).collect();
        sightings.extend(unions.iter().map(|&id| Sighting::Overlaid(Storage::Struct(id), id, 0)));
        for (member, field) in self.members.iter().zip(0..) {
            if matches!(member.content, Content::Struct(id) if unions.contains(&id)) {
                sightings.push(Sighting::UsedAsScalar(Field(field)));
            }
        }
    }

    /// What it shows that the place `offset` bytes into an `outer` is used as an `inner`, if it holds none.
    pub fn used_as(&self, outer: StructId, offset: u32, inner: StructId) -> Option<Sighting> {
        let (mut pending, mut seen) = (vec![(outer, offset)], FxHashSet::default());
        let (mut is_taken, mut is_buffer) = (false, false);
        while let Some((id, at)) = pending.pop() {
            if at == 0 && (id == inner || self.begins_with(id, inner) || self.begins_with(inner, id)) {
                return None;
            }
            for member in self.fields(id).map(|field| self.member(field)).filter(|own| own.width > 0) {
                let within = at.checked_sub(member.offset).filter(|&at| at < member.size.max(member.width));
                let Some(at) = within else { continue };
                is_buffer |= member.is_buffer();
                match member.content {
                    Content::Struct(id) => {
                        pending.extend(Some((id, at % member.width)).filter(|&place| seen.insert(place)))
                    }
                    _ => is_taken = true,
                }
            }
        }
        is_taken.then_some(match offset {
            _ if is_buffer => Sighting::Overlaid(Storage::Buffer, inner, 0),
            0 => Sighting::Cast { from: outer, to: inner },
            _ => Sighting::Overlaid(Storage::Struct(outer), inner, offset),
        })
    }

    /// For each member of each source type, in order, the field that a load of it would name.
    pub fn member_fields(&self, parts: &[Description<'_>], program: &Program<'_>) -> Vec<Field> {
        let is_described = |field: Field| field.is_certain() && self.member(field).is_described;
        let is_optimised = program.accesses.par_iter().any(|access| is_described(access.field));
        // Unoptimised code names a twin, which is sharper there if it is clear which one.
        let named = |field: Field| {
            let twins = &self.twins[self.twins.partition_point(|pair| pair.0 < field)..];
            let twins = twins.iter().take_while(|pair| pair.0 == field).map(|pair| pair.1);
            let mut twins = twins.filter(|&twin| !is_optimised && self.are_alike(field, twin));
            let first = twins.next();
            first
                .filter(|&first| twins.all(|twin| program.tag_of(twin) == program.tag_of(first)))
                .unwrap_or(field)
        };
        let records =
            self.described.iter().zip(parts).flat_map(|(all, part)| all.iter().zip(part.0.types.iter()));
        let fields = records.flat_map(|(own, ty)| {
            let count = if let SourceKind::Record { members, .. } = &ty.kind { members.len() } else { 0 };
            let first = own.id.filter(|_| !own.is_union).map(|id| self.structs[id].start);
            (0..count as u32)
                .map(move |index| first.map_or(Field::UNNAMED, |first| named(Field(first + index))))
        });
        fields.collect()
    }
}

/// What is known of each type before it has an id, and the records, each after those that it contains.
fn fingerprints(
    (types, depths): Description<'_>,
    declared: &FxHashSet<&[u8]>,
) -> (Vec<Described>, Vec<SourceTypeId>) {
    let (mut all, mut order) =
        (vec![Described::default(); types.types.len()], Vec::from_iter(types.types.ids()));
    order.sort_by_key(|ty| depths[ty.index()].0);
    for &id in &order {
        let ty = &types.types[id];
        let print = match &ty.kind {
            SourceKind::Record { members, union } => {
                let part = |member: &Member<'_>| {
                    if is_known(&all, member) { all[member.ty.index()].print } else { Fingerprint::default() }
                };
                let empty = Fingerprint::of_struct(ty.size, !union);
                let whole = members.iter().fold(empty, |sum, member| sum.with(part(member), member.offset));
                // Clang mostly spells a union as the first of its largest members.
                let largest = members.iter().rev().max_by_key(|member| types.types[member.ty].size);
                largest.filter(|_| *union).map_or(whole, |largest| whole.with_scalars_of(part(largest)))
            }
            SourceKind::Array { element, len } => {
                all[element.index()].print.repeated(types.types[*element].size, len.unwrap_or(0))
            }
            SourceKind::Pointer { .. } => Fingerprint::of_scalar(layouts::POINTER, ty.size),
            SourceKind::Float => Fingerprint::of_scalar(layouts::FLOAT, ty.size),
            _ => Fingerprint::of_scalar(layouts::INTEGER, ty.size),
        };
        let is_opaque = match ty.kind {
            SourceKind::Record { .. } => declared.contains(ty.name),
            SourceKind::Array { element, .. } => all[element.index()].is_opaque,
            ref kind => *kind == SourceKind::Incomplete,
        };
        all[id.index()] = Described { id: None, is_opaque, is_union: is_union(types, id), print };
    }
    order.retain(|&ty| matches!(types.types[ty].kind, SourceKind::Record { .. }));
    (all, order)
}
