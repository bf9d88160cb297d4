//! Decides which archive members a link took, by the rules of the linker that ran.
//!
//! GNU ld and gold search an archive only where it stands on the command line, for what is undefined by
//! then. lld and most other linkers remember every archive, and the first one that has a symbol provides it.
//! The search uses the native objects' symbols: unoptimised bitcode refers to more than they do.

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

use super::assignments;
use super::inputs::{Inputs, Step};
use crate::frontend::input::native::{Strength, Symbols};
use crate::frontend::input::script_words::Assignment;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Linker {
    Gnu,
    Gold,
    /// Or one that searches as lld does, such as mold or Apple's.
    Lld,
}

/// The objects and members that were linked, in order. `roots` are needed from the start, and
/// `known` are members that the output shows to be in it.
pub(super) fn linked_files(inputs: &Inputs, linker: Linker, roots: &[String], known: &[usize]) -> Vec<usize> {
    let mut search = Search {
        inputs,
        linker,
        known: known.iter().copied().collect(),
        states: FxHashMap::default(),
        is_taken: vec![false; inputs.files.len()],
        taken: Vec::new(),
    };
    inputs.options.wanted.iter().for_each(|name| search.need(name.into()));
    match linker {
        Linker::Gnu | Linker::Gold => search.in_order(roots),
        Linker::Lld => search.with_memory(roots),
    }
    search.taken
}

/// Where an undefined reference to `name` goes under `--wrap`, if it is redirected.
pub(super) fn redirect(wrapped: &[String], name: &str) -> Option<String> {
    let is_wrapped = |name: &str| wrapped.iter().any(|wrapped| wrapped == name);
    let real = name.strip_prefix("__real_").filter(|name| is_wrapped(name));
    is_wrapped(name).then(|| format!("__wrap_{name}")).or(real.map(String::from))
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Undefined,
    /// For lld: this member would define it.
    Offered(usize),
    Common,
    Defined,
}

struct Search<'a> {
    inputs: &'a Inputs,
    linker: Linker,
    known: FxHashSet<usize>,
    states: FxHashMap<Cow<'a, str>, State>,
    is_taken: Vec<bool>,
    taken: Vec<usize>,
}

impl<'a> Search<'a> {
    fn in_order(&mut self, roots: &'a [String]) {
        roots.iter().for_each(|name| self.need(name.into()));
        if self.linker == Linker::Gold {
            assignments(self.inputs).for_each(|assignment| self.assign(assignment));
        }
        // For each open group, its first step and how much was known when its last pass began.
        let mut groups = Vec::new();
        let mut next = 0;
        while let Some(step) = self.inputs.steps.get(next) {
            next += 1;
            match step {
                &Step::Object(file) => self.take(file),
                Step::Archive(members) => while self.take_needed(members) {},
                // GNU ld forgets such a library. The others still let it define symbols.
                &Step::Shared { file, as_needed: true }
                    if self.linker == Linker::Gnu && !self.is_needed(file) => {}
                &Step::Shared { file, .. } => self.add_library(file),
                Step::Assignment(assignment) => self.assign(assignment),
                Step::StartGroup => groups.push((next, self.progress())),
                Step::EndGroup => {
                    if let Some((first, _)) = groups.pop().filter(|group| group.1 != self.progress()) {
                        groups.push((first, self.progress()));
                        next = first;
                    }
                }
            }
        }
    }

    fn progress(&self) -> usize {
        self.taken.len() + self.states.len()
    }

    /// One pass over an archive. Tells whether it took anything.
    fn take_needed(&mut self, members: &[usize]) -> bool {
        let before = self.taken.len();
        for &member in members {
            if !self.is_taken[member] && self.is_needed(member) {
                self.take(member);
            }
        }
        self.taken.len() > before
    }

    fn with_memory(&mut self, roots: &'a [String]) {
        let Inputs { steps, options, .. } = self.inputs;
        for step in steps {
            match step {
                &Step::Object(file) => self.take(file),
                Step::Archive(members) => members.iter().for_each(|&member| self.offer(member)),
                &Step::Shared { file, .. } => self.add_library(file),
                Step::Assignment(_) | Step::StartGroup | Step::EndGroup => {}
            }
        }
        roots.iter().for_each(|name| self.need(name.into()));
        assignments(self.inputs).for_each(|assignment| self.assign(assignment));
        for name in &options.wrapped {
            if self.state(&format!("__real_{name}")).is_some() {
                self.need(name.into());
            }
            if self.state(name).is_some() {
                self.need(format!("__wrap_{name}").into());
            }
        }
    }

    fn offer(&mut self, member: usize) {
        let is_wanted =
            |name: &str| self.inputs.options.wanted_patterns.iter().any(|glob| matches(glob, name));
        let defined = &self.symbols(member).defined;
        if self.is_needed(member) || defined.iter().any(|definition| is_wanted(&definition.name)) {
            return self.take(member);
        }
        for definition in defined {
            self.states.entry((&definition.name).into()).or_insert(State::Offered(member));
        }
    }

