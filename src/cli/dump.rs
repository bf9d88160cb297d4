//! `dump`: a stage's data, readable.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};

use clap::{Args, ValueEnum};
use serde_json::json;

use super::args::{AnalysisArgs, GraphFormat, InputArgs};
use super::output::{self, dot_string};
use super::session::Session;
use super::{Outcome, Verdict};
use crate::error::Error;
use crate::ir::dump::Names;
use crate::ir::{BlockId, FunctionId, Program, Span, Stmt, StmtId, VarId};
use crate::prep::dump::{Form, Label, Node};
use crate::prep::{Prep, Writers};
use crate::solution::Results;
use crate::source::functions;

#[derive(Args)]
pub(super) struct DumpArgs {
    /// What to print
    #[arg(long, value_enum)]
    stage: Stage,
    /// Only this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// Show each variable's points-to set where it is defined; this runs the analysis
    #[arg(long)]
    sets: bool,
    /// With dot, ir and memssa draw control flow
    #[arg(long, value_enum, default_value_t)]
    format: GraphFormat,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Stage {
    /// The compact IR
    Ir,
    /// The IR with partitions and their χ, μ and φ
    Memssa,
    /// The def-use graph
    Dug,
}

struct Dump<'a> {
    program: Program<'a>,
    names: Names<'a>,
    functions: Vec<FunctionId>,
    form: Form,
    /// Where the sets come from, if they are to be shown.
    sets: Option<&'a Results>,
}

pub(super) fn run(session: &mut Session<'_>, args: &DumpArgs) -> Outcome {
    let loaded = session.load(&args.input)?;
    let program = loaded.image.program();
    let mut functions = match &args.function {
        Some(name) => functions::named(&program, name)?,
        None => program.function_ids().collect(),
    };
    let needs_analysis = args.sets || args.stage != Stage::Ir;
    let asks_all = args.sets && args.analysis.options(loaded.saved_options())?.analysis.is_on_demand();
    let analyse = if asks_all { Session::solve } else { Session::answers };
    let results = needs_analysis.then(|| analyse(session, &loaded, &args.analysis)?.results()).transpose()?;
    let mut form = Form::default();
    if let Some(results) = results.filter(|_| args.stage != Stage::Ir) {
        functions.retain(|&function| results.aux.reached[function]);
        if let (Some(name), []) = (&args.function, &functions[..]) {
            let way_out = "see it with `--stage ir`, or start there with --entry";
            return Err(Error::usage(format_args!("no entry reaches `{name}`; {way_out}")).into());
        }
        let writers = Writers::new(program, &results.aux);
        form = Form::new(&Prep::new(program, &results.aux, &results.calls, writers), &functions);
    }
    let dump =
        Dump { program, names: Names::new(program), functions, form, sets: results.filter(|_| args.sets) };
    session.answer(|out| match (args.stage, args.format) {
        (Stage::Dug, GraphFormat::Text) => dump.graph_text(out),
        (Stage::Dug, GraphFormat::Json) => dump.graph_json(out),
        (Stage::Dug, GraphFormat::Dot) => dump.graph_dot(out),
        (_, GraphFormat::Text) => dump.code_text(out),
        (_, GraphFormat::Json) => dump.code_json(out),
        (_, GraphFormat::Dot) => dump.code_dot(out),
    })?;
    Ok(Verdict::Done)
}

/// A block, or the statements that hold anywhere in their function.
struct Section {
    name: String,
    from: Vec<String>,
    lines: Vec<String>,
}

