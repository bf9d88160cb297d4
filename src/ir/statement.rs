//! Statements, and their packing into records.

use bytemuck::{Pod, Zeroable};

use super::fields::Field;
use super::records::{BlockId, CallId, ObjectId, Value, VarId, flags};
use super::source::{Binding, Bound};

/// A statement, unpacked. Taking an object's address needs none: it is an operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stmt {
    /// A φ is several copies to one variable.
    Copy {
        to: VarId,
        from: Value,
    },
    /// `field` is set when this takes the address of a struct member.
    Offset {
        to: VarId,
        from: Value,
        step: Step,
        field: Field,
    },
    /// `is_pointer` if the program loads a pointer, and not a number that may be an address.
    Load {
        to: VarId,
        from: Access,
        is_pointer: bool,
    },
    /// `kills` if it always writes all its bytes.
    Store {
        to: Access,
        value: Value,
        kills: bool,
    },
    /// `length` may be [`UNBOUNDED`](super::UNBOUNDED), and is then a multiple of `unit`.
    BlockCopy {
        to: Value,
        from: Value,
        length: u32,
        unit: u32,
        kills: bool,
    },
    Call(CallId),
    /// A direct call whose summary follows in place. It has no effect of its own.
    Summarised(ObjectId),
    Barrier(Barrier),
    /// An access that moves no address. It has no effect on any set.
    Touch {
        pointer: Value,
        kind: Touch,
    },
    /// A store of a number. It has no effect on any set.
    Number(Access),
    /// The memory at `pointer + offset` is used as the struct that has `field`, or as text if that is unnamed.
    /// Only drafts have it: import takes it out to give objects their types.
    UsedAs {
        pointer: Value,
        offset: i32,
        field: Field,
    },
    /// A call of an alias stub such as `NOALIAS`. It has no effect.
    Check {
        stub: ObjectId,
        left: Value,
        right: Value,
    },
    /// The line of its place goes on here, in this scope of its function. It has no effect.
    Line {
        scope: u32,
        /// A further copy of the line starts here, as in an unrolled loop.
        again: bool,
    },
    /// What a variable of the source is. It has no effect.
    Bind(Binding),
}

/// The bytes from `pointer + offset` on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Access {
    pub pointer: Value,
    pub offset: i32,
    pub width: u32,
    pub field: Field,
}

/// What may happen to the objects that a pointer points into.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Touch {
    Read,
    Write,
    /// A library function gets the pointer here, and may do either.
    Library,
    /// One block is allocated here.
    New,
    /// Likewise, and it is not initialised.
    Blank,
    /// Any number of blocks are allocated here, as by `getaddrinfo`.
    Blocks,
    /// A branch has found the pointer to be null.
    Null,
    /// A promoted local is assigned here, or read as a pointer. Its object has no other use.
    Assign,
    Inspect,
    /// A copy of this address of a local happens here.
    Take,
}

impl Touch {
    const ALL: [Self; 10] = [
        Self::Read,
        Self::Write,
        Self::Library,
        Self::New,
        Self::Blank,
        Self::Blocks,
        Self::Null,
        Self::Assign,
        Self::Inspect,
        Self::Take,
    ];

    pub(crate) fn allocates(self) -> bool {
        matches!(self, Self::New | Self::Blank | Self::Blocks)
    }
}

/// Arithmetic on an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Step {
    Shift(i32),
    /// An index into an array type: forwards only, by fewer than `count` elements, which may be unbounded.
    Index {
        stride: u32,
        count: u32,
    },
    /// Bare pointer arithmetic: any multiple of the stride, either way.
    Stride(u32),
    /// Clears, sets or flips the given low bits.
    Clear(u32),
    Set(u32),
    Flip(u32),
}

impl Step {
    pub(crate) const ANYWHERE: Self = Self::Stride(1);

    pub(crate) fn depends_on_alignment(self) -> bool {
        matches!(self, Self::Clear(_) | Self::Set(_) | Self::Flip(_))
    }

    /// Moves by `bytes`, or anywhere if no object could be that large.
    pub(crate) fn by(bytes: i64) -> Self {
        if bytes.unsigned_abs() < 1 << 30 { Self::Shift(bytes as i32) } else { Self::ANYWHERE }
    }

