//! One function's tree of scopes, and the variables that they declare.
//!
//! Metadata has one node for a block however often its function was inlined, and tells the copies
//! apart by the location of the call. So a scope of the view is a pair of the two, a [`Site`]. The
//! tree grows from the sites that instructions and bindings name. Then each function in it adds the
//! variables that it lists as retained, and its statics: these may have no binding at all.

use rustc_hash::FxHashMap;

use super::debug::{Nodes, Statics, short_name};
use super::metadata::{Node, NodeId, Site};
use crate::frontend::llvm::{Body, Declaration, Held, Scope, ScopeId, Scopes, Storage, VariableId};

/// What decoding a function notes for [`build`].
#[derive(Default)]
pub(super) struct Sites {
    /// The function's own node.
    pub function: NodeId,
    /// The instructions that have a location, by index, each with its column.
    pub instructions: Vec<(u32, Site, u32)>,
    /// For each binding, the call that it was inlined at.
    pub bindings: Vec<NodeId>,
}

/// Fills in the scopes of `body`, which was decoded from `bits` bits, and its bindings' declarations.
#[inline(never)]
pub(super) fn build(body: &mut Body, sites: &Sites, nodes: Nodes<'_, '_>, statics: &Statics, bits: u64) {
    /// For a short function that inlines one with many variables.
    const LEAST_BUDGET: u64 = 1 << 14;
    let mut builder = Builder {
        nodes,
        scopes: Scopes::default(),
        ids: FxHashMap::default(),
        declared: FxHashMap::default(),
        functions: Vec::new(),
        path: Vec::new(),
        budget: LEAST_BUDGET + bits,
    };
    if builder.scope(Site { scope: sites.function, inlined_at: NodeId::NONE }).is_none() {
        return;
    }

    builder.scopes.is_optimised =
        matches!(nodes.get(sites.function), Node::Function { is_optimised: true, .. });
    builder.scopes.instructions = vec![None; body.instructions.len()];
    builder.scopes.columns = vec![0; body.instructions.len()];
    for run in sites.instructions.chunk_by(|a, b| a.1 == b.1) {
        let scope = builder.scope(run[0].1);
        for &(index, _, column) in run {
            builder.scopes.instructions[index as usize] = scope;
            builder.scopes.columns[index as usize] = column;
        }
    }
    for (binding, &inlined_at) in std::iter::zip(&mut body.bindings, &sites.bindings) {
        binding.declaration = builder.local(NodeId(binding.variable.key), inlined_at);
        if let Some(id) = binding.declaration.filter(|_| binding.held != Held::Removed) {
            builder.scopes.variables[id].storage = Storage::Automatic;
        }
    }
    for function in std::mem::take(&mut builder.functions) {
        builder.add_unbound(function, statics);
    }
    body.scopes = builder.scopes;
}

struct Builder<'n, 'a> {
    nodes: Nodes<'n, 'a>,
    scopes: Scopes,
    /// `None` for a site that is damaged, or still on `path`.
    ids: FxHashMap<Site, Option<ScopeId>>,
    /// By variable and call.
    declared: FxHashMap<(NodeId, NodeId), VariableId>,
    functions: Vec<Site>,
    /// Scratch space: the sites that wait for their outer scope.
    path: Vec<Site>,
    /// Scopes and variables multiply with calls, so a short file could describe endless ones.
    budget: u64,
}

impl Builder<'_, '_> {
    /// Walks outwards to a scope that is known, and adds those that it passed on the way back.
    fn scope(&mut self, site: Site) -> Option<ScopeId> {
        self.path.clear();
        let mut next = Some(site);
        let mut outer = None;
        while let Some(site) = next {
            if let Some(&known) = self.ids.get(&site) {
                outer = Some(known?);
                break;
            }
            self.spend()?;
            self.ids.insert(site, None);
            self.path.push(site);
            next = match (self.nodes.get(site.scope), self.nodes.get(site.inlined_at)) {
                (Node::Block { parent, .. } | Node::FileChange { parent, .. }, _) => {
                    Some(Site { scope: parent, ..site })
                }
                (Node::Function { .. }, Node::Location { site: call, .. }) => Some(call),
                (Node::Function { .. }, _) => None,
                _ => return None,
            };
        }
        while let Some(site) = self.path.pop() {
            outer = Some(self.add(site, outer)?);
            self.ids.insert(site, outer);
        }
        outer
    }

    /// `outer` is the parent of a block, or the caller of a function.
    fn add(&mut self, site: Site, outer: Option<ScopeId>) -> Option<ScopeId> {
        let (nodes, tree) = (self.nodes, &mut self.scopes.tree);
        let scope = match nodes.get(site.scope) {
            Node::Block { file, line, .. } => Scope {
                parent: outer,
                function: tree[outer?].function,
                name: Box::default(),
                location: nodes.place(file, line),
                caller: None,
            },
            Node::Function { name, file, line, .. } => {
                self.functions.push(site);
                let call = match nodes.get(site.inlined_at) {
                    Node::Location { site, line } => Some(nodes.location(site.scope, line)),
                    _ => None,
                };
                Scope {
                    parent: None,
                    function: ScopeId(tree.len() as u32),
                    name: short_name(nodes.text(name)),
                    location: nodes.place(file, line),
                    caller: outer.zip(call),
                }
            }
            // A change of file is no scope of its own.
            _ => return outer,
        };
        Some(tree.add(scope))
    }

    fn add_unbound(&mut self, function: Site, statics: &Statics) -> Option<()> {
        let nodes = self.nodes;
        let Node::Function { retained, .. } = nodes.get(function.scope) else { return None };
        for &node in nodes.list(retained) {
            self.spend()?;
            self.local(node, function.inlined_at);
        }
        for &(node, storage) in statics.get(&function.scope)? {
            self.spend()?;
            self.declare(node, function.inlined_at, storage);
        }
        Some(())
    }

    /// A local counts as removed until a binding shows otherwise.
    fn local(&mut self, node: NodeId, inlined_at: NodeId) -> Option<VariableId> {
        if let Some(&known) = self.declared.get(&(node, inlined_at)) {
            return Some(known);
        }
        let Node::Variable { is_static: false, .. } = self.nodes.get(node) else { return None };
        let id = self.declare(node, inlined_at, Storage::Removed)?;
        self.declared.insert((node, inlined_at), id);
        Some(id)
    }

    fn declare(&mut self, node: NodeId, inlined_at: NodeId, storage: Storage) -> Option<VariableId> {
        let Node::Variable { scope, is_static, .. } = self.nodes.get(node) else { return None };
        let scope = self.scope(Site { scope, inlined_at })?;
        Some(self.scopes.variables.add(Declaration {
            variable: self.nodes.variable(node)?,
            scope,
            storage,
            is_static,
        }))
    }

    fn spend(&mut self) -> Option<()> {
        self.budget = self.budget.checked_sub(1)?;
        Some(())
    }
}
