//! The command line.

mod abridge;
mod accesses;
mod analyze;
mod args;
mod ask;
mod assumptions;
mod bugs;
mod build;
mod callgraph;
mod check;
mod commands;
mod dump;
mod ending;
mod faults;
mod findings;
mod import;
mod known_findings;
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

use clap::Parser;

use self::commands::{Cli, Command};
pub use self::faults::end_out_of_memory;
use self::output::Failure;
use self::session::Session;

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
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => return output::report_usage(&error),
    };
    #[cfg(feature = "tracy")]
    let _client = tracy_client::Client::start();
    let outcome = Session::run(&cli.limits, |session| match &cli.command {
        Command::Analyze(args) => analyze::run(session, args),
        Command::Import(args) => import::run(session, args),
        Command::Build(args) => build::run(session, args),
        Command::Callgraph(args) => callgraph::run(session, args),
        Command::PointsTo(args) => ask::points_to(session, args),
        Command::Alias(args) => ask::alias(session, args),
        Command::Accesses(args) => accesses::run(session, args),
        Command::Why(args) => ask::why(session, args),
        Command::Losses(args) => losses::run(session, args),
        Command::Bugs(args) => bugs::run(session, args),
        Command::Uninit(args) => uninit::run(session, args),
        Command::Check(args) => check::run(session, args),
        Command::Dump(args) => dump::run(session, args),
        Command::Completions { shell } => manual::completions(session, *shell),
        Command::Manual => manual::page(session),
    });
    match outcome {
        Ok(verdict) => ExitCode::from(u8::from(verdict == Verdict::Found)),
        Err(failure) => failure.report(),
    }
}
