//! What an optimised function is seen to do that makes members related: casts, overlays and members' addresses.

use super::{Pointers, Site, View};
use crate::base::ids::Id;
use crate::frontend::constants::{Base, Reference};
use crate::frontend::llvm::{self, Op, SourceTypeId, ValueId};
use crate::frontend::structs::{Found, Parameter, Sighting, Spot, Storage, StructId};
use crate::ir::Field;

impl Pointers<'_, '_> {
    /// Notes the members whose address an instruction hands on, and the records that a call passes.
    pub(super) fn note_uses(&mut self, block: u32, index: u32) {
        let (lowering, site) = (self.lowering, self.site(block, index));
        let instruction = &lowering.body.instructions[index as usize];
        let (callee, handed_on) = match (instruction.op, instruction.operands.of(&lowering.body.operands)) {
            (Op::Call { .. }, [callee, arguments @ ..]) if lowering.intrinsic_name(*callee).is_none() => {
                (Some(*callee), arguments)
            }
            (Op::Store { .. } | Op::CompareExchange | Op::AtomicUpdate(_), [_, values @ ..]) => {
                (None, values)
            }
            (Op::Cast, values) if instruction.result.is_some_and(|result| !self.is_pointer(result)) => {
                (None, values)
            }
            (
                Op::Phi { .. } | Op::Select | Op::Return | Op::InsertValue { .. } | Op::InsertElement,
                values,
            ) => (None, values),
            _ => return,
        };
        for (&value, index) in handed_on.iter().zip(0..) {
            if !self.is_pointer(value) {
                continue;
            }
            let (root, shift) = self.root(value);
            for view in self.views.get(&root).into_iter().flatten() {
                // The address of a first member is that of its struct, and all first members of one size are alike.
                if let Found::Scalar { field, .. } = self.records.scalar_at(view.spot.moved(shift), None)
                    && lowering.globals.structs.member(field).offset != 0
                {
                    self.sightings.push(Sighting::AddressTaken(field));
                }
            }
            if let Some(parameter) = callee.and_then(|callee| self.parameter(callee, index))
                && let Some((outer, offset)) = self.record_behind(value, site)
            {
                self.sightings.push(Sighting::Passed(parameter, outer, offset));
            }
        }
    }

    /// Notes that `value` is stored where a pointer to `ty` is declared.
    pub(super) fn note_stored(&mut self, value: ValueId, ty: SourceTypeId, site: Site) {
        if let (Some(inner), Some((outer, offset))) = (self.records.id(ty), self.record_behind(value, site)) {
            self.sightings.extend(self.lowering.globals.structs.used_as(outer, offset, inner));
        }
    }

    /// Notes the records that the function `own` takes its parameters for, on every path.
    pub(super) fn note_parameters(&mut self, own: ValueId) {
        let (lowering, entry) = (self.lowering, self.tree.span(0));
        for index in 0..lowering.params.len() {
            let views = self.views.get(&ValueId::new(lowering.module.first_local() + index));
            let is_at_entry =
                |view: &&View| view.spot.at == 0 && view.bound_at.iter().any(|own| own.span == entry);
            for view in views.into_iter().flatten().filter(is_at_entry) {
                let received = self.parameter(own, index as u32).zip(self.records.id(view.spot.ty));
                self.sightings.extend(received.map(|(parameter, id)| Sighting::Received(parameter, id)));
            }
        }
    }

    /// Notes the members whose address a variable holds as that of a plain scalar.
    pub(super) fn note_held_members(&mut self) {
        let records = self.records;
        for views in self.views.values() {
            let is_scalar = |view: &&View| {
                matches!(
                    records.scalar_at(Spot::new(view.spot.ty, 0), None),
                    Found::Scalar { field: Field::UNNAMED, .. }
                )
            };
            let pairs =
                views.iter().filter(is_scalar).flat_map(|held| views.iter().map(move |other| (held, other)));
            for (held, other) in pairs {
                if let Found::Scalar { field, .. } =
                    records.scalar_at(other.spot.moved(held.spot.at.saturating_neg()), None)
                    && field != Field::UNNAMED
                    && self.lowering.globals.structs.member(field).offset != 0
                {
                    self.sightings.push(Sighting::AddressTaken(field));
                }
            }
        }
    }

    /// Notes the records that lie some way into another, into a buffer, or into a run of bytes.
    pub(super) fn note_overlays(&mut self) {
        let (records, structs, mut found) = (self.records, &self.lowering.globals.structs, Vec::new());
        for (root, views) in &self.views {
            for view in views {
                let Some(inner) = records.id(view.spot.ty) else { continue };
                let is_same = |other: &View| records.id(other.spot.ty) == Some(inner);
                let base = self.in_bytes.get(root).map(|&base| self.views_of(base));
                let mut is_in_bytes = base.is_some_and(|base| !base.iter().any(is_same));
                let mut is_explained = false;
                for other in views {
                    let start = other.spot.moved(view.spot.at.saturating_neg());
                    match records.record_at(start) {
                        Some((outer, offset @ 1..)) => {
                            found.extend(structs.used_as(outer, offset, inner));
                            is_explained = true;
                        }
                        // It is a later element of an array.
                        _ if is_same(other) => is_explained |= start.at > 0,
                        _ if !records.is_bytes(start.ty) => {}
                        _ if start.at > 0 => is_in_bytes = true,
                        _ if start.at == 0
                            && other.is_implied
                            && records.size(start.ty) >= records.size(view.spot.ty) =>
                        {
                            found.push(Sighting::Overlaid(Storage::Buffer, inner, 0))
                        }
                        _ => {}
                    }
                }
                found.extend((is_in_bytes && !is_explained).then_some(Sighting::InBytes(inner)));
            }
        }
        self.sightings.append(&mut found);
    }

    /// The largest record that `pointer` is known to point into at `site`, and how far.
    fn record_behind(&mut self, pointer: ValueId, site: Site) -> Option<(StructId, u32)> {
        let ((root, shift), records) = (self.root(pointer), self.records);
        let within =
            |view: &View| Some((records.size(view.spot.ty), records.record_at(view.spot.moved(shift))?));
        Some(self.trusted(root, site).filter_map(within).max()?.1)
    }

    fn parameter(&self, function: ValueId, index: u32) -> Option<Parameter> {
        let lowering = self.lowering;
        let llvm::Value::Global(_) = lowering.constants.value(function) else { return None };
        let reference = Reference { base: Base::Global(function), addend: Some(0) };
        Some((lowering.globals.peek(lowering.part, reference).object, index))
    }
}
