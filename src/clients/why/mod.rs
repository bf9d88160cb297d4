//! Why a pointer may hold an address, or why it no longer does.
//!
//! We search breadth first, backwards along the flows that the solution really has, and only
//! through variables and cells that hold the address. The solution is a least fixed point, so the
//! search ends where the address is taken. The way there is a shortest one, with one exception that keeps
//! the search fast: of several loads through the same large set, all but the first wait until last.

mod flows;
mod pointers;
mod search;

use serde::Serialize;

use self::search::Search;
use super::escapes::Chains;
use crate::base::text::quoted;
use crate::demand::Term;
use crate::error::{Error, Result, check_length};
use crate::ir::{Call, CallFlags, CallId, FunctionId, ObjectFlags, ObjectId, Program, StmtId};
use crate::sets::{Offsets, Pointee};
use crate::solution::Answers;
use crate::source::evaluate::{Evaluator, Holder, term_of};
use crate::source::expression::Expression;
use crate::source::functions::{is_known_as, suggestion};
use crate::source::instructions::function_part;
use crate::source::point::{Point, Spot};
use crate::source::points_to::each;
use crate::source::steps::{Hop, Mention, Sources, Step, StepKind};
use crate::source::targets::{Target, describe};

/// The answer to "why may this point there?".
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The object that was asked about.
    pub target: Target,
    /// Whether the pointer may point to it.
    pub is_target: bool,
    /// It is a target only in that it has escaped and the pointer is `unknown`, which `steps` explain.
    pub through_unknown: bool,
    /// From where the address is taken to the point asked about. Empty if it is no target. For `unknown` they begin
    /// at its root cause, such as the call that handed the first object to unknown code.
    pub steps: Vec<Step>,
    /// If it is a target `through_unknown`: how it has escaped, from the root cause on.
    pub escape: Vec<Step>,
    /// If it is no target: the store that overwrote it, when there is one.
    pub overwritten: Option<Step>,
}

impl Answers {
    /// Why `expression` may point to `target` at `point`.
    ///
    /// `target` is a name as [`Target`] gives it, of an address or of its whole object.
    pub fn why(&self, point: &Point, expression: &str, target: &str) -> Result<Explanation> {
        self.why_held(point, expression, Question { target, with_pointers: false })
    }

    /// Why a call through a pointer, on the line or in the function of `point`, may reach `function`.
    pub fn why_called(&self, point: &Point, function: &str) -> Result<Explanation> {
        self.why_reached(point, Question { target: function, with_pointers: false })
    }

    /// As [`Self::why`], or as [`Self::why_called`] without an `expression`. It also fills [`Step::pointers`]: how each
    /// load and store of the chain came to reach its memory.
    pub fn why_with_pointers(
        &self,
        point: &Point,
        expression: Option<&str>,
        target: &str,
    ) -> Result<Explanation> {
        let question = Question { target, with_pointers: true };
        match expression {
            Some(expression) => self.why_held(point, expression, question),
            None => self.why_reached(point, question),
        }
    }

    fn why_held(&self, point: &Point, expression: &str, question: Question<'_>) -> Result<Explanation> {
        self.require_whole_solution("why")?;
        check_length("target", question.target)?;
        let expression = Expression::parse(expression)?;
        self.evaluate(point, |evaluator, spots| {
            let mut roots = Vec::new();
            for (spot, holders) in each(spots, |spot| Ok((*spot, evaluator.holders(spot, &expression)?)))? {
                let hop = Hop::at(spot.function, spot.place, StepKind::Holds)
                    .naming(Mention::Text(expression.text.clone()));
                let holders = simple_holders(evaluator, holders)?.into_iter();
                roots.extend(holders.map(|holder| Root { holder, user: None, hop: hop.clone() }));
            }
            explain(evaluator, &roots, question, |_| false)
        })
    }

