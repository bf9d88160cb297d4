//! What the branches of a path have shown about its symbols: a range for each, and values that it does not have.

use super::values::{Symbol, Value};

#[derive(Clone, Default)]
pub(super) struct Facts {
    /// Sorted.
    known: Vec<(Symbol, Fact)>,
    /// Sorted. Each lies inside its symbol's range.
    excluded: Vec<(Symbol, i64)>,
}

#[derive(Clone, Copy)]
enum Fact {
    Within(Range),
    /// It equals another symbol plus a constant.
    Same(Symbol, i64),
}

/// Both ends are included.
pub(super) type Range = (i64, i64);

impl Facts {
    pub fn len(&self) -> usize {
        self.known.len() + self.excluded.len()
    }

    /// `value` in its most definite form.
    #[inline]
    pub fn resolve(&self, mut value: Value) -> Value {
        while let Value::At(symbol, offset) = value {
            value = match self.get(symbol) {
                Some(Fact::Within((low, high))) if low == high => Value::Number(low.wrapping_add(offset)),
                Some(Fact::Same(other, more)) => Value::At(other, offset.wrapping_add(more)),
                _ => break,
            };
        }
        value
    }

    pub fn range(&self, symbol: Symbol) -> Range {
        if let Some(Fact::Within(range)) = self.get(symbol) { range } else { (i64::MIN, i64::MAX) }
    }

    /// The part of `range` that `symbol` can lie in, if there is one.
    pub fn meet(&self, symbol: Symbol, range: Range) -> Option<Range> {
        let own = self.range(symbol);
        let (mut low, mut high) = (own.0.max(range.0), own.1.min(range.1));
        let is_excluded = |number| self.excluded.binary_search(&(symbol, number)).is_ok();
        while low < high && is_excluded(low) {
            low += 1;
        }
        while low < high && is_excluded(high) {
            high -= 1;
        }
        (low < high || (low == high && !is_excluded(low))).then_some((low, high))
    }

    /// Assumes that `symbol` lies in `range`, and returns whether it can.
    pub fn narrow(&mut self, symbol: Symbol, range: Range) -> bool {
        self.meet(symbol, range).map(|range| self.set(symbol, Fact::Within(range))).is_some()
    }

    /// Assumes that `symbol` is not `number`. It must have another possible value.
    pub fn exclude(&mut self, symbol: Symbol, number: i64) {
        let (low, high) = self.range(symbol);
        if number == low || number == high {
            self.narrow(symbol, if number == low { (low.saturating_add(1), high) } else { (low, high - 1) });
        } else if let (true, Err(at)) =
            (low < number && number < high, self.excluded.binary_search(&(symbol, number)))
        {
            self.excluded.insert(at, (symbol, number));
        }
    }

    pub fn may_be(&self, symbol: Symbol, number: i64) -> bool {
        self.meet(symbol, (number, number)).is_some()
    }

    /// From now on `symbol` is `other + offset`. Both must be resolved, and differ, so no ring can form.
    pub fn unite(&mut self, symbol: Symbol, other: Symbol, offset: i64) {
        if offset == 0 && !self.may_be(symbol, 0) {
            self.exclude(other, 0);
        }
        self.set(symbol, Fact::Same(other, offset));
    }

    #[inline]
    fn get(&self, symbol: Symbol) -> Option<Fact> {
        self.known.binary_search_by_key(&symbol, |own| own.0).ok().map(|at| self.known[at].1)
    }

    fn set(&mut self, symbol: Symbol, fact: Fact) {
        match self.known.binary_search_by_key(&symbol, |own| own.0) {
            Ok(at) => self.known[at].1 = fact,
            Err(at) => self.known.insert(at, (symbol, fact)),
        }
    }
}
