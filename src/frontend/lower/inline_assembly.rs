//! Inline assembly: a function of its operands if its instructions are understood, and otherwise unknown code.

use std::sync::atomic::Ordering::Relaxed;

use smallvec::{SmallVec, smallvec};

use super::Lowering;
use super::calls::Site;
use super::operands::{Lane, Lanes};
use crate::frontend::asm::inline::{self, Behaviour, Operand};
use crate::frontend::constants::{Base, Reference};
use crate::frontend::draft::{Call, at};
use crate::frontend::globals::{ASSEMBLY, Globals};
use crate::frontend::llvm::{self, Assembly, ConstantKind, TypeId, TypeKind, ValueId};
use crate::ir::{Access, ObjectId, Step, Stmt, Touch, Value};

impl<'a> Lowering<'a> {
    pub(super) fn is_assembly(&self, callee: ValueId) -> bool {
        matches!(self.constants.value(callee), llvm::Value::Constant(constant, _) if matches!(constant.kind, ConstantKind::InlineAsm(_)))
    }

    pub(super) fn inline_assembly(&mut self, site: &Site<'a>) -> Lanes {
        let Some(assembly) = self.body.assembly(self.module, site.callee) else {
            return self.call_function(site, ASSEMBLY);
        };
        let statement = self.globals.assembly.meet(self.globals.settings.summaries, assembly);
        if let Some(summary) = statement.summary(self.globals.settings.summaries) {
            return self.summarised(site, ASSEMBLY, summary);
        }
        let reading = &statement.reading;
        let types = || {
            site.arguments.iter().zip(inline::operands(&assembly.constraints)).map(
                |(&own, role)| match role {
                    Operand::Value | Operand::Constant => self.type_of(own),
                    Operand::ReadCell | Operand::WrittenCell => None,
                },
            )
        };
        // A register that the constraints do not name could take an address to, or bring one from, other code.
        let could_pass_address = || {
            let is_wide = |ty| self.layout.width(ty) >= self.layout.word;
            site.ty.is_some_and(|ty| self.has_wide_member(ty)) || types().any(|ty| ty.is_none_or(is_wide))
        };
        // An instruction that we do not know could read or write through a pointer.
        let could_access_memory = || {
            assembly.constraints.contains("~{memory}")
                || types().flatten().chain(site.ty).any(|ty| self.layout.has_pointer(ty))
                || (site.arguments.is_empty() && could_pass_address())
        };
        // A number behind a segment register is an offset into memory that we cannot see.
        let is_number = |&own: &ValueId| {
            let is_global = |reference: &Reference| matches!(reference.base, Base::Global(_));
            self.is_pointer(own)
                && self.local(own).is_none()
                && !self.constants.scalar(own).references.iter().any(is_global)
        };
        if reading.behaviour == Behaviour::Unknown
            || (reading.has_segment && site.arguments.iter().any(is_number))
            || (reading.has_other_registers && could_pass_address())
            || (reading.has_other_instructions && could_access_memory())
        {
            statement.is_unknown.store(true, Relaxed);
            return self.unknown_assembly(site, assembly);
        }
        if !reading.sections.is_empty() {
            self.place_in_data(site, assembly, &reading.placed);
        }
        self.understood_assembly(site, assembly, reading.behaviour)
    }

    /// The program may read the data through symbols that we cannot tie to it, so the addresses there escape.
    fn place_in_data(&mut self, site: &Site<'a>, assembly: &Assembly, names: &[String]) {
        let mut addresses = self.addresses_named(names);
        for (&argument, role) in site.arguments.iter().zip(inline::operands(&assembly.constraints)) {
            if role == Operand::Constant && self.is_pointer(argument) {
                addresses.push(self.whole_value(argument));
            }
        }
        let everywhere = at(Value::UNKNOWN, self.layout.word);
        addresses.into_iter().for_each(|address| self.draft.add(everywhere, address));
    }

