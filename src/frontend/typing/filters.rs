//! Numbers the types of objects, and works out which of them each use may touch.


use rustc_hash::FxHashMap;

use super::conversions::Conversions;
use super::object_types::{Inferred, Made};
use super::referents::Referent;
use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::by_name::arrivals::{Arrivals, seeds};
use crate::frontend::structs::{Kinship, StructId, Structs};
use crate::ir::{Filter, Object, ObjectFlags, ObjectType, Program, Span, Tables, TagFlags, UNBOUNDED};

/// What an access uses its object as.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Usage {
    Struct(StructId),
    Bytes,
    Words,
    /// A scalar at the pointer itself, which may be the first member of any struct.
    Direct,
 /// A variable that is one scalar.
 Variable,
}

/// All that filters can tell about an object.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Description {
    /// The structs that it is made as.
    structs: Vec<u32>,
    /// It may hold scalars outside any struct.
    has_room: bool,
/// It is only one of those at a time.
is_guess: bool,
/// It is a variable of one scalar.
is_scalar: bool,
}

pub(super) struct Builder {
    object_types: Vec<ObjectType>,
/// By struct, the type of an object that is made as nothing else.
instances: Vec<ObjectType>,
    /// The object types that come to each node. See [`node`].
    admitted: Arrivals,
    structs: u32,
    numbers: FxHashMap<Vec<u64>, Filter>,
    known: FxHashMap<[Option<Usage>; 3], Filter>,
    rows: Vec<Span>,
    bits: Vec<u64>,
}

