//! Functions by the names that people give them.

use rayon::prelude::*;

use crate::base::text::{decode, quoted, some_of};
use crate::error::{Error, Result, check_length};
use crate::ir::{FunctionId, Program};

/// The functions with this linkage name, or else with this C++ name, with or without parameters.
/// Static functions and overloads can share one. Their copies are listed too, behind them.
pub(crate) fn named(program: &Program<'_>, name: &str) -> Result<Vec<FunctionId>> {
    let mut functions = originals_named(program, name)?;
    functions.extend(functions.clone().into_iter().flat_map(|own| program.instances(own).skip(1)));
    Ok(functions)
}

/// As [`named`], without the copies.
pub(crate) fn originals_named(program: &Program<'_>, name: &str) -> Result<Vec<FunctionId>> {
    check_length("function name", name)?;
    let linkage = |function: FunctionId| program.bytes(program[program[function].object].name);
    let exact: Vec<_> =
        program.original_ids().filter(|&function| linkage(function) == name.as_bytes()).collect();
    if !exact.is_empty() {
        return Ok(exact);
    }
    let names: Vec<String> =
        program.par_original_ids().map(|id| without_parameters(&decode(linkage(id)))).collect();
    let stem = name.split('(').next().unwrap_or(name);
    let is_meant = |id: FunctionId, own: &str| {
        own == name
            || (name.contains('(') && own.starts_with(stem) && demangled(&decode(linkage(id))) == name)
    };
    let found: Vec<_> = program.function_ids().zip(&names).filter(|(id, own)| is_meant(*id, own)).collect();
    if !found.is_empty() {
        return Ok(found.into_iter().map(|(id, _)| id).collect());
    }
    Err(Error::usage(format_args!(
        "the program has no function {}{}",
        quoted(name),
        suggestion(name, &names)
    )))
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

/// `Shape::area() const` for `_ZNK5Shape4areaEv`. Any other name stays as it is.
pub(crate) fn demangled(name: &str) -> String {
    demangle(name, &cpp_demangle::DemangleOptions::new().no_return_type())
}

/// `Shape::area` for `_ZNK5Shape4areaEv`.
pub(crate) fn without_parameters(name: &str) -> String {
    demangle(name, &cpp_demangle::DemangleOptions::new().no_return_type().no_params())
}

fn demangle(name: &str, options: &cpp_demangle::DemangleOptions) -> String {
    let symbol = name.starts_with("_Z").then(|| cpp_demangle::Symbol::new(name).ok()).flatten();
    symbol.and_then(|symbol| symbol.demangle_with_options(options).ok()).unwrap_or_else(|| name.to_owned())
}
