//! Finds the bare accesses that may walk over any struct: checksums, copy loops and tables of offsets.
//!
//! One struct that is seen to get to such an access is enough. Others may get there by ways that show nothing.

use rustc_hash::FxHashSet;

use super::conversions::Conversions;
use super::flows::{Flows, Kind};
use super::forms::{self, Form, goes_by_bytes};
use super::referents::Referent;
use crate::base::timing::zone;
use crate::frontend::by_name::arrivals::Arrivals;
use crate::frontend::structs::{Kinship, Structs};
use crate::ir::{AccessFlags, Program, Step};

/// Makes the forms of those accesses [`Form::Unchecked`]. A routine that tests its bytes is for text, and walks only
/// the structs that are seen to get there, so those count as exposed. `sources` has the last uses before each node,
/// `first_uses` those behind it through variables and calls, and `sinks` those by any way.
pub(super) fn uncheck(
    (program, structs, kinship): (&Program<'_>, &Structs, &Kinship),
    flows: &Flows,
    [sources, first_uses, sinks]: [&Arrivals; 3],
    conversions: &mut Conversions,
    forms: &mut [Form],
) {
    zone!("walks");
    let near = Near::new(program, flows);
    let is_struct = |own: Referent| own.as_struct().is_some_and(|id| !kinship.is_array[id.0 as usize]);
    let has_struct = |node| Referent::all_in(sources.at(node)).any(is_struct);
    let is_typed_struct = |node: &u32| flows.is_typed(*node) && has_struct(*node);
    let mut starts =
        Vec::from_iter((0..flows.graph.keys() as u32).filter(is_typed_struct).map(|node| (node, node)));
    let whole_members = flows.interior.chunk_by(|a, b| a.0 == b.0).filter_map(|same| match *same {
        [(node, own)] if is_struct(own) || matches!(own, Referent::Scalar(_)) => Some((node, node)),
        _ => None,
    });
    starts.extend(whole_members);
    let allocators = program.functions.iter().filter(|own| own.forwards & 1 != 0).map(|own| own.slot(0).0);
    starts.extend(allocators.filter(|&block| has_struct(block)).map(|block| (block, block)));
    let next =
        starts.into_iter().flat_map(|(from, node)| flows.graph.of(node).iter().map(move |&to| (from, to)));
    let mut starts = Vec::from_iter(next.filter(|own| near.passes(own.1)));
    // Behind a conversion, all first uses walk a struct.
    let mut is_seen = vec![false; flows.graph.keys()];
    for &(from, to) in &conversions.walked {
        flows.graph.walk([to], |node| {
            starts.extend(flows.is_typed(node).then_some((from, node)));
            !flows.is_typed(node) && !std::mem::replace(&mut is_seen[node as usize], true)
        });
    }
    let mut starts = Vec::from_iter(starts.into_iter().filter_map(|(from, to)| sources.seed(from, to)));
    // A new pointer is what its other uses take it for.

    let is_new = |node: u32| {
        !flows.is_typed(node)
            && near.passes(node)
            && (node >= program.vars() as u32 || sources.at(node).is_empty())
    };
    let forks = (0..flows.graph.keys() as u32).filter(|&node| flows.graph.of(node).len() > 1 && is_new(node));
    for node in forks.filter(|&node| Referent::all_in(first_uses.at(node)).any(is_struct)) {
        starts.extend(first_uses.seed(node, node));
    }
    let is_passed = |from, to| near.passes(to) && !is_typed_struct(&from);

    // Arithmetic in bytes may be by a table of offsets, unless nothing but plain memory is seen to come there.
    let may_be_struct = |&&(from, _, _): &&(u32, Step, u32)| match flows.is_typed(from) {
        false => sources.at(from).is_empty() || has_struct(from),
        true if from >= program.vars() as u32 => has_struct(from),
        true => {
            let mut before = flows.sources(from).iter().filter(|&&own| !flows.is_mixed[own as usize]);
            before.clone().all(|&own| sources.at(own).is_empty()) || before.any(|&own| has_struct(own))
        }
    };
    let (walked, (is_at_offset, is_text)) = rayon::join(
        || Arrivals::new(&flows.graph, is_passed, starts),
        || {
            (
                near.reach(
                    flows
                        .moves
                        .iter()
                        .filter(|own| goes_by_bytes(own.1))
                        .filter(may_be_struct)
                        .map(|own| own.2),
                ),
                near.text(program),
            )
        },
    );

    let (is_copied, is_storage) = (forms::carrying_addresses(program), conversions.storages(kinship));

    // What is kept in a place from which structs are taken may be one of those.
    let keeps_structs = |&place: &u32| {
        flows.kinds[place as usize] == Kind::Named && Referent::all_in(sinks.at(place)).any(is_struct)
    };
    let places = (0..flows.graph.keys() as u32).filter(keeps_structs);
    let is_from_structs = near.reach(places.flat_map(|place| flows.graph.of(place)).copied());
    let mut in_text = FxHashSet::default();
    for ((form, access), is_copied) in forms.iter_mut().zip(program.accesses).zip(is_copied) {
        // An array that holds other structs may be copied element by element.
        if let Form::Element(member) = *form
            && is_copied
            && is_storage[structs.member(member).owner.0 as usize]
        {
            *form = Form::Storage(structs.member(member).owner);
        }
        let (Form::Bytes | Form::Words | Form::Direct, Some(node)) = (*form, flows.nodes.of(access.pointer))
        else {
            continue;
        };
        let walks = |own| is_struct(own) || (*form == Form::Bytes && matches!(own, Referent::Scalar(_)));
        let is_walk = *form != Form::Direct && Referent::all_in(walked.at(node)).any(walks);
        // A pointer to a struct that begins with an array may be meant for that array.
        let is_array_first = |own: Referent| own.as_struct().is_some_and(|id| structs.is_storage_at(id, 0));
        let is_doubtful = || Referent::all_in(walked.at(node)).filter(|&own| walks(own)).all(is_array_first);
        let is_by_offset = || {
            is_at_offset[node as usize]
                || (program.steps_of(access).any(goes_by_bytes)
                    && ((is_from_structs[node as usize]
                        && flows.sources(node).iter().all(|&own| !flows.is_typed(own)))
                        || flows
                            .sources(node)
                            .iter()
                            .any(|&own| !flows.is_mixed[own as usize] && has_struct(own))))
        };
        // Pointers to members come by way of memory too, to a loop that copies them byte by byte.
        let is_scalar = |own: &u32| {
            !flows.is_mixed[*own as usize]
                && Referent::all_in(sources.at(*own)).any(|own| matches!(own, Referent::Scalar(_)))
        };
        let is_copy = access.width == 1 && !is_text[node as usize] && is_copied;
        let is_cell = |own: &u32| {
            [Referent::Direct, Referent::Words].iter().any(|way| sinks.at(*own).contains(way.number()))
        };
        let copies_member =
            || is_copy && flows.sources(node).iter().any(|own| is_cell(own) && is_scalar(own));
        if is_walk && *form == Form::Bytes && ((access.width == 1 && is_text[node as usize]) || is_doubtful())
        {
            in_text.extend(walked.set_of(node));
        } else if is_walk || copies_member() || (access.width > 1 && is_by_offset()) {
            *form = Form::Unchecked;
        } else if is_copy || (*form == Form::Bytes && access.flags.has(AccessFlags::POINTER)) {
            *form = Form::CopiedBytes;
        }
    }
    for own in in_text.into_iter().flat_map(|set| Referent::all_in(walked.set(Some(set)))) {
        if let Referent::Struct(id) | Referent::Scalar(id) = own {
            conversions.exposed.insert((id, Referent::Bytes));
            conversions.pairs.insert((own, Referent::Bytes));
        }
    }
}

/// The ways through variables and arguments alone.
struct Near<'a> {
    flows: &'a Flows,
    is_end: Vec<bool>,
}

