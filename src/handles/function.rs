//! The handle of a function.

use std::fmt;

use croaring::Bitmap;

use super::{Call, Instruction, Location, Numbering, Object, Set, handle};
use crate::base::text::{quoted, some_of};
use crate::error::{Error, Result};
use crate::ir::FunctionId;
use crate::rules::entry::is_defined;
use crate::solution::Answers;
use crate::source::functions::{demangled, originals_named};
use crate::source::instructions::{function_part, readable_name, require_instructions};

handle! {
    /// A function that the program defines or declares.
    ///
    /// It is displayed by its name, behind its file if static functions share that name: `a.c:handler`.
    Function
}

impl Answers {
    /// Every function, with those that the program only declares.
    pub fn functions(&self) -> Set<'_, Function<'_>> {
        Set::new(self, Bitmap::from_range(FunctionId::BUILT_IN as u32..self.ir().originals() as u32))
    }

    /// The functions of a name: several if they are overloads, or static functions of different files.
    ///
    /// `name` is a linkage name, an [id](Function::id), a C++ name with or without parameters, or the end of
    /// a Rust path. It is an error if there is none.
    pub fn functions_named(&self, name: &str) -> Result<Set<'_, Function<'_>>> {
        Ok(Set::of(self, originals_named(self.program(), name)?.into_iter().map(|id| id.0)))
    }

    /// The one function of a name, as for [`Self::functions_named`]. The error lists the choices if there are several.
    pub fn function(&self, name: &str) -> Result<Function<'_>> {
        match Vec::from_iter(self.functions_named(name)?)[..] {
            [only] => Ok(only),
            ref several => {
                let ids = some_of(&Vec::from_iter(several.iter().map(|function| function.id())));
                Err(Error::usage(format_args!("{} is ambiguous; write one of {ids}", quoted(name))))
            }
        }
    }
}

impl<'a> Function<'a> {
    pub(crate) fn new(answers: &'a Answers, original: FunctionId) -> Self {
        Self { answers, number: original.0 }
    }

    pub(crate) fn original(self) -> FunctionId {
        FunctionId(self.number)
    }

    /// Its name in the source, such as `Shape::area() const`.
    pub fn name(self) -> String {
        demangled(&self.linkage_name())
    }

    /// Its name in the bitcode.
    pub fn linkage_name(self) -> String {
        self.answers.ir().function_name(self.original())
    }

    /// Its linkage name, behind its module's source file if another function with a body has that name too.
    pub fn id(self) -> String {
        function_part(&self.answers.ir(), self.original())
    }

    /// Where it is defined.
    pub fn location(self) -> Option<Location> {
        self.as_object().location()
    }

    /// Whether the program gives it a body. If not, it has a summary or is unknown code.
    pub fn is_defined(self) -> bool {
        is_defined(&self.answers.ir(), self.original())
    }

    /// Whether an entry leads to its body. For a function without one, ask for its [callers](Self::callers).
    pub fn is_reached(self) -> bool {
        self.answers.reaches_any(&self.answers.ir(), self.original())
    }

    /// What a pointer to it points to.
    pub fn as_object(self) -> Object<'a> {
        Object { answers: self.answers, number: self.answers.ir()[self.original()].object.0 }
    }

    /// All its instructions, in the order of the bitcode. It fails for a file of format version 1.
    pub fn instructions(self) -> Result<Set<'a, Instruction<'a>>> {
        require_instructions(&self.answers.ir())?;
        Ok(Set::new(self.answers, Bitmap::from_range(Numbering::of(self.answers).range(self.original()))))
    }

    /// The calls in it, by line. If it is not reached, a call has a target only if it names one.
    pub fn calls(self) -> Set<'a, Call<'a>> {
        Set::new(self.answers, Bitmap::from_range(self.answers.source_calls().sites_in(self.original())))
    }

    /// The functions that its calls may reach.
    pub fn callees(self) -> Set<'a, Function<'a>> {
        let mut callees = Bitmap::new();
        self.calls().iter().for_each(|call| callees.or_inplace(&call.targets().numbers));
        Set::new(self.answers, callees)
    }

    /// The calls that may reach it, in the code that an entry reaches.
    ///
    /// If it [has escaped](Object::has_escaped), code outside the program may call it too.
    pub fn callers(self) -> Set<'a, Call<'a>> {
        let (sites, calling) =
            (&self.answers.source_calls().sites, self.answers.sites_calling(self.original()));
        Set::of(self.answers, calling.iter().filter(|&site| sites[site as usize].reached))
    }

    pub(crate) fn require_reached(self) -> Result<()> {
        match (self.is_reached(), self.is_defined()) {
            (true, _) => Ok(()),
            (false, true) => {
                Err(Error::usage(format_args!("no entry reaches `{self}`; make it an entry to ask about it")))
            }
            (false, false) => Err(Error::usage(format_args!(
                "no entry reaches a body of `{self}`, which the program does not define; ask about a call of it"
            ))),
        }
    }

    /// For the functions of one name, of which one is enough.
    pub(crate) fn require_any_reached(functions: &Set<'a, Self>) -> Result<()> {
        if functions.iter().any(Self::is_reached) {
            Ok(())
        } else {
            functions.iter().try_for_each(Self::require_reached)
        }
    }
}

impl fmt::Display for Function<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&readable_name(&self.answers.ir(), self.original()))
    }
}
