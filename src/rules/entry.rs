//! Where execution starts.

use crate::base::ids::Id;
use crate::base::spelling::Spellings;
use crate::base::text::{decode, quoted};
use crate::error::{Error, Result};
use crate::ir::{FunctionFlags, FunctionId, ObjectFlags, ObjectId, Program};

/// The function that runs first, and the objects that code outside the program has from the start.
pub(crate) struct Entry {
    pub start: FunctionId,
    pub escaped: Vec<ObjectId>,
}

impl Entry {
    /// Starts at `functions`; or, for a `library`, at all that other code can call; or else at `main`.
    pub(crate) fn choose(program: &Program<'_>, functions: &[String], library: bool) -> Result<Self> {
        let has_main = program.header[0].has_main != 0;
        let mut escaped: Vec<_> =
            program.object_ids().filter(|&id| program[id].is(ObjectFlags::ESCAPED)).collect();
        let as_program = has_main && !library && functions.iter().all(|name| name == "main");
        if !as_program {
            let (visible, all_functions) = (interface(program), library || functions.is_empty());
            let is_given = |&id: &ObjectId| {
                let object = &program[id];
                object.is(visible) && (all_functions || !object.is(ObjectFlags::FUNCTION))
            };
            escaped.extend(program.object_ids().filter(is_given));
            // The C runtime calls `main` whatever its visibility.
            escaped.extend(named(program, "main").filter(|_| has_main && all_functions));
            for name in functions {
                let before = escaped.len();
                escaped.extend(named(program, name));
                if escaped.len() == before {
                    return Err(no_such_entry(program, name));
                }
            }
            escaped.sort_unstable();
            escaped.dedup();
        }
        // Any code can make a small number into a pointer.
        escaped.push(ObjectId::INTEGER);
        let start = if as_program { FunctionId::START_PROGRAM } else { FunctionId::START_LIBRARY };
        Ok(Self { start, escaped })
    }
}

/// Refuses an analysis that `reaches` none of the program's functions. Its every answer would be empty.
pub(crate) fn check_reached(program: &Program<'_>, reaches: impl Fn(FunctionId) -> bool) -> Result<()> {
    if defined(program).any(|(function, _)| reaches(function)) {
        return Ok(());
    }
    Err(Error::usage(match defined(program).next() {
        None => {
            "nothing is reached: the program defines no function; give the files that hold its code".into()
        }
        Some((_, example)) => format!(
            "nothing is reached: the program has no `main` and exports no function; \
             name where it starts with --entry, such as {}",
            quoted(&decode(example))
        ),
    }))
}

/// Whether the program itself gives `function` its body, which is then no summary and no stand-in.
pub(crate) fn is_defined(program: &Program<'_>, function: FunctionId) -> bool {
    function.index() >= FunctionId::BUILT_IN
        && !program[function].flags.has(FunctionFlags::UNSEEN | FunctionFlags::SUMMARISED)
}

/// The flags of the symbols that a library's users can name.
///
/// A library that exports no function can only be meant for a static link, in which hidden symbols bind as
/// others do. Weak functions do not count here, as the C++ library's headers export theirs from any file.
fn interface(program: &Program<'_>) -> ObjectFlags {
    let exports_function = defined(program).any(|(function, name)| {
        let object = &program[program[function].object];
        object.is(ObjectFlags::EXPORTED) && !object.is(ObjectFlags::WEAK) && name != b"main"
    });
    ObjectFlags::EXPORTED | ObjectFlags::HIDDEN.when(!exports_function)
}

/// The program's own functions, with their linkage names.
fn defined<'a>(program: &'a Program<'_>) -> impl Iterator<Item = (FunctionId, &'a [u8])> {
    let functions = program.original_ids().filter(|&function| is_defined(program, function));
    functions.map(|function| (function, program.bytes(program[program[function].object].name)))
}

fn named(program: &Program<'_>, name: &str) -> impl Iterator<Item = ObjectId> {
    let found = defined(program).filter(|&(_, own)| own == name.as_bytes());
    found.map(|(function, _)| program[function].object)
}

fn no_such_entry(program: &Program<'_>, name: &str) -> Error {
    let spellings = Spellings::new(&Vec::from_iter(defined(program).map(|(_, own)| own)));
    let hint = spellings.closest(name).map(|close| format!("; similar: {close}")).unwrap_or_default();
    Error::usage(format_args!("the program defines no function {} to start at{hint}", quoted(name)))
}
