//! What is worked out once for the whole program, before any path is followed.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::containers::Model;
use super::schedule::Schedule;
use super::traits::{self, Traits};
use crate::base::graph::Graph;
use crate::base::ids::{Id, IdVec};
use crate::error::{Error, ErrorKind, Result};
use crate::ir::routine::{Action, Operand, Operation, Routine};
use crate::ir::{
    CallFlags, CallId, Conduct, ConductFlags, FunctionId, ObjectFlags, ObjectId, Place, Program, flags,
};
use crate::solution::Answers;
use crate::source::files::is_in_system_header;

/// A call through a pointer with more targets than this is taken for one of unknown code.
const MOST_TARGETS: usize = 16;
/// A copy of a constant has this many of its numbers, and of its addresses. The others are unknown.
const MOST_COPIED: usize = 64;

pub(super) struct Survey<'a> {
    pub program: Program<'a>,
    /// The originals. One that no entry reaches has an empty routine.
    pub functions: IdVec<FunctionId, Function>,
    pub traits: IdVec<FunctionId, Traits>,
    /// The functions that call each one by name.
    pub callers: Graph,
    uses: IdVec<ObjectId, Uses>,
    /// By file, whether it is a header of the system or the compiler.
    is_system_file: Vec<bool>,
}

#[derive(Default)]
pub(super) struct Function {
    pub routine: Routine,
    pub schedule: Schedule,
    pub model: Option<Model>,
    /// What the pointer analysis says that each call through a pointer reaches, by the instruction's position.
    targets: FxHashMap<u32, Vec<FunctionId>>,
}

flags!(Uses {
    /// A value that is loaded from it is put to some use.
    READ = 0,
    WRITTEN = 1,
    /// Its address serves for more than a load, a store or a call, so anything may happen to it.
    TAKEN = 2,
    /// Unknown code can reach it.
    ESCAPED = 3,
});

impl Function {
    /// Empty if they are unknown or many.
    pub fn targets(&self, call: &Operation) -> &[FunctionId] {
        self.targets.get(&(call.amount as u32)).map_or(&[], Vec::as_slice)
    }
}

impl<'a> Survey<'a> {
    pub fn new(answers: &'a Answers) -> Result<Self> {
        let program = answers.ir();
        if !program.has_routines() {
            return Err(Error::usage(
                "this program was saved by an earlier release, without the branch conditions that `bugs` needs; \
                 import it again",
            ));
        }
        let call_targets = answers.call_targets();
        let prepare = |id: FunctionId| {
            let model = Model::of(program.bytes(program[program[id].object].name));
            if !answers.reaches_any(&program, id) {
                return Some(Function { model, ..Function::default() });
            }
            let routine = program.routine(id)?;
            let targets = indirect_targets(answers, &program, id, |call| call_targets.of(call));
            Some(Function { schedule: Schedule::new(&routine), routine, model, targets })
        };
        let functions: Option<Vec<_>> = program.par_original_ids().map(prepare).collect();
        let damaged = "the saved program is damaged (its routines are inconsistent); import it again";
        let functions = functions.ok_or_else(|| Error::new(ErrorKind::Input, damaged))?.into();
        let is_system_file = (0..program.paths.len() as u32)
            .map(|file| is_in_system_header(&program, Place { file, line: 1 }))
            .collect();
        let (traits, callers, uses) = Default::default();
        let mut survey = Self { program, functions, traits, callers, uses, is_system_file };
        survey.uses = survey.find_uses(answers.escaped());
        survey.callers = survey.find_callers();
        survey.traits = traits::of_all(&survey);
        Ok(survey)
    }

    /// The original function that `object` is.
    pub fn function_at(&self, object: ObjectId) -> Option<FunctionId> {
        self.program[object].as_function().filter(|function| function.index() < self.functions.len())
    }

    /// The function that a call names.
    pub fn named(&self, operands: &[Operand]) -> Option<FunctionId> {
        if let [Operand::Address(object, 0), ..] = *operands { self.function_at(object) } else { None }
    }

    pub fn conduct(&self, function: FunctionId) -> Conduct {
        self.program.conducts[function.index()]
    }

    /// Whether calls of `function` run its routine, and not its conduct.
    pub fn has_body(&self, function: FunctionId) -> bool {
        !self.functions[function].routine.operations.is_empty()
            && !self.conduct(function).flags.has(ConductFlags::KNOWN)
    }

    /// Whether paths start in `function`. The system's headers are only seen as the program uses them.
    pub fn is_root(&self, function: FunctionId) -> bool {
        self.has_body(function) && !self.is_system(self.program[self.program[function].object].place)
    }

