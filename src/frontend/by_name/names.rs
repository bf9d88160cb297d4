//! The graph along which an address keeps a name. It needs no points-to sets.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::data_pointers;
use super::edges::{self, Name};
use crate::base::graph::Graph;

use crate::ir::{Field, Program, Tag, Value};
use crate::rules::types::{self, TagIndex};

/// Whether the program is seen to use the structs of two members for each other.
pub(super) type AreMixed<'a> = &'a (dyn Fn(Field, Field) -> bool + Sync);

/// A way in which what one node holds may turn up in another.
pub(super) struct Change {
    pub from: u32,
    pub to: u32,
    pub is_to_member: bool,
    pub is_between_members: bool,
    pub is_from_table: bool,
    /// The two members are related by storage that they share, and not by their layouts.
    pub is_overlaid: bool,
    /// The program uses the struct of one as that of the other.
    pub is_seen: bool,
}

/// Variables keep their numbers, and the addresses of objects follow.
pub(super) struct Names {
    pub graph: Graph,
    pub reversed: Graph,
    vars: u32,
    /// By variable, whether it surely points to data.
    is_data: Vec<bool>,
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
        Self { graph, reversed, vars, is_data: data_pointers::find(program), others }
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

    /// Whether no function's address gets to `node`.
    pub fn is_data(&self, node: u32) -> bool {
        self.is_data.get(node as usize) == Some(&true)
    }

    /// By node, whether it gets through variables and direct calls to an access of a member, and to none of `callees`.
    pub fn dereferenced(&self, program: &Program<'_>, callees: impl Iterator<Item = u32>) -> Vec<bool> {
        let is_variable = |_, from| from < self.vars;
        let members = program
            .accesses
            .iter()
            .filter(|own| own.field.member().is_some())
            .filter_map(|own| Some(own.pointer.var()?.0));
        let is_called = reach(&self.reversed, callees, is_variable);
        reach(&self.reversed, members, is_variable)
            .into_iter()
            .zip(is_called)
            .map(|(is_accessed, is_called)| is_accessed && !is_called)
            .collect()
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
        is_filled: impl Fn(u32) -> bool + Sync,
        is_wanted: impl Fn(u32) -> bool,
        are_mixed: AreMixed<'_>,
    ) -> Vec<Change> {
        let nodes = || self.others.iter().copied().zip(self.first_other()..);
        let member = |(name, node)| match name {
            Name::Member(field, scope) if is_filled(node) => {
                Some((program.fields.get(field.0 as usize)?.tag, scope, node, field))
            }
            _ => None,
        };
        let mut members = Vec::from_iter(nodes().filter_map(member));
        members.sort_unstable();
        let by_tag = Vec::from_iter(members.chunk_by(|a, b| a.0 == b.0));
        let index = TagIndex::new(program, by_tag.iter().map(|same| same[0].0));
        let changes_to = |(name, to)| {
            let mut changes = Vec::new();
            let (offset, sources) = match name {
                Name::LoadedAt(offset) => (offset, &[true, false][..]),
                Name::Member(field, scope) => {
                    let tag = program.fields.get(field.0 as usize).map(|field| field.tag);
                    let related = tag
                        .into_iter()
                        .flat_map(|tag| index.candidates(program, tag))
                        .map(|group| by_tag[group as usize])
                        .filter(|same| tag.is_some_and(|tag| types::may_meet(program, tag, same[0].0)));
                    let change = |&(other, _, from, source): &(Tag, _, _, _)| Change {
                        from,
                        to,
                        is_to_member: true,
                        is_between_members: true,
                        is_from_table: false,
                        is_overlaid: tag.is_some_and(|tag| {
                            program.tags[tag.0 as usize].prefix != program.tags[other.0 as usize].prefix
                        }),
                        is_seen: are_mixed(source, field),
                    };
                    changes.extend(related.flatten().filter(|own| own.2 != to && own.1 == scope).map(change));
                    (program.offset_of(field), &[true][..])
                }
                _ => return changes,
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
                    is_overlaid: false,
                    is_seen: false,
                }));
            }
            changes
        };
        Vec::from_iter(nodes().filter(|&(_, node)| is_wanted(node)))
            .into_par_iter()
            .flat_map_iter(changes_to)
            .collect()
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
