//! Where a line starts again with no other line in between, as in an unrolled loop.
//!
//! Debug information does not mark such copies, so there are two signs of one: the counter of a `for`
//! has moved, or code at one column recurs after a variable has changed. A variable that the line
//! itself declares, as a macro may, is no sign. A false sign only adds to a query's answer.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::frontend::llvm::{Binding, Body, Location, ScopeId, VariableId};

#[derive(Default)]
pub(super) struct Repeats {
    /// Counts the instructions that have a line.
    now: u32,
    /// When code at each scope, line and column was last met.
    met: FxHashMap<(Option<ScopeId>, u32, u32), u32>,
    /// The variables that were bound since the last instruction with a line.
    changed: Vec<VariableId>,
    /// The line that is running in the function, and in each call inlined at it.
    runs: Vec<Run>,
}

struct Run {
    line: (Option<ScopeId>, Location),
    began: u32,
    /// When a variable from outside the line last changed.
    changed: u32,
}

impl Repeats {
    pub fn note(&mut self, binding: &Binding) {
        self.changed.extend(binding.declaration.filter(|_| !binding.permanent));
    }

    /// The first of the `lines` of instruction `index`, outermost first, that starts again there.
    pub fn first(&mut self, body: &Body, index: u32, lines: &[(Option<ScopeId>, Location)]) -> Option<usize> {
        let (scopes, &(scope, location)) = (&body.scopes, lines.last()?);
        self.now += 1;
        let (now, mut first) = (self.now, None);
        let met = self.met.insert((scope, location.line, scopes.column(index)), now);
        let mut instances: SmallVec<[_; 8]> = SmallVec::new();
        for (depth, &(scope, location)) in lines.iter().enumerate() {
            let instance = scope.map(|scope| scopes.tree[scope].function);
            instances.extend(instance);
            let is_new = self.runs.get(depth).is_none_or(|run| run.line != (instance, location));
            if is_new {
                self.runs.truncate(depth);
                self.runs.push(Run { line: (instance, location), began: 0, changed: 0 });
            }
            let (run, mut has_stepped) = (&mut self.runs[depth], false);
            for own in self.changed.iter().map(|&id| &scopes.variables[id]) {
                let (block, declared) = (&scopes.tree[own.scope], own.variable.location);
                if declared != location && instances.contains(&block.function) {
                    run.changed = now;
                    has_stepped |= block.parent.is_some() && block.location == declared;
                }
            }
            let recurs = met.is_some_and(|then| (run.began..run.changed).contains(&then));
            if recurs || (has_stepped && !is_new) {
                first.get_or_insert(depth);
            }
            if is_new || first.is_some() {
                run.began = now;
            }
        }
        self.runs.truncate(lines.len());
        self.changed.clear();
        first
    }
}
