//! The forms in which clang moves a C++ object's pointer by a distance that is known only at run time: to a
//! virtual base, in a `dynamic_cast`, and in a call through a pointer to member.

use smallvec::smallvec;

use super::Lowering;
use super::operands::{Lane, Lanes};
use crate::frontend::draft::at;
use crate::frontend::globals::Code;
use crate::frontend::llvm::{self, Binary, ConstantKind, Instruction, Op, TypeId, ValueId};
use crate::frontend::member_pointers::is_word_pair;
use crate::ir::{Access, CallFlags, Step};

/// A pointer that may move by more distances than this is taken to be anywhere in its object.
const MOST_DISTANCES: usize = 8;
/// No vtable reaches this far from an address point.
const OUTSIDE_TABLES: i32 = -(1 << 24);

impl<'a> Lowering<'a> {
    /// The result of a `getelementptr`, if it adds an offset that it has read from the vtable of `base`.
    pub(super) fn virtual_base(
        &mut self,
        source: TypeId,
        base: ValueId,
        indices: &[ValueId],
    ) -> Option<Lanes> {
        let (&[offset], globals) = (indices, self.globals) else { return None };
        let (table, slot) = self.step_in_bytes(self.loaded_from(offset)?)?;
        let distances = globals.classes.offsets_at(self.number(slot).constant()?)?;
        // Unoptimised code loads a variable anew for each use, so only the compiler uses one value for both.
        let is_own_table = self.uncast(self.loaded_from(table)?) == self.uncast(base);
        (is_own_table && self.layout.width(source) == 1 && self.is_unoptimised())
            .then(|| self.moved_by_any(base, distances))?
    }

    /// The result of a call of `__dynamic_cast`, if the distances between its two classes are known.
    pub(super) fn dynamic_cast(&mut self, arguments: &[ValueId]) -> Option<Lanes> {
        let (&[pointer, from, to, _], globals) = (arguments, self.globals) else { return None };
        let [from, to] = [from, to].map(|class| {
            Some(globals.peek(self.part, *self.constants.scalar(class).references.first()?).object)
        });
        self.moved_by_any(pointer, &globals.classes.cast_distances(globals, [from?, to?])?)
    }

    fn moved_by_any(&mut self, pointer: ValueId, distances: &[i64]) -> Option<Lanes> {
        if !(1..=MOST_DISTANCES).contains(&distances.len()) {
            return None;
        }
        let start = self.whole_value(pointer);
        let mut moved: Vec<_> =
            distances.iter().map(|&bytes| self.draft.step(start, Step::by(bytes))).collect();
        // Unknown code may have built a class of its own in an escaped object. The pointer to its table is then
        // `unknown`, which is also all that a load gives from far outside a table.
        let table = self.draft.load(at(start, self.layout.word), false);
        moved.push(self.draft.load(Access { offset: OUTSIDE_TABLES, ..at(table, self.layout.word) }, false));
        Some(smallvec![Lane::of(self.draft.union(moved))])
    }

    /// The flag for a call of `callee`, if that is what a pointer to member gives. Notes the call's `this`.
    ///
    /// Such a pointer is a function and an adjustment of `this`. For a virtual function it has the slot plus 1.
    pub(super) fn note_member_call(&mut self, callee: ValueId) -> Option<CallFlags> {
        let (Op::Phi { .. }, &[from_table, plain]) = self.made_by(callee)? else { return None };
        let (table, slot) = self.step_in_bytes(self.loaded_from(from_table)?)?;
        let (Op::Binary(Binary::Sub), &[word, one]) = self.made_by(slot)? else { return None };
        let is_cast_of = |value, operand| matches!(self.made_by(value), Some((Op::Cast, &[own])) if self.uncast(own) == operand);
        if self.number(one).constant() != Some(1)
            || !(is_cast_of(plain, word) || is_cast_of(word, self.uncast(plain)))
        {
            return None;
        }
        let this = self.loaded_from(table)?;
        let (_, adjustment) = self.step_in_bytes(this)?;
        if matches!(self.made_by(adjustment), Some((Op::ExtractValue { .. }, _))) {
            let adjusted = self.lane(this).value.var();
            self.draft.member_pointers.receivers.extend(adjusted);
        }
        Some(CallFlags::MEMBER_POINTER)
    }

