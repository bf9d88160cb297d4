//! The memory SSA form and the def-use graph of whole functions, as the SFS paper draws them.
//!
//! The solver only builds the chains that it needs, and merges versions that are equal. Here every
//! χ, μ and φ is spelled out, for the locations that the chosen functions load and store by AUX.
//!
//! That is far too much to hold for a large program, so it is worked out for one function at a time.

use std::collections::BTreeSet;

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::chains::{Chains, Position};
use super::definitions::Definition;
use super::locations::Partition;
use super::{Prep, Source};
use crate::ir::Tag;
use crate::ir::dump::Names;
use crate::ir::{BlockId, CallId, FunctionId, ObjectId, Program, Stmt, StmtId, Value, VarId};
use crate::rules::accesses;
use crate::sets::{Algebra, Region, SetId};

/// A node of the def-use graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Node {
    Entry(FunctionId),
    /// The φ of all partitions at the start of a block.
    Phi(BlockId),
    Statement(StmtId),
    Exit(FunctionId),
}

/// What flows along an edge of the def-use graph.
#[derive(Clone, Default)]
pub(crate) struct Labels {
    pub vars: BTreeSet<VarId>,
    /// Indices into [`Form::partitions`].
    pub partitions: Bitmap,
}

/// The χ, μ and φ at each node of a function, such as `P1.2 = χ(P1.0)`. Version 0 is that of the entry.
pub(crate) type Notes = FxHashMap<Node, Vec<String>>;

/// One function's part of the def-use graph.
#[derive(Default)]
pub(crate) struct Subgraph {
    /// The function's nodes that have an edge, from or to anywhere.
    pub nodes: FxHashSet<Node>,
    /// The edges from them, also those to callers and callees.
    pub edges: FxHashMap<(Node, Node), Labels>,
}

/// The memory SSA form of some functions.
pub(crate) struct Form<'p> {
    prep: &'p Prep<'p>,
    /// Sorted.
    functions: &'p [FunctionId],
    /// The names of each partition's locations.
    pub partitions: Vec<Vec<String>>,
    /// One for each partition.
    chains: Vec<Chains<'p>>,
    /// The partitions that each kind of access touches.
    touched: FxHashMap<Access, Bitmap>,
    /// For the functions that were asked about so far.
    footprints: FxHashMap<FunctionId, Footprint>,
}

/// The AUX set of an access's pointer, and the region relative to that pointer.
type Access = (SetId, Region);

/// The partitions that cross the boundary of a function.
struct Footprint {
    /// Those that it may define. They leave at its exit.
    defined: Bitmap,
    /// Those that it may define or read. They come in at its entry.
    used: Bitmap,
}

impl Node {
    pub(crate) fn function(self, program: &Program<'_>) -> FunctionId {
        match self {
            Self::Entry(function) | Self::Exit(function) => function,
            Self::Phi(block) => program[block].function,
            Self::Statement(at) => program.function_of(at),
        }
    }
}

impl From<Definition> for Node {
    fn from(definition: Definition) -> Self {
        match definition {
            Definition::Entry(function) => Self::Entry(function),
            Definition::Phi(block) => Self::Phi(block),
            Definition::Chi(at) => Self::Statement(at),
        }
    }
}

impl<'p> Form<'p> {
    /// Finds the partitions that `functions`, which are sorted, access.
    pub(crate) fn new(prep: &'p Prep<'p>, functions: &'p [FunctionId]) -> Self {
        let (program, names) = (&prep.program, Names::new(prep.program));
        let (found, touched) = partitions_accessed(prep, functions);
        let name = |&(object, region): &(ObjectId, Region)| {
            let is_whole =
                [Region::WHOLE, Region::at(0, program[object].size)].contains(&region.tagged(Tag::UNTYPED));
            if is_whole { names.object(object) } else { format!("{}[{region}]", names.object(object)) }
        };
        let partitions = found.iter().map(|(_, locations)| locations.iter().map(name).collect()).collect();
        // Where definitions stand, and which one reaches a point, does not depend on the solver's sets.
        let chains =
            found.iter().map(|(partition, _)| Chains::new(prep, partition, &|_| SetId::EMPTY)).collect();
        Self { prep, functions, partitions, chains, touched, footprints: FxHashMap::default() }
    }

    pub(crate) fn notes(&mut self, function: FunctionId) -> Notes {
        let program = &self.prep.program;
        let order = |definition: &Definition| match *definition {
            Definition::Chi(at) => (program.block_of(at), Some(at)),
            Definition::Phi(block) => (block, None),
            Definition::Entry(function) => (program[function].entry(), None),
        };
        let mut notes = Notes::default();
        self.for_each_partition(function, |number, chains, reads, mut definitions| {
            definitions.sort_unstable_by_key(order);
            let version = |definition: Definition| match definition {
                Definition::Entry(_) => format!("P{number}.0"),
                _ => format!("P{number}.{}", definitions.partition_point(|d| order(d) <= order(&definition))),
            };
            let mut note = |at: Node, text: String| notes.entry(at).or_default().push(text);
            for &at in reads {
                note(Node::Statement(at), format!("μ({})", version(chains.at(Position::Before(at)))));
            }
            for &definition in &definitions {
                let operator = if matches!(definition, Definition::Chi(_)) { "χ" } else { "φ" };
                let list: Vec<String> = inputs(chains, definition).into_iter().map(version).collect();
                note(definition.into(), format!("{} = {operator}({})", version(definition), list.join(", ")));
            }
        });
        notes
    }

