//! Which global a name means at a spot.
//!
//! The IR keeps no namespaces, so they are read from linkage names. A global that the optimiser
//! removed has no such name, and could be in any namespace.

use super::functions::without_parameters;
use super::point::Spot;
use super::scope::Declared;
use crate::base::demangle::is_tail_of;
use crate::base::text::decode;
use crate::error::{Error, Result};
use crate::ir::{FunctionId, ObjectFlags, Program, TypeId, Variable, VariableFlags};

/// A global, with its name in full if that is known.
type Candidate<'a> = (&'a Variable, Option<String>);

pub(crate) fn all<'a>(program: &Program<'a>) -> impl Iterator<Item = &'a Variable> {
    let is_named =
        |variable: &&Variable| variable.name.len() > 0 && !variable.flags.has(VariableFlags::LOCAL);
    program.statics.iter().filter(is_named)
}

/// The global called `name`, with its pieces. Of several in one namespace, that of the spot's file
/// comes first, and then an exported one.
pub(crate) fn named<'a>(program: &Program<'a>, spot: &Spot, name: &str) -> Result<Option<Declared<'a>>> {
    let mut found = candidates(program, name);
    let is_near = |own: &Candidate<'_>| is_in_file(own.0, spot);
    let is_exported = |own: &Candidate<'_>| {
        own.0.object.object().is_some_and(|object| program[object].is(ObjectFlags::EXPORTED))
    };
    if found.iter().any(is_near) {
        found.retain(|own| is_near(own) || is_exported(own));
    }
    if found.len() > 1 {
        keep_innermost(program, spot, name, &mut found);
    }
    if found.iter().any(is_near) {
        found.retain(is_near);
    } else if found.iter().any(is_exported) {
        found.retain(is_exported);
    }
    found.sort_by(|a, b| (a.0.place.file, a.0.place.line, &a.1).cmp(&(b.0.place.file, b.0.place.line, &b.1)));
    let distinct: Vec<_> = found.chunk_by(|a, b| a.0.place == b.0.place && a.1 == b.1).collect();
    if distinct.len() > 1 {
        let describe = |pieces: &&[Candidate<'_>]| {
            let (place, full) =
                (pieces[0].0.place, pieces[0].1.as_deref().filter(|full| full.contains("::")));
            let spelling = full.map(|full| format!(" as `{full}`")).unwrap_or_default();
            format!("{}:{}{spelling}", program.file(place).unwrap_or_default(), place.line)
        };
        let places: Vec<_> = distinct.iter().map(describe).collect();
        return Err(Error::usage(format_args!(
            "`{name}` is ambiguous; it is declared at {}",
            places.join(", ")
        )));
    }
    let records: Vec<_> = found.into_iter().map(|own| own.0).collect();
    Ok((!records.is_empty()).then_some(Declared { number: None, records }))
}

/// Every global that `name` could mean, wherever it is written.
pub(crate) fn candidates<'a>(program: &Program<'a>, name: &str) -> Vec<Candidate<'a>> {
    let last = name.rsplit("::").next().unwrap_or(name);
    let fits = |(_, full): &Candidate<'_>| {
        name == last || full.as_ref().is_none_or(|full| format!("::{full}") == name || is_tail_of(name, full))
    };
    let same = all(program).filter(|variable| program.bytes(variable.name) == last.as_bytes());
    let mut found: Vec<_> = same.map(|own| (own, full_name(program, own))).filter(fits).collect();
    if name != last && !name.starts_with("::") && found.iter().any(|own| own.1.is_some()) {
        found.retain(|own| own.1.is_some());
    }
    found
}

/// The names and types of the globals of the spot's file. Those that share a name have it in full.
pub(crate) fn in_file(program: &Program<'_>, spot: &Spot) -> Vec<(String, TypeId)> {
    let mut near: Vec<_> = all(program).filter(|own| is_in_file(own, spot)).collect();
    near.sort_by_key(|own| program.bytes(own.name));
    let mut names = Vec::new();
    for same in near.chunk_by(|a, b| program.bytes(a.name) == program.bytes(b.name)) {
        let full: Vec<_> = same.iter().map(|own| full_name(program, own)).collect();
        let is_shared = full.iter().any(|own| *own != full[0]);
        names.extend(same.iter().zip(full).map(|(own, full)| match full.filter(|_| is_shared) {
            Some(full) if full.contains("::") => (full, own.ty),
            Some(full) => (format!("::{full}"), own.ty),
            None => (decode(program.bytes(own.name)), own.ty),
        }));
    }
    names.sort_unstable();
    names.dedup_by(|a, b| a.0 == b.0);
    names
}

/// Looks `name` up from the spot's function outwards, as C++ does, and keeps only what it finds.
/// A candidate that might shadow that, such as a base's static member, is kept too, so that the name is ambiguous.
fn keep_innermost(program: &Program<'_>, spot: &Spot, name: &str, found: &mut Vec<Candidate<'_>>) {
    let spellings: Vec<String> = match name.strip_prefix("::") {
        Some(full) => vec![full.to_owned()],
        None => {
            let Some(function) = source_function(program, spot) else { return };
            let function = plain(&program.function_name(function));
            let inner = function.rmatch_indices("::").map(|(end, _)| format!("{}::{name}", &function[..end]));
            inner.chain([name.to_owned()]).collect()
        }
    };
    let first = |(depth, spelling)| {
        found.iter().find(|own| own.1.as_ref() == Some(spelling)).map(|own| (depth, own.0.place.file))
    };
    let Some((depth, file)) = spellings.iter().enumerate().find_map(first) else { return };
    found.retain(|(variable, full)| match full {
        Some(full) => *full == spellings[depth] || (depth > 0 && is_in_a_base(program, full)),
        None => depth > 0 || variable.place.file != file,
    });
}

/// The function whose source holds the spot. For inlined code we look for a copy
/// of that function which was not inlined, as only that has a linkage name.
fn source_function(program: &Program<'_>, spot: &Spot) -> Option<FunctionId> {
    let scopes = program.scopes(spot.function);
    let Some(scope) = scopes.get(spot.scope as usize).filter(|scope| scope.instance != 0) else {
        return Some(spot.function);
    };
    let name = program.bytes(scopes[scope.instance as usize].name);
    program.function_ids().find(|&id| {
        program.scopes(id).first().is_some_and(|own| program.bytes(own.name) == name)
            && program[id].statements.ids().any(|at| program.place(at) == spot.place)
    })
}

/// Whether `full` names a static member of a class that some class derives from.
fn is_in_a_base(program: &Program<'_>, full: &str) -> bool {
    let Some((class, _)) = full.rsplit_once("::") else { return false };
    let mut bases = program.members.iter().filter(|member| member.name.len() == 0);
    bases.any(|base| is_tail_of(&decode(program.bytes(program[base.ty].name)), class))
}

fn is_in_file(variable: &Variable, spot: &Spot) -> bool {
    spot.place.line != 0 && variable.place.file == spot.place.file
}

fn full_name(program: &Program<'_>, variable: &Variable) -> Option<String> {
    let (linkage, own) = (program.name(variable.object.object()?), decode(program.bytes(variable.name)));
    Some(match plain(&linkage).rsplit_once("::") {
        Some((outer, _)) => format!("{outer}::{own}"),
        None => own,
    })
}

/// A linkage name as the source would qualify it.
fn plain(linkage: &str) -> String {
    // The optimiser and the linker number their copies and pieces after a dot.
    without_parameters(linkage.split('.').next().unwrap_or(linkage)).replace("(anonymous namespace)::", "")
}
