//! Calls with many targets.
//!
//! A thousand calls that may each reach a thousand functions would need a million edges for each
//! argument. So calls with the same targets share a *hub*: one node for each argument and result.
//! The hub of a grown set builds on that of the set before.

use std::sync::Arc;

use crate::base::optimisations::Optimisation;
use crate::base::sharded::ShardedMap;
use crate::ir::{Call, CallFlags, FunctionId, Program, Value};
use crate::network::{Change, Flow, NodeId, Rules};
use crate::rules::calls;
use crate::sets::{Part, SetId};

/// A call with more targets than this goes through a hub.
const MOST_DIRECT: usize = 8;

#[derive(Default)]
pub(crate) struct CallHubs(ShardedMap<(SetId, Shape), Arc<Hub>>);

/// All that [`calls::target`] and [`calls::bind`] look at in an indirect call. Calls can share a hub only if
/// this is equal.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Shape {
    policy: calls::Policy,
    arguments: usize,
    results: usize,
}

struct Hub {
    arguments: Vec<NodeId>,
    results: Vec<NodeId>,
    /// The slots that some target returns unchanged, as a mask.
    forwards: u32,
}

impl CallHubs {
    /// Connects `call` to the targets that its callee has gained. It calls `reach` for each target that may
    /// be new, and `copy` to add the edge from an operand to a node.
    pub(crate) fn connect<'w, 'n, R: Rules>(
        &self,
        (program, flow): (&Program<'_>, &mut Flow<'w, 'n, R>),
        (call, change): (&Call, Change),
        reach: impl Fn(&mut Flow<'w, 'n, R>, FunctionId),
        copy: impl Fn(&mut Flow<'w, 'n, R>, NodeId, Value),
    ) {
        let sets = flow.algebra().sets;
        let change = if sets.len(change.new) > MOST_DIRECT {
            change.part(flow.algebra(), Part::Callable)
        } else {
            change
        };
        let gained = |old| {
            sets.difference(change.new, old)
                .into_iter()
                .filter_map(|address| calls::target(program, call, address.object))
        };
        if sets.len(change.new) <= MOST_DIRECT
            || !call.flags.has(CallFlags::INDIRECT)
            || change.new == change.old
            || !flow.network.optimisations.uses(Optimisation::Hubs)
        {
            for target in gained(change.old) {
                reach(flow, target);
                calls::bind(program, call, target, |to, from| copy(flow, to.into(), from));
            }
            return;
        }

        let shape = Shape {
            policy: calls::Policy::of(program, call),
            arguments: call.arguments.len(),
            results: call.results.len(),
        };
        let hub = self.0.get(&(change.new, shape)).unwrap_or_else(|| {
            // The new hub builds on the hub of the old set, its base, and adds only the new targets. A base
            // must be strictly smaller, or hubs could build on each other in a ring.
            let is_base = sets.len(change.old) < sets.len(change.new)
                && flow.algebra().includes(change.new, change.old);
            let base = self.0.get(&(change.old, shape)).filter(|_| is_base);
            let targets: Vec<_> = gained(if base.is_some() { change.old } else { SetId::EMPTY }).collect();
            let inherited = base.as_ref().map_or(0, |base| base.forwards);
            let forwards = targets.iter().fold(inherited, |mask, &target| mask | program[target].forwards);
            let nodes = |count| (0..count).map(|_| flow.network.add_node()).collect();
            let make = || {
                Arc::new(Hub { arguments: nodes(shape.arguments), results: nodes(shape.results), forwards })
            };
            let (hub, is_new) = self.0.get_or_insert((change.new, shape), make);
            for base in base.iter().filter(|_| is_new) {
                hub.arguments.iter().zip(&base.arguments).for_each(|(&from, &to)| flow.link(from, to));
                base.results.iter().zip(&hub.results).for_each(|(&from, &to)| flow.link(from, to));
            }
            for target in targets.into_iter().filter(|_| is_new) {
                reach(flow, target);
                let function = &program[target];
                for (slot, &node) in hub.arguments.iter().enumerate() {
                    calls::parameter(function, slot).into_iter().for_each(|to| flow.link(node, to.into()));
                }
                for (word, &node) in hub.results.iter().enumerate() {
                    calls::result(program, target, word)
                        .into_iter()
                        .for_each(|from| copy(flow, node, from.into()));
                }
            }
            hub
        });
        program
            .operands(call.arguments)
            .iter()
            .zip(&hub.arguments)
            .for_each(|(&argument, &node)| copy(flow, node, argument));
        for (result, &node) in program.operands(call.results).iter().zip(&hub.results) {
            result.var().into_iter().for_each(|to| flow.link(node, to.into()));
        }
        calls::forward(program, call, hub.forwards, |to, from| copy(flow, to.into(), from));
    }
}
