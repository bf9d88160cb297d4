//! Removes the variables and statements that no analysis needs.
//!
//! This is the paper's top-level pointer equivalence, as far as it holds with flow sensitivity:
//! a variable with one source is that source, and a cycle of copies is one variable.

use smallvec::SmallVec;

use crate::base::graph::{Graph, Lists};
use crate::base::ids::Id;
use crate::frontend::draft::Draft;
use crate::ir::{Access, Field, Span, Step, Stmt, Touch, UNBOUNDED, Value, VarId};

pub(super) fn simplify(draft: &mut Draft, word: u32) {
    drop_empty(draft, word);
    propagate_copies(draft);
    fix_strides(draft);
    drop_unused(draft, word);
}

/// The variable that `stmt` computes, and the operand without which it stays empty.
fn flow(stmt: &Stmt) -> Option<(Value, VarId)> {
    match *stmt {
        Stmt::Copy { to, from } | Stmt::Offset { to, from, .. } => Some((from, to)),
        Stmt::Load { to, from, .. } => Some((from.pointer, to)),
        _ => None,
    }
}

fn drop_empty(draft: &mut Draft, word: u32) {
    let mut roots: Vec<u32> = (0..=draft.slots).collect();
    let mut edges = Vec::new();
    for item in &draft.items {
        match (item.stmt, flow(&item.stmt)) {
            (Stmt::Call(call), _) => roots
                .extend(draft.calls[call.index()].results.iter().filter_map(|result| Some(result.var()?.0))),
            (_, Some((from, to))) if from.object().is_some() => roots.push(to.0),
            (_, Some((from, to))) => edges.extend(from.var().map(|from| (from.0, to.0))),
            _ => {}
        }
    }
    let filled = Graph::group(draft.vars as usize, edges.iter().copied()).reach(roots);
    for item in &mut draft.items {
        // A number is stored, which is not worth a kill.
        if let Stmt::Store { to, value, .. } = item.stmt
            && value.var().is_some_and(|var| !filled[var.index()])
            && to.width != word
        {
            item.stmt = Stmt::Number(to);
        }
    }
    draft.change_operands(|value| {
        if value.var().is_some_and(|var| !filled[var.index()]) {
            *value = Value::NONE;
        }
    });
    draft.items.retain(|item| match item.stmt {
        Stmt::Store { to: Access { pointer, .. }, .. }
        | Stmt::Number(Access { pointer, .. })
        | Stmt::BlockCopy { to: pointer, .. }
        | Stmt::UsedAs { pointer, .. }
        | Stmt::Touch { pointer, .. } => pointer != Value::NONE,
        stmt => flow(&stmt).is_none_or(|(from, _)| from != Value::NONE),
    });
}

fn propagate_copies(draft: &mut Draft) {
    let interface = draft.interface();
    let copies = draft.items.iter().filter_map(|item| match item.stmt {
        Stmt::Copy { to, from } if to.0 >= interface => Some((to.0, from)),
        _ => None,
    });
    let copies: Vec<_> = copies.collect();
    if copies.is_empty() {
        return;
    }
    // Lowering defines a variable either by copies alone or by one other statement.
    let sources = Lists::group(draft.vars as usize, copies.iter().copied());
    let graph =
        Graph::group(draft.vars as usize, copies.iter().filter_map(|&(to, from)| Some((to, from.var()?.0))));
    let components = graph.components();
    let mut replacements: Vec<Value> = (0..draft.vars).map(|var| VarId(var).into()).collect();
    let mut is_kept = vec![false; draft.vars as usize];
    for component in 0..components.members.keys() as u32 {
        let members = components.members.of(component);
        let all = members.iter().flat_map(|&member| sources.of(member));
        let outer = all.filter(|from| from.var().is_none_or(|var| components.of[var.index()] != component));
        let mut outer = outer.map(|&from| from.var().map_or(from, |var| replacements[var.index()]));
        let Some(first) = outer.next() else { continue };
        let is_alone = outer.all(|other| other == first);
        for &member in members {
            replacements[member as usize] = if is_alone { first } else { VarId(members[0]).into() };
            is_kept[member as usize] = !is_alone;
        }
    }
    draft.change_operands(|value| *value = value.var().map_or(*value, |var| replacements[var.index()]));
    let mut seen = rustc_hash::FxHashSet::default();
    draft.items.retain_mut(|item| match &mut item.stmt {
        Stmt::Copy { to, from } if to.0 < interface || is_kept[to.index()] => {
            *to = replacements[to.index()].var().unwrap_or(*to);
            Value::from(*to) != *from && seen.insert((*to, *from))
        }
        Stmt::Copy { .. } => false,
        _ => true,
    });
}

