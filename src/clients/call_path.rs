//! A shortest chain of calls from one function to another.

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};

use croaring::Bitmap;
use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;
use crate::handles::{Call, Function};
use crate::ir::FunctionId;
use crate::solution::Answers;
use crate::source::call_graph::SourceCalls;

impl<'a> Function<'a> {
    /// A shortest chain of calls that leads from this function to `target`, or `None` if a call of it cannot lead
    /// there. With itself as the target, that is a recursion. It is an error if no entry reaches this function.
    ///
    /// Each call may reach the caller of the next. Only if there is no other chain, one may do so through unknown
    /// code, which calls a function that has escaped. That function is then not among the call's targets.
    pub fn path_to(self, target: Self) -> Result<Option<Vec<Call<'a>>>> {
        self.require_reached()?;
        let targets = Bitmap::from_iter(std::ptr::eq(self.answers, target.answers).then_some(target.number));
        Ok(self.answers.call_path(&[self.original()], &targets).map(|(calls, _)| calls))
    }
}

impl Answers {
    /// As [`Function::path_to`], from any of `starts` to any of `targets`. It also gives the target.
    pub(crate) fn call_path(
        &self,
        starts: &[FunctionId],
        targets: &Bitmap,
    ) -> Option<(Vec<Call<'_>>, Function<'_>)> {
        let (graph, program) = (self.source_calls(), self.ir());
        let search = {
            let mut last = self.memo.get(LastSearch::default).0.lock();
            last.take_if(|search| search.starts != starts);
            last.get_or_insert_with(|| Arc::new(Search { starts: starts.to_vec(), ..Search::default() }))
                .clone()
        };
        let escaped = || {
            let functions = self.escaped().iter().filter_map(|&own| program[own].as_function());
            functions.map(|own| program.original(own).0).collect()
        };
        let (sites, target) = search
            .known
            .get_or_init(|| Tree::new(graph, starts, Bitmap::new()))
            .path(graph, targets)
            .or_else(|| {
                search
                    .through_unknown
                    .get_or_init(|| Tree::new(graph, starts, escaped()))
                    .path(graph, targets)
            })?;
        Some((
            sites.into_iter().map(|number| Call { answers: self, number }).collect(),
            Function::new(self, target),
        ))
    }
}

/// Most questions in a row start from the same function, usually `main`, so the last search is kept.
#[derive(Default)]
struct LastSearch(Mutex<Option<Arc<Search>>>);

#[derive(Default)]
struct Search {
    starts: Vec<FunctionId>,
    known: OnceLock<Tree>,
    through_unknown: OnceLock<Tree>,
}

/// For each function that calls lead to: the length of a shortest chain, and the last site of that chain.
struct Tree(FxHashMap<u32, (usize, u32)>);

impl Tree {
    /// Searches breadth first. Unknown code calls the `escaped` functions.
    fn new(graph: &SourceCalls, starts: &[FunctionId], escaped: Bitmap) -> Self {
        let (mut found, mut seen_lists, mut escaped) =
            (FxHashMap::default(), FxHashSet::default(), Some(escaped));
        let mut pending = VecDeque::from_iter(starts.iter().map(|&start| (start, 1)));
        while let Some((caller, length)) = pending.pop_front() {
            for number in graph.sites_in(caller) {
                let site = &graph.sites[number as usize];
                let listed = seen_lists.insert(site.list).then(|| graph.targets(site).iter());
                let unlisted = escaped.take_if(|_| site.unknown);
                for callee in listed.into_iter().flatten().chain(unlisted.iter().flat_map(Bitmap::iter)) {
                    found.entry(callee).or_insert_with(|| {
                        pending.push_back((FunctionId(callee), length + 1));
                        (length, number)
                    });
                }
            }
        }
        Self(found)
    }

    /// The sites of the chain to the nearest of `targets`, and that target.
    fn path(&self, graph: &SourceCalls, targets: &Bitmap) -> Option<(Vec<u32>, FunctionId)> {
        let (&(length, last), target) =
            targets.iter().filter_map(|own| Some((self.0.get(&own)?, own))).min()?;
        let before = |&site: &u32| self.0.get(&graph.sites[site as usize].caller.0).map(|own| own.1);
        let mut sites = Vec::from_iter(std::iter::successors(Some(last), before).take(length));
        sites.reverse();
        Some((sites, FunctionId(target)))
    }
}