    pub fn is_system(&self, place: Place) -> bool {
        place.line != 0 && self.is_system_file.get(place.file as usize) == Some(&true)
    }

    /// Whether `function` may be called other than by name.
    pub fn has_hidden_callers(&self, function: FunctionId) -> bool {
        self.uses[self.program[function].object].has(Uses::TAKEN | Uses::ESCAPED)
    }

    /// Whether a pointer may lead to `global`.
    pub fn is_taken(&self, global: ObjectId) -> bool {
        self.uses[global].has(Uses::TAKEN)
    }

    /// Whether `global` keeps its initial value. The users of a library are taken not to set its variables.
    pub fn never_changes(&self, global: ObjectId) -> bool {
        let object = &self.program[global];
        !object.is(ObjectFlags::EXTERNAL)
            && (object.is(ObjectFlags::CONSTANT) || !self.uses[global].has(Uses::WRITTEN | Uses::TAKEN))
    }

    /// The offsets and sizes of the numbers and addresses that a small `global` starts with, in order.
    pub fn initialised_parts(&self, global: ObjectId) -> Vec<(i32, i32)> {
        let (numbers, word) = (self.program.initial_numbers_of(global), self.program.word() as i32);
        let mut parts: Vec<_> = numbers
            .iter()
            .take(MOST_COPIED)
            .map(|own| (own.offset as i32, own.size.min(1 << 20) as i32))
            .collect();
        parts.extend(
            self.program.inits(global).iter().take(MOST_COPIED).map(|init| (init.offset as i32, word)),
        );
        parts.sort_unstable();
        parts.dedup_by(|next, part| next.0 < part.0.saturating_add(part.1));
        parts
    }

    /// Whether nothing that is stored in `global` can ever be used again.
    pub fn is_write_only(&self, global: ObjectId) -> bool {
        !self.uses[global].has(Uses::READ | Uses::TAKEN) && !self.program[global].is(ObjectFlags::FIELDLESS)
    }

    fn find_uses(&self, escaped: &[ObjectId]) -> IdVec<ObjectId, Uses> {
        let mut uses = IdVec::from(vec![Uses::NONE; self.program.objects.len()]);
        let mut add = |object: ObjectId, more: Uses| uses[object] = uses[object] | more;
        for Function { routine, .. } in self.functions.iter() {
            for operation in &routine.operations {
                for (position, &operand) in routine.operands_of(operation).iter().enumerate() {
                    let Operand::Address(object, _) = operand else { continue };
                    match (operation.action, position) {
                        (Action::Load, 0) => add(object, Uses::READ.when(operation.to.is_some())),
                        (Action::Store, 0) => add(object, Uses::WRITTEN),
                        (Action::Call, 0) => {}
                        _ => add(object, Uses::TAKEN),
                    }
                }
            }
        }
        self.program.inits.iter().for_each(|init| add(init.target, Uses::TAKEN));
        escaped.iter().for_each(|&object| add(object, Uses::ESCAPED));
        let is_outside = |&object: &ObjectId| self.program[object].is(ObjectFlags::ESCAPED);
        self.program.object_ids().filter(is_outside).for_each(|object| add(object, Uses::TAKEN));
        uses
    }

    fn find_callers(&self) -> Graph {
        let edges =
            self.functions.par_iter().enumerate().flat_map_iter(|(caller, Function { routine, .. })| {
                let calls = routine.operations.iter().filter(|operation| operation.action == Action::Call);
                calls.filter_map(move |call| Some((self.named(routine.operands_of(call))?.0, caller as u32)))
            });
        Graph::sorted(self.functions.len(), edges.collect())
    }
}

/// For each call through a pointer in `function`, the union of its targets over the function's copies.
fn indirect_targets<'t>(
    answers: &Answers,
    program: &Program<'_>,
    function: FunctionId,
    targets_of: impl Fn(CallId) -> &'t [FunctionId],
) -> FxHashMap<u32, Vec<FunctionId>> {
    let of_call = |call: CallId| {
        let record = Some(&program[call])
            .filter(|own| own.flags.has(CallFlags::INDIRECT) && own.via.object().is_none())?;
        let mut targets = Vec::new();
        for instance in answers.running(program, function) {
            let own = targets_of(program.call_in(instance, call));
            if own.len() > MOST_TARGETS {
                return None;
            }
            // A target that the program has is a possible one, whatever else a plug-in might put in its place.
            let known = own.iter().filter(|&&target| target != FunctionId::UNKNOWN_CODE);
            targets.extend(known.map(|&target| program.original(target)));
        }
        targets.sort_unstable();
        targets.dedup();
        Some((program.position(record.statement)?.index, targets))
    };
    program[function].calls.ids().filter_map(of_call).collect()
}
