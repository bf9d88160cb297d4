//! `call-path`: a shortest chain of calls from one function to another.

use clap::Args;
use serde::Serialize;

use super::Outcome;
use super::args::{AnalysisArgs, Format, InputArgs};
use super::listing::Position;
use super::session::Session;
use crate::base::text::printable;
use crate::handles::{Call, Function, Instruction};
use crate::source::Point;

#[derive(Args)]
pub(super) struct CallPathArgs {
    /// The function that the chain starts in
    #[arg(long, value_name = "F", default_value = "main")]
    from: String,
    /// The function that it leads to
    #[arg(long, value_name = "F")]
    to: String,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

#[derive(Serialize)]
struct Report {
    found: bool,
    calls: Vec<Link>,
}

/// One call of the chain.
#[derive(Serialize)]
struct Link {
    id: Option<String>,
    caller: String,
    callee: String,
    #[serde(flatten)]
    position: Position,
    indirect: bool,
    via: Option<String>,
    /// The call runs unknown code, which may call `callee` because that has escaped.
    through_unknown: bool,
}

pub(super) fn run(session: &mut Session<'_>, args: &CallPathArgs) -> Outcome {
    let program = session.load(&args.input)?;
    // A mistake in a name should show before a long analysis, not after it.
    [&args.from, &args.to].into_iter().try_for_each(|name| Point::function(name).check(&program))?;
    let answers = session.answers(&program, &args.analysis)?;
    let (starts, targets) = (answers.functions_named(&args.from)?, answers.functions_named(&args.to)?);
    Function::require_any_reached(&starts)?;
    let starts = Vec::from_iter(starts.iter().filter(|own| own.is_reached()).map(Function::original));
    let path = session.ask(|| answers.call_path(&starts, &targets.numbers));
    let steps = Vec::from_iter(path.iter().flat_map(|(calls, target)| {
        calls.iter().copied().zip(calls.iter().skip(1).map(|next| next.caller()).chain([*target]))
    }));
    let report = Report { found: path.is_some(), calls: steps.iter().copied().map(link).collect() };
    session.print(args.format, &report, |out| {
        if !report.found {
            writeln!(out, "{}", printable(&format!("no call of {} leads to {}", args.from, args.to)))?;
        }
        steps.iter().zip(&report.calls).try_for_each(|((call, callee), link)| {
            let how = match call.via() {
                _ if link.through_unknown => " (through unknown code)".to_owned(),
                Some(via) => format!(" (through {via})"),
                None if link.indirect => " (indirect)".to_owned(),
                None => String::new(),
            };
            let words = format!("{}{how} -> {callee}", call.caller());
            writeln!(out, "{}{}", link.position.prefix(), printable(&words))
        })
    })
}

fn link((call, callee): (Call<'_>, Function<'_>)) -> Link {
    Link {
        id: call.instruction().map(Instruction::id),
        caller: call.caller().id(),
        callee: callee.id(),
        position: Position::new(call.location()),
        indirect: call.is_indirect(),
        via: call.via().map(Function::id),
        through_unknown: !call.targets().contains(callee),
    }
}
