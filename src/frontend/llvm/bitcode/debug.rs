//! From metadata nodes to the view's files, locations and variables.
//!
//! LLVM moves metadata that only one function uses into that function's block, and that includes
//! files: think of a header with one inline function. The view has one table of files for the
//! module, so the functions' metadata is searched for files up front, in parallel.
//!
//! A module without a compile unit has no [`DebugInfo`], and its functions' metadata is never read.

use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Result;
use super::codes::{block, function, metadata};
use super::expression::Expression;
use super::metadata::{Metadata, Node, NodeId, debug_attachment};
use super::stream::{Cursor, Entry, Span, Stream};
use super::type_nodes::TypeNode;
use crate::frontend::llvm::{Debug, FileId, Location, Piece, Storage, TypeKey, ValueId, Variable};

/// The function-local statics, by the node of their function.
pub(super) type Statics = FxHashMap<NodeId, Vec<(NodeId, Storage)>>;

/// A directory and a name.
type FileKey<'a> = (&'a [u8], &'a [u8]);
type FileIds<'a> = FxHashMap<FileKey<'a>, FileId>;

/// The module's metadata.
pub(super) struct DebugInfo<'a> {
    pub blocks: Vec<Span>,
    pub statics: Statics,
    shared: Metadata<'a>,
    files: FileIds<'a>,
}

impl<'a> DebugInfo<'a> {
    pub(super) fn read(
        stream: &Stream<'a>,
        blocks: &[Span],
        bodies: &[Span],
        globals: usize,
    ) -> Result<(Option<Self>, Debug)> {
        let mut module = Metadata::default();
        for &span in blocks {
            module.read(stream.enter(span), &mut Vec::new())?;
        }
        if module.units.is_empty() {
            return Ok((None, Debug::default()));
        }

        let nodes = Nodes::of_module(&module);
        let search = |buffer: &mut _, &body: &Span| files_of_function(stream, body, &module, buffer);
        let found: Vec<_> = bodies.par_iter().map_init(Vec::new, search).collect();
        let mut keys = nodes.file_keys(&module.files);
        for function_keys in found {
            keys.extend(function_keys?);
        }
        let unit_files = module.units.iter().filter_map(|&file| nodes.file_key(nodes.get(file)));
        let (mut debug, files) = number_files(keys, &unit_files.map(|(directory, _)| directory).collect());
        resolve_files(&mut module, &Metadata::default(), &files);
        let statics = describe_globals(&module, globals, &mut debug);
        Ok((Some(Self { blocks: blocks.to_vec(), statics, shared: module, files }), debug))
    }

    /// Adds a function's metadata block to `own`.
    pub(super) fn read_function(
        &self,
        own: &mut Metadata<'a>,
        cursor: Cursor<'_, 'a>,
        buffer: &mut Vec<u64>,
    ) -> Result<()> {
        own.read(cursor, buffer)?;
        resolve_files(own, &self.shared, &self.files);
        Ok(())
    }

    /// `body` counts the module's function bodies.
    pub(super) fn with<'n>(&'n self, own: &'n Metadata<'a>, body: u32) -> Nodes<'n, 'a> {
        Nodes::of_function(&self.shared, own, body)
    }
}

/// Fills in the variables of `debug`, and lists those that belong to functions.
fn describe_globals(module: &Metadata<'_>, globals: usize, debug: &mut Debug) -> Statics {
    let nodes = Nodes::of_module(module);
    // Clang makes up a variable for each virtual table, which its linkage name describes better.
    let written =
        |node| nodes.variable(node).filter(|found| !matches!(&*found.name, b"_vtable$" | b"__clang_vtable"));
    // String literals have a place and no name.
    let named = |node| written(node).filter(|found| !found.name.is_empty());
    let attached = |&(global, attachment): &(u64, NodeId)| match nodes.get(attachment) {
        Node::GlobalExpression { variable, expression } if global < globals as u64 => {
            Some((ValueId(global as u32), variable, nodes.expression(expression)))
        }
        _ => None,
    };
    let variables = module.globals.par_iter().filter_map(attached);
    debug.variables = variables.filter_map(|(global, node, _)| Some((global, written(node)?))).collect();
    debug.variables.sort_by_key(|&(global, _)| global);
    for (global, _, expression) in module.globals.iter().filter_map(attached) {
        match expression.map(|found| (found.plain_loads(), found.fragment_size, found.fragment)) {
            None | Some((Some(0), None, _)) => {}
            Some((loads, _, offset)) => {
                debug.pieces.push(Piece { global, fragment: (loads == Some(0)).then_some(offset) });
            }
        }
    }
    debug.pieces.sort_by_key(|piece| piece.global);

    let mut statics = Statics::default();
    let mut add_static = |variable: &Variable, storage| {
        let node = NodeId(variable.key);
        if let Some(function) = variable.in_function.then(|| nodes.function_around(node)).flatten() {
            statics.entry(function).or_default().push((node, storage));
        }
    };
    let mut seen = vec![false; module.nodes.len()];
    for (global, variable) in &debug.variables {
        seen[variable.key as usize] = true;
        add_static(variable, Storage::Static(*global));
    }
    for &node in &module.nodes {
        if let Node::GlobalExpression { variable: node, .. } = node
            && seen.get_mut(node.0 as usize).is_some_and(|seen| !std::mem::replace(seen, true))
            && let Some(variable) = named(node)
        {
            add_static(&variable, Storage::Removed);
            debug.removed.extend((!variable.in_function).then_some(variable));
        }
    }
    statics
}

