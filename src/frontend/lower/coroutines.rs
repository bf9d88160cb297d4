//! Coroutines that LLVM has not yet split into their parts.
//!
//! Such a coroutine is one function, whose control flow goes on past each suspension. Any code may have run in
//! between, so memory is as in AUX there. The frame begins with the coroutine's own address, where LLVM would put
//! the parts that resume and destroy it. So a resumption calls the coroutine, and its writes reach the resumer.

use smallvec::smallvec;

use super::Lowering;
use super::calls::Site;
use super::operands::{Lane, Lanes};
use crate::frontend::draft::{Call, Number, at};
use crate::frontend::llvm::{self, Instruction, Op, ValueId};
use crate::ir::{Barrier, CallFlags, ObjectFlags, Stmt, Touch, Value};

impl<'a> Lowering<'a> {
    /// Lowers `llvm.coro.NAME`, if it is one that C++ uses.
    pub(super) fn coroutine_intrinsic(&mut self, site: &Site<'a>, name: &[u8]) -> Option<Lanes> {
        let word = i64::from(self.layout.word);
        match (name, site.arguments) {
            (
                b"id" | b"alloc" | b"save" | b"done" | b"end" | b"size.i32" | b"size.i64" | b"align.i32"
                | b"align.i64",
                _,
            ) => {}
            (b"begin", &[id, memory]) => return Some(smallvec![self.begin_coroutine(id, memory)]),
            (b"free", &[_, frame]) => return Some(self.lanes(frame)),
            (b"promise", &[pointer, align, is_from_promise]) => {
                let offset = self.promise_offset(self.number(align).constant()?);
                let offset = if self.number(is_from_promise).constant()? == 0 { offset } else { -offset };
                let pointer = self.lane(pointer);
                return Some(smallvec![self.shift(pointer, offset)]);
            }
            (b"suspend", _) => self.draft.barrier(Barrier::RESUME),
            (b"resume" | b"destroy", &[frame]) => {
                let frame = self.whole_value(frame);
                self.resume(frame, if name == b"resume" { 0 } else { word });
            }
            (b"subfn.addr", &[frame, _]) => {
                let parts = self.lane(frame).access(0, 2 * self.layout.word);
                return Some(smallvec![Lane::of(self.draft.load(parts, false))]);
            }
            (
                b"await.suspend.void" | b"await.suspend.bool" | b"await.suspend.handle",
                &[awaiter, frame, wrapper],
            ) => {
                let [awaiter, frame, wrapper] = [awaiter, frame, wrapper].map(|id| self.whole_value(id));
                let next: Value = self.draft.var().into();
                self.draft
                    .call(Call { results: smallvec![next], ..Call::synthetic(wrapper, [awaiter, frame]) });
                if name.ends_with(b"handle") {
                    self.resume(next, 0);
                }
            }
            _ => return None,
        }
        Some(Lanes::new())
    }

    /// A coroutine's locals outlive its first return, and many of its frames can exist at once.
    pub(super) fn coroutine_object(&mut self, size: Number, align: u32, name: &[u8]) -> Value {
        let object = self.draft.object(ObjectFlags::HEAP, size, align, name);
        self.draft.emit(Stmt::Touch { pointer: object, kind: Touch::Blocks });
        object
    }

    /// Returns the frame's address, and moves the promise into the frame.
    fn begin_coroutine(&mut self, id: ValueId, memory: ValueId) -> Lane {
        let word = self.layout.word;
        // The optimiser may put the frame in the caller's, and allocate nothing.
        let (allocated, elided) =
            (self.whole_value(memory), self.coroutine_object(Number::Unknown, 2 * word, b"frame"));
        let frame = Lane::of(self.draft.union([allocated, elided]));
        let own = self.whole_value(self.function);
        self.draft.add(frame.access(0, word), own);
        self.draft.add(frame.access(word, word), own);

        let operand = |instruction: &Instruction, index| {
            instruction.operands.of(&self.body.operands).get(index).copied()
        };
        let promise = self.defining(id).and_then(|id| self.defining(operand(id, 2)?));
        let promise = promise
            .and_then(|own| if own.op == Op::Cast { self.defining(operand(own, 0)?) } else { Some(own) });
        if let Some(&Instruction { op: Op::Alloca { align, .. }, result: Some(address), .. }) = promise
            && let Some(local) = self.local(address)
        {
            self.values[local] = smallvec![self.shift(frame, self.promise_offset(align.into()))];
        }
        frame
    }

    fn defining(&self, id: ValueId) -> Option<&'a Instruction> {
        let llvm::Value::Instruction(index) = self.constants.value(id) else { return None };
        Some(&self.body.instructions[index as usize])
    }

    /// The promise follows the frame's two function pointers.
    fn promise_offset(&self, align: i64) -> i64 {
        align.max(2 * i64::from(self.layout.word))
    }

    /// Calls the function at `offset` in `frame`.
    fn resume(&mut self, frame: Value, offset: i64) {
        let slot = self.draft.step(frame, crate::ir::Step::by(offset));
        let part = self.draft.load(at(slot, self.layout.word), false);
        if part != Value::NONE {
            self.draft.call(Call { flags: CallFlags::INDIRECT, ..Call::synthetic(part, [frame]) });
        }
        // The call enters the coroutine at its start, so the state that it returns with is not the real one.
        self.draft.barrier(Barrier::RESUME);
    }
}
