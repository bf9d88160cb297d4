//! Numbers the types of objects, and works out which of them each use may touch.

use rustc_hash::FxHashMap;

use super::conversions::Conversions;
use super::descriptions::{self, Description};
use super::object_types::Inferred;
use super::referents::Referent;
use crate::base::graph::Graph;
use crate::base::ids::Id;
use crate::base::timing::zone;
use crate::frontend::by_name::arrivals::{Arrivals, seeds};
use crate::frontend::structs::{Kinship, StructId, Structs};
use crate::ir::{Filter, ObjectType, Program, Span, Tables, TagFlags};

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
    /// A first member that is narrower than a word. The program may read it to learn which struct it has.
    Discriminant,
}

pub(super) struct Builder {
    object_types: Vec<ObjectType>,
    /// By struct, the type of an object that is made as nothing else.
    instances: Vec<ObjectType>,
    /// The object types that come to each node. See [`node`].
    admitted: Arrivals,
    structs: u32,
    numbers: FxHashMap<Vec<u64>, Filter>,
    known: FxHashMap<[Option<Usage>; 4], Filter>,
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
        let mut descriptions = FxHashMap::from_iter([(
            Description { has_room: true, ..Description::default() },
            ObjectType::PLAIN,
        )]);
        let mut number = |description| {
            let next = ObjectType(descriptions.len() as u32 + 1);
            *descriptions.entry(description).or_insert(next)
        };
        let (described, kinds) = descriptions::describe_all(program, structs, objects, conversions);
        let types = Vec::from_iter(described.into_iter().map(|own| own.map_or(ObjectType::ANY, &mut number)));
        let object_types = kinds.into_iter().map(|kind| types[kind as usize]).collect();
        // Unknown code may have an instance of its own of each struct.
        let instances = (0..count)
            .map(|id| number(Description { structs: vec![id], ..Description::default() }))
            .collect();
        let bits = row(descriptions.iter().filter(|own| !own.0.is_guess).map(|own| own.1.0));

        let mut starts = vec![(node(Usage::Discriminant), Filter::DISCRIMINANT_BIT)];
        for (description, ty) in &descriptions {
            starts.extend(description.structs.iter().map(|&id| (node(Usage::Discriminant) + 1 + id, ty.0)));
            starts.extend(description.has_room.then_some((node(Usage::Bytes), ty.0)));
            starts.extend(description.is_scalar.then_some((node(Usage::Variable), ty.0)));
        }
        // Each struct has a node for the objects that are made as it or have it inside, and one for all that may be
        // used as it. A pointer to a whole struct is converted only once, or small common structs would link all.
        let made = |id: u32| node(Usage::Discriminant) + 1 + id;
        let mut edges = Vec::from_iter((0..count).map(|id| (made(id), id)));
        edges.extend(kinship.parts.edges().flat_map(|(from, to)| [(from, to), (made(from), made(to))]));
        edges.extend(conversions.extensions.iter().map(|&(longer, header)| (longer.0, header.0)));
        edges.extend([(node(Usage::Bytes), node(Usage::Words)), (node(Usage::Words), node(Usage::Direct))]);
        for id in (0..structs.count()).map(StructId::new) {
            edges.push((id.0, node(Usage::Direct)));
            for field in structs.fields(id) {
                let (member, tag) = (structs.member(field), &program.tags[program.tag_of(field).0 as usize]);
                // Optimised code shows no trace of taking the address of a first member, or of one in a buffer.
                let is_unseen =
                    tag.flags.has(TagFlags::DESCRIBED) && (member.offset == 0 || member.is_buffer());
                if (is_unseen || conversions.is_taken[field.0 as usize])
                    && !tag.flags.has(TagFlags::AGGREGATE)
                {
                    let usage =
                        if member.width == 1 || member.is_buffer() { Usage::Bytes } else { Usage::Words };
                    edges.push((id.0, node(usage)));
                }
            }
        }
        for &(from, to) in &conversions.pairs {
            let to = to
                .as_struct()
                .map_or(node(if to == Referent::Words { Usage::Words } else { Usage::Bytes }), |id| id.0);
            edges.extend(match from {
                Referent::Struct(id) => Some((made(id.0), to)),
                Referent::Storage(id) | Referent::Scalar(id) => Some((id.0, to)),
                _ => None,
            });
        }
        edges.extend(conversions.stored.iter().map(|(storage, own)| (made(storage.0), own.0)));
        edges.extend(conversions.posing.iter().map(|(own, posed)| (own.0, posed.0)));
        let graph = Graph::group(made(count) as usize, edges.iter().copied());
        Self {
            object_types,
            instances,
            admitted: Arrivals::new(&graph, |_, _| true, seeds(starts)),
            structs: count,
            numbers: FxHashMap::default(),
            known: FxHashMap::default(),
            rows: vec![Span::new(0, bits.len())],
            bits,
        }
    }

    /// The filter for an access as any of `usages`.
    pub fn filter(&mut self, usages: [Option<Usage>; 4]) -> Filter {
        let Self { admitted, structs, numbers, known, rows, bits, .. } = self;
        *known.entry(usages).or_insert_with(|| {
            let row =
                row(usages.into_iter().flatten().flat_map(|own| admitted.at(node(*structs, own)).iter()));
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
        Usage::Discriminant => structs + 4,
    }
}
