//! The graph that the replay builds, and along which blame spreads.

use rustc_hash::FxHashMap;

use crate::base::graph::Lists;
use crate::base::ids::{Id, IdVec, id};
use crate::ir::{FunctionId, ObjectId, Place, Position, Program, StmtId, Value, VarId};
use crate::rules::escape;
use crate::sets::{Algebra, Offsets, Region, Regions, SetId, Sets};
use crate::solution::Results;
use crate::source::accesses::SHORT;

id! { NodeId }

/// So many objects that hold no address weigh as much as one that may.
const BARREN_AS_ONE: usize = 64;

/// What a node stands for.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Var(VarId),
    /// The start of an object, as an operand.
    Address,
    /// What is stored in one region of an object.
    Stored(ObjectId, Region),
    /// What a read of one region of an object gets.
    View(ObjectId, Region),
    /// What a region of the object holds at the start.
    Initial(ObjectId),
    /// What the block copy reads for one region of its target.
    Copied(StmtId),
    /// The `unknown` that a statement brings in, perhaps as the result of a function without a body.
    Unknown(StmtId, Option<FunctionId>),
    /// The statement hands objects to unknown code, perhaps to a function without a body.
    Leak(StmtId, Option<FunctionId>),
    /// Code outside the program has the object from the start.
    Exposed(ObjectId),
    /// The fact that one object has escaped.
    Escaped,
    /// All the writes of one region through one large set. Its edges to views are too many to keep.
    Writes(SetId, Region),
    /// A node that many edges share.
    Hub,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum State {
    /// It has its final set from the start, and that is short. Blame never enters it.
    Fixed,
    /// The replay has found only a short set for it so far.
    Growing,
    /// It has outgrown a short set. The replay passes on no more of it.
    Large,
}

/// How one node can make another large.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Link {
    /// Its set flows there. `at` is the statement that moves it, if one does.
    Flows { at: Option<StmtId> },
    /// The arithmetic `at` moves its addresses there.
    Moves { at: StmtId },
    /// It is the pointer of a load or a call, or an escaped object that is read.
    Selects,
    /// It is written to, or escapes with, many objects, of which this is one.
    Scatters,
    /// It goes there only by a write or a call through another large set, which is rather to blame.
    Rides,
    /// It holds `unknown`, which hides whether it has this object too.
    MayHide,
}

pub(super) struct Node {
    pub role: Role,
    pub state: State,
    /// What it has passed on in the replay. It is always short.
    pub set: SetId,
    pub edges: Vec<(NodeId, Link)>,
}

/// A place in the program. It has no function if it is a declaration.
#[derive(Clone, Copy)]
pub(super) struct Site {
    pub function: Option<FunctionId>,
    pub place: Place,
    pub position: Option<Position>,
}

impl Site {
    pub fn of(program: &Program<'_>, at: StmtId) -> Self {
        Self {
            function: Some(program.function_of(at)),
            place: program.place(at),
            position: program.position(at),
        }
    }

    pub fn declaring(program: &Program<'_>, object: ObjectId) -> Self {
        Self { function: program[object].as_function(), place: program[object].place, position: None }
    }
}

/// The first nodes are the program's variables, in order. Each object's address comes next, and then its escape.
pub(super) struct Graph<'a> {
    pub program: Program<'a>,
    pub results: &'a Results,
    pub sets: &'a Sets,
    pub algebra: Algebra<'a>,
    pub nodes: IdVec<NodeId, Node>,
    /// The regions of each object that the replay has read.
    pub views: IdVec<ObjectId, Option<Box<Regions<NodeId>>>>,

    /// The nodes that became [`State::Large`], in that order.
    pub outgrown: Vec<NodeId>,
    escaped_objects: usize,
    sizes: FxHashMap<SetId, usize>,
}

impl<'a> Graph<'a> {
    pub fn new(results: &'a Results) -> Self {
        let (program, sets) = (results.ir(), &results.aux.sets);
        let mut graph = Self {
            program,
            results,
            sets,
            algebra: Algebra::new(sets, program.objects),
            nodes: IdVec::default(),
            views: program.object_ids().map(|_| None).collect(),

            outgrown: Vec::new(),
            escaped_objects: sets.escaped().count(),
            sizes: FxHashMap::default(),
        };
        for (var, &set) in results.points_to.0.entries() {
            match graph.is_large(set) {
                true => graph.add(Role::Var(var)),
                false => graph.add_constant(Role::Var(var), set),
            };
        }
        for object in program.object_ids() {
            let (state, set) = (State::Fixed, SetId::start_of(object));
            graph.nodes.add(Node { role: Role::Address, state, set, edges: Vec::new() });
        }
        for _ in program.object_ids() {
            graph.add(Role::Escaped);
        }
        graph
    }

