//! AUX's call graph, and what follows from it for each function.

use std::borrow::Cow;
use std::sync::Arc;

use croaring::Bitmap;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::refine::FirstAux;
use crate::base::graph::{Components, Graph, Lists};
use crate::base::ids::Id;
use crate::base::sharded::ShardedMap;
use crate::base::timing::zone;
use crate::ir::{CallFlags, CallId, FunctionId, ObjectFlags, ObjectId, Program};
use crate::prelim::Aux;
use crate::rules::calls;
use crate::rules::concurrency::Traits;
use crate::sets::SetId;

pub(crate) struct CallGraph {
    pub start: FunctionId,
    /// The calls of each function; sorted. Like all graphs here it has only immediate calls, not those that
    /// start a thread or a handler.
    callers: Lists<CallId>,
    /// The calls that start a function as a thread or a handler.
    starters: Lists<CallId>,
    pub components: Components,
    /// The edges from caller to callee, between components.
    down: Graph,
    /// The same edges, from callee to caller.
    pub(super) up: Graph,
    pub(super) traits: Vec<Traits>,
    /// The saturation of each component.
    saturations: Vec<Saturation>,
    descendants: ShardedMap<u32, Arc<Bitmap>>,
    /// Present once a flow-sensitive result has been fed back as AUX.
    pub(super) first: Option<FirstAux>,
}

/// Which locations need no def-use chains in a function. A location that is never updated strongly only
/// grows. If some path to the function comes from a point where it has its AUX set, such as a landing pad, it
/// has that set throughout the function: it is *saturated*.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) enum Saturation {
    #[default]
    None,
    /// The locations that only grow, and that this component of the call graph may write.
    WrittenBy(u32),
    /// All locations that only grow.
    All,
}

impl CallGraph {
    pub(crate) fn new(program: &Program<'_>, aux: &Aux, start: FunctionId) -> Self {
        zone!("call graph");
        let functions = program.functions.len();
        let reached = program.par_function_ids().filter(|&function| aux.reached[function]);
        let scan = |mut edges: [Vec<_>; 2], function: FunctionId| {
            for call in program[function].calls.ids::<CallId>() {
                let (record, callee) = (&program[call], program[call].callee);
                let list = &mut edges[usize::from(!record.is_immediate())];
                match callee.object() {
                    Some(object) => {
                        list.extend(calls::target(program, record, object).map(|own| (own.0, call)))
                    }
                    None => list.extend(Self::targets(program, aux, call).iter().map(|own| (own.0, call))),
                }
            }
            edges
        };
        let (immediate, apart): (Vec<_>, Vec<_>) =
            reached.fold(Default::default, scan).map(Into::into).unzip::<Vec<_>, Vec<_>, _, _>();
        let (callers, apart) = (Lists::sorted(functions, immediate.concat()), apart.concat());
        let escaped = |function: FunctionId| aux.sets.is_escaped(program[function].object);

        // A table of each call's function. Looking that up in the program would cost three cache misses for
        // each of a million edges.
        let mut owners = vec![FunctionId::UNKNOWN_CODE; program.calls.len()];
        program.function_ids().for_each(|function| owners[program[function].calls.range()].fill(function));
        let distinct_callers = |function: FunctionId| {
            let mut list: SmallVec<[u32; 4]> = SmallVec::new();
            let all = callers.of(function.0).iter().map(|call| owners[call.index()]);
            for caller in all.chain(escaped(function).then_some(FunctionId::UNKNOWN_CODE)) {
                if list.last() != Some(&caller.0) {
                    list.push(caller.0);
                }
            }
            list
        };
        let called_by =
            Graph::par_collect(&Vec::from_iter(program.function_ids()), |&own| distinct_callers(own));
        let components = called_by.components();
        let between =
            called_by.edges().map(|(from, to)| (components.of[from as usize], components.of[to as usize]));
        let up = Graph::sorted(components.members.keys(), between.filter(|(from, to)| from != to).collect());
        let down = up.reversed();

        let beneath =
            |roots: &mut dyn Iterator<Item = u32>| down.reach(roots.map(|root| components.of[root as usize]));
        let started = |flag| {
            beneath(&mut apart.iter().filter(|edge| program[edge.1].flags.has(flag)).map(|edge| edge.0))
        };
        let ([threads, signals, exits], (unknown, resumed)) = rayon::join(
            || [CallFlags::THREAD, CallFlags::SIGNAL, CallFlags::AT_EXIT].map(started),
            || {
                let resumed = program
                    .par_function_ids()
                    .flat_map_iter(|function| super::resumes::called_after(program, aux, function));
                (
                    beneath(&mut [FunctionId::UNKNOWN_CODE.0].into_iter()),
                    beneath(&mut resumed.collect::<Vec<_>>().into_iter()),
                )
            },
        );
        let reentered = super::resumes::reentered(program, aux, &called_by, &components);
        let beneath_reentered = down.reach(reentered);
        let describe = |function: FunctionId| {
            let component = components.of[function.index()] as usize;
            Traits {
                recursive: components.on_cycle(&called_by, function.0),
                escaped: escaped(function),
                starts_apart: false,
                in_thread: threads[component],
                in_signal_handler: signals[component],
                in_exit_handler: exits[component],
                in_unknown_code: unknown[component],
            }
        };
        let saturation = |component: usize| match reentered {
            _ if [&threads, &signals, &exits, &unknown, &resumed].iter().any(|flags| flags[component]) => {
                Saturation::All
            }
            Some(reentered) if beneath_reentered[component] => Saturation::WrittenBy(reentered),
            _ => Saturation::None,
        };
        let saturations = (0..components.members.keys()).map(saturation).collect();
        let mut traits: Vec<Traits> = program.par_function_ids().map(describe).collect();
        apart.iter().for_each(|&(target, _)| traits[target as usize].starts_apart = true);
        let starters = Lists::sorted(functions, apart);
        Self {
            start,
            callers,
            starters,
            components,
            down,
            up,
            traits,
            saturations,
            descendants: ShardedMap::default(),
            first: None,
        }
    }

