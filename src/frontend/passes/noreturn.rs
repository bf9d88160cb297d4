//! Functions that never return, and the code that is dead for that reason.
//!
//! A call that writes nothing passes memory through, whether or not it returns. So without this,
//! a store on an error path would reach the code after `die()`.

use rayon::prelude::*;

use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::draft::FUNCTIONS_PER_TASK;
use crate::frontend::draft::{Draft, ENTRY, EXIT};
use crate::frontend::globals::Globals;
use crate::ir::Stmt;

pub(super) fn remove_dead_code(globals: &Globals<'_>, drafts: &mut [Draft], callers: &Graph) {
    let returns = infer(globals, drafts, callers);
    drafts.par_iter_mut().with_max_len(FUNCTIONS_PER_TASK).for_each(|draft| prune(globals, draft, &returns));
}

/// Whether each function may return.
fn infer(globals: &Globals<'_>, drafts: &[Draft], callers: &Graph) -> Vec<bool> {
    zone!("noreturn");
    let mut returns = vec![true; drafts.len()];
    let mut suspects: Vec<u32> = (0..drafts.len() as u32).collect();
    while !suspects.is_empty() {
        let ends = |&function: &u32| {
            !Paths::new(globals, &drafts[function as usize], &returns).reached[EXIT as usize]
        };
        let found: Vec<u32> = suspects.into_par_iter().filter(ends).collect();
        found.iter().for_each(|&function| returns[function as usize] = false);
        suspects = found
            .iter()
            .flat_map(|&function| callers.of(function))
            .copied()
            .filter(|&caller| returns[caller as usize])
            .collect();
        suspects.sort_unstable();
        suspects.dedup();
    }
    returns
}

/// Removes the statements and edges that no path reaches.
fn prune(globals: &Globals<'_>, draft: &mut Draft, returns: &[bool]) {
    let Paths { reached, last } = Paths::new(globals, draft, returns);
    let mut index = 0;
    draft.items.retain(|item| {
        index += 1;
        reached[item.block as usize] && index - 1 <= last[item.block as usize]
    });
    draft.edges.retain(|&(from, _)| reached[from as usize] && last[from as usize] == u32::MAX);
}

struct Paths {
    reached: Vec<bool>,
    /// The item of each block that does not return, or `u32::MAX`.
    last: Vec<u32>,
}

impl Paths {
    fn new(globals: &Globals<'_>, draft: &Draft, returns: &[bool]) -> Self {
        let mut last = vec![u32::MAX; draft.blocks as usize];
        for (index, item) in draft.items.iter().enumerate().rev() {
            let Stmt::Call(call) = item.stmt else { continue };
            let call = &draft.calls[call.index()];
            if call.flags.is_immediate()
                && globals.function_at(call.callee).is_some_and(|callee| !returns[callee.index()])
            {
                last[item.block as usize] = index as u32;
            }
        }
        let edges = draft.edges.iter().copied().filter(|edge| last[edge.0 as usize] == u32::MAX);
        Self { reached: Graph::group(draft.blocks as usize, edges).reach([ENTRY]), last }
    }
}