impl Dump<'_> {
    fn sections(&self, function: FunctionId) -> Vec<Section> {
        let (program, record) = (&self.program, &self.program[function]);
        let lines = |span: Span| span.ids().map(|at| self.annotated(at));
        let block = |block: BlockId| {
            let phis = self.form.notes.get(&Node::Phi(block)).into_iter().flatten().cloned();
            Section {
                name: self.names.block(block),
                from: program.predecessors(block).iter().map(|&from| self.names.block(from)).collect(),
                lines: phis.chain(lines(program[block].statements)).collect(),
            }
        };
        let rest = Span { start: program[record.exit()].statements.end, end: record.statements.end };
        let anywhere = Section { name: "anywhere".into(), from: Vec::new(), lines: lines(rest).collect() };
        record.blocks.ids().map(block).chain((rest.len() > 0).then_some(anywhere)).collect()
    }

    fn annotated(&self, at: StmtId) -> String {
        let notes = self.form.notes.get(&Node::Statement(at)).into_iter().flatten();
        notes.fold(self.statement(at), |line, note| line + "   " + note)
    }

    fn statement(&self, at: StmtId) -> String {
        let defined: Vec<VarId> = match self.program.stmt(at) {
            Stmt::Call(call) => {
                self.program.operands(self.program[call].results).iter().filter_map(|v| v.var()).collect()
            }
            mut stmt => stmt.defined().copied().into_iter().collect(),
        };
        self.names.statement(at) + &self.sets_of(self.program.function_of(at), defined)
    }

    fn heading(&self, function: FunctionId) -> String {
        let record = &self.program[function];
        let parameters = (1..record.slots as usize).map(|slot| record.slot(slot)).collect();
        self.names.heading(function) + &self.sets_of(function, parameters)
    }

    fn sets_of(&self, function: FunctionId, vars: Vec<VarId>) -> String {
        let Some(results) = self.sets else { return String::new() };
        let sets = &results.aux.sets;
        let describe = |var: VarId| {
            let set = sets.iter(results.points_to.0[var]);
            let mut addresses: Vec<_> = set.map(|address| (address.object, sets.offsets(address))).collect();
            addresses.sort_unstable();
            let name = |(object, offsets)| match offsets {
                crate::sets::Offsets::ZERO => self.names.object(object),
                _ => format!("{}+{offsets}", self.names.object(object)),
            };
            let names: Vec<String> = addresses.into_iter().map(name).collect();
            format!("   {} -> {{{}}}", self.names.value(function, var.into()), names.join(", "))
        };
        vars.into_iter().map(describe).collect()
    }

    fn partitions(&self) -> impl Iterator<Item = String> {
        let partitions = self.form.partitions.iter().enumerate();
        partitions.map(|(number, locations)| format!("P{number} = {{{}}}", locations.join(", ")))
    }

    fn code_text(&self, out: &mut dyn Write) -> io::Result<()> {
        self.partitions().try_for_each(|line| writeln!(out, "{line}"))?;
        for &function in &self.functions {
            writeln!(out, "{}", self.heading(function))?;
            for Section { name, from, lines } in self.sections(function) {
                writeln!(out, "  {name}:{}{}", if from.is_empty() { "" } else { " from " }, from.join(", "))?;
                lines.iter().try_for_each(|line| writeln!(out, "    {line}"))?;
            }
        }
        Ok(())
    }

    fn code_json(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "{{\"partitions\":{},\"functions\":[", json!(self.form.partitions))?;
        for (index, &function) in self.functions.iter().enumerate() {
            let block =
                |block: Section| json!({"name": block.name, "from": block.from, "statements": block.lines});
            let blocks: Vec<_> = self.sections(function).into_iter().map(block).collect();
            let name = self.program.function_name(function);
            let function = json!({"name": name, "heading": self.heading(function), "blocks": blocks});
            write!(out, "{}{function}", if index == 0 { "" } else { "," })?;
        }
        writeln!(out, "]}}")
    }

    fn code_dot(&self, out: &mut dyn Write) -> io::Result<()> {
        self.begin_dot(out)?;
        for &function in &self.functions {
            let id = function.0;
            writeln!(out, "  subgraph cluster_{id} {{\n    label={};", dot_string(&self.heading(function)))?;
            for Section { name, from, lines } in self.sections(function) {
                writeln!(
                    out,
                    "    f{id}_{name} [label={}];",
                    dot_lines([format!("{name}:")].into_iter().chain(lines))
                )?;
                from.iter().try_for_each(|from| writeln!(out, "    f{id}_{from} -> f{id}_{name};"))?;
            }
            writeln!(out, "  }}")?;
        }
        writeln!(out, "}}")
    }

    fn begin_dot(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "digraph dump {{\n  graph [fontname=monospace];")?;
        writeln!(out, "  node [shape=box, fontname=monospace];\n  edge [fontname=monospace];")?;
        if !self.form.partitions.is_empty() {
            writeln!(out, "  partitions [shape=note, label={}];", dot_lines(self.partitions()))?;
        }
        Ok(())
    }

    fn function_of(&self, node: Node) -> FunctionId {
        match node {
            Node::Entry(function) | Node::Exit(function) => function,
            Node::Phi(block) => self.program[block].function,
            Node::Statement(at) => self.program.function_of(at),
        }
    }

    /// The nodes that have edges, in the order of the code, and the number of each.
    fn nodes(&self) -> (Vec<Node>, BTreeMap<Node, usize>) {
        let ends: BTreeSet<Node> = self.form.edges.keys().flat_map(|&(from, to)| [from, to]).collect();
        let mut nodes = Vec::from_iter(ends);
        nodes.sort_by_key(|&node| {
            let place = match node {
                Node::Entry(_) => 0,
                Node::Phi(block) => self.program[block].statements.start,
                Node::Statement(at) => at.0,
                Node::Exit(_) => u32::MAX,
            };
            (self.function_of(node), place)
        });
        let numbers = nodes.iter().copied().zip(0..).collect();
        (nodes, numbers)
    }

    fn node(&self, node: Node) -> String {
        match node {
            Node::Entry(_) => "entry".to_owned(),
            Node::Phi(block) => format!("φ in {}", self.names.block(block)),
            Node::Statement(at) => self.statement(at),
            Node::Exit(_) => "exit".to_owned(),
        }
    }

    /// Each edge's ends, its labels, and whether it carries memory; sorted.
    fn edges(&self, numbers: &BTreeMap<Node, usize>) -> Vec<(usize, usize, Vec<String>, bool)> {
        let describe = |(&(from, to), labels): (&(Node, Node), &BTreeSet<Label>)| {
            let name = |&label: &Label| match label {
                Label::Var(var) => self.names.value(self.function_of(from), var.into()),
                Label::Partition(number) => format!("P{number}"),
            };
            let is_memory = matches!(labels.last(), Some(Label::Partition(_)));
            (numbers[&from], numbers[&to], labels.iter().map(name).collect(), is_memory)
        };
        let mut edges: Vec<_> = self.form.edges.iter().map(describe).collect();
        edges.sort_unstable();
        edges
    }

    fn graph_text(&self, out: &mut dyn Write) -> io::Result<()> {
        self.partitions().try_for_each(|line| writeln!(out, "{line}"))?;
        let (nodes, numbers) = self.nodes();
        let edges = self.edges(&numbers);
        let mut edges = edges.iter().peekable();
        for same in nodes.chunk_by(|&a, &b| self.function_of(a) == self.function_of(b)) {
            writeln!(out, "{}", self.heading(self.function_of(same[0])))?;
            for node in same {
                writeln!(out, "  n{}: {}", numbers[node], self.node(*node))?;
                while let Some((_, to, labels, _)) = edges.next_if(|edge| edge.0 == numbers[node]) {
                    writeln!(out, "    -> n{to}  {}", labels.join(", "))?;
                }
            }
        }
        Ok(())
    }

    fn graph_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let (nodes, numbers) = self.nodes();
        let node = |&node: &Node| {
            let function = self.program.function_name(self.function_of(node));
            json!({"id": numbers[&node], "function": function, "text": self.node(node)})
        };
        let edge = |(from, to, labels, _)| json!({"from": from, "to": to, "labels": labels});
        let nodes: Vec<_> = nodes.iter().map(node).collect();
        let edges: Vec<_> = self.edges(&numbers).into_iter().map(edge).collect();
        output::json(out, &json!({"partitions": self.form.partitions, "nodes": nodes, "edges": edges}))
    }

    /// Edges of memory are dashed.
    fn graph_dot(&self, out: &mut dyn Write) -> io::Result<()> {
        self.begin_dot(out)?;
        let (nodes, numbers) = self.nodes();
        for same in nodes.chunk_by(|&a, &b| self.function_of(a) == self.function_of(b)) {
            let function = self.function_of(same[0]);
            let name = dot_string(&self.program.function_name(function));
            writeln!(out, "  subgraph cluster_{} {{\n    label={name};", function.0)?;
            for node in same {
                let shape = if matches!(node, Node::Statement(_)) { "" } else { ", style=rounded" };
                writeln!(out, "    n{} [label={}{shape}];", numbers[node], dot_string(&self.node(*node)))?;
            }
            writeln!(out, "  }}")?;
        }
        for (from, to, labels, is_memory) in self.edges(&numbers) {
            let style = if is_memory { ", style=dashed, color=blue, fontcolor=blue" } else { "" };
            writeln!(
                out,
                "  n{from} -> n{to} [label={}{style}];",
                dot_string(&format!(" {}", labels.join(" ")))
            )?;
        }
        writeln!(out, "}}")
    }
}

/// A label of left-aligned lines.
fn dot_lines(lines: impl Iterator<Item = String>) -> String {
    let unquoted = |line: String| {
        let quoted = dot_string(&line);
        format!("{}\\l", &quoted[1..quoted.len() - 1])
    };
    format!("\"{}\"", lines.map(unquoted).collect::<String>())
}
