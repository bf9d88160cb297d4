//! Finds where a pointer to one type is used as a pointer to another.
//!
//! Each edge of the flows has the referents that come to it from the last uses, and those that the next uses
//! take. If none of the first is one of the second, the program has converted the pointer. A container of several
//! types is no such place: what is put in is also taken out.

use std::cell::LazyCell;
use std::sync::Arc;

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::flows::{Flows, Kind};
use super::object_types::{Inferred, Made};
use super::referents::Referent;
use super::relatives::{self, Relatives};
use super::taken;
use crate::base::timing::zone;
use crate::frontend::by_name::arrivals::{Arrivals, Seed, seeds};
use crate::frontend::structs::{Kinship, Sighting, Storage, StructId, Structs};
use crate::ir::{Field, ObjectFlags, Program, Step};

#[derive(Default)]
pub(super) struct Conversions {
    /// Memory of the first is used as the second.
    pub pairs: FxHashSet<(Referent, Referent)>,
    /// A struct, and a shorter one that it begins with and is used as, or the other way round.
    pub extensions: FxHashSet<(StructId, StructId)>,
    /// The structs that any struct which begins with them may stand behind.
    pub headers: FxHashSet<StructId>,
    /// A struct with a member whose address is used as that of the second, as a list's head poses as a node.
    pub posing: FxHashSet<(StructId, StructId)>,
    /// A struct that is nothing but storage, and one that a callback may keep there.
    pub stored: FxHashSet<(StructId, StructId)>,
    /// The edges at which a struct becomes plain memory, and nothing else.
    pub walked: Vec<(u32, u32)>,
    /// A struct, and the plain referent that shares memory with it in another way than that.
    pub exposed: FxHashSet<(StructId, Referent)>,
    /// The members whose address is made by arithmetic.
    pointed_at: Vec<Field>,
    /// By field, whether the address of its memory is taken: as that member, or as one that shares its place.
    pub is_taken: Vec<bool>,
}

/// Adds to the types of the plain `objects` the structs that their memory is used as.
pub(super) fn find(
    program: &Program<'_>,
    (structs, kinship): (&Structs, &Kinship),
    (flows, sources, sinks): (&Flows, &Arrivals, &Arrivals),
    objects: &mut Inferred,
    sightings: &[Sighting],
) -> Conversions {
    zone!("conversions");

    let pair = |from, to| Some((sources.set_of(from)?, sinks.set_of(to)?));
    let edges = (0..flows.graph.keys() as u32).into_par_iter().flat_map_iter(|from| {
        flows.graph.of(from).iter().filter_map(move |&to| Some((pair(from, to)?, from, to)))
    });
    let mut edges: Vec<_> = edges.collect();
    edges.par_sort_unstable();

    // An edge to a node that has referents of its own shows nothing.
    let mut is_checked = Vec::from_iter(flows.is_mixed.iter().map(|is_mixed| !is_mixed));
    flows.interior.iter().for_each(|own| is_checked[own.0 as usize] = false);

    // The nodes at which plain memory becomes a struct.
    let (mut found, mut carved) = (Conversions::default(), Vec::new());
    let is_plain = |set: &Bitmap| Referent::all_in(set).any(Referent::is_plain);
    let relatives = Relatives::new(structs, kinship);
    let mut meetings = Vec::from_iter(edges.chunk_by(|a, b| a.0 == b.0).map(|same| same[0].0));
    let is_sure =
        |&&(_, from, to): &&(_, u32, u32)| is_checked[to as usize] && !flows.is_mixed[from as usize];
    let is_doubtful = |same: &&[((u32, u32), u32, u32)]| {
        let (source, sink) = same[0].0;
        same.iter().any(|edge| is_sure(&edge))
            && !relatives.holds_any(sources.set(Some(source)), sinks.set(Some(sink)))
    };
    for same in edges.par_chunk_by(|a, b| a.0 == b.0).filter(is_doubtful).collect::<Vec<_>>() {
        let (brought, taken) = (sources.set(Some(same[0].0.0)), sinks.set(Some(same[0].0.1)));
        if !found.compare(kinship, brought, taken) {
            continue;
        }
        if Referent::all_in(taken).all(Referent::is_plain) {
            found.walked.extend(same.iter().filter(is_sure).map(|edge| (edge.1, edge.2)));
        } else {
            found.note_exposed(kinship, brought, taken);
        }
        if is_plain(brought) {
            let taken = Arc::new(only_structs(taken));
            carved.extend(same.iter().filter(is_sure).map(|edge| (edge.1, taken.clone())));
        }
    }
    // A variable that is used as several types must be brought each of them.
    let (mut is_carved, mut seen) = (FxHashMap::default(), FxHashSet::default());

    for node in (0..flows.graph.keys() as u32).filter(|&node| flows.used_as.of(node).len() > 1) {
        let mut sets = Vec::from_iter(flows.sources(node).iter().filter_map(|&from| sources.set_of(from)));
        sets.sort_unstable();
        sets.dedup();
        let parts = || sets.iter().map(|&set| sources.set(Some(set)));
        let brought = LazyCell::new(|| Bitmap::fast_or(&Vec::from_iter(parts())));
        for &used in flows.used_as.of(node) {
            let taken = Bitmap::of(&[used]);
            if parts().any(|part| relatives.holds_any(part, &taken)) {
                continue;
            }
            let is_carved = *is_carved.entry((sets.clone(), used)).or_insert_with(|| {
                let is_converted = found.compare(kinship, &brought, &taken);
                if is_converted {
                    found.note_exposed(kinship, &brought, &taken);
                }
                is_converted && is_plain(&brought)
            });
            carved.extend(is_carved.then(|| (node, Arc::new(only_structs(&taken)))));
        }
        if seen.insert(sinks.set_of(node)) {
            meetings.extend(sources.set_of(node).zip(sinks.set_of(node)));
        }
    }
    found.extensions = relatives.extensions([sources, sinks], &meetings);
    found.note_storage_in_calls((structs, program.word()), (flows, sources, sinks));
    found.note_moves((program, structs), (flows, sources, sinks));
    sightings.iter().for_each(|&sighting| found.add_sighting(structs, kinship, sighting));
    found.trace_back(program, (flows, sources), carved, objects);
    found.expose_overlaid(structs, kinship, program.word());
    found.is_taken = taken::with_those_in_place(program, structs, &found.pointed_at, &found.extensions);
    found
}

