//! The handle of a call site.

use std::fmt;

use super::{Function, Instruction, Location, Set, handle};
use crate::solution::Answers;
use crate::source::call_graph::Site;

handle! {
    /// A call site: an instruction's own call, or one that a library makes for it, as `qsort` does.
    ///
    /// It is displayed by the id of its instruction.
    Call
}

impl Answers {
    /// Every call in the code that an entry reaches.
    pub fn calls(&self) -> Set<'_, Call<'_>> {
        let sites = self.source_calls().sites.iter().zip(0..);
        Set::of(self, sites.filter(|(site, _)| site.reached).map(|(_, number)| number))
    }
}

impl<'a> Call<'a> {
    pub(crate) fn site(self) -> &'a Site {
        &self.answers.source_calls().sites[self.number as usize]
    }

    /// The function that holds it.
    pub fn caller(self) -> Function<'a> {
        Function::new(self.answers, self.site().caller)
    }

    /// `None` for a call that a library function makes when it is itself called through a pointer, and in a file
    /// of format version 1.
    pub fn instruction(self) -> Option<Instruction<'a>> {
        let position = self.answers.ir().position(self.site().at)?;
        Instruction::new(self.answers, self.site().caller, position.index)
    }

    /// Where it stands.
    pub fn location(self) -> Option<Location> {
        Location::of_statement(&self.answers.ir(), self.site().at)
    }

    /// Whether it goes through a pointer.
    pub fn is_indirect(self) -> bool {
        self.site().indirect
    }

    /// The library function that makes it on the caller's behalf.
    pub fn via(self) -> Option<Function<'a>> {
        Some(Function::new(self.answers, self.answers.ir()[self.site().via?].as_function()?))
    }

    /// The functions that it may reach. Calls with the same targets share one set.
    pub fn targets(self) -> Set<'a, Function<'a>> {
        Set::new(self.answers, self.answers.source_calls().targets(self.site()).clone())
    }

    /// Whether it may also run code outside the program that has no summary.
    pub fn may_call_unknown(self) -> bool {
        self.site().unknown
    }
}

impl fmt::Display for Call<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place =
            self.instruction().map_or_else(|| format!("a call in {}", self.caller()), Instruction::id);
        f.pad(&(place + &self.via().map(|via| format!(" through {via}")).unwrap_or_default()))
    }
}
