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

/// Functions that call each other form one *group*, and are copied together.
pub(super) struct Helpers {
    /// A group comes after those that it calls.
    pub groups: Components,
    /// By group: the weight of all that one call of it copies, or `None` if it is no helper.
    pub weights: Vec<Option<u64>>,
}

/// The statements that solvers work on. Those for debug information do not count, so `-g` changes no choice.
pub(super) fn weight(draft: &Draft) -> u64 {
    /// For its variables, blocks and records.
    const OF_FUNCTION: u64 = 2;
    OF_FUNCTION + draft.items.iter().filter(|item| item.stmt.has_effect()).count() as u64
}

/// `callees` has the function that each call by name goes to, and `own_weights` the [`weight`] of each draft.
pub(super) fn find(globals: &Globals<'_>, drafts: &[Draft], callees: &Graph, own_weights: &[u64]) -> Helpers {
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
    let helpers = Helpers { weights: vec![None; groups.members.keys()], groups };
    let mut finder =
        Finder { globals, drafts, graph, own_weights, helpers, flows: vec![Flows::default(); drafts.len()] };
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
    helpers: Helpers,
    /// By function. They are empty for one that is no helper: it mixes its callers whatever those are.
    flows: Vec<Flows>,
}

impl Finder<'_> {
    /// The weight of a call of `group` and the flows of its members, if it is a helper.
    fn judge(&self, group: u32) -> Option<(u64, Vec<Flows>)> {
        let Helpers { groups, weights } = &self.helpers;
        let members = groups.members.of(group);
        let own: u64 = members.iter().map(|&member| self.own_weights[member as usize]).sum();
        let called = members.iter().flat_map(|&member| self.graph.of(member));
        let weight =
            own + called.filter_map(|&callee| weights[groups.of[callee as usize] as usize]).sum::<u64>();
        if own > 2 * HEAVIEST_FUNCTION || weight > HEAVIEST_CALL {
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
            let find = |&member: &u32| flows::find(&self.drafts[member as usize], self.globals.word, callee);
            let found: Vec<_> = members.iter().map(find).collect();
            // Flows only grow, so this ends.
            if found == flows || !groups.on_cycle(&self.graph, members[0]) {
                return found.iter().any(Flows::mixes_callers).then_some((weight, found));
            }
            flows = found;
        }
    }
}
