//! Which functions arrive at each indirect call, by name.
//!
//! A generic member, such as the value of an interpreter's variable, hands all that it holds to all that is
//! loaded from it. So a long way to a call of another type is no sign of a cast. A function counts as cast
//! if it gets there through at most one place in memory, or if it gets to no call of its own type at all.
//!
//! An address can also change its name in memory: it is stored as one member and loaded as a related one, or
//! either happens through a bare pointer. If it is loaded as a member, that counts as a cast only if no call
//! of the function's own type loads from either place.

use std::sync::Arc;

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::arrivals::{Arrivals, Seed, seeds};
use super::call_types::CallTypes;
use super::edges::Name;
use super::names::{AreMixed, Names};
use crate::base::ids::Id;
use crate::ir::{AddressUses, Call, FunctionId, PolicyFlags, Program, Value};

pub(super) struct FunctionFlows<'a> {
    program: &'a Program<'a>,
    types: &'a CallTypes,
    /// By node: whether [`Name::Open`] and [`Name::Outside`] lead to it.
    origins: [Vec<bool>; 2],
    /// By any way, with at most one change from a member to a related one.
    anyhow: Arrivals,
    /// By a way that is short enough for a cast.
    near: Arrivals,
    /// Likewise, less those that a call of their own type loads from the same place.
    unexplained: Arrivals,
    loose: Bitmap,
    /// The functions whose address the bitcode uses, and those that get to a call of their own type.
    taken: Bitmap,
    called: Bitmap,
}

