//! The signature rule for a callee whose set says little: it holds `unknown`, or is mixed with data.
//!
//! The solvers let such a call run every function that it might. The call graph lists those of the
//! call's own type, and those of another type that the program is seen to cast. Bitcode shows no
//! casts, so we follow each function's address by name: through variables, calls, globals and struct
//! members, whichever struct of that layout holds them.

use std::sync::Arc;

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::vtable_slots::Slots;
use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::ir::{
    Access, Call, CallFlags, Field, FunctionId, ObjectId, Program, Signature, Stmt, StmtId, Value,
};
use crate::prelim::{Aux, PointsTo};
use crate::prep::CallGraph;
use crate::rules::calls;
use crate::sets::{Algebra, Part, SetId};

#[derive(Default)]
pub(crate) struct Hidden {
    /// The escaped functions.
    by_shape: FxHashMap<u32, Vec<FunctionId>>,
    sites: FxHashMap<StmtId, (Arc<Casts>, bool)>,
    slots: Slots,
}

/// The targets of another shape; sorted.
struct Casts {
    escaped: Vec<FunctionId>,
    named: Vec<FunctionId>,
    /// For a virtual call: the escaped functions of its own shape that its slot allows.
    same: Option<Vec<FunctionId>>,
}

/// A smaller set is taken at its word, whatever it holds.
const LEAST_MIXED: usize = 64;

/// Whether a callee's set comes from memory in which the analysis has lost track of what is where.
fn is_mixed(aux: &Aux, first: &PointsTo, algebra: &mut Algebra<'_>, call: &Call) -> bool {
    let set = first.of(call.callee);
    let holds_data =
        [Part::Whole, Part::Fielded].into_iter().any(|part| algebra.part(set, part) != SetId::EMPTY);
    aux.sets.len(set) >= LEAST_MIXED && holds_data && call.signature.shape != Signature::ANY.shape
}

/// Where an address is kept.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Name {
    Var(u32),
    Function(FunctionId),
    Member(Field),
    Object(ObjectId),
    /// Optimised code names no members, only their offsets.
    Offset(u32),
}

impl Hidden {
    pub fn new(program: &Program<'_>, aux: &Aux, graph: &CallGraph) -> Self {
        zone!("hidden targets");
        let reached = program.par_function_ids().filter(|&function| aux.reached[function]);
        let calls = reached.flat_map_iter(|function| &program.calls[program[function].calls.range()]);
        let judged = calls.filter(|call| call.flags.has(CallFlags::INDIRECT)).map_init(
            || Algebra::new(&aux.sets, program.objects),
            |algebra, call| (call, is_mixed(aux, graph.first_sets(aux), algebra, call)),
        );
        let sites: Vec<_> = judged
            .filter(|&(call, is_mixed)| is_mixed || aux.points_to.of(call.callee).has_unknown())
            .collect();
        let mut hidden = Self::default();
        if sites.is_empty() {
            return hidden;
        }
        let escaped: Vec<FunctionId> = program
            .function_ids()
            .filter(|&function| aux.sets.is_escaped(program[function].object))
            .collect();
        for &function in &escaped {
            hidden.by_shape.entry(program[function].signature.shape).or_default().push(function);
        }

        let ((graph, sources), slots) = rayon::join(|| flows(program, aux), || Slots::new(program));
        let sinks = || sites.iter().filter_map(|(call, _)| Some(call.callee.var()?.0));
        let (arrivals, places) = arrivals(&graph, &sources, sinks());
        let seen = |call: &Call| Some(&arrivals[*places.get(&call.callee.var()?.0)? as usize]);
        let key = |call: &Call| {
            (
                seen(call).map(|seen| Arc::as_ptr(seen).addr()),
                call.signature,
                call.arguments.len(),
                slots.read_by(call),
            )
        };
        let casts = |call: &Call| {
            let seen = seen(call).map(|seen| seen.to_vec()).unwrap_or_default().into_iter().map(FunctionId);
            let mut cast: Vec<_> =
                seen.filter(|&function| survives(call.signature, program[function].signature)).collect();
            // A summary's call has no type, only a number of arguments.
            if call.signature.shape == Signature::ANY.shape {
                let fits =
                    |&&function: &&FunctionId| program[function].slots as usize == call.arguments.len();
                cast.extend(escaped.iter().filter(fits));
                cast.sort_unstable();
                cast.dedup();
            }
            let allowed = |&function: &FunctionId| slots.allow(program, call, function);
            let same = hidden.by_shape.get(&call.signature.shape).filter(|_| slots.read_by(call).is_some());
            let same = same.map(|same| same.iter().copied().filter(allowed).collect());
            cast.retain(allowed);
            let (escaped, named) =
                cast.into_iter().partition(|&function| aux.sets.is_escaped(program[function].object));
            Arc::new(Casts { escaped, named, same })
        };
        let kinds: FxHashMap<_, &Call> = sites.iter().map(|&(call, _)| (key(call), call)).collect();
        let kinds = Vec::from_iter(kinds).into_par_iter().with_max_len(8);
        let known: FxHashMap<_, _> = kinds.map(|(key, call)| (key, casts(call))).collect();
        let site =
            |&(call, is_mixed): &(&Call, bool)| (call.statement, (known[&key(call)].clone(), is_mixed));
        hidden.sites = sites.iter().map(site).collect();
        Self { slots, ..hidden }
    }