    pub(crate) fn subgraph(&mut self, function: FunctionId) -> Subgraph {
        let (prep, mut graph) = (self.prep, Subgraph::default());
        let calls = self.calls(function);
        // For each call, the partitions by the definition that reaches it.
        let mut passed = vec![FxHashMap::<Definition, Bitmap>::default(); calls.len()];
        let defined = self.footprint(function).defined.clone();
        self.for_each_partition(function, |number, chains, reads, definitions| {
            let mut link = |from: Definition, to: Node| graph.edge(from.into(), to).partitions.add(number);
            reads.iter().for_each(|&at| link(chains.at(Position::Before(at)), Node::Statement(at)));
            for &definition in &definitions {
                inputs(chains, definition).into_iter().for_each(|input| link(input, definition.into()));
            }
            if defined.contains(number) {
                link(chains.at(Position::Exit(function)), Node::Exit(function));
            }
            for (call, passed) in calls.iter().zip(&mut passed).filter(|(call, _)| call.used.contains(number))
            {
                passed.entry(chains.at(Position::Before(call.at))).or_default().add(number);
            }
        });
        for (call, passed) in calls.iter().zip(passed) {
            for &target in &call.targets {
                let footprint = &self.footprints[&target];
                for (&from, partitions) in passed.iter().filter(|(_, own)| own.intersect(&footprint.used)) {
                    graph.edge(from.into(), Node::Entry(target)).partitions |= partitions & &footprint.used;
                }
                graph.nodes.extend((!footprint.defined.is_empty()).then_some(Node::Statement(call.at)));
            }
        }
        let callers = prep.calls.callers(function).iter().map(|&call| prep.program[call].statement);
        for at in callers.filter(|&at| self.shows(prep.program.function_of(at))) {
            if !defined.is_empty() {
                graph.edge(Node::Exit(function), Node::Statement(at)).partitions |= &defined;
            }
            graph
                .nodes
                .extend((!self.footprints[&function].used.is_empty()).then_some(Node::Entry(function)));
        }
        graph.add_top_level(prep, function);
        let ends = graph.edges.keys().flat_map(|&(from, to)| [from, to]);
        graph.nodes.extend(ends.filter(|node| node.function(&prep.program) == function));
        graph
    }

    /// Gives `visit` each partition's number and chains, and its reads and definitions in `function`.
    fn for_each_partition(
        &mut self,
        function: FunctionId,
        mut visit: impl FnMut(u32, &mut Chains<'p>, &[StmtId], Vec<Definition>),
    ) {
        let mut reads = vec![Vec::new(); self.chains.len()];
        for (at, partitions) in self.reads(function) {
            partitions.iter().for_each(|number| reads[number as usize].push(at));
        }
        for ((number, chains), reads) in (0..).zip(&mut self.chains).zip(&reads) {
            let definitions = chains.definitions(function).map(|found| found.all().collect());
            visit(number, chains, reads, definitions.unwrap_or_default());
            chains.forget(function);
        }
        self.prep.forget_definitions(function);
    }

    /// The statements of `function` that read memory, and the partitions that each reads.
    fn reads(&self, function: FunctionId) -> impl Iterator<Item = (StmtId, &Bitmap)> {
        let statements = self.prep.program.stmts(function);
        statements.filter_map(|(at, stmt)| Some((at, &self.touched[&read_by(self.prep, stmt)?])))
    }

    /// The calls in `function`. Afterwards [`Self::footprints`] has all their targets.
    fn calls(&mut self, function: FunctionId) -> Vec<Call> {
        let prep = self.prep;
        let describe = |call: CallId| {
            let targets = Vec::from_iter(prep.targets(call).iter().copied().filter(|&own| self.shows(own)));
            let mut used = Bitmap::new();
            targets.iter().for_each(|&target| used |= &self.footprint(target).used);
            Call { at: prep.program[call].statement, targets, used }
        };
        prep.program[function].calls.ids().map(describe).collect()
    }

    fn footprint(&mut self, function: FunctionId) -> &Footprint {
        if !self.footprints.contains_key(&function) {
            let defining = (0..).zip(&self.chains).filter(|(_, chains)| chains.may_define(function));
            let defined: Bitmap = defining.map(|(number, _)| number).collect();
            let used = self.reads(function).fold(defined.clone(), |used, (_, read)| used | read);
            self.footprints.insert(function, Footprint { defined, used });
        }
        &self.footprints[&function]
    }

    fn shows(&self, function: FunctionId) -> bool {
        self.functions.binary_search(&function).is_ok()
    }
}

/// A call, as far as it leads to functions that are shown.
struct Call {
    at: StmtId,
    targets: Vec<FunctionId>,
    /// The partitions that any of them uses.
    used: Bitmap,
}

/// The versions that a χ or φ is made of, within its function.
fn inputs(chains: &mut Chains<'_>, definition: Definition) -> Vec<Definition> {
    match definition {
        Definition::Chi(at) => vec![chains.at(Position::Before(at))],
        _ => chains.parts(definition).map(|parts| parts.inputs.to_vec()).unwrap_or_default(),
    }
}

impl Subgraph {
    fn edge(&mut self, from: Node, to: Node) -> &mut Labels {
        self.edges.entry((from, to)).or_default()
    }

