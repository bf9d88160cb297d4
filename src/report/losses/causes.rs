//! Which nodes of the graph are causes, and how large each is.

use rustc_hash::{FxHashMap, FxHashSet};
use serde::Serialize;

use super::graph::{Graph, Link, NodeId, Role, Site, State};
use super::smear;
use crate::base::graph::Lists;
use crate::ir::{FunctionId, ObjectFlags, ObjectId, Stmt, StmtId, VarId};
use crate::rules::memory;
use crate::sets::{Region, SetId};

/// Sets that are large already make a new cause if their union is this many times the largest of them.
const MUCH_LARGER: usize = 4;

/// What happens at a cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    /// The arguments of many calls meet in a parameter.
    Parameter,
    /// A function returns many things, or a call has many targets.
    Result,
    /// Many assignments meet in a variable.
    Variable,
    /// Many things are stored in one location.
    Store,
    /// One read covers many locations.
    Load,
    /// One read covers much of an initialiser.
    Table,
    /// Pointer arithmetic makes the members of an object one.
    Arithmetic,
    /// `unknown` comes in.
    Unknown,
    /// Objects are handed to unknown code.
    Escape,
}

/// What the words of a cause mention.
#[derive(Clone, Copy)]
pub(super) enum Subject {
    None,
    Var(VarId),
    Location(ObjectId, Region),
    Object(ObjectId),
    /// A function without a body.
    Callee(FunctionId),
}

/// All that happens of one kind at one place. A store in a helper is one cause, however many objects it writes.
pub(super) struct Cause {
    pub kind: Kind,
    pub site: Site,
    pub subject: Subject,
    /// The objects that meet, or escape, here.
    pub set: SetId,
    /// The operands and locations that they come from.
    pub sources: FxHashSet<NodeId>,
    /// Its nodes, each with the [weight](Graph::weight) of its set.
    pub nodes: Vec<(NodeId, usize)>,
}

/// What the nodes of one cause have in common: the kind, the file and the line, and without a line the function and
/// the instruction. Last comes the parameter or the declared object.
type Key = (Kind, Option<FunctionId>, [u32; 3], Option<u32>);

type Input = (NodeId, Option<StmtId>);

struct Finder<'g, 'a> {
    graph: &'g mut Graph<'a>,
    /// The edges into each node that bring addresses.
    inputs: &'g Lists<(NodeId, Link)>,
    causes: Vec<Cause>,
    numbers: FxHashMap<Key, usize>,
}

/// The causes, and how many of them come first. The others are nodes that outgrew a short set only together with
/// another that did so later, as on a cycle. They are in the order in which they did.
pub(super) fn find(graph: &mut Graph<'_>) -> (Vec<Cause>, usize) {
    let inputs = graph.inputs();
    let mut finder = Finder { graph, inputs: &inputs, causes: Vec::new(), numbers: FxHashMap::default() };
    let unknown = finder.weight_of_unknown();
    for node in finder.graph.nodes.ids().collect::<Vec<_>>() {
        finder.source(node, unknown);
        finder.merge(node);
    }
    let first = finder.causes.len();
    finder.numbers.clear();
    for node in std::mem::take(&mut finder.graph.outgrown) {
        let passed = finder.flows_into(node).map(|input| (input, finder.graph.nodes[input.0].set)).collect();
        finder.add_merge(node, passed, 0);
    }
    (finder.causes, first)
}

impl Finder<'_, '_> {
    fn flows_into(&self, node: NodeId) -> impl Iterator<Item = Input> {
        self.inputs.of(node.0).iter().filter_map(|&(from, link)| match link {
            Link::Flows { at } => Some((from, at)),
            _ => None,
        })
    }

    /// How many objects that can hold an address escape without the help of any large set. That is the weight of
    /// `unknown` as a cause: if it stands for far more in the end, then something else has merged those.
    fn weight_of_unknown(&self) -> usize {
        let nodes = &self.graph.nodes;
        let is_start = |&node: &NodeId| matches!(nodes[node].role, Role::Leak(..) | Role::Exposed(_));
        let (mut pending, mut seen) = (Vec::from_iter(nodes.ids().filter(is_start)), FxHashSet::default());
        while let Some(node) = pending.pop() {
            let next = nodes[node].edges.iter().map(|edge| edge.0);
            pending.extend(next.filter(|&own| matches!(nodes[own].role, Role::Escaped) && seen.insert(own)));
        }
        seen.into_iter().filter(|&node| !self.graph.program[self.graph.escaped_in(node)].is_barren()).count()
    }

    /// Adds `node` if it is a cause that needs no input.
    fn source(&mut self, node: NodeId, unknown: usize) {
        let (program, graph) = (self.graph.program, &mut *self.graph);
        let own = &graph.nodes[node];
        let callee = |function: Option<FunctionId>| function.map_or(Subject::None, Subject::Callee);
        let (kind, site, subject, set) = match own.role {
            _ if own.state == State::Fixed || own.edges.is_empty() => return,
            Role::Unknown(at, from) => (Kind::Unknown, Site::of(&program, at), callee(from), SetId::UNKNOWN),
            Role::Leak(at, to) => {
                let objects = own.edges.iter().filter_map(|edge| match graph.nodes[edge.0].role {
                    Role::Escaped => Some(SetId::start_of(graph.escaped_in(edge.0))),
                    _ => None,
                });
                let mut objects = objects.collect();
                (Kind::Escape, Site::of(&program, at), callee(to), graph.algebra.union_all(&mut objects))
            }
            Role::Exposed(object) => (
                Kind::Escape,
                Site::declaring(&program, object),
                Subject::Object(object),
                SetId::start_of(object),
            ),
            Role::Initial(object) => {
                let Role::View(_, region) = graph.nodes[own.edges[0].0].role else { return };
                let kind =
                    if program[object].is(ObjectFlags::EXTERNAL) { Kind::Unknown } else { Kind::Table };
                let set = memory::initial(&program, &mut graph.algebra, object, region);
                (kind, Site::declaring(&program, object), Subject::Object(object), set)
            }
            _ => return,
        };
        let weight = if kind == Kind::Table { graph.weight(set) } else { unknown };
        self.add(Cause {
            kind,
            site,
            subject,
            set,
            sources: FxHashSet::default(),
            nodes: vec![(node, weight)],
        });
    }

