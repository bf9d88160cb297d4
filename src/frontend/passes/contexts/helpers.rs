//! Finds the helpers: the small functions that carry addresses between their callers.

use rayon::prelude::*;

use super::flows::{self, Callee, Flows};
use crate::base::graph::{Components, Graph, Lists};
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::draft::{Call, Draft};
use crate::frontend::globals::{Code, Globals};
use crate::ir::{FunctionFlags, FunctionId};

/// A function that weighs more is no helper.
const HEAVIEST_FUNCTION: u64 = 200;
/// Nor is one that weighs more together with all the copies that one call of it needs.
const HEAVIEST_CALL: u64 = 4000;

/// In a large program, a helper that calls on into the rest of it counts as this many times heavier. The operations of
/// a container call little else, and gain the most.
const COST_OF_OPEN: u64 = 32;

/// Functions that call each other form one *group*, and are copied together.
pub(super) struct Helpers {
    /// A group comes after those that it calls.
    pub groups: Components,
    /// By group: the weight of all that one call of it copies, or `None` if it is no helper.
    pub weights: Vec<Option<u64>>,
    /// By group: whether its calls lead to a heavy function, or to one that is not known.
    is_open: Vec<bool>,
}

impl Helpers {
    /// Helpers of low rank are copied first. None has a lower one than a helper that it calls.
    pub fn rank(&self, group: u32) -> Option<u64> {
        Some(rank(self.weights[group as usize]?, self.is_open[group as usize]))
    }
}

fn rank(weight: u64, is_open: bool) -> u64 {
    weight * if is_open { COST_OF_OPEN } else { 1 }
}

/// The statements that solvers work on. Those for debug information do not count, so `-g` changes no choice.
pub(super) fn weight(draft: &Draft) -> u64 {
    /// For its variables, blocks and records.
    const OF_FUNCTION: u64 = 2;
    OF_FUNCTION + draft.items.iter().filter(|item| item.stmt.has_effect()).count() as u64
}

/// `callees` has the function that each call by name goes to, and `own_weights` the [`weight`] of each draft.
pub(super) fn find(
    globals: &Globals<'_>,
    drafts: &[Draft],
    callees: &Graph,
    own_weights: &[u64],
    is_large: bool,
) -> Helpers {
    zone!("helpers");
    let mut is_candidate = vec![false; drafts.len()];
    for (_, callee) in callees.edges() {
        is_candidate[callee as usize] = true;
    }
    is_candidate.par_iter_mut().zip(drafts).enumerate().for_each(|(id, (is_candidate, draft))| {
        *is_candidate &= own_weights[id] <= HEAVIEST_FUNCTION
            && !draft.flags.has(FunctionFlags::POOLED)
            && matches!(globals.functions[draft.original.unwrap_or(FunctionId::new(id))].code, Code::Body(_));
    });
    let edges =
        callees.edges().filter(|&(from, to)| is_candidate[from as usize] && is_candidate[to as usize]);
    let graph = Graph::group(drafts.len(), Vec::from_iter(edges).into_iter());
    let groups = graph.components();
    let levels = levels(&graph, &groups, &is_candidate);
    let helpers = Helpers {
        weights: vec![None; groups.members.keys()],
        is_open: open_groups(globals, drafts, &groups, &is_candidate),
        groups,
    };
    let mut finder = Finder {
        globals,
        drafts,
        graph,
        is_large,
        own_weights,
        helpers,
        flows: vec![Flows::default(); drafts.len()],
    };
    for level in 0..levels.keys() as u32 {
        let groups = levels.of(level).par_iter().with_min_len(16);
        for (group, (weight, flows)) in
            groups.filter_map(|&own| Some((own, finder.judge(own)?))).collect::<Vec<_>>()
        {
            finder.helpers.weights[group as usize] = Some(weight);
            for (&member, flows) in finder.helpers.groups.members.of(group).iter().zip(flows) {
                finder.flows[member as usize] = flows;
            }
        }
    }
    finder.helpers
}

