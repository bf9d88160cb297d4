//! From a broken rule on one path to a candidate: its cause, its place and its steps.

use super::explore::Explorer;
use super::path::{Path, Tracked};
use super::rules::{BugKind, Rule};
use super::values::{FrameId, Origin, Site, Source, Symbol};
use crate::ir::routine::NamedLocal;
use crate::ir::{FunctionId, ObjectFlags, Place};
use crate::sets::Offsets;
use crate::source::steps::{Hop, Mention, StepKind};
use crate::source::targets::describe;

/// What makes two findings one. For a use after free it is the free, as the innermost function sees it that
/// also leads to the use. So all uses after one free are one finding, but not all that follow some call of `xfree`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Cause {
    pub kind: BugKind,
    pub function: FunctionId,
    operation: u32,
    /// Tells apart the promoted locals of one function, and the globals that reach one free.
    detail: u32,
}

pub(super) struct Candidate {
    pub is_certain: bool,
    pub function: FunctionId,
    pub place: Place,
    /// Where its [`Cause`] is.
    pub cause_place: Place,
    /// What `function` does.
    pub words: String,
    pub hops: Vec<Hop>,
}

/// A step that a finding must have, with the path's trail at that time.
struct Landmark {
    site: Site,
    trail: u32,
    kind: StepKind,
}

impl<'a> Explorer<'a> {
    /// Records that `path` breaks `rule` with `object` here. Unless `is_sure`, a callee only may do so.
    #[cold]
    pub fn report(&mut self, path: &Path, rule: &Rule, object: Option<Symbol>, mut is_sure: bool) {
        let (mut strike, mut subject, mut register, mut loaded_at) = (self.site, object, None, 0);
        if let Some(&Origin::Uninitialised { load, trail, source, is_unclear }) =
            object.map(|own| &self.symbols.origins[own])
        {
            (strike, loaded_at, is_sure) = (load, trail, is_sure && !is_unclear);
            (subject, register) = match source {
                Source::Object(object) => (Some(object), None),
                Source::Register(register) => (None, Some(register)),
            };
        }
        let tracked = subject.and_then(|own| path.tracked(own)).copied();
        let (made, global) = match subject.map(|own| &self.symbols.origins[own]) {
            Some(Origin::Block(block)) => (Some(block.site), None),
            Some(&Origin::Local(site)) => (Some(site), None),
            Some(&Origin::Global(global)) => (None, Some(global)),
            _ => (None, None),
        };
        let freed = tracked.filter(|_| matches!(rule.kind, BugKind::UseAfterFree | BugKind::DoubleFree));
        let origin =
            self.in_own_code(self.seen_from(freed.map(|own| own.freed).or(made).unwrap_or(strike), strike));
        let cause = Cause {
            kind: rule.kind,
            function: self.frames[origin.frame].function,
            operation: if subject.is_none() { 0 } else { origin.operation },
            detail: register.or(global.map(|own| own.0)).unwrap_or(u32::MAX),
        };
        let is_certain = is_sure && is_beyond_doubt(path, rule.kind, tracked);
        if self.outcome.candidates.get(&cause).is_some_and(|known| known.is_certain >= is_certain) {
            return;
        }

        let local = match (made, register) {
            (Some(site), _) => {
                self.operation_at(site).to.and_then(|register| self.named_local(site, register))
            }
            (_, register) => register.and_then(|register| self.named_local(strike, register)),
        };
        let is_block = subject.is_some_and(|own| !matches!(self.symbols.origins[own], Origin::Local(_)));
        let name = match (global, local.filter(|_| !is_block)) {
            (Some(global), _)
                if self.survey.program[global].is(ObjectFlags::FIELDLESS)
                    && self.survey.program[global].is_barren() =>
            {
                "a constant".to_owned()
            }
            (Some(global), _) => {
                format!("`{}`", describe(&self.survey.program, (global, Offsets::ZERO)).object)
            }
            (_, Some(local)) => format!("`{}`", local.name),
            _ => if is_block { "a block" } else { "a local" }.to_owned(),
        };
        let mut landmarks = Vec::new();
        let mut add =
            |site, trail, kind| landmarks.push(Landmark { site: self.in_own_code(site), trail, kind });
        match tracked.filter(|_| is_block && made.is_some()) {
            Some(block) => add(block.allocated, block.trails.0, StepKind::Allocates),
            None => made.into_iter().for_each(|site| add(site, 0, StepKind::Declares)),
        }
        freed.into_iter().for_each(|own| add(own.freed, own.trails.1, StepKind::Frees));
        match rule.kind {
            BugKind::Leak => add(strike, path.trail, StepKind::Loses),
            BugKind::DoubleFree | BugKind::InvalidFree => add(strike, path.trail, StepKind::Frees),
            _ => {
                if strike != self.site && self.place_of(strike) != self.place_of(self.site) {
                    add(strike, loaded_at, StepKind::LoadsUninitialised);
                }
                add(self.site, path.trail, StepKind::Uses);
            }
        }
        let at = if rule.kind == BugKind::Leak { landmarks[0].site } else { self.in_own_code(strike) };
        let mut hops = self.hops(&landmarks, path.trail);
        if let Some(local) = local.filter(|_| !is_block) {
            let function = self.frames[made.unwrap_or(strike).frame].function;
            hops.retain(|hop| hop.kind != StepKind::Declares);
            hops.insert(
                0,
                Hop::at(function, local.place, StepKind::Declares).naming(Mention::Text(local.name.clone())),
            );
        }
        let candidate = Candidate {
            is_certain,
            function: self.frames[at.frame].function,
            place: self.place_of(at),
            cause_place: local.filter(|_| !is_block).map_or(self.place_of(origin), |local| local.place),
            words: rule.words.replace("{}", &name),
            hops,
        };
        self.outcome.candidates.insert(cause, candidate);
    }

