//! Runs one root on all its paths, and within it the calls that are followed.

use rustc_hash::{FxHashMap, FxHashSet};

use super::habits::Habits;
use super::path::{self, Path};
use super::report::{Candidate, Cause};
use super::schedule::{Loop, Turn};
use super::survey::{Function, Survey};
use super::unseen::UnseenWrite;
use super::values::{FrameId, Site, Symbols, Value};
use crate::base::ids::IdVec;
use crate::ir::FunctionId;
use crate::ir::routine::{Action, Operation};

/// The paths that go on from one point of the root, of a callee, and of any function once steps run short.
const ROOT_WIDTH: usize = 12;
const CALLEE_WIDTH: usize = 6;
const NARROW_WIDTH: usize = 2;
/// The rounds of a loop in which paths fork, and the rounds of any loop.
const FORKING_ROUNDS: u32 = 3;
const ROUNDS: u32 = 12;

pub(super) struct Explorer<'a> {
    pub survey: &'a Survey<'a>,
    /// By function, as far as they are known.
    pub habits: &'a [Habits],
    /// How many the root has.
    pub parameters: u32,
    pub symbols: Symbols,
    pub frames: IdVec<FrameId, Frame>,
    /// The operation that is being run.
    pub site: Site,
    /// The branches of all paths, and their unseen writes. Each entry has the index of the one before it.
    pub trail: Vec<Branch>,
    pub unseen: Vec<UnseenWrite<'a>>,
    /// How many operations have been run, and how many may be before the current call is given up.
    pub steps: u64,
    pub budget: Budget,
    pub width_factor: usize,
    /// The functions whose calls have been given up once. They are not tried again.
    pub too_costly: FxHashSet<FunctionId>,
    pub outcome: Outcome,
}

#[derive(Clone, Copy)]
pub(super) struct Budget {
    /// From this step on, few paths are kept and only small calls are followed.
    pub short: u64,
    pub end: u64,
}

pub(super) struct Frame {
    pub function: FunctionId,
    /// `None` for the root.
    pub call: Option<Site>,
    pub depth: u32,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Branch {
    pub previous: u32,
    /// The first operation of the block that it leads to.
    pub target: Site,
}

/// What the paths from one root have found, and what they have left out.
#[derive(Default)]
pub(super) struct Outcome {
    pub candidates: FxHashMap<Cause, Candidate>,
    pub habits: Habits,
    /// For each function that was called, whether all those calls were followed on all their paths.
    pub is_whole: FxHashMap<FunctionId, bool>,
    pub dropped_paths: u64,
    pub cut_loops: u64,
    pub abandoned_calls: u64,
    pub is_unfinished: bool,
    /// Calls with a body that did not seem worth following.
    pub skipped_calls: u64,
}

impl Outcome {
    /// Whether a longer search could find more.
    pub fn has_gaps(&self) -> bool {
        self.dropped_paths + self.abandoned_calls + self.skipped_calls > 0 || self.is_unfinished
    }

    /// Adds what an `earlier` search from the same root has found, on paths that this one may have dropped.
    pub fn after(mut self, earlier: Self) -> Self {
        if self.dropped_paths + self.abandoned_calls > 0 || self.is_unfinished {
            for (cause, candidate) in earlier.candidates.into_iter().filter(|own| own.1.is_certain) {
                self.candidates.entry(cause).or_insert(candidate);
            }
        }
        self
    }
}

/// A function as it runs.
pub(super) struct Run<'a> {
    pub function: &'a Function,
    pub frame: FrameId,
    /// By block, the paths that have reached it and have not yet run it.
    pub waiting: Vec<Vec<Path>>,
    is_visited: Vec<bool>,
    /// The only register of each is its result.
    pub returned: Vec<Path>,
}

impl<'a> Explorer<'a> {
    /// Follows the paths from the start of `root`, about whose arguments and memory nothing is known.
    pub fn explore(
        survey: &'a Survey<'a>,
        habits: &'a [Habits],
        root: FunctionId,
        steps: u64,
        width_factor: usize,
    ) -> Outcome {
        let mut explorer = Self {
            survey,
            habits,
            parameters: survey.functions[root].routine.parameters,
            symbols: Symbols::default(),
            frames: IdVec::default(),
            site: Site::default(),
            trail: vec![Branch::default()],
            unseen: vec![UnseenWrite::NONE],
            steps: 0,
            budget: Budget { short: steps, end: 3 * steps },
            width_factor,
            too_costly: FxHashSet::default(),
            outcome: Outcome::default(),
        };
        match explorer.run(root, Path::default(), &[], None) {
            Some(mut paths) => {
                paths.retain(|path| !path.is_fresh_start);
                explorer.note_habits(&paths);
            }
            None => explorer.outcome.is_unfinished = true,
        }
        explorer.outcome
    }

    /// The paths that return from `id`, each with its result as its only register. `None` if the steps run out.
    pub fn run(
        &mut self,
        id: FunctionId,
        mut path: Path,
        arguments: &[Value],
        call: Option<Site>,
    ) -> Option<Vec<Path>> {
        let function = &self.survey.functions[id];
        let depth = call.map_or(0, |call| self.frames[call.frame].depth + 1);
        let (frame, first_symbol) =
            (self.frames.add(Frame { function: id, call, depth }), self.symbols.origins.len());
        path.registers = vec![Value::Blank; function.routine.registers as usize];
        for index in 0..function.routine.parameters as usize {
            path.registers[index] = arguments.get(index).copied().unwrap_or_else(|| self.symbols.input());
        }
        let waiting = vec![Vec::new(); function.schedule.blocks.len()];
        let mut run =
            Run { function, frame, is_visited: vec![false; waiting.len()], waiting, returned: Vec::new() };
        run.waiting[0].push(path);
        self.run_turns(&mut run, &function.schedule.turns)?;
        self.site = Site { frame, operation: function.routine.operations.len() as u32 - 1 };
        run.returned.iter_mut().for_each(|path| self.leave(path, first_symbol));
        Some(run.returned)
    }

