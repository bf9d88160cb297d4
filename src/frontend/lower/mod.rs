//! From one LLVM function to its draft.
//!
//! Blocks are lowered in reverse postorder, so an operand is known before its use. That lets a cast
//! or a constant offset cost no statement: it is carried in the operand's [`Lane`].

mod arithmetic;
mod calls;
mod classes;
mod coroutines;
mod declared;
mod inline_assembly;
mod integer_trace;
mod integers;
mod intrinsics;
mod listing;
mod loader;
mod members;
mod memory;
mod notes;
mod null_tests;
mod operands;
mod promises;
mod promote;
mod repeats;
mod start;
mod statics;
mod summaries;
pub(super) mod synthetic;
mod taken;
mod unassigned;

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use self::integers::Integers;

use self::operands::{Lane, Lanes};
use self::promote::Promoted;
use super::constants::Constants;
use super::draft::{Draft, EXIT, Number};
use super::globals::Globals;
use super::layout::Layout;
use super::link::Symbol;
use crate::base::ids::Id;
use crate::error::{Error, Result};
use crate::frontend::llvm::{Body, GlobalKind, Instruction, Module, Op, TypeId, TypeKind, ValueId};
use crate::ir::{Barrier, Field, Position, Stmt, Touch, Value, VarId};

pub(super) fn lower(globals: &Globals<'_>, symbol: Symbol) -> Result<Draft> {
    let (module, global) = (globals.linked.module(symbol), globals.linked.global(symbol));
    let file = &globals.linked.parts[symbol.part as usize].name;
    let body = &module.body(symbol.value).map_err(|cause| Error::input(file, cause))?;
    let layout = Layout::of(module);
    let (result, params, variadic) = layout.function(global.ty);
    let slots = params.iter().map(|&ty| layout.slots(ty)).sum();
    let is_thunk = variadic
        && body.instructions.windows(2).any(|pair| calls::is_tail_call(&pair[0], &pair[1], global.ty));
    let results = match result.map_or(0, |ty| layout.results(ty)) {
        0 if is_thunk => calls::THUNK_RESULTS,
        results => results,
    };
    let mut draft = Draft::new(globals.count(), slots, results);
    draft.signature = layout.signature(global.ty);
    draft.signature.pointer_result |= u32::from(is_thunk);
    draft.claims_fresh =
        matches!(global.kind, GlobalKind::Function(attributes) if attributes.returns_no_alias);
    draft.takes_size = layout.takes_size(global.ty);
    draft.instructions = body.instructions.len() as u32;
    draft.home = globals.place(symbol.part, body.location);
    draft.place = draft.home;

    let first_block = draft.blocks;
    draft.blocks += body.blocks.len() as u32;
    let mut lowering = Lowering {
        globals,
        part: symbol.part,
        function: symbol.value,
        is_coroutine: false,
        module,
        body,
        layout,
        constants: Constants { module, body: Some(body) },
        draft,
        params,
        forwards_rest: variadic,
        values: vec![Lanes::new(); body.locals.len()],
        shifted: FxHashMap::default(),
        declared: Vec::new(),
        promoted: Promoted::default(),
        notes: notes::Notes::default(),
        integers: Integers::default(),
        trace: integer_trace::Trace::default(),
        first_block,
        source_block: 0,
        ends: vec![None; body.blocks.len()],
        resumes_at: Vec::new(),
        has_tested_parameter: false,
        phis: Vec::new(),
        varargs: Value::NONE,
    };
    lowering.run(symbol.value);
    Ok(lowering.draft)
}

struct Lowering<'a> {
    globals: &'a Globals<'a>,
    part: u32,
    /// The function itself, among the module's globals.
    function: ValueId,
    /// It is a coroutine that LLVM has not split.
    is_coroutine: bool,
    module: &'a Module<'a>,
    body: &'a Body,
    layout: Layout<'a>,
    constants: Constants<'a>,
    draft: Draft,
    params: &'a [TypeId],
    /// It is variadic and has no `va_start`, so it may be a thunk that hands its arguments on.
    forwards_rest: bool,
    /// What is known of each LLVM value, by its index in [`Body::locals`].
    values: Vec<Lanes>,
    shifted: FxHashMap<(Value, i32), Value>,
    /// By instruction, the member that debug information gives it. Empty unless the function is optimised.
    declared: Vec<Option<Field>>,
    promoted: Promoted,
    notes: notes::Notes,
    integers: Integers,
    trace: integer_trace::Trace,
    /// The draft's block in which LLVM's first block starts. The others follow.
    first_block: u32,
    source_block: u32,
    ends: Vec<Option<End>>,
    /// Which successors of the current block a second return from `setjmp` goes to.
    resumes_at: Vec<usize>,
    has_tested_parameter: bool,
    phis: Vec<(&'a Instruction, u32)>,
    varargs: Value,
}

