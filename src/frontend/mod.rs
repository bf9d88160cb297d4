//! From what the user has to the compact IR.
//!
//! `input` and `capture` find the bitcode, and `llvm` reads it. Linking gives every global an object.
//! Each function then becomes a [`Draft`] with numbers of its own, so all are lowered in parallel.
//! The `passes` improve the drafts, and assembly moves them into the flat tables.

mod asm;
mod assemble;
pub(crate) mod by_name;
pub(crate) mod capture;
mod constants;
mod draft;
mod globals;
pub(crate) mod input;
mod layout;
mod link;
pub(crate) mod llvm;
mod lower;
mod member_pointers;
mod passes;
mod routines;
mod structs;
pub(crate) mod summary;
mod typing;

use std::borrow::Cow;

use rayon::prelude::*;

use self::draft::{Draft, FUNCTIONS_PER_TASK};
pub(crate) use self::globals::Settings;
use self::globals::{Code, Globals};

use crate::base::cancel::checkpoint;
use crate::base::timing::zone;
use crate::error::{Error, Result};
use crate::frontend::input::Units;
use crate::frontend::llvm::{Linkage, Module, ReadError};
use crate::ir::{FunctionId, Tables};

/// Turns the bytes of one file into its modules.
pub(crate) type Reader = for<'a> fn(&'a [u8]) -> std::result::Result<Vec<Module<'a>>, ReadError>;

/// `parts` are what [`read`] makes of `units`.
pub(crate) fn import(units: &Units, parts: Vec<link::Part<'_>>, settings: &Settings<'_>) -> Result<Tables> {
    let mut linked = link::link(parts, units)?;
    linked.warnings.extend(units.warnings.iter().cloned());
    let unused = link::unused_summaries::warnings(&linked, settings.summaries);
    linked.warnings.extend(unused);
    checkpoint();
    let globals = Globals::new(&linked, settings)?;
    let (drafts, mut data) = rayon::join(|| draft_all(&globals), || globals.data());
    let mut drafts = drafts?;
    globals.mark_used_natively(&mut data);

    let member_slots = passes::member_calls::narrow(&globals, &mut drafts);
    passes::run(&globals, &data, &mut drafts);
    checkpoint();
    let mut sightings =
        drafts.par_iter_mut().flat_map_iter(|draft| std::mem::take(&mut draft.sightings)).collect();
    globals.structs.add_declared(&mut sightings);
    let uses = typing::take_uses(&globals, &mut drafts);
    let kinship = structs::Kinship::new(&globals.structs);
    let pointees = by_name::Pointees::take(&kinship, &mut drafts);
    let mut tables = assemble::assemble(&globals, data, drafts)?;
    by_name::complete(&globals.structs, &mut sightings, &pointees, member_slots.as_deref(), &mut tables);
    tables.member_fields = globals.structs.member_fields(&globals.types.descriptions(), &tables.program());
    typing::complete(&globals, &kinship, uses, &sightings, &mut tables);
    tables.conducts = routines::conducts(&globals);
    if settings.routines {
        routines::add(&globals, &mut tables)?;
    }
    Ok(tables)
}

pub(crate) fn read(units: &Units, reader: Reader) -> Result<Vec<link::Part<'_>>> {
    zone!("read");
    let read = units.list().into_par_iter().map(|unit| {
        checkpoint();
        let modules = reader(unit.bytes).map_err(|cause| Error::input(&unit.name, cause))?;
        let part = |module| link::Part { name: unit.name.clone(), role: unit.role, module };
        Ok(modules.into_iter().map(part).collect::<Vec<_>>())
    });
    Ok(first_error(read.collect())?.into_iter().flatten().collect())
}

/// The names that a shipped summary could apply to.
pub(crate) fn names_without_bodies<'a>(
    parts: &'a [link::Part<'_>],
) -> impl ParallelIterator<Item = Cow<'a, [u8]>> {
    let globals = parts.par_iter().flat_map_iter(|part| &part.module.globals);
    globals
        .filter(|global| !global.defined || global.linkage == Linkage::AvailableExternally)
        .map(|global| link::undecorated(global).unwrap_or_else(|| link::name(global).into()))
}

/// The names of the functions and variables that `parts` define for each other.
pub(crate) fn names_with_bodies<'a>(parts: &'a [link::Part<'_>]) -> impl ParallelIterator<Item = &'a [u8]> {
    let globals = parts.par_iter().flat_map_iter(|part| &part.module.globals);
    globals
        .filter(|global| global.defined && global.linkage != Linkage::Local)
        .map(|global| link::name(global))
}

fn draft_all(globals: &Globals<'_>) -> Result<Vec<Draft>> {
    zone!("lower");
    let draft = |function: FunctionId| {
        checkpoint();
        match globals.functions[function].code {
            Code::Body(symbol) => lower::lower(globals, symbol),
            _ => Ok(lower::synthetic::draft(globals, function)),
        }
    };
    first_error(
        (0..globals.functions.len() as u32)
            .into_par_iter()
            .with_max_len(FUNCTIONS_PER_TASK)
            .map(FunctionId)
            .map(draft)
            .collect(),
    )
}

/// Unlike a parallel `collect`, this picks the same error on every run.
fn first_error<T>(results: Vec<Result<T>>) -> Result<Vec<T>> {
    results.into_iter().collect()
}
