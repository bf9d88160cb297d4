//! The graph along which an address keeps a name. It needs no points-to sets.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::ir::{
    Access, Call, Field, FunctionId, ObjectFlags, ObjectId, Program, Signature, Stmt, TagFlags, Value, VarId,
};
use crate::rules::{calls, types};

/// Where an address is kept.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Name {
    Var(VarId),
    /// The constant address of a function, a variable or a block.
    Address(ObjectId),
    /// The address of a member, or one within it.
    Inside(Field),
    /// Whatever comes by no name: as the result of unknown code, or out of memory through a bare pointer.
    Open,
    /// What unknown code passes when it calls the program.
    Outside,
    /// Whatever loses its name in one of those ways.
    Loose,
    /// A member, in all instances of its struct.
    Member(Field),
    /// What is written into an object by its own name, and as no member.
    Bare(ObjectId),
    /// What a load of no member finds in an object by its own name.
    Whole(ObjectId),
    /// An argument of the indirect calls of one type. Slot 0 stands for their result.
    Passed {
        shape: u32,
        slot: u32,
    },
    /// An argument of any indirect call, which may itself go through a cast.
    PassedByAny(u32),
    /// What code stores at this distance from a pointer. Optimised code names no members, only offsets.
    StoredAt {
        offset: u32,
        is_bare: bool,
    },
    /// What initialisers hold at this offset in a struct.
    InitialAt {
        offset: u32,
        is_bare: bool,
    },
    /// What is loaded at this distance from a bare pointer.
    LoadedAt(u32),
}

/// A way in which what one node holds may turn up in another.
pub(super) struct Change {
    pub from: u32,
    pub to: u32,
    pub is_between_members: bool,
    pub is_from_table: bool,
}

/// Variables keep their numbers, and the addresses of objects follow.
pub(super) struct Names {
    pub graph: Graph,
    pub reversed: Graph,
    vars: u32,
    /// By variable.
    roles: Vec<Role>,
    /// All other names, sorted. Their nodes come last.
    others: Vec<Name>,
}

/// What a variable is to other functions.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Local,
    Parameter,
    Result,
}

#[derive(Default)]
struct Found {
    edges: Vec<(Name, Name)>,
    /// The objects whose address is used other than to load and store.
    exposed: Vec<ObjectId>,
}

