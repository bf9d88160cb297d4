//! Records a function's `IntegerFlow`, one instruction at a time.
//!
//! "Integer" means here any value that is no pointer: floats, vectors and structs can hold an address's
//! bits too. A promoted local is one node, whatever is assigned to it.

use smallvec::SmallVec;

use super::Lowering;
use super::operands::{Cast, Lane, Lanes, nth};
use crate::frontend::constants::looks_like_address;
use crate::frontend::draft::Number;
use crate::frontend::draft::integer_flow::{
    ADDRESS, Edge, EdgeKind, FIRST_PARAMETER, FIXED, Motion, NUMBER, Need, Node, Passage, RESULT, Route,
    Transfer, between,
};
use crate::frontend::globals::Code;
use crate::frontend::llvm;
use crate::frontend::llvm::{Binary, ConstantKind, Instruction, Op, TypeId, TypeKind, ValueId};
use crate::frontend::summary::{Effect, Expr, Summary};
use crate::ir::{ObjectId, Value};

#[derive(Default)]
pub(super) struct Trace {
    /// By index in the body's locals. [`ADDRESS`] means that it has no node yet.
    nodes: Vec<Node>,
    /// The promoted locals that are accessed as pointers, each with whether by a store.
    pointer_accesses: Vec<(usize, bool)>,
    /// The node that the current instruction casts to a pointer.
    cast: Option<Node>,
}

