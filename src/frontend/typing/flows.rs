//! The ways that a pointer takes from one use to the next: through variables, calls, members and arrays.
//!
//! A member is one place for all instances of its struct. Memory that is reached through bare pointers is one
//! place for all the pointers that are copied to or from each other.

use std::sync::Arc;

use croaring::Bitmap;
use rayon::iter::Either;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::forms::Form;
use super::referents::Referent;
use super::uses::Use;
use crate::base::graph::Graph;
use crate::base::partition::Partition;
use crate::base::timing::zone;
use crate::frontend::by_name::arrivals::{Arrivals, Seed, seeds};
use crate::frontend::globals::Globals;
use crate::frontend::structs::{Content, StructId, Structs};
use crate::ir::{
    Access, Call, CallFlags, CallPolicy, Field, FunctionId, ObjectFlags, ObjectId, PolicyFlags, Program,
    Span, Step, Stmt, Touch, Value,
};
use crate::rules::calls;

/// Numbers the nodes. Variables come first.
#[derive(Clone, Copy)]
pub(super) struct Nodes {
    vars: u32,
    objects: u32,
    fields: u32,
}

impl Nodes {
    pub fn address(self, object: ObjectId) -> u32 {
        self.vars + object.0
    }

    pub fn of(self, value: Value) -> Option<u32> {
        value.var().map(|var| var.0).or(value.object().map(|object| self.address(object)))
    }

    /// What an object holds as no member.
    fn contents(self, object: ObjectId) -> u32 {
        self.vars + self.objects + object.0
    }

    fn member(self, field: Field) -> u32 {
        self.vars + 2 * self.objects + field.0
    }

    fn member_address(self, field: Field) -> u32 {
        self.vars + 2 * self.objects + self.fields + field.0
    }

    /// The first of the nodes that are made as they are needed.
    fn first_added(self) -> u32 {
        self.vars + 2 * self.objects + 2 * self.fields
    }

    /// Whether `node` is no place in memory, and no hub of indirect calls.
    pub fn is_value(self, node: u32) -> bool {
        node < self.vars + self.objects
    }
}

pub(super) struct Flows {
    pub nodes: Nodes,
    pub graph: Graph,
    pub reversed: Graph,
    /// By node, the numbers of the referents that it is used as. A node with some is *typed*.
    pub used_as: Graph,
    /// By node.
    pub kinds: Vec<Kind>,
    /// By node, whether it mixes so many callers that what comes to it says nothing of what it goes to: an
    /// argument of indirect calls, or an allocator's block or result.
    pub is_mixed: Vec<bool>,
    /// The source, the step and the result of each piece of arithmetic that names no member and leads to no storage.
    pub moves: Vec<(u32, Step, u32)>,
    /// The nodes that point into a struct, with what they point at there.
    pub interior: Vec<(u32, Referent)>,
    /// The pointers of the accesses that say too little to make a node typed, each with its referent's number.
    weak_uses: Vec<(u32, u32)>,
    /// The source and the target pointer of each block copy.
    copies: Vec<(u32, u32)>,
    /// The values that summaries store.
    kept: Vec<u32>,
    /// The objects that stand for all that one call of a library allocates.
    pub library_blocks: Bitmap,
}

/// How much is mixed in a node, from the least to the most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Kind {
    Value,
    /// A member, a variable in memory, or an argument of the indirect calls that have one target.
    Named,
    /// Memory that many bare pointers share.
    Shared,
    /// An argument of indirect calls that several functions come to by name.
    Listed,
    /// Likewise, where they may go to any function of their type or through a cast. Most of those are never called there.
    Guessed,
}

/// What the statements of some functions give.
#[derive(Default)]
struct Found {
    edges: Vec<(u32, u32)>,
    /// The pointer and the value of each load and store that names no place.
    loads: Vec<(u32, u32)>,
    stores: Vec<(u32, u32)>,
    /// The source and the target pointer of each block copy.
    copies: Vec<(u32, u32)>,
    /// The source, the step and the result of each piece of arithmetic that names no member.
    moves: Vec<(u32, Step, u32)>,
    indirect_calls: Vec<Call>,
    kept: Vec<u32>,
    library_blocks: Vec<u32>,
}