    /// The landmarks, with the calls that lead from each to the next and the branches in the functions on that way.
    fn hops(&self, landmarks: &[Landmark], trail: u32) -> Vec<Hop> {
        let frames: Vec<FrameId> =
            landmarks.iter().flat_map(|own| self.stack(own.site)).map(|site| site.frame).collect();
        let first = if landmarks[0].kind == StepKind::Allocates { landmarks[0].trail } else { 0 };
        let earlier = std::iter::successors(Some(trail), |&at| Some(self.trail[at as usize].previous));
        let branch = |trail: u32| Landmark {
            site: self.trail[trail as usize].target,
            trail,
            kind: StepKind::Branches,
        };
        let mut branches: Vec<_> = earlier.take_while(|&at| at > first).map(branch).collect();
        branches.retain(|own| {
            frames.contains(&own.site.frame) && !self.survey.is_system(self.place_of(own.site))
        });
        let mut all: Vec<_> = branches.iter().rev().chain(landmarks).collect();
        all.sort_by_key(|own| own.trail);

        let (mut hops, mut last) = (Vec::<Hop>::new(), None);
        for &Landmark { site, kind, .. } in all {
            last.into_iter().for_each(|last| self.add_calls(&mut hops, last, site));
            let hop = self.hop(site, kind);
            let is_telling =
                |hop: &Hop| hop.place.line != 0 && hops.last().is_none_or(|own| own.place != hop.place);
            if kind != StepKind::Branches || is_telling(&hop) {
                hops.push(hop);
            }
            last = Some(site);
        }
        hops
    }

    /// Adds the returns and calls between two sites.
    fn add_calls(&self, hops: &mut Vec<Hop>, from: Site, to: Site) {
        let common = self.seen_from(from, to).frame;
        let call_of = |site: Site, kind| {
            let (frame, call) = (&self.frames[site.frame], self.frames[site.frame].call?);
            let is_shown = !self.survey.is_system(self.place_of(call));
            is_shown.then(|| self.hop(call, kind).naming(Mention::Function(frame.function)))
        };
        let below = |site| self.stack(site).take_while(move |site| site.frame != common);
        hops.extend(below(from).filter_map(|site| call_of(site, StepKind::Leaves)));
        let entered: Vec<_> = below(to).filter_map(|site| call_of(site, StepKind::Enters)).collect();
        hops.extend(entered.into_iter().rev());
    }

    fn hop(&self, site: Site, kind: StepKind) -> Hop {
        Hop::at(self.frames[site.frame].function, self.place_of(site), kind)
    }

    /// `site`, or the call that leads to it from the innermost frame that also leads to `other`.
    fn seen_from(&self, site: Site, other: Site) -> Site {
        let is_common = |site: &Site| self.stack(other).any(|own| own.frame == site.frame);
        self.stack(site).find(is_common).unwrap_or(site)
    }

    /// `site`, or the call that leads to it if it is in a header of the system.
    fn in_own_code(&self, site: Site) -> Site {
        self.stack(site).find(|&own| !self.survey.is_system(self.place_of(own))).unwrap_or(site)
    }

    fn place_of(&self, site: Site) -> Place {
        self.operation_at(site).place
    }

    fn named_local(&self, site: Site, register: u32) -> Option<&'a NamedLocal> {
        self.function_of(site)
            .routine
            .locals
            .iter()
            .find(|local| local.register == register && !local.name.is_empty())
    }
}

/// Whether nothing that `path` has guessed speaks against its finding about `object`.
fn is_beyond_doubt(path: &Path, kind: BugKind, object: Option<Tracked>) -> bool {
    let has_doubt = |object: Tracked| match kind {
        BugKind::Leak => object.is_owner_unclear,
        // Two members of a struct, one guarding the free and one the use, are mostly tags that exclude each other.
        BugKind::UseAfterFree | BugKind::DoubleFree => {
            object.is_released
                || object.freed_under.zip(path.tag).is_some_and(|(old, new)| old.0 == new.0 && old.1 != new.1)
        }
        _ => false,
    };
    let has_forgotten = path.has_forgotten && matches!(kind, BugKind::Leak | BugKind::Uninit);
    !(path.is_doubtful || has_forgotten || object.is_some_and(has_doubt))
}
