//! From AUX to def-use chains: mod/ref, access-equivalence partitions, memory SSA and the DUG.
//!
//! Chains are built on request. The solver asks for those of the loads that are still below
//! their AUX set, and only for the locations that their pointers have really reached.

mod call_graph;
mod chains;
mod definitions;
mod dug;
pub(crate) mod dump;

mod locations;
mod refine;
mod resumes;
mod ssa;
mod walk;
mod writers;

pub(crate) use call_graph::{CallGraph, Saturation};
pub(crate) use chains::{Chains, Condition, Input, Parts, Position};
pub(crate) use definitions::Definition;
pub(crate) use dug::{Dug, Request, Wire};
pub(crate) use locations::{LocationId, Source};
pub(crate) use refine::{feed_back, refine};
pub(crate) use walk::{LocationAt, Read, Walk};
pub(crate) use writers::Writers;

use self::definitions::FunctionIndexes;
use self::locations::Locations;
use crate::base::optimisations::Optimisations;
use crate::ir::Program;
use crate::prelim::Aux;

/// What AUX implies about control flow and side effects, in the form that flow-sensitive solvers need. Its
/// tables fill up on first use.
pub(crate) struct Prep<'a> {
    pub program: Program<'a>,
    pub aux: &'a Aux,
    pub calls: &'a CallGraph,
    pub writers: Writers<'a>,
    pub optimisations: Optimisations,
    /// After refinement, the writers by the first AUX.
    first_writers: Option<Writers<'a>>,
    locations: Locations,
    indexes: FunctionIndexes,
}

impl<'a> Prep<'a> {
    pub(crate) fn new(
        program: Program<'a>,
        aux: &'a Aux,
        calls: &'a CallGraph,
        mut writers: Writers<'a>,
    ) -> Self {
        Self {
            first_writers: refine::first_writers(program, aux, calls, &mut writers),
            program,
            aux,
            calls,
            writers,
            optimisations: Optimisations::default(),
            locations: Locations::default(),
            indexes: FunctionIndexes::new(&program),
        }
    }

    pub(crate) fn with_optimisations(self, optimisations: Optimisations) -> Self {
        Self { optimisations, ..self }
    }
}