impl Lowering<'_> {
    pub(super) fn begin_trace(&mut self) {
        let flow = &mut self.draft.integers;
        flow.parameters = self.params.len() as u32;
        flow.nodes = FIRST_PARAMETER + flow.parameters;
        self.trace.nodes = (FIRST_PARAMETER..flow.nodes).collect();
        self.trace.nodes.resize(self.body.locals.len(), ADDRESS);
    }

    /// A promoted union that is accessed both as a pointer and as an integer casts between the two.
    pub(super) fn end_trace(&mut self) {
        self.draft.integers.varargs = Some(self.varargs).filter(|&object| object != Value::NONE);
        for (local, is_store) in std::mem::take(&mut self.trace.pointer_accesses) {
            match self.trace.nodes[local] {
                ADDRESS => {}
                node if is_store => self.edge(ADDRESS, node, Motion::STAYS, EdgeKind::Sole),
                node => self.draft.integers.casts.push(node),
            }
        }
    }

    /// Runs before `instruction` is lowered, and sets the node that its doubtful copies depend on.
    pub(super) fn trace(&mut self, instruction: &Instruction) {
        let (operands, result) = (instruction.operands.of(&self.body.operands), instruction.result);
        self.integers.node = None;
        match (instruction.op, operands, result) {
            (Op::Load { .. }, &[pointer], Some(result)) => self.trace_access(pointer, result, false),
            (Op::Store { .. }, &[pointer, value], _) => self.trace_access(pointer, value, true),
            (Op::CompareExchange | Op::AtomicUpdate(_), &[pointer, .., value], Some(result)) => {
                self.trace_access(pointer, result, false);
                self.trace_access(pointer, value, true);
                self.integers.node = self.node(value);
            }
            (Op::Call { signature, .. }, &[callee, ref arguments @ ..], _) => {
                self.trace_call(callee, signature, arguments, result)
            }
            (Op::VaArg, _, Some(result)) => {
                let pointer = self.varargs();
                self.transfer(result, false, Route::Memory { pointer, offset: 0, field: Default::default() });
            }
            (Op::Return, &[value], _) => {
                if let Some(node) = self.node(value) {
                    self.edge(node, RESULT, Motion::STAYS, EdgeKind::Sole);
                }
            }
            (Op::Cast, &[value], Some(result)) if self.is_pointer(result) => self.trace_cast(value),
            (Op::ElementPointer { .. }, &[base, index], _) if self.number(base) == Number::Constant(0) => {
                self.trace_cast(index)
            }
            (_, _, Some(result)) if self.is_pointer(result) => {}
            (Op::Cast, &[value], Some(result)) => {
                let reshapes = (self.is_vector(value) || self.is_vector(result))
                    && self.width_of(value) == self.width_of(result)
                    && self.bits(value) != self.bits(result);
                let motion = if reshapes { Motion::ANYWHERE } else { Motion::STAYS };
                self.derive(result, &[value], motion, EdgeKind::Sole);
            }
            (Op::Binary(op), &[left, right], Some(result)) => self.trace_binary(op, left, right, result),
            (Op::Select, [_, values @ ..], Some(result))
            | (Op::Phi { .. } | Op::Shuffle { .. }, values, Some(result))
            | (Op::InsertValue { .. } | Op::ExtractValue { .. }, values, Some(result))
            | (Op::InsertElement | Op::ExtractElement, [values @ .., _], Some(result)) => {
                self.derive(result, values, Motion::STAYS, EdgeKind::Sole)
            }
            _ => {}
        }
    }

    /// Runs after an instruction is lowered. If it made a pointer from an integer, that may be no address.
    pub(super) fn allow_for_numbers(&mut self, mut lanes: Lanes) -> Lanes {
        let Some(node) = self.trace.cast.take() else { return lanes };
        for lane in &mut lanes {
            let pointer = self.draft.var();
            self.draft.copy(pointer, lane.value);
            self.draft.copy_if(Need::Number, node, pointer, Value::address(ObjectId::INTEGER));
            self.draft.copy_if(Need::FixedAddress, node, pointer, Value::UNKNOWN);
            lane.value = pointer.into();
        }
        lanes
    }

    /// `None` for a pointer, a truth value and zero.
    pub(super) fn node(&mut self, id: ValueId) -> Option<Node> {
        self.type_of(id).filter(|&ty| !self.layout.is_pointer(ty) && self.layout.is_passed(ty))?;
        match self.constants.value(id) {
            llvm::Value::Constant(constant, _) => match constant.kind {
                ConstantKind::Integer(number) if self.is_fixed_address(id, number) => Some(FIXED),
                ConstantKind::Integer(_) | ConstantKind::Data => Some(NUMBER),
                ConstantKind::Expression(..) | ConstantKind::Aggregate(_) => Some(ADDRESS),
                _ => None,
            },
            _ => self.local(id).map(|local| self.local_node(local)),
        }
    }

    fn is_fixed_address(&self, id: ValueId, number: i64) -> bool {
        self.width_of(id) == self.layout.word && looks_like_address(number, self.layout.word)
    }

    fn local_node(&mut self, local: usize) -> Node {
        if self.trace.nodes[local] == ADDRESS {
            self.trace.nodes[local] = self.new_node();
        }
        self.trace.nodes[local]
    }

    fn new_node(&mut self) -> Node {
        self.draft.integers.nodes += 1;
        self.draft.integers.nodes - 1
    }

    fn edge(&mut self, from: Node, to: Node, motion: Motion, kind: EdgeKind) {
        self.draft.integers.edges.push(Edge { from, to, motion, kind, passage: Passage::Direct });
    }

    fn is_vector(&self, id: ValueId) -> bool {
        self.type_of(id).is_some_and(|ty| matches!(self.layout.kind(ty), TypeKind::Vector { .. }))
    }

    /// The bits of `id`, or of each of its elements.
    fn bits(&self, id: ValueId) -> u32 {
        self.type_of(id)
            .map_or(self.layout.word, |ty| self.layout.width(self.layout.scalar(ty)))
            .saturating_mul(8)
    }

    /// `result` is computed from `operands`.
    fn derive(&mut self, result: ValueId, operands: &[ValueId], motion: Motion, kind: EdgeKind) {
        let Some(to) = self.node(result) else { return };
        self.integers.node = Some(to);
        for &operand in operands {
            // Positions go up to 63, so they are not told apart in wider integers.
            let is_wide =
                |id| self.bits(id) > 64 && self.type_of(id).is_some_and(|ty| self.layout.is_integer(ty));
            let motion = if is_wide(result) || is_wide(operand) { Motion::ANYWHERE } else { motion };
            let motion = motion.keeping(between(0, self.bits(result).min(64) as i32 - 1));
            if let Some(from) = if self.is_pointer(operand) { Some(ADDRESS) } else { self.node(operand) } {
                self.edge(from, to, motion, kind);
            }
        }
    }

    fn trace_cast(&mut self, integer: ValueId) {
        if let Some(node) = self.node(integer).filter(|&node| node >= FIRST_PARAMETER) {
            let is_narrow =
                self.bits(integer) < 8 * self.layout.word || self.lane(integer).cast == Cast::Widened;
            let flow = &mut self.draft.integers;
            if is_narrow { &mut flow.narrow_casts } else { &mut flow.casts }.push(node);
            self.trace.cast = Some(node);
        }
    }

    fn trace_binary(&mut self, op: Binary, left: ValueId, right: ValueId, result: ValueId) {
        let (left, right) = if op.commutes() && self.number(left).constant().is_some() {
            (right, left)
        } else {
            (left, right)
        };
        let constant = self.number(right).constant();
        let motion = motion_of(op, constant);
        let is_from_pointer = |id| match self.local(id).map(|local| nth(&self.values[local], 0)) {
            _ if matches!(self.constants.value(id), llvm::Value::Constant(..)) => {
                self.number(id) == Number::Unknown
            }
            lane => lane.is_some_and(|lane| lane.cast == Cast::FromPointer),
        };
        match (op, constant) {
            (_, Some(number)) => {
                self.derive(result, &[left], motion, EdgeKind::Sole);
                if matches!(op, Binary::Add | Binary::Or) && self.is_fixed_address(right, number) {
                    self.draft.integers.fixed_sums.extend(self.integers.node);
                }
            }
            (Binary::Sub, _) if is_from_pointer(left) && is_from_pointer(right) => {
                self.derive(result, &[left, right], motion, EdgeKind::Difference)
            }
            // Only what is subtracted is doubtful, so it gets a node of its own.
            (Binary::Sub, _) if self.bits(result) == 8 * self.layout.word => {
                self.derive(result, &[left], motion, EdgeKind::Shared);
                if let (Some(from), Some(to)) = (self.node(right), self.integers.node) {
                    let negated = self.new_node();
                    self.edge(from, negated, motion, EdgeKind::Shared);
                    self.edge(negated, to, motion, EdgeKind::Shared);
                    self.integers.node = Some(negated);
                }
            }
            _ if op.commutes() || op == Binary::Sub => {
                self.derive(result, &[left, right], motion, EdgeKind::Shared)
            }
            _ => self.derive(result, &[left], motion, EdgeKind::Shared),
        }
    }

    fn trace_access(&mut self, pointer: ValueId, value: ValueId, is_store: bool) {
        let promoted = self.local(pointer).filter(|_| self.is_promoted(pointer));
        match (self.node(value), promoted) {
            (None, Some(local)) if self.is_pointer(value) => {
                self.trace.pointer_accesses.push((local, is_store));
                self.trace.cast = Some(self.trace.nodes[local]).filter(|&node| !is_store && node != ADDRESS);
            }
            (None, _) => {}
            (Some(node), Some(local)) => {
                let cell = self.local_node(local);
                let (from, to) = if is_store { (node, cell) } else { (cell, node) };
                let motion = if self.is_vector(value) { Motion::ANYWHERE } else { Motion::STAYS };
                self.edge(from, to, motion, EdgeKind::Sole);
            }
            (Some(_), None) => {
                let Lane { value: pointer, shift: offset, field, .. } = self.lane(pointer);
                self.transfer(value, is_store, Route::Memory { pointer, offset, field });
            }
        }
    }

    fn transfer(&mut self, value: ValueId, is_outgoing: bool, route: Route) {
        if let Some(node) = self.node(value) {
            self.draft.integers.transfers.push(Transfer {
                node,
                is_outgoing,
                width: self.width_of(value),
                route,
            });
        }
    }

    fn trace_call(
        &mut self,
        callee: ValueId,
        signature: TypeId,
        arguments: &[ValueId],
        result: Option<ValueId>,
    ) {
        let named = self.named_callee(callee);
        let code = named.map(|function| self.globals.functions[function].code);
        let is_assembly = self.is_assembly(callee);
        let motion = match code {
            Some(Code::Intrinsic(Some(summary)) | Code::Summary(summary)) => motion_in(summary),
            Some(Code::Intrinsic(None)) => Some(Motion::ANYWHERE),
            _ => is_assembly.then_some(Motion::ANYWHERE),
        };
        if let Some((result, motion)) = result.filter(|&result| !self.is_pointer(result)).zip(motion) {
            let operands = arguments.iter().copied().filter(|&id| is_assembly || !self.is_pointer(id));
            let operands: SmallVec<[ValueId; 4]> = operands.collect();
            self.derive(result, &operands, motion, EdgeKind::Shared);
        }
        let shape = if matches!(code, None | Some(Code::Ifunc(_))) {
            self.layout.signature(signature).shape
        } else {
            0
        };
        let route = |argument| match (named, code) {
            (Some(callee), Some(Code::Body(_))) => Some(Route::Call { callee, argument }),
            (_, Some(Code::Summary(summary))) if summary.effects.is_empty() => None,
            (_, Some(Code::Stub)) => None,
            (Some(function), Some(Code::Intrinsic(_))) => {
                self.globals.functions[function].name.starts_with(b"llvm.masked.").then_some(Route::Library)
            }
            (_, Some(Code::Ifunc(_))) => Some(Route::IndirectCall { shape, argument }),
            (None, _) if !is_assembly => Some(Route::IndirectCall { shape, argument }),
            _ => Some(Route::Library),
        };
        let values = arguments
            .iter()
            .zip(0..)
            .map(|(&id, index)| (id, Some(index)))
            .chain(result.map(|id| (id, None)));
        let routes: SmallVec<[_; 6]> = values
            .filter(|&(id, _)| !self.is_pointer(id))
            .filter_map(|(id, argument)| Some((id, argument.is_some(), route(argument)?)))
            .collect();
        for (id, is_outgoing, route) in routes {
            self.transfer(id, is_outgoing, route);
        }
    }
}

