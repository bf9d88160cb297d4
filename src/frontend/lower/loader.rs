//! What `dlopen`, `dlclose` and `dlsym` do: the effects `load` and `unload`, and the value `symbol`.
//!
//! Plug-ins outside the inputs are reached only through the two cells that `--closed` empties, so one IR serves
//! both with and without that option.

use super::start;
use super::synthetic::maybe_call;
use crate::frontend::draft::{Call, Draft, at};
use crate::frontend::globals::Globals;
use crate::frontend::globals::plugins::{self, OTHER_CODE, OTHER_SYMBOLS, OWN_SYMBOLS, SYSTEM_SYMBOLS};
use crate::frontend::link;
use crate::ir::{Barrier, ObjectId, Value};

/// The library function `via` loads the plug-in that `file` names. With null it opens the program itself.
pub(super) fn load(globals: &Globals<'_>, draft: &mut Draft, via: ObjectId, file: Value) {
    if file == Value::NONE {
        let own = exports(globals, draft, |part| !globals.plugins.has_part(part), None);
        draft.add(at(globals.cell(OWN_SYMBOLS), globals.word), own);
        let unknown = draft.unknown();
        draft.add(at(globals.cell(SYSTEM_SYMBOLS), globals.word), unknown);
        return;
    }
    if globals.plugins.parts().next().is_some() {
        // A plug-in that was unloaded starts again from its initialisers.
        draft.barrier(Barrier::RESUME);
        start::construct_plugins(globals, draft);
    }
    run_other_plugins(globals, draft, via);
}

pub(super) fn unload(globals: &Globals<'_>, draft: &mut Draft, via: ObjectId) {
    if globals.plugins.parts().next().is_some() {
        start::destroy_plugins(globals, draft);
    }
    run_other_plugins(globals, draft, via);
}

fn run_other_plugins(globals: &Globals<'_>, draft: &mut Draft, via: ObjectId) {
    maybe_call(draft, Call { via: Value::address(via), ..Call::synthetic(globals.cell(OTHER_CODE), []) });
}

/// The addresses that a lookup of the string `name` through `handle` can give.
pub(super) fn symbol(globals: &Globals<'_>, draft: &mut Draft, handle: Value, name: Value) -> Value {
    // `RTLD_DEFAULT` and `RTLD_NEXT` are constants, and search all that is loaded.
    let searches_all = [Value::NONE, Value::UNKNOWN, Value::address(ObjectId::INTEGER)].contains(&handle);
    let name = globals.text_at(name);
    let is_searched = |part| searches_all || name.is_some() || globals.plugins.has_part(part);
    let among_inputs = exports(globals, draft, is_searched, name.as_deref());
    let summaries = globals.settings.summaries;
    let is_summarised = |name: &[u8]| {
        summaries.function(name).is_some_and(|own| !own.from_user) || summaries.variable(name).is_some()
    };
    let mut read = |cell| draft.load(at(globals.cell(cell), globals.word), true);
    let elsewhere = read(OTHER_SYMBOLS);
    // Even a closed program has the system's libraries.
    let further = match name {
        _ if searches_all && handle != Value::NONE => draft.unknown(),
        None => read(OWN_SYMBOLS),
        Some(name) if is_summarised(&name) => draft.unknown(),
        Some(_) if among_inputs != Value::NONE => Value::NONE,
        Some(_) if searches_all => draft.unknown(),
        Some(_) => read(SYSTEM_SYMBOLS),
    };
    draft.union([among_inputs, elsewhere, further])
}

/// What the chosen parts export: under `name`, or else under any.
fn exports(
    globals: &Globals<'_>,
    draft: &mut Draft,
    is_chosen: impl Fn(usize) -> bool,
    name: Option<&[u8]>,
) -> Value {
    let linked = globals.linked;
    let parts = (0..linked.parts.len()).filter(|&part| is_chosen(part));
    let symbols = parts.flat_map(|part| plugins::exports(linked, part));
    let named = symbols.filter(|&symbol| name.is_none_or(|name| link::name(linked.global(symbol)) == name));
    // Where one definition overrides another, only the one that is used has an object.
    draft.union(named.map(|symbol| match linked.is_kept(symbol) {
        true => globals.address_of_definition(symbol),
        false => globals.address_of(symbol),
    }))
}
