//! Attributes of functions and calls.
//!
//! A *group* holds the attributes of one slot: the function, its result or a parameter. A *list*
//! is a set of groups, and is what functions and calls name by number. Each list is boiled down
//! here, once, to the little that matters to pointers.

use rustc_hash::FxHashMap;

use super::codes::attribute as code;
use super::stream::{Fields, Span, Stream};
use super::types::{Types, type_id};
use super::{Fault, Result, narrow};
use crate::frontend::llvm::{Attributes, TypeId};

const RESULT_SLOT: u64 = 0;
const FUNCTION_SLOT: u64 = u32::MAX as u64;

#[derive(Default)]
pub(super) struct AttributeList {
    pub flags: Attributes,
    /// `(parameter, type)`, sorted. A parameter may be one that the function or call lacks.
    by_value: Vec<(u32, TypeId)>,
    /// Likewise, for `elementtype`.
    pub element_types: Vec<(u32, TypeId)>,
}

impl AttributeList {
    /// The `byval` parameters among the first `count`.
    pub(super) fn by_value(&self, count: usize) -> impl Iterator<Item = (u32, TypeId)> {
        self.by_value.iter().copied().take_while(move |&(param, _)| (param as usize) < count)
    }

    fn add(&mut self, group: &Group) {
        self.flags.no_return |= group.flags.no_return;
        self.flags.returns_twice |= group.flags.returns_twice;
        self.flags.returns_no_alias |= group.flags.returns_no_alias;
        self.flags.no_memory |= group.flags.no_memory;
        let (all, own) = (&mut self.flags.promises, group.flags.promises);
        all.only_reads |= own.only_reads;
        all.not_kept |= own.not_kept;
        all.not_written |= own.not_written;
        all.not_read |= own.not_read;
        self.by_value.extend(group.by_value);
        self.element_types.extend(group.element_type);
    }
}

/// List 0 is the empty one.
pub(super) struct AttributeLists(Vec<AttributeList>);

impl AttributeLists {
    pub(super) fn read(stream: &Stream<'_>, groups: Option<Span>, lists: Option<Span>) -> Result<Self> {
        let mut by_id = FxHashMap::default();
        for_each_record(stream, groups, code::GROUP, |mut fields| {
            by_id.insert(fields.next()?, Group::read(fields)?);
            Ok(())
        })?;
        let mut all = vec![AttributeList::default()];
        for_each_record(stream, lists, code::LIST, |Fields(ids)| {
            let mut list = AttributeList::default();
            for id in ids {
                list.add(by_id.get(id).ok_or(Fault::Damaged("an attribute group does not exist"))?);
            }
            list.element_types.sort_unstable();
            list.by_value.sort_unstable();
            list.by_value.dedup_by_key(|&mut (param, _)| param);
            all.push(list);
            Ok(())
        })?;
        Ok(Self(all))
    }

    pub(super) fn check_types(&self, types: &Types) -> Result<()> {
        let mut named = self.0.iter().flat_map(|list| list.by_value.iter().chain(&list.element_types));
        named.try_for_each(|&(_, ty)| type_id(types, ty.0.into()).map(drop))
    }

    #[inline]
    pub(super) fn get(&self, number: u64) -> Result<&AttributeList> {
        self.0.get(number as usize).ok_or(Fault::Damaged("an attribute list does not exist"))
    }
}

