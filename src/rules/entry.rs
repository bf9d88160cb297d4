//! Where execution starts.

use crate::base::ids::Id;
use crate::base::spelling::Spellings;
use crate::base::text::printable;
use crate::ir::{FunctionFlags, FunctionId, ObjectFlags, ObjectId, Program};

/// The function that runs first, and the objects that code outside the program has from the start.
pub(crate) struct Entry {
    pub start: FunctionId,
    pub escaped: Vec<ObjectId>,
}

/// Whether the program itself gives `function` its body, which is then no summary and no stand-in.
pub(crate) fn is_defined(program: &Program<'_>, function: FunctionId) -> bool {
    function.index() >= FunctionId::BUILT_IN
        && !program[function].flags.has(FunctionFlags::UNSEEN | FunctionFlags::SUMMARISED)
}

impl Entry {
    /// Chooses where to start: at every exported function for a `library`, at the named `functions` if there
    /// are any, and otherwise at `main`. A program without `main` counts as a library.
    pub(crate) fn choose(program: &Program<'_>, functions: &[String], library: bool) -> Result<Self, String> {
        let has_main = program.header[0].has_main != 0;
        let as_program = has_main && !library && functions.iter().all(|name| name == "main");
        let all_functions = !as_program && (library || functions.is_empty());
        let is_given = |&id: &ObjectId| {
            let object = &program[id];
            let exported =
                object.is(ObjectFlags::EXPORTED) && (all_functions || !object.is(ObjectFlags::FUNCTION));
            object.is(ObjectFlags::ESCAPED) || (exported && !as_program)
        };
        let mut escaped: Vec<ObjectId> = program.object_ids().filter(is_given).collect();
        let defined = || {
            let functions = program.functions.iter().skip(FunctionId::BUILT_IN);
            functions
                .filter(|function| !function.flags.has(FunctionFlags::UNSEEN | FunctionFlags::SUMMARISED))
                .map(|function| (function.object, program.bytes(program[function.object].name)))
        };
        for name in functions.iter().filter(|_| !as_program) {
            let before = escaped.len();
            escaped.extend(defined().filter(|(_, own)| *own == name.as_bytes()).map(|(object, _)| object));
            if escaped.len() == before {
                let spellings = Spellings::new(&defined().map(|(_, own)| own).collect::<Vec<_>>());
                let hint =
                    spellings.closest(name).map(|close| format!("; similar: {close}")).unwrap_or_default();
                return Err(printable(&format!(
                    "the program defines no function `{name}` to start at{hint}"
                )));
            }
        }
        // Any code can make a small number into a pointer.
        escaped.push(ObjectId::INTEGER);
        let start = if as_program { FunctionId::START_PROGRAM } else { FunctionId::START_LIBRARY };
        Ok(Self { start, escaped })
    }
}
