//! Gives each load and store a record with its tag and its filter.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::conversions::Conversions;
use super::filters::{Builder, Usage};
use super::forms::Form;
use super::referents::Referent;
use super::uses::{self, Use};

use crate::base::graph::Graph;
use crate::base::timing::zone;
use crate::frontend::structs::{Content, Kinship, StructId, Structs};
use crate::ir::{
    Field, FieldRecord, MemoryInstruction, ObjectType, Path, Statement, Stmt, Tables, Tag, TagFlags,
    TagRecord,
};

/// All that decides the record of an access.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Unchanged,
    /// The member, the member of the outermost struct that it is reached through, and a header that it lies in.
    Member(Field, Field, Option<StructId>),
    /// What it uses its object as: one thing, or either of two.
    Untagged(Usage, Option<Usage>),
    /// The usage, and the width and flags of its tag.
    Bare(Usage, u32, TagFlags),
}

pub(super) fn apply(
    (structs, kinship): (&Structs, &Kinship),
    (uses, forms): (&[Use], &[Form]),
    (mut filters, conversions): (Builder, &Conversions),
    tables: &mut Tables,
) {
    zone!("rewrite");
    expose(structs, kinship, conversions, tables);

    // By struct, the headers that it may stand behind, the shortest first.
    let mut pairs =
        Vec::from_iter(conversions.extensions.iter().filter(|pair| conversions.headers.contains(&pair.1)));
    pairs.par_sort_unstable_by_key(|pair| (structs.size(pair.1), pair.1));
    let headers = Graph::group(structs.count(), pairs.iter().map(|pair| (pair.0.0, pair.1.0)));
    let key = |(access, form): (&MemoryInstruction, &Form)| match *form {
        Form::Optimised | Form::Undeclared | Form::Unchecked => Key::Unchanged,
        Form::Within(id) => Key::Untagged(Usage::Struct(id), Some(Usage::Bytes)),
        Form::Storage(id) => Key::Untagged(Usage::Struct(id), None),
        Form::Member => {
            let (outer, offset) = outermost(structs, kinship, uses, access);
            let header = headers
                .of(outer.0)
                .iter()
                .map(|&head| StructId(head))
                .find(|&head| structs.size(head) > offset);
            let first =
                structs.field_at(outer, offset).filter(|_| outer != structs.member(access.field).owner);
            Key::Member(access.field, first.unwrap_or(access.field), header)
        }
        Form::Element(member) => {
            let way = if access.width == 1 { TagFlags::AS_BYTES } else { TagFlags::AS_WORDS };
            Key::Bare(Usage::Struct(structs.member(member).owner), access.width, way)
        }
        Form::CopiedBytes => Key::Untagged(Usage::Bytes, None),
        Form::Bytes => Key::Bare(Usage::Bytes, access.width, TagFlags::AS_BYTES),
        Form::Words => Key::Bare(Usage::Words, access.width, TagFlags::AS_WORDS),
        Form::Direct => Key::Bare(Usage::Direct, access.width, TagFlags::AS_WORDS | TagFlags::FIRST),
    };
    let word = tables.program().word();
    let keys: Vec<Key> = tables.accesses.par_iter().zip(forms).map(key).collect();

    let (mut fields, mut paths, mut bare_tags) =
        (FxHashMap::default(), FxHashMap::default(), FxHashMap::default());
    for (access, key) in tables.accesses.iter_mut().zip(keys) {
        let next = tables.fields.len() as u32;
        access.field = match key {
            Key::Unchanged => continue,
            Key::Member(field, first, header) => *fields.entry(key).or_insert_with(|| {
                let (member, record) = (structs.member(first), tables.fields[field.0 as usize]);
                // A pointer to a key may stand for one to the entry that begins with it.
                let is_first = member.offset == 0 && record.offset == 0;
                let usages = [
                    Some(Usage::Struct(member.owner)),
                    header.map(Usage::Struct),
                    is_first.then_some(Usage::Variable),
                    (is_first && structs.member(field).width < word).then_some(Usage::Discriminant),
                ];
                let filter = filters.filter(usages);
                let holds = if let Content::Struct(id) = member.content {
                    filters.instance(id)
                } else {
                    ObjectType::ANY
                };
                let path = Path { filter, first: tables.fields[first.0 as usize].tag, holds };
                let tag = *paths.entry((record.tag, path)).or_insert_with(|| {
                    tables.tags.push(TagRecord { path, ..tables.tags[record.tag.0 as usize] });
                    Tag(tables.tags.len() as u32 - 1)
                });
                tables.fields.push(FieldRecord { tag, filter, ..record });
                Field(next)
            }),
            Key::Untagged(usage, other) => *fields.entry(key).or_insert_with(|| {
                let filter = filters.filter([Some(usage), other, None, None]);
                tables.fields.push(FieldRecord { filter, ..FieldRecord::default() });
                Field::bare(next)
            }),
            Key::Bare(usage, width, flags) => *fields.entry(key).or_insert_with(|| {
                let tag = *bare_tags.entry((width, flags)).or_insert_with(|| {
                    let flags = TagFlags::BARE | flags;
                    tables.tags.push(TagRecord { width, flags, ..TagRecord::default() });
                    Tag(tables.tags.len() as u32 - 1)
                });
                tables.fields.push(FieldRecord {
                    tag,
                    offset: 0,
                    filter: filters.filter([Some(usage), None, None, None]),
                });
                Field::bare(next)
            }),
        };
    }
    filters.finish(tables);
    rewrite_statements(tables);
}