impl<'a> FunctionFlows<'a> {
    pub fn new(
        program: &'a Program<'a>,
        (names, are_mixed): (&Names, AreMixed<'_>),
        sites: &[&Call],
        types: &'a CallTypes,
    ) -> Self {
        let typed_callees =
            || sites.iter().zip(&types.of_sites).filter_map(|(call, &ty)| Some((call.callee.var()?.0, ty)));
        let callees = seeds(typed_callees());
        let address = |own: FunctionId| Some((names.find(Name::Address(program[own].object))?, own.0));
        let functions = seeds(program.function_ids().filter_map(address).filter(|own| names.leads_on(own.0)));

        let taken = functions.iter().flat_map(|seed| seed.1.iter()).collect();
        let (graph, reversed) = (&names.graph, &names.reversed);
        // Most targets of an indirect call are wrong, so its arguments must at least not be used as data there.
        let is_dereferenced = names.dereferenced(program, typed_callees().map(|own| own.0));
        let goes_on = |from: u32, to: u32| {
            let is_data = names.is_indirect_call(from) && is_dereferenced[to as usize]
                || names.is_indirect_call(to) && is_dereferenced[from as usize];
            !is_data && !names.is_data(to)
        };
        let (all, no_loads, no_stores) = (
            |from, to| !names.is_any_call(from) && goes_on(from, to),
            |from, to| !names.is_memory(from) && goes_on(from, to),
            |from, to| !names.is_memory(to) && goes_on(from, to),
        );
        let ((by_name, stored), (origins, called_as)) = rayon::join(
            || {
                (
                    Arrivals::new(graph, all, functions.clone()),
                    Arrivals::new(graph, no_loads, functions.clone()),
                )
            },
            || {
                let origins = [Name::Open, Name::Outside].map(|name| names.reach(names.find(name), all));
                (origins, Arrivals::new(reversed, |to, from| no_stores(from, to), callees))
            },
        );

        let open_types =
            Bitmap::from_iter(typed_callees().filter(|own| origins[0][own.0 as usize]).map(|own| own.1));
        let fetched = types.fitting_any(&open_types);
        let explained: Vec<_> = (0..called_as.set_count())
            .into_par_iter()
            .map(|set| types.fitting_any(called_as.set(Some(set))))
            .collect();
        // What is stored at `from` and is not explained by the calls that load from there or from `to`.
        let unexplained_at = |from: u32, to: u32, is_from_table: bool| -> Seed {
            let called =
                [from, to].into_iter().filter_map(|node| Some(&explained[called_as.set_of(node)? as usize]));
            // A table is mostly copied to somewhere else before its functions are called, and what is stored through a bare
            // pointer is mostly loaded through one.
            let elsewhere = [
                is_from_table.then_some(&types.with_called_shape),
                names.is_bare_store(from).then_some(&fetched),
            ];
            let mut rest = stored.at(from).clone();
            called.chain(elsewhere.into_iter().flatten()).for_each(|own| rest.andnot_inplace(own));
            (to, Arc::new(rest))
        };
        let [mut anyhow, mut near, mut unexplained] = [(); 3].map(|()| functions.clone());
        for place in names.memory().filter(|&place| stored.set_of(place).is_some()) {
            near.extend(stored.seed(place, place));
            unexplained.push(unexplained_at(place, place, false));
        }
        let is_filled = |node| by_name.set_of(node).or(stored.set_of(node)).is_some();
        let is_wanted = |node| called_as.set_of(node).is_some();
        let mut changes = names.changes(program, is_filled, is_wanted, are_mixed);
        // A member with functions of its own is a table apart from those that merely begin alike, and from other such tables.
        changes.retain(|change| {
            let is_apart = is_filled(change.to) && (!change.is_overlaid || is_wanted(change.from));
            !change.is_between_members || change.is_seen || !is_apart
        });
        near.par_extend(changes.par_iter().filter_map(|change| match change.is_to_member {
            // A call of a function's own type at the same offset may be through any struct, and explains nothing.
            true => Some(unexplained_at(change.from, change.to, false)),
            false => stored.seed(change.from, change.to),
        }));
        unexplained.par_extend(
            changes.par_iter().map(|change| unexplained_at(change.from, change.to, change.is_from_table)),
        );
        // An initialiser with a nameless type has each function at the offset of its member.
        for change in changes
            .iter()
            .filter(|change| change.is_between_members || (change.is_from_table && change.is_to_member))
        {
            // A function's own type excuses a longer way, but only from a member that is called.
            let source = if is_wanted(change.from) { &by_name } else { &stored };
            anyhow.extend(source.seed(change.from, change.to));
        }
        let (anyhow, [near, unexplained]) = rayon::join(
            || Arrivals::new(graph, all, anyhow),
            || [near, unexplained].map(|seeds| Arrivals::new(graph, no_stores, seeds)),
        );

        let arrived = typed_callees().map(|(callee, ty)| (anyhow.set_of(callee), ty));
        let arrived: FxHashSet<_> = arrived.collect();
        let fitting = |&(set, ty): &(Option<u32>, u32)| anyhow.set(set).and(types.fitting(ty));
        let called = arrived.par_iter().map(fitting).reduce(Bitmap::new, |a, b| a | b);
        // A member that holds functions in one struct often holds data in another of the same layout.
        let loose = names.find(Name::Loose).map_or_else(Bitmap::new, |node| {
            by_name.at(node).andnot(&called).or(&by_name.at(node).and(unexplained.at(node)))
        });
        Self { program, types, origins, anyhow, near, unexplained, loose, taken, called }
    }

    /// The flags of `call`, which has the type numbered `ty`, and its lists `casts` and `carried` as in [`CallPolicy`](crate::ir::CallPolicy).
    pub fn at(&self, call: &Call, ty: u32) -> (PolicyFlags, [Vec<FunctionId>; 2]) {
        let Some(callee) = call.callee.var() else {
            let named = call.callee.object().and_then(|object| self.program[object].as_function());
            return (
                PolicyFlags::OPEN.when(call.callee == Value::UNKNOWN),
                [Vec::from_iter(named), Vec::new()],
            );
        };
        let [is_open, is_from_outside] = self.origins.each_ref().map(|reached| reached[callee.index()]);
        let (own, anyhow) = (self.types.fitting(ty), self.anyhow.at(callee.0));
        let uncalled = anyhow.andnot(&self.called);
        let cast = |way: &Arrivals| way.at(callee.0).or(&uncalled).andnot(own);
        let mut carried = cast(&self.unexplained);
        if !is_open {
            carried |= anyhow.or(self.near.at(callee.0)).and(own);
        }
        let flags = PolicyFlags::OPEN.when(is_open) | PolicyFlags::FROM_OUTSIDE.when(is_from_outside);
        // Where only the structs clash, any way will do.
        let mut casts = cast(&self.near);
        self.types.with_shape_of(call).into_iter().for_each(|alike| casts |= anyhow.and(alike).andnot(own));
        (flags, [casts, carried].map(|list| list.iter().map(FunctionId).collect()))
    }

    pub fn uses(&self, function: FunctionId) -> AddressUses {
        AddressUses::LOOSE.when(self.loose.contains(function.0))
            | AddressUses::UNCALLED.when(self.taken.contains(function.0) && !self.called.contains(function.0))
            | AddressUses::ONLY_CAST.when(!self.types.with_called_shape.contains(function.0))
    }
}
