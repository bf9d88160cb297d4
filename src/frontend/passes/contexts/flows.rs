//! How a function carries addresses between the things that its caller gives it.
//!
//! This is a small points-to analysis of one function, in which a set is the bits of one word. A bit is a
//! *place*: what a parameter points to, all that lies behind that, the blocks that the function allocates, or one
//! of its locals. Globals have no bit, as they are the same for every caller. It only chooses what to copy, so no
//! answer's soundness rests on it.

use smallvec::SmallVec;

use crate::base::ids::Id;
use crate::frontend::draft::{Call, Draft, Item};
use crate::ir::{AccessFlags, ObjectFlags, Stmt, Value};

type Places = u64;

/// Later slots share the place of the last.
const SLOTS: u32 = 16;
/// What the slots point to. What lies behind those has the next [`SLOTS`] bits.
const POINTED_TO: Places = (1 << SLOTS) - 1;
const OF_CALLER: Places = (1 << (2 * SLOTS)) - 1;
const BLOCKS: Places = 1 << (2 * SLOTS);
/// The places that outlive a call. Locals share the other bits.
const VISIBLE: Places = OF_CALLER | BLOCKS;
const FIRST_LOCAL: u32 = 2 * SLOTS + 1;

/// What a call of a function does, in its visible places.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Flows {
    /// What its result may point to, beside the arguments that it forwards.
    returned: Places,
    /// The bit of a place, and what it stores there.
    stored: SmallVec<[(u32, Places); 2]>,
    /// Where it finds functions to call, and what it passes to them.
    called: Places,
    passed: Places,
}

impl Flows {
    /// Whether one caller could get what another has brought, if both ran the same code.
    pub fn mixes_callers(&self) -> bool {
        self.returned != 0 || !self.stored.is_empty() || (self.called != 0 && self.passed != 0)
    }

    /// Leaves out what seldom differs between callers: calls of an object's own methods and hooks, and what an
    /// allocator does to keep track of its blocks.
    pub fn without_the_usual(mut self, draft: &Draft) -> Self {
        const OWN_BLOCK: Places = 1 | 1 << SLOTS;
        self.called &= POINTED_TO;
        if draft.forwards & 1 != 0 && draft.takes_size {
            self.returned = 0;
            self.stored.retain(|&mut (bit, held)| {
                OWN_BLOCK >> bit & 1 != 0 && held & (POINTED_TO | BLOCKS) & !1 != 0
            });
        }
        self
    }
}

/// What is known of the function that a call names.
pub(super) struct Callee<'a> {
    pub forwards: u32,
    pub flows: &'a Flows,
}

/// Unless it `follows_numbers`, members that are declared as numbers carry nothing.
pub(super) fn find<'a>(
    draft: &Draft,
    word: u32,
    follows_numbers: bool,
    callee: impl Fn(&Call) -> Option<Callee<'a>>,
) -> Flows {
    let mut state =
        State { draft, vars: vec![0; draft.vars as usize], held: [0; 64], called: 0, passed: 0, grew: true };
    (0..=draft.slots).for_each(|slot| state.vars[slot as usize] = 1 << slot.min(SLOTS - 1));
    let moves_address = |item: &&Item| match item.stmt {
        Stmt::Load { from: access, .. } | Stmt::Store { to: access, .. } => {
            access.width >= word && (follows_numbers || !is_of_number(draft, item))
        }
        stmt => stmt.has_effect(),
    };
    // Copies and offsets come last in a draft, and are mostly needed first.
    let (placed, others): (Vec<&Item>, Vec<_>) =
        draft.items.iter().filter(moves_address).partition(|item| item.stmt.is_placed());
    while std::mem::take(&mut state.grew) {
        others.iter().chain(&placed).for_each(|item| state.apply(item.stmt, &callee));
    }
    state.finish()
}

/// Whether `item` loads or stores a member that is declared as a number, such as a length.
fn is_of_number(draft: &Draft, item: &Item) -> bool {
    draft
        .access_at(item)
        .is_some_and(|access| access.field.is_certain() && !access.flags.has(AccessFlags::POINTER))
}

struct State<'a> {
    draft: &'a Draft,
    vars: Vec<Places>,
    /// What the function has stored in each place.
    held: [Places; 64],
    called: Places,
    passed: Places,
    grew: bool,
}