    pub fn add(&mut self, role: Role) -> NodeId {
        self.nodes.add(Node { role, state: State::Growing, set: SetId::EMPTY, edges: Vec::new() })
    }

    /// Adds a node that holds `set` from the start.
    pub fn add_constant(&mut self, role: Role, set: SetId) -> NodeId {
        let (state, set) =
            if self.is_large(set) { (State::Large, SetId::EMPTY) } else { (State::Fixed, set) };
        self.nodes.add(Node { role, state, set, edges: Vec::new() })
    }

    /// Whether the edges into `node` matter: it may be large, or lead back to the arithmetic that smeared an address.
    pub fn needs_edges(&self, node: NodeId) -> bool {
        let Node { state, set, .. } = self.nodes[node];
        state != State::Fixed
            || self.sets.iter(set).any(|address| self.is_smeared(self.sets.offsets(address)))
    }

    /// Whether `offsets` may lie anywhere between the words of an object, and so cannot keep its members apart.
    /// An index into an array of bytes does not: it only goes forwards.
    pub fn is_smeared(&self, offsets: Offsets) -> bool {
        let (_, goes_either_way) = offsets.runs();
        goes_either_way && !offsets.stride().is_multiple_of(self.program.word())
    }

    pub fn connect(&mut self, from: NodeId, to: NodeId, link: Link) {
        if self.needs_edges(to) {
            self.nodes[from].edges.push((to, link));
        }
    }

    /// `None` for an operand that is no address.
    pub fn node_of(&self, value: Value) -> Option<NodeId> {
        let address = |object: ObjectId| NodeId::new(self.program.vars() + object.index());
        value.var().map(NodeId::from).or_else(|| value.object().map(address))
    }

    pub fn escape_of(&self, object: ObjectId) -> NodeId {
        NodeId::new(self.program.vars() + self.program.objects.len() + object.index())
    }

    /// The object whose escape `node` is.
    pub fn escaped_in(&self, node: NodeId) -> ObjectId {
        ObjectId(node.0 - self.escape_of(ObjectId(0)).0)
    }

    /// For each node, the edges that bring it addresses, by the nodes that they come from.
    pub fn inputs(&self) -> Lists<(NodeId, Link)> {
        let edges = self.nodes.entries().flat_map(|(from, node)| {
            let brings = |edge: &&(NodeId, Link)| matches!(edge.1, Link::Flows { .. } | Link::Moves { .. });
            node.edges.iter().filter(brings).map(move |&(to, link)| (to.0, (from, link)))
        });
        Lists::group(self.nodes.len(), Vec::from_iter(edges).iter().copied())
    }

    /// The statements that read `view`.
    pub fn readers(&self, view: NodeId) -> impl Iterator<Item = StmtId> {
        self.nodes[view]
            .edges
            .iter()
            .filter_map(|edge| if let Link::Flows { at } = edge.1 { at } else { None })
    }

    /// The set that the analysis found for a variable. Of any other node we know only what it has passed on.
    pub fn final_set(&self, node: NodeId) -> SetId {
        match self.nodes[node].role {
            Role::Var(var) => self.results.points_to.0[var],
            _ => self.nodes[node].set,
        }
    }

    /// What `node` really holds of `set`. The replay ignores the order of statements, and the analysis may not.
    pub fn held_by(&mut self, node: NodeId, set: SetId) -> SetId {
        let (sets, whole) = (self.sets, self.final_set(node));
        if !matches!(self.nodes[node].role, Role::Var(_)) || self.algebra.includes(whole, set) {
            return set;
        }
        self.algebra.collect(sets.iter(set).filter(|address| {
            sets.in_object(whole, address.object).next().is_some()
                || escape::is_behind_unknown(sets, whole, address.object)
        }))
    }

    /// The number of objects in `set`, with all that `unknown` stands for.
    pub fn size(&mut self, set: SetId) -> usize {
        let (sets, implied) = (self.sets, if set.has_unknown() { self.escaped_objects } else { 0 });
        match sets.len(set) {
            0..=SHORT => sets.objects(set) + implied,
            _ => *self.sizes.entry(set).or_insert_with(|| sets.objects(set) + implied),
        }
    }

    /// How much harm `set` can do. An object that holds no address, such as a string, spoils nothing further.
    pub fn weight(&mut self, set: SetId) -> usize {
        let barren =
            self.sets.distinct_objects(set).filter(|&object| self.program[object].is_barren()).count();
        self.size(set) - barren + barren / BARREN_AS_ONE
    }

    pub fn is_large(&mut self, set: SetId) -> bool {
        self.size(set) > SHORT
    }
}

impl From<VarId> for NodeId {
    fn from(var: VarId) -> Self {
        Self(var.0)
    }
}