fn only_structs(set: &Bitmap) -> Bitmap {
    Referent::all_in(set).filter(|own| own.as_struct().is_some()).map(Referent::number).collect()
}

/// For each node, what it is used as, or else what the last typed nodes before it are.
pub(super) fn last_uses(program: &Program<'_>, flows: &Flows, objects: &Inferred) -> Arrivals {
    let mut is_source = Vec::from_iter((0..flows.graph.keys() as u32).map(|node| flows.is_typed(node)));
    let mut starts = flows.typed_seeds();
    let mut sets = FxHashMap::<Vec<u32>, Arc<Bitmap>>::default();

    for (object, Made { referents: own, is_guess }) in program.object_ids().zip(objects).skip(1) {
        let node = flows.nodes.address(object);
        if !is_source[node as usize] && !flows.graph.of(node).is_empty() {
            // A guess is made from the uses behind the object, so it would explain away every conversion on the way there.
            let is_sure = |own: &Referent| !is_guess || own.as_struct().is_none();
            let own = Vec::from_iter(Referent::all_in(own).filter(is_sure).map(Referent::number));
            starts.push((node, sets.entry(own).or_insert_with_key(|own| Bitmap::of(own).into()).clone()));
        }
    }
    flows.interior.iter().for_each(|own| is_source[own.0 as usize] = true);
    starts.extend(seeds(flows.interior.iter().map(|&(node, referent)| (node, referent.number()))));
    let follows = |from, to| !is_source[to as usize] && !flows.is_mixed[from as usize];
    Arrivals::new(&flows.graph, follows, starts)
}

impl Conversions {
    /// Notes what it shows that a pointer to one of `brought` is used as one of `taken`. Returns whether that
    /// is a conversion.
    fn compare(&mut self, kinship: &Kinship, brought: &Bitmap, taken: &Bitmap) -> bool {
        let pairs =
            || Referent::all_in(brought).flat_map(|from| Referent::all_in(taken).map(move |to| (from, to)));
        if brought.intersect(taken) && Referent::all_in(brought).any(|own| own.as_struct().is_some()) {
            return false;
        }
        // A header stands for the structs beside it that begin with it.
        let is_header = |own: Referent| {
            let longer = Referent::all_in(brought).filter_map(Referent::as_struct);
            own.as_struct().is_some_and(|own| { longer }.any(|longer| kinship.begins_with(longer, own)))
        };
        if !Referent::all_in(taken).any(Referent::is_plain)
            && Referent::all_in(brought).all(|own| own.as_struct().is_none())
        {
            self.posing.extend(pairs().filter_map(|pair| match pair {
                (Referent::Scalar(own), Referent::Struct(posed)) => Some((own, posed)),
                _ => None,
            }));
        }
        if brought.intersect(taken) || pairs().any(|(from, to)| from.is(to, kinship)) {
            return false;
        }
        let headers = relatives::headers_between(kinship, brought, taken);
        // Going back from a member to the struct that holds it is `container_of`.
        let is_outward = |(from, to): (Referent, Referent)| {
            from.as_struct().zip(to.as_struct()).is_some_and(|(from, to)| kinship.holds(to, from))
        };
        let mut converted =
            pairs().filter(|pair| pair.1 != Referent::Direct && !is_header(pair.0)).peekable();
        let is_converted = headers.is_empty() && converted.peek().is_some() && !pairs().any(is_outward);
        self.pairs.extend(converted.take_while(|_| is_converted));
        self.headers.extend(headers);
        is_converted
    }

