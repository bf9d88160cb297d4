//! Routines: function bodies in a form that can be run.
//!
//! Statements say only where addresses may flow. To tell whether a path is possible, `bugs` also needs numbers,
//! the conditions of branches, and every access in its order. A routine has those, as operations on registers.

use super::records::{ObjectId, Place, Span, flags};

/// One function. Its first registers are its parameters, and the others start as [`Operand::Undefined`].
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Routine {
    pub parameters: u32,
    pub registers: u32,
    /// Block after block, from the entry. Each block ends with its only terminator.
    pub operations: Vec<Operation>,
    pub operands: Vec<Operand>,
    /// The locals that debug information names.
    pub locals: Vec<NamedLocal>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct NamedLocal {
    /// It holds the local's address, or the local itself if that is promoted.
    pub register: u32,
    pub name: String,
    pub place: Place,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Operation {
    pub action: Action,
    pub flags: OperationFlags,
    /// For a load or a store, a hash of the struct member that it names, or [`BARE`].
    pub member: u16,
    /// The register for its result, unless nothing reads that.
    pub to: Option<u32>,
    /// See [`Action`].
    pub amount: i64,
    pub operands: Span,
    pub place: Place,
}

/// The `member` of an access that names none.
pub(crate) const BARE: u16 = 0;

flags!(OperationFlags {
    /// It moves or compares pointers.
    POINTER = 0,
    /// It moves a struct, an array or a vector.
    AGGREGATE = 1,
    /// A call whose variadic arguments follow a format such as `printf`'s, and so are only read.
    FORMATS = 2,
    /// That format has a `%p`, so some argument is not even read.
    PRINTS_ADDRESS = 3,
});

/// Numbers are sign-extended to 64 bits, but a truth value is 0 or 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operand {
    Register(u32),
    Number(i64),
    /// A global or a function, and an offset.
    Address(ObjectId, i32),
    /// A constant that is not followed, such as a float.
    Unknown,
    Undefined,
}

macro_rules! actions {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// What an operation does, with its operands in the comment.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Action {
            $($(#[$doc])* $name,)*
        }

        impl Action {
            pub(super) const ALL: &[Self] = &[$(Self::$name),*];
        }
    };
}

actions! {
    /// `value`. With [`OperationFlags::POINTER`] it is the load of a promoted local.
    Move,
    /// Makes a local, and gives its address.
    Local,
    /// `pointer`, of `amount` bytes.
    Load,
    /// `pointer, value`, of `amount` bytes.
    Store,
    /// `to, from, length`
    Copy,
    /// `to, byte, length`
    Fill,
    /// `pointer, index`, in elements of `amount` bytes.
    Index,
    /// `left, right`, of `amount` bits. So are all up to `BelowOrEqual`.
    Add,
    Subtract,
    Multiply,
    And,
    Or,
    Xor,
    ShiftLeft,
    /// These three stand for the signed and the unsigned operation.
    ShiftRight,
    Divide,
    Remainder,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    /// `Less` without a sign.
    Below,
    BelowOrEqual,
    /// `value`, from `amount` bits.
    ZeroExtend,
    /// `value`, to `amount` bits.
    Truncate,
    /// `condition, if true, if false`
    Select,
    /// `aggregate, offset`, of `amount` bytes.
    Extract,
    /// `aggregate, offset, member`, of `amount` bytes.
    Insert,
    /// `values...`: something that is not followed, and that may keep them.
    Opaque,
    /// `callee, arguments...`. `amount` is the instruction's position.
    Call,
    /// `block`. The terminators start here.
    Jump,
    /// `condition, block if true, block if false`
    Branch,
    /// `value, default block`, and then `case, block` for each case.
    Switch,
    /// `blocks...`: goes to any of them.
    Choose,
    /// `value`, unless it is `void`.
    Return,
    /// Control gets no further.
    Stop,
}

impl Action {
    pub(crate) fn is_terminator(self) -> bool {
        self as u8 >= Self::Jump as u8
    }

    pub(crate) fn is_comparison(self) -> bool {
        (Self::Equal as u8..=Self::BelowOrEqual as u8).contains(&(self as u8))
    }
}

impl Routine {
    pub(crate) fn operands_of(&self, operation: &Operation) -> &[Operand] {
        &self.operands[operation.operands.range()]
    }

    /// The operands of a terminator that are blocks. One that is no number is out of range.
    pub(crate) fn successors(&self, terminator: &Operation) -> impl Iterator<Item = u32> + Clone {
        let (first, step) = match terminator.action {
            Action::Jump | Action::Choose => (0, 1),
            Action::Branch => (1, 1),
            Action::Switch => (1, 2),
            _ => (usize::MAX, 1),
        };
        self.operands_of(terminator).iter().skip(first).step_by(step).map(|operand| match *operand {
            Operand::Number(block) => u32::try_from(block).unwrap_or(u32::MAX),
            _ => u32::MAX,
        })
    }
}
