//! Linker scripts that are given as inputs.

use std::path::Path;

use super::placement::{self, Placed};
use super::script_words::{Assignment, leading_assignment, tokens, unquoted, up_to_end};

/// What one or more scripts say.
#[derive(Default)]
pub(crate) struct Script {
    pub entry: Option<String>,
    pub assignments: Vec<Assignment>,
    pub placed: Vec<Placed>,
    /// It names further files, with commands such as `INCLUDE`. Those are not opened.
    pub names_files: bool,
}

/// Whether the name of a file says that it is a linker script.
pub(super) fn is_named_so(path: &Path) -> bool {
    path.extension().is_some_and(|own| ["ld", "lds", "ldscript", "x"].iter().any(|known| own == *known))
}

impl Script {
    /// The error says why `bytes` are no script.
    pub(super) fn read(bytes: &[u8]) -> Result<Self, &'static str> {
        let text = String::from_utf8_lossy(bytes);
        let tokens = tokens(text.trim_start_matches('\u{feff}'));
        let count = |wanted: &str| tokens.iter().filter(|&&token| token == wanted).count();
        if bytes.contains(&0) {
            return Err("it is named like a linker script, but is no plain text");
        } else if count("{") != count("}") || count("(") != count(")") {
            return Err("the linker script's brackets do not match; it may be cut short");
        }
        let (mut script, mut rest) =
            (Self { placed: placement::read(&tokens), ..Self::default() }, &tokens[..]);
        while let [first, after @ ..] = rest {
            rest = match (*first, after, leading_assignment(rest)) {
                (_, _, Some((assignment, after))) => {
                    script.assignments.push(assignment);
                    after
                }
                ("MEMORY" | "PHDRS" | "VERSION", ["{", after @ ..], _) => up_to_end(after).1,
                ("ENTRY", ["(", name, after @ ..], _) => {
                    script.entry = Some(unquoted(name).into());
                    after
                }
                _ => {
                    script.names_files |= ["INCLUDE", "INPUT", "GROUP", "STARTUP"].contains(first);
                    after
                }
            };
        }
        Ok(script)
    }

    /// Adds a script that comes later on the command line.
    pub(super) fn append(&mut self, later: Self) {
        self.entry = later.entry.or(self.entry.take());
        self.assignments.extend(later.assignments);
        self.placed.extend(later.placed);
    }
}