    fn run_turns(&mut self, run: &mut Run<'a>, mut turns: &[Turn]) -> Option<()> {
        while let Some(turn) = turns.split_off_first() {
            match &turn.heads {
                None => self.run_block(run, turn.block)?,
                Some(own) => self.run_loop(run, turn.block, own, turns.split_off(..own.length)?)?,
            }
        }
        Some(())
    }

    /// Runs a few rounds. If the loop's condition has let no path out by then, one path forgets its counters, which
    /// takes it to some later round.
    fn run_loop(&mut self, run: &mut Run<'a>, head: u32, own: &Loop, body: &[Turn]) -> Option<()> {
        let (mut forking_rounds, mut is_last) = (0, false);
        for round in 1.. {
            let (entering, dropped) = (&run.waiting[head as usize], self.outcome.dropped_paths);
            let (before, entered) = (entering.first().map(|path| path.registers.clone()), entering.len());
            let left =
                |run: &Run<'_>| own.ends.iter().map(|&end| run.waiting[end as usize].len()).sum::<usize>();
            let had_left = left(run);
            self.run_block(run, head)?;
            self.run_turns(run, body)?;
            let (has_left, again) = (left(run), &mut run.waiting[head as usize]);
            if again.is_empty() {
                break;
            }
            let has_forked =
                again.len() + has_left > entered + had_left || self.outcome.dropped_paths > dropped;
            forking_rounds += u32::from(has_forked);
            if forking_rounds < FORKING_ROUNDS && round < ROUNDS && !is_last && self.steps < self.budget.short
            {
                continue;
            }
            self.outcome.cut_loops += 1;
            let Some(before) = before.filter(|_| has_left == 0 && !own.ends.is_empty() && !is_last) else {
                break;
            };
            path::narrow(again, CALLEE_WIDTH, |path| path.history);
            again.iter_mut().for_each(|path| self.widen(path, &before));
            is_last = true;
        }
        run.waiting[head as usize].clear();
        Some(())
    }

    fn run_block(&mut self, run: &mut Run<'a>, block: u32) -> Option<()> {
        let mut paths = std::mem::take(&mut run.waiting[block as usize]);
        if !std::mem::replace(&mut run.is_visited[block as usize], true) && paths.is_empty() {
            paths.extend(self.fresh_start(run));
        }
        let (routine, mut next) = (&run.function.routine, Vec::new());
        for position in run.function.schedule.blocks[block as usize].clone() {
            if paths.is_empty() {
                break;
            }
            if paths.len() > NARROW_WIDTH {
                let width = self.width(run.frame);
                self.narrow(&mut paths, width, |path| path.history);
            }
            self.steps += paths.len() as u64;
            self.site = Site { frame: run.frame, operation: position };
            let operation = &routine.operations[position as usize];
            let operands = routine.operands_of(operation);
            if operation.action.is_terminator() {
                paths.drain(..).for_each(|path| self.terminate(run, path, operation, operands));
            } else if operation.action == Action::Call {
                paths.drain(..).for_each(|path| self.call(path, operation, operands, &mut next));
            } else {
                paths.retain_mut(|path| self.step(path, operation, operands, &mut next));
            }
            paths.append(&mut next);
        }
        (self.steps <= self.budget.end).then_some(())
    }

    /// A path about which nothing is known, for a block of the root that only dropped paths may have reached.
    fn fresh_start(&mut self, run: &Run<'a>) -> Option<Path> {
        let has_dropped = self.outcome.dropped_paths + self.outcome.cut_loops > 0;
        let Frame { function, call: None, .. } = self.frames[run.frame] else { return None };
        (has_dropped && self.survey.traits[function].free_depth < u8::MAX).then(|| {
            let registers = (0..run.function.routine.registers).map(|_| self.symbols.input()).collect();
            Path { registers, is_fresh_start: true, has_forgotten: true, ..Path::default() }
        })
    }

    pub fn width(&self, frame: FrameId) -> usize {
        match self.frames[frame].depth {
            _ if self.steps > self.budget.short => NARROW_WIDTH,
            0 => ROOT_WIDTH * self.width_factor,
            _ => CALLEE_WIDTH * self.width_factor,
        }
    }

    pub fn narrow(&mut self, paths: &mut Vec<Path>, width: usize, class: impl Fn(&Path) -> u64) {
        if paths.len() > width {
            self.outcome.dropped_paths += (paths.len() - width) as u64;
            path::narrow(paths, width, class);
        }
    }

    pub fn function_of(&self, site: Site) -> &'a Function {
        &self.survey.functions[self.frames[site.frame].function]
    }

    pub fn operation_at(&self, site: Site) -> &'a Operation {
        &self.function_of(site).routine.operations[site.operation as usize]
    }

    /// `site`, and then the call that each frame around it is in.
    pub fn stack(&self, site: Site) -> impl Iterator<Item = Site> + Clone {
        std::iter::successors(Some(site), |site| self.frames[site.frame].call)
    }
}
