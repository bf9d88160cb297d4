//! Programs that were written against release 0.1.0 must still compile.
//!
//! This file names each public item of that release with its type, and compiles against that release too. A change
//! to the library that needs a change here breaks its users.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::PathBuf;

use serde::Serialize;
use sfs_fast::{
    Alias, Aliasing, Analysis, Answers, Auxiliary, CallSite, DemandStage, Error, ErrorKind, Explanation,
    Finding, LoadOptions, Options, Point, Pointer, Program, Reader, Result, Stage, StageCounts, Step, Target,
    TargetKind, Uninitialised,
};

#[test]
fn functions_keep_their_signatures() {
    let _: fn(&[PathBuf], &LoadOptions) -> Result<Program> = Program::load::<PathBuf>;
    let _: fn(&Program, PathBuf) -> Result<()> = Program::save;
    let _: fn(&Program) -> Option<Options> = Program::saved_options;
    let _: fn(&Program, &Options) -> Result<Answers> = Program::analyze;
    let _: fn(&Error) -> ErrorKind = Error::kind;
    let _: fn(String, u32) -> Point = Point::line;
    let _: fn(String) -> Point = Point::function;
    let _: fn(&Point, &Program) -> std::result::Result<(), Error> = Point::check;

    let _: fn(&Answers) -> bool = Answers::is_from_saved_run;
    let _: fn(&Answers, PathBuf) -> Result<()> = Answers::save;
    let _: [fn(&Answers) -> Vec<CallSite>; 2] = [Answers::call_sites, Answers::indirect_call_sites];
    type ByName<T> = fn(&Answers, &str) -> Result<Vec<T>>;
    let _: [ByName<CallSite>; 2] = [Answers::callees, Answers::callers];
    let _: [ByName<Target>; 2] = [Answers::may_modify, Answers::may_read];
    let _: ByName<String> = Answers::writers;
    let _: fn(&Answers, &Point, &str) -> Result<Pointer> = Answers::points_to;
    let _: fn(&Answers, &Point) -> Result<Vec<Pointer>> = Answers::pointers;
    let _: fn(&Answers, &Point, &str, &str) -> Result<Aliasing> = Answers::alias;
    let _: fn(&Answers, &Point) -> Result<bool> = Answers::is_reached;
    let _: fn(&Answers, &Point, &str, &str) -> Result<Explanation> = Answers::why;
    let _: fn(&Answers, &Point, &str) -> Result<Explanation> = Answers::why_called;
    let _: fn(&Answers) -> Result<Uninitialised> = Answers::uninitialised;
    #[cfg(feature = "cli")]
    let _: fn() -> std::process::ExitCode = sfs_fast::run_command_line;

    let _: LoadOptions = LoadOptions::default().models("own.toml").pools(false).reader(Reader::Builtin);
    let options = Options::default().analysis(Analysis::Dense).budget(Some(1u64)).aux(Auxiliary::Steensgaard);
    assert_ne!(options.refine(true).entry("start").library(true), Options::default());
}

/// Compiles only if `$ty` has these public fields.
macro_rules! fields {
    ($ty:ty { $($field:ident: $own:ty),* }) => {
        const _: fn(&$ty) = |value| { $(let _: &$own = &value.$field;)* };
    };
}

type Text = Option<String>;
type Line = Option<u32>;
type By = Option<DemandStage>;

fields!(StageCounts { fscs: usize, fs: usize, aux: usize });
fields!(CallSite { caller: String, file: Text, line: Line, indirect: bool, via: Text });
fields!(CallSite { targets: Vec<String>, unknown: bool, filtered: usize, stage: By });
fields!(Pointer { name: String, targets: Vec<Target>, optimised_out: bool, stage: By });
fields!(Aliasing { answer: Alias, shared: Vec<Target>, stage: By });
fields!(Step { action: String, function: Text, file: Text, line: Line, source: Text });
fields!(Target { name: String, object: String, kind: TargetKind, offset: i64, stride: u32 });
fields!(Target { function: Text, file: Text, line: Line });
fields!(Finding { function: String, file: Text, line: Line, source: Text, certain: bool });
fields!(Finding { allocation: Target, path: Vec<Step>, stage: By });
fields!(Uninitialised { findings: Vec<Finding>, queries: usize, proved: usize, only_if_certain: usize });
fields!(Uninitialised { through_unknown: usize, of_unions: usize, stages: Option<StageCounts> });
fields!(Explanation { target: Target, is_target: bool, through_unknown: bool });
fields!(Explanation { steps: Vec<Step>, overwritten: Option<Step> });

/// Compiles only if each type has the traits.
macro_rules! traits {
    ($($ty:ty),* => $($bounds:tt)*) => {
        const _: () = {
            const fn has<T: $($bounds)*>() {}
            $(has::<$ty>();)*
        };
    };
}

traits!(Program, Answers, LoadOptions, Options, Point, Error, Uninitialised => Send + Sync + Unpin + 'static);
traits!(Program, LoadOptions, Options, Point, Error => Clone + UnwindSafe + RefUnwindSafe);
traits!(LoadOptions, Options, Reader, Analysis, Auxiliary, StageCounts => Default + Debug);
traits!(Options, Point => Debug + Eq);
traits!(Error => std::error::Error);
traits!(Stage, DemandStage, StageCounts, ErrorKind, Reader, Analysis, Auxiliary, Alias, TargetKind => Copy + Debug + Eq);
traits!(Stage, DemandStage, Analysis, Alias, TargetKind, Point => Display);
traits!(CallSite, Pointer, Aliasing, Step, Target, Finding, Explanation => Clone + Debug + Eq + Serialize + Send + Sync);
traits!(Uninitialised, StageCounts, Alias => Clone + Debug + Serialize);
traits!(DemandStage, TargetKind => Ord + Serialize);
traits!(DemandStage => Hash);

#[test]
fn enums_keep_their_variants() {
    let _ = [Stage::Import, Stage::Prelim, Stage::Prep, Stage::Solve];
    let _ = [DemandStage::Fscs, DemandStage::Fs, DemandStage::Aux];
    let _ =
        [ErrorKind::Input, ErrorKind::Output, ErrorKind::Usage, ErrorKind::Limit, ErrorKind::OptimisedOut];
    let _ = [
        Analysis::Andersen,
        Analysis::Steensgaard,
        Analysis::SemiSparse,
        Analysis::SupaFs,
        Analysis::SupaFscs,
    ];
    let _ =
        [TargetKind::Unknown, TargetKind::Function, TargetKind::Stack, TargetKind::Heap, TargetKind::Global];
    assert_eq!((Analysis::default(), Auxiliary::default()), (Analysis::Sfs, Auxiliary::Andersen));
    // `Alias` alone may be matched without a wildcard, so it can gain no variant.
    let word = |alias| match alias {
        Alias::No => "no",
        Alias::May => "may",
        Alias::Must => "must",
    };
    assert_eq!(word(Alias::May), Alias::May.to_string());
}

#[test]
fn a_program_of_that_release_gets_the_same_answers() -> Result<()> {
    let program = Program::load(&["tests/data/saved/version-1.sfs"], &LoadOptions::default())?;
    let (answers, call) = (program.analyze(&Options::default())?, Point::line("program.c", 8));
    assert_eq!(answers.points_to(&call, "handler")?.targets[0].name, "second");
    assert_eq!(answers.alias(&call, "handler", "first")?.answer, Alias::No);
    assert_eq!(answers.callers("second")?[0].caller, "main");
    assert_eq!(answers.may_modify("main")?[0].name, "handler");
    assert_eq!(answers.writers("handler")?, ["main"]);
    Ok(())
}
