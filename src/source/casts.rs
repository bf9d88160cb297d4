//! The type that a cast in an expression names, and how the cast moves an address.

use super::functions::suggestion;
use super::point::Spot;
use crate::base::ids::Id;
use crate::base::text::{decode, quoted};
use crate::ir::{Member, Program, Step, Type, TypeFlags, TypeId};

/// The type called `name`, or `None` for `void`. It fails with the end of a sentence about the expression.
pub(super) fn type_named(program: &Program<'_>, spot: &Spot, name: &str) -> Result<Option<TypeId>, String> {
    if name == "void" {
        return Ok(None);
    }
    // Debug information keeps a namespace apart from the name.
    let template = name.find('<').unwrap_or(name.len());
    let plain = &name[name[..template].rfind("::").map_or(0, |at| at + 2)..];
    let is_meant = |&id: &TypeId| {
        !program[id].is(TypeFlags::INCOMPLETE) && program.bytes(program[id].name) == plain.as_bytes()
    };
    let mut found: Vec<TypeId> = (0..program.types.len()).map(TypeId::new).filter(is_meant).collect();
    let is_one_layout =
        |all: &[TypeId]| all.iter().all(|&id| layout(program, id).eq(layout(program, all[0])));
    if !is_one_layout(&found) {
        let near = types_of_module(program, spot);
        found.retain(|id| near.contains(&id.index()));
        if found.is_empty() || !is_one_layout(&found) {
            return Err(format!("casts to {}, and several different types have that name", quoted(name)));
        }
    }
    found.first().copied().map(Some).ok_or_else(|| no_such_type(program, name))
}

fn layout<'a>(program: &'a Program<'_>, ty: TypeId) -> impl Iterator<Item = (&'a [u8], u32)> {
    let members = program.members(ty).iter().map(|member| (program.bytes(member.name), member.offset));
    members.chain([(&[][..], program[ty].size)])
}

/// The types of the module that holds `spot`. Each module's begin with its own `void`.
fn types_of_module(program: &Program<'_>, spot: &Spot) -> std::ops::Range<usize> {
    let Some(own) = program.variables(spot.function).first().map(|variable| variable.ty.index()) else {
        return 0..0;
    };
    let is_void = |ty: &Type| program.bytes(ty.name) == b"void";
    let start = program.types[..=own].iter().rposition(is_void).unwrap_or(0);
    start..program.types[own + 1..].iter().position(is_void).map_or(program.types.len(), |at| own + 1 + at)
}

fn no_such_type(program: &Program<'_>, name: &str) -> String {
    if program.types.is_empty() {
        return format!("casts to {}, and the program has no types; compile with -g", quoted(name));
    }
    let known = Vec::from_iter(program.types.iter().map(|ty| decode(program.bytes(ty.name))));
    format!(
        "casts to {}, and no variable of the program leads to such a type; a struct goes by its own name, \
         and not by a typedef's{}",
        quoted(name),
        suggestion(name, &known)
    )
}

/// The step from a pointer to `from` to a pointer to `to`, if one is a base class of the other and lies further in.
pub(super) fn adjustment(program: &Program<'_>, from: TypeId, to: TypeId) -> Option<Step> {
    let up = base_offset(program, from, to).map(|offset| (offset, 1));
    match up.or_else(|| Some((base_offset(program, to, from)?, -1)))? {
        (0, _) => None,
        (Member::ANYWHERE, _) => Some(Step::ANYWHERE),
        (offset, sign) => Some(Step::by(sign * i64::from(offset))),
    }
}

fn base_offset(program: &Program<'_>, derived: TypeId, base: TypeId) -> Option<u32> {
    let wanted = Some(program.bytes(program[base].name)).filter(|name| !name.is_empty())?;
    let (mut pending, mut seen) = (vec![(derived, 0u32)], rustc_hash::FxHashSet::default());
    while let Some((class, offset)) = pending.pop() {
        if program.bytes(program[class].name) == wanted {
            return Some(offset);
        }
        let bases = program.members(class).iter().filter(|own| own.name.len() == 0 && seen.insert(own.ty));
        pending.extend(bases.map(|own| (own.ty, offset.saturating_add(own.offset))));
    }
    None
}
