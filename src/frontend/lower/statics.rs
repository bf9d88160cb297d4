//! The block that declares a function's static, which clang does not record.
//!
//! It is the innermost block whose lines hold the declaration. On a block's first or last line the
//! declaration may as well lie just outside, so there the block must also hold every use.

use rustc_hash::FxHashMap;

use super::Lowering;
use crate::base::ids::Id;
use crate::frontend::constants::Base;
use crate::frontend::llvm;
use crate::frontend::llvm::{Declaration, Location, ScopeId, Storage, ValueId};

impl Lowering<'_> {
    /// The scope of each of the function's variables.
    pub(super) fn declaring_scopes(&self) -> Vec<ScopeId> {
        let scopes = &self.body.scopes;
        let is_doubtful = |own: &Declaration| own.is_static && scopes.tree[own.scope].parent.is_none();
        if !scopes.variables.iter().any(is_doubtful) {
            return scopes.variables.iter().map(|own| own.scope).collect();
        }
        let mut blocks: FxHashMap<ScopeId, Vec<ScopeId>> = FxHashMap::default();
        for id in scopes.tree.ids().filter(|&id| scopes.tree[id].parent.is_some()) {
            blocks.entry(scopes.tree[id].function).or_default().push(id);
        }
        let (ends, uses) = (self.last_lines(), self.uses_of_statics());
        let is_within = |scope: ScopeId, outer: ScopeId| {
            let up = |&id: &ScopeId| scopes.tree[id].parent.or(scopes.tree[id].caller.map(|call| call.0));
            std::iter::successors(Some(scope), up).any(|id| id == outer)
        };
        let declares = |block: ScopeId, own: &Declaration| {
            let (start, end, at) = (scopes.tree[block].location, ends[block.index()], own.variable.location);
            let holds_uses = || match own.storage {
                Storage::Static(global) => {
                    uses[&global].iter().all(|&user| is_within(user, block) || !is_within(user, own.scope))
                }
                _ => false,
            };
            start.file == at.file
                && (start.line..=end).contains(&at.line)
                && ((start.line < at.line && at.line < end) || holds_uses())
        };
        let scope_of = |own: &Declaration| {
            let inner = blocks.get(&own.scope).filter(|_| is_doubtful(own)).into_iter().flatten();
            inner.copied().rfind(|&block| declares(block, own)).unwrap_or(own.scope)
        };
        scopes.variables.iter().map(scope_of).collect()
    }

    /// The last line with code in each scope, or 0.
    fn last_lines(&self) -> Vec<u32> {
        let (scopes, tree) = (&self.body.scopes, &self.body.scopes.tree);
        let mut ends = vec![0; tree.len()];
        let extend = |ends: &mut [u32], scope: ScopeId, to: Location| {
            if to.file == tree[scope].location.file {
                ends[scope.index()] = ends[scope.index()].max(to.line);
            }
        };
        for (instruction, index) in self.body.instructions.iter().zip(0..) {
            if let Some(scope) = scopes.of(index) {
                extend(&mut ends, scope, instruction.location);
            }
        }
        for index in (0..tree.len()).rev() {
            let scope = &tree[ScopeId::new(index)];
            let end = Location { line: ends[index], ..scope.location };
            if let Some((outer, to)) = scope.parent.map(|parent| (parent, end)).or(scope.caller) {
                extend(&mut ends, outer, to);
            }
        }
        ends
    }

    /// For each static, the scopes of the instructions that name it.
    fn uses_of_statics(&self) -> FxHashMap<ValueId, Vec<ScopeId>> {
        let body = self.body;
        let global = |own: &Declaration| match own.storage {
            Storage::Static(global) => Some((global, Vec::new())),
            _ => None,
        };
        let mut uses: FxHashMap<_, _> = body.scopes.variables.iter().filter_map(global).collect();
        for (instruction, index) in body.instructions.iter().zip(0..) {
            let Some(scope) = body.scopes.of(index).filter(|_| instruction.location.line != 0) else {
                continue;
            };
            for &operand in instruction.operands.of(&body.operands) {
                match self.constants.value(operand) {
                    llvm::Value::Argument(_) | llvm::Value::Instruction(_) => continue,
                    llvm::Value::Constant(own, _) if matches!(own.kind, llvm::ConstantKind::Aggregate(_)) => {
                        continue;
                    }
                    _ => {}
                }
                for reference in &self.constants.scalar(operand).references {
                    if let Base::Global(global) = reference.base
                        && let Some(users) =
                            uses.get_mut(&global).filter(|users| users.last() != Some(&scope))
                    {
                        users.push(scope);
                    }
                }
            }
        }
        uses
    }
}
