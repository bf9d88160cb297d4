//! What a real link decided about symbols, beyond what the bitcode of its objects says.
//!
//! A *component* is an executable or a shared library. `capture` fills these records in, and `link` obeys them.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::placement::Placed;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Component {
    /// `None` for formats other than ELF, in which a library always uses its own definitions.
    pub dynamic: Option<Dynamic>,
    /// Names that do not stand for the bitcode's definition of them.
    pub assigned: FxHashMap<String, Assigned>,
    /// Names that code without bitcode refers to, such as assembly.
    pub used_natively: Vec<String>,
    /// A linker script gives the program the bounds of sections, so it may read whatever lies in them.
    pub walks_sections: bool,
    /// What its linker scripts put where.
    #[serde(default)]
    pub placed: Vec<Placed>,
    /// The sections that code without bitcode adds to.
    #[serde(default)]
    pub native_sections: BTreeSet<String>,
    /// Variables of libraries that this executable holds a copy of.
    pub copied_variables: Vec<String>,
    /// Names that this library exports, but uses without asking the loader, as under `-Bsymbolic`.
    pub symbolic_uses: Vec<String>,
    /// Where execution starts, unless that is the C runtime's start-up code.
    pub entry: Option<String>,
    /// What the C runtime calls in place of `main`, under `--wrap=main`.
    pub main: Option<String>,
    /// The functions of `-init` and `-fini`.
    pub init: Option<String>,
    pub fini: Option<String>,
    /// The libraries that it needs, as indices into the program's components.
    #[serde(default)]
    pub needs: Vec<usize>,
    #[serde(default)]
    pub has_bitcode: bool,
    #[serde(default)]
    pub name: String,
    /// The program may load it with `dlopen`, or it comes along with one that it may.
    #[serde(default)]
    pub is_plugin: bool,
    /// It is not loaded when the program starts.
    #[serde(default)]
    pub is_loaded_later: bool,
}

/// A component's dynamic symbols. They show the effect of version scripts, dynamic lists, `-Bsymbolic`,
/// `--exclude-libs` and visibility, so none of those needs to be interpreted.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Dynamic {
    pub exports: FxHashMap<String, Vec<Export>>,
    /// The names that the loader looks up for it, each with the version that it asks for.
    pub imports: FxHashMap<String, Option<String>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Export {
    pub version: Option<String>,
    /// It serves references that ask for no version.
    pub is_default: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Assigned {
    /// Another symbol's address, plus an offset in bytes.
    Symbol(String, i64),
    /// A number, a place in a section, or a definition in code without bitcode.
    Unknown,
}

/// How one object's references were bound.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct References {
    /// From `--wrap`: a reference to the first name goes to the second.
    pub redirected: Vec<(String, String)>,
    /// Its own functions that the compiler inlined or called directly, out of the linker's reach. Sorted.
    pub bound_early: Vec<String>,
    /// The compiler may have inlined some calls of a function, and left others to the linker.
    #[serde(default)]
    pub may_be_inlined: bool,
}

impl References {
    pub(crate) fn redirect<'a>(&'a self, name: &'a str) -> &'a str {
        self.redirected.iter().find(|(from, _)| from == name).map_or(name, |(_, to)| to)
    }

    /// These references, after the object went through `ld -r` into one that was linked as `outer`.
    pub(crate) fn within(mut self, outer: &Self) -> Self {
        for (_, to) in &mut self.redirected {
            *to = outer.redirect(to).to_owned();
        }
        self.redirected.extend(outer.redirected.iter().cloned());
        self.bound_early.extend(outer.bound_early.iter().cloned());
        self.bound_early.sort_unstable();
        self
    }
}
