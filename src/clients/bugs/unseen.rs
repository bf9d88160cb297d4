//! Writes whose target a path does not know.
//!
//! Two foreign pointers are taken to lead to different objects. That is often wrong, as when a list is unlinked
//! through a back pointer, and so is what a path knows after a call that it has not followed. It keeps a log of such
//! *unseen writes*, and a cell that one of them may have hit is forgotten when it is next read.

use super::cells::{Cell, Spot};
use super::explore::Explorer;
use super::path::{Path, Reach};
use super::rules::State;
use super::traits::Writes;
use super::values::{Origin, Symbol};
use crate::ir::routine::BARE;

/// A cell that is older than this many unseen writes is taken to be hit by one.
const LONGEST_LOG: usize = 48;

#[derive(Clone, Copy)]
pub(super) struct UnseenWrite<'a> {
    previous: u32,
    writer: Writer<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Writer<'a> {
    /// A store of a pointer to this member of this object, which may be another object too.
    Store(Symbol, u16),
    /// A library function, which may set numbers such as `errno`.
    Library,
    Call(&'a Writes),
}

impl UnseenWrite<'_> {
    pub const NONE: Self = Self { previous: 0, writer: Writer::Library };
}

impl<'a> Explorer<'a> {
    pub fn log(&mut self, path: &mut Path, writer: Writer<'a>) {
        if !matches!((writer, self.unseen[path.time as usize].writer), (Writer::Library, Writer::Library))
            || path.cells.0.iter().any(|cell| cell.time == path.time)
        {
            self.unseen.push(UnseenWrite { previous: path.time, writer });
            path.time = self.unseen.len() as u32 - 1;
        }
    }

    /// Forgets the cells at `spot` that an unseen write may have hit, and returns whether one held a pointer that
    /// was not null. A number that was only read is kept: a flag that is tested twice seldom changes in between.
    pub fn refresh(&mut self, path: &mut Path, spot: Spot, size: i32) -> bool {
        let mut was_not_null = false;
        if !self.is_exposed(path, spot.object) {
            return false;
        }
        for index in path.cells.overlapping(spot, size).rev() {
            let Some(&cell) = path.cells.0.get(index).filter(|cell| cell.time != path.time) else { continue };
            let symbol = path.facts.resolve(cell.value).symbol();
            let is_address = cell.is_pointer && symbol.is_some();
            if (cell.is_written || is_address) && self.may_be_hit(path, &cell) {
                was_not_null |= is_address && symbol.is_some_and(|own| !path.facts.may_be(own, 0));
                path.cells.0.remove(index);
                self.escape(path, cell.value);
                return self.refresh(path, spot, size) || was_not_null;
            }
            path.cells.0[index].time = path.time;
        }
        was_not_null
    }

    fn may_be_hit(&self, path: &Path, cell: &Cell) -> bool {
        let object = cell.spot.object;
        let global =
            if let Origin::Global(global) = self.symbols.origins[object] { Some(global) } else { None };
        let is_reachable = global.is_none_or(|global| self.survey.is_taken(global));
        let hits = |writer: Writer<'_>| match writer {
            Writer::Store(other, member) => {
                let may_be_same = !(self.symbols.is_distinct(other) && self.symbols.is_distinct(object));
                let may_be_member = member == cell.member || member == BARE || cell.member == BARE;
                other != object && is_reachable && cell.is_pointer && may_be_same && may_be_member
            }
            Writer::Library => is_reachable && cell.member == BARE && !cell.is_pointer && global.is_none(),
            Writer::Call(writes) => {
                let is_any = cell.is_pointer && (cell.member == BARE || writes.has(Writes::ANY_POINTER));
                global.is_some_and(|global| writes.has(Writes::key_of(global)))
                    || (is_reachable && (writes.has(cell.member) || is_any))
            }
        };
        let times = std::iter::successors(Some(path.time), |&time| Some(self.unseen[time as usize].previous));
        let mut since = times.take_while(|&time| time > cell.time).enumerate();
        since.any(|(count, time)| count == LONGEST_LOG || hits(self.unseen[time as usize].writer))
    }

    /// Whether code or pointers that the path does not know may get at `object`.
    pub fn is_exposed(&self, path: &Path, object: Symbol) -> bool {
        path.tracked(object).is_none_or(|own| {
            own.reach > Reach::Private || (own.state == State::Freed && !self.symbols.is_distinct(object))
        })
    }
}