    fn why_reached(&self, point: &Point, question: Question<'_>) -> Result<Explanation> {
        check_length("target", question.target)?;
        self.require_whole_solution("why")?;
        self.evaluate(point, |evaluator, spots| {
            let program = evaluator.program;
            let in_spot = |spot: &Spot| {
                let calls = program[spot.function].calls.ids::<CallId>().map(move |call| program[call]);
                let (spot, is_indirect) = (*spot, |call: &Call| call.flags.has(CallFlags::INDIRECT));
                calls.filter(is_indirect).filter(move |call| point.covers(&program, &spot, call.statement))
            };
            let root = |call: Call| Root {
                holder: Holder::Term(Term::Operand(call.callee)),
                user: Some(call.statement),
                hop: Hop::of(&program, call.statement, StepKind::CallsTarget),
            };
            let roots: Vec<_> = spots.iter().flat_map(in_spot).map(root).collect();
            if roots.is_empty() {
                let way_out = "name the pointer to explain with --var";
                return Err(Error::usage(format_args!(
                    "there is no call through a pointer at {point}; {way_out}"
                )));
            }
            // The call policy drops functions that the pointer holds and the call cannot reach.
            let table = self.call_targets();
            let is_filtered = |object: ObjectId| {
                let is_it = |&target: &FunctionId| {
                    program[target].object == object
                        || (target, object) == (FunctionId::UNKNOWN_CODE, ObjectId::UNKNOWN)
                };
                let mut calls = roots.iter().filter_map(|root| program.stmt(root.user?).as_call());
                !calls.any(|call| table.of(call).iter().any(is_it))
            };
            explain(evaluator, &roots, question, is_filtered)
        })
    }
}

#[derive(Clone, Copy)]
struct Question<'q> {
    /// The name of the object or function to explain.
    target: &'q str,
    with_pointers: bool,
}

/// Where the backward search starts.
struct Root {
    holder: Holder,
    /// The statement that uses the value, if one does.
    user: Option<StmtId>,
    /// The last step of the chain.
    hop: Hop,
}

/// Replaces a path such as `p->next` by the words of memory that it reads, and `&p->next` by its addresses.
fn simple_holders(evaluator: &mut Evaluator<'_, '_, '_>, holders: Vec<Holder>) -> Result<Vec<Holder>> {
    let mut simple = Vec::new();
    for holder in holders {
        match holder {
            Holder::Term(Term::Behind(pointer, tag, before)) => {
                let words = evaluator.answers.words_at(&evaluator.lookup.solved(&pointer)?, tag, before);
                simple.extend(words.into_iter().map(Term::Contents).map(Holder::Term));
            }
            Holder::Term(term @ (Term::Moved(..) | Term::Either(_))) => {
                simple
                    .extend(evaluator.lookup.solved(&term)?.into_iter().map(Term::Address).map(Holder::Term));
            }
            holder => simple.push(holder),
        }
    }
    Ok(simple)
}

