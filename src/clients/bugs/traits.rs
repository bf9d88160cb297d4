//! What each function may do, with all that it calls. It decides whether a call is worth following, and what a
//! path forgets at one that it does not follow.

use rayon::prelude::*;
use smallvec::SmallVec;

use super::survey::Survey;
use crate::base::graph::Graph;
use crate::base::ids::{Id, IdVec};
use crate::ir::routine::{Action, BARE, Operand, Operation, OperationFlags};
use crate::ir::{ConductFlags, FunctionId, ObjectId, argument_bit};

#[derive(Clone)]
pub(super) struct Traits {
    /// Its operations, with those of its callees for each call. A recursive function has the most.
    pub weight: u32,
    /// How many calls deep the nearest free is, and the nearest allocation.
    pub free_depth: u8,
    pub allocation_depth: u8,
    /// The parameters whose addresses it may store, return or free.
    pub keeps: u32,
    pub writes: Writes,
}

/// A set of members and globals that may be written, as a Bloom filter with one hash.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Writes([u64; 32]);

impl Writes {
    pub const ALL: Self = Self([u64::MAX; 32]);
    /// A store of a pointer that names no member, which may therefore hit any pointer.
    pub const ANY_POINTER: u16 = 1;

    /// The key for an access that names `global`.
    pub fn key_of(global: ObjectId) -> u16 {
        (global.0.wrapping_mul(0x9e37_79b9) >> 21) as u16 | 2
    }

    pub fn has(&self, key: u16) -> bool {
        self.0[usize::from(key) / 64 % 32] >> (key % 64) & 1 != 0
    }

    pub fn is_empty(&self) -> bool {
        self.0 == [0; 32]
    }

    fn add(&mut self, key: u16) {
        self.0[usize::from(key) / 64 % 32] |= 1 << (key % 64);
    }

    fn include(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own |= other);
    }
}

/// A call with a body, and the caller's parameters that each argument may point into.
struct Edge {
    callee: FunctionId,
    arguments: SmallVec<[u32; 4]>,
}

pub(super) fn of_all(survey: &Survey<'_>) -> IdVec<FunctionId, Traits> {
    let (mut traits, edges): (Vec<_>, Vec<_>) =
        survey.program.par_original_ids().map(|id| scan(survey, id)).unzip();
    let mut graph = Graph::default();
    edges.iter().for_each(|own| graph.push(own.iter().map(|edge| edge.callee.0)));
    let components = graph.components();
    for members in (0..components.members.keys() as u32).map(|component| components.members.of(component)) {
        let (is_recursive, mut writes) = (components.on_cycle(&graph, members[0]), Writes::default());
        let mut weight = if is_recursive { u32::MAX } else { traits[members[0] as usize].weight };
        for &member in members {
            writes.include(&traits[member as usize].writes);
            for callee in graph.of(member).iter().map(|&callee| &traits[callee as usize]) {
                writes.include(&callee.writes);
                weight = weight.saturating_add(callee.weight);
            }
        }
        for &member in members {
            (traits[member as usize].weight, traits[member as usize].writes) = (weight, writes.clone());
        }
        let mut inherit = |&member: &u32| inherit(&mut traits, member as usize, &edges[member as usize]);
        while members.iter().map(&mut inherit).filter(|&has_changed| has_changed).count() > 0 && is_recursive
        {
        }
    }
    traits.into()
}

/// Updates a function from its callees, and returns whether that changed it.
fn inherit(traits: &mut [Traits], function: usize, edges: &[Edge]) -> bool {
    let Traits { free_depth, allocation_depth, keeps, .. } = traits[function];
    let mut new = (free_depth, allocation_depth, keeps);
    for Edge { callee, arguments } in edges {
        let callee = &traits[callee.index()];
        new.0 = new.0.min(callee.free_depth.saturating_add(1));
        new.1 = new.1.min(callee.allocation_depth.saturating_add(1));
        new.2 |= kept_among(arguments, callee.keeps);
    }
    let own = &mut traits[function];
    (own.free_depth, own.allocation_depth, own.keeps) = new;
    new != (free_depth, allocation_depth, keeps)
}

fn kept_among(arguments: &[u32], keeps: u32) -> u32 {
    let kept = arguments.iter().enumerate().filter(|own| keeps & argument_bit(own.0) != 0);
    kept.fold(0, |mask, (_, parameters)| mask | parameters)
}

/// In the mask of a register: it may hold an address other than that of one of the function's own locals.
const NOT_LOCAL: u64 = 1 << 32;