impl State<'_> {
    fn apply<'a>(&mut self, stmt: Stmt, callee: &impl Fn(&Call) -> Option<Callee<'a>>) {
        match stmt {
            Stmt::Copy { to, from } | Stmt::Offset { to, from, .. } => self.assign(to.into(), self.of(from)),
            Stmt::Load { to, from, .. } => self.assign(to.into(), self.load(self.of(from.pointer))),
            Stmt::Store { to, value, .. } => self.store(self.of(to.pointer), self.of(value)),
            Stmt::BlockCopy { to, from, .. } => self.store(self.of(to), self.load(self.of(from))),
            Stmt::Call(call) => {
                let call = &self.draft.calls[call.index()];
                let returned = match callee(call) {
                    Some(callee) => self.call(call, &callee),
                    None => self.call_through_pointer(call),
                };
                call.results.iter().for_each(|&result| self.assign(result, returned));
            }
            _ => {}
        }
    }

    fn call(&mut self, call: &Call, Callee { forwards, flows }: &Callee<'_>) -> Places {
        for &(place, stored) in &flows.stored {
            self.store(self.here(call, 1 << place), self.here(call, stored));
        }
        let called = self.here(call, flows.called);
        if called != 0 {
            (self.called, self.passed) = (self.called | called, self.passed | self.here(call, flows.passed));
        }
        self.here(call, flows.returned | (Places::from(forwards & !call.forwards) & POINTED_TO))
    }

    fn call_through_pointer(&mut self, call: &Call) -> Places {
        let called = self.of(call.callee);
        // A call of an allocator has its own block already.
        if called == 0 || call.forwards != 0 {
            return 0;
        }
        let passed = call.arguments.iter().skip(1).fold(0, |all, &argument| all | self.of(argument));
        (self.called, self.passed) = (self.called | called, self.passed | passed);
        called | passed
    }

    /// What the callee's `places` are to this function.
    fn here(&self, call: &Call, places: Places) -> Places {
        let argument = |slot: u32| call.arguments.get(slot as usize).map_or(0, |&argument| self.of(argument));
        bits(places & OF_CALLER).fold(places & BLOCKS, |all, bit| {
            all | if bit < SLOTS { argument(bit) } else { self.behind(argument(bit - SLOTS)) }
        })
    }

    fn of(&self, value: Value) -> Places {
        match (value.var(), self.draft.local(value)) {
            (Some(var), _) => self.vars[var.index()],
            (_, Some(local)) if self.draft.objects[local].flags.has(ObjectFlags::HEAP) => BLOCKS,
            (_, Some(local)) => 1 << (FIRST_LOCAL + local as u32 % (Places::BITS - FIRST_LOCAL)),
            _ => 0,
        }
    }

    fn load(&self, from: Places) -> Places {
        let behind_parameters = (from & POINTED_TO) << SLOTS | (from & OF_CALLER & !POINTED_TO);
        bits(from & !OF_CALLER).fold(behind_parameters, |all, bit| all | self.held[bit as usize])
    }

    /// All that one load or more lead to.
    fn behind(&self, places: Places) -> Places {
        let mut all = self.load(places);
        loop {
            let more = all | self.load(all);
            if std::mem::replace(&mut all, more) == more {
                return all;
            }
        }
    }

    fn assign(&mut self, to: Value, places: Places) {
        if let Some(var) = to.var() {
            self.grew |= places & !self.vars[var.index()] != 0;
            self.vars[var.index()] |= places;
        }
    }

    fn store(&mut self, to: Places, places: Places) {
        for bit in bits(to) {
            self.grew |= places & !self.held[bit as usize] != 0;
            self.held[bit as usize] |= places;
        }
    }

    fn finish(self) -> Flows {
        let results = (0..self.draft.results as usize).map(|word| self.vars[self.draft.result(word).index()]);
        let returned = results.fold(0, |all, places| all | places) & VISIBLE;
        let stored = |bit: u32| Some((bit, self.held[bit as usize] & VISIBLE)).filter(|own| own.1 != 0);
        let handed_out = bits(OF_CALLER).fold(returned, |all, bit| all | self.held[bit as usize]);
        let given = |places: Places| (places | self.behind(places & !OF_CALLER)) & OF_CALLER;
        Flows {
            returned,
            stored: bits(OF_CALLER | (handed_out & BLOCKS)).filter_map(stored).collect(),
            called: given(self.called),
            passed: given(self.passed),
        }
    }
}

fn bits(mut places: Places) -> impl Iterator<Item = u32> {
    std::iter::from_fn(move || {
        let bit = (places != 0).then(|| places.trailing_zeros())?;
        places &= places - 1;
        Some(bit)
    })
}
