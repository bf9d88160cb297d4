//! Functions by the names that people give them.

use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::instructions::function_part;
pub(crate) use crate::base::demangle::{demangled, without_parameters};
use crate::base::demangle::{is_tail_of, rust_paths};
use crate::base::graph::Lists;
use crate::base::text::{decode, quoted, some_of};
use crate::error::{Error, Result, check_length};
use crate::ir::FunctionId;
use crate::program::Program;

/// By original function, its name without parameters, and its paths if it is Rust's.
struct SourceNames(Vec<String>, Vec<Vec<String>>);

/// The original functions, by a hash of their linkage name.
struct Buckets(Lists<FunctionId>);

/// The functions that [`originals_named`] finds, and behind them their copies.
pub(crate) fn named(loaded: &Program, name: &str) -> Result<Vec<FunctionId>> {
    let (program, mut functions) = (loaded.image.program(), originals_named(loaded, name)?);
    functions.extend(functions.clone().into_iter().flat_map(|own| program.instances(own).skip(1)));
    Ok(functions)
}

/// The functions of the first of these that fits any: a linkage name; an id such as `a.c:handler`; a C++ or Rust
/// name, with or without parameters; the end of a Rust path. Static functions and overloads can share a name.
pub(crate) fn originals_named(loaded: &Program, name: &str) -> Result<Vec<FunctionId>> {
    check_length("function name", name)?;
    let program = loaded.image.program();
    let linkage = |function: FunctionId| program.bytes(program[program[function].object].name);
    let matching = |is_meant: &dyn Fn(FunctionId) -> bool| {
        Some(Vec::from_iter(program.original_ids().filter(|&id| is_meant(id)))).filter(|all| !all.is_empty())
    };
    let has_id =
        |id| program.listing(id).qualifier.len() > 0 && has_qualified_id(&function_part(&program, id), name);
    let bucket = |name: &[u8]| (xxh3_64(name) % program.originals() as u64) as u32;
    let Buckets(buckets) = loaded.memo.get(|| {
        let hashed = Vec::from_iter(program.original_ids().map(|id| (bucket(linkage(id)), id)));
        Buckets(Lists::group(program.originals(), hashed.iter().copied()))
    });
    let near = buckets.of(bucket(name.as_bytes())).iter().copied();
    let exact =
        Some(Vec::from_iter(near.filter(|&id| linkage(id) == name.as_bytes()))).filter(|all| !all.is_empty());
    if let Some(found) = exact.or_else(|| name.contains(':').then(|| matching(&has_id))?) {
        return Ok(found);
    }
    let SourceNames(names, paths) = loaded.memo.get(|| {
        let spell = |id| (without_parameters(&decode(linkage(id))), rust_paths(&decode(linkage(id))));
        let (names, paths) = program.par_original_ids().map(spell).unzip();
        SourceNames(names, paths)
    });
    let stem = name.split('(').next().unwrap_or(name);
    let is_spelled = |id: FunctionId| {
        let own = &names[id.0 as usize];
        own == name
            || (name.contains('(') && own.starts_with(stem) && demangled(&decode(linkage(id))) == name)
    };
    let is_path = |id: FunctionId| paths[id.0 as usize].iter().any(|path| is_tail_of(name, path));
    matching(&is_spelled).or_else(|| matching(&is_path)).ok_or_else(|| {
        Error::usage(format_args!("the program has no function {}{}", quoted(name), suggestion(name, names)))
    })
}

/// Whether `typed` is `id`, with or without the folders of its file.
fn has_qualified_id(id: &str, typed: &str) -> bool {
    id.strip_suffix(typed).is_some_and(|rest| rest.is_empty() || rest.ends_with('/'))
}

/// Whether a person could mean the symbol `linkage` by `typed`.
pub(crate) fn is_known_as(linkage: &str, typed: &str) -> bool {
    linkage == typed
        || without_parameters(linkage) == typed
        || rust_paths(linkage).iter().any(|path| is_tail_of(typed, path))
}

/// Those of `known` that `name` could be a slip for, as the end of a message.
pub(crate) fn suggestion(name: &str, known: &[String]) -> String {
    let (wanted, most_slips) = (name.to_lowercase(), 1 + name.len() / 8);
    // The distance costs the product of the lengths, and nobody types a name of hundreds of letters.
    let is_comparable = |own: &str| own.len().abs_diff(wanted.len()) <= most_slips && wanted.len() <= 256;
    let is_near = |own: &&String| {
        let own = own.to_lowercase();
        own.contains(&wanted)
            || (is_comparable(&own) && strsim::damerau_levenshtein(&own, &wanted) <= most_slips)
    };
    let mut near: Vec<&String> = known.iter().filter(is_near).collect();
    near.sort_by_key(|own| (own.len(), *own));
    near.dedup();
    if near.is_empty() { String::new() } else { format!("; similar: {}", some_of(&near)) }
}
