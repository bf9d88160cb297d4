//! The declared types of variables, and the places where code uses a pointer as a struct or as text.

use croaring::Bitmap;
use rayon::prelude::*;

use crate::base::ids::Id;
use crate::frontend::draft::Draft;
use crate::frontend::globals::Globals;
use crate::frontend::layout::Layout;
use crate::frontend::structs::StructId;
use crate::ir::{Field, ObjectId, Stmt, Value, VarId};

/// The memory at `pointer + offset` is used as a struct or, without one, as text or scalars.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::frontend) struct Use {
    pub pointer: Value,
    pub offset: i32,
    pub id: Option<StructId>,
}

/// Takes the uses out of the finished drafts, and adds those of the globals. They are sorted, and numbered as
/// in the whole program.
pub(in crate::frontend) fn take_uses(globals: &Globals<'_>, drafts: &mut [Draft]) -> Vec<Use> {
    // The copies of functions are objects too, and come before the locals.
    let (mut vars, mut objects) = (0, globals.count() + (drafts.len() - globals.functions.len()) as u32);
    let start = |draft: &Draft| {
        let start = (vars, objects);
        (vars, objects) = (vars + draft.vars, objects + draft.objects.len() as u32);
        start
    };
    let starts: Vec<_> = drafts.iter().map(start).collect();
    let take = |(draft, (vars, objects)): (&mut Draft, (u32, u32))| {
        let (first_object, mut uses) = (draft.first_object, Vec::new());
        draft.items.retain(|item| {
            let Stmt::UsedAs { pointer, offset, field } = item.stmt else { return true };
            let pointer = match (pointer.var(), pointer.object()) {
                (Some(var), _) => VarId(var.0 + vars).into(),
                (_, Some(own)) if own.0 >= first_object => {
                    Value::address(ObjectId(own.0 - first_object + objects))
                }
                _ => pointer,
            };
            let id = (field != Field::UNNAMED).then(|| globals.structs.member(field).owner);
            uses.extend((pointer != Value::NONE).then_some(Use { pointer, offset, id }));
            false
        });
        uses.sort_unstable();
        uses.dedup();
        uses
    };
    let mut uses: Vec<Use> = drafts.par_iter_mut().zip(starts).flat_map_iter(take).collect();
    uses.par_extend(
        declared(globals)
            .filter_map(|(object, id)| Some(Use { pointer: Value::address(object), offset: 0, id: id? })),
    );
    uses.par_sort_unstable();
    uses.dedup();
    uses
}

/// Each global variable, with what [`Structs::declared`](crate::frontend::structs::Structs::declared) says of it.
fn declared(globals: &Globals<'_>) -> impl ParallelIterator<Item = (ObjectId, Option<Option<StructId>>)> {
    let first = ObjectId::INTEGER.index() + 1 + globals.functions.len();
    globals.variables.par_iter().enumerate().map(move |(index, &symbol)| {
        let (layout, global) = (Layout::of(globals.linked.module(symbol)), globals.linked.global(symbol));
        (ObjectId::new(first + index), globals.structs.declared(symbol.part, layout, global.ty))
    })
}

pub(super) fn nameless_globals(globals: &Globals<'_>) -> Bitmap {
    Bitmap::of(&declared(globals).filter(|own| own.1.is_none()).map(|own| own.0.0).collect::<Vec<_>>())
}

/// The part of the sorted `uses` that is about `pointer`.
pub(super) fn of(uses: &[Use], pointer: Value) -> &[Use] {
    let rest = &uses[uses.partition_point(|own| own.pointer < pointer)..];
    &rest[..rest.iter().take_while(|own| own.pointer == pointer).count()]
}
