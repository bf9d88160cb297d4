//! What one operation does to one path.

use smallvec::SmallVec;

use super::explore::{Branch, Explorer, Run};
use super::path::Path;
use super::values::{Origin, Recipe, Site, Value};
use crate::ir::ObjectId;
use crate::ir::routine::{Action, Operand, Operation};

impl<'a> Explorer<'a> {
    /// Runs an operation that is no call and no terminator, and returns whether the path goes on.
    pub fn step(
        &mut self,
        path: &mut Path,
        operation: &Operation,
        operands: &[Operand],
        forks: &mut Vec<Path>,
    ) -> bool {
        let (first, amount) = (self.operand(path, operands, 0), operation.amount);
        let result = match operation.action {
            Action::Move => self.moved(path, first, operation, operands),
            Action::Local => self.declare(path),
            Action::Load => match self.load(path, first, operation) {
                Some(value) => value,
                None => return false,
            },
            Action::Store => {
                let value = self.operand(path, operands, 1);
                return self.store(path, first, value, operation).is_some();
            }
            Action::Copy | Action::Fill => {
                let [second, length] = [1, 2].map(|index| self.operand(path, operands, index));
                return self.write_range(path, operation.action, first, second, length).is_some();
            }
            Action::ZeroExtend => self.zero_extend(path, first, amount),
            Action::Truncate if amount > 1 => self.truncate(path, first, amount),
            Action::Truncate | Action::Select => {
                let choices = match operation.action {
                    Action::Select => [2, 1].map(|index| self.operand(path, operands, index)),
                    _ => [0, 1].map(Value::Number),
                };
                let truth = self.decide_truth(path, first, |mut other| {
                    other.set(operation.to, choices[0]);
                    forks.push(other);
                });
                choices[usize::from(truth)]
            }
            Action::Extract | Action::Insert => {
                let [offset, member] = [1, 2].map(|index| self.operand(path, operands, index));
                self.access_member(path, first, offset, member, operation)
            }
            Action::Opaque => {
                for index in 0..operands.len() {
                    let value = self.operand(path, operands, index);
                    self.escape(path, value);
                }
                self.symbols.input()
            }
            action => {
                let second = self.operand(path, operands, 1);
                if action.is_comparison() {
                    let truth = self.decide(path, action, [first, second], |mut other| {
                        other.set(operation.to, Value::NULL);
                        forks.push(other);
                    });
                    Value::Number(truth.into())
                } else {
                    self.compute(path, action, [first, second], amount)
                }
            }
        };
        path.set(operation.to, result);
        true
    }

    pub fn terminate(
        &mut self,
        run: &mut Run<'a>,
        mut path: Path,
        terminator: &Operation,
        operands: &[Operand],
    ) {
        let first = self.operand(&path, operands, 0);
        let mut targets = run.function.routine.successors(terminator);
        let mut taken = SmallVec::<[_; 2]>::new();
        match terminator.action {
            Action::Jump => {
                return targets
                    .next()
                    .into_iter()
                    .zip([path])
                    .for_each(|(to, path)| run.waiting[to as usize].push(path));
            }
            Action::Return => {
                path.registers.clear();
                path.registers.push(if operands.is_empty() { Value::NULL } else { first });
                return run.returned.push(path);
            }
            Action::Branch => {
                let (yes, no) = (targets.next(), targets.next());
                let truth = self.decide_truth(&mut path, first, |other| taken.push((no, other)));
                taken.push((if truth { yes } else { no }, path));
            }
            Action::Switch => {
                let (default, mut rest) = (targets.next(), Some(path));
                for (target, index) in targets.zip((2..).step_by(2)) {
                    let Some(mut path) = rest.take() else { break };
                    let case = self.operand(&path, operands, index);
                    if self.decide(&mut path, Action::Equal, [first, case], |other| rest = Some(other)) {
                        taken.push((Some(target), path));
                    } else {
                        rest = Some(path);
                    }
                }
                taken.extend(rest.map(|path| (default, path)));
            }
            _ => taken.extend(targets.map(|target| (Some(target), path.clone()))),
        }
        for (target, mut path) in
            taken.into_iter().filter_map(|(target, path)| Some((target? as usize, path)))
        {
            let site = Site { frame: run.frame, operation: run.function.schedule.blocks[target].start };
            self.trail.push(Branch { previous: path.trail, target: site });
            path.trail = self.trail.len() as u32 - 1;
            run.waiting[target].push(path);
        }
    }

    #[inline]
    pub fn operand(&mut self, path: &Path, operands: &[Operand], index: usize) -> Value {
        match operands.get(index) {
            Some(&Operand::Register(register)) => path.registers[register as usize],
            Some(&Operand::Number(number)) => Value::Number(number),
            Some(&Operand::Address(object, offset)) => self.address(object).plus(offset.into()),
            Some(Operand::Unknown) => self.symbols.input(),
            Some(Operand::Undefined) | None => Value::Blank,
        }
    }

    pub fn address(&mut self, object: ObjectId) -> Value {
        Value::At(self.symbols.made_by(Recipe::Global(object), Origin::Global(object)), 0)
    }
}