impl Flows {
    pub fn new(globals: &Globals<'_>, program: &Program<'_>, uses: &[Use], forms: &[Form]) -> Self {
        zone!("flows");
        let structs = &globals.structs;
        let [vars, objects, fields] =
            [program.vars(), program.objects.len(), structs.field_count()].map(|count| count as u32);
        let nodes = Nodes { vars, objects, fields };
        let scan = |found, function| scan(program, structs, nodes, function, found);
        let found: Vec<Found> = program.par_function_ids().fold(Found::default, scan).collect();
        let mut edges: Vec<_> = found.iter().flat_map(|found| &found.edges).copied().collect();
        add_initialisers(program, nodes, &mut edges);
        let mut kinds = vec![Kind::Named; nodes.first_added() as usize];
        kinds[..(vars + objects) as usize].fill(Kind::Value);
        let calls = found.iter().flat_map(|found| &found.indirect_calls);
        add_indirect_calls((globals, program), nodes, calls, &mut kinds, &mut edges);

        let (weak_uses, mut used) = bare_uses(program, nodes, forms);
        for &Use { pointer, offset, id } in uses {
            let (Some(mut node), referent) =
                (nodes.of(pointer), id.map_or(Referent::Bytes, Referent::Struct))
            else {
                continue;
            };
            // A use at some distance has a node of its own, since the pointer itself may have another type.
            let is_element =
                |id| i64::from(offset).checked_rem(structs.size(id).into()) == Some(0) && offset > 0;
            if offset != 0 && !id.is_some_and(is_element) {
                let beside = add_node(&mut kinds, Kind::Value);
                edges.push((std::mem::replace(&mut node, beside), beside));
            }
            used.push((node, referent.number()));
        }
        used.par_sort_unstable();
        used.dedup();
        let structs_of = |node: u32| {
            let rest = &used[used.partition_point(|own| own.0 < node)..];
            let own = rest.iter().take_while(move |own| own.0 == node);
            own.filter_map(|own| Referent::from_number(own.1).as_struct())
        };

        let mut moves = Vec::new();
        let mut interior = member_addresses(structs, nodes, &edges);
        for &(from, step, to) in found.iter().flat_map(|found| &found.moves) {
            if structs_of(from).any(|id| leads_to_storage(structs, id, step)) {
                let inside = add_node(&mut kinds, Kind::Value);
                edges.extend([(from, inside), (inside, to)]);
                let all = structs_of(from).flat_map(|id| [Referent::Struct(id), Referent::Storage(id)]);
                interior.extend(all.map(|referent| (inside, referent)));
            } else {
                edges.push((from, to));
                moves.push((from, step, to));
            }
        }
        let mut is_struct = vec![false; kinds.len()];
        used.iter()
            .for_each(|own| is_struct[own.0 as usize] |= Referent::from_number(own.1).as_struct().is_some());
        add_bare_memory(nodes, &mut kinds, &found, &is_struct, &mut edges);

        let (graph, reversed) = rayon::join(
            || Graph::group(kinds.len(), edges.iter().copied()),
            || Graph::group(kinds.len(), edges.iter().map(|&(from, to)| (to, from))),
        );
        let used_as = Graph::group(kinds.len(), used.iter().copied());
        let kept = found.iter().flat_map(|found| &found.kept).copied().collect();
        let library_blocks = found.iter().flat_map(|found| &found.library_blocks).copied().collect();
        let copies = found.into_iter().flat_map(|found| found.copies).collect();
        let mut is_mixed = Vec::from_iter(kinds.iter().map(|&kind| kind >= Kind::Listed));
        for allocator in program.functions.iter().filter(|own| own.forwards & 1 != 0 && own.results > 0) {
            [allocator.slot(0), allocator.result(0)].iter().for_each(|var| is_mixed[var.0 as usize] = true);
        }
        Self {
            nodes,
            graph,
            reversed,
            used_as,
            kinds,
            is_mixed,
            moves,
            interior,
            weak_uses,
            copies,
            kept,
            library_blocks,
        }
    }

    pub fn is_typed(&self, node: u32) -> bool {
        !self.used_as.of(node).is_empty()
    }

    pub fn sources(&self, node: u32) -> &[u32] {
        self.reversed.of(node)
    }

    /// The members that are loaded, but that nothing is stored to by name.
    pub fn members_never_stored(&self) -> impl Iterator<Item = u32> {
        let members = self.nodes.member(Field::UNNAMED)..self.nodes.member_address(Field::UNNAMED);
        members.filter(|&member| self.sources(member).is_empty() && !self.graph.of(member).is_empty())
    }

    /// By node, whether it gets into memory or to another function.
    pub fn handed_on(&self, program: &Program<'_>) -> Vec<bool> {
        let mut is_handed_on = vec![false; self.kinds.len()];
        let ends = program
            .functions
            .iter()
            .flat_map(|own| own.slot(0).0..own.slot(0).0 + own.slots + 1 + own.results);
        let places = (0..self.kinds.len() as u32).filter(|&node| self.kinds[node as usize] != Kind::Value);
        self.reversed
            .walk(ends.chain(places), |node| !std::mem::replace(&mut is_handed_on[node as usize], true));
        is_handed_on
    }

