//! The body of `<start>`: constructors, and then `main` or whatever takes its place.

use super::synthetic::{load_program, maybe_call, unknown_code_address};
use crate::frontend::constants::Constants;
use crate::frontend::draft::{Call, Draft};
use crate::frontend::globals::Globals;
use crate::frontend::link::{Entry, Symbol};
use crate::frontend::llvm::{GlobalKind, Linkage};
use crate::ir::{CallFlags, Value};

/// The priority of `.preinit_array`, which runs even before the libraries' constructors.
const BEFORE_LIBRARIES: i64 = -2;
/// The priority of the function that `-init` names.
const INIT: i64 = -1;
const DEFAULT_PRIORITY: i64 = 65_535;

/// A function that the loader or the C runtime calls.
struct Listed {
    component: usize,
    is_in_plugin: bool,
    priority: i64,
    function: Value,
}

pub(super) fn draft(globals: &Globals<'_>, at_main: bool) -> Draft {
    let startup = &globals.linked.startup;
    let mut draft = Draft::new(globals.count(), 0, 0);
    let mut start = Start::new(globals, &mut draft);
    load_program(globals, start.draft);
    for destructor in destructors(globals) {
        start.draft.call(Call { flags: CallFlags::AT_EXIT, ..Call::synthetic(destructor.function, []) });
    }

    // Without a real link, a file that looks like a plug-in may as well be linked in, and be constructed now.
    let is_doubtful = |listed: &Listed| listed.is_in_plugin && globals.linked.components.is_empty();
    let (doubtful, constructors): (Vec<_>, Vec<_>) = constructors(globals).into_iter().partition(is_doubtful);
    let (first, rest) =
        constructors.split_at(constructors.partition_point(|own| own.priority == BEFORE_LIBRARIES));
    let of = |components: &[usize]| -> Vec<_> {
        rest.iter().filter(|own| components.contains(&own.component)).collect()
    };
    start.in_any_order(&first.iter().collect::<Vec<_>>());
    for group in &startup.libraries {
        match of(group) {
            listed if listed.iter().all(|own| own.component == listed[0].component) => {
                start.by_priority(&listed)
            }
            listed => start.in_any_order(&listed),
        }
    }

    let (own, main) = (of(&[0]), startup.main.map(|main| globals.address_of_definition(main)));
    let functions = own.iter().map(|listed| listed.function);
    let (handed_over, last): (Option<Vec<_>>, _) = match startup.entry {
        Entry::Runtime => (None, main),
        Entry::Native => (Some(functions.collect()), main),
        Entry::Function { symbol, may_call_runtime } => (
            may_call_runtime.then(|| functions.chain(main).collect()),
            Some(globals.address_of_definition(symbol)),
        ),
    };
    if !doubtful.is_empty() {
        start.any_number_of_times(&doubtful.iter().chain(own.iter().copied()).collect::<Vec<_>>());
    }
    match handed_over {
        // Code that we cannot see runs them, at a time of its choosing.
        Some(functions) => start.draft.call(Call::synthetic(unknown_code_address(), functions)),
        None if startup.entry == Entry::Runtime => start.by_priority(&own),
        // Whether the constructors run before an entry of the program's own depends on the loader.
        None => start.any_number_of_times(&own),
    }
    if !doubtful.is_empty() {
        start.any_number_of_times(&doubtful.iter().chain(own.iter().copied()).collect::<Vec<_>>());
    }
    match last.filter(|_| at_main) {
        Some(function) => start.call(function),
        None => start.draft.call(Call::synthetic(unknown_code_address(), [])),
    }
    draft
}

/// Runs the constructors of any of the plug-ins among the inputs.
pub(super) fn construct_plugins(globals: &Globals<'_>, draft: &mut Draft) {
    Start::new(globals, draft).those_of_plugins(&constructors(globals));
}

pub(super) fn destroy_plugins(globals: &Globals<'_>, draft: &mut Draft) {
    Start::new(globals, draft).those_of_plugins(&destructors(globals));
}

/// By priority.
fn constructors(globals: &Globals<'_>) -> Vec<Listed> {
    let sections = [".preinit_array", ".init_array", ".ctors", ".CRT$XC"];
    let mut constructors = listed(globals, b"llvm.global_ctors", &sections);
    constructors.extend(
        globals
            .linked
            .startup
            .init
            .iter()
            .map(|&(component, symbol)| Listed { component, ..hook(globals, symbol) }),
    );
    constructors.sort_by_key(|listed| listed.priority);
    constructors
}

