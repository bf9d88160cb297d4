//! The table of source types, made on request from a second reading of the metadata.
//!
//! Types are most of a module's metadata, and the first reading skips them. One that a single
//! function uses lies in that function's block, and may be the only definition of a record that
//! others declare, so all blocks are read, in parallel. The table then grows from the types of the
//! variables, by a worklist.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Result;
use super::body::Functions;
use super::debug::{DebugInfo, Nodes, metadata_of_function};
use super::metadata::{Metadata, Node, NodeId};
use super::stream::Span;
use super::type_nodes::{TypeNode, flag, tag};
use crate::base::ids::{Id, IdVec};
use crate::frontend::llvm::{
    ConstantKind, Member, MemberKind, Module, SourceKind, SourceType, SourceTypeId, SourceTypes, TypeKey,
};

/// More typedefs and qualifiers in a row than this are taken for a cycle.
const MAX_ALIASES: usize = 256;
const MAX_DIMENSIONS: usize = 64;

pub(super) fn read<'a>(
    functions: &Functions<'a>,
    debug: &DebugInfo<'a>,
    module: &Module<'_>,
) -> Result<SourceTypes<'a>> {
    let stream = &functions.stream;
    let read_blocks = |spans: &[Span]| {
        let mut metadata = Metadata::with_types();
        spans.iter().try_for_each(|&span| metadata.read(stream.enter(span), &mut Vec::new()))?;
        Ok(metadata)
    };
    let (shared, bodies): (Result<_>, Vec<Result<_>>) = rayon::join(
        || read_blocks(&debug.blocks),
        || {
            let bodies = functions.definitions.par_iter();
            bodies.map(|body| read_blocks(metadata_of_function(stream, body.span)?.as_slice())).collect()
        },
    );
    let (shared, bodies) = (shared?, bodies.into_iter().collect::<Result<Vec<_>>>()?);
    let graph = Graph { module, shared: &shared, bodies: &bodies };

    let mut builder = Builder::new(graph);
    for (key, node) in graph.all() {
        if let Node::Variable { ty, .. } = node {
            builder.id(graph.follow(key, ty));
        }
    }
    while let Some((id, key, node)) = builder.pending.pop() {
        builder.table.types[id].kind = builder.kind(key, node);
    }
    cut_cycles(&mut builder.table.types);
    Ok(builder.table)
}

/// The nodes of the module and of all its functions.
#[derive(Clone, Copy)]
struct Graph<'g, 'a> {
    module: &'g Module<'g>,
    shared: &'g Metadata<'a>,
    bodies: &'g [Metadata<'a>],
}

type Found<'g> = (TypeKey, &'g TypeNode);

impl<'g, 'a> Graph<'g, 'a> {
    fn all(self) -> impl Iterator<Item = (TypeKey, Node<'a>)> {
        let first = self.shared.nodes.len();
        let bodies = (0..).zip(self.bodies).map(move |(body, own)| (Some(body), first, own));
        [(None, 0, self.shared)].into_iter().chain(bodies).flat_map(|(body, first, metadata)| {
            (first..).zip(&metadata.nodes).map(move |(id, &node)| (TypeKey { body, node: id as u32 }, node))
        })
    }

    /// The nodes that `key`'s node can refer to.
    fn near(self, key: TypeKey) -> Nodes<'g, 'a> {
        match key.body {
            Some(body) => Nodes::of_function(self.shared, &self.bodies[body as usize], body),
            None => Nodes::of_module(self.shared),
        }
    }

    fn follow(self, from: TypeKey, id: NodeId) -> TypeKey {
        self.near(from).key(id)
    }

