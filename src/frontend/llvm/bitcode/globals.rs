//! The records of variables, functions, aliases and ifuncs.
//!
//! There can be over a million, so they are decoded in runs, each straight into its own slice of
//! the final table. Names stay in the file's string table and are not even touched.

use rayon::prelude::*;

use super::attributes::AttributeLists;
use super::codes::module as code;
use super::stream::{Cursor, Fields};
use super::types::{Types, type_id};
use super::{Fault, Result, ensure, narrow};
use crate::base::ids::Id;
use crate::frontend::llvm::{Global, GlobalKind, Linkage, TypeId, TypeKind, ValueId};

/// How many globals one task decodes.
pub(super) const RUN: usize = 4096;

/// A function that has a body, and the number of its attribute list.
pub(super) type Defined = (ValueId, u64);

/// What the records refer to.
pub(super) struct Tables<'t, 'a> {
    pub names: &'a [u8],
    pub types: &'t Types,
    pub attributes: &'t AttributeLists,
    pub sections: usize,
}

pub(super) fn is_global(code: u64) -> bool {
    matches!(code, code::VARIABLE | code::FUNCTION | code::ALIAS | code::IFUNC)
}

/// Decodes `count` globals, whose runs start at `runs` in the block that `scanned` has walked.
pub(super) fn read<'a>(
    scanned: &Cursor<'_, 'a>,
    runs: &[u64],
    count: usize,
    tables: &Tables<'_, 'a>,
) -> Result<(Vec<Global<'a>>, Vec<Defined>)> {
    let mut globals: Vec<_> = rayon::iter::repeat_n(BLANK, count).with_min_len(RUN).collect();
    let results: Vec<_> = (globals.par_chunks_mut(RUN).zip(runs).enumerate())
        .map(|(run, (slots, &position))| tables.read_run(scanned.replay(position), run * RUN, slots))
        .collect();
    let defined = results.into_iter().collect::<Result<Vec<_>>>()?.concat();
    Ok((globals, defined))
}

const BLANK: Global<'static> = Global {
    name: &[],
    kind: GlobalKind::Alias,
    linkage: Linkage::External,
    hidden: false,
    ty: TypeId(0),
    defined: false,
    init: None,
    align: 0,
    section: None,
};

const HIDDEN: u64 = 1;
/// About half of a record; the rest concerns linkers and code generation.
const USED_FIELDS: u64 = 10;

impl<'a> Tables<'_, 'a> {
    fn read_run(
        &self,
        mut cursor: Cursor<'_, 'a>,
        first: usize,
        slots: &mut [Global<'a>],
    ) -> Result<Vec<Defined>> {
        let mut buffer = Vec::new();
        let mut defined = Vec::new();
        let mut done = 0;
        while done < slots.len()
            && let Some(code) = cursor.next_record()?
        {
            if !is_global(code) {
                cursor.skip()?;
                continue;
            }
            let mut fields = cursor.leading_fields(USED_FIELDS, &mut buffer)?;
            let [offset, len, ty] = fields.array()?;
            let name = self.names.get(offset as usize..).and_then(|rest| rest.get(..len as usize));
            let name = name.ok_or(Fault::Damaged("a name lies outside the string table"))?;
            let named = Global { name, ty: type_id(self.types, ty)?, ..BLANK };
            slots[done] = match code {
                code::VARIABLE => self.variable(named, fields)?,
                code::FUNCTION => {
                    let (function, attributes) = self.function(named, fields)?;
                    if function.defined {
                        defined.push((ValueId::new(first + done), attributes));
                    }
                    function
                }
                code::ALIAS => indirect(Global { kind: GlobalKind::Alias, ..named }, fields)?,
                _ => indirect(Global { kind: GlobalKind::Ifunc, ..named }, fields)?,
            };
            done += 1;
        }
        Ok(defined)
    }

    fn variable(&self, named: Global<'a>, mut fields: Fields<'_>) -> Result<Global<'a>> {
        const CONSTANT: u64 = 1;
        const EXPLICIT_TYPE: u64 = 2;
        let [flags, init, linkage_code, align, section] = fields.array()?;
        let [visibility, thread_local] = fields.array().unwrap_or_default();
        ensure(flags & EXPLICIT_TYPE != 0, "a variable has no type of its own")?;
        Ok(Global {
            kind: GlobalKind::Variable { constant: flags & CONSTANT != 0, thread_local: thread_local != 0 },
            linkage: linkage(linkage_code)?,
            hidden: visibility == HIDDEN,
            defined: init != 0,
            init: narrow(init)?.checked_sub(1).map(ValueId),
            align: alignment(align)?,
            section: self.section(section)?,
            ..named
        })
    }

    fn function(&self, named: Global<'a>, mut fields: Fields<'_>) -> Result<(Global<'a>, u64)> {
        let [_convention, is_declaration, linkage_code, attributes, align, section, visibility] =
            fields.array()?;
        let is_function = matches!(self.types[named.ty].kind, TypeKind::Function { .. });
        ensure(is_function, "a function's type is not a function type")?;
        let function = Global {
            kind: GlobalKind::Function(self.attributes.get(attributes)?.flags),
            linkage: linkage(linkage_code)?,
            hidden: visibility == HIDDEN,
            defined: is_declaration == 0,
            align: alignment(align)?,
            section: self.section(section)?,
            ..named
        };
        Ok((function, attributes))
    }

    fn section(&self, field: u64) -> Result<Option<u32>> {
        ensure(field <= self.sections as u64, "a global is in a section that does not exist")?;
        Ok(narrow(field)?.checked_sub(1))
    }
}

/// An alias or an ifunc.
fn indirect<'a>(named: Global<'a>, mut fields: Fields<'_>) -> Result<Global<'a>> {
    let [_address_space, target, linkage_code, visibility] = fields.array()?;
    Ok(Global {
        linkage: linkage(linkage_code)?,
        hidden: visibility == HIDDEN,
        defined: true,
        init: Some(ValueId(narrow(target)?)),
        ..named
    })
}

fn linkage(code: u64) -> Result<Linkage> {
    Ok(match code {
        0 => Linkage::External,
        2 => Linkage::Appending,
        3 | 9 => Linkage::Local,
        7 | 16..=19 => Linkage::Weak,
        8 => Linkage::Common,
        12 => Linkage::AvailableExternally,
        _ => return Err(Fault::Unknown("linkage", code)),
    })
}

/// Decodes one more than a logarithm, where 0 means none. LLVM's largest, 2^32, is halved to fit.
pub(super) fn alignment(field: u64) -> Result<u32> {
    ensure(field <= 33, "an alignment is too large")?;
    Ok((1u64 << field.min(32) >> 1) as u32)
}
