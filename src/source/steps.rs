//! The steps of an explanation or a finding.
//!
//! A search records [`Hop`]s, which are data. Their words and lines of source are added here, at the end.

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::files::is_in_system_header;
use super::functions::without_parameters;
use super::targets::describe;
use crate::base::text::decode;
use crate::ir::{FunctionId, ObjectId, Place, Program, Span, StmtId};
use crate::sets::{Offsets, Pointee};

/// One thing that happens to an address.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Step {
    /// What happens, for a program to read.
    pub kind: StepKind,
    /// What happens, in words that may change, such as ``stores it in `s.next` ``.
    pub action: String,
    /// `None` for a declaration or an initialiser.
    pub function: Option<String>,
    /// `None` without debug information.
    pub file: Option<String>,
    /// `None` without debug information.
    pub line: Option<u32>,
    /// The text of that line, if the file is still where it was compiled, or in the working directory.
    pub source: Option<String>,
    /// For each pointer through which this step loads, stores or copies, the chain that brought that pointer to the
    /// memory. Only [`Answers::why_with_pointers`](crate::Answers::why_with_pointers) fills it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub pointers: Vec<Vec<Step>>,
    /// `file`, with the directory in which it was compiled.
    #[serde(skip)]
    pub(crate) whole_path: Option<String>,
    #[serde(skip)]
    pub(crate) is_in_system_header: bool,
}

/// What happens in a [`Step`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum StepKind {
    /// A heap block is allocated.
    Allocates,
    /// A variable is declared.
    Declares,
    /// A global's initialiser takes the address.
    Initialiser,
    /// The address comes from outside the program, or from a number.
    FromOutside,
    /// It is in a variable that is defined outside the program.
    ExternalVariable,
    /// It is in memory that the analysis cannot see.
    UnknownMemory,
    /// It is in an object that has escaped, and that unknown code may write.
    EscapedObject,
    /// It is the argument of a function that has escaped, and that unknown code may call.
    EscapedFunction,
    /// It is assigned to a variable.
    Assigns,
    /// Pointer arithmetic moves it.
    Moves,
    /// It is stored in memory.
    Stores,
    /// It is loaded from memory.
    Loads,
    /// A load through `unknown` gives `unknown`.
    LoadsThroughUnknown,
    /// A block copy moves it.
    Copies,
    /// It is an argument of a call.
    Passes,
    /// An allocator wrapper is called for this block.
    CallsAllocator,
    /// A function returns it.
    Returns,
    /// It is the result of a call.
    GetsResult,
    /// The pointer that was asked about holds it.
    Holds,
    /// The call that was asked about goes to it.
    CallsTarget,
    /// The called pointer holds it, but the call policy leaves it out of the call's targets.
    FilteredCall,
    /// Something else is stored in its place.
    Overwrites,
    /// A heap block is allocated, and a pointer in it is left uninitialised.
    AllocatesUninitialised,
    /// A local is declared, and a pointer in it is left uninitialised.
    DeclaresUninitialised,
    /// A branch is taken.
    Branches,
    /// The path enters a function.
    Enters,
    /// A call returns without having initialised the pointer.
    ReturnsUninitialised,
    /// The path leaves a function for its caller.
    Leaves,
    /// The path skips ahead to a function that runs later.
    SkipsAhead,
    /// A block copy moves the uninitialised pointer.
    CopiesUninitialised,
    /// The uninitialised pointer is loaded.
    LoadsUninitialised,
    /// A load, a store or a block copy goes through the pointer. It ends each chain of [`Step::pointers`].
    GoesThrough,
    /// An object is passed to a function without a body or summary, or to one whose summary lets it escape.
    HandsOut,
    /// Such a function gives `unknown`.
    GetsUnknown,
    /// A symbol is looked up, and may be one of a plug-in that is not among the inputs.
    LooksUp,
    /// Code outside the program has the object from the start.
    Exposed,
    /// The object holds `unknown` or a library's code from the start.
    LeadsOutside,
    /// An escaped object's initialiser points to another.
    EscapesWith,
    /// An escaped function returns an object.
    ReturnsToUnknown,
    /// A load from an escaped object gives `unknown`.
    LoadsEscaped,
    /// An object's address is stored in an escaped object.
    StoresInEscaped,
    /// An object's address is stored through `unknown`.
    StoresThroughUnknown,
    /// An object is passed to a pointer that may be unknown code.
    PassesToUnknown,
    /// A call of such a pointer gives `unknown`.
    CallsUnknown,
    /// `unknown` hides where this value comes from, so the chain goes by its struct member or its type.
    Estimated,
    /// A block is freed.
    Frees,
    /// The pointer is used.
    Uses,
    /// A function returns, and no pointer to the block is left.
    Loses,
}

