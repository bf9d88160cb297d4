//! Flow-sensitive pointer analysis for C and C++, from LLVM bitcode.
//!
//! Load a [`Program`], analyse it, and put questions to its [`Answers`] in the terms of the source:
//!
//! ```
//! use sfs_fast::{Alias, LoadOptions, Options, Point, Program};
//!
//! //  4  void (*handler)(void) = first;
//! //  6  int main(void) {
//! //  7      handler = second;
//! //  8      handler();
//! let program = Program::load(&["tests/data/saved/version-1.sfs"], &LoadOptions::default())?;
//! let answers = program.analyze(&Options::default())?;
//!
//! let call = Point::line("program.c", 8);
//! assert_eq!(answers.points_to(&call, "handler")?.targets[0].name, "second");
//! assert_eq!(answers.alias(&call, "handler", "first")?.answer, Alias::No);
//! assert_eq!(answers.why(&call, "handler", "first")?.overwritten.unwrap().line, Some(7));
//! assert_eq!(answers.callers("second")?[0].caller, "main");
//! assert_eq!(answers.may_modify("main")?[0].name, "handler");
//! # Ok::<(), sfs_fast::Error>(())
//! ```
//!
//! A tool walks the program through handles: [`Function`], [`Object`], [`Instruction`] and [`Call`]. They are cheap to
//! copy, and their [`Set`]s spell out no name until it is asked for. Forward questions start from them:
//!
//! ```
//! # use sfs_fast::{LoadOptions, Options, Program};
//! let program = Program::load(&["tests/data/tools/server.c"], &LoadOptions::default())?;
//! let answers = program.analyze(&Options::default())?;
//!
//! let (main, config) = (answers.function("main")?, answers.object("config")?);
//! for store in config.writers()? {
//!     println!("{store} at {}", store.location().unwrap());
//! }
//! let on_reload = answers.function("on_reload")?;
//! assert!(on_reload.may_modify()?.contains(config));
//! let path = main.path_to(on_reload)?.unwrap();
//! assert!(path.last().unwrap().is_indirect());
//! # Ok::<(), sfs_fast::Error>(())
//! ```
//!
//! [`Program::from_bytes`] takes input from memory, and a [`Monitor`] reports progress and cancels.
//!
//! The default analysis is flow- and field-sensitive, and [`Analysis::SupaFscs`] adds calling contexts.
//! Whatever a run without memory errors or data races can do is in the answer; memory and code that
//! it cannot see are an explicit `unknown`. Lines and variables need bitcode compiled with `-g`.
//!
//! The library neither prints nor exits, and works on the current rayon thread pool. Every failure
//! is an [`Error`], whose message names the way out:
//!
//! ```
//! # use sfs_fast::{ErrorKind, LoadOptions, Point, Program};
//! # let program = Program::load(&["tests/data/saved/version-1.sfs"], &LoadOptions::default())?;
//! let error = Point::line("program.c", 5).check(&program).unwrap_err();
//! assert_eq!(error.kind(), ErrorKind::Usage);
//! assert!(error.to_string().contains("the nearest lines with code are 3 and 7"));
//! # Ok::<(), sfs_fast::Error>(())
//! ```
//!
//! [`Answers::save`] keeps a run in a file. Loading and analysing that with the same options solves nothing.
//!
//! The default feature `cli` builds the `sfs-fast` command. With `default-features = false`, the library
//! is the same and builds without clap.

// Some of the crate serves only `cli`. What nothing at all uses still shows in the default build.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod base;
mod baseline;
#[cfg(feature = "cli")]
mod cli;
mod clients;
mod demand;
mod error;
mod frontend;
mod handles;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod internals;
mod ir;
mod monitor;
mod network;
mod options;
mod origin;
mod pipeline;
mod prelim;
mod prep;
mod program;
mod report;
mod rules;
mod sets;
mod solution;
mod solve;
mod source;
#[cfg(test)]
mod tests;

pub use base::timing::Stage;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::{end_out_of_memory, main as run_command_line};
pub use clients::{Bug, BugKind, BugOptions, Bugs, Explanation, Finding, Flow, Uninitialised};
pub use demand::{DemandStage, StageCounts};
pub use error::{Error, ErrorKind, Result};
pub use handles::{Call, Function, Handle, Instruction, InstructionKind, Iter, Location, Object, Set};
pub use monitor::Monitor;
pub use options::{Analysis, Auxiliary, LoadOptions, Options, Reader};
pub use program::Program;
pub use report::coverage::Coverage;
pub use report::overview::{Assumption, AssumptionKind, Statistics};
pub use solution::{Alias, Answers};
pub use source::{Aliasing, CallSite, Point, Pointer, Step, StepKind, Target, TargetKind};
