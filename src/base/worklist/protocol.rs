//! How workers hand nodes over and agree that they are done.
//!
//! **Hand-over.** Every node has a [`Mailbox`] behind its own lock. The sender that finds it idle
//! schedules the node, and the visitor marks it idle only once it is empty. So a node has one
//! visitor at a time, and no message stays unread.
//!
//! **Termination.** A worker keeps its tasks to itself, and publishes a batch only when another is
//! hungry. `busy` counts published batches and workers that hold tasks. A batch is counted before
//! it is published, and its count passes to the worker that steals it. So `busy` is zero only when
//! no task exists anywhere, and then none can appear.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use crossbeam_deque::{Injector, Steal};
use crossbeam_utils::CachePadded;
use smallvec::SmallVec;

use super::sync::{AtomicBool, AtomicUsize, Mutex, MutexGuard, wait};

/// The messages that wait for a node, and the state `S` that shares their lock.
#[derive(Default)]
pub(crate) struct Mailbox<M, S>(Mutex<Contents<M, S>>);

#[derive(Default)]
pub(crate) struct Contents<M, S> {
    messages: SmallVec<[M; 4]>,
    scheduled: bool,
    pub state: S,
}

impl<M: PartialEq, S> Mailbox<M, S> {
    /// Leaves `message` for the node. Returns whether the caller must schedule a visit, because none is due
    /// yet.
    #[must_use]
    pub(crate) fn post(&self, message: M) -> bool {
        let mut contents = self.0.lock();
        if contents.messages.last() != Some(&message) {
            contents.messages.push(message);
        }
        !std::mem::replace(&mut contents.scheduled, true)
    }

    /// Begins a visit by moving the waiting messages to `into`, and lets `look` at the state.
    pub(crate) fn collect<T>(&self, into: &mut Vec<M>, look: impl FnOnce(&mut S) -> T) -> T {
        let mut contents = self.0.lock();
        into.extend(std::mem::take(&mut contents.messages));
        look(&mut contents.state)
    }

    /// Ends a visit. Returns whether more has come, so that the caller must schedule the node again.
    #[must_use]
    pub(crate) fn release(&self) -> bool {
        let mut contents = self.0.lock();
        contents.scheduled = !contents.messages.is_empty();
        contents.scheduled
    }

    pub(crate) fn lock(&self) -> MutexGuard<'_, Contents<M, S>> {
        self.0.lock()
    }
}

/// One worker's tasks, oldest first.
pub(crate) type Queue<T> = VecDeque<T>;

/// One run of several workers over tasks that make more tasks.
pub(crate) struct Worklist<T> {
    batches: Injector<Queue<T>>,
    busy: CachePadded<AtomicUsize>,
    /// Some worker has no tasks, and asks the others to share theirs.
    hungry: CachePadded<AtomicBool>,
    /// The cost so far, as workers have reported it.
    done: CachePadded<AtomicUsize>,
    budget: usize,
    /// A worker adds its cost to `done` whenever it has gathered this much.
    report: usize,
    /// The fewest tasks that are worth handing to another worker.
    step: usize,
}

impl<T> Worklist<T> {
    /// A run that pauses when its tasks have cost about `budget`.
    pub(crate) fn new(batches: Vec<Queue<T>>, budget: usize, step: usize) -> Self {
        let busy = AtomicUsize::new(batches.len()).into();
        let injector = Injector::new();
        batches.into_iter().for_each(|batch| injector.push(batch));
        let (hungry, done) = (AtomicBool::new(false).into(), AtomicUsize::new(0).into());
        Self { batches: injector, busy, hungry, done, budget, report: budget / 64, step }
    }

    /// Works until no task is left anywhere or the budget is spent. Any number of threads may call it.
    /// `perform` returns what a task has cost.
    pub(crate) fn work(&self, mut perform: impl FnMut(T, &mut Queue<T>) -> usize) {
        while let Some(mut queue) = self.steal() {
            // This counts the worker out of `busy` even if `perform` panics. Otherwise the others would wait
            // for ever.
            let _holding = Holding(&self.busy);
            // `recent` is about the cost of the last eight tasks.
            let (mut unreported, mut recent) = (0, 0);
            while let Some(task) = queue.pop_front() {
                let cost = perform(task, &mut queue);
                unreported += cost;
                recent = recent - recent / 8 + cost;
                if unreported >= self.report {
                    let cost = std::mem::take(&mut unreported);
                    if self.done.fetch_add(cost, SeqCst) + cost >= self.budget {
                        return self.publish(queue);
                    }
                }
                // A few costly tasks are as well worth sharing as many cheap ones.
                let is_worth_sharing = queue.len() >= 2 && queue.len() * (1 + recent / 64) >= 2 * self.step;
                if is_worth_sharing && self.hungry.load(Relaxed) {
                    self.hungry.store(false, Relaxed);
                    self.publish(queue.split_off(queue.len() / 2));
                }
            }
        }
    }

    /// The tasks that the budget left undone.
    pub(crate) fn into_rest(self) -> Vec<Queue<T>> {
        std::iter::from_fn(|| self.batches.steal().success()).filter(|batch| !batch.is_empty()).collect()
    }

    fn publish(&self, batch: Queue<T>) {
        self.busy.fetch_add(1, SeqCst);
        self.batches.push(batch);
    }

    fn steal(&self) -> Option<Queue<T>> {
        let mut round = 0;
        while self.busy.load(SeqCst) > 0 && self.done.load(SeqCst) < self.budget {
            match self.batches.steal() {
                Steal::Success(batch) => return Some(batch),
                Steal::Retry => {}
                Steal::Empty => {
                    if !self.hungry.load(Relaxed) {
                        self.hungry.store(true, Relaxed);
                    }
                    wait(round);
                    round = round.saturating_add(1);
                }
            }
        }
        None
    }
}

/// A worker's count in `busy`, which it gives up when this is dropped.
struct Holding<'a>(&'a AtomicUsize);

impl Drop for Holding<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, SeqCst);
    }
}
