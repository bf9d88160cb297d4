//! Loads of pointers that may be uninitialised.
//!
//! This is the unknown-object method of the SUPA paper. Each cell of a local, and of a block from
//! `malloc`, starts out holding an unknown object. That flows like any other, a strong update kills
//! it, and a load that gets it is a finding. Nothing ever points into an unknown object, so it need
//! not be put into any set: a [`search`] follows each cell by itself, for as long as it is *blank*, that is,
//! uninitialised. It asks the chosen analysis about the pointers that it meets.

mod calls;
mod cells;
mod holders;
mod path;
mod search;
mod transfer;

use std::collections::BTreeMap;
use std::time::Instant;

use rayon::prelude::*;
use serde::Serialize;

use self::cells::{CellIndex, TrackedCell};
use self::search::{Found, Search};
use crate::demand::{DemandStage, Spent, StageCounts};
use crate::error::Result;
use crate::ir::StmtId;
use crate::solution::{Answers, Effort, SetsInContext};
use crate::source::functions::without_parameters;
use crate::source::steps::{Sources, Step};
use crate::source::targets::{Target, describe};

/// A load of a pointer that may be uninitialised.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// The function that holds the load.
    pub function: String,
    /// `None` without debug information.
    pub file: Option<String>,
    /// `None` without debug information.
    pub line: Option<u32>,
    /// The text of that line, as for a [`Step`].
    pub source: Option<String>,
    /// Whether no path from the allocation to the load writes the cell.
    pub certain: bool,
    /// The cell that is not initialised, with where it is declared or allocated.
    pub allocation: Target,
    /// From the allocation to the load. It has no steps between them if the budget ran out.
    pub path: Vec<Step>,
    /// Under a demand-driven analysis, the stage that gave this answer.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage: Option<DemandStage>,
}

/// What [`Answers::uninitialised`] has found, and what it could not check.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Uninitialised {
    /// The certain before the possible, and each kind by file and line.
    pub findings: Vec<Finding>,
    /// The loads that the flow-insensitive analysis alone leaves in doubt.
    pub queries: usize,
    /// How many of those were found to be initialised.
    pub proved: usize,
    /// How many of those read an array or the like, and so are reported only if certain.
    pub only_if_certain: usize,
    /// Loads through `unknown`. They are checked only where the address is seen to get there in registers.
    pub through_unknown: usize,
    /// Loads of a cell in which a number may be stored too, as in a union. They are not checked for it.
    pub of_unions: usize,
    /// Under a demand-driven analysis, the stages that answered the queries.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stages: Option<StageCounts>,
    pub(crate) effort: Effort,
}

/// What the search of one cell has found, and what it has cost.
struct Outcome {
    tracked: TrackedCell,
    found: Vec<Found>,
    stage: DemandStage,
    spent: Spent,
}

impl Answers {
    /// The loads of pointers that may be uninitialised: from locals, and from blocks of `malloc` or `new`.
    pub fn uninitialised(&self) -> Result<Uninitialised> {
        let (program, demand, start) = (self.ir(), self.def_use()?, self.sets_in_context()?);
        let (cells, started) = (CellIndex::new(demand), Instant::now());
        let check = |pointers: &mut _, &tracked: &TrackedCell| {
            crate::base::cancel::checkpoint();
            check(&cells, pointers, tracked)
        };
        let outcomes: Vec<Outcome> = cells.blank.par_iter().with_max_len(16).map_init(start, check).collect();

        let (mut queries, mut best) = (BTreeMap::new(), BTreeMap::<StmtId, (&Found, &Outcome)>::new());
        for outcome in &outcomes {
            for load in cells.loads(outcome.tracked) {
                let (stage, has_variable_index) =
                    queries.entry(program.original_statement(load)).or_insert((outcome.stage, false));
                (*stage, *has_variable_index) = (
                    outcome.stage.max(*stage),
                    *has_variable_index || cells.has_variable_index(outcome.tracked),
                );
            }
            for found in &outcome.found {
                let rank = |(found, outcome): (&Found, &Outcome)| {
                    (!found.is_certain, outcome.stage, found.path.len())
                };
                let known = best.entry(program.original_statement(found.load)).or_insert((found, outcome));
                *known = std::cmp::min_by_key(*known, (found, outcome), |&own| rank(own));
            }
        }
        let spent = outcomes.iter().fold(Spent::default(), |sum, outcome| sum + outcome.spent);
        let effort = Effort::new(queries.values().map(|query| query.0).collect(), spent, started);
        let mut sources = Sources::new(program);
        let finding = |&(found, outcome): &(&Found, &Outcome)| {
            let (place, tracked) = (program.place(found.load), outcome.tracked);
            Finding {
                function: without_parameters(&program.function_name(program.function_of(found.load))),
                file: program.file(place),
                line: place.line(),
                source: sources.line(place),
                certain: found.is_certain,
                allocation: describe(&program, (tracked.object, tracked.region.offsets)),
                path: found.path.iter().map(|hop| sources.step(hop)).collect(),
                stage: self.stage_to_report(outcome.stage),
            }
        };
        let mut findings: Vec<_> = best.values().map(finding).collect();
        findings.sort_by(|a, b| (!a.certain, &a.file, a.line).cmp(&(!b.certain, &b.file, b.line)));
        // One line may load a cell several times.
        findings.dedup_by(|a, b| {
            a.line.is_some() && (&a.file, a.line, &a.allocation) == (&b.file, b.line, &b.allocation)
        });
        Ok(Uninitialised {
            findings,
            queries: queries.len(),
            proved: queries.keys().filter(|load| !best.contains_key(load)).count(),
            only_if_certain: queries.values().filter(|query| query.1).count(),
            through_unknown: cells.through_unknown,
            of_unions: cells.of_unions,
            stages: self.stage_to_report(effort.stages),
            effort,
        })
    }
}

/// Searches from one cell, in the first stage whose budget suffices. If none does, every load that AUX says may
/// read the cell is a possible finding.
fn check<'a>(cells: &CellIndex<'a>, pointers: &mut SetsInContext<'a>, tracked: TrackedCell) -> Outcome {
    let (mut walked, stages) = (Spent::default(), pointers.stages());
    let attempt = |stage| {
        pointers.begin(stage);
        Some((Search::search(cells, pointers, tracked, &mut walked)?, pointers.last_stage))
    };
    let in_doubt =
        |load| Found { load, is_certain: false, path: path::without_steps(&cells.program, tracked, load) };
    let (found, stage) = stages
        .into_iter()
        .find_map(attempt)
        .unwrap_or_else(|| (cells.loads(tracked).map(in_doubt).collect(), DemandStage::Aux));
    Outcome { tracked, found, stage, spent: walked + pointers.take_spent() }
}