/// What the function's own operations do.
fn scan(survey: &Survey<'_>, id: FunctionId) -> (Traits, Vec<Edge>) {
    let routine = &survey.functions[id].routine;
    let (weight, writes) = (routine.operations.len() as u32, Writes::default());
    // Variadic arguments count as kept.
    let keeps = !(argument_bit(routine.parameters as usize) - 1);
    let traits = Traits { weight, free_depth: u8::MAX, allocation_depth: u8::MAX, keeps, writes };
    let mut scan = Scan { survey, id, traits, edges: Vec::new(), masks: vec![0; routine.registers as usize] };
    (0..routine.parameters as usize)
        .for_each(|index| scan.masks[index] = u64::from(argument_bit(index)) | NOT_LOCAL);
    // The second round sees what loops carry back.
    for _ in 0..if survey.has_body(id) { 2 } else { 0 } {
        scan.edges.clear();
        routine
            .operations
            .iter()
            .for_each(|operation| scan.operation(operation, routine.operands_of(operation)));
    }
    (scan.traits, scan.edges)
}

struct Scan<'a> {
    survey: &'a Survey<'a>,
    id: FunctionId,
    traits: Traits,
    edges: Vec<Edge>,
    /// By register, the parameters that it may point into, and [`NOT_LOCAL`].
    masks: Vec<u64>,
}

impl Scan<'_> {
    fn mask(&self, operand: Option<&Operand>) -> u64 {
        if let Some(&Operand::Register(register)) = operand {
            self.masks[register as usize]
        } else {
            NOT_LOCAL
        }
    }

    fn operation(&mut self, operation: &Operation, operands: &[Operand]) {
        let all = operands.iter().fold(0, |mask, operand| mask | self.mask(Some(operand)));
        let result = match operation.action {
            Action::Local => 0,
            // Only a promoted local or a φ is set more than once, and the load of a local is no such move.
            Action::Move if !operation.flags.has(OperationFlags::POINTER) => {
                all | operation.to.map_or(0, |to| self.masks[to as usize])
            }
            Action::Index => self.mask(operands.first()),
            Action::Load => NOT_LOCAL,
            Action::Store | Action::Copy | Action::Fill => return self.write(operation, operands),
            Action::Call => self.call(operation, operands),
            Action::Return | Action::Opaque => {
                self.traits.keeps |= all as u32;
                NOT_LOCAL
            }
            action if action.is_comparison() => NOT_LOCAL,
            _ => all,
        };
        operation.to.into_iter().for_each(|to| self.masks[to as usize] = result);
    }

    fn write(&mut self, operation: &Operation, operands: &[Operand]) {
        if operation.action == Action::Store {
            self.traits.keeps |= self.mask(operands.get(1)) as u32;
        }
        if let Some(&Operand::Address(global, _)) = operands.first() {
            self.traits.writes.add(Writes::key_of(global));
        } else if self.mask(operands.first()) != 0 {
            self.traits.writes.add(operation.member);
            let may_be_pointer = operation.action != Action::Store || operation.flags != OperationFlags::NONE;
            if operation.member == BARE && may_be_pointer {
                self.traits.writes.add(Writes::ANY_POINTER);
            }
        }
    }

    fn call(&mut self, call: &Operation, operands: &[Operand]) -> u64 {
        let survey = self.survey;
        let named = survey.named(operands);
        let targets =
            if named.is_some() { named.as_slice() } else { survey.functions[self.id].targets(call) };
        let mut arguments: SmallVec<_> =
            operands.iter().skip(1).map(|own| self.mask(Some(own)) as u32).collect();
        if targets.is_empty() {
            self.traits.keeps |= kept_among(&arguments, u32::MAX);
            self.traits.writes = Writes::ALL;
        }
        let mut result = NOT_LOCAL;
        for &callee in targets {
            if survey.has_body(callee) {
                if call.flags.has(OperationFlags::FORMATS) {
                    arguments.truncate(survey.functions[callee].routine.parameters as usize);
                }
                self.edges.push(Edge { callee, arguments: arguments.clone() });
                continue;
            }
            let conduct = survey.conduct(callee);
            self.traits.keeps |= kept_among(&arguments, conduct.keeps | conduct.frees);
            result |= u64::from(kept_among(&arguments, conduct.returns));
            if conduct.frees != 0 {
                self.traits.free_depth = 0;
            }
            if conduct.flags.has(ConductFlags::ALLOCATES) {
                self.traits.allocation_depth = 0;
            }
            if !conduct.flags.has(ConductFlags::PURE) {
                self.traits.writes.add(BARE);
            }
            if conduct.flags.has(ConductFlags::CALLS_BACK) || conduct.stores_block != 0 {
                self.traits.writes.add(Writes::ANY_POINTER);
            }
        }
        result
    }
}