impl Builder {
    pub fn new(
        program: &Program<'_>,
        (structs, kinship): (&Structs, &Kinship),
        objects: &Inferred,
        conversions: &Conversions,
    ) -> Self {
        zone!("filters");
        let count = structs.count() as u32;
        let node = |usage| node(count, usage);
        let mut descriptions =
            FxHashMap::from_iter([(Description { has_room: true, ..Description::default() }, ObjectType::PLAIN)]);
        let mut number = |description| {
            let next = ObjectType(descriptions.len() as u32 + 1);
            *descriptions.entry(description).or_insert(next)
        };
        let extensions =
            Graph::group(count as usize, conversions.extensions.iter().map(|pair| (pair.1.0, pair.0.0)));
        let describe = |(object, made): (&Object, &Made)| {
let own = &made.referents;
            let made_as = || Referent::all_in(own).filter_map(Referent::as_struct);
            let is_declared = object.is(ObjectFlags::GLOBAL | ObjectFlags::STACK) && object.size != UNBOUNDED;
            let is_exact = made_as().any(|id| is_declared || structs.size(id) == object.size);
            let is_known = |header| made_as().any(|own| structs.size(own) > structs.size(header) && conversions.extensions.contains(&(own, header)));
            let mut all = Vec::from_iter(
                made_as().filter(|&id| !is_known(id) || structs.size(id) == object.size).map(|id| id.0),
            );
            // A block that is only seen as a header may be any struct that begins with it.
            for header in made_as().filter(|_| !is_exact) {
                let longer = extensions.of(header.0);
                let has_size = |id: &&u32| structs.size(StructId(**id)) == object.size;

                match longer.iter().any(|id| has_size(&id)) {
                    true => all.extend(longer.iter().filter(has_size)),
                    false if is_known(header) => {}
                    false => all.extend(longer),
                }
            }
            all.sort_unstable();
            all.dedup();
            let has_room = Referent::all_in(own).any(Referent::is_plain) || (!is_exact && !all.is_empty());
            let is_scalar = is_declared && all.is_empty() && has_room && object.size <= program.word() && object.size == object.align;
            let is_guess = is_scalar || (!all.is_empty() && (made.is_guess || all.len() > made_as().count()));
            (!own.contains(Referent::Any.number())).then_some(Description { structs: all, has_room, is_guess, is_scalar })
        };
        let described = program.objects.iter().zip(objects).map(describe);
        let object_types = described.map(|own| own.map_or(ObjectType::ANY, &mut number)).collect();
        // Unknown code may have an instance of its own of each struct.
        let instances = (0..count).map(|id| number(Description { structs: vec![id], ..Description::default() })).collect();
        let bits = row(descriptions.iter().filter(|own| !own.0.is_guess).map(|own| own.1.0));

        let mut starts = Vec::new();
        for (description, ty) in &descriptions {
            starts.extend(description.structs.iter().map(|&id| (node(Usage::Variable) + 1 + id, ty.0)));
            starts.extend(description.has_room.then_some((node(Usage::Bytes), ty.0)));
starts.extend(description.is_scalar.then_some((node(Usage::Variable), ty.0)));
        }
        // Each struct has a node for the objects that are made as it or have it inside, and one for all that may be
        // used as it. A pointer to a whole struct is converted only once, or small common structs would link all.
        let made = |id: u32| node(Usage::Variable) + 1 + id;
        let mut edges = Vec::from_iter((0..count).map(|id| (made(id), id)));
        edges.extend(kinship.parts.edges().flat_map(|(from, to)| [(from, to), (made(from), made(to))]));
        edges.extend(conversions.extensions.iter().map(|&(longer, header)| (longer.0, header.0)));
        edges.extend([(node(Usage::Bytes), node(Usage::Words)), (node(Usage::Words), node(Usage::Direct))]);
        for id in (0..structs.count()).map(StructId::new) {
            edges.push((id.0, node(Usage::Direct)));
            for field in structs.fields(id) {
                let (member, tag) = (structs.member(field), &program.tags[program.tag_of(field).0 as usize]);
                // Optimised code shows no trace of taking the address of a first member, or of one in a buffer.
let is_unseen = tag.flags.has(TagFlags::DESCRIBED) && (member.offset == 0 || member.is_buffer());
if (is_unseen || tag.flags.has(TagFlags::ADDRESS_TAKEN)) && !tag.flags.has(TagFlags::AGGREGATE) {
                    let usage =
                        if member.width == 1 || member.is_buffer() { Usage::Bytes } else { Usage::Words };
                    edges.push((id.0, node(usage)));
                }
            }
        }
        for &(from, to) in &conversions.pairs {
            let to = to.as_struct().map_or(node(Usage::Bytes), |id| id.0);
            edges.extend(match from {
                Referent::Struct(id) => Some((made(id.0), to)),
                Referent::Storage(id) | Referent::Scalar(id) => Some((id.0, to)),
                _ => None,
            });
        }
        edges.extend(conversions.posing.iter().map(|(own, posed)| (own.0, posed.0)));
        let graph = Graph::group(made(count) as usize, edges.iter().copied());
        Self {
            object_types, instances, admitted: Arrivals::new(&graph, |_, _| true, seeds(starts)),
            structs: count,
            numbers: FxHashMap::default(),
            known: FxHashMap::default(),
            rows: vec![Span::new(0, bits.len())],
            bits,
        }
    }

    /// The filter for an access as any of `usages`.
    pub fn filter(&mut self, usages: [Option<Usage>; 3]) -> Filter {
        let Self { admitted, structs, numbers, known, rows, bits, .. } = self;
        *known.entry(usages).or_insert_with(|| {
            let row = row(usages.into_iter().flatten().flat_map(|own| admitted.at(node(*structs, own)).iter()));
            *numbers.entry(row).or_insert_with_key(|row| {
                bits.extend(row);
                rows.push(Span::new(bits.len() - row.len(), bits.len()));
                Filter(rows.len() as u32 - 1)
            })
        })
    }

    pub fn instance(&self, id: StructId) -> ObjectType {
        self.instances[id.index()]
    }

    pub fn finish(self, tables: &mut Tables) {
        (tables.object_types, tables.filters, tables.filter_bits) = (self.object_types, self.rows, self.bits);
    }
}

fn row(types: impl Iterator<Item = u32>) -> Vec<u64> {
    let mut row = Vec::new();
    for ty in types {
        row.resize(row.len().max(ty as usize / 64 + 1), 0u64);
        row[ty as usize / 64] |= 1 << (ty % 64);
    }
    row
}

fn node(structs: u32, usage: Usage) -> u32 {
    match usage {
        Usage::Struct(id) => id.0,
        Usage::Bytes => structs,
        Usage::Words => structs + 1,
        Usage::Direct => structs + 2,
Usage::Variable => structs + 3,
    }
}
