//! What import needs to know of a module, whichever reader filled it in.
//!
//! Values are numbered as in bitcode: the module's globals, then its constants, then one
//! function's arguments, constants and instruction results. A reader guarantees that every id in
//! the view is in range, that operand lists have the shapes given here, and that neither types
//! nor constants contain themselves.

use super::{Held, Piece, Scopes, SourceTypes, TypeKey, VariableId};
use crate::base::ids::{Id, IdVec, id};

id! {
    /// An entry of [`Module::types`].
    TypeId
}
id! {
    /// A global, a constant, an argument or an instruction's result.
    ValueId
}
id! {
    /// An entry of [`Debug::files`].
    FileId
}

/// A run of entries in the `operands` pool of whatever holds it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Operands {
    pub start: u32,
    pub len: u32,
}

impl Operands {
    pub(crate) fn of(self, pool: &[ValueId]) -> &[ValueId] {
        &pool[self.start as usize..][..self.len as usize]
    }
}

/// Why a module could not be read. The caller adds the file's name.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct ReadError(pub String);

/// Decodes function bodies on demand, from any thread.
pub(crate) trait Bodies: Send + Sync {
    /// The body of `function`, a global with `defined` set.
    fn body(&self, module: &Module<'_>, function: ValueId) -> Result<Body, ReadError>;

    /// See [`Module::source_types`].
    fn source_types(&self, module: &Module<'_>) -> Result<SourceTypes<'_>, ReadError>;

    /// The bytes of `constant`, a constant of the module, if it is a string and the reader has its text.
    fn text(&self, _module: &Module<'_>, _constant: ValueId) -> Option<Vec<u8>> {
        None
    }
}

pub(crate) struct Module<'a> {
    /// Such as `LLVM19.1.7`.
    pub producer: String,
    pub source_name: String,
    pub triple: String,
    /// The top-level assembly.
    pub assembly: String,
    /// Bytes in a pointer of the default address space.
    pub pointer_size: u32,
    pub types: IdVec<TypeId, Type>,
    /// Global `n` is value `n`.
    pub globals: Vec<Global<'a>>,
    pub constants: Constants,
    pub debug: Debug,
    pub bodies: Box<dyn Bodies + 'a>,
}

impl Module<'_> {
    pub(crate) fn body(&self, function: ValueId) -> Result<Body, ReadError> {
        self.bodies.body(self, function)
    }

    /// Decodes the source types of all variables, local and global. Each call does it anew.
    pub(crate) fn source_types(&self) -> Result<SourceTypes<'_>, ReadError> {
        self.bodies.source_types(self)
    }

    /// Looks up a global or a module-level constant.
    pub(crate) fn value(&self, id: ValueId) -> Value<'_> {
        match id.index().checked_sub(self.globals.len()) {
            None => Value::Global(&self.globals[id.index()]),
            Some(index) => Value::Constant(&self.constants.items[index], &self.constants.operands),
        }
    }

    /// The id of every function's first argument.
    pub(crate) fn first_local(&self) -> usize {
        self.globals.len() + self.constants.items.len()
    }
}

