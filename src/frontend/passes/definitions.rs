//! Where each variable of a draft comes from.

use smallvec::SmallVec;

use crate::base::graph::Lists;
use crate::base::ids::Id;
use crate::frontend::draft::{Draft, Item};
use crate::ir::{Step, Stmt, Value};

pub(super) struct Definitions<'a> {
    pub draft: &'a Draft,
    items: Lists<u32>,
}

impl<'a> Definitions<'a> {
    pub fn new(draft: &'a Draft) -> Self {
        let defined = draft.items.iter().zip(0..).filter_map(|(item, index)| match item.stmt {
            Stmt::Copy { to, .. } | Stmt::Offset { to, .. } | Stmt::Load { to, .. } => Some((to.0, index)),
            Stmt::Call(call) => Some((draft.calls[call.index()].results.first()?.var()?.0, index)),
            _ => None,
        });
        Self { draft, items: Lists::group(draft.vars as usize, defined) }
    }

    /// The statements that define `value`. A parameter and a constant have none.
    pub fn of(&self, value: Value) -> impl Iterator<Item = &'a Item> {
        let indices = value.var().map_or(&[][..], |var| self.items.of(var.0));
        indices.iter().map(|&index| &self.draft.items[index as usize])
    }

    /// `value`, and all that it is a copy of, or is computed from by an offset that `follows` accepts.
    pub fn sources(&self, value: Value, follows: impl Fn(&Item) -> bool) -> SmallVec<[Value; 8]> {
        let (mut all, mut next) = (SmallVec::from_slice(&[value]), 0);
        while let Some(&value) = all.get(next) {
            for item in self.of(value) {
                match item.stmt {
                    Stmt::Offset { .. } if !follows(item) => {}
                    Stmt::Copy { from, .. } | Stmt::Offset { from, .. } if !all.contains(&from) => {
                        all.push(from)
                    }
                    _ => {}
                }
            }
            next += 1;
        }
        all
    }

    /// The value that `value` is a constant number of bytes from, and that number.
    pub fn base(&self, mut value: Value) -> (Value, i32) {
        let mut shift = 0i32;
        // `simplify` has left no constant step on a cycle.
        while let Some(&Item { stmt: Stmt::Offset { from, step: Step::Shift(bytes), .. }, .. }) =
            self.of(value).next()
        {
            (value, shift) = (from, shift.wrapping_add(bytes));
        }
        (value, shift)
    }

    pub fn is_parameter(&self, value: Value) -> bool {
        value.var().is_some_and(|var| var.0 <= self.draft.slots)
    }
}
