//! A program's own `memcpy`: a loop that only copies from one parameter to another.
//!
//! Taken literally, it loads from anywhere in the source and stores anywhere in the target, which merges all
//! their members. If both pointers take the same steps, its loads and stores become one block copy.

use rayon::prelude::*;

use super::definitions::Definitions;
use crate::base::ids::Id;
use crate::frontend::draft::{Draft, Item};
use crate::frontend::globals::{Code, Globals};
use crate::frontend::llvm::{self, Body, Module, Op, ValueId};
use crate::ir::{Access, FunctionFlags, FunctionId, Step, Stmt, Touch, UNBOUNDED, Value};

pub(super) fn replace_all(globals: &Globals<'_>, drafts: &mut [Draft]) {
    if globals.settings.pools {
        drafts
            .par_iter_mut()
            .enumerate()
            .for_each(|(id, draft)| replace(globals, FunctionId::new(id), draft));
    }
}

fn replace(globals: &Globals<'_>, function: FunctionId, draft: &mut Draft) {
    let Some([to, from]) = copied(globals, function, draft) else { return };
    let copy = Stmt::BlockCopy { to, from, length: UNBOUNDED, unit: 1, kills: false };
    let mut added = Vec::new();
    for item in &mut draft.items {
        match item.stmt {
            Stmt::Load { from, .. } => item.stmt = Stmt::Touch { pointer: from.pointer, kind: Touch::Read },
            Stmt::Store { to, value, .. } if value != Value::NONE => {
                added.push(Item { stmt: copy, ..*item });
                item.stmt = Stmt::Touch { pointer: to.pointer, kind: Touch::Write };
            }
            _ => {}
        }
    }
    draft.items.extend(added);
    draft.flags = draft.flags | FunctionFlags::ASSUMED_COPY;
}

/// The parameters that `draft` copies to and from, if that is all it does with addresses.
fn copied(globals: &Globals<'_>, function: FunctionId, draft: &Draft) -> Option<[Value; 2]> {
    let Code::Body(symbol) = globals.functions[function].code else { return None };
    let is_simple = |item: &Item| match item.stmt {
        Stmt::Load { from: access, .. } | Stmt::Store { to: access, .. } => access.field.member().is_none(),
        stmt => !stmt.has_effect() || matches!(stmt, Stmt::Copy { .. } | Stmt::Offset { .. }),
    };
    let stores = || {
        draft.items.iter().filter_map(|item| match item.stmt {
            Stmt::Store { to, value, .. } if value != Value::NONE => Some((item, to, value)),
            _ => None,
        })
    };
    if draft.slots < 3
        || !draft.calls.is_empty()
        || !draft.items.iter().all(is_simple)
        || stores().next().is_none()
    {
        return None;
    }
    let definitions = Definitions::new(draft);
    let (mut pairs, mut parameters) = (Vec::new(), None);
    for (store, to, value) in stores() {
        let load = definitions.of(value).next().filter(|load| load.block == store.block)?;
        let Stmt::Load { from, .. } = load.stmt else { return None };
        let both = [start(&definitions, to)?, start(&definitions, from)?];
        if both[0] == both[1] || *parameters.get_or_insert(both) != both || to.width != from.width {
            return None;
        }
        pairs.push((to, from, value));
    }
    // Each load serves only its store.
    let is_loaded = |value: Value| definitions.of(value).any(|item| matches!(item.stmt, Stmt::Load { .. }));
    let is_other_use = |item: &Item| match item.stmt {
        Stmt::Load { to, .. } => pairs.iter().all(|pair| pair.2 != to.into()),
        Stmt::Copy { from, .. } | Stmt::Offset { from, .. } => is_loaded(from),
        _ => false,
    };
    if draft.items.iter().any(is_other_use) {
        return None;
    }
    let module = globals.linked.module(symbol);
    let walks = Walks { definitions, module, body: &module.body(symbol.value).ok()? };
    // `to[i] = from[i]` for one given `i` is no loop, and as a block copy it would only lose.
    let successors = draft.successors();
    let cycles = successors.components();
    let is_repeated = stores().any(|(store, ..)| cycles.on_cycle(&successors, store.block));
    let is_same_place =
        |&(to, from, _): &(Access, Access, Value)| to.offset == from.offset && walks.of(to) == walks.of(from);
    parameters.filter(|_| is_repeated && pairs.iter().all(is_same_place))
}

/// The one parameter that the pointer of `access` is computed from.
fn start(definitions: &Definitions<'_>, access: Access) -> Option<Value> {
    let is_computed = |value: Value| {
        definitions
            .of(value)
            .next()
            .is_some_and(|item| matches!(item.stmt, Stmt::Copy { .. } | Stmt::Offset { .. }))
    };
    let mut starts =
        definitions.sources(access.pointer, |_| true).into_iter().filter(|&own| !is_computed(own));
    starts.next().filter(|&first| definitions.is_parameter(first) && starts.next().is_none())
}

struct Walks<'a> {
    definitions: Definitions<'a>,
    module: &'a Module<'a>,
    body: &'a Body,
}

/// A step, the block of the bitcode that takes it, and the index that it goes by.
type TakenStep = (Step, usize, Option<ValueId>);

impl Walks<'_> {
    /// How many values lead to the pointer of `access`, and the steps between them.
    fn of(&self, access: Access) -> (usize, Vec<TakenStep>) {
        let sources = self.definitions.sources(access.pointer, |_| true);
        let taken = |item: &Item| {
            let (Stmt::Offset { step, .. }, at) = (item.stmt, item.position.index) else { return None };
            let block = self.body.blocks.partition_point(|block| block.instructions.end <= at);
            Some((step, block, self.index(at)))
        };
        let mut steps =
            Vec::from_iter(sources.iter().flat_map(|&own| self.definitions.of(own)).filter_map(taken));
        steps.sort_unstable();
        (sources.len(), steps)
    }

    /// The variable by which the instruction at `position` moves a pointer. Unoptimised code loads it anew for
    /// each use, and there it is known by its local.
    fn index(&self, position: u32) -> Option<ValueId> {
        let instruction = self.body.instructions.get(position as usize)?;
        let mut index = match instruction.op {
            Op::ElementPointer { .. } => *instruction.operands.of(&self.body.operands).last()?,
            Op::Binary(_) => return instruction.result,
            _ => return None,
        };
        // A cast, and then the load.
        for _ in 0..2 {
            let llvm::Value::Instruction(at) = self.body.value(self.module, index) else { break };
            let own = &self.body.instructions[at as usize];
            let (Op::Cast | Op::Load { .. }, &[from]) = (own.op, own.operands.of(&self.body.operands)) else {
                break;
            };
            index = from;
        }
        Some(index).filter(|&index| !matches!(self.body.value(self.module, index), llvm::Value::Constant(..)))
    }
}
