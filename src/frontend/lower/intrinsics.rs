//! The intrinsics that no summary can express.

use smallvec::smallvec;

use super::Lowering;
use super::calls::Site;
use super::operands::{Lane, Lanes};
use crate::frontend::draft::{Number, at};
use crate::frontend::globals::{Globals, filler};
use crate::frontend::layout;
use crate::frontend::llvm::{Binary, TypeId, ValueId};
use crate::frontend::summary::Summary;
use crate::ir::{Barrier, FunctionId, ObjectFlags, Stmt, Touch, UNBOUNDED, Value};

impl<'a> Lowering<'a> {
    pub(super) fn intrinsic(
        &mut self,
        site: &Site<'a>,
        function: FunctionId,
        summary: Option<&Summary>,
    ) -> Lanes {
        let name = self.globals.functions[function].name;
        if !name.starts_with(b"llvm.") {
            self.draft.emit(Stmt::Summarised(Globals::object_of(function)));
        }
        if let Some(lanes) =
            name.strip_prefix(b"llvm.coro.").and_then(|name| self.coroutine_intrinsic(site, name))
        {
            return lanes;
        }
        let mut words = name.strip_prefix(b"llvm.").unwrap_or(name).split(|&byte| byte == b'.');
        let (first, second) = (words.next().unwrap_or_default(), words.next().unwrap_or_default());
        match (first, second, site.arguments, site.ty) {
            (b"lifetime" | b"dbg" | b"va_end", ..) => {}
            (b"memcpy" | b"memmove" | b"__memcpy_chk" | b"__memmove_chk", _, &[to, from, length, ..], _)
            | (b"bcopy", _, &[from, to, length], _) => {
                let (length, unit) = (self.length(length), self.number(length).unit());
                let (to, from) = (self.whole_value(to), self.whole_value(from));
                if length != 0 {
                    self.draft.emit(Stmt::BlockCopy { to, from, length, unit, kills: length != UNBOUNDED });
                }
                return smallvec![Lane::of(to)];
            }
            (_, _, &[to, ..], _) if filler(first).is_some() => {
                let (to, length) = (self.lane(to), self.filled_length(first, site.arguments));
                self.draft.emit(match length >= self.layout.word && length != UNBOUNDED {
                    true => Stmt::Store { to: to.access(0, length), value: Value::NONE, kills: true },
                    false => Stmt::Touch { pointer: to.value, kind: Touch::Library },
                });
                if site.ty.is_some_and(|ty| self.layout.is_pointer(ty)) {
                    return smallvec![to];
                }
            }
            (b"va_start", _, &[list], _) => {
                let (list, arguments) = (self.whole_value(list), self.varargs());
                self.draft.add(at(list, self.list_size()), arguments);
            }
            (b"va_copy", _, &[to, from], _) => {
                let (to, from) = (self.whole_value(to), self.whole_value(from));
                self.draft.emit(Stmt::BlockCopy {
                    to,
                    from,
                    length: self.list_size(),
                    unit: 1,
                    kills: false,
                });
            }
            (b"threadlocal", _, &[variable], _) => return self.lanes(variable),
            (b"ptrmask", _, &[pointer, mask], Some(ty)) => {
                let (pointer, mask) = (self.lanes(pointer), self.lanes(mask));
                pointer.iter().for_each(|lane| self.integers.made_from_pointer(lane.value));
                return self.binary(Binary::And, &pointer, &mask, ty);
            }
            (b"load", b"relative", &[table, _], _) => {
                let table = self.lanes(table);
                let entries = self.anywhere(&table);
                return smallvec![Lane::of(self.draft.load(entries.access(0, 1), false))];
            }
            (b"masked", b"load" | b"expandload" | b"gather", &[pointers, .., otherwise], Some(ty)) => {
                let width = self.layout.width(if second == b"gather" { self.layout.scalar(ty) } else { ty });
                let (pointers, otherwise) = (self.whole_value(pointers), self.whole_value(otherwise));
                let loaded = self.draft.load(at(pointers, width), false);
                return smallvec![Lane::of(self.draft.union([loaded, otherwise])); self.layout.lanes(ty)];
            }
            (b"masked", b"store" | b"compressstore" | b"scatter", &[values, pointers, ..], _) => {
                let width = match self.type_of(values) {
                    Some(ty) if second == b"scatter" => self.layout.width(self.layout.scalar(ty)),
                    _ => self.width_of(values),
                };
                let (pointers, values) = (self.whole_value(pointers), self.whole_value(values));
                self.draft.emit(Stmt::Store { to: at(pointers, width), value: values, kills: false });
            }
            _ => return self.other_intrinsic(site, function, summary),
        }
        Lanes::new()
    }

