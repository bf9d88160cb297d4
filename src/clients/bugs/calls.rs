//! Calls of functions with a body: which are followed, and how.

use smallvec::SmallVec;

use super::explore::{Budget, Explorer};
use super::path::{Path, Reach};
use super::rules::{Event, State};
use super::values::{Origin, Symbol, Value};
use crate::ir::routine::{Operand, Operation, OperationFlags};
use crate::ir::{FunctionId, argument_bit};

const DEEPEST_CALL: u32 = 40;
/// A function of at most this weight is always followed, and one of the second while steps are not short.
const TINY: u32 = 40;
const SMALL: u32 = 200;
/// A heavier one is followed if it gets an object that the path tracks, or frees or allocates within this depth.
const NEAR: u8 = 2;
/// The paths that return from one call.
const MOST_RESULTS: usize = 4;

/// A call whose operands have been worked out.
pub(super) struct Call<'c> {
    pub operation: &'c Operation,
    /// The callee's address, and then the arguments. All are resolved.
    pub values: &'c [Value],
}

impl Call<'_> {
    pub fn arguments(&self) -> &[Value] {
        self.values.get(1..).unwrap_or_default()
    }
}

impl Explorer<'_> {
    /// Adds the paths that come back from the call to `next`.
    pub fn call(
        &mut self,
        mut path: Path,
        operation: &Operation,
        operands: &[Operand],
        next: &mut Vec<Path>,
    ) {
        let survey = self.survey;
        let resolved = |index| {
            let value = self.operand(&path, operands, index);
            self.resolve(&path, value)
        };
        let values: SmallVec<[Value; 8]> = (0..operands.len().max(1)).map(resolved).collect();
        let call = Call { operation, values: &values };
        let named = match values[0] {
            Value::At(symbol, 0) => match self.symbols.origins[symbol] {
                Origin::Global(object) => survey.function_at(object),
                _ => None,
            },
            Value::NULL => return,
            _ => None,
        };
        self.happen(&path, values[0], Event::Use);
        match if named.is_some() { named.as_slice() } else { self.function_of(self.site).targets(operation) }
        {
            &[callee] if !survey.has_body(callee) => self.call_library(path, &call, callee, next),
            &[callee] => {
                self.pass_variadic(&mut path, &call, callee);
                if let Some(mut path) = self.follow(path, &call, callee, next) {
                    self.outcome.is_whole.insert(callee, false);
                    if !survey.program.predecessors(survey.program[callee].exit()).is_empty() {
                        self.skip(&mut path, &call, &[callee]);
                        next.push(path);
                    }
                }
            }
            targets => {
                self.skip(&mut path, &call, targets);
                next.push(path);
            }
        }
    }

    /// A routine cannot get at its variadic arguments, so they are dealt with here.
    fn pass_variadic(&mut self, path: &mut Path, call: &Call<'_>, callee: FunctionId) {
        let fixed = self.survey.functions[callee].routine.parameters as usize;
        for &argument in call.arguments().iter().skip(fixed) {
            if !call.operation.flags.has(OperationFlags::FORMATS) {
                self.hand_over(path, argument, true);
            } else if !call.operation.flags.has(OperationFlags::PRINTS_ADDRESS) && argument != Value::Blank {
                self.happen(path, argument, Event::Use);
                // The format may be `scanf`'s.
                self.object_of(path, argument)
                    .into_iter()
                    .for_each(|object| self.forget(path, object, |cell| !cell.is_pointer && cell.is_written));
            }
        }
    }

    /// Runs `callee`, or gives `path` back if that is not worth it or takes too long.
    fn follow(
        &mut self,
        mut path: Path,
        call: &Call<'_>,
        callee: FunctionId,
        next: &mut Vec<Path>,
    ) -> Option<Path> {
        let (site, outer, traits) = (self.site, self.budget, &self.survey.traits[callee]);
        if !self.is_worth_following(&path, call, callee) {
            return Some(path);
        }
        let registers = std::mem::take(&mut path.registers);
        let (before, gaps, cuts) =
            ((traits.weight > TINY).then(|| path.clone()), self.gaps(), self.outcome.cut_loops);
        self.budget = match before {
            None => Budget { end: u64::MAX, ..outer },
            Some(_) => {
                let left = outer.short.saturating_sub(self.steps);
                let share = if self.frames[site.frame].depth == 0 { left / 2 } else { left };
                Budget { short: self.steps + share / 2 + share / 4, end: self.steps + share }
            }
        };
        let results = self.run(callee, path, call.arguments(), Some(site));
        (self.site, self.budget) = (site, outer);
        let Some(mut results) = results else {
            self.outcome.abandoned_calls += 1;
            self.too_costly.insert(callee);
            return before.map(|path| Path { registers, ..path });
        };
        self.note_unclear(
            &mut results,
            call,
            traits.keeps,
            self.gaps() > gaps || self.outcome.cut_loops > cuts,
        );
        let class = |path: &Path| {
            let result =
                path.facts.resolve(path.registers[0]).number().filter(|_| call.operation.to.is_some());
            path.history ^ result.map_or(1, |number| (number as u64) << 1)
        };
        let is_alike = results.iter().all(|path| class(path) == class(&results[0]));
        if let Some(before) = before.filter(|_| is_alike && results.len() > 1 && traits.writes.is_empty())
            && (call.operation.to.is_none() || results[0].registers[0].number().is_some())
        {
            // Its branches made no difference, so the path need not commit to any of them.
            results = vec![Path { registers: vec![results[0].registers[0]], ..before }];
        }
        self.narrow(&mut results, (MOST_RESULTS * self.width_factor).min(self.width(site.frame)), class);
        let is_whole = self.gaps() == gaps;
        *self.outcome.is_whole.entry(callee).or_insert(true) &= is_whole;
        let copies = std::iter::repeat_n(registers, results.len());
        for (mut path, registers) in results.into_iter().zip(copies) {
            let result = std::mem::replace(&mut path.registers, registers)[0];
            path.set(call.operation.to, result);
            next.push(path);
        }
        None
    }

    /// A callee may keep or fill an argument on some paths only, as an insertion does that could find the key present.
    /// If its result does not tell the caller, then the caller is taken to know which it will be. With `has_gaps`,
    /// the paths that do so may be among those that were not followed.
    fn note_unclear(&self, results: &mut [Path], call: &Call<'_>, keeps: u32, has_gaps: bool) {
        let Some(first) = results.first().filter(|_| results.len() > 1 || has_gaps) else { return };
        let mut objects = SmallVec::<[_; 8]>::new();
        for (index, &argument) in call.arguments().iter().enumerate() {
            let Some(object) = self.object_of(first, argument) else { continue };
            objects.push((object, has_gaps && keeps & argument_bit(index) != 0));
            objects
                .extend(first.cells.of(object).iter().filter_map(|cell| Some((cell.value.symbol()?, false))));
        }
        objects.retain(|own| first.tracked(own.0).is_some());
        let is_ignored = call.operation.to.is_none();
        for (object, may_be_kept) in objects {
            let see = |path: &Path| {
                let blanks = path.cells.of(object).iter().filter(|cell| cell.value == Value::Blank);
                let is_kept = path.tracked(object).is_some_and(|own| own.reach > Reach::Private);
                (
                    path.facts.resolve(path.registers[0]).number(),
                    is_kept,
                    blanks.map(|cell| i64::from(cell.size)).sum::<i64>(),
                )
            };
            let seen: SmallVec<[_; 8]> = results.iter().map(see).collect();
            for (path, &(result, is_kept, blanks)) in results.iter_mut().zip(&seen) {
                let Some(tracked) = path.tracked_mut(object) else { continue };
                let mut alike = seen.iter().filter(|other| result.is_none() || other.0 == result);
                let is_kept_elsewhere = seen.iter().any(|other| other.1 && (is_ignored || other.0 == result));
                tracked.is_owner_unclear |= !is_kept && (is_kept_elsewhere || (may_be_kept && is_ignored));
                tracked.is_fill_unclear |=
                    alike.any(|other| other.2 < blanks) || (has_gaps && result.is_none());
            }
        }
    }

    fn gaps(&self) -> u64 {
        self.outcome.dropped_paths + self.outcome.abandoned_calls
    }

    fn is_worth_following(&mut self, path: &Path, call: &Call<'_>, callee: FunctionId) -> bool {
        let (traits, depth) = (&self.survey.traits[callee], self.frames[self.site.frame].depth);
        if traits.weight <= TINY && depth < DEEPEST_CALL {
            return true;
        }
        let mut objects = call.arguments().iter().filter_map(|&argument| self.object_of(path, argument));
        let gets_tracked = objects.any(|object| self.matters(path, object));
        let is_recursive = || self.stack(self.site).any(|site| self.frames[site.frame].function == callee);
        let is_wanted = if traits.weight == u32::MAX && is_recursive() {
            // A walk over blocks that the path has built comes to an end.
            let is_known = |&value: &Value| {
                value == Value::NULL
                    || self.object_of(path, value).is_some_and(|own| self.symbols.is_distinct(own))
            };
            call.arguments().iter().all(is_known) && !call.arguments().is_empty()
        } else {
            let has_shared = || path.objects.iter().any(|own| own.reach == Reach::Shared);
            traits.weight <= SMALL
                || gets_tracked
                || traits.free_depth <= NEAR
                || (traits.allocation_depth <= NEAR && call.operation.to.is_some())
                || (traits.weight <= 10 * SMALL && has_shared())
                || self.width_factor > 1
        };
        let can_afford =
            depth < DEEPEST_CALL && self.steps < self.budget.short && !self.too_costly.contains(&callee);
        self.outcome.abandoned_calls += u64::from(is_wanted && !can_afford);
        self.outcome.skipped_calls += u64::from(!is_wanted);
        is_wanted && can_afford
    }

    /// Whether a callee that gets `object` could break a rule with it, or with what it holds.
    fn matters(&self, path: &Path, object: Symbol) -> bool {
        let is_at_risk = |object| match self.state_of(path, object) {
            State::Foreign | State::Static => false,
            State::Allocated | State::Local => {
                path.tracked(object).is_some_and(|own| own.reach < Reach::Escaped)
            }
            _ => true,
        };
        is_at_risk(object)
            || path
                .cells
                .of(object)
                .iter()
                .any(|cell| self.object_of(path, cell.value).is_some_and(is_at_risk))
    }
}