impl<'a> Near<'a> {
    fn new(program: &Program<'_>, flows: &'a Flows) -> Self {
        let ends = flows.kinds.iter().zip(&flows.is_mixed);
        let mut is_end = Vec::from_iter(
            ends.map(|(&kind, &is_mixed)| kind != Kind::Listed && (is_mixed || kind != Kind::Value)),
        );
        // A function that returns its argument would hand each caller what all the others pass.
        for function in program.functions {
            (0..function.results as usize).for_each(|word| is_end[function.result(word).0 as usize] = true);
        }
        flows.interior.iter().for_each(|own| is_end[own.0 as usize] = true);
        Self { flows, is_end }
    }

    fn passes(&self, node: u32) -> bool {
        !self.is_end[node as usize]
    }

    fn reach(&self, roots: impl Iterator<Item = u32>) -> Vec<bool> {
        let mut is_reached = vec![false; self.is_end.len()];
        self.flows.graph.walk(roots, |node| {
            self.passes(node) && !std::mem::replace(&mut is_reached[node as usize], true)
        });
        is_reached
    }

    /// By node, whether its function compares the bytes behind it, or behind a pointer that is made from the same
    /// one, with constants.
    fn text(&self, program: &Program<'_>) -> Vec<bool> {
        let mut is_text = vec![false; self.is_end.len()];
        for function in program.function_ids() {
            let tested =
                program.accesses_in(function).iter().filter(|own| own.flags.has(AccessFlags::TESTED));
            let (mut pending, own) =
                (Vec::from_iter(tested.filter_map(|own| Some(own.pointer.var()?.0))), program[function].vars);
            while let Some(node) = pending.pop() {
                if own.range().contains(&(node as usize))
                    && !std::mem::replace(&mut is_text[node as usize], true)
                {
                    pending.extend(self.flows.graph.of(node).iter().chain(self.flows.sources(node)));
                }
            }
        }
        is_text
    }
}
