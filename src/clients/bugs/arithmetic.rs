//! Arithmetic on numbers, symbols and addresses. A symbol is taken not to overflow.

use super::explore::Explorer;
use super::path::Path;
use super::values::{Origin, Position, Recipe, Symbol, Value};
use crate::ir::routine::Action;

impl Explorer<'_> {
    /// An [`Action::Index`], or an operation on two integers.
    pub fn compute(&mut self, path: &mut Path, action: Action, pair: [Value; 2], amount: i64) -> Value {
        if let (Action::Index, [base @ Value::At(..), Value::Number(index)]) = (action, pair) {
            return base.plus(index.wrapping_mul(amount));
        }
        let [mut left, mut right] = pair.map(|value| self.resolve(path, value));
        let commutes =
            matches!(action, Action::Add | Action::Multiply | Action::And | Action::Or | Action::Xor);
        if commutes && (left.number().is_some() || self.is_address(right)) {
            (left, right) = (right, left);
        }
        match (action, left, right) {
            (Action::Index, Value::Blank, _) => left,
            (_, Value::Blank, _) | (_, _, Value::Blank) => self.symbols.input(),
            (Action::Index, _, Value::Number(index)) => left.plus(index.wrapping_mul(amount)),
            (Action::Index, Value::At(base, offset), Value::At(index, more)) => {
                self.element(base, index, amount).plus(offset).plus(more.wrapping_mul(amount))
            }
            (Action::Index, ..) => self.symbols.input(),
            (_, Value::Number(left), Value::Number(right)) => {
                fold(action, left, right, amount).map_or_else(|| self.symbols.input(), Value::Number)
            }
            (Action::Xor, _, Value::Number(1)) if amount == 1 => {
                self.compute(path, Action::Subtract, [right, left], amount)
            }
            (Action::Add, _, Value::Number(number)) => left.plus(number),
            (Action::Subtract, _, Value::Number(number)) => left.plus(number.wrapping_neg()),
            (Action::Add, Value::At(..), Value::At(..)) if self.is_address(left) => {
                self.compute(path, Action::Index, [left, right], 1)
            }
            (Action::Subtract, Value::At(first, left), Value::At(second, right)) => {
                let [first, second] = [first, second].map(|symbol| Value::At(symbol, 0));
                let base = if first == second {
                    Value::NULL
                } else {
                    Value::At(self.symbols.computed(action, first, second), 0)
                };
                base.plus(left.wrapping_sub(right))
            }
            (Action::And | Action::Multiply, _, Value::NULL) => right,
            (Action::Multiply | Action::Divide, _, Value::Number(1)) | (Action::Or, _, Value::NULL) => left,
            (Action::And, Value::At(symbol, 0), Value::Number(mask)) if !self.is_address(left) => {
                self.masked(path, symbol, mask, amount)
            }
            _ => {
                // An address can come back out of a mask or a hash.
                [left, right].into_iter().for_each(|value| self.escape(path, value));
                Value::At(self.symbols.computed(action, left, right), 0)
            }
        }
    }

    /// `value` in its most definite form. An element whose index has become known is at an exact offset.
    #[inline]
    pub fn resolve(&self, path: &Path, value: Value) -> Value {
        let value = path.facts.resolve(value);
        if let Value::At(symbol, offset) = value
            && let Origin::Inside { object, at: Position::Element(index, size) } =
                self.symbols.origins[symbol]
            && let Value::Number(index) = path.facts.resolve(Value::At(index, 0))
            && path.cells.of(object).iter().all(|cell| cell.spot.via != symbol)
        {
            return path.facts.resolve(Value::At(object, offset)).plus(index.wrapping_mul(size));
        }
        value
    }

    /// `symbol & mask`. It sees through flags that were just set or cleared.
    fn masked(&mut self, path: &mut Path, symbol: Symbol, mask: i64, bits: i64) -> Value {
        let (inner, mask) = match self.symbols.origins[symbol] {
            Origin::Computed(Action::Or, _, Value::Number(set)) if set & mask == mask => {
                return Value::Number(mask);
            }
            Origin::Computed(Action::Or, inner, Value::Number(set)) if set & mask == 0 => (inner, mask),
            Origin::Computed(Action::And, inner, Value::Number(kept)) => (inner, kept & mask),
            _ => {
                let masked = self.symbols.computed(Action::And, Value::At(symbol, 0), Value::Number(mask));
                return Value::At(masked, 0);
            }
        };
        self.compute(path, Action::And, [inner, Value::Number(mask)], bits)
    }

    fn is_address(&self, value: Value) -> bool {
        value.symbol().is_some_and(|symbol| self.symbols.is_distinct(self.symbols.object(symbol)))
    }

    fn element(&mut self, base: Symbol, index: Symbol, size: i64) -> Value {
        let object = self.symbols.object(base);
        let at = if object == base && size > 0 { Position::Element(index, size) } else { Position::Anywhere };
        let inside = Origin::Inside { object, at };
        Value::At(self.symbols.made_by(Recipe::Element { base, index, size }, inside), 0)
    }

    /// A symbol keeps its value, so the path goes on with those of its values that have no sign bit.
    pub fn zero_extend(&mut self, path: &mut Path, value: Value, bits: i64) -> Value {
        match path.facts.resolve(value) {
            Value::Number(number) => Value::Number(unsigned(number, bits) as i64),
            value @ Value::At(symbol, offset)
                if path.facts.narrow(symbol, (offset.wrapping_neg(), i64::MAX)) =>
            {
                value
            }
            _ => self.symbols.input(),
        }
    }

    /// A symbol is taken to fit.
    pub fn truncate(&mut self, path: &Path, value: Value, bits: i64) -> Value {
        match path.facts.resolve(value) {
            Value::Number(number) => Value::Number(wrapped(number, bits)),
            value @ Value::At(..) if !self.is_address(value) => value,
            _ => self.symbols.input(),
        }
    }

    /// Takes `path` to any later round of a loop: it forgets each counter and cursor that has moved since its
    /// registers were `before`, and that what a cursor walks over is blank.
    pub fn widen(&mut self, path: &mut Path, before: &[Value]) {
        path.objects.iter_mut().for_each(|object| object.is_fill_unclear = true);
        for (register, &old) in before.iter().enumerate() {
            path.registers[register] = match (old, path.registers[register]) {
                (Value::Number(old), Value::Number(new)) if old != new => {
                    let later = self.symbols.origins.add(Origin::Input);
                    path.facts.narrow(later, if old < new { (new, i64::MAX) } else { (i64::MIN, new) });
                    Value::At(later, 0)
                }
                (Value::At(first, old), Value::At(second, new)) if first == second && old != new => {
                    let object = self.symbols.object(first);
                    self.forget(path, object, |_| true);
                    let is_address = self.symbols.is_distinct(object);
                    self.symbols.fresh(if is_address {
                        Origin::Inside { object, at: Position::Anywhere }
                    } else {
                        Origin::Input
                    })
                }
                (_, same) => same,
            };
        }
    }
}

fn unsigned(number: i64, bits: i64) -> u64 {
    number as u64 & u64::MAX >> (64 - bits.clamp(1, 64))
}

/// The low `bits` of `number`, as routines have a number of that width.
pub(super) fn wrapped(number: i64, bits: i64) -> i64 {
    let unused = 64 - bits.clamp(1, 64);
    if bits == 1 { number & 1 } else { number << unused >> unused }
}

/// `None` if the result is undefined, or depends on whether the operands have a sign.
fn fold(action: Action, left: i64, right: i64, bits: i64) -> Option<i64> {
    let distance = u32::try_from(right).ok();
    let result = match action {
        Action::Add => left.wrapping_add(right),
        Action::Subtract => left.wrapping_sub(right),
        Action::Multiply => left.wrapping_mul(right),
        Action::And => left & right,
        Action::Or => left | right,
        Action::Xor => left ^ right,
        Action::ShiftLeft => left.checked_shl(distance?)?,
        _ if left < 0 || right < 0 => return None,
        Action::ShiftRight => left.checked_shr(distance?)?,
        Action::Divide => left.checked_div(right)?,
        _ => left.checked_rem(right)?,
    };
    Some(wrapped(result, bits))
}
