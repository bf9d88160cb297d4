//! What a caller can choose.

use std::fmt;
use std::path::PathBuf;

use crate::base::optimisations::Optimisations;
use crate::error::{Error, Result, check_length};
use crate::frontend::input::Output;

/// How a program is read.
#[derive(Clone, Debug)]
pub struct LoadOptions {
    pub(crate) models: Vec<PathBuf>,
    pub(crate) pools: bool,
    /// Off only to measure what finding allocator wrappers is worth.
    pub(crate) wrappers: bool,
    pub(crate) contexts: bool,
    /// Off for `check`, to which a call of `NOALIAS` is a question and has no effect.
    pub(crate) stub_bodies: bool,
    pub(crate) all_integers: bool,
    /// Off for a command that neither looks for bugs nor saves the program, as only those need routines.
    pub(crate) routines: bool,
    pub(crate) reader: crate::frontend::Reader,
    /// Where the command will save the program, which no input may be.
    pub(crate) output: Output,
}

impl Default for LoadOptions {
    fn default() -> Self {
        Self {
            models: Vec::new(),
            pools: true,
            wrappers: true,
            contexts: true,
            stub_bodies: true,
            all_integers: false,
            routines: true,
            reader: crate::frontend::llvm::read,
            output: Output::default(),
        }
    }
}

impl LoadOptions {
    /// Adds a file of library summaries. A later file's entries replace earlier ones.
    #[must_use]
    pub fn models(mut self, file: impl Into<PathBuf>) -> Self {
        self.models.push(file.into());
        self
    }

    /// Whether pool allocators, well known or found in the code, and the program's own `memcpy` are assumed. They are by default.
    #[must_use]
    pub fn pools(mut self, apply: bool) -> Self {
        self.pools = apply;
        self
    }

    /// Whether helpers such as setters and the operations of containers are analysed for each caller. They are by default.
    #[must_use]
    pub fn contexts(mut self, keep_apart: bool) -> Self {
        self.contexts = keep_apart;
        self
    }

    /// Whether a shifted, scaled or split address is followed through memory that many functions write. By default it is not.
    #[must_use]
    pub fn all_integers(mut self, follow: bool) -> Self {
        self.all_integers = follow;
        self
    }

    /// Chooses the bitcode reader.
    #[must_use]
    pub fn reader(mut self, reader: Reader) -> Self {
        self.reader = match reader {
            Reader::Builtin => crate::frontend::llvm::read,
            #[cfg(feature = "llvm-ir")]
            Reader::LlvmIr => crate::frontend::llvm::read_with_llvm_ir,
        };
        self
    }

    pub(crate) fn spare_models(&self) -> Result<()> {
        self.models.iter().try_for_each(|file| self.output.spare(file))
    }
}

/// A reader of bitcode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reader {
    /// The crate's own, which needs no LLVM.
    #[default]
    Builtin,
    /// LLVM 19 through the `llvm-ir` crate. It is slower, and its answers are sound but less sharp.
    #[cfg(feature = "llvm-ir")]
    LlvmIr,
}

/// How a program is analysed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Options {
    pub(crate) budget: Budget,
    pub(crate) analysis: Analysis,
    pub(crate) aux: Auxiliary,
    pub(crate) refine: bool,
    pub(crate) optimisations: Optimisations,
    pub(crate) entries: Vec<String>,
    pub(crate) library: bool,
    pub(crate) no_types: bool,
    pub(crate) closed: bool,
}

impl Options {
    /// Whether the two give the same answers.
    pub(crate) fn is_same_run(&self, other: &Self) -> bool {
        let budget = if self.analysis.is_on_demand() { other.budget } else { self.budget };
        *self == Self { budget, ..other.clone() }
    }

    /// Chooses the algorithm.
    #[must_use]
    pub fn analysis(mut self, analysis: Analysis) -> Self {
        self.analysis = analysis;
        self
    }

    /// The edges that each stage of a demand-driven query may follow, or `None` for no limit. The default is 10,000.
    #[must_use]
    pub fn budget(mut self, edges: Option<u64>) -> Self {
        self.budget = Budget(edges.unwrap_or(u64::MAX));
        self
    }

    /// Chooses the analysis that a flow-sensitive one is staged on.
    #[must_use]
    pub fn aux(mut self, aux: Auxiliary) -> Self {
        self.aux = aux;
        self
    }

    /// Feeds a flow-sensitive result back as the auxiliary analysis, until it no longer changes.
    #[must_use]
    pub fn refine(mut self, refine: bool) -> Self {
        self.refine = refine;
        self
    }

