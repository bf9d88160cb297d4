//! What `dlopen`, `dlclose` and `dlsym` do: the effects `load` and `unload`, and the value `symbol`.
//!
//! Plug-ins outside the inputs are reached only through the two cells that `--closed` empties, so one IR serves
//! both with and without that option.

use super::start;
use super::synthetic::maybe_call;
use crate::frontend::draft::{Call, Draft, at};
use crate::frontend::globals::Globals;
use crate::frontend::globals::plugins::{self, OTHER_CODE, OTHER_SYMBOLS, OWN_SYMBOLS};
use crate::frontend::link;
use crate::ir::{Barrier, ObjectId, Value};

/// The library function `via` loads the plug-in that `file` names. With null it opens the program itself.
pub(super) fn load(globals: &Globals<'_>, draft: &mut Draft, via: ObjectId, file: Value) {
    if file == Value::NONE {
        let own = exports(globals, draft, |part| !globals.plugins.has_part(part), None);
        draft.add(at(globals.cell(OWN_SYMBOLS), globals.word), own);
        // That handle also leads to the system's libraries, which even a closed program has.
        let unknown = draft.unknown();
        draft.add(at(globals.cell(OTHER_SYMBOLS), globals.word), unknown);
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
    // A constant, such as `RTLD_DEFAULT` or `RTLD_NEXT`, searches all that is loaded.
    let searches_all = [Value::NONE, Value::UNKNOWN, Value::address(ObjectId::INTEGER)].contains(&handle);
    let name = globals.text_at(name);
    let is_searched = |part| searches_all || name.is_some() || globals.plugins.has_part(part);
    let among_inputs = exports(globals, draft, is_searched, name.as_deref());
    let is_systems = name.as_ref().is_some_and(|name| {
        let summaries = globals.settings.summaries;
        summaries.function(name).is_some_and(|own| !own.from_user) || summaries.variable(name).is_some()
    });
    let cell = |name| at(globals.cell(name), globals.word);
    let elsewhere =
        if searches_all || is_systems { draft.unknown() } else { draft.load(cell(OTHER_SYMBOLS), true) };
    let own = if name.is_none() { draft.load(cell(OWN_SYMBOLS), true) } else { Value::NONE };
    draft.union([among_inputs, elsewhere, own])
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