/// A function's metadata block, which comes before its first instruction.
pub(super) fn metadata_of_function(stream: &Stream<'_>, body: Span) -> Result<Option<Span>> {
    let mut cursor = stream.enter(body);
    loop {
        match cursor.next()? {
            Entry::Block(span) if span.id == block::METADATA => return Ok(Some(span)),
            Entry::Block(_) => {}
            Entry::Record(function::DECLARE_BLOCKS) => _ = cursor.skip()?,
            Entry::Record(_) | Entry::End => return Ok(None),
        }
    }
}

fn files_of_function<'a>(
    stream: &Stream<'a>,
    body: Span,
    shared: &Metadata<'a>,
    buffer: &mut Vec<u64>,
) -> Result<Vec<FileKey<'a>>> {
    let Some(span) = metadata_of_function(stream, body)? else { return Ok(Vec::new()) };
    // Few functions have a file of their own, and skipping is much faster than decoding.
    let mut cursor = stream.enter(span);
    while let Some(code) = cursor.next_record()? {
        if code == metadata::FILE {
            let mut own = Metadata::default();
            own.read(stream.enter(span), buffer)?;
            return Ok(Nodes::new(shared, &own).file_keys(&own.files));
        }
        cursor.skip()?;
    }
    Ok(Vec::new())
}

/// Gives each distinct file an id, a path and a directory.
///
/// A relative path is recorded with the compiler's working directory. But clang also splits an
/// absolute one, after the part that it shares with that directory, and that is undone here.
fn number_files<'a>(keys: Vec<FileKey<'a>>, working_directories: &FxHashSet<&[u8]>) -> (Debug, FileIds<'a>) {
    let mut debug = Debug::default();
    let mut ids = FxHashMap::default();
    for key @ (directory, name) in keys {
        ids.entry(key).or_insert_with(|| {
            let is_absolute = matches!(name, [b'/' | b'\\', ..] | [_, b':', ..]);
            let as_given = is_absolute || directory.is_empty() || working_directories.contains(directory);
            debug.directories.add(if as_given { directory.into() } else { Box::default() });
            debug.files.add(if as_given { name.into() } else { [directory, name].join(&b'/').into() })
        });
    }
    (debug, ids)
}

fn resolve_files<'a>(own: &mut Metadata<'a>, shared: &Metadata<'a>, ids: &FileIds<'a>) {
    for index in std::mem::take(&mut own.files) {
        let key = Nodes::new(shared, own).file_key(own.nodes[index]);
        if let Node::File { id, .. } = &mut own.nodes[index] {
            *id = key.and_then(|key| ids.get(&key).copied());
        }
    }
}

/// Bindings and inlined scopes copy their names, which must not multiply an absurd one.
pub(super) fn short_name(name: &[u8]) -> Box<[u8]> {
    const MAX_NAME: usize = 1024;
    name[..name.len().min(MAX_NAME)].into()
}

/// The nodes that are in scope.
#[derive(Clone, Copy)]
pub(super) struct Nodes<'n, 'a> {
    shared: &'n Metadata<'a>,
    own: &'n Metadata<'a>,
    /// The number of the first of `own`.
    first_own: usize,
    /// Which function body `own` is of, for [`Self::key`].
    body: Option<u32>,
}

impl<'n, 'a> Nodes<'n, 'a> {
    fn new(shared: &'n Metadata<'a>, own: &'n Metadata<'a>) -> Self {
        Self { shared, own, first_own: shared.nodes.len(), body: None }
    }

    pub(super) fn of_module(module: &'n Metadata<'a>) -> Self {
        Self { first_own: 0, ..Self::new(module, module) }
    }

