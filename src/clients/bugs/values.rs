//! The values that a path computes with: numbers, and symbols for what it does not know.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::cells::Cell;
use crate::base::ids::{IdVec, id};
use crate::ir::ObjectId;
use crate::ir::routine::Action;

id! {
    /// An unknown number, or the address of an object. A younger symbol has a larger id.
    Symbol
}
id! {
    /// One call that a path has followed.
    FrameId
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Value {
    Number(i64),
    /// A symbol plus a constant.
    At(Symbol, i64),
    /// What uninitialised memory holds.
    Blank,
}

impl Value {
    pub const NULL: Self = Self::Number(0);

    pub fn symbol(self) -> Option<Symbol> {
        if let Self::At(symbol, _) = self { Some(symbol) } else { None }
    }

    pub fn number(self) -> Option<i64> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }

    pub fn plus(self, more: i64) -> Self {
        match self {
            Self::Number(number) => Self::Number(number.wrapping_add(more)),
            Self::At(symbol, offset) => Self::At(symbol, offset.wrapping_add(more)),
            Self::Blank => self,
        }
    }
}

/// An operation, as one call has run it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Site {
    pub frame: FrameId,
    pub operation: u32,
}

/// What a symbol stands for.
#[derive(Clone)]
pub(super) enum Origin {
    /// A parameter, or the result of a call that is not followed.
    Input,
    /// What this object held when the path first read it.
    Read(Symbol),
    /// A number in a member that the path had set, and that a call which it did not follow may have changed.
    Forgotten,
    Global(ObjectId),
    Local(Site),
    Block(Block),
    /// An address at an unknown offset in `object`.
    Inside {
        object: Symbol,
        at: Position,
    },
    Computed(Action, Value, Value),
    /// Several cells in one register, with offsets from 0.
    Aggregate(Rc<[Cell]>),
    /// A pointer that `load` has read from blank memory, and the path's trail at that time.
    Uninitialised {
        load: Site,
        trail: u32,
        source: Source,
        is_unclear: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Position {
    /// This many elements of this size from the object's start.
    Element(Symbol, i64),
    Anywhere,
    /// Anywhere, or null: a library function such as `strchr` has returned it.
    Found,
}

#[derive(Clone, Copy)]
pub(super) struct Block {
    pub site: Site,
    pub family: u32,
    pub is_pooled: bool,
    pub has_fixed_size: bool,
}

/// Where an uninitialised pointer was.
#[derive(Clone, Copy)]
pub(super) enum Source {
    /// A promoted local of the load's own frame.
    Register(u32),
    Object(Symbol),
}

/// What makes two symbols the same, so that a condition which is tested twice has one answer.
#[derive(PartialEq, Eq, Hash)]
pub(super) enum Recipe {
    Global(ObjectId),
    Computed(Action, Value, Value),
    Element {
        base: Symbol,
        index: Symbol,
        size: i64,
    },
    /// A function without effects, and its arguments.
    Call(Box<[Value]>),
}

/// The symbols of all paths from one root.
#[derive(Default)]
pub(super) struct Symbols {
    pub origins: IdVec<Symbol, Origin>,
    made: FxHashMap<Recipe, Symbol>,
}

impl Symbols {
    pub fn fresh(&mut self, origin: Origin) -> Value {
        Value::At(self.origins.add(origin), 0)
    }

    pub fn input(&mut self) -> Value {
        self.fresh(Origin::Input)
    }

    pub fn made_by(&mut self, recipe: Recipe, origin: Origin) -> Symbol {
        *self.made.entry(recipe).or_insert_with(|| self.origins.add(origin))
    }

    pub fn computed(&mut self, action: Action, left: Value, right: Value) -> Symbol {
        self.made_by(Recipe::Computed(action, left, right), Origin::Computed(action, left, right))
    }

    /// The object that `symbol` points into.
    pub fn object(&self, symbol: Symbol) -> Symbol {
        if let Origin::Inside { object, .. } = self.origins[symbol] { object } else { symbol }
    }

    /// Whether nothing is known of where `symbol` comes from.
    pub fn is_free(&self, symbol: Symbol) -> bool {
        matches!(self.origins[symbol], Origin::Input | Origin::Read(_))
    }

    /// Whether `object` is one in particular, which no other such symbol can stand for.
    pub fn is_distinct(&self, object: Symbol) -> bool {
        matches!(self.origins[object], Origin::Global(_) | Origin::Local(_) | Origin::Block(_))
    }
}
