//! The loads and stores of the bitcode by their ids: what each touches, and which pairs may alias.

use std::path::Path;

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use serde::Serialize;
use smallvec::SmallVec;

use super::instructions::{self, Directory, NamedAccess};
use crate::base::sharded::ShardedMap;
use crate::error::{Error, Result};
use crate::ir::{AccessFlags, FunctionId, MemoryInstruction, ObjectId, Program};
use crate::solution::accesses::{Accesses, Footprint};
use crate::solution::{Alias, Answers};

/// An answer with at most this many objects is short, and lists them.
pub(crate) const SHORT: usize = 10;

/// One load or store, and what it may touch.
#[derive(Serialize)]
pub(crate) struct ListedAccess {
    pub id: String,
    pub kind: &'static str,
    pub file: Option<String>,
    pub line: Option<u32>,
    pub column: Option<u32>,
    /// `unknown` counts as one, and so does each object that it stands for here.
    pub objects: usize,
    pub unknown: bool,

    /// The objects' numbers, sorted, if the answer is short. Otherwise it is empty.
    pub touches: Vec<u32>,
}

/// The pairs of a file, each looked up in the program.
pub(crate) struct Pairs(pub Vec<[(FunctionId, NamedAccess); 2]>);

impl Pairs {
    /// Reads lines of two ids with a tab between them. Blank lines are skipped.
    pub(crate) fn parse(program: &crate::program::Program, path: &Path, bytes: &[u8]) -> Result<Self> {
        let (directory, text) = (Directory::of(program)?, decode_file(bytes));
        let pair = |line: &str| match line.trim().split('\t').collect::<SmallVec<[_; 2]>>()[..] {
            [left, right] => Ok([directory.access(left.trim())?, directory.access(right.trim())?]),
            _ => Err("expected two instruction ids with one tab between them".to_owned()),
        };
        let lines = text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty());
        let pairs = lines.map(|(line, number): (_, usize)| {
            pair(line).map_err(|cause| Error::input(path, format_args!("line {number}: {cause}")))
        });
        pairs.collect::<Result<_>>().map(Self)
    }
}

/// The text of a file, which Windows may have marked as UTF-8 or written as UTF-16.
fn decode_file(bytes: &[u8]) -> String {
    let wide = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&Vec::from_iter(bytes.as_chunks().0.iter().copied().map(unit)))
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => crate::base::text::decode(rest),
    }
}

/// The accesses of the source: each is the union over the copies of its function. Threads can share it.
pub(crate) struct SourceAccesses<'a> {
    answers: &'a Answers,
    program: Program<'a>,
    pub of_copies: Accesses<'a>,
}

impl SourceAccesses<'_> {
    /// For one thread, a function from an original that runs, and the index of one of its accesses, to the footprint.
    pub(crate) fn finder(&self) -> impl FnMut(FunctionId, usize) -> Footprint {
        let (mut find, mut join) = (self.of_copies.finder(), self.of_copies.joiner());
        move |function, index| {
            let running = self.answers.running(&self.program, function);
            let parts = running.map(|instance| find(&self.program.accesses_in(instance)[index]));
            match &parts.collect::<SmallVec<[_; 4]>>()[..] {
                &[only] => only,
                parts => join(parts),
            }
        }
    }

    /// As [`Accesses::objects`], with the copies of an object as one.
    pub(crate) fn objects(&self, footprint: Footprint) -> impl Iterator<Item = ObjectId> {
        self.program.distinct_originals(self.of_copies.objects(footprint))
    }

    /// The accesses with a computed address in the code that runs, as [`Self::finder`] takes them.
    pub(crate) fn computed(&self) -> impl ParallelIterator<Item = (FunctionId, usize)> {
        self.program.par_original_ids().filter(|&function| self.runs(function)).flat_map_iter(|function| {
            let own = self.program.accesses_in(function).iter().enumerate();
            own.filter(|(_, access)| access.flags.has(AccessFlags::COMPUTED))
                .map(move |(index, _)| (function, index))
        })
    }

    fn runs(&self, function: FunctionId) -> bool {
        self.answers.running(&self.program, function).next().is_some()
    }
}

impl Answers {
    pub(crate) fn source_accesses(&self) -> Result<SourceAccesses<'_>> {
        Ok(SourceAccesses { answers: self, program: self.ir(), of_copies: self.accesses()? })
    }

    /// The loads and stores in those of `functions` that are reached, less those of promoted locals.
    pub(crate) fn list_accesses(&self, functions: Option<Vec<FunctionId>>) -> Result<Vec<ListedAccess>> {
        let program = &self.ir();
        instructions::require_instructions(program)?;
        let (accesses, counts) = (self.source_accesses()?, ShardedMap::<Footprint, usize>::default());
        let describe = |name: &str, access: &MemoryInstruction, footprint: Footprint| {
            let count = || accesses.objects(footprint).count();
            let objects = counts.get(&footprint).unwrap_or_else(count);
            counts.get_or_insert(footprint, || objects);
            ListedAccess {
                id: format!("{name}#{}", access.position.index),
                kind: if access.flags.has(AccessFlags::STORE) { "store" } else { "load" },
                file: program.file(access.place),
                line: access.place.line(),
                column: access.position.column(),
                objects,
                unknown: footprint.has_unknown(),
                touches: if objects <= SHORT { numbers(&accesses, footprint) } else { Vec::new() },
            }
        };
        let functions = functions.unwrap_or_else(|| program.original_ids().collect());
        let reached = functions.into_par_iter().with_max_len(64).filter(|&id| accesses.runs(id));
        let lists = reached.map_init(
            || accesses.finder(),
            |find, function| {
                let name = instructions::function_part(program, function);
                let own = program.accesses_in(function).iter().enumerate();
                own.map(|(index, access)| describe(&name, access, find(function, index))).collect::<Vec<_>>()
            },
        );
        Ok(lists.flatten_iter().collect())
    }

    /// For each pair, whether the two may touch the same memory. Code that no entry reaches touches none.
    pub(crate) fn alias_pairs(&self, pairs: &Pairs) -> Result<Vec<Alias>> {
        let (program, accesses) = (&self.ir(), self.source_accesses()?);
        let judged = pairs.0.par_iter().with_max_len(1024).map_init(
            || (accesses.finder(), FxHashMap::default()),
            |(find, known), &[(function, left), (other, right)]| match (left, right) {
                _ if !accesses.runs(function) || !accesses.runs(other) => Alias::No,
                (NamedAccess::InMemory(left), NamedAccess::InMemory(right)) => {
                    let [left, right] = [(function, left), (other, right)]
                        .map(|access| *known.entry(access).or_insert_with(|| find(access.0, access.1)));
                    accesses.of_copies.alias(left, right)
                }
                (NamedAccess::Promoted { local }, NamedAccess::Promoted { local: same })
                    if (function, local) == (other, same) =>
                {
                    let mut running = self.running(program, function);
                    let is_single = running.next().is_some_and(|only| self.has_one_frame(only));
                    if is_single && running.next().is_none() { Alias::Must } else { Alias::May }
                }
                _ => Alias::No,
            },
        );
        Ok(judged.collect())
    }
}

fn numbers(accesses: &SourceAccesses<'_>, footprint: Footprint) -> Vec<u32> {
    let mut numbers: Vec<u32> = accesses.objects(footprint).map(|ObjectId(number)| number).collect();
    numbers.sort_unstable();
    numbers
}
