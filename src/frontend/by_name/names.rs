//! The graph along which an address keeps a name. It needs no points-to sets.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::edges::{self, Name};
use crate::base::graph::Graph;

use crate::ir::{Field, Program, Value};
use crate::rules::types;

/// A way in which what one node holds may turn up in another.
pub(super) struct Change {
    pub from: u32,
    pub to: u32,
    pub is_to_member: bool,
    pub is_between_members: bool,
    pub is_from_table: bool,
}

/// Variables keep their numbers, and the addresses of objects follow.
pub(super) struct Names {
    pub graph: Graph,
    pub reversed: Graph,
    vars: u32,
    /// All other names, sorted. Their nodes come last.
    others: Vec<Name>,
}

impl Names {
    /// `twins` are the pairs of fields that may be one member.
    pub fn new(program: &Program<'_>, twins: &[(Field, Field)]) -> Self {
        let (mut found, vars) = (edges::find(program), program.vars() as u32);
        let others = edges::other_names(found.par_iter());
        found.push(edges::between_twins(twins, &others));
        let first_other = vars + program.objects.len() as u32;
        let numbers: FxHashMap<Name, u32> = others.iter().copied().zip(first_other..).collect();
        let number = |name| match name {
            Name::Var(var) => var.0,
            Name::Address(object) => vars + object.0,
            other => numbers[&other],
        };
        let edges = found.into_par_iter().flatten_iter();
        let edges: Vec<_> = edges.map(|(from, to)| (number(from), number(to))).collect();
        let nodes = first_other as usize + others.len();
        let (graph, reversed) = rayon::join(
            || Graph::group(nodes, edges.iter().copied()),
            || Graph::group(nodes, edges.iter().map(|&(from, to)| (to, from))),
        );
        Self { graph, reversed, vars, others }
    }

    pub fn find(&self, name: Name) -> Option<u32> {
        match name {
            Name::Var(var) => Some(var.0),
            Name::Address(object) => Some(self.vars + object.0),
            other => Some(self.first_other() + self.others.binary_search(&other).ok()? as u32),
        }
    }

    pub fn of_value(&self, value: Value) -> Option<u32> {
        self.find(value.var().map(Name::Var).or(value.object().map(Name::Address))?)
    }

    fn other(&self, node: u32) -> Option<Name> {
        Some(self.others[node.checked_sub(self.first_other())? as usize])
    }

    pub fn is_bare_store(&self, node: u32) -> bool {
        matches!(self.other(node), Some(Name::StoredAt { is_bare: true, .. }))
    }

    pub fn is_indirect_call(&self, node: u32) -> bool {
        matches!(self.other(node), Some(Name::Passed { .. } | Name::PassedByAny(_)))
    }

    pub fn is_any_call(&self, node: u32) -> bool {
        matches!(self.other(node), Some(Name::PassedByAny(_)))
    }

    /// Whether `node` is a place that is loaded from.
    pub fn is_memory(&self, node: u32) -> bool {
        self.other(node).is_some_and(|name| name.is_named_memory() || matches!(name, Name::LoadedAt(_)))
    }

    pub fn memory(&self) -> impl Iterator<Item = u32> {
        (self.first_other()..self.graph.keys() as u32).filter(|&node| self.is_memory(node))
    }

    /// False for the nodes in which unrelated pointers meet, because their own names are not known.
    pub fn keeps_pointers_apart(&self, node: u32) -> bool {
        self.other(node).is_none_or(|name| name.is_named_memory() || matches!(name, Name::Inside(_)))
    }

    /// By node, whether one of `roots` leads to it along the edges for which `follows(from, to)` holds.
    pub fn reach(
        &self,
        roots: impl IntoIterator<Item = u32>,
        follows: impl Fn(u32, u32) -> bool,
    ) -> Vec<bool> {
        reach(&self.graph, roots, follows)
    }

    fn first_other(&self) -> u32 {
        (self.graph.keys() - self.others.len()) as u32
    }

    pub fn leads_on(&self, node: u32) -> bool {
        !self.graph.of(node).is_empty()
    }

    /// The changes of name from a node that `is_filled` to one that `is_wanted`.
    pub fn changes(
        &self,
        program: &Program<'_>,
        is_filled: impl Fn(u32) -> bool,
        is_wanted: impl Fn(u32) -> bool,
    ) -> Vec<Change> {
        let nodes = || self.others.iter().copied().zip(self.first_other()..);
        let member = |(name, node)| match name {
            Name::Member(field, scope) if is_filled(node) => {
                Some((program.fields.get(field.0 as usize)?.tag, scope, node))
            }
            _ => None,
        };
        let (members, mut changes): (Vec<_>, _) = (nodes().filter_map(member).collect(), Vec::new());
        for (name, to) in nodes().filter(|&(_, node)| is_wanted(node)) {
            let (offset, sources) = match name {
                Name::LoadedAt(offset) => (offset, &[true, false][..]),
                Name::Member(field, scope) => {
                    let tag = program.fields.get(field.0 as usize).map(|field| field.tag);
                    let related = members.iter().filter(|(own, own_scope, from)| {
                        *from != to
                            && *own_scope == scope
                            && tag.is_some_and(|tag| types::may_meet(program, tag, *own))
                    });
                    let change = |&(_, _, from): &_| Change {
                        from,
                        to,
                        is_to_member: true,
                        is_between_members: true,
                        is_from_table: false,
                    };
                    changes.extend(related.map(change));
                    (program.offset_of(field), &[true][..])
                }
                _ => continue,
            };
            let in_structs = sources.iter().flat_map(|&is_bare| {
                [(Name::StoredAt { offset, is_bare }, false), (Name::InitialAt { offset, is_bare }, true)]
            });
            let is_to_member = matches!(name, Name::Member(..));
            let in_arrays = (name == Name::LoadedAt(0)).then_some((Name::InArray, true));
            for (source, is_from_table) in in_structs.chain(in_arrays) {
                let from = self.find(source).filter(|&from| is_filled(from));
                changes.extend(from.map(|from| Change {
                    from,
                    to,
                    is_to_member,
                    is_between_members: false,
                    is_from_table,
                }));
            }
        }
        changes
    }
}

fn reach(
    graph: &Graph,
    roots: impl IntoIterator<Item = u32>,
    follows: impl Fn(u32, u32) -> bool,
) -> Vec<bool> {
    let (mut is_reached, mut pending) = (vec![false; graph.keys()], Vec::from_iter(roots));
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut is_reached[node as usize], true) {
            pending.extend(
                graph.of(node).iter().filter(|&&next| !is_reached[next as usize] && follows(node, next)),
            );
        }
    }
    is_reached
}
