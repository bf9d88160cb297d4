//! Calls. Those through one class meet its functions at one junction, and not pair by pair.

use super::Steensgaard;
use super::cells::{CellId, Source};
use super::classes::ClassId;
use crate::ir::{CallId, FunctionId, ObjectId, Value, VarId};
use crate::rules::calls;

/// Where the calls through one class meet the functions in it. It ignores the call policy, so it may reach
/// a function that the call graph does not list.
pub(super) struct Junction {
    /// Two cells for each slot: the arguments in that slot, and those in that slot or any later one, which a
    /// variadic function gets.
    arguments: Vec<[CellId; 2]>,
    results: Vec<CellId>,
    /// What functions without a real body return, in every word of the result.
    any_result: CellId,
    /// The slots that some function of the class returns unchanged, as a mask.
    forwards: u32,
    calls: Vec<CallId>,
    /// Whether unknown code is a callee already. Adding it twice could loop, because the `unknown` that it
    /// returns may come back here as a callee.
    has_unknown_code: bool,
}

impl Steensgaard<'_> {
    pub(super) fn call_by_name(&mut self, call: CallId, callee: ObjectId) {
        let program = self.program;
        if let Some(target) = calls::target(program, &program[call], callee) {
            self.reach(target);
            calls::bind(program, &program[call], target, |to, from| self.pass(to.into(), from));
        }
    }

    pub(super) fn call_through(&mut self, call: CallId, class: ClassId) {
        let (program, class) = (self.program, self.find(class));
        let mut junction = self.classes[class].junction.take().unwrap_or_else(|| {
            let any_result = self.cells.add();
            let (arguments, results, forwards, calls, has_unknown_code) = Default::default();
            let mut junction =
                Box::new(Junction { arguments, results, any_result, forwards, calls, has_unknown_code });
            self.add_callees(&mut junction, class);
            junction
        });
        for (slot, &argument) in program.operands(program[call].arguments).iter().enumerate() {
            let [own, _] = self.argument(&mut junction, slot);
            self.copy(own, argument);
        }
        for (word, to) in program.operands(program[call].results).iter().enumerate() {
            let result = Source::Cell(self.result(&mut junction, word));
            to.var().into_iter().for_each(|to| self.assign(to.into(), result));
        }
        self.forward(call, junction.forwards);
        junction.calls.push(call);
        self.classes[class].junction = Some(junction);
    }

    /// The junction of two classes that are about to merge.
    pub(super) fn join_junctions(&mut self, classes: [ClassId; 2]) -> Option<Box<Junction>> {
        let (mut kept, other) = match classes.map(|class| self.classes[class].junction.take()) {
            [None, None] => return None,
            [Some(only), None] => (only, Err(classes[1])),
            [None, Some(only)] => (only, Err(classes[0])),
            [Some(a), Some(b)] if a.calls.len() < b.calls.len() => (b, Ok(a)),
            [Some(a), Some(b)] => (a, Ok(b)),
        };
        match other {
            Ok(other) => self.absorb(&mut kept, *other),
            Err(uncalled) => self.add_callees(&mut kept, uncalled),
        }
        Some(kept)
    }

    fn absorb(&mut self, kept: &mut Junction, mut other: Junction) {
        self.add_forwards(kept, other.forwards);
        self.add_forwards(&mut other, kept.forwards);
        kept.calls.extend(other.calls);
        kept.has_unknown_code |= other.has_unknown_code;
        for (slot, [own, onward]) in other.arguments.into_iter().enumerate() {
            let [kept_own, kept_onward] = self.argument(kept, slot);
            self.equate(kept_own, own);
            self.assign(onward, Source::Cell(kept_onward));
        }
        for (word, result) in other.results.into_iter().enumerate() {
            let kept_result = self.result(kept, word);
            self.equate(kept_result, result);
        }
        self.assign(kept.any_result, Source::Cell(other.any_result));
    }

    fn add_callees(&mut self, junction: &mut Junction, class: ClassId) {
        self.classes[class].members.clone().into_iter().for_each(|member| self.add_callee(junction, member));
    }

    pub(super) fn add_callee(&mut self, junction: &mut Junction, object: ObjectId) {
        let program = self.program;
        let Some(target) = calls::code_at(program, object) else { return };
        if target == FunctionId::UNKNOWN_CODE && std::mem::replace(&mut junction.has_unknown_code, true) {
            return;
        }
        self.reach(target);
        let function = &program[target];
        for slot in 0..=function.slots as usize {
            let from = self.argument(junction, slot)[usize::from(slot == function.slots as usize)];
            calls::parameter(function, slot)
                .into_iter()
                .for_each(|to| self.assign(to.into(), Source::Cell(from)));
        }
        let words = function.results as usize;
        match calls::result(program, target, words) {
            Some(every) => self.pass(junction.any_result, every.into()),
            None => (0..words).for_each(|word| {
                let to = self.result(junction, word);
                self.copy(to, function.result(word).into());
            }),
        }
        self.add_forwards(junction, function.forwards);
    }

    /// Copies an argument or a result. The result of unknown code is passed as the constant `unknown`,
    /// because its one variable would merge the classes of all its callers.
    fn pass(&mut self, to: CellId, from: Value) {
        let is_unknown = from == self.program[FunctionId::UNKNOWN_CODE].result(0).into();
        self.copy(to, if is_unknown { Value::UNKNOWN } else { from });
    }

    fn add_forwards(&mut self, junction: &mut Junction, forwards: u32) {
        let added = forwards & !junction.forwards;
        if added != 0 {
            junction.forwards |= added;
            junction.calls.iter().for_each(|&call| self.forward(call, added));
        }
    }

    fn forward(&mut self, call: CallId, slots: u32) {
        let program = self.program;
        calls::forward(program, &program[call], slots, |to: VarId, from| self.copy(to.into(), from));
    }

    fn argument(&mut self, junction: &mut Junction, slot: usize) -> [CellId; 2] {
        while junction.arguments.len() <= slot {
            let [own, onward] = [self.cells.add(), self.cells.add()];
            self.assign(onward, Source::Cell(own));
            if let Some(&[_, earlier]) = junction.arguments.last() {
                self.assign(earlier, Source::Cell(onward));
            }
            junction.arguments.push([own, onward]);
        }
        junction.arguments[slot]
    }

    fn result(&mut self, junction: &mut Junction, word: usize) -> CellId {
        while junction.results.len() <= word {
            let result = self.cells.add();
            self.assign(result, Source::Cell(junction.any_result));
            junction.results.push(result);
        }
        junction.results[word]
    }
}