    /// By node, whether it gets to a store of a summary through variables and calls.
    pub fn kept_by_libraries(&self) -> Vec<bool> {
        let mut is_kept = vec![false; self.kinds.len()];
        self.reversed.walk(self.kept.iter().copied(), |node| {
            self.kinds[node as usize] == Kind::Value && !std::mem::replace(&mut is_kept[node as usize], true)
        });
        is_kept
    }

    /// One seed for each typed node. Equal sets are shared.
    pub fn typed_seeds(&self) -> Vec<Seed> {
        let mut sets = FxHashMap::<&[u32], Arc<Bitmap>>::default();
        let typed = (0..self.used_as.keys() as u32).filter(|&node| self.is_typed(node));
        let seed = |node| {
            let own = self.used_as.of(node);
            (node, sets.entry(own).or_insert_with(|| Bitmap::of(own).into()).clone())
        };
        typed.map(seed).collect()
    }

    /// For each node, what it is used as or else what the first typed nodes behind it are, as far as it gets
    /// there without a kind of node beyond `most`.
    pub fn first_uses(&self, most: Kind) -> Arrivals {
        zone!("first uses");
        let mut starts = self.typed_seeds();
        starts.extend(seeds(self.weak_uses.iter().copied().filter(|own| !self.is_typed(own.0))));
        if most == Kind::Value {
            // A block is what is copied into it.
            let copies = self.copies.iter().filter(|copy| !self.is_typed(copy.1));
            let copied =
                copies.flat_map(|&(from, to)| self.used_as.of(from).iter().map(move |&own| (to, own)));
            starts.extend(seeds(copied));
        }
        let passes = |_, from| !self.is_typed(from) && self.kinds[from as usize] <= most;
        Arrivals::new(&self.reversed, passes, starts)
    }
}

fn add_node(kinds: &mut Vec<Kind>, kind: Kind) -> u32 {
    kinds.push(kind);
    kinds.len() as u32 - 1
}

/// Whether `step` leads from the start of a struct into one of its buffers or unions, or past its end.
fn leads_to_storage(structs: &Structs, id: StructId, step: Step) -> bool {
    match step {
        Step::Shift(bytes @ 1..) => structs.is_storage_at(id, bytes as u32),
        Step::Stride(stride) | Step::Index { stride, .. } => {
            stride == structs.size(id) || structs.is_storage_at(id, 0)
        }
        _ => false,
    }
}

fn scan(
    program: &Program<'_>,
    structs: &Structs,
    nodes: Nodes,
    function: FunctionId,
    mut found: Found,
) -> Found {
    let place = |access: Access| match (access.field.member(), access.pointer.object()) {
        (Some(field), _) if !structs.member(field).is_buffer() => Some(nodes.member(field)),
        (_, object) => object.map(|object| nodes.contents(object)),
    };
    for (_, stmt) in program.stmts(function) {
        if let Stmt::Store { value, kills: false, .. } = stmt {
            found.kept.extend(nodes.of(value));
        }
        match stmt {
            Stmt::Copy { to, from } => found.edges.extend(nodes.of(from).map(|from| (from, to.0))),
            Stmt::Offset { to, field, .. } if field.is_certain() => {
                found.edges.push((nodes.member_address(field), to.0))
            }
            Stmt::Offset { to, from, step, .. } => {
                found.moves.extend(nodes.of(from).map(|from| (from, step, to.0)));
            }
            Stmt::Load { to, from, .. } if from.width >= program.word() => match place(from) {
                Some(place) => found.edges.push((place, to.0)),
                None => found.loads.extend(nodes.of(from.pointer).map(|pointer| (pointer, to.0))),
            },
            Stmt::Store { to, value, .. } if to.width >= program.word() => match (place(to), nodes.of(value))
            {
                (Some(place), Some(value)) => found.edges.push((value, place)),
                (None, Some(value)) => {
                    found.stores.extend(nodes.of(to.pointer).map(|pointer| (pointer, value)))
                }
                _ => {}
            },
            Stmt::Touch { pointer, kind: Touch::Blocks } => {
                found.library_blocks.extend(pointer.object().map(|own| own.0))
            }
            Stmt::BlockCopy { to, from, .. } => found.copies.extend(nodes.of(from).zip(nodes.of(to))),
            Stmt::Call(call) => {
                let call = &program[call];
                match call.callee.object().and_then(|object| calls::code_at(program, object)) {
                    Some(FunctionId::UNKNOWN_CODE) => {}
                    Some(target) => calls::bind(program, call, target, |to, from| {
                        found.edges.extend(nodes.of(from).map(|from| (from, to.0)))
                    }),
                    None if call.flags.has(CallFlags::INDIRECT) => found.indirect_calls.push(*call),
                    None => {}
                }
            }
            _ => {}
        }
    }
    found
}

