//! The escape rule: what unknown code can reach, it may read, write, keep and call.

use std::sync::atomic::Ordering::Relaxed;

use super::andersen::{Andersen, ESCAPES, Job, Worker};
use crate::ir::{FunctionId, ObjectId};
use crate::rules::memory;
use crate::sets::SetId;

impl<'a> Andersen<'a> {
    pub(super) fn escape_all(&self, flow: &mut Worker<'_, '_, 'a>, set: SetId) {
        if let Some(only) = self.sets.only(set) {
            return self.escape(flow, only.object);
        }
        // Thousands of stores can hand over the same large set.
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
        if let Some(id) = self.program[object].as_function() {
            let function = &self.program[id];
            self.reach(flow, FunctionId::UNKNOWN_CODE);
            self.reach(flow, id);
            (0..=function.slots as usize)
                .for_each(|slot| flow.add(SetId::UNKNOWN, function.slot(slot).into()));
            (0..function.results as usize).for_each(|word| flow.watch(function.result(word).into(), ESCAPES));
        }
        for init in self.program.inits(object) {
            // Tables of strings are most of a large program's data, and end the search at once.
            match self.program[init.target].is_barren() {
                true => self.escape(flow, init.target),
                false => flow.defer(Job::Escape(SetId::start_of(init.target))),
            }
        }
        if !memory::is_writable(self.program, object) {
            return;
        }
        let Some(contents) = slot.contents.lock().take() else { return };
        contents.cells.iter().for_each(|(_, cell)| flow.watch_node(cell, ESCAPES));
        contents.views.iter().for_each(|(_, view)| flow.add(SetId::UNKNOWN, view));
        contents.copies.iter().for_each(|&(at, _)| self.escape_source(flow, at));
    }
}