impl Names {
    pub fn new(program: &Program<'_>) -> Self {
        let code =
            program.par_function_ids().fold(Found::default, |found, own| in_function(program, own, found));
        let objects = (0..program.objects.len()).into_par_iter().map(ObjectId::new);
        let data = objects.fold(Found::default, |found, object| in_initialiser(program, object, found));
        let mut found: Vec<Found> = code.chain(data).collect();
        let mut is_exposed = vec![false; program.objects.len()];
        found.iter().flat_map(|found| &found.exposed).for_each(|object| is_exposed[object.index()] = true);
        let implied = implied_edges(program, &other_names(&found), &is_exposed);
        found.push(Found { edges: implied, exposed: Vec::new() });

        let (vars, others) = (program.vars() as u32, other_names(&found));
        let first_other = vars + program.objects.len() as u32;
        let numbers: FxHashMap<Name, u32> = others.iter().copied().zip(first_other..).collect();
        let number = |name| match name {
            Name::Var(var) => var.0,
            Name::Address(object) => vars + object.0,
            other => numbers[&other],
        };
        let edges = found.into_par_iter().flat_map_iter(|found| found.edges);
        let edges: Vec<_> = edges.map(|(from, to)| (number(from), number(to))).collect();
        let nodes = first_other as usize + others.len();
        let (graph, reversed) = rayon::join(
            || Graph::group(nodes, edges.iter().copied()),
            || Graph::group(nodes, edges.iter().map(|&(from, to)| (to, from))),
        );
        let mut roles = vec![Role::Local; program.vars()];
        for function in program.functions {
            let results = function.result(0).index();
            roles[function.vars.start as usize..results].fill(Role::Parameter);
            roles[results..][..function.results as usize].fill(Role::Result);
        }
        Self { graph, reversed, vars, roles, others }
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

    pub fn is_var(&self, node: u32) -> bool {
        node < self.vars
    }

    pub fn is_parameter(&self, node: u32) -> bool {
        self.roles.get(node as usize) == Some(&Role::Parameter)
    }

    pub fn is_result(&self, node: u32) -> bool {
        self.roles.get(node as usize) == Some(&Role::Result)
    }

    /// Whether an edge stays within one function, and does not go through memory.
    pub fn is_local(&self, from: u32, to: u32) -> bool {
        self.is_var(from) && self.is_var(to) && !self.is_result(from) && !self.is_parameter(to)
    }

    pub fn is_any_call(&self, node: u32) -> bool {
        matches!(self.other(node), Some(Name::PassedByAny(_)))
    }

    /// Whether `node` is a place that is loaded from.
    pub fn is_memory(&self, node: u32) -> bool {
        matches!(self.other(node), Some(Name::Member(_) | Name::Bare(_) | Name::Whole(_) | Name::LoadedAt(_)))
    }

    pub fn memory(&self) -> impl Iterator<Item = u32> {
        (self.first_other()..self.graph.keys() as u32).filter(|&node| self.is_memory(node))
    }

    /// Whether an edge is within a function or is part of a direct call, and does not go through memory.
    pub fn is_near(&self, from: u32, to: u32) -> bool {
        self.is_var(to) && matches!(self.other(from), None | Some(Name::Inside(_)))
    }

    /// False for the nodes in which unrelated pointers meet, because their own names are not known.
    pub fn keeps_pointers_apart(&self, node: u32) -> bool {
        matches!(
            self.other(node),
            None | Some(Name::Inside(_) | Name::Member(_) | Name::Bare(_) | Name::Whole(_))
        )
    }

    /// By node, whether one of `roots` leads to it along the edges for which `follows(from, to)` holds.
    pub fn reach(
        &self,
        roots: impl IntoIterator<Item = u32>,
        follows: impl Fn(u32, u32) -> bool,
    ) -> Vec<bool> {
        reach(&self.graph, roots, follows)
    }

    /// As [`Self::reach`], against the edges. `follows` gets an edge's end first.
    pub fn reach_back(
        &self,
        roots: impl IntoIterator<Item = u32>,
        follows: impl Fn(u32, u32) -> bool,
    ) -> Vec<bool> {
        reach(&self.reversed, roots, follows)
    }

    /// The members whose address becomes a value, each with the node of that address.
    pub fn member_addresses(&self) -> impl Iterator<Item = (Field, u32)> {
        self.others.iter().zip(self.first_other()..).filter_map(|(&name, node)| match name {
            Name::Inside(field) => Some((field, node)),
            _ => None,
        })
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
            Name::Member(field) if is_filled(node) => Some((program.fields.get(field.0 as usize)?.tag, node)),
            _ => None,
        };
        let (members, mut changes): (Vec<_>, _) = (nodes().filter_map(member).collect(), Vec::new());
        for (name, to) in nodes().filter(|&(_, node)| is_wanted(node)) {
            let (offset, sources) = match name {
                Name::LoadedAt(offset) => (offset, &[true, false][..]),
                Name::Member(field) => {
                    let tag = program.fields.get(field.0 as usize).map(|field| field.tag);
                    let related = members.iter().filter(|(own, from)| {
                        *from != to && tag.is_some_and(|tag| types::may_meet(program, tag, *own))
                    });
                    let change =
                        |&(_, from): &_| Change { from, to, is_between_members: true, is_from_table: false };
                    changes.extend(related.map(change));
                    (program.offset_of(field), &[true][..])
                }
                _ => continue,
            };
            for &is_bare in sources {
                for (source, is_from_table) in
                    [(Name::StoredAt { offset, is_bare }, false), (Name::InitialAt { offset, is_bare }, true)]
                {
                    let from = self.find(source).filter(|&from| is_filled(from));
                    changes.extend(from.map(|from| Change {
                        from,
                        to,
                        is_between_members: false,
                        is_from_table,
                    }));
                }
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

fn other_names(found: &[Found]) -> Vec<Name> {
    let distinct = |found: &Found| {
        let names = found.edges.iter().flat_map(|edge| [edge.0, edge.1]);
        FxHashSet::from_iter(names.filter(|name| !matches!(name, Name::Var(_) | Name::Address(_))))
    };
    let mut names: Vec<Name> = found.par_iter().flat_map_iter(distinct).collect();
    names.par_sort_unstable();
    names.dedup();
    names
}

/// The edges that follow from what `names` are, and from the addresses that are taken.
fn implied_edges(program: &Program<'_>, names: &[Name], is_exposed: &[bool]) -> Vec<(Name, Name)> {
    let is_shared = |object: ObjectId| {
        is_exposed[object.index()] || program[object].is(ObjectFlags::ESCAPED | ObjectFlags::LIBRARY)
    };
    let mut edges = Vec::new();
    for &name in names {
        match name {
            Name::Bare(object) if is_shared(object) => edges.push((name, Name::Loose)),
            Name::Whole(object) if is_shared(object) => edges.push((Name::Open, name)),
            Name::LoadedAt(_) => edges.push((Name::Open, name)),
            Name::Member(field) => {
                let tag =
                    program.fields.get(field.0 as usize).map(|field| &program.tags[field.tag.0 as usize]);
                let is_taken = tag.is_none_or(|tag| tag.flags.has(TagFlags::ADDRESS_TAKEN));
                edges.extend(is_taken.then_some((Name::Open, name)));
            }
            _ => {}
        }
    }
    // Unknown code and the indirect calls of its type may call a function whose address is taken.
    for function in program.functions.iter().filter(|function| is_exposed[function.object.index()]) {
        let passed = |slot| Name::Passed { shape: function.signature.shape, slot };
        for slot in 1..=function.slots {
            let by_library = Name::Passed { shape: Signature::ANY.shape, slot };
            let sources = [Name::Outside, passed(slot), by_library, Name::PassedByAny(slot)];
            edges.extend(sources.map(|from| (from, Name::Var(function.slot(slot as usize)))));
        }
        for result in (0..function.results as usize).map(|word| Name::Var(function.result(word))) {
            edges.extend([(result, Name::Loose), (result, passed(0))]);
        }
    }
    edges
}

fn name_of(program: &Program<'_>, value: Value) -> Option<Name> {
    match value.object() {
        Some(object) if calls::code_at(program, object) == Some(FunctionId::UNKNOWN_CODE) => Some(Name::Open),
        // Strings are most of a large program's addresses, and are neither called nor used as structs.
        Some(object) if program[object].is_barren() && !program[object].is(ObjectFlags::FUNCTION) => None,
        Some(object) => Some(Name::Address(object)),
        None => value.var().map(Name::Var),
    }
}

/// The names that a value gets when it is written to `field`, or to no member, of `object` or an unnamed one.
fn written_to(field: Option<Field>, object: Option<ObjectId>) -> impl Iterator<Item = Name> {
    let own = field.map(Name::Member).or(object.map(Name::Bare)).unwrap_or(Name::Loose);
    [own].into_iter().chain(object.map(Name::Whole))
}

fn in_initialiser(program: &Program<'_>, object: ObjectId, mut found: Found) -> Found {
    for init in program.inits(object) {
        found.exposed.push(init.target);
        let Some(from) = name_of(program, Value::address(init.target)) else { continue };
        let (member, offset) = (init.field.member(), program.offset_of(init.field));
        let place = Name::InitialAt { offset, is_bare: member.is_none() };
        found.edges.extend(written_to(member, Some(object)).chain([place]).map(|to| (from, to)));
    }
    found
}

fn in_function(program: &Program<'_>, function: FunctionId, mut found: Found) -> Found {
    // An index into a table leaves the table as the name. Offsets follow the statements of the blocks.
    let mut roots = FxHashMap::default();
    for at in program[program[function].exit()].statements.end..program[function].statements.end {
        if let Stmt::Offset { to, from, .. } = program.stmt(crate::ir::StmtId(at))
            && let Some(root) = from.object().or_else(|| roots.get(&from).copied())
        {
            roots.insert(Value::from(to), root);
        }
    }
    let root = |value: Value| value.object().or_else(|| roots.get(&value).copied());
    let Found { edges, exposed } = &mut found;
    let mut flow = |from: Value, to: &mut dyn Iterator<Item = Name>| {
        exposed.extend(root(from));
        if let Some(from) = name_of(program, from) {
            edges.extend(to.map(|to| (from, to)));
        }
    };
    let mut loads = Vec::new();
    for (_, stmt) in program.stmts(function) {
        // Any block may be handed on under another name, so only variables count as named objects.
        let named = |access: Access| {
            root(access.pointer).filter(|&own| program[own].is(ObjectFlags::GLOBAL | ObjectFlags::STACK))
        };
        match stmt {
            Stmt::Copy { to, from } => flow(from, &mut [Name::Var(to)].into_iter()),
            Stmt::Offset { to, field, .. } if field.is_certain() => {
                loads.push((Name::Inside(field), Name::Var(to)))
            }
            Stmt::Offset { to, from, .. } => {
                loads.extend(name_of(program, from).map(|from| (from, Name::Var(to))))
            }
            Stmt::Load { to, from, .. } => {
                let sources = match (from.field.member(), named(from)) {
                    _ if from.width < program.word() => [Some(Name::Open), None],
                    (Some(field), object) => [Some(Name::Member(field)), object.map(Name::Bare)],
                    (None, Some(object)) => [Some(Name::Whole(object)), None],
                    (None, None) => [Some(Name::LoadedAt(from.offset as u32)), None],
                };
                loads.extend(sources.into_iter().flatten().map(|from| (from, Name::Var(to))));
            }
            Stmt::Store { to, value, .. } => {
                let member = to.field.member();
                let offset = member.map_or(to.offset as u32, |field| program.offset_of(field));
                let place = Name::StoredAt { offset, is_bare: member.is_none() };
                flow(value, &mut written_to(member, named(to)).chain([place]));
            }
            Stmt::BlockCopy { to, from, .. } => {
                [to, from].into_iter().for_each(|pointer| flow(pointer, &mut std::iter::empty()));
                let whole = |pointer| root(pointer).map(Name::Whole);
                loads.extend(whole(from).zip(whole(to)));
            }
            Stmt::Call(call) => in_call(program, &program[call], &mut flow, &mut loads),
            _ => {}
        }
    }
    found.edges.append(&mut loads);
    found
}

fn in_call(
    program: &Program<'_>,
    call: &Call,
    flow: &mut impl FnMut(Value, &mut dyn Iterator<Item = Name>),
    edges: &mut Vec<(Name, Name)>,
) {
    if let Some(target) = call.callee.object().and_then(|object| calls::code_at(program, object)) {
        return calls::bind(program, call, target, |to, from| flow(from, &mut [Name::Var(to)].into_iter()));
    }
    let passed = |slot| Name::Passed { shape: call.signature.shape, slot };
    for (&argument, slot) in program.operands(call.arguments).iter().zip(0..).skip(1) {
        flow(argument, &mut [passed(slot), Name::PassedByAny(slot), Name::Loose].into_iter());
    }
    for result in program.operands(call.results).iter().filter_map(|result| result.var()) {
        edges.extend([Name::Open, passed(0)].map(|from| (from, Name::Var(result))));
    }
}
