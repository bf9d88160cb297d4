//! Questions that are more than one variable, such as `p->next` at some line.
//!
//! The whole path is one query, so that the heap block that `p` names keeps its context.

use super::contexts::Context;
use super::graph::{NodeId, Query, Rule};
use super::memory::QueryReader;
use crate::ir::{Step, StmtId, Tag, Value};
use crate::prep::{LocationAt, Source};
use crate::sets::{Pointee, Region, SetId};

/// A value to ask about, within one function.
#[derive(Clone, Debug)]
pub(crate) enum Term {
    Operand(Value),
    Address(Pointee),
    Contents(LocationAt),
    /// A pointer after some arithmetic.
    Moved(Box<Term>, Step),
    /// The word behind a pointer, read with a tag, just before a statement or, without one, at any time.
    Behind(Box<Term>, Tag, Option<StmtId>),
    /// The union of several terms.
    Either(Vec<Term>),
}

impl Query<'_, '_> {
    pub(super) fn term(&mut self, term: &Term, context: Context) -> NodeId {
        match *term {
            Term::Operand(value) => self.operand(value, context),
            Term::Either(ref parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.term(part, context)).collect();
                self.either(&parts)
            }
            Term::Address((object, offsets)) => {
                let set = self.asker.algebra.collect([self.prep.aux.sets.address(object, offsets)]);
                let node = self.blank(Some(set));
                self.add((Context::ANY, set), node);
                node
            }
            Term::Contents(bytes) => {
                let ceiling = self.ever_held(bytes);
                let node = self.blank(Some(ceiling));
                self.read_location(bytes, Context::ANY, context, node);
                node
            }
            Term::Moved(ref from, step) => {
                let from = self.term(from, context);
                let ceiling = self.ceiling(from).map(|set| self.asker.algebra.step(set, step));
                let node = self.blank(ceiling);
                self.moved(from, step, node);
                node
            }
            Term::Behind(ref pointer, tag, before) => {
                let (pointer, region) =
                    (self.term(pointer, context), Region::at(0, self.prep.program.word()).tagged(tag));
                let ceiling = self.ceiling(pointer).map(|set| {
                    let touched =
                        LocationAt::behind(&self.prep.program, &self.prep.aux.sets.list(set), region, None);
                    let mut parts = touched.into_iter().map(|bytes| self.ever_held(bytes)).collect();
                    self.asker.algebra.union_all(&mut parts)
                });
                let node = self.blank(ceiling);
                self.watch(pointer, Rule::Read(QueryReader { region, before }), context, node);
                node
            }
        }
    }

    fn ever_held(&mut self, bytes: LocationAt) -> SetId {
        match self.prep.source(&mut self.asker.algebra, bytes.object, bytes.region) {
            Source::Fixed(set) => set,
            Source::Written(id) => self.prep.contents(&mut self.asker.algebra, id),
        }
    }
}