fn destructors(globals: &Globals<'_>) -> Vec<Listed> {
    let mut destructors = listed(globals, b"llvm.global_dtors", &[".fini_array", ".dtors"]);
    destructors.extend(globals.linked.startup.fini.iter().map(|&symbol| hook(globals, symbol)));
    destructors
}

/// The function that `-init` or `-fini` names.
fn hook(globals: &Globals<'_>, symbol: Symbol) -> Listed {
    Listed {
        component: globals.linked.parts[symbol.part as usize].role.component,
        is_in_plugin: globals.plugins.has_part(symbol.part as usize),
        priority: INIT,
        function: globals.address_of_definition(symbol),
    }
}

struct Start<'a> {
    draft: &'a mut Draft,
    arguments: [Value; 3],
}

impl<'a> Start<'a> {
    fn new(globals: &Globals<'_>, draft: &'a mut Draft) -> Self {
        Self { draft, arguments: [Value::NONE, globals.cell("argv"), globals.cell("environ")] }
    }

    fn those_of_plugins(&mut self, all: &[Listed]) {
        self.any_number_of_times(&all.iter().filter(|listed| listed.is_in_plugin).collect::<Vec<_>>());
    }

    fn call(&mut self, function: Value) {
        self.draft.call(Call::synthetic(function, self.arguments));
    }

    fn by_priority(&mut self, sorted: &[&Listed]) {
        sorted.chunk_by(|a, b| a.priority == b.priority).for_each(|equals| self.in_any_order(equals));
    }

    /// Covers every order without trying each. The first loop lets each function see what any other has done,
    /// the plain calls make sure that all have run, and the second loop lets any of them be the last.
    fn in_any_order(&mut self, functions: &[&Listed]) {
        let unordered = if functions.len() > 1 { functions } else { &[] };
        self.any_number_of_times(unordered);
        functions.iter().for_each(|listed| self.call(listed.function));
        self.any_number_of_times(unordered);
    }

    /// A loop in which each call may be skipped.
    fn any_number_of_times(&mut self, functions: &[&Listed]) {
        if functions.is_empty() {
            return;
        }
        self.draft.split();
        let head = self.draft.block;
        for listed in functions {
            maybe_call(self.draft, Call::synthetic(listed.function, self.arguments));
        }
        self.draft.jump(head);
        self.draft.split();
    }
}

/// The functions in LLVM's `list`, and in variables in the given sections, by priority.
fn listed(globals: &Globals<'_>, list: &[u8], sections: &[&str]) -> Vec<Listed> {
    let mut found = Vec::new();
    for (index, part) in globals.linked.parts.iter().enumerate() {
        let (module, component) = (&part.module, part.role.component);
        let variables = module
            .globals
            .iter()
            .filter(|global| global.linkage == Linkage::Appending || global.section.is_some());
        for global in variables.filter(|global| matches!(global.kind, GlobalKind::Variable { .. })) {
            let section = global.section.map_or(&[][..], |section| &module.debug.sections[section as usize]);
            let suffix = sections.iter().find_map(|prefix| section.strip_prefix(prefix.as_bytes()));
            let Some(init) = global.init.filter(|_| global.name == list || suffix.is_some()) else {
                continue;
            };
            // LLVM's entries are a priority, a function and a key. A priority of 0 is not visited.
            let (entry, mut last_number) = (3 * u64::from(globals.word), (u64::MAX, 0));
            Constants { module, body: None }.flatten(init, |offset, _, _, scalar| {
                match (scalar.references.first(), suffix) {
                    (None, _) => last_number = (offset / entry, scalar.number.unwrap_or(DEFAULT_PRIORITY)),
                    (Some(_), None) if offset % entry != u64::from(globals.word) => {}
                    (Some(&reference), _) => {
                        let own = if last_number.0 == offset / entry { last_number.1 } else { 0 };
                        let priority = suffix.map_or(own, |suffix| priority_of(section, suffix));
                        let function = Value::address(globals.peek(index as u32, reference).object);
                        let is_in_plugin = globals.plugins.has_part(index);
                        found.push(Listed { component, is_in_plugin, priority, function });
                    }
                }
            });
        }
    }
    found.sort_by_key(|listed| listed.priority);
    found
}

/// The priority that a name such as `.init_array.101` gives. The older `.ctors` count down.
fn priority_of(section: &[u8], suffix: &[u8]) -> i64 {
    let number =
        suffix.strip_prefix(b".").and_then(|digits| str::from_utf8(digits).ok()?.parse::<u16>().ok());
    match number.map(i64::from) {
        _ if section.starts_with(b".preinit") => BEFORE_LIBRARIES,
        Some(number) if section.starts_with(b".ctors") => DEFAULT_PRIORITY - number,
        number => number.unwrap_or(DEFAULT_PRIORITY),
    }
}
