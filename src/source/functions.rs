//! Functions by the names that people give them.

use rayon::prelude::*;

use crate::base::text::decode;
use crate::base::text::some_of;
use crate::error::{Error, Result};
use crate::ir::{FunctionId, Program};

/// The functions with this linkage name, or else with this C++ name, with or without parameters.
/// Static functions and overloads can share one.
pub(crate) fn named(program: &Program<'_>, name: &str) -> Result<Vec<FunctionId>> {
    let linkage = |function: FunctionId| program.bytes(program[program[function].object].name);
    let exact: Vec<_> =
        program.function_ids().filter(|&function| linkage(function) == name.as_bytes()).collect();
    if !exact.is_empty() {
        return Ok(exact);
    }
    let names: Vec<String> =
        program.par_function_ids().map(|id| without_parameters(&decode(linkage(id)))).collect();
    let stem = name.split('(').next().unwrap_or(name);
    let is_meant = |id: FunctionId, own: &str| {
        own == name
            || (name.contains('(') && own.starts_with(stem) && demangled(&decode(linkage(id))) == name)
    };
    let found: Vec<_> = program.function_ids().zip(&names).filter(|(id, own)| is_meant(*id, own)).collect();
    if !found.is_empty() {
        return Ok(found.into_iter().map(|(id, _)| id).collect());
    }
    Err(Error::usage(format_args!("the program has no function `{name}`{}", suggestion(name, &names))))
}

/// Those of `known` that `name` could be a slip for, as the end of a message.
pub(crate) fn suggestion(name: &str, known: &[String]) -> String {
    let wanted = name.to_lowercase();
    let is_near = |own: &&String| {
        let own = own.to_lowercase();
        own.contains(&wanted) || strsim::damerau_levenshtein(&own, &wanted) <= 1 + wanted.len() / 8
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
