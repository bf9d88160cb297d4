//! What every command needs: a thread pool, limits, a clock and a program.

use std::cell::{Cell, RefCell};
use std::io::{self, Write};
use std::path::Path;
use std::time::Instant;

use serde::Serialize;

use super::args::{AnalysisArgs, Format, InputArgs, Limits};
use super::ending::Phase;
use super::output::{self, Failure};
use super::unreached::{JsonOut, Unreached};
use super::watchdog::Watchdog;
use super::{Outcome, Verdict, abridge, faults, threads};
use crate::base::system;
use crate::base::text::{decode, printable};
use crate::base::timing::{Clock, Stage, Times};
use crate::demand::StageCounts;
use crate::error::{Error, Result};
use crate::options::{Auxiliary, LoadOptions, Options};
use crate::program::Program;
use crate::solution::{Answers, Results, saved};

pub(super) struct Session<'a> {
    pub started: Instant,
    pub clock: Clock<'a>,
    /// Set by an analysis that leaves a large part of the program unreached.
    pub unreached: Option<Unreached>,
    watchdog: &'a Watchdog,
    /// Whether standard output is a pipe that was closed early. Nothing more is said then.
    reader_has_left: Cell<bool>,
    /// Under `batch`, the answers that each question gets in place of loading and analysing.
    batch: Option<&'static Answers>,
    reply: RefCell<Reply>,
}

/// Under `batch`, what a question would have written to standard output and to standard error.
#[derive(Default)]
pub(super) struct Reply {
    pub answer: Vec<u8>,
    pub warnings: Vec<String>,
}