fn add_initialisers(program: &Program<'_>, nodes: Nodes, edges: &mut Vec<(u32, u32)>) {
    for object in program.object_ids() {
        for init in
            program.inits(object).iter().filter(|init| !program[init.target].is(ObjectFlags::FUNCTION))
        {
            let place = init.field.member().map_or(nodes.contents(object), |field| nodes.member(field));
            edges.push((nodes.address(init.target), place));
        }
    }
}

/// Connects each indirect call to the functions that come to it by name or, if that is not known, to all of its type.
fn add_indirect_calls<'a>(
    (globals, program): (&Globals<'_>, &Program<'_>),
    nodes: Nodes,
    calls: impl Iterator<Item = &'a Call>,
    kinds: &mut Vec<Kind>,
    edges: &mut Vec<(u32, u32)>,
) {
    #[derive(Clone, Copy, PartialEq, Eq, Hash)]
    enum Targets {
        Listed(Span),
        Cast(Span),
        OfType(u32),
    }
    let mut by_type = FxHashMap::<u32, Vec<FunctionId>>::default();
    for function in globals.functions.ids().filter(|&own| globals.is_address_taken(own)) {
        by_type.entry(program[function].signature.shape).or_default().push(function);
    }
    // For each list of targets, a node for each argument, and one in place of slot 0 for the result.
    let mut hubs = FxHashMap::<(Targets, usize), u32>::default();
    // Likewise for the block that a call offers to the allocators among its targets.
    let mut block_hubs = FxHashMap::<(Targets, Kind), Option<u32>>::default();
    for call in calls {
        let Some(policy) = program.policy_of(call) else { continue };
        let of_type = policy.flags.has(PolicyFlags::OPEN).then_some(Targets::OfType(call.signature.shape));
        let (arguments, results) = (program.operands(call.arguments), program.operands(call.results));
        for targets in
            [Targets::Listed(policy.carried), Targets::Cast(policy.casts)].into_iter().chain(of_type)
        {
            let functions = match targets {
                Targets::Listed(list) | Targets::Cast(list) => program.policy_functions(list),
                Targets::OfType(shape) => by_type.get(&shape).map_or(&[][..], Vec::as_slice),
            };
            // Only the targets of a virtual call are sure to make the same kind of block. The others might be raw memory.
            let kind = if policy.slot == CallPolicy::NO_SLOT { Kind::Named } else { Kind::Value };
            let block_hub = *block_hubs.entry((targets, kind)).or_insert_with(|| {
                let fitting = functions
                    .iter()
                    .filter(|&&target| program[target].signature.shape == call.signature.shape);
                let blocks =
                    Vec::from_iter(fitting.filter_map(|&target| calls::parameter(&program[target], 0)));
                let hub = (!blocks.is_empty()).then(|| add_node(kinds, kind))?;
                edges.extend(blocks.iter().map(|block| (hub, block.0)));
                Some(hub)
            });
            edges.extend(arguments.first().and_then(|&block| nodes.of(block)).zip(block_hub));
            for (slot, &argument) in arguments.iter().enumerate().filter(|_| !functions.is_empty()) {
                let hub = *hubs.entry((targets, slot)).or_insert_with(|| {
                    let kind = match (targets, functions) {
                        (Targets::Listed(_), &[only]) if calls::has_own_type(program, call, only) => {
                            Kind::Named
                        }
                        (Targets::Listed(_), _) if policy.casts.len() == 0 => Kind::Listed,
                        _ => Kind::Guessed,
                    };
                    let hub = add_node(kinds, kind);
                    let connect = |&target: &FunctionId| match slot {
                        0 => Some((calls::result(program, target, 0)?.0, hub)),
                        _ => Some((hub, calls::parameter(&program[target], slot)?.0)),
                    };
                    edges.extend(functions.iter().filter_map(connect));
                    hub
                });
                match slot {
                    0 => edges.extend(results.iter().filter_map(|result| Some((hub, result.var()?.0)))),
                    _ => edges.extend(nodes.of(argument).map(|argument| (argument, hub))),
                }
            }
        }
        calls::forward(program, call, 1, |to, block| {
            edges.extend(nodes.of(block).map(|block| (block, to.0)))
        });
    }
}

