//! Handles: the functions, objects, instructions and calls of the source, as a pointer and a number each.
//!
//! A handle is about the source. What it says is the union over the copies that import has made of a helper.
//! The questions that follow effects and flows are added to these types by `clients`.

mod call;
mod function;
mod instruction;
mod object;
mod set;

use std::fmt;

pub use self::call::Call;
pub use self::function::Function;
pub(crate) use self::instruction::Numbering;
pub use self::instruction::{Instruction, InstructionKind};
pub use self::object::Object;
pub use self::set::{Handle, Iter, Set};
use crate::ir::{Place, Position, Program, StmtId};

/// A position in the source. Only a program that was compiled with `-g` has any.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub struct Location {
    /// As the compiler was given it.
    pub file: String,
    /// From 1.
    pub line: u32,
    /// From 1. A declaration has none.
    pub column: Option<u32>,
}

impl Location {
    fn new(program: &Program<'_>, place: Place, column: Option<u32>) -> Option<Self> {
        Some(Self { file: program.file(place)?, line: place.line, column })
    }

    pub(crate) fn of_statement(program: &Program<'_>, at: StmtId) -> Option<Self> {
        Self::new(program, program.place(at), program.position(at).and_then(Position::column))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)?;
        self.column.map_or(Ok(()), |column| write!(f, ":{column}"))
    }
}

/// Declares a handle: equal to another if it is the same thing of the same answers, and ordered as its sets are.
macro_rules! handle {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        pub struct $name<'a> {
            pub(crate) answers: &'a crate::solution::Answers,
            pub(crate) number: u32,
        }

        impl<'a> crate::handles::set::sealed::Numbered<'a> for $name<'a> {
            fn from_parts(answers: &'a crate::solution::Answers, number: u32) -> Self {
                Self { answers, number }
            }

            fn parts(self) -> (&'a crate::solution::Answers, u32) {
                (self.answers, self.number)
            }
        }

        impl<'a> crate::handles::Handle<'a> for $name<'a> {}

        impl $name<'_> {
            fn key(&self) -> (usize, u32) {
                (std::ptr::from_ref(self.answers).addr(), self.number)
            }
        }

        impl PartialEq for $name<'_> {
            fn eq(&self, other: &Self) -> bool {
                self.key() == other.key()
            }
        }

        impl Eq for $name<'_> {}

        impl PartialOrd for $name<'_> {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl Ord for $name<'_> {
            fn cmp(&self, other: &Self) -> std::cmp::Ordering {
                self.key().cmp(&other.key())
            }
        }

        impl std::hash::Hash for $name<'_> {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                self.number.hash(state);
            }
        }

        impl std::fmt::Debug for $name<'_> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                write!(f, "{}({self})", stringify!($name))
            }
        }
    };
}
use handle;