    fn is_needed(&self, file: usize) -> bool {
        self.known.contains(&file)
            || self.symbols(file).defined.iter().any(|definition| match self.state(&definition.name) {
                Some(State::Undefined) => true,
                Some(State::Common) => {
                    self.linker == Linker::Gnu
                        && definition.strength == Strength::Strong
                        && !definition.is_function
                }
                _ => false,
            })
    }

    /// Links a file, and depth first the offered members that it needs.
    fn take(&mut self, file: usize) {
        let mut open = Vec::new();
        let mut next = Some(file);
        loop {
            if let Some(file) = next.take().filter(|&file| !self.is_taken[file]) {
                self.define(file);
                open.push(self.symbols(file).undefined.iter().filter(|used| !used.weak));
            }
            let Some(uses) = open.last_mut() else { return };
            match uses.next() {
                Some(used) => {
                    // lld wraps only after the search.
                    let wrapped = redirect(&self.inputs.options.wrapped, &used.name)
                        .filter(|_| self.linker != Linker::Lld);
                    next = self.provider(wrapped.map_or((&used.name).into(), Cow::Owned));
                }
                None => drop(open.pop()),
            }
        }
    }

    fn define(&mut self, file: usize) {
        self.is_taken[file] = true;
        self.taken.push(file);
        for definition in &self.symbols(file).defined {
            let state = self.states.entry((&definition.name).into()).or_insert(State::Undefined);
            *state = match (definition.strength, *state) {
                (Strength::Common, State::Undefined | State::Offered(_)) => State::Common,
                (Strength::Common | Strength::Weak, State::Common) => State::Common,
                _ => State::Defined,
            };
        }
    }

    fn add_library(&mut self, file: usize) {
        let Symbols { defined, undefined, .. } = self.symbols(file);
        undefined.iter().filter(|used| !used.weak).for_each(|used| self.need((&used.name).into()));
        self.states.extend(defined.iter().map(|definition| ((&definition.name).into(), State::Defined)));
    }

    fn assign(&mut self, assignment: &'a Assignment) {
        let is_undefined = |this: &Self, name: &str| this.state(name) == Some(State::Undefined);
        let is_used = is_undefined(self, &assignment.name);
        if assignment.is_fallback && !is_used {
            return;
        }
        assignment.uses.iter().for_each(|name| self.need(name.into()));
        // For GNU ld a name that is already in use stays undefined while its value is, and may still take a member.
        let waits = self.linker == Linker::Gnu
            && is_used
            && assignment.uses.iter().any(|name| is_undefined(self, name));
        if !assignment.is_fallback && !waits {
            self.states.insert((&assignment.name).into(), State::Defined);
        }
    }

    fn need(&mut self, name: Cow<'a, str>) {
        if let Some(member) = self.provider(name) {
            self.take(member);
        }
    }

    /// Notes a reference to `name`, and returns the member that has offered it.
    fn provider(&mut self, name: Cow<'a, str>) -> Option<usize> {
        match *self.states.entry(name).or_insert(State::Undefined) {
            State::Offered(member) => Some(member),
            _ => None,
        }
    }

    fn state(&self, name: &str) -> Option<State> {
        self.states.get(name).copied()
    }

    fn symbols(&self, file: usize) -> &'a Symbols {
        &self.inputs.files[file].symbols
    }
}

/// Matches a pattern with `*`, `?` and classes such as `[a-f]`.
fn matches(glob: &str, name: &str) -> bool {
    let (glob, name) = (glob.as_bytes(), name.as_bytes());
    let (mut at, mut position, mut last_star) = (0, 0, None);
    while position < name.len() {
        if glob.get(at) == Some(&b'*') {
            at += 1;
            last_star = Some((at, position));
        } else if let Some(len) = match_one(&glob[at..], name[position]) {
            (at, position) = (at + len, position + 1);
        } else if let Some((after_star, start)) = last_star {
            (at, position) = (after_star, start + 1);
            last_star = Some((at, position));
        } else {
            return false;
        }
    }
    glob[at..].iter().all(|&byte| byte == b'*')
}

/// The length of the first element of `glob`, if it matches `byte`.
fn match_one(glob: &[u8], byte: u8) -> Option<usize> {
    match *glob {
        [b'[', ref rest @ ..] => {
            let class = &rest[..rest.iter().position(|&end| end == b']')?];
            let is_in = class.contains(&byte)
                || class.windows(3).any(|range| range[1] == b'-' && (range[0]..=range[2]).contains(&byte));
            (is_in != matches!(class, [b'!' | b'^', ..])).then_some(class.len() + 2)
        }
        [first, ..] => (first == b'?' || first == byte).then_some(1),
        [] => None,
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn globs_match_whole_names() {
        for (glob, expected) in
            [("in*", true), ("*_?", true), ("i*t_[a-c]", true), ("init_[!b]", false), ("init", false)]
        {
            assert_eq!(super::matches(glob, "init_b"), expected, "{glob}");
        }
    }
}
