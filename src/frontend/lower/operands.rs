//! What lowering knows of each LLVM value, and values made of several lanes.

use smallvec::{SmallVec, smallvec};

use super::Lowering;
use crate::frontend::constants::{Base, Scalar, looks_like_address};
use crate::frontend::draft::Number;
use crate::frontend::llvm;
use crate::frontend::llvm::{ConstantKind, TypeId, TypeKind, ValueId};
use crate::ir::{Access, Field, ObjectId, Step, Value};

/// One word of a value: `value + shift`.
#[derive(Clone, Copy)]
pub(super) struct Lane {
    pub value: Value,
    pub shift: i32,
    /// The member that it is the address of.
    pub field: Field,
    /// It points this far into an object of this type, whose last member cannot run on.
    pub within: Option<(TypeId, i32)>,
    /// It was made by going some bytes forward from another pointer.
    pub is_in_bytes: bool,
    pub number: Number,
    pub cast: Cast,
}

/// How an integer was made.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cast {
    None,
    FromPointer,
    Widened,
}

/// The words of one value. The list may be short: the words that it lacks hold no address.
pub(super) type Lanes = SmallVec<[Lane; 1]>;

impl Lane {
    pub const NONE: Self = Self::of(Value::NONE);

    pub const fn of(value: Value) -> Self {
        Self {
            value,
            shift: 0,
            field: Field::UNNAMED,
            within: None,
            is_in_bytes: false,
            number: Number::Unknown,
            cast: Cast::None,
        }
    }

    pub fn access(self, offset: u32, width: u32) -> Access {
        Access { pointer: self.value, offset: self.shift + offset as i32, width, field: Field::UNNAMED }
    }

    /// As [`Self::access`], for bytes that lie within its member.
    pub fn member_access(self, offset: u32, width: u32) -> Access {
        Access { field: self.field, ..self.access(offset, width) }
    }
}

pub(super) fn nth(lanes: &[Lane], index: usize) -> Lane {
    lanes.get(index).copied().unwrap_or(Lane::NONE)
}

