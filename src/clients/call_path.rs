//! A shortest chain of calls from one function to another.

use std::collections::VecDeque;

use croaring::Bitmap;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::Result;
use crate::handles::{Call, Function};
use crate::ir::FunctionId;
use crate::solution::Answers;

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
        self.search_calls(starts, targets, Bitmap::new()).or_else(|| {
            let program = self.ir();
            let escaped = self.escaped().iter().filter_map(|&own| program[own].as_function());
            self.search_calls(starts, targets, escaped.map(|own| program.original(own).0).collect())
        })
    }

    /// Searches breadth first. Unknown code calls the `escaped` functions.
    fn search_calls(
        &self,
        starts: &[FunctionId],
        targets: &Bitmap,
        escaped: Bitmap,
    ) -> Option<(Vec<Call<'_>>, Function<'_>)> {
        let (graph, mut escaped) = (self.source_calls(), Some(escaped));
        // For each function that was found, the site that it was found from.
        let mut entered_by: FxHashMap<u32, Option<u32>> =
            starts.iter().map(|start| (start.0, None)).collect();
        let (mut pending, mut seen_lists) =
            (VecDeque::from_iter(starts.iter().copied()), FxHashSet::default());
        while let Some(caller) = pending.pop_front() {
            for number in graph.sites_in(caller) {
                let site = &graph.sites[number as usize];
                let listed = seen_lists.insert(site.list).then(|| graph.targets(site).iter());
                let unlisted = escaped.take_if(|_| site.unknown).unwrap_or_default();
                for callee in listed.into_iter().flatten().chain(unlisted.iter()) {
                    if targets.contains(callee) {
                        let before = |&own: &u32| entered_by[&graph.sites[own as usize].caller.0];
                        let sites = std::iter::successors(Some(number), before);
                        let mut calls = Vec::from_iter(sites.map(|number| Call { answers: self, number }));
                        calls.reverse();
                        return Some((calls, Function::new(self, FunctionId(callee))));
                    }
                    entered_by.entry(callee).or_insert_with(|| {
                        pending.push_back(FunctionId(callee));
                        Some(number)
                    });
                }
            }
        }
        None
    }
}
