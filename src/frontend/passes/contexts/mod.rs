//! Calling contexts: each call of a helper gets its own copy of it, and of the helpers that it calls.
//!
//! A copy has its own variables, locals and heap objects, so every solver tells the callers apart without
//! knowing of contexts. Any choice of copies is sound. [`helpers`] finds those that are worth it, by their
//! [`flows`]. The lightest are copied first, until the program has grown by its budget.

mod flows;
mod helpers;

use rayon::prelude::*;

use self::helpers::Helpers;
use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::draft::{Draft, FUNCTIONS_PER_TASK};
use crate::frontend::globals::Globals;
use crate::ir::{FunctionFlags, FunctionId};

/// The copies may weigh this much, and on top of that this share of the program.
const BASE_BUDGET: u64 = 20_000;
const BUDGET_IN_PERCENT: u64 = 25;
/// Up to this weight, a program can afford the helpers that seldom gain.
const SMALL_PROGRAM: u64 = 8_000;

/// Appends the copies to `drafts`, which are compact.
pub(super) fn copy_helpers(globals: &Globals<'_>, drafts: &mut Vec<Draft>) {
    zone!("contexts");
    let named = |draft: &Draft| {
        Vec::from_iter(draft.calls.iter().filter_map(|call| Some(globals.called_by(call)?.0)))
    };
    let (callees, weights) = rayon::join(
        || Graph::par_collect(drafts, named),
        || drafts.par_iter().map(helpers::weight).collect::<Vec<_>>(),
    );
    let whole: u64 = weights.iter().sum();
    let mut helpers = helpers::find(globals, drafts, &callees, &weights, whole > SMALL_PROGRAM);
    let is_free = free_originals(globals, &helpers);
    let budget = BASE_BUDGET + whole * BUDGET_IN_PERCENT / 100;
    for group in over_budget(&helpers, &callees, &is_free, budget) {
        helpers.weights[group as usize] = None;
        for &member in helpers.groups.members.of(group) {
            drafts[member as usize].flags = drafts[member as usize].flags | FunctionFlags::OVER_BUDGET;
        }
    }
    let (sources, targets) = plan(&helpers, &callees, is_free);
    let copy = |&source: &u32| drafts[source as usize].copy_of(FunctionId(source));
    let copies: Vec<Draft> = sources[drafts.len()..].par_iter().map(copy).collect();
    drafts.extend(copies);
    drafts.par_iter_mut().with_max_len(FUNCTIONS_PER_TASK).enumerate().for_each(|(id, draft)| {
        let named = draft.calls.iter_mut().filter(|call| globals.called_by(call).is_some());
        named.zip(targets.of(id as u32)).for_each(|(call, &target)| call.instance = Some(FunctionId(target)));
    });
}

/// By group, whether its first call can have the original. That is kept for calls through pointers and from outside.
fn free_originals(globals: &Globals<'_>, helpers: &Helpers) -> Vec<bool> {
    let has_main = globals.linked.startup.has_program();
    let is_free = |&member: &u32| {
        member as usize >= globals.functions.len()
            || (has_main && !globals.is_address_taken(FunctionId(member)))
    };
    let groups = 0..helpers.weights.len() as u32;
    groups.map(|group| helpers.groups.members.of(group).iter().all(is_free)).collect()
}

/// The helpers that `budget` does not cover. It goes to them in the order of their ranks.
fn over_budget(helpers: &Helpers, callees: &Graph, is_free: &[bool], mut budget: u64) -> Vec<u32> {
    let (group_of, mut calls) = (&helpers.groups.of, vec![0u64; helpers.weights.len()]);
    for (caller, callee) in callees.edges() {
        calls[group_of[callee as usize] as usize] +=
            u64::from(group_of[caller as usize] != group_of[callee as usize]);
    }
    let ranked = (0..helpers.weights.len() as u32).filter_map(|group| Some((helpers.rank(group)?, group)));
    let mut order = Vec::from_iter(ranked);
    order.sort_unstable();
    // Calls from a copy are paid for in the weight of that copy's own call.
    let cost = |&(_, group): &(u64, u32)| {
        helpers.weights[group as usize].unwrap_or(0)
            * calls[group as usize].saturating_sub(is_free[group as usize].into())
    };
    order.retain(|helper| budget.checked_sub(cost(helper)).inspect(|&left| budget = left).is_none());
    order.into_iter().map(|helper| helper.1).collect()
}

/// For each function, the copies included: the draft that it is made from, and where its calls by name go.
fn plan(helpers: &Helpers, callees: &Graph, mut is_free: Vec<bool>) -> (Vec<u32>, Graph) {
    let (groups, originals) = (&helpers.groups, callees.keys() as u32);
    let rank = |function: u32| {
        groups.members.of(groups.of[function as usize]).iter().take_while(|&&own| own != function).count()
            as u32
    };
    let (mut sources, mut targets) = (Vec::from_iter(0..originals), Graph::default());
    while let Some(&source) = sources.get(targets.keys()) {
        let caller = targets.keys() as u32;
        targets.push(callees.of(source).iter().map(|&callee| {
            let group = groups.of[callee as usize];
            // The copies of a group's members are numbered in a row.
            if group == groups.of[source as usize] {
                return if caller < originals { callee } else { caller - rank(source) + rank(callee) };
            }
            if helpers.weights[group as usize].is_none() || std::mem::take(&mut is_free[group as usize]) {
                return callee;
            }
            let first = sources.len();
            sources.extend(groups.members.of(group));
            FunctionId::new(first).0 + rank(callee)
        }));
    }
    (sources, targets)
}