/// The draft's blocks from which control leaves one of LLVM's.
#[derive(Clone, Copy)]
struct End {
    normal: u32,
    /// An `invoke`'s landing pad, and the block before the call.
    unwind: Option<(u32, u32)>,
}

impl<'a> Lowering<'a> {
    fn run(&mut self, own: ValueId) {
        if self.body.blocks.is_empty() {
            return self.draft.jump(EXIT);
        }
        self.survey();
        self.find_declared_members(own);
        self.begin_trace();
        if self.globals.has_cxx {
            self.note_member_pointers();
        }
        self.declare_variables();
        self.receive_arguments();
        self.draft.jump(self.first_block);
        for block in self.reverse_postorder() {
            self.lower_block(block);
        }
        self.draft.position = Position::NONE;
        self.list_accesses();
        for (phi, block) in std::mem::take(&mut self.phis) {
            self.connect_phi(phi, block);
        }
        self.note_homes();
        self.mark_unassigned();
        self.connect_promoted();
        self.end_trace();
        std::mem::take(&mut self.integers).settle(&mut self.draft);
        self.mark_taken_addresses();
    }

    fn successors(&self, block: u32) -> &'a [u32] {
        let edges = &self.body.blocks[block as usize].successors;
        &self.body.edges[edges.start as usize..edges.end as usize]
    }

    fn reverse_postorder(&self) -> Vec<u32> {
        crate::base::graph::reverse_postorder(self.body.blocks.len(), |block| self.successors(block))
    }

    fn receive_arguments(&mut self) {
        let mut slot = 1;
        for (index, &ty) in self.params.iter().enumerate().take(self.values.len()) {
            let number = Number::Parameter(slot);
            self.values[index] =
                match self.body.by_value_params.iter().find(|param| param.0 as usize == index) {
                    Some(&(_, copied)) => smallvec![self.own_copy(index, VarId(slot).into(), copied)],
                    None if self.layout.is_piece(ty) => {
                        let parameter = ValueId::new(self.module.first_local() + index);
                        smallvec![Lane { number, ..self.received_piece(parameter, VarId(slot).into()) }]
                    }
                    None if self.layout.is_passed(ty) => (slot..slot + self.layout.lanes(ty) as u32)
                        .map(|slot| Lane { number, ..Lane::of(VarId(slot).into()) })
                        .collect(),
                    None => smallvec![Lane { number, ..Lane::NONE }],
                };
            slot += self.layout.slots(ty) as u32;
        }
    }

    fn lower_block(&mut self, block: u32) {
        let range = &self.body.blocks[block as usize].instructions;
        let instructions = &self.body.instructions[range.start as usize..range.end as usize];
        let successors = self.successors(block);
        (self.source_block, self.draft.block) = (block, self.first_block + block);
        let (mut unwind, first_item) = (None, self.draft.items.len());
        for (index, instruction) in instructions.iter().enumerate() {
            self.note_source(range.start + index as u32, index == 0);
            self.draft.place = self.globals.place(self.part, instruction.location);
            self.draft.position = self.position(range.start + index as u32);
            let following = &instructions[index + 1..];
            if let (Op::Call { .. }, [], &[_, pad]) = (instruction.op, following, successors)
                && self.is_landing_pad(pad)
            {
                // The pad stays reachable when the callee never returns.
                self.draft.jump(self.first_block + pad);
                unwind = Some((pad, self.draft.split()));
            }
            self.trace(instruction);
            let lanes = self.instruction(instruction, following);
            let lanes = self.allow_for_numbers(lanes);
            if let Some(local) = instruction.result.and_then(|result| self.local(result)) {
                self.values[local] = lanes;
            }
        }
        let (normal, null_test) = (self.draft.block, self.null_test(instructions, first_item));
        self.ends[block as usize] = Some(End { normal, unwind });
        for (index, &next) in
            successors.iter().enumerate().take(if unwind.is_some() { 1 } else { usize::MAX })
        {
            if self.resumes_at.contains(&index) {
                self.draft.split();
                self.draft.barrier(Barrier::RESUME | Barrier::AGAIN);
            }
            if let Some((pointer, _)) = null_test.filter(|test| test.1 == index) {
                self.draft.split();
                self.draft.emit(Stmt::Touch { pointer, kind: Touch::Null });
            }
            self.draft.jump(self.first_block + next);
            self.draft.block = normal;
        }
        self.resumes_at.clear();
    }

    fn is_landing_pad(&self, block: u32) -> bool {
        let range = &self.body.blocks[block as usize].instructions;
        let mut ops = self.body.instructions[range.start as usize..range.end as usize]
            .iter()
            .map(|instruction| instruction.op);
        ops.find(|op| !matches!(op, Op::Phi { .. })) == Some(Op::LandingPad)
    }

    fn instruction(&mut self, instruction: &'a Instruction, following: &'a [Instruction]) -> Lanes {
        let operands = instruction.operands.of(&self.body.operands);
        let ty = instruction.result.and_then(|result| self.type_of(result));
        match (instruction.op, operands, ty) {
            (Op::Call { signature, attributes }, [callee, arguments @ ..], _) => {
                return self.call(&calls::Site {
                    instruction,
                    following,
                    callee: *callee,
                    arguments,
                    signature,
                    attributes,
                    ty,
                });
            }
            (Op::Alloca { ty, align }, &[count], _) => return self.allocate(instruction, ty, align, count),
            (Op::Load { volatile, atomic }, &[pointer], Some(ty)) => {
                self.order(volatile, atomic);
                return self.load_promoted(pointer, ty).unwrap_or_else(|| self.load(pointer, ty));
            }
            (Op::Store { volatile, atomic }, &[pointer, value], _) => {
                self.order(volatile, atomic);
                if !self.store_promoted(pointer, value) {
                    self.store(pointer, value, true);
                }
            }
            (Op::CompareExchange, &[pointer, _, new], _) => return self.exchange(pointer, new, None, false),
            (Op::AtomicUpdate(op), &[pointer, value], _) => return self.exchange(pointer, value, op, true),
            (Op::Fence, ..) => self.order(false, true),
            (Op::ElementPointer { source }, [base, indices @ ..], Some(ty)) => {
                return (self.virtual_base(source, *base, indices))
                    .unwrap_or_else(|| self.element_pointer(source, *base, indices, ty));
            }
            (Op::Cast, &[value], Some(ty)) => return self.cast(value, ty),
            (Op::Binary(op), &[left, right], Some(ty)) => {
                let (left, right) = (self.lanes(left), self.lanes(right));
                return self.binary(op, &left, &right, ty);
            }
            (Op::Select, [_, choices @ ..], Some(ty)) => return self.either(choices, ty),
            (Op::Phi { .. }, _, Some(ty)) if *self.layout.kind(ty) != (TypeKind::Integer { bits: 1 }) => {
                self.phis.push((instruction, self.source_block));
                return (0..self.layout.lanes(ty)).map(|_| Lane::of(self.draft.var().into())).collect();
            }
            (Op::ExtractValue { offset }, &[whole], Some(ty)) => {
                return self.extract(whole, Some(offset), ty);
            }
            (Op::InsertValue { offset }, &[whole, part], Some(ty)) => {
                return self.insert(whole, part, Some(offset), ty);
            }
            (Op::ExtractElement, &[whole, index], Some(ty)) => {
                return self.extract(whole, self.element_offset(index, Some(ty)), ty);
            }
            (Op::InsertElement, &[whole, part, index], Some(ty)) => {
                return self.insert(whole, part, self.element_offset(index, self.type_of(part)), ty);
            }
            (Op::Shuffle { mask }, &[left, right], Some(ty)) => return self.shuffle(left, right, mask, ty),
            (Op::VaArg, &[list], Some(ty)) => return self.next_argument(list, ty),
            (Op::LandingPad, ..) => return self.landing_pad(operands),
            (Op::Return, ..) => {
                for word in (0..self.draft.results as usize).filter(|_| !operands.is_empty()) {
                    let value = self.passed(operands[0], word);
                    self.draft.copy(self.draft.result(word), value);
                }
                self.draft.jump(EXIT);
            }
            // Comparisons, floats and branches carry no address.
            _ => {}
        }
        Lanes::new()
    }

    /// Copies the incoming values of `phi`, which is in `block`. Each copy is put in its predecessor, so that it
    /// is dropped if that turns out to be dead code.
    fn connect_phi(&mut self, phi: &'a Instruction, block: u32) {
        let (Op::Phi { blocks }, Some(result)) = (phi.op, phi.result) else { return };
        let targets = self.lanes(result);
        self.draft.place = self.globals.place(self.part, phi.location);
        for (&value, &from) in
            phi.operands.of(&self.body.operands).iter().zip(&self.body.edges[blocks as usize..])
        {
            let Some(Some(end)) = self.ends.get(from as usize) else { continue };
            self.draft.block =
                end.unwind.filter(|unwind| unwind.0 == block).map_or(end.normal, |unwind| unwind.1);
            for (lane, to) in targets.iter().enumerate() {
                let from = self.lane_value(value, lane);
                if let Some(to) = to.value.var().filter(|_| from != Value::NONE) {
                    self.draft.emit(Stmt::Copy { to, from });
                }
            }
        }
    }

    fn local(&self, id: ValueId) -> Option<usize> {
        id.index().checked_sub(self.module.first_local())
    }
}
