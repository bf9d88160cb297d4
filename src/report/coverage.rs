//! How much of the program the entries reach. No answer says anything about the rest.

use serde::Serialize;

use crate::rules::entry::is_defined;
use crate::solution::Answers;

/// How many of the program's own functions an entry reaches.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Coverage {
    /// Those with a body.
    pub functions: usize,
    /// At least one, as an analysis that reaches none is an error.
    pub reached_functions: usize,
}

impl Coverage {
    /// Whether so much is unreached that entries may be missing: more than half of the functions, or
    /// 20 or more that are over a quarter of them.
    pub fn is_low(&self) -> bool {
        let unreached = self.functions - self.reached_functions;
        2 * unreached > self.functions || (unreached >= 20 && 4 * unreached > self.functions)
    }
}

impl Answers {
    /// How much of the program these answers are about.
    pub fn coverage(&self) -> Coverage {
        let program = self.ir();
        let defined = program.original_ids().filter(|&function| is_defined(&program, function));
        let reached_functions =
            defined.clone().filter(|&function| self.reaches_any(&program, function)).count();
        Coverage { functions: defined.count(), reached_functions }
    }
}