/// Decides, once for all solvers, which constant steps are taken any number of times: those on a
/// cycle of definitions, and those that go back into the member that they were loaded from.
fn fix_strides(draft: &mut Draft) {
    let is_shift =
        |stmt: &Stmt| matches!(stmt, Stmt::Offset { step: Step::Shift(_), from, .. } if from.var().is_some());
    if !draft.items.iter().any(|item| is_shift(&item.stmt)) {
        return;
    }
    let mut accesses = vec![(None, None); draft.vars as usize];
    let mut edges = Vec::new();
    let key = |access: Access| Some((access.offset, access.field, access.pointer.object()));
    for item in &draft.items {
        match item.stmt {
            Stmt::Load { to, from, .. } => accesses[to.index()].0 = key(from),
            Stmt::Store { to, value, .. } => {
                value.var().into_iter().for_each(|var| accesses[var.index()].1 = key(to))
            }
            Stmt::Copy { to, from } | Stmt::Offset { to, from, .. } => {
                edges.extend(from.var().map(|from| (from.0, to.0)))
            }
            _ => {}
        }
    }
    let components = Graph::group(draft.vars as usize, edges.iter().copied()).components().of;
    for item in &mut draft.items {
        let Stmt::Offset { to, from, step, .. } = &mut item.stmt else { continue };
        let (Some(from), Step::Shift(bytes)) = (from.var(), *step) else { continue };
        let goes_back =
            accesses[from.index()].0.is_some() && accesses[from.index()].0 == accesses[to.index()].1;
        if goes_back || components[from.index()] == components[to.index()] {
            let stride = bytes.unsigned_abs();
            *step = if bytes > 0 { Step::Index { stride, count: UNBOUNDED } } else { Step::Stride(stride) };
        }
    }
}

fn drop_unused(draft: &mut Draft, word: u32) {
    // Only the object matters to a touch, so it can go through the pointer that an offset starts from.
    let mut bases: Vec<Value> = (0..draft.vars).map(|var| VarId(var).into()).collect();
    let mut touches = bases.clone();
    let mut roots: Vec<u32> = (0..draft.interface()).collect();
    let mut edges = Vec::new();
    for item in &mut draft.items {
        let base = |value: Value, bases: &[Value]| value.var().map_or(value, |var| bases[var.index()]);
        let mut used = SmallVec::<[Value; 8]>::new();
        match &mut item.stmt {
            Stmt::Offset { to, from, .. } => bases[to.index()] = base(*from, &bases),
            Stmt::Copy { .. } => {}
            Stmt::Load { to, is_pointer: true, .. } => used.push((*to).into()),
            Stmt::Load { to, from, .. } => {
                touches[to.index()] = base(from.pointer, &bases);
                used.push(touches[to.index()]);
            }
            Stmt::Touch { pointer, .. } => {
                *pointer = base(*pointer, &bases);
                used.push(*pointer);
            }
            Stmt::Number(to) => {
                let pointer = base(to.pointer, &bases);
                used.push(pointer);
                // Only a store at the start of a word can be to a union's other member.
                if pointer != to.pointer || to.offset % word as i32 != 0 {
                    item.stmt = Stmt::Touch { pointer, kind: Touch::Write };
                }
            }
            Stmt::Call(call) => used.extend(
                draft.calls[call.index()].arguments.iter().copied().chain([draft.calls[call.index()].callee]),
            ),
            stmt => used.extend(stmt.operands().map(|value| *value)),
        }
        roots.extend(used.into_iter().filter_map(|value| Some(value.var()?.0)));
        edges.extend(flow(&item.stmt).and_then(|(from, to)| Some((to.0, from.var()?.0))));
    }
    let is_used = Graph::group(draft.vars as usize, edges.iter().copied()).reach(roots);
    rebase_accesses(draft, &is_used);
    let (mut touched, mut used) = (rustc_hash::FxHashSet::default(), rustc_hash::FxHashSet::default());
    draft.items.retain_mut(|item| {
        if let Stmt::Load { to, .. } = item.stmt
            && !is_used[to.index()]
        {
            let pointer = touches[to.index()];
            item.stmt = Stmt::Touch { pointer, kind: Touch::Read };
        }
        match item.stmt {
            Stmt::Touch { pointer, kind } => item.stmt.is_placed() || touched.insert((pointer, kind, None)),
            Stmt::UsedAs { pointer, offset, field } => used.insert((pointer, offset, field, item.block)),
            Stmt::Number(to) => touched.insert((to.pointer, Touch::Write, Some(to.offset))),
            stmt => flow(&stmt).is_none_or(|(_, to)| is_used[to.index()]),
        }
    });
    for result in draft.calls.iter_mut().flat_map(|call| &mut call.results) {
        if result.var().is_some_and(|var| !is_used[var.index()]) {
            *result = Value::NONE;
        }
    }
}

/// Gives each listed access the nearest pointer that stays, and the steps from there.
fn rebase_accesses(draft: &mut Draft, is_used: &[bool]) {
    let is_dropped = |value: Value| value.var().is_some_and(|var| !is_used[var.index()]);
    if !draft.accesses.iter().any(|access| is_dropped(access.pointer)) {
        return;
    }
    let mut offsets = vec![None; draft.vars as usize];
    for item in &draft.items {
        if let Stmt::Offset { to, from, step, field } = item.stmt {
            offsets[to.index()] = Some((from, step, field));
        }
    }
    for access in &mut draft.accesses {
        let first = draft.access_steps.len();
        while let Some(var) = access.pointer.var().filter(|_| is_dropped(access.pointer)) {
            // Every access that can run keeps the start of its offsets in use. Only dead code finds none.
            let offset = offsets[var.index()].filter(|_| draft.access_steps.len() - first < offsets.len());
            access.pointer = offset.map_or(Value::NONE, |(from, ..)| from);
            draft.access_steps.extend(offset.map(|(_, step, _)| step));
            if let Some((.., member)) = offset.filter(|_| access.field == Field::UNNAMED) {
                access.field = member.guessed();
            }
        }
        draft.access_steps[first..].reverse();
        access.steps = Span::new(first, draft.access_steps.len());
    }
}