fn for_each_record(
    stream: &Stream<'_>,
    span: Option<Span>,
    expected: u64,
    mut visit: impl FnMut(Fields<'_>) -> Result<()>,
) -> Result<()> {
    let Some(span) = span else { return Ok(()) };
    let mut cursor = stream.enter(span);
    let mut buffer = Vec::new();
    while let Some(code) = cursor.next_record()? {
        if code != expected {
            return Err(Fault::Unknown("attribute record", code));
        }
        visit(cursor.fields(&mut buffer)?)?;
    }
    Ok(())
}

#[derive(Default)]
struct Group {
    flags: Attributes,
    by_value: Option<(u32, TypeId)>,
    element_type: Option<(u32, TypeId)>,
}

impl Group {
    fn read(mut fields: Fields<'_>) -> Result<Self> {
        /// The top byte of `memory(...)` is reserved for the version of its encoding.
        const EFFECTS: u64 = u64::MAX >> 8;
        /// Each kind of memory has a bit for reading, and then one for writing.
        const WRITES: u64 = EFFECTS & 0xaaaa_aaaa_aaaa_aaaa;
        let slot = fields.next()?;
        let parameter = if (1..=u16::BITS.into()).contains(&slot) { 1 << (slot - 1) } else { 0 };
        let mut group = Self::default();
        while !fields.is_empty() {
            match (slot, attribute(&mut fields)?) {
                (FUNCTION_SLOT, Some((code::NO_RETURN, _))) => group.flags.no_return = true,
                (FUNCTION_SLOT, Some((code::RETURNS_TWICE, _))) => group.flags.returns_twice = true,
                (FUNCTION_SLOT, Some((code::READ_NONE, _))) => {
                    (group.flags.no_memory, group.flags.promises.only_reads) = (true, true);
                }
                (FUNCTION_SLOT, Some((code::READ_ONLY, _))) => group.flags.promises.only_reads = true,
                (FUNCTION_SLOT, Some((code::MEMORY, Some(effects)))) => {
                    group.flags.no_memory = effects & EFFECTS == 0;
                    group.flags.promises.only_reads = effects & WRITES == 0;
                }
                (_, Some((code::NO_CAPTURE, _) | (code::CAPTURES, Some(0)))) => {
                    group.flags.promises.not_kept = parameter;
                }
                (_, Some((code::READ_ONLY, _))) => group.flags.promises.not_written = parameter,
                (_, Some((code::READ_NONE, _))) => {
                    (group.flags.promises.not_read, group.flags.promises.not_written) =
                        (parameter, parameter);
                }
                (RESULT_SLOT, Some((code::NO_ALIAS, _))) => group.flags.returns_no_alias = true,
                (1..FUNCTION_SLOT, Some((code::ELEMENT_TYPE, Some(ty)))) => {
                    group.element_type = Some((narrow(slot - 1)?, TypeId(narrow(ty)?)));
                }
                (1..FUNCTION_SLOT, Some((code::BY_VALUE, ty))) => {
                    let ty = ty.ok_or(Fault::Damaged("a `byval` parameter has no type"))?;
                    group.by_value = Some((narrow(slot - 1)?, TypeId(narrow(ty)?)));
                }
                _ => {}
            }
        }
        Ok(group)
    }
}

/// Reads one attribute: its key and any number or type, or `None` for strings and ranges.
fn attribute(fields: &mut Fields<'_>) -> Result<Option<(u64, Option<u64>)>> {
    const FLAG: u64 = 0;
    const NUMBER: u64 = 1;
    const STRING: u64 = 3;
    const STRING_PAIR: u64 = 4;
    const ABSENT_TYPE: u64 = 5;
    const TYPE: u64 = 6;
    const RANGE: u64 = 7;
    const RANGE_LIST: u64 = 8;
    match fields.next()? {
        FLAG | ABSENT_TYPE => return Ok(Some((fields.next()?, None))),
        NUMBER | TYPE => return Ok(Some((fields.next()?, Some(fields.next()?)))),
        STRING => while fields.next()? != 0 {},
        STRING_PAIR => {
            while fields.next()? != 0 {}
            while fields.next()? != 0 {}
        }
        RANGE => {
            let [_key, bits] = fields.array()?;
            fields.skip_range(bits)?;
        }
        RANGE_LIST => {
            let [_key, count, bits] = fields.array()?;
            (0..count).try_for_each(|_| fields.skip_range(bits))?;
        }
        encoding => return Err(Fault::Unknown("attribute encoding", encoding)),
    }
    Ok(None)
}
