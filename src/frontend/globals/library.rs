//! The memory and the nameless functions that library summaries own.

use std::collections::{BTreeMap, BTreeSet};

use super::plugins::{self, Plugins};
use super::{Code, Function, pools};
use crate::frontend::link::{self, Linked};
use crate::frontend::summary::{Effect, Expr, Pool, Summaries, Summary};

/// All that an `@name` can come to stand for in one program.
pub(super) struct Library<'a> {
    /// Sorted, and without their `@`.
    pub cells: Vec<String>,
    pub functions: BTreeMap<&'a [u8], &'a Summary>,
}

pub(super) fn gather<'a>(
    linked: &Linked<'_>,
    summaries: &'a Summaries,
    functions: &[Function<'a>],
    pools: &[&Pool],
    plugins: &Plugins,
) -> Library<'a> {
    let values = |summary: &'a Summary| summary.effects.iter().flat_map(Effect::values);
    let mut pending: Vec<&Expr> = Vec::new();
    for function in functions {
        let (Code::Summary(summary) | Code::Intrinsic(Some(summary))) = function.code else { continue };
        pending.extend(values(summary));
    }
    let declared =
        linked.names.values().map(|&symbol| linked.global(symbol)).filter(|global| !global.defined);
    pending.extend(declared.filter_map(|global| summaries.variable(link::name(global))));

    pending.extend(summaries.of_assembly().flat_map(values));

    let always = ["argv", "environ", "exception"].map(|name| Expr::Library(name.to_owned()));
    pending.extend(&always);
    let mut cells: BTreeSet<String> = pools.iter().map(|pool| pools::raw_cell(pool)).collect();
    if plugins.uses_loader() {
        cells.extend(plugins::CELLS.map(str::to_owned));
    }
    let mut functions = BTreeMap::new();
    while let Some(expr) = pending.pop() {
        match expr {
            Expr::Library(name) if !cells.contains(name) => {
                if let Some((name, summary)) = summaries.nameless_function(name) {
                    if functions.insert(name, summary).is_none() {
                        values(summary).for_each(|value| pending.push(value));
                    }
                } else {
                    cells.insert(name.clone());
                    pending.extend(summaries.memory(name));
                }
            }
            _ => pending.extend(expr.parts()),
        }
    }
    Library { cells: cells.into_iter().collect(), functions }
}