/// A [`Step`] before it is put into words.
#[derive(Clone)]
pub(crate) struct Hop {
    pub kind: StepKind,
    pub function: Option<FunctionId>,
    pub place: Place,
    pub statement: Option<StmtId>,
    /// What its words mention, in their order.
    mentions: [Option<Mention>; 2],
    /// The object whose address the statement takes, if a chain begins here.
    pub takes_address_of: Option<ObjectId>,
}

/// Something that a step names.
#[derive(Clone)]
pub(crate) enum Mention {
    Function(FunctionId),
    Object(ObjectId),
    /// A member or an element of an object.
    Part(Pointee),
    /// A variable, or an expression as the user gave it.
    Text(String),
}

impl Hop {
    /// A step in no function: a declaration or an initialiser.
    pub fn declared(place: Place, kind: StepKind) -> Self {
        Self { kind, function: None, place, statement: None, mentions: [None, None], takes_address_of: None }
    }

    pub fn at(function: FunctionId, place: Place, kind: StepKind) -> Self {
        Self { function: Some(function), ..Self::declared(place, kind) }
    }

    pub fn of(program: &Program<'_>, at: StmtId, kind: StepKind) -> Self {
        Self { statement: Some(at), ..Self::at(program.function_of(at), program.place(at), kind) }
    }

    /// Adds the next thing that its words mention.
    pub fn naming(mut self, mention: Mention) -> Self {
        self.mentions[usize::from(self.mentions[0].is_some())] = Some(mention);
        self
    }

    /// The members and elements that its words mention.
    pub fn parts(&self) -> impl Iterator<Item = Pointee> {
        self.mentions
            .iter()
            .filter_map(|own| if let Some(Mention::Part(part)) = own { Some(*part) } else { None })
    }

