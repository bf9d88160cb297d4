//! Gives a generated program struct members and signatures, with no regard to what its pointers hold. So it is
//! full of casts and puns, on which all solvers must still agree.

use fastrand::Rng;

use crate::frontend::by_name;
use crate::ir::{
    CallFlags, Field, FieldRecord, Overlay, Span, Statement, Stmt, Tables, Tag, TagFlags, TagRecord,
};

const MEMBERS: u32 = 5;
const SIGNATURES: u32 = 3;

pub(super) fn add_types(tables: &mut Tables, mut random: Rng) {
    (tables.fields, tables.tags) = (vec![FieldRecord::default()], vec![TagRecord::default()]);
    for tag in (1..=MEMBERS).map(Tag) {
        let first = tables.overlays.len();
        for storage in 0..2 {
            let (start, is_guest) = (random.u32(..3), random.u32(..2));
            let overlay = Overlay { storage, start, end: start + 1, is_guest };
            tables.overlays.extend((random.u32(..3) == 0).then_some(overlay));
        }
        let offset = 8 * random.u32(..3);
        tables.fields.push(FieldRecord { tag, offset, ..FieldRecord::default() });
        tables.tags.push(TagRecord {
            prefix: random.u32(..MEMBERS),
            width: 8,
            offset,
            flags: TagFlags::FIRST.when(random.u32(..4) == 0)
                | TagFlags::DESCRIBED.when(random.u32(..4) == 0)
                | TagFlags::ADDRESS_TAKEN.when(random.u32(..4) == 0),
            overlays: Span::new(first, tables.overlays.len()),
..TagRecord::default()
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
}
