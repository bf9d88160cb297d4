//! `accesses` and `alias --pairs`: questions about loads and stores, by their instruction ids.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::Path;

use clap::Args;
use serde::Serialize;
use serde_json::json;

use super::args::{AnalysisArgs, Format, InputArgs};
use super::output::{self, counted};
use super::session::Session;
use super::{Outcome, Verdict};
use crate::base::text::printable;
use crate::error::Error;
use crate::ir::ObjectId;
use crate::sets::Offsets;
use crate::source::accesses::{ListedAccess, Pairs, SHORT};
use crate::source::{Point, Target, functions, instructions, targets};

#[derive(Args)]
pub(super) struct AccessesArgs {
    /// Only the loads and stores in this function
    #[arg(long, value_name = "F")]
    function: Option<String>,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

#[derive(Serialize)]
struct Report<'a> {
    accesses: &'a [ListedAccess],
    /// What each number in `touches` stands for.
    objects: &'a BTreeMap<u32, Target>,
}

pub(super) fn run(session: &mut Session<'_>, args: &AccessesArgs) -> Outcome {
    args.function.iter().try_for_each(|name| Point::function(name).check_length())?;
    let program = session.load(&args.input)?;
    let ir = program.image.program();
    // A mistake should show before a long analysis, not after it.
    instructions::require_instructions(&ir)?;
    let chosen =
        args.function.as_deref().map(|name| functions::originals_named(&program, name)).transpose()?;
    let answers = session.answers(&program, &args.analysis)?;
    if let Some(name) = &args.function
        && !answers.is_reached(&Point::function(name))?
    {
        session.warn(&format!("no entry reaches {name}, so it touches nothing; see --entry and --library"));
    }
    let accesses = session.ask(|| answers.list_accesses(chosen))?;
    let mut objects = BTreeMap::new();
    for &number in accesses.iter().flat_map(|access| &access.touches) {
        objects.entry(number).or_insert_with(|| targets::describe(&ir, (ObjectId(number), Offsets::ZERO)));
    }
    session.answer(|out| match args.format {
        Format::Json => {
            output::json(&mut session.json_out(out), &Report { accesses: &accesses, objects: &objects })
        }
        Format::Text => accesses.iter().try_for_each(|access| text(out, access, &objects)),
    })?;
    Ok(Verdict::Done)
}

fn text(out: &mut dyn Write, access: &ListedAccess, objects: &BTreeMap<u32, Target>) -> io::Result<()> {
    let names = || Vec::from_iter(access.touches.iter().map(|number| objects[number].name.as_str()));
    let touched = match access.objects {
        0 => "nothing".to_owned(),
        1..=SHORT => printable(&names().join(", ")),
        count if access.unknown => format!("{}, with unknown", counted(count, "object")),
        count => counted(count, "object"),
    };
    let place = output::prefix(access.file.as_deref(), access.line);
    writeln!(out, "{place}{} {} -> {touched}", printable(&access.id), access.kind)
}

/// `alias --pairs`. A `path` of `-` is standard input.
pub(super) fn pairs(
    session: &mut Session<'_>,
    path: &Path,
    (input, analysis, format): (&InputArgs, &AnalysisArgs, Format),
) -> Outcome {
    let mut bytes = Vec::new();
    let read = match path.to_str() {
        Some("-") => io::copy(&mut io::stdin(), &mut bytes),
        _ => std::fs::File::open(path).and_then(|mut file| io::copy(&mut file, &mut bytes)),
    };
    read.map_err(|cause| Error::input(path, cause))?;
    let program = session.load(input)?;
    let pairs = Pairs::parse(&program, path, &bytes)?;
    let answers = session.answers(&program, analysis)?;
    let verdicts = session.ask(|| answers.alias_pairs(&pairs))?;
    session.print(format, &json!({ "answers": verdicts }), |out| {
        verdicts.iter().try_for_each(|verdict| writeln!(out, "{verdict}"))
    })
}

/// `alias --instruction`.
pub(super) fn one_pair(
    session: &mut Session<'_>,
    ids: &[String],
    (input, analysis, format): (&InputArgs, &AnalysisArgs, Format),
) -> Outcome {
    let [left, right] = ids else {
        return Err(Error::usage("alias compares two loads or stores; give --instruction twice").into());
    };
    let program = session.load(input)?;
    let directory = instructions::Directory::of(&program)?;
    let [left, right] = [left, right].map(|id| directory.access(id).map_err(Error::usage));
    let pair = Pairs(vec![[left?, right?]]);
    let answers = session.answers(&program, analysis)?;
    let verdict = session.ask(|| answers.alias_pairs(&pair))?[0];
    session.print(format, &json!({ "answer": verdict }), |out| writeln!(out, "{verdict}"))
}
