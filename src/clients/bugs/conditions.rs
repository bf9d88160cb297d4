//! Comparisons. One that can go either way forks the path at once, so a truth value is always 0 or 1.

use super::explore::Explorer;
use super::facts::Range;
use super::path::{Path, Reach};
use super::rules::State;
use super::values::{Origin, Position, Symbol, Value};
use crate::ir::routine::{Action, OperationFlags};

/// A comparison, as far as it can be reduced.
enum Question {
    Settled(bool),
    /// Whether the symbol lies in the range.
    Within(Symbol, Range),
    Not(Box<Question>),
}

impl Explorer<'_> {
    /// As [`Self::decide`], for whether `value` is not zero.
    pub fn decide_truth(&mut self, path: &mut Path, value: Value, fork: impl FnOnce(Path)) -> bool {
        match value {
            Value::Number(number) => number != 0,
            _ => self.decide(path, Action::NotEqual, [value, Value::NULL], fork),
        }
    }

    /// Whether the comparison holds on `path`. If it may or may not, `path` assumes that it does, and `fork` gets
    /// the path on which it does not.
    pub fn decide(
        &mut self,
        path: &mut Path,
        action: Action,
        pair: [Value; 2],
        fork: impl FnOnce(Path),
    ) -> bool {
        let pair =
            pair.map(
                |value| if value == Value::Blank { self.symbols.input() } else { self.resolve(path, value) },
            );
        let (mut question, mut is_negated) = (self.reduce(path, action, pair), false);
        let (symbol, range) = loop {
            match question {
                Question::Settled(truth) => return truth != is_negated,
                Question::Within(symbol, range) => break (symbol, range),
                Question::Not(inner) => (question, is_negated) = (*inner, !is_negated),
            }
        };
        // Ranges have no holes, so of the numbers on both sides of one, only those of one side are followed.
        let above = range.1.checked_add(1).and_then(|low| path.facts.meet(symbol, (low, i64::MAX)));
        let outside = above.or_else(|| path.facts.meet(symbol, (i64::MIN, range.0.checked_sub(1)?)));
        let (Some(inside), Some(outside)) = (path.facts.meet(symbol, range), outside) else {
            return outside.is_none() != is_negated;
        };
        self.note_guess(path, symbol);
        let mut other = path.clone();
        let (within, without) = if is_negated { (&mut other, &mut *path) } else { (&mut *path, &mut other) };
        within.facts.narrow(symbol, inside);
        if range.0 == range.1 {
            without.facts.exclude(symbol, range.0);
            self.learn_equality(within, symbol, range.0);
        } else {
            without.facts.narrow(symbol, outside);
        }
        fork(other);
        true
    }

    /// Notes on what `path` is about to make an assumption.
    fn note_guess(&self, path: &mut Path, symbol: Symbol) {
        match self.symbols.origins[symbol] {
            Origin::Computed(_, left, right) => {
                let is_plain = |own: &Symbol| !matches!(self.symbols.origins[*own], Origin::Computed(..));
                [left, right]
                    .iter()
                    .filter_map(|own| own.symbol())
                    .filter(is_plain)
                    .for_each(|own| self.note_guess(path, own));
            }
            // The path may know more of its several cells than it can tell here.
            Origin::Aggregate(_) => path.is_doubtful = true,
            Origin::Forgotten => path.has_forgotten = true,
            Origin::Read(holder) if !self.operation_at(self.site).flags.has(OperationFlags::POINTER) => {
                path.tag = Some((holder, symbol));
            }
            _ => {}
        }
    }

    /// What follows once `symbol` is `number`: an allocation has failed, or two symbols are one.
    fn learn_equality(&mut self, path: &mut Path, symbol: Symbol, number: i64) {
        match self.symbols.origins[symbol] {
            Origin::Block(_) => {
                path.objects.retain(|own| own.object != symbol);
                path.cells.take(symbol, |_| true);
                path.failures = path.failures.saturating_add(1);
                path.remember(("failure", self.site.operation));
            }
            // A function that fails to return its argument, as `freopen` can, may have disposed of it.
            Origin::Inside { object, .. }
                if path.tracked(object).is_some_and(|own| own.state == State::Allocated) =>
            {
                path.tracked_mut(object).into_iter().for_each(|own| own.is_owner_unclear = true);
            }
            Origin::Computed(Action::Subtract, left, right) => {
                let [Value::At(left, 0), Value::At(right, 0)] =
                    [left, right].map(|own| path.facts.resolve(own))
                else {
                    return;
                };
                let is_free = |symbol| {
                    self.symbols.is_free(symbol)
                        && path.tracked(symbol).is_none()
                        && path.cells.of(symbol).is_empty()
                };
                if left != right && is_free(left) {
                    path.facts.unite(left, right, number);
                } else if left != right && is_free(right) {
                    path.facts.unite(right, left, number.wrapping_neg());
                }
            }
            _ => {}
        }
    }

    fn reduce(&mut self, path: &Path, action: Action, [left, right]: [Value; 2]) -> Question {
        let not = |question| Question::Not(Box::new(question));
        // An element is compared with another address in its object by its index.
        if let (Value::At(first, offset), Value::At(second, other)) = (left, right)
            && let Origin::Inside { object, at: Position::Element(index, size) } = self.symbols.origins[first]
            && let (true, distance) = (object == second, other.wrapping_sub(offset))
            && distance % size == 0
        {
            let index = path.facts.resolve(Value::At(index, 0));
            return self.reduce(path, signed(action), [index, Value::Number(distance / size)]);
        }
        match (action, left, right) {
            (Action::NotEqual, ..) => not(self.reduce(path, Action::Equal, [left, right])),
            (_, Value::Number(left), Value::Number(right)) => Question::Settled(holds(action, left, right)),
            (_, Value::At(symbol, offset), Value::Number(number)) => {
                self.against_number(action, symbol, offset, number)
            }
            (_, Value::At(first, left), Value::At(second, right)) if first == second => {
                Question::Settled(holds(signed(action), left, right))
            }
            (Action::Equal, Value::At(first, _), Value::At(second, _))
                if self.are_apart(path, first, second) =>
            {
                Question::Settled(false)
            }
            // Two unknown numbers are compared by their difference, so one that is negative is not told from a large one.
            (_, Value::At(first, left), Value::At(second, right)) if first > second => {
                let difference =
                    self.symbols.computed(Action::Subtract, Value::At(first, 0), Value::At(second, 0));
                self.against_number(signed(action), difference, left, right)
            }
            (Action::Equal, ..) => self.reduce(path, action, [right, left]),
            (Action::Less, ..) => not(self.reduce(path, Action::LessOrEqual, [right, left])),
            (Action::LessOrEqual, ..) => not(self.reduce(path, Action::Less, [right, left])),
            (Action::Below, ..) => not(self.reduce(path, Action::BelowOrEqual, [right, left])),
            _ => not(self.reduce(path, Action::Below, [right, left])),
        }
    }

    /// Compares `symbol + offset` with `number`.
    fn against_number(&mut self, action: Action, symbol: Symbol, offset: i64, number: i64) -> Question {
        let is_address = match self.symbols.origins[symbol] {
            Origin::Global(_)
            | Origin::Local(_)
            | Origin::Inside { at: Position::Element(..) | Position::Anywhere, .. } => true,
            Origin::Block(_) => (action, offset, number) != (Action::Equal, 0, 0),
            _ => false,
        };
        if is_address {
            // An address is neither a small number nor an error code.
            return Question::Settled(holds(action, 1 << 40, number));
        }
        let last =
            if matches!(action, Action::Less | Action::Below) { number.saturating_sub(1) } else { number };
        let moved = |number: i64| number.saturating_sub(offset);
        match action {
            Action::Equal => Question::Within(symbol, (moved(number), moved(number))),
            Action::Less | Action::LessOrEqual => Question::Within(symbol, (i64::MIN, moved(last))),
            _ if number >= 0 => Question::Within(symbol, (moved(0), moved(last))),
            _ if last == -1 => Question::Settled(true),
            _ => Question::Not(Box::new(Question::Within(symbol, (moved(last + 1), moved(-1))))),
        }
    }

    /// Whether two addresses surely lie in different objects.
    fn are_apart(&self, path: &Path, first: Symbol, second: Symbol) -> bool {
        let [first, second] = [first, second].map(|symbol| self.symbols.object(symbol));
        // Nothing that was known before an object was made can point to it.
        let is_hidden_from = |object: Symbol, other: Symbol| {
            self.symbols.is_distinct(object)
                && path.tracked(object).is_some_and(|own| own.reach == Reach::Private || other < object)
        };
        // A foreign block that has been freed is no global.
        let is_freed = |object| path.tracked(object).is_some_and(|own| own.state == State::Freed);
        let is_certain = |object| self.symbols.is_distinct(object) || is_freed(object);
        first != second
            && ((is_certain(first) && is_certain(second))
                || is_hidden_from(first, second)
                || is_hidden_from(second, first))
    }
}

fn signed(action: Action) -> Action {
    match action {
        Action::Below => Action::Less,
        Action::BelowOrEqual => Action::LessOrEqual,
        _ => action,
    }
}

fn holds(action: Action, left: i64, right: i64) -> bool {
    match action {
        Action::Equal => left == right,
        Action::Less => left < right,
        Action::LessOrEqual => left <= right,
        Action::Below => (left as u64) < right as u64,
        _ => left as u64 <= right as u64,
    }
}