impl Session<'_> {
    /// Runs `command` on a new thread pool, under the watchdog that enforces `limits`.
    pub fn run(limits: &Limits, command: impl FnOnce(&mut Session<'_>) -> Outcome + Send) -> Outcome {
        let started = Instant::now();
        let workers = threads::count(limits.threads);
        let watchdog = &*Watchdog::start(limits, workers, started);
        if let Some(asked) = limits.threads.filter(|&asked| asked > workers) {
            watchdog.say(&format!("warning: using {workers} threads, as there are no cores for {asked}"));
        }
        let pool = threads::pool(workers);
        let observer = |stage| watchdog.enter(Phase::Computing(stage));
        let clock = Clock { times: Times::default(), observer: &observer };
        let (unreached, reader_has_left, batch, reply) = Default::default();
        let mut session = Session { started, clock, unreached, watchdog, reader_has_left, batch, reply };
        let outcome = pool.install(move || command(&mut session));
        // Both an answer and an error may be due to an input that was changed.
        faults::end_if_an_input_changed();
        watchdog.enter(Phase::Finished);
        outcome
    }

    /// From here on each command is about `answers`, and what it says is kept for [`Self::take_reply`].
    pub fn begin_batch(&mut self, answers: &'static Answers) {
        self.batch = Some(answers);
        self.watchdog.enter(Phase::Streaming);
    }

    pub fn take_reply(&self) -> Reply {
        self.reply.take()
    }

    /// Refuses a file that cannot be written, so that no long run ends by losing its result.
    pub fn check_output(&self, path: &Path) -> Result<()> {
        system::check_writable(path).map_err(|cause| Error::output(path, cause))
    }

    /// Undoes a setting that keeps many threads cheap, as the user's build would inherit it.
    pub fn prepare_for_build(&self) {
        self.watchdog.allow_huge_pages();
    }

    pub fn load(&mut self, input: &InputArgs) -> Result<Program> {
        self.batch.map_or_else(|| self.load_to_save(input, None), |answers| Ok(answers.program().clone()))
    }

    /// Refuses an `output` that cannot be written, or that would destroy one of the inputs.
    pub fn load_to_save(&mut self, input: &InputArgs, output: Option<&Path>) -> Result<Program> {
        output.into_iter().try_for_each(|path| self.check_output(path))?;
        self.load_with(input, &input.load.options(output))
    }

    pub fn load_with(&mut self, input: &InputArgs, options: &LoadOptions) -> Result<Program> {
        let program = self.clock.stage(Stage::Import, || Program::load(&input.paths, options))?;
        // A saved program stays mapped to the end, when `run` checks that its file was not changed.
        std::mem::forget(program.clone());
        self.warn_about(&program);
        Ok(program)
    }

    /// Prints the first of the warnings that import has recorded in `program`.
    pub fn warn_about(&self, program: &Program) {
        const MOST_SHOWN: usize = 10;
        let program = program.image.program();
        program
            .warnings
            .iter()
            .take(MOST_SHOWN)
            .for_each(|&warning| self.warn(&decode(program.bytes(warning))));
        if let more @ 1.. = program.warnings.len().saturating_sub(MOST_SHOWN) {
            self.warn(&format!("and {more} more; `analyze --format json` lists them all"));
        }
    }

    pub fn warn(&self, message: &str) {
        if self.batch.is_some() {
            return self.reply.borrow_mut().warnings.push(printable(message));
        }
        self.watchdog.say(&format!("warning: {}", abridge::arguments_in(&printable(message))));
    }

    pub fn analyze(&mut self, input: &InputArgs, analysis: &AnalysisArgs) -> Result<&'static Answers> {
        let program = self.load(input)?;
        self.answers(&program, analysis)
    }

    /// Reads the answers from `program` if it was saved with a run of these options, and otherwise analyses it.
    pub fn answers(&mut self, program: &Program, analysis: &AnalysisArgs) -> Result<&'static Answers> {
        if let Some(answers) = self.batch {
            return Ok(answers);
        }
        let saved = program.saved_options();
        let options = self.options(program, analysis)?;
        if let Some(answers) = Answers::saved(program, &options) {
            return Ok(self.keep(answers));
        }
        if let Some(saved) = saved.filter(|_| !saved::has_aux_for(&program.image.program(), &options)) {
            let entries: String = saved.entries.iter().map(|entry| format!(" --entry {entry}")).collect();
            let (name, library) = (saved.analysis, if saved.library { " --library" } else { "" });
            let aux = if saved.aux == Auxiliary::default() {
                String::new()
            } else {
                format!(" --aux {}", saved.aux.name())
            };
            let refine = if saved.refine { " --refine" } else { "" };
            let types = if saved.no_types { " --no-types" } else { "" };
            let closed = if saved.closed { " --closed" } else { "" };
            self.warn(&format!(
                "the saved run was made with --analysis {name}{aux}{refine}{entries}{library}{types}{closed}; analysing again"
            ));
        }
        let results = program.analyze_timed(&options, &mut self.clock)?;
        Ok(self.keep(Answers::solved(results)))
    }

    /// Analyses `program` even if it holds a saved run. An analysis on demand is asked about every pointer.
    pub fn solve(&mut self, program: &Program, analysis: &AnalysisArgs) -> Result<&'static Answers> {
        self.solve_watched(program, analysis, |_| {})
    }

    /// As [`Self::solve`]. Under `--refine`, `see_unrefined` is shown the results of the first round.
    pub fn solve_watched(
        &mut self,
        program: &Program,
        analysis: &AnalysisArgs,
        see_unrefined: impl FnOnce(&Results),
    ) -> Result<&'static Answers> {
        let options = self.options(program, analysis)?;
        let mut results = program.analyze_watched(&options, &mut self.clock, see_unrefined)?;
        results.ask_about_all(&mut self.clock);
        Ok(self.keep(Answers::solved(results)))
    }

    /// Warns if much is unreached, and leaks `answers`: freeing millions of sets would only delay the exit.
    fn keep(&mut self, answers: Answers) -> &'static Answers {
        self.unreached = Unreached::of(&answers);
        self.unreached.iter().for_each(|unreached| self.warn(&unreached.message));
        Box::leak(Box::new(answers))
    }

    /// Where a command that has analysed the program writes its JSON.
    pub fn json_out<'o>(&'o self, out: &'o mut dyn Write) -> JsonOut<'o> {
        JsonOut { out, pending: self.unreached.as_ref() }
    }

    fn options(&self, program: &Program, args: &AnalysisArgs) -> Result<Options> {
        let options = args.options(program.saved_options())?;
        if args.budget.is_some() && !options.analysis.is_on_demand() {
            self.warn(&format!(
                "--budget has no effect on {}; it is for --analysis supa-fs and supa-fscs",
                options.analysis
            ));
        }
        Ok(options)
    }

    /// Runs slow `questions` as part of the stage `solve`, which the progress line and a limit's message then name.
    pub fn ask<T>(&mut self, questions: impl FnOnce() -> T) -> T {
        if self.batch.is_some() { questions() } else { self.clock.stage(Stage::Solve, questions) }
    }

    /// Says on standard error how many answers each stage on demand gave. It is for formats such as DOT, which
    /// have no place for that.
    pub fn count_stages(&self, counts: StageCounts, noun: &str) {
        if !self.reader_has_left.get() {
            self.watchdog.say(&output::stages(counts, noun));
        }
    }

    /// Writes the answer to standard output. From here on no limit can cut it short.
    pub fn answer(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Written {
        self.write(Phase::Finished, write)
    }

    /// Answers with `json`, or with what `text` writes.
    pub fn print(
        &self,
        format: Format,
        json: &impl Serialize,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Outcome {
        self.answer(|out| match format {
            Format::Json => output::json(&mut self.json_out(out), json),
            Format::Text => text(out),
        })?;
        Ok(Verdict::Done)
    }

    /// Writes an answer that is computed as it is written, and which a limit can therefore cut short.
    pub fn stream(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Written {
        self.write(Phase::Streaming, write)
    }

    fn write(&self, phase: Phase, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Written {
        faults::end_if_an_input_changed();
        if self.batch.is_some() {
            let mut answer = Vec::new();
            write(&mut answer).map_err(|cause| Error::output("the answer", cause))?;
            self.reply.borrow_mut().answer = answer;
            return Ok(());
        }
        self.watchdog.enter(phase);
        output::to_stdout(write).map(|took_all| self.reader_has_left.set(!took_all))
    }
}

type Written = std::result::Result<(), Failure>;
