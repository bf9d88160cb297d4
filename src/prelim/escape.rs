//! Andersen's side of the escape rule, which [`crate::rules::escape`] states.

use std::sync::atomic::Ordering::Relaxed;

use super::andersen::{Andersen, ESCAPES, Job, Worker};
use super::memory::{Direction, Waiting};
use crate::ir::ObjectId;
use crate::rules::escape::{self, Consequence};
use crate::sets::SetId;

impl<'a> Andersen<'a> {
    pub(super) fn escape_all(&self, flow: &mut Worker<'_, '_, 'a>, set: SetId) {
        if let Some(only) = self.sets.only(set) {
            return self.escape(flow, only.object);
        }
        // Thousands of stores can let the same large set escape, so each such set is gone through only once.
        if self.sets.len(set) > 16 && !self.state.escaped_sets.get_or_insert(set, || ()).1 {
            return;
        }
        for address in self.sets.difference(flow.algebra().absorbed(set), SetId::UNKNOWN) {
            self.escape(flow, address.object);
        }
    }

    fn escape(&self, flow: &mut Worker<'_, '_, 'a>, object: ObjectId) {
        let slot = &self.state.memory.objects[object];
        if object == ObjectId::UNKNOWN || slot.escaped.load(Relaxed) || slot.escaped.swap(true, Relaxed) {
            return;
        }
        flow.notes().push(object);
        escape::consequences(self.program, object, |consequence| match consequence {
            Consequence::Runs(function) => self.reach(flow, function),
            Consequence::GetsUnknown(var) => flow.add(SetId::UNKNOWN, var.into()),
            Consequence::ResultEscapes(var) => flow.watch(var.into(), ESCAPES),
            // Tables of strings are most of a large program's data. A string leads no further, so it needs no job.
            Consequence::TargetEscapes(target) if self.program[target].is_barren() => {
                self.escape(flow, target)
            }
            Consequence::TargetEscapes(target) => flow.defer(Job::Escape(SetId::start_of(target))),
        });
        if !escape::holds_unknown(self.program, object, true) {
            return;
        }
        let Some(contents) = slot.contents.lock().take() else { return };
        contents.cells.iter().for_each(|(_, cell)| flow.watch_node(cell, ESCAPES));
        contents.views.iter().for_each(|(_, view)| flow.add(SetId::UNKNOWN, view));
        for &Waiting { direction, node, .. } in &contents.waiting {
            match direction {
                Direction::Read => flow.add(SetId::UNKNOWN, node),
                Direction::Write => flow.watch_node(node, ESCAPES),
            }
        }
        contents.copies.iter().for_each(|&(at, _)| self.escape_source(flow, at));
    }
}
