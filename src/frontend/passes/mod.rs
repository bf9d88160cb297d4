//! The passes over the drafts of all functions, in the order in which they run.

mod compact;
mod contexts;
mod copy_loops;
mod definitions;
mod integers;
pub(super) mod member_calls;
mod noreturn;
mod pointees;
mod pools;
mod puns;
mod simplify;
mod vtables;
mod wrappers;

use rayon::prelude::*;

use super::draft::{Draft, FUNCTIONS_PER_TASK};
use super::globals::{Data, Globals};
use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::ir::{FunctionId, Init, Object, ObjectId};

/// A pass sees the whole program's drafts. To add one, write its file and give it a place here.
const PASSES: &[fn(&Context<'_>, &mut Vec<Draft>)] = &[
    |context, drafts| integers::decide(context.globals, context.data, drafts),
    |context, drafts| noreturn::remove_dead_code(context.globals, drafts, &context.callers),
    |context, drafts| each(drafts, |draft| simplify::simplify(draft, context.globals.word)),
    |context, drafts| each(drafts, |draft| puns::find(&context.globals.structs, draft)),
    |context, drafts| copy_loops::replace_all(context.globals, drafts),
    |context, drafts| pools::apply(context, drafts),
    |context, drafts| wrappers::apply(context.globals, drafts, &context.callers),
    |Context { globals, .. }, drafts| {
        zone!("pointees");
        drafts.par_iter_mut().with_max_len(FUNCTIONS_PER_TASK).enumerate().for_each(|(id, draft)| {
            pointees::find(&globals.structs, draft, globals.is_address_taken(FunctionId::new(id)))
        })
    },
    |_, drafts| each(drafts, compact::compact),
    |context, drafts| {
        if context.globals.settings.contexts {
            vtables::drop_those_of_bases(context, drafts);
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

impl<'a> Context<'a> {
    /// The record of a global object, and the tables that its spans count from.
    fn global(&self, object: ObjectId) -> (&'a Data, &'a Object) {
        let mut index = object.index();
        let data = self
            .data
            .iter()
            .find(|data| index.checked_sub(data.objects.len()).inspect(|&rest| index = rest).is_none());
        let data = data.expect("the object is a global one");
        (data, &data.objects[index])
    }

    /// Each address in an initialiser, with the global that holds it.
    fn initialisers(&self) -> impl Iterator<Item = (ObjectId, &'a Init)> + use<'a> {
        let lists =
            self.data.iter().flat_map(|data| data.objects.iter().map(|own| &data.inits[own.inits.range()]));
        lists
            .enumerate()
            .flat_map(|(owner, inits)| inits.iter().map(move |init| (ObjectId::new(owner), init)))
    }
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
