//! The figures and the assumptions of a run, as the library gives them.

use std::fmt;

use serde::Serialize;

use super::assumptions::Assumptions;
use crate::error::Result;
use crate::solution::Answers;

/// The size of a program, and how sharp its answers are. For an analysis on demand, they are those of its first stage.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Of the bitcode.
    pub instructions: usize,
    /// Those with a body.
    pub functions: usize,
    /// Those of them that an entry reaches.
    pub reached_functions: usize,
    /// Globals, functions, locals and allocation sites.
    pub objects: usize,
    /// Those of them that unknown code can reach.
    pub escaped_objects: usize,
    /// The values in registers that may hold an address.
    pub pointers: usize,
    /// The objects that one of those may point to. `unknown` counts as all that has escaped.
    pub mean_set_size: f64,
    /// The reached calls through a pointer.
    pub indirect_calls: usize,
    /// Of one such call.
    pub mean_call_targets: f64,
    /// Likewise.
    pub median_call_targets: f64,
}

/// Something that the answers rest on, or that could not be modelled. It is displayed as a sentence.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Assumption {
    /// What is assumed.
    pub kind: AssumptionKind,
    /// The function, variable or pool that it is about, or `None` for the whole program.
    pub subject: Option<String>,
}

/// What an [`Assumption`] says of its subject.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum AssumptionKind {
    /// The program keeps to its struct and function types, but for the casts that show in its code.
    Types,
    /// A function or a piece of assembly has neither body nor summary, and may do anything to what it is given.
    UnknownCode,
    /// A variable is defined outside the program, and holds `unknown`.
    UnknownVariable,
    /// A pool allocator hands out separate blocks.
    Pool,
    /// A function's loop is a `memcpy`.
    BlockCopy,
    /// A function does no more than its attributes say.
    Attributes,
    /// Libraries call the program's own `malloc` or the like only for the blocks that their summaries name.
    ReplacedAllocator,
    /// A function makes a plain number of an address, such as a hash.
    ScrambledAddress,
    /// Plug-ins beyond the inputs use only what the program hands them.
    Plugins,
    /// The program loads no plug-in beyond the inputs.
    Closed,
}

impl Answers {
    /// Sizes and precision, as `analyze` reports them. Counting them reads every set.
    pub fn statistics(&self) -> Result<Statistics> {
        let super::statistics::Statistics { sizes, after, .. } = self.results()?.statistics();
        Ok(Statistics {
            instructions: sizes.instructions,
            functions: sizes.functions,
            reached_functions: sizes.reached_functions,
            objects: sizes.objects,
            escaped_objects: sizes.escaped_objects,
            pointers: sizes.pointers,
            mean_set_size: after.mean_set_size,
            indirect_calls: after.indirect_call_sites,
            mean_call_targets: after.mean_call_targets,
            median_call_targets: after.median_call_targets,
        })
    }

    /// Where this program leans on an assumption, and what could not be modelled. Unknown code comes costliest first.
    pub fn assumptions(&self) -> Result<Vec<Assumption>> {
        use AssumptionKind::*;
        let all: Assumptions = self.results()?.assumptions();
        let of_program = [(Types, all.types.is_some()), (Plugins, all.loads_plugins), (Closed, all.closed)];
        let named = [
            (UnknownCode, all.unknown_functions.into_iter().map(|function| function.name).collect()),
            (UnknownCode, all.unknown_assembly),
            (UnknownVariable, all.unknown_variables),
            (Pool, all.pools),
            (Pool, all.found_pools),
            (BlockCopy, all.found_copies),
            (Attributes, all.trusted_allocators),
            (Attributes, all.trusted_declarations),
            (ReplacedAllocator, all.replaced_allocators),
            (ScrambledAddress, all.scrambled_addresses),
        ];
        let of_program =
            of_program.into_iter().filter(|own| own.1).map(|(kind, _)| Assumption { kind, subject: None });
        let each = |(kind, names): (_, Vec<_>)| {
            names.into_iter().map(move |name| Assumption { kind, subject: Some(name) })
        };
        Ok(of_program.chain(named.into_iter().flat_map(each)).collect())
    }

    /// What the commands would warn of: the [program's warnings](crate::Program::warnings), and that much of it is
    /// unreached, if it is.
    pub fn warnings(&self) -> Vec<String> {
        let coverage = self.coverage();
        let unreached = coverage.is_low().then(|| {
            let (unreached, all) = (coverage.functions - coverage.reached_functions, coverage.functions);
            format!("{unreached} of {all} functions are unreached, and the answers say nothing about them")
        });
        self.program().warnings().into_iter().chain(unreached).collect()
    }
}

impl fmt::Display for Assumption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let words = match self.kind {
            AssumptionKind::Types => "keeps to its struct and function types, but for the casts in its code",
            AssumptionKind::UnknownCode => "has no body and no summary, so what it is given escapes",
            AssumptionKind::UnknownVariable => "is defined elsewhere, and holds `unknown`",
            AssumptionKind::Pool => "is a pool allocator, and hands out separate blocks",
            AssumptionKind::BlockCopy => "is a memcpy",
            AssumptionKind::Attributes => "does no more than its attributes say",
            AssumptionKind::ReplacedAllocator => {
                "is called by libraries only for the blocks that summaries name"
            }
            AssumptionKind::ScrambledAddress => "makes a plain number of an address",
            AssumptionKind::Plugins => "loads plug-ins, which use only what it hands them",
            AssumptionKind::Closed => "loads no plug-in beyond the inputs",
        };
        write!(f, "{} {words}", self.subject.as_deref().unwrap_or("the program"))
    }
}
