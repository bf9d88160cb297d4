//! Allocation on the stack, loads, stores and atomics.

use smallvec::{SmallVec, smallvec};

use super::Lowering;
use super::operands::{Lane, Lanes, nth};
use crate::frontend::draft::{Call, Number, at};
use crate::frontend::layout;
use crate::frontend::llvm::{Binary, Instruction, TypeId, ValueId};
use crate::ir::{Barrier, ObjectFlags, Stmt, UNBOUNDED, Value};

impl Lowering<'_> {
    pub(super) fn allocate(
        &mut self,
        instruction: &Instruction,
        ty: TypeId,
        align: u32,
        count: ValueId,
    ) -> Lanes {
        let Some(result) = instruction.result.filter(|&result| !self.is_promoted(result)) else {
            return Lanes::new();
        };
        let count = self.number(count).constant().filter(|_| !self.layout.is_scalable(ty));
        let size = count.and_then(|count| count.checked_mul(self.layout.get(ty).size as i64));
        // The entry block runs once for each frame.
        let flags = ObjectFlags::SINGLE.when(self.source_block == 0 && size.is_some());
        let address = self.stack_object(result, flags, size, align);
        if count == Some(1) {
            self.note_declared(address, ty);
        }
        smallvec![Lane { within: Some((ty, 0)), ..Lane::of(address) }]
    }

    /// A `byval` parameter is the callee's own copy of what the caller points at.
    pub(super) fn own_copy(&mut self, parameter: usize, from: Value, ty: TypeId) -> Lane {
        let (size, value) =
            (self.layout.get(ty).size, ValueId((self.module.first_local() + parameter) as u32));
        let to = self.stack_object(value, ObjectFlags::SINGLE, Some(size as i64), self.layout.get(ty).align);
        self.note_declared(to, ty);
        self.draft.emit(Stmt::BlockCopy {
            to,
            from,
            length: layout::bytes(size).max(1),
            unit: 1,
            kills: true,
        });
        Lane { within: Some((ty, 0)), ..Lane::of(to) }
    }

    pub(super) fn stack_object(
        &mut self,
        address: ValueId,
        flags: ObjectFlags,
        size: Option<i64>,
        align: u32,
    ) -> Value {
        let variable = self.promoted.declared.get(&address).map(|&index| &self.body.bindings[index].variable);
        let place = self.draft.place;
        self.draft.place =
            variable.map_or(self.draft.home, |variable| self.globals.place(self.part, variable.location));
        let (size, name) = (
            size.map_or(Number::Unknown, Number::Constant),
            variable.map_or(&[][..], |variable| &variable.name),
        );
        let object = match self.is_coroutine {
            true => self.coroutine_object(size, align.max(1), name),
            false => self.draft.object(flags | ObjectFlags::STACK, size, align.max(1), name),
        };
        self.draft.place = place;
        object
    }

    /// What other threads and signal handlers wrote becomes visible at these accesses.
    pub(super) fn order(&mut self, volatile: bool, atomic: bool) {
        if volatile || atomic {
            self.draft.barrier(Barrier::SIGNALS | Barrier::THREADS.when(atomic));
        }
    }

    pub(super) fn load(&mut self, pointer: ValueId, ty: TypeId) -> Lanes {
        let pointer = self.lane(pointer);
        let pointer = self.accessed_member(pointer, self.layout.width(ty), self.draft.position.index);
        self.note_dereference(pointer);
        let is_pointer = self.layout.is_pointer(ty);
        self.layout
            .spans(ty)
            .map(|(offset, width)| {
                Lane::of(self.draft.load(pointer.member_access(offset, width), is_pointer))
            })
            .collect()
    }

    pub(super) fn store(&mut self, pointer: ValueId, value: ValueId, kills: bool) {
        let (pointer, lanes) = (self.lane(pointer), self.lanes(value));
        self.store_lanes(pointer, &lanes, self.type_of(value), kills);
    }

    /// Stores a value of type `ty`, which is `None` for a global's address.
    fn store_lanes(&mut self, pointer: Lane, lanes: &[Lane], ty: Option<TypeId>, kills: bool) {
        self.note_dereference(pointer);
        let word = self.layout.word;
        let width = ty.map_or(word, |ty| self.layout.width(ty));
        let pointer = self.accessed_member(pointer, width, self.draft.position.index);
        let spans: SmallVec<[_; 2]> = ty.map_or(smallvec![(0, word)], |ty| self.layout.spans(ty).collect());
        for (index, (offset, width)) in spans.into_iter().enumerate() {
            let lane = nth(lanes, index);
            let value =
                if width < word && lane.value == Value::NONE { Value::NONE } else { self.value(lane) };
            // Null kills. Other numbers could too, but there are many, and few land on a pointer.
            let is_null =
                lane.number == Number::Constant(0) || ty.is_none_or(|ty| self.layout.is_pointer(ty));
            let kills = kills && width != UNBOUNDED;
            self.draft.emit(match value != Value::NONE || (is_null && kills && width >= word) {
                true => Stmt::Store { to: pointer.member_access(offset, width), value, kills },
                false => Stmt::Number(pointer.member_access(offset, width)),
            });
        }
    }

    /// Reads a location and writes `value` to it, or `op` of the two.
    pub(super) fn exchange(
        &mut self,
        pointer: ValueId,
        value: ValueId,
        op: Option<Binary>,
        kills: bool,
    ) -> Lanes {
        self.order(false, true);
        let (address, ty, mut new) = (self.lane(pointer), self.type_of(value), self.lanes(value));
        let old = match ty {
            Some(ty) => self.load(pointer, ty),
            None => smallvec![Lane::of(self.draft.load(address.access(0, self.layout.word), true))],
        };
        if let (Some(op), Some(ty)) = (op, ty) {
            // `Other` is a minimum, a maximum or a `nand` here.
            new = self.binary(if op == Binary::Other { Binary::Xor } else { op }, &old, &new, ty);
            if op == Binary::Other {
                new = smallvec![self.anywhere(&new); old.len()];
            }
        }
        self.store_lanes(address, &new, ty, kills);
        old
    }

    pub(super) fn landing_pad(&mut self, operands: &[ValueId]) -> Lanes {
        self.draft.barrier(Barrier::RESUME);
        let word = self.layout.word;
        let thrown = self.draft.load(at(self.globals.cell("exception"), word), false);
        // A Windows `catchpad` names the variable that receives the object, or its address.
        for &operand in operands {
            let to = self.whole_value(operand);
            // For `__except` it names the filter, which the system calls.
            if self.globals.function_at(to).is_some() {
                self.draft.call(Call::synthetic(to, [Value::UNKNOWN; 2]));
                continue;
            }
            self.draft.add(at(to, word), thrown);
            self.draft.emit(Stmt::BlockCopy { to, from: thrown, length: UNBOUNDED, unit: 1, kills: false });
        }
        smallvec![Lane::of(thrown)]
    }
}