/// Where `op` puts the bits of its left operand, given the right one if that is a constant.
fn motion_of(op: Binary, right: Option<i64>) -> Motion {
    // A factor moves a bit by its logarithm, rounded either way.
    let logarithms = |factor: i64| (factor.ilog2() as i8, (factor as u64).next_power_of_two().ilog2() as i8);
    match (op, right) {
        (Binary::And, Some(mask)) => Motion::STAYS.keeping(mask as u64),
        (Binary::ShiftLeft, Some(bits @ 0..64)) => Motion::left_by(bits as i8, bits as i8),
        (Binary::ShiftRight, Some(bits @ 0..64)) => Motion::left_by(-bits as i8, -bits as i8),
        (Binary::Mul, Some(factor @ 1..)) if factor % 2 == 0 || factor < 1 << 32 => {
            let (least, most) = logarithms(factor);
            Motion::left_by(least, most)
        }
        // A large odd factor overflows, and multiplying by its inverse gives the address back.
        (Binary::Mul, Some(factor)) if factor % 2 != 0 => Motion::STAYS,
        (Binary::Divide, Some(divisor @ 1..)) => {
            let (least, most) = logarithms(divisor);
            Motion::left_by(-most, -least)
        }
        (Binary::Remainder, Some(divisor @ 1..)) => {
            Motion::STAYS.keeping(between(0, i32::from(logarithms(divisor).1) - 1))
        }
        (Binary::ShiftLeft | Binary::Mul, _) => Motion::left_by(0, 63),
        (Binary::ShiftRight | Binary::Divide, _) => Motion::left_by(-63, 0),
        _ => Motion::STAYS,
    }
}

/// Where a library function may put the bits of its arguments in its result, as a byte swap does.
fn motion_in(summary: &Summary) -> Option<Motion> {
    let is_argument = |value: &Expr| matches!(value, Expr::Argument(_));
    let mut results = summary
        .effects
        .iter()
        .map(Effect::unconditional)
        .filter_map(|effect| if let Effect::Return(value) = effect { Some(value) } else { None })
        .peekable();
    results.peek()?;
    let only_chooses = results.all(|value| {
        if let Expr::Either(parts) = value { parts.iter().all(is_argument) } else { is_argument(value) }
    });
    Some(if only_chooses { Motion::STAYS } else { Motion::ANYWHERE })
}
