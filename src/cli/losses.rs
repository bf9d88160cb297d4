//! `losses`: the places at which sets become large.

use std::io::{self, Write};

use clap::Args;

use super::args::{AnalysisArgs, Format, InputArgs};
use super::output::{self, counted, grouped};
use super::session::Session;
use super::{Outcome, Verdict};
use crate::base::text::printable;
use crate::report::losses::{Kind, Loss, Losses};
use crate::source::accesses::SHORT;
use crate::source::instructions;

#[derive(Args)]
pub(super) struct LossesArgs {
    /// List this many causes [default: 10 in text, and all in JSON]
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// List every cause
    #[arg(long, conflicts_with = "top")]
    all: bool,
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    analysis: AnalysisArgs,
}

/// Text shows this many causes, unless more are asked for.
const MOST_SHOWN: usize = 10;

pub(super) fn run(session: &mut Session<'_>, args: &LossesArgs) -> Outcome {
    let program = session.load(&args.input)?;
    // A mistake should show before a long analysis, not after it.
    instructions::require_instructions(&program.image.program())?;
    let answers = session.answers(&program, &args.analysis)?;
    let most =
        args.top.unwrap_or(if args.all || args.format == Format::Json { usize::MAX } else { MOST_SHOWN });
    let losses = session.ask(|| answers.losses(most))?;
    session.answer(|out| match args.format {
        Format::Json => output::json(&mut session.json_out(out), &losses),
        Format::Text => text(out, &losses),
    })?;
    Ok(Verdict::Done)
}

fn text(out: &mut dyn Write, losses: &Losses) -> io::Result<()> {
    let Losses { computed, spoiled, ref causes, rest, spoiled_by_rest, unattributed } = *losses;
    writeln!(
        out,
        "{} of {} loads and stores with a computed address are spoiled: they may touch more than {SHORT} objects.",
        grouped(spoiled),
        grouped(computed)
    )?;
    if spoiled == 0 {
        return Ok(());
    }
    let counts = |spoils: usize, shared: &str| {
        format!("{:>9} {:5.1}% {shared:>9}", grouped(spoils), 100.0 * spoils as f64 / spoiled as f64)
    };
    writeln!(out, "\n   spoils  share    shared  cause")?;
    for loss in causes {
        let counts = counts(loss.tally.spoils, &grouped(loss.tally.shared));
        writeln!(out, "{counts}  {}", printable(&cause(loss)))?;
        let examples = (!loss.examples.is_empty()).then(|| format!("such as {}", loss.examples.join(", ")));
        for detail in loss.source.iter().chain(&examples) {
            writeln!(out, "{:1$}    {2}", "", counts.len(), printable(&detail.replace('\t', " ")))?;
        }
    }
    if rest > 0 {
        writeln!(out, "{}  {}; --all lists them", counts(spoiled_by_rest, ""), counted(rest, "more cause"))?;
    }
    writeln!(out, "{}  no cause found\n", counts(unattributed, ""))?;
    writeln!(
        out,
        "Each access is counted once, for the largest cause near it. Another cause reaches the shared ones too,"
    )?;
    writeln!(out, "so removing one cause alone will not make those short.")
}

fn cause(loss: &Loss) -> String {
    let place = output::prefix(loss.file.as_deref(), loss.line);
    let within = loss.id.as_ref().filter(|_| place.is_empty()).or(loss.function.as_ref());
    let objects = counted(loss.objects, "object");
    let effect = match loss.kind {
        Kind::Unknown => format!("gives `unknown`, which stands for {objects}"),
        Kind::Escape => format!("lets {objects} escape"),
        Kind::Table => format!("holds {objects}"),
        _ => format!("merges {objects} from {}", counted(loss.sources, "source")),
    };
    let comma = if loss.action.contains(", ") { "," } else { "" };
    format!(
        "{place}{}{}{comma} {effect}",
        within.map(|name| format!("{name}: ")).unwrap_or_default(),
        loss.action
    )
}