    fn words(&self, program: &Program<'_>) -> String {
        use StepKind::*;
        let [first, second] =
            self.mentions.each_ref().map(|own| own.as_ref().map(|own| own.name(program)).unwrap_or_default());
        let words = match self.kind {
            Allocates if first.is_empty() => "allocates the block".into(),
            Allocates => format!("allocates `{first}`"),
            Declares if self.function.is_some() && self.mentions[0].is_none() => "makes a local".into(),
            Declares => format!("`{first}` is declared here"),
            Initialiser => format!("the initialiser of `{first}` takes the address of `{second}`"),
            FromOutside => "an address comes from outside the program, or from a number".into(),
            ExternalVariable => format!("`{first}` is defined outside the program"),
            UnknownMemory => "memory that the analysis cannot see may hold anything".into(),
            EscapedObject => format!("`{first}` has escaped, so unknown code may put anything in it"),
            EscapedFunction => "has escaped, so unknown code may call it with any argument".into(),
            Assigns => format!("assigns it to `{first}`"),
            Moves => "moves it within its object".into(),
            Stores => format!("stores it in `{first}`"),
            Loads => format!("loads it from `{first}`"),
            LoadsThroughUnknown => "loads through it, which gives `unknown` again".into(),
            Copies => format!("copies it from `{first}` to `{second}`"),
            Passes => format!("passes it to `{first}`"),
            CallsAllocator => format!("allocates it with `{first}`"),
            Returns => "returns it".into(),
            GetsResult => format!("gets it back from `{first}`"),
            Holds => format!("`{first}` may hold it here"),
            CallsTarget => "calls it".into(),
            FilteredCall => {
                "calls the pointer, but the call graph leaves this target out: it does not fit the call"
                    .into()
            }
            Overwrites => format!("overwrites it in `{first}`"),
            AllocatesUninitialised => format!("allocates `{first}`, and leaves it uninitialised"),
            DeclaresUninitialised => format!("declares `{first}`, and leaves it uninitialised"),
            Branches => "branches to here".into(),
            Enters => format!("calls `{first}`"),
            ReturnsUninitialised => "makes a call that may return without initialising it".into(),
            Leaves => format!("goes on after `{first}` has returned"),
            SkipsAhead => format!("goes on, and `{first}` runs later"),
            CopiesUninitialised => format!("copies it to `{first}`"),
            LoadsUninitialised if first.is_empty() => "loads the uninitialised pointer".into(),
            LoadsUninitialised => format!("loads `{first}`"),
            GoesThrough => format!("reaches `{first}` through it"),
            HandsOut => format!("passes `{first}` to `{second}`, which is unknown code, so it escapes"),
            GetsUnknown => format!("gets `unknown` from `{first}`"),
            LooksUp => {
                "looks up a symbol, which a plug-in beyond the inputs may have; --closed rules that out"
                    .into()
            }
            Exposed => {
                format!("code outside the program can name `{first}`, so it has escaped from the start")
            }
            LeadsOutside => format!("`{first}` leads to code or memory that the analysis cannot see"),
            EscapesWith => {
                format!("the initialiser of `{first}` points to `{second}`, which escapes with it")
            }
            ReturnsToUnknown => format!("has escaped, and returns `{second}`, which escapes with it"),
            LoadsEscaped => format!("loads from `{first}`, which has escaped, and so gets `unknown`"),
            StoresInEscaped => format!("stores `{first}` in `{second}`, so it escapes too"),
            StoresThroughUnknown => format!("stores `{first}` through that `unknown`, so it escapes"),
            PassesToUnknown => {
                format!("passes `{first}` to a pointer that may be unknown code, so it escapes")
            }
            CallsUnknown => "calls a pointer that may be unknown code, and so gets `unknown`".into(),
            Frees => "frees it".into(),
            Uses => "uses it".into(),
            Loses => "returns, and no pointer to it is left".into(),
            Estimated => {
                "carries the address on; `unknown` hides this link, so it is judged by member or type".into()
            }
        };
        match self.takes_address_of.map(Mention::Object) {
            Some(object) => format!("takes the address of `{}` and {words}", object.name(program)),
            None => words,
        }
    }
}

impl Mention {
    fn name(&self, program: &Program<'_>) -> String {
        match *self {
            Self::Function(function) => without_parameters(&program.function_name(function)),
            Self::Object(object) => describe(program, (object, Offsets::ZERO)).object,
            Self::Part(address) => describe(program, address).name,
            Self::Text(ref text) => text.clone(),
        }
    }
}

/// Turns hops into steps. It reads each source file once.
pub(crate) struct Sources<'a> {
    program: Program<'a>,
    lines: FxHashMap<u32, Vec<String>>,
}

impl<'a> Sources<'a> {
    pub fn new(program: Program<'a>) -> Self {
        Self { program, lines: FxHashMap::default() }
    }

    pub fn step(&mut self, hop: &Hop) -> Step {
        Step {
            kind: hop.kind,
            action: hop.words(&self.program),
            function: hop.function.map(|function| Mention::Function(function).name(&self.program)),
            file: self.program.file(hop.place),
            line: hop.place.line(),
            source: self.line(hop.place),
            pointers: Vec::new(),
            whole_path: hop
                .place
                .line()
                .map(|_| decode(self.program.bytes(self.program.paths[hop.place.file as usize]))),
            is_in_system_header: is_in_system_header(&self.program, hop.place),
        }
    }

    pub fn line(&mut self, place: Place) -> Option<String> {
        let (program, line) = (&self.program, place.line()?);
        let read = |paths: &[Span]| {
            let path = decode(program.bytes(paths[place.file as usize]));
            // Debug information can name anything, and a device or a pipe may never end.
            let text = std::fs::metadata(&path)
                .ok()
                .filter(|file| file.is_file())
                .and_then(|_| std::fs::read(&path).ok())?;
            Some(text.split(|&byte| byte == b'\n').map(|line| decode(line).trim().to_owned()).collect())
        };
        let lines = self
            .lines
            .entry(place.file)
            .or_insert_with(|| read(program.paths).or_else(|| read(program.files)).unwrap_or_default());
        lines.get(line as usize - 1).cloned()
    }
}
