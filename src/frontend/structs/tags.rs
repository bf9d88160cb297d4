//! From the members of all structs, and what the program is seen to do with them, to the tags of the type rule.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Content, Sighting, Storage, StructId, Structs};
use crate::base::timing::zone;
use crate::ir::{Field, FieldRecord, Overlay, Span, Tables, Tag, TagFlags, TagRecord, UNBOUNDED};

/// A struct that occurs more often than this within one overlaid struct is taken to be anywhere in it.
const MOST_OCCURRENCES: u32 = 8;

struct Builder<'a> {
    structs: &'a Structs,
    storages: FxHashMap<Storage, u32>,
    /// How many numbers have been given to storages and puns.
    numbered: u32,
    /// By field.
    overlays: Vec<Vec<Overlay>>,
    is_taken: Vec<bool>,
    scattered: FxHashSet<StructId>,
}

/// Fills the tables `fields`, `tags` and `overlays`. It leaves `sightings` sorted.
pub(in crate::frontend) fn write_tags(structs: &Structs, sightings: &mut Vec<Sighting>, tables: &mut Tables) {
    zone!("tags");
    sightings.par_sort_unstable();
    sightings.dedup();
    let fields = structs.members.len();
    let (overlays, is_taken) = (vec![Vec::new(); fields], vec![false; fields]);
    let mut builder = Builder {
        structs,
        storages: FxHashMap::default(),
        scattered: FxHashSet::default(),
        numbered: 0,
        overlays,
        is_taken,
    };
    sightings.iter().for_each(|&sighting| builder.note(sighting));
    builder.share_among_twins();

    let (mut prefixes, mut tags) = (FxHashMap::default(), FxHashMap::default());
    (tables.fields, tables.tags) = (vec![FieldRecord::default()], vec![TagRecord::default()]);
    tables.overlays.clear();

    let facts = builder.overlays.into_iter().zip(builder.is_taken).zip(structs.confirmed());
    for (member, ((mut overlays, is_taken), is_confirmed)) in structs.members.iter().zip(facts).skip(1) {
        overlays.sort_unstable();
        overlays.dedup();
        let origin = TagFlags::DESCRIBED.when(member.is_described)
            | TagFlags::UNION.when(member.is_union)
            | TagFlags::CONFIRMED.when(is_confirmed);
        let is_aggregate = matches!(member.content, Content::Struct(_));
        let key = (
            member.prefix,
            [is_aggregate, member.is_described, member.is_union, is_confirmed, is_taken],
            overlays,
        );
        let tag = tags.entry(key).or_insert_with_key(|(_, _, overlays)| {
            let next = prefixes.len() as u32;
            tables.overlays.extend(overlays);
            tables.tags.push(TagRecord {
                prefix: *prefixes.entry(member.prefix).or_insert(next),
                width: member.width,
                offset: member.offset,
                flags: origin
                    | TagFlags::FIRST.when(member.offset == 0)
                    | TagFlags::ADDRESS_TAKEN.when(is_taken)
                    | TagFlags::AGGREGATE.when(is_aggregate),
                overlays: Span::new(tables.overlays.len() - overlays.len(), tables.overlays.len()),
                ..TagRecord::default()
            });
            Tag(tables.tags.len() as u32 - 1)
        });
        tables.fields.push(FieldRecord { tag: *tag, offset: member.offset, ..FieldRecord::default() });
    }
}