    /// Adds a function, by its linkage name, that code outside the program calls in place of `main`.
    #[must_use]
    pub fn entry(mut self, function: impl Into<String>) -> Self {
        self.entries.push(function.into());
        self
    }

    /// Lets code outside the program call every exported function. That is the default without a `main`.
    #[must_use]
    pub fn library(mut self, library: bool) -> Self {
        self.library = library;
        self
    }

    /// Whether the members of unrelated structs are kept apart, and a call goes only to functions of its own type
    /// or of one that is seen to be cast. That is so by default; the contract states what it assumes.
    #[must_use]
    pub fn types(mut self, assume: bool) -> Self {
        self.no_types = !assume;
        self
    }

    /// States that the program loads no plug-in beyond its inputs. `dlopen` then runs no unknown code, and `dlsym`
    /// finds only the inputs' symbols and those of the system's libraries. By default it may load any.
    #[must_use]
    pub fn closed(mut self, closed: bool) -> Self {
        self.closed = closed;
        self
    }

    /// The flow-insensitive analysis that runs first, or alone.
    pub(crate) fn prelim(&self) -> Auxiliary {
        if self.analysis == Analysis::Steensgaard { Auxiliary::Steensgaard } else { self.aux }
    }

    /// Refuses options that would have no effect. `names_aux` if even the default one was asked for.
    pub(crate) fn check(&self, names_aux: bool) -> Result<()> {
        self.entries.iter().try_for_each(|name| check_length("entry", name))?;
        if self.refine && self.analysis.is_on_demand() {
            return Err(Error::usage(format_args!(
                "--refine needs a whole-program analysis, and {} works on demand; leave it out, or give --analysis sfs",
                self.analysis
            )));
        }
        let need_flow = [("--aux", names_aux || self.aux != Auxiliary::default()), ("--refine", self.refine)];
        match need_flow.into_iter().find(|option| option.1 && !self.analysis.is_flow_sensitive()) {
            None => Ok(()),
            Some((option, _)) => Err(Error::usage(format_args!(
                "{option} needs a flow-sensitive analysis, and {} is not one; leave it out, or give --analysis sfs",
                self.analysis
            ))),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Budget(pub u64);

impl Default for Budget {
    fn default() -> Self {
        Self(10_000)
    }
}

/// An algorithm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Analysis {
    /// Staged flow-sensitive analysis.
    #[default]
    Sfs,
    /// Flow-insensitive and inclusion-based: the first stage of [`Analysis::Sfs`] alone.
    Andersen,
    /// Plain dataflow. It gives the answer of [`Analysis::Sfs`], for small programs only.
    Dense,
    /// Flow-insensitive and unification-based. Its sets include those of [`Analysis::Andersen`].
    Steensgaard,
    /// Sparse for variables and dense for memory. It gives the answer of [`Analysis::Sfs`], more slowly.
    SemiSparse,
    /// On demand: each question searches backwards, for the answer of [`Analysis::Sfs`] if its budget allows.
    SupaFs,
    /// Likewise, with calling contexts, heap cloning and strong updates on the heap.
    SupaFscs,
}

impl Analysis {
    pub(crate) const ALL: [Self; 7] = [
        Self::Sfs,
        Self::Andersen,
        Self::Steensgaard,
        Self::Dense,
        Self::SemiSparse,
        Self::SupaFs,
        Self::SupaFscs,
    ];

    pub(crate) fn is_on_demand(self) -> bool {
        matches!(self, Self::SupaFs | Self::SupaFscs)
    }

    pub(crate) fn is_flow_sensitive(self) -> bool {
        !matches!(self, Self::Andersen | Self::Steensgaard)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sfs => "sfs",
            Self::Andersen => "andersen",
            Self::Dense => "dense",
            Self::SupaFs => "supa-fs",
            Self::SupaFscs => "supa-fscs",
            Self::Steensgaard => "steensgaard",
            Self::SemiSparse => "semi-sparse",
        }
    }
}

impl fmt::Display for Analysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// A flow-insensitive analysis to stage a flow-sensitive one on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Auxiliary {
    /// That of [`Analysis::Andersen`].
    #[default]
    Andersen,
    /// That of [`Analysis::Steensgaard`]. The result is sound, and usually less sharp.
    Steensgaard,
}

impl Auxiliary {
    pub(crate) const ALL: [Self; 2] = [Self::Andersen, Self::Steensgaard];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Andersen => Analysis::Andersen.name(),
            Self::Steensgaard => Analysis::Steensgaard.name(),
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|aux| aux.name() == name)
    }
}