    fn addresses_named(&self, names: &[String]) -> Vec<Value> {
        let symbols = names.iter().filter_map(|name| self.globals.assembly_names.find(self.part, name));
        symbols.map(|(symbol, _)| self.globals.address_of(symbol)).collect()
    }

    /// Whether one of the outputs that make up the result `ty` could hold an address.
    fn has_wide_member(&self, ty: TypeId) -> bool {
        match self.layout.kind(ty) {
            TypeKind::Struct { members } => {
                members.iter().any(|own| self.layout.width(own.0) >= self.layout.word)
            }
            _ => self.layout.width(ty) >= self.layout.word,
        }
    }

    /// The symbols that its text names escape, as its operands do.
    fn unknown_assembly(&mut self, site: &Site<'a>, assembly: &Assembly) -> Lanes {
        let named = self.addresses_named(&inline::named_symbols(&assembly.text));
        if !named.is_empty() {
            self.draft.call(Call::synthetic(Value::address(Globals::object_of(ASSEMBLY)), named));
        }
        self.call_function(site, ASSEMBLY)
    }

    /// Each output may be made from any input.
    fn understood_assembly(&mut self, site: &Site<'a>, assembly: &Assembly, behaviour: Behaviour) -> Lanes {
        let (mut values, mut read, mut written) =
            (Lanes::new(), SmallVec::<[Access; 2]>::new(), SmallVec::<[Access; 2]>::new());
        let mut has_number = false;
        for (index, (&argument, role)) in
            site.arguments.iter().zip(inline::operands(&assembly.constraints)).enumerate()
        {
            match role {
                Operand::Value | Operand::Constant => {
                    has_number |= !self.is_pointer(argument);
                    values.extend(self.lanes(argument));
                }
                Operand::ReadCell => read.push(self.cell(site, index)),
                Operand::WrittenCell => written.push(self.cell(site, index)),
            }
        }
        let has_instructions = behaviour != Behaviour::Blank;
        let clobbers_memory = assembly.constraints.contains("~{memory}");
        let has_cells = !read.is_empty() || !written.is_empty();
        self.order(clobbers_memory, has_instructions && (clobbers_memory || has_cells));

        let has_address = has_instructions && assembly.constraints.split(',').any(|own| own == "p");
        let has_inputs = !values.is_empty() || !read.is_empty() || has_address;
        // Without an instruction, nothing takes a value out of a cell.
        let read = read.iter().chain(&written).filter(|_| has_instructions);
        values.extend(read.map(|&cell| Lane::of(self.draft.load(cell, false))));
        let gives_pointer = site.ty.is_some_and(|ty| self.layout.has_pointer(ty));
        // An output that no input explains is a constant, or what a register happens to hold.
        if !has_inputs && (gives_pointer || !has_instructions) {
            values.push(Lane::of(Value::UNKNOWN));
        } else if gives_pointer && has_number {
            values.push(Lane::of(Value::address(ObjectId::INTEGER)));
        }
        let output = self.unite(&values);
        let output = self.value(output);
        let output =
            if behaviour == Behaviour::Computes { self.draft.step(output, Step::ANYWHERE) } else { output };
        for cell in written {
            self.draft.emit(Stmt::Touch { pointer: cell.pointer, kind: Touch::Library });
            self.draft.add(cell, output);
        }
        smallvec![self.received(site, output); site.ty.map_or(0, |ty| self.layout.lanes(ty))]
    }

    /// The memory that argument `index` is the address of.
    fn cell(&mut self, site: &Site<'a>, index: usize) -> Access {
        let pointer = self.lane(site.arguments[index]);
        match self.argument_type(&self.body.element_types, site, index).map(|ty| self.layout.width(ty)) {
            Some(width @ 1..) => pointer.access(0, width),
            _ => self.anywhere(&[pointer]).access(0, self.layout.word),
        }
    }
}