    fn get(self, key: TypeKey) -> Option<Found<'g>> {
        Some((key, self.near(key).type_node(NodeId(key.node))?))
    }

    fn strip(self, key: TypeKey) -> Option<Found<'g>> {
        let chain =
            std::iter::successors(self.get(key), |&(key, node)| self.get(self.follow(key, node.base)));
        chain.take(MAX_ALIASES).find(|(_, node)| !node.is_transparent())
    }

    fn name(self, (key, node): Found<'_>) -> &'a [u8] {
        self.near(key).text(node.name)
    }

    /// The value of a node's `size` or `offset`, unless it is negative or only known at run time.
    fn number(self, (key, node): Found<'_>, field: u64) -> Option<u64> {
        if !node.indirect {
            return Some(field);
        }
        let Node::Value(value) = self.near(key).get(NodeId::optional(field)) else { return None };
        match self.module.constants.items.get(value.index().checked_sub(self.module.globals.len())?)?.kind {
            ConstantKind::Zero => Some(0),
            ConstantKind::Integer(number) => number.try_into().ok(),
            _ => None,
        }
    }

    fn bytes(self, found: Found<'_>, field: u64) -> u64 {
        self.number(found, field).unwrap_or(0) / 8
    }

    /// What a declaration has in common with its definition: a mangled name, or a name at file scope.
    fn labels(self, found @ (key, node): Found<'_>) -> impl Iterator<Item = Label<'a>> + use<'a> {
        let nodes = self.near(key);
        let at_file_scope = node.scope == NodeId::NONE || matches!(nodes.get(node.scope), Node::File { .. });
        let name = if at_file_scope { self.name(found) } else { &[] };
        let labels = [(Spelling::Mangled, nodes.text(node.identifier)), (Spelling::Plain, name)];
        labels.into_iter().filter(|(_, text)| !text.is_empty())
    }
}

type Label<'a> = (Spelling, &'a [u8]);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Spelling {
    Mangled,
    Plain,
}

struct Builder<'g, 'a> {
    graph: Graph<'g, 'a>,
    table: SourceTypes<'a>,
    /// The types that have a name and a size, but no kind yet.
    pending: Vec<(SourceTypeId, TypeKey, &'g TypeNode)>,
    /// Once looked up, a list is cut down to the one definition that stands for all, or to none.
    definitions: FxHashMap<Label<'a>, Vec<Found<'g>>>,
    /// How many more elements of lists may be visited. A damaged file could give one long list to
    /// any number of records.
    budget: usize,
}

impl<'g, 'a> Builder<'g, 'a> {
    fn new(graph: Graph<'g, 'a>) -> Self {
        let mut definitions = FxHashMap::<_, Vec<_>>::default();
        let mut budget = 0;
        for (key, node) in graph.all() {
            if let Node::List { len, .. } = node {
                // A list is visited to compare its record, and to add it. Arrays share short ones.
                budget += 2 * len as usize;
            } else if let Some(found @ (_, node)) = graph.get(key) {
                budget += MAX_DIMENSIONS;
                if node.is_record() && node.flags & flag::DECLARATION == 0 {
                    graph.labels(found).for_each(|label| definitions.entry(label).or_default().push(found));
                }
            }
        }
        Self { graph, table: SourceTypes::default(), pending: Vec::new(), definitions, budget }
    }

    fn id(&mut self, key: TypeKey) -> SourceTypeId {
        if let Some(&id) = self.table.ids.get(&key) {
            return id;
        }
        let id = self.graph.strip(key).map_or(SourceTypes::VOID, |found| {
            let found = self.definition(found).unwrap_or(found);
            self.table.ids.get(&found.0).copied().unwrap_or_else(|| self.add(found))
        });
        self.table.ids.insert(key, id);
        id
    }

    fn add(&mut self, found @ (key, node): Found<'g>) -> SourceTypeId {
        let size = match (self.graph.bytes(found, node.size), node.tag) {
            (0, tag::POINTER | tag::REFERENCE | tag::RVALUE_REFERENCE) => {
                self.graph.module.pointer_size.into()
            }
            (size, _) => size,
        };
        let name = self.graph.name(found);
        let id = self.table.types.add(SourceType { name, size, kind: SourceKind::Incomplete });
        self.table.ids.insert(key, id);
        self.pending.push((id, key, node));
        id
    }

    /// C lets two files give one name to different records. No guess is made between those.
    fn definition(&mut self, declaration @ (_, node): Found<'g>) -> Option<Found<'g>> {
        if !node.is_record() || node.flags & flag::DECLARATION == 0 {
            return None;
        }
        self.graph.labels(declaration).find_map(|label| {
            let candidates = self.definitions.remove(&label)?;
            let (&first, others) = candidates.split_first()?;
            if !others.is_empty() {
                let layout = self.layout(first);
                others.iter().all(|&other| self.layout(other) == layout).then_some(())?;
            }
            self.definitions.insert(label, vec![first]);
            Some(first)
        })
    }

    /// A record's size, and the name and offset of each member.
    fn layout(&mut self, record: Found<'g>) -> (u64, Vec<(&'a [u8], u64)>) {
        let graph = self.graph;
        let members =
            self.elements(record).map(|found| (graph.name(found), graph.bytes(found, found.1.offset)));
        (graph.bytes(record, record.1.size), members.collect())
    }