impl Lowering<'_> {
    /// The type of a value, or `None` if it is the address of a global.
    pub(super) fn type_of(&self, id: ValueId) -> Option<TypeId> {
        match (self.local(id), self.constants.value(id)) {
            (Some(local), _) => Some(self.body.locals[local].ty),
            (None, llvm::Value::Constant(constant, _)) => Some(constant.ty),
            _ => None,
        }
    }

    pub(super) fn is_pointer(&self, id: ValueId) -> bool {
        self.type_of(id).is_none_or(|ty| self.layout.is_pointer(ty))
    }

    pub(super) fn width_of(&self, id: ValueId) -> u32 {
        self.type_of(id).map_or(self.layout.word, |ty| self.layout.width(ty))
    }

    /// The value of an integer, as far as it is known.
    pub(super) fn number(&self, id: ValueId) -> Number {
        match (self.constants.value(id), self.local(id)) {
            (llvm::Value::Constant(constant, _), _) => match constant.kind {
                ConstantKind::Zero => Number::Constant(0),
                ConstantKind::Integer(number) => Number::Constant(number),
                _ => Number::Unknown,
            },
            (_, Some(local)) => nth(&self.values[local], 0).number,
            _ => Number::Unknown,
        }
    }

    pub(super) fn lanes(&mut self, id: ValueId) -> Lanes {
        let constant = match (self.constants.value(id), self.local(id)) {
            (llvm::Value::Constant(constant, _), _) => constant,
            (_, Some(local)) => return self.values[local].clone(),
            _ => return smallvec![self.scalar_lane(self.constants.scalar(id))],
        };
        let count = self.layout.lanes(constant.ty);
        match constant.kind {
            ConstantKind::Zero => smallvec![Lane { number: Number::Constant(0), ..Lane::NONE }; count],
            ConstantKind::Integer(number) => {
                smallvec![Lane { number: Number::Constant(number), ..Lane::NONE }]
            }
            ConstantKind::Expression(..) => {
                let cast = if self.layout.is_integer(constant.ty) { Cast::FromPointer } else { Cast::None };
                if cast == Cast::FromPointer {
                    self.integers.made_from_pointer(Value::NONE);
                }
                smallvec![Lane { cast, ..self.scalar_lane(self.constants.scalar(id)) }; count]
            }
            ConstantKind::Aggregate(_) => {
                let mut lanes: Lanes = smallvec![Lane::NONE; count];
                self.integers.made_from_pointer(Value::NONE);
                self.constants.flatten(id, |offset, _, _, scalar| {
                    let part = self.scalar_lane(scalar);
                    for index in self.overlapped(count, offset, 1) {
                        lanes[index] = self.unite(&[lanes[index], Lane { number: Number::Unknown, ..part }]);
                    }
                });
                lanes
            }
            _ => Lanes::new(),
        }
    }

    pub(super) fn lane(&mut self, id: ValueId) -> Lane {
        nth(&self.lanes(id), 0)
    }

    fn scalar_lane(&mut self, scalar: Scalar) -> Lane {
        let mut lanes = Lanes::new();
        for &reference in &scalar.references {
            let target = self.globals.target(self.part, reference);
            let address = Value::address(target.object);
            let within = match reference.base {
                Base::Global(global) => reference
                    .addend
                    .and_then(|at| Some((self.module.globals[global.0 as usize].ty, at.try_into().ok()?))),
                Base::Number(_) => None,
            };
            lanes.push(match target.addend {
                Some(shift) => Lane { shift, within, ..Lane::of(address) },
                None => Lane::of(self.draft.step(address, Step::ANYWHERE)),
            });
        }
        match (scalar.number, &lanes[..]) {
            (Some(number), []) => Lane { number: Number::Constant(number), ..Lane::NONE },
            _ => self.unite(&lanes),
        }
    }

    /// Turns `lane` into an operand of the IR, with a statement for its shift if it has one.
    pub(super) fn value(&mut self, lane: Lane) -> Value {
        if let (Number::Constant(number), Value::NONE) = (lane.number, lane.value) {
            return if looks_like_address(number, self.layout.word) {
                self.fixed_address()
            } else {
                Value::NONE
            };
        }
        self.note_address_taken(lane);
        if lane.shift == 0 {
            return lane.value;
        }
        let make = || self.draft.offset(lane.value, Step::Shift(lane.shift), lane.field);
        *self.shifted.entry((lane.value, lane.shift)).or_insert_with(make)
    }

    /// The value of a constant that looks like an address: `integer`, and `unknown` too if this function casts it to a pointer.
    fn fixed_address(&mut self) -> Value {
        let var = self.draft.var();
        self.draft.copy(var, Value::address(ObjectId::INTEGER));
        self.integers.if_cast_back_here(&self.draft, var, Value::UNKNOWN);
        var.into()
    }

    pub(super) fn lane_value(&mut self, id: ValueId, index: usize) -> Value {
        let lane = nth(&self.lanes(id), index);
        self.value(lane)
    }

    /// All the lanes of `id` in one operand.
    pub(super) fn whole_value(&mut self, id: ValueId) -> Value {
        let lanes = self.lanes(id);
        let lane = self.unite(&lanes);
        self.value(lane)
    }

    pub(super) fn unite(&mut self, lanes: &[Lane]) -> Lane {
        if let [only] = lanes {
            return *only;
        }
        let values: SmallVec<[Value; 4]> = lanes.iter().map(|&lane| self.value(lane)).collect();
        Lane::of(self.draft.union(values))
    }

    pub(super) fn shift(&mut self, lane: Lane, by: i64) -> Lane {
        let within = lane.within.and_then(|(ty, at)| Some((ty, at.checked_add(by.try_into().ok()?)?)));
        match Step::by(by.saturating_add(lane.shift.into())) {
            Step::Shift(shift) => Lane { shift, within, cast: lane.cast, ..Lane::of(lane.value) },
            step => Lane::of(self.draft.step(lane.value, step)),
        }
    }

    pub(super) fn either(&mut self, choices: &[ValueId], ty: TypeId) -> Lanes {
        let choices: SmallVec<[Lanes; 2]> = choices.iter().map(|&choice| self.lanes(choice)).collect();
        let column = |index| choices.iter().map(|lanes| nth(lanes, index)).collect::<SmallVec<[Lane; 2]>>();
        (0..self.layout.lanes(ty)).map(|index| self.unite(&column(index))).collect()
    }

    /// Which of `count` lanes hold the `width` bytes at `offset`.
    fn overlapped(&self, count: usize, offset: u64, width: u32) -> std::ops::Range<usize> {
        let lane =
            |offset: u64| ((offset / u64::from(self.layout.word)) as usize).min(count.saturating_sub(1));
        lane(offset)..count.min(lane(offset.saturating_add(u64::from(width).saturating_sub(1))) + 1)
    }

    pub(super) fn element_offset(&self, index: ValueId, element: Option<TypeId>) -> Option<u64> {
        let size = element.map_or(self.layout.word, |element| self.layout.width(element));
        u64::try_from(self.number(index).constant()?).ok()?.checked_mul(size.into())
    }

    /// The part of `whole` at `offset`, or at any offset.
    pub(super) fn extract(&mut self, whole: ValueId, offset: Option<u64>, ty: TypeId) -> Lanes {
        let count = self.type_of(whole).map_or(1, |ty| self.layout.lanes(ty));
        let mut whole = self.lanes(whole);
        whole.resize(count, Lane::NONE);
        let spans = self.layout.spans(ty);
        let part = |(start, width): (u32, u32)| {
            let range = offset.map_or(0..count, |offset| {
                self.overlapped(count, offset.saturating_add(start.into()), width)
            });
            Lane { number: Number::Unknown, ..self.unite(&whole[range]) }
        };
        spans.map(part).collect()
    }

    pub(super) fn insert(&mut self, whole: ValueId, part: ValueId, offset: Option<u64>, ty: TypeId) -> Lanes {
        let (count, word) = (self.layout.lanes(ty), self.layout.word);
        let (mut lanes, parts) = (self.lanes(whole), self.lanes(part));
        lanes.resize(count, Lane::NONE);
        let spans: SmallVec<[_; 2]> =
            self.type_of(part).map_or(smallvec![(0, word)], |ty| self.layout.spans(ty).collect());
        for (index, (start, width)) in spans.into_iter().enumerate() {
            let range = offset.map_or(0..count, |offset| {
                self.overlapped(count, offset.saturating_add(start.into()), width)
            });
            let replaces = count > 1 && range.len() == 1 && width == word;
            let new = Lane { number: Number::Unknown, ..nth(&parts, index) };
            for lane in &mut lanes[range] {
                *lane = if replaces { new } else { self.unite(&[*lane, new]) };
            }
        }
        lanes
    }

    pub(super) fn shuffle(&mut self, left: ValueId, right: ValueId, mask: Option<u32>, ty: TypeId) -> Lanes {
        let (layout, count) = (self.layout, self.layout.lanes(ty));
        let len =
            |ty: TypeId| if let TypeKind::Vector { len, .. } = *layout.kind(ty) { len as usize } else { 0 };
        let from = self.type_of(left).unwrap_or(ty);
        let mut both = self.lanes(left);
        both.resize(layout.lanes(from), Lane::NONE);
        both.extend(self.lanes(right));
        match mask.filter(|_| {
            len(ty) == count
                && len(from) == layout.lanes(from)
                && layout.width(layout.scalar(ty)) == layout.word
        }) {
            Some(mask) => self.body.edges[mask as usize..][..count]
                .iter()
                .map(|&index| nth(&both, index as usize))
                .collect(),
            None => smallvec![self.unite(&both); count],
        }
    }
}