impl Builder<'_> {
    fn note(&mut self, sighting: Sighting) {
        match sighting {
            Sighting::AddressTaken(field) => self.is_taken[field.0 as usize] = true,
            Sighting::UsedAsScalar(field) => {
                if let Content::Struct(id) = self.structs.member(field).content {
                    let storage = self.storage(Storage::Struct(id));
                    self.add(field, Overlay { storage, start: 0, end: UNBOUNDED, is_guest: 1 });
                }
            }
            Sighting::Overlaid(storage, id, offset) => {
                let storage = self.storage(storage);
                self.lay(storage, id, offset, false);
            }
            Sighting::Cast { from, to } => {
                let storage = self.storage(Storage::Struct(to));
                self.lay(storage, from, 0, true);
            }
            Sighting::InBytes(id) => {
                let storage = self.storage(Storage::Buffer);
                self.lay(storage, id, 0, false);
                self.scatter(id);
            }
            Sighting::Pun(written, read) => {
                self.numbered += 1;
                let overlay = Overlay { storage: self.numbered, start: 0, end: 1, is_guest: 0 };
                [written, read].into_iter().for_each(|field| self.add(field, overlay));
            }
            // `add_declared` has turned these into others.
            Sighting::Passed(..) | Sighting::Received(..) => {}
        }
    }

    /// What is seen of a member in optimised code holds for it in unoptimised code, and the other way round.
    fn share_among_twins(&mut self) {
        if self.structs.twins.is_empty() {
            return;
        }
        let (overlays, is_taken) = (self.overlays.clone(), self.is_taken.clone());
        for (from, to) in self.structs.twins.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
            self.overlays[to.0 as usize].extend(&overlays[from.0 as usize]);
            self.is_taken[to.0 as usize] |= is_taken[from.0 as usize];
        }
    }

    /// The number of `storage`. On its first use, the members that it has by its own type are laid in it.
    fn storage(&mut self, storage: Storage) -> u32 {
        if let Some(&number) = self.storages.get(&storage) {
            return number;
        }
        self.numbered += 1;
        let number = self.numbered;
        self.storages.insert(storage, number);
        match storage {
            Storage::Buffer | Storage::Bytes => {}
            Storage::Struct(id) => self.lay(number, id, 0, false),
            Storage::Member(field) => {
                self.add(field, Overlay { storage: number, start: 0, end: UNBOUNDED, is_guest: 0 })
            }
        }
        number
    }

    /// Records where the members of `outer` and of the structs in it are, when it starts at `offset`.
    fn lay(&mut self, storage: u32, outer: StructId, offset: u32, is_guest: bool) {
        // A struct in an array may start anywhere up to `slack` bytes later.
        let (mut pending, mut occurrences) =
            (vec![(outer, offset, 0u32)], FxHashMap::<StructId, u32>::default());
        while let Some((id, mut offset, mut slack)) = pending.pop() {
            match *occurrences.entry(id).and_modify(|count| *count += 1).or_default() {
                ..MOST_OCCURRENCES => {}
                MOST_OCCURRENCES => (offset, slack) = (0, UNBOUNDED),
                _ => continue,
            }
            for field in self.structs.fields(id) {
                let member = self.structs.member(field);
                // An array of no or one element is how C spells one of any length.
                let size =
                    if member.is_array && member.size <= member.width { UNBOUNDED } else { member.size };
                let start = offset.saturating_add(member.offset);
                let end = start.saturating_add(size).saturating_add(slack);
                if let Content::Struct(inner) = member.content {
                    pending.push((inner, start, slack.saturating_add(size.saturating_sub(member.width))));
                }
                self.add(field, Overlay { storage, start, end, is_guest: is_guest.into() });
            }
        }
    }

    /// Lets the members of `outer`, and of the structs in it, meet those of the same width in all other structs
    /// that lie in bytes. Where two such structs overlap is not known.
    fn scatter(&mut self, outer: StructId) {
        let storage = self.storage(Storage::Bytes);
        let mut pending = vec![outer];
        while let Some(id) = pending.pop() {
            if !self.scattered.insert(id) {
                continue;
            }
            for field in self.structs.fields(id) {
                let member = self.structs.member(field);
                self.add(
                    field,
                    Overlay {
                        storage,
                        start: member.width,
                        end: member.width.saturating_add(1),
                        is_guest: 0,
                    },
                );
                if let Content::Struct(inner) = member.content {
                    pending.push(inner);
                }
            }
        }
    }

    fn add(&mut self, field: Field, overlay: Overlay) {
        self.overlays[field.0 as usize].push(overlay);
    }
}