    pub(super) fn of_function(shared: &'n Metadata<'a>, own: &'n Metadata<'a>, body: u32) -> Self {
        Self { body: Some(body), ..Self::new(shared, own) }
    }

    #[inline]
    pub(super) fn location(&self, scope: NodeId, line: u32) -> Location {
        match self.get(scope) {
            Node::Function { file, .. } | Node::Block { file, .. } | Node::FileChange { file, .. } => {
                self.place(file, line)
            }
            _ => Location::default(),
        }
    }

    /// A function's node and where it is defined, from its block of attachments.
    pub(super) fn definition(
        &self,
        mut cursor: Cursor<'_, 'a>,
        buffer: &mut Vec<u64>,
    ) -> Result<(NodeId, Location)> {
        // The function's own record is first. Those of instructions have an odd number of fields.
        if cursor.next_record()?.is_some()
            && let fields = cursor.fields(buffer)?
            && fields.0.len() % 2 == 0
            && let Some(node) = debug_attachment(fields)
            && let Node::Function { file, line, .. } = self.get(node)
        {
            return Ok((node, self.place(file, line)));
        }
        Ok(Default::default())
    }

    pub(super) fn variable(&self, id: NodeId) -> Option<Variable> {
        let Node::Variable { name, file, line, scope, ty, .. } = self.get(id) else { return None };
        Some(Variable {
            key: id.0,
            name: short_name(self.text(name)),
            location: self.place(file, line),
            ty: self.key(ty),
            in_function: matches!(
                self.get(scope),
                Node::Function { .. } | Node::Block { .. } | Node::FileChange { .. }
            ),
        })
    }

    fn function_around(&self, variable: NodeId) -> Option<NodeId> {
        /// Deeper nesting is taken for a cycle.
        const MAX_DEPTH: usize = 1024;
        let outwards = std::iter::successors(Some(variable), |&id| match self.get(id) {
            Node::Variable { scope: parent, .. }
            | Node::Block { parent, .. }
            | Node::FileChange { parent, .. } => Some(parent),
            _ => None,
        });
        outwards.take(MAX_DEPTH).find(|&id| matches!(self.get(id), Node::Function { .. }))
    }

    /// A name for a node that holds across functions.
    pub(super) fn key(&self, id: NodeId) -> TypeKey {
        TypeKey { body: self.body.filter(|_| id.0 as usize >= self.first_own), node: id.0 }
    }

    pub(super) fn expression(&self, id: NodeId) -> Option<&'n Expression> {
        let Node::Expression(index) = self.get(id) else { return None };
        self.holder(id).expressions.get(index)
    }

    pub(super) fn type_node(&self, id: NodeId) -> Option<&'n TypeNode> {
        let Node::Type(index) = self.get(id) else { return None };
        self.holder(id).types.as_ref()?.get(index)
    }

    pub(super) fn list(&self, id: NodeId) -> &'n [NodeId] {
        let Node::List { start, len } = self.get(id) else { return &[] };
        &self.holder(id).lists[start as usize..][..len as usize]
    }

    #[inline]
    pub(super) fn place(&self, file: NodeId, line: u32) -> Location {
        match self.get(file) {
            Node::File { id: Some(file), .. } if line != 0 => Location { file, line },
            _ => Location::default(),
        }
    }

    /// `files` are indices into the own nodes.
    fn file_keys(&self, files: &[usize]) -> Vec<FileKey<'a>> {
        files.iter().filter_map(|&index| self.file_key(self.own.nodes[index])).collect()
    }

    fn file_key(&self, node: Node<'a>) -> Option<FileKey<'a>> {
        /// Many files can share one directory, which must not multiply an absurd one.
        const MAX_PATH: usize = 4096;
        let Node::File { name, directory, .. } = node else { return None };
        let (directory, name) = (self.text(directory), self.text(name));
        (directory.len() + name.len() <= MAX_PATH).then_some((directory, name))
    }

    pub(super) fn text(&self, id: NodeId) -> &'a [u8] {
        if let Node::Text(text) = self.get(id) { text } else { &[] }
    }

    #[inline]
    pub(super) fn get(&self, id: NodeId) -> Node<'a> {
        let index = id.0 as usize;
        *self.holder(id).nodes.get(index.checked_sub(self.first_own).unwrap_or(index)).unwrap_or(&Node::Other)
    }

    #[inline]
    fn holder(&self, id: NodeId) -> &'n Metadata<'a> {
        if (id.0 as usize) < self.first_own { self.shared } else { self.own }
    }
}
