//! The call graph of the source, in numbers: one site for each call, whatever copies import has made of it.
//!
//! Thousands of calls can have the same long list of targets, so each list stands once.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::functions;
use crate::base::graph::Lists;
use crate::demand::DemandStage;
use crate::error::Result;
use crate::ir::{CallFlags, FunctionId, ObjectId, Program, Span, Stmt, StmtId};
use crate::rules::entry::is_defined;
use crate::solution::{Answers, CallTargets};

#[derive(Clone, Default)]
pub(crate) struct SourceCalls {
    /// By caller, and then by line.
    pub sites: Vec<Site>,
    /// The distinct sets of targets, without unknown code.
    pub lists: Vec<Arc<Bitmap>>,
}

/// [`CallSite`](super::CallSite) says what its members mean.
#[derive(Clone, Copy)]
pub(crate) struct Site {
    pub at: StmtId,
    pub caller: FunctionId,
    /// An index into [`SourceCalls::lists`].
    pub list: u32,
    pub via: Option<ObjectId>,
    pub filtered: u32,
    pub indirect: bool,
    pub unknown: bool,
    pub reached: bool,
    pub stage: Option<DemandStage>,
}

/// Where the targets of a site are found. Equal keys give equal lists.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Named(Option<FunctionId>),
    /// The list of each copy of the call in the table of targets.
    Table(SmallVec<[Span; 2]>),
}

/// The whole graph, backwards.
struct Callers {
    lists_by_target: Lists<u32>,
    sites_by_list: Lists<u32>,
}

/// Which call sites to list.
#[derive(Default)]
pub(crate) struct Selection<'a> {
    pub indirect: bool,
    /// Whether the calls in functions that no entry reaches are listed too.
    pub unreached: bool,
    pub from: Option<&'a str>,
    pub to: Option<&'a str>,
}

/// Some sites of a graph.
pub(crate) struct Selected<'a> {
    pub graph: Cow<'a, SourceCalls>,
    pub sites: Vec<Site>,
}

impl Selection<'_> {
    pub(crate) fn admits(&self, site: &Site) -> bool {
        (site.indirect || !self.indirect) && (site.reached || self.unreached)
    }
}

impl Answers {
    /// All calls, also those that no entry reaches.
    pub(crate) fn source_calls(&self) -> &SourceCalls {
        self.memo.get(|| SourceCalls::new(self, &self.call_targets(), self.ir().original_ids().collect()))
    }

    /// The sites of [`Self::source_calls`] that may reach `function`.
    pub(crate) fn sites_calling(&self, function: FunctionId) -> Bitmap {
        let callers = self.memo.get(|| {
            let graph = self.source_calls();
            let lists = graph.lists.iter().zip(0..);
            let targets = Vec::from_iter(lists.flat_map(|(list, own)| list.iter().map(move |to| (to, own))));
            let sites = graph.sites.iter().map(|site| site.list).zip(0..);
            Callers {
                lists_by_target: Lists::group(self.ir().originals(), targets.iter().copied()),
                sites_by_list: Lists::group(graph.lists.len(), sites),
            }
        });
        let lists = callers.lists_by_target.of(function.0).iter();
        lists.flat_map(|&list| callers.sites_by_list.of(list)).copied().collect()
    }

