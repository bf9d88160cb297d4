//! What an object undergoes: `readers`, `writers`, `freers` and `flows`. What code does: `may-modify`, `may-read` and
//! `reaching-stores`.

use std::collections::BTreeSet;

use clap::{ArgGroup, Args};
use croaring::Bitmap;
use serde::Serialize;

use super::Outcome;
use super::args::{AnalysisArgs, Format, InputArgs, line};
use super::listing::{self, ListedInstruction, ListedObject};
use super::output::counted;
use super::session::Session;
use crate::base::text::{printable, quoted};
use crate::clients::Effect;
use crate::error::{Error, Result, check_length};
use crate::handles::{Instruction, InstructionKind, Object, Set};
use crate::ir::ObjectId;
use crate::solution::Answers;
use crate::source::Point;
use crate::source::instructions::{Directory, require_instructions};

#[derive(Args)]
pub(super) struct ObjectArgs {
    /// As points-to names it, such as `config` or `heap@util.c:40`; `main:buffer` or `a.c:count` picks one of several
    #[arg(long, value_name = "OBJECT")]
    object: String,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
#[command(group(ArgGroup::new("code").args(["function", "at", "instruction"]).required(true)))]
pub(super) struct CodeArgs {
    /// Any call of this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    /// The instructions on this line, with what they call
    #[arg(long, value_name = "FILE:LINE", value_parser = line)]
    at: Option<Point>,
    /// One instruction, such as the call `main#12`
    #[arg(long, value_name = "ID")]
    instruction: Option<String>,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
#[command(group(ArgGroup::new("code").args(["at", "instruction"]).required(true)))]
pub(super) struct LoadsArgs {
    /// The loads on this line
    #[arg(long, value_name = "FILE:LINE", value_parser = line)]
    at: Option<Point>,
    /// One load, such as `main#12`; `accesses` lists the ids
    #[arg(long, value_name = "ID")]
    instruction: Option<String>,
    #[command(flatten)]
    common: Common,
}

// The options that all these questions share. clap would show a doc comment here in the help.
#[derive(Args)]
struct Common {
    /// List large sets in full
    #[arg(long)]
    all: bool,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

impl ObjectArgs {
    fn open(&self, session: &mut Session<'_>) -> Result<(&'static Answers, Set<'static, Object<'static>>)> {
        check_length("object name", &self.object)?;
        let program = session.load(&self.common.input)?;
        require_instructions(&program.image.program())?;
        let answers = session.answers(&program, &self.common.analysis)?;
        let objects = answers.objects_named(&self.object)?;
        if objects.len() > 1 {
            let (count, name) = (objects.len(), quoted(&self.object));
            session.warn(&format!(
                "{count} objects are called {name}, and the answer covers all; FUNCTION:NAME, FILE:NAME or #ID picks one"
            ));
        }
        Ok((answers, objects))
    }
}

impl Common {
    /// Analyses the program, and finds the instructions at `point`, or else the one with `id`.
    fn instructions(
        &self,
        session: &mut Session<'_>,
        point: Option<&Point>,
        id: Option<&str>,
    ) -> Result<(&'static Answers, Vec<Instruction<'static>>)> {
        let (program, id) = (session.load(&self.input)?, id.unwrap_or_default());
        // A mistake should show before a long analysis, not after it.
        match point {
            Some(point) => drop(point.functions(&program)?),
            None => drop(Directory::of(&program)?.find(id).map_err(Error::usage)?),
        }
        let answers = session.answers(&program, &self.analysis)?;
        let found = match point {
            Some(point) => Vec::from_iter(answers.instructions_at(point)?),
            None => vec![answers.instruction(id)?],
        };
        if let Some(first) = found.first().filter(|_| !found.iter().any(|own| own.function().is_reached())) {
            let function = first.function();
            session.warn(&format!(
                "no entry reaches {function}, so it touches nothing; see --entry and --library"
            ));
        }
        Ok((answers, found))
    }
}

/// `readers`, `writers` and `freers`.
pub(super) fn by_object(session: &mut Session<'_>, args: &ObjectArgs, effect: Effect) -> Outcome {
    #[derive(Serialize)]
    struct Report<'a> {
        objects: Vec<ListedObject>,
        escaped: bool,
        functions: BTreeSet<String>,
        instructions: Vec<ListedInstruction<'a>>,
    }
    let (answers, objects) = args.open(session)?;
    let add = |all, object: Object<'_>| Ok::<_, Error>(all | &*object.affected_by(effect)?.numbers);
    let found =
        Set::<Instruction<'_>>::new(answers, session.ask(|| objects.iter().try_fold(Bitmap::new(), add))?);
    let mut functions = Vec::from_iter(found.iter().map(Instruction::function));
    functions.dedup();
    let report = Report {
        escaped: objects.iter().any(Object::has_escaped),
        objects: ListedObject::all(objects),
        functions: functions.into_iter().map(|function| function.id()).collect(),
        instructions: ListedInstruction::all(found),
    };
    session.print(args.common.format, &report, |out| {
        let (name, verb) = (printable(&args.object), verb(effect));
        match counted(report.instructions.len(), "instruction") {
            _ if report.instructions.is_empty() => writeln!(out, "no instruction may {verb} {name}")?,
            count => writeln!(
                out,
                "{count} in {} may {verb} {name}:",
                counted(report.functions.len(), "function")
            )?,
        }
        listing::instructions(out, &report.instructions, args.common.all)?;
        if report.escaped {
            writeln!(out, "It has escaped, so code outside the program can reach it too.")?;
        }
        Ok(())
    })
}

pub(super) fn flows(session: &mut Session<'_>, args: &ObjectArgs) -> Outcome {
    #[derive(Serialize)]
    struct Report<'a> {
        objects: Vec<ListedObject>,
        holders: Vec<ListedObject>,
        carriers: Vec<ListedInstruction<'a>>,
    }
    let (_, objects) = args.open(session)?;
    let flows = session.ask(|| objects.iter().map(Object::flow).collect::<Result<Vec<_>>>())?;
    let report = Report {
        objects: ListedObject::all(objects),
        holders: ListedObject::all(BTreeSet::from_iter(flows.iter().flat_map(|flow| &flow.holders))),
        carriers: ListedInstruction::all(BTreeSet::from_iter(flows.iter().flat_map(|flow| &flow.carriers))),
    };
    session.print(args.common.format, &report, |out| {
        let name = printable(&args.object);
        writeln!(out, "the address of {name} may be stored in {}", heading(report.holders.len(), "object"))?;
        listing::objects(out, &report.holders, args.common.all)?;
        writeln!(out, "it may be carried by {}", heading(report.carriers.len(), "instruction"))?;
        listing::instructions(out, &report.carriers, args.common.all)
    })
}

/// `may-modify` and `may-read`.
pub(super) fn of_code(session: &mut Session<'_>, args: &CodeArgs, effect: Effect) -> Outcome {
    #[derive(Serialize)]
    struct Report {
        unknown: bool,
        objects: Vec<ListedObject>,
    }
    let CodeArgs { function, at, instruction, common } = args;
    let (answers, numbers) = if let Some(name) = function {
        let program = session.load(&common.input)?;
        Point::function(name).check(&program)?;
        let answers = session.answers(&program, &common.analysis)?;
        (answers, session.ask(|| answers.effects_of_functions(answers.functions_named(name)?, effect))?)
    } else {
        let (answers, found) = common.instructions(session, at.as_ref(), instruction.as_deref())?;
        let add = |all, own: &Instruction<'_>| Ok::<_, Error>(all | own.effects(effect)?);
        (answers, session.ask(|| found.iter().try_fold(Bitmap::new(), add))?)
    };
    let unknown = numbers.contains(ObjectId::UNKNOWN.0);
    let report = Report { unknown, objects: ListedObject::all(Set::<Object<'_>>::new(answers, numbers)) };
    session.print(common.format, &report, |out| {
        let subject = function.clone().or(instruction.clone()).or(at.as_ref().map(Point::to_string));
        let (subject, objects) =
            (printable(&subject.unwrap_or_default()), heading(report.objects.len(), "object"));
        writeln!(out, "{subject} may {} {objects}", verb(effect))?;
        listing::objects(out, &report.objects, common.all)
    })
}

pub(super) fn reaching_stores(session: &mut Session<'_>, args: &LoadsArgs) -> Outcome {
    #[derive(Serialize)]
    struct Load<'a> {
        load: ListedInstruction<'a>,
        stores: Vec<ListedInstruction<'a>>,
    }
    #[derive(Serialize)]
    struct Report<'a> {
        loads: Vec<Load<'a>>,
    }
    let (_, mut loads) = args.common.instructions(session, args.at.as_ref(), args.instruction.as_deref())?;
    if let Some(point) = &args.at {
        loads.retain(|own| own.kind() == InstructionKind::Load);
        if loads.is_empty() {
            let cause = "has no load from memory; a local whose address is never taken does not count";
            return Err(Error::usage(format_args!("{point} {cause}")).into());
        }
    }
    let answer = |load: Instruction<'static>| {
        Ok(Load { load: ListedInstruction(load), stores: ListedInstruction::all(load.reaching_stores()?) })
    };
    let report = Report { loads: session.ask(|| loads.into_iter().map(answer).collect::<Result<_>>())? };
    session.print(args.common.format, &report, |out| {
        report.loads.iter().try_for_each(|Load { load, stores }| {
            writeln!(out, "{} may see {}", load.text(), heading(stores.len(), "write"))?;
            listing::instructions(out, stores, args.common.all)
        })
    })
}

fn verb(effect: Effect) -> &'static str {
    match effect {
        Effect::Read => "read",
        Effect::Write => "write",
        Effect::Free => "free",
    }
}

/// The end of a line above a list: `3 objects:`, or `no object`.
fn heading(count: usize, noun: &str) -> String {
    if count == 0 { format!("no {noun}") } else { format!("{}:", counted(count, noun)) }
}
