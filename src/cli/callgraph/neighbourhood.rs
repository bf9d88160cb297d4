//! `callgraph --depth`: the part of the graph around a function, small enough to be drawn.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::dot::{Direction, Drawing, unknown_target};
use crate::cli::listing::cut;
use crate::error::Result;
use crate::ir::FunctionId;
use crate::solution::Answers;
use crate::source::call_graph::{Selection, Site};
use crate::source::functions::originals_named;

/// Draws `depth` levels of the callees of `selection.from`, and of the callers of `selection.to`.
pub(super) fn draw(answers: &Answers, selection: &Selection<'_>, depth: u32, all: bool) -> Result<Drawing> {
    let mut drawing = Drawing::default();
    for (name, direction) in [(selection.from, Direction::Callees), (selection.to, Direction::Callers)] {
        let Some(name) = name else { continue };
        let mut level = originals_named(answers.program(), name)?;
        drawing.centres.extend(&level);
        let mut seen = FxHashSet::from_iter(level.iter().copied());
        for _ in 0..depth {
            for function in std::mem::take(&mut level) {
                let neighbours = neighbours(answers, selection, function, direction);
                let (shown, rest) = cut(&neighbours, all);
                for (neighbour, sites) in shown {
                    let callee = if direction == Direction::Callees { *neighbour } else { function };
                    sites.iter().for_each(|site| drawing.add(site, callee));
                    level.extend(seen.insert(*neighbour).then_some(*neighbour));
                }
                drawing.left_out.extend((!rest.is_empty()).then_some((function, direction, rest.len())));
            }
            if level.is_empty() {
                break;
            }
        }
    }
    Ok(drawing)
}

/// Each callee or caller of `function`, with the calls between the two. The surest come first: those whose call has
/// the fewest targets.
fn neighbours<'a>(
    answers: &'a Answers,
    selection: &Selection<'_>,
    function: FunctionId,
    direction: Direction,
) -> Vec<(FunctionId, Vec<&'a Site>)> {
    let (graph, mut found) = (answers.source_calls(), BTreeMap::<_, Vec<_>>::new());
    let numbers = match direction {
        Direction::Callees => Vec::from_iter(graph.sites_in(function)),
        Direction::Callers => answers.sites_calling(function).to_vec(),
    };
    for site in numbers.into_iter().map(|own| &graph.sites[own as usize]).filter(|own| selection.admits(own))
    {
        let mut add = |neighbour| found.entry(neighbour).or_default().push(site);
        match direction {
            Direction::Callees => {
                graph.targets(site).iter().map(FunctionId).chain(unknown_target(site)).for_each(add)
            }
            Direction::Callers => add(site.caller),
        }
    }
    let mut found = Vec::from_iter(found);
    found.sort_by_cached_key(|(_, sites)| sites.iter().map(|site| graph.targets(site).cardinality()).min());
    found
}
