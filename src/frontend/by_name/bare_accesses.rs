//! Which struct members an access through a bare pointer can reach.
//!
//! A cursor into text often shares its set with structs, and `unknown` stands for both. That is no sign that
//! the program reads those structs as bytes. So bare accesses are of three kinds:
//!
//! - *Raw*: it is of one byte or at a distance in bytes, or it walks a parameter in integers, as in a checksum,
//!   a copy loop or a table of offsets. It may reach any member.
//! - *Text*: it is of one byte, and the program tests the bytes behind that pointer for particular values.
//! - *Plain*: it is of a wider scalar, through a pointer to that or into an array of them.
//!
//! The last two reach the members that `rules::types` always allows, and those that their pointer is *marked*
//! with. Marks start where a pointer is used as a struct or made from a member's address, and follow variables
//! and the arguments of direct calls. After arithmetic, a mark stands for the member's whole struct.

use croaring::Bitmap;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::arrivals::{Arrivals, seeds};
use super::edges::Name;
use super::names::Names;
use crate::base::timing::zone;
use crate::frontend::structs::{Content, Structs};
use crate::ir::{AccessFlags, Field, MemoryInstruction, Program, Span, Step, Stmt, Value, VarId};

/// For each of the program's accesses, its span of the list of prefixes that is returned with them.
pub(super) fn reaches(program: &Program<'_>, structs: &Structs, names: &Names) -> (Vec<Span>, Vec<u32>) {
    zone!("bare accesses");
    if !program.accesses.iter().any(|access| access.field.is_certain()) {
        return Default::default();
    }
    let arithmetic = program.statements.par_iter().filter_map(|record| match record.unpack() {
        Stmt::Offset { to, from, step, field: Field::UNNAMED } => Some((to, from, step)),
        _ => None,
    });
    let arithmetic: Vec<_> = arithmetic.collect();
    let (marks, (is_text, (is_in_bytes, is_given))) = rayon::join(
        || Marks::new(program, structs, names, &arithmetic),
        || {
            (
                text(program, names),
                (byte_pointers(program, names, &arithmetic), moved_parameters(program, names, &arithmetic)),
            )
        },
    );
    let reach = |access: &MemoryInstruction| {
        let node = names.of_value(access.pointer).filter(|_| !access.field.is_certain())?;
        if access.flags.has(AccessFlags::OPTIMISED) {
            return None;
        }
        if let Some(member) = access.field.member() {
            return Some(Reach::Member(member));
        }
        let is_moved = access.offset != 0 || access.steps.len() > 0;
        // A routine that is given memory and walks it in integers may be a checksum or a copy by words.
        let is_walk = !access.flags.has(AccessFlags::POINTER | AccessFlags::ELEMENT)
            && is_given[usize::from(!is_moved)][node as usize];
        let is_raw = is_walk
            || access.width == 1
            || access.width > program.word()
            || access.flags.has(AccessFlags::IN_BYTES)
            || is_in_bytes[node as usize]
            || program.steps_of(access).any(goes_by_bytes);
        (!is_raw || (access.width == 1 && is_text[node as usize])).then(|| Reach::Pointer {
            sets: [&marks.exact, &marks.moved].map(|marks| marks.set_of(node)),
            width: if is_moved { u32::MAX } else { access.width },
        })
    };
    let reaches: Vec<Option<Reach>> = program.accesses.par_iter().map(reach).collect();
    let mut distinct: Vec<Reach> = reaches.iter().flatten().copied().collect();
    distinct.par_sort_unstable();
    distinct.dedup();

    let wholes = structs.prefixes_by_struct(|field| program.prefix_of(field));
    let lists: Vec<_> =
        distinct.par_iter().map(|&reach| marks.prefixes(program, structs, &wholes, reach)).collect();
    let (mut table, mut known) = (Vec::new(), FxHashMap::default());
    let mut store = |list: &[u32]| {
        table.extend_from_slice(list);
        Span::new(table.len() - list.len(), table.len())
    };
    let spans = Vec::from_iter(lists.iter().map(|list| *known.entry(list).or_insert_with(|| store(list))));
    let span = |reach: Reach| spans[distinct.partition_point(|&other| other < reach)];
    (reaches.par_iter().map(|reach| reach.map_or(MemoryInstruction::REACHES_ALL, span)).collect(), table)
}

fn goes_by_bytes(step: Step) -> bool {
    !matches!(step, Step::Shift(_) | Step::Stride(2..) | Step::Index { stride: 2.., .. })
}

/// By node, whether it points to bytes that the program tests. That goes back to the callers and to the member
/// that the pointer is loaded from, and on to that member's other loads. It does not go into other callees: a
/// checksum is no text routine because some caller gives it text.
fn text(program: &Program<'_>, names: &Names) -> Vec<bool> {
    let tested = program.accesses.iter().filter(|access| access.flags.has(AccessFlags::TESTED));
    let back = |to, from| names.is_var(to) && names.keeps_pointers_apart(from);
    let sources = names.reach_back(tested.filter_map(|access| Some(access.pointer.var()?.0)), back);

    names.reach(members(sources), |from, to| {
        names.is_var(to) && !names.is_parameter(to) && !names.is_result(from)
    })
}