    /// Whether the solvers can take it. Only a damaged file holds one that they cannot.
    pub(super) fn is_valid(self) -> bool {
        match self {
            Self::Shift(_) => true,
            Self::Index { stride, count } => stride > 0 && count > 0,
            Self::Stride(stride) => stride > 0,
            Self::Clear(bits) | Self::Set(bits) | Self::Flip(bits) => bits < 1 << 30,
        }
    }

    pub(crate) fn pack(self) -> PackedStep {
        PackedStep(match self {
            Self::Shift(bytes) => [0, bytes as u32, 0],
            Self::Index { stride, count } => [1, stride, count],
            Self::Stride(stride) => [2, stride, 0],
            Self::Clear(bits) => [3, bits, 0],
            Self::Set(bits) => [4, bits, 0],
            Self::Flip(bits) => [5, bits, 0],
        })
    }
}

/// A step as stored: its kind and two operands.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct PackedStep([u32; 3]);

impl PackedStep {
    #[inline]
    pub(super) fn unpack(self) -> Step {
        let [kind, a, b] = self.0;
        match kind {
            0 => Step::Shift(a as i32),
            1 => Step::Index { stride: a, count: b },
            2 => Step::Stride(a),
            3 => Step::Clear(a),
            4 => Step::Set(a),
            _ => Step::Flip(a),
        }
    }
}

flags!(Barrier {
    /// Control arrives from elsewhere: every location is as in AUX.
    RESUME = 0,
    /// Other threads' writes become visible.
    THREADS = 1,
    /// Signal handlers' writes become visible.
    SIGNALS = 2,
    /// With `RESUME`: this is a second return, so what follows may run any number of times.
    AGAIN = 3,
});

impl Stmt {
    /// Whether it belongs to a block. The others hold throughout their function.
    pub(crate) fn is_placed(&self) -> bool {
        !matches!(
            self,
            Self::Copy { .. }
                | Self::Offset { .. }
                | Self::Number(_)
                | Self::UsedAs { .. }
                | Self::Touch { kind: Touch::Read | Touch::Write, .. }
        )
    }

    /// Whether it can change a set.
    pub(crate) fn has_effect(&self) -> bool {
        !matches!(
            self,
            Self::Summarised(_)
                | Self::Touch { .. }
                | Self::Number(_)
                | Self::UsedAs { .. }
                | Self::Check { .. }
                | Self::Line { .. }
                | Self::Bind(_)
        )
    }

    /// The variable that it defines. A call's are in its record.
    pub(crate) fn defined(&mut self) -> Option<&mut VarId> {
        match self {
            Self::Copy { to, .. } | Self::Offset { to, .. } | Self::Load { to, .. } => Some(to),
            _ => None,
        }
    }

    /// The operands that it reads. A call's are in its record.
    #[inline]
    pub(crate) fn operands(&mut self) -> impl Iterator<Item = &mut Value> {
        let pair = match self {
            Self::Copy { from, .. } | Self::Offset { from, .. } => [Some(from), None],
            Self::Load { from: Access { pointer, .. }, .. }
            | Self::Number(Access { pointer, .. })
            | Self::UsedAs { pointer, .. }
            | Self::Touch { pointer, .. } => [Some(pointer), None],
            Self::Store { to, value, .. } => [Some(&mut to.pointer), Some(value)],
            Self::BlockCopy { to, from, .. } => [Some(to), Some(from)],
            Self::Check { left, right, .. } => [Some(left), Some(right)],
            Self::Call(_) | Self::Summarised(_) | Self::Barrier(_) | Self::Line { .. } => [None, None],
            Self::Bind(binding) => [Some(&mut binding.value), None],
        };
        pair.into_iter().flatten()
    }

    pub(crate) fn as_call(&self) -> Option<CallId> {
        if let Self::Call(call) = *self { Some(call) } else { None }
    }

    /// The pointer that a store or block copy writes through.
    pub(crate) fn destination(&self) -> Value {
        self.written().map_or(Value::NONE, |(access, _)| access.pointer)
    }

