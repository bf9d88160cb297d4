//! Gives a generated program struct members, object types and signatures, with no regard to what its pointers hold.
//! So it is full of casts and puns, on which all solvers must still agree.

use fastrand::Rng;

use crate::frontend::by_name;
use crate::ir::{
    CallFlags, Field, FieldRecord, Filter, ObjectId, ObjectType, Overlay, Path, Span, Statement, Stmt,
    Tables, Tag, TagFlags, TagRecord,
};

const MEMBERS: u32 = 5;
const SIGNATURES: u32 = 3;
const OBJECT_TYPES: u32 = 4;
const FILTERS: u32 = 4;

pub(super) fn add_types(tables: &mut Tables, mut random: Rng) {
    (tables.fields, tables.tags) = (vec![FieldRecord::default()], vec![TagRecord::default()]);
    add_filters(tables, &mut random);
    for tag in (1..=MEMBERS).map(Tag) {
        let first = tables.overlays.len();
        for storage in 0..2 {
            let (start, is_guest) = (random.u32(..3), random.u32(..2));
            let overlay = Overlay { storage, start, end: start + 1, is_guest };
            tables.overlays.extend((random.u32(..3) == 0).then_some(overlay));
        }
        let offset = 8 * random.u32(..3);
        let filter = Filter(random.u32(..FILTERS));
        let path = Path {
            filter,
            first: Tag(random.u32(1..=MEMBERS)),
            holds: ObjectType(random.u32(..OBJECT_TYPES)),
        };
        tables.fields.push(FieldRecord { tag, offset, filter });
        tables.tags.push(TagRecord {
            prefix: random.u32(..MEMBERS),
            width: 8,
            offset,
            flags: TagFlags::FIRST.when(random.u32(..4) == 0)
                | (TagFlags::BARE | TagFlags::AS_WORDS).when(random.u32(..6) == 0)
                | TagFlags::DESCRIBED.when(random.u32(..4) == 0)
                | TagFlags::ADDRESS_TAKEN.when(random.u32(..4) == 0),
            overlays: Span::new(first, tables.overlays.len()),
            path,
        });
    }
    for record in &mut tables.statements {
        let mut stmt = record.unpack();
        if let Stmt::Load { from: access, .. } | Stmt::Store { to: access, .. } = &mut stmt {
            access.field = Field(random.u32(..=MEMBERS));
        }
        *record = Statement::pack(record.block, stmt);
    }
    tables.inits.iter_mut().for_each(|init| init.field = Field(random.u32(..=MEMBERS)));
    tables.functions.iter_mut().for_each(|function| function.signature.shape = random.u32(1..=SIGNATURES));
    for call in tables.calls.iter_mut().filter(|call| call.flags.has(CallFlags::INDIRECT)) {
        call.signature.shape = random.u32(..=SIGNATURES);
    }
    tables.set_policy(by_name::call_policy(&tables.program()));
    add_clashes(tables, &mut random);
}

/// Each filter admits about three quarters of the object types.
fn add_filters(tables: &mut Tables, random: &mut Rng) {
    tables.object_types = tables.objects.iter().map(|_| ObjectType(random.u32(..OBJECT_TYPES))).collect();
    tables.object_types[ObjectId::UNKNOWN.0 as usize] = ObjectType::ANY;
    tables.filter_bits =
        (0..FILTERS).map(|_| (random.u64(..) | random.u64(..)) % (1 << OBJECT_TYPES)).collect();
    tables.filters = (0..FILTERS as usize).map(|row| Span::new(row, row + 1)).collect();
}

/// A third of the call policies clash with a third of the functions.
fn add_clashes(tables: &mut Tables, random: &mut Rng) {
    tables.parameter_classes.iter_mut().for_each(|class| *class = random.u32(..3));
    tables.clash_bits = vec![0b10];
    tables
        .policies
        .iter_mut()
        .filter(|_| random.u32(..3) == 0)
        .for_each(|policy| policy.clashes = Span::new(0, 1));
}
