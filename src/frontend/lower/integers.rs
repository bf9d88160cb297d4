//! Which integers are addresses, as far as one function shows.
//!
//! Every word-sized integer is followed through moves, additions and masks. Products, quotients,
//! shifts and changes of width are nearly always plain numbers, and following them would smear
//! addresses over every counter. So their copies are *doubtful*, as are those of narrow arguments and
//! results. Such a copy counts at once if, within the function, it comes from a pointer or is cast
//! back to one. The pass `integers` decides the others, with the whole program in view.

use super::Lowering;
use super::operands::Lane;
use crate::base::graph::Graph;
use crate::frontend::draft::integer_flow::{Need, Node, Undecided};
use crate::frontend::draft::{Draft, ENTRY, Item, Number};
use crate::frontend::llvm::ValueId;
use crate::ir::{Access, Stmt, Value, VarId};

#[derive(Default)]
pub(super) struct Integers {
    /// The integer that is being computed. The next doubtful copy is needed if it carries an address.
    pub node: Option<Node>,
    sources: Vec<u32>,
    sinks: Vec<u32>,
    has_casts: bool,
    doubtful: Vec<Doubtful>,
}

struct Doubtful {
    copy: Item,
    evidence: Evidence,
    node: Option<Node>,
}

/// What is enough to make a doubtful copy count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evidence {
    /// In this function, its value comes from a pointer or is cast to one.
    EitherCast,
    /// In this function, its value is cast to a pointer.
    CastBack,
    /// Nothing that one function can show.
    WholeProgram,
}

impl Lowering<'_> {
    /// A lane that holds `from` if there is such evidence.
    pub(super) fn only_if(&mut self, evidence: Evidence, from: Value) -> Lane {
        if from == Value::NONE {
            return Lane::NONE;
        }
        let to = self.draft.var();
        self.integers.doubt(&self.draft, evidence, to, from);
        Lane::of(to.into())
    }

    /// One lane of an argument or a result that this function hands on.
    pub(super) fn passed(&mut self, id: ValueId, index: usize) -> Value {
        if !self.type_of(id).is_some_and(|ty| self.layout.is_piece(ty)) {
            return self.lane_value(id, index);
        }
        let lane = self.lane(id);
        let value = self.value(Lane { number: Number::Unknown, ..lane });
        self.piece(id, value, Evidence::EitherCast).value
    }

    /// `id` is a narrow parameter, or a call's narrow result.
    pub(super) fn received_piece(&mut self, id: ValueId, from: Value) -> Lane {
        self.piece(id, from, Evidence::CastBack)
    }

    fn piece(&mut self, id: ValueId, from: Value, evidence_for_half: Evidence) -> Lane {
        self.integers.node = self.node(id);
        let is_half = self.type_of(id).is_some_and(|ty| self.layout.is_half(ty));
        self.only_if(if is_half { evidence_for_half } else { Evidence::WholeProgram }, from)
    }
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

    pub fn doubt(&mut self, draft: &Draft, evidence: Evidence, to: VarId, from: Value) {
        if from != Value::NONE {
            let copy = draft.item(ENTRY, Stmt::Copy { to, from });
            self.doubtful.push(Doubtful { copy, evidence, node: self.node });
        }
    }

    /// A copy that no other function has a say in.
    pub fn if_cast_back_here(&mut self, draft: &Draft, to: VarId, from: Value) {
        let node = self.node.take();
        self.doubt(draft, Evidence::CastBack, to, from);
        self.node = node;
    }

    /// Adds the doubtful copies that count, and leaves the others undecided.
    pub fn settle(mut self, draft: &mut Draft) {
        let counts = if self.has_casts && !self.doubtful.is_empty() { self.weigh(draft) } else { Vec::new() };
        for (index, Doubtful { copy, node, .. }) in self.doubtful.into_iter().enumerate() {
            if counts.get(index) == Some(&true) {
                draft.items.push(copy);
            } else if let Some(node) = node {
                draft.integers.undecided.push(Undecided { copy, node, needs: Need::Address });
            }
        }
    }

    /// Whether each doubtful copy has its evidence.
    fn weigh(&mut self, draft: &Draft) -> Vec<bool> {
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
        let needing =
            |evidence| self.doubtful.iter().filter(move |own| own.evidence == evidence).map(|own| &own.copy);
        let forwards = needing(Evidence::EitherCast);
        for (from, to) in draft.items.iter().chain(forwards).filter_map(flow) {
            match (from.var(), from.object()) {
                (Some(from), _) => edges.push((from.0, to)),
                (_, Some(object)) if object != crate::ir::ObjectId::INTEGER => self.sources.push(to),
                _ => {}
            }
        }
        let from_pointer = Graph::group(nodes, edges.iter().copied()).reach(self.sources.iter().copied());
        let backwards = needing(Evidence::CastBack).filter_map(flow);
        edges.extend(backwards.filter_map(|(from, to)| Some((from.var()?.0, to))));
        let to_pointer =
            Graph::group(nodes, edges.iter().map(|&(from, to)| (to, from))).reach(self.sinks.iter().copied());
        let counts = |own: &Doubtful| {
            flow(&own.copy).is_some_and(|(_, to)| match own.evidence {
                Evidence::EitherCast => to_pointer[to as usize] || from_pointer[to as usize],
                Evidence::CastBack => to_pointer[to as usize],
                Evidence::WholeProgram => false,
            })
        };
        self.doubtful.iter().map(counts).collect()
    }
}
