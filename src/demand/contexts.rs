//! The call strings of one query.
//!
//! A context lists the innermost calls beneath which a function runs, and says nothing of those
//! further out. So a query may begin anywhere, and leave its function for any caller.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::run_counts::{MANY_RUNS, RunCounts};
use crate::base::ids::{IdVec, id};
use crate::ir::{CallId, FunctionId, ObjectId};

id! { Context }

impl Context {
    /// No call is known.
    pub(super) const ANY: Self = Self(0);
}

pub(super) struct Contexts<'p> {
    run_counts: &'p RunCounts<'p>,
    /// Whether this stage tells contexts apart. If not, every context is [`Context::ANY`].
    are_kept: bool,
    /// For each context, its innermost call and the context of that call.
    links: IdVec<Context, (CallId, Context)>,
    numbers: FxHashMap<(CallId, Context), Context>,
}

impl<'p> Contexts<'p> {
    pub fn new(run_counts: &'p RunCounts<'p>, are_kept: bool) -> Self {
        let links = vec![(CallId::default(), Context::ANY); usize::from(are_kept)].into();
        Self { run_counts, are_kept, links, numbers: FxHashMap::default() }
    }

    /// The context of `target`, when `call` enters it from `context`.
    pub fn enter(&mut self, context: Context, call: CallId, target: FunctionId) -> Context {
        if !self.are_kept || self.run_counts.is_within_cycle(call, target) {
            return context;
        }
        // The only call of a function tells nothing about its frame. It is left out, so that one frame does
        // not get two different contexts.
        if context == Context::ANY
            && self.run_counts.is_only_called(target)
            && self.run_counts.calls.callers(target) == [call]
        {
            return context;
        }
        *self.numbers.entry((call, context)).or_insert_with(|| self.links.add((call, context)))
    }

    /// The innermost call of `context`, and that call's own context.
    pub fn innermost(&self, context: Context) -> Option<(CallId, Context)> {
        (context != Context::ANY).then(|| self.links[context])
    }

    /// The calls of `context`, innermost first.
    pub fn calls(&self, context: Context) -> impl Iterator<Item = CallId> {
        std::iter::successors(self.innermost(context), |link| self.innermost(link.1)).map(|link| link.0)
    }

    /// Whether the two may be the same frame of one function.
    pub fn may_agree(&self, a: Context, b: Context) -> bool {
        a == b || self.calls(a).zip(self.calls(b)).all(|(a, b)| a == b)
    }

    /// Whether `object` is one block, when it is allocated in `context`.
    pub fn is_singleton(&self, object: ObjectId, context: Context) -> bool {
        self.are_kept && self.run_counts.is_singleton(object, self.calls(context))
    }

    /// Contexts that together cover every frame of `function`. If it runs fewer than [`MANY_RUNS`] times,
    /// each run has its own; otherwise there is only [`Context::ANY`].
    pub fn all_of(&mut self, function: FunctionId) -> SmallVec<[Context; 1]> {
        let run_counts = self.run_counts;
        if !self.are_kept || !(2..MANY_RUNS).contains(&run_counts.runs(function)) {
            return smallvec![Context::ANY];
        }
        let (mut all, mut pending) = (SmallVec::new(), vec![(function, Vec::new())]);
        while let Some((outermost, mut calls)) = pending.pop() {
            let callers = run_counts.calls.callers(outermost);
            match callers {
                _ if run_counts.runs(outermost) <= 1 => {
                    let enter = |context, &(call, target)| self.enter(context, call, target);
                    all.push(calls.iter().rev().fold(Context::ANY, enter));
                }
                &[only] => {
                    calls.push((only, outermost));
                    pending.push((run_counts.caller(only), calls));
                }
                _ => pending.extend(
                    callers
                        .iter()
                        .map(|&call| (run_counts.caller(call), [&calls[..], &[(call, outermost)]].concat())),
                ),
            }
        }
        all
    }
}
