//! The writes whose value a load may get.
//!
//! Every write that may touch the load's bytes is a candidate. The solvers keep the order of the accesses that can
//! move an address, so such a candidate drops out unless the def-use chains lead from the load back to it.

use croaring::Bitmap;
use rustc_hash::FxHashSet;

use super::Effect;
use super::by_object::Groups;
use super::direct::{Act, Acts};
use crate::error::{Error, Result};
use crate::handles::{Instruction, InstructionKind, Set};
use crate::ir::{Access, FunctionId, Stmt, StmtId};
use crate::prep::{Read, Walk};
use crate::rules::accesses::relative;
use crate::sets::SetId;
use crate::solution::accesses::Footprint;
use crate::solution::{Alias, Results};

impl<'a> Instruction<'a> {
    /// For a load, the instructions that may have written what it gets. It may also get an initialiser, or nothing.
    ///
    /// A pointer's store is left out if it comes too late, or if another store surely overwrites it. For numbers,
    /// order does not count. It needs an analysis of the whole program.
    pub fn reaching_stores(self) -> Result<Set<'a, Instruction<'a>>> {
        let answers = self.answers;
        answers.require_whole_solution("reaching-stores")?;
        match self.kind() {
            InstructionKind::Load => {}
            InstructionKind::Local => {
                return Err(Error::usage(format_args!(
                    "`{self}` is of a local whose address is never taken, so only its function's assignments reach it"
                )));
            }
            _ => return Err(Error::usage(format_args!("`{self}` is no load"))),
        }
        let (acts, groups, results) = (Acts::new(answers)?, Groups::of(answers)?, answers.results()?);
        let (program, mut find, mut stores) = (&acts.program, acts.finder(), Bitmap::new());
        answers.with_lookup(|lookup| {
            for instance in answers.running(program, self.function().original()) {
                let Some(load) = find(instance, self.index()).first().map(|act| act.footprint) else {
                    continue;
                };
                let order = self.order(instance, &acts, results, lookup.walk()?);
                let reaches = |act: &Act| {
                    act.effect == Effect::Write
                        && acts.accesses.alias(load, act.footprint) != Alias::No
                        && order.as_ref().is_none_or(|order| order.admits(&acts, results, load, act))
                };
                let candidates =
                    groups.matching(Effect::Write, |own| acts.accesses.alias(load, own) != Alias::No);
                for store in Set::<Self>::new(answers, candidates.andnot(&stores)) {
                    let mut copies = answers.running(program, store.function().original());
                    if order.is_none() || copies.any(|copy| find(copy, store.index()).iter().any(reaches)) {
                        stores.add(store.number);
                    }
                }
            }
            Ok(Set::new(answers, stores))
        })
    }

    /// What the chains say about this load in `instance`. `None` if they do not cover all that it reads.
    fn order(
        self,
        instance: FunctionId,
        acts: &Acts<'_>,
        results: &Results,
        walk: &mut Walk<'_>,
    ) -> Option<Order> {
        let program = &acts.program;
        let loads = self.statements(program).map(|at| program.statement_in(instance, at));
        let (at, from) = loads.into_iter().find_map(|at| match program.stmt(at) {
            Stmt::Load { from, .. } => Some((at, from)),
            _ => None,
        })?;
        let whole = program.accesses_in(instance).iter().find(|own| own.position.index == self.index())?;
        if from.width != whole.width || !results.options.analysis.is_flow_sensitive() {
            return None;
        }
        let read = Read {
            set: results.points_to.of(from.pointer),
            relative: relative(program, from),
            before: Some(at),
        };
        let mut found = FxHashSet::default();
        for location in walk.locations(read) {
            let origins = Some(walk.origins(location)).filter(|origins| !origins.as_in_aux)?;
            found.extend(origins.writes.into_iter().chain(origins.kills));
        }
        Some(Order { from, found })
    }
}

struct Order {
    from: Access,
    /// The statements that the chains lead to.
    found: FxHashSet<StmtId>,
}

impl Order {
    fn admits(&self, acts: &Acts<'_>, results: &Results, load: Footprint, write: &Act) -> bool {
        let Some(at) = write.statement else { return true };
        // The chains show a store of null only where it overwrites the whole cell.
        let is_on_chains = match acts.program.stmt(at) {
            Stmt::Store { value, to, kills } if results.aux.points_to.of(value) == SetId::EMPTY => {
                kills
                    && self.from.width <= to.width.min(acts.program.word())
                    && acts.accesses.alias(load, write.footprint) == Alias::Must
            }
            _ => true,
        };
        !is_on_chains || self.found.contains(&at)
    }
}