    /// Where a store or block copy writes, and whether it can kill.
    #[inline]
    pub(crate) fn written(&self) -> Option<(Access, bool)> {
        match *self {
            Self::Store { to, kills, .. } => Some((to, kills)),
            Self::BlockCopy { to, length, kills, .. } => {
                Some((Access { pointer: to, offset: 0, width: length, field: Field::UNNAMED }, kills))
            }
            _ => None,
        }
    }
}

/// A statement as stored.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Statement {
    /// Copies and offsets give their function's entry.
    pub block: BlockId,
    /// The kind in the low byte, and above it a step's kind or `kills`.
    head: u32,
    words: [u32; 5],
}

impl Statement {
    pub(crate) fn pack(block: BlockId, stmt: Stmt) -> Self {
        let (kind, detail, words) = match stmt {
            Stmt::Copy { to, from } => (0, 0, [to.0, from.0, 0, 0, 0]),
            Stmt::Offset { to, from, step, field } => {
                let PackedStep([detail, a, b]) = step.pack();
                (1, detail, [to.0, from.0, a, b, field.0])
            }
            Stmt::Load { to, from: at, is_pointer } => {
                (2, u32::from(is_pointer), [to.0, at.pointer.0, at.offset as u32, at.width, at.field.0])
            }
            Stmt::Store { to: at, value, kills } => {
                (3, u32::from(kills), [value.0, at.pointer.0, at.offset as u32, at.width, at.field.0])
            }
            Stmt::BlockCopy { to, from, length, unit, kills } => {
                (4, u32::from(kills), [to.0, from.0, length, unit, 0])
            }
            Stmt::Call(call) => (5, 0, [call.0, 0, 0, 0, 0]),
            Stmt::Summarised(callee) => (6, 0, [callee.0, 0, 0, 0, 0]),
            Stmt::Barrier(barrier) => (7, 0, [barrier.0, 0, 0, 0, 0]),
            Stmt::Touch { pointer, kind } => (9, kind as u32, [pointer.0, 0, 0, 0, 0]),
            Stmt::Number(at) => (12, 0, [0, at.pointer.0, at.offset as u32, at.width, at.field.0]),
            Stmt::UsedAs { .. } => unreachable!("import takes it out before assembly"),
            Stmt::Line { scope, again } => (10, 0, [scope, again.into(), 0, 0, 0]),
            Stmt::Bind(Binding { variable, value, shift, fragment, size, kind }) => {
                (11, kind as u32, [variable, value.0, shift as u32, fragment, size])
            }
            Stmt::Check { stub, left, right } => (8, 0, [stub.0, left.0, right.0, 0, 0]),
        };
        Self { block, head: kind | detail << 8, words }
    }

    /// Any record unpacks to something; validation packs it again to see that it was well formed.
    #[inline]
    pub(crate) fn unpack(&self) -> Stmt {
        let [a, b, c, d, e] = self.words;
        let detail = self.head >> 8;
        let access = Access { pointer: Value(b), offset: c as i32, width: d, field: Field(e) };
        match self.head & 0xff {
            0 => Stmt::Copy { to: VarId(a), from: Value(b) },
            1 => {
                let step = PackedStep([detail, c, d]).unpack();
                Stmt::Offset { to: VarId(a), from: Value(b), step, field: Field(e) }
            }
            2 => Stmt::Load { to: VarId(a), from: access, is_pointer: detail != 0 },
            3 => Stmt::Store { to: access, value: Value(a), kills: detail != 0 },
            4 => Stmt::BlockCopy { to: Value(a), from: Value(b), length: c, unit: d, kills: detail != 0 },
            5 => Stmt::Call(CallId(a)),
            6 => Stmt::Summarised(ObjectId(a)),
            7 => Stmt::Barrier(Barrier(a)),
            8 => Stmt::Check { stub: ObjectId(a), left: Value(b), right: Value(c) },
            10 => Stmt::Line { scope: a, again: b != 0 },
            12 => Stmt::Number(access),
            11 => {
                let kind = Bound::ALL[detail as usize % Bound::ALL.len()];
                Stmt::Bind(Binding {
                    variable: a,
                    value: Value(b),
                    shift: c as i32,
                    fragment: d,
                    size: e,
                    kind,
                })
            }
            _ => Stmt::Touch { pointer: Value(a), kind: Touch::ALL[detail as usize % Touch::ALL.len()] },
        }
    }
}