/// Allocators, library functions and those that never return do not make their caller open.
fn open_groups(
    globals: &Globals<'_>,
    drafts: &[Draft],
    groups: &Components,
    is_candidate: &[bool],
) -> Vec<bool> {
    let is_harmless = |callee: usize| {
        let draft = &drafts[callee];
        (draft.forwards & 1 != 0 && draft.takes_size)
            || draft.flags.has(FunctionFlags::POOLED | FunctionFlags::UNSEEN | FunctionFlags::SUMMARISED)
            || draft.edges.last().is_none_or(|edge| edge.0 != draft.blocks - 1)
    };
    let mut is_open = Vec::<bool>::with_capacity(groups.members.keys());
    for group in 0..groups.members.keys() as u32 {
        let opens = |call: &Call| {
            globals.called_by(call).map(FunctionId::index).is_none_or(|callee| {
                !is_harmless(callee)
                    && (!is_candidate[callee] || is_open.get(groups.of[callee] as usize) == Some(&true))
            })
        };
        let mut members = groups.members.of(group).iter().map(|&member| member as usize);
        is_open.push(members.any(|member| !is_candidate[member] || drafts[member].calls.iter().any(opens)));
    }
    is_open
}

/// The groups of candidates, in lists that each call only into earlier ones.
fn levels(graph: &Graph, groups: &Components, is_candidate: &[bool]) -> Lists<u32> {
    let mut levels = vec![0; groups.members.keys()];
    for group in 0..levels.len() as u32 {
        let called = groups.members.of(group).iter().flat_map(|&member| graph.of(member));
        let below = called.map(|&callee| groups.of[callee as usize]).filter(|&other| other != group);
        levels[group as usize] = below.map(|other| levels[other as usize] + 1).max().unwrap_or(0);
    }
    let pairs = levels
        .iter()
        .copied()
        .zip(0..)
        .filter(|&(_, group)| is_candidate[groups.members.of(group)[0] as usize]);
    Lists::group(levels.iter().max().map_or(0, |&last| last as usize + 1), pairs)
}

struct Finder<'a> {
    globals: &'a Globals<'a>,
    drafts: &'a [Draft],
    /// The calls between candidates.
    graph: Graph,
    own_weights: &'a [u64],
    is_large: bool,
    helpers: Helpers,
    /// By function. They are empty for one that is no helper: it mixes its callers whatever those are.
    flows: Vec<Flows>,
}

impl Finder<'_> {
    /// The weight of a call of `group` and the flows of its members, if it is a helper.
    fn judge(&self, group: u32) -> Option<(u64, Vec<Flows>)> {
        let Helpers { groups, weights, is_open } = &self.helpers;
        let members = groups.members.of(group);
        let own: u64 = members.iter().map(|&member| self.own_weights[member as usize]).sum();
        let called = members.iter().flat_map(|&member| self.graph.of(member));
        let weight =
            own + called.filter_map(|&callee| weights[groups.of[callee as usize] as usize]).sum::<u64>();
        if own > 2 * HEAVIEST_FUNCTION
            || rank(weight, self.is_large && is_open[group as usize]) > HEAVIEST_CALL
        {
            return None;
        }
        let mut flows = vec![Flows::default(); members.len()];
        loop {
            let callee = |call: &Call| {
                let function = self.globals.called_by(call)?.index();
                let within = members.iter().position(|&member| member as usize == function);
                let flows = within.map_or(&self.flows[function], |index| &flows[index]);
                Some(Callee { forwards: self.drafts[function].forwards, flows })
            };
            let find = |&member: &u32| {
                let draft = &self.drafts[member as usize];
                let flows = flows::find(draft, self.globals.word, !self.is_large, callee);
                if self.is_large { flows.without_the_usual(draft) } else { flows }
            };
            let found: Vec<_> = members.iter().map(find).collect();
            // Flows only grow, so this ends.
            if found == flows || !groups.on_cycle(&self.graph, members[0]) {
                return found.iter().any(Flows::mixes_callers).then_some((weight, found));
            }
            flows = found;
        }
    }
}
