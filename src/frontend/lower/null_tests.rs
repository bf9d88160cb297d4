//! Branches on whether a pointer is null.
//!
//! Nobody initialises a block whose allocation has failed, or fills a result that was not asked
//! for. So the tests of a parameter, and those that follow a call or such a test, are marked for `uninit`.

use super::Lowering;
use crate::frontend::draft::Number;
use crate::frontend::llvm::{Comparison, Instruction, Op};
use crate::ir::{Stmt, Value};

impl Lowering<'_> {
    /// The pointer that a block ends by testing, and the successor in which it is null.
    /// The block's statements begin at the draft's `first_item`.
    pub(super) fn null_test(
        &mut self,
        instructions: &[Instruction],
        first_item: usize,
    ) -> Option<(Value, usize)> {
        let operands = |instruction: &Instruction| instruction.operands.of(&self.body.operands);
        let [.., test, branch] = instructions else { return None };
        let (Op::Compare(comparison), &[left, right], Op::Branch) = (test.op, operands(test), branch.op)
        else {
            return None;
        };
        let successor =
            [Comparison::Equal, Comparison::NotEqual].iter().position(|&own| own == comparison)?;
        let tested = if self.number(left) == Number::Constant(0) { right } else { left };
        let is_null_test = operands(branch).first() == test.result.as_ref()
            && [left, right].iter().any(|&side| self.number(side) == Number::Constant(0))
            && self.local(tested).is_some()
            && self.is_pointer(tested);
        let pointer = is_null_test.then(|| self.lane(tested).value)?;
        let is_parameter = pointer.var().is_some_and(|var| var.0 < self.draft.slots);
        self.has_tested_parameter |= is_parameter;
        // A default may have taken the place of a null parameter, and be tested in turn.
        let is_merged = self.has_tested_parameter
            && self.draft.items[first_item..]
                .iter()
                .all(|item| matches!(item.stmt, Stmt::Touch { .. } | Stmt::Bind(_) | Stmt::Line { .. }));
        (is_parameter || is_merged || self.may_be_new(pointer, first_item)).then_some((pointer, successor))
    }

    /// Whether `pointer` comes from a call or an allocation in this block, or is loaded after one.
    fn may_be_new(&self, pointer: Value, first_item: usize) -> bool {
        let mut has_allocated = false;
        let is_own = |value: Value| value == pointer;
        self.draft.items[first_item..].iter().any(|item| match item.stmt {
            Stmt::Touch { pointer: block, kind } if kind.allocates() => {
                has_allocated = true;
                is_own(block)
            }
            Stmt::Call(call) => {
                let call = &self.draft.calls[call.0 as usize];
                has_allocated |= call.signature.pointer_result != 0;
                call.results.iter().copied().any(is_own)
            }
            Stmt::Load { to, .. } => has_allocated && is_own(to.into()),
            _ => false,
        })
    }
}
