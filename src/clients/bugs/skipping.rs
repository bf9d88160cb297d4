//! What a path does at a call that it does not follow.

use smallvec::SmallVec;

use super::calls::Call;
use super::cells::{Cell, SomeCells, Spot};
use super::explore::Explorer;
use super::habits::Habits;
use super::path::{Path, Reach};
use super::rules::{self, Event};
use super::traits::Writes;
use super::unseen::Writer;
use super::values::{Origin, Recipe, Value};
use crate::base::ids::Id;
use crate::ir::routine::BARE;
use crate::ir::{Conduct, ConductFlags, FunctionId, argument_bit};

impl<'a> Explorer<'a> {
    /// Steps over a call of one of `targets`, or of anything if there are none.
    pub fn skip(&mut self, path: &mut Path, call: &Call<'_>, targets: &[FunctionId]) {
        let survey = self.survey;
        let are_known = !targets.is_empty() && targets.iter().all(|&target| survey.has_body(target));
        let mut keeps = targets.iter().fold(0, |mask, &target| mask | survey.traits[target].keeps);
        let mut writes: SmallVec<[&'a Writes; 2]> =
            targets.iter().map(|&target| &survey.traits[target].writes).collect();
        if !are_known {
            (keeps, writes) = (u32::MAX, SmallVec::from_slice(&[&Writes::ALL]));
        }
        writes.retain(|own| !own.is_empty());
        let fixed = match targets {
            &[only] if are_known => survey.functions[only].routine.parameters as usize,
            _ => usize::MAX,
        };
        let habits =
            targets.iter().map(|target| self.habits[target.index()]).reduce(Habits::and).unwrap_or_default();
        for (index, &argument) in call.arguments().iter().enumerate().take(fixed) {
            let Some(object) = self.object_of(path, argument) else { continue };
            if habits.frees & argument_bit(index) != 0 {
                self.escape_contents(path, object);
                // As in a pool, nothing is known of the allocator that it belongs to.
                self.free(path, argument, Conduct { flags: ConductFlags::POOLED, ..Conduct::default() });
                continue;
            } else if habits.uses & argument_bit(index) != 0 {
                self.happen(path, argument, Event::Use);
            } else if let Some(rule) = rules::broken(self.state_of(path, object), Event::Use) {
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
        let result = match habits.allocates {
            Some(conduct) => self.allocate(path, call, conduct),
            None if writes.is_empty() => self.result_of_pure(call),
            None => self.symbols.input(),
        };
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
        let is_set = |cell: &&Cell| {
            is_own && cell.is_written && cell.member != BARE && !cell.is_pointer && cell.size <= 4
        };
        let numbers: SomeCells = path.cells.of(object).iter().filter(is_set).copied().collect();
        self.forget(path, object, |cell| {
            is_own || (is_target(cell.spot) && (offset != 0 || cell.is_written))
        });
        for cell in numbers {
            path.cells.replace(
                cell.spot,
                cell.size,
                &[Cell { value: self.symbols.fresh(Origin::Forgotten), ..cell }],
            );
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
