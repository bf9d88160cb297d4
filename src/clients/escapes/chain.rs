//! The links from a cause to the escape of one object.

use std::collections::VecDeque;

use super::causes::Cause;
use super::graph::{Edge, Graph, Link, Trust};
use crate::base::graph::Lists;
use crate::base::ids::Id;
use crate::ir::{ObjectFlags, ObjectId, Program, StmtId};
use crate::solution::Results;
use crate::source::steps::{Hop, Mention, StepKind};

/// A short way from some cause to each fact. It has less trusted edges only where there is no other.
pub(crate) struct Chains<'a> {
    graph: Graph<'a>,
    /// For each node, the index of the edge by which it was first reached.
    arrivals: Vec<Option<u32>>,
}

impl<'a> Chains<'a> {
    pub(crate) fn new(results: &'a Results) -> Self {
        let graph = Graph::new(results, Trust::Possible);
        let leaving = Lists::group(
            graph.nodes,
            graph.edges.iter().zip(0u32..).map(|(edge, index)| (edge.from.0, index)),
        );
        let (mut arrivals, mut queues) = (vec![None; graph.nodes], <[VecDeque<(u32, bool)>; 4]>::default());
        // `is_estimate` if the way from the last escaped object has an edge that is not exact. Where a union holds both
        // functions and data, such a way more likely ends in a call than in a load or a store.
        let leave = |node: u32, is_estimate: bool, queues: &mut [VecDeque<_>; 4]| {
            for &index in leaving.of(node) {
                let Edge { trust, link, .. } = graph.edges[index as usize];
                let rank = match (trust, link) {
                    (Trust::Possible, _) => 3,
                    (_, Link::Stores(_) | Link::LoadsUnknown(_)) if is_estimate => 2,
                    (Trust::Likely, _) => 1,
                    (Trust::Exact, _) => 0,
                };
                queues[rank].push_back((index, is_estimate || trust != Trust::Exact));
            }
        };
        graph.causes.iter().for_each(|&(_, node)| leave(node.0, false, &mut queues));
        while let Some((index, is_estimate)) = queues.iter_mut().find_map(VecDeque::pop_front) {
            let to = graph.edges[index as usize].to;
            if arrivals[to.index()].is_none() {
                arrivals[to.index()] = Some(index);
                leave(to.0, is_estimate && graph.escaped_in(to).is_none(), &mut queues);
            }
        }
        Self { graph, arrivals }
    }

    /// The steps from a cause to the escape of `object`. There are none if no cause is seen to lead there.
    pub(crate) fn to(&self, object: ObjectId) -> Vec<Hop> {
        let (graph, program) = (&self.graph, &self.graph.program);
        let arrival = |node: usize| self.arrivals[node].map(|index| graph.edges[index as usize]);
        let mut edges: Vec<Edge> = std::iter::successors(arrival(Graph::escape_of(object).index()), |edge| {
            arrival(edge.from.index())
        })
        .collect();
        edges.reverse();
        let Some(&(cause, _)) =
            edges.first().and_then(|first| graph.causes.iter().find(|own| own.1 == first.from))
        else {
            return Vec::new();
        };
        let mut hops = Vec::from_iter(self.declaration(cause, edges[0]));
        // The last object that has escaped on the way, while addresses in it are followed.
        let mut inside = None;
        for (position, edge) in edges.iter().enumerate() {
            inside = graph.escaped_in(edge.from).or(inside);
            let next = edges[position..].iter().find_map(|edge| graph.escaped_in(edge.to)).unwrap_or(object);
            let rest = edges[position + 1..].iter().take_while(|edge| graph.escaped_in(edge.from).is_none());
            // Unless a later link lets the next object out, this one does.
            let lets_out = !{ rest }.any(|edge| matches!(edge.link, Link::Stores(_) | Link::CallsUnknown(_)));
            let (next, of) = (Mention::Object(next), |at, kind| Hop::of(program, at, kind));
            let declared = |kind| inside.map(|own| declared(program, own, kind));
            hops.extend(match edge.link {
                Link::Causes(at) => Some(call_of_cause(program, cause, at, lets_out.then_some(next))),
                Link::Reads(at) if edge.trust != Trust::Exact => Some(of(at, StepKind::Estimated)),
                Link::Reads(at) if cause == Cause::Plugins && position == 1 => {
                    Some(of(at, StepKind::LooksUp))
                }
                Link::Flows | Link::Reads(_) => None,
                Link::LoadsUnknown(at) => {
                    inside.take().map(|own| of(at, StepKind::LoadsEscaped).naming(Mention::Object(own)))
                }
                Link::Stores(at) => Some(match inside.take() {
                    Some(own) => of(at, StepKind::StoresInEscaped).naming(next).naming(Mention::Object(own)),
                    None => of(at, StepKind::StoresThroughUnknown).naming(next),
                }),
                Link::CallsUnknown(at) if lets_out => Some(of(at, StepKind::PassesToUnknown).naming(next)),
                Link::CallsUnknown(at) => Some(of(at, StepKind::CallsUnknown)),
                Link::Initialises => declared(StepKind::EscapesWith).map(|hop| hop.naming(next)),
                Link::Returns => declared(StepKind::ReturnsToUnknown).map(|hop| hop.naming(next)),
                Link::IsCalled => declared(StepKind::EscapedFunction).inspect(|_| inside = None),
            });
        }
        hops
    }

    /// The first step, for a cause that is no statement.
    fn declaration(&self, cause: Cause, first: Edge) -> Option<Hop> {
        let program = &self.graph.program;
        match (cause, self.graph.escaped_in(first.to)) {
            _ if matches!(first.link, Link::Causes(_)) => None,
            (Cause::Object(own), _) if program[own].is(ObjectFlags::EXTERNAL) => {
                Some(declared(program, own, StepKind::ExternalVariable))
            }
            (_, Some(own)) => Some(declared(program, own, StepKind::Exposed)),
            (Cause::Object(own), None) => Some(declared(program, own, StepKind::LeadsOutside)),
            _ => None,
        }
    }
}

/// A step at the definition of `object`, which it mentions first.
fn declared(program: &Program<'_>, object: ObjectId, kind: StepKind) -> Hop {
    let mut hop = Hop::declared(program[object].place, kind).naming(Mention::Object(object));
    hop.function = program[object].as_function().filter(|_| kind != StepKind::Exposed);
    hop
}

/// The step at which `cause` takes the object `handed`, or else gives `unknown`.
fn call_of_cause(program: &Program<'_>, cause: Cause, at: StmtId, handed: Option<Mention>) -> Hop {
    let callee = match cause {
        Cause::Function(function) => Mention::Function(function),
        Cause::FixedAddress(_) => return Hop::of(program, at, StepKind::FromOutside),
        _ => Mention::Text(cause.describe(program).1),
    };
    match handed {
        Some(object) => Hop::of(program, at, StepKind::HandsOut).naming(object).naming(callee),
        None => Hop::of(program, at, StepKind::GetsUnknown).naming(callee),
    }
}