    /// The escaped functions that `call` is listed as reaching, in two parts with nothing in common.
    pub fn targets(&self, call: &Call) -> [&[FunctionId]; 2] {
        let casts = self.sites.get(&call.statement).map(|(casts, _)| casts);
        let same =
            casts.and_then(|casts| casts.same.as_ref()).or_else(|| self.by_shape.get(&call.signature.shape));
        let same = same.filter(|_| call.signature.shape != Signature::ANY.shape);
        [same.map_or(&[], |same| same), casts.map_or(&[], |casts| &casts.escaped)]
    }

    /// Drops from the `targets` that the callee's set names those that `call` is not listed as reaching.
    pub fn filter(&self, program: &Program<'_>, call: &Call, targets: &mut Vec<FunctionId>) {
        let Some((casts, is_mixed)) = self.sites.get(&call.statement) else { return };
        targets.retain(|&target| self.slots.allow(program, call, target));
        if !is_mixed {
            return;
        }
        let is_cast =
            |target| [&casts.named, &casts.escaped].iter().any(|casts| casts.binary_search(&target).is_ok());
        targets.retain(|&target| {
            target == FunctionId::UNKNOWN_CODE
                || program[target].signature.shape == call.signature.shape
                || is_cast(target)
        });
    }
}

/// Whether a call of another type gets by: it passes all that is read, and gets the pointer that it expects.
fn survives(call: Signature, function: Signature) -> bool {
    call.shape != function.shape
        && calls::supplies(call.arguments, function.arguments)
        && call.pointer_result <= function.pointer_result
}

/// The graph of names, in which variables keep their numbers, and the node of each function.
fn flows(program: &Program<'_>, aux: &Aux) -> (Graph, Vec<(u32, FunctionId)>) {
    let name = |value: Value| match (value.var(), value.object()) {
        (Some(var), _) => Some(Name::Var(var.0)).filter(|_| aux.points_to.0[var] != SetId::EMPTY),
        (_, Some(object)) => program[object].as_function().map(Name::Function),
        _ => None,
    };
    let in_function = |mut edges: Vec<(Name, Name)>, function: FunctionId| {
        // An index into a global table leaves the table as the name.
        let mut roots = FxHashMap::default();
        for (_, stmt) in program.stmts(function).skip(
            program[program[function].exit()].statements.end as usize
                - program[function].statements.start as usize,
        ) {
            if let Stmt::Offset { to, from, .. } = stmt
                && let Some(root) = from.object().or_else(|| roots.get(&from).copied())
            {
                roots.insert(Value::from(to), root);
            }
        }
        let names = |access: Access| {
            let object =
                access.pointer.object().or_else(|| roots.get(&access.pointer).copied()).map(Name::Object);
            [
                (access.field != Field::UNNAMED).then_some(Name::Member(access.field)),
                object,
                Some(Name::Offset(access.offset as u32)),
            ]
        };
        for (_, stmt) in program.stmts(function) {
            let mut add = |from: Option<Name>, to: Name| edges.extend(from.map(|from| (from, to)));
            match stmt {
                Stmt::Copy { to, from } => add(name(from), Name::Var(to.0)),
                Stmt::Load { to, from, .. } if from.width >= program.word() => {
                    add(names(from).into_iter().flatten().next(), Name::Var(to.0))
                }
                Stmt::Store { to, value, .. } if to.width >= program.word() => {
                    names(to).into_iter().flatten().for_each(|to| add(name(value), to))
                }
                Stmt::Call(call) => {
                    for target in CallGraph::targets(program, aux, call)
                        .into_iter()
                        .filter(|&target| target != FunctionId::UNKNOWN_CODE)
                    {
                        calls::bind(program, &program[call], target, |to, from| {
                            add(name(from), Name::Var(to.0))
                        });
                    }
                }
                _ => {}
            }
        }
        edges
    };
    let in_data = |mut edges: Vec<(Name, Name)>, object: usize| {
        let object = ObjectId::new(object);
        for init in program.inits(object) {
            let Some(from) = name(Value::address(init.target)) else { continue };
            edges.extend(
                [Name::Member(init.field), Name::Object(object), Name::Offset(init.field.offset())]
                    .map(|to| (from, to)),
            );
        }
        edges
    };
    let code =
        program.par_function_ids().filter(|&function| aux.reached[function]).fold(Vec::new, in_function);
    let edges: Vec<_> =
        code.chain((0..program.objects.len()).into_par_iter().fold(Vec::new, in_data)).collect();

    let is_layout = |name: &Name| matches!(name, Name::Member(_) | Name::Offset(_));
    let distinct = |edges: &Vec<(Name, Name)>| {
        FxHashSet::from_iter(edges.iter().flat_map(|edge| [edge.0, edge.1]).filter(is_layout))
    };
    let layouts: FxHashSet<Name> = edges.par_iter().flat_map_iter(distinct).collect();
    let first_object = (program.vars() + program.functions.len()) as u32;
    let first_layout = first_object + program.objects.len() as u32;
    let layouts: FxHashMap<Name, u32> = layouts.into_iter().zip(first_layout..).collect();
    let number = |name| match name {
        Name::Var(var) => var,
        Name::Function(function) => program.vars() as u32 + function.0,
        Name::Object(object) => first_object + object.0,
        layout => layouts[&layout],
    };
    let edges: Vec<_> =
        edges.into_par_iter().flatten_iter().map(|(from, to)| (number(from), number(to))).collect();
    let graph = Graph::group(first_layout as usize + layouts.len(), edges.iter().copied());
    let sources = program.function_ids().map(|function| (program.vars() as u32 + function.0, function));
    let sources = sources.filter(|source| !graph.of(source.0).is_empty()).collect();
    (graph, sources)
}

