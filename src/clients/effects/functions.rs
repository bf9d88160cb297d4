//! What a function or one call may modify or read, with all that it calls.

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Effect;
use super::direct::{Acts, accessed, arguments};
use crate::base::cancel::checkpoint;
use crate::base::text::quoted;
use crate::error::{Error, Result, check_length};
use crate::handles::{Function, Instruction, Object, Set};
use crate::ir::{FunctionFlags, FunctionId, ObjectFlags, ObjectId, Program, Value};
use crate::rules::memory;
use crate::sets::{Offsets, SetId};
use crate::solution::Answers;
use crate::source::globals;
use crate::source::targets::{Target, describe_all};

impl Answers {
    /// The objects that a call of `function` may write, itself or through what it calls.
    ///
    /// `unknown` among them stands for all that has escaped. A library function is taken to read
    /// and write whatever it is handed.
    pub fn may_modify(&self, function: &str) -> Result<Vec<Target>> {
        self.effects(function, Effect::Write)
    }

    /// The objects that a call of `function` may read, as for [`Self::may_modify`].
    pub fn may_read(&self, function: &str) -> Result<Vec<Target>> {
        self.effects(function, Effect::Read)
    }

    /// The functions that may write the global variable `name` in their own code; sorted linkage names.
    ///
    /// If it has escaped, `<unknown code>` is among them.
    pub fn writers(&self, name: &str) -> Result<Vec<String>> {
        check_length("variable name", name)?;
        let (program, aux) = (self.ir(), &self.results()?.aux);
        let declared = globals::candidates(&program, name);
        let mut objects: Vec<ObjectId> = declared.iter().filter_map(|own| own.0.object.object()).collect();
        let is_named = |&id: &ObjectId| {
            program[id].is(ObjectFlags::GLOBAL) && program.bytes(program[id].name) == name.as_bytes()
        };
        objects.extend(program.object_ids().filter(is_named));
        if objects.is_empty() {
            let cause = if declared.is_empty() {
                "the program has no global"
            } else {
                "the optimiser removed the global"
            };
            return Err(Error::usage(format_args!("{cause} {}", quoted(name))));
        }
        objects.retain(|&object| memory::is_writable(&program, object));
        let sets = &aux.sets;
        let has_escaped = objects.iter().any(|&object| sets.is_escaped(object));
        let reaches = |set: SetId| {
            (has_escaped && set.has_unknown())
                || objects.iter().any(|&object| sets.in_object(set, object).next().is_some())
        };
        // AUX's sets contain the final ones, and cost no query.
        let suspects = |function: FunctionId| {
            let written = program.stmts(function).map(|(_, stmt)| accessed(stmt, Effect::Write));
            written
                .filter(|&pointer| reaches(aux.points_to.of(pointer)))
                .map(move |pointer| (function, pointer))
        };
        let running = program.par_function_ids().filter(|&function| self.runs(&program, function));
        let (functions, pointers): (Vec<_>, Vec<_>) = running.flat_map_iter(suspects).unzip();
        let writes = functions.into_iter().zip(self.sets_of(&pointers)?).filter(|&(_, set)| reaches(set));
        let mut writers: Vec<FunctionId> = writes.map(|(function, _)| program.original(function)).collect();
        writers.sort_unstable();
        writers.dedup();
        writers.extend(has_escaped.then_some(FunctionId::UNKNOWN_CODE));
        let mut names: Vec<String> =
            writers.into_iter().map(|function| program.function_name(function)).collect();
        names.sort_unstable();
        Ok(names)
    }

    fn effects(&self, name: &str, effect: Effect) -> Result<Vec<Target>> {
        let objects = self.effects_of_functions(self.functions_named(name)?, effect)?;
        Ok(describe_all(
            &self.ir(),
            &Vec::from_iter(objects.iter().map(|own| (ObjectId(own), Offsets::ZERO))),
        ))
    }