    /// Adds the edges of top-level variables.
    fn add_top_level(&mut self, prep: &Prep<'_>, function: FunctionId) {
        let (program, record) = (&prep.program, &prep.program[function]);
        let mut defined: FxHashMap<VarId, Vec<Node>> = FxHashMap::default();
        defined
            .extend((0..=record.slots as usize).map(|slot| (record.slot(slot), vec![Node::Entry(function)])));
        let mut used: Vec<(Value, Node)> = (0..record.results as usize)
            .map(|word| (record.result(word).into(), Node::Exit(function)))
            .collect();
        for (at, mut stmt) in program.stmts(function).filter(|(_, stmt)| stmt.has_effect()) {
            let node = Node::Statement(at);
            let mut define = |var: VarId| defined.entry(var).or_default().push(node);
            stmt.defined().into_iter().for_each(|var| define(*var));
            used.extend(stmt.operands().map(|value| (*value, node)));
            if let Stmt::Call(call) = stmt {
                let call = &program[call];
                program.operands(call.results).iter().filter_map(|result| result.var()).for_each(define);
                used.extend(
                    program.operands(call.arguments).iter().chain([&call.callee]).map(|&v| (v, node)),
                );
            }
        }
        for (var, user) in used.into_iter().filter_map(|(value, user)| Some((value.var()?, user))) {
            for &definition in defined.get(&var).into_iter().flatten() {
                self.edge(definition, user).vars.insert(var);
            }
        }
    }
}

/// A partition with its locations, sorted.
type Found<'p> = (&'p Partition, Vec<(ObjectId, Region)>);

/// The partitions that `functions` access, in the order of their first locations, and the numbers of those
/// that each kind of access touches.
fn partitions_accessed<'p>(
    prep: &'p Prep<'_>,
    functions: &[FunctionId],
) -> (Vec<Found<'p>>, FxHashMap<Access, Bitmap>) {
    let (program, aux) = (&prep.program, prep.aux);
    let statements = functions.iter().flat_map(|&function| program.stmts(function));
    let written_by = |stmt: Stmt| {
        stmt.written().map(|(to, _)| (aux.points_to.of(to.pointer), accesses::relative(program, to)))
    };
    let kinds: FxHashSet<Access> =
        statements.flat_map(|(_, stmt)| [read_by(prep, stmt), written_by(stmt)]).flatten().collect();
    let locations_of = |(set, relative): Access| accesses::all_read(program, &aux.sets, set, relative);
    let add_locations = |mut all: FxHashSet<_>, &access: &Access| {
        all.extend(locations_of(access));
        all
    };
    let mut locations: Vec<_> =
        kinds.par_iter().fold(FxHashSet::default, add_locations).flatten_iter().collect();
    locations.par_sort_unstable();
    locations.dedup();

    let algebra = || Algebra::new(&aux.sets, program.objects);
    let sources = locations
        .par_iter()
        .map_init(algebra, |algebra, &(object, region)| prep.source(algebra, object, region));
    let mut found: Vec<Found<'p>> = Vec::new();
    let (mut by_partition, mut by_location) = (FxHashMap::default(), FxHashMap::default());
    for (&location, source) in locations.iter().zip(sources.collect::<Vec<_>>()) {
        let Source::Written(id) = source else { continue };
        let partition = &*prep.location(id).partition;
        let number = *by_partition.entry(partition).or_insert_with(|| {
            found.push((partition, Vec::new()));
            found.len() as u32 - 1
        });
        found[number as usize].1.push(location);
        by_location.insert(location, number);
    }
    let numbers = |access| locations_of(access).filter_map(|own| by_location.get(&own).copied()).collect();
    (found, kinds.into_par_iter().map(|access| (access, numbers(access))).collect())
}

fn read_by(prep: &Prep<'_>, stmt: Stmt) -> Option<Access> {
    match stmt {
        Stmt::Load { from, .. } => {
            Some((prep.aux.points_to.of(from.pointer), accesses::relative(&prep.program, from)))
        }
        Stmt::BlockCopy { from, length, .. } => Some((prep.aux.points_to.of(from), Region::at(0, length))),
        _ => None,
    }
}