    /// The targets of `call` by AUX. An escaped function behind `unknown` is reached through unknown code.
    pub(crate) fn targets(program: &Program<'_>, aux: &Aux, call: CallId) -> SmallVec<[FunctionId; 2]> {
        calls::targets(program, &aux.sets, &program[call], aux.points_to.of(program[call].callee)).collect()
    }

    /// Whether `call` goes to `target`, one of AUX's, when its callee holds `set`.
    pub(crate) fn goes_to(
        program: &Program<'_>,
        aux: &Aux,
        call: CallId,
        set: SetId,
        target: FunctionId,
    ) -> bool {
        calls::goes_to(
            program,
            &aux.sets,
            &program[call],
            [set, aux.points_to.of(program[call].callee)],
            target,
        )
    }

    pub(crate) fn callers(&self, function: FunctionId) -> &[CallId] {
        self.callers.of(function.0)
    }

    pub(crate) fn starters(&self, function: FunctionId) -> &[CallId] {
        self.starters.of(function.0)
    }

    pub(crate) fn traits(&self, function: FunctionId) -> Traits {
        self.traits[function.index()]
    }

    pub(crate) fn saturation(&self, function: FunctionId) -> Saturation {
        self.saturations[self.component(function) as usize]
    }

    pub(crate) fn component(&self, function: FunctionId) -> u32 {
        self.components.of[function.index()]
    }

    /// The components of `functions` and of all that call them.
    pub(crate) fn ancestors(&self, functions: impl Iterator<Item = FunctionId>) -> Bitmap {
        closure(&self.up, functions.map(|function| self.component(function)))
    }

    /// Whether `function` can run while `owner` has a frame.
    pub(crate) fn runs_during(&self, function: FunctionId, owner: FunctionId) -> bool {
        self.runs_beneath(function, &self.descendants(owner))
    }

    /// As [`Self::runs_during`], given the owner's descendants.
    pub(super) fn runs_beneath(&self, function: FunctionId, descendants: &Bitmap) -> bool {
        self.traits(function).runs_any_time() || descendants.contains(self.component(function))
    }

    /// The components of `owner` and of all that it calls.
    pub(super) fn descendants(&self, owner: FunctionId) -> Arc<Bitmap> {
        let owner = self.component(owner);
        let known = self
            .descendants
            .get(&owner)
            .unwrap_or_else(|| Arc::new(closure(&self.down, [owner].into_iter())));
        self.descendants.get_or_insert(owner, || known).0
    }

    /// The calls of `function`, for a local whose owner has these `descendants`. Calls that cannot run while
    /// the owner has a frame may be left out.
    pub(super) fn callers_within(
        &self,
        program: &Program<'_>,
        function: FunctionId,
        descendants: &Bitmap,
    ) -> Cow<'_, [CallId]> {
        let all = self.callers(function);
        // Picking out the calls pays only if the descendants are few and the calls many, as when a small
        // function passes a local to a helper with thousands of callers.
        if descendants.cardinality() * 8 >= all.len() as u64 || self.traits(function).runs_any_time() {
            return Cow::Borrowed(all);
        }
        let callers = descendants.iter().flat_map(|component| self.components.members.of(component));
        let own = |&caller: &u32| {
            let calls = program[FunctionId(caller)].calls;
            all[all.partition_point(|call| call.0 < calls.start)..]
                .iter()
                .take_while(move |call| call.0 < calls.end)
        };
        callers.flat_map(own).copied().collect()
    }

    /// The function whose entry empties `object`: a local of which there is one frame at a time.
    pub(crate) fn owner(&self, program: &Program<'_>, object: ObjectId) -> Option<FunctionId> {
        let object = &program[object];
        (object.is(ObjectFlags::STACK) && self.traits(object.function).has_one_frame())
            .then_some(object.function)
    }

    /// Whether the object is one piece of memory at any time, so that a store to it can be a strong update.
    pub(crate) fn is_concrete(&self, program: &Program<'_>, id: ObjectId) -> bool {
        program[id].is_concrete(|function| self.traits(function).has_one_frame())
    }
}

/// The nodes that `roots` reach, themselves included.
pub(super) fn closure(graph: &Graph, roots: impl Iterator<Item = u32>) -> Bitmap {
    let mut seen = rustc_hash::FxHashSet::default();
    graph.walk(roots, |node| seen.insert(node));
    let mut members: Vec<u32> = seen.into_iter().collect();
    members.sort_unstable();
    let mut closure = Bitmap::of(&members);
    closure.run_optimize();
    closure
}
