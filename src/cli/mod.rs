//! The command line.

mod abridge;
mod accesses;
mod analyze;
mod args;
mod ask;
mod assumptions;
mod batch;
mod bitcode_folder;
mod bugs;
mod build;
mod call_path;
mod callgraph;
mod check;
mod commands;
mod dump;
mod effects;
mod ending;
mod faults;
mod findings;
mod import;
mod known_findings;
mod listing;
mod losses;
mod manual;
mod output;
mod sarif;
mod session;
mod threads;
mod uninit;
mod unreached;
mod watchdog;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches};

use self::commands::{Cli, Command};
pub use self::faults::end_out_of_memory;
use self::output::Failure;
use self::session::Session;
use crate::clients::Effect;

/// How a command that ran to its end turned out. It decides between exit status 0 and 1.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Verdict {
    Done,
    /// A failed check, or a finding.
    Found,
}

type Outcome = Result<Verdict, Failure>;

/// Runs the `sfs-fast` command. It is no part of the library's stable API.
pub fn main() -> ExitCode {
    faults::install_handlers();
    if let Some(status) = crate::frontend::capture::run_as_wrapper() {
        return status;
    }
    let cli = match parse() {
        Ok(cli) => cli,
        Err(error) => return output::report_usage(&error),
    };
    #[cfg(feature = "tracy")]
    let _client = tracy_client::Client::start();
    match Session::run(&cli.limits, |session| dispatch(session, &cli.command)) {
        Ok(verdict) => ExitCode::from(u8::from(verdict == Verdict::Found)),
        Err(failure) => failure.report(),
    }
}

/// Reads the command line, and with it whether errors are wanted as JSON.
fn parse() -> Result<Cli, clap::Error> {
    let matches = Cli::command().try_get_matches().inspect_err(|_| {
        let words = Vec::from_iter(std::env::args_os().take_while(|word| word != "--"));
        let asks_for_json =
            words.windows(2).any(|own| own == ["--format", "json"] || own[1] == "--format=json");
        ending::set_json_errors(asks_for_json);
    })?;
    if let Some((name, options)) = matches.subcommand() {
        let mut formats = options.try_get_raw("format").ok().flatten().into_iter().flatten();
        ending::set_json_errors(name == "batch" || formats.any(|format| format == "json"));
    }
    Cli::from_arg_matches(&matches)
}

fn dispatch(session: &mut Session<'_>, command: &Command) -> Outcome {
    match command {
        Command::Analyze(args) => analyze::run(session, args),
        Command::Import(args) => import::run(session, args),
        Command::Build(args) => build::run(session, args),
        Command::Callgraph(args) => callgraph::run(session, args),
        Command::PointsTo(args) => ask::points_to(session, args),
        Command::Alias(args) => ask::alias(session, args),
        Command::Accesses(args) => accesses::run(session, args),
        Command::Why(args) => ask::why(session, args),
        Command::Readers(args) => effects::by_object(session, args, Effect::Read),
        Command::Writers(args) => effects::by_object(session, args, Effect::Write),
        Command::Freers(args) => effects::by_object(session, args, Effect::Free),
        Command::Flows(args) => effects::flows(session, args),
        Command::ReachingStores(args) => effects::reaching_stores(session, args),
        Command::MayModify(args) => effects::of_code(session, args, Effect::Write),
        Command::MayRead(args) => effects::of_code(session, args, Effect::Read),
        Command::CallPath(args) => call_path::run(session, args),
        Command::Batch(args) => batch::run(session, args),
        Command::Losses(args) => losses::run(session, args),
        Command::Bugs(args) => bugs::run(session, args),
        Command::Uninit(args) => uninit::run(session, args),
        Command::Check(args) => check::run(session, args),
        Command::Dump(args) => dump::run(session, args),
        Command::Completions { shell } => manual::completions(session, *shell),
        Command::Manual => manual::page(session),
    }
}
