//! Memory SSA for one partition, over the whole interprocedural CFG.
//!
//! We search backwards from a use, through χ, φ, entries and exits, and so only ever see live
//! definitions. The search is Tarjan's, and builds *versions* directly:
//! - definitions on a cycle of plain edges hold the same contents, and become one version;
//! - a definition with one input and nothing of its own is that input;
//! - once the search meets a point where the partition is as in AUX, everything on its stack is too,
//!   because AUX is a ceiling. It stops there, which in real programs is soon.
//!
//! This subsumes the paper's local points-to graph equivalence.
//!
//! The search leaves closed gates to the solver, which asks for what lies behind one when it opens.

use rustc_hash::FxHashMap;

use super::chains::{Chains, Input, Parts, Position};
use super::definitions::Definition;
use crate::base::ids::{IdVec, id};

id! { VersionId }

impl VersionId {
    /// The version in which the location holds nothing.
    pub(super) const EMPTY: Self = Self(0);
    /// The version in which it holds its AUX set.
    pub(super) const AUX: Self = Self(1);
}

/// The part of a partition's SSA form that has been asked for so far.
pub(super) struct Ssa {
    pub versions: IdVec<VersionId, Parts<VersionId>>,
    states: FxHashMap<Definition, State>,
}

#[derive(Clone, Copy)]
enum State {
    /// The search has not finished the definition, which is at this index on its stack.
    Open(u32),
    Done(VersionId),
}

impl Default for Ssa {
    fn default() -> Self {
        Self { versions: vec![Parts::default(), Parts::default()].into(), states: FxHashMap::default() }
    }
}

impl Ssa {
    /// The version that reaches `position`. It builds all versions that this one is made of.
    pub(super) fn version(&mut self, rules: &mut Chains<'_>, position: Position) -> VersionId {
        let root = rules.at(position);
        let mut stack: Vec<(Definition, Parts<Input>)> = Vec::new();
        // Each frame holds a definition's index in `stack`, Tarjan's low link, and the number of its next
        // input.
        let mut path: Vec<(usize, usize, usize)> = Vec::new();
        let mut next = Some(root);
        loop {
            if let Some(definition) = next.take() {
                match self.states.get(&definition).copied() {
                    Some(State::Open(place)) => {
                        path.last_mut().into_iter().for_each(|top| top.1 = top.1.min(place as usize))
                    }
                    Some(State::Done(version)) if version != VersionId::AUX => {}
                    state => {
                        let Some(parts) = state.is_none().then(|| rules.lazy_parts(definition)).flatten()
                        else {
                            let saturated = stack.into_iter().map(|open| open.0).chain([definition]);
                            self.states.extend(
                                saturated.map(|definition| (definition, State::Done(VersionId::AUX))),
                            );
                            return VersionId::AUX;
                        };
                        self.states.insert(definition, State::Open(stack.len() as u32));
                        path.push((stack.len(), stack.len(), 0));
                        stack.push((definition, parts));
                    }
                }
            }
            let Some((place, low, input)) = path.last_mut() else {
                return self.done(root).unwrap_or_default();
            };
            next = rules.find(&mut stack[*place].1, *input);
            *input += 1;
            if next.is_none() {
                let (place, low) = (*place, *low);
                path.pop();
                match path.last_mut() {
                    Some(parent) if low < place => parent.1 = parent.1.min(low),
                    _ => self.close(&mut stack, place),
                }
            }
        }
    }

    fn done(&self, definition: Definition) -> Option<VersionId> {
        match self.states.get(&definition)? {
            State::Done(version) => Some(*version),
            State::Open(_) => None,
        }
    }

    /// Makes one version of the definitions on `stack` from `place` on.
    fn close(&mut self, stack: &mut Vec<(Definition, Parts<Input>)>, place: usize) {
        let mut merged = Parts::default();
        for (_, parts) in &mut stack[place..] {
            merged.initial |= parts.initial;
            merged.inputs.extend(
                parts
                    .inputs
                    .iter()
                    .filter_map(
                        |&input| if let Input::Found(input) = input { self.done(input) } else { None },
                    )
                    .filter(|&v| v != VersionId::EMPTY),
            );
            merged.writes.append(&mut parts.writes);
            merged.gates.append(&mut parts.gates);
        }
        merged.inputs.sort_unstable();
        merged.inputs.dedup();
        let is_trivial = !merged.initial
            && merged.writes.is_empty()
            && merged.gates.is_empty()
            && merged.inputs.len() <= 1;
        let version = if is_trivial {
            merged.inputs.pop().unwrap_or(VersionId::EMPTY)
        } else {
            self.versions.add(merged)
        };
        self.states.extend(stack.drain(place..).map(|(definition, _)| (definition, State::Done(version))));
    }
}
