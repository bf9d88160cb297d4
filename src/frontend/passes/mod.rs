//! The passes over the drafts of all functions, in the order in which they run.

mod compact;
mod contexts;
mod integers;
pub(super) mod member_calls;
mod noreturn;
mod pools;
mod puns;
mod simplify;
mod wrappers;

use rayon::prelude::*;

use super::draft::{Draft, FUNCTIONS_PER_TASK};
use super::globals::{Data, Globals};
use crate::base::graph::Graph;
use crate::base::timing::zone;

/// A pass sees the whole program's drafts. To add one, write its file and give it a place here.
const PASSES: &[fn(&Context<'_>, &mut Vec<Draft>)] = &[
    |context, drafts| integers::decide(context.globals, context.data, drafts),
    |context, drafts| noreturn::remove_dead_code(context.globals, drafts, &context.callers),
    |context, drafts| each(drafts, |draft| simplify::simplify(draft, context.globals.word)),
    |context, drafts| each(drafts, |draft| puns::find(&context.globals.structs, draft)),
    |context, drafts| pools::apply(context.globals, drafts),
    |context, drafts| wrappers::apply(context.globals, drafts, &context.callers),
    |_, drafts| each(drafts, compact::compact),
    |context, drafts| {
        if context.globals.settings.contexts {
            contexts::copy_helpers(context.globals, drafts);
        }
    },
];

/// What a pass may read beside the drafts.
struct Context<'a> {
    globals: &'a Globals<'a>,
    /// The global objects, with their initialisers.
    data: &'a [Data],
    /// The functions that call each function by name.
    callers: Graph,
}

pub(super) fn run(globals: &Globals<'_>, data: &[Data], drafts: &mut Vec<Draft>) {
    let context = Context { globals, data, callers: callers(globals, drafts) };
    PASSES.iter().for_each(|pass| pass(&context, drafts));
}

/// Runs a pass that looks at one function at a time.
fn each(drafts: &mut [Draft], pass: impl Fn(&mut Draft) + Send + Sync) {
    zone!("pass");
    drafts.par_iter_mut().with_max_len(FUNCTIONS_PER_TASK).for_each(pass);
}

fn callers(globals: &Globals<'_>, drafts: &[Draft]) -> Graph {
    zone!("callers");
    let edges = drafts.par_iter().enumerate().flat_map_iter(|(caller, draft)| {
        draft.calls.iter().filter_map(move |call| Some((globals.function_at(call.callee)?.0, caller as u32)))
    });
    Graph::sorted(drafts.len(), edges.collect())
}
