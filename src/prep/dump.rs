//! The memory SSA form and the def-use graph of whole functions, as the SFS paper draws them.
//!
//! The solver only builds the chains that it needs, and merges versions that are equal. Here every
//! χ, μ and φ is spelled out, for the locations that the chosen functions load and store by AUX.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::chains::{Chains, Position};
use super::definitions::Definition;
use super::locations::Partition;
use super::{Prep, Source};
use crate::ir::dump::Names;
use crate::ir::{BlockId, FunctionId, ObjectId, Stmt, StmtId, Value, VarId};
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Label {
    Var(VarId),
    /// An index into [`Form::partitions`].
    Partition(usize),
}

#[derive(Default)]
pub(crate) struct Form {
    /// The names of each partition's locations.
    pub partitions: Vec<Vec<String>>,
    /// The χ, μ and φ at each node, such as `P1.2 = χ(P1.0)`. Version 0 is that of the entry.
    pub notes: BTreeMap<Node, Vec<String>>,
    pub edges: BTreeMap<(Node, Node), BTreeSet<Label>>,
}

/// One partition, and the statements that read or write it.
#[derive(Default)]
struct Accessed {
    locations: BTreeSet<(ObjectId, Region)>,
    /// The statements, as indices into the lists of [`Accesses`].
    lists: BTreeSet<usize>,
}

/// Statements with the same set and region; `true` for those that read.
type Accesses = Vec<(StmtId, bool)>;

impl From<Definition> for Node {
    fn from(definition: Definition) -> Self {
        match definition {
            Definition::Entry(function) => Self::Entry(function),
            Definition::Phi(block) => Self::Phi(block),
            Definition::Chi(at) => Self::Statement(at),
        }
    }
}

impl Form {
    /// Builds the form of `functions`, which must be sorted.
    pub(crate) fn new(prep: &Prep<'_>, functions: &[FunctionId]) -> Self {
        let (program, names) = (&prep.program, Names::new(prep.program));
        let (partitions, lists) = accessed(prep, functions);
        let known = |value| prep.aux.points_to.of(value);
        let mut form = Self::default();
        for (partition, accessed) in partitions {
            let mut reads: Vec<StmtId> = (accessed.lists.iter().flat_map(|&list| &lists[list]))
                .filter_map(|&(at, reads)| reads.then_some(at))
                .collect();
            reads.sort_unstable();
            reads.dedup();
            let mut chains = Chains::new(prep, partition, &known);
            for &function in functions {
                let [from, to] = [program[function].statements.start, program[function].statements.end]
                    .map(|bound| reads.partition_point(|at| at.0 < bound));
                form.add_memory(prep, &mut chains, function, &reads[from..to], functions);
            }
            let name = |&(object, region): &(ObjectId, Region)| {
                let is_whole = region == Region::WHOLE || region == Region::at(0, program[object].size);
                if is_whole { names.object(object) } else { format!("{}[{region}]", names.object(object)) }
            };
            form.partitions.push(accessed.locations.iter().map(name).collect());
        }
        functions.iter().for_each(|&function| form.add_top_level(prep, function));
        form
    }

    /// Adds the χ, μ, φ and edges in `function` of the partition that `chains` belongs to, which gets the
    /// next number.
    fn add_memory(
        &mut self,
        prep: &Prep<'_>,
        chains: &mut Chains<'_>,
        function: FunctionId,
        reads: &[StmtId],
        shown: &[FunctionId],
    ) {
        let (program, number) = (&prep.program, self.partitions.len());
        let mut definitions: Vec<Definition> =
            chains.definitions(function).map(|found| found.all().collect()).unwrap_or_default();
        let order = |definition: &Definition| match *definition {
            Definition::Chi(at) => (program.block_of(at), Some(at)),
            Definition::Phi(block) => (block, None),
            Definition::Entry(function) => (program[function].entry(), None),
        };
        definitions.sort_unstable_by_key(order);
        let version = |definition: Definition| match definition {
            Definition::Entry(_) => format!("P{number}.0"),
            _ => format!("P{number}.{}", definitions.partition_point(|d| order(d) <= order(&definition))),
        };
        let mut link = |from: Node, to: Node| {
            self.edges.entry((from, to)).or_default().insert(Label::Partition(number));
        };
        let mut note = |at: Node, text: String| self.notes.entry(at).or_default().push(text);
        for &at in reads {
            let used = chains.at(Position::Before(at));
            note(Node::Statement(at), format!("μ({})", version(used)));
            link(used.into(), Node::Statement(at));
        }
        for &definition in &definitions {
            let (operator, inputs) = match definition {
                Definition::Chi(at) => ("χ", vec![chains.at(Position::Before(at))]),
                _ => ("φ", chains.parts(definition).map(|parts| parts.inputs.to_vec()).unwrap_or_default()),
            };
            let list: Vec<String> = inputs.iter().map(|&input| version(input)).collect();
            note(definition.into(), format!("{} = {operator}({})", version(definition), list.join(", ")));
            inputs.into_iter().for_each(|input| link(input.into(), definition.into()));
        }
        let is_shown = |function: &FunctionId| shown.binary_search(function).is_ok();
        let callers = prep.calls.callers(function).iter().map(|&call| program[call].statement);
        let callers = callers.filter(|&at| is_shown(&program.function_of(at)));
        if !definitions.is_empty() {
            link(chains.at(Position::Exit(function)).into(), Node::Exit(function));
            callers.clone().for_each(|at| link(Node::Exit(function), Node::Statement(at)));
        }
        if !definitions.is_empty() || !reads.is_empty() {
            callers.for_each(|at| link(chains.at(Position::Before(at)).into(), Node::Entry(function)));
        }
    }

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
                self.edges.entry((definition, user)).or_default().insert(Label::Var(var));
            }
        }
    }
}

/// The partitions that `functions` access, in the order of their first locations.
fn accessed<'p>(
    prep: &'p Prep<'_>,
    functions: &[FunctionId],
) -> (Vec<(&'p Partition, Accessed)>, Vec<Accesses>) {
    let (program, aux) = (&prep.program, prep.aux);
    let mut by_set: FxHashMap<(SetId, Region), Accesses> = FxHashMap::default();
    for (at, stmt) in functions.iter().flat_map(|&function| program.stmts(function)) {
        let read = match stmt {
            Stmt::Load { from, .. } => Some((from.pointer, Region::of(from), true)),
            Stmt::BlockCopy { from, length, .. } => Some((from, Region::at(0, length), true)),
            _ => None,
        };
        let written = stmt.written().map(|(to, _)| (to.pointer, Region::of(to), false));
        for (pointer, region, reads) in read.into_iter().chain(written) {
            by_set.entry((aux.points_to.of(pointer), region)).or_default().push((at, reads));
        }
    }
    let mut algebra = Algebra::new(&aux.sets, program.objects);
    let (mut partitions, mut lists) = (FxHashMap::<&Partition, Accessed>::default(), Vec::new());
    for ((set, relative), accesses) in by_set {
        for (object, region) in accesses::all_read(program, &aux.sets, set, relative) {
            if let Source::Written(id) = prep.source(&mut algebra, object, region) {
                let accessed = partitions.entry(&*prep.location(id).partition).or_default();
                accessed.locations.insert((object, region));
                accessed.lists.insert(lists.len());
            }
        }
        lists.push(accesses);
    }
    let mut partitions: Vec<_> = partitions.into_iter().collect();
    partitions.sort_by_key(|(_, accessed)| accessed.locations.first().copied());
    (partitions, lists)
}
