//! The commands, as `--help` lists them.

use clap::{Parser, Subcommand};

use super::args::Limits;

/// Flow-sensitive pointer analysis for C and C++, from LLVM bitcode
#[derive(Parser)]
#[command(name = "sfs-fast", version, after_help = EXIT_STATUS)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub limits: Limits,
}

const EXIT_STATUS: &str =
    "Exit status: 0 done; 1 a failed check or a finding; 2 bad usage or input; 3 a limit was reached.";

#[derive(Subcommand)]
pub(super) enum Command {
    /// Show stage times, memory, precision and what could not be modelled
    Analyze(super::analyze::AnalyzeArgs),
    /// Save the program as compact IR, which loads at once
    Import(super::import::ImportArgs),
    /// Run your build, and save the program that it links
    Build(super::build::BuildArgs),
    /// List each call site's targets
    Callgraph(super::callgraph::CallgraphArgs),
    /// Show what a variable may point to just before a line runs
    PointsTo(super::ask::PointsToArgs),
    /// Say whether two pointers, or pairs of loads and stores, may hold the same address: no, may or must
    Alias(super::ask::AliasArgs),
    /// List each load and store, and the objects that it may touch
    Accesses(super::accesses::AccessesArgs),
    /// Show the lines that carry an address to a pointer or a call
    Why(super::ask::WhyArgs),
    /// List the instructions that may read an object
    Readers(super::effects::ObjectArgs),
    /// List the instructions that may write an object
    Writers(super::effects::ObjectArgs),
    /// List the calls that may free a heap object
    Freers(super::effects::ObjectArgs),
    /// Show where an object's address can go: into which memory, and through which instructions
    Flows(super::effects::ObjectArgs),
    /// List the writes whose value a load may get
    ReachingStores(super::effects::LoadsArgs),
    /// List the objects that a function, a line or one call may write
    MayModify(super::effects::CodeArgs),
    /// List the objects that a function, a line or one call may read
    MayRead(super::effects::CodeArgs),
    /// Show a shortest chain of calls from one function to another
    CallPath(super::call_path::CallPathArgs),
    /// Answer many questions in one process, as lines of JSON from standard input
    Batch(super::batch::BatchArgs),
    /// Show where precision is lost: the places at which sets become large
    Losses(super::losses::LossesArgs),
    /// Find uses after free, double and invalid frees, leaks and other memory bugs
    Bugs(super::bugs::BugsArgs),
    /// Find loads of pointers that may be uninitialised
    Uninit(super::uninit::UninitArgs),
    /// Judge the MAYALIAS, MUSTALIAS, PARTIALALIAS and NOALIAS calls in a program
    Check(super::check::CheckArgs),
    /// Print a stage's data
    Dump(super::dump::DumpArgs),
    /// Print a script that completes commands and options in your shell
    Completions { shell: clap_complete::Shell },
    /// Print the manual page; read it with `sfs-fast manual | man -l -`
    Manual,
}
