//! The fixed-size records of the IR, statements aside.

use bytemuck::{Pod, Zeroable};

use super::fields::Field;
use crate::base::ids::{Id, id};
use crate::error::{Error, ErrorKind, Result};

id! {
    /// Something with an address: a variable, an allocation site or a function.
    ObjectId
}
id! {
    /// A function with a body: the program's own, or a synthetic one such as a summary's.
    FunctionId
}
id! {
    /// A top-level variable: it has no address, and one points-to set for the whole run.
    VarId
}
id! { BlockId }
id! { StmtId }
id! { CallId }

impl ObjectId {
    /// Memory that we cannot see, and every object that has escaped to it.
    pub(crate) const UNKNOWN: Self = Self(0);
    /// Small numbers cast to pointers, such as `SIG_IGN`. No access through one succeeds.
    pub(crate) const INTEGER: Self = Self(1);
}

impl FunctionId {
    /// Runs constructors, `main` and destructors.
    pub(crate) const START_PROGRAM: Self = Self(0);
    /// Runs constructors, unknown code and destructors.
    pub(crate) const START_LIBRARY: Self = Self(1);
    /// Stands for all code that we cannot see. It calls every function that has escaped.
    pub(crate) const UNKNOWN_CODE: Self = Self(2);
    pub(crate) const BUILT_IN: usize = 3;
}

/// The most objects, variables or statements in a program; ids leave room for tags.
pub(crate) const MOST_IDS: usize = 1 << 28;

/// Refuses a program with too many of `what` to number.
pub(crate) fn check_size(what: &str, count: usize) -> Result<()> {
    if count <= MOST_IDS {
        return Ok(());
    }
    Err(Error::new(
        ErrorKind::Limit,
        format_args!("the program has {count} {what}, and the limit is {MOST_IDS}"),
    ))
}

/// An operand: a variable, the start of an object, or no address at all.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub(crate) struct Value(pub(super) u32);

impl Value {
    pub(crate) const NONE: Self = Self(u32::MAX);
    pub(crate) const UNKNOWN: Self = Self::address(ObjectId::UNKNOWN);
    const ADDRESS: u32 = 1 << 31;

    pub(crate) const fn address(object: ObjectId) -> Self {
        Self(Self::ADDRESS | object.0)
    }

    #[inline]
    pub(crate) fn var(self) -> Option<VarId> {
        (self.0 < Self::ADDRESS).then_some(VarId(self.0))
    }

    #[inline]
    pub(crate) fn object(self) -> Option<ObjectId> {
        (self.0 >= Self::ADDRESS && self != Self::NONE).then_some(ObjectId(self.0 & !Self::ADDRESS))
    }
}

impl From<VarId> for Value {
    fn from(var: VarId) -> Self {
        Self(var.0)
    }
}

/// A half-open range of some table.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub(crate) fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    pub(crate) fn len(self) -> usize {
        (self.end - self.start) as usize
    }

    pub(crate) fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }

    pub(crate) fn ids<I: Id>(self) -> impl DoubleEndedIterator<Item = I> + Clone {
        self.range().map(I::new)
    }

    /// Whether it is a range of a table with `len` records.
    pub(crate) fn is_within(self, len: usize) -> bool {
        self.start <= self.end && self.end as usize <= len
    }

    pub(crate) fn moved(self, by: u32) -> Self {
        Self { start: self.start + by, end: self.end + by }
    }
}

/// A place in the source; line 0 means none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Place {
    pub file: u32,
    pub line: u32,
}

impl Place {
    pub(crate) fn line(self) -> Option<u32> {
        (self.line != 0).then_some(self.line)
    }
}