    /// By struct, whether another is laid over it or over one that holds it.
    pub fn storages(&self, kinship: &Kinship) -> Vec<bool> {
        kinship.parts.reach(self.pairs.iter().filter_map(|pair| match *pair {
            (Referent::Struct(under) | Referent::Storage(under), Referent::Struct(_)) => Some(under.0),
            _ => None,
        }))
    }

    /// A struct that is made in plain memory shares that with bare accesses only if it is a format, as of a file
    /// or a message. One with pointers in it is merely allocated there.
    fn expose_carved(&mut self, kinship: &Kinship, id: StructId, way: Referent) {
        self.exposed.extend((!kinship.has_pointer[id.0 as usize]).then_some((id, way)));
    }

    /// A struct that is laid over the array of another may read what was written to that element by element.
    fn expose_overlaid(&mut self, structs: &Structs, kinship: &Kinship, word: u32) {
        let overlaid = self.pairs.iter().filter_map(|&pair| {
            let (under, over, end) = match pair {
                (Referent::Struct(under), Referent::Struct(over)) => (under, over, structs.size(over)),
                (Referent::Storage(under), Referent::Struct(over)) => (under, over, u32::MAX),
                _ => return None,
            };
            // A union of one word mostly has a pointer in it, which bitcode does not show.
            let is_word =
                |&part: &u32| structs.may_be_union(StructId(part)) && structs.size(StructId(part)) == word;
            if kinship.parts.of(over.0).iter().any(is_word) {
                return None;
            }
            let mut members = structs.fields(under).map(|field| structs.member(field));
            let buffer = members.find(|member| member.is_buffer() && member.offset < end)?;
            Some((over, if buffer.width == 1 { Referent::Bytes } else { Referent::Words }))
        });
        Vec::from_iter(overlaid).into_iter().for_each(|(id, way)| self.expose_carved(kinship, id, way));
    }

    fn note_exposed(&mut self, kinship: &Kinship, brought: &Bitmap, taken: &Bitmap) {
        for way in [Referent::Bytes, Referent::Words] {
            let structs = |set| Referent::all_in(set).filter_map(Referent::as_struct);
            self.exposed
                .extend(structs(brought).filter(|_| taken.contains(way.number())).map(|id| (id, way)));
            structs(taken)
                .filter(|_| brought.contains(way.number()))
                .for_each(|id| self.expose_carved(kinship, id, way));
        }
    }

    /// No type is followed through an indirect call, as most of its targets may be wrong. But a struct that is nothing but
    /// storage may hold whatever fits there and some target takes it for, as in `std::function`.
    fn note_storage_in_calls(
        &mut self,
        (structs, word): (&Structs, u32),
        (flows, sources, sinks): (&Flows, &Arrivals, &Arrivals),
    ) {
        let hubs = (0..flows.graph.keys() as u32).filter(|&node| flows.kinds[node as usize] >= Kind::Listed);
        let edges = hubs.flat_map(|hub| {
            flows
                .sources(hub)
                .iter()
                .filter(|&&from| flows.nodes.is_value(from))
                .map(move |&from| (from, hub))
        });
        let is_storage = |&id: &StructId| {
            structs.fields(id).count() == 1 && structs.size(id) > word && structs.is_storage_at(id, 0)
        };
        let mut seen = FxHashSet::default();
        for (brought, taken) in
            FxHashSet::from_iter(edges.map(|(from, hub)| (sources.set_of(from), sinks.set_of(hub))))
        {
            let storages = Referent::all_in(sources.set(brought))
                .filter_map(Referent::as_struct)
                .filter_map(|id| structs.starts(id).find(is_storage));
            for id in storages.filter(|&id| seen.insert((id, taken))) {
                let fits =
                    |own: &Referent| own.as_struct().is_some_and(|own| structs.size(own) <= structs.size(id));
                self.stored.extend(
                    Referent::all_in(sinks.set(taken))
                        .filter(fits)
                        .filter_map(Referent::as_struct)
                        .map(|own| (id, own)),
                );
            }
        }
    }

