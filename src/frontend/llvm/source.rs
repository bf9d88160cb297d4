//! The part of the view that speaks of the source program: scopes, variables and their types.
//!
//! Scopes and variables belong to one function and come with its [`Body`](super::Body). Types
//! belong to the module, and cost nothing until [`Module::source_types`](super::Module::source_types)
//! is called.
//!
//! None of this changes what code does, so damaged metadata loses a scope, a variable or a type, but
//! never breaks the guarantees given here.

use rustc_hash::FxHashMap;

use super::{Location, ValueId, Variable};
use crate::base::ids::{IdVec, id};

id! {
    /// An entry of [`Scopes::tree`].
    ScopeId
}
id! {
    /// An entry of [`Scopes::variables`].
    VariableId
}
id! {
    /// An entry of [`SourceTypes::types`].
    SourceTypeId
}

/// One function's lexical scopes and what they declare. All empty without debug information.
///
/// Each inlined call has its own copy of the callee's scopes and variables. A name at an instruction
/// means the first variable of that name found by following [`Scope::parent`] from the instruction's
/// scope, and failing that a global. Scopes do not say that a declaration comes later in its block:
/// compare lines for that.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scopes {
    /// A scope comes after its parent and after its caller. The function's own is first.
    pub tree: IdVec<ScopeId, Scope>,
    /// By instruction, or empty. Use [`Self::of`].
    pub instructions: Vec<Option<ScopeId>>,
    /// Likewise. Use [`Self::column`].
    pub columns: Vec<u32>,
    /// Parameters, locals and function-local statics, with those that the optimiser removed.
    pub variables: IdVec<VariableId, Declaration>,
    /// The function was compiled with optimisation on.
    pub is_optimised: bool,
}

impl Scopes {
    /// The innermost scope of an instruction. Most `alloca`s and `phi`s have none. An instruction that
    /// the optimiser merged from several may have a scope and no line.
    pub(crate) fn of(&self, instruction: u32) -> Option<ScopeId> {
        self.instructions.get(instruction as usize).copied().flatten()
    }

    /// The column of an instruction in its line, or 0.
    pub(crate) fn column(&self, instruction: u32) -> u32 {
        self.columns.get(instruction as usize).copied().unwrap_or(0)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Scope {
    /// The enclosing block or function. A function has none, inlined or not.
    pub parent: Option<ScopeId>,
    /// Where the parent links end: the instance of a function that this scope is in, or is.
    pub function: ScopeId,
    /// The unqualified source name of a function; empty for a block.
    pub name: Box<[u8]>,
    /// Where it begins.
    pub location: Location,
    /// For an inlined function, the scope and the place of the call.
    pub caller: Option<(ScopeId, Location)>,
}

/// A variable in one instance of its scope.
#[derive(Clone, Debug)]
pub(crate) struct Declaration {
    pub variable: Variable,
    /// Clang gives a static the scope of its whole function, even if a block declares it.
    pub scope: ScopeId,
    pub storage: Storage,
    /// Also if it is [`Storage::Removed`].
    pub is_static: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Storage {
    /// A parameter or a local. Its bindings say where it is; at least one is not [`Held::Removed`].
    Automatic,
    /// A function-local static. One that is split into [`Piece`]s is declared once for each.
    Static(ValueId),
    /// The optimiser left nothing of it.
    Removed,
}

/// How a binding gives the bytes of a variable, or of a fragment of it. Offsets are in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Held {
    /// They are `base + offset`. `base` may be a global or a constant expression.
    Value { base: ValueId, offset: i64 },
    /// They are in memory, at `base + offset`.
    Memory { base: ValueId, offset: i64 },
    /// They are in memory, at `then` past the pointer that is stored at `base + offset`.
    Indirect { base: ValueId, offset: i64, then: i64 },
    /// They are this number. Null is 0.
    Constant(i64),
    /// The optimiser did not keep them here, or they have no value yet.
    Removed,
    /// They are computed from several values, or by more than sums and loads.
    Unknown,
}

impl Held {
    pub(crate) fn base(self) -> Option<ValueId> {
        match self {
            Held::Value { base, .. } | Held::Memory { base, .. } | Held::Indirect { base, .. } => Some(base),
            Held::Constant(_) | Held::Removed | Held::Unknown => None,
        }
    }
}

/// A global that is not simply its source variable, as the optimiser split or re-encoded that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Piece {
    pub global: ValueId,
    /// The byte offset in the variable of what the global holds. `None` if it holds an encoding,
    /// such as one bit for a variable that has only two values.
    pub fragment: Option<u32>,
}

/// Stands for a variable's type, until [`SourceTypes::of`] looks it up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TypeKey {
    /// Which function's metadata holds it; `None` for the module's.
    pub(super) body: Option<u32>,
    pub(super) node: u32,
}

/// The types of all the variables of a module, with typedefs and qualifiers seen through.
///
/// Only pointers close cycles: no type contains itself through members and elements. Nesting can
/// still be as deep as the table is long, and a member may lie outside its record if the input is
/// damaged. A linked module repeats a C type for each file that it was linked from.
#[derive(Clone, Debug)]
pub(crate) struct SourceTypes<'m> {
    pub types: IdVec<SourceTypeId, SourceType<'m>>,
    pub(super) ids: FxHashMap<TypeKey, SourceTypeId>,
}

impl SourceTypes<'_> {
    /// `void`, and any type that the debug information lacks.
    pub(crate) const VOID: SourceTypeId = SourceTypeId(0);

    /// The type of a variable of this module, global or of any function.
    pub(crate) fn of(&self, variable: &Variable) -> SourceTypeId {
        self.ids.get(&variable.ty).copied().unwrap_or(Self::VOID)
    }
}

impl Default for SourceTypes<'_> {
    fn default() -> Self {
        let void = SourceType { name: b"void", size: 0, kind: SourceKind::Incomplete };
        Self { types: vec![void].into(), ids: FxHashMap::default() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SourceType<'m> {
    /// Unqualified, and without `struct`. Empty for anonymous types, arrays and most pointers.
    pub name: &'m [u8],
    /// In bytes; 0 if it is not known.
    pub size: u64,
    pub kind: SourceKind<'m>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SourceKind<'m> {
    /// `reference` for C++'s `&` and `&&`.
    Pointer {
        pointee: SourceTypeId,
        reference: bool,
    },
    /// A struct, class or union: its bases and members in source order, without static members and
    /// bit fields.
    Record {
        members: Box<[Member<'m>]>,
        union: bool,
    },
    /// One dimension: `int a[2][3]` is an array of arrays. Vectors are arrays too. A flexible or
    /// variable-length array has no `len`.
    Array {
        element: SourceTypeId,
        len: Option<u64>,
    },
    /// A C++ pointer to a member. `method` if that is a function.
    MemberPointer {
        method: bool,
    },
    Function,
    /// Integers, complex numbers, enumerations and `nullptr_t`.
    Scalar,
    Float,
    /// `void`, or a record that the module only declares, or defines in ways that disagree.
    Incomplete,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Member<'m> {
    /// Empty for a base class, and for an anonymous struct or union: their members count as the
    /// record's own. Clang names the pointer to a virtual table `_vptr$Class`.
    pub name: &'m [u8],
    pub ty: SourceTypeId,
    /// In bytes; 0 for a virtual base.
    pub offset: u64,
    pub kind: MemberKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MemberKind {
    Field,
    Base,
    /// Its place depends on the complete object, and could be anywhere in that.
    VirtualBase,
}
