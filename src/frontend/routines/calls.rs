//! The calls in a routine. Intrinsics, `memcpy` and `memset` become operations of their own.

use super::translate::Translation;
use crate::frontend::globals::{Code, filler};
use crate::frontend::llvm::{TypeId, ValueId};
use crate::ir::Value;
use crate::ir::routine::{Action, Operand, OperationFlags};

impl Translation<'_> {
    pub(super) fn call(
        &mut self,
        callee: ValueId,
        arguments: &[ValueId],
        signature: TypeId,
        to: Option<u32>,
        position: u32,
    ) {
        let (callee, globals) = (self.operand(callee), self.globals);
        let arguments: Vec<_> = arguments.iter().map(|&id| self.operand(id)).collect();
        if let Operand::Address(object, 0) = callee
            && let Some(function) =
                globals.function_at(Value::address(object)).map(|id| &globals.functions[id])
            && matches!(function.code, Code::Intrinsic(_))
        {
            return self.intrinsic(function.name, &arguments, to);
        }
        let flags = self.format_flags(signature, &arguments);
        self.emit(Action::Call, to, position.into(), [callee].into_iter().chain(arguments)).flags = flags;
    }

    fn intrinsic(&mut self, name: &[u8], arguments: &[Operand], to: Option<u32>) {
        let stem = name.strip_prefix(b"llvm.").unwrap_or(name).split(|&byte| byte == b'.').next();
        let (stem, unknown) = (stem.unwrap_or_default(), Operand::Unknown);
        let (action, operands) = match (stem, arguments) {
            (b"lifetime" | b"dbg" | b"va_end" | b"assume" | b"prefetch" | b"invariant", _)
                if to.is_none() =>
            {
                return;
            }
            (b"expect" | b"threadlocal" | b"launder" | b"strip", &[value, ..]) => {
                self.emit(Action::Move, to, 0, [value]);
                return;
            }
            (b"memcpy" | b"memmove" | b"__memcpy_chk" | b"__memmove_chk", &[target, source, length, ..])
            | (b"bcopy", &[source, target, length]) => (Action::Copy, [target, source, length]),
            (b"memset" | b"__memset_chk", &[target, byte, length, ..]) => {
                (Action::Fill, [target, byte, length])
            }
            (_, &[target, length, ..]) if filler(stem) == Some(&[1]) => {
                (Action::Fill, [target, Operand::Number(0), length])
            }
            (_, &[target, ..]) if filler(stem).is_some() || matches!(stem, b"va_start" | b"va_copy") => {
                (Action::Fill, [target, unknown, unknown])
            }
            _ => {
                let kept = if stem == b"objectsize" { &[] } else { arguments };
                self.emit(Action::Opaque, to, 0, kept.iter().copied());
                return;
            }
        };
        self.emit(action, None, 0, operands);
        if to.is_some() {
            self.emit(Action::Move, to, 0, [operands[0]]);
        }
    }

    /// A variadic call follows a format if its last fixed argument is a string with a `%`.
    fn format_flags(&self, signature: TypeId, arguments: &[Operand]) -> OperationFlags {
        let (_, fixed, _) = self.layout.function(signature);
        let format = match arguments.get(fixed.len().wrapping_sub(1)..) {
            Some(&[Operand::Address(object, 0), _, ..]) => self.globals.text_at(Value::address(object)),
            _ => None,
        };
        let format = format.unwrap_or_default();
        OperationFlags::FORMATS.when(format.contains(&b'%'))
            | OperationFlags::PRINTS_ADDRESS.when(format.windows(2).any(|pair| pair == b"%p"))
    }
}
