//! The kinds of bug, each as a few rules: in this state, this event is a bug.

use serde::Serialize;

use crate::base::text::quoted;
use crate::error::{Error, Result};

/// What is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum BugKind {
    /// A block is used after it was freed.
    UseAfterFree,
    /// A block is freed twice.
    DoubleFree,
    /// A local, a global, the inside of a block or a block of another allocator is freed.
    InvalidFree,
    /// A local is used after its function has returned.
    UseAfterReturn,
    /// The last pointer to a block is lost.
    Leak,
    /// A pointer is used that was never given a value.
    Uninit,
}

impl BugKind {
    /// Every kind.
    pub const ALL: &'static [Self] = &[
        Self::UseAfterFree,
        Self::DoubleFree,
        Self::InvalidFree,
        Self::UseAfterReturn,
        Self::Leak,
        Self::Uninit,
    ];

    /// Its name on the command line and in JSON, such as `use-after-free`.
    pub fn name(self) -> &'static str {
        ["use-after-free", "double-free", "invalid-free", "use-after-return", "leak", "uninit"][self as usize]
    }
}

impl std::str::FromStr for BugKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::ALL.iter().copied().find(|kind| kind.name() == name).ok_or_else(|| {
            let names = Vec::from_iter(Self::ALL.iter().map(|kind| kind.name())).join(", ");
            Error::usage(format_args!("{} is no kind of bug; the kinds are {names}", quoted(name)))
        })
    }
}

impl std::fmt::Display for BugKind {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.name())
    }
}

/// The typestate of what a pointer leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum State {
    /// Memory that was there before the path began, or that it knows nothing about.
    Foreign,
    /// A block that the path has allocated.
    Allocated,
    Freed,
    Local,
    /// A local whose function has returned.
    Returned,
    /// A global or a function.
    Static,
    Uninitialised,
}

/// What happens to a pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Event {
    /// A load, a store, a call through it, or a library function that gets it.
    Use,
    Free,
    /// A free of an address other than the block's start.
    FreeInside,
    /// A free by a function of another family, such as `free` after `new`.
    FreeAsOther,
    /// No pointer to the block is left.
    Lose,
}

pub(super) struct Rule {
    pub kind: BugKind,
    state: State,
    event: Event,
    /// The message. `{}` is the name of the object.
    pub words: &'static str,
}

const fn rule(kind: BugKind, state: State, event: Event, words: &'static str) -> Rule {
    Rule { kind, state, event, words }
}

#[rustfmt::skip]
const RULES: &[Rule] = {
    use {BugKind::*, Event::*, State::*};
    &[
        rule(UseAfterFree,   Freed,         Use,         "uses {} after it was freed"),
        rule(DoubleFree,     Freed,         Free,        "frees {} a second time"),
        rule(InvalidFree,    Local,         Free,        "frees {}, which is on the stack"),
        rule(InvalidFree,    Returned,      Free,        "frees {}, which was on the stack"),
        rule(InvalidFree,    Static,        Free,        "frees {}, which is not on the heap"),
        rule(InvalidFree,    Allocated,     FreeInside,  "frees {} through a pointer that is not its start"),
        rule(InvalidFree,    Allocated,     FreeAsOther, "frees {} with a function that does not match its allocator"),
        rule(UseAfterReturn, Returned,      Use,         "uses {} after its function has returned"),
        rule(Leak,           Allocated,     Lose,        "allocates {} that is never freed"),
        rule(Uninit,         Uninitialised, Use,         "uses an uninitialised pointer from {}"),
        rule(Uninit,         Uninitialised, Free,        "frees an uninitialised pointer from {}"),
    ]
};

/// The rule that `event` breaks in `state`.
pub(super) fn broken(state: State, event: Event) -> Option<&'static Rule> {
    RULES.iter().find(|rule| (rule.state, rule.event) == (state, event))
}