    /// Adds `node` if its inputs are much smaller than their union.
    fn merge(&mut self, node: NodeId) {
        let inputs = Vec::from_iter(self.flows_into(node));
        if inputs.len() < 2 || self.graph.nodes[node].state == State::Fixed {
            return;
        }
        let graph = &mut *self.graph;
        let finals = Vec::from_iter(inputs.iter().map(|&input| (input, graph.final_set(input.0))));
        let (largest, sum) = finals.iter().fold((0, 0), |(largest, sum), &(_, set)| {
            let size = graph.size(set);
            (size.max(largest), sum + size)
        });
        let least = MUCH_LARGER * largest;
        if least <= sum.min(graph.program.objects.len()) && self.add_merge(node, finals, least) {
            return;
        }
        let nodes = &self.graph.nodes;
        if nodes[node].state == State::Large {
            let short = inputs.iter().filter(|input| nodes[input.0].state != State::Large);
            self.add_merge(node, short.map(|&input| (input, nodes[input.0].set)).collect(), 0);
        }
    }

    /// Adds `node` if the union of `inputs` is large, and has at `least` so many objects. Returns whether it did.
    fn add_merge(&mut self, node: NodeId, mut inputs: Vec<(Input, SetId)>, least: usize) -> bool {
        let graph = &mut *self.graph;
        inputs.retain(|input| input.1 != SetId::EMPTY);
        let all = graph.algebra.union_all(&mut inputs.iter().map(|input| input.1).collect());
        let set = graph.held_by(node, all);
        let size = graph.size(set);
        if size < least || !graph.is_large(set) {
            return false;
        }
        // The statement that brings the most stands for all.
        let mut brought = FxHashMap::<StmtId, usize>::default();
        for &((_, at), set) in &inputs {
            at.into_iter().for_each(|at| *brought.entry(at).or_default() += graph.size(set));
        }
        let chief =
            brought.into_iter().max_by_key(|&(at, size)| (size, std::cmp::Reverse(at))).map(|own| own.0);
        let sources: FxHashSet<_> = inputs.iter().map(|input| input.0.0).collect();
        let Some((kind, site, subject)) = self.classify(node, chief) else { return false };
        let nodes = vec![(node, self.graph.weight(set))];
        self.add(Cause { kind, site, subject, set, sources, nodes });
        true
    }

    fn classify(&self, node: NodeId, chief: Option<StmtId>) -> Option<(Kind, Site, Subject)> {
        let (program, nodes) = (&self.graph.program, &self.graph.nodes);
        let site = |at| Site::of(program, at);
        if let Some((at, object)) = smear::behind(self.graph, self.inputs, node) {
            return Some((Kind::Arithmetic, site(at), Subject::Object(object)));
        }
        Some(match nodes[node].role {
            Role::Var(var) => {
                let function = &program[program.function_with(var)];
                let whole = Site::declaring(program, function.object);
                match program.stmt(chief?) {
                    _ if var <= function.rest() => (Kind::Parameter, whole, Subject::Var(var)),
                    Stmt::Load { .. } => (Kind::Load, site(chief?), Subject::None),
                    Stmt::Call(_) => (Kind::Result, site(chief?), Subject::None),
                    _ if var < function.result(function.results as usize) => {
                        (Kind::Result, whole, Subject::Var(var))
                    }
                    _ if program.place(chief?).line == 0 => (Kind::Variable, whole, Subject::Var(var)),
                    _ => (Kind::Variable, site(chief?), Subject::Var(var)),
                }
            }
            Role::Stored(object, region) => (Kind::Store, site(chief?), Subject::Location(object, region)),
            Role::Copied(at) => (Kind::Load, site(at), Subject::None),
            Role::View(object, region) => {
                (Kind::Load, site(self.graph.readers(node).next()?), Subject::Location(object, region))
            }
            _ => return None,
        })
    }

    fn add(&mut self, cause: Cause) {
        let (program, Site { function, place, position }) = (&self.graph.program, cause.site);
        let instruction = position.filter(|_| place.line == 0).map_or(u32::MAX, |own| own.index);
        let which = match cause.subject {
            Subject::Var(var) if position.is_none() => {
                Some(var.0 - program[program.function_with(var)].vars.start)
            }
            Subject::Object(object) if position.is_none() => Some(program.original_object(object).0),
            _ => None,
        };
        let function = function.map(|function| program.original(function));
        // Each file has its own copy of a static function in a header.
        let key =
            (cause.kind, function.filter(|_| place.line == 0), [place.file, place.line, instruction], which);
        let number = *self.numbers.entry(key).or_insert(self.causes.len());
        let Some(known) = self.causes.get_mut(number) else { return self.causes.push(cause) };
        known.set = self.graph.algebra.union(known.set, cause.set);
        known.sources.extend(cause.sources);
        known.nodes.extend(cause.nodes);
    }
}