    /// The originals on which a call of any of `functions` may have `effect`. What `unknown` stands for is not listed.
    pub(crate) fn effects_of_functions<'a>(
        &self,
        functions: Set<'a, Function<'a>>,
        effect: Effect,
    ) -> Result<Bitmap> {
        let program = &self.ir();
        Function::require_any_reached(&functions)?;
        self.effects_beneath(
            functions.iter().flat_map(|own| program.instances(own.original())).collect(),
            effect,
        )
    }

    /// As [`Self::effects_of_functions`], for the `pending` functions or copies alone.
    fn effects_beneath(&self, mut pending: Vec<FunctionId>, effect: Effect) -> Result<Bitmap> {
        let (program, sets, table) = (&self.ir(), self.sets()?, self.call_targets());
        let (mut seen, mut pointers) = (FxHashSet::default(), FxHashSet::default());
        // For each list of targets that was followed, whether it has a library's function.
        let mut lists = FxHashMap::default();
        while let Some(function) = pending.pop() {
            if !seen.insert(function) {
                continue;
            }
            checkpoint();
            if function == FunctionId::UNKNOWN_CODE {
                pointers.insert(Value::UNKNOWN);
                pending.extend(sets.escaped().filter_map(|object| program[object].as_function()));
            }
            pending.extend(
                program[function].flags.has(FunctionFlags::UNSEEN).then_some(FunctionId::UNKNOWN_CODE),
            );
            pointers.extend(program.stmts(function).map(|(_, stmt)| accessed(stmt, effect)));
            for call in program[function].calls.ids() {
                let has_library = lists.entry(table.span(call)).or_insert_with(|| {
                    pending.extend(table.of(call));
                    table.of(call).iter().any(|&own| program[own].flags.has(FunctionFlags::SUMMARISED))
                });
                pointers.extend(arguments(program, call).take_while(|_| *has_library));
            }
        }
        let distinct = FxHashSet::from_iter(self.sets_of(&Vec::from_iter(pointers))?);
        let objects = Bitmap::from_iter(
            distinct.into_iter().flat_map(|own| sets.distinct_objects(own)).map(|own| own.0),
        );
        Ok(affected_originals(program, objects.iter().map(ObjectId), effect))
    }
}

/// The originals of those of `objects` that are data, and can undergo `effect`.
fn affected_originals(
    program: &Program<'_>,
    objects: impl Iterator<Item = ObjectId>,
    effect: Effect,
) -> Bitmap {
    let counts = |&id: &ObjectId| {
        let is_data = id != ObjectId::INTEGER && !program[id].is(ObjectFlags::FUNCTION);
        is_data && (effect == Effect::Read || memory::is_writable(program, id))
    };
    objects.filter(counts).map(|id| program.original_object(id).0).collect()
}

impl<'a> Function<'a> {
    /// The objects that a call of it may write, itself or through what it calls. It is an error if no entry reaches it.
    ///
    /// A library function is taken to read and write whatever it is handed.
    pub fn may_modify(self) -> Result<Set<'a, Object<'a>>> {
        Ok(self.answers.spelled_out(
            self.answers.effects_of_functions(Set::of(self.answers, [self.number]), Effect::Write)?,
            true,
        ))
    }

    /// The objects that a call of it may read, as for [`Self::may_modify`].
    pub fn may_read(self) -> Result<Set<'a, Object<'a>>> {
        Ok(self.answers.spelled_out(
            self.answers.effects_of_functions(Set::of(self.answers, [self.number]), Effect::Read)?,
            false,
        ))
    }
}

impl<'a> Instruction<'a> {
    /// The objects that it may write. For a call, that includes what its callees write.
    ///
    /// A small helper is analysed for each call, so this can be less than [`Function::may_modify`] of the callee.
    pub fn may_modify(self) -> Result<Set<'a, Object<'a>>> {
        Ok(self.answers.spelled_out(self.effects(Effect::Write)?, true))
    }

    /// The objects that it may read, as for [`Self::may_modify`].
    pub fn may_read(self) -> Result<Set<'a, Object<'a>>> {
        Ok(self.answers.spelled_out(self.effects(Effect::Read)?, false))
    }

    /// As [`Answers::effects_of_functions`].
    pub(crate) fn effects(self, effect: Effect) -> Result<Bitmap> {
        let acts = Acts::new(self.answers)?;
        let (program, mut find) = (&acts.program, acts.finder());
        let (mut objects, mut callees) = (Bitmap::new(), Vec::new());
        for instance in self.answers.running(program, self.function().original()) {
            for act in find(instance, self.index()).iter().filter(|act| act.effect == effect) {
                objects |= affected_originals(program, acts.accesses.named_objects(act.footprint), effect);
            }
            let calls = self.statements(program).filter_map(|at| program.stmt(at).as_call());
            callees.extend(calls.flat_map(|call| acts.table.of(program.call_in(instance, call))));
        }
        Ok(objects | self.answers.effects_beneath(callees, effect)?)
    }
}