/// Explains the object called `name`. `is_filtered` says whether the call graph leaves it out of the call at the roots.
fn explain(
    evaluator: &mut Evaluator<'_, '_, '_>,
    roots: &[Root],
    Question { target: name, with_pointers }: Question<'_>,
    is_filtered: impl Fn(ObjectId) -> bool,
) -> Result<Explanation> {
    let (program, answers) = (evaluator.program, evaluator.answers);
    let set =
        evaluator.lookup.solved(&term_of(&Vec::from_iter(roots.iter().map(|root| root.holder.clone()))))?;
    let held = set.iter().copied().find(|&own| describe(&program, own).name == name);
    let held = held.or_else(|| set.iter().copied().find(|own| is_called(&program, own.0, name)));
    let candidates = match held {
        Some(held) => vec![held],
        None => objects_named(&program, name)?,
    };
    let has_unknown = set.first().is_some_and(|first| first.0 == ObjectId::UNKNOWN);
    let is_other_part = |own: &Pointee| set.iter().any(|other| other.0 == own.0);
    let behind_unknown =
        candidates.iter().find(|own| held.is_none() && has_unknown && answers.is_escaped(own.0));
    let target = *behind_unknown.unwrap_or(&candidates[0]);
    let mut explanation = Explanation {
        target: describe(&program, target),
        is_target: held.is_some() || behind_unknown.is_some(),
        through_unknown: behind_unknown.is_some(),
        steps: Vec::new(),
        escape: Vec::new(),
        overwritten: None,
    };
    let (results, walk) = ((answers.results()?, answers.def_use()?.control_flow()), evaluator.lookup.walk()?);
    if let Some(wanted) = held.or(behind_unknown.map(|_| set[0])) {
        let mut hops = Search::new(results, walk, wanted.0, false).run(roots, wanted.1);
        if let Some(last) = hops.last_mut().filter(|_| is_filtered(target.0)) {
            last.kind = StepKind::FilteredCall;
        }
        let (mut sources, chains) =
            (Sources::new(program), std::cell::LazyCell::new(|| Chains::new(results.0)));
        if let Some(escaped) = hops.first().and_then(|first| escaped_in(&program, first)) {
            hops.splice(..0, chains.to(escaped));
        }
        if explanation.through_unknown {
            explanation.escape =
                distinct_steps(&mut sources, &chains.to(target.0)).map(|own| own.1).collect();
        }
        for (hop, mut step) in distinct_steps(&mut sources, &hops) {
            if with_pointers {
                let steps = |chain: Vec<Hop>| distinct_steps(&mut sources, &chain).map(|own| own.1).collect();
                step.pointers = pointers::chains(results, walk, hop).into_iter().map(steps).collect();
            }
            explanation.steps.push(step);
        }
        return Ok(explanation);
    }
    if held.is_none() && !is_called(&program, candidates[0].0, name) {
        explanation.target.name = name.to_owned();
    }
    for candidate in candidates.into_iter().filter(|own| !is_other_part(own)) {
        if let Some(store) = Search::new(results, walk, candidate.0, true).run(roots, candidate.1).first() {
            explanation.overwritten = Some(Sources::new(program).step(store));
            break;
        }
    }
    Ok(explanation)
}

/// The object whose escape `hop` takes for granted.
fn escaped_in(program: &Program<'_>, hop: &Hop) -> Option<ObjectId> {
    match hop.kind {
        StepKind::EscapedObject => hop.parts().next().map(|part| part.0),
        StepKind::EscapedFunction => hop.function.map(|function| program[function].object),
        _ => None,
    }
}

/// Each hop with its step. One that reads the same as the hop before it is left out.
fn distinct_steps<'h>(sources: &mut Sources<'_>, hops: &'h [Hop]) -> std::vec::IntoIter<(&'h Hop, Step)> {
    let mut steps = Vec::from_iter(hops.iter().map(|hop| (hop, sources.step(hop))));
    steps.dedup_by(|a, b| a.1 == b.1);
    steps.into_iter()
}

fn is_called(program: &Program<'_>, object: ObjectId, name: &str) -> bool {
    let own = program.name(object);
    let is_linked = !program[object].is(ObjectFlags::HEAP);
    let has_id = |function| function_part(program, program.original(function)) == name;
    program[object].as_function().is_some_and(has_id)
        || (is_linked && is_known_as(&own, name))
        || describe(program, (object, Offsets::ZERO)).object == name
}

/// The objects called `name`, or else those that `name` is a part of.
fn objects_named(program: &Program<'_>, name: &str) -> Result<Vec<Pointee>> {
    let names: Vec<String> =
        program.object_ids().map(|id| describe(program, (id, Offsets::ZERO)).object).collect();
    let is_part =
        |whole: &str| name.strip_prefix(whole).is_some_and(|rest| rest.starts_with(['.', '[', '+', '-']));
    let mut found: Vec<ObjectId> = program.object_ids().filter(|&id| is_called(program, id, name)).collect();
    if found.is_empty() {
        found.extend(program.object_ids().zip(&names).filter(|(_, own)| is_part(own)).map(|(id, _)| id));
    }
    if found.is_empty() {
        let similar = suggestion(name, &names);
        return Err(Error::usage(format_args!(
            "nothing called {} has its address taken{similar}",
            quoted(name)
        )));
    }
    Ok(found.into_iter().map(|object| (object, Offsets::ZERO)).collect())
}
