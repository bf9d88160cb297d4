//! Which integers are addresses.
//!
//! Every word-sized integer is followed through moves, additions and masks. Products, quotients,
//! shifts and changes of width are nearly always plain numbers, and following them would smear
//! addresses over every counter. So they are *doubtful*, and count only if, within the function,
//! they come from a pointer or go back to being one. So do the halves of an address that cross a call.

use crate::base::graph::Graph;
use crate::frontend::draft::{Draft, ENTRY, Item};
use crate::ir::{Access, Stmt, Value, VarId};

#[derive(Default)]
pub(super) struct Integers {
    sources: Vec<u32>,
    sinks: Vec<u32>,
    has_casts: bool,
    /// Copies, each with whether coming from a pointer is enough for it.
    doubtful: Vec<(Item, bool)>,
}

impl Integers {
    pub fn made_from_pointer(&mut self, value: Value) {
        self.has_casts = true;
        self.sources.extend(value.var().map(|var| var.0));
    }

    pub fn cast_to_pointer(&mut self, value: Value) {
        self.has_casts = true;
        self.sinks.extend(value.var().map(|var| var.0));
    }

    pub fn if_address(&mut self, draft: &Draft, to: VarId, from: Value) {
        self.doubtful.push((draft.item(ENTRY, Stmt::Copy { to, from }), true));
    }

    pub fn if_cast_back(&mut self, draft: &Draft, to: VarId, from: Value) {
        if from != Value::NONE {
            self.doubtful.push((draft.item(ENTRY, Stmt::Copy { to, from }), false));
        }
    }

    /// Adds the doubtful copies that count.
    pub fn settle(mut self, draft: &mut Draft) {
        if self.doubtful.is_empty() || !self.has_casts {
            return;
        }
        // A local that stays in memory, as all do beside `setjmp`, counts as one more variable.
        let local = |access: Access| {
            Some(draft.vars + draft.local(access.pointer).filter(|_| access.offset == 0)? as u32)
        };
        let nodes = draft.vars as usize + draft.objects.len();
        let flow = |item: &Item| match item.stmt {
            Stmt::Copy { to, from } | Stmt::Offset { to, from, .. } => Some((from, to.0)),
            Stmt::Store { to, value, .. } => Some((value, local(to)?)),
            Stmt::Load { to, from, is_pointer: false } => Some((VarId(local(from)?).into(), to.0)),
            _ => None,
        };
        let mut edges = Vec::new();
        let forwards = self.doubtful.iter().filter(|entry| entry.1).map(|entry| &entry.0);
        for (from, to) in draft.items.iter().chain(forwards).filter_map(flow) {
            match (from.var(), from.object()) {
                (Some(from), _) => edges.push((from.0, to)),
                (_, Some(object)) if object != crate::ir::ObjectId::INTEGER => self.sources.push(to),
                _ => {}
            }
        }
        let from_pointer = Graph::group(nodes, edges.iter().copied()).reach(self.sources);
        let backwards = self.doubtful.iter().filter(|entry| !entry.1).filter_map(|entry| flow(&entry.0));
        edges.extend(backwards.filter_map(|(from, to)| Some((from.var()?.0, to))));
        let to_pointer = Graph::group(nodes, edges.iter().map(|&(from, to)| (to, from))).reach(self.sinks);
        let counts = |(item, forwards): &(Item, bool)| {
            flow(item)
                .is_some_and(|(_, to)| to_pointer[to as usize] || (*forwards && from_pointer[to as usize]))
        };
        let counted: Vec<Item> = self.doubtful.into_iter().filter(counts).map(|entry| entry.0).collect();
        draft.items.extend(counted);
    }
}