/// The sets of functions that arrive at nodes, and which of them each of `sinks` has.
fn arrivals(
    graph: &Graph,
    sources: &[(u32, FunctionId)],
    sinks: impl Iterator<Item = u32> + Clone,
) -> (Vec<Arc<Bitmap>>, FxHashMap<u32, u32>) {
    let (mut numbers, mut nodes) = (vec![None; graph.keys()], Vec::new());
    graph.walk(sources.iter().map(|source| source.0), |node| {
        let is_new = *numbers[node as usize].get_or_insert(nodes.len() as u32) as usize == nodes.len();
        nodes.extend(is_new.then_some(node));
        is_new
    });
    let number = |node: u32| numbers[node as usize];
    let outgoing =
        |(&node, from): (&u32, u32)| graph.of(node).iter().filter_map(move |&to| Some((number(to)?, from)));
    let edges: Vec<_> = nodes.iter().zip(0..).flat_map(outgoing).collect();
    let inputs = Graph::group(nodes.len(), edges.iter().copied());
    let roots = Vec::from_iter(sinks.clone().filter_map(number));
    let (is_needed, components) = rayon::join(|| inputs.reach(roots), || inputs.components());
    let mut sets: Vec<Arc<Bitmap>> = Vec::new();
    let empty = Arc::new(Bitmap::new());
    for component in 0..components.members.keys() as u32 {
        let members = components.members.of(component);
        // The sources come first, and nothing flows into them.
        let (mut own, mut parts) = (Vec::new(), Vec::new());
        for &input in
            members.iter().filter(|&&member| is_needed[member as usize]).flat_map(|&member| inputs.of(member))
        {
            match sources.get(input as usize) {
                Some(source) => own.push(source.1.0),
                None => parts.extend(sets.get(components.of[input as usize] as usize)),
            }
        }
        parts.sort_unstable_by_key(|part| Arc::as_ptr(part));
        parts.dedup_by_key(|part| Arc::as_ptr(part));
        // Mostly the largest part is the whole.
        let mut set = parts
            .iter()
            .max_by_key(|part| part.cardinality())
            .map_or_else(|| empty.clone(), |&part| part.clone());
        for part in parts {
            if !Arc::ptr_eq(part, &set) && !part.is_subset(&set) {
                Arc::make_mut(&mut set).or_inplace(part);
            }
        }
        own.retain(|&function| !set.contains(function));
        if !own.is_empty() {
            Arc::make_mut(&mut set).add_many(&own);
        }
        sets.push(set);
    }
    let places = sinks.filter_map(|sink| Some((sink, components.of[number(sink)? as usize]))).collect();
    (sets, places)
}
