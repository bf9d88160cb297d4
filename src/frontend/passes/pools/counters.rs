//! The counter in `p = base + used; used += n`. An index is never an address, so only the bitcode links the two.

use super::super::definitions::Definitions;
use super::cells::Cell;
use super::spelling::Speller;
use crate::frontend::llvm::{self, Binary, Body, Instruction, Module, Op, ValueId};
use crate::ir::{AccessFlags, MemoryInstruction};

/// A number is followed back through at most so many values.
const MOST_VALUES: usize = 64;

/// The store that adds a variable to a number which an instruction at one of the `indexed` positions uses as an index.
pub(super) fn find<'d>(
    definitions: &Definitions<'d>,
    speller: &Speller<'_>,
    indexed: &[u32],
) -> Option<&'d MemoryInstruction> {
    let accesses = &definitions.draft.accesses;
    let cell = |access: &MemoryInstruction| Cell::of(definitions, access.access());
    let numbers = |is_store: bool| {
        accesses.iter().filter(move |own| {
            !own.flags.has(AccessFlags::POINTER) && own.flags.has(AccessFlags::STORE) == is_store
        })
    };
    let mut updates =
        numbers(true).filter(|store| numbers(false).any(|load| cell(load) == cell(store))).peekable();
    // Most functions end here, before their bitcode is read again.
    updates.peek().filter(|_| !indexed.is_empty())?;
    let (module, body) = speller.bitcode()?;
    let bitcode = Bitcode { module, body };
    let operand = |position: u32| Some(*bitcode.operands(body.instructions.get(position as usize)?).last()?);
    updates.find(|store| {
        let reads_it = |value: ValueId| {
            let behind = bitcode.behind(value, |op| matches!(op, Op::Binary(_)));
            numbers(false).any(|load| behind.contains(&load.position.index) && cell(load) == cell(store))
        };
        let adds_variable = |at: u32| {
            let instruction = &body.instructions[at as usize];
            let is_variable = |&own: &ValueId| !matches!(body.value(module, own), llvm::Value::Constant(..));
            let operands = bitcode.operands(instruction);
            instruction.op == Op::Binary(Binary::Add)
                && operands.iter().all(is_variable)
                && operands.iter().any(|&own| reads_it(own))
        };
        // The sum may be rounded before it is stored.
        let is_rounding = |op| matches!(op, Op::Binary(Binary::Add | Binary::And));
        operand(store.position.index)
            .is_some_and(|stored| bitcode.behind(stored, is_rounding).into_iter().any(adds_variable))
            && indexed.iter().filter_map(|&position| operand(position)).any(reads_it)
    })
}

struct Bitcode<'a> {
    module: &'a Module<'a>,
    body: &'a Body,
}

impl Bitcode<'_> {
    fn operands(&self, instruction: &Instruction) -> &[ValueId] {
        instruction.operands.of(&self.body.operands)
    }

    fn instruction(&self, value: ValueId) -> Option<u32> {
        if let llvm::Value::Instruction(at) = self.body.value(self.module, value) { Some(at) } else { None }
    }

    /// The positions of the instructions that `value` comes from, through casts, φ, locals and what `follows` accepts.
    fn behind(&self, value: ValueId, follows: impl Fn(Op) -> bool) -> Vec<u32> {
        let (mut all, mut next) = (Vec::from_iter(self.instruction(value)), 0);
        while let Some(&at) = all.get(next).filter(|_| next < MOST_VALUES) {
            let instruction = &self.body.instructions[at as usize];
            let is_local = |pointer| {
                self.instruction(pointer)
                    .is_some_and(|own| matches!(self.body.instructions[own as usize].op, Op::Alloca { .. }))
            };
            let inputs = match (instruction.op, self.operands(instruction)) {
                (Op::Load { .. }, &[local]) if is_local(local) => {
                    let stored = |other: &Instruction| match (other.op, self.operands(other)) {
                        (Op::Store { .. }, &[pointer, value]) if pointer == local => Some(value),
                        _ => None,
                    };
                    self.body.instructions.iter().filter_map(stored).collect()
                }
                (op, operands) if matches!(op, Op::Cast | Op::Phi { .. } | Op::Select) || follows(op) => {
                    operands.to_vec()
                }
                _ => Vec::new(),
            };
            for input in inputs.into_iter().filter_map(|own| self.instruction(own)) {
                all.extend((!all.contains(&input)).then_some(input));
            }
            next += 1;
        }
        all
    }
}