    /// Notes the pointers to members that this function may make.
    pub(super) fn note_member_pointers(&mut self) {
        let (body, is_unoptimised) = (self.body, self.is_unoptimised());
        let mut made = std::mem::take(&mut self.draft.member_pointers);
        made.note_constants(self.constants, &body.constants);
        for instruction in &body.instructions {
            if is_unoptimised {
                // A cast to a member of another class adds to the adjustment.
                made.has_any_adjustment |= matches!(instruction.op, Op::InsertValue { .. })
                    && instruction
                        .result
                        .and_then(|own| self.type_of(own))
                        .is_some_and(|ty| is_word_pair(self.layout, ty));
                continue;
            }
            // The optimiser splits a pointer to member into two numbers, which look like any others.
            for &value in self.handed_on(instruction) {
                let Some(ty) = self.type_of(value).filter(|&ty| self.may_hold_word(value, ty)) else {
                    continue;
                };
                match (self.constants.value(value), self.made_by(value)) {
                    (llvm::Value::Constant(..), _) if is_word_pair(self.layout, ty) => {}
                    (llvm::Value::Argument(_), _) | (_, Some((Op::Call { .. }, _))) => {}
                    _ => made.note_loose(self.constants.scalar(value).number),
                }
            }
            // `memset` may stand for the store of an adjustment of 0.
            made.adjustments.extend(matches!(instruction.op, Op::Store { .. }).then_some(0));
            if made.has_any_slot {
                break;
            }
        }
        made.adjustments.dedup();
        self.draft.member_pointers = made;
    }

    /// The operands that `instruction` gives to memory or to another function of the program, or may take
    /// apart as a pointer to member.
    fn handed_on(&self, instruction: &Instruction) -> &'a [ValueId] {
        let is_declared = |callee: ValueId| {
            self.named_callee(callee)
                .is_some_and(|own| !matches!(self.globals.functions[own].code, Code::Body(_)))
        };
        match (instruction.op, instruction.operands.of(&self.body.operands)) {
            (Op::Call { .. }, &[callee, ..]) if is_declared(callee) => &[],
            (
                Op::Call { .. } | Op::Store { .. } | Op::Return | Op::CompareExchange | Op::AtomicUpdate(_),
                all,
            ) => all,
            (Op::ExtractValue { .. } | Op::Binary(Binary::Sub), all) => all,
            _ => &[],
        }
    }

    fn may_hold_word(&self, value: ValueId, ty: TypeId) -> bool {
        let is_number = !self.layout.is_pointer(ty) || matches!(self.made_by(value), Some((Op::Cast, _)));
        is_number && self.layout.width(ty) >= self.layout.word
    }

    /// The optimiser leaves no local that is only loaded and stored, and marks the lifetimes of the others.
    fn is_unoptimised(&self) -> bool {
        let marks_lifetime = |instruction: &Instruction| {
            let callee = instruction.operands.of(&self.body.operands).first();
            callee
                .and_then(|&own| self.intrinsic_name(own))
                .is_some_and(|own| own.starts_with(b"llvm.lifetime."))
        };
        self.promoted.locals.iter().any(|local| self.is_promoted(local.address))
            && !self.body.instructions.iter().any(marks_lifetime)
    }

    fn loaded_from(&self, value: ValueId) -> Option<ValueId> {
        if let (Op::Load { .. }, &[pointer]) = self.made_by(value)? { Some(pointer) } else { None }
    }

    /// The base and the distance, if `pointer` is a number of bytes from another.
    fn step_in_bytes(&self, pointer: ValueId) -> Option<(ValueId, ValueId)> {
        match self.made_by(pointer)? {
            (Op::ElementPointer { source }, &[base, bytes]) if self.layout.width(source) == 1 => {
                Some((base, bytes))
            }
            _ => None,
        }
    }

    /// The operation behind `value`, in an instruction or a constant, and its operands.
    fn made_by(&self, value: ValueId) -> Option<(Op, &'a [ValueId])> {
        self.operation(self.uncast(value))
    }

    /// `value` before the casts between pointers that LLVM 14 has. Clang makes at most two in a row.
    fn uncast(&self, value: ValueId) -> ValueId {
        let once = |value| match self.operation(value) {
            Some((Op::Cast, &[from])) if self.is_pointer(from) && self.is_pointer(value) => from,
            _ => value,
        };
        once(once(value))
    }

    fn operation(&self, value: ValueId) -> Option<(Op, &'a [ValueId])> {
        match self.constants.value(value) {
            llvm::Value::Instruction(index) => {
                let instruction = &self.body.instructions[index as usize];
                Some((instruction.op, instruction.operands.of(&self.body.operands)))
            }
            llvm::Value::Constant(
                &llvm::Constant { kind: ConstantKind::Expression(op, operands), .. },
                pool,
            ) => Some((op, operands.of(pool))),
            _ => None,
        }
    }
}