    fn elements(
        &mut self,
        (key, node): Found<'g>,
    ) -> impl DoubleEndedIterator<Item = Found<'g>> + use<'g, 'a> {
        let graph = self.graph;
        let holder = graph.follow(key, node.elements);
        let list = graph.near(holder).list(node.elements);
        let list = &list[..list.len().min(self.budget)];
        self.budget -= list.len();
        list.iter().filter_map(move |&element| graph.get(graph.follow(holder, element)))
    }

    fn kind(&mut self, key: TypeKey, node: &'g TypeNode) -> SourceKind<'a> {
        let base = self.graph.follow(key, node.base);
        match node.tag {
            tag::POINTER | tag::REFERENCE | tag::RVALUE_REFERENCE => {
                SourceKind::Pointer { pointee: self.id(base), reference: node.tag != tag::POINTER }
            }
            tag::MEMBER_POINTER => SourceKind::MemberPointer {
                method: self.graph.strip(base).is_some_and(|(_, member)| member.tag == tag::FUNCTION),
            },
            tag::FUNCTION => SourceKind::Function,
            tag::ARRAY => self.array((key, node), base),
            _ if node.is_float => SourceKind::Float,
            _ if !node.is_record() => SourceKind::Scalar,
            _ if node.flags & flag::DECLARATION != 0 => SourceKind::Incomplete,
            _ => SourceKind::Record {
                members: self.elements((key, node)).filter_map(|member| self.member(member)).collect(),
                union: node.tag == tag::UNION,
            },
        }
    }

    /// One node lists all dimensions, so the inner arrays are types without a node.
    fn array(&mut self, array: Found<'g>, element: TypeKey) -> SourceKind<'a> {
        let graph = self.graph;
        let mut element = self.id(element);
        let mut lengths = self.elements(array).map(|dimension| graph.number(dimension, dimension.1.size));
        let outermost = lengths.next().flatten();
        for len in lengths.rev() {
            let size = self.table.types[element].size.saturating_mul(len.unwrap_or(0));
            element = self.table.types.add(SourceType {
                name: &[],
                size,
                kind: SourceKind::Array { element, len },
            });
        }
        SourceKind::Array { element, len: outermost }
    }

    fn member(&mut self, found @ (key, node): Found<'g>) -> Option<Member<'a>> {
        let kind = match node.tag {
            tag::MEMBER if node.flags & (flag::STATIC_MEMBER | flag::BIT_FIELD) == 0 => MemberKind::Field,
            tag::INHERITANCE if node.flags & flag::VIRTUAL == 0 => MemberKind::Base,
            tag::INHERITANCE => MemberKind::VirtualBase,
            _ => return None,
        };
        // A virtual base's field says where the virtual table keeps its offset.
        let offset = if kind == MemberKind::VirtualBase { 0 } else { self.graph.bytes(found, node.offset) };
        Some(Member {
            name: self.graph.name(found),
            ty: self.id(self.graph.follow(key, node.base)),
            offset,
            kind,
        })
    }
}

/// Makes incomplete each type that is found to contain one of the types that contain it.
fn cut_cycles(types: &mut IdVec<SourceTypeId, SourceType<'_>>) {
    let mut seen = vec![false; types.len()];
    let mut open = vec![false; types.len()];
    let mut path = Vec::new();
    for root in types.ids() {
        path.push((root, 0));
        while let Some((id, nth)) = path.pop() {
            if nth == 0 && std::mem::replace(&mut seen[id.index()], true) {
                continue;
            }
            let part = match types[id].kind {
                SourceKind::Record { ref members, .. } => members.get(nth).map(|member| member.ty),
                SourceKind::Array { element, .. } => (nth == 0).then_some(element),
                _ => None,
            };
            open[id.index()] = part.is_some();
            let Some(part) = part else { continue };
            path.push((id, nth + 1));
            if open[part.index()] {
                types[id].kind = SourceKind::Incomplete;
            } else {
                path.push((part, 0));
            }
        }
    }
}