/// By node, whether it comes from arithmetic on bytes, or its function also reads bytes through it.
fn byte_pointers(program: &Program<'_>, names: &Names, arithmetic: &[(VarId, Value, Step)]) -> Vec<bool> {
    let is_bare_byte = |access: &&MemoryInstruction| access.width == 1 && access.field == Field::UNNAMED;
    let read =
        program.accesses.iter().filter(is_bare_byte).filter_map(|access| Some(access.pointer.var()?.0));
    let sources = names.reach_back(read, |to, from| names.is_local(from, to));
    let local = names.reach(members(sources), |from, to| names.is_local(from, to));
    let computed = arithmetic.iter().filter(|own| goes_by_bytes(own.2)).map(|own| own.0.0);
    let passed = names.reach(computed, |from, to| names.is_near(from, to));
    local.into_iter().zip(passed).map(|(local, passed)| local || passed).collect()
}

/// By node, whether it comes from a parameter of its function: in any way, and through arithmetic.
fn moved_parameters(
    program: &Program<'_>,
    names: &Names,
    arithmetic: &[(VarId, Value, Step)],
) -> [Vec<bool>; 2] {
    let is_local = |from, to| names.is_local(from, to);
    let given = names.reach((0..program.vars() as u32).filter(|&var| names.is_parameter(var)), is_local);
    let moves = arithmetic.iter().filter(|own| own.1.var().is_some_and(|from| given[from.0 as usize]));
    let moved = names.reach(moves.map(|own| own.0.0), is_local);
    [given, moved]
}

fn members(set: Vec<bool>) -> impl Iterator<Item = u32> {
    (0..).zip(set).filter_map(|(node, is_member)| is_member.then_some(node))
}

/// All that decides what an access reaches.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Reach {
    /// It lies in this member, though it has no tag: an element of a buffer, say.
    Member(Field),
    /// Its pointer's sets of marks, before and after arithmetic, and how far from the pointer it reaches.
    Pointer { sets: [Option<u32>; 2], width: u32 },
}

struct Marks<'a> {
    names: &'a Names,
    exact: Arrivals,
    moved: Arrivals,
}

impl<'a> Marks<'a> {
    fn new(
        program: &Program<'_>,
        structs: &Structs,
        names: &'a Names,
        arithmetic: &[(VarId, Value, Step)],
    ) -> Self {
        let used_as = |access: &MemoryInstruction| {
            let first = access.field.is_certain().then(|| structs.first_beside(access.field))?;
            Some((names.of_value(access.pointer)?, first.0))
        };
        let mut uses: Vec<_> = program.accesses.par_iter().filter_map(used_as).collect();
        uses.par_sort_unstable();
        uses.dedup();
        // A function that returns its argument would hand each caller the marks of all the others.
        let is_near = |from, to| names.is_near(from, to) && !names.is_result(from);
        let back = Arrivals::new(&names.reversed, |to, from| is_near(from, to), seeds(uses));
        let addresses = names.member_addresses().filter(|&(field, _)| !structs.member(field).is_buffer());
        let mut starts = seeds(addresses.map(|(field, node)| (node, field.0)));
        starts.extend((0..names.graph.keys() as u32).filter_map(|node| back.seed(node, node)));
        let exact = Arrivals::new(&names.graph, is_near, starts);
        let moves = arithmetic.iter().filter_map(|&(to, from, _)| exact.seed(names.of_value(from)?, to.0));
        Self { names, moved: Arrivals::new(&names.graph, is_near, moves.collect()), exact }
    }

    /// The prefixes of the members within `reach`, sorted. `wholes` has those of each struct.
    fn prefixes(
        &self,
        program: &Program<'_>,
        structs: &Structs,
        wholes: &[Bitmap],
        reach: Reach,
    ) -> Vec<u32> {
        // The members that are reached, and the structs that are reached as a whole.
        let (mut own, mut within) = (Vec::new(), Bitmap::new());
        let mut add = |field: Field, is_left: bool| {
            let member = structs.member(field);
            own.extend((!member.is_buffer()).then(|| program.prefix_of(field)));
            within.extend((is_left && !(member.is_array && member.offset > 0)).then_some(member.owner.0));
            if let Content::Struct(inner) = member.content {
                within.add(inner.0);
            }
        };
        match reach {
            Reach::Member(field) => {
                add(field, false);
                let overlaid = self.names.find(Name::Inside(field)).and_then(|node| self.exact.set_of(node));
                self.exact.set(overlaid).iter().for_each(|field| add(Field(field), true));
            }
            Reach::Pointer { sets: [exact, moved], width } => {
                let exact = self.exact.set(exact).iter().map(Field);
                exact.for_each(|field| add(field, width > structs.member(field).width));
                self.moved.set(moved).iter().for_each(|field| add(Field(field), true));
            }
        }
        let mut all = Bitmap::fast_or(&Vec::from_iter(within.iter().map(|id| &wholes[id as usize])));
        all.add_many(&own);
        all.to_vec()
    }
}