#[derive(Clone, Copy)]
pub(crate) enum Value<'a> {
    #[cfg_attr(not(test), expect(dead_code, reason = "the readers' tests compare it"))]
    Global(&'a Global<'a>),
    /// With the pool that its operands are in.
    Constant(&'a Constant, &'a [ValueId]),
    Argument(u32),
    /// An index into [`Body::instructions`].
    Instruction(u32),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Type {
    pub kind: TypeKind,
    /// The distance between array elements; 0 if unsized. Saturates.
    pub size: u64,
    /// The bytes that a store writes.
    pub store_size: u64,
    pub align: u32,
    /// It is a struct that the source declares, and not one that the compiler made up.
    pub is_named: bool,
    /// A hash of that struct's name, without the number by which LLVM tells equal names apart. Otherwise 0.
    pub name: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TypeKind {
    Void,
    Integer {
        bits: u32,
    },
    Float,
    Pointer,
    /// Each member with its byte offset. An opaque struct has none.
    Struct {
        members: Box<[(TypeId, u64)]>,
    },
    Array {
        element: TypeId,
        len: u64,
    },
    /// `len` is the minimum if `scalable`.
    Vector {
        element: TypeId,
        len: u32,
        scalable: bool,
    },
    Function {
        result: TypeId,
        params: Box<[TypeId]>,
        variadic: bool,
    },
    /// Labels, metadata, tokens and target types.
    Other,
}

#[derive(Clone, Debug)]
pub(crate) struct Global<'a> {
    /// The linkage name. It need not be UTF-8, and may be empty.
    pub name: &'a [u8],
    pub kind: GlobalKind,
    pub linkage: Linkage,
    /// Hidden visibility: not exported from a shared library.
    pub hidden: bool,
    /// The type of the variable or function itself, not of its address.
    pub ty: TypeId,
    /// Whether this module has its body, initialiser or aliasee.
    pub defined: bool,
    /// A variable's initialiser, an alias's aliasee or an ifunc's resolver.
    pub init: Option<ValueId>,
    /// In bytes; 0 if not given.
    pub align: u32,
    /// An index into [`Debug::sections`], if it is placed in a named section.
    pub section: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum GlobalKind {
    Variable { constant: bool, thread_local: bool },
    Function(Attributes),
    Alias,
    Ifunc,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Linkage {
    External,
    /// `internal` or `private`.
    Local,
    /// `weak`, `linkonce`, their ODR forms, and `extern_weak`.
    Weak,
    Common,
    AvailableExternally,
    Appending,
}

/// The attributes of a function or a call that matter to pointers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Attributes {
    pub no_return: bool,
    pub returns_twice: bool,
    /// `noalias` on the result: C's `malloc` attribute.
    pub returns_no_alias: bool,
    /// `memory(none)`, or `readnone` before LLVM 16.
    pub no_memory: bool,
    /// Only the built-in reader fills these in.
    pub promises: Promises,
}

/// What a function promises not to do. The masks have a bit for each of its first parameters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Promises {
    /// `memory(read)` or less, or `readonly` before LLVM 16.
    pub only_reads: bool,
    /// `nocapture`, or `captures(none)` from LLVM 21 on.
    pub not_kept: u16,
    /// `readonly` or `readnone`.
    pub not_written: u16,
    /// `readnone`.
    pub not_read: u16,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Constants {
    pub items: Vec<Constant>,
    pub operands: Vec<ValueId>,
    pub assembly: Vec<Assembly>,
}

/// A statement of inline assembly, in LLVM's spelling: `$0` is an operand, and `$$` a dollar sign.
#[derive(Clone, Debug)]
pub(crate) struct Assembly {
    pub text: String,
    pub constraints: String,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Constant {
    pub ty: TypeId,
    pub kind: ConstantKind,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum ConstantKind {
    /// All bits zero, of any type.
    Zero,
    /// `undef` or `poison`.
    Undefined,
    /// Sign-extended; the low 64 bits of a wider one.
    Integer(i64),
    /// Floats, strings, arrays and vectors of plain numbers, block addresses, and any number that the
    /// reader does not know.
    Data,
    /// A struct, array or vector, one operand per member.
    Aggregate(Operands),
    /// A constant expression. `dso_local_equivalent`, `no_cfi` and `ptrauth` are [`Op::Cast`]s.
    ///
    /// The llvm-ir reader gives a `getelementptr` as [`Binary::Xor`] of its base and an integer
    /// [`Self::Data`], with a pointer's type: anywhere in the base's object.
    Expression(Op, Operands),
    /// An index into the [`Constants::assembly`] of its function. It is out of range if the reader lacks the text.
    InlineAsm(u32),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Body {
    /// The values from [`Module::first_local`] on.
    pub locals: Vec<Local>,
    pub constants: Constants,
    pub instructions: Vec<Instruction>,
    pub operands: Vec<ValueId>,
    /// In order; the first is the entry. Each ends in a terminator.
    pub blocks: Vec<Block>,
    /// The pool of [`Block::successors`], and of the incoming blocks of [`Op::Phi`].
    pub edges: Vec<u32>,
    /// `(parameter, type)` for this function's `byval` parameters.
    pub by_value_params: Vec<(u32, TypeId)>,
    /// `(instruction, argument, type)` for the `byval` arguments of its calls, in order.
    pub by_value_args: Vec<(u32, u32, TypeId)>,
    /// Likewise for `elementtype`, which says what a memory operand of inline assembly points to.
    pub element_types: Vec<(u32, u32, TypeId)>,
    /// Where the function is defined.
    pub location: Location,
    /// In instruction order. Debug intrinsics appear here, and not as instructions.
    pub bindings: Vec<Binding>,
    pub scopes: Scopes,
}

impl Body {
    /// The inline assembly that `callee` is, if the reader has its text.
    pub(crate) fn assembly(&self, module: &Module<'_>, callee: ValueId) -> Option<&Assembly> {
        let LocalKind::Constant(index) = self.locals[callee.index().checked_sub(module.first_local())?].kind
        else {
            return None;
        };
        let ConstantKind::InlineAsm(index) = self.constants.items[index as usize].kind else { return None };
        self.constants.assembly.get(index as usize)
    }

    pub(crate) fn value<'a>(&'a self, module: &'a Module<'a>, id: ValueId) -> Value<'a> {
        match id.index().checked_sub(module.first_local()).map(|index| self.locals[index].kind) {
            None => module.value(id),
            Some(LocalKind::Argument(index)) => Value::Argument(index),
            Some(LocalKind::Instruction(index)) => Value::Instruction(index),
            Some(LocalKind::Constant(index)) => {
                Value::Constant(&self.constants.items[index as usize], &self.constants.operands)
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Local {
    pub ty: TypeId,
    pub kind: LocalKind,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum LocalKind {
    Argument(u32),
    Constant(u32),
    Instruction(u32),
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub instructions: std::ops::Range<u32>,
    /// A range of [`Body::edges`]. `br`: true, false. `switch`: default, cases. `invoke`: normal, unwind.
    pub successors: std::ops::Range<u32>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Instruction {
    pub op: Op,
    /// It is a `sext`, which [`Op::Cast`] and the types do not tell from a `zext`.
    pub extends_sign: bool,
    /// Its own value, unless it is `void`. The type is in [`Body::locals`].
    pub result: Option<ValueId>,
    pub operands: Operands,
    pub location: Location,
}

/// An operation, with its operands in the comment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Op {
    /// `count`
    Alloca {
        ty: TypeId,
        align: u32,
    },
    /// `pointer`
    Load {
        volatile: bool,
        atomic: bool,
    },
    /// `pointer, value`
    Store {
        volatile: bool,
        atomic: bool,
    },
    /// `pointer, expected, new`
    CompareExchange,
    /// `pointer, value`. `None` exchanges; operations that [`Binary`] lacks are [`Binary::Other`].
    AtomicUpdate(Option<Binary>),
    Fence,
    /// `base, indices...`
    ElementPointer {
        source: TypeId,
    },
    /// `value`: every cast, `freeze` and `fneg`. The types tell them apart.
    Cast,
    /// `left, right`
    Binary(Binary),
    /// `left, right`
    Compare(Comparison),
    /// `condition, if true, if false`
    Select,
    /// `values...`, with as many incoming blocks in [`Body::edges`] from `blocks` on.
    Phi {
        blocks: u32,
    },
    /// `aggregate`. The indices are resolved to the member's byte offset.
    ExtractValue {
        offset: u64,
    },
    /// `aggregate, member`
    InsertValue {
        offset: u64,
    },
    /// `vector, index`
    ExtractElement,
    /// `vector, element, index`
    InsertElement,
    /// `left, right`, with the mask's entries in [`Body::edges`] from `mask` on, one for each element
    /// of the result and `u32::MAX` for poison. `None` in a constant, a scalable vector or a huge one.
    Shuffle {
        mask: Option<u32>,
    },
    /// `callee, arguments...`. As a terminator it is an `invoke` or a `callbr`.
    Call {
        signature: TypeId,
        attributes: Attributes,
    },
    /// `list`
    VaArg,
    /// Also `catchpad` and `cleanuppad`, with their arguments as operands, and `catchswitch`.
    LandingPad,
    /// `value`, unless `void`
    Return,
    /// `condition`, unless unconditional. Also `indirectbr`, `catchret` and `cleanupret`, without operands.
    Branch,
    /// `value, cases...`
    Switch,
    /// `exception`
    Resume,
    Unreachable,
    /// Floating-point arithmetic and comparison.
    Float,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binary {
    Add,
    Sub,
    And,
    Or,
    Xor,
    Mul,
    ShiftLeft,
    /// These three stand for the signed and the unsigned operation.
    ShiftRight,
    Divide,
    Remainder,
    /// An atomic minimum, maximum or `nand`.
    Other,
}

impl Binary {
    pub(crate) fn commutes(self) -> bool {
        matches!(self, Self::Add | Self::And | Self::Or | Self::Xor | Self::Mul)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Less { signed: bool },
    LessOrEqual { signed: bool },
    Greater { signed: bool },
    GreaterOrEqual { signed: bool },
}

/// A place in the source; line 0 means none. For inlined code it is the innermost place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Location {
    pub file: FileId,
    pub line: u32,
}

/// A debug record: from instruction `before` on, `variable` is `value`, or lives at that address.
#[derive(Clone, Debug)]
pub(crate) struct Binding {
    pub before: u32,
    pub variable: Variable,
    /// `None` if it was optimised away, or needs an expression that is not understood.
    pub value: Option<ValueId>,
    pub is_address: bool,
    /// The byte offset of the part of the variable that this describes.
    pub fragment: u32,
    /// The bytes in that part; `None` if it is the whole variable.
    pub fragment_size: Option<u32>,
    /// Which inlined copy of `variable` this is about; `None` only if its scope is damaged.
    pub declaration: Option<VariableId>,
    /// All that `value` and `is_address` say, and the cases that they cannot.
    pub held: Held,
    /// For an assignment to a variable in memory, the value assigned. The store may have been moved or
    /// deleted, so until the next binding the variable is this or what the memory holds.
    pub assigned: Option<Held>,
    /// Whether it holds throughout the variable's scope, wherever `before` is: a `dbg.declare`.
    pub permanent: bool,
}

/// A variable of the source program.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    /// Tells variables of one name apart, within a function. Inlined copies of one variable share it.
    pub key: u32,
    /// Empty for an unnamed parameter or a temporary.
    pub name: Box<[u8]>,
    pub location: Location,
    pub ty: TypeKey,
    /// Whether a function declares it. Of [`Debug::variables`], these are the function-local statics.
    pub in_function: bool,
}

/// Module-level names. Only `sections` is filled without debug information.
#[derive(Clone, Debug, Default)]
pub(crate) struct Debug {
    /// Paths as the compiler was given them.
    pub files: IdVec<FileId, Box<[u8]>>,
    /// For each file, the compiler's working directory, from which a relative path starts. It may be
    /// empty if the path is absolute, and is itself relative after `-fdebug-compilation-dir=.`.
    pub directories: IdVec<FileId, Box<[u8]>>,
    /// Source names of global variables, sorted by value. A string literal's is empty.
    pub variables: Vec<(ValueId, Variable)>,
    /// Those of `variables` that are not the whole variable as declared, sorted by value.
    pub pieces: Vec<Piece>,
    /// The variables outside functions that no global is left of.
    pub removed: Vec<Variable>,
    pub sections: Vec<Box<[u8]>>,
}