/// The largest struct that `access` is known to reach its member from, and the member's offset in it.
fn outermost(
    structs: &Structs,
    kinship: &Kinship,
    uses: &[Use],
    access: &MemoryInstruction,
) -> (StructId, u32) {
    let member = structs.member(access.field);
    let around = |own: &Use| {
        let (id, offset) = (own.id?, u32::try_from(access.offset.checked_sub(own.offset)?).ok()?);
        structs.has_at(id, offset, access.field).then_some((id, offset))
    };
    let candidates = uses::of(uses, access.pointer).iter().filter_map(around);
    // Where the pointer is used as unrelated structs, each use may be on a path of its own.
    let holds_all = |&(outer, _): &(StructId, u32)| {
        candidates.clone().all(|(inner, _)| inner == outer || kinship.holds(outer, inner))
    };
    let largest = candidates.clone().max_by_key(|own| (structs.size(own.0), own.0));
    largest.filter(|own| access.steps.len() == 0 && holds_all(own)).unwrap_or((member.owner, member.offset))
}

/// Marks the members of the structs whose memory is also used through bare pointers.
fn expose(structs: &Structs, kinship: &Kinship, conversions: &Conversions, tables: &mut Tables) {
    let exposed =
        |way| kinship.parts.reach(conversions.exposed.iter().filter(|own| own.1 == way).map(|own| own.0.0));
    let mut is_posing = vec![[false; 2]; structs.count()];
    for (own, posed) in &conversions.posing {
        is_posing[own.0 as usize][0] = true;
        is_posing[posed.0 as usize][1] = true;
    }
    let [as_bytes, as_words] = [Referent::Bytes, Referent::Words].map(exposed);
    let mut exposed_tags = FxHashMap::default();
    for field in (1..structs.field_count() as u32).map(Field) {
        let owner = structs.member(field).owner.0 as usize;
        let flags = TagFlags::AS_BYTES.when(as_bytes[owner])
            | TagFlags::AS_WORDS.when(as_words[owner])
            | TagFlags::ADDRESS_TAKEN.when(conversions.is_taken[field.0 as usize])
            | TagFlags::POSES.when(is_posing[owner][0])
            | TagFlags::POSED.when(is_posing[owner][1]);
        let held = tables.tags[tables.fields[field.0 as usize].tag.0 as usize].flags;
        if held | flags != held {
            let tag = &mut tables.fields[field.0 as usize].tag;
            *tag = *exposed_tags.entry((*tag, flags)).or_insert_with_key(|own| {
                let record = tables.tags[own.0.0 as usize];
                tables.tags.push(TagRecord { flags: record.flags | flags, ..record });
                Tag(tables.tags.len() as u32 - 1)
            });
        }
    }
}

/// Gives each statement that stands for a whole load or store of the bitcode the field of that.
fn rewrite_statements(tables: &mut Tables) {
    let mut statements = std::mem::take(&mut tables.statements);
    let program = tables.program();
    statements.par_iter_mut().zip(program.positions).for_each(|(record, position)| {
        let mut stmt = record.unpack();
        let (Stmt::Load { from: access, .. } | Stmt::Store { to: access, .. } | Stmt::Number(access)) =
            &mut stmt
        else {
            return;
        };
        let listed = program.accesses_in(program[record.block].function);
        let found = listed.binary_search_by_key(&position.index, |own| own.position.index);
        if let Some(own) = found.ok().map(|index| &listed[index]).filter(|own| own.width == access.width) {
            access.field = own.field;
            *record = Statement::pack(record.block, stmt);
        }
    });
    tables.statements = statements;
}
