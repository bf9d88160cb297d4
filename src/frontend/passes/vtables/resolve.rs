//! Copies of functions in which the vtables of one object are known, and the virtual calls on it are resolved.

use smallvec::SmallVec;

use super::super::definitions::Definitions;
use super::dispatch::AddressPoint;
use super::{THIS, Vtables};
use crate::base::dominators::Dominators;
use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::frontend::draft::{Draft, Item};
use crate::frontend::globals::Code;
use crate::ir::{FunctionId, Span, Step, Stmt, Value, VarId};

/// Calls nest at most this deep, and a program gets at most so many copies for each of its functions.
const DEEPEST: usize = 16;
const MOST_COPIES_PER_FUNCTION: usize = 1;

/// The vtable pointers at some offsets from a parameter.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(super) struct Known {
    slot: u32,
    points: SmallVec<[(i32, AddressPoint); 2]>,
}

/// It stays as a store of no address, so the copy has the statements of its original.
pub(super) fn drop_store(draft: &mut Draft, item: usize) {
    if let Stmt::Store { value, kills, .. } = &mut draft.items[item].stmt {
        (*value, *kills) = (Value::NONE, false);
    }
}

impl Vtables<'_> {
    /// A copy of `function` that reads no vtable pointer. With nothing `known`, it drops its own stores of them.
    pub(super) fn resolve(&mut self, function: FunctionId, known: Known) -> Option<FunctionId> {
        let key = (function, known);
        if let Some(&copy) = self.resolved.get(&key) {
            return copy;
        }
        let originals = self.stores.len();
        let has_room =
            self.depth < DEEPEST && self.drafts.len() - originals < originals * MOST_COPIES_PER_FUNCTION;
        if !has_room || !matches!(self.context.globals.functions[function].code, Code::Body(_)) {
            return None;
        }
        // A function that comes back to itself finds this.
        self.resolved.insert(key.clone(), None);
        self.depth += 1;
        self.settle_bases(function);
        let draft = self.resolved_draft(function, &key.1);
        self.depth -= 1;
        self.drafts.push(draft?);
        let copy = Some(FunctionId::new(self.drafts.len() - 1));
        self.resolved.insert(key, copy);
        copy
    }

    fn resolved_draft(&mut self, function: FunctionId, known: &Known) -> Option<Draft> {
        let original = self.drafts[function.index()].copy_of(function);
        let (mut copy, definitions) = (original.copy_of(function), Definitions::new(&original));
        let this = Value::from(if known.points.is_empty() { THIS } else { VarId(known.slot) });
        let stores =
            Vec::from_iter(self.stores[function.index()].iter().copied().filter(|own| own.object == this));
        let tree = Dominators::new(&Graph::group(original.blocks as usize, original.edges.iter().copied()));
        // The vtables at the statement `index`, by their offsets from `pointer`.
        let points_at = |index: usize, pointer: Value| {
            let (base, shift) = definitions.base(pointer);
            let mut points = known.points.clone();
            for store in stores.iter().filter(|store| store.item < index) {
                let (above, below) =
                    (tree.span(original.items[store.item].block), tree.span(original.items[index].block));
                points.retain(|own| own.0 != store.offset);
                points.extend((above.0..above.1).contains(&below.0).then_some((store.offset, store.point)));
            }
            points.retain(|own| {
                base == this && stores.iter().filter(|store| store.offset == own.0).count() <= 1
            });
            points.iter_mut().for_each(|own| own.0 = own.0.wrapping_sub(shift));
            points
        };
        let mut callees = Vec::new();
        for (index, item) in original.items.iter().enumerate() {
            match item.stmt {
                Stmt::Load { to, from, .. } => {
                    let points = points_at(index, from.pointer);
                    if let Some(&(_, point)) = points.iter().find(|own| own.0 == from.offset) {
                        copy.items[index].stmt = Stmt::Load { to, from, is_pointer: false };
                        self.read_vtable(&mut copy, to.into(), point, &mut callees)?;
                    }
                }
                Stmt::Call(id) => {
                    let call = &original.calls[id.index()];
                    let resolved = callees.iter().find(|own| own.0 == call.callee).map(|own| own.1);
                    let mut callee = self.context.globals.called_by(call).or(resolved)?;
                    if !self.reads_only_its_own(callee) {
                        let passed = call
                            .arguments
                            .iter()
                            .zip(0..)
                            .map(|(&own, slot)| Known { slot, points: points_at(index, own) });
                        callee = self.resolve(callee, { passed }.find(|own| !own.points.is_empty())?)?;
                    }
                    copy.calls[id.index()].instance = Some(callee);
                }
                _ => {}
            }
        }
        stores.iter().filter(|_| known.points.is_empty()).for_each(|store| drop_store(&mut copy, store.item));
        (!self.readers.reads_without_call(&copy)).then_some(copy)
    }

    /// Makes the loads through `pointer` read at `point`, and adds to `callees` the variables that get a function.
    /// Fails if `pointer` has another use.
    fn read_vtable(
        &self,
        draft: &mut Draft,
        pointer: Value,
        point: AddressPoint,
        callees: &mut Vec<(Value, FunctionId)>,
    ) -> Option<()> {
        let (vtable, (data, object)) = (Value::address(point.vtable), self.context.global(point.vtable));
        for Item { stmt, .. } in &mut draft.items {
            match stmt {
                Stmt::Load { to, from, .. } if from.pointer == pointer => {
                    (from.pointer, from.offset) = (vtable, from.offset.checked_add(point.offset)?);
                    let entry = data.inits[object.inits.range()]
                        .iter()
                        .find(|init| init.offset as i32 == from.offset);
                    let function =
                        entry.and_then(|init| self.context.globals.function_at(Value::address(init.target)));
                    callees.extend(function.map(|function| (Value::from(*to), function)));
                }
                Stmt::Touch { pointer: own, .. } if *own == pointer => *own = vtable,
                stmt => (!stmt.has_effect() || stmt.operands().all(|own| *own != pointer)).then_some(())?,
            }
        }
        for access in draft.accesses.iter_mut().filter(|access| access.pointer == pointer) {
            let first = draft.access_steps.len();
            draft.access_steps.push(Step::Shift(point.offset));
            draft.access_steps.extend_from_within(access.steps.range());
            (access.pointer, access.steps) = (vtable, Span::new(first, draft.access_steps.len()));
        }
        draft.calls.iter().all(|call| !call.arguments.contains(&pointer)).then_some(())
    }
}
