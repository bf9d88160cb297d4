//! The loads and stores of the bitcode by their ids: what each touches, and which pairs may alias.

use std::path::Path;

use rayon::prelude::*;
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
pub(crate) struct Pairs<'a>(Vec<[(FunctionId, NamedAccess<'a>); 2]>);

impl<'a> Pairs<'a> {
    /// Reads lines of two ids with a tab between them. Blank lines are skipped.
    pub(crate) fn parse(program: Program<'a>, path: &Path, bytes: &[u8]) -> Result<Self> {
        let (directory, text) = (Directory::new(program)?, decode_file(bytes));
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

impl Answers {
    /// The loads and stores in those of `functions` that are reached, less those of promoted locals.
    pub(crate) fn list_accesses(&self, functions: Option<Vec<FunctionId>>) -> Result<Vec<ListedAccess>> {
        let program = &self.ir();
        instructions::require_instructions(program)?;
        let (accesses, counts) = (self.accesses()?, ShardedMap::<Footprint, usize>::default());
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
        let functions = functions.unwrap_or_else(|| program.function_ids().collect());
        let reached = functions.into_par_iter().with_max_len(64).filter(|&id| self.runs(program, id));
        let lists = reached.map_init(
            || accesses.finder(),
            |find, function| {
                let name = instructions::function_part(program, function);
                let own = program.accesses_in(function).iter();
                own.map(|access| describe(&name, access, find(access))).collect::<Vec<_>>()
            },
        );
        Ok(lists.flatten_iter().collect())
    }

    /// For each pair, whether the two may touch the same memory. Code that no entry reaches touches none.
    pub(crate) fn alias_pairs(&self, pairs: &Pairs<'_>) -> Result<Vec<Alias>> {
        let (program, accesses) = (&self.ir(), self.accesses()?);
        let judged = pairs.0.par_iter().with_max_len(1024).map_init(
            || accesses.finder(),
            |find, &[(function, left), (other, right)]| match (left, right) {
                _ if !self.runs(program, function) || !self.runs(program, other) => Alias::No,
                (NamedAccess::InMemory(left), NamedAccess::InMemory(right)) => {
                    accesses.alias(find(left), find(right))
                }
                (NamedAccess::Promoted { local }, NamedAccess::Promoted { local: same })
                    if (function, local) == (other, same) =>
                {
                    if self.has_one_frame(function) {
                        Alias::Must
                    } else {
                        Alias::May
                    }
                }
                _ => Alias::No,
            },
        );
        Ok(judged.collect())
    }
}

fn numbers(accesses: &Accesses<'_>, footprint: Footprint) -> Vec<u32> {
    let mut numbers: Vec<u32> = accesses.objects(footprint).map(|ObjectId(number)| number).collect();
    numbers.sort_unstable();
    numbers
}