/// Pairs of nodes.
type Uses = Vec<(u32, u32)>;

/// The uses that accesses without a member make of their pointers: the weak ones, and the others.
fn bare_uses(program: &Program<'_>, nodes: Nodes, forms: &[Form]) -> (Uses, Uses) {
    let used = program.accesses.par_iter().zip(forms).filter_map(|(access, form)| {
        let (side, referent): (fn(_) -> _, _) = match form {
            Form::Undeclared => (Either::Left, Referent::Any),
            Form::Direct => (Either::Left, Referent::Direct),
            Form::Optimised => (Either::Right, Referent::Any),
            Form::Bytes => (Either::Right, Referent::Bytes),
            Form::Words => (Either::Right, Referent::Words),
            _ => return None,
        };
        Some(side((nodes.of(access.pointer)?, referent.number())))
    });
    used.partition_map(|own: Either<_, _>| own)
}

fn member_addresses(structs: &Structs, nodes: Nodes, edges: &[(u32, u32)]) -> Vec<(u32, Referent)> {
    let (first, end) = (nodes.member_address(Field::UNNAMED), nodes.first_added());
    let mut taken =
        Vec::from_iter(edges.iter().map(|edge| edge.0).filter(|from| (first..end).contains(from)));
    taken.sort_unstable();
    taken.dedup();
    let referents = |node: u32| {
        let member = structs.member(Field(node - first));
        let storage = Some(Referent::Storage(member.owner));
        match member.content {
            Content::Struct(id) => [Some(Referent::Struct(id)), storage.filter(|_| structs.may_be_union(id))],
            _ if member.is_array || member.width == 1 => [storage, None],
            _ => [Some(Referent::Scalar(member.owner)), None],
        }
    };
    taken
        .into_iter()
        .flat_map(|node| referents(node).into_iter().flatten().map(move |own| (node, own)))
        .collect()
}

/// Gives a place to what is loaded and stored through bare pointers. All pointers that lead to one such access
/// form a class, and its place is a node of one of them. Pointers that are themselves kept in bare memory all
/// share one class.
fn add_bare_memory(
    nodes: Nodes,
    kinds: &mut [Kind],
    found: &[Found],
    is_struct: &[bool],
    edges: &mut Vec<(u32, u32)>,
) {
    let count = kinds.len() as u32;
    let (loads, stores) =
        (|| found.iter().flat_map(|found| &found.loads), || found.iter().flat_map(|found| &found.stores));
    let reversed = Graph::group(count as usize, edges.iter().map(|&(from, to)| (to, from)));
    let mut is_holder = vec![false; count as usize];
    let pointers = loads().chain(stores()).map(|access| access.0);
    reversed.walk(pointers, |node| {
        !is_struct[node as usize]
            && kinds[node as usize] < Kind::Listed
            && !std::mem::replace(&mut is_holder[node as usize], true)
    });

    let mut classes = Partition::new(count);
    let is_holder = |node: u32| is_holder[node as usize];
    for &(from, to) in edges.iter().filter(|&&(from, to)| is_holder(from) && is_holder(to)) {
        classes.join(from, to);
    }
    let shared = nodes.contents(ObjectId::UNKNOWN);
    for &(_, value) in loads().chain(stores()).filter(|access| is_holder(access.1)) {
        classes.join(value, shared);
    }
    kinds[shared as usize] = Kind::Shared;
    let mut places = FxHashMap::from_iter([(classes.find(shared), shared)]);
    let first_field = nodes.member_address(Field::UNNAMED);
    for node in (nodes.vars..nodes.first_added()).filter(|&node| is_holder(node)) {
        let own = match node.checked_sub(first_field) {
            Some(field) => nodes.member(Field(field)),
            None if nodes.is_value(node) => node + nodes.objects,
            None => continue,
        };
        let place = *places.entry(classes.find(node)).or_insert(own);
        edges.extend([(place, own), (own, place)].into_iter().filter(|_| place != own));
    }
    let mut place = |pointer| places.get(&classes.find(pointer)).copied();
    edges.extend(loads().filter_map(|&(pointer, to)| Some((place(pointer)?, to))));
    edges.extend(stores().filter_map(|&(pointer, value)| Some((value, place(pointer)?))));
    let copies = found.iter().flat_map(|found| &found.copies);
    edges.extend(copies.filter_map(|&(from, to)| Some((place(from)?, place(to)?))));
}
