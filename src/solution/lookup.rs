//! The addresses of a [`Term`], such as `p->next` at some line, and whether two terms alias.
//!
//! A demand-driven analysis gets the whole term as one query. Otherwise the term is evaluated from
//! the inside out: variables from the solved or saved sets, and memory by a backward [`Walk`].

use super::answers::Answers;
use crate::demand::{DemandStage, Term};
use crate::error::Result;
use crate::ir::{FunctionId, ObjectFlags, ObjectId, Program, Step, StmtId, Tag};
use crate::prep::{LocationAt, Walk};
use crate::rules::alias::{Addresses, Alias, Side};
use crate::sets::{Offsets, Pointee, Region};

/// Answers questions about terms on one thread, and remembers what it has learnt about memory.
pub(crate) struct Lookup<'m, 'p> {
    answers: &'p Answers,
    /// A walk needs the def-use graph, so it is made only when a question first reads memory.
    start_walk: &'m mut dyn FnMut() -> Result<Walk<'p>>,
    walk: Option<Walk<'p>>,
}

pub(crate) struct AliasVerdict {
    pub answer: Alias,
    /// The addresses that both may hold, in any order. One may come twice.
    pub shared: Vec<Pointee>,
    /// The stage that answered, under a demand-driven analysis.
    pub stage: Option<DemandStage>,
}

impl Answers {
    pub(crate) fn with_lookup<T>(&self, ask: impl FnOnce(&mut Lookup<'_, '_>) -> Result<T>) -> Result<T> {
        // A walk has restored the results before it calls this.
        let solution = |value| self.results().map(|results| results.points_to.of(value)).unwrap_or_default();
        let mut start_walk = || Ok(Walk::new(&self.def_use()?.prep, &solution));
        ask(&mut Lookup { answers: self, start_walk: &mut start_walk, walk: None })
    }

    /// The words that `addresses` point to, as they are just before a statement or, without one, at any time.
    pub(crate) fn words_at(
        &self,
        addresses: &[Pointee],
        tag: Tag,
        before: Option<StmtId>,
    ) -> Vec<LocationAt> {
        let (program, before) = (self.ir(), before.filter(|_| self.options().analysis.is_flow_sensitive()));
        LocationAt::behind(&program, addresses, Region::at(0, program.word()).tagged(tag), before)
    }
}

impl<'p> Lookup<'_, 'p> {
    /// What any of `terms` may point to in its function, sorted, and the stage that answered on demand.
    pub fn targets(&mut self, terms: Vec<(FunctionId, Term)>) -> Result<(Vec<Pointee>, Option<DemandStage>)> {
        Ok(match self.answers.on_demand() {
            Some(demand) => {
                let answer = demand.union(&terms);
                (answer.value, Some(answer.stage))
            }
            None => (self.solved(&Term::Either(terms.into_iter().map(|(_, term)| term).collect()))?, None),
        })
    }

    pub fn alias(&mut self, function: FunctionId, terms: [&Term; 2]) -> Result<AliasVerdict> {
        let rule = self.answers.alias_rule();
        if let Some(demand) = self.answers.on_demand() {
            return Ok(demand.alias(rule, function, terms));
        }
        let sets = [self.solved(terms[0])?, self.solved(terms[1])?];
        let [left, right] = sets.each_ref().map(|set| Side::pointer(&set[..]));
        Ok(AliasVerdict { answer: rule.verdict(left, right), shared: rule.shared(left, right), stage: None })
    }

    pub fn walk(&mut self) -> Result<&mut Walk<'p>> {
        let walk = self.walk.take().map_or_else(&mut self.start_walk, Ok)?;
        Ok(self.walk.insert(walk))
    }

    /// The addresses of `term` by a whole-program solution, sorted.
    pub fn solved(&mut self, term: &Term) -> Result<Vec<Pointee>> {
        let (mut set, mut words) = (Vec::new(), Vec::new());
        self.gather(term, &mut set, &mut words)?;
        if words.iter().any(|word| word.object != ObjectId::UNKNOWN) {
            let contents = self.walk()?.contents(&words);
            set.extend(self.answers.sets()?.list(contents));
        } else if !words.is_empty() {
            set.push((ObjectId::UNKNOWN, Offsets::ZERO));
        }
        set.sort_unstable();
        set.dedup();
        if set[..].has_unknown() {
            set.retain(|&(object, _)| !self.answers.is_escaped(object));
        }
        Ok(set)
    }

    /// Splits `term` into the addresses that are known at once, and the words of memory that hold the others.
    fn gather(&mut self, term: &Term, set: &mut Vec<Pointee>, words: &mut Vec<LocationAt>) -> Result<()> {
        let answers = self.answers;
        match term {
            Term::Operand(value) => set.extend(answers.addresses_of(*value)?),
            Term::Address(address) => set.push(*address),
            Term::Contents(word) => words.push(*word),
            Term::Moved(from, step) => {
                let program = answers.ir();
                set.extend(self.solved(from)?.into_iter().map(|address| stepped(&program, address, *step)));
            }
            Term::Behind(pointer, tag, before) => {
                words.extend(answers.words_at(&self.solved(pointer)?, *tag, *before))
            }
            Term::Either(parts) => parts.iter().try_for_each(|part| self.gather(part, set, words))?,
        }
        Ok(())
    }
}

/// Where pointer arithmetic leads from one address.
pub(crate) fn stepped(program: &Program<'_>, (object, offsets): Pointee, step: Step) -> Pointee {
    let stays = program[object].is(ObjectFlags::FIELDLESS) || step == Step::Shift(0);
    (object, if stays { offsets } else { offsets.after_aligned(step, program[object].align) })
}
