//! The records that speak of the source program: types, scopes and variables.
//!
//! Their tables are empty without debug information. No analysis reads them, only queries.

use bytemuck::{Pod, Zeroable};

use super::records::{FunctionId, ObjectId, Place, Span, Value, flags};
use super::statement::Stmt;
use super::tables::Program;
use crate::base::ids::{Id, id};

id! {
    /// A type of the source program, with typedefs and qualifiers seen through.
    TypeId
}

/// In place of a scope's number.
pub(crate) const NO_SCOPE: u32 = u32::MAX;

flags!(TypeFlags {
    POINTER = 0,
    /// A C++ reference, which is a pointer too.
    REFERENCE = 1,
    RECORD = 2,
    ARRAY = 3,
    /// `void`, or a record that its file only declares.
    INCOMPLETE = 4,
    /// It is a pointer, or has one among its members or elements.
    HOLDS_POINTER = 5,
});

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Type {
    pub flags: TypeFlags,
    pub name: Span,
    /// In bytes; 0 if it is not known.
    pub size: u32,
    /// What it points to, or its elements' type.
    pub inner: TypeId,
    pub members: Span,
    /// Greater than that of its members or elements, so that no descent goes round.
    pub depth: u32,
}

impl Type {
    pub(crate) fn is(&self, flags: TypeFlags) -> bool {
        self.flags.has(flags)
    }
}

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Member {
    /// Empty for a base class or an anonymous record, whose members count as the record's own.
    pub name: Span,
    pub ty: TypeId,
    /// In bytes, or [`Member::ANYWHERE`].
    pub offset: u32,
}

impl Member {
    /// The offset of a virtual base.
    pub(crate) const ANYWHERE: u32 = u32::MAX;
}

/// One function's scopes and variables. Statements and records number them from 0 within it.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Frame {
    pub scopes: Span,
    pub variables: Span,
}

/// A function, an inlined call of one, or a block in either.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Scope {
    /// An earlier scope, or [`NO_SCOPE`] for a function.
    pub parent: u32,
    /// Where the parents end.
    pub instance: u32,
    /// Empty for a block.
    pub name: Span,
}

flags!(VariableFlags {
    /// Import follows its stores itself, so where none reaches it is simply not yet assigned.
    PROMOTED = 0,
    /// It lives in a global object, unless the optimiser removed that.
    STATIC = 1,
    /// Among the statics: a function declares it.
    LOCAL = 2,
    /// It holds no pointer, and the bitcode keeps it in memory. It has an object only if its address is used.
    IN_FRAME = 3,
});

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Variable {
    pub flags: VariableFlags,
    pub name: Span,
    pub ty: TypeId,
    /// [`NO_SCOPE`] among the statics.
    pub scope: u32,
    pub place: Place,
    /// The address of a static one. The optimiser may split it, and each piece then has a record.
    pub object: Value,
    /// The offset in the variable of what `object` holds.
    pub fragment: u32,
}

/// Ties `size` bytes of a variable, from `fragment` on, to `value + shift`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Binding {
    pub variable: u32,
    pub value: Value,
    pub shift: i32,
    pub fragment: u32,
    pub size: u32,
    pub kind: Bound,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Bound {
    /// From here on the bytes are the value.
    Value,
    /// From here on they are in memory at the value.
    Memory,
    /// Throughout the function they are in memory at the value.
    Home,
    /// They are the value, or else as the binding before says.
    Also,
    /// From here on the optimiser has not kept them.
    Removed,
    /// The program reads them here, and gets the value.
    Read,
}

impl Bound {
    pub(super) const ALL: [Self; 6] =
        [Self::Value, Self::Memory, Self::Home, Self::Also, Self::Removed, Self::Read];
}

impl<'a> Program<'a> {
    fn frame(&self, function: FunctionId) -> Frame {
        self.frames.get(function.index()).copied().unwrap_or_default()
    }

    pub(crate) fn scopes(&self, function: FunctionId) -> &'a [Scope] {
        &self.scopes[self.frame(function).scopes.range()]
    }

    pub(crate) fn variables(&self, function: FunctionId) -> &'a [Variable] {
        &self.variables[self.frame(function).variables.range()]
    }

    pub(crate) fn members(&self, ty: TypeId) -> &'a [Member] {
        &self.members[self[ty].members.range()]
    }

    /// The source variable that a global object is, or is a piece of.
    pub(crate) fn static_in(&self, object: ObjectId) -> Option<&'a Variable> {
        let address = Value::address(object);
        let first = self.statics.partition_point(|variable| variable.object < address);
        self.statics.get(first).filter(|variable| variable.object == address)
    }

    /// Whether the tables above, taken alone, are consistent.
    pub(super) fn has_sound_source(&self) -> bool {
        let is_text = |span: Span| span.is_within(self.text.len());
        let is_below = |id: TypeId, depth| self.types.get(id.index()).is_some_and(|ty| ty.depth < depth);
        let is_type = |ty: &Type| {
            let is_member = |member: &Member| is_text(member.name) && is_below(member.ty, ty.depth);
            is_text(ty.name)
                && is_below(ty.inner, if ty.is(TypeFlags::ARRAY) { ty.depth } else { u32::MAX })
                && ty.members.is_within(self.members.len())
                && self.members[ty.members.range()].iter().all(is_member)
        };
        let is_variable = |variable: &Variable| {
            is_text(variable.name)
                && variable.ty.index() < self.types.len()
                && (variable.place.line == 0 || (variable.place.file as usize) < self.files.len())
                && variable.object.var().is_none()
                && variable.object.object().is_none_or(|object| object.index() < self.objects.len())
        };
        let is_scope = |(scope, number): (&Scope, u32)| {
            is_text(scope.name)
                && scope.instance <= number
                && (scope.parent < number || scope.parent == NO_SCOPE)
        };
        let is_frame = |frame: &Frame| {
            frame.variables.is_within(self.variables.len())
                && frame.scopes.is_within(self.scopes.len())
                && self.scopes[frame.scopes.range()].iter().zip(0..).all(is_scope)
        };
        self.paths.len() == self.files.len()
            && self.paths.iter().copied().all(is_text)
            && self.types.iter().all(is_type)
            && self.variables.iter().chain(self.statics).all(is_variable)
            && self.frames.iter().all(is_frame)
    }

    /// Whether `stmt`, in `function`, names only scopes and variables that there are.
    pub(super) fn fits_frame(&self, function: FunctionId, stmt: Stmt) -> bool {
        match stmt {
            Stmt::Line { scope, .. } => scope == NO_SCOPE || (scope as usize) < self.scopes(function).len(),
            Stmt::Bind(binding) => (binding.variable as usize) < self.variables(function).len(),
            _ => true,
        }
    }
}
