//! Casts, integer arithmetic and `getelementptr`.

use smallvec::smallvec;

use super::Lowering;
use super::integers::Evidence;
use super::operands::{Cast, Lane, Lanes, nth};
use crate::frontend::constants::could_be_mapped;
use crate::frontend::draft::Number;
use crate::frontend::layout;
use crate::frontend::layout::Inner;
use crate::frontend::llvm::{Binary, TypeId, ValueId};
use crate::ir::{Field, ObjectId, Step, UNBOUNDED, Value};

/// The bits of an address that can be an offset within an object.
const LOW_BITS: i64 = (1 << 30) - 1;

impl Lowering<'_> {
    pub(super) fn cast(&mut self, value: ValueId, to: TypeId) -> Lanes {
        let (layout, mut lanes) = (self.layout, self.lanes(value));
        let (from_pointer, to_pointer) = (self.is_pointer(value), layout.is_pointer(to));
        let (from_width, to_width) = (self.width_of(value), layout.width(to));
        if from_pointer && !to_pointer {
            for lane in &mut lanes {
                self.integers.made_from_pointer(lane.value);
                lane.cast = Cast::FromPointer;
            }
        }
        if from_width != to_width {
            let all = self.unite(&lanes);
            let is_integer =
                layout.is_integer(to) && self.type_of(value).is_some_and(|ty| layout.is_integer(ty));
            let number = match all.number {
                // Whether a negative number grew with its sign or with zeros is not known.
                Number::Constant(number)
                    if !(0..1 << (8 * to_width.clamp(1, 8) - 1) >> 1).contains(&number) =>
                {
                    Number::Unknown
                }
                number if is_integer || to_pointer => number,
                _ => Number::Unknown,
            };
            let lane = if from_width.min(to_width) >= layout.word || from_pointer {
                Lane { number, ..all }
            } else {
                let cast = if to_width > from_width { Cast::Widened } else { Cast::None };
                Lane { number, cast, ..self.doubtful(&[all], Step::Shift(0)) }
            };
            lanes = smallvec![lane; layout.lanes(to)];
        }
        if to_pointer && !from_pointer {
            lanes.resize(layout.lanes(to), Lane::NONE);
            lanes.iter_mut().for_each(|lane| *lane = self.as_pointer(*lane));
        }
        lanes
    }

    /// Casts an integer to a pointer. Zero is null, and another constant is `integer` or, if it is large, `unknown`.
    pub(super) fn as_pointer(&mut self, lane: Lane) -> Lane {
        let integer = Lane::of(Value::address(ObjectId::INTEGER));
        self.integers.cast_to_pointer(lane.value);
        match lane.number {
            Number::Constant(0) => lane,
            Number::Constant(number) if could_be_mapped(number) => Lane::of(Value::UNKNOWN),
            _ if lane.value == Value::NONE => integer,
            _ if lane.cast == Cast::Widened => self.unite(&[lane, integer]),
            _ => Lane { cast: Cast::None, ..lane },
        }
    }

    pub(super) fn binary(&mut self, op: Binary, left: &[Lane], right: &[Lane], ty: TypeId) -> Lanes {
        let (layout, count) = (self.layout, self.layout.lanes(ty));
        let (width, number) =
            (layout.width(layout.scalar(ty)), product(op, nth(left, 0).number, nth(right, 0).number));
        if width == layout.word && layout.width(ty) == width * count as u32 {
            let lane = |index| Lane { number, ..self.on_words(op, nth(left, index), nth(right, index)) };
            return (0..count).map(lane).collect();
        }
        let operands: Lanes = left.iter().chain(right).copied().collect();
        let lane = if width >= layout.word {
            self.anywhere(&operands)
        } else {
            self.doubtful(&operands, Step::ANYWHERE)
        };
        smallvec![Lane { number, ..lane }; count]
    }

    pub(super) fn on_words(&mut self, op: Binary, left: Lane, right: Lane) -> Lane {
        let (left, right) =
            if op.commutes() && left.number.constant().is_some() { (right, left) } else { (left, right) };
        // Above these bits an address has room for tags.
        let middle = if self.layout.word >= 8 { ((1 << 47) - 1) & !LOW_BITS } else { 0 };
        let mut bits = |step: fn(u32) -> Step, bits: i64| match (bits & LOW_BITS) as u32 {
            0 => Lane { number: Number::Unknown, ..left },
            bits => {
                let value = self.value(Lane { number: Number::Unknown, ..left });
                Lane { cast: left.cast, ..Lane::of(self.draft.step(value, step(bits))) }
            }
        };
        match (op, right.number.constant()) {
            // These bits are a tag or an offset, unless an address was shifted down to them.
            (Binary::And, Some(0..0x1_0000)) => {
                let bits = self.anywhere(&[left]).value;
                self.only_if(Evidence::WholeProgram, bits)
            }
            (Binary::And, Some(mask)) if mask & middle == middle => bits(Step::Clear, !mask),
            (Binary::Or, Some(mask)) if mask & middle == 0 => bits(Step::Set, mask),
            (Binary::Xor, Some(mask)) if mask & middle == 0 => bits(Step::Flip, mask),
            (Binary::Add, Some(by)) => self.shift(left, by),
            (Binary::Sub, Some(by)) => self.shift(left, by.wrapping_neg()),
            // Adding the right side again gives the left, wherever that happens.
            (Binary::Sub, _) if right.cast == Cast::FromPointer && left.cast == Cast::FromPointer => {
                let (difference, [left, right]) =
                    (self.draft.var(), [left, right].map(|lane| self.anywhere(&[lane]).value));
                self.draft.copy(difference, left);
                self.integers.doubt(&self.draft, Evidence::CastBack, difference, right);
                Lane::of(difference.into())
            }
            (Binary::Sub, _) => {
                let subtracted = self.doubtful(&[right], Step::Shift(0));
                self.anywhere(&[left, subtracted])
            }
            (Binary::And, Some(_)) | (Binary::Mul | Binary::Other, _) => {
                self.doubtful(&[left, right], Step::ANYWHERE)
            }
            (Binary::ShiftLeft | Binary::ShiftRight | Binary::Divide | Binary::Remainder, _) => {
                self.doubtful(&[left], Step::ANYWHERE)
            }
            (Binary::Add | Binary::And | Binary::Or | Binary::Xor, _) => self.anywhere(&[left, right]),
        }
    }

    pub(super) fn anywhere(&mut self, lanes: &[Lane]) -> Lane {
        let value = self.draft.union(lanes.iter().map(|lane| lane.value));
        Lane::of(self.draft.step(value, Step::ANYWHERE))
    }

    /// The result of an operation that seldom leaves an address: see [`super::integers`].
    fn doubtful(&mut self, lanes: &[Lane], step: Step) -> Lane {
        let from = match (lanes, step) {
            (&[only], Step::Shift(0)) => self.value(Lane { number: Number::Unknown, ..only }),
            _ => self.anywhere(lanes).value,
        };
        self.only_if(Evidence::EitherCast, from)
    }

    pub(super) fn element_pointer(
        &mut self,
        source: TypeId,
        base: ValueId,
        indices: &[ValueId],
        ty: TypeId,
    ) -> Lanes {
        let bases = self.lanes(base);
        let count = self.layout.lanes(ty);
        let mut lanes: Lanes =
            if bases.len() == count { bases } else { smallvec![self.unite(&bases); count] };
        for lane in &mut lanes {
            *lane = match (lane.number, indices) {
                // Arithmetic on null is how clang writes some casts from integers.
                (Number::Constant(0), &[index]) => {
                    let index = self.lanes(index);
                    let integer = if self.layout.get(source).size == 1 {
                        self.unite(&index)
                    } else {
                        self.anywhere(&index)
                    };
                    self.as_pointer(integer)
                }
                _ => self.descend(*lane, source, indices),
            };
        }
        lanes
    }

    fn descend(&mut self, mut lane: Lane, source: TypeId, indices: &[ValueId]) -> Lane {
        let layout = self.layout;
        let field = self.member_named(lane, source, indices);
        if field != lane.field && self.globals.structs.member(field).is_array {
            self.draft.named_arrays.push(field);
        }
        let is_in_bytes = self.steps_through_bytes(source, indices);
        let Some((&first, indices)) = indices.split_first() else { return lane };
        if field == Field::UNNAMED && self.globals.structs.member(lane.field).is_array {
            self.note_address_taken(lane);
        }
        let array =
            Some(std::mem::take(&mut lane.field)).filter(|&own| self.globals.structs.member(own).is_array);
        let stride = |ty| if layout.is_scalable(ty) { UNBOUNDED } else { layout::bytes(layout.get(ty).size) };

        // Whether `lane` points at a `ty` that ends where its type says.
        let mut is_complete = true;
        match (self.number(first).constant(), stride(source)) {
            (Some(0), _) | (_, 0) => is_complete = self.is_within(lane, source),
            (_, UNBOUNDED) => return self.anywhere(&[lane]),
            (Some(index), stride) => {
                lane = self.shift(lane, index.saturating_mul(stride.into()));
                is_complete = self.is_within(lane, source);
            }
            (None, stride) => {
                // Folded into a later access, the shift would hide that the pointer has left its struct.
                if stride == 1 && lane.shift > 0 && array.is_none() {
                    lane = Lane::of(self.draft.step(lane.value, Step::Shift(lane.shift)));
                }
                let moved = self.draft.offset(lane.value, Step::Stride(stride), array.unwrap_or_default());
                lane = Lane { shift: lane.shift, ..Lane::of(moved) }
            }
        }
        let mut ty = source;
        for &index in indices {
            let index = self.number(index).constant();
            match layout.inner(ty, index) {
                Some(Inner::Member { ty: member, offset, is_last }) => {
                    lane = self.shift(lane, offset as i64);
                    (ty, is_complete) = (member, is_complete || !is_last);
                }
                Some(Inner::Element { ty: element, len }) => {
                    let count = if is_complete && len > 1 { layout::bytes(len) } else { UNBOUNDED };
                    lane = match (index, stride(element)) {
                        (Some(0), _) | (_, 0) => lane,
                        (_, UNBOUNDED) => return self.anywhere(&[lane]),
                        (Some(index), stride) => self.shift(lane, index.saturating_mul(stride.into())),
                        (None, stride) => {
                            let start = self.value(lane);
                            Lane::of(self.draft.offset(start, Step::Index { stride, count }, field))
                        }
                    };
                    (ty, is_complete) = (element, true);
                }
                None => return self.anywhere(&[lane]),
            }
        }
        Lane {
            field,
            is_in_bytes,
            within: is_complete
                .then_some((ty, 0))
                .filter(|_| !indices.is_empty() || lane.within.is_none())
                .or(lane.within),
            number: Number::Unknown,
            ..lane
        }
    }

    fn is_within(&self, lane: Lane, ty: TypeId) -> bool {
        lane.within.is_some_and(|(outer, at)| at >= 0 && self.layout.contains(outer, at as u64, ty))
    }
}

/// The constant that the result of `op` is a multiple of. It tells the element size in a length such as `n * 16`.
fn product(op: Binary, left: Number, right: Number) -> Number {
    match (op, left, right) {
        (Binary::Mul, Number::Constant(factor @ 1..=4096), _)
        | (Binary::Mul, _, Number::Constant(factor @ 1..=4096)) => Number::Multiple(factor as u32),
        (Binary::ShiftLeft, _, Number::Constant(bits @ 0..=12)) => Number::Multiple(1 << bits),
        _ => Number::Unknown,
    }
}
