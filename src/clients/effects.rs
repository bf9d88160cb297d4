//! What a function may modify or read, by whole objects.

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::base::ids::Id;
use crate::base::text::quoted;
use crate::error::{Error, Result, check_length};
use crate::ir::{FunctionFlags, FunctionId, ObjectFlags, ObjectId, Program, Stmt, Touch, Value};
use crate::rules::memory;
use crate::sets::{Offsets, SetId};
use crate::solution::Answers;
use crate::source::targets::{Target, describe_all};
use crate::source::{functions, globals};

#[derive(Clone, Copy, PartialEq)]
enum Effect {
    Read,
    Write,
}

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
            let written = accessed(&program, function, Effect::Write);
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
        let program = self.ir();
        let mut pending = functions::named(&program, name)?;
        let (sets, table) = (self.sets()?, self.call_targets());
        if !pending.iter().any(|&function| self.reaches(function)) {
            return Err(Error::usage(format_args!(
                "no entry reaches `{name}`; make it an entry to ask about it"
            )));
        }
        let (mut is_seen, mut pointers) = (vec![false; program.functions.len()], FxHashSet::default());
        while let Some(function) = pending.pop() {
            if std::mem::replace(&mut is_seen[function.index()], true) {
                continue;
            }
            if function == FunctionId::UNKNOWN_CODE {
                pointers.insert(Value::UNKNOWN);
                pending.extend(sets.escaped().filter_map(|object| program[object].as_function()));
            }
            pending.extend(
                program[function].flags.has(FunctionFlags::UNSEEN).then_some(FunctionId::UNKNOWN_CODE),
            );
            pointers.extend(accessed(&program, function, effect));
            pending.extend(
                program[function]
                    .calls
                    .ids()
                    .flat_map(|call| table.of(call))
                    .filter(|own| !is_seen[own.index()]),
            );
        }
        let distinct = FxHashSet::from_iter(self.sets_of(&Vec::from_iter(pointers))?);
        let mut is_accessed = vec![false; program.objects.len()];
        distinct
            .into_iter()
            .flat_map(|set| sets.iter(set))
            .for_each(|own| is_accessed[own.object.index()] = true);
        let counts = |&id: &ObjectId| {
            let is_data = id != ObjectId::INTEGER && !program[id].is(ObjectFlags::FUNCTION);
            is_accessed[id.index()]
                && is_data
                && (effect == Effect::Read || memory::is_writable(&program, id))
        };
        let objects: Vec<_> =
            program.object_ids().filter(counts).map(|object| (object, Offsets::ZERO)).collect();
        Ok(describe_all(&program, &objects))
    }
}

/// The pointers that the statements of `function` access memory through.
fn accessed(program: &Program<'_>, function: FunctionId, effect: Effect) -> impl Iterator<Item = Value> {
    program.stmts(function).map(move |(_, stmt)| match (stmt, effect) {
        (Stmt::Load { from: access, .. }, Effect::Read)
        | (Stmt::Store { to: access, .. } | Stmt::Number(access), Effect::Write) => access.pointer,
        (
            Stmt::BlockCopy { from: pointer, .. } | Stmt::Touch { pointer, kind: Touch::Read },
            Effect::Read,
        )
        | (
            Stmt::BlockCopy { to: pointer, .. } | Stmt::Touch { pointer, kind: Touch::Write },
            Effect::Write,
        )
        | (Stmt::Touch { pointer, kind: Touch::Library }, _) => pointer,
        _ => Value::NONE,
    })
}
