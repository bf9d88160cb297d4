//! Sets in which heap addresses carry the context of their allocation.

use smallvec::SmallVec;

use super::contexts::Context;
use crate::ir::CallId;
use crate::sets::{Algebra, SetId};

/// A set, split by the context in which its heap blocks were allocated. The parts are sorted by context, and
/// none is empty. Objects that are not on the heap are under [`Context::ANY`].
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Clones(SmallVec<[(Context, SetId); 1]>);

impl Clones {
    pub fn parts(&self) -> &[(Context, SetId)] {
        &self.0
    }

    pub fn under(&self, context: Context) -> SetId {
        self.0.binary_search_by_key(&context, |part| part.0).map_or(SetId::EMPTY, |found| self.0[found].1)
    }

    /// Adds `set` under `context`, and returns whether that added anything.
    pub fn add(&mut self, algebra: &mut Algebra<'_>, (context, set): (Context, SetId)) -> bool {
        match self.0.binary_search_by_key(&context, |part| part.0) {
            _ if set == SetId::EMPTY => false,
            Ok(found) => {
                let old = self.0[found].1;
                self.0[found].1 = algebra.union(old, set);
                self.0[found].1 != old
            }
            Err(place) => {
                self.0.insert(place, (context, set));
                true
            }
        }
    }

    pub fn flattened(&self, algebra: &mut Algebra<'_>) -> SetId {
        self.0.iter().fold(SetId::EMPTY, |all, part| algebra.union(all, part.1))
    }
}

/// [`Clones`] in a form that outlives the query: each part has its context spelled out as calls, innermost
/// first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Instances(pub SmallVec<[(Vec<CallId>, SetId); 1]>);

impl Instances {
    pub(crate) fn of(set: SetId) -> Self {
        Self((set != SetId::EMPTY).then_some((Vec::new(), set)).into_iter().collect())
    }

    /// The sets whose heap blocks may have been allocated beneath `calls`.
    pub(crate) fn agreeing(&self, calls: &[CallId]) -> impl Iterator<Item = SetId> {
        self.0.iter().filter(move |(own, _)| own.iter().zip(calls).all(|(a, b)| a == b)).map(|part| part.1)
    }
}