    pub(crate) fn select(&self, selection: &Selection<'_>) -> Result<Selected<'_>> {
        let [from, to] = [selection.from, selection.to]
            .map(|name| name.map(|name| functions::originals_named(self.program(), name)).transpose());
        let (from, to) = (from?, to?);
        let (graph, mut sites) = match (from, &to) {
            // On demand, this asks only about the calls of these functions.
            (Some(from), _) => {
                let graph = SourceCalls::new(self, &self.call_targets_in(&from), from);
                let leads_there = |site: &&Site| {
                    to.as_ref().is_none_or(|to| to.iter().any(|own| graph.targets(site).contains(own.0)))
                };
                let sites = Vec::from_iter(graph.sites.iter().filter(leads_there).copied());
                (Cow::Owned(graph), sites)
            }
            (None, Some(to)) => {
                let graph = self.source_calls();
                let numbers = to.iter().fold(Bitmap::new(), |all, &own| all | self.sites_calling(own));
                (Cow::Borrowed(graph), numbers.iter().map(|own| graph.sites[own as usize]).collect())
            }
            (None, None) => (Cow::Borrowed(self.source_calls()), self.source_calls().sites.clone()),
        };
        sites.retain(|site| selection.admits(site));
        Ok(Selected { graph, sites })
    }
}

impl SourceCalls {
    /// `callers` are sorted originals.
    fn new(answers: &Answers, table: &CallTargets<'_>, callers: Vec<FunctionId>) -> Self {
        let program = &answers.ir();
        let has_calls = |&caller: &FunctionId| {
            answers.running(program, caller).next().is_some() || is_defined(program, caller)
        };
        let in_function = |caller| {
            let site = |(at, _)| site(answers, program, table, caller, at);
            let is_call = |(_, stmt): &(StmtId, Stmt)| matches!(stmt, Stmt::Call(_) | Stmt::Summarised(_));
            let mut sites: Vec<_> = program.stmts(caller).filter(is_call).filter_map(site).collect();
            sites.sort_by_key(|(site, _)| program.place(site.at).line);
            sites
        };
        let found: Vec<_> = callers.into_par_iter().filter(has_calls).flat_map_iter(in_function).collect();

        let (mut graph, mut by_key, mut by_targets) =
            (Self::default(), FxHashMap::default(), FxHashMap::default());
        for (site, key) in found {
            let &mut (list, unknown) = by_key.entry(key).or_insert_with_key(|key| {
                let mut targets: Bitmap = match key {
                    Key::Named(target) => target.iter().map(|&own| program.original(own).0).collect(),
                    Key::Table(spans) => spans
                        .iter()
                        .flat_map(|&own| table.list(own))
                        .map(|&own| program.original(own).0)
                        .collect(),
                };
                let unknown = targets.remove_checked(FunctionId::UNKNOWN_CODE.0);
                let list = by_targets.entry(targets.to_vec()).or_insert_with(|| {
                    graph.lists.push(Arc::new(targets));
                    graph.lists.len() as u32 - 1
                });
                (*list, unknown)
            });
            graph.sites.push(Site { list, unknown, ..site });
        }
        graph
    }

    pub(crate) fn targets(&self, site: &Site) -> &Arc<Bitmap> {
        &self.lists[site.list as usize]
    }

    /// The numbers of the sites in `caller`.
    pub(crate) fn sites_in(&self, caller: FunctionId) -> Range<u32> {
        let start = self.sites.partition_point(|site| site.caller < caller);
        start as u32..self.sites.partition_point(|site| site.caller <= caller) as u32
    }
}

/// The site of the statement `at`, as yet without its targets.
fn site(
    answers: &Answers,
    program: &Program<'_>,
    table: &CallTargets<'_>,
    caller: FunctionId,
    at: StmtId,
) -> Option<(Site, Key)> {
    let reached = answers.reaches_any(program, caller);
    let direct = Site {
        at,
        caller,
        list: 0,
        via: None,
        filtered: 0,
        indirect: false,
        unknown: false,
        reached,
        stage: None,
    };
    let call = match program.stmt(at) {
        Stmt::Summarised(callee) => return Some((direct, Key::Named(Some(program[callee].function)))),
        stmt => stmt.as_call()?,
    };
    let (callee, indirect) = (program[call].callee.object(), program[call].flags.has(CallFlags::INDIRECT));
    if callee.is_some_and(|own| program.is_absent(own)) {
        return None;
    }
    let copies = answers.running(program, caller).map(|own| program.call_in(own, call));
    let key = if reached {
        let mut spans: SmallVec<[Span; 2]> = copies.clone().map(|own| table.span(own)).collect();
        spans.sort_unstable_by_key(|span| (span.start, span.end));
        spans.dedup();
        Key::Table(spans)
    } else {
        Key::Named(callee.and_then(|callee| program[callee].as_function()))
    };
    let site = Site {
        via: program[call].via.object(),
        filtered: copies.clone().map(|own| table.filtered(own)).max().unwrap_or(0) as u32,
        indirect,
        stage: copies.filter(|_| indirect).filter_map(|own| table.stage(own)).max(),
        ..direct
    };
    Some((site, key))
}
