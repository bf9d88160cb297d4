//! The call graph as DOT, with one edge for each pair of functions.

use std::collections::BTreeSet;
use std::io::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};

use super::UNKNOWN;
use crate::cli::output::{dot_string, grouped};
use crate::ir::{FunctionId, Program};
use crate::source::call_graph::{Selected, Site};
use crate::source::instructions::{function_part, readable_name};

#[derive(Default)]
pub(super) struct Drawing {
    /// For a caller and a callee, whether every call between them is indirect. Such an edge is dashed.
    edges: FxHashMap<(FunctionId, FunctionId), bool>,
    /// These callers are grey.
    unreached: BTreeSet<FunctionId>,
    /// These are bold.
    pub centres: BTreeSet<FunctionId>,
    /// The neighbours that are not drawn. Each entry becomes one node that counts them.
    pub left_out: Vec<(FunctionId, Direction, usize)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Callees,
    Callers,
}

impl Drawing {
    pub fn of(Selected { graph, sites }: &Selected<'_>) -> Self {
        let mut drawing = Self::default();
        for site in sites {
            let targets = graph.targets(site).iter().map(FunctionId);
            targets.chain(unknown_target(site)).for_each(|target| drawing.add(site, target));
        }
        drawing
    }

    pub fn add(&mut self, site: &Site, target: FunctionId) {
        *self.edges.entry((site.caller, target)).or_insert(true) &= site.indirect;
        self.unreached.extend((!site.reached).then_some(site.caller));
    }

    pub fn write(&self, out: &mut dyn Write, program: &Program<'_>) -> io::Result<()> {
        let id = |own| {
            if own == FunctionId::UNKNOWN_CODE { UNKNOWN.to_owned() } else { function_part(program, own) }
        };
        let ends = self.edges.keys().flat_map(|&(caller, target)| [caller, target]);
        let functions = FxHashSet::from_iter(ends.chain(self.centres.iter().copied()));
        let mut nodes = Vec::from_iter(functions.into_iter().map(|own| (dot_string(&id(own)), own)));
        nodes.sort_unstable();
        let order = FxHashMap::from_iter(nodes.iter().enumerate().map(|(index, node)| (node.1, index)));
        let node = |function| &nodes[order[&function]].0;

        writeln!(out, "digraph calls {{\n  rankdir=LR;\n  node [shape=box];")?;
        for (name, function) in nodes.iter().filter(|node| node.1 != FunctionId::UNKNOWN_CODE) {
            let label = dot_string(&readable_name(program, *function));
            if label != *name {
                writeln!(out, "  {name} [label={label}];")?;
            }
        }
        for &function in &self.centres {
            writeln!(out, "  {} [style=bold];", node(function))?;
        }
        for &function in &self.unreached {
            writeln!(out, "  {} [color=grey, fontcolor=grey, tooltip=unreached];", node(function))?;
        }
        let mut edges =
            Vec::from_iter(self.edges.iter().map(|((a, b), &dashed)| (order[a], order[b], dashed)));
        edges.sort_unstable();
        for (caller, target, is_dashed) in edges {
            let style = if is_dashed { " [style=dashed]" } else { "" };
            writeln!(out, "  {} -> {}{style};", nodes[caller].0, nodes[target].0)?;
        }
        for &(function, direction, count) in &self.left_out {
            let noun = if direction == Direction::Callees { "callees" } else { "callers" };
            let (own, rest) = (node(function), &dot_string(&format!("<more {noun} of {}>", id(function))));
            writeln!(
                out,
                "  {rest} [shape=plain, label=\"and {} more; --all draws them\"];",
                grouped(count)
            )?;
            let (from, to) = if direction == Direction::Callees { (own, rest) } else { (rest, own) };
            writeln!(out, "  {from} -> {to} [style=dotted];")?;
        }
        writeln!(out, "}}")
    }
}

/// A direct call of a function without a body has an edge to that function, and needs none to unknown code.
pub(super) fn unknown_target(site: &Site) -> Option<FunctionId> {
    (site.unknown && site.indirect).then_some(FunctionId::UNKNOWN_CODE)
}
