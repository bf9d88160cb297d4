//! Gives the values of a body their registers.
//!
//! Every fork of a path copies its registers, so there should be few. Most values are read only in their own
//! block, and those of all blocks share the same registers.

use crate::base::ids::Id;
use crate::frontend::layout::Layout;
use crate::frontend::llvm::{Body, LocalKind, Module, Op, TypeKind, ValueId};

pub(super) struct Registers {
    first_local: usize,
    /// By index in [`Body::locals`].
    values: Vec<Slot>,
    pub parameters: u32,
    pub count: u32,
    /// This register and the next serve an instruction that takes several operations.
    pub scratch: u32,
}

#[derive(Clone, Copy, Default)]
struct Slot {
    register: Option<u32>,
    /// The block that defines it.
    block: u32,
    is_read: bool,
    is_read_elsewhere: bool,
    /// For an `alloca` that is only loaded and stored as a whole, its size. Its register holds its contents.
    promoted_size: Option<u32>,
}

impl Registers {
    pub fn new(module: &Module<'_>, body: &Body) -> Self {
        let parameters =
            body.locals.iter().take_while(|own| matches!(own.kind, LocalKind::Argument(_))).count();
        let mut registers = Self {
            first_local: module.first_local(),
            values: vec![Slot::default(); body.locals.len()],
            parameters: parameters as u32,
            count: 0,
            scratch: parameters as u32,
        };
        registers.find_promoted(Layout::of(module), body);
        registers.find_reads(body);
        registers.number(body);
        registers
    }

    /// `None` for a constant, and for a value that nothing reads.
    pub fn of(&self, value: ValueId) -> Option<u32> {
        self.slot(value)?.register
    }

    /// Where the predecessors of a φ leave its value. A φ's own register may still be needed on their other edges.
    pub fn incoming(&self, phi: ValueId) -> Option<u32> {
        self.of(phi).map(|register| register + 1)
    }

    pub fn is_promoted(&self, address: ValueId) -> bool {
        self.slot(address).is_some_and(|slot| slot.promoted_size.is_some())
    }

    fn slot(&self, value: ValueId) -> Option<&Slot> {
        self.values.get(value.index().checked_sub(self.first_local)?)
    }

    fn slot_mut(&mut self, value: ValueId) -> Option<&mut Slot> {
        self.values.get_mut(value.index().checked_sub(self.first_local)?)
    }

    fn find_promoted(&mut self, layout: Layout<'_>, body: &Body) {
        for instruction in &body.instructions[..body.blocks[0].instructions.end as usize] {
            if let (Op::Alloca { ty, .. }, Some(slot)) =
                (instruction.op, instruction.result.and_then(|result| self.slot_mut(result)))
                && matches!(layout.kind(ty), TypeKind::Pointer | TypeKind::Integer { .. })
            {
                slot.promoted_size = Some(layout.width(ty));
            }
        }
        let first_local = self.first_local;
        let width =
            |value: ValueId| Some(layout.width(body.locals[value.index().checked_sub(first_local)?].ty));
        for instruction in &body.instructions {
            let operands = instruction.operands.of(&body.operands);
            for (position, &operand) in operands.iter().enumerate() {
                let Some(slot) = self.slot_mut(operand) else { continue };
                let fits = |moved: Option<u32>| {
                    position == 0 && moved.is_none_or(|own| Some(own) == slot.promoted_size)
                };
                let stays = match instruction.op {
                    Op::Load { .. } => fits(instruction.result.and_then(width)),
                    Op::Store { .. } => fits(width(operands[1])),
                    _ => false,
                };
                slot.promoted_size = slot.promoted_size.filter(|_| stays);
            }
        }
    }

    fn find_reads(&mut self, body: &Body) {
        let each = || {
            let blocks = body.blocks.iter().zip(0..);
            blocks.flat_map(|(own, block)| {
                own.instructions.clone().map(move |at| (block, &body.instructions[at as usize]))
            })
        };
        for (block, instruction) in each() {
            instruction
                .result
                .and_then(|result| self.slot_mut(result))
                .into_iter()
                .for_each(|slot| slot.block = block);
            if let (Op::Load { .. }, &[pointer]) = (instruction.op, instruction.operands.of(&body.operands)) {
                self.slot_mut(pointer).into_iter().for_each(|slot| slot.is_read = true);
            }
        }
        for (block, instruction) in each() {
            let operands = instruction.operands.of(&body.operands);
            let is_dead = |slot: &Slot| slot.promoted_size.is_some() && !slot.is_read;
            if matches!(instruction.op, Op::Store { .. }) && self.slot(operands[0]).is_some_and(is_dead) {
                continue;
            }
            for &operand in operands {
                if let Some(slot) = self.slot_mut(operand) {
                    slot.is_read = true;
                    slot.is_read_elsewhere |= slot.block != block || matches!(instruction.op, Op::Phi { .. });
                }
            }
        }
    }

    fn number(&mut self, body: &Body) {
        (0..self.parameters).for_each(|index| self.values[index as usize].register = Some(index));
        let mut next = self.scratch + 2;
        for instruction in &body.instructions {
            let Some(slot) = instruction.result.and_then(|result| self.slot_mut(result)) else { continue };
            let is_phi = matches!(instruction.op, Op::Phi { .. });
            if slot.is_read
                && (slot.is_read_elsewhere || is_phi || matches!(instruction.op, Op::Alloca { .. }))
            {
                slot.register = Some(next);
                next += 1 + u32::from(is_phi);
            }
        }
        self.count = next;
        for block in &body.blocks {
            let mut shared = next;
            for result in block.instructions.clone().filter_map(|at| body.instructions[at as usize].result) {
                if let Some(slot) =
                    self.slot_mut(result).filter(|slot| slot.is_read && slot.register.is_none())
                {
                    slot.register = Some(shared);
                    shared += 1;
                }
            }
            self.count = self.count.max(shared);
        }
    }
}