    /// Arithmetic on a pointer to a struct gives the address of some member, if the result is used as a scalar's.
    fn note_moves(
        &mut self,
        (program, structs): (&Program<'_>, &Structs),
        (flows, sources, sinks): (&Flows, &Arrivals, &Arrivals),
    ) {
        let is_scalar =
            |to| [Referent::Direct, Referent::Words].iter().any(|own| sinks.at(to).contains(own.number()));
        let is_handed_on = flows.handed_on(program);
        let moves = flows.moves.iter().filter(|own| {
            is_handed_on[own.2 as usize]
                && is_scalar(own.2)
                && !sources.at(own.0).contains(Referent::Bytes.number())
        });
        for (set, step, taken) in
            FxHashSet::from_iter(moves.map(|own| (sources.set_of(own.0), own.1, sinks.set_of(own.2))))
        {
            let keeps_to_elements = |id: StructId| match step {
   Step::Shift(bytes) => bytes <= 0 || bytes as u32 >= structs.size(id),
   Step::Stride(stride) | Step::Index { stride, .. } => stride >= structs.size(id),
   _ => false, } || sinks.set(taken).contains(Referent::Struct(id).number());
            for id in Referent::all_in(sources.set(set))
                .filter_map(Referent::as_struct)
                .filter(|&id| !keeps_to_elements(id))
            {
                if let Step::Shift(bytes) = step {
                    self.pointed_at.extend(structs.scalar_at(id, bytes as u32));
                } else {
                    self.exposed.insert((id, Referent::Words));
                    self.pairs.insert((Referent::Struct(id), Referent::Words));
                }
            }
        }
    }

    fn add_sighting(&mut self, structs: &Structs, kinship: &Kinship, sighting: Sighting) {
        let owner = |field| structs.member(field).owner;
        let (from, to) = match sighting {
            Sighting::Overlaid(Storage::Struct(outer), id, _) => (outer, id),
            Sighting::Overlaid(Storage::Member(field), id, _) => (owner(field), id),
            Sighting::Pun(from, to) => (owner(from), owner(to)),
            Sighting::Cast { from, to } if !kinship.holds(to, from) => {
                self.pairs.insert((Referent::Struct(from), Referent::Struct(to)));
                return;
            }
            Sighting::InBytes(id) | Sighting::Overlaid(Storage::Buffer, id, _) => {
                return [Referent::Bytes, Referent::Words]
                    .into_iter()
                    .for_each(|way| self.expose_carved(kinship, id, way));
            }
            _ => return,
        };
        self.pairs.insert((Referent::Storage(from), Referent::Struct(to)));
    }

    /// Finds the memory that plain pointers bring to the `carved` nodes, where they become structs: plain objects,
    /// and the storage of other structs.
    fn trace_back(
        &mut self,
        program: &Program<'_>,
        (flows, sources): (&Flows, &Arrivals),
        carved: Vec<Seed>,
        objects: &mut Inferred,
    ) {
        let exposed = self.pairs.iter().filter(|pair| pair.1.is_plain()).map(|pair| pair.0);
        let exposed = Bitmap::from_iter(exposed.map(Referent::number));
        let is_memory = |own: Referent| {
            own.is_plain() || matches!(own, Referent::Storage(_)) || exposed.contains(own.number())
        };
        let mut known = FxHashMap::default();
        let brings = |node| {
            sources.set_of(node).is_some_and(|set| {
                *known.entry(set).or_insert_with(|| Referent::all_in(sources.at(node)).any(is_memory))
            })
        };
        let brings = Vec::from_iter((0..flows.graph.keys() as u32).map(brings));
        let mut is_origin = vec![false; flows.graph.keys()];
        flows.interior.iter().for_each(|own| is_origin[own.0 as usize] = true);
        for (node, is_origin) in (0..).zip(&mut is_origin) {
            let used = flows.used_as.of(node);
            *is_origin |= !used.is_empty() && !used.iter().any(|&own| Referent::from_number(own).is_plain());
        }
        let follows =
            |to, from| !is_origin[to as usize] && brings[from as usize] && !flows.is_mixed[from as usize];
        let wanted = Arrivals::new(&flows.reversed, follows, carved);
        for (object, own) in program.object_ids().zip(objects) {
            if !program[object].is(ObjectFlags::FIELDLESS)
                || program[object].is(ObjectFlags::LIBRARY)
                || program[object].align > 1
            {
                let structs = wanted.at(flows.nodes.address(object));
                own.is_guess &= structs.is_empty();
                own.referents.or_inplace(structs);
            }
        }
        let origins = (0..).zip(is_origin).filter(|own| own.1);
        let origins = FxHashSet::from_iter(
            origins.filter_map(|(node, _)| Some((sources.set_of(node)?, wanted.set_of(node)?))),
        );
        for (from, to) in origins {
            for from in Referent::all_in(sources.set(Some(from))).filter(|&own| is_memory(own)) {
                self.pairs.extend(Referent::all_in(wanted.set(Some(to))).map(|to| (from, to)));
            }
        }
    }
}
