//! `dump --stage dug`: the def-use graph.
//!
//! A node gets its number when it is first written. Text lists edges beneath their source, so it may
//! number a node of a later function early. JSON and DOT go over the functions twice, nodes first.

use std::io::{self, Write};

use rustc_hash::FxHashMap;
use serde_json::json;

use super::{Dump, begin_dot, partition_lines};
use crate::cli::args::GraphFormat;
use crate::cli::output::dot_string;
use crate::ir::FunctionId;
use crate::prep::dump::{Form, Labels, Node, Subgraph};

struct Graph<'a, 'p> {
    dump: &'a Dump<'a>,
    form: &'a mut Form<'p>,
    numbers: FxHashMap<Node, usize>,
}

/// An edge between numbered nodes.
struct Edge {
    from: usize,
    to: usize,
    labels: Labels,
}

pub(super) fn write(
    dump: &Dump<'_>,
    form: &mut Form<'_>,
    format: GraphFormat,
    out: &mut dyn Write,
) -> io::Result<()> {
    let mut graph = Graph { dump, form, numbers: FxHashMap::default() };
    match format {
        GraphFormat::Text => graph.text(out),
        GraphFormat::Json => graph.json(out),
        GraphFormat::Dot => graph.dot(out),
    }
}

impl Graph<'_, '_> {
    fn text(&mut self, out: &mut dyn Write) -> io::Result<()> {
        partition_lines(&self.form.partitions).try_for_each(|line| writeln!(out, "{line}"))?;
        for &function in self.dump.functions {
            let subgraph = self.form.subgraph(function);
            let (nodes, edges) = (self.nodes(&subgraph), self.edges(subgraph));
            if !nodes.is_empty() {
                writeln!(out, "{}", self.dump.heading(function))?;
            }
            for (number, node) in nodes {
                writeln!(out, "  n{number}: {}", self.describe(node))?;
                let first = edges.partition_point(|edge| edge.from < number);
                for edge in edges[first..].iter().take_while(|edge| edge.from == number) {
                    writeln!(out, "    -> n{}  {}", edge.to, self.labels(function, edge).join(", "))?;
                }
            }
        }
        Ok(())
    }

    fn json(&mut self, out: &mut dyn Write) -> io::Result<()> {
        write!(out, "{{\"partitions\":{},\"nodes\":[", serde_json::to_string(&self.form.partitions)?)?;
        let mut comma = "";
        for &function in self.dump.functions {
            let (subgraph, name) = (self.form.subgraph(function), self.dump.program.function_name(function));
            for (number, node) in self.nodes(&subgraph) {
                write!(
                    out,
                    "{comma}{}",
                    json!({"id": number, "function": name, "text": self.describe(node)})
                )?;
                comma = ",";
            }
        }
        write!(out, "],\"edges\":[")?;
        comma = "";
        for &function in self.dump.functions {
            let subgraph = self.form.subgraph(function);
            for edge in self.edges(subgraph) {
                let labels = self.labels(function, &edge);
                write!(out, "{comma}{}", json!({"from": edge.from, "to": edge.to, "labels": labels}))?;
                comma = ",";
            }
        }
        writeln!(out, "]}}")
    }

    /// Edges of memory are dashed.
    fn dot(&mut self, out: &mut dyn Write) -> io::Result<()> {
        begin_dot(&self.form.partitions, out)?;
        for &function in self.dump.functions {
            let subgraph = self.form.subgraph(function);
            if subgraph.nodes.is_empty() {
                continue;
            }
            let name = dot_string(&self.dump.program.function_name(function));
            writeln!(out, "  subgraph cluster_{} {{\n    label={name};", function.0)?;
            for (number, node) in self.nodes(&subgraph) {
                let shape = if matches!(node, Node::Statement(_)) { "" } else { ", style=rounded" };
                writeln!(out, "    n{number} [label={}{shape}];", dot_string(&self.describe(node)))?;
            }
            writeln!(out, "  }}")?;
        }
        for &function in self.dump.functions {
            let subgraph = self.form.subgraph(function);
            for edge in self.edges(subgraph) {
                let is_memory = !edge.labels.partitions.is_empty();
                let style = if is_memory { ", style=dashed, color=blue, fontcolor=blue" } else { "" };
                let label = dot_string(&format!(" {}", self.labels(function, &edge).join(" ")));
                writeln!(out, "  n{} -> n{} [label={label}{style}];", edge.from, edge.to)?;
            }
        }
        writeln!(out, "}}")
    }

    /// The nodes with their numbers, in the order of the code.
    fn nodes(&mut self, subgraph: &Subgraph) -> Vec<(usize, Node)> {
        let mut nodes = Vec::from_iter(subgraph.nodes.iter().copied());
        nodes.sort_unstable_by_key(|&node| self.place(node));
        nodes.into_iter().map(|node| (self.number(node), node)).collect()
    }

    /// Sorted by the numbers of their ends.
    fn edges(&mut self, subgraph: Subgraph) -> Vec<Edge> {
        let mut edges = Vec::from_iter(subgraph.edges);
        // New numbers must not depend on the order of a hash table.
        edges.sort_by_cached_key(|&((_, to), _)| self.place(to));
        let number = |((from, to), labels)| Edge { from: self.number(from), to: self.number(to), labels };
        let mut edges: Vec<_> = edges.into_iter().map(number).collect();
        edges.sort_unstable_by_key(|edge| (edge.from, edge.to));
        edges
    }

    fn number(&mut self, node: Node) -> usize {
        let next = self.numbers.len();
        *self.numbers.entry(node).or_insert(next)
    }

    /// A key that sorts nodes in the order of the code.
    fn place(&self, node: Node) -> (FunctionId, u32, Node) {
        let statement = match node {
            Node::Entry(_) => 0,
            Node::Phi(block) => self.dump.program[block].statements.start,
            Node::Statement(at) => at.0,
            Node::Exit(_) => u32::MAX,
        };
        (node.function(&self.dump.program), statement, node)
    }

    fn describe(&self, node: Node) -> String {
        match node {
            Node::Entry(_) => "entry".to_owned(),
            Node::Phi(block) => format!("φ in {}", self.dump.names.block(block)),
            Node::Statement(at) => self.dump.statement(at),
            Node::Exit(_) => "exit".to_owned(),
        }
    }

    /// The variables and then the partitions on an edge from `function`.
    fn labels(&self, function: FunctionId, edge: &Edge) -> Vec<String> {
        let vars = edge.labels.vars.iter().map(|&var| self.dump.names.value(function, var.into()));
        vars.chain(edge.labels.partitions.iter().map(|number| format!("P{number}"))).collect()
    }
}
