//! Calls of functions with a body: which are followed, and what a path forgets at the others.

use smallvec::SmallVec;

use super::cells::{Cell, SomeCells, Spot};
use super::explore::{Budget, Explorer};
use super::memory::Writer;
use super::path::{Path, Reach};
use super::rules::{self, Event, State};
use super::traits::Writes;
use super::values::{Origin, Recipe, Symbol, Value};
use crate::ir::routine::{BARE, Operand, Operation, OperationFlags};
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

impl<'a> Explorer<'a> {
    /// Adds the paths that come back from the call to `next`.
    pub fn call(&mut self, mut path: Path, operation: &Operation, operands: &[Operand], next: &mut Vec<Path>) {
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
        match if named.is_some() { named.as_slice() } else { self.function_of(self.site).targets(operation) } {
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
                self.object_of(path, argument).into_iter().for_each(|object| self.forget(path, object, |cell| !cell.is_pointer && cell.is_written));
            }
        }
    }

    /// Runs `callee`, or gives `path` back if that is not worth it or takes too long.
    fn follow(&mut self, mut path: Path, call: &Call<'_>, callee: FunctionId, next: &mut Vec<Path>) -> Option<Path> {
        let (site, outer, traits) = (self.site, self.budget, &self.survey.traits[callee]);
        if !self.is_worth_following(&path, call, callee) {
            return Some(path);
        }
        let registers = std::mem::take(&mut path.registers);
        let (before, gaps) = ((traits.weight > TINY).then(|| path.clone()), self.gaps());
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
        self.note_unclear(&mut results, call);
        let class = |path: &Path| {
            let result = path.facts.resolve(path.registers[0]).number().filter(|_| call.operation.to.is_some());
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
    /// If its result does not tell the caller, then the caller is taken to know which it will be.
    fn note_unclear(&self, results: &mut [Path], call: &Call<'_>) {
        if results.len() < 2 {
            return;
        }
        let result = |path: &Path| path.facts.resolve(path.registers[0]).number();
        let given = call.arguments().iter().filter_map(|&argument| self.object_of(&results[0], argument));
        let mut objects: SmallVec<[Symbol; 8]> = given.collect();
        let held = objects.iter().flat_map(|&object| results[0].cells.of(object)).filter_map(|cell| cell.value.symbol());
        objects.extend(held.collect::<SmallVec<[_; 8]>>());
        for object in objects {
            let is_kept = |path: &Path| path.tracked(object).is_some_and(|own| own.reach > Reach::Private);
            let blanks = |path: &Path| {
                path.cells.of(object).iter().filter(|cell| cell.value == Value::Blank).map(|cell| i64::from(cell.size)).sum::<i64>()
            };
            if results[0].tracked(object).is_none() {
                continue;
            }
            let seen: SmallVec<[_; 8]> = results.iter().map(|path| (result(path), is_kept(path), blanks(path))).collect();
            for (path, own) in results.iter_mut().zip(&seen) {
                let does_more = |other: &(Option<i64>, bool, i64)| {
                    (other.0 == own.0 && other.2 < own.2) || (other.1 && !own.1 && (other.0 == own.0 || call.operation.to.is_none()))
                };
                path.tracked_mut(object).into_iter().for_each(|tracked| tracked.is_unclear |= seen.iter().any(does_more));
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
                value == Value::NULL || self.object_of(path, value).is_some_and(|own| self.symbols.is_distinct(own))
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
        let can_afford = depth < DEEPEST_CALL && self.steps < self.budget.short && !self.too_costly.contains(&callee);
        self.outcome.abandoned_calls += u64::from(is_wanted && !can_afford);
        self.outcome.skipped_calls += u64::from(!is_wanted);
        is_wanted && can_afford
    }

    /// Whether a callee that gets `object` could break a rule with it, or with what it holds.
    fn matters(&self, path: &Path, object: Symbol) -> bool {
        let is_at_risk = |object| match self.state_of(path, object) {
            State::Foreign | State::Static => false,
            State::Allocated | State::Local => path.tracked(object).is_some_and(|own| own.reach < Reach::Escaped),
            _ => true,
        };
        is_at_risk(object)
            || path.cells.of(object).iter().any(|cell| self.object_of(path, cell.value).is_some_and(is_at_risk))
    }

    /// Steps over a call of one of `targets`, or of anything if there are none.
    fn skip(&mut self, path: &mut Path, call: &Call<'_>, targets: &[FunctionId]) {
        let survey = self.survey;
        let are_known = !targets.is_empty() && targets.iter().all(|&target| survey.has_body(target));
        let mut keeps = targets.iter().fold(0, |mask, &target| mask | survey.traits[target].keeps);
        let mut writes: SmallVec<[&'a Writes; 2]> = targets.iter().map(|&target| &survey.traits[target].writes).collect();
        if !are_known {
            (keeps, writes) = (u32::MAX, SmallVec::from_slice(&[&Writes::ALL]));
        }
        writes.retain(|own| !own.is_empty());
        let fixed = match targets {
            &[only] if are_known => survey.functions[only].routine.parameters as usize,
            _ => usize::MAX,
        };
        for (index, &argument) in call.arguments().iter().enumerate().take(fixed) {
            let Some(object) = self.object_of(path, argument) else { continue };
            if let Some(rule) = rules::broken(self.state_of(path, object), Event::Use) {
                self.report(path, rule, Some(object), false);
            }
            if writes.is_empty() {
                // It may return what it finds there.
                self.escape_contents(path, object);
                (keeps & argument_bit(index) != 0).then(|| self.escape(path, argument));
            } else {
                self.hand_over(path, argument, keeps & argument_bit(index) != 0);
            }
        }
        self.escape_shared(path);
        let result = if writes.is_empty() { self.result_of_pure(call) } else { self.symbols.input() };
        writes.into_iter().for_each(|writes| self.log(path, Writer::Call(writes)));
        path.set(call.operation.to, result);
    }

    /// Gives `argument` to code that may write through it.
    pub fn hand_over(&mut self, path: &mut Path, argument: Value, is_kept: bool) {
        let Value::At(symbol, offset) = argument else { return };
        let object = self.symbols.object(symbol);
        let is_own = path.tracked(object).is_some();
        // The address of a member, or of a pointer, is passed to have that set. The log of unseen writes has the rest.
        let is_target = |spot: Spot| spot.via == symbol && i64::from(spot.offset) == offset;
        let is_set = |cell: &&Cell| is_own && cell.is_written && cell.member != BARE && !cell.is_pointer && cell.size <= 4;
        let numbers: SomeCells = path.cells.of(object).iter().filter(is_set).copied().collect();
        self.forget(path, object, |cell| is_own || (is_target(cell.spot) && (offset != 0 || cell.is_written)));
        for cell in numbers {
            path.cells.replace(cell.spot, cell.size, &[Cell { value: self.symbols.fresh(Origin::Forgotten), ..cell }]);
        }
        self.escape_contents(path, object);
        if is_kept {
            self.escape(path, argument);
        }
    }

    /// Code that the path does not see may get at whatever globals and foreign memory lead to.
    pub fn escape_shared(&mut self, path: &mut Path) {
        while let Some(shared) = path.objects.iter().find(|own| own.reach == Reach::Shared) {
            self.escape(path, Value::At(shared.object, 0));
        }
    }

    pub fn result_of_pure(&mut self, call: &Call<'_>) -> Value {
        Value::At(self.symbols.made_by(Recipe::Call(call.values.into()), Origin::Input), 0)
    }
}
