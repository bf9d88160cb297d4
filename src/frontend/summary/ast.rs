//! A parsed summary. `docs/summaries.md` gives the language.

use std::ops::RangeInclusive;

/// What one function does.
///
/// Effects run in order. With a [`When::Now`] call among them, they run any number of times,
/// none included. Stores and copies are weak.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Summary {
    pub effects: Vec<Effect>,
    /// It came from the user's file or from that of one code base, and so replaces a body too.
    pub from_user: bool,
}

impl Summary {
    /// Whether it loads or unloads a plug-in, or looks a symbol up.
    pub(crate) fn uses_loader(&self) -> bool {
        let looks_up = |value: &Expr| value.has(&|part| matches!(part, Expr::Symbol { .. }));
        self.effects
            .iter()
            .map(Effect::unconditional)
            .any(|effect| matches!(effect, Effect::Load(_) | Effect::Unload) || effect.values().any(looks_up))
    }
}

impl Effect {
    /// The effect behind any `if`.
    pub(crate) fn unconditional(&self) -> &Self {
        if let Self::If { then, .. } = self { then.unconditional() } else { self }
    }

    /// The values that it is written with.
    pub(crate) fn values(&self) -> impl Iterator<Item = &Expr> {
        let pair = match self.unconditional() {
            Self::Return(value)
            | Self::Let(value)
            | Self::Evaluate(value)
            | Self::Escape(value)
            | Self::Jump(value) => [Some(value), None],
            Self::Store { to, value: from } | Self::Copy { to, from, .. } => [Some(to), Some(from)],
            _ => [None, None],
        };
        pair.into_iter().flatten()
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Effect {
    /// `return V`, into every word of the result that can hold an address.
    Return(Expr),
    /// `*P = V`
    Store { to: Expr, value: Expr },
    /// `copy(TO, FROM)` or `copy(TO, FROM, argN)`: a block copy that keeps fields apart.
    Copy { to: Expr, from: Expr, length: Option<u32> },
    /// `let NAME = V`. Bindings are numbered from 0 in order, and read by [`Expr::Binding`].
    Let(Expr),
    /// `call F(A, ...)` on its own, or `thread`, `signal` or `atexit` in place of `call`.
    Evaluate(Expr),
    /// `escape V`: hands `V` to code that we cannot see, which also runs now.
    Escape(Expr),
    /// `jump F`: calls `F` with the call's own arguments and type, and returns its result.
    Jump(Expr),
    /// `load argN`: loads the plug-in that the argument names, and runs its constructors.
    Load(u32),
    /// `unload`: runs a plug-in's destructors.
    Unload,
    /// `if CONDITION: EFFECT`. The effect is left out where import can see that the condition fails.
    If { condition: Condition, then: Box<Effect> },
    /// `sync`: other threads' writes become visible.
    Sync,
    /// `signals`: signal handlers may run.
    Signals,
    /// `noreturn`
    NoReturn,
    /// `returns_twice`
    ReturnsTwice,
    /// `blank`: the `new` block is not initialised.
    Blank,
    /// `no_fill`: it initialises no pointer in what its arguments point to.
    NoFill,
    /// `text`: its first argument points to text, which helps to give blocks their types.
    Text,
    /// `allocates` or `allocates as FAMILY`: the caller must free the `new` block.
    Allocates { family: String },
    /// `frees argN` or `frees argN as FAMILY`
    Frees { argument: u32, family: String },
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Condition {
    /// `argN in (1, 5..9)`, or with `not in`.
    Among { argument: u32, ranges: Vec<RangeInclusive<i64>>, is_negated: bool },
    /// `argN`: the argument is not null.
    Passes(u32),
    /// `&one | &other`: the program has a global of one of these names.
    Names(Vec<String>),
}

impl Expr {
    /// The values that it is made of.
    pub(crate) fn parts(&self) -> impl Iterator<Item = &Self> {
        let (first, others): (_, &[Self]) = match self {
            Self::Load(base)
            | Self::Within(base)
            | Self::Ever(base)
            | Self::Offset { base, .. }
            | Self::Element { base, .. }
            | Self::Links { start: base, .. } => (Some(&**base), &[]),
            Self::Either(parts) => (None, parts),
            Self::Call { callee, arguments, .. } => (Some(&**callee), arguments),
            _ => (None, &[]),
        };
        first.into_iter().chain(others)
    }

    /// Whether it, or a part of it at any depth, is as wanted.
    pub(crate) fn has(&self, is_wanted: &impl Fn(&Self) -> bool) -> bool {
        is_wanted(self) || self.parts().any(|part| part.has(is_wanted))
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Expr {
    /// `null`
    Null,
    /// `unknown`
    Unknown,
    /// `integer`: a small number in a pointer, such as `MAP_FAILED`.
    Integer,
    /// `arg1` is `Argument(0)`. An argument that the call does not pass is null.
    Argument(u32),
    /// `arg3...`: that argument and all after it.
    ArgumentsFrom(u32),
    /// `new`, `new(argN)` or `new(argN * argM)`: the one heap object of this call site, with the
    /// arguments whose product is its size.
    New {
        size: Vec<u32>,
    },
    /// `@name`: memory that the library owns. It is one cell, shared by all summaries. If a function
    /// has the name `@name`, it is that function's address.
    Library(String),
    /// `&name`: the address of the program's global of that name, or null if it has none. A `*` at its end stands
    /// for what the `*` of the summary's own name has matched.
    Global(String),
    Binding(u32),
    /// `*P`: the word at `P`.
    Load(Box<Expr>),
    /// `P + 8` or `P - 2w`, in bytes and in pointer-sized words.
    Offset {
        base: Box<Expr>,
        bytes: i32,
        words: i32,
    },
    /// `within(P)`: anywhere in the object.
    Within(Box<Expr>),
    /// `ever(V)`: `V`, with its loads reading whatever their cells hold at any time in the run.
    Ever(Box<Expr>),
    /// `element(P, SIZE)`: any whole number of elements from `P`.
    Element {
        base: Box<Expr>,
        size: Size,
    },
    /// `links(P, 1w, 2w)`: `P`, and all that the words at those offsets lead to, however far.
    Links {
        start: Box<Expr>,
        offsets: Vec<(i32, i32)>,
    },
    /// `symbol(argN, argM)`: what the loader finds through a handle under a name.
    Symbol {
        handle: u32,
        name: u32,
    },
    /// `A | B`
    Either(Vec<Expr>),
    /// `call F(A, ...)`, and its result.
    Call {
        when: When,
        callee: Box<Expr>,
        arguments: Vec<Expr>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Size {
    /// `argN`. Unless the call passes a constant, this is as `within`.
    Argument(u32),
    /// `16` or `2w`
    Fixed { bytes: u32, words: u32 },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum When {
    /// `call`: before the library function returns.
    Now,
    /// `thread`: on another thread.
    Thread,
    /// `signal`: as a signal handler.
    Signal,
    /// `atexit`: when the program or a thread ends.
    Exit,
}

/// The allocator of a known code base, whose blocks are assumed not to overlap.
///
/// Its bodies are still analysed, on the pool's raw memory. Callers get one object per call.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pool {
    pub name: String,
    /// A shipped pool applies if the program has at least two of these functions.
    pub recognised_by: Vec<String>,
    /// Words in front of each block that code outside `takes_block` may read.
    pub header_words: u32,
    /// The code base uses no struct for another merely because their layouts are equal.
    pub structs_by_name: bool,
    /// Functions that return a new block, with no pointers in it.
    pub allocate: Vec<String>,
    /// Functions that return a new block or the one in the given argument (from 0).
    pub reallocate: Vec<(String, u32)>,
    /// Functions that free or measure the block in the given argument (from 0).
    pub takes_block: Vec<(String, u32)>,
    /// Likewise, those that surely free it.
    pub free: Vec<(String, u32)>,
    pub from_user: bool,
}

impl Pool {
    /// Whether it is meant for a program that `has` these functions.
    pub(crate) fn is_recognised(&self, has: impl Fn(&[u8]) -> bool) -> bool {
        self.recognised_by.iter().filter(|name| has(name.as_bytes())).count() >= 2
    }
}