    fn other_intrinsic(&mut self, site: &Site<'a>, function: FunctionId, summary: Option<&Summary>) -> Lanes {
        if let Some(summary) = summary {
            return self.summarised(site, function, summary);
        }
        // One that touches no memory and gives numbers can only compute with its operands, if it has any.
        let computes = self.has_attribute(site.callee, site.attributes, |attributes| attributes.no_memory)
            && site.ty.is_none_or(|ty| !self.layout.has_pointer(ty) && !site.arguments.is_empty());
        if !computes {
            let lanes = self.call_function(site, function);
            // The coroutines of other languages suspend as those of C++ do.
            if self.globals.functions[function].name.starts_with(b"llvm.coro.suspend") {
                self.draft.barrier(Barrier::RESUME);
            }
            return lanes;
        }
        let inputs: Lanes = site.arguments.iter().flat_map(|&argument| self.lanes(argument)).collect();
        site.ty.map_or_else(Lanes::new, |ty| smallvec![self.anywhere(&inputs); self.layout.lanes(ty)])
    }

    /// The bytes that a call of the filling function `name` is sure to overwrite, or [`UNBOUNDED`] if that is not known.
    fn filled_length(&self, name: &[u8], arguments: &[ValueId]) -> u32 {
        let lengths = filler(name)
            .unwrap_or_default()
            .iter()
            .map(|&index| arguments.get(index).map_or(UNBOUNDED, |&id| self.length(id)));
        let length = if lengths.clone().any(|length| length == UNBOUNDED) { None } else { lengths.min() };
        let wide_character = if self.module.triple.contains("windows") { 2 } else { 4 };
        let unit = if matches!(name, b"wmemset" | b"__wmemset_chk") { wide_character } else { 1 };
        length.map_or(UNBOUNDED, |length| layout::bytes(u64::from(length) * unit))
    }

    fn length(&self, length: ValueId) -> u32 {
        self.number(length).constant().map_or(UNBOUNDED, |length| layout::bytes(length as u64))
    }

    /// The memory that holds this call's variadic arguments.
    pub(super) fn varargs(&mut self) -> Value {
        if self.varargs == Value::NONE {
            let flags = ObjectFlags::STACK | ObjectFlags::FIELDLESS;
            self.varargs = self.draft.object(flags, Number::Unknown, 1, b"...");
        }
        self.draft.add(at(self.varargs, self.layout.word), self.draft.rest().into());
        self.varargs
    }

    /// The size of a `va_list`: one pointer, or a struct with two or three.
    fn list_size(&self) -> u32 {
        let triple = self.module.triple.as_str();
        let is_plain = ["apple", "windows", "aix"].iter().any(|system| triple.contains(system));
        match triple.split('-').next().unwrap_or_default() {
            "x86_64" | "amd64" | "x86_64h" if !triple.contains("windows") => 24,
            "aarch64" | "aarch64_be" | "arm64" | "s390x" | "" if !is_plain => 32,
            "powerpc" | "powerpcle" | "ppc" | "hexagon" | "xtensa" if !is_plain => 12,
            _ => self.layout.word,
        }
    }

    /// The `va_arg` instruction.
    pub(super) fn next_argument(&mut self, list: ValueId, ty: TypeId) -> Lanes {
        let list = self.whole_value(list);
        let arguments = self.draft.load(at(list, self.list_size()), false);
        smallvec![Lane::of(self.draft.load(at(arguments, self.layout.word), false)); self.layout.lanes(ty)]
    }
}