/// Declares a set of flags in a `u32`.
macro_rules! flags {
    ($name:ident { $($(#[$doc:meta])* $flag:ident = $bit:literal,)* }) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, bytemuck::Pod, bytemuck::Zeroable)]
        #[repr(transparent)]
        pub(crate) struct $name(pub(super) u32);

        impl $name {
            pub(crate) const NONE: Self = Self(0);
            $($(#[$doc])* pub(crate) const $flag: Self = Self(1 << $bit);)*

            /// Whether any of `flags` is set.
            #[inline]
            pub(crate) fn has(self, flags: Self) -> bool {
                self.0 & flags.0 != 0
            }

            /// These flags if `condition` holds, and otherwise none.
            #[allow(dead_code, reason = "not every set of flags needs it")]
pub(crate) fn when(self, condition: bool) -> Self {
                if condition { self } else { Self::NONE }
            }
        }

        impl std::ops::BitOr for $name {
            type Output = Self;
            fn bitor(self, other: Self) -> Self {
                Self(self.0 | other.0)
            }
        }
    };
}
pub(crate) use flags;

flags!(ObjectFlags {
    FUNCTION = 0,
    GLOBAL = 1,
    STACK = 2,
    HEAP = 3,
    /// Memory that a library summary owns.
    LIBRARY = 4,
    /// Never written.
    CONSTANT = 5,
    /// All its offsets count as one.
    FIELDLESS = 6,
    /// One cell at a time, recursion and threads aside.
    SINGLE = 7,
    /// Escaped from the start.
    ESCAPED = 8,
    /// Defined elsewhere, so that it starts out holding `unknown`.
    EXTERNAL = 9,
    /// Visible to the users of a library.
    EXPORTED = 10,
    /// The library's own functions: calling it calls unknown code.
    CODE = 11,
    /// Other files can link to it, but a shared library does not export it.
    HIDDEN = 12,
    /// Its definition is weak, as that of an inline function or a template instance is.
    WEAK = 13,
    /// It stands for the plug-ins that are not among the inputs. In a closed program it holds and runs nothing.
    PLUGIN = 24,
});

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Object {
    pub flags: ObjectFlags,
    /// In bytes, or [`UNBOUNDED`].
    pub size: u32,
    /// What its start is known to be a multiple of.
    pub align: u32,
    /// The function that it is, or is allocated in.
    pub function: FunctionId,
    pub name: Span,
    /// Its initialiser, sorted by offset.
    pub inits: Span,
    pub place: Place,
}

/// A size or length that is not known.
pub(crate) const UNBOUNDED: u32 = u32::MAX;

impl Object {
    pub(crate) fn is(&self, flags: ObjectFlags) -> bool {
        self.flags.has(flags)
    }

    /// Whether no load from it can ever give an address, as with a string literal.
    pub(crate) fn is_barren(&self) -> bool {
        self.is(ObjectFlags::CONSTANT) && !self.is(ObjectFlags::EXTERNAL) && self.inits.len() == 0
    }

    /// Whether an exact offset in it names one cell of the running program.
    pub(crate) fn is_concrete(&self, has_one_frame: impl FnOnce(FunctionId) -> bool) -> bool {
        self.is(ObjectFlags::SINGLE)
            && !self.is(ObjectFlags::FIELDLESS)
            && (!self.is(ObjectFlags::STACK) || has_one_frame(self.function))
    }

    pub(crate) fn as_function(&self) -> Option<FunctionId> {
        self.is(ObjectFlags::FUNCTION).then_some(self.function)
    }
}

/// One word of an initialiser that holds an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Init {
    pub offset: u32,
    pub target: ObjectId,
    /// The offset into `target`, or [`Init::ANYWHERE`].
    pub addend: i32,
    /// The member that it initialises.
    pub field: Field,
}

impl Init {
    pub(crate) const ANYWHERE: i32 = i32::MIN;
}

flags!(FunctionFlags {
    /// Its body stands for a summary.
    SUMMARISED = 0,
    /// It has neither body nor summary, and follows the escape rule.
    UNSEEN = 1,
    /// Its `malloc` attribute was taken on trust.
    TRUSTED = 2,
    /// It belongs to a pool.
    POOLED = 3,
    /// It holds a barrier at which every location is as in AUX.
    RESUMES = 4,
    /// It has the form of a pool allocator, but its memory could not be followed.
    CARVES = 5,
    /// It shifts, scales or splits an address, and what it stores of that was taken for a plain number.
    SCRAMBLES = 6,
    /// It is unseen, and its declaration promises that it only reads, or does not keep some argument.
    PROMISES = 24,
    /// It is a helper, and its callers share it because the budget for copies was spent.
    OVER_BUDGET = 12,
    /// With `POOLED`: it has no summary, and is taken for an allocator by its code.
    ASSUMED_POOL = 13,
    /// Its loop is taken for a block copy.
    ASSUMED_COPY = 14,
});

/// A function. Its first block is the entry and its last the exit; neither has a branch inside.
///
/// Its variables begin with its slots, then [`Function::rest`], then its results. Slot 0 receives
/// the call's own heap object, which an allocator wrapper returns; the others are its parameters.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Function {
    pub object: ObjectId,
    pub flags: FunctionFlags,
    pub blocks: Span,
    /// Those of its blocks in order, then the copies and offsets, which need no place.
    pub statements: Span,
    pub vars: Span,
    pub calls: Span,
    pub slots: u32,
    pub results: u32,
    /// The slots that it returns unchanged, as a mask. Each call gets back only what it passed.
    pub forwards: u32,
    pub signature: Signature,
}

impl Function {
    pub(crate) fn slot(&self, index: usize) -> VarId {
        VarId(self.vars.start + index as u32)
    }

    /// Receives all arguments beyond its slots.
    pub(crate) fn rest(&self) -> VarId {
        self.slot(self.slots as usize)
    }

    pub(crate) fn result(&self, index: usize) -> VarId {
        self.slot(self.slots as usize + 1 + index)
    }

    pub(crate) fn entry(&self) -> BlockId {
        BlockId(self.blocks.start)
    }

    pub(crate) fn exit(&self) -> BlockId {
        BlockId(self.blocks.end - 1)
    }
}

/// What the call policy knows of a function or a call.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Signature {
    /// A hash of the parameter and result types; 0 for a call made by a summary.
    pub shape: u32,
    /// The arguments that a call passes, or up to the last that a function may read.
    pub arguments: Arity,
    /// The arguments up to the last that a function reads on every path.
    pub required: Arity,
    /// 1 if a call uses its result as a pointer, or a function's result is as wide as one.
    pub pointer_result: u32,
}

impl Signature {
    /// That of a call which may reach any function.
    pub(crate) const ANY: Self = Self {
        shape: 0,
        arguments: Arity { integers: u16::MAX, floats: u16::MAX },
        required: Arity { integers: 0, floats: 0 },
        pointer_result: 0,
    };
}

/// Arguments are counted by the kind of register that they travel in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Arity {
    pub integers: u16,
    pub floats: u16,
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Block {
    pub function: FunctionId,
    pub statements: Span,
    pub predecessors: Span,
}

flags!(CallFlags {
    /// The program does not name the callee here.
    INDIRECT = 0,
    /// The callee starts on another thread.
    THREAD = 1,
    /// The callee runs later, as a signal handler.
    SIGNAL = 2,
    /// The callee runs when the program ends.
    AT_EXIT = 3,
    /// Its callee is what a C++ pointer to member gives.
    MEMBER_POINTER = 4,
});

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Call {
    pub statement: StmtId,
    pub flags: CallFlags,
    pub callee: Value,
    /// The library function whose summary makes this call, if any.
    pub via: Value,
    /// Operands, by the callee's slots.
    pub arguments: Span,
    /// Operands: a variable or nothing for each word of the result.
    pub results: Span,
    /// The slots that the caller itself adds to the result, as in [`Function::forwards`].
    pub forwards: u32,
    pub signature: Signature,
}

impl CallFlags {
    /// Whether the callee runs here, and returns here.
    pub(crate) fn is_immediate(self) -> bool {
        !self.has(Self::THREAD | Self::SIGNAL | Self::AT_EXIT)
    }
}

impl Call {
    pub(crate) fn is_immediate(&self) -> bool {
        self.flags.is_immediate()
    }
}

/// Facts about the whole program.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Header {
    /// Bytes in a pointer.
    pub word: u32,
    pub vars: u32,
    /// LLVM instructions read.
    pub instructions: u32,
    /// 1 if the program defines `main`.
    pub has_main: u32,
}
