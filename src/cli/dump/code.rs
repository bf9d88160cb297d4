//! `dump --stage ir` and `--stage memssa`: each function's blocks and statements.

use std::io::{self, Write};

use serde_json::json;

use super::{Dump, begin_dot, dot_lines, partition_lines};
use crate::cli::args::GraphFormat;
use crate::cli::output::dot_string;
use crate::ir::{BlockId, FunctionId, Span};
use crate::prep::dump::{Form, Node, Notes};

/// A block, or the statements that hold anywhere in their function.
struct Section {
    name: String,
    /// The block's predecessors.
    from: Vec<String>,
    lines: Vec<String>,
}

/// With a `form`, the code has its χ, μ and φ.
pub(super) fn write(
    dump: &Dump<'_>,
    mut form: Option<&mut Form<'_>>,
    format: GraphFormat,
    out: &mut dyn Write,
) -> io::Result<()> {
    let partitions = form.as_ref().map_or(&[][..], |form| &form.partitions);
    match format {
        GraphFormat::Text => partition_lines(partitions).try_for_each(|line| writeln!(out, "{line}"))?,
        GraphFormat::Json => {
            write!(out, "{{\"partitions\":{},\"functions\":[", serde_json::to_string(partitions)?)?
        }
        GraphFormat::Dot => begin_dot(partitions, out)?,
    }
    for (index, &function) in dump.functions.iter().enumerate() {
        let notes = form.as_mut().map(|form| form.notes(function)).unwrap_or_default();
        let sections = sections(dump, function, &notes);
        match format {
            GraphFormat::Text => text(dump, function, sections, out)?,
            GraphFormat::Json => {
                write!(out, "{}", if index == 0 { "" } else { "," })?;
                json(dump, function, sections, out)?;
            }
            GraphFormat::Dot => dot(dump, function, sections, out)?,
        }
    }
    match format {
        GraphFormat::Text => Ok(()),
        GraphFormat::Json => writeln!(out, "]}}"),
        GraphFormat::Dot => writeln!(out, "}}"),
    }
}

fn sections(dump: &Dump<'_>, function: FunctionId, notes: &Notes) -> impl Iterator<Item = Section> {
    let (program, record) = (&dump.program, &dump.program[function]);
    let notes_at = move |node| notes.get(&node).into_iter().flatten();
    let annotated =
        move |at| notes_at(Node::Statement(at)).fold(dump.statement(at), |line, note| line + "   " + note);
    let lines = move |span: Span| span.ids().map(annotated);
    let block = move |block: BlockId| Section {
        name: dump.names.block(block),
        from: program.predecessors(block).iter().map(|&from| dump.names.block(from)).collect(),
        lines: notes_at(Node::Phi(block)).cloned().chain(lines(program[block].statements)).collect(),
    };
    let rest = Span { start: program[record.exit()].statements.end, end: record.statements.end };
    let anywhere = Section { name: "anywhere".into(), from: Vec::new(), lines: lines(rest).collect() };
    record.blocks.ids().map(block).chain((rest.len() > 0).then_some(anywhere))
}

fn text(
    dump: &Dump<'_>,
    function: FunctionId,
    sections: impl Iterator<Item = Section>,
    out: &mut dyn Write,
) -> io::Result<()> {
    writeln!(out, "{}", dump.heading(function))?;
    for Section { name, from, lines } in sections {
        writeln!(out, "  {name}:{}{}", if from.is_empty() { "" } else { " from " }, from.join(", "))?;
        lines.iter().try_for_each(|line| writeln!(out, "    {line}"))?;
    }
    Ok(())
}

fn json(
    dump: &Dump<'_>,
    function: FunctionId,
    sections: impl Iterator<Item = Section>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let block = |block: Section| json!({"name": block.name, "from": block.from, "statements": block.lines});
    let (name, blocks) = (dump.program.function_name(function), Vec::from_iter(sections.map(block)));
    write!(out, "{}", json!({"name": name, "heading": dump.heading(function), "blocks": blocks}))
}

fn dot(
    dump: &Dump<'_>,
    function: FunctionId,
    sections: impl Iterator<Item = Section>,
    out: &mut dyn Write,
) -> io::Result<()> {
    let id = function.0;
    writeln!(out, "  subgraph cluster_{id} {{\n    label={};", dot_string(&dump.heading(function)))?;
    for Section { name, from, lines } in sections {
        let label = dot_lines([format!("{name}:")].into_iter().chain(lines));
        writeln!(out, "    f{id}_{name} [label={label}];")?;
        from.iter().try_for_each(|from| writeln!(out, "    f{id}_{from} -> f{id}_{name};"))?;
    }
    writeln!(out, "  }}")
}
